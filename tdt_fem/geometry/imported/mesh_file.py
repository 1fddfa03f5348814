"""From a mesh file to the grain mesh: read, triangulate, check, scale, orient and refine."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from tdt_fem.case.case import Case
from tdt_fem.case.geometries import MAX_GRAINS, MeshFile
from tdt_fem.case.messages import refuse
from tdt_fem.geometry.grain_mesh import GrainMesh, Grains
from tdt_fem.geometry.grains import orient
from tdt_fem.geometry.imported.conformity import check_tiling, merge_coincident
from tdt_fem.geometry.imported.named_edges import outline_groups
from tdt_fem.geometry.periodic import joined
from tdt_fem.geometry.refinement import mean_grain_size, refine
from tdt_fem.geometry.size_estimate import require_memory
from tdt_fem.readers.faults import faults_of, require_at_most
from tdt_fem.readers.meshes.formats import read_mesh
from tdt_fem.readers.meshes.triangles import triangulate
from tdt_fem.runtime.progress import stage

GRAIN_SIZES = (10.0, 1e8)  # in b; in copper, 2.6 nm to 26 mm


def build(case: Case, geometry: MeshFile) -> GrainMesh:
    """The user's mesh as linear triangles in b, with its bounding box starting at 0."""
    path = Path(geometry.path)
    with faults_of(path):
        stage(f"Reading {path.name}")
        count = len(geometry.angles or geometry.euler or ()) or None
        raw = read_mesh(path, geometry.grain_tag, count)
        as_read = triangulate(raw)
        require_memory(case, len(as_read.cells))
        grain_ids, cell_grain = np.unique(as_read.grains, return_inverse=True)
        require_at_most(len(grain_ids), MAX_GRAINS, "grains")
        merged, number = merge_coincident(as_read, raw.notes, raw.warnings)
        check_tiling(merged, raw.notes, raw.warnings)
        points = merged.points - merged.points.min(axis=0)
        mesh = GrainMesh(points, merged.cells, cell_grain, Grains(grain_ids, np.zeros(0)))
        mesh = replace(
            mesh,
            points=points * _scale(case, geometry, mean_grain_size(mesh)),
            groups=outline_groups(raw, mesh, as_read.node_ids, number, case.loading.driven or ()),
            grains=orient(case, grain_ids, raw),
        )
    if len(grain_ids) == 1:
        raw.notes.append("All cells are in one grain, so there are no grain boundaries.")
    mesh = replace(mesh, notes=tuple(raw.notes), warnings=tuple(raw.warnings))
    mesh = joined(mesh) if case.loading.sides == "periodic" else mesh
    return refine(case, mesh) if case.mesh.refine else mesh


def _scale(case: Case, geometry: MeshFile, grain_size: float) -> float:
    """Burgers vectors in one mesh unit."""
    scale, b = case.material.in_b(geometry.unit), case.material.b
    if not GRAIN_SIZES[0] <= grain_size * scale <= GRAIN_SIZES[1]:
        raise refuse(
            "geometry.unit",
            geometry.unit,
            f"the grains of {geometry.path} would be {grain_size * scale * b:.2g} m across, and "
            f"must be between {GRAIN_SIZES[0]:g} b and 1e{math.log10(GRAIN_SIZES[1]):g} b. They "
            f'are {grain_size:.3g} mesh units across, so "{1 / grain_size:.2g} um" makes them 1 µm',
        )
    return scale
