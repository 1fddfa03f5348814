"""The marks by which EBSD programs say that a point or grain has no orientation."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from tdt_fem.runtime.arrays import Floats

Flags = NDArray[np.bool_]

_IN_EVERY_COLUMN = (4 * math.pi, 2 * math.pi, 360, 720, -1, 999, -999, 9999, -9999)
_NO_PHASE = re.compile(r"(?i)(not|non|un)[ _-]?indexed|zero[ _]?solutions?|-[0-9].*")


def _near(values: Floats, marks: tuple[float, ...]) -> Flags:
    return np.logical_or.reduce([np.abs(values - mark) < 0.005 for mark in marks])


def marked(descriptor: str, values: Floats) -> Flags:
    """The rows, as the file has them, that can only be a mark."""
    if descriptor == "planar":
        return np.isin(values[:, 0], (720, 999, -999, 9999, -9999))
    if descriptor == "rodrigues":  # which may be of any size
        return np.isin(values, (999, -999, 9999, -9999)).all(axis=1)
    is_alike = (values == values[:, :1]).all(axis=1)
    if descriptor in ("quaternion", "rotmat"):
        return is_alike & _near(values[:, 0], (0, *_IN_EVERY_COLUMN))
    return is_alike & _near(values[:, 0], _IN_EVERY_COLUMN)


def suspect(values: Floats) -> Flags:
    """The rows that could be real as well: 4π, or -1 where nothing else is negative."""
    minus_one = (values == -1).all(axis=1)
    four_pi = (np.abs(values - 4 * math.pi) < 5e-4).all(axis=1)
    return np.logical_or(four_pi, minus_one & (values[~minus_one] >= 0).all())


def may_be_mark(angles: Floats) -> Flags:
    """The angles above 2π that are no proof of degrees."""
    return _near(np.abs(angles), (4 * math.pi, 360, 720))


def is_blank(descriptor: str, values: Floats) -> Flags:
    """The rows that were never filled in, if they are not the cube orientation."""
    zeros = (values == 0).sum(axis=1)
    return zeros >= values.shape[1] - (descriptor == "quaternion")


def unindexed_phases(phases: list[str], blank: Flags, zero_is_none: bool) -> Flags:
    """Phase 0 means none to DREAM.3D, AZtec and MTEX, but is OIM's only phase."""
    is_zero = np.array([bool(re.fullmatch(r"0([.,]0*)?", phase)) for phase in phases])
    is_named = np.array([bool(_NO_PHASE.fullmatch(phase)) for phase in phases])
    return is_named | (is_zero & (zero_is_none | (blank & ~is_zero.all())))
