"""The columns of boundaries.csv."""

from typing import Any

from mpi4py import MPI

import numpy as np

from tdt_fem.results.observing.snapshot import Snapshot
from tdt_fem.runtime.arrays import Floats, Table
from tdt_fem.runtime.parallel import reduce

ACTIVITIES = ("blocking", "transmitting", "absorbing")


def boundary_table(now: Snapshot) -> Table:
    model, state, comm, space = now.model, now.state, now.model.comm, now.domain.space
    boundary, crystals, ids = model.boundary, model.crystals, now.domain.grains.ids
    keys = boundary.grains @ np.array([1, len(ids)])
    pairs = np.unique(np.concatenate(comm.allgather(np.unique(keys))))
    (minus, plus), pair = divmod(pairs, len(ids)), np.searchsorted(pairs, keys)

    def total(values: Any) -> Floats:
        return reduce(comm, np.bincount(pair, boundary.weights * values, len(pairs)))

    def largest(values: Floats, least: float) -> Floats:
        found = np.full(len(pairs), least)
        np.maximum.at(found, pair, values)
        return reduce(comm, found, MPI.MAX)

    size, table = total(1.0), {"grain_minus": ids[minus], "grain_plus": ids[plus]}
    if space.boundary_column:
        table[space.boundary_column] = size * (model.case.material.b * 1e6) ** (space.dim - 1)
    table["gamma"] = np.full(len(pairs), state.gamma)
    for column, name in (("mean_slip", "mean"), ("jump", "jump")):
        table[column] = total(now.of_systems(state[name], boundary.grains[:, 0])) / size
        table[f"{column}_max"] = largest(np.abs(state[name]).max(axis=1), 0.0)
    activity = state["activity"].max(axis=1)
    shares = {name: total(activity == code) / size for code, name in enumerate(ACTIVITIES)}
    table |= {f"share_{name}": share for name, share in shares.items()}
    table["state"] = np.array(ACTIVITIES)[np.argmax(np.round([*shares.values()], 9), axis=0)]

    table["misorientation_deg"] = np.degrees(crystals.misorientation(plus, minus))
    table["twin"] = crystals.are_twins(plus, minus).astype(int)
    table["best_alignment"] = crystals.best_alignment(plus, minus)
    for word, (times, strains) in zip(
        ("transmitted", "absorbed"), state["first_moved"].transpose(1, 2, 0), strict=True
    ):
        has_moved = times > 0
        first = -largest(np.where(has_moved, -times, -np.inf), -np.inf)
        strain = largest(np.where(times == first[pair], strains, -np.inf), -np.inf)
        is_open = word == "transmitted" and not model.case.law.piles_up
        table[word] = (np.isfinite(first) | is_open).astype(int)
        table[f"share_{word}"] = total(has_moved | is_open) / size
        table[f"{word}_at_gamma"] = np.where(np.isfinite(first), strain, np.nan)
        table[f"{word}_at_time"] = np.where(np.isfinite(first), first, np.nan)
    return table
