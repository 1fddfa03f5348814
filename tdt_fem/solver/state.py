"""The solution at one point of the load path, and the formulas that connect such points."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from tdt_fem.runtime.arrays import Floats


@dataclass
class State:
    """This rank's share of a converged step."""

    distance: float  # strain travelled along the load path
    gamma: float
    arrays: dict[str, Floats]
    margins: dict[str, float] = field(default_factory=dict)  # positive once an event is reached
    totals: dict[str, float] = field(default_factory=dict)  # averages and integrals over time

    def __getitem__(self, name: str) -> Floats:
        return self.arrays[name]


@dataclass
class Progress:
    """All that the stepper carries from step to step, and so all that a checkpoint needs."""

    history: list[State]  # up to three, since the last kink in the solution
    length: float  # proposed for the next step
    direction: float = 0.0
    crossed_by: float = 0.0  # a distance by which a rejected step had passed an event
    events: dict[str, float] = field(default_factory=dict)


class Step:
    """A step from the last of `history` to `distance`, by the two-step backward formula BDF2.

    The rate of any y is (y − base)/`span` per unit distance. With one state of history this is
    backward Euler.
    """

    def __init__(self, history: Sequence[State], distance: float, gamma: float) -> None:
        self.history, self.distance, self.gamma = history, distance, gamma
        self.old = history[-1]
        self.length = distance - self.old.distance
        ratio = self.length / (self.old.distance - history[-2].distance) if history[1:] else 0.0
        self._carry = ratio**2 / (1 + 2 * ratio)
        self.span = self.length * (1 + ratio) / (1 + 2 * ratio)

    def carried[T: (float, Floats)](self, values: Sequence[T]) -> T:
        """The base of a quantity, from its values in the states of the history."""
        return values[-1] + self._carry * (values[-1] - values[max(len(values) - 2, 0)])

    def base(self, name: str) -> Floats:
        return self.carried([state[name] for state in self.history])

    def extrapolate(self, name: str, points: int = 3) -> Floats:
        """The polynomial through the last `points` states, at the end of this step."""
        states = self.history[-points:]
        result: Any = 0.0
        for state in states:
            weight = 1.0
            for other in states:
                if other is not state:
                    weight *= (self.distance - other.distance) / (state.distance - other.distance)
            result = result + weight * state.arrays[name]
        return result

    def guess(self, name: str) -> Floats:
        """The linear extrapolation, or 0 where that would change the sign."""
        values = self.extrapolate(name, points=2)
        return values * (values * self.old[name] > 0)

    @property
    def error_factor(self) -> float:
        """Milne's ratio of the step's error to its departure from the extrapolation."""
        return self.span / (self.span + self.distance - self.history[0].distance)
