"""Pictures of a 2D section: a raster from pyvista, in axes that matplotlib draws."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from tdt_fem.results.drawing.colours import Scale, log_scale, scale_for
from tdt_fem.results.drawing.legs import frame_label
from tdt_fem.results.drawing.options import View
from tdt_fem.results.drawing.plan import Plan
from tdt_fem.results.drawing.quantities import Quantity
from tdt_fem.results.drawing.rendering import rendering
from tdt_fem.results.drawing.section import SIDE, Section
from tdt_fem.results.drawing.solid import Solid
from tdt_fem.results.drawing.style import framed
from tdt_fem.results.drawing.traits import BOUNDARIES, traits
from tdt_fem.results.run_data import RunData

MOST_PIXELS = 4096
_GREY = Scale(ListedColormap(["0.93"]), 0, 1)  # the grains behind a picture of the boundaries


@contextmanager
def maps(
    run: RunData, quantities: Mapping[str, Quantity], view: View
) -> Iterator[Iterator[tuple[str, Figure]]]:
    """Starts to render. The figures come as they are asked for."""
    frame = view.frame_of(run)
    section, when = Section(run, frame), frame_label(run, frame)
    pictures = {
        name: Colouring(run, section, q, view.color_range) for name, q in quantities.items()
    }
    in_bulk = [picture for picture in pictures.values() if picture.quantity.series == "bulk"]
    pixels = section.inches * min(view.dpi, MOST_PIXELS / SIDE)
    blank = np.zeros(len(section.bulk.points), dtype=np.float32)
    job = {
        "points": section.bulk.points,
        "triangles": section.bulk.cells,
        "bounds": section.bounds,
        "pixels": np.maximum(pixels, 8).round().astype(int),
        "shades": [blank, *(picture.scale.shades(picture.values) for picture in in_bulk)],
        "palettes": [_GREY.palette(), *(picture.scale.palette() for picture in in_bulk)],
    }

    def figures(rasters: Iterator[Any]) -> Iterator[tuple[str, Figure]]:
        grey = next(rasters)
        for name, picture in pictures.items():
            raster = next(rasters) if picture in in_bulk else grey
            yield name, _figure(section, picture, raster, when, view.dpi)

    with rendering(job) as rasters:
        yield figures(rasters())


def _figure(section: Section, picture: "Colouring", raster: Any, when: str, dpi: float) -> Figure:
    with framed(section.inches, dpi) as (ax, bar):
        ax.imshow(raster, extent=section.bounds, interpolation="none", aspect="auto")
        at_ends = picture.on_lines[
            section.boundaries.cells.ravel() if len(picture.on_lines) else []
        ]
        picture.draw(ax, bar, section, at_ends)
        ax.set_title(picture.caption(when), y=1, pad=8)
    return ax.figure


class Colouring:
    """One quantity's values and colours."""

    def __init__(
        self,
        run: RunData,
        section: Section | Solid,
        quantity: Quantity,
        wanted: tuple[float, float] | None,
    ) -> None:
        self.quantity, self.title = quantity, quantity.title
        self.values, weights = _values(run, section, quantity), section.weights(quantity.series)
        self.on_lines = self.values if quantity.series == "boundaries" else np.zeros(0)
        scale = None
        if quantity.peaks:
            if BOUNDARIES in traits(run) and section.hides_pile_ups:
                self.on_lines = _values(run, section, quantity.peaks)
                self.title += "; thin pile-ups as lines"
            scale = log_scale(quantity, self.values, weights, self.on_lines, wanted)
        self.scale = scale or scale_for(quantity, self.values, weights, wanted)

    def caption(self, when: str) -> str:
        quantity = self.quantity
        zero = quantity.scale == "numbers" and np.abs(self.values).max() <= quantity.noise
        frame = f"\n{'zero everywhere ' * bool(zero)}at {when}" * (not quantity.is_constant)
        return self.title + frame

    def draw(self, ax: Any, bar: Any, plan: Plan, at_ends: Any) -> None:
        """The lines and the bar. `at_ends` has `on_lines` at the ends of the plan's segments."""
        quantity, width = self.quantity, plan.line_width
        if quantity.series == "boundaries":
            plan.draw_lines(ax, 1.25 * width)
            self._colour_lines(ax, plan.segments, at_ends, width)
        elif len(self.on_lines):
            plan.draw_lines(ax, 0)
            self._colour_lines(ax, plan.segments, at_ends, max(width / 2, 0.8))
        else:
            plan.draw_lines(ax, width / 6)
        if quantity.scale == "angles":
            plan.label(ax)
        self.scale.draw_bar(bar, "" if quantity.scale == "states" else quantity.label)

    def _colour_lines(self, ax: Any, segments: Any, at_ends: Any, width: float) -> None:
        """Each half of a facet has the colour of its end, and the largest values lie on top."""
        if not len(segments):  # a cut may miss all boundaries
            return
        shades = self.scale.shades(at_ends)
        halves = np.stack(
            [segments.reshape(-1, 2), segments.mean(axis=1).repeat(2, axis=0)], axis=1
        )
        order = np.argsort(shades)
        style: Any = {"linewidths": width, "capstyle": "round", "zorder": 3, "clip_on": False}
        lines = LineCollection(halves[order], colors=self.scale.colours(shades[order]), **style)
        ax.add_collection(lines, autolim=False)


def _values(run: RunData, section: Section | Solid, quantity: Quantity) -> Any:
    """At the points of the bulk, or at those of the boundaries."""
    grid = section.bulk if quantity.series == "bulk" else section.boundaries
    corners = grid.cells.shape[1]
    of_cells = {name: values.repeat(corners, axis=0) for name, values in grid.at_cells.items()}
    arrays = of_cells | grid.at_points
    if name := quantity.smoothed:
        arrays[name] = np.apply_along_axis(section.nodal_means, 0, arrays[name])
    return quantity.values(run, arrays)
