"""Seeded Voronoi polycrystals in a box, meshed by Gmsh."""

import math
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial import Voronoi as Diagram

from tdt_fem.case.case import Case
from tdt_fem.case.sections import Voronoi
from tdt_fem.geometry.grain_mesh import GrainMesh
from tdt_fem.geometry.polygons import Polygons, mesh_polygons
from tdt_fem.geometry.sizing import plane_sizing
from tdt_fem.runtime.arrays import Floats
from tdt_fem.runtime.errors import SetupError

# Edges shorter than this fraction of the mean grain size are collapsed. The fraction does not
# depend on the cell size, so that refining a mesh leaves its grains as they are.
TINY_EDGE = 2e-3


def estimate_cells(case: Case, geometry: Voronoi) -> float:
    """The cells in square grains of the mean size, and a margin for the actual shapes."""
    size, count = _box(case, geometry), _count(geometry)
    side = math.sqrt(size.prod() / count)
    distance = np.concatenate([[0], np.geomspace(1e-9 * side, side / 2, 400)])
    density = 4 / math.sqrt(3) / plane_sizing(case, side).at(distance) ** 2
    return 1.1 * count * float(np.trapezoid(4 * (side - 2 * distance) * density, distance))


def sites_and_angles(geometry: Voronoi) -> tuple[Floats, Floats]:
    """Sites as fractions of the box, and angles in degrees: as given, or drawn from the seed."""
    count = _count(geometry)
    draws = np.random.Generator(np.random.PCG64(geometry.seed)).random((count, 3))
    sites = np.array(geometry.seeds) if geometry.seeds else draws[:, :2]
    return sites, np.array(geometry.angles) if geometry.angles else 180 * draws[:, 2]


def mesh_voronoi(case: Case, geometry: Voronoi) -> GrainMesh:
    size = _box(case, geometry)
    sites, angles = sites_and_angles(geometry)
    grain_size = math.sqrt(size.prod() / len(sites))
    corners, polygons = tessellate(sites * size, size, TINY_EDGE * grain_size)
    return mesh_polygons(corners, polygons, angles, plane_sizing(case, grain_size))


def _box(case: Case, geometry: Voronoi) -> Floats:
    return np.array([case.material.in_b(side) for side in geometry.size])


def _count(geometry: Voronoi) -> int:
    return len(geometry.seeds) if geometry.seeds else geometry.grains or 1


def tessellate(sites: Floats, size: Floats, tiny: float) -> tuple[Floats, Polygons]:
    """The corners of the cells inside the box, and each cell's corners anticlockwise."""
    guards = size / 2 + 4 * size.max() * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    diagram = Diagram(np.vstack([sites, guards]))  # the guards close every cell, far outside
    outlines = []
    for site, region in zip(sites, diagram.point_region, strict=False):
        outline = diagram.vertices[diagram.regions[region]]
        outline = outline[np.argsort(np.arctan2(*(outline - site).T[::-1]))]
        for axis in (0, 1):
            outline = _clip(_clip(outline, axis, 0.0, -1), axis, size[axis], 1)
        outlines.append(outline)
    ends = np.cumsum([len(outline) for outline in outlines])[:-1]
    while True:
        corners, labels = _merge(np.vstack(outlines), size, tiny)
        polygons = [ring[ring != np.roll(ring, 1)].tolist() for ring in np.split(labels, ends)]
        if all(_is_simple(corners, polygon) for polygon in polygons):
            return corners, polygons
        if tiny < 1e-12 * size.max():
            raise SetupError("The seeds give a grain of no area. Move the closest seeds apart.")
        tiny /= 10  # a very small grain would have collapsed


def _clip(outline: Floats, axis: int, wall: float, outward: int) -> Floats:
    beyond = outward * (outline[:, axis] - wall)
    if beyond.max() <= 0:
        return outline
    kept = []
    for i in range(-1, len(outline) - 1):
        if beyond[i] <= 0:
            kept.append(outline[i])
        if beyond[i] * beyond[i + 1] < 0:
            share = beyond[i] / (beyond[i] - beyond[i + 1])
            crossing = outline[i] + share * (outline[i + 1] - outline[i])
            crossing[axis] = wall
            kept.append(crossing)
    return np.array(kept)


def _merge(points: Floats, size: Floats, tiny: float) -> tuple[Floats, Any]:
    """Join points closer than `tiny`, keeping the walls straight."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    pairs = KDTree(points).query_pairs(tiny, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(points),) * 2)
    _, labels = connected_components(links, directed=False)
    merged = np.column_stack([np.bincount(labels, x) for x in points.T])
    merged /= np.bincount(labels)[:, None]
    for axis in (0, 1):
        for wall in (0.0, size[axis]):
            merged[labels[np.abs(points[:, axis] - wall) < 1e-12 * size.max()], axis] = wall
    return merged, labels


def _is_simple(corners: Floats, polygon: list[int]) -> bool:
    if len(polygon) < 3 or len(set(polygon)) < len(polygon):
        return False
    spokes = corners[polygon] - corners[polygon].mean(axis=0)
    following = np.roll(spokes, -1, axis=0)
    return bool((spokes[:, 0] * following[:, 1] > spokes[:, 1] * following[:, 0]).all())
