"""From a case to its grain mesh."""

from functools import partial
from pathlib import Path
from typing import Any

from tdt_fem.case.case import Case, as_case
from tdt_fem.case.sections import Layers, Voronoi
from tdt_fem.geometry import layers
from tdt_fem.geometry.description import describe
from tdt_fem.geometry.grain_mesh import GrainMesh
from tdt_fem.geometry.outlines.supports import driven_edges
from tdt_fem.geometry.size_estimate import require_memory
from tdt_fem.runtime.progress import warn

MANY_CELLS = 1e6


def build_mesh(case: Case) -> GrainMesh:
    """Mesh or read the geometry. A case that would not fit in memory is refused first."""
    geometry = case.geometry
    if isinstance(geometry, Layers):
        estimate = partial(layers.estimate_cells, layers=geometry)
        require_memory(case, estimate(case), estimate)
        return layers.mesh_layers(case, geometry)
    # SciPy and the readers are slow to import, and layers need neither.
    if isinstance(geometry, Voronoi):
        from tdt_fem.geometry import voronoi

        def cells_of(case: Case) -> float:  # however coarse, a grain has a few cells
            return max(voronoi.estimate_cells(case, geometry), 6 * (geometry.grains or 1))

        require_memory(case, cells := cells_of(case), cells_of)
        if cells > MANY_CELLS:
            warn(f"Meshing about {cells:,.0f} cells. That takes minutes, and solving takes hours.")
        mesh = voronoi.mesh_voronoi(case, geometry)
    else:
        from tdt_fem.geometry.imported.mesh_file import mesh_from_file

        mesh = mesh_from_file(case, geometry)
    driven_edges(mesh, case.loading)  # refuses loading that this outline cannot take
    return mesh


def check(case: Case | str | Path) -> dict[str, Any]:
    """Validate and mesh a case, or a case file, and describe it without solving."""
    case = as_case(case)
    return describe(case, build_mesh(case))
