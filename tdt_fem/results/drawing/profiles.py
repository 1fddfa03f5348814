"""Fields across layers."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tdt_fem.results.drawing.legs import frame_label, leg_at, legs_of
from tdt_fem.results.drawing.options import View
from tdt_fem.results.drawing.quantities import Quantity
from tdt_fem.results.drawing.style import line_style, row_of_axes, spread
from tdt_fem.results.run_data import RunData, available_frames
from tdt_fem.runtime.arrays import Table

MOST_PROFILES = 6
NEAR = 0.15  # µm on each side of a boundary


def profiles(run: RunData, view: View) -> Figure:
    tables = _tables(run, view)
    when, last = [*tables.items()][-1]
    y, several = last["y"], last["slip"].ndim > 1
    titles = ("Slip", "Slip at the first boundary")
    if several:
        titles = ("Slip, summed over the systems", f"Slip of each system,\nat {when}")
    with row_of_axes(*titles, "Non-redundant density", width=4.2, dpi=view.dpi) as axes:
        whole, detail, density = axes
        for label, table in tables.items():
            whole.plot(y, np.abs(table["slip"]).sum(1) if several else table["slip"], label=label)
            density.plot(y, table["rho_g_per_m2"])
            if not several:
                detail.plot(y, table["slip"])
        if several:
            for index, slip in enumerate(last["slip"].T):
                detail.plot(y, slip, label=f"system {index + 1}", **line_style(index, ("--", ":")))
            detail.legend(fontsize=8, ncols=1 + last["slip"].shape[1] // 5)
        elif len(first := np.flatnonzero(np.diff(last["grain"]))):
            centre = y[first[0]]
            detail.set_xlim(max(y[0], centre - NEAR), min(y[-1], centre + NEAR))
        labels = (r"$\Sigma\,|\beta|$" if several else r"$\beta$", r"$\beta$", r"$\rho_g$ (m⁻²)")
        for ax, label in zip(axes, labels, strict=True):
            ax.set(xlabel="$y$ (µm)", ylabel=label)
        _legend(whole, 3 if legs_of(run)[1:] else MOST_PROFILES)
    return whole.figure


def profile_of(quantity: Quantity, run: RunData, view: View) -> Figure:
    with row_of_axes(quantity.title, width=6.5, dpi=view.dpi) as (ax,):
        for label, table in _tables(run, view).items():
            ax.plot(table["y"], quantity.values(run, table), label=label)
        ax.set(xlabel="$y$ (µm)", ylabel=quantity.label.replace(", ", ",\n"))
        if view.color_range:
            ax.set_ylim(view.color_range)
        _legend(ax, 2)
    return ax.figure


def _legend(ax: Any, columns: int) -> None:
    ax.figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=columns)


def _tables(run: RunData, view: View) -> dict[str, Table]:
    """The profiles to draw, by label. On a cyclic path, the middle and the end of each leg."""
    frames, legs = available_frames(run), legs_of(run)
    frames = frames[1:] or frames
    if legs[1:] and len(frames) > MOST_PROFILES:
        by_leg: dict[int, list[int]] = {}
        for frame in frames:
            by_leg.setdefault(leg_at(run, legs, frame).number, []).append(frame)
        frames = [on_leg[-1] for on_leg in by_leg.values()]
        if 2 * len(frames) <= MOST_PROFILES:
            frames = sorted({*frames, *(f[(len(f) - 1) // 2] for f in by_leg.values())})
    chosen = spread(frames, MOST_PROFILES) if view.frame is None else [view.frame]
    return {frame_label(run, frame): run.profile(frame=frame) for frame in chosen}
