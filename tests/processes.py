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

TIMEOUT = 180  # seconds; enough to compile, and to wait for another test's compiler
TDT_FEM = ("-m", "tdt_fem")


@contextmanager
def started(*arguments, ranks=1, **options):
    """Python with these arguments, in a process group that ends with the block."""
    command = [sys.executable, *map(str, arguments)]
    if ranks > 1:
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
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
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
