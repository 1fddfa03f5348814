"""Child processes that run this very package, whatever the working folder holds."""

import os
import re
import sys
from pathlib import Path

# The package is loaded by its location, so that its parent folder need not be on the path.
_BOOTSTRAP = """\
import importlib.util, runpy, sys
spec = importlib.util.spec_from_file_location("tdt_fem", sys.argv.pop(1))
sys.modules["tdt_fem"] = package = importlib.util.module_from_spec(spec)
spec.loader.exec_module(package)
runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)
"""
# What launchers tell a rank. A child that read them would try to be that rank too.
_OF_A_RANK = re.compile(
    r"(PMI|PMIX(?!_MCA)|HYDI|MPI_LOCAL|MV2_COMM_WORLD|PRTE(?!_MCA)|SLURM_(STEP|PMI))\w*"
    r"|OMPI_(?!MCA|ALLOW)\w*|OMPI_MCA_(orte|ess|pmix)\w*|SLURM_(PROCID|LOCALID|MPI_TYPE)"
)


def python_command(module: str, *arguments: object) -> list[str]:
    """Like `python -m module`, but importing nothing from the working folder."""
    package = Path(__file__).parents[1] / "__init__.py"
    return [sys.executable, "-P", "-c", _BOOTSTRAP, str(package), module, *map(str, arguments)]


def child_environment() -> dict[str, str]:
    """This process's environment, less its place in an MPI job."""
    return {name: value for name, value in os.environ.items() if not _OF_A_RANK.fullmatch(name)}
