"""Off-screen pyvista pictures of a 2D run's last frame. `plots` runs this as a program."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyvista

from tdt_fem.results.folder import PLOTS
from tdt_fem.results.result import Result, load

SIZE = (900, 980)
STATES = {"blocking": "#222222", "transmitting": "#56B4E9", "absorbing": "#D55E00"}


@dataclass(frozen=True)
class Picture:
    name: str
    title: str
    values: Any
    on_boundaries: bool = False
    colours: str | None = None  # by default, after the sign of the values


def _each_system(name: str, title: str, values: Any, on_boundaries: bool) -> Iterator[Picture]:
    columns = values.reshape(len(values), -1).T
    for k, column in enumerate(columns, start=1):
        suffix, label = (f"_{k}", f", system {k}") if len(columns) > 1 else ("", "")
        yield Picture(name + suffix, title + label, column, on_boundaries)


def _pictures(result: Result, bulk: Any, boundaries: Any) -> Iterator[Picture]:
    mpa = result.summary["shear_modulus_MPa"]
    component, axes = (3, "xy") if result.summary["loading"] == "shear" else (1, "yy")
    yield Picture(
        "grains", "Grain ids and angles (degrees)", bulk["angle"] % 180, colours="twilight"
    )
    yield Picture(
        "displacement", "Displacement (nm)", 1e3 * np.linalg.norm(bulk["displacement"], axis=1)
    )
    yield Picture("stress", f"Stress {axes} (MPa)", mpa * bulk["stress"][:, component])
    yield Picture("accumulated_slip", "Accumulated slip", bulk["accumulated_slip"])
    yield Picture("rho_r", "Redundant density (1/a^2)", bulk["rho_r"])
    yield Picture("rho_g", "Non-redundant density (1/b^2)", bulk["rho_g"])
    yield Picture("chi", "Effective temperature", bulk["chi"])
    yield from _each_system("slip", "Slip", bulk["slip"], False)
    yield from _each_system("tau_i", "Internal stress (MPa)", mpa * bulk["tau_i"], False)
    yield from _each_system("tau_b", "Back stress (MPa)", mpa * bulk["tau_b"], False)
    if boundaries.n_cells:
        yield Picture("boundary_state", "State of the boundaries", boundaries["state"], True)
        yield from _each_system("boundary_mean_slip", "Mean slip", boundaries["mean_slip"], True)
        yield from _each_system("boundary_jump", "Jump in slip", boundaries["jump"], True)


def _colouring(picture: Picture) -> dict[str, Any]:
    values = picture.values
    bar = {"color": "black", "position_x": 0.12, "width": 0.76, "position_y": 0.02, "height": 0.06}
    bar |= {"title": "", "label_font_size": 20, "fmt": "%.4g", "vertical": False}
    if picture.name == "boundary_state":
        return {
            "cmap": list(STATES.values()),
            "clim": (-0.5, 2.5),
            "annotations": dict(enumerate(STATES)),
            "scalar_bar_args": bar | {"n_labels": 0, "position_y": 0.04, "height": 0.05},
        }
    if picture.colours:
        return {"cmap": picture.colours, "clim": (0, 180), "scalar_bar_args": bar}
    # Junctions are singular, so the outermost half percent would use up the colours.
    low, high = np.percentile(values, [0, 100] if picture.on_boundaries else [0.5, 99.5])
    if low < 0 or high == low == 0:
        limit = float(f"{max(-low, high) or 1e-3:.2g}")
        return {"cmap": "coolwarm", "clim": (-limit, limit), "scalar_bar_args": bar}
    return {"cmap": "viridis", "clim": (low, max(high, low * (1 + 1e-6))), "scalar_bar_args": bar}


def _scene(plotter: Any, bulk: Any) -> None:
    """The camera, the outline of the specimen and the scale bar."""
    left, right, bottom, top = bulk.bounds[:4]
    extent = max(right - left, top - bottom)
    surface = bulk.extract_surface(algorithm=None).clean(tolerance=1e-9, absolute=False)
    outline = surface.extract_feature_edges(
        boundary_edges=True, feature_edges=False, manifold_edges=False, non_manifold_edges=False
    )
    plotter.add_mesh(outline, color="black", line_width=2)
    decade = 10 ** np.floor(np.log10(extent / 3))
    length = max(n * decade for n in (1, 2, 5) if n * decade <= extent / 3 * (1 + 1e-9))
    height = bottom - 0.04 * extent
    plotter.add_lines(np.array([[left, height, 0], [left + length, height, 0]]), "black", 6)
    plotter.add_point_labels(
        [[left + length + 0.015 * extent, height, 0]],
        [f"{length:g} µm"],
        **_LABELS,
        font_size=22,
    )
    x, y = (left + right) / 2, (bottom + top) / 2 - 0.05 * extent
    plotter.enable_parallel_projection()
    plotter.camera_position = [(x, y, 3 * extent), (x, y, 0), (0, 1, 0)]
    plotter.camera.parallel_scale = 0.64 * extent


_LABELS: dict[str, Any] = {
    "shape": None,
    "show_points": False,
    "always_visible": True,
    "bold": False,
    "text_color": "black",
    "justification_vertical": "center",
}


def _grain_labels(plotter: Any, bulk: Any) -> Any:
    ids, grain = np.unique(bulk["grain"], return_inverse=True)
    areas, centres = np.abs(bulk.compute_cell_sizes()["Area"]), bulk.cell_centers().points
    middles = np.column_stack([np.bincount(grain, areas * x) for x in centres.T])
    middles /= np.bincount(grain, areas)[:, None]
    style = _LABELS | {"justification_horizontal": "center", "background_color": "white"}
    style |= {"background_opacity": 1.0, "font_size": 16 if len(ids) < 50 else 12}
    return plotter.add_point_labels(middles, [str(i) for i in ids], **style)


def draw(folder: Path) -> None:
    result = load(folder)
    bulk, boundaries = result.fields(), result.boundary_fields()
    plotter = pyvista.Plotter(off_screen=True, window_size=SIZE)
    plotter.set_background("white")
    _scene(plotter, bulk)
    if boundaries.n_cells:
        boundaries.points[:, 2] = 1e-3 * bulk.length  # in front of the grains
        plotter.add_mesh(boundaries.copy(), color="black", line_width=1.5, lighting=False)
        boundaries.points[:, 2] *= 2
    for picture in list(_pictures(result, bulk, boundaries)):
        mesh = (boundaries if picture.on_boundaries else bulk).copy(deep=False)
        title = f"{picture.title}, at strain {result.frames[-1]:g}"
        actors = [
            plotter.add_mesh(
                mesh,
                scalars=picture.values,
                lighting=False,
                line_width=7,
                reset_camera=False,
                **_colouring(picture),
            ),
            plotter.add_text(title, "upper_edge", font_size=12, color="black"),
        ]
        if picture.name == "grains" and result.summary["grains"] <= 400:
            actors.append(_grain_labels(plotter, bulk))
        plotter.reset_camera_clipping_range()
        plotter.render()
        plotter.screenshot(folder / PLOTS / f"{picture.name}.png")
        plotter.remove_scalar_bar()
        plotter.remove_actor(actors, reset_camera=False)
    plotter.close()


def probe() -> None:
    """Fail unless something can be rendered."""
    plotter = pyvista.Plotter(off_screen=True, window_size=(50, 50))
    plotter.add_mesh(pyvista.Sphere(), color="red")
    if np.ptp(plotter.screenshot()) == 0:
        sys.exit("rendering gives a blank picture")


if __name__ == "__main__":
    draw(Path(sys.argv[1])) if sys.argv[1:] else probe()
