"""Cracks and deep notches in the loops of an outline."""

import math

import numpy as np

from tdt_fem.geometry.outlines.loops import Loop
from tdt_fem.geometry.outlines.rims import Mask
from tdt_fem.runtime.arrays import cross

CRACK_ANGLE = 6.0  # degrees: a notch that opens by less is a crack
DEEP_FOR_MOUTH = 0.4  # a notch is deep from this depth over the width of its mouth,
DEEP_FOR_BODY = 0.05  # and this depth over the square root of the area inside the outline
MOST_RAYS = 2000  # from one loop


def crack_faces(loop: Loop) -> Mask:
    """The edges that are as near to an opposite face as in a wedge of `CRACK_ANGLE`.

    The gap is compared with the way around the void to that face, so slots with blunt tips
    count, and the size of the cells does not matter.
    """
    polygon = loop.polygon
    starts, spans, lengths = polygon.starts, polygon.spans, polygon.sizes
    along = spans / lengths[:, None]
    behind = np.roll(along, 1, axis=0)
    # The turn to the right at a sharp tip is nearly a half turn.
    opening = np.arctan2(-cross(behind, along), -(behind * along).sum(axis=1))
    tips = (opening >= 0) & (opening < math.radians(CRACK_ANGLE))
    faces = tips | np.roll(tips, -1)
    way, around = np.cumsum(lengths) - lengths, lengths.sum()
    rays = np.arange(0, len(starts), math.ceil(len(starts) / MOST_RAYS))
    for edges in np.array_split(rays, math.ceil(len(rays) * len(starts) / 1e6)):
        offsets = starts - (starts + spans / 2)[edges, None]
        outward = (along[edges, ::-1] * [1, -1])[:, None]
        slant = cross(outward, spans)  # negative for the edges that look back
        with np.errstate(all="ignore"):
            gaps, shares = cross(offsets, spans) / slant, cross(offsets, outward) / slant
            hits = (slant < 0) & (gaps > 0) & (np.abs(shares - 0.5) <= 0.5 + 1e-9)
        gaps = np.where(hits, gaps, np.inf)
        rows, hit = np.arange(len(edges)), gaps.argmin(axis=1)
        there = way[hit] + np.where(hits, shares, 0)[rows, hit] * lengths[hit]
        apart = np.abs(there - (way + lengths / 2)[edges])
        widest = math.radians(CRACK_ANGLE) * np.minimum(apart, around - apart) / 2
        faces[edges] |= gaps[rows, hit] < widest
    return loop.from_polygon(faces)


def deep_notch_faces(outer: Loop) -> Mask:
    """The edges of the outer loop in those bays of its convex hull that are deep."""
    from scipy.spatial import ConvexHull

    polygon = outer.polygon
    points, count = polygon.starts, len(polygon.starts)
    least = DEEP_FOR_BODY * math.sqrt(outer.content)
    hull = np.sort(ConvexHull(points).vertices)
    faces = np.zeros(count, dtype=bool)
    for first, last in zip(hull, [*hull[1:], hull[0] + count], strict=True):
        bay = np.arange(first, last + 1) % count
        chord = points[bay[-1]] - points[first]
        chord /= np.linalg.norm(chord)
        depths = cross(chord, points[bay] - points[first])
        # One edge of the hull can span several notches, with shallow stretches between them.
        banks = np.flatnonzero(depths < least / 5)
        for at in np.flatnonzero(np.diff(banks) > 1):
            left, right = banks[at], banks[at + 1]
            mouth = np.linalg.norm(points[bay[right]] - points[bay[left]])
            if depths[left:right].max() > max(least, DEEP_FOR_MOUTH * mouth):
                faces[bay[left:right]] = True
    return outer.from_polygon(faces)
