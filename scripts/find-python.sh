#!/bin/sh
# Prints a Python of version 3.12 or later that can make a virtual environment.
usable() {
    "$1" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 12))' 2>/dev/null
}

if [ -n "$PYTHON" ]; then
    set -- "$PYTHON"
else
    set -- python3 python3.12 python3.13 python3.14 \
        "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[2-9]*/bin/python
fi
for candidate; do
    if usable "$candidate"; then
        echo "$candidate"
        exit 0
    fi
done
echo "tdt-fem needs Python 3.12 or later with venv (on Debian: python3-venv python3-dev)." >&2
echo "Install one, or name it: make install PYTHON=/path/to/python" >&2
exit 1
