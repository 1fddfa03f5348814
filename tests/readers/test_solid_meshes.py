"""3D mesh files: every format and kind of cell, their dimension, and what is refused."""

import meshio
import numpy as np
import pytest
import pyvista
from mesh_samples import UNIT, write
from voxels import area, bricks, tetrahedra

from tdt_fem import Case, InputError
from tdt_fem.case.case import stored_case
from tdt_fem.geometry.build import build_mesh

HALVES = np.array([7, 7, 3, 3])[:, None, None] * np.ones((4, 2, 2), dtype=int)
FCC = {"slip_systems": "fcc"}


def case_for(path, material=FCC, loading=None, mesh=None, **keys):
    return Case(
        geometry={"kind": "file", "path": str(path), "unit": f"{UNIT} b", "seed": 1} | keys,
        material=material,
        interface={"law": "hard"},
        loading={"tension": [0.01]} | (loading or {}),
        mesh=mesh or {"refine": False},
    )


def load(path, **keys):
    return build_mesh(case_for(path, **keys))


def save(path, points, cells, grains):
    kind = {4: "tetra", 8: "hexahedron"}[cells.shape[1]]
    meshio.Mesh(points, [(kind, cells)], cell_data={"grain": [grains]}).write(path)
    return path


def assert_two_cubes(mesh, side=2):
    """Grain 7 is the left cube and grain 3 the right one. Unmatched faces would add surface."""
    side *= UNIT
    assert mesh.grain_ids.tolist() == [3, 7]
    assert np.allclose(np.bincount(mesh.cell_grain, mesh.volumes), side**3)
    assert (mesh.cell_grain == (mesh.corners[:, :, 0].mean(axis=1) < side)).all()
    assert area(mesh, mesh.outline) == pytest.approx(10 * side**2)
    assert mesh.boundary_sizes.sum() == pytest.approx(side**2)
    assert len(np.unique(mesh.cells)) == len(mesh.points)


def assert_top(mesh, name, side=2):
    assert np.allclose(mesh.points[mesh.groups[name], 1], side * UNIT)
    assert area(mesh, mesh.groups[name]) == pytest.approx(2 * (side * UNIT) ** 2)


def write_with_gmsh(path, cells="tetrahedra", order=1, version=4.1, binary=0, fragments=True):
    """Two unit cubes. "mixed" has bricks in one, and so pyramids and tetrahedra in the other."""
    import gmsh

    gmsh.initialize(interruptible=False)
    try:
        options = {"General.Terminal": 0, "Mesh.MshFileVersion": version, "Mesh.Binary": binary}
        options |= {"Mesh.SecondOrderIncomplete": 1, "Mesh.SaveGroupsOfNodes": 1}
        options["Mesh.SubdivisionAlgorithm"] = 2 * (cells == "bricks")
        for key, value in options.items():
            gmsh.option.setNumber(key, value)
        occ, mesh = gmsh.model.occ, gmsh.model.mesh
        if cells == "wedges":
            squares = [(2, occ.addRectangle(x, 0, 0, 1, 1)) for x in (0, 1)]
            occ.extrude(occ.fragment(squares, [])[0], 0, 0, 1, [2], recombine=True)
        else:
            cubes = [(3, occ.addBox(x, 0, 0, 1, 1, 1)) for x in (0, 1)]
            if fragments:
                occ.fragment(cubes, [])
        occ.synchronize()
        mesh.setSize(gmsh.model.getEntities(0), 0.9)
        if not fragments:
            mesh.setSize(gmsh.model.getBoundary([(3, 2)], recursive=True), 0.4)
        if cells == "mixed":
            mesh.setTransfiniteAutomatic([(3, 1)])
        top = gmsh.model.getEntitiesInBoundingBox(-1, 0.9, -1, 3, 1.1, 2, 2)
        gmsh.model.addPhysicalGroup(2, [tag for _, tag in top], 12, "top")
        for volume, grain in ((1, 7), (2, 3)):
            gmsh.model.addPhysicalGroup(3, [volume], grain, f"Grain_{grain}")
        mesh.generate(3)
        assert {"mixed": 7, "wedges": 6, "bricks": 5}.get(cells, 4) in mesh.getElementTypes(3)
        mesh.setOrder(order)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return path


@pytest.mark.parametrize("cells", ["tetrahedra", "bricks", "wedges", "mixed"])
@pytest.mark.parametrize(
    ("name", "order", "version", "binary"),
    [("a.msh", 1, 2.2, 1), ("a.msh", 2, 4.1, 0), ("a.inp", 1, 4.1, 0), ("a.vtk", 2, 4.1, 1)],
)
def test_every_kind_of_cell_from_gmsh(tmp_path, cells, name, order, version, binary):
    mesh = load(write_with_gmsh(tmp_path / name, cells, order, version, binary))
    assert_two_cubes(mesh, 1)
    assert_top(mesh, "12" if name == "a.vtk" else "top", 1)
    assert not mesh.warnings


@pytest.mark.parametrize("cells", ["tetrahedra", "mixed"])
@pytest.mark.parametrize("name", ["b.vtu", "b.xdmf"])
def test_meshio_s_files(tmp_path, cells, name):
    given = meshio.read(write_with_gmsh(tmp_path / "a.msh", cells, 1 + (cells != "mixed")))
    meshio.Mesh(given.points, given.cells, cell_data=given.cell_data).write(tmp_path / name)
    mesh = load(tmp_path / name)
    assert_two_cubes(mesh, 1)
    assert_top(mesh, "12", 1)


@pytest.mark.parametrize("values", ["cell_data", "point_data"])
def test_voxel_maps(tmp_path, values):
    image = pyvista.ImageData(dimensions=np.add(HALVES.shape, values == "cell_data"))
    getattr(image, values)["FeatureIds"] = HALVES.ravel(order="F")
    image.save(tmp_path / "a.vtk")
    assert_two_cubes(load(tmp_path / "a.vtk"))


def test_neper_s_orientations_and_node_sets(tmp_path):
    points, cells, grains = tetrahedra(HALVES)
    tags = {"gmsh:physical": [grains], "gmsh:geometrical": [grains]}
    path = tmp_path / "a.msh"
    meshio.Mesh(points, [("tetra", cells)], cell_data=tags).write(path, "gmsh22", binary=False)
    top = " ".join(map(str, 1 + np.flatnonzero(points[:, 1] == 2)))
    extra = f"$MeshVersion\n2.3\n$EndMeshVersion\n$NSets\n1\ny1\n15\n{top}\n$EndNSets\n"
    extra += "$ElsetOrientations\n2 euler-bunge:passive\n7 10 20 30\n3 40 50 60\n"
    mesh = load(write(path, f"{path.read_text()}{extra}$EndElsetOrientations\n"), seed=None)
    assert np.allclose(mesh.grains.euler, [[40, 50, 60], [10, 20, 30]])
    assert_top(mesh, "y1")


@pytest.mark.parametrize("seed", range(4))
def test_bricks_conform_however_they_are_numbered_turned_bent_and_torn_apart(tmp_path, seed):
    random, (points, cells, grains) = (
        np.random.default_rng(seed),
        bricks(HALVES.repeat(2, 1).repeat(2, 2).repeat(2, 0)),
    )
    points += random.uniform(-0.33, 0.33, points.shape) * (points % 4 > 0)
    for turn in ([1, 2, 3, 0, 5, 6, 7, 4], [0, 4, 5, 1, 3, 7, 6, 2], [4, 5, 6, 7, 0, 1, 2, 3]):
        cells = np.where(random.random((len(cells), 1)) < 0.5, cells, cells[:, turn])
    if seed % 2:
        points = points[cells.ravel()] + random.uniform(0, 1e-8, (cells.size, 3))
        cells = np.arange(cells.size).reshape(-1, 8)
    order = random.permutation(len(points))
    mesh = load(save(tmp_path / "a.vtu", points[order], np.argsort(order)[cells], grains))
    assert_two_cubes(mesh, 4)
    assert len(mesh.points) > 9 * 5 * 5  # some were too bent to split without a point inside
    assert any("Merged" in note for note in mesh.notes) == bool(seed % 2) and not mesh.warnings


def test_curved_faces_get_a_warning_and_curved_insides_none(tmp_path):
    given = meshio.read(write_with_gmsh(tmp_path / "a.msh", order=2))
    x, y, z = given.points.T.copy()
    for shift, doubtful in (
        (np.sin(np.pi * x) * y * (1 - y) * z * (1 - z), False),
        (x * x / 4, True),
    ):
        given.points[:, 1] = y + shift / 2
        meshio.Mesh(given.points, given.cells, cell_data=given.cell_data).write(tmp_path / "a.vtu")
        mesh = load(tmp_path / "a.vtu", loading={"sides": "affine"})
        assert any("curved sides of the surface" in text for text in mesh.warnings) == doubtful


def test_a_case_learns_its_dimension_and_keeps_it(tmp_path):
    solid = save(tmp_path / "solid.vtu", *bricks(HALVES))
    layer = save(tmp_path / "layer.vtu", *bricks(HALVES[:, :, :1]))
    case = case_for(solid, loading={"axis": "z"})
    assert case.dim == 3 and case_for(solid).updated({"geometry.path": str(layer)}).dim == 2
    assert load(layer, material={}).dim == 2
    assert any("geometry.dimension = 3" in note for note in load(layer).notes)
    assert load(layer, dimension=3).volumes.sum() == pytest.approx(8 * UNIT**3)
    stored = write(tmp_path / "case.toml", case.to_toml())
    solid.unlink()
    assert stored_case(stored) == case and stored_case(stored).dim == 3
    with pytest.raises(InputError, match=r"solid\.vtu"):
        load(solid, loading={"axis": "z"})


def test_a_dimension_that_the_file_lacks_is_refused(tmp_path):
    solid = save(tmp_path / "a.vtu", *tetrahedra(HALVES))
    with pytest.raises(InputError, match=r'is 3D.*material.slip_systems = "fcc"'):
        load(solid, material={})
    with pytest.raises(InputError, match=r"is 3D.*dimension is 2"):
        load(solid, dimension=2)
    plane = meshio.Mesh(np.eye(3) * [1, 1, 0], [("triangle", [[0, 1, 2]])], cell_data={"g": [[1]]})
    plane.write(tmp_path / "b.vtu")
    with pytest.raises(InputError, match="no solid cells"):
        load(tmp_path / "b.vtu", dimension=3)


def test_flat_inverted_and_doubled_cells_are_refused_by_name(tmp_path):
    points = np.vstack([np.zeros(3), np.eye(3), [0.2, 0.2, 0.2]])
    cells = np.array([[4, 1, 2, 3], [0, 4, 2, 3], [0, 1, 4, 3], [0, 1, 2, 4]])
    for height, message in (
        (0, r"1 flat cell.*: 3 \(grain 9\)"),
        (-0.1, r"cell 3 \(grain 9\) is inv"),
    ):
        points[4, 2] = height
        with pytest.raises(InputError, match=message):
            load(save(tmp_path / "a.vtu", points, cells, [1, 1, 1, 9]))
    points, cells, grains = bricks(HALVES)
    with pytest.raises(InputError, match=r"5 \(grain 7\) and 16 \(grain 3\) are duplicates"):
        load(save(tmp_path / "b.vtu", points, np.vstack([cells, cells[5]]), [*grains, 3]))
    cells[5, :2] = cells[5, 1::-1]
    with pytest.raises(InputError, match=r"1 (inverted|flat) cell.*: 5 \(grain 7\)"):
        load(save(tmp_path / "c.vtu", points, cells, grains))


def two_blocks(path, move):
    points, cells, grains = tetrahedra(np.full((2, 2, 2), 7))
    both = np.vstack([points, move(points)]), np.vstack([cells, cells + len(points)])
    return save(path, *both, np.append(grains, grains - 4))


@pytest.mark.parametrize(
    ("move", "message"),
    [
        (lambda p: p * [1, -1, 1] + [2, 2, 0], "grains 3 and 7 touch without sharing"),  # diagonals
        (lambda p: np.add(p, [2.02, 0.3, 0.1]), "grains 3 and 7 touch without sharing"),
        (lambda p: np.add(p, [1.6, 0.3, 0.45]), "overlap"),
        (lambda p: np.add(p, [2, 2, 0]), "2 pieces that share no face"),
    ],
)
def test_grains_that_do_not_fit_together_are_refused(tmp_path, move, message):
    with pytest.raises(InputError, match=message):
        load(two_blocks(tmp_path / "a.vtu", move))


def test_grains_that_were_meshed_apart_are_joined_only_if_they_match(tmp_path):
    mesh = load(two_blocks(tmp_path / "a.vtu", lambda points: points + np.array([2, 0, 0])))
    assert_two_cubes(mesh)
    assert not mesh.warnings
    with pytest.raises(InputError, match=r"grains 3 and 7 touch.*faces do not match"):
        load(write_with_gmsh(tmp_path / "a.msh", fragments=False))


@pytest.mark.parametrize("gap", [0, 0.02])
def test_a_crack_is_kept_if_it_is_open(tmp_path, gap):
    points, cells, grains = bricks(HALVES)
    mouth = (points[:, 0] == 2) & (points[:, 1] == 2)
    cells = cells + len(points) * (mouth[cells] & (grains == 3)[:, None])
    mesh = load(
        save(tmp_path / "a.vtu", np.vstack([points, np.add(points, [gap, 0, 0])]), cells, grains)
    )
    assert mesh.boundary_sizes.sum() == pytest.approx((2 if gap else 4) * UNIT**2)
    assert any("a seam of 2 faces" in text for text in mesh.warnings) == (not gap)


@pytest.mark.parametrize("shape", [(4, 3, 3), (2, 1, 2)])
def test_a_periodic_box_has_no_surface(tmp_path, shape):
    points, cells, grains = bricks(1 + 2 * np.indices(shape)[0] // shape[0])
    points += np.random.default_rng(0).uniform(0, 1e-7, points.shape)
    mesh = load(save(tmp_path / "a.vtu", points, cells, grains), loading={"sides": "periodic"})
    assert not len(mesh.outline) and (np.ptp(mesh.corners, axis=1) < mesh.size / 2).all()
    assert mesh.volumes.sum() == pytest.approx(np.prod(shape) * UNIT**3)
    assert mesh.boundary_sizes.sum() == pytest.approx(2 * shape[1] * shape[2] * UNIT**2)


def test_faces_that_differ_are_not_periodic(tmp_path):
    points, cells, grains = tetrahedra(np.ones((3, 3, 3), dtype=int))
    points[(points == [3, 1, 1]).all(axis=1), 1] += 0.3
    with pytest.raises(InputError, match=r"normal to x are up to 10.00%"):
        load(save(tmp_path / "a.vtu", points, cells, grains), loading={"sides": "periodic"})
    # Five tetrahedra to a cube have crossed diagonals on opposite faces.
    five = np.array([[0, 1, 2, 5], [0, 2, 3, 7], [0, 4, 5, 7], [2, 5, 6, 7], [0, 2, 5, 7]])
    points, cells, _ = bricks(np.ones((1, 1, 1), dtype=int))
    with pytest.raises(InputError, match="same nodes, but differ in 2 triangles"):
        load(
            save(tmp_path / "b.vtu", points, cells[0, five], [1] * 5), loading={"sides": "periodic"}
        )


def test_refinement_thins_the_cells_at_boundaries_and_keeps_the_groups(tmp_path):
    path = write_with_gmsh(tmp_path / "a.msh")
    mesh = load(path, mesh={"refine": True, "boundary_size": "20 b"})
    assert_two_cubes(mesh, 1)
    assert_top(mesh, "top", 1)
    assert np.median(mesh.boundary_cell_sizes()) < 40 < load(path).boundary_cell_sizes().min()
