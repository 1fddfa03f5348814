"""Run-time compilation of forms and of our own C, through the cache."""

import hashlib
import importlib.util
import re
import sysconfig
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx.fem.petsc
import dolfinx.jit
import ffcx
import ffcx.naming
from dolfinx import fem

from tdt_fem.runtime.cache import is_cached, with_entry
from tdt_fem.runtime.installation import require_compiler
from tdt_fem.runtime.parallel import on_root, together


@cache
def _toolchain() -> str:
    """All that FFCx tells two builds of one form apart by."""
    jit = {name: value for name, value in dolfinx.jit.get_options().items() if "cffi" in name}
    return str([ffcx.get_options(), jit, _c_flags(), *sysconfig.get_config_vars("CFLAGS", "SOABI")])


@cache
def _form_flags() -> list[str]:
    return list(dolfinx.jit.get_options()["cffi_extra_compile_args"])


def _jit(folder: Path) -> dict[str, Any]:
    return {"cache_dir": folder, "cffi_extra_compile_args": [*_form_flags(), *_c_flags()]}


def _on_each_rank[T](comm: MPI.Comm, key: str, use: Callable[[Path], T]) -> T:
    """Rank 0 compiles what is missing, and the others then find it."""

    def build() -> T:
        try:
            return with_entry(key, use)
        except Exception:
            require_compiler()
            raise

    if comm.size == 1:
        return together(comm, build)
    built = on_root(comm, lambda: None if is_cached(key) else build())
    return together(comm, lambda: build() if built is None else built)


def compile_form(comm: MPI.Comm, form: Any) -> Any:
    return _on_each_rank(
        comm,
        ffcx.naming.compute_signature([form], _toolchain()),
        lambda folder: fem.form(form, jit_options=_jit(folder), jit_comm=MPI.COMM_SELF),
    )


def assemble_matrix(comm: MPI.Comm, form: Any, supports: Sequence[Any] = ()) -> Any:
    matrix = dolfinx.fem.petsc.assemble_matrix(compile_form(comm, form), bcs=supports)
    matrix.assemble()
    return matrix


def compile_kernel(comm: MPI.Comm, form: Any) -> tuple[int, list[int]]:
    """The address of a form's only kernel, and which of the form's coefficients it reads."""
    compiled, module, _ = _on_each_rank(
        comm,
        ffcx.naming.compute_signature([form], _toolchain()),
        lambda folder: dolfinx.jit.ffcx_jit(MPI.COMM_SELF, form, jit_options=_jit(folder)),
    )
    kernel = compiled.form_integrals[0].tabulate_tensor_float64
    positions = [
        compiled.original_coefficient_positions[i] for i in range(compiled.num_coefficients)
    ]
    return int(module.ffi.cast("uintptr_t", kernel)), positions


@cache
def _c_flags() -> list[str]:
    """With 256-bit vectors where the processor has them. The flags are part of the cache's key."""
    flags = ["-g0", "-fno-math-errno", "-fopenmp-simd"]
    with suppress(OSError), open("/proc/cpuinfo", encoding="utf-8") as lines:
        features = next((line for line in lines if line.startswith("flags")), "").split()
        flags += ["-mavx2", "-mfma"] * ({"avx2", "fma"} <= set(features))
    return flags


@cache
def _source(name: str) -> str:
    """With the package's own headers written in, so that one text tells builds apart."""
    text = files("tdt_fem").joinpath(name).read_text(encoding="utf-8")
    folder = name.rpartition("/")[0]
    return re.sub(r'#include "(.+)"', lambda found: _source(f"{folder}/{found[1]}"), text)


def compile_c(comm: MPI.Comm, name: str) -> Any:
    """The CFFI module of one of the package's C files, which marks its own interface."""
    source = _source(name)
    key = hashlib.sha1(f"{source}{_toolchain()}".encode()).hexdigest()
    return _on_each_rank(comm, key, lambda folder: _module(folder, f"tdt_fem_{key}", source))


def _module(folder: Path, name: str, source: str) -> Any:
    path = folder / (name + sysconfig.get_config_var("EXT_SUFFIX"))
    if not path.exists():
        import cffi

        builder = cffi.FFI()
        builder.cdef(re.split(r"/\* (?:begin|end) interface \*/", source)[1])
        builder.set_source(name, source, extra_compile_args=["-O3", *_c_flags()])
        builder.compile(str(folder))
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    return importlib.util.module_from_spec(spec)
