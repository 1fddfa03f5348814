"""Grain sizes, seeds, and a lattice's orientations and phases from files."""

import numpy as np
import pytest
from crystal_references import euler_of, turn
from grids import msh_text, three_grains
from internals import build_mesh
from scipy.spatial.transform import Rotation
from specimens import cell, section, stack
from support import layers

import tdt_fem

EULER = [[218.94, 88.044, 134.7], [12.5, 41.25, 301.0], [100.0, 170.0, 20.0]]
TURNS = turn(EULER)
DRAWN = {"seeds": None, "angles": None}
COLUMNS = {
    "phi1,Phi,phi2": EULER,
    "phi1 (rad),Phi (rad),phi2 (rad)": np.radians(EULER),
    "q0,q1,q2,q3": np.roll(TURNS.as_quat(), 1, axis=1),
}


def drawn(law="transparent", **geometry):
    return cell(law, geometry=DRAWN | geometry)


def assert_oriented(case, expected=TURNS):
    report = tdt_fem.check(case)
    assert (turn(list(report["euler"].values())).inv() * expected).magnitude().max() < 1e-9
    return report


def table(folder, header, rows):
    lines = [",".join(map(str, [grain, *row])) for grain, row in enumerate(rows, start=1)]
    (folder / "grains.csv").write_text("\n".join([f"grain,{header}", *lines[::-1]]), "utf-8")
    return {"euler": None, "orientations": str(folder / "grains.csv")}


@pytest.mark.parametrize("header", COLUMNS)
@pytest.mark.parametrize("specimen", [stack, section])
def test_orientations_from_a_table(specimen, header, tmp_path):
    geometry = table(tmp_path, header, COLUMNS[header])
    assert_oriented(specimen("transparent", EULER, geometry=geometry))
    active = geometry | {"convention": "active"}
    assert_oriented(specimen("transparent", EULER, geometry=active), TURNS.inv())


@pytest.mark.parametrize(("label", "expected"), [("passive", TURNS), ("active", TURNS.inv())])
def test_orientations_from_a_neper_mesh(label, expected, tmp_path):
    points, cells, grains = three_grains(2)
    quaternions = TURNS.as_quat()
    rows = [
        f"{k} {x} {y} {z}" for k, (x, y, z) in enumerate(quaternions[:, :3] / quaternions[:, 3:], 1)
    ]
    extra = ["$MeshVersion", "2.3", "$EndMeshVersion", "$ElsetOrientations"]
    extra += [f"3 rodrigues:{label}", *rows, "$EndElsetOrientations"]
    path = tmp_path / "neper.msh"
    path.write_text(msh_text(points, np.column_stack([grains, cells + 1]), "\n".join(extra)))
    case = tdt_fem.Case(
        geometry={"kind": "file", "path": str(path), "unit": "1 um"},
        material={"slip_systems": "bcc"},
        interface={"law": "hard"},
        loading={"shear": [0.01]},
    )
    assert_oriented(case, expected)


def test_phases_from_a_column_of_the_table(tmp_path):
    def case(*names, **sections):
        rows = [[*euler, name] for euler, name in zip(EULER, names, strict=True)]
        return stack(
            "hard", EULER, geometry=table(tmp_path, "phi1,Phi,phi2,phase", rows), **sections
        )

    iron = {"Ferrite": {"slip_systems": "bcc"}}
    report = assert_oriented(case("ferrite", "Austenite", "FERRITE", phases=iron))
    assert report["phases"] == {"1": "Ferrite", "2": "Austenite", "3": "Ferrite"}
    assert report["warnings"] == []
    numbered = tdt_fem.check(case(2, 1, 1, phases={"2": {"r": 0.02}}))
    assert list(numbered["phases"].values()) == ["2", "1", "1"]
    assert "2 phases" in tdt_fem.check(case("a", "b", "a"))["warnings"][0]
    with pytest.raises(tdt_fem.InputError, match="grain 2 has no phase"):
        tdt_fem.check(case("ferrite", "", "ferrite", phases=iron))


def test_a_grain_without_a_whole_orientation_is_refused(tmp_path):
    for header, rows, message in (
        ("phi1,Phi,phi2", EULER[:2], "grain 3"),
        ("angle", [[10], [20], [30]], "a lattice needs a whole orientation"),
    ):
        with pytest.raises(tdt_fem.InputError, match=message):
            tdt_fem.check(stack("hard", EULER, geometry=table(tmp_path, header, rows)))


def test_euler_angles_become_planar_ones_through_a_lattice():
    """With [1 1 1] along x and (1 −1 0) across y, that system of bcc lies in the plane."""
    upright = Rotation.align_vectors(np.eye(3)[:2], [[1, 1, 1], [1, -1, 0]])[0]
    euler = euler_of(turn([20, 0, 0]) * upright)
    geometry = {"angles": None, "euler": [euler] * 2, "lattice": "bcc"}
    assert tdt_fem.check(layers(geometry=geometry))["angles"]["1"] == pytest.approx(20)


def test_a_seed_gives_the_grains_of_release_0_1():
    angles = [139.623424, 157.239620, 143.472497, 50.116610, 90.818687]  # as that release gave them
    shares = [0.283355, 0.134398, 0.109256, 0.343998, 0.128992]
    case = cell("hard", geometry=DRAWN | {"grains": 5, "seed": 7}, loading={"sides": "affine"})
    report = tdt_fem.check(case)
    assert list(report["angles"].values()) == pytest.approx(angles, abs=1e-6)
    areas = np.pi / 4 * np.square(list(report["grain_sizes_um"].values()))
    assert areas / 0.16 == pytest.approx(shares, abs=1e-6)


def test_grain_size_sets_the_box_or_the_count():
    report = tdt_fem.check(drawn(size=None, grains=6, grain_size="20 um"))
    assert report["size_um"] == pytest.approx([(6 * np.pi * 100) ** 0.5] * 2)
    assert np.mean(np.square(list(report["grain_sizes_um"].values()))) == pytest.approx(400)
    assert tdt_fem.check(drawn(size=["60 um", "40 um"], grain_size="20 um"))["grains"] == 8  # 7.64


def test_relaxing_evens_out_the_grains_and_an_aspect_stretches_them():
    def spread(relax):
        return np.std(list(tdt_fem.check(drawn(grains=20, relax=relax))["grain_sizes_um"].values()))

    assert spread(10) < spread(0) / 2
    corners = build_mesh(drawn(grains=60, relax=5, aspect=[3, 1])).boundary_corners
    along_x, along_y = abs(np.diff(corners, axis=1)).sum(axis=(0, 1))
    assert along_x / along_y == pytest.approx(3, rel=0.1)


def test_grains_that_start_above_saturation_are_warned_of():
    """ρ = 6.25e-5 + 10/d passes exp(−1/0.23) at d = 777 b."""

    def warnings(depth):
        case = stack("transparent", thickness=[depth, "9 um"], material={"boundary_sources": 0.1})
        return " ".join(tdt_fem.check(case)["warnings"])

    assert "1 grain of up to 0.2 µm would start above" in warnings("770 b")
    assert warnings("785 b") == ""
