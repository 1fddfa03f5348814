"""Whatever puts a result in doubt is a warning, and reaches every place that a user reads."""

import csv
import re

import grids
import numpy as np
import pytest
from support import ROOT, final, from_mesh, layers, polycrystal, run, save

import tdt_fem

THREE = {"slip_systems": [0, 60, 120]}
TRICRYSTAL = ROOT / "meshes/tricrystal.msh"


@pytest.mark.parametrize(
    ("case", "kind", "text"),
    [
        (layers(angles=[90, 30]), "warnings", "unequal angle"),
        (polycrystal(loading={"sides": "affine", "tension": [0.01]}), "notes", "uniaxial strain"),
        (polycrystal(loading={"sides": "free"}), "warnings", "half the mesh.scale"),
        (polycrystal(), "warnings", "With one slip system"),
        (polycrystal(material={"slip_systems": [0, 90]}), "warnings", "right angles"),
        (layers(shear=[5]), "warnings", "500%"),
        (layers(angles=[10, 40], material=THREE), "warnings", "1 and 2, two pairings"),
        (from_mesh(TRICRYSTAL, [0] * 3, mesh={"scale": 0.5}), "warnings", "mesh.scale changed"),
        (from_mesh(TRICRYSTAL, [0] * 3, mesh={"growth": 1}), "warnings", "mesh.growth changed"),
    ],
)
def test_check_points_out_what_is_easy_to_overlook(case, kind, text):
    assert text in " ".join(tdt_fem.check(case)[kind])


def test_ordinary_cases_get_no_warning():
    for case in (
        layers(),
        layers(angles=[10, 41], material=THREE),
        polycrystal(material=THREE, mesh={"scale": 1}),
    ):
        assert tdt_fem.check(case)["warnings"] == []


def test_a_warning_survives_quiet_and_a_resume_and_a_note_does_not_pass_for_one(cli, tmp_path):
    points, cells, grains = grids.three_grains(4)
    path = grids.write_msh(tmp_path / "grains.msh", points, cells[:-8], grains[:-8])
    case, out = save(from_mesh(path, [10, 50, 100], shear=[1e-4]), tmp_path), tmp_path / "out"
    report = tdt_fem.check(case)
    assert report["warnings"] and any("no cell uses" in note for note in report["notes"])
    for strain in (1e-4, 2e-4):
        options = ["--quiet", "--no-plots", "--resume", "--set", f"loading.shear={strain}"]
        outcome = cli("run", case, "--out", out, *options)
        assert outcome.err.splitlines() == [f"Warning: {text}" for text in report["warnings"]]
        summary = tdt_fem.load(out).summary
        assert (summary["warnings"], summary["notes"]) == (report["warnings"], report["notes"])


def test_a_sweep_that_changes_nothing_says_so_each_time(cli, tmp_path):
    case = save(from_mesh(TRICRYSTAL, [30] * 3, shear=[1e-4], unit="1 um"), tmp_path)
    arguments = ["sweep", case, "--vary", "mesh.scale=1,0.5", "--out", tmp_path / "out", "--quiet"]
    for _ in ("solved", "skipped"):
        outcome = cli(*arguments)
        assert "scale = 0.5: mesh.scale changed nothing" in outcome.err
        assert "Varying mesh.scale had no effect" in outcome.err
        with (tmp_path / "out/sweep.csv").open(encoding="utf-8") as file:
            coarse, fine = (row["warnings"] for row in csv.DictReader(file))
        assert "had no effect" in coarse and "mesh.refine = true" in fine


def test_nominal_stress_is_force_over_width(tmp_path):
    """An elastic plate does work F u / 2, so its force follows from its energy."""
    points, cells, _ = grids.grid(*np.meshgrid(*[np.linspace(0, 1, 5)] * 2))
    solid = cells[np.abs(points[cells].mean(axis=1) - 0.5).max(axis=1) > 0.25]
    path = grids.write_msh(tmp_path / "pore.msh", points, solid, np.ones(len(solid), int))
    solver = {"newton_tolerance": 1e-6}  # it goes by the yield stress, which is far above this load
    end = final(run(from_mesh(path, [0], loading={"tension": [1e-5]}, solver=solver)))
    assert end["nominal_stress"] == pytest.approx(2 * 0.75 * end["elastic_energy"] / 1e-5, rel=1e-4)
    assert end["nominal_stress_MPa"] == pytest.approx(0.75 * end["normal_stress_MPa"])


@pytest.mark.parametrize("key", ["fixed_step", "max_step"])
def test_ten_million_steps_are_refused_by_name(key):
    with pytest.raises(tdt_fem.InputError, match=f"solver.{key} = 1e-09: .* 10,000,000 steps"):
        layers(shear=[0.01], solver={key: 1e-9})


def test_the_scale_that_a_refusal_for_size_advises_would_help():
    large = {"size": ["6 um", "6 um"]}
    case = polycrystal(geometry=large, mesh={"scale": 0.3}, solver={"memory_limit": "300 MB"})
    with pytest.raises(tdt_fem.InputError, match="would fit") as refusal:
        tdt_fem.check(case)
    scale = float(re.search(r"mesh.scale = (\S+) would", str(refusal.value))[1])
    assert tdt_fem.check(case.updated({"mesh.scale": scale}))["memory_GB"] <= 0.3

    many = {"seeds": None, "angles": None, "grains": 100_000}
    with pytest.raises(tdt_fem.InputError, match=r"no mesh\.scale would"):
        tdt_fem.check(case.updated({f"geometry.{key}": value for key, value in many.items()}))
    with pytest.raises(tdt_fem.InputError, match="fewer cells"):
        tdt_fem.check(from_mesh(TRICRYSTAL, [0] * 3, solver={"memory_limit": "251 MB"}))


def test_messages_count_and_round_sensibly(cli, tmp_path):
    single = save(layers(angles=[30], shear=[1e-4]), tmp_path)
    assert "1 grain, " in cli("run", single, "--out", tmp_path / "out", "--no-plots").err
    assert "cells of 0.1" in cli("check", save(layers(thickness="1 b"), tmp_path)).out
