"""Plots of the history, of one run or of several."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from tdt_fem.results.drawing.legs import legs_of
from tdt_fem.results.drawing.options import View
from tdt_fem.results.drawing.style import (
    COLOURS,
    line_style,
    mark_events,
    row_of_axes,
    spread,
    stress_and_labels,
)
from tdt_fem.results.drawing.traits import slips_one_way
from tdt_fem.results.run_data import RunData

MOST_LABELS = 24
_STRESSES = {
    "tau": (r"resolved $\tau$", "-"),
    "tau_i": (r"internal $\tau_i$", "--"),
    "tau_b": (r"back stress $\tau_b$", "-"),
}
_ENERGIES = {
    "elastic_energy": ("elastic energy", "-"),
    "defect_energy": ("energy of the pile-ups", "-"),
    "bulk_dissipation": ("dissipated in the grains", "--"),
    "boundary_work": ("spent in the boundaries", "--"),
}
_DENSITIES = {
    "rho_r_per_m2": (r"redundant $\rho_r$", "-"),
    "rho_g_per_m2": (r"non-redundant $\rho_g$", "-"),
}
_SLIPS = {
    "mean_slip_max": ("largest mean slip $|m|$", "-"),
    "jump_max": ("largest jump $|j|$", "-"),
}


def stress_strain(run: RunData, view: View) -> Figure:
    history, legs = run.history, legs_of(run)
    column, labels = stress_and_labels(run.summary)
    title = f"Law {run.summary['law']}" + f", {run.status}" * (run.status != "complete")
    parts, curves, unit = (
        ("Volume averages on the slip system", _STRESSES, "stress (MPa)")
        if slips_one_way(run)
        else ("Where the work goes", _ENERGIES, "energy (MJ/m³)")
    )
    with row_of_axes(title, parts, dpi=view.dpi) as (total, split):
        many = len(legs) > len(COLOURS)
        colours = colormaps["viridis"](np.linspace(0, 0.9, len(legs))) if many else COLOURS
        named = spread(legs, len(COLOURS))
        for leg, colour in zip(legs, colours, strict=False):
            points = history["gamma"][leg.rows], history[column][leg.rows]
            total.plot(*points, color=colour, label=leg.label if leg in named else None)
        mark_events(total, history, history[column], run.events)
        total.set(**labels)
        if legs[1:]:
            total.legend(fontsize=8)
        _along_the_path(split, run, curves, unit, run.summary["shear_modulus_MPa"])
    return total.figure


def densities(run: RunData, view: View) -> Figure:
    with row_of_axes("Mean dislocation densities", "Grain boundaries", dpi=view.dpi) as axes:
        _along_the_path(axes[0], run, _DENSITIES, "density (m⁻²)")
        _along_the_path(axes[1], run, _SLIPS, "slip")
    return axes[0].figure


def _along_the_path(
    ax: Any, run: RunData, curves: dict[str, tuple[str, str]], ylabel: str, scale: float = 1.0
) -> None:
    """Columns against the strain, or with the legs side by side if the strain turns back."""
    x, xlabel = run.history["gamma"], stress_and_labels(run.summary)[1]["xlabel"]
    if (legs := legs_of(run))[1:]:
        x, xlabel = np.abs(np.diff(x, prepend=x[0])).cumsum(), "strain travelled"
        ends = {leg: x[leg.rows][[0, -1]] for leg in legs}
        for leg in legs[1::2]:
            ax.axvspan(*ends[leg], color="0.93", linewidth=0)
        named, top = spread(legs, len(COLOURS)), ax.secondary_xaxis("top")
        top.set_xticks([ends[leg].mean() for leg in named], [f"leg {leg.number}" for leg in named])
        top.tick_params(length=0, labelsize=8)
    for name, (label, line) in curves.items():
        ax.plot(x, scale * run.history[name], line, label=label)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if legs[1:]:  # the curves fill the width, so the legend needs room above them
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + 0.2 * (high - low))
    ax.legend(**{"loc": "upper center", "ncols": 2} if legs[1:] else {})


def overlay(runs: Sequence[tuple[str, RunData]], dpi: float) -> Figure:
    """The curves of several labelled runs."""
    second, title, ylabel = (
        ("tau_MPa", "Mean resolved stress", r"$\tau$ (MPa)")
        if all(slips_one_way(run) for _, run in runs)
        else ("rho_g_per_m2", "Mean non-redundant density", r"$\rho_g$ (m⁻²)")
    )
    mixed = len({run.summary["loading"] for _, run in runs}) > 1
    with row_of_axes("Stress against strain", title, dpi=dpi) as axes:
        for index, (label, run) in enumerate(runs):
            column, labels = stress_and_labels(run.summary)
            if mixed:
                labels = {"xlabel": "driven strain", "ylabel": "driven stress (MPa)"}
            for ax, name in zip(axes, (column, second), strict=True):
                ax.plot(run.history["gamma"], run.history[name], label=label, **line_style(index))
                ax.set(**labels)
        axes[1].set_ylabel(ylabel)
        if 0 < len(runs) <= MOST_LABELS:
            for text in axes[0].legend(fontsize=8).get_texts():
                text.set_parse_math(False)
    return axes[0].figure
