"""Single crystals and `transparent` layers, against closed forms and SciPy's rate equations."""

import numpy as np
import pytest
import references as exact
from crystal_references import (
    BCC,
    COPPER,
    ISOTROPIC,
    NAMES,
    Layer,
    euler_of,
    planar,
    uniform_layers,
)
from scipy.spatial.transform import Rotation
from specimens import PAIR, THREE_SYSTEMS, pulled, section, stack
from support import final, layers, run, solved

import tdt_fem

FINE = {"tolerance": 1e-4, "newton_tolerance": 1e-6}
ONE_LEG = [(0.005, 0.1, 0)]


def assert_state(row, expected, rtol=1e-3):
    """Each tensor to `rtol` of its largest component."""
    for kind in ("stress", "strain"):
        found, wanted = (np.array([s[f"{kind}_{name}"] for name in NAMES]) for s in (row, expected))
        assert found == pytest.approx(wanted, abs=rtol * abs(wanted).max()), kind
    for name in ("rho_r", "chi", "accumulated_slip"):
        assert row[name] == pytest.approx(expected[name], rel=rtol), name


def rows_at_frames(result):
    rows = [np.argmin(abs(result.history["time"] - f["time"])) for f in result.summary["frames"]]
    return [{name: column[row] for name, column in result.history.items()} for row in rows[1:]]


@pytest.mark.parametrize("lattice", ["fcc", "bcc"])
@pytest.mark.parametrize(
    ("direction", "active", "factor"),
    [((1, 0, 0), 8, 6**-0.5), ((1, 1, 0), 4, 6**-0.5), ((1, 1, 1), 6, 2 / 3 * 6**-0.5)],
)
def test_schmids_law_and_the_elastic_modulus(direction, active, factor, lattice):
    """With no hardening, each active system ends up slipping at 1/(active × factor) of the rate."""
    euler = euler_of(Rotation.align_vectors([0, 1, 0], direction)[0])
    material = exact.NO_EVOLUTION | {"slip_systems": lattice}
    result = run(stack("hard", [euler], material=material, loading=pulled()))
    tau = exact.flow_stress(exact.Q0 / (active * factor)) * 0.0106 / exact.R
    assert final(result)["driven_stress"] == pytest.approx(tau / factor, rel=1e-5)
    assert result.grains["schmid_factor"] == pytest.approx([factor])

    (c11, c12, c44), squares = COPPER, np.square(direction) / np.sum(np.square(direction))
    compliance = (c11 + c12) / (c11 - c12) / (c11 + 2 * c12)
    compliance -= (2 / (c11 - c12) - 1 / c44) * squares @ np.roll(squares, 1)
    slope = result.history["driven_stress"][1] / result.history["gamma"][1]
    assert slope == pytest.approx(1 / compliance, rel=1e-5)
    slips = np.sort([result.grains[f"slip_{k}"][0] for k in range(1, 13)])
    each = (0.005 - compliance * tau / factor) / (active * factor)
    assert slips == pytest.approx([0] * (12 - active) + [each] * active, abs=1e-4 * each)


@pytest.mark.parametrize(
    ("loading", "driven", "free"),
    [
        ({}, "xy", []),
        ({"free": ["yy", "xz"]}, "xy", ["yy", "xz"]),
        (pulled(axis="x"), "xx", None),
        (pulled(axis="z", free=["xx", "yz"]), "zz", ["xx", "yz"]),
        (pulled(free=[]), "yy", []),
    ],
)
def test_two_layers_under_every_loading(loading, driven, free):
    result = run(stack("transparent", thickness=["1 um", "3 um"], loading=loading))
    (expected,) = uniform_layers([Layer(PAIR[0], 1), Layer(PAIR[1], 3)], ONE_LEG, driven, free)
    assert_state(final(result), expected)
    assert_state(result.grains, expected["layers"])
    assert final(result)["driven_stress"] == final(result)[f"stress_{driven}"]
    assert (result.events, final(result)["jump_max"]) == ({}, 0)


@pytest.mark.parametrize(
    ("sides", "loading", "driven", "free"),
    [
        ("periodic", pulled(axis="z"), "zz", None),
        ("periodic", {"free": ["xx", "yz"]}, "xy", ["xx", "yz"]),
        ("affine", {}, "xy", []),
        ("affine", pulled(free=["zz"]), "yy", ["zz"]),
        ("free", pulled(axis="x"), "xx", None),
        ("free", pulled(free=[]), "yy", ["xx", "xy", "xz", "yz"]),
    ],
)
def test_a_section_of_one_crystal(sides, loading, driven, free):
    case = section("hard", PAIR[:1], sides, loading=loading, mesh={"scale": 3})
    result = run(case.updated({"solver.tolerance": 3e-4}))
    (expected,) = uniform_layers([Layer(PAIR[0])], ONE_LEG, driven, free)
    assert_state(final(result), expected, 2e-3)
    assert final(result)["nominal_stress"] == pytest.approx(expected["driven_stress"], rel=2e-3)

    fields, order = result.fields(), ("xx", "yy", "zz", "xy", "yz", "xz")
    stress = np.array([expected[f"stress_{name}"] for name in order])
    assert abs(fields["stress"] - stress).max() < 2e-3 * abs(stress).max()
    plane = np.column_stack([fields.points[:, :2], np.ones(fields.n_points)])
    (ux, vx, wx), (uy, vy, wy), _ = np.linalg.lstsq(plane, fields["displacement"])[0]
    strains = [expected[f"strain_{name}"] for name in ("xx", "yy", "xy", "xz", "yz")]
    assert [ux, vy, (uy + vx) / 2, wx / 2, wy / 2] == pytest.approx(strains, abs=1e-5)


PATH = [(0.004, 0.1, 100), (0.006, 1e-3, 0), (0.008, 10, 1e5), (0.002, 0.1, 1e-3)]


def along(path, **keys):
    ends, rates, holds = zip(*path, strict=True)
    return {"tension": ends, "shear": None, "rate": rates, "hold": [f"{t} s" for t in holds]} | keys


@pytest.mark.parametrize("kind", ["layer", "cell", "planar"])
def test_rates_holds_and_cycles(kind):
    """At default settings, each relaxation is right to 2% of itself, and to 5% in 2D."""
    sections = {"loading": along(PATH, cycles=2 if kind == "layer" else 1), "output": {"frames": 1}}
    crystal, free = Layer(PAIR[0]), None
    case = (section if kind == "cell" else stack)("hard", PAIR[:1], **sections)
    if kind == "planar":
        case = layers("hard", [20], material=THREE_SYSTEMS, **sections)
        crystal = Layer(systems=planar(20, 80, 140), constants=ISOTROPIC, r=exact.R)
        free = ["xx", "xy"]
    path = PATH * case.loading.cycles
    rows, expected = rows_at_frames(run(case)), uniform_layers([crystal], path, free=free)
    for row, state in zip(rows, expected, strict=True):
        assert_state(row, state, 1e-2 if kind == "cell" else 1e-3)
    held = np.diff([row["gamma"] for row in rows]) == 0
    found, wanted = (np.diff([s["driven_stress"] for s in states]) for states in (rows, expected))
    assert found[held] == pytest.approx(wanted[held], rel=0.05 if kind == "cell" else 0.02)
    ends, rates, holds = np.transpose(path)
    assert rows[-1]["time"] == pytest.approx(sum(abs(np.diff(ends, prepend=0)) / rates + holds))


@pytest.mark.parametrize("key", ["max_step", "fixed_step"])
def test_a_step_of_strain_bounds_the_time_step_of_a_hold_and_no_more(key):
    path = [(0.004, 1e-3, 2)]
    history = run(stack("hard", PAIR[:1], loading=along(path), solver={key: 1e-4})).history
    assert np.diff(history["time"]).max() == pytest.approx(0.1)
    loaded, *_ = held = np.flatnonzero(history["gamma"] == 0.004)
    seconds = history["time"][held[1]] - history["time"][loaded]
    assert seconds < 0.01
    states = uniform_layers([Layer(PAIR[0])], path)
    drop = history["driven_stress"][loaded] - history["driven_stress"][-1]
    assert drop == pytest.approx(states[0]["driven_stress"] - states[1]["driven_stress"], rel=0.01)


def test_a_steep_fall_of_the_rate():
    """The stress then relaxes within a strain that no step resolves, to that of Schmid's law."""
    loading, solver = along([(0.003, 1e6, 0), (0.004, 1e-12, 0)]), {"tolerance": 1e-2}
    case = stack("hard", [[0, 0, 0]], material=exact.NO_EVOLUTION, loading=loading, solver=solver)
    tau = exact.flow_stress(1e-24 * 6**0.5 / 8) * 0.0106 / exact.R
    assert final(run(case))["driven_stress"] == pytest.approx(tau * 6**0.5, rel=1e-4)


def test_a_hot_crystal_relaxes_for_years():
    path = [(0.004, 1e3, 1e9)]
    result = run(stack("hard", PAIR[:1], material={"theta": 0.02}, loading=along(path)))
    loaded, relaxed = uniform_layers([Layer(PAIR[0], theta=0.02)], path)
    assert relaxed["driven_stress"] < 0.1 * loaded["driven_stress"]
    allowed = 1e-3 * loaded["driven_stress"]
    assert final(result)["driven_stress"] == pytest.approx(relaxed["driven_stress"], abs=allowed)


def test_phases_have_their_own_systems_constants_parameters_and_size_terms():
    tdt_fem.register_lattice("two systems", [[1, 0, 0], [0, 1, 1]], [[0, 1, 0], [1, 0, 0]])
    two = np.array([[[1, 0, 0], [0, 1, 0]], [[0, 0.5**0.5, 0.5**0.5], [1, 0, 0]]])
    euler, depths = [*PAIR, [200, 100, 33]], [20_000, 50_000, 9_000]
    iron = {"slip_systems": "bcc", "elastic_constants": ["230 GPa", "135 GPa", "117 GPa"]}
    iron |= {"r": 0.02, "K_rho": 50, "pinning_temperature": "60000 K", "boundary_storage": 1}
    case = stack(
        "transparent",
        euler,
        [f"{depth} b" for depth in depths],
        geometry={"phases": ["Iron", "matrix", "few"]},
        material={"temperature": "400 K", "boundary_sources": 0.1, "boundary_storage": 2.3},
        phases={"iron": iron, "few": {"slip_systems": "two systems", "chi_init": 0.2}},
        loading=pulled(axis="x"),
    )
    shared = {"theta": 400 / 40_822, "sources": 0.1, "storage": 2.3}
    own = {"r": 0.02, "K_rho": 50, "theta": 400 / 60_000, "sources": 0.1, "storage": 1}
    crystals = [
        Layer(euler[0], depths[0], BCC, np.array([230, 135, 117]) / 50, **own),
        Layer(euler[1], depths[1], **shared),
        Layer(euler[2], depths[2], two, chi_init=0.2, **shared),
    ]
    (expected,), grains = uniform_layers(crystals, ONE_LEG, "xx"), solved(case).grains
    assert_state(grains, expected["layers"])
    assert grains["phase"].tolist() == ["iron", "matrix", "few"]
    assert grains["slip"] == pytest.approx([abs(s).mean() for s in expected["slips"]], rel=1e-3)
    assert [grains[f"slip_{k}"][2] for k in (1, 2, 3)] == pytest.approx(
        [*abs(expected["slips"][2]), 0], abs=1e-5
    )
    # Pile-ups hardly count in layers this thick, so `hard` gives nearly the same.
    thick = [f"{1000 * depth} b" for depth in depths]
    case = case.updated({"geometry.thickness": thick, "solver.fixed_step": 5e-4})
    hard, transparent = (run(case.updated({"interface.law": x})) for x in ("hard", "transparent"))
    assert_state(hard.grains, transparent.grains, 2e-3)
