"""Boundary laws and defect energies from a user's own script."""

import numpy as np
import pytest
import references as exact
import ufl
from support import final, layers, run

import tdt_fem


class Spring(tdt_fem.BoundaryLaw):
    """Fm = stiffness × m. Past `breaks_at` it returns NaN."""

    parameters = {"stiffness": 100.0, "breaks_at": 1.0}

    def respond(self, point):
        p = point.parameters
        mean = (point.mean_force + point.penalty * point.mean) / (point.penalty + p.stiffness)
        return tdt_fem.Response(mean, jump=1e-300 * ufl.sqrt(p.breaks_at - point.mean))


class Dashpot(tdt_fem.BoundaryLaw):
    """Fm = drag × dm/dt."""

    parameters = {"drag": 50.0}

    def respond(self, point):
        trial = point.mean_force + point.penalty * (point.mean - point.mean_base)
        mean = point.mean_base + trial / (point.penalty + point.parameters.drag / point.dt)
        return tdt_fem.Response(mean, jump=0.0)


class Stiffer(tdt_fem.DefectEnergy):
    def energy(self, x):
        return 2 * x * x


tdt_fem.register_law("spring", Spring())
tdt_fem.register_law("dashpot", Dashpot())
tdt_fem.register_defect_energy("stiffer", Stiffer())


def test_a_custom_law_gives_its_closed_form(tmp_path):
    """Beside a thick layer's boundary Fm = 2 ϰ² (plateau − m)/(ρs ℓ)."""
    interface = {"parameters": {"stiffness": 250}}
    result = run(layers("spring", material=exact.NO_EVOLUTION, interface=interface), tmp_path)
    pile_ups = 2 * 0.25 / (exact.rho_s() * exact.pile_up_width(30))
    expected = result.profile()["slip"][0] * pile_ups / (pile_ups + 250)
    assert final(result)["mean_slip_max"] == pytest.approx(expected, rel=1e-4)


def test_a_custom_law_of_the_rate_gives_its_closed_form(tmp_path):
    """Once the start is forgotten, m follows the plateau at the plateau's own rate."""
    case = layers(
        "dashpot", shear=[0.1], material=exact.NO_EVOLUTION, interface={"parameters": {"drag": 5}}
    )
    result = run(case, tmp_path)
    before, plateau = (result.profile(frame=frame)["slip"][0] for frame in (-2, -1))
    pile_ups = 2 * 0.25 / (exact.rho_s() * exact.pile_up_width(30))
    lag = 5 * (plateau - before) / 0.2 / pile_ups
    assert plateau - final(result)["mean_slip_max"] == pytest.approx(lag, rel=1e-4)


def test_a_law_that_returns_nan_fails_the_run_and_leaves_finite_results(tmp_path):
    with pytest.raises(tdt_fem.SolverError, match=r"at strain 0\.00"):
        run(layers("spring", interface={"parameters": {"breaks_at": 1e-3}}), tmp_path)
    history = tdt_fem.load(tmp_path).history
    assert history["mean_slip_max"][-1] == pytest.approx(1e-3, rel=0.01)
    assert np.isfinite(list(history.values())).all()


def test_a_custom_energy_gives_its_closed_form(tmp_path):
    """Four times the energy doubles ℓ, as if the layers were half as thick."""
    material = exact.NO_EVOLUTION | {"defect_energy": "stiffer"}
    profile = run(layers("hard", thickness="2000 b", material=material), tmp_path).profile()
    y = profile["y"] / exact.B_IN_UM / 2
    slip, _ = exact.pile_up(y, 0.02, 30, 1000, exact.flow_stress(exact.Q0 / 2))
    assert profile["slip"] == pytest.approx(slip, abs=1e-4 * slip.max())


def test_unusable_extensions_are_refused():
    class Linear(tdt_fem.DefectEnergy):
        def energy(self, x):
            return x

    with pytest.raises(tdt_fem.InputError, match="W′"):
        tdt_fem.register_defect_energy("linear", Linear())
    with pytest.raises(tdt_fem.InputError, match="built in"):
        tdt_fem.register_law("Hard", Spring())
    with pytest.raises(tdt_fem.InputError, match="instance"):
        tdt_fem.register_law("class", Spring)
    with pytest.raises(tdt_fem.InputError, match="did you mean stiffness"):
        layers("spring", interface={"parameters": {"stifness": 1}})
