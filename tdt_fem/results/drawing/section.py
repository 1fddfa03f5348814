"""One frame of a 2D section, as pictures need it."""

from typing import Any

import numpy as np

from tdt_fem.results.drawing.plan import Plan
from tdt_fem.results.run_data import RunData, grid_of
from tdt_fem.runtime.arrays import Floats


class Section(Plan):
    def __init__(self, run: RunData, frame: int) -> None:
        self.bulk, self.boundaries = (grid_of(run, s, frame) for s in ("bulk", "boundaries"))
        corners, segments = (grid.points[grid.cells, :2] for grid in (self.bulk, self.boundaries))
        super().__init__(corners, self.bulk.at_cells["grain"], segments)

    def nodal_means(self, values: Any) -> Floats:
        """Point values, averaged by area over the cells of the same grain that meet there."""
        nodes, weights = self.nodes.ravel(), self.areas.repeat(3)
        means = np.bincount(nodes, weights * values[self.bulk.cells.ravel()])
        result = np.empty(len(values))
        result[self.bulk.cells.ravel()] = (means / np.bincount(nodes, weights))[nodes]
        return result
