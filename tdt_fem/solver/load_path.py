"""The load path, as the strains at which a step must end exactly."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tdt_fem.case.case import Case

SAME = 1e-11  # strains closer than this are one


@dataclass(frozen=True)
class Stop:
    """A turning point or an output strain. Each gets a frame."""

    distance: float  # strain travelled from the start
    gamma: float
    direction: float  # +1 or −1, on the way here
    leg: float  # length of the stretch between turning points that it lies on


def stops(case: Case) -> list[Stop]:
    found: list[Stop] = []
    travelled = 0.0
    for start, end in pairwise((0.0, *case.loading.turning_points)):
        direction, leg = float(np.sign(end - start)), abs(end - start)
        strains = [end]
        even = (float(f"{g:.13g}") for g in np.linspace(start, end, case.output.frames + 1)[1:-1])
        for gamma in (*case.output.strains, *(0.0 if abs(g) < SAME else g for g in even)):
            inside = SAME < direction * (gamma - start) < leg
            if inside and np.abs(np.subtract(strains, gamma)).min() > SAME:
                strains.append(gamma)
        found += [Stop(travelled + abs(g - start), g, direction, leg) for g in strains]
        travelled += leg
    return sorted(found, key=lambda stop: stop.distance)
