"""Splitting edges of a triangle mesh at their middles.

Every cell that has a split edge is first split at its longest edge. That keeps the mesh
conforming and its angles bounded (Rivara), and moves no point, boundary or outline.
"""

from typing import Any

import numpy as np

from tdt_fem.geometry.grain_mesh import GrainMesh
from tdt_fem.runtime.arrays import Floats, Ints, edge_keys, sides


def side_lengths(mesh: GrainMesh) -> Floats:
    """(cells, 3): side i runs from corner i to the next."""
    return np.linalg.norm(np.roll(mesh.corners, -1, axis=1) - mesh.corners, axis=2)


def longest_sides(mesh: GrainMesh, among: Any = True) -> Any:
    """(cells, 3), with one side of each cell marked."""
    spans = np.roll(mesh.corners, -1, axis=1) - mesh.corners
    return np.arange(3) == ((spans**2).sum(axis=2) * among).argmax(axis=1)[:, None]


def bisect(mesh: GrainMesh, marked: Any, keep_angles: bool = True) -> GrainMesh:
    """Split the marked sides, (cells, 3), and what else that takes. Points keep their numbers.

    Without `keep_angles`, a cell that has marked sides is split at those alone.
    """
    rows = np.arange(len(mesh.cells))[:, None]
    among = marked | ~marked.any(axis=1, keepdims=True) | keep_angles
    turn = (longest_sides(mesh, among).argmax(axis=1)[:, None] + np.arange(3)) % 3
    cells, corners, marked = mesh.cells[rows, turn], mesh.corners[rows, turn], marked[rows, turn]
    keys, first, edges = np.unique(edge_keys(sides(cells)), return_index=True, return_inverse=True)
    edges = edges.reshape(-1, 3)
    owners = np.column_stack([first // 3] * 2)  # on the outline, the same cell twice
    np.maximum.at(owners[:, 1], edges.ravel(), rows.repeat(3))
    split = np.zeros(len(keys), dtype=bool)
    front = np.unique(edges[marked])
    while front.size:
        split[front] = True
        front = np.unique(edges[owners[front], 0])
        front = front[~split[front]]
    middle = np.where(split, len(mesh.points) + np.cumsum(split) - 1, -1)
    new_points = ((corners + np.roll(corners, -1, axis=1)) / 2).reshape(-1, 2)[first[split]]

    middles = middle[edges]
    halved = middles[:, 0] >= 0
    halves = _halves(cells, corners, mesh.cell_grain, middles[:, 0])
    pending = np.concatenate([middles[~halved, 0], middles[halved, 2], middles[halved, 1]])
    cells, corners, grains = _halves(*halves, pending)

    groups = {}
    for name, ends in mesh.groups.items():
        at = middle[np.searchsorted(keys, edge_keys(ends))]
        cut = at >= 0
        pieces = [np.column_stack([ends[cut, side], at[cut]]) for side in (0, 1)]
        groups[name] = np.vstack([ends[~cut], *pieces])
    points = np.vstack([mesh.points, new_points])
    return mesh.divided(corners, points=points, cells=cells, cell_grain=grains, groups=groups)


def _halves(cells: Ints, corners: Floats, grains: Ints, middles: Ints) -> tuple[Ints, Floats, Ints]:
    """Cut each first side that has a middle. A half's first side is one of its parent's."""
    cut = middles >= 0

    def divided(values: Any, middle: Any) -> Any:
        a, b, c = values[cut].swapaxes(0, 1)
        halves = np.stack([c, a, middle], axis=1), np.stack([b, c, middle], axis=1)
        return np.concatenate([values[~cut], *halves])

    return (
        divided(cells, middles[cut]),
        divided(corners, corners[cut, :2].mean(axis=1)),
        np.concatenate([grains[~cut], grains[cut], grains[cut]]),
    )
