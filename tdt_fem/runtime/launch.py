"""How this process was started: alone, by an mpiexec, or by Slurm's srun."""

import os
import subprocess
import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from tdt_fem.runtime.errors import SetupError

_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")
_RANKS = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
_REPEAT_LAST_LINE = """trap '' INT TERM USR1
while read -r line; do last=$line; done
[ -z "$last" ] || printf '%s\\n' "$last"
"""


def _number(*names: str) -> int | None:
    return next((int(os.environ[n]) for n in names if os.environ.get(n, "").isdigit()), None)


def _srun_tasks() -> int:
    """The tasks of the srun that this process is one of. An interactive shell does not count."""
    in_mpiexec = _number("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS") is not None
    if in_mpiexec or "SLURM_PTY_PORT" in os.environ or "SLURM_PROCID" not in os.environ:
        return 1
    return _number("SLURM_STEP_NUM_TASKS") or 1


def launched_ranks() -> int:
    """How many processes the launcher started, known without starting MPI."""
    return _number(*_SIZES) or _srun_tasks()


def launcher_rank() -> int:
    """This process's rank according to the launcher, known without starting MPI."""
    return _number(*_RANKS, *(["SLURM_PROCID"] if _srun_tasks() > 1 else [])) or 0


def launched_nodes() -> int:
    """The nodes of the Slurm job that a launcher's ranks may be spread over."""
    nodes = _number("SLURM_JOB_NUM_NODES", "SLURM_NNODES") or 1
    return min(nodes, launched_ranks())


def require_matching_launcher(ranks: int, separate: bool = False) -> None:
    """Refuse N processes that each see one rank, unless srun's tasks are meant to be `separate`."""
    started = launched_ranks()
    if ranks > 1 or started == 1:
        return
    if _srun_tasks() == 1:
        raise SetupError(
            f"mpiexec started {started} processes, but each sees only itself: it belongs to "
            f"another MPI than mpi4py's. {use_matching_launcher()}"
        )
    if not separate:
        raise SetupError(
            f"srun started {started} tasks, but each sees only itself, so they would be {started} "
            "separate runs: srun gave them no PMI that this MPI speaks. Use srun --mpi=pmix for "
            "Open MPI or srun --mpi=pmi2 for MPICH (srun --mpi=list shows what there is), or "
            "mpiexec in place of srun. For separate runs on purpose, unset SLURM_STEP_NUM_TASKS."
        )


def use_matching_launcher() -> str:
    beside = Path(sysconfig.get_path("scripts"), "mpiexec")
    return f"Use {beside if beside.exists() else 'the mpiexec that mpi4py was built with'}."


def kills_at_once() -> bool:
    """Open MPI's mpiexec answers a signal by dropping its ranks' output, and soon kills them."""
    return "OMPI_COMM_WORLD_SIZE" in os.environ


def launcher_stderr_path() -> Path | None:
    """The standard error of an mpiexec on this machine that started this process."""
    process = os.getppid()
    with suppress(OSError, ValueError):
        for _ in range(3):  # a proxy or a wrapper script may stand between
            folder = Path("/proc", str(process))
            if (
                (folder / "comm")
                .read_text()
                .startswith(("mpiexec", "mpirun", "prterun", "orterun"))
            ):
                return folder / "fd/2"
            process = int((folder / "stat").read_text().rpartition(")")[2].split()[1])
    return None


@contextmanager
def surest_stderr() -> Iterator[IO[str]]:
    """Where a message gets through even if the launcher has begun to end the job."""
    file = None
    if kills_at_once() and (path := launcher_stderr_path()):
        with suppress(OSError):
            file = path.open("a", errors="backslashreplace")
    try:
        yield file or sys.stderr
    finally:
        if file:
            file.close()


@contextmanager
def last_words() -> Iterator[Callable[[str], None]]:
    """Gives a function that sets the line to print if this process is killed inside the block.

    A small shell outlives the kill, and prints the last line that it was sent.
    """
    with surest_stderr() as stream:
        witness = subprocess.Popen(
            ["/bin/sh", "-c", _REPEAT_LAST_LINE],
            stdin=subprocess.PIPE,
            stdout=2 if stream is sys.stderr else stream,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )

    def leave(line: str) -> None:
        assert witness.stdin is not None
        with suppress(OSError):  # a batch system may have ended the shell first
            witness.stdin.write(os.fsencode(" ".join(line.split()) + "\n"))

    with witness:
        try:
            yield leave
        finally:
            leave("")
