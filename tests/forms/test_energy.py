"""The work done is stored or dissipated, and dissipation never falls."""

import numpy as np
import pytest
from references import orders
from support import MISORIENTED, energy_imbalance, layers, polycrystal, solved

LOCAL = {"kinetics": "local"}
CYCLE = [0.04, -0.01]
FINE = {"tolerance": 1e-3, "newton_tolerance": 1e-6}
CASES = {
    "hard": layers("hard", [30, 60], "0.1 um", CYCLE, material=LOCAL),
    "hard log": layers("hard", [30, 60], "0.1 um", material=LOCAL | {"defect_energy": "log"}),
    "transfer": layers("transfer", [20, 35], "0.1 um", CYCLE, material=LOCAL),
    "absorbing": layers("absorbing", [30, 60], "0.1 um", [0.08, 0], material=LOCAL),
    "two systems": layers(
        "transfer", [10, 25], "0.1 um", CYCLE, material={"slip_systems": [0, 60]}
    ),
    "2D hard": polycrystal("hard", mesh={"scale": 0.5}, solver=FINE),
    "2D transfer reversed": polycrystal("transfer", [0.01, -0.005], solver=FINE),
    "2D absorbing": polycrystal("absorbing", interface=MISORIENTED, solver=FINE),
    "2D log": polycrystal(
        "transfer", material={"defect_energy": "log"}, mesh={"scale": 1}, solver=FINE
    ),
    "2D free sides": polycrystal(loading={"sides": "free"}, solver=FINE),
    "2D tension": polycrystal(loading={"shear": None, "tension": [0.005]}, solver=FINE),
}


@pytest.mark.parametrize("name", CASES)
def test_energy_balances_and_dissipation_never_falls(name):
    history = solved(CASES[name]).history
    assert energy_imbalance(history) < 2e-3
    assert history["defect_energy"].max() > 5e-3 * history["work"].max()  # so it is tested too
    round_off = 1e-9 * history["work"].max()
    assert np.diff(history["bulk_dissipation"]).min() > -round_off
    assert history["bulk_dissipation"][-1] > 0
    if CASES[name].interface.law == "transfer":  # which stores nothing in the boundary
        assert np.diff(history["boundary_work"]).min() > -round_off
        assert history["boundary_work"][-1] > 1e3 * round_off
    if name.endswith("absorbing"):
        assert history["jump_max"].max() > 1e-3
    if CASES[name].interface.law == "hard":
        assert not history["boundary_work"].any()


def test_the_imbalance_in_2d_falls_with_the_square_of_the_cell_size():
    """It is the energy of the facet terms, which tie the slip only weakly to the law."""
    cases = [CASES["2D hard"].updated({"mesh.scale": scale}) for scale in (2, 1, 0.5)]
    assert orders([energy_imbalance(solved(case).history) for case in cases]).min() > 1.7
