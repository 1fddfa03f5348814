"""One layer of bricks or wedges along z, read as its section."""

import numpy as np

from tdt_fem.readers.ids import Index
from tdt_fem.readers.meshes.file_mesh import FileMesh, Solid
from tdt_fem.runtime.arrays import Floats, Ints
from tdt_fem.runtime.wording import counted

UPRIGHT = 1e-3  # of a cell's width, and of the layer's thickness: how far a corner may be off
# A brick's three pairs of opposite faces, with the corners that an edge joins in like places.
_OPPOSITE = np.array(
    [
        [[0, 1, 2, 3], [4, 5, 6, 7]],
        [[0, 1, 5, 4], [3, 2, 6, 7]],
        [[0, 3, 7, 4], [1, 2, 6, 5]],
    ]
)


def flatten(raw: FileMesh, at: Ints) -> Ints:
    """Make each solid cell its lower face, and move the sets there.

    `at` and the result are the cells' corners as positions among the points.
    """
    lower, upper = _faces(raw.points, at, raw.cell_ids)
    below = np.full(len(raw.points) + 1, -1)  # the last is for nodes that the file lacks
    below[upper], below[lower] = lower, lower
    nodes, ids = Index(raw.node_ids, "node"), np.append(raw.node_ids, -1)

    def moved(members: Ints) -> Ints:
        return ids[below[nodes.find(members)]]

    if (moved(raw.faces) < 0).any():
        raise Solid("it has plane cells apart from its solid ones")
    raw.node_sets = {name: moved(members) for name, members in raw.node_sets.items()}
    lines = {name: moved(ends) for name, ends in raw.line_sets.items()}
    for name, corners in raw.face_sets.items():
        ends = np.sort(moved(corners), axis=1)
        # A side of the layer becomes a line; its front and back do not.
        lines[name] = ends[(np.diff(ends, axis=1) != 0).sum(axis=1) == 1][:, [0, -1]]
    lines = {name: ends[ends[:, 0] != ends[:, 1]] for name, ends in lines.items()}
    raw.line_sets = {name: ends for name, ends in lines.items() if len(ends)}
    raw.corners = raw.node_ids[lower]
    raw.notes.append(
        f"The mesh is one layer of {counted(len(at), 'solid cell')}, and was read as its section "
        "in x and y."
    )
    return lower


def _faces(points: Floats, at: Ints, cell_ids: Ints) -> tuple[Ints, Ints]:
    """The lower and the upper face of each cell."""
    z = points[:, 2]
    bottom, top = z[at].min(), z[at].max()
    widths = np.maximum(*(np.ptp(points[at, axis], axis=1) for axis in (0, 1)))
    lower, upper = np.full((2, len(at), 4), -1)
    for first, second in (*_OPPOSITE, *_OPPOSITE[:, ::-1]):
        left = np.flatnonzero(lower[:, 0] < 0)
        under, over = at[left][:, first], at[left][:, second]
        lean = np.abs(points[under, :2] - points[over, :2]).max(axis=(1, 2))
        gap = np.maximum(z[under] - bottom, top - z[over]).max(axis=1)
        fits = (lean <= UPRIGHT * widths[left]) & (gap < UPRIGHT * (top - bottom))
        lower[left[fits]], upper[left[fits]] = under[fits], over[fits]
    if (others := cell_ids[lower[:, 0] < 0]).size:
        raise Solid(f"cell {others[0]} does not reach straight through it along z")
    return lower, upper
