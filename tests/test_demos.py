"""Every demo runs, draws its picture, and prints what its text says that it shows."""

import re
import runpy

import matplotlib
import nbformat
import numpy as np
import pytest
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient
from support import ROOT

from tdt_fem.runtime.processes import child_environment


def falls(values):
    return (np.diff(values) < 0).all()


def bauschinger(crystal, layered):
    assert -crystal[-1] == pytest.approx(crystal[-2], rel=0.05)
    assert -layered[-1] < 0.8 * layered[-2]


def custom_law(*rows):
    assert falls([stress for _, stress in reversed(rows)])


def laminate_size_effect(hard, transfer):
    assert falls(hard)
    assert falls(transfer)
    assert (np.array(hard) > transfer).all()


def three_boundaries(*rows):
    assert falls([row[0] for row in rows])
    assert [len(row) - 1 for row in rows] == [0, 1, 2]  # no event, P1, and P1 and P2


def polycrystal_laws(hard, transfer, absorbing):
    for column in zip(hard, transfer, absorbing, strict=True):
        assert falls(column)


def grain_size(hard, transfer):
    for *stresses, exponent in (hard, transfer):
        assert falls(stresses)
        assert exponent > 0
    assert (np.array(hard[:-1]) > transfer[:-1]).all()


CHECKS = {
    check.__name__: check
    for check in (
        bauschinger,
        custom_law,
        laminate_size_effect,
        three_boundaries,
        polycrystal_laws,
        grain_size,
    )
}


@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("demos/*.py")))
def test_demo(name, monkeypatch, tmp_path, capsys):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "demos" / f"{name}.py"), run_name="__main__")
    number = r"(?<![\w.])-?\d+\.?\d*(?:e[+-]?\d+)?"
    lines = capsys.readouterr().out.splitlines()
    CHECKS[name](*([float(text) for text in re.findall(number, line)] for line in lines))
    assert (tmp_path / "out" / name / f"{name}.png").stat().st_size > 10_000


def test_the_notebook_runs_and_shows_its_figures_inline(tmp_path, tmp_path_factory):
    notebook = nbformat.read(ROOT / "demos/tour.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells)
    sockets = tmp_path_factory.mktemp("kernel") / "k"
    kernel = AsyncKernelManager(transport="ipc", ip=str(sockets))
    kernel.kernel_spec_manager.kernel_dirs = []  # this Python, whatever kernels the user has
    client = NotebookClient(notebook, kernel, timeout=400)
    client.execute(cwd=tmp_path, env=child_environment(), cleanup_kc=True)
    outputs = [output for cell in cells for output in cell.outputs]
    assert not [output.text for output in outputs if "Warning" in output.get("text", "")]
    kinds = [kind for output in outputs for kind in output.get("data", ())]
    assert kinds.count("image/png") == sum(".figure(" in cell.source for cell in cells) == 4
    assert kinds.count("text/html") == 2
    assert not list(tmp_path.iterdir())
