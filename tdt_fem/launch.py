"""How this process was started: alone, by an mpiexec, or by Slurm's srun."""

import os
import sysconfig
from pathlib import Path

from tdt_fem.errors import SetupError


def require_matching_launcher(ranks: int) -> None:
    """An mpiexec from another MPI starts N separate runs, each of which sees one rank."""
    if ranks == 1 and (started := launched_ranks()) > 1:
        raise SetupError(
            f"mpiexec started {started} processes, but each sees only itself: it belongs to "
            f"another MPI than mpi4py's. {use_matching_launcher()}"
        )


def use_matching_launcher() -> str:
    beside = Path(sysconfig.get_path("scripts"), "mpiexec")
    return f"Use {beside if beside.exists() else 'the mpiexec that mpi4py was built with'}."


def _from_launcher(names: tuple[str, ...], default: int) -> int:
    return next((int(os.environ[n]) for n in names if os.environ.get(n, "").isdigit()), default)


def launched_ranks() -> int:
    """How many processes mpiexec started, known without starting MPI."""
    return _from_launcher(("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE"), 1)


def launcher_rank() -> int:
    """This process's rank according to mpiexec or srun, known without starting MPI."""
    return _from_launcher(("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK"), 0)
