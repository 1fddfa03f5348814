"""Unknowns and memory of a case, and the refusal of one that would not fit."""

import math
from collections.abc import Callable

from tdt_fem.case.case import Case
from tdt_fem.case.quantities import MEMORY, to_si
from tdt_fem.runtime.errors import InputError
from tdt_fem.runtime.memory import available_memory
from tdt_fem.runtime.wording import figure

COARSEST_SCALE = 2  # beyond it, too few cells span a pile-up
MOST_COPIED_CELLS = 200_000  # at two nodes a cell, `MOST_IN_BLOCKS` of solver/linear.py
PROCESS_BYTES = 2.5e8  # Python with DOLFINx, Gmsh and the compiled forms loaded


def memory_bytes(case: Case, cells: float) -> float:
    """Peak memory over all ranks, but for each further rank's own Python. It errs high."""
    if case.dim == 3:
        return PROCESS_BYTES + _solid_bytes(case, cells)
    dim, degree, systems = case.dim, case.mesh.degree, case.systems
    nodes = degree + dim if case.mesh.slip_space == "discontinuous" else degree * 0.6 ** (dim - 1)
    displacements = 2 * (dim - 1) * (3 if case.is_lattice else 2)
    unknowns = cells * (systems * nodes + displacements)
    # The benchmarks' field splits take 1,300 to 2,250 bytes an unknown on one rank.
    each = 2900.0 if case.is_lattice else 2000.0
    if case.solver.linear == "direct":  # a factor's rows grow with log n, and with the systems
        each = max(each, 1000 * math.log10(max(unknowns, 1e3)) * (dim - 1)) * max(systems / 3, 1)
    # Under MPI the ranks hold copies of the displacement's factor, unless it is very large.
    copied = min(cells, MOST_COPIED_CELLS) * displacements * (case.solver.linear == "split")
    return PROCESS_BYTES + unknowns * each + copied * 2000


def _solid_bytes(case: Case, cells: float) -> float:
    """The first term is measured. A factor's grows as nested dissection has it."""
    nodes, displacements = (0.2, 0.55) if case.mechanics == "nodal strains" else (4, 4.5)
    factorised = {"iterative": 0, "split": displacements}.get(
        case.solver.linear, displacements + case.systems * nodes
    )
    each = 7500 if case.mechanics == "nodal strains" else 2500
    return float(
        cells * (case.systems * nodes + displacements) * each
        + 400 * (cells * factorised) ** (4 / 3)
    )


def require_memory(
    case: Case, cells: float, estimate: Callable[[Case], float] | None = None
) -> None:
    """`estimate` gives the cells of a case like this one, if mesh.scale has a say in them."""
    needed, limit = memory_bytes(case, cells), case.solver.memory_limit
    allowed = (to_si(limit, MEMORY), "solver.memory_limit allows") if limit else None
    available, source = allowed or available_memory()
    if needed <= available:
        return
    remedy = "Use a smaller specimen or a mesh with fewer cells"
    if available <= PROCESS_BYTES:
        remedy = f"Any run takes {PROCESS_BYTES / 1e9:g} GB"
    elif estimate and (scale := _scale_that_fits(case, estimate, available)):
        remedy = f"Check the units. mesh.scale = {scale:g} would fit"
        remedy += ", but would leave the pile-ups unresolved" * (scale > COARSEST_SCALE)
    elif estimate:
        remedy = "Check the units, or use fewer grains: no mesh.scale would make it fit"
    raise InputError(
        f"The case would have about {figure(float(f'{cells:.2g}'))} cells and need about "
        f"{figure(needed / 1e9)} GB of memory; {source} {figure(available / 1e9)} GB. {remedy}. "
        f'With more memory, set solver.memory_limit = "{math.ceil(needed / 1e9)} GB" (the total '
        "of all nodes)."
    )


def _scale_that_fits(case: Case, estimate: Callable[[Case], float], available: float) -> float:
    """The least round mesh.scale that does, or 0."""
    for scale in (digit * 10.0**power for power in range(-3, 3) for digit in (2, 3, 5, 10)):
        if scale > case.mesh.scale:
            coarser = case.updated({"mesh.scale": scale})
            if memory_bytes(coarser, estimate(coarser)) <= available:
                return scale
    return 0.0
