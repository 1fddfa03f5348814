"""What the numbers themselves show: where the strain stops being measured, and the first slope."""

import numpy as np

from tdt_fem.runtime.arrays import Floats, Ints


def direction(strain: Floats) -> float:
    """+1 or −1: which way the test sets out."""
    size = np.abs(strain - strain[0])
    return float(np.sign(strain - strain[0])[np.argmax(size >= 0.1 * size.max())]) or 1.0


def spikes(strain: Floats) -> Ints:
    """Single rows that lie far from both of their neighbours, which agree."""
    before, after = strain[1:-1] - strain[:-2], strain[1:-1] - strain[2:]
    far = np.minimum(abs(before), abs(after))
    usual = np.quantile(abs(np.diff(strain)), 0.8)
    spread = np.ptp(np.quantile(strain, [0.02, 0.98]))
    return 1 + np.flatnonzero((before * after > 0) & (far > max(20 * usual, 0.1 * spread)))


def end_of_strain(strain: Floats, stress: Floats) -> tuple[int, str]:
    """How many rows have a valid strain, and what happens after them."""
    strain, stress = strain * direction(strain), stress * direction(stress)
    rows, peak = np.arange(len(strain)), abs(stress).max()
    furthest, steps = np.maximum.accumulate(strain), np.diff(strain)
    ends = [(len(strain), "")]

    # Under a load that stays, only a loose extensometer goes back.
    at = np.maximum.accumulate(np.where(strain >= furthest, rows, 0))
    unloaded_at = np.maximum.accumulate(np.where(stress < 0.7 * stress[at], rows, 0))
    loose = (furthest - strain > np.maximum(0.2 * furthest, 0.004)) & (unloaded_at <= at)
    if (found := np.flatnonzero(loose & (stress[at] > 0.3 * peak))).size:
        ends.append((at[found[0]] + 1, "the strain falls back under load"))

    # A leap is far longer than the steps on both sides, which a change of sampling is not.
    for row in np.flatnonzero(abs(steps) > np.maximum(0.3 * furthest[:-1], 0.004)):
        around = abs(np.concatenate([steps[max(row - 5, 0) : row], steps[row + 1 : row + 6]]))
        is_late = stress[: row + 1].max() > 0.3 * peak and row >= 5
        if is_late and abs(steps[row]) > 20 * np.quantile(around, 0.7):
            ends.append((int(row) + 1, "the strain leaps"))
            break

    # A strain that stands still while the stress goes on rising has reached its gauge's end.
    moving = np.flatnonzero(abs(strain - strain[-1]) > 1e-4 * np.ptp(strain))
    still = moving[-1] + 1 if moving.size else 0
    if still and len(strain) - still > 5 and stress[still:].max() > stress[still] + 0.01 * peak:
        ends.append((still + 1, "the strain stands still while the stress rises"))
    count, reason = min(ends, key=lambda end: end[0])
    return int(count), reason


def first_slope(strain: Floats, stress: Floats) -> float | None:
    """In MPa, from 10% to 50% of the stress at 0.5% strain. None if the rows are too far apart."""
    strain, stress = strain * direction(strain), stress * direction(stress)
    early = np.flatnonzero(strain > max(strain[0], 0) + 0.005)
    for count in (early[0] if early.size else len(strain), len(strain)):
        top = stress[: max(count, 1)].max()
        rising = np.arange(len(stress)) <= np.argmax(stress > 0.5 * top)
        rows = rising & (stress >= 0.1 * top) & (stress <= 0.5 * top)
        if rows.sum() < 2 or np.ptp(strain[rows]) == 0 or np.ptp(stress[rows]) < 0.1 * top:
            continue
        run, start = np.polyfit(stress[rows], strain[rows], 1)
        # Over the whole curve, only a line through the origin is the elastic part.
        straight = np.ptp(strain[rows] / stress[rows]) < 0.1 * run and abs(start) < 0.02 * top * run
        if run > 0 and (straight or not early.size or count == early[0]):
            return float(1 / run)
    return None


def turning_rows(strain: Floats, stress: Floats) -> list[int]:
    """Where the strain turns back by more than noise, and the stress follows it."""
    least, turns = 0.05 * np.ptp(strain), []
    way, extreme = direction(strain), 0
    drop = 0.2 * abs(stress).max()
    for row, value in enumerate(strain.tolist()):
        if way * (value - strain[extreme]) >= 0:
            extreme = row
        elif abs(value - strain[extreme]) > least and abs(stress[row] - stress[extreme]) > drop:
            turns.append(extreme)
            way, extreme = -way, row
    return turns
