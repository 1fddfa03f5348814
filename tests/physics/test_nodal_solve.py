"""Seeded properties of the implicit solve for τi, ρ and χ at one node."""

import numpy as np
import pytest
import references as exact
from hypothesis import given, settings
from hypothesis import strategies as st
from internals import nodal_kinetics, without_wide_vectors

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


stresses = st.just(0.0) | decades(-9, -1.5) | decades(-9, -1.5).map(np.negative)
steps = st.fixed_dictionaries(
    {
        "trial": st.lists(stresses, min_size=1, max_size=12),
        "rho": decades(-6, -1.5),
        "chi": st.floats(0.18, 0.3),
        "dt": decades(-8, 0),
        "weight": st.sampled_from([0.3, 1.0]),
        "storage": st.sampled_from([0.0, 0.05]),
    }
)


def solve(trial, rho, chi, dt, weight, storage, guess=0.0):
    node = nodal_kinetics(len(trial), storage)
    node.tau_i[:] = guess
    assert node.solve(np.array([trial]), (np.array([rho]), np.array([chi])), 0.1, dt, weight)
    return node.tau_i[0], node.rho[0], node.chi[0]


@seeded
@given(steps)
def test_the_root_satisfies_the_rate_equations(step):
    tau, rho, chi = solve(**step)
    slip = step["dt"] / 1e-12 * exact.plastic_rate(tau, rho)
    work = tau @ slip
    assert tau + step["weight"] * slip == pytest.approx(step["trial"], rel=1e-9, abs=1e-18)
    heating = exact.K_CHI * work * (1 - chi / exact.CHI_0)
    assert chi == pytest.approx(step["chi"] + heating, rel=1e-9)
    stored = exact.K_RHO * work / exact.nu(rho) ** 2 + step["storage"] * abs(slip).sum()
    assert rho == pytest.approx(step["rho"] + stored * (1 - rho * np.exp(1 / chi)), rel=1e-9)


@seeded
@given(steps)
def test_the_root_is_odd_and_lies_between_zero_and_the_trial_stress(step):
    tau, *state = solve(**step)
    opposite, *same = solve(**step | {"trial": [-value for value in step["trial"]]})
    assert (opposite == -tau).all()
    assert same == state
    assert (tau * step["trial"] >= 0).all()
    assert (abs(tau) <= np.abs(step["trial"]) * (1 + 1e-14)).all()


@seeded
@given(steps, stresses)
def test_the_root_does_not_depend_on_the_first_guess(step, guess):
    assert solve(**step, guess=guess)[0] == pytest.approx(solve(**step)[0], rel=1e-9, abs=1e-20)


@pytest.mark.parametrize("trial", [np.nan, np.inf])
def test_a_trial_stress_that_is_not_finite_is_a_failure(trial):
    node = nodal_kinetics(1)
    assert not node.solve(np.array([[trial]]), (np.array([1e-4]), np.array([0.23])), 0.1, 1e-3, 1.0)


@pytest.mark.parametrize("is_narrow", [False, True], ids=["this processor", "without AVX2"])
def test_many_nodes_at_once_each_satisfy_the_rate_equations(is_narrow, monkeypatch):
    """Nodes share vector registers. About one in 5,000 of these once made ρ cycle."""
    if is_narrow:
        without_wide_vectors(monkeypatch)
    random, count = np.random.default_rng(5), 10_001
    for dt in 10.0 ** np.arange(-8, 1):
        trial, guess = 10 ** random.uniform(-9, -1.5, (2, count, 5))
        trial *= random.choice([-1, 0, 1], trial.shape)
        start, warmth = 10 ** random.uniform(-6, -1.5, count), random.uniform(0.18, 0.3, count)
        nodes = nodal_kinetics(5, nodes=count)
        nodes.tau_i[:] = guess
        assert nodes.solve(trial, (start, warmth), 0.1, dt, 0.3)
        tau, rho, chi = nodes.tau_i, nodes.rho, nodes.chi
        slip = dt / 1e-12 * exact.plastic_rate(tau, rho[:, None])
        np.testing.assert_allclose(tau + 0.3 * slip, trial, rtol=1e-9, atol=1e-18)
        stored = exact.K_RHO * (tau * slip).sum(axis=1) / exact.nu(rho) ** 2
        np.testing.assert_allclose(rho, start + stored * (1 - rho * np.exp(1 / chi)), rtol=1e-9)
