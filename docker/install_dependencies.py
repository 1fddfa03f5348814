"""Make the image's environment, with the base's own DOLFINx if it has one.

Run by the base's Python, with pyproject.toml and constraints.txt beside this file.
"""

import platform
import site
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib.util import find_spec
from pathlib import Path

HERE = Path(__file__).parent


def share_base_packages(environment: Path) -> None:
    """Unlike --system-site-packages, this works where the base's Python is itself in a venv."""
    packages = sysconfig.get_path("purelib", "venv", {"base": str(environment)})
    lines = [f"import site; site.addsitedir({folder!r})\n" for folder in site.getsitepackages()]
    Path(packages, "base.pth").write_text("".join(lines))


def main(environment: Path) -> None:
    pyproject = tomllib.loads((HERE / "pyproject.toml").read_text())
    project = pyproject["project"]
    wanted = project["dependencies"] + pyproject["build-system"]["requires"]
    venv.create(environment, symlinks=True, with_pip=True)
    if find_spec("dolfinx"):
        # No constraints: they would replace the NumPy that this DOLFINx was built with.
        share_base_packages(environment)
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
