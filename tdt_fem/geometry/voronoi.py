"""Seeded Voronoi polycrystals in a box, which may be periodic."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from tdt_fem.case.case import Case
from tdt_fem.case.geometries import Voronoi
from tdt_fem.geometry.grain_mesh import GrainMesh
from tdt_fem.geometry.grains import Generated, orient
from tdt_fem.geometry.periodic import joined
from tdt_fem.geometry.polygons import mesh_polygons
from tdt_fem.geometry.size_estimate import require_memory
from tdt_fem.geometry.sizing import plane_sizing
from tdt_fem.geometry.tessellation import relaxed, tessellate
from tdt_fem.geometry.thin_cells import sliced
from tdt_fem.runtime.progress import stage, warn

# Edges shorter than this fraction of the mean grain size are collapsed. The fraction does not
# depend on the cell size, so that refining a mesh leaves its grains as they are.
TINY_EDGE = 2e-3
MANY_CELLS = 1e6


def build(case: Case, geometry: Voronoi) -> GrainMesh:
    estimate = partial(estimate_cells, geometry=geometry)
    require_memory(case, cells := estimate(case), estimate)
    if cells > MANY_CELLS:
        warn(f"Meshing about {cells:,.0f} cells. That takes minutes, and solving takes hours.")
    size, count = np.array(geometry.box(case.material)), geometry.count(case.material)
    draws = np.random.Generator(np.random.PCG64(geometry.seed)).random((count, 3))
    source, periodic = Generated(), case.loading.sides == "periodic"
    grains = orient(case, np.arange(1, count + 1), source, random_angles=180 * draws[:, 2])

    stage("Laying out the grains")
    aspect, grain_size = np.array(geometry.stretch), math.sqrt(size.prod() / count)
    sites = (np.array(geometry.seeds) if geometry.seeds else draws[:, :2]) * size
    for _ in range(geometry.relax):
        sites = relaxed(sites, size, aspect, periodic)
    tiling = tessellate(sites, size, aspect, periodic, TINY_EDGE * grain_size)
    stage("Meshing")
    sizing = plane_sizing(case, grain_size)
    mesh = mesh_polygons(tiling, grains, sizing)
    mesh = replace(mesh, notes=tuple(source.notes), warnings=tuple(source.warnings))
    stage("Slicing the cells at the boundaries")
    return sliced(joined(mesh, match=1e-8) if periodic else mesh, sizing)


def estimate_cells(case: Case, geometry: Voronoi) -> float:
    """The cells in square grains of the mean size, and a margin for the actual shapes."""
    count = geometry.count(case.material)
    side = math.sqrt(math.prod(geometry.box(case.material)) / count)
    sizing, stretch = plane_sizing(case, side), math.sqrt(geometry.stretch[0] / geometry.stretch[1])
    distance = np.concatenate([[0], np.geomspace(1e-9 * side, side / 2, 400)])
    density = 4 / math.sqrt(3) / sizing.at(distance) ** 2
    cells = float(np.trapezoid(4 * (side - 2 * distance) * density, distance))
    cells += sizing.slice_cells(2 * side * (stretch + 1 / stretch))
    return count * max(1.1 * cells, 6)
