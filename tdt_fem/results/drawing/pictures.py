"""The program that renders solids off-screen with pyvista: `pictures FOLDER`.

For each line NAME.npz of its input it turns that job into the rasters NAME.npy, and prints a line.
It has a process of its own, which VTK kills if there is no OpenGL. Without arguments it tests that.
"""

import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyvista


def rasters(job: Mapping[str, Any]) -> Iterator[Any]:
    """An RGB image for each row of `shades`, which runs from 0 to 1 over its row of `palettes`."""
    (left, right, bottom, top), shades = job["bounds"], job["shades"]
    # In units of the specimen's height and about its centre, since OpenGL has single precision.
    points = (job["points"] - [(left + right) / 2, (bottom + top) / 2, 0]) / (top - bottom)
    width, height = job["pixels"].tolist()
    points[:, 0] *= (width / height) / ((right - left) / (top - bottom))
    mesh = pyvista.PolyData.from_regular_faces(points, job["triangles"])
    mesh.point_data["shade"] = shades[0].copy()
    plotter = pyvista.Plotter(off_screen=True, window_size=[width, height], lighting="none")
    plotter.set_background("white")
    plotter.disable_anti_aliasing()
    table = pyvista.LookupTable(scalar_range=(0, 1))
    plotter.add_mesh(mesh, scalars="shade", cmap=table, lighting=False, show_scalar_bar=False)
    plotter.enable_parallel_projection()
    plotter.camera_position = [(0, 0, 1), (0, 0, 0), (0, 1, 0)]
    plotter.camera.parallel_scale = 0.5
    plotter.camera.clipping_range = (0.5, 1.5)
    for shade, palette in zip(shades, job["palettes"], strict=True):
        mesh.point_data["shade"][:] = shade
        table.values = palette
        plotter.render()
        yield plotter.screenshot()
    plotter.close()


def probe() -> None:
    """Fail unless a red triangle can be rendered."""
    job = {
        "bounds": (0, 1, 0, 1),
        "pixels": np.array([50, 50]),
        "points": np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 0]]),
        "triangles": np.array([[0, 1, 2]]),
        "shades": np.zeros((1, 3)),
        "palettes": np.full((1, 256, 4), [255, 0, 0, 255], dtype=np.uint8),
    }
    (raster,) = rasters(job)
    if np.ptp(raster[..., 1]) == 0:
        sys.exit("rendering gives a blank picture")


def serve(folder: Path) -> None:
    for line in sys.stdin:
        given, unfinished = folder / line.strip(), folder / "unfinished"
        with unfinished.open("wb") as file, np.load(given) as job:
            for raster in rasters(job):
                np.save(file, raster)
        unfinished.rename(given.with_suffix(".npy"))
        print(flush=True)


if __name__ == "__main__":
    if sys.argv[1:]:
        serve(Path(sys.argv[1]))
    else:
        probe()
