"""A Gmsh session of the user's and our meshing leave each other alone."""

import sys

import gmsh
import numpy as np
import pytest

from tdt_fem import Case, SetupError
from tdt_fem.geometry.build import build_mesh

CASE = Case(
    geometry={"kind": "voronoi", "size": ["0.4 um", "0.3 um"], "grains": 4, "seed": 3},
    interface={"law": "hard"},
    loading={"shear": [0.01]},
    mesh={"scale": 2},
)
THEIRS = {
    "Mesh.RecombineAll": 1,
    "Mesh.ElementOrder": 2,
    "Mesh.Algorithm": 5,
    "Mesh.MeshSizeFactor": 3,
    "Mesh.MeshSizeMax": 7,
    "Mesh.MeshSizeFromPoints": 1,
    "Geometry.Tolerance": 0.01,
    "General.Terminal": 1,
}


def open_session():
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    for name, value in THEIRS.items():
        gmsh.option.setNumber(name, value)
    for name in ("tdt_fem", "plate", "last"):
        gmsh.model.add(name)
    gmsh.model.setCurrent("plate")
    gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.setSizeCallback(lambda *_: 0.5)


@pytest.fixture(autouse=True)
def closed_afterwards():
    yield
    if gmsh.isInitialized():
        gmsh.finalize()


def assert_same(mesh, expected):
    for name in ("points", "cells", "cell_grain", "angles"):
        assert np.array_equal(getattr(mesh, name), getattr(expected, name))


def session_state(path):
    gmsh.write(str(path))  # every option
    return path.read_text(), gmsh.model.list(), gmsh.model.getCurrent(), gmsh.model.getEntities()


def test_an_open_session_neither_changes_the_mesh_nor_is_changed(tmp_path, monkeypatch):
    expected = build_mesh(CASE)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "random.py").write_text("raise SystemExit('imported from the working folder')")
    open_session()
    before = session_state(tmp_path / "a.opt")
    gmsh.logger.start()
    assert_same(build_mesh(CASE), expected)
    assert not gmsh.logger.get()
    gmsh.logger.stop()
    assert "Mesh.RecombineAll = 1" in before[0]
    assert session_state(tmp_path / "a.opt") == before


def test_earlier_and_later_sessions_share_no_options_with_ours():
    expected = build_mesh(CASE)
    open_session()
    gmsh.finalize()
    assert_same(build_mesh(CASE), expected)
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    assert gmsh.option.getNumber("Mesh.MeshSizeMax") == 1e22
    assert gmsh.option.getNumber("Mesh.MeshSizeFromPoints") == 1


def test_a_child_that_cannot_start_is_explained(tmp_path, monkeypatch):
    open_session()
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    with pytest.raises(SetupError, match=r"session is open.*gmsh\.finalize"):
        build_mesh(CASE)
