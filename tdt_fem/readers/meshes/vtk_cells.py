"""VTK's cell types, which its XML and legacy files share."""

import numpy as np

from tdt_fem.readers.faults import Fault, damaged
from tdt_fem.readers.meshes import shapes
from tdt_fem.readers.meshes.cell_lists import Cells
from tdt_fem.runtime.arrays import Ints

VERTICES, LINE, POLYLINE, TRIANGLE, STRIP, POLYGON, _PIXEL, _VOXEL = 2, 3, 4, 5, 6, 7, 8, 11
_NODES_BY_SHAPE = {  # shape -> type -> nodes, or 0 for any number
    shapes.POINT: {1: 0, VERTICES: 0},
    shapes.LINE: {LINE: 2, 21: 3, 68: 0},
    shapes.TRIANGLE: {TRIANGLE: 3, 22: 6, 34: 7, 69: 0},
    shapes.QUAD: {_PIXEL: 4, 9: 4, 23: 8, 28: 9, 70: 0},
    shapes.TETRAHEDRON: {10: 4, 24: 10, 71: 0},
    shapes.PYRAMID: {14: 0, 27: 13, 37: 19, 74: 0},  # Gmsh writes 14 for any order
    shapes.WEDGE: {13: 6, 26: 15, 31: 12, 32: 18, 73: 0},
    shapes.BRICK: {_VOXEL: 8, 12: 8, 25: 20, 29: 27, 33: 24, 72: 0},
}
_SHAPES = {kind: (s, n) for s, kinds in _NODES_BY_SHAPE.items() for kind, n in kinds.items()}


def vtk_cells(nodes: Ints, sizes: Ints, kinds: Ints, point_count: int) -> Cells:
    """`nodes` has the points of all cells in turn."""
    if ((nodes < 0) | (nodes >= point_count)).any():
        raise damaged("a cell has a point that the file lacks")
    found, starts = np.zeros_like(kinds), np.cumsum(sizes) - sizes
    for kind in np.unique(kinds).tolist():
        these = kinds == kind
        if kind == POLYGON and np.isin(sizes[these], (3, 4)).all():
            found[these] = np.where(sizes[these] == 3, shapes.TRIANGLE, shapes.QUAD)
            continue
        if kind not in _SHAPES:
            raise Fault(f"VTK cell type {kind} is not read. {shapes.KNOWN}")
        shape, count = _SHAPES[kind]
        found[these] = shape
        if sizes[these].min() < shapes.CORNER_COUNTS[shape] or (
            count and (sizes[these] != count).any()
        ):
            raise damaged(f"a cell of VTK type {kind} has the wrong number of points")
    third = np.concatenate(  # the corners of pixels and voxels go row by row
        [starts[np.isin(kinds, (_PIXEL, _VOXEL))] + 2, starts[kinds == _VOXEL] + 6]
    )
    nodes[third], nodes[third + 1] = nodes[third + 1], nodes[third]
    return Cells(nodes, starts, found, sizes)
