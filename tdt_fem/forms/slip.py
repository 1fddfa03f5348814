"""The gradient part of the microforce balance, by symmetric interior penalty.

Every facet term has one shape, for z the mean or the jump of the slip, F its force and z* its
target:

    (F(β) + c (z − z*)) δz + (z − z*) F(δβ)

Inside a grain only the jump has such a term, with target 0. On Γ the law sets both targets.

F(δβ) takes W″ at x = 0, and c takes it from the start of the step. Both multiply z − z*, so any
choice is consistent. With the current W″, the equations fold and lose their root.

Where the energy has a limit, W″ is unbounded, and a c that follows it feeds on itself even from
step to step. There c is a constant, and F follows W′ only up to a knee and its tangent beyond.
The penalty carries the rest of the force, so z misses z* by that rest over c: a small part of
the slip that one saturated cell spans.
"""

import math
from dataclasses import dataclass
from typing import Any

import ufl
from dolfinx import fem

from tdt_fem.forms.domain import INSIDE, Domain
from tdt_fem.physics.defect_energy import DefectEnergy
from tdt_fem.physics.laws import Side

PENALTY = 10.0  # stability needs 4 in 1D, and up to 6 on a triangle
KNEE = 0.9  # as a share of the limit
GRAZING = 1e-6  # a floor for ϰ², without which c vanishes where slip runs along a facet


@dataclass(frozen=True)
class Trace:
    """One slip system, seen from one side of a facet. The normal points from − to +."""

    slip: Any
    traction: Any  # ξ·n
    test: Any
    test_traction: Any  # ξ·n, linearised at x = 0 in the direction of the test function
    penalty: Any
    incidence: Any
    density: Any  # ρg


@dataclass(frozen=True)
class Mode:
    """The mean or the jump of the slip at a facet."""

    value: Any
    force: Any
    test: Any
    test_force: Any
    penalty: Any

    def reaction(self, target: Any) -> Any:
        """The force that acts on this mode in the discrete equations."""
        return self.force + self.penalty * (self.value - target)

    def tie(self, target: Any) -> Any:
        return self.reaction(target) * self.test + (self.value - target) * self.test_force


def mean_and_jump(plus: Trace, minus: Trace) -> tuple[Mode, Mode]:
    penalty = ufl.max_value(plus.penalty, minus.penalty)
    mean = Mode(
        (plus.slip + minus.slip) / 2,
        plus.traction - minus.traction,
        (plus.test + minus.test) / 2,
        plus.test_traction - minus.test_traction,
        penalty,
    )
    jump = Mode(
        plus.slip - minus.slip,
        (plus.traction + minus.traction) / 2,
        plus.test - minus.test,
        (plus.test_traction + minus.test_traction) / 2,
        penalty,
    )
    return mean, jump


class SlipForm:
    def __init__(
        self, domain: Domain, energy: DefectEnergy, slip: Any, rho_s: Any, directions: Any
    ) -> None:
        self.domain, self.energy, self.slip, self.rho_s = domain, energy, slip, rho_s
        self.test = ufl.TestFunction(slip.function_space)
        self.slip_old, self.rho_s_old = (fem.Function(f.function_space) for f in (slip, rho_s))
        axes = [1] if domain.dim == 1 else [0, 1]  # layers vary along y alone
        self.directions = [
            ufl.as_vector([directions[k, axis] for axis in axes]) for k in range(domain.systems)
        ]

    def derivative(self, field: Any, k: int) -> Any:
        """∂s of system k's component."""
        return ufl.dot(self.directions[k], ufl.grad(field[k]))

    def saturation(self, k: int) -> Any:
        """x = ρg/ρs."""
        return self._sign(k) * self.derivative(self.slip, k) / self.rho_s

    def microstress(self, k: int) -> Any:
        """ξ·s."""
        return self._sign(k) * self.energy.slope(self.saturation(k))

    def _sign(self, k: int) -> Any:
        # Never 0, unlike ufl.sign, which would give a zero Jacobian at uniform slip.
        return ufl.conditional(self.derivative(self.slip, k) >= 0, 1.0, -1.0)

    def inside_grains(self) -> Any:
        """∫ ξ·∇δβ, and the terms that tie a grain's cells together."""
        domain, systems = self.domain, range(self.domain.systems)
        bulk = sum(self.microstress(k) * self.derivative(self.test, k) for k in systems)
        form = bulk * domain.dx_nodes
        if not domain.continuous:
            jumps = (mean_and_jump(self.trace(k, "+"), self.trace(k, "-"))[1] for k in systems)
            form += sum(jump.tie(0.0) for jump in jumps) * domain.dS(INSIDE)
        return form

    def _facet_response(self, k: int) -> tuple[Any, Any]:
        """ξ·s as the facet terms have it, and a bound on its slope W″."""
        if math.isinf(self.energy.limit):
            saturation_old = abs(self.derivative(self.slip_old, k)) / self.rho_s_old
            return self.microstress(k), self.energy.curvature(saturation_old)
        x, knee = self.saturation(k), ufl.as_ufl(KNEE * self.energy.limit)
        curvature = self.energy.curvature(knee)
        tangent = self.energy.slope(knee) + curvature * (x - knee)
        return self._sign(k) * ufl.conditional(x < knee, self.energy.slope(x), tangent), curvature

    def trace(self, k: int, side: str) -> Trace:
        mesh = self.domain.mesh
        crossing = ufl.dot(self.directions[k](side), ufl.FacetNormal(mesh)("-"))
        microstress, curvature = self._facet_response(k)
        stiffness = (curvature / self.rho_s)(side)
        at_rest = (self.energy.curvature(ufl.as_ufl(1e-300)) / self.rho_s)(side)
        depth = ufl.CellVolume(mesh)(side)
        if self.domain.dim > 1:
            depth /= ufl.FacetArea(mesh)(side)
        return Trace(
            slip=self.slip[k](side),
            traction=crossing * microstress(side),
            test=self.test[k](side),
            test_traction=crossing * at_rest * self.derivative(self.test, k)(side),
            penalty=PENALTY * self.domain.degree**2 * (crossing**2 + GRAZING) * stiffness / depth,
            incidence=abs(crossing),
            density=abs(self.derivative(self.slip, k))(side),
        )

    def side(self, trace: Trace, side: str) -> Side:
        return Side(trace.incidence, self.rho_s(side))
