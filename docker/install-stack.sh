#!/bin/sh
# Makes /opt/venv: from environment.yml, or around the base's DOLFINx if its python3 has one.
set -euf
cd /opt/build

apt_install() {
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
    apt-get clean
    find /var/lib/apt/lists -mindepth 1 -delete
}

if [ -s /run/secrets/ca ]; then
    export PIP_CERT=/run/secrets/ca MAMBA_SSL_VERIFY=/run/secrets/ca
fi

# shellcheck disable=SC2046,SC2086
if python3 -c 'import importlib.util as u, sys; sys.exit(not u.find_spec("dolfinx"))' 2>/dev/null
then
    python=$(python3 -c 'import ensurepip, os, sysconfig
os.stat(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null || echo python3-venv python3-dev)
    apt_install $python $(grep -v '^#' packages.txt)
    python3 install_dependencies.py /opt/venv
else
    apt_install ca-certificates $(sed -e '/^# Without conda/,$d' -e '/^#/d' packages.txt)
    /mnt/micromamba create --yes --root-prefix /opt/build/mamba --prefix /opt/venv \
        --override-channels --channel conda-forge \
        $(sed '/# Development/,$d' environment.yml | sh conda-specs.sh)
    rm -rf /opt/build/mamba
fi
