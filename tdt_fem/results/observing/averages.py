"""The volume averages, which the history has for the specimen and grains.csv for each grain.

A new column is a line in `AVERAGES`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from tdt_fem.case.sections import Material
from tdt_fem.physics.tensors import COMPONENTS
from tdt_fem.results.observing.snapshot import Snapshot
from tdt_fem.runtime.arrays import Floats

_UNITS: dict[
    str, Callable[[Material], tuple[str, float]]
] = {  # the second column's suffix and factor
    "stress": lambda material: ("MPa", material.mu / 1e6),
    "1/a²": lambda material: ("per_m2", (material.a_over_b * material.b) ** -2),
    "1/b²": lambda material: ("per_m2", material.b**-2),
}


@dataclass(frozen=True)
class Average:
    integrals: Callable[[Snapshot], Floats]  # over each owned cell, or each owned node's share
    unit: str = ""
    by_node: bool = False


def _nodal(values: Callable[[Snapshot], Floats], unit: str = "") -> Average:
    return Average(lambda now: now.model.masses * values(now), unit, by_node=True)


def _nodal_systems(name: str, unit: str = "") -> Average:
    return _nodal(lambda now: now.of_systems(now.state[name], now.domain.node_grains), unit)


def _systems(values: Callable[[Snapshot], Floats]) -> Average:
    return Average(lambda now: now.integrals(now.of_systems(values(now), now.grains)), "stress")


def _component(tensor: str, name: str | None, now: Snapshot) -> Floats:
    return getattr(now, tensor)[:, COMPONENTS.index(name or now.model.case.loading.component)]


AVERAGES = {
    "shear_stress": Average(partial(_component, "stresses", "xy"), "stress"),
    "normal_stress": Average(partial(_component, "stresses", "yy"), "stress"),
    "tau": _systems(lambda now: now.tau),
    "tau_i": _nodal_systems("tau_i", "stress"),
    "tau_b": _systems(lambda now: now.tau - now.tau_i),
    "slip": _nodal_systems("slip"),
    "accumulated_slip": _nodal(lambda now: now.state["accumulated_slip"].sum(axis=1)),
    "rho_r": _nodal(lambda now: now.state["rho"], "1/a²"),
    "rho_g": Average(lambda now: now.integrals(now.densities.sum(axis=2)), "1/b²"),
    "chi": _nodal(lambda now: now.state["chi"]),
    **{f"stress_{c}": Average(partial(_component, "stresses", c), "stress") for c in COMPONENTS},
    **{f"strain_{c}": Average(partial(_component, "strains", c)) for c in COMPONENTS},
    "driven_stress": Average(partial(_component, "stresses", None), "stress"),
}
_FIRST = 10  # so many of them were in release 0.1.0, whose columns keep their places


def columns(values: Mapping[str, Any], material: Material) -> list[dict[str, Any]]:
    """The averages, also in MPa and m⁻²: those that lead a table, and those that end it."""
    parts = []
    for names in ([*AVERAGES][:_FIRST], [*AVERAGES][_FIRST:]):
        part = {name: values[name] for name in names}
        for name in (name for name in names if AVERAGES[name].unit):
            suffix, factor = _UNITS[AVERAGES[name].unit](material)
            part[f"{name}_{suffix}"] = values[name] * factor
        parts.append(part)
    return parts
