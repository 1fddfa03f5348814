"""Directions of planar slip systems, and how those of two neighbours pair up."""

from itertools import permutations

import numpy as np
from numpy.typing import ArrayLike

from tdt_fem.arrays import Floats, Ints


def system_angles(grain_angles: ArrayLike, offsets: ArrayLike) -> Floats:
    """φ in radians, (grains, systems), from degrees."""
    return np.radians(np.add.outer(np.asarray(grain_angles, float), np.asarray(offsets)) % 180)


def pair_systems(plus: Floats, minus: Floats) -> Ints:
    """For each boundary and each system of side +, the system of side − that it meets.

    The pairing has the least Σ sin²(φ⁺ − φ⁻). Of tied pairings the first in system order wins,
    and side + is the grain with the higher id, so no mesh numbering enters.
    """
    count = plus.shape[1]
    misfit = np.sin(plus[:, :, None] - minus[:, None, :]) ** 2
    best = np.full(len(plus), np.inf)
    partner = np.zeros(plus.shape, dtype=int)
    for order in permutations(range(count)):
        cost = misfit[:, range(count), order].sum(axis=1)
        better = cost < best - 1e-10
        best[better], partner[better] = cost[better], order
    return partner
