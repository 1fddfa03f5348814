"""The keys of [loading], and the legs and constraints that they stand for."""

from itertools import pairwise
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from tdt_fem.case.messages import refuse
from tdt_fem.case.quantities import (
    TIMES,
    AnyCase,
    OneOrMore,
    Positive,
    Time,
    Whole,
    either,
    is_list,
    to_si,
)
from tdt_fem.case.sections import MAX_STOPS, Section, Strains
from tdt_fem.physics import tensors
from tdt_fem.runtime.arrays import Floats
from tdt_fem.runtime.errors import InputError
from tdt_fem.runtime.wording import counted

LONGEST_HOLD = 1e15  # as the strain that the leg's rate would give in that time

Component = Annotated[Literal["xx", "yy", "zz", "yz", "xz", "xy"], AnyCase]
Rates = Annotated[tuple[Positive, ...], OneOrMore, Field(min_length=1, max_length=MAX_STOPS)]


class Leg(NamedTuple):
    start: float
    end: float
    rate: float  # 1/s
    hold: float  # seconds at its end


class Loading(Section):
    shear: Annotated[Strains, Field(min_length=1)] | None = None
    tension: Annotated[Strains, Field(min_length=1)] | None = None
    axis: Annotated[Literal["x", "y", "z"], AnyCase] | None = None
    rate: either(Positive, Rates, is_list) = 0.1  # type: ignore[valid-type]
    hold: Annotated[tuple[Time, ...], OneOrMore, Field(max_length=MAX_STOPS)] | None = None
    cycles: Annotated[Whole, Field(ge=1, le=MAX_STOPS)] = 1
    sides: Annotated[Literal["affine", "free", "periodic"], AnyCase] = "affine"
    free: Annotated[tuple[Component, ...], OneOrMore] | None = None
    driven: Annotated[tuple[str, ...], OneOrMore] = ()

    @property
    def mode(self) -> str:
        return "shear" if self.tension is None else "tension"

    @property
    def turning_points(self) -> tuple[float, ...]:
        """Of all cycles."""
        return (self.shear or self.tension or ()) * self.cycles

    @property
    def legs(self) -> list[Leg]:
        count = len(self.shear or self.tension or ())
        rates = self.rate if isinstance(self.rate, tuple) else (self.rate,) * count
        holds = [to_si(time, TIMES) for time in self.hold or ("0 s",) * count]
        stretches = enumerate(pairwise((0.0, *self.turning_points)))
        return [Leg(*ends, rates[index % count], holds[index % count]) for index, ends in stretches]

    @property
    def component(self) -> str:
        """The driven one."""
        return "xy" if self.tension is None else 2 * (self.axis or "y")

    @property
    def gradient(self) -> Floats:
        """The imposed displacement gradient at unit strain, (3, 3)."""
        gradient = np.zeros((3, 3))
        gradient[tensors.PAIRS[tensors.COMPONENTS.index(self.component)]] = 1
        return gradient

    def check(self) -> None:
        if (self.shear is None) == (self.tension is None):
            raise InputError(
                "[loading] takes exactly one of shear and tension, such as shear = [0.05]."
            )
        if self.axis and self.shear:
            raise refuse("loading.axis", self.axis, "shear is always in xy; remove it")
        if self.component in (self.free or ()):
            remedy = f"{self.component} is the driven component, so it cannot be free; remove it"
            raise refuse("loading.free", self.free, remedy)
        if len(set(self.free or ())) < len(self.free or ()):
            raise refuse("loading.free", self.free, "a component is listed twice; keep one")
        if self.driven and self.sides != "free":
            remedy = 'with loading.driven the other sides are "free"; remove it'
            raise refuse("loading.sides", self.sides, remedy)
        self._check_path(self.shear or self.tension or ())

    def _check_path(self, points: tuple[float, ...]) -> None:
        for key, values in (("rate", self.rate), ("hold", self.hold)):
            if isinstance(values, tuple) and len(values) != len(points):
                raise refuse(
                    f"loading.{key}",
                    values,
                    f"loading.{self.mode} has {counted(len(points), 'turning point')} and this "
                    f"list {len(values)}; give one for each",
                )
        if any(abs(end - start) < 1e-9 for start, end in pairwise((0.0, *points))):
            raise refuse(
                f"loading.{self.mode}",
                points,
                "the path starts at 0, and each turning point must differ from the strain before "
                "it; to wait at a strain, use loading.hold",
            )
        if self.cycles > 1 and abs(points[0] - points[-1]) < 1e-9:
            remedy = "a cycle must end at another strain than its first turning point, as in "
            raise refuse("loading.cycles", self.cycles, f"{remedy}{self.mode} = [0.01, -0.01]")
        if len(points) * self.cycles > MAX_STOPS:
            raise refuse("loading.cycles", self.cycles, f"a path has at most {MAX_STOPS:,} legs")
        if any(leg.hold * leg.rate > LONGEST_HOLD for leg in self.legs):
            remedy = f"a hold times its leg's rate must be at most {LONGEST_HOLD:g}; check the unit"
            raise refuse("loading.hold", self.hold, remedy)
