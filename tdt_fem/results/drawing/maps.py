"""Pictures of a 2D section: a raster from pyvista, in axes that matplotlib draws."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tdt_fem.results.drawing.colours import Scale, scale_for
from tdt_fem.results.drawing.legs import frame_label
from tdt_fem.results.drawing.measured_map import count_y_downwards
from tdt_fem.results.drawing.options import View
from tdt_fem.results.drawing.plan import stroke
from tdt_fem.results.drawing.quantities import Quantity
from tdt_fem.results.drawing.rendering import rendering
from tdt_fem.results.drawing.section import Section
from tdt_fem.results.drawing.style import styled_figure
from tdt_fem.results.run_data import RunData

SIDE, LEAST_SIDE = 4.5, 2.4  # inches for the specimen's longer side, and of room for the shorter
MOST_PIXELS = 4096
_GREY = Scale(ListedColormap(["0.93"]), 0, 1)  # the grains behind a picture of the boundaries


@contextmanager
def maps(
    run: RunData, quantities: Mapping[str, Quantity], view: View
) -> Iterator[Iterator[tuple[str, Figure]]]:
    """Starts to render. The figures come as they are asked for."""
    frame = len(run.frames) - 1 if view.frame is None else view.frame
    section, when = Section(run, frame), frame_label(run, frame)
    values = {name: _values(run, section, quantity) for name, quantity in quantities.items()}
    scales = {name: scale_for(q, values[name], view.color_range) for name, q in quantities.items()}
    in_bulk = [name for name, quantity in quantities.items() if quantity.series == "bulk"]
    inches = SIDE * (section.high - section.low) / (section.high - section.low).max()
    blank = np.zeros(len(section.bulk.points), dtype=np.float32)
    job = {
        "points": section.bulk.points,
        "triangles": section.bulk.cells,
        "bounds": section.bounds,
        "pixels": np.maximum(inches * min(view.dpi, MOST_PIXELS / SIDE), 8).round().astype(int),
        "shades": [blank, *(scales[name].shades(values[name]) for name in in_bulk)],
        "palettes": [_GREY.palette(), *(scales[name].palette() for name in in_bulk)],
    }

    def figures(rasters: Iterator[Any]) -> Iterator[tuple[str, Figure]]:
        grey = next(rasters)
        for name, quantity in quantities.items():
            with _framed(inches, view.dpi) as (ax, bar):
                raster = next(rasters) if name in in_bulk else grey
                ax.imshow(raster, extent=section.bounds, interpolation="none", aspect="auto")
                if run.summary.get("y_runs_down"):
                    count_y_downwards(ax)
                _draw_lines(ax, section, quantity, values[name], scales[name])
                zero = quantity.scale == "numbers" and np.abs(values[name]).max() <= quantity.noise
                title = f"{quantity.title}\n{'zero everywhere ' if zero else ''}at {when}"
                ax.set_title(title, y=1, pad=8)
                scales[name].draw_bar(bar, "" if quantity.scale == "states" else quantity.label)
            yield name, ax.figure

    with rendering(job) as rasters:
        yield figures(rasters())


def _values(run: RunData, section: Section, quantity: Quantity) -> Any:
    """At the points of the bulk, or at those of the boundaries."""
    grid = section.bulk if quantity.series == "bulk" else section.boundaries
    of_cells = {name: values.repeat(grid.cells.shape[1]) for name, values in grid.at_cells.items()}
    values = quantity.values(run, of_cells | grid.at_points)
    return section.nodal_means(values) if quantity.smoothed else values


@contextmanager
def _framed(inches: Any, dpi: float) -> Iterator[tuple[Any, Any]]:
    """Axes of that size and axes for a colour bar, placed by hand: a layout engine is slow."""
    room = np.maximum(inches, LEAST_SIDE)
    corner, size = np.array([0.8, 0.55]), room + np.array([2.2, 1.15])
    with styled_figure(tuple(size), dpi) as figure:
        ax = figure.add_axes((*(corner + (room - inches) / 2) / size, *inches / size))
        beside = np.array([corner[0] + room[0] + 0.15, corner[1], 0.17, room[1]])
        bar = figure.add_axes(tuple(beside / np.tile(size, 2)))
        ax.set(xlabel="x (µm)", ylabel="y (µm)")
        ax.tick_params(direction="out")
        ax.spines[:].set_visible(False)
        for axis, length in zip((ax.xaxis, ax.yaxis), inches, strict=True):
            axis.set_major_locator(MaxNLocator(max(1, int(1.4 * length)), steps=[1, 2, 5, 10]))
        yield ax, bar


def _draw_lines(ax: Any, section: Section, quantity: Quantity, values: Any, scale: Scale) -> None:
    """The outline, the grain boundaries and the grains' labels."""
    width = section.line_width
    stroke(ax, section.outline, 0.8)
    stroke(ax, section.segments, width / 6 if quantity.series == "bulk" else 1.25 * width)
    if quantity.series != "bulk":
        # Each half of a facet has the colour of its end, and the largest values lie on top.
        ends, shown = section.segments.reshape(-1, 2), values[section.boundaries.cells.ravel()]
        halves = np.stack([ends, section.segments.mean(axis=1).repeat(2, axis=0)], axis=1)
        order = np.argsort(shown)
        style: Any = {"linewidths": width, "capstyle": "round", "zorder": 3, "clip_on": False}
        lines = LineCollection(halves[order], colors=scale.mappable.to_rgba(shown[order]), **style)
        ax.add_collection(lines, autolim=False)
    if quantity.scale == "angles":
        section.label(ax)
