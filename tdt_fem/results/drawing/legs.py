"""The legs of a load path, as a history shows them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tdt_fem.results.run_data import RunData


@dataclass(frozen=True)
class Leg:
    number: int  # from 1
    rows: slice  # of the history, with both ends
    start: float
    end: float
    end_time: float

    @property
    def label(self) -> str:
        return f"leg {self.number}: {self.start:.4g} → {self.end:.4g}".replace("-", "−")


def legs_of(run: RunData) -> list[Leg]:
    """The stretches over which the strain keeps its direction."""
    strain, time = run.history["gamma"], run.history["time"]
    turns = np.flatnonzero(np.diff(np.sign(np.diff(strain)))) + 1
    return [
        Leg(number, slice(first, last + 1), strain[first], strain[last], time[last])
        for number, (first, last) in enumerate(pairwise([0, *turns, len(strain) - 1]), start=1)
    ]


def leg_at(run: RunData, legs: list[Leg], frame: int) -> Leg:
    """The leg that led to a frame."""
    time = run.summary["frames"][frame]["time"]
    return next((leg for leg in legs if time <= leg.end_time), legs[-1])


def frame_label(run: RunData, frame: int) -> str:
    """The strain of a frame, and its leg if there are several."""
    legs, strain = legs_of(run), f"strain {run.frames[frame]:.4g}".replace("-", "−")
    return f"{strain} on {leg_at(run, legs, frame).label}" if legs[1:] else strain
