"""Unknowns and memory of a case, and the refusal of one that would not fit."""

import math
import os
from pathlib import Path

from tdt_fem.case.case import Case
from tdt_fem.case.quantities import MEMORY, to_si
from tdt_fem.errors import InputError

PROCESS_BYTES = 2.5e8  # Python with DOLFINx, Gmsh and the compiled forms loaded


def unknowns_per_cell(case: Case) -> float:
    """Slip and displacement. τi, ρ and χ are eliminated node by node."""
    shared = case.mesh.slip_space == "continuous"
    if case.dim == 1:
        return len(case.material.slip_systems) * (case.mesh.degree + (not shared))
    return 4 + len(case.material.slip_systems) * (0.6 if shared else 3)


def memory_bytes(case: Case, cells: float) -> float:
    """Peak memory over all ranks, but for each further rank's own Python. It errs high."""
    unknowns = cells * unknowns_per_cell(case)
    fill = math.log10(max(unknowns, 1e3))  # a factor's entries a row grow with log n
    factorised = case.dim == 2 and case.solver.linear == "direct"
    # The benchmarks' field splits take 1,300 to 1,700 bytes an unknown.
    return PROCESS_BYTES + unknowns * (1000 * fill if factorised else 2000)


def machine_memory() -> float:
    """Bytes of memory in this machine, or in this container if that is less."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        path = Path("/sys/fs/cgroup", name)
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def require_memory(case: Case, cells: float) -> None:
    needed, limit = memory_bytes(case, cells), case.solver.memory_limit
    available = to_si(limit, MEMORY) if limit else machine_memory()
    if needed > available:
        source = "solver.memory_limit allows" if limit else "this machine has"
        raise InputError(
            f"The case would have about {cells:.2g} cells and need about {needed / 1e9:,.1f} GB "
            f"of memory; {source} {available / 1e9:,.1f} GB. Check the units, coarsen it with "
            f"mesh.scale = 2, or override this with solver.memory_limit = "
            f'"{math.ceil(needed / 1e9)} GB" (the total of all nodes).'
        )
