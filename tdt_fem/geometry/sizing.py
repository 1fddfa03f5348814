"""How large cells should be, as a function of the distance to the nearest grain boundary."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tdt_fem.case.case import Case
from tdt_fem.physics import kinetics, lengths
from tdt_fem.runtime.arrays import Floats

LOCAL_HARDENING = 0.1  # a typical dτi/dβ, which narrows the pile-up of `local` kinetics


@dataclass(frozen=True)
class Sizing:
    """Cells are `first` long at a boundary and gain `growth` × distance, up to `largest`. In b."""

    first: float
    growth: float
    largest: float

    def at(self, distance: ArrayLike) -> Floats:
        return np.minimum(self.first + self.growth * np.asarray(distance), self.largest)


def boundary_layer_width(case: Case, angle: float | None = None) -> float:
    """1/√ρs in b, or the pile-up width of a layer at `angle` where that is smaller."""
    material = case.material
    rho_s = float(kinetics.saturation_density(material.chi_init, material.k0, material.a_over_b))
    width = 1 / math.sqrt(rho_s)
    if angle is None:
        return width
    hardening = LOCAL_HARDENING if material.kinetics == "local" else 0.0
    narrowest = min(
        lengths.pile_up_width(angle + offset, rho_s, material.poisson, hardening)
        for offset in material.slip_systems
    )
    return min(max(narrowest, width / 100), width)


def layer_sizing(case: Case, thickness: float, angle: float) -> Sizing:
    return _sizing(case, boundary_layer_width(case, angle) / 8, thickness / 6)


def plane_sizing(case: Case, grain_size: float) -> Sizing:
    """For grains whose mean area is `grain_size` squared."""
    return _sizing(case, min(boundary_layer_width(case) / 2.5, grain_size / 8), grain_size / 5)


def _sizing(case: Case, first: float, largest: float) -> Sizing:
    mesh, in_b = case.mesh, case.material.in_b
    first = in_b(mesh.boundary_size) if mesh.boundary_size else min(first, largest)
    largest = in_b(mesh.max_size) if mesh.max_size else max(first, largest)
    return Sizing(mesh.scale * min(first, largest), mesh.scale * mesh.growth, mesh.scale * largest)
