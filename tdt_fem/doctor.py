"""`tdt-fem doctor`: what works in this installation, and the remedy for what does not.

Each probe runs in a process of its own, since a broken library may crash or hang.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from tdt_fem import installation, launch
from tdt_fem.cache import cache_folder
from tdt_fem.errors import SetupError
from tdt_fem.processes import python_command

TIME_LIMIT = 120  # seconds for one probe
_MPI = "from mpi4py import MPI\n"


def _output(command: list[str], remedy: str) -> str:
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=TIME_LIMIT, stdin=subprocess.DEVNULL
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SetupError(f"{type(error).__name__} on running {command[0]}. {remedy}") from None
    if done.returncode:
        lines = done.stderr.strip().splitlines() if done.returncode > 0 else []
        raise SetupError(f"{(lines or ['It crashed'])[-1].rstrip('.')}. {remedy}")
    return done.stdout.strip()


def _python(code: str, remedy: str) -> str:
    return _output([sys.executable, "-P", "-c", code], remedy)


def _dolfinx() -> str:
    version = _python(_MPI + "import dolfinx; print(dolfinx.__version__)", installation.GET_DOLFINX)
    if not version.startswith("0.11"):
        raise SetupError(f"This is version {version}, not 0.11. {installation.GET_DOLFINX}")
    return version


def _petsc() -> str:
    code = (
        "from petsc4py import PETSc\n"
        "assert PETSc.ScalarType.__name__ == 'float64', 'PETSc is not built for real doubles'\n"
        "assert PETSc.Sys.hasExternalPackage('mumps'), 'PETSc is built without MUMPS'\n"
        "print(*PETSc.Sys.getVersion(), sep='.')"
    )
    return _python(_MPI + code, installation.GET_DOLFINX) + ", real, with MUMPS"


def _mpi() -> str:
    code = "name, version = MPI.get_vendor(); print(name, '.'.join(map(str, version)))"
    return _python(_MPI + code, installation.GET_DOLFINX)


def _launcher() -> str:
    remedy, launcher = launch.use_matching_launcher(), shutil.which("mpiexec")
    if launcher is None:
        raise SetupError(f"It is not on the PATH; one rank works without it. {remedy}")
    if launch.launched_ranks() > 1:
        raise SetupError("It cannot be tried from inside itself. Run doctor without mpiexec.")
    command = [launcher, "-n", "2", sys.executable, "-P", "-c", _MPI + "print(MPI.COMM_WORLD.size)"]
    if "".join(_output(command, remedy).split()) != "22":
        raise SetupError(
            f"{launcher} belongs to another MPI: it would start N separate runs. {remedy}"
        )
    return f"{launcher} joins two ranks"


def _compiler() -> str:
    path = installation.require_compiler()
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "probe.c")
        source.write_text("#include <math.h>\ndouble f(double x) { return exp(x); }\n")
        command = [path, "-shared", "-fPIC", str(source), "-o", str(source.with_suffix(".so"))]
        _output(command, installation.GET_COMPILER)
    return path


def _cache() -> str:
    folder = cache_folder()
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise SetupError(f"{folder} is not writable. Set TDT_FEM_CACHE to a folder that is.")
    return str(folder)


def _gmsh() -> str:
    return _python("import gmsh; print(gmsh.__version__)", installation.GET_GMSH)


def _rendering() -> str:
    _output(python_command("tdt_fem.results.pictures"), installation.GET_RENDERING)
    return "off-screen pictures work"


# Name, probe, and for optional parts what they are needed for.
_PROBES: list[tuple[str, Callable[[], str], str | None]] = [
    ("DOLFINx", _dolfinx, None),
    ("PETSc", _petsc, None),
    ("MPI", _mpi, None),
    ("mpiexec", _launcher, "several ranks"),
    ("compiler", _compiler, None),
    ("form cache", _cache, None),
    ("Gmsh", _gmsh, "Voronoi polycrystals"),
    ("rendering", _rendering, "pictures of 2D fields"),
]


def examine() -> bool:
    """Print a line for each part. False if a required one fails, or mpiexec would mislead."""
    healthy = True
    for name, probe, purpose in _PROBES:
        try:
            print(f"ok       {name:11}{probe()}", flush=True)
        except SetupError as error:
            fatal = purpose is None or (probe is _launcher and shutil.which("mpiexec") is not None)
            healthy &= not fatal
            scope = f" (Needed only for {purpose}.)" if purpose else ""
            print(f"{'PROBLEM' if fatal else 'missing':9}{name:11}{error}{scope}", flush=True)
    return healthy
