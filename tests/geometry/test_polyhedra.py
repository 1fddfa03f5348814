"""Voronoi grains in 3D, and their thin cells."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from solids import cube

import tdt_fem
from tdt_fem.geometry.build import build_mesh
from tdt_fem.geometry.grain_mesh import facet_sizes
from tdt_fem.geometry.voronoi import estimate_cells

GRID = [[x, y, z] for x in (0.25, 0.75) for y in (0.25, 0.75) for z in (0.25, 0.75)]
AWKWARD = {
    "one": {"grains": 1},
    "two": {"grains": 2},
    "random": {"grains": 30, "seed": 5},
    "relaxed and long": {"grains": 12, "relax": 4, "aspect": [4, 1, 1]},
    "a grid": {"grains": None, "seeds": GRID},
    "nearly a grid": {
        "grains": None,
        "seeds": np.random.default_rng(0).normal(GRID, 1e-4).tolist(),
    },
    "on the walls": {"grains": None, "seeds": [[0, 0, 0], [1, 0.5, 0.4], [0.3, 1, 0.9]]},
    "close seeds": {
        "grains": None,
        "seeds": [[0.5, 0.5, 0.5], [0.5, 0.5, 0.5001], [0.1, 0.2, 0.9]],
    },
    "a foil": {"grains": 9, "grain_size": None, "size": ["60 um", "60 um", "2 um"]},
}


def require_sound(mesh):
    """Cells that fill the box, and meet face to face."""
    assert mesh.volumes.min() > 0
    assert mesh.volumes.sum() == pytest.approx(mesh.size.prod(), rel=1e-9)
    ends, cells = mesh.facets
    assert 2 * len(ends) - len(mesh.outline) == 4 * len(mesh.cells)
    surface = facet_sizes(mesh.points[mesh.outline]).sum()
    walls = 0 if mesh.is_periodic else 2 * (mesh.size.prod() / mesh.size).sum()
    assert surface == pytest.approx(walls, rel=1e-9)
    inner = cells[:, 1] >= 0
    heights = []
    for side in cells[inner].T:  # the two cells of a face lie on opposite sides of it
        a, b, c = mesh.positions(ends[inner], side).transpose(1, 0, 2)
        heights.append((np.cross(b - a, c - a) * (mesh.corners[side].mean(axis=1) - a)).sum(axis=1))
    assert (heights[0] * heights[1] < 0).all()


@pytest.mark.parametrize("sides", ["periodic", "affine"])
@pytest.mark.parametrize("name", AWKWARD)
def test_grains_fill_the_box_with_and_without_slices(name, sides):
    case = cube(geometry=AWKWARD[name], loading={"sides": sides}, mesh={"scale": 1.5})
    plain, thin = (
        build_mesh(case.updated({"interface.law": law})) for law in ("transparent", "hard")
    )
    require_sound(plain)
    require_sound(thin)
    volumes = [np.bincount(mesh.cell_grain, mesh.volumes) for mesh in (plain, thin)]
    assert volumes[1] == pytest.approx(volumes[0], rel=1e-9)


@pytest.mark.parametrize("sides", ["periodic", "affine"])
def test_grains_have_the_volumes_of_their_voronoi_cells(sides):
    random = np.random.default_rng(3)
    seeds = random.random((10, 3))
    case = cube(
        geometry={"grains": None, "seeds": seeds, "aspect": [2, 1, 1]}, loading={"sides": sides}
    )
    mesh, aspect = build_mesh(case), np.array([2, 1, 1])
    tree = KDTree(seeds / aspect, boxsize=1 / aspect if sides == "periodic" else None)
    voxels = (np.indices((60, 60, 60)).reshape(3, -1).T + 0.5) / 60
    counted = np.bincount(tree.query(voxels / aspect)[1]) / len(voxels)
    assert np.bincount(mesh.cell_grain, mesh.volumes) / mesh.size.prod() == pytest.approx(
        counted, rel=0.02
    )


def test_the_size_of_a_grain_costs_little():
    small, large = (
        tdt_fem.check(cube("hard", geometry={"grains": 6, "grain_size": size}, mesh={"scale": 1}))
        for size in ("2 um", "200 um")
    )
    assert large["cells"] < 1.3 * small["cells"]
    assert large["boundary_cell_b"] == pytest.approx(large["boundary_layer_b"] / 2.5, rel=0.2)
    assert np.mean(np.power(list(large["grain_sizes_um"].values()), 3)) == pytest.approx(200**3)
    assert large["warnings"] == []


@pytest.mark.parametrize("law", ["transparent", "hard"])
@pytest.mark.parametrize("scale", [2, 1, 0.7])
def test_cells_are_estimated_before_meshing(law, scale):
    case = cube(law, geometry={"grains": 14, "seed": 8}, mesh={"scale": scale})
    assert estimate_cells(case, case.geometry) == pytest.approx(
        len(build_mesh(case).cells), rel=0.3
    )


def test_the_remedy_for_too_large_a_cube_works():
    case = cube("hard", geometry={"grains": 60}, mesh={"scale": 1}, solver={"memory_limit": "2 GB"})
    with pytest.raises(tdt_fem.InputError, match=r"mesh\.scale = (\S+) would fit") as refusal:
        tdt_fem.check(case)
    scale = float(str(refusal.value).partition("mesh.scale = ")[2].split()[0])
    assert tdt_fem.check(case.updated({"mesh.scale": scale}))["memory_GB"] <= 2


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"material.slip_systems": [0, 60], "material.elastic_constants": None}, "planar systems"),
        ({"geometry.aspect": [2, 1]}, r"geometry\.aspect.*3D"),
        ({"geometry.seeds": [[0.1, 0.2, 0.3], [0.5, 0.5]], "geometry.grains": None}, r"seeds\[1\]"),
        ({"geometry.dimension": 4}, r"geometry\.dimension"),
        ({"loading.sides": "free", "loading.free": ["xx"]}, r"loading\.free.*periodic"),
    ],
)
def test_bad_input_is_refused_by_name(changes, words):
    with pytest.raises(tdt_fem.InputError, match=words):
        cube().updated(changes)


def test_edges_of_just_the_largest_length_are_kept_at_any_size():
    """Round-off must not decide, or the cells on the two sides of a period could disagree."""
    counts = set()
    for side in (1, 3.7, 13, 70):
        changes = {"geometry.grain_size": None, "geometry.size": [f"{side} um"] * 3}
        changes |= {"geometry.grains": None, "geometry.seeds": GRID}
        changes |= {"interface.law": "transparent", "loading.sides": "periodic"}
        require_sound(mesh := build_mesh(cube().updated(changes)))
        counts.add(len(mesh.cells))
    assert len(counts) == 1
