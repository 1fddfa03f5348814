"""Fixtures for every test."""

import sys

import mpi4py.MPI  # noqa: F401  (DOLFINx loads only after it)

import pytest
from support import Outcome

from tdt_fem.cli import main


@pytest.fixture
def cli(monkeypatch, capfd):
    """Run `tdt-fem` with the given arguments in this process, which saves its start-up."""

    def call(*arguments):
        capfd.readouterr()
        monkeypatch.delenv("TDT_FEM_DEBUG", raising=False)
        monkeypatch.setattr(sys, "argv", ["tdt-fem", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return Outcome(ending.value.code or 0, *capfd.readouterr())

    return call
