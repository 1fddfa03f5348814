"""Maps on a structured grid, which files give by their size alone. x runs fastest."""

import math
from collections.abc import Sequence

import numpy as np

from tdt_fem.readers.faults import Fault, damaged, require_at_most
from tdt_fem.readers.meshes.cell_lists import Cells
from tdt_fem.readers.meshes.file_mesh import MAX_CELLS, solid
from tdt_fem.runtime.arrays import Floats


def pixel_count(shape: Sequence[int]) -> int:
    """The cells of a grid with this many points along x, y and z, if it is a plane map."""
    if len(shape) != 3 or min(shape) < 1:
        raise damaged("the grid has no valid dimensions")
    if min(shape) > 2:
        raise solid(f"it has {shape[2] - 1:,} layers along z")
    if shape[2] > 2 or min(shape[:2]) < 2:
        raise Fault("the map does not lie in the x-y plane. Rotate it into that plane")
    count = math.prod(size - 1 for size in shape[:2])
    require_at_most(count, MAX_CELLS, "cells")
    return count


def grid_points(axes: Sequence[Floats]) -> Floats:
    z, y, x = np.meshgrid(*axes[::-1], indexing="ij")
    return np.column_stack([x.ravel(), y.ravel(), z.ravel()])


def grid_cells(shape: Sequence[int]) -> Cells:
    """Quadrilaterals, or bricks where there are two planes of points."""
    count, (row, rows, planes) = pixel_count(shape), shape
    first = np.arange(row * rows).reshape(rows, row)[:-1, :-1].reshape(-1, 1)
    around = (np.array([0, 1, row + 1, row]) + row * rows * np.arange(planes)[:, None]).ravel()
    sizes = np.full(count, len(around))
    return Cells((first + around).ravel(), np.arange(count) * len(around), sizes, sizes)


def pixel_edges(centres: Floats) -> Floats:
    """Along one axis, the edges of pixels that are given by their centres."""
    if len(centres) < 2:
        raise Fault("the map does not lie in the x-y plane. Rotate it into that plane")
    padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    return (padded[:-1] + padded[1:]) / 2
