"""A 2D strip cut from two layers gives their answer, if its outline moves as theirs does.

The strip's sides follow the slip directions, so they are micro-free in the layers too.
"""

import numpy as np
import pytest
import references as exact
import ufl
from dolfinx import fem
from grids import grid
from internals import Loaded, grain_mesh, newton_of
from scipy.integrate import cumulative_trapezoid
from support import MISORIENTED, final, layers, polycrystal, run

DEPTH, WIDTH, ROWS, STEPS = 1000.0, 1000.0, 40, 60


def strip(angles):
    half = DEPTH * np.linspace(0, 1, ROWS + 1) ** 2
    x, y = np.meshgrid(np.linspace(0, WIDTH, 7), np.concatenate([-half[:0:-1], half]))
    points, cells, rows = grid(x + y / np.tan(np.radians(np.where(y < 0, *angles))), y + DEPTH)
    return grain_mesh(points, cells, (rows >= ROWS).astype(int), angles)


def displacement(profile, angles, heights):
    """The layers' displacement less its affine part, from their slip."""
    y = profile["y"] / exact.B_IN_UM
    double = 2 * np.radians(angles)[profile["grain"] - 1]
    columns = []
    for strain in (np.cos(double), exact.KAPPA * np.sin(double)):
        integral = cumulative_trapezoid(strain * profile["slip"], y, initial=0)
        columns.append(np.interp(heights, y, integral - integral[-1] * y / y[-1]))
    return np.column_stack(columns)


@pytest.mark.parametrize(
    ("law", "angles", "gamma"), [("transfer", (30, 30), 0.02), ("absorbing", (30, 65), 0.03)]
)
def test_a_strip_reproduces_the_layers(law, angles, gamma, tmp_path):
    sections = {"material": {"kinetics": "local"}, "interface": MISORIENTED, "mesh": {"scale": 0.1}}
    case = layers(law, angles, f"{DEPTH} b", [gamma], output={"frames": STEPS}, **sections)
    layered = run(case, tmp_path)
    assert ("P2" if law == "absorbing" else "P1") in layered.events

    solver = {"linear": "direct", "newton_tolerance": 1e-6, "max_iterations": 100}
    with newton_of(polycrystal(law, interface=MISORIENTED, solver=solver), strip(angles)) as newton:
        problem = Loaded(newton)
        space = problem.displacement.function_space
        lift, phi = fem.Function(space), problem.by_grain(*np.radians(angles))
        strain, s = ufl.sym(ufl.grad(lift)), ufl.as_vector([ufl.cos(phi), ufl.sin(phi)])
        stress = 2 * strain + exact.LAME * ufl.tr(strain) * ufl.Identity(2)
        on_slip = -ufl.dot(s, stress * ufl.perp(s)) * problem.slip_test * ufl.dx(degree=2)
        on_displacement = ufl.inner(stress, ufl.grad(problem.displacement_test)) * ufl.dx
        forms = problem.compile(on_slip), problem.compile(on_displacement)
        heights = space.tabulate_dof_coordinates()[:, 1]
        for frame, strain in list(enumerate(layered.frames))[1:]:
            lift.x.array[:] = displacement(layered.profile(frame=frame), angles, heights).ravel()
            problem.add_to_residual(*forms)
            problem.step_to(strain)
        # The lift vanishes at top and bottom, so it adds nothing to the mean of σxy.
        averages = problem.averages()
        departure = abs(problem.displacement.x.array).max() / abs(lift.x.array).max()

    names = ["shear_stress", "accumulated_slip", "rho_r", "rho_g", "jump_max"]
    assert departure < 0.01
    for name in names:
        tolerance = 1e-2 if name == "jump_max" else 3e-3
        assert averages[name] == pytest.approx(final(layered)[name], rel=tolerance), name
