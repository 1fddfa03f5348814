"""Runs that earlier releases stored still open and resume. Never write tests/stored/ anew."""

import csv
import shutil

import pytest
from support import ROOT, assert_same_end, final, run, solved

import tdt_fem
from tdt_fem.results.folder import FORMAT_VERSION

VERSIONS = [str(version) for version in range(1, FORMAT_VERSION + 1)]


@pytest.fixture(params=VERSIONS)
def stored(request, tmp_path):
    """A staged bicrystal in the middle of absorption, and a polycrystal from two ranks."""
    return shutil.copytree(ROOT / "tests/stored" / request.param, tmp_path / "stored")


@pytest.mark.parametrize("name", ["layers", "plane"])
def test_a_stored_run_opens_whole(stored, name):
    result = tdt_fem.load(stored / name)
    with (stored / name / "history.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    for column in rows[0]:
        assert result.history[column].tolist() == [float(row[column]) for row in rows]
    assert result.status == "complete"
    assert set(result.events) == {"P1", "P2"}
    assert result.frames == [0, *result.case.loading.shear]
    assert result.fields().n_cells == result.summary["cells"]
    assert abs(result.boundary_fields()["jump"]).max() == final(result)["jump_max"] > 0
    assert len(result.grains["grain"]) == result.summary["grains"]
    assert "absorbing" in result.boundaries["state"]


def test_the_stored_bicrystal_resumes_to_the_known_answer(stored):
    case = tdt_fem.load(stored / "layers").case.updated({"loading.shear": [0.05]})
    result = run(case, stored / "layers", resume=True)
    assert result.frames == [0, 0.015, 0.05]
    assert result.events == pytest.approx({"P1": 0.00791, "P2": 0.010882, "P3": 0.026076}, rel=3e-3)
    assert final(result)["tau"] == pytest.approx(0.00155394, rel=2e-3)
    assert final(result)["jump_max"] == pytest.approx(0.0130098, rel=5e-3)


def test_the_stored_polycrystal_resumes_like_an_unbroken_run(stored):
    """To 2%, since another version of Gmsh may give the unbroken run another mesh."""
    case = tdt_fem.load(stored / "plane").case.updated({"loading.shear": [0.01]})
    result = run(case, stored / "plane", resume=True)
    assert result.frames == [0, 0.006, 0.01]
    assert_same_end(result, solved(case), 0.02, ["shear_stress", "rho_r", "work"])
