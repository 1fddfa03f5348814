"""The Jacobian against central differences, at the last step of a run."""

import numpy as np
import pytest
from internals import blocks, last_iterate, newton_correction, newton_of
from support import MISORIENTED, layers, polycrystal

LOCAL, LOG = {"kinetics": "local"}, {"defect_energy": "log"}
FCC = {"slip_systems": "fcc", "r": 0.0106, "elastic_constants": ["168 GPa", "121 GPa", "75 GPa"]}
CRYSTALS = {"geometry.angles": None, "geometry.seed": 4} | {f"material.{k}": FCC[k] for k in FCC}
PAIRED = {"theta_0": "misorientation", "min_alignment": 0.5}
DIRECT = {"linear": "direct"}
CASES = {
    "hard": layers("hard", [30, 60], "0.5 um"),
    "hard log": layers("hard", [30, 60], "0.5 um", material=LOG),
    "hard log local": layers("hard", [30, 60], "0.5 um", material=LOG | LOCAL),
    "transfer sticking": layers("transfer", thickness="0.5 um", shear=[0.005]),
    "transfer sliding local": layers("transfer", thickness="0.5 um", material=LOCAL),
    "transfer two systems": layers(
        "transfer", [10, 25], "0.5 um", material={"slip_systems": [0, 60]}
    ),
    "absorbing": layers("absorbing", [30, 60], "0.5 um", [0.05]),
    "absorbing local": layers("absorbing", [30, 60], "0.5 um", [0.05], material=LOCAL),
    "staged absorbing": layers("staged", interface={"gauge": "100 b"}),
    "staged after P3": layers("staged", shear=[0.03]),
    "2D hard": polycrystal("hard", solver=DIRECT),
    "2D transfer log": polycrystal("transfer", material=LOG, solver=DIRECT),
    "2D absorbing": polycrystal(interface=MISORIENTED, solver=DIRECT),
    "2D absorbing DG": polycrystal(
        interface=MISORIENTED, solver=DIRECT, mesh={"slip_space": "discontinuous"}
    ),
    "fcc layers, pulled": layers(
        "absorbing",
        [0, 0],
        "0.3 um",
        interface=PAIRED,
        solver={"tolerance": 1e-2},
        material=LOCAL | {"boundary_storage": 0.05},
    ).updated(CRYSTALS | {"loading.tension": [0.01]}),
    "fcc periodic log": polycrystal(
        interface=PAIRED,
        material=LOG,
        loading={"sides": "periodic"},
        solver=DIRECT,
        mesh={"scale": 4},
    ).updated(CRYSTALS | {"loading.tension": [0.004]}),
}


@pytest.fixture(scope="module", params=CASES)
def solution(request):
    with newton_of(CASES[request.param]) as newton:
        yield newton, last_iterate(newton)


def test_the_derivative_matches_central_differences(solution):
    newton, x = solution
    equations, random = newton.equations, np.random.default_rng(1)
    for column, unknowns in blocks(equations).items():
        if not x[unknowns].size:  # layers have no displacement
            continue
        dx = np.zeros_like(x)
        size = 1e-9 if column != "kinematic" else 1e-3 * abs(x[unknowns]).max()
        dx[unknowns] = size * random.uniform(-1, 1, dx[unknowns].size)
        expected = (equations.residual(x + dx) - equations.residual(x - dx)) / 2
        equations.residual(x)
        misfit = equations.derivative(dx) - expected
        for row, rows in blocks(equations).items():
            allowed = 1e-5 * np.linalg.norm(expected[rows]) + 1e-7 * np.linalg.norm(expected)
            assert np.linalg.norm(misfit[rows]) <= allowed, f"d {row} / d {column}"


def test_the_assembled_matrix_nearly_inverts_the_derivative(solution):
    """So one Newton iteration gains more than a digit, even where it is not quadratic."""
    newton, x = solution
    rows = np.random.default_rng(2).uniform(-1, 1, x.size)
    rows[newton.equations.kinematic][newton.model.mechanics.held] = 0  # as in every residual
    change = newton_correction(newton, x, rows)
    left = np.linalg.norm(newton.equations.derivative(change) - rows) / np.linalg.norm(rows)
    assert left < 0.05
