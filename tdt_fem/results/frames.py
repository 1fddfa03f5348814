"""Frames of fields for a run that has no folder, kept in memory."""

from typing import Any

from tdt_fem.results.vtk import Grid

BUDGET = 200_000_000  # bytes, for the frames before the last

Frame = dict[str, Grid]  # by series


class KeptFrames:
    """The first frames, as far as the budget goes, and the last one. All ranks call together."""

    def __init__(self, comm: Any) -> None:
        self._comm, self._bytes = comm, 0
        self._frames: dict[int, Frame] = {}

    def add(self, index: int, frame: Frame) -> None:
        if self._bytes > BUDGET:
            self._frames.popitem()
        self._frames[index] = frame
        self._bytes += self._comm.allreduce(sum(grid.nbytes for grid in frame.values()))

    def gathered(self) -> dict[int, Frame]:
        """The frames of the whole specimen, on every rank."""
        if self._comm.size == 1:
            return self._frames
        return {
            index: {name: Grid.joined(self._comm.allgather(grid)) for name, grid in frame.items()}
            for index, frame in self._frames.items()
        }
