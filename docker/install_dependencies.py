"""Make the image's environment, with the base's own DOLFINx if it has one.

Run by the base's Python, with pyproject.toml and constraints.txt beside this file.
"""

import platform
import subprocess
import sys
import tomllib
import venv
from importlib.util import find_spec
from pathlib import Path

HERE = Path(__file__).parent


def main(environment: Path) -> None:
    pyproject = tomllib.loads((HERE / "pyproject.toml").read_text())
    project = pyproject["project"]
    wanted = project["dependencies"] + pyproject["build-system"]["requires"]
    has_dolfinx = find_spec("dolfinx") is not None
    if has_dolfinx and sys.prefix != sys.base_prefix:
        environment.symlink_to(sys.prefix)  # a second venv would see neither its packages nor MPI
    else:
        venv.create(environment, system_site_packages=has_dolfinx, symlinks=True, with_pip=True)
    if has_dolfinx:  # no constraints: they would replace the NumPy that it was built with
        if find_spec("gmsh"):  # pip cannot see one that was built from source
            wanted = [name for name in wanted if not name.startswith("gmsh")]
    elif platform.machine() == "x86_64":
        wanted += [*project["optional-dependencies"]["dolfinx"], "-c", f"{HERE}/constraints.txt"]
    else:
        sys.exit(
            f"There is no DOLFINx wheel for {platform.machine()}. "
            "Build with --build-arg BASE=dolfinx/dolfinx:v0.11.0."
        )
    pip = [f"{environment}/bin/python", "-m", "pip", "install", "--quiet", "--no-cache-dir"]
    subprocess.run([*pip, "--compile", *wanted], check=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
