"""The user's own files, working folder and terminal are left alone, and do no harm."""

import shutil
import sysconfig
from pathlib import Path

import pytest
from processes import TDT_FEM, python
from support import layers, polycrystal, run, save

import tdt_fem
from tdt_fem.runtime import cache

DECK = """*Node
1, 0, 0
2, 1, 0
3, 1, 1
4, 0, 1
*Include, input=cells.inp
"""
CELLS = """*Element, type=CPE3, elset=Grain_{}
1, 1, 2, 3
*Element, type=CPE3, elset=Grain_{}
2, 1, 3, 4
"""


def fill(folder):
    if not (folder / "module.so").exists():
        (folder / "module.so").write_text("built")
        return "built"
    return "found"


def test_the_cache_removes_nothing_of_the_users(tmp_path, monkeypatch):
    monkeypatch.setenv("TDT_FEM_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "ABANDONED", -1)
    mine = [tmp_path / name for name in ("solver.c", "libffcx_forms_0.c", "lock", "solver.o")]
    for path in mine:
        path.write_text("mine")
    abandoned = tmp_path / f".tdt-fem-draft-{'0' * 32}"
    abandoned.mkdir()
    assert [cache.with_entry("key", fill) for _ in range(2)] == ["built", "found"]
    assert [path.read_text() for path in mine] == ["mine"] * 4
    assert set(tmp_path.iterdir()) == {*mine, tmp_path / "tdt-fem-key"}


def test_a_cache_entry_that_lost_a_file_is_built_again(tmp_path, monkeypatch):
    monkeypatch.setenv("TDT_FEM_CACHE", str(tmp_path))
    cache.with_entry("key", fill)
    (tmp_path / "tdt-fem-key/module.so").unlink()
    assert [cache.with_entry("key", fill) for _ in range(2)] == ["built", "found"]


def test_a_sweep_leaves_a_table_that_it_did_not_make(cli, tmp_path):
    (tmp_path / "sweep.csv").write_text("mine")
    outcome = cli("sweep", save(layers(), tmp_path), "--vary", "material.k0=1", "--out", tmp_path)
    assert (outcome.status, (tmp_path / "sweep.csv").read_text()) == (2, "mine")


def test_files_in_the_working_folder_are_not_imported(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("random", "numpy", "tdt_fem"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('imported')")
    case = save(layers(shear=[1e-4]), tmp_path)
    assert cli("sweep", case, "--vary", "material.k0=0.2", "--out", "sweep").status == 0
    pictures = run(polycrystal(shear=[1e-4]), "plane").plot()
    assert "stress.png" in [path.name for path in pictures]
    (tmp_path / "tdt_fem.py").unlink()
    assert python(*TDT_FEM, "check", case).status == 0


@pytest.mark.parametrize("encoding", ["latin-1", "ascii"])
def test_any_terminal_can_show_the_output(encoding, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", encoding)
    command = Path(sysconfig.get_path("scripts"), "tdt-fem")
    case = save(layers(shear=[1e-4]), tmp_path)
    outcome = python(command, "run", case, "--out", tmp_path / "α", "--no-plots", encoding=encoding)
    assert outcome.status == 0, outcome.err
    assert "rhog/rhos" in outcome.out
    assert python(command, "check", case, encoding=encoding).status == 0


@pytest.mark.parametrize("recorded", [True, False], ids=["recorded", "as 0.1.0 stored it"])
def test_a_resume_notices_a_change_in_an_included_file(recorded, tmp_path, monkeypatch):
    (tmp_path / "a").mkdir()
    (tmp_path / "a/deck.inp").write_text(DECK)
    (tmp_path / "a/cells.inp").write_text(CELLS.format(1, 2))

    def go(folder, strain):
        geometry = {"kind": "file", "path": str(tmp_path / folder / "deck.inp"), "unit": "1 um"}
        case = tdt_fem.Case(
            geometry=geometry | {"angles": [10, 50]},
            interface={"law": "absorbing"},
            loading={"shear": [strain]},
        )
        return run(case, tmp_path / "out", resume=True)

    with monkeypatch.context() as patch:
        if not recorded:
            patch.setattr("tdt_fem.readers.meshes.formats.companion_files", lambda path: [])
        go("a", 1e-4)
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    (tmp_path / "a/cells.inp").write_text(CELLS.format(2, 1))
    with pytest.raises(tdt_fem.InputError, match="a file that it includes"):
        go("a", 2e-4)
    assert go("b", 2e-4).status == "complete"
