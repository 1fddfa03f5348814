"""Inverse-pole-figure colours of cubic crystals: 001 is red, 101 green and 111 blue."""

from typing import Any

import numpy as np
from matplotlib.patches import Polygon

from tdt_fem.physics.orientations import rotations
from tdt_fem.runtime.arrays import Floats

_CORNERS = {"001": (0, 0, 1), "101": (1, 0, 1), "111": (1, 1, 1)}


def ipf_colours(euler: Floats, axis: str = "z") -> Floats:
    """RGB (n, 3) for Bunge's degrees (n, 3), by the crystal direction along a sample axis."""
    return direction_colours(along(euler, axis))


def usual_axis(component: str) -> str:
    """The axis of tension, or in shear the section's normal, from the driven component."""
    return component[0] if component[0] == component[1] else "z"


def along(euler: Floats, axis: str) -> Floats:
    """The sample's axis in each crystal's own axes, taken into the standard triangle."""
    return _standard(rotations(np.asarray(euler, dtype=float))[:, "xyz".index(axis)])


def direction_colours(directions: Floats) -> Floats:
    middle, least, most = np.moveaxis(_standard(directions), -1, 0)
    shares = np.stack([most - middle, 2**0.5 * (middle - least), 3**0.5 * least], axis=-1)
    return np.sqrt(shares / shares.max(axis=-1, keepdims=True))


def _standard(directions: Floats) -> Floats:
    return np.sort(np.abs(directions), axis=-1)[..., [1, 0, 2]]


def stereographic(directions: Floats) -> Floats:
    """Of the end of each direction that points up."""
    units = directions / np.linalg.norm(directions, axis=-1, keepdims=True)
    return units[..., :2] * np.where(units[..., 2:] < 0, -1, 1) / (1 + np.abs(units[..., 2:]))


def draw_key(ax: Any, axis: str = "z", euler: Floats | None = None) -> None:
    """Fills `ax` with the coloured triangle, and a dot for each orientation given."""
    x, y = np.meshgrid(*[np.linspace(0, 0.42, 200)] * 2)
    colours = direction_colours(np.stack([2 * x, 2 * y, 1 - x**2 - y**2], axis=-1))
    arc = [(1, t, 1) for t in np.linspace(0, 1, 30)]
    edge = Polygon(stereographic(np.array([(0, 0, 1), *arc])), fill=False, linewidth=0.8)
    ax.imshow(colours, origin="lower", extent=(0, 0.42, 0, 0.42)).set_clip_path(ax.add_patch(edge))
    for name, direction in _CORNERS.items():
        place, offset = stereographic(np.array(direction)), (0, 4 if name == "111" else -11)
        ax.annotate(name, place, offset, textcoords="offset points", ha="center", size=9)
    if euler is not None:
        size = float(np.clip(25 / np.sqrt(len(euler)), 1, 4))
        ax.plot(*stereographic(along(euler, axis)).T, "k.", markersize=size, clip_on=False)
    ax.text(0.02, 0.3, f"$\\parallel {axis}$", size=11)
    ax.set(xlim=(-0.02, 0.44), ylim=(-0.02, 0.4))
    ax.set_axis_off()
