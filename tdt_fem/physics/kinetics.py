"""Depinning kinetics and the evolution of ρ and χ. Stresses are in μ, and ρ in 1/a².

The rate equations themselves, solved implicitly at each node, are in kinetics.c.
"""

import math
from typing import Any

import numpy as np

T0 = 1e-12  # s, the attempt time
ROOM_TEMPERATURE = 298.0  # K, that of the paper
T_P = ROOM_TEMPERATURE / 0.0073  # K, the pinning temperature of copper


def nu(rho: float, theta: float, rate: float) -> float:
    """ν: the flow stress at the imposed rate, in units of the Taylor stress r√ρ."""
    return math.log(1 / theta) - math.log(math.log(math.sqrt(rho) / (rate * T0)))


def flow_stress(rho: float, r: float, theta: float, rate: float) -> float:
    return r * math.sqrt(rho) * nu(rho, theta, rate)


def saturation_density(chi: Any, k0: Any, a_over_b: float) -> Any:
    """ρs, in 1/b²."""
    return k0 * np.exp(-1 / chi) / a_over_b**2


def saturation_density_slope(chi: Any, rho_s: Any) -> Any:
    """dρs/dχ."""
    return rho_s / chi**2
