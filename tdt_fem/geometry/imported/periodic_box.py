"""A box of tetrahedra made periodic, by joining the points of its opposite faces."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from tdt_fem.case.messages import refuse
from tdt_fem.geometry.grain_mesh import GrainMesh, facet_sizes
from tdt_fem.geometry.periodic import MATCH
from tdt_fem.geometry.solids.bisection import three_across
from tdt_fem.runtime.arrays import Ints, rows_in
from tdt_fem.runtime.errors import InputError
from tdt_fem.runtime.wording import counted


def joined_box(mesh: GrainMesh) -> GrainMesh:
    """The mesh's bounding box starts at 0. Its groups go, since it has no surface to drive."""
    twin = _twins(mesh)
    at_far_face = mesh.points - mesh.points[twin] > mesh.size / 2
    positions = np.where(mesh.points < MATCH * mesh.size, 0, mesh.points)[twin]
    positions = np.where(at_far_face, mesh.size, positions)
    kept, cells = np.unique(twin[mesh.cells], return_inverse=True)
    joined = replace(
        mesh,
        points=positions[kept],
        cells=cells.reshape(-1, 4),
        periodic_corners=positions[mesh.cells],
        groups={},
    )
    joined = three_across(joined)
    if len(joined.cells) > len(mesh.cells):
        note = "Cells were split, as a periodic mesh needs three across."
        joined = replace(joined, notes=(*mesh.notes, note))
    return joined


def _twins(mesh: GrainMesh) -> Ints:
    """For each point, the one on the lower faces that it is joined to, or itself."""
    twin, surface, places = np.arange(len(mesh.points)), mesh.outline, mesh.points / mesh.size
    for axis, name in enumerate("xyz"):
        faces, within = f"its two faces normal to {name}", np.delete(places, axis, axis=1)
        low, high = (
            surface[(np.abs(places[surface, axis] - wall) < MATCH).all(axis=1)] for wall in (0, 1)
        )
        if min(facet_sizes(within[triangles]).sum() for triangles in (low, high)) < 0.25:
            raise _not_periodic(f"{faces} are not the flat faces of a box")
        near, far = np.unique(low), np.unique(high)
        if len(near) != len(far):
            raise _not_periodic(f"{faces} have {len(near):,} and {counted(len(far), 'node')}")
        gaps, at = KDTree(within[near]).query(within[far], p=np.inf)
        if gaps.max() > MATCH:
            raise _not_periodic(f"the nodes of {faces} are up to {gaps.max():.2%} of a side apart")
        opposite = np.arange(len(mesh.points))
        opposite[far] = near[at]
        if odd := int((rows_in(opposite[high], low) < 0).sum()) or abs(len(low) - len(high)):
            raise _not_periodic(
                f"{faces} have the same nodes, but differ in {counted(odd, 'triangle')}"
            )
        twin = twin[opposite]
    return twin


def _not_periodic(cause: str) -> InputError:
    remedy = "Mesh a box with matching cells on opposite faces (in Gmsh, Periodic Surface)"
    return refuse(
        "loading.sides", "periodic", f'the mesh is not periodic: {cause}. {remedy}, or use "affine"'
    )
