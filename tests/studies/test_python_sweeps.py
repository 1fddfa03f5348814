"""`tdt_fem.sweep`, and sweeps as `load` opens them."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import final, layers, run, save, solved

import tdt_fem
from tdt_fem.physics.laws import LAWS

CASE = layers(shear=[0.002])


class Wall(tdt_fem.BoundaryLaw):
    def respond(self, point):
        return tdt_fem.Response(mean=0.0, jump=0.0)


@pytest.fixture
def walled():
    """A case whose law only this process knows, so that its members start no other."""
    tdt_fem.register_law("wall", Wall())
    yield CASE.updated({"interface.law": "wall"})
    del LAWS["wall"]


def test_without_a_folder_a_sweep_has_its_table_results_and_figure(capfd):
    vary = {"material.k0": np.array([0.1, -1, 0.3]), "material.slip_systems": [(0, 60, 120)]}
    sweep = tdt_fem.sweep(CASE, vary, quiet=True)
    assert "1 of 3 members failed" in capfd.readouterr().err
    assert sweep.table["material.k0"].tolist() == [0.1, -1, 0.3]
    assert sweep.table["status"].tolist() == ["complete", "invalid", "complete"]
    expected = run(CASE.updated({"material.k0": 0.3, "material.slip_systems": [0, 60, 120]}))
    assert sweep.table["rho_g"][1:] == pytest.approx(
        [np.nan, final(expected)["rho_g"]], nan_ok=True
    )
    assert sweep.results[1] is None
    second = sweep.figure().axes[1].lines[1]  # not the mean resolved stress, which cancels
    assert second.get_ydata() == pytest.approx(expected.history["rho_g_per_m2"])
    assert "invalid" in repr(sweep)


def test_python_and_the_command_share_members_even_off_the_main_thread(cli, tmp_path):
    out = tmp_path / "<out>"
    with ThreadPoolExecutor() as pool:
        pool.submit(tdt_fem.sweep, CASE, {"material.k0": [0.1]}, out).result()
    outcome = cli("sweep", save(CASE, tmp_path), "--out", out, "--vary", "Material.K0=1e-1,0.10")
    assert (outcome.status, outcome.err.count("skipped")) == (0, 1)
    sweep = tdt_fem.load(out)
    assert sweep.table["folder"].tolist() == ["k0=0.1"]
    assert sweep.table["tau"] == pytest.approx(
        [final(solved(CASE.updated({"material.k0": 0.1})))["tau"]]
    )
    assert "<out>" not in sweep._repr_html_()
    assert cli("plot", out, "--format", "pdf").out == f"{out / 'sweep.pdf'}\n"
    assert "--frame is for one run" in cli("plot", out, "--frame", "1").err
    assert callable(tdt_fem.sweep)


def test_the_table_has_every_member_in_the_folder_and_all_that_differs(walled, tmp_path):
    tdt_fem.sweep(walled, {"material.k0": [0.1, 0.2]}, tmp_path, jobs=2)
    stale = tdt_fem.load(tmp_path).plot(format="svg")[0]
    run(CASE, tmp_path / "mine")
    tdt_fem.sweep(walled, {"material.K_rho": [96.1, 50]}, tmp_path)  # the first is k0 = 0.2 again
    sweep = tdt_fem.sweep(walled.updated({"loading.rate": 1}), {"material.k0": [0.4]}, tmp_path)
    assert not stale.exists()
    for table in (sweep.table, tdt_fem.load(tmp_path).table):
        assert table["folder"].tolist() == ["k0=0.1", "k0=0.2", "K_rho=50", "k0=0.4"]
        assert table["material.k0"].tolist() == [0.1, 0.2, 0.2, 0.4]
        assert table["material.K_rho"].tolist() == [96.1, 96.1, 50, 96.1]
        assert table["loading.rate"].tolist() == [0.1, 0.1, 0.1, 1]
    shutil.rmtree(tmp_path / "k0=0.1")
    assert len(tdt_fem.load(tmp_path).results) == 3


def test_members_that_the_table_lacks_are_found_by_their_folders(tmp_path):
    """As the first release left them: named as typed, and listed only for the last command."""
    for text in ("0.10", "3e-1"):
        run(CASE.updated({"material.k0": float(text)}), tmp_path / f"k0={text}")
    assert tdt_fem.load(tmp_path).table["material.k0"].tolist() == [0.1, 0.3]
    (tmp_path / "sweep.csv").write_text("material.k0,status,folder,P1\n0.3,complete,k0=3e-1,\n")
    sweep = tdt_fem.sweep(CASE, {"material.k0": [0.1]}, tmp_path)
    assert sweep.table["folder"].tolist() == ["k0=0.10", "k0=3e-1"]
    assert [result.case.material.k0 for result in sweep.results] == [0.1, 0.3]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {}}, "vary needs a dictionary"),
        ({"vary": {"material.k0": 0.1}}, "needs a list"),
        ({"vary": {"interface.law": "hard"}}, "needs a list"),
        ({"vary": {"material.k00": [1]}}, "did you mean k0"),
        ({"vary": {"material.k0": [1]}, "jobs": 0}, "jobs=0"),
        ({"vary": {"material.k0": [1]}, "jobs": 2}, "needs out"),
    ],
)
def test_bad_arguments_are_refused_by_name(arguments, message):
    with pytest.raises(tdt_fem.InputError, match=message):
        tdt_fem.sweep(CASE, **arguments)
