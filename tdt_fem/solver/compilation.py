"""Run-time compilation of forms and of the nodal kernel, in a cache that runs can share."""

import hashlib
import importlib.util
import os
import sysconfig
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.resources import files
from typing import Any

from mpi4py import MPI

from dolfinx import fem

from tdt_fem.errors import SetupError
from tdt_fem.files import lock
from tdt_fem.installation import cache_folder, require_compiler
from tdt_fem.parallel import together

_KERNEL = """int update_nodes(const double *, int, int, const double *, const double *,
    const double *, double *, double *, double *, double *, double *);"""


@contextmanager
def _cache_lock() -> Iterator[None]:
    """One compiler at a time. FFCx's own waiting times out, and a killed run leaves it stuck."""
    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / "lock").open("a")
    except OSError as error:
        raise SetupError(
            f"The form cache {folder} is not writable ({error.strerror}). "
            "Set TDT_FEM_CACHE to a folder that is."
        ) from None
    with file:
        lock(file, wait=True)
        names = set(os.listdir(folder))
        for name in names:
            if name.endswith(".c") and f"{name}.cached" not in names:
                (folder / name).unlink()
        yield


def _in_turn[T](comm: MPI.Comm, build: Callable[[], T]) -> T:
    """Build on each rank. The first to get the lock compiles, and the others find its module."""

    def locked() -> T:
        with _cache_lock():
            try:
                return build()
            except Exception:
                require_compiler()
                raise

    return together(comm, locked)


def compile_form(comm: MPI.Comm, form: Any, entity_maps: Any = None) -> Any:
    options = {"cache_dir": cache_folder()}
    return _in_turn(
        comm,
        lambda: fem.form(
            form, jit_options=options, jit_comm=MPI.COMM_SELF, entity_maps=entity_maps
        ),
    )


def compile_expression(comm: MPI.Comm, expression: Any, points: Any) -> Any:
    options = {"cache_dir": cache_folder()}
    return _in_turn(
        comm, lambda: fem.Expression(expression, points, MPI.COMM_SELF, jit_options=options)
    )


def compile_kernel(comm: MPI.Comm) -> Any:
    """The module built from physics/kinetics.c."""
    return _in_turn(comm, _kernel)


@cache
def _kernel() -> Any:
    source = files("tdt_fem.physics").joinpath("kinetics.c").read_text()
    name = "kinetics_" + hashlib.sha256(source.encode()).hexdigest()[:20]
    path = cache_folder() / (name + sysconfig.get_config_var("EXT_SUFFIX"))
    if not path.exists():
        import cffi

        builder = cffi.FFI()
        builder.cdef(_KERNEL)
        builder.set_source(name, source, extra_compile_args=["-O2", "-g0"])
        with tempfile.TemporaryDirectory(dir=cache_folder()) as scratch:
            os.replace(builder.compile(scratch), path)
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    return importlib.util.module_from_spec(spec)
