"""Voronoi cells as polygons that tile a box. In a periodic box, a grain may be in pieces."""

from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import Any

import numpy as np
from scipy.spatial import KDTree, Voronoi

from tdt_fem.runtime.arrays import Floats, Ints, components, cross
from tdt_fem.runtime.errors import SetupError

DISTORTION = 0.05  # the most by which joining corners may change a grain's area


@dataclass(frozen=True)
class Tiling:
    corners: Floats
    polygons: list[list[int]]  # each one's corners, anticlockwise
    grains: list[int]  # of each polygon
    period: Floats | None = None  # opposite sides then have their corners at the same heights
    holes: dict[int, list[list[int]]] = field(default_factory=dict)  # by polygon, clockwise

    def loops(self, polygon: int) -> list[list[int]]:
        return [self.polygons[polygon], *self.holes.get(polygon, ())]


def relaxed(sites: Floats, size: Floats, aspect: Floats, periodic: bool) -> Floats:
    """One step of Lloyd's method: each site moves to its cell's centroid."""
    centroids = []
    for outline in _outlines(sites, size, aspect, periodic)[: len(sites)]:
        outline = outline if periodic else _inside(outline, size)
        following = np.roll(outline, -1, axis=0)
        areas = cross(outline - outline[0], following - outline[0])
        centroids.append(areas @ (outline[0] + outline + following) / (3 * areas.sum()))
    return np.mod(centroids, size) if periodic else np.array(centroids)


def tessellate(sites: Floats, size: Floats, aspect: Floats, periodic: bool, tiny: float) -> Tiling:
    """Corners that are closer than `tiny` become one."""
    pieces = [_inside(outline, size) for outline in _outlines(sites, size, aspect, periodic)]
    grains = [index % len(sites) for index, piece in enumerate(pieces) if len(piece) > 2]
    pieces = [piece for piece in pieces if len(piece) > 2]
    ends = np.cumsum([len(piece) for piece in pieces])[:-1]
    areas = np.bincount(grains, [*map(_area, pieces)], len(sites))
    while tiny > 1e-13 * size.max():
        corners, labels = (_merge_periodic if periodic else _merge)(np.vstack(pieces), size, tiny)
        rings = [ring[ring != np.roll(ring, 1)].tolist() for ring in np.split(labels, ends)]
        tiling = Tiling(corners, rings, grains)
        if periodic:
            tiling = _with_matching_sides(tiling, size)
        if all(_is_simple(corners[p]) and len(set(p)) == len(p) for p in tiling.polygons):
            kept = [_area(corners[polygon]) for polygon in tiling.polygons]
            if (
                abs(np.bincount(tiling.grains, kept, len(sites)) - areas) < DISTORTION * areas
            ).all():
                return tiling
        tiny /= 10  # a very small grain would have collapsed
    raise SetupError("The seeds give a grain of no area. Move the closest seeds apart.")


def _outlines(sites: Floats, size: Floats, aspect: Floats, periodic: bool) -> list[Floats]:
    """The whole cell of each site and then, in a periodic box, those of its eight images."""
    if periodic:
        sites = np.vstack([sites % size + size * shift for shift in product((0, -1, 1), repeat=2)])
    sites, size = sites / aspect, size / aspect
    reach = (12 if periodic else 4) * size.max()  # the guards close every cell, far outside
    diagram = Voronoi(
        np.vstack([sites, size / 2 + reach * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])])
    )
    outlines = []
    for site, region in zip(sites, diagram.point_region, strict=False):
        outline = diagram.vertices[diagram.regions[region]]
        outlines.append(outline[np.argsort(np.arctan2(*(outline - site).T[::-1]))] * aspect)
    return outlines


def _inside(outline: Floats, size: Floats) -> Floats:
    for axis in (0, 1):
        outline = _clip(_clip(outline, axis, 0.0, -1), axis, size[axis], 1)
    return outline


def _clip(outline: Floats, axis: int, wall: float, outward: int) -> Floats:
    beyond = outward * (outline[:, axis] - wall)
    if beyond.max(initial=0) <= 0:
        return outline
    kept = []
    for i in range(-1, len(outline) - 1) if beyond.min() < 0 else ():
        if beyond[i] <= 0:
            kept.append(outline[i])
        if beyond[i] * beyond[i + 1] < 0:
            share = beyond[i] / (beyond[i] - beyond[i + 1])
            crossing = outline[i] + share * (outline[i + 1] - outline[i])
            crossing[axis] = wall
            kept.append(crossing)
    return np.array(kept).reshape(-1, 2)


def _merge(points: Floats, size: Floats, tiny: float) -> tuple[Floats, Any]:
    """Join points closer than `tiny`, keeping the walls straight."""
    pairs = KDTree(points).query_pairs(tiny, output_type="ndarray")
    labels = components(len(points), pairs)
    merged = np.column_stack([np.bincount(labels, x) for x in points.T])
    merged /= np.bincount(labels)[:, None]
    for axis in (0, 1):
        for wall in (0.0, size[axis]):
            merged[labels[np.abs(points[:, axis] - wall) < 1e-12 * size.max()], axis] = wall
    return merged, labels


def _merge_periodic(points: Floats, size: Floats, tiny: float) -> tuple[Floats, Ints]:
    """The same, with points near a wall moved onto it, and a twin for each on the far wall."""
    is_far = points > size - 1.01 * tiny
    merged, labels = _merge(np.where(is_far | (points < 1.01 * tiny), 0, points), size, tiny)
    shifts = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    is_real = ((merged[:, None] == 0) | (shifts == 0)).all(axis=2)
    number = np.cumsum(is_real).reshape(-1, 4) - 1
    return (merged[:, None] + shifts * size)[is_real], number[labels, is_far @ [2, 1]]


def _with_matching_sides(tiling: Tiling, size: Floats) -> Tiling:
    """Without the pieces that collapsed, and with each wall's corners in all its polygons."""
    corners, polygons, grains = tiling.corners, [], []
    on_walls = np.column_stack([corners == 0, corners == size])
    for polygon, grain in zip(tiling.polygons, tiling.grains, strict=True):
        if len(polygon) < 3 or on_walls[polygon].all(axis=0).any():
            continue
        ring = []
        for start, end in pairwise([*polygon, polygon[0]]):
            ring.append(start)
            for wall in np.flatnonzero(on_walls[start] & on_walls[end]):
                others, along = np.flatnonzero(on_walls[:, wall]), corners[:, 1 - wall % 2]
                share = (along[others] - along[start]) / (along[end] - along[start])
                ring += others[np.argsort(share)][np.abs(np.sort(share) - 0.5) < 0.5].tolist()
        polygons.append(ring)
        grains.append(grain)
    return Tiling(corners, polygons, grains, size)


def _area(outline: Floats) -> float:
    spokes = outline - outline[0]
    return float(cross(spokes[:-1], spokes[1:]).sum() / 2)


def _is_simple(outline: Floats) -> bool:
    if len(outline) < 3:
        return False
    spokes = outline - outline.mean(axis=0)
    return bool((cross(spokes, np.roll(spokes, -1, axis=0)) > 0).all())
