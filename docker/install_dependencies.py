"""Make the image's environment on a base that has a DOLFINx of its own.

Run by the base's Python, with pyproject.toml beside this file.
"""

import subprocess
import sys
import tomllib
import venv
from importlib.util import find_spec
from pathlib import Path


def main(environment: Path) -> None:
    pyproject = tomllib.loads(Path(__file__).with_name("pyproject.toml").read_text())
    wanted = pyproject["project"]["dependencies"] + pyproject["build-system"]["requires"]
    if sys.prefix != sys.base_prefix:
        environment.symlink_to(sys.prefix)  # a second venv would see neither its packages nor MPI
    else:
        venv.create(environment, system_site_packages=True, symlinks=True, with_pip=True)
    if find_spec("gmsh"):  # pip cannot see one that was built from source
        wanted = [name for name in wanted if not name.startswith("gmsh")]
    # No constraints: they would replace the NumPy that DOLFINx was built with.
    pip = [f"{environment}/bin/python", "-m", "pip", "install", "--quiet", "--no-cache-dir"]
    subprocess.run([*pip, "--compile", *wanted], check=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
