"""Real processes, with time-outs, for the tests of MPI, signals and sweeps."""

import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from support import Outcome

from tdt_fem.runtime.processes import child_environment

TIMEOUT = 180  # seconds; enough to compile, and to wait for another test's compiler
# Open MPI would refuse root and more ranks than cores, pin ranks, and try the network.
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "OMPI_MCA_btl": "self,sm",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}
TDT_FEM = ("-m", "tdt_fem")


@contextmanager
def started(*arguments, ranks=0, **options):
    """Python, under mpiexec if there are `ranks`, in a process group that ends with the block."""
    command = [sys.executable, *map(str, arguments)]
    if ranks:
        launcher = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or "mpiexec"
        command = [launcher, "-n", str(ranks), *command]
    paths = [str(Path(__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        env=child_environment() | OPEN_MPI | {"PYTHONPATH": os.pathsep.join(paths)},
        **options,
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                process.terminate()  # mpiexec passes this on to ranks outside the group
                with suppress(subprocess.TimeoutExpired):
                    process.wait(5)
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def finish(process):
    out, err = process.communicate(timeout=TIMEOUT)
    return Outcome(process.returncode, out, err)


def python(*arguments, **options):
    with started(*arguments, **options) as process:
        return finish(process)


def wait_for_rows(process, folder, rows):
    """Return once a run's history has that many rows."""
    history, deadline = folder / "history.csv", time.monotonic() + TIMEOUT
    while not (history.exists() and history.read_text().count("\n") > rows):
        assert process.poll() is None, finish(process).err
        assert time.monotonic() < deadline, "the run makes no progress"
        time.sleep(0.002)
