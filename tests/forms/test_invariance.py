"""The answer depends neither on the axes, nor on the numbering, nor on the linear solver."""

import numpy as np
import pytest
from grids import three_grains, write_msh
from internals import rotate_load
from support import MISORIENTED, PHYSICAL, assert_same_end, from_mesh, polycrystal, run, solved

ANGLES = np.array([12.0, 100.0, 160.0])
SCALARS = ("elastic_energy", "accumulated_slip", "rho_r", "rho_g", "chi", "jump_max")
SOLVER = {"fixed_step": 1e-3, "newton_tolerance": 1e-8, "max_iterations": 60}  # no step is cut
VARIANTS = {
    "absorbing": {"law": "absorbing"},
    "absorbing DG": {"law": "absorbing", "mesh": {"slip_space": "discontinuous"}},
    "three systems": {"law": "transfer", "material": {"slip_systems": [0, 60, 120]}},
}


def solve(path, mesh_arrays, angles, variant):
    write_msh(path, *mesh_arrays)
    return run(from_mesh(path, angles, shear=[0.02], solver=SOLVER, **VARIANTS[variant]))


@pytest.fixture(scope="module", params=VARIANTS)
def reference(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("reference") / "mesh.msh"
    result = solve(path, three_grains(), ANGLES, request.param)
    assert ("P2" if "absorbing" in request.param else "P1") in result.events
    return request.param, result


def test_renumbering_grains_cells_and_points(reference, tmp_path):
    variant, expected = reference
    points, cells, grains = three_grains()
    random = np.random.default_rng(5)
    point_order, cell_order = random.permutation(len(points)), random.permutation(len(cells))
    cells = random.permuted(np.argsort(point_order)[cells[cell_order]], axis=1)
    ids = np.array([40, 7, 19])
    shuffled = points[point_order], cells, ids[grains[cell_order] - 1]
    result = solve(tmp_path / "mesh.msh", shuffled, ANGLES[np.argsort(ids)], variant)
    assert_same_end(result, expected, 1e-6)
    assert result.grains["grain"].tolist() == [7, 19, 40]
    assert result.grains["rho_r"] == pytest.approx(expected.grains["rho_r"][[1, 2, 0]], rel=1e-6)


def test_rotating_the_mesh_the_lattices_and_the_load(reference, monkeypatch, tmp_path):
    variant, expected = reference
    cos, sin = np.cos(np.radians(37)), np.sin(np.radians(37))
    rotation = np.array([[cos, -sin], [sin, cos]])
    rotate_load(monkeypatch, rotation)
    points, *rest = three_grains()
    result = solve(tmp_path / "mesh.msh", (points @ rotation.T, *rest), ANGLES + 37, variant)
    assert_same_end(result, expected, 1e-6, (*SCALARS, "slip", "tau"))


@pytest.mark.parametrize("energy", ["quadratic", "log"])
@pytest.mark.parametrize("linear", ["split", "iterative"])
def test_the_linear_solvers_agree(linear, energy):
    sections = {"material": {"defect_energy": energy}, "interface": MISORIENTED}
    direct, other = (
        solved(polycrystal(solver=SOLVER | {"linear": name}, **sections))
        for name in ("direct", linear)
    )
    assert "P2" in direct.events
    assert_same_end(other, direct, 1e-6)


def test_the_default_linear_solver_copes_with_a_nearly_incompressible_solid():
    material = {"poisson": 0.499}
    direct, split = (
        solved(polycrystal(material=material, solver=SOLVER | {"linear": name}))
        for name in ("direct", "split")
    )
    assert split.summary["steps"] == direct.summary["steps"]
    assert_same_end(split, direct, 1e-6)


def test_the_two_slip_spaces_agree_on_a_resolved_mesh():
    continuous, discontinuous = (
        solved(polycrystal(mesh={"slip_space": space, "scale": 0.7}))
        for space in ("continuous", "discontinuous")
    )
    assert_same_end(discontinuous, continuous, 0.015, set(PHYSICAL) - {"tau", "tau_i", "rho_g"})
