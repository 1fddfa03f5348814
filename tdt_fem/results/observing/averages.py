"""The volume averages, which the history has for the specimen and grains.csv for each grain.

A new column is a line in `AVERAGES`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tdt_fem.case.sections import Material
from tdt_fem.physics.tensors import COMPONENTS, WEIGHTS
from tdt_fem.results.observing.snapshot import Snapshot
from tdt_fem.runtime.arrays import Floats, Ints
from tdt_fem.runtime.parallel import reduce

_UNITS: dict[
    str, Callable[[Material], tuple[str, float]]
] = {  # the second column's suffix and factor
    "stress": lambda material: ("MPa", material.mu / 1e6),
    "1/a²": lambda material: ("per_m2", (material.a_over_b * material.b) ** -2),
    "1/b²": lambda material: ("per_m2", material.b**-2),
}


@dataclass(frozen=True)
class Average:
    values: Callable[[Snapshot], Floats]
    unit: str = ""
    at: str = "points"  # of the snapshot, or "nodes", or "corners" of the cells

    def _weights(self, now: Snapshot) -> Floats:
        if self.at == "corners":
            return now.model.node_shares.ravel()
        return now.model.masses if self.at == "nodes" else now.weights

    def _grains(self, now: Snapshot) -> Ints:
        if self.at == "corners":
            return now.cell_grains.repeat(now.rho_s.shape[1])
        return now.domain.node_grains if self.at == "nodes" else now.grains

    def integral(self, now: Snapshot) -> float:
        """Over this rank's share."""
        return float(self._weights(now).dot(self.values(now)))

    def of_grains(self, now: Snapshot) -> Floats:
        volumes = now.model.grain_volumes
        sums = np.bincount(self._grains(now), self._weights(now) * self.values(now), len(volumes))
        return reduce(now.model.comm, sums) / volumes


def _nodal(values: Callable[[Snapshot], Floats], unit: str = "") -> Average:
    return Average(values, unit, "nodes")


def _nodal_systems(name: str, unit: str = "") -> Average:
    return _nodal(lambda now: now.of_systems(now.state[name], now.domain.node_grains), unit)


@dataclass(frozen=True)
class Component(Average):
    """Of a tensor of the snapshot, whose six integrals are taken together."""

    tensor: str = ""
    name: str | None = None  # or else the driven one

    def integral(self, now: Snapshot) -> float:
        return now.integrals[self.tensor][self.name or now.model.case.loading.component]


def _component(tensor: str, name: str | None, unit: str = "") -> Average:
    def values(now: Snapshot) -> Floats:
        index = COMPONENTS.index(name or now.model.case.loading.component)
        return getattr(now, tensor)[:, index] / WEIGHTS[index]

    return Component(values, unit, tensor=tensor, name=name)


AVERAGES = {
    "shear_stress": _component("stress", "xy", "stress"),
    "normal_stress": _component("stress", "yy", "stress"),
    "tau": Average(lambda now: now.of_systems(now.tau, now.grains), "stress"),
    "tau_i": _nodal_systems("tau_i", "stress"),
    "tau_b": Average(lambda now: now.of_systems(now.tau_b, now.grains), "stress"),
    "slip": _nodal_systems("slip"),
    "accumulated_slip": _nodal(lambda now: np.einsum("nk->n", now.state["accumulated_slip"])),
    "rho_r": _nodal(lambda now: now.state["rho"], "1/a²"),
    "rho_g": Average(lambda now: now.rho_g.ravel(), "1/b²", "corners"),
    "chi": _nodal(lambda now: now.state["chi"]),
    **{f"stress_{c}": _component("stress", c, "stress") for c in COMPONENTS},
    **{f"strain_{c}": _component("strain", c) for c in COMPONENTS},
    "driven_stress": _component("stress", None, "stress"),
}
_FIRST = 10  # so many of them were in release 0.1.0, whose columns keep their places


def columns(material: Material) -> list[dict[str, tuple[str, float]]]:
    """Those that lead a table, and those that end it. Each is an average times a factor.

    Stresses and densities come a second time, in MPa and m⁻².
    """
    parts = []
    for names in ([*AVERAGES][:_FIRST], [*AVERAGES][_FIRST:]):
        part = {name: (name, 1.0) for name in names}
        for name in (name for name in names if AVERAGES[name].unit):
            suffix, factor = _UNITS[AVERAGES[name].unit](material)
            part[f"{name}_{suffix}"] = name, factor
        parts.append(part)
    return parts


def filled(part: dict[str, tuple[str, float]], averages: Mapping[str, Any]) -> dict[str, Any]:
    return {column: averages[name] * factor for column, (name, factor) in part.items()}
