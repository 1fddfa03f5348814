#!/usr/bin/env bash
# Installs the project twice, each time in a new environment outside the checkout, and uses it:
# as a wheel built from the files here, and from a git URL, which takes the last commit.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
python=$(PYTHON=${PYTHON:-} sh "$project/scripts/find-python.sh")
python=$("$python" -c 'import sys; print(sys.executable)')
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH
export TDT_FEM_CACHE=$work/cache
outer_path=$PATH

step() { echo "== [$SECONDS s] $*"; }
fail() { echo "FAILED: $*" >&2; exit 1; }
pip_install() { python -m pip install --quiet --compile -c "$project/constraints.txt" "$@"; }

new_environment() {
    mkdir "$work/$1"
    cd "$work/$1"
    "$python" -m venv env
    PATH=$PWD/env/bin:$outer_path
}

# refuses ADVICE COMMAND...: it must exit with 1 and give the advice, with no traceback.
refuses() {
    local advice=$1 status=0
    shift
    "$@" >message 2>&1 || status=$?
    cat message
    [ "$status" = 1 ] || fail "$* exited with $status, not 1."
    grep -qF "$advice" message || fail "$* did not mention $advice."
    ! grep -q Traceback message || fail "$* printed a traceback."
}

use() {
    tdt-fem doctor
    tdt-fem paper --out paper --quiet
    tdt-fem init polycrystal >polycrystal.toml
    tdt-fem run polycrystal.toml --out polycrystal --quiet
    python "$project/docker/check_results.py" paper polycrystal 1
}

step "From a git URL"
new_environment git
# The pip that comes with Python 3.12 refuses a URL without a host.
pip_install "tdt-fem[dolfinx] @ git+file://localhost${project// /%20}"
use
rm -rf env

step "The wheel, at first without DOLFINx"
new_environment wheel
# Built from a copy, so that nothing left in build/ can stand in for a missing file.
mkdir source
cp -R "$project"/{pyproject.toml,README.md,LICENSE,tdt_fem} source
python -m pip wheel --quiet --no-deps --wheel-dir dist ./source
rm -rf source
wheel=$(echo dist/*.whl)
pip_install "$wheel"
tdt-fem init bicrystal >bicrystal.toml
refuses '[dolfinx]' tdt-fem run bicrystal.toml --out refused
refuses '[dolfinx]' tdt-fem paper --out refused
cp -R ../git/polycrystal copied
rm -r copied/plots
tdt-fem plot copied >/dev/null
python "$project/docker/check_results.py" ../git/paper copied 1

step "The wheel with DOLFINx"
pip_install "${wheel}[dolfinx]"
refuses 'apt-get install gcc' env -u CC PATH="$PWD/env/bin" TDT_FEM_CACHE="$PWD/empty" \
    tdt-fem run bicrystal.toml --out refused
use
step "Both installations work."
