"""The stairs between the cells of a map, as chains from junction to junction.

Positions have y up, from the bottom left corner.
"""

from dataclasses import dataclass

import numpy as np

from tdt_fem.runtime.arrays import Floats, Ints, cross

OUTSIDE = -1


@dataclass(frozen=True)
class Chains:
    """A chain's points are its start, the middle of each of its cell edges, and its end.

    One without a junction, around an island, starts and ends at the middle of its first edge.
    """

    points: Floats  # chain after chain
    chain: Ints  # of each point
    left: Ints  # the grain on that side of each chain
    right: Ints  # a lower one, or OUTSIDE
    is_ring: np.ndarray
    swept: Floats  # the area that the stairs sweep, as seen from the chain's start

    @property
    def starts(self) -> Ints:
        return np.flatnonzero(np.diff(self.chain, prepend=-1))

    @property
    def ends(self) -> Ints:
        return np.flatnonzero(np.diff(self.chain, append=-1))


def trace(grains: Ints, cell: Floats) -> Chains:
    """`grains` has the top row first."""
    *corners, left, right = _edges(np.pad(grains[::-1], 1, constant_values=OUTSIDE))
    height, width = grains.shape
    nodes, numbers, degree = np.unique(
        np.concatenate(corners) @ [1, width + 1], return_inverse=True, return_counts=True
    )
    is_junction = (degree > 2) | (
        np.isin(nodes % (width + 1), (0, width)) & np.isin(nodes // (width + 1), (0, height))
    )
    tails, heads = numbers.reshape(2, -1)
    leaving = np.empty(len(nodes), dtype=int)
    leaving[tails] = np.arange(len(tails))
    order, chain = _in_order(np.where(is_junction[heads], -1, leaving[heads]), is_junction[tails])

    start, end = (cell * at[order] for at in corners)
    first, last = (np.flatnonzero(np.diff(chain, **{at: -1})) for at in ("prepend", "append"))
    is_ring, middles = ~is_junction[tails[order[first]]], (start + end) / 2
    swept = np.bincount(chain, cross(start - start[first][chain], end - start) / 2)
    closing = np.where(is_ring[:, None], middles[first], end[last])
    owners = np.concatenate([np.flatnonzero(~is_ring), chain, np.arange(len(first))])
    by_chain = np.argsort(owners, kind="stable")
    points = np.vstack([start[first[~is_ring]], middles, closing])[by_chain]
    return Chains(points, owners[by_chain], left[order[first]], right[order[first]], is_ring, swept)


def _edges(padded: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """Starts and ends as column and row, directed so that the higher grain is on the left."""
    parts = []
    for left, right, along in (
        (padded[1:, 1:-1], padded[:-1, 1:-1], (1, 0)),
        (padded[1:-1, :-1], padded[1:-1, 1:], (0, 1)),
    ):
        at = np.nonzero(left != right)
        start = np.column_stack(at[::-1])
        parts.append((start, start + along, left[at], right[at]))
    start, end, left, right = map(np.concatenate, zip(*parts, strict=True))
    back = (left < right)[:, None]
    start, end = np.where(back, end, start), np.where(back, start, end)
    return start, end, np.maximum(left, right), np.minimum(left, right)


def _in_order(following: Ints, is_first: np.ndarray) -> tuple[Ints, Ints]:
    """The edges chain by chain, and the chain of each. What no junction leads to is a ring."""
    after, seen = following.tolist(), bytearray(len(following))
    order: list[int] = []
    starts = []
    for edge in np.argsort(~is_first, kind="stable").tolist():
        if not seen[edge]:
            starts.append(len(order))
        while edge >= 0 and not seen[edge]:
            seen[edge] = True
            order.append(edge)
            edge = after[edge]
    return np.array(order), np.arange(len(starts)).repeat(np.diff(starts, append=len(order)))
