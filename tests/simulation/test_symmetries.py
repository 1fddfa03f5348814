"""Changes to layers that must leave the answer as it is, or turn its sign."""

import numpy as np
import pytest
from support import PHYSICAL, assert_same_end, final, layers, run, solved


@pytest.mark.parametrize("kinetics", ["averaged", "local"])
@pytest.mark.parametrize("law", ["hard", "transfer", "absorbing"])
def test_swapping_the_sides_changes_nothing(law, kinetics):
    """Turning the stack by 180° reverses its order and keeps its angles and its shear."""
    upright, turned = (
        solved(
            layers(
                law,
                [25, 60][::order],
                ["0.4 um", "0.7 um"][::order],
                [0.05],
                material={"kinetics": kinetics},
            )
        )
        for order in (1, -1)
    )
    assert_same_end(turned, upright, 1e-6)
    assert turned.events == pytest.approx(upright.events, rel=1e-6)
    assert turned.boundaries["jump"] == pytest.approx(-upright.boundaries["jump"], rel=1e-6)
    assert ("P2" in upright.events) == (law == "absorbing")


@pytest.mark.parametrize(("law", "angles"), [("absorbing", [30, 60]), ("staged", [30, 30])])
def test_negative_shear_turns_every_sign(law, angles):
    forward, backward = (solved(layers(law, angles, shear=[gamma])) for gamma in (0.05, -0.05))
    for name in (*PHYSICAL, "jump_max"):
        sign = -1 if name in ("shear_stress", "tau", "tau_i", "slip") else 1
        assert final(backward)[name] == pytest.approx(sign * final(forward)[name], rel=1e-6)
    assert backward.events == pytest.approx({k: -v for k, v in forward.events.items()}, rel=1e-6)


def test_far_field_slip_is_opposite_at_35_and_55_degrees(tmp_path):
    slips = [
        run(layers("transfer", [angle] * 2, shear=[0.05]), tmp_path / str(angle)).profile()["slip"]
        for angle in (35, 55)
    ]
    assert slips[0][0] > 0.01
    assert slips[1][0] == pytest.approx(-slips[0][0], rel=5e-3)


def test_a_hard_boundary_is_a_mirror():
    """A free surface is a plane of symmetry too, so layers of h, 2h, h repeat those of h, h."""
    pair = solved(layers("hard", thickness="0.2 um"))
    triple = solved(layers("hard", [30] * 3, ["0.2 um", "0.4 um", "0.2 um"]))
    assert_same_end(triple, pair, 1e-4)


def test_systems_pair_by_direction_and_not_by_order():
    """With offsets of 0° and 90°, grains at 20° and 110° hold the same two systems."""
    material = {"slip_systems": [0, 90]}
    same = solved(layers("transfer", [20, 20], "0.3 um", material=material))
    listed_otherwise = solved(layers("transfer", [20, 110], "0.3 um", material=material))
    assert "P1" in same.events
    assert_same_end(listed_otherwise, same, 1e-5, ["shear_stress", "rho_r", "rho_g"])
    assert listed_otherwise.events == pytest.approx(same.events, rel=1e-5)


def test_a_boundary_with_no_strength_is_no_boundary():
    material = {"slip_systems": [0, 60]}
    weak = solved(layers("transfer", [10, 10], material=material, interface={"rho_y0": 0}))
    assert_same_end(weak, solved(layers("transfer", [10], material=material)), 1e-3, ["slip"])
    assert np.abs(weak.history["rho_g"]).max() < 1e-12
