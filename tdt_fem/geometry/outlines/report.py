"""What a plane mesh's outline and boundaries mean for its result: facts, notes and warnings."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from tdt_fem.case.loading import Loading
from tdt_fem.geometry.grain_mesh import GrainMesh
from tdt_fem.geometry.outlines import supports
from tdt_fem.geometry.outlines.loops import Loop, Mask, outline_loops
from tdt_fem.geometry.outlines.notches import CRACK_ANGLE, crack_faces, deep_notch_faces
from tdt_fem.runtime.arrays import Floats, Ints, edge_keys

NEARLY_LEVEL = 0.005  # of the height: a top that deviates by less is driven without a warning
SAME_AREA = 0.02  # how far the solid's area may differ from the nominal one without a warning
STAIR_SHARE = 0.1  # of the length of the boundaries, or of the driven edges
FEWEST_STEPS = {"boundaries": 4, "outline": 12}  # shoulders and slots give an outline a few


def outline_report(
    mesh: GrainMesh, loading: Loading
) -> tuple[dict[str, Any], list[str], list[str]]:
    """Facts for `check`, notes and warnings. Refinement changes none."""
    if not mesh.has_sides:
        return (
            {},
            [],
            [*_of_pores(mesh), *_of_stairs(mesh, np.zeros((0, 2), int))]
            if mesh.is_periodic
            else [],
        )
    loops, edges = outline_loops(mesh), supports.driven_edges(mesh, loading)
    is_driven = np.isin(edge_keys(np.vstack([loop.ends for loop in loops])), edge_keys(edges))
    driven = np.split(is_driven, np.cumsum([len(loop.ends) for loop in loops[:-1]], dtype=int))
    share = float(np.average(is_driven, weights=np.concatenate([loop.lengths for loop in loops])))
    solid = float(mesh.volumes.sum()) / supports.nominal_area(mesh, loading)
    facts = {"driven_share": share, "holes": len(loops) - 1, "solid_share": solid}

    what = (
        "the outer outline"
        if loading.sides == "affine"
        else "the {} and the {}".format(*supports.grips(loading))
    )
    if loading.driven:
        what = ", ".join(loading.driven)
    notes = [f"{_percent(share)} of the outline's length is driven: {what}."]
    warnings: list[str] = []
    if loading.driven:
        warnings += _of_groups(loops[0], driven, loading)
    elif loading.sides == "free":
        warnings += _of_grips(loops[0], loading, notes)
    warnings += _of_averages(loops, solid)
    warnings += _of_cracks(loops, loading)
    warnings += _of_stairs(mesh, loops[0].ends[driven[0]])
    return facts, notes, warnings


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _of_pores(mesh: GrainMesh) -> Iterator[str]:
    if len(mesh.outline):
        solid = mesh.volumes.sum() / mesh.size.prod()
        yield (
            f"The periodic cell has holes or cracks, with {_percent(1 - solid)} of its area. "
            "Stresses and strains are averages over the solid. The column nominal_stress is force "
            "over width."
        )


def _of_grips(outer: Loop, loading: Loading, notes: list[str]) -> Iterator[str]:
    for side in supports.grips(loading):
        level = supports.level_edges(outer, side)
        if (share := supports.covered_share(outer, side, level)) < supports.WHOLE:
            yield (
                f"Only {_percent(share)} of the {side} is driven. The rest is not level with it, "
                "as at a step, a notch or a slope, and stays free, which lowers the stress. To "
                f"drive it too, level the {side}, or name its edges with loading.driven."
            )
        heights = outer.starts @ supports.OUTWARD[side]
        uneven = np.ptp(heights[level | np.roll(level, 1)]) / np.ptp(heights)
        found = f"The {side} deviates from level by {100 * uneven:.2g}% of the height"
        if uneven > NEARLY_LEVEL:
            yield (
                f"{found}. It is driven all the same, each point by the imposed strain at its own "
                f"height, which a rigid grip would not do. Level the {side}, or name the edges to "
                "drive with loading.driven."
            )
        elif uneven > supports.ROUNDING:
            notes.append(f"{found}, and is driven all the same.")


def _of_groups(outer: Loop, driven: list[Mask], loading: Loading) -> Iterator[str]:
    if driven[0].all():
        return
    remedy = "Check the groups of loading.driven in the mesh file."
    reached, grips = [], supports.grips(loading)
    for side, outward in supports.OUTWARD.items():
        edges = supports.level_edges(outer, side)
        if side in grips:  # which a group may follow through any shape
            heights = (outer.starts + outer.spans / 2) @ outward
            beyond_middle = heights > (heights.min() + heights.max()) / 2
            edges |= supports.facing_edges(outer, side) & beyond_middle
        if (edges & driven[0]).any():
            reached.append(side)
            if (share := supports.covered_share(outer, side, driven[0])) < supports.WHOLE:
                yield f"Only {_percent(share)} of the {side} is driven; the rest is free. {remedy}"
    if any(rim.all() for rim in driven[1:]):  # a pin in a hole can balance any side
        return
    for one, other in (("top", "bottom"), ("bottom", "top"), ("left", "right"), ("right", "left")):
        if one in reached and other not in reached:
            yield (
                f"The {one} is driven and the {other} is not, so the specimen does not take the "
                f"imposed strain evenly. {remedy}"
            )
    if not set(grips) & set(reached) and (loading.tension or not reached):
        yield (
            f"Neither the {grips[0]} nor the {grips[1]} is driven, so the specimen does not take "
            f"the imposed strain evenly. Tension is along {loading.axis or 'y'}, and shear moves "
            f"the top along x. {remedy}"
        )


def _of_averages(loops: list[Loop], solid: float) -> Iterator[str]:
    averages = (
        "Stresses are averages over the solid, and the driven one is "
        f"{1 / solid:.3g} times force over width, which is the column nominal_stress."
    )
    if holes := loops[1:]:
        share = -sum(hole.area for hole in holes) / loops[0].area
        yield (
            f"The mesh has {len(holes):,} hole{'s' * (len(holes) > 1)}, with {_percent(share)} of "
            f"its area. {averages} The rim of a hole is free unless loading.driven names it. A "
            "grain that was left out of the file looks the same."
        )
    elif abs(solid - 1) > SAME_AREA:
        yield (
            f"The specimen's area is {_percent(solid)} of its full width times the distance "
            f"between the driven edges, as with notches or a waist. {averages}"
        )


def _of_cracks(loops: list[Loop], loading: Loading) -> Iterator[str]:
    faces = [crack_faces(loop) for loop in loops]
    if cracked := [(loop, at) for loop, at in zip(loops, faces, strict=True) if at.any()]:
        yield (
            f"The mesh has a crack, a gap that opens by less than {CRACK_ANGLE:g}°, "
            f"{_place(*cracked[0], loops[0])}. Its faces have no contact and pass through each "
            "other when it closes, and the stress at its tip is singular, so the result depends "
            "on the cells there. If no crack is meant, mesh both faces with the same nodes."
        )
    if loading.sides == "affine":
        notch = faces[0] if faces[0].any() else deep_notch_faces(loops[0])
        if notch.any():
            yield (
                f"The faces of the {'crack' if faces[0].any() else 'deep notch'} "
                f"{_place(loops[0], notch, loops[0])} are driven, since affine sides drive the "
                "whole outer outline. So it cannot open or slide, and hardly weakens the "
                'specimen. Set loading.sides = "free", or name the edges with loading.driven.'
            )


def _place(loop: Loop, edges: Mask, outer: Loop) -> str:
    """Where the first of some edges lies, in words that need no unit."""
    polygon = loop.polygon
    middle: Floats = (polygon.starts + polygon.spans / 2)[edges[loop.corners]][0]
    x, y = (middle - outer.starts.min(axis=0)) / np.ptp(outer.starts, axis=0)
    return f"at {x:.0%} of the width and {y:.0%} of the height"


def _of_stairs(mesh: GrainMesh, driven: Ints) -> Iterator[str]:
    from tdt_fem.geometry.outlines.stairs import stair_share  # SciPy is slow to import

    ends = mesh.boundary_facets[0]
    inside = (mesh.boundary_corners == mesh.points[ends]).all(axis=(1, 2))  # of a periodic cell
    share = stair_share(mesh.points, ends[inside], FEWEST_STEPS["boundaries"])
    if share >= STAIR_SHARE:
        yield (
            f"{_percent(share)} of the grain boundaries' length is stairs, as in a mesh of "
            "pixels. Stairs face the wrong way and are too long, on square pixels by up to "
            f"{math.sqrt(2) - 1:.0%}, so they overstate the back stress. Finer pixels and "
            "mesh.refine do not cure that. Smooth the boundaries, and mesh along them."
        )
    if (share := stair_share(mesh.points, driven, FEWEST_STEPS["outline"])) >= STAIR_SHARE:
        yield (
            f"{_percent(share)} of the driven outline is stairs, as in a mesh of pixels. Their "
            "corners concentrate the stress, and finer pixels do not remove them. Crop the mesh "
            "to a rectangle, or smooth its outline."
        )
