"""Whether lines of a mesh are the stairs of a grid of pixels.

A step is a straight run between two sharp turns that cancel, so that the line goes on as before.
That holds on square, oblong, rotated and hexagonal grids, however finely their pixels are meshed.
Straight boundaries that meet at junctions have no steps.
"""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tdt_fem.runtime.arrays import Floats, Ints

PARALLEL = math.cos(math.radians(1.5))  # leaves room for rounded coordinates
SHARP = math.cos(math.radians(50))  # hexagons turn by 60°
FLIGHT = 3  # steps in a row that are stairs, however few there are elsewhere


def stair_share(points: Floats, edges: Ints, fewest: int) -> float:
    """The share of the edges' length in steps; 0 with no flight and under `fewest` steps."""
    nodes = edges.ravel()  # edge i has the ends 2 i and 2 i + 1
    spokes = points[edges[:, ::-1].ravel()] - points[nodes]
    lengths = np.linalg.norm(spokes, axis=1)
    spokes /= lengths[:, None]
    joints = _twins(nodes)
    cosines = -(spokes[joints[:, 0]] * spokes[joints[:, 1]]).sum(axis=1)
    run = _chains(len(edges), joints[cosines > PARALLEL] // 2)

    turns = joints[cosines < SHARP]
    own, beyond = run[turns.ravel() // 2], turns[:, ::-1].ravel()
    between = _twins(own)
    between = between[spokes[beyond[between]].prod(axis=1).sum(axis=1) < -PARALLEL]
    steps, flanks = own[between[:, 0]], run[beyond[between] // 2]
    if not len(steps):
        return 0.0
    links = np.column_stack([np.repeat(steps, 2), flanks.ravel()])
    flight = _chains(len(edges), links[np.isin(links[:, 1], steps)])[steps]
    if len(steps) < fewest and np.bincount(flight).max() < FLIGHT:
        return 0.0
    return float(lengths[::2][np.isin(run, links)].sum() / lengths[::2].sum())


def _twins(labels: Ints) -> Ints:
    """The two positions of each label that occurs just twice."""
    at = np.flatnonzero(np.bincount(labels)[labels] == 2)
    return at[np.argsort(labels[at], kind="stable")].reshape(-1, 2)


def _chains(count: int, links: Ints) -> Ints:
    graph = coo_array((np.ones(len(links), dtype=bool), tuple(links.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1]
