#!/bin/sh
# install-damask.sh FOLDER: DAMASK from conda-forge, in an environment of its own.
set -eu
folder=$1
if [ -f "$folder/installed" ]; then exit; fi
manager=$(command -v micromamba || command -v mamba || command -v conda) || {
    echo "Error: DAMASK needs micromamba, mamba or conda, and none is on the PATH." >&2
    exit 1
}
echo "Installing DAMASK in $folder."
"$manager" create --yes --quiet --prefix "$folder" --override-channels --channel conda-forge \
    damask=3.1 'libblas=*=*openblas'
# Installing rewrites a path inside the solver, which then stops with HDF5's "no attribute name".
# The copy in the package cache is sound.
"$folder/bin/python" - "$folder" <<'PYTHON'
import json, pathlib, shutil, sys

folder = pathlib.Path(sys.argv[1])
record = json.loads(next(folder.glob("conda-meta/damask-grid-*.json")).read_text())
(folder / "bin/DAMASK_grid").unlink()
shutil.copy(pathlib.Path(record["extracted_package_dir"], "bin/DAMASK_grid"), folder / "bin")
PYTHON
touch "$folder/installed"
