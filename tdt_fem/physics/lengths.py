"""Closed forms for the pile-up beside a boundary between layers. Lengths are in b."""

import math
from typing import Any


def kappa(poisson: Any) -> Any:
    """κ = μ/(λ + 2μ)."""
    return (1 - 2 * poisson) / (2 - 2 * poisson)


def pile_up_width(angle: float, rho_s: float, poisson: float, hardening: float = 0.0) -> float:
    """ℓ = √(A/|B|) of Aβ″ + Bβ + C = 0, for slip at `angle` degrees.

    With `local` kinetics the slope dτi/dβ, given as `hardening`, adds to |B|.
    """
    phi = math.radians(angle)
    restoring = (1 - kappa(poisson)) * math.sin(2 * phi) ** 2 + hardening
    return abs(math.sin(phi)) / math.sqrt(rho_s * restoring) if restoring else math.inf


def gauge_factor(depth: Any, exp: Any = math.exp) -> Any:
    """f: the mean of a pile-up's density over `depth` = d/ℓ, as a fraction of its peak."""
    depth = depth + 1e-8  # removes 0/0, and changes f by about as much
    return (1 - exp(-depth)) / depth
