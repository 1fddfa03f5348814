"""A cheap stand-in for a case: each phase as one uniform crystal, all at the same strain.

    σ = M r √ρ ν(ρ) + H εp,     Σ |ṗ| = M |ε̇p|,     σ = E (ε − εp)

ρ and χ evolve as in the full model. E is the slope of a real run, and M and H are fitted to that
run. What they leave of it is added on, so that the stand-in is exact where the run was made.
"""

import math

import numpy as np
from scipy.optimize import least_squares

from tdt_fem.case.case import Case
from tdt_fem.case.sections import Material
from tdt_fem.physics.kinetics import nu
from tdt_fem.runtime.arrays import Floats
from tdt_fem.studies.fit.response import Response

_OF_MATERIALS = {"r", "theta", "temperature", "pinning_temperature", "K_chi", "K_rho", "chi_0"}
_OF_MATERIALS |= {"rho_init", "chi_init", "shear_modulus", "boundary_sources", "boundary_storage"}
FEW_PILE_UPS = 0.01  # as a share of the work
_GRID = np.linspace(0, 1, 61) ** 2.5  # of a leg's plastic strain


def sees(key: str) -> bool:
    return key.startswith(("material.", "phases.")) and key.rpartition(".")[2] in _OF_MATERIALS


def has_sound_slopes(responses: list[Response], slopes: Floats) -> bool:
    """It knows nothing of pile-ups, so they must be small beside the effect of each key."""
    weakest = np.linalg.norm(slopes, axis=0).min()
    share = np.mean([one.pile_up_share for one in responses])
    return bool(share < np.clip(weakest / 5, FEW_PILE_UPS / 20, FEW_PILE_UPS))


class StandIn:
    def __init__(self, case: Case, real: Response, distance: Floats) -> None:
        self._real, self._distance, self._mu = real, distance, case.material.mu
        even = np.linspace(0, real.distance[-1], 40 * len(case.loading.legs) + 1)[1:]
        wanted = real.at(even)
        top = abs(wanted).max()
        # Five independent systems leave no lasting back stress, other than that of pile-ups.
        self._stiff = top / even[-1] * (real.pile_up_share > FEW_PILE_UPS or not case.is_lattice)

        def misfit(guess: Floats) -> Floats:
            stress = self._stress(case, even, guess[0], guess[1])
            return (stress - wanted) / np.maximum(abs(wanted), 0.3 * top)

        start = min(
            ([m, 0.01] for m in (1.0, 2.0, 3.0)), key=lambda g: np.sum(misfit(np.array(g)) ** 2)
        )
        self._factors = least_squares(misfit, start, bounds=([0.3, 0], [30, 10]), xtol=1e-4).x
        self._rest = real.at(distance) - self._stress(case, distance, *self._factors)

    def __call__(self, case: Case) -> Floats:
        """The stress in MPa, for a case that differs only in keys that it `sees`."""
        return self._stress(case, self._distance, *self._factors) + self._rest

    def _stress(self, case: Case, distance: Floats, taylor: float, stiffness: float) -> Floats:
        stress = np.zeros(len(distance))
        for name, (share, size) in self._real.phases.items():
            material = case.phases.get(name, case.material)
            growth = 1 if material.elastic_constants else material.mu / self._mu
            slopes = growth * self._real.modulus, growth * stiffness * self._stiff
            stress += share * uniform_crystal(case, material, size, taylor, *slopes, distance)
        return stress


def uniform_crystal(
    case: Case,
    material: Material,
    size: float,
    taylor: float,
    modulus: float,
    hardening: float,
    distance: Floats,
) -> Floats:
    """The stress in MPa after these distances along the load path. The first leg is positive."""
    start = material.at_size(size)
    rho, chi, now, back, travelled = start["rho_init"], material.chi_init, 0.0, 0.0, 0.0
    stress, first = np.zeros(len(distance)), case.loading.legs[0].end
    for leg in case.loading.legs:
        way, length = np.sign(first * (leg.end - leg.start)), abs(leg.end - leg.start)
        plastic = _GRID * (length + abs(now) / modulus)
        rhos, chis, tau = _flow(material, start["storage"], leg.rate, rho, chi, taylor * plastic)
        flow = taylor * tau * material.mu / 1e6 + way * back + hardening * plastic
        strain = np.maximum.accumulate(plastic + (flow - way * now) / modulus)
        inside = distance > travelled
        along = np.append(distance[inside] - travelled, length)
        found = way * np.minimum(way * now + modulus * along, np.interp(along, strain, flow))
        stress[inside], now, travelled = found[:-1], found[-1], travelled + length
        rho, chi, slipped = (np.interp(length, strain, one) for one in (rhos, chis, plastic))
        back += way * hardening * slipped
    return stress


def _flow(
    material: Material, storage: float, rate: float, rho: float, chi: float, slip: Floats
) -> Floats:
    """ρ, χ and τ along the slip, by the exponential midpoint rule, which no K makes unstable."""
    r, theta, chi_0 = material.r, material.theta, material.chi_0
    k_rho, k_chi = material.K_rho, material.K_chi

    def advanced(
        rho: float, chi: float, at: tuple[float, float], step: float
    ) -> tuple[float, float]:
        ratio = max(nu(at[0], theta, rate), 1e-6)
        work, steady = r * math.sqrt(at[0]) * ratio * step, math.exp(-1 / at[1])
        stored = k_rho * work / ratio**2 + storage * step
        return (
            rho - (steady - rho) * math.expm1(-stored / steady),
            chi - (chi_0 - chi) * math.expm1(-k_chi * work / chi_0),
        )

    states = [(float(rho), float(chi))]
    for step in np.diff(slip).tolist():
        old = states[-1]
        states.append(advanced(*old, advanced(*old, old, step / 2), step))
    return np.array([(*s, r * math.sqrt(s[0]) * nu(s[0], theta, rate)) for s in states]).T
