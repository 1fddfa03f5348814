"""Pieces of simplices: where a plane cuts them, and what of them lies in a periodic cell."""

from collections.abc import Iterable
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from tdt_fem.runtime.arrays import Floats, Ints

OFF_NODES = 1e-6 * np.pi  # of the extent: how far a plane is moved, so that it meets no node
# By the corners of a simplex and how many of them lie below a plane: the edges, between corners
# in order of height, on which each piece has its points. An edge (i, i) is that corner.
_Pieces = dict[int, list[tuple[int, list[tuple[int, int]]]]]
_ON: _Pieces = {
    3: [(1, [(0, 1), (0, 2)]), (2, [(0, 2), (1, 2)])],
    4: [
        (1, [(0, 1), (0, 2), (0, 3)]),
        (2, [(0, 2), (0, 3), (1, 3)]),
        (2, [(0, 2), (1, 3), (1, 2)]),
        (3, [(0, 3), (1, 3), (2, 3)]),
    ],
}
_BELOW: _Pieces = {
    2: [(1, [(0, 0), (0, 1)]), (2, [(0, 0), (1, 1)])],
    3: [
        (1, [(0, 0), (0, 1), (0, 2)]),
        (2, [(0, 0), (1, 1), (1, 2)]),
        (2, [(0, 0), (1, 2), (0, 2)]),
        (3, [(0, 0), (1, 1), (2, 2)]),
    ],
}


class Parts(NamedTuple):
    """Simplices, each within one of some cells or facets."""

    cells: Ints
    weights: Floats  # (parts, points, corners of the cell)
    places: Floats  # (parts, points, 3)

    @classmethod
    def whole(cls, corners: Floats) -> "Parts":
        count, size, _ = corners.shape
        return cls(np.arange(count), np.broadcast_to(np.eye(size), (count, size, size)), corners)

    @classmethod
    def sixths(cls, triangles: Floats) -> "Parts":
        """Each is nearest to one corner of its triangle."""
        corners = np.eye(3)[list(permutations(range(3)))]
        weights = np.tile(corners.cumsum(axis=1) / [[1], [2], [3]], (len(triangles), 1, 1))
        cells = np.arange(len(triangles)).repeat(6)
        return cls(cells, weights, weights @ triangles[cells])

    @classmethod
    def joined(cls, parts: Iterable["Parts"]) -> "Parts":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def of(self, values: Any) -> Floats:
        """At the parts' points, from values (cells, corners)."""
        return np.einsum("npc,nc->np", self.weights, values[self.cells])

    def nearest(self, values: Any) -> Floats:
        """The same without blending: from the corner that is nearest to each point."""
        weights = self.weights + 1e-6 * self.weights.mean(axis=1, keepdims=True)  # breaks ties
        return values[self.cells[:, None], weights.argmax(axis=2)]

    def moved(self, axis: int, distance: float) -> "Parts":
        return self._replace(places=self.places + distance * np.eye(3)[axis])

    def turned(self, chosen: Any) -> "Parts":
        """With the chosen triangles the other way round."""
        arrays = (
            np.where(chosen[:, None, None], a[:, ::-1], a) for a in (self.weights, self.places)
        )
        return Parts(self.cells, *arrays)

    def on(self, axis: int, level: float) -> "Parts":
        return self._pieces(self.places[..., axis] - level, _ON)

    def wrapped(self, period: Floats, axes: Iterable[int]) -> "Parts":
        """Triangles or lines, with what lies outside the periodic cell brought in."""
        parts = self
        for axis in axes:
            length, pieces = period[axis], []
            for start in parts.walls(axis, length, OFF_NODES * length):
                piece = parts.moved(axis, -start)
                piece = piece._pieces(-piece.places[..., axis], _BELOW)
                pieces.append(piece._pieces(piece.places[..., axis] - length, _BELOW))
            parts = Parts.joined(pieces)
        return parts

    def walls(self, axis: int, length: float, level: float) -> Floats:
        """The periodic images of a level, from the last one below the parts on."""
        turns = np.floor((self.places[..., axis] - level) / length)
        return level + length * np.arange(turns.min(initial=0), turns.max(initial=0) + 1)

    def _pieces(self, heights: Floats, table: _Pieces) -> "Parts":
        size, below, found = heights.shape[1], (heights < 0).sum(axis=1), []
        for count, edges in table[size]:
            these = np.flatnonzero(below == count)
            ends = np.argsort(heights[these], axis=1)[:, edges]
            low, high = heights[these[:, None, None], ends].transpose(2, 0, 1)
            share = np.divide(low, low - high, out=np.zeros_like(low), where=low != high)[..., None]
            mixed = (1 - share) * np.eye(size)[ends[..., 0]] + share * np.eye(size)[ends[..., 1]]
            found.append(
                Parts(self.cells[these], mixed @ self.weights[these], mixed @ self.places[these])
            )
        return Parts.joined(found)
