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
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np

from tdt_fem.geometry.grain_mesh import GrainMesh, Grains
from tdt_fem.geometry.sizing import Sizing
from tdt_fem.geometry.tessellation import Tiling
from tdt_fem.runtime.arrays import Floats
from tdt_fem.runtime.errors import SetupError
from tdt_fem.runtime.installation import import_gmsh
from tdt_fem.runtime.processes import child_environment, python_command

Edge = tuple[int, int]


def mesh_polygons(tiling: Tiling, grains: Grains, sizing: Sizing) -> GrainMesh:
    """Mesh grains that share their corners, grading towards the edges between two of them."""
    return (_mesh_in_child if import_gmsh().isInitialized() else _mesh)(tiling, grains, sizing)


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


def _edges(tiling: Tiling) -> tuple[list[Edge], list[tuple[Edge, Edge]]]:
    """The edges between two grains, and each edge of a far periodic side with its twin."""
    owners: dict[Any, tuple[Edge, int]] = {}
    between, twins = [], []
    for polygon, grain in enumerate(tiling.grains):
        for edge in (edge for loop in tiling.loops(polygon) for edge in pairwise([*loop, loop[0]])):
            ends = tiling.corners[list(edge)]
            is_far = (ends == tiling.period).all(axis=0)
            key = frozenset(map(tuple, np.where(is_far, 0, ends).tolist()))
            other, neighbour = owners.setdefault(key, (edge, grain))
            across = other not in (edge, edge[::-1])
            if across:
                twins.append((edge, other) if is_far.any() else (other, edge))
            if neighbour != grain:
                between += [other, edge] if across else [other]
    return between, twins


def _images(tiling: Tiling, between: list[Edge], reach: float) -> list[Floats]:
    """The boundaries of neighbouring periodic cells that are within reach of this one."""
    if tiling.period is None:
        return []
    shifts = list(product((0, -1, 1), repeat=2))[1:]
    images = np.concatenate([tiling.corners[between] + tiling.period * s for s in shifts])
    near = (images.max(axis=1) > -reach) & (images.min(axis=1) < tiling.period + reach)
    return list(images[near.all(axis=1)])


def _mesh(tiling: Tiling, grains: Grains, sizing: Sizing) -> GrainMesh:
    unit = sizing.first  # Gmsh's tolerances suit lengths near 1
    corners, polygons, (between, twins) = tiling.corners, tiling.polygons, _edges(tiling)
    with _gmsh_model() as gmsh:
        geo = gmsh.model.geo
        for tag, (x, y) in enumerate(corners / unit, start=1):
            geo.addPoint(x, y, 0, tag=tag)
        lines: dict[Edge, int] = {}

        def curve_loop(polygon: list[int]) -> int:
            loop = []
            for start, end in pairwise([*polygon, polygon[0]]):
                if (end, start) not in lines:
                    lines[start, end] = geo.addLine(start + 1, end + 1)
                loop.append(-lines[end, start] if (end, start) in lines else lines[start, end])
            return int(geo.addCurveLoop(loop))

        for index in range(len(polygons)):
            geo.addPlaneSurface([curve_loop(loop) for loop in tiling.loops(index)], tag=index + 1)
        reach = (sizing.largest - sizing.first) / (sizing.growth or math.inf)
        images = [
            geo.addLine(*(geo.addPoint(x, y, 0) for x, y in ends / unit))
            for ends in (_images(tiling, between, reach) if between else ())
        ]
        geo.synchronize()

        for name in ("ExtendFromBoundary", "FromPoints", "FromCurvature"):
            gmsh.option.setNumber(f"Mesh.MeshSize{name}", 0)
        gmsh.option.setNumber("Mesh.MeshSizeMax", sizing.largest / unit)
        gmsh.option.setNumber("Mesh.LcIntegrationPrecision", 1e-4)
        if between:
            longest = np.linalg.norm(np.diff(corners[between], axis=1), axis=2).max()
            fields = gmsh.model.mesh.field
            distance, size = fields.add("Distance"), fields.add("MathEval")
            fields.setNumbers(distance, "CurvesList", [*(lines[edge] for edge in between), *images])
            fields.setNumber(distance, "Sampling", math.ceil(2 * longest / unit) + 3)
            fields.setString(size, "F", f"1 + {sizing.growth:.12f} * F{distance}")
            fields.setAsBackgroundMesh(size)
            for start, end in between:
                length = np.linalg.norm(corners[start] - corners[end]) / unit
                gmsh.model.mesh.setTransfiniteCurve(lines[start, end], math.ceil(length - 1e-9) + 1)
        for far, near in twins:
            shift = np.eye(4)
            shift[:2, 3] = (corners[far[0]] - corners[near[1]]) / unit
            gmsh.model.mesh.setPeriodic(1, [lines[far]], [lines[near]], shift.ravel().tolist())
        try:
            gmsh.model.mesh.generate(2)
        except Exception as error:  # Gmsh raises nothing more specific
            raise SetupError(f"Gmsh failed: {error}. Try another seed or mesh.scale.") from None

        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        blocks = [
            gmsh.model.mesh.getElementsByType(2, surface)[1].reshape(-1, 3)
            for surface in range(1, len(polygons) + 1)
        ]
    used, cells = np.unique(np.vstack(blocks), return_inverse=True)
    order = np.argsort(tags)
    points = coordinates.reshape(-1, 3)[order[np.searchsorted(tags, used, sorter=order)], :2]
    return GrainMesh(
        points=points * unit,
        cells=cells.reshape(-1, 3),
        cell_grain=np.repeat(tiling.grains, [len(block) for block in blocks]),
        grains=grains,
    )


if __name__ == "__main__":
    _serve_parent(Path(sys.argv[1]))
