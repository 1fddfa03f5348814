"""The fields that can be drawn, in the units in which they are drawn."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tdt_fem.results.run_data import RunData, per_m2
from tdt_fem.runtime.arrays import Table

STATES = {"blocking": "#444444", "transmitting": "#56B4E9", "absorbing": "#D55E00"}


@dataclass(frozen=True)
class Quantity:
    title: str
    unit: str
    values: Callable[[RunData, Table], Any]  # from a frame's arrays
    series: str = "bulk"
    by_system: bool = False  # it has a component for each slip system
    signed: bool = False  # its colours are always centred on zero
    smoothed: bool = False  # it jumps from cell to cell, so pictures show its means at the nodes
    noise: float = 0.0  # values below this are rounding errors, and must not fill a colour scale
    scale: str = "numbers"  # or "angles" or "states", whose colours are fixed

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    def of_system(self, index: int) -> "Quantity":
        return replace(
            self,
            title=f"{self.title}, system {index + 1}",
            values=lambda run, arrays: self.values(run, arrays)[:, index],
        )

    def largest(self) -> "Quantity":
        return replace(
            self,
            title=f"{self.title}, largest of any system",
            values=lambda run, arrays: np.abs(self.values(run, arrays)).max(axis=1),
            signed=False,
        )


def plain(title: str, name: str, **options: Any) -> Quantity:
    return Quantity(title, "", lambda _, arrays: arrays[name], noise=1e-9, **options)


def on_boundaries(title: str, name: str, **options: Any) -> Quantity:
    """A magnitude, since the sign on a boundary depends on which of its grains is side +."""
    return Quantity(title, "", lambda _, a: np.abs(a[name]), "boundaries", noise=1e-9, **options)


def stress(title: str, name: str, **options: Any) -> Quantity:
    def values(run: RunData, arrays: Table) -> Any:
        return run.summary["shear_modulus_MPa"] * arrays[name]

    return Quantity(title, "MPa", values, noise=1e-6, **options)


def density(title: str, name: str, **options: Any) -> Quantity:
    def values(run: RunData, arrays: Table) -> Any:
        return per_m2(run, name) * arrays[name]

    return Quantity(title, "m⁻²", values, noise=1e6, **options)


def driven_component(run: RunData) -> Quantity:
    index, axes = (3, "xy") if run.summary["loading"] == "shear" else (1, "yy")
    return replace(stress("Stress", "stress").of_system(index), title=f"Stress {axes}")


def displacement(_: RunData, arrays: Table) -> Any:
    return 1e3 * np.linalg.norm(arrays["displacement"], axis=1)


def angle(_: RunData, arrays: Table) -> Any:
    return arrays["angle"] % 180
