"""The mesh that every geometry ends in: simplices, each in one grain, with lengths in b."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tdt_fem.runtime.arrays import Floats, Ints


@dataclass(frozen=True)
class GrainMesh:
    """A conforming mesh of intervals or triangles.

    Grains are numbered 0, 1, ... in order of the user's ids, so comparing two numbers compares
    the ids.
    """

    points: Floats  # (points, dim); every point is in some cell
    cells: Ints  # (cells, dim + 1)
    cell_grain: Ints  # (cells,) grain numbers
    grain_ids: Ints  # (grains,) the user's ids, ascending
    angles: Floats  # (grains,) degrees
    groups: dict[str, Ints] = field(default_factory=dict)  # named edges, (edges, 2) points
    notes: tuple[str, ...] = ()  # what was changed or assumed on reading, for the user
    warnings: tuple[str, ...] = ()  # what was met on reading that puts the result in doubt

    @property
    def dim(self) -> int:
        return int(self.points.shape[1])

    @cached_property
    def volumes(self) -> Floats:
        """Length or area of each cell."""
        spans = self.points[self.cells[:, 1:]] - self.points[self.cells[:, :1]]
        return np.abs(np.linalg.det(spans)) / self.dim

    @cached_property
    def facets(self) -> tuple[Ints, Ints]:
        """Points (facets, dim) and cells (facets, 2) of each facet; -1 is outside the mesh."""
        corners = self.dim + 1
        sides = [np.delete(self.cells, i, axis=1) for i in range(corners)]
        ends = np.sort(np.stack(sides, axis=1).reshape(-1, self.dim), axis=1).astype(np.int64)
        keys = ends[:, 0] * len(self.points) + ends[:, -1]
        _, first, facet = np.unique(keys, return_index=True, return_inverse=True)
        cells = np.full((len(first), 2), -1)
        cells[:, 0] = first // corners
        second = np.flatnonzero(first[facet] != np.arange(len(keys)))
        cells[facet[second], 1] = second // corners
        return ends[first], cells

    @property
    def outline(self) -> Ints:
        """Points of the facets on the outer surface."""
        ends, cells = self.facets
        return ends[cells[:, 1] < 0]

    @cached_property
    def boundary_facets(self) -> tuple[Ints, Ints]:
        """Points and cells of the facets between two grains."""
        ends, cells = self.facets
        grains = self.cell_grain[cells]
        between = (cells[:, 1] >= 0) & (grains[:, 0] != grains[:, 1])
        return ends[between], cells[between]

    def boundary_cell_sizes(self) -> Floats:
        """Depth of the cells on both sides of each grain-boundary facet, (facets, 2)."""
        ends, cells = self.boundary_facets
        if self.dim == 1:
            return self.volumes[cells]
        lengths = np.linalg.norm(self.points[ends[:, 0]] - self.points[ends[:, 1]], axis=1)
        return 2 * self.volumes[cells] / lengths[:, None]
