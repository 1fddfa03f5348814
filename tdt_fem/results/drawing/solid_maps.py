"""Pictures of a solid: its surface or its grain boundaries, and beside them a cut."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tdt_fem.results.drawing.body import Cut
from tdt_fem.results.drawing.legs import frame_label
from tdt_fem.results.drawing.maps import Colouring
from tdt_fem.results.drawing.options import View
from tdt_fem.results.drawing.parts import Parts
from tdt_fem.results.drawing.quantities import Quantity
from tdt_fem.results.drawing.scene import Scene, fitted
from tdt_fem.results.drawing.solid import Solid
from tdt_fem.results.drawing.style import framed
from tdt_fem.results.run_data import RunData

MARGIN = 0.4  # inches around a scene, for its labels


@contextmanager
def solid_maps(
    run: RunData, quantities: Mapping[str, Quantity], view: View
) -> Iterator[Iterator[tuple[str, Figure]]]:
    """Starts to render. The figures come as they are asked for."""
    frame = view.frame_of(run)
    solid, when = Solid(run, frame), frame_label(run, frame)
    cut = solid.cut(view.cut)
    pictures = {name: Colouring(run, solid, q, view.color_range) for name, q in quantities.items()}
    inside = {n: one for n, one in pictures.items() if one.quantity.series == "bulk"}
    between = {name: one for name, one in pictures.items() if name not in inside}

    def on(parts: Parts, picture: Colouring, values: Any) -> Any:
        """Between blocking and absorbing there is no transmitting."""
        sample = parts.nearest if picture.quantity.scale == "states" else parts.of
        return sample(values[solid.boundaries.cells])

    def shades(picture: Colouring) -> tuple[Any, Any]:
        values = picture.scale.shades(picture.values)
        if picture.quantity.series != "bulk":
            return on(solid.boundary_parts, picture, values), picture.scale.palette()
        values = values[solid.bulk.cells]
        return np.vstack([solid.surface.of(values), cut.bulk.of(values)]), picture.scale.palette()

    def figure(picture: Colouring, scene: Scene, raster: Any, of_cut: Any) -> Figure:
        with _beside(scene, raster, cut, picture.caption(when), view.dpi) as (ax, bar):
            if picture.quantity.series == "bulk":
                ax.imshow(of_cut, extent=cut.bounds, aspect="auto")
            else:
                cut.fill(ax, "0.93")
            at_ends = np.zeros(0)
            if len(picture.on_lines):
                at_ends = on(cut.lines, picture, picture.on_lines).ravel()
            picture.draw(ax, bar, cut, at_ends)
        return ax.figure

    with ExitStack() as stack:
        started = []

        def start(chosen: dict[str, Colouring], scene: Scene, beside: Any = None) -> None:
            job = scene.rendering([*map(shades, chosen.values())], view.dpi, beside)
            started.append((chosen, scene, stack.enter_context(job)))

        if inside:
            start(inside, Scene.of_surface(solid), cut.corners)
        if between:
            start(between, Scene.of_boundaries(solid, solid.pairs))
        yield (
            (name, figure(picture, scene, *rasters))
            for chosen, scene, pairs in started
            for (name, picture), rasters in zip(chosen.items(), pairs(), strict=True)
        )


@contextmanager
def grain_map(run: RunData, view: View, colours: Any, title: str) -> Iterator[tuple[Cut, Any, Any]]:
    """With a colour a grain. Gives the cut, its axes, and axes for a key."""
    solid = Solid(run, view.frame_of(run))
    scene, cut = Scene.of_surface(solid), solid.cut(view.cut)
    raster = scene.painted(colours[solid.cell_grain[solid.surface.cells]], view.dpi)
    with _beside(scene, raster, cut, title, view.dpi, key_width=1.15) as (ax, key):
        cut.fill(ax, colours[cut.grains])
        cut.draw_lines(ax, cut.line_width / 5)
        yield cut, ax, key


@contextmanager
def _beside(
    scene: Scene, raster: Any, cut: Cut, title: str, dpi: float, **options: float
) -> Iterator[tuple[Any, Any]]:
    """Axes for the cut and for a bar, to the right of the scene."""
    room = np.add(scene.inches, [1.5 * MARGIN, 0])
    with framed(fitted(cut.high - cut.low), dpi, before=room, **options) as (ax, bar):
        figure = ax.figure
        size = figure.get_size_inches()
        corner = np.array([MARGIN, (size[1] - scene.inches[1]) / 2 - 0.1])
        scene.show(figure.add_axes((*corner / size, *scene.inches / size)), raster, cut)
        figure.suptitle(title.replace("\n", ", "), size=10, y=1 - 0.1 / size[1])
        ax.set_title(cut.title, y=1, pad=6, size=9)
        yield ax, bar
        cut.frame(ax)
