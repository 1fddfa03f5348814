"""Polycrystals under each law and each kind of loading."""

import subprocess
import sys

import numpy as np
import pytest
from grids import three_grains, write_msh
from internals import spoil_one_slip_block
from support import ROOT, assert_same_end, final, from_mesh, polycrystal, run, solved

import tdt_fem

NINE_GRAINS = {
    "kind": "voronoi",
    "size": ["2 um", "2 um"],
    "seeds": np.column_stack(
        [
            [0.14, 0.52, 0.86, 0.21, 0.55, 0.88, 0.13, 0.47, 0.79],
            [0.19, 0.12, 0.23, 0.53, 0.47, 0.61, 0.86, 0.83, 0.91],
        ]
    ).tolist(),
    "angles": [12, 71, 158, 97, 25, 133, 174, 83, 5],
}
MESHES = {"bicrystal": 2, "tricrystal": 3, "polycrystal": 7}


@pytest.mark.parametrize(
    ("law", "systems", "stress", "density"),
    [
        ("hard", [0], 0.007064, 0.0005054),
        ("absorbing", [0], 0.006479, 0.0005425),
        ("transfer", [0, 60, 120], 0.001982, 0.0006819),
    ],
)
def test_nine_grains_give_the_known_answer(law, systems, stress, density):
    """The answers are another code's, extrapolated in mesh and step, and good to about 0.5%."""
    case = tdt_fem.Case(
        geometry=NINE_GRAINS,
        material={"slip_systems": systems},
        interface={"law": law},
        loading={"shear": [0.02]},
    )
    end = final(run(case))
    assert end["shear_stress"] == pytest.approx(stress, rel=0.015)
    assert end["rho_r"] == pytest.approx(density, rel=0.015)


def test_stress_falls_from_hard_to_transfer_to_absorbing():
    """An observation on this polycrystal, not a theorem."""
    hard, transfer, absorbing = (
        final(solved(polycrystal(law, [0.04])))["shear_stress"]
        for law in ("hard", "transfer", "absorbing")
    )
    assert hard > 1.01 * transfer > 1.01**2 * absorbing


def test_the_step_tolerance_can_be_tightened_by_itself():
    tight = solved(polycrystal("hard", solver={"tolerance": 3e-4}))
    assert_same_end(solved(polycrystal("hard")), tight, 0.015, ["shear_stress", "rho_r"])


def test_a_reversal_starts_elastically_and_pile_ups_help_the_reverse_flow():
    history = solved(polycrystal("hard", [0.01, 0], output={"strains": [0.0098]})).history
    turn = history["gamma"].argmax()
    back = np.flatnonzero(history["gamma"] == 0.0098)[-1]
    drop = history["shear_stress"][turn] - history["shear_stress"][back]
    assert drop == pytest.approx(2e-4, rel=0.02)  # μ times the strain
    assert history["gamma"][-1] == 0
    assert history["rho_g"][-1] < history["rho_g"][turn] / 3


def test_the_log_energy_keeps_the_density_below_saturation():
    quadratic = solved(polycrystal("transfer", [0.02]))
    log = solved(polycrystal("transfer", [0.02], material={"defect_energy": "log"}))
    assert log.summary["x_max"] < 1 < quadratic.summary["x_max"]
    assert final(log)["shear_stress"] > final(quadratic)["shear_stress"]


@pytest.mark.parametrize(
    "case",
    [
        polycrystal("hard", [0.06]),
        polycrystal("hard", [0.03], geometry=NINE_GRAINS, mesh={"scale": 1.5}),
    ],
    ids=["four grains", "nine grains"],
)
def test_the_log_energy_goes_close_to_saturation(case):
    case = case.updated({"material.defect_energy": "log"})
    split, direct = (run(case.updated({"solver.linear": name})) for name in ("split", "direct"))
    assert 0.99 < split.summary["x_max"] < 1
    assert_same_end(split, direct, 1e-3, ["shear_stress", "rho_r"])


def test_a_failed_linear_solve_does_not_spoil_the_next(monkeypatch):
    expected, spoilt = solved(polycrystal()), spoil_one_slip_block(monkeypatch, after=20)
    assert_same_end(run(polycrystal()), expected, 5e-3, ["shear_stress", "rho_r"])
    assert len(spoilt) > 20


def test_free_sides_move_while_top_and_bottom_are_driven(tmp_path):
    result = run(polycrystal(loading={"sides": "free"}), tmp_path)
    fields = result.fields()
    y = fields.points[:, 1]
    departure = abs(fields["displacement"][:, :2] - np.outer(y, [0.01, 0])).max(axis=1)
    assert departure[np.isclose(y, 0) | np.isclose(y, 0.4)].max() < 1e-12
    assert departure[fields.points[:, 0] == 0].max() > 1e-5
    assert final(result)["shear_stress"] < final(solved(polycrystal()))["shear_stress"]


def test_a_hole_stays_free_under_affine_sides(tmp_path):
    points, cells, grains = three_grains()
    solid = np.linalg.norm(points[cells].mean(axis=1) - [0.45, 0.75], axis=1) > 0.09
    path = write_msh(tmp_path / "hole.msh", points, cells[solid], grains[solid])
    fields = run(from_mesh(path, [12, 100, 160], shear=[1e-4]), tmp_path / "out").fields()
    x, y, _ = fields.points.T
    departure = abs(fields["displacement"][:, :2] - np.outer(y, [1e-4, 0])).max(axis=1)
    outer = np.isclose(abs(x - 0.2), 0.2) | np.isclose(abs(y - 0.2), 0.2)
    assert departure[outer].max() < 1e-15
    assert departure.max() > 1e-6  # a driven rim would leave this elastic body affine


def test_named_groups_are_driven():
    def bicrystal(**loading):
        path = ROOT / "meshes/bicrystal.msh"
        return solved(from_mesh(path, [15, 80], "transfer", [0.004], loading=loading))

    assert_same_end(bicrystal(driven=["Top", "bottom"]), bicrystal(sides="free"), 1e-8)
    assert_same_end(bicrystal(driven=["top", "bottom", "left", "right"]), bicrystal(), 1e-8)


def test_voronoi_grains_follow_from_the_seed():
    def report(seed):
        geometry = {"seeds": None, "angles": None, "grains": 5, "seed": seed}
        return tdt_fem.check(polycrystal(geometry=geometry))

    assert report(1) == report(1)
    assert report(1)["angles"] != report(2)["angles"]


def test_a_tiny_edge_does_not_derail_the_mesh():
    def cells(offset):
        seeds = [[0.25, 0.25], [0.75, 0.25], [0.25, 0.75], [0.75 + offset, 0.75]]
        return tdt_fem.check(polycrystal(geometry={"seeds": seeds}))["cells"]

    assert cells(1e-7) == pytest.approx(cells(0), rel=0.2)


def test_the_script_makes_the_meshes_that_are_shipped(tmp_path):
    subprocess.run([sys.executable, ROOT / "meshes/make_meshes.py", tmp_path], check=True)
    for name, grains in MESHES.items():
        shipped, made = (
            tdt_fem.check(from_mesh(folder / f"{name}.msh", [30] * grains, unit="1 um"))
            for folder in (ROOT / "meshes", tmp_path)
        )
        assert shipped["grains"] == grains
        assert set(shipped["groups"]) == {"bottom", "right", "top", "left"}
        assert not shipped["warnings"]
        assert made["cells"] == pytest.approx(shipped["cells"], rel=0.1)
