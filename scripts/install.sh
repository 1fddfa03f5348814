#!/bin/sh
# make install: brings the environment VENV up to date. The Makefile explains the variables.
# It deletes nothing: an environment of another kind is set aside, and comes back when asked for.
set -euf
cd "$(dirname "$0")/.."

fail() { echo "Error: $*" >&2; exit 1; }

venv=${VENV:-.venv}
case $venv in /*) ;; *) venv=$PWD/$venv ;; esac
venv=${venv%/}
python=$venv/bin/python
# An environment is never built on the Python of the one that it replaces.
PATH=$(printf '%s\n' "$PATH" | tr : '\n' | grep -vxF "$venv/bin" | paste -s -d : -)

# Prints conda-mpich, conda-openmpi, wheel or bounds, and nothing for anyone else's folder.
kind_of() {
    if [ -f "$1/tdt-fem-stack" ]; then
        cat "$1/tdt-fem-stack"
    elif grep -qsx 'include-system-site-packages = false' "$1/pyvenv.cfg"; then
        echo wheel
    fi
}

# A shell that is set up for conda may have it as a function, and name the program in a variable.
find_manager() {
    for name in micromamba mamba conda "${MAMBA_EXE:-}" "${CONDA_EXE:-}"; do
        if [ -n "$name" ] && command -v "$name"; then return; fi
    done
}

install_conda() {
    mkdir -p "$venv/conda-meta"
    touch "$venv/conda-meta/history"
    # shellcheck disable=SC2046
    "$manager" install --yes --prefix "$venv" --override-channels --channel conda-forge \
        $(sh scripts/conda-specs.sh "${kind#conda-}" <environment.yml)
    "$python" -m pip install --quiet --no-deps --no-index --no-build-isolation -e .
    # A conda environment has no bin/activate of its own.
    "$python" -c 'import sys, venv
builder = venv.EnvBuilder()
builder.setup_scripts(builder.ensure_directories(sys.argv[1]))' "$venv"
}

install_wheel() {
    "$python" -m pip --version >/dev/null 2>&1 || "$base" -m venv "$venv"
    constraints=constraints.txt
    if [ "$kind" = bounds ]; then
        constraints=$venv/bounds.txt
        "$python" scripts/lower-bounds.py >"$constraints"
    fi
    "$python" -m pip install --quiet --compile -c "$constraints" -e ".[dolfinx,dev]"
}

present=$(kind_of "$venv")
if [ -z "$present" ] && [ -e "$venv" ] && [ -n "$(ls -A "$venv")" ]; then
    fail "$venv holds something that make install did not make. Move it, or name another" \
        "folder: make install VENV=FOLDER."
fi
manager=$(find_manager)

if [ -n "${STACK:-}" ]; then
    stack=$STACK
elif [ "${MPI:-}" = openmpi ]; then
    stack=conda
elif [ -n "$present" ]; then
    stack=${present%-*}
elif [ -n "$manager" ] && [ -z "${PYTHON:-}" ]; then
    stack=conda
else
    stack=wheel
fi
mpi=${MPI:-mpich}
if [ -z "${MPI:-}" ] && [ "$stack-openmpi" = "$present" ]; then mpi=openmpi; fi

case $stack-$mpi in
    conda-mpich) kind=conda-mpich title="conda-forge's DOLFINx, with MPICH" ;;
    conda-openmpi) kind=conda-openmpi title="conda-forge's DOLFINx, with Open MPI" ;;
    wheel-mpich) kind=wheel title="the DOLFINx wheel, with MPICH" ;;
    bounds-mpich) kind=bounds title="the DOLFINx wheel, with each dependency at its lower bound" ;;
    wheel-openmpi | bounds-openmpi) fail "The wheel has only MPICH. For Open MPI use STACK=conda." ;;
    *-mpich | *-openmpi) fail "STACK is conda or wheel, not $stack." ;;
    *) fail "MPI is mpich or openmpi, not $mpi." ;;
esac
echo "Using $title, in $venv (STACK=$stack)."

if [ "$stack" = conda ]; then versions=environment.yml; else versions=constraints.txt; fi
state="$kind $PWD $(cat pyproject.toml "$versions" | cksum)"
up_to_date() { [ -x "$python" ] && [ "$(cat "$venv/installed" 2>/dev/null)" = "$state" ]; }
if up_to_date; then exit; fi

# Whatever is missing is reported before anything moves.
if [ "$stack" = conda ]; then
    [ -n "$manager" ] || fail "This stack needs micromamba, mamba or conda, and none is on the" \
        "PATH. Install one, or on Linux x86_64 run make install STACK=wheel."
else
    [ "$(uname -sm)" = "Linux x86_64" ] || fail "The wheel is only for Linux x86_64. Install" \
        "micromamba, mamba or conda, and run make install STACK=conda."
    base=$(PYTHON=${PYTHON:-} sh scripts/find-python.sh)
fi

if [ -n "$present" ] && [ "$present" != "$kind" ]; then
    aside=$venv.$present.aside
    if [ -e "$aside" ]; then fail "$aside is in the way. Remove it or $venv."; fi
    mv "$venv" "$aside"
    echo "The earlier environment is kept as $aside, for switching back. It may be deleted."
fi
if [ ! -e "$venv" ] && [ "$(kind_of "$venv.$kind.aside")" = "$kind" ]; then
    mv "$venv.$kind.aside" "$venv"
    if up_to_date; then exit; fi
fi

mkdir -p "$venv"
echo "$kind" >"$venv/tdt-fem-stack"
if [ "$stack" = conda ]; then
    echo "Installing with $manager. The first time takes a few minutes."
    install_conda
else
    install_wheel
fi
"$python" -m compileall -q tdt_fem
echo "$state" >"$venv/installed"
