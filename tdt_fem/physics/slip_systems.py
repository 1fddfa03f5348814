"""Directions of planar slip systems, and how those of two neighbours pair up."""

from collections.abc import Iterator
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tdt_fem.runtime.arrays import Floats, Ints

TIE = 1e-10  # pairings whose misfits differ by less are equally good


def system_angles(grain_angles: ArrayLike, offsets: ArrayLike) -> Floats:
    """φ in radians, (grains, systems), from degrees."""
    return np.radians(np.add.outer(np.asarray(grain_angles, float), np.asarray(offsets)) % 180)


def pair_systems(plus: Floats, minus: Floats) -> Ints:
    """For each boundary and each system of side +, the system of side − that it meets.

    The pairing has the least Σ sin²(φ⁺ − φ⁻). Of tied pairings the first in system order wins,
    and side + is the grain with the higher id, so no mesh numbering enters.
    """
    best = np.full(len(plus), np.inf)
    partner = np.zeros(plus.shape, dtype=int)
    for order, cost in _pairings(plus, minus):
        better = cost < best - TIE
        best[better], partner[better] = cost[better], order
    return partner


def has_tied_pairing(plus: Floats, minus: Floats) -> Any:
    """For each boundary, whether a second pairing is as good as the best."""
    best, second = np.full((2, len(plus)), np.inf)
    for _, cost in _pairings(plus, minus):
        best, second = np.minimum(best, cost), np.minimum(second, np.maximum(best, cost))
    return second - best <= TIE


def _pairings(plus: Floats, minus: Floats) -> Iterator[tuple[tuple[int, ...], Floats]]:
    count = plus.shape[1]
    misfit = np.sin(plus[:, :, None] - minus[:, None, :]) ** 2
    for order in permutations(range(count)):
        yield order, misfit[:, range(count), order].sum(axis=1)
