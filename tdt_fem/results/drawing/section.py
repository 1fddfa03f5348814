"""The geometry of one frame of a 2D section, as pictures need it."""

from functools import cached_property
from typing import Any

import numpy as np

from tdt_fem.results.run_data import RunData, grid_of
from tdt_fem.runtime.arrays import Floats, Ints


class Section:
    def __init__(self, run: RunData, frame: int) -> None:
        self.bulk, self.boundaries = (grid_of(run, s, frame) for s in ("bulk", "boundaries"))
        self.corners = self.bulk.points[self.bulk.cells, :2]
        self.segments = self.boundaries.points[self.boundaries.cells, :2]
        self.low, self.high = self.corners.min(axis=(0, 1)), self.corners.max(axis=(0, 1))
        self.bounds = (self.low[0], self.high[0], self.low[1], self.high[1])
        self.grain_ids, self.cell_grain = np.unique(
            self.bulk.at_cells["grain"], return_inverse=True
        )
        self.areas = np.abs(np.linalg.det(self.corners[:, 1:] - self.corners[:, :1])) / 2

    @cached_property
    def _vertices(self) -> Ints:
        """A number for each corner of each cell, the same where cells meet."""
        # The factor π keeps the points of regular grids away from the edges of the rounding.
        places = np.rint((self.corners - self.low) / (self.high - self.low) * np.pi * 2**29)
        keys = places.astype(np.int64) @ np.array([2**31, 1])
        return np.unique(keys, return_inverse=True)[1].reshape(keys.shape)

    @cached_property
    def outline(self) -> Floats:
        """The edges that have a cell on one side only."""
        ends = np.array([[0, 1], [1, 2], [2, 0]])
        keys = np.sort(self._vertices[:, ends].reshape(-1, 2)) @ np.array([self._vertices.size, 1])
        _, first, count = np.unique(keys, return_index=True, return_counts=True)
        return self.corners[:, ends].reshape(-1, 2, 2)[first[count == 1]]

    def nodal_means(self, values: Any) -> Floats:
        """Point values, averaged by area over the cells of the same grain that meet there."""
        keys = self._vertices * len(self.grain_ids) + self.cell_grain[:, None]
        nodes, weights = np.unique(keys.ravel(), return_inverse=True)[1], self.areas.repeat(3)
        means = np.bincount(nodes, weights * values[self.bulk.cells.ravel()])
        result = np.empty(len(values))
        result[self.bulk.cells.ravel()] = (means / np.bincount(nodes, weights))[nodes]
        return result

    def grain_centres(self) -> Floats:
        """A point in each grain: the middle of its cell that is nearest to its centroid."""
        grain, middles = self.cell_grain, self.corners.mean(axis=1)
        centroids = np.column_stack([np.bincount(grain, self.areas * x) for x in middles.T])
        centroids /= np.bincount(grain, self.areas)[:, None]
        order = np.lexsort((np.linalg.norm(middles - centroids[grain], axis=1), grain))
        return middles[order[np.searchsorted(grain[order], np.arange(len(centroids)))]]
