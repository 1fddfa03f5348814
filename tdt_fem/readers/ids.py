"""Look-ups whose cost follows the number of ids, not their size."""

import numpy as np

from tdt_fem.readers.faults import Fault
from tdt_fem.runtime.arrays import Ints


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
