"""From a curve as it was read to the true stresses that a fit compares, along a load path."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from tdt_fem.case.fitting import FitCurve, Reading
from tdt_fem.case.loading import Loading
from tdt_fem.case.messages import refuse
from tdt_fem.readers.curves.curve import Curve, read_curve
from tdt_fem.readers.curves.signals import direction, turning_rows
from tdt_fem.readers.curves.units import quantity
from tdt_fem.readers.faults import Fault
from tdt_fem.runtime.arrays import Floats
from tdt_fem.runtime.errors import InputError

FEWEST_POINTS = 3


@dataclass
class Measured:
    """Signs are such that the first leg is positive."""

    curve: Curve
    strain: Floats  # true
    stress: Floats  # true, in MPa
    used: Any  # a flag for each row
    distance: Floats  # the strain travelled
    turns: list[float] = field(default_factory=list)  # of a cyclic test, and then its end
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def curve_of(entry: FitCurve, key: str, are_keys: bool) -> Curve:
    options = entry.model_dump(include=set(Reading.model_fields), exclude_none=True)
    if entry.path is not None and entry.strain is None and entry.stress is None:
        curve = read_curve(entry.path, are_keys=are_keys, **options)
        doubt = curve.slope_doubt(curve.modulus_MPa)  # the fit has the case's slope to compare
        curve.warnings = [text for text in curve.warnings if text != doubt]
        return replace(curve, name=entry.label or curve.name)
    if entry.path is not None or not entry.strain or len(entry.strain) != len(entry.stress or ()):
        raise InputError(
            f'{key} needs either path = "curve.csv", or the lists strain and stress (in MPa) of '
            "equal length."
        )
    for name in options.keys() - {"measure", "modulus"}:
        raise refuse(f"{key}.{name}", options[name], "it is for reading a file; remove it")
    try:
        modulus = entry.modulus and quantity(entry.modulus, "stress", f"{key}.modulus")
    except Fault as fault:
        raise InputError(f"{fault}.") from None
    strain, stress = np.array(entry.strain), np.array(entry.stress)
    peak = float(stress[abs(stress).argmax()])
    name, measure = entry.label or key, entry.measure or ""
    return Curve(name, strain, stress, measure, len(strain), peak, {}, modulus)


def prepared(curve: Curve, entry: FitCurve, key: str, loading: Loading) -> Measured:
    if entry.correct_slope:
        curve = _with_elastic_slope(curve, key)
    way = direction(curve.strain)
    strain, stress = way * curve.strain, direction(curve.stress_MPa) * curve.stress_MPa
    turns, legs = turning_rows(strain, stress), loading.legs
    is_cyclic = bool(turns) and len({leg.end > leg.start for leg in legs}) > 1
    sign = way if is_cyclic else min(way, math.copysign(1, legs[0].end))  # −1 in compression
    one = Measured(curve, strain, stress, np.ones(len(strain), dtype=bool), strain)
    one.warnings += curve.warnings
    if not is_cyclic:
        _keep_loading_rows(one, turns, may_neck=sign > 0 and loading.mode == "tension")
    if entry.range:
        low, high = sorted(entry.range if is_cyclic else map(abs, entry.range))
        given = way * strain if is_cyclic else strain
        if not is_cyclic and high > 1.1 * (last := strain[one.used].max(initial=0)):
            one.warnings.append(
                f"{curve.name}: its usable strain ends at {last:.3g}, not {high:g}."
            )
        one.used &= (given >= low) & (given <= high)
    if one.used.sum() < FEWEST_POINTS:
        raise InputError(
            f"{curve.name}: fewer than {FEWEST_POINTS} rows are left to fit. Its strains run from "
            f"{strain.min():.3g} to {strain.max():.3g}, as fractions; check the range. "
            + " ".join(one.notes)
        )
    if loading.mode == "tension":
        _make_true(one, sign)
    one.distance = one.strain
    if is_cyclic:
        _follow_turns(one, turns, way)
    else:
        _doubt_a_fall(one)
    return one


def _with_elastic_slope(curve: Curve, key: str) -> Curve:
    slope = curve.first_slope_MPa
    if not (slope and curve.modulus_MPa):
        need = f'{key}.modulus, such as "200 GPa"' if slope else "rows in the elastic part"
        raise refuse(f"{key}.correct_slope", True, f"it needs {need}")
    stress = direction(curve.strain) * direction(curve.stress_MPa) * curve.stress_MPa
    return replace(curve, strain=curve.strain - stress * (1 / slope - 1 / curve.modulus_MPa))


def _keep_loading_rows(one: Measured, turns: list[int], may_neck: bool) -> None:
    """Leave out unloading, necking and fracture."""
    strain, stress, name = one.strain, one.stress, one.curve.name
    rows, furthest = np.arange(len(strain)), np.maximum.accumulate(strain)
    at = np.maximum.accumulate(np.where(strain >= furthest, rows, 0))
    unloaded = (strain < furthest) & (stress < stress[at] - 0.05 * stress.max())
    one.used &= (strain > 0) & ~np.isin(at, at[unloaded]) & (rows <= strain.argmax())
    if turns and stress[turns[0] :].min() < -0.2 * stress.max():
        one.used &= rows <= turns[0]
        one.warnings.append(
            f"{name}: the test reverses at strain {strain[turns[0]]:.3g} and the case does not, so "
            "only its first leg is used. To use all, give the case a path that reverses."
        )
    if not one.used.any():
        return
    kept = np.flatnonzero(one.used)
    if may_neck and one.curve.measure == "engineering":
        smooth = uniform_filter1d(stress[kept], 1 + 2 * (len(kept) // 100), mode="nearest")
        last, what = kept[smooth.argmax()], "its greatest load, where necking starts"
    else:
        level = stress[kept[np.argmax(strain[kept] >= 0.97 * strain.max()) - 1]]
        last, what = kept[stress[kept] >= min(0.8 * level, level)][-1], "the drop at its end"
    if last < kept[-1]:
        one.used &= rows <= last
        one.notes.append(f"{name} is used up to {what}, at strain {strain[last]:.4g}.")


def _make_true(one: Measured, sign: float) -> None:
    name, largest = one.curve.name, abs(one.strain[one.used]).max()
    if one.curve.measure == "engineering":
        if (stretch := 1 + sign * one.strain).min() <= 0:
            raise InputError(f"{name}: an engineering compression cannot reach 1. Check the unit.")
        one.strain, one.stress = sign * np.log(stretch), one.stress * stretch
        way = "tension" if sign > 0 else "compression"
        one.notes.append(f"{name} is converted from engineering values in {way}.")
    elif not one.curve.measure:
        (one.warnings if largest > 0.02 else one.notes).append(
            f"{name} does not say whether it is true or engineering, which differ by "
            f"{largest:.0%} at its end. It is taken as true; give its measure to be sure."
        )


def _follow_turns(one: Measured, turns: list[int], way: float) -> None:
    leg = np.searchsorted(turns, np.arange(len(one.strain)))
    starts = np.concatenate([[0], one.strain[turns]])
    before = np.concatenate([[0], np.cumsum(abs(np.diff(starts)))])
    along = (one.strain - starts[leg]) * (-1.0) ** leg
    one.distance = before[leg] + along
    one.used &= along > 0
    end = one.strain[turns[-1] + 1 + along[turns[-1] + 1 :].argmax()]
    one.turns = [float(way * strain) for strain in (*starts[1:], end)]


def _doubt_a_fall(one: Measured) -> None:
    stress = one.stress[one.used]
    smooth = uniform_filter1d(stress, 1 + 2 * (len(stress) // 40), mode="nearest")
    if smooth[-1] < 0.92 * smooth.max():
        one.warnings.append(
            f"{one.curve.name}: the true stress falls by {1 - smooth[-1] / smooth.max():.0%} after "
            f"strain {one.strain[one.used][smooth.argmax()]:.3g}. If that is necking or damage, "
            "end the range there."
        )


def path_to(loading: Loading, strain: float, may_shorten: bool) -> dict[str, Any]:
    """The changes that make a load path go one way as far as this strain."""
    legs, sign = loading.legs, math.copysign(1, loading.legs[0].end)
    count = next((i for i, leg in enumerate(legs) if sign * (leg.end - leg.start) < 0), len(legs))
    ends = [abs(leg.end) for leg in legs[:count]]
    if ends[-1] >= strain and not may_shorten:
        return {}
    ends = ends[: 1 + sum(end < strain for end in ends)]
    if any(leg.hold for leg in legs[: len(ends) - 1]):
        raise refuse(
            "loading.hold", loading.hold, "a curve has no time to fit a hold to; remove it"
        )
    if not strain <= ends[-1] <= 1.5 * strain:
        unit = 10.0 ** (math.floor(math.log10(strain)) - 2)
        ends[-1] = float(f"{math.ceil(strain / unit - 1e-9) * unit:.3g}")
    return _path(loading, [sign * end for end in ends], [leg.rate for leg in legs[: len(ends)]])


def path_through(loading: Loading, turns: list[float]) -> dict[str, Any]:
    """The changes that make a load path follow a cyclic test."""
    rates = [leg.rate for leg in loading.legs]
    if any(leg.hold for leg in loading.legs):
        raise refuse(
            "loading.hold", loading.hold, "a curve has no time to fit a hold to; remove it"
        )
    if len(set(rates)) > 1 and len(rates) != len(turns):
        remedy = f"the measured curve has {len(turns)} legs; give one rate, or one for each"
        raise refuse("loading.rate", loading.rate, remedy)
    return _path(loading, turns, rates)


def _path(loading: Loading, ends: list[float], rates: list[float]) -> dict[str, Any]:
    changes = {f"loading.{loading.mode}": ends, "loading.hold": None, "loading.cycles": None}
    if isinstance(loading.rate, tuple):
        return changes | {"loading.rate": rates if len(set(rates)) > 1 else rates[0]}
    return changes
