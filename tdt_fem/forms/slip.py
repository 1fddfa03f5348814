"""The gradient part of the microforce balance of one slip system, by symmetric interior penalty.

Only the gradient g within the slip plane stores dislocations: ρg = |g| and ξ = W′(ρg/ρs) g/|g|.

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
from dataclasses import dataclass, replace
from typing import Any

import ufl

from tdt_fem.forms.domain import Domain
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

    def times(self, sign: Any) -> "Trace":
        """The trace of the same system, with its direction reversed where the sign is −1."""
        odd = ("slip", "traction", "test", "test_traction")
        return replace(self, **{name: sign * getattr(self, name) for name in odd})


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
    def __init__(self, domain: Domain, energy: DefectEnergy) -> None:
        self.domain, self.energy, nodal = domain, energy, domain.symbols()
        self.test, self.trial = ufl.TestFunction(nodal), ufl.TrialFunction(nodal)
        self.slip, self.slip_old, self.rho_s, self.rho_s_old = (
            ufl.Coefficient(nodal) for _ in range(4)
        )
        # Two orthonormal vectors in the slip plane, in the axes along which the fields vary.
        self.plane = ufl.Coefficient(domain.symbols(2, domain.dim, degree=0))

    def gradient(self, field: Any) -> Any:
        """g, in the two vectors of the slip plane."""
        return ufl.dot(self.plane, ufl.grad(field))

    def density(self, field: Any) -> Any:
        """ρg = |g|."""
        return ufl.sqrt(ufl.dot(self.gradient(field), self.gradient(field)))

    def saturation(self) -> Any:
        """x = ρg/ρs, rounded off just enough to have a derivative at uniform slip."""
        g = self.gradient(self.slip)
        return ufl.sqrt(ufl.dot(g, g) + 1e-200) / self.rho_s

    def microstress(self) -> Any:
        """ξ, in the two vectors of the slip plane."""
        return self.energy.slope_over_x(self.saturation()) / self.rho_s * self.gradient(self.slip)

    def in_cells(self) -> Any:
        """∫ ξ·∇δβ."""
        return ufl.dot(self.microstress(), self.gradient(self.test)) * self.domain.dx_nodes

    def between_cells(self) -> Any:
        """The terms that tie a grain's cells together."""
        return mean_and_jump(self.trace("+"), self.trace("-"))[1].tie(0.0) * self.domain.dS

    def _facet_response(self) -> tuple[Any, Any]:
        """ξ as the facet terms have it, and a bound on its slope W″."""
        if math.isinf(self.energy.limit):
            saturation_old = self.density(self.slip_old) / self.rho_s_old
            return self.microstress(), self.energy.curvature(saturation_old)
        x, knee = self.saturation(), ufl.as_ufl(KNEE * self.energy.limit)
        curvature, beyond = self.energy.curvature(knee), ufl.max_value(x, knee)
        tangent = self.energy.slope(knee) + curvature * (beyond - knee)
        secant = ufl.conditional(x < knee, self.energy.slope_over_x(x), tangent / beyond)
        return secant / self.rho_s * self.gradient(self.slip), curvature

    def trace(self, side: str) -> Trace:
        mesh = self.domain.mesh
        crossing = ufl.dot(self.plane(side), ufl.FacetNormal(mesh)("-"))
        squared = ufl.dot(crossing, crossing)  # ϰ²
        microstress, curvature = self._facet_response()
        stiffness = (curvature / self.rho_s)(side)
        at_rest = (self.energy.curvature(ufl.as_ufl(1e-300)) / self.rho_s)(side)
        depth = ufl.CellVolume(mesh)(side)
        if self.domain.dim > 1:  # a point has no area in UFL
            depth /= ufl.FacetArea(mesh)(side)
        return Trace(
            slip=self.slip(side),
            traction=ufl.dot(crossing, microstress(side)),
            test=self.test(side),
            test_traction=at_rest * ufl.dot(crossing, self.gradient(self.test)(side)),
            penalty=PENALTY * self.domain.degree**2 * (squared + GRAZING) * stiffness / depth,
            incidence=ufl.sqrt(squared),
            density=self.density(self.slip)(side),
        )

    def side(self, trace: Trace, side: str) -> Side:
        return Side(trace.incidence, self.rho_s(side))
