"""Refinement towards the grain boundaries, by bisection of longest edges.

Every cell that has a split edge is first split at its longest edge. That keeps the mesh
conforming and its angles bounded (Rivara), and moves no point, boundary or outline.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from tdt_fem.case.case import Case
from tdt_fem.geometry.grain_mesh import GrainMesh
from tdt_fem.geometry.size_estimate import require_memory
from tdt_fem.geometry.sizing import Sizing, plane_sizing
from tdt_fem.runtime.arrays import Floats, Ints, edge_keys, ranks, sides

LONGEST_SIDE = math.sqrt(2)  # in cell sizes: the diagonal of a square of that size
CELLS_PER_SQUARE = 4.0  # of the cell size; measured on bisected meshes


def mean_grain_size(mesh: GrainMesh) -> float:
    return math.sqrt(mesh.volumes.sum() / len(mesh.grain_ids))


def refine(case: Case, mesh: GrainMesh) -> GrainMesh:
    grain_size, given = mean_grain_size(mesh), mesh

    def cells_of(case: Case) -> float:
        return max(estimate_cells(given, plane_sizing(case, grain_size)), len(given.cells))

    require_memory(case, cells_of(case), cells_of)
    sizing = plane_sizing(case, grain_size)
    size_at = _size_field(mesh, sizing)
    sizes, before = size_at(mesh.points), len(mesh.cells)
    while True:
        cells = _longest_first(mesh.points, mesh.cells)
        longest = np.linalg.norm(mesh.points[cells[:, 0]] - mesh.points[cells[:, 1]], axis=1)
        coarse = longest > LONGEST_SIDE * sizes[cells].min(axis=1) * (1 + 1e-9)
        if not coarse.any():
            break
        require_memory(case, len(cells) + int(coarse.sum()))
        mesh = _bisect(replace(mesh, cells=cells), coarse)
        sizes = np.append(sizes, size_at(mesh.points[len(sizes) :]))
    note = f"Refined from {before:,} to {len(mesh.cells):,} cells towards the grain boundaries."
    if len(mesh.cells) == before:
        note = "The mesh is already as fine as mesh.refine would make it."
    return replace(mesh, notes=(*mesh.notes, note))


def estimate_cells(mesh: GrainMesh, sizing: Sizing) -> float:
    """As if all the area lay in strips of one depth along both sides of the boundaries."""
    segments, area = mesh.points[mesh.boundary_facets[0]], float(mesh.volumes.sum())
    length = 2 * float(np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1).sum())
    if not length:
        return CELLS_PER_SQUARE * area / sizing.largest / sizing.largest
    depth = area / length
    # The integral of 1 / size² over the depth, where the size grows linearly and then stays.
    last = float(sizing.at(depth))
    graded = (last - sizing.first) / sizing.growth if sizing.growth else 0.0
    squares = graded / sizing.first / last + (depth - graded) / last / last
    return CELLS_PER_SQUARE * length * squares


def _size_field(mesh: GrainMesh, sizing: Sizing) -> Callable[[Floats], Floats]:
    """The wanted cell size at points, from their distance to samples of the boundaries."""
    start, end = mesh.points[mesh.boundary_facets[0]].transpose(1, 0, 2)
    if not len(start) or not sizing.growth:
        return lambda points: np.full(len(points), sizing.first if len(start) else sizing.largest)
    spacing = sizing.first / 2
    counts = np.ceil(np.linalg.norm(end - start, axis=1) / spacing).astype(int)
    segment = np.repeat(np.arange(len(counts)), counts)
    share = (ranks(counts) + 0.5) / counts[segment]
    tree = KDTree(start[segment] + share[:, None] * (end - start)[segment])
    reach = (sizing.largest - sizing.first) / sizing.growth + spacing

    def size_at(points: Floats) -> Floats:
        distance = tree.query(points, distance_upper_bound=reach)[0]
        return sizing.at(np.maximum(distance - spacing / 2, 0))  # never above the true distance

    return size_at


def _longest_first(points: Floats, cells: Ints) -> Ints:
    """The cells, turned so that the longest side runs from corner 0 to corner 1."""
    spans = points[np.roll(cells, -1, axis=1)] - points[cells]
    first = (spans**2).sum(axis=-1).argmax(axis=1)
    return np.take_along_axis(cells, (first[:, None] + np.arange(3)) % 3, axis=1)


def _bisect(mesh: GrainMesh, coarse: np.ndarray) -> GrainMesh:
    keys, edges = np.unique(edge_keys(sides(mesh.cells)), return_inverse=True)
    edges = edges.reshape(-1, 3)
    owners = np.zeros((len(keys), 2), dtype=int)  # on the outline, the same cell twice
    rows = np.repeat(np.arange(len(edges)), 3)
    owners[:, 0] = len(edges)
    np.minimum.at(owners[:, 0], edges.ravel(), rows)
    np.maximum.at(owners[:, 1], edges.ravel(), rows)
    split = np.zeros(len(keys), dtype=bool)
    front = np.unique(edges[coarse, 0])
    while front.size:
        split[front] = True
        front = np.unique(edges[owners[front], 0])
        front = front[~split[front]]
    middle = np.where(split, len(mesh.points) + np.cumsum(split) - 1, -1)
    new_points = (mesh.points[keys[split] >> 32] + mesh.points[keys[split] & 0xFFFFFFFF]) / 2

    middles = middle[edges]
    halved = middles[:, 0] >= 0
    cells, grains = _halves(mesh.cells, mesh.cell_grain, middles[:, 0])
    pending = np.concatenate([middles[~halved, 0], middles[halved, 2], middles[halved, 1]])
    cells, grains = _halves(cells, grains, pending)

    groups = {}
    for name, ends in mesh.groups.items():
        at = middle[np.searchsorted(keys, edge_keys(ends))]
        cut = at >= 0
        halves = [np.column_stack([ends[cut, side], at[cut]]) for side in (0, 1)]
        groups[name] = np.vstack([ends[~cut], *halves])
    points = np.vstack([mesh.points, new_points])
    return replace(mesh, points=points, cells=cells, cell_grain=grains, groups=groups)


def _halves(cells: Ints, grains: Ints, middles: Ints) -> tuple[Ints, Ints]:
    """Cut each first side that has a middle. A half's first side is one of its parent's."""
    cut = middles >= 0
    (a, b, c), m = cells[cut].T, middles[cut]
    return (
        np.vstack([cells[~cut], np.column_stack([c, a, m]), np.column_stack([b, c, m])]),
        np.concatenate([grains[~cut], grains[cut], grains[cut]]),
    )
