"""A single crystal in plane strain, against SciPy's solution of its rate equations."""

import numpy as np
import pytest
import references as exact
from support import final, polycrystal, run, solved

FINE = {"tolerance": 1e-4, "newton_tolerance": 1e-6}


def crystal(angle, law="hard", **sections):
    geometry = {"seeds": [[0.5, 0.5]], "angles": [angle]}
    return polycrystal(law, geometry=geometry, solver=FINE, **sections)


@pytest.mark.parametrize("angle", [0, 25, 110])
def test_shear(angle):
    end = final(solved(crystal(angle)))
    for name, value in exact.sheared_crystal(0.01, angle).items():
        assert end[name] == pytest.approx(np.mean(value), rel=1e-3), name
    assert abs(end["tau_b"]) < 1e-8


def test_shear_with_three_systems():
    """Their Schmid tensors are dependent, so only the stresses and the densities are unique."""
    end = final(solved(crystal(10, "transfer", material={"slip_systems": [0, 60, 120]})))
    expected = exact.sheared_crystal(0.01, [10, 70, 130])
    for name in ("shear_stress", "rho_r", "chi"):
        assert end[name] == pytest.approx(expected[name], rel=2e-3), name


@pytest.mark.parametrize(("angle", "strain"), [(45, 0.01), (30, 0.01), (30, -0.01)])
def test_tension(angle, strain, tmp_path):
    """The plane stress is uniaxial, with σyy = E′ (ε − β sin 2φ / 2) and τ = σyy sin 2φ / 2."""
    modulus, schmid = 2 / (1 - exact.POISSON), np.sin(np.radians(2 * angle)) / 2
    expected = exact.uniform_crystal(abs(strain), modulus * schmid, modulus * schmid**2)
    result = run(crystal(angle, loading={"shear": None, "tension": [strain]}), tmp_path)
    end, sign = final(result), np.sign(strain)
    assert end["normal_stress"] == pytest.approx(sign * expected["tau_i"][0] / schmid, rel=1e-3)
    assert end["slip"] == pytest.approx(sign * expected["slip"][0], rel=1e-3)
    assert end["rho_r"] == pytest.approx(expected["rho_r"], rel=1e-3)
    xx, _, _, xy = abs(result.fields()["stress"]).max(axis=0)[:4]
    assert max(xx, xy) < 1e-3 * abs(end["normal_stress"])  # the supports add no stress


def test_grains_of_one_angle_with_weak_boundaries_are_one_crystal():
    case = polycrystal(
        "transfer", geometry={"angles": [25] * 4}, interface={"rho_y0": 0}, solver=FINE
    )
    end = final(solved(case))
    for name, value in exact.sheared_crystal(0.01, 25).items():
        assert end[name] == pytest.approx(np.mean(value), rel=1e-3), name
