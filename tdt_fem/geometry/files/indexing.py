"""Look-ups whose cost follows the number of ids, not their size."""

from collections.abc import Iterator

import numpy as np

from tdt_fem.arrays import Ints
from tdt_fem.geometry.files.raw import Fault


class Index:
    """Where each of some distinct ids stands in its array."""

    def __init__(self, ids: Ints, noun: str) -> None:
        self._order = np.argsort(ids, kind="stable")
        self._ids = ids[self._order]
        repeated = self._ids[1:][self._ids[1:] == self._ids[:-1]]
        if repeated.size:
            raise Fault(f"{noun} {repeated[0]} is given twice. Give each {noun} its own number")

    def find(self, ids: Ints) -> Ints:
        """Positions, in the shape of `ids`; -1 for an unknown id."""
        if not self._ids.size:
            return np.full(ids.shape, -1)
        at = np.minimum(np.searchsorted(self._ids, ids), len(self._ids) - 1)
        return np.where(self._ids[at] == ids, self._order[at], -1)


def grouped(labels: Ints, values: Ints) -> Iterator[tuple[int, Ints]]:
    """Each label, ascending, with its rows of `values`."""
    order = np.argsort(labels, kind="stable")
    distinct, starts = np.unique(labels[order], return_index=True)
    return zip(distinct.tolist(), np.split(values[order], starts[1:]), strict=False)


def ranks(counts: Ints) -> Ints:
    """0, 1, ..., count - 1 for each count in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def sides(triangles: Ints) -> Ints:
    """(cells, 3, 2): side i runs from corner i to the next."""
    return np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=-1)


def edge_keys(ends: Ints) -> Ints:
    """One number for each pair of points, whichever comes first."""
    return (ends.min(axis=-1).astype(np.int64) << 32) + ends.max(axis=-1)
