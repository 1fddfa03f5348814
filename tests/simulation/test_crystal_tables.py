"""What grains.csv, boundaries.csv and the fields say of crystals, against closed forms."""

import numpy as np
import pytest
from crystal_references import NAMES, Layer, alignments, euler_of, named_systems, turn
from scipy.spatial.transform import Rotation
from specimens import PAIR, cell, pulled, stack
from support import final, layers, run, solved

import tdt_fem

TWIN = euler_of(turn(PAIR[0]) * Rotation.from_rotvec(np.full(3, 60 / 3**0.5), degrees=True))
EULER, DEPTHS = [TWIN, *PAIR], [0.1, 0.2, 0.15]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    case = stack(
        "transfer",
        EULER,
        [f"{depth} um" for depth in DEPTHS],
        geometry={"phases": ["=1+1", "γ, soft", "γ, soft"]},
        phases={"=1+1": {"r": 0.012}},
        interface={"min_alignment": 0.99},
        loading=pulled(0.01, axis="x"),
        solver={"fixed_step": 1e-3},
    )
    run(case, folder)
    return tdt_fem.load(folder)


def test_the_grains(result):
    grains, systems = result.grains, named_systems(result)
    assert np.transpose([grains[f"euler_{k}_deg"] for k in (1, 2, 3)]).tolist() == EULER
    assert grains["grain_size_um"] == pytest.approx(DEPTHS)
    assert [name.lstrip("'") for name in grains["phase"]] == ["=1+1", "γ, soft", "γ, soft"]
    assert ",=" not in (result.folder / "grains.csv").read_text("utf-8")
    for index, euler in enumerate(EULER):
        schmid = Layer(euler, systems=systems).schmid
        assert grains["schmid_factor"][index] == pytest.approx(abs(schmid[:, 0, 0]).max())
    for name in NAMES:
        mean = np.average(grains[f"stress_{name}_MPa"], weights=DEPTHS)
        assert mean == pytest.approx(5e4 * final(result)[f"stress_{name}"], abs=1e-9)
    by_system = np.array([grains[f"slip_{k}"] for k in range(1, 13)])
    assert by_system.mean(axis=0) == pytest.approx(grains["slip"])


def test_the_resolved_stresses_are_those_of_the_named_systems(result):
    profile = result.profile()
    stress = profile["stress"][:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]
    for grain, euler in enumerate(EULER, start=1):
        schmid, at = Layer(euler, systems=named_systems(result)).schmid, profile["grain"] == grain
        assert profile["tau"][at] == pytest.approx(np.einsum("nij,kij->nk", stress[at], schmid))
    assert profile["slip"].min() < 0 < profile["slip"].max()


def test_the_boundaries(result):
    table = result.boundaries
    general = (turn(PAIR[0]).inv() * turn(PAIR[1])).reduce(Rotation.create_group("O")).magnitude()
    assert table["misorientation_deg"] == pytest.approx([60, np.degrees(general)])
    assert table["best_alignment"] == pytest.approx([1, abs(alignments(*PAIR)).max()])
    assert table["twin"].tolist() == table["transmitted"].tolist() == [1, 0]
    assert table["absorbed"].tolist() == [0, 0]
    assert 0 <= table["transmitted_at_gamma"][0] - result.events["P1"] <= 1e-3  # a step
    assert table["transmitted_at_time"][0] == pytest.approx(table["transmitted_at_gamma"][0] / 0.1)
    assert np.isnan([table["transmitted_at_gamma"][1], *table["absorbed_at_time"]]).all()


def test_when_a_boundary_first_transmitted_and_absorbed():
    """The strains are those of the known answer, and stay after the load is taken off."""
    table = solved(layers("absorbing", [30, 60], shear=[0.04, 0.035])).boundaries
    assert table["transmitted_at_gamma"] == pytest.approx([0.02228], rel=3e-3)
    assert table["absorbed_at_gamma"] == pytest.approx([0.030908], rel=3e-3)
    assert table["misorientation_deg"] == pytest.approx([30])
    assert table["best_alignment"] == pytest.approx([0.75])


def test_von_mises_stress_and_the_schmid_factor_in_shear():
    tension = run(stack("hard", PAIR[:1], loading=pulled())).grains
    assert tension["von_mises_MPa"] == pytest.approx(tension["driven_stress_MPa"])
    shear = run(layers("hard", [20], shear=[0.002], loading={"free": ["xx", "yy", "zz"]})).grains
    assert shear["von_mises_MPa"] == pytest.approx(3**0.5 * shear["shear_stress_MPa"])
    assert shear["schmid_factor"] == pytest.approx([np.cos(np.radians(40))])


def test_a_periodic_laminate_has_two_boundaries_between_its_two_grains():
    geometry = {"seeds": [[0.5, 0.25], [0.5, 0.75]], "angles": [20, 65]}
    result = run(cell("transparent", geometry=geometry))
    assert result.boundaries["length_um"] == pytest.approx([0.8])
    assert result.grains["grain_size_um"] == pytest.approx([(0.32 / np.pi) ** 0.5] * 2)
    assert result.boundaries["state"].tolist() == ["transmitting"]
    assert result.fields().bounds == pytest.approx([0, 0.4, 0, 0.4, 0, 0])
