"""What kind of run this is, as far as the choice of its plots goes. Nothing else asks."""

from contextlib import suppress

import numpy as np

from tdt_fem.results.display import driven_stress
from tdt_fem.results.run_data import RunData, grid_of
from tdt_fem.runtime.errors import InputError

LAYERS, SECTION, BOUNDARIES = "layers", "section", "boundaries"
_SHAPES = {1: LAYERS, 2: SECTION}


def traits(run: RunData) -> set[str]:
    """Which fields the run has."""
    if not run.frames:
        return set()
    shape = {_SHAPES[run.summary["dimension"]]}
    return shape | {BOUNDARIES} if len(run.boundaries.get("gamma", ())) else shape


def system_count(run: RunData) -> int | None:
    """None if the run's fields are gone."""
    with suppress(InputError):
        if run.frames:
            return grid_of(run, "bulk", len(run.frames) - 1).at_points["slip"][0].size
    return None


def slips_one_way(run: RunData) -> bool:
    """Whether the signed means of slip and resolved stress say something, rather than cancel."""
    if LAYERS not in traits(run) or system_count(run) != 1:
        return False
    resolved, driven = (
        np.abs(run.history[n]).max() for n in ("tau_MPa", driven_stress(run.summary))
    )
    return len(set(np.sign(run.grains.get("tau", ())))) == 1 and bool(resolved > 1e-6 * driven)
