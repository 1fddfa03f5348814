"""Layers against closed forms and SciPy's solution of the uniform crystal."""

import numpy as np
import pytest
import references as exact
from scipy.optimize import brentq
from support import final, layers, run, solved

LOCAL = {"kinetics": "local"}
STEADY_STRESS = exact.flow_stress(exact.Q0 / 2)  # at 30°, while ρ and χ stay as they start


def test_pile_up_has_the_closed_form_profile(tmp_path):
    profile = run(layers("hard", thickness="10000 b"), tmp_path).profile()
    state = exact.sheared_crystal(0.02, 30)
    y = profile["y"] / exact.B_IN_UM
    slip, density = exact.pile_up(y, 0.02, 30, 10000, state["tau_i"][0], state["chi"])
    assert abs(profile["slip"] - slip).max() < 2e-4 * slip.max()
    assert abs(profile["rho_g"] - density).max() < 2e-3 * density.max()


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_slip_converges_at_one_order_above_the_degree(degree, tmp_path):
    errors = []
    for scale in (1, 0.5, 0.25):
        mesh = {"degree": degree, "scale": scale, "boundary_size": "50 b", "max_size": "50 b"}
        case = layers("hard", thickness="500 b", material=exact.NO_EVOLUTION, mesh=mesh)
        profile = run(case, tmp_path / str(scale)).profile()
        # The nodes are superconvergent, so compare the cells' polynomials between them too.
        y = profile["y"].reshape(-1, degree + 1) / exact.B_IN_UM
        squares = []
        for nodes, values in zip(y, profile["slip"].reshape(y.shape), strict=True):
            between = np.linspace(nodes[0], nodes[-1], 12)
            slip = np.polynomial.Polynomial.fit(nodes, values, degree)(between)
            squares.append((slip - exact.pile_up(between, 0.02, 30, 500, STEADY_STRESS)[0]) ** 2)
        errors.append(np.sqrt(np.mean(squares)))
    assert exact.orders(errors) == pytest.approx(degree + 1, abs=0.15)


@pytest.mark.parametrize("kinetics", ["averaged", "local"])
def test_steps_converge_at_second_order(kinetics):
    expected = exact.sheared_crystal(0.048, 30)["rho_r"]
    errors = []
    for step in (8e-4, 4e-4, 2e-4, 1e-4):
        solver = {"fixed_step": step, "newton_tolerance": 1e-9}
        case = layers("hard", [30], shear=[0.048], material={"kinetics": kinetics}, solver=solver)
        case = case.updated({"output.frames": 1})
        errors.append(abs(final(run(case))["rho_r"] / expected - 1))
    assert exact.orders(errors).mean() == pytest.approx(2, abs=0.25)


def test_a_tighter_tolerance_gives_a_smaller_error():
    expected = exact.sheared_crystal(0.05, 30)["rho_r"]
    loose, tight = (
        abs(final(run(layers("hard", [30], shear=[0.05], solver=solver)))["rho_r"] / expected - 1)
        for solver in ({"tolerance": 1e-6}, {"tolerance": 1e-8})  # max_step governs looser ones
    )
    assert loose / tight == pytest.approx(100 ** (2 / 3), rel=0.2)  # as for second order


@pytest.mark.parametrize(
    ("kinetics", "angle"),
    [("averaged", 30), ("averaged", 90), ("local", 30), ("local", 0), ("local", 90)],
)
def test_a_single_layer_is_the_uniform_crystal(kinetics, angle):
    end = final(solved(layers("transfer", [angle], material={"kinetics": kinetics})))
    for name, value in exact.sheared_crystal(0.02, angle).items():
        assert end[name] == pytest.approx(np.mean(value), rel=1e-3), name
    assert abs(end["tau_b"]) < 1e-8


def test_two_slip_systems_share_one_density(tmp_path):
    case = layers("transfer", [10], material={"slip_systems": [0, 60]})
    profile = run(case, tmp_path).profile()
    expected = exact.sheared_crystal(0.02, [10, 70])
    assert abs(expected["slip"]).min() > 1e-3
    for name in ("slip", "tau_i", "rho_r", "chi"):
        assert profile[name].mean(axis=0) == pytest.approx(expected[name], rel=1e-3), name


def test_layers_at_0_degrees_do_not_feel_a_hard_boundary():
    end = final(solved(layers("hard", [0, 0], material=LOCAL)))
    for name, value in exact.sheared_crystal(0.02, 0).items():
        assert end[name] == pytest.approx(np.mean(value), rel=2e-3), name


def test_layers_at_45_degrees_stay_elastic():
    end = final(solved(layers("absorbing", [45, 45], material=LOCAL)))
    assert end["shear_stress"] == pytest.approx(0.02, rel=1e-9)
    assert end["accumulated_slip"] < 1e-10


def test_layers_at_90_degrees_have_a_parabolic_pile_up(tmp_path):
    """There B = 0, so β″/ρs = σxy + τi."""
    result = run(layers("hard", [90, 90], "500 b", material=exact.NO_EVOLUTION), tmp_path)
    profile, stiffness = result.profile(), 3 / (exact.rho_s() * 500**2)
    mean = -(0.02 - exact.flow_stress(exact.Q0)) / (1 + stiffness)
    distance = abs(profile["y"] / exact.B_IN_UM / 500 - 1)
    assert profile["slip"] == pytest.approx(1.5 * mean * distance * (2 - distance), abs=1e-7)


@pytest.mark.parametrize("gauge", [0, 100])
def test_transfer_starts_when_the_pile_up_reaches_its_yield_density(gauge):
    depth = gauge / exact.pile_up_width(30)
    factor = -np.expm1(-depth) / depth if gauge else 1

    def excess(gamma):
        return factor * exact.pile_up(1e4, gamma, 30, 1e4, STEADY_STRESS)[1] - exact.RHO_Y0

    material = exact.NO_EVOLUTION
    case = layers(thickness="10000 b", material=material, interface={"gauge": f"{gauge} b"})
    assert solved(case).events["P1"] == pytest.approx(brentq(excess, 2e-3, 0.02), rel=1e-4)


@pytest.mark.parametrize("theta_0", [0, 0.01])
def test_absorption_starts_when_the_jump_force_reaches_w(theta_0):
    """An initial misorientation lowers w(0). The forces are taken from the boundary densities."""
    interface = {"theta_0": theta_0, "rho_y0": 1.0}  # no transfer
    case = layers(
        "absorbing", [30, 60], shear=[0.05], material=exact.NO_EVOLUTION, interface=interface
    )
    history, onset = solved(case).history, solved(case).events["P2"]
    tractions = history["rho_g_minus"] * 0.5 + history["rho_g_plus"] * np.sin(np.pi / 3)
    force = np.interp(onset, history["gamma"], tractions / 2 / exact.rho_s())
    assert force == pytest.approx(exact.absorption_force(theta_0), rel=2e-3)
    assert not history["jump_max"][history["gamma"] < onset].any()
    assert history["jump_max"][-1] > 1e-3


def test_the_log_energy_saturates_where_the_quadratic_one_does_not(tmp_path):
    """The pile-up's first integral is ρs ∫ x W″ dx = |B| plateau²/2."""
    material = exact.NO_EVOLUTION | {"defect_energy": "log"}
    result = run(layers("hard", shear=[0.05], material=material, mesh={"scale": 0.25}), tmp_path)
    level = (1 - exact.KAPPA) * 0.75 * result.profile()["slip"][0] ** 2 / 2 / exact.rho_s()
    expected = brentq(lambda x: x / (1 - x) + np.log(1 - x) - level, 0, 1 - 1e-9)
    assert result.summary["x_max"] == pytest.approx(expected, rel=2e-3)
    assert expected < 1 < solved(layers("hard", shear=[0.05])).summary["x_max"]


def test_columns_with_units_follow_from_the_dimensionless_ones():
    history = solved(layers("hard", shear=[0.05])).history
    assert history["tau_MPa"] == pytest.approx(50e3 * history["tau"])
    assert history["rho_r_per_m2"] == pytest.approx(history["rho_r"] / 2.55e-9**2)
    assert history["rho_g_per_m2"] == pytest.approx(history["rho_g"] / 0.255e-9**2)
    assert history["time"] == pytest.approx(history["gamma"] / 0.1)
