"""A manufactured solution across an inclined boundary that transmits and absorbs.

It is one backward-Euler step from rest. The slip is built to obey the boundary law, so the
boundary gets no source: only the grains and the outline do.

Slip diffuses only along its direction s. Theory therefore gives first order for β and ∂sβ, and
that is all that holds where the outline runs along s. Each grain here is a parallelogram with two
such sides. Away from them, across the boundary too, β converges at second order.
"""

import numpy as np
import pytest
import references as exact
import ufl
from dolfinx import fem
from grids import grid
from internals import Loaded, grain_mesh, newton_of
from support import polycrystal

SIDE, SLOPE, GAMMA, DT = 400.0, 0.4, 0.01, 0.1
ANGLES = (75.0, 140.0)  # below and above the boundary
TANGENT = np.array([1, SLOPE]) / np.hypot(1, SLOPE)
NORMAL = np.array([-TANGENT[1], TANGENT[0]])
DIRECTIONS = np.column_stack([np.cos(np.radians(ANGLES)), np.sin(np.radians(ANGLES))])
RHO_S = float(exact.rho_s())


def bicrystal(n):
    """The grid is bent, so that its lines do not follow the slip directions."""
    x, y = np.meshgrid(*[np.linspace(-0.5, 0.5, n + 1)] * 2)
    points, cells, rows = grid(x + 0.05 * np.cos(np.pi * x) * np.sin(2 * np.pi * y), y)
    x, y = points.T
    points = np.outer(x, TANGENT) + y[:, None] * DIRECTIONS[(y > 0).astype(int)]
    return grain_mesh(SIDE * points, cells, (rows >= n // 2).astype(int), ANGLES)


def grid_coordinates(problem, s):
    """From −1/2 to 1/2, along the boundary and along s."""
    position, tangent = ufl.SpatialCoordinate(problem.mesh) / SIDE, ufl.as_vector(TANGENT.tolist())
    pairs = ((s, tangent), (tangent, s))
    return [ufl.dot(position, ufl.perp(a)) / ufl.dot(b, ufl.perp(a)) for a, b in pairs]


def exact_slip(problem, s):
    position = ufl.SpatialCoordinate(problem.mesh)
    tangent, normal = ufl.as_vector(TANGENT.tolist()), ufl.as_vector(NORMAL.tolist())
    along, across = ufl.dot(position, tangent), ufl.dot(position, normal)
    side = problem.by_grain(-1, 1)
    jump = 0.002 + 0.001 * ufl.cos(along / 90)
    trace = 0.05 + 0.004 * ufl.sin(along / 120) + side * jump / 2
    mean_force = float(abs(DIRECTIONS @ NORMAL).sum()) * exact.RHO_Y0 / RHO_S  # ζy
    jump_force = exact.ZETA_A / 0.1 * jump / DT  # viscous alone, as w = 0
    traction = jump_force + side * mean_force / 2
    crossing = ufl.dot(s, normal)
    slope = (RHO_S * traction / crossing - ufl.dot(s, ufl.grad(trace))) / crossing
    return trace + across * slope + 3e-7 * across**2 * ufl.cos(along / 150)


def errors(n, slip_space):
    """The relative L2 errors of β away from the sides, of β, of ∂sβ and of the displacement."""
    case = polycrystal(
        material=exact.NO_EVOLUTION,
        interface={"kappa_a": 0, "theta_m": exact.DELTA / 2},
        mesh={"slip_space": slip_space},
        solver={"linear": "direct", "newton_tolerance": 1e-8, "max_iterations": 100},
    )
    with newton_of(case, bicrystal(n)) as newton:
        problem = Loaded(newton)
        s = ufl.as_vector([problem.by_grain(*column) for column in DIRECTIONS.T])
        schmid = ufl.sym(ufl.outer(s, ufl.perp(s)))
        slip, (x, y) = exact_slip(problem, s), grid_coordinates(problem, s)
        u = ufl.cos(np.pi * x) * ufl.cos(np.pi * y) * ufl.as_vector([1.5 + y, -1 - 2 * x])
        elastic = ufl.sym(ufl.as_matrix([[0, GAMMA], [0, 0]]) + ufl.grad(u)) - slip * schmid
        stress = 2 * elastic + exact.LAME * ufl.tr(elastic) * ufl.Identity(2)
        root = exact.RHO_INIT**0.5
        tau_i = -exact.R * root * ufl.ln(exact.THETA * ufl.ln(root * DT / (1e-12 * slip)))
        xi = ufl.dot(s, ufl.grad(slip)) / RHO_S * s
        dx, ds = ufl.dx(problem.mesh, degree=6), ufl.ds(problem.mesh, degree=6)
        source = (tau_i - ufl.inner(stress, schmid) - ufl.div(xi)) * problem.slip_test * dx
        source += ufl.dot(xi, ufl.FacetNormal(problem.mesh)) * problem.slip_test * ds
        force = ufl.inner(stress, ufl.grad(problem.displacement_test)) * dx
        problem.add_to_residual(problem.compile(-source), problem.compile(-force))
        problem.step_to(GAMMA)

        def norm(value):
            return fem.assemble_scalar(problem.compile(ufl.inner(value, value) * dx)) ** 0.5

        return (
            norm(ufl.cos(np.pi * x) ** 2 * (problem.slip[0] - slip)) / norm(slip),
            norm(problem.slip[0] - slip) / norm(slip),
            norm(ufl.dot(s, ufl.grad(problem.slip[0] - slip))) / norm(ufl.dot(s, ufl.grad(slip))),
            norm(problem.displacement - u) / norm(u),
        )


@pytest.mark.parametrize("slip_space", ["continuous", "discontinuous"])
def test_slip_and_displacement_converge_at_their_rates(slip_space):
    inner, slip, gradient, displacement = np.transpose(
        [errors(n, slip_space) for n in (16, 32, 64)]
    )
    assert exact.orders(inner)[-1] > 1.85  # it rises towards 2
    assert exact.orders(slip).min() > 1
    assert exact.orders(gradient).min() > 0.9
    assert exact.orders(displacement).min() > 1.5  # the sides' error in β, smoothed once
