"""The shapes of cells. With corners repeated, each plane cell is a quadrilateral and each solid
one a brick."""

import numpy as np

from tdt_fem.runtime.arrays import Ints, sides

POINT, LINE, TRIANGLE, QUAD, TETRAHEDRON, PYRAMID, WEDGE, BRICK = range(1, 9)
CORNERS = {  # which of a cell's nodes stand for its corners
    POINT: [0],
    LINE: [0, 1],
    TRIANGLE: [0, 1, 2, 2],
    QUAD: [0, 1, 2, 3],
    TETRAHEDRON: [0, 1, 2, 2, 3, 3, 3, 3],
    PYRAMID: [0, 1, 2, 3, 4, 4, 4, 4],
    WEDGE: [0, 1, 2, 2, 3, 4, 5, 5],
    BRICK: [0, 1, 2, 3, 4, 5, 6, 7],
}
CORNER_COUNTS = np.array([0, *(len(set(corners)) for corners in CORNERS.values())])  # by shape
# A brick's faces, all the same way round as seen from outside.
FACES = np.array(
    [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
)
KNOWN = "Mesh with triangles or quadrilaterals, or in 3D with tetrahedra or bricks"


def facets_of(cells: Ints) -> tuple[Ints, Ints]:
    """The sides of plane cells or the faces of bricks, and the cell of each.

    Faces are in a form to compare: their distinct corners ascending, after -1 for any repeat.
    """
    if (width := cells.shape[1]) < 8:
        return sides(cells).reshape(-1, 2), np.arange(cells.size) // width
    faces = np.sort(cells[:, FACES].reshape(-1, 4), axis=1)
    faces[:, 1:][faces[:, 1:] == faces[:, :-1]] = -1
    faces.sort(axis=1)
    real = np.flatnonzero(faces[:, 1] >= 0)
    return faces[real], real // len(FACES)
