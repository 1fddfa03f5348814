"""Polygonal grains meshed by Gmsh, always in a session of their own.

Gmsh has one session a process, with options that all its models share. If the user's script has
it open, the meshing runs in a child process, so that neither changes the other.
"""

import math
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from tdt_fem.geometry.grain_mesh import GrainMesh
from tdt_fem.geometry.sizing import Sizing
from tdt_fem.runtime.arrays import Floats
from tdt_fem.runtime.errors import SetupError
from tdt_fem.runtime.installation import import_gmsh
from tdt_fem.runtime.processes import child_environment, python_command

Polygons = list[list[int]]


def mesh_polygons(corners: Floats, polygons: Polygons, angles: Floats, sizing: Sizing) -> GrainMesh:
    """Mesh grains that share their corners, grading towards the edges that two of them share."""
    if import_gmsh().isInitialized():
        return _mesh_in_child(corners, polygons, angles, sizing)
    return _mesh(corners, polygons, angles, sizing)


def _mesh_in_child(*arguments: object) -> GrainMesh:
    remedy = "Call gmsh.finalize() first, so that no other process is needed."
    try:
        with tempfile.TemporaryDirectory(prefix="tdt-fem-") as folder:
            answer = Path(folder, "mesh.pickle")
            child = subprocess.run(
                python_command(__name__, answer),
                input=pickle.dumps(arguments),
                capture_output=True,
                env=child_environment(),
                check=False,
            )
            if child.returncode:
                said = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
                raise OSError(said or f"exit status {child.returncode}")
            outcome: GrainMesh | SetupError = pickle.loads(answer.read_bytes())
    except OSError as error:
        raise SetupError(
            f"A Gmsh session is open, and meshing in another process failed ({error}). {remedy}"
        ) from None
    if isinstance(outcome, SetupError):
        raise outcome
    return outcome


def _serve_parent(answer: Path) -> None:
    outcome: GrainMesh | SetupError
    try:
        outcome = _mesh(*pickle.load(sys.stdin.buffer))
    except SetupError as error:
        outcome = error
    answer.write_bytes(pickle.dumps(outcome))


@contextmanager
def _gmsh_model() -> Iterator[Any]:
    gmsh = import_gmsh()
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.model.add("tdt_fem")
        yield gmsh
    finally:
        gmsh.finalize()


def _mesh(corners: Floats, polygons: Polygons, angles: Floats, sizing: Sizing) -> GrainMesh:
    unit = sizing.first  # Gmsh's tolerances suit lengths near 1
    with _gmsh_model() as gmsh:
        geo = gmsh.model.geo
        for tag, (x, y) in enumerate(corners / unit, start=1):
            geo.addPoint(x, y, 0, tag=tag)
        lines: dict[tuple[int, int], int] = {}
        shared = []
        for grain, polygon in enumerate(polygons, start=1):
            loop = []
            for start, end in zip(polygon, [*polygon[1:], polygon[0]], strict=True):
                if (end, start) in lines:
                    shared.append((end, start))
                    loop.append(-lines[end, start])
                else:
                    lines[start, end] = geo.addLine(start + 1, end + 1)
                    loop.append(lines[start, end])
            geo.addPlaneSurface([geo.addCurveLoop(loop)], tag=grain)
        geo.synchronize()

        for name in ("ExtendFromBoundary", "FromPoints", "FromCurvature"):
            gmsh.option.setNumber(f"Mesh.MeshSize{name}", 0)
        gmsh.option.setNumber("Mesh.MeshSizeMax", sizing.largest / unit)
        gmsh.option.setNumber("Mesh.LcIntegrationPrecision", 1e-4)
        if shared:
            longest = np.linalg.norm(np.diff(corners[shared], axis=1), axis=2).max()
            fields = gmsh.model.mesh.field
            distance, size = fields.add("Distance"), fields.add("MathEval")
            fields.setNumbers(distance, "CurvesList", [lines[edge] for edge in shared])
            fields.setNumber(distance, "Sampling", math.ceil(2 * longest / unit) + 3)
            fields.setString(size, "F", f"1 + {sizing.growth:.12f} * F{distance}")
            fields.setAsBackgroundMesh(size)
            for start, end in shared:
                length = np.linalg.norm(corners[start] - corners[end]) / unit
                gmsh.model.mesh.setTransfiniteCurve(lines[start, end], math.ceil(length - 1e-9) + 1)
        try:
            gmsh.model.mesh.generate(2)
        except Exception as error:  # Gmsh raises nothing more specific
            raise SetupError(f"Gmsh failed: {error}. Try another seed or mesh.scale.") from None

        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        blocks = [
            gmsh.model.mesh.getElementsByType(2, grain)[1].reshape(-1, 3)
            for grain in range(1, len(polygons) + 1)
        ]
    used, cells = np.unique(np.vstack(blocks), return_inverse=True)
    order = np.argsort(tags)
    points = coordinates.reshape(-1, 3)[order[np.searchsorted(tags, used, sorter=order)], :2]
    return GrainMesh(
        points=points * unit,
        cells=cells.reshape(-1, 3),
        cell_grain=np.repeat(np.arange(len(blocks)), [len(block) for block in blocks]),
        grain_ids=np.arange(1, len(blocks) + 1),
        angles=angles,
    )


if __name__ == "__main__":
    _serve_parent(Path(sys.argv[1]))
