"""What a loop of edges and a shell of triangles share: which of their facets make up a side."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tdt_fem.runtime.arrays import Floats, Ints

Mask = NDArray[np.bool_]

SIDES = {  # the axis, and which way along it
    "top": (1, 1),
    "bottom": (1, -1),
    "left": (0, -1),
    "right": (0, 1),
    "front": (2, 1),
    "back": (2, -1),
}
ROUNDING = 1e-6  # of the mesh's extent
UNEVEN = 0.02  # of the mesh's height: how far a top or bottom may deviate from level
GENTLE = 0.1  # the steepest slope in a top that also has steps, notches or round corners
WHOLE = 0.995  # of a side's width: this much counts as all of it


class Rim(ABC):
    """The facets between the solid and one void: the outside, or a hole."""

    ends: Ints  # (facets, dim) points

    @property
    @abstractmethod
    def vertices(self) -> Floats:
        """(facets, dim, dim)"""

    @property
    @abstractmethod
    def normals(self) -> Floats:
        """Out of the solid, and as long as the facets are large."""

    @property
    @abstractmethod
    def flats(self) -> Ints:
        """For each facet, the number of the straight line or flat face that it is part of."""

    @abstractmethod
    def shadow(self, axis: int, chosen: Mask) -> float:
        """How large the chosen facets look from along an axis."""

    @abstractmethod
    def full_section(self, axis: int) -> float:
        """The largest section of the convex hull across an axis, which a slant does not add to."""

    @property
    def dim(self) -> int:
        return int(self.ends.shape[1])

    @property
    def sides(self) -> list[str]:
        return list(SIDES)[: 2 * self.dim]

    @cached_property
    def sizes(self) -> Floats:
        return np.linalg.norm(self.normals, axis=1)

    @cached_property
    def extent(self) -> Floats:
        return np.ptp(self.vertices, axis=(0, 1))

    @cached_property
    def content(self) -> float:
        """The area or volume inside; negative for a hole."""
        return float(np.vdot(self.vertices[:, 0] - self.vertices[0, 0], self.normals) / self.dim)

    def heights(self, side: str) -> Floats:
        """(facets, dim): how far towards a side each vertex lies."""
        axis, sign = SIDES[side]
        return sign * self.vertices[:, :, axis]

    def breadths(self, side: str) -> Floats:
        """How large each facet looks from beyond a side; negative if it faces away."""
        axis, sign = SIDES[side]
        return sign * self.normals[:, axis]

    def facing(self, side: str, slope: float = 1.0) -> Mask:
        """The facets that face a side, and are less steep against it than `slope`."""
        rise = np.linalg.norm(np.delete(self.normals, SIDES[side][0], axis=1), axis=1)
        return rise < (slope - ROUNDING) * self.breadths(side)

    def level(self, side: str) -> Mask:
        """The facets that make up a side of the bounding box, or nearly do.

        What is flat is taken or left as a whole, so that refinement changes nothing.
        """
        heights = self.heights(side)
        band = max(UNEVEN * np.ptp(heights), ROUNDING * self.extent.max())
        low = heights.min(axis=1) < heights.max() - band
        level = ~np.isin(self.flats, self.flats[low]) & self.facing(side)
        if self.covered_share(side, level) < WHOLE:
            level &= self.facing(side, GENTLE)
        return level

    def covered_share(self, side: str, chosen: Mask, slope: float = 1.0) -> float:
        """How much of a side, with its steps and notches up to `slope`, the chosen facets cover."""
        facing = self.facing(side, slope)
        if not facing.any():
            return 0.0
        covered = np.maximum(self.breadths(side)[chosen], 0).sum()
        return min(float(covered / self.shadow(SIDES[side][0], facing)), 1.0)
