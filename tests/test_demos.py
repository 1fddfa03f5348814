"""Every demo runs, draws its picture, and prints what its text says that it shows."""

import re
import runpy

import matplotlib
import numpy as np
import pytest
from support import ROOT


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
