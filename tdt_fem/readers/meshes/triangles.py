"""From a file's cells to counter-clockwise linear triangles in the plane."""

from dataclasses import dataclass

import numpy as np

from tdt_fem.readers.faults import Fault, damaged
from tdt_fem.readers.ids import Index
from tdt_fem.readers.meshes.curved_cells import report_dropped_nodes
from tdt_fem.readers.meshes.extrusion import flatten
from tdt_fem.readers.meshes.file_mesh import NO_GRAIN, FileMesh, solid
from tdt_fem.runtime.arrays import Floats, Ints, cross
from tdt_fem.runtime.wording import counted, listed

FLAT = 1e-3  # of the mesh's extent: how far z may vary
THINNEST = 1e-8  # of a cell's longest side: its least height
_SPLITS = np.array([[[0, 1, 2], [0, 2, 3]], [[0, 1, 3], [1, 2, 3]]])


@dataclass
class Triangles:
    """In the file's length unit, and with its ids for messages."""

    points: Floats  # (points, 2), from the corner of the bounding box
    node_ids: Ints  # (points,)
    cells: Ints  # (cells, 3)
    cell_ids: Ints  # (cells,) the halves of a quadrilateral share one
    grains: Ints  # (cells,)


def triangulate(raw: FileMesh) -> Triangles:
    at = Index(raw.node_ids, "node").find(raw.corners)
    if (at < 0).any():
        cell, corner = np.argwhere(at < 0)[0]
        raise damaged(f"node {raw.corners[cell, corner]} of cell {raw.cell_ids[cell]} is missing")
    in_cells = np.unique(at)
    if (wild := in_cells[~(np.abs(raw.points[in_cells]) < 1e100).all(axis=1)]).size:
        raise Fault(f"node {raw.node_ids[wild[0]]} has a coordinate that is not finite. Correct it")
    if at.shape[1] == 8:
        at = flatten(raw, at)
    used, corners = np.unique(at, return_inverse=True)
    corners = corners.reshape(-1, 4)
    points = _in_plane(raw.points[used], raw.notes)
    if (bare := raw.cell_ids[raw.grains == NO_GRAIN]).size:
        raise Fault(
            f"it has {counted(len(bare), 'cell')} in no grain: {listed(bare)}. Give every cell a "
            "physical surface, element set or tag of 0 or more; or else the file is truncated"
        )
    if raw.further_nodes:
        report_dropped_nodes(raw, at)
    elif unused := len(raw.points) - len(in_cells):
        raw.notes.append(f"Dropped {counted(unused, 'node')} that no cell uses.")
    cells, source = _split(points / points.max(), corners, raw)
    return Triangles(points, raw.node_ids[used], cells, raw.cell_ids[source], raw.grains[source])


def _in_plane(points: Floats, notes: list[str]) -> Floats:
    extent = np.ptp(points, axis=0)
    if extent[2] > FLAT * extent[:2].max():
        if extent[:2].min() <= FLAT * extent.max():
            raise Fault("the mesh lies in the x-z or y-z plane. Rotate it into the x-y plane")
        raise solid(f"z varies by {extent[2]:.3g}, and x and y by up to {extent[:2].max():.3g}")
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
