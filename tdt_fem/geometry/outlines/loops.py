"""The outline of a plane mesh as closed loops: the outer one, and the rim of each hole."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tdt_fem.geometry.grain_mesh import GrainMesh
from tdt_fem.geometry.outlines.rims import Mask, Rim
from tdt_fem.runtime.arrays import Floats, Ints, cross

STRAIGHT = 1e-9  # the sine of a turn that is none


@dataclass(frozen=True)
class Loop(Rim):
    """Edges in order, with the solid on their left. Only the outer loop runs anticlockwise."""

    ends: Ints  # (edges, 2) points
    starts: Floats  # (edges, 2) where each edge begins

    @cached_property
    def spans(self) -> Floats:
        return np.roll(self.starts, -1, axis=0) - self.starts

    @cached_property
    def vertices(self) -> Floats:
        return np.stack([self.starts, np.roll(self.starts, -1, axis=0)], axis=1)

    @cached_property
    def normals(self) -> Floats:
        return self.spans[:, ::-1] * [1, -1]

    @cached_property
    def corners(self) -> Mask:
        """The edges that begin with a turn. Refinement adds none."""
        ahead = self.spans / self.sizes[:, None]
        behind = np.roll(ahead, 1, axis=0)
        return (np.abs(cross(behind, ahead)) > STRAIGHT) | ((behind * ahead).sum(axis=1) < 0)

    @cached_property
    def polygon(self) -> "Loop":
        """The same loop, with one edge from each corner to the next."""
        first = self.ends[self.corners, 0]
        return Loop(np.column_stack([first, np.roll(first, -1)]), self.starts[self.corners])

    def from_polygon(self, chosen: Mask) -> Mask:
        """The edges that make up the chosen edges of `polygon`."""
        return chosen[self.flats]

    @cached_property
    def flats(self) -> Ints:
        return (np.cumsum(self.corners) - 1) % self.corners.sum()

    def shadow(self, axis: int, chosen: Mask) -> float:
        return float(np.ptp(self.vertices[chosen, :, 1 - axis]))

    def full_section(self, axis: int) -> float:
        from scipy.spatial import ConvexHull

        points = self.starts[:, [1 - axis, axis]]
        x, y = points[ConvexHull(points).vertices].T  # anticlockwise
        rise, flanks = np.roll(y, -1) - y, []
        for edges in (rise > 0, rise < 0):
            on_flank = np.flatnonzero(edges | np.roll(edges, 1))
            on_flank = on_flank[np.argsort(y[on_flank])]
            flanks.append(np.interp(y, y[on_flank], x[on_flank]))
        return float((flanks[0] - flanks[1]).max())


def outline_loops(mesh: GrainMesh) -> list[Loop]:
    """The outer loop, and then the holes from the smallest to the largest."""
    ends, cells = mesh.facets
    ends, cells = ends[cells[:, 1] < 0], cells[cells[:, 1] < 0, 0]
    start, end, third = mesh.points[[*ends.T, mesh.cells[cells].sum(axis=1) - ends.sum(axis=1)]]
    ends = np.where(cross(end - start, third - start)[:, None] > 0, ends, ends[:, ::-1])
    loops = [Loop(ends[at], mesh.points[ends[at, 0]]) for at in trace(mesh.points, ends)]
    return sorted(loops, key=lambda loop: -loop.content)


def trace(points: Floats, ends: Ints) -> list[Ints]:
    """The rows of `ends`, which have the solid on their left, in order around each void.

    Where voids touch at a point, an edge is followed by the next one anticlockwise around that
    point. This keeps to the same void, so that each has a loop of its own.
    """
    nodes = ends.ravel()  # edge i leaves at 2 i and arrives at 2 i + 1
    spokes = points[ends[:, ::-1].ravel()] - points[nodes]
    order = np.lexsort((np.arctan2(spokes[:, 1], spokes[:, 0]), nodes))
    around = np.roll(order, -1)
    first = np.flatnonzero(np.diff(nodes[order], prepend=-1))
    around[np.append(first[1:], len(order)) - 1] = order[first]
    following = (around[np.argsort(order)][1::2] // 2).tolist()
    loops, seen = [], [False] * len(ends)
    for edge in range(len(ends)):
        loop = []
        while not seen[edge]:
            seen[edge] = True
            loop.append(edge)
            edge = following[edge]
        if loop:
            loops.append(np.array(loop))
    return loops
