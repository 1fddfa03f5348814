"""The look that all plots share."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from tdt_fem.runtime.arrays import Table
from tdt_fem.runtime.files import replacing

# Okabe and Ito's colours, which readers with a colour-vision deficiency can tell apart.
BLUE, RED, BLACK, GREEN = "#0072B2", "#D55E00", "#000000", "#009E73"
COLOURS = [BLUE, RED, BLACK, GREEN, "#CC79A7", "#E69F00", "#56B4E9"]
_STYLE: Any = {
    "font.size": 10,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.use_mathtext": True,
    "axes.titlesize": 10,
    "axes.titlelocation": "center",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.4,
    "xtick.direction": "in",
    "ytick.direction": "in",
}


@contextmanager
def panels(path: Path, *titles: str, width: float = 5.0) -> Iterator[Any]:
    """A row of titled axes, saved as a PNG at the end."""
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(width * len(titles), 4.0), layout="constrained")
        axes = figure.subplots(1, len(titles), squeeze=False)[0]
        for ax, title in zip(axes, titles, strict=True):
            ax.set_title(title, pad=14)
            ax.locator_params(axis="x", nbins=6)
        yield axes
        path.parent.mkdir(exist_ok=True)
        with replacing(path) as file:
            figure.savefig(file, format="png", dpi=160)


def zoom(ax: Any, place: tuple[float, ...], x_range: tuple[float, float]) -> Any:
    """An inset at `place` that repeats the curves of `ax` over a range of x."""
    inset, heights = ax.inset_axes(place), []
    for line in ax.get_lines():
        x, y = map(np.asarray, line.get_data())
        (copy,) = inset.plot(x, y)
        copy.update_from(line)
        copy.set(transform=inset.transData, clip_box=inset.bbox, markevery=line.get_markevery())
        heights += [*y[(x >= x_range[0]) & (x <= x_range[1])]]
        heights += [*np.interp(x_range, x, y)] if len(x) > 3 else []
    margin = 0.08 * np.ptp(heights) or 1e-12
    inset.set(xlim=x_range, ylim=(min(heights) - margin, max(heights) + margin))
    inset.tick_params(labelsize=7)
    inset.locator_params(nbins=4)
    for axis in (inset.xaxis, inset.yaxis):
        axis.get_offset_text().set_size(7)
    return inset


def mark_events(
    ax: Any, history: Table, values: Any, events: Mapping[str, float], colour: str = BLACK
) -> None:
    """Label P1, P2 and P3 on a curve of `values` against strain."""
    strain = history["gamma"]
    ax.margins(y=0.08)
    for name, gamma in events.items():
        spanned = np.flatnonzero((strain[:-1] - gamma) * (strain[1:] - gamma) <= 0)
        if len(spanned):  # on a path that passes this strain again, the label marks the first time
            i = spanned[0]
            share = (gamma - strain[i]) / (strain[i + 1] - strain[i])
            height = values[i] + share * (values[i + 1] - values[i])
            ax.plot(gamma, height, "o", color=colour, markersize=4)
            ax.annotate(name, (gamma, height), (-4, 6), textcoords="offset points", ha="right")


def stress_and_labels(summary: Mapping[str, Any]) -> tuple[str, dict[str, str]]:
    """The column of the driven stress, and the axis labels of its curve."""
    if summary["loading"] == "shear":
        labels = {"xlabel": r"shear strain $\gamma$", "ylabel": r"$\sigma_{xy}$ (MPa)"}
        return "shear_stress_MPa", labels
    return "normal_stress_MPa", {
        "xlabel": r"strain $\varepsilon_{yy}$",
        "ylabel": r"$\sigma_{yy}$ (MPa)",
    }
