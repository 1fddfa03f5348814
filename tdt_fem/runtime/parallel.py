"""MPI helpers, so that no rank waits for one that has failed."""

import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

import numpy as np

from tdt_fem.runtime.arrays import Ints
from tdt_fem.runtime.errors import SetupError, TdtError

PATIENCE = 5.0  # seconds that a failed rank waits for the others to fail too


def everywhere(comm: MPI.Comm, holds: bool) -> bool:
    return holds if comm.size == 1 else bool(comm.allreduce(holds, op=MPI.LAND))


def together[T](comm: MPI.Comm, action: Callable[[], T]) -> T:
    """Run a rank-local action. If it fails on any rank, all ranks raise that rank's error."""
    failure: Exception | None = None
    try:
        result = action()
    except TdtError as error:
        failure = error
    except OSError as error:
        where = f" ({error.filename})" if error.filename else ""
        failure = SetupError(f"A file operation failed: {error.strerror or error}{where}.")
    if not everywhere(comm, failure is None):
        raise next(error for error in comm.allgather(failure) if error is not None)
    return result


def on_root[T](comm: MPI.Comm, action: Callable[[], T]) -> T | None:
    """Run an action on rank 0 alone, where its result stays. All ranks raise its error."""
    return together(comm, lambda: action() if comm.rank == 0 else None)


def from_root[T](comm: MPI.Comm, action: Callable[[], T]) -> T:
    """Run an action on rank 0 alone, and give every rank its result."""
    return comm.bcast(on_root(comm, action))


def fetch(comm: MPI.Comm, lookup: Callable[[Ints], Any], keys: Ints) -> Any:
    """What `lookup`, called on rank 0, holds for this rank's keys."""
    wanted = comm.gather(keys)
    return comm.scatter([lookup(part) for part in wanted] if wanted is not None else None)


def reduce(comm: MPI.Comm, values: Any, op: MPI.Op = MPI.SUM) -> Any:
    """An array reduced over the ranks, element by element."""
    result = np.array(values, dtype=float, order="C")
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, result, op=op)
    return result


@contextmanager
def no_hang(comm: MPI.Comm) -> Iterator[None]:
    """Abort the job if only some of its ranks raise, since the rest would wait for ever."""
    if comm.size == 1:
        yield
        return
    failed = comm.Dup()
    try:
        yield
    except Exception as error:
        everyone = failed.Ibarrier()
        # Staggered, so that the lowest failed rank ends the job before another one speaks.
        deadline = time.monotonic() + PATIENCE + min(comm.rank, 20) / 2
        while not everyone.Test():
            if time.monotonic() > deadline:
                message = "".join(traceback.format_exception_only(error)).strip()
                print(f"Error on rank {comm.rank}: {message}", file=sys.stderr, flush=True)
                time.sleep(0.2)  # lets mpiexec pass the message on
                comm.Abort(1)
            time.sleep(0.01)
        failed.Free()
        raise
    failed.Free()
