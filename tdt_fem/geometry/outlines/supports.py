"""Which edges of a plane mesh follow the imposed strain, and the area that they load."""

from dataclasses import replace

import numpy as np

from tdt_fem.case.loading import Loading
from tdt_fem.case.messages import nearest, refuse
from tdt_fem.geometry.grain_mesh import GrainMesh
from tdt_fem.geometry.outlines.loops import Loop, Mask, outline_loops
from tdt_fem.runtime.arrays import Floats, Ints, cross, edge_keys

OUTWARD = {"top": (0, 1), "bottom": (0, -1), "left": (-1, 0), "right": (1, 0)}
ROUNDING = 1e-6  # of the mesh's extent
UNEVEN = 0.02  # of the mesh's height: how far a top or bottom may deviate from level
GENTLE = 0.1  # the steepest slope in a top that also has steps, notches or round corners
WHOLE = 0.995  # of a side's width: this much counts as all of it
STRAIGHT_SHARE = 0.5  # of the mesh's width: how long the top and the bottom must be


def grips(loading: Loading) -> tuple[str, str]:
    """The two sides that are driven when the others are free."""
    return ("right", "left") if loading.axis == "x" else ("top", "bottom")


def driven_edges(mesh: GrainMesh, loading: Loading) -> Ints:
    """The points of the driven edges, (edges, 2)."""
    if not mesh.has_sides:
        return np.zeros((0, 2), dtype=int)
    if loading.driven:
        return _named_edges(mesh, loading)
    outer = outline_loops(mesh)[0]  # the rims of holes stay free
    driven = np.full(len(outer.ends), loading.sides == "affine")
    if loading.sides == "free":
        for side in grips(loading):
            level = level_edges(outer, side)
            share = breadths(outer, side)[level].sum() / np.ptp(
                cross(np.array(OUTWARD[side]), outer.starts)
            )
            if share < STRAIGHT_SHARE:
                raise refuse(
                    "loading.sides",
                    "free",
                    f"the outline has no straight {' and '.join(grips(loading))} to drive: the "
                    f"{side} is level over {share:.0%} of its extent, and at least half must be "
                    "driven. Set "
                    'sides = "affine", or name boundary groups with loading.driven',
                )
            driven |= level
    edges = mesh.outline
    return edges[np.isin(edge_keys(edges), edge_keys(outer.ends[driven]))]


def breadths(loop: Loop, side: str) -> Floats:
    """How wide each edge looks from beyond a side; negative if it faces away."""
    return cross(np.array(OUTWARD[side]), loop.spans)


def facing_edges(loop: Loop, side: str, slope: float = 1.0) -> Mask:
    """The edges that face a side, and are less steep against it than `slope`."""
    return np.abs(loop.spans @ OUTWARD[side]) < (slope - ROUNDING) * breadths(loop, side)


def level_edges(outer: Loop, side: str) -> Mask:
    """The edges that make up a side of the bounding box, or nearly do.

    A straight line is taken or left as a whole, so that refinement changes nothing.
    """
    polygon = outer.polygon
    heights = polygon.starts @ OUTWARD[side]
    band = max(UNEVEN * np.ptp(heights), ROUNDING * np.ptp(polygon.starts, axis=0).max())
    near = np.minimum(heights, np.roll(heights, -1)) >= heights.max() - band
    level = near & facing_edges(polygon, side)
    if covered_share(polygon, side, level) < WHOLE:
        level &= facing_edges(polygon, side, GENTLE)
    return outer.from_polygon(level)


def covered_share(outer: Loop, side: str, chosen: Mask) -> float:
    """How much of a side's width, with its steps and notches, the chosen edges cover."""
    facing = facing_edges(outer, side)
    if not facing.any():
        return 0.0
    ends = np.vstack([outer.starts[facing], (outer.starts + outer.spans)[facing]])
    width = np.ptp(cross(np.array(OUTWARD[side]), ends))
    return min(float(np.maximum(breadths(outer, side)[chosen], 0).sum() / width), 1.0)


def envelope_area(mesh: GrainMesh) -> float:
    """The area inside the outer outline, holes included. For layers, their thickness."""
    return outline_loops(mesh)[0].area if mesh.has_sides else float(mesh.size.prod())


def nominal_area(mesh: GrainMesh, loading: Loading) -> float:
    """What the integral of the driven stress is divided by to give force over width.

    Between two grips that integral is their force times their distance, so the area is that
    distance times the full width. Where the driven edges form no two grips, it is the envelope.
    """
    if loading.sides != "free":
        return envelope_area(mesh)
    edges = driven_edges(mesh, loading)
    if loading.axis == "x":  # so that the grips are at the top and the bottom
        mesh = replace(mesh, points=mesh.points[:, ::-1])
    ends = mesh.points[edges[np.unique(edge_keys(edges), return_index=True)[1]]]
    heights, lengths = ends[:, :, 1], np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    upper = heights.min(axis=1) > heights.min() + 0.6 * np.ptp(heights)
    lower = heights.max(axis=1) < heights.min() + 0.4 * np.ptp(heights)
    if not (upper | lower).all():
        return envelope_area(mesh)
    top, bottom = (
        np.average(heights[at].mean(axis=1), weights=lengths[at]) for at in (upper, lower)
    )
    return float(top - bottom) * _full_width(outline_loops(mesh)[0])


def _full_width(outer: Loop) -> float:
    """The longest level line in the convex hull, which a slant does not lengthen."""
    from scipy.spatial import ConvexHull

    x, y = outer.starts[ConvexHull(outer.starts).vertices].T  # anticlockwise
    rise, flanks = np.roll(y, -1) - y, []
    for edges in (rise > 0, rise < 0):
        on_flank = np.flatnonzero(edges | np.roll(edges, 1))
        on_flank = on_flank[np.argsort(y[on_flank])]
        flanks.append(np.interp(y, y[on_flank], x[on_flank]))
    return float((flanks[0] - flanks[1]).max())


def _named_edges(mesh: GrainMesh, loading: Loading) -> Ints:
    groups = {name.lower(): edges for name, edges in mesh.groups.items() if len(edges)}
    for name in loading.driven:
        if name.lower() not in groups:
            hint = nearest(name, mesh.groups) if groups else "it has none."
            raise refuse(
                "loading.driven", name, f"the mesh has no such group of edges; {hint.rstrip('.')}"
            )
    edges = np.vstack([groups[name.lower()] for name in loading.driven])
    spread = np.ptp(mesh.points[edges.ravel()], axis=0) / np.ptp(mesh.points, axis=0)
    if (spread.min() if loading.tension else spread[1]) <= UNEVEN:
        raise refuse(
            "loading.driven",
            loading.driven,
            "driving these edges alone would only move the body; name a {} and a {}".format(
                *grips(loading)
            ),
        )
    return edges
