"""From a file's cells to counter-clockwise linear triangles in the plane."""

import numpy as np

from tdt_fem.readers.faults import Fault
from tdt_fem.readers.meshes.cell_mesh import THINNEST, CellMesh, corner_points, review_cells
from tdt_fem.readers.meshes.extrusion import flatten
from tdt_fem.readers.meshes.file_mesh import FileMesh
from tdt_fem.runtime.arrays import Floats, Ints, cross
from tdt_fem.runtime.wording import counted, listed

FLAT = 1e-3  # of the mesh's extent: how far z may vary
_SPLITS = np.array([[[0, 1, 2], [0, 2, 3]], [[0, 1, 3], [1, 2, 3]]])


def triangulate(raw: FileMesh) -> CellMesh:
    at = corner_points(raw)
    nodes_in_cells = len(np.unique(at))
    if at.shape[1] == 8:
        at = flatten(raw, at)
    used, corners = np.unique(at, return_inverse=True)
    corners = corners.reshape(-1, 4)
    points = _in_plane(raw.points[used], raw.notes)
    review_cells(raw, at, nodes_in_cells)
    cells, source = _split(points / points.max(), corners, raw)
    return CellMesh(points, raw.node_ids[used], cells, raw.cell_ids[source], raw.grains[source])


def _in_plane(points: Floats, notes: list[str]) -> Floats:
    extent = np.ptp(points, axis=0)
    if extent[2] > FLAT * extent[:2].max():
        if extent[:2].min() <= FLAT * extent.max():
            raise Fault("the mesh lies in the x-z or y-z plane. Rotate it into the x-y plane")
        raise Fault(
            f"the mesh is 3D (z varies by {extent[2]:.3g}, and x and y by up to "
            f"{extent[:2].max():.3g}), but has only surfaces. Mesh a section in x and y, or else "
            "the volume; in Gmsh, give each grain a Physical Volume"
        )
    if extent[:2].max() < 1e-100:
        raise Fault("all its cells are degenerate: the nodes coincide. Save it with more digits")
    if extent[2] > 1e-9 * extent.max():
        notes.append(f"The nodes' z, which varies by {extent[2]:.2g} mesh units, was ignored.")
    return points[:, :2] - points[:, :2].min(axis=0)


def _shape(corners: Floats) -> Floats:
    """Height over longest side of triangles (..., 3, 2); negative if clockwise."""
    spans = np.roll(corners, -1, axis=-2) - corners
    longest = np.maximum((spans**2).sum(axis=-1).max(axis=-1), 1e-26)
    return cross(spans[..., 0, :], spans[..., 1, :]) / longest


def _split(points: Floats, corners: Ints, raw: FileMesh) -> tuple[Ints, Ints]:
    """Triangles, and the cell that each comes from."""
    differs = corners != np.roll(corners, -1, axis=1)
    is_triangle = differs.sum(axis=1) == 3  # so is a quadrilateral with a collapsed side
    quads = np.flatnonzero(~is_triangle)
    options = corners[quads][:, _SPLITS]
    shapes = _shape(points[options])
    # A diagonal lies inside the cell if both halves wind the same way. Take the better one.
    worth = np.abs(shapes).min(axis=2) * np.sign(shapes).prod(axis=2)
    best = (worth[:, 1] > worth[:, 0] + 1e-6 * np.abs(worth[:, 0])).astype(int)
    if (twisted := raw.cell_ids[quads[worth.max(axis=1) < -THINNEST]]).size:
        raise Fault(
            f"it has {counted(len(twisted), 'folded cell')}, whose sides cross: "
            f"{listed(twisted)}. List each cell's corners in order around it"
        )
    whole_cells = corners[is_triangle][differs[is_triangle]].reshape(-1, 3)
    cells = np.vstack([whole_cells, options[np.arange(len(quads)), best].reshape(-1, 3)])
    source = np.concatenate([np.flatnonzero(is_triangle), np.repeat(quads, 2)])
    shape = _shape(points[cells])
    if (flat := np.unique(raw.cell_ids[source[np.abs(shape) < THINNEST]])).size:
        raise Fault(
            f"it has {counted(len(flat), 'degenerate cell')}, with no area: {listed(flat)}. "
            "Mesh again, or save the coordinates with more digits"
        )
    if quads.size:
        raw.notes.append(f"Split {counted(len(quads), 'quadrilateral')} into triangles.")
    return np.where(shape[:, None] < 0, cells[:, ::-1], cells), source
