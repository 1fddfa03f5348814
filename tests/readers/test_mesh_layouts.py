"""Legacy VTK, pixel maps, extruded layers, and files whose grains are in doubt."""

import h5py
import meshio
import numpy as np
import pytest
import pyvista
from mesh_samples import (
    CELLS,
    POINTS,
    UNIT,
    assert_side,
    assert_two_squares,
    load,
    msh_text,
    read,
    write,
    write_with_gmsh,
    write_with_meshio,
)
from vtkmodules.vtkIOLegacy import vtkDataSetWriter

from tdt_fem.runtime.errors import InputError


def write_legacy(path, grid, binary=False, version=51):
    writer = vtkDataSetWriter()
    writer.SetInputData(grid)
    writer.SetFileName(str(path))
    writer.SetFileType(2 if binary else 1)
    writer.SetFileVersion(version)
    writer.Write()
    return path


def image(ids, planes=1, **arrays):
    ids = np.array(ids)
    grid = pyvista.ImageData(dimensions=(ids.shape[1] + 1, len(ids) + 1, planes))
    grid.spacing = (0.5, 1 / len(ids), 0.3)
    for name, values in (arrays or {"FeatureIds": ids}).items():
        grid.cell_data[name] = np.tile(np.ravel(values), max(planes - 1, 1))
    return grid


MAP = [[7, 7, 3, 3]] * 3
FORMS = {
    "points": lambda grid: grid,
    "rectilinear": lambda grid: grid.cast_to_rectilinear_grid(),
    "structured": lambda grid: grid.cast_to_structured_grid(),
    "unstructured": lambda grid: grid.cast_to_unstructured_grid(),
}


@pytest.mark.parametrize(("binary", "version"), [(False, 42), (True, 42), (False, 51), (True, 51)])
@pytest.mark.parametrize("planes", [1, 2])
@pytest.mark.parametrize("form", FORMS)
def test_legacy_vtk_among_other_arrays(tmp_path, form, planes, binary, version):
    grid = FORMS[form](image(MAP, planes))
    grid.field_data["title"] = ["a map", "", "x" * 100]
    grid.point_data["height"] = grid.points[:, 1]
    grid.point_data.set_vectors(grid.points, "place")
    grid.cell_data["Euler angles"] = np.full((12, 3), np.nan)
    grid.cell_data["good"] = np.ones(12, dtype=bool)
    grid.GetCellData().GetArray("Euler angles").SetComponentName(0, "phi1")  # gives METADATA
    grid.cell_data["FeatureIds"] = grid["FeatureIds"].astype(np.uint8 if planes == 1 else np.int64)
    assert_two_squares(load(write_legacy(tmp_path / "a.vtk", grid, binary, version)))


@pytest.mark.parametrize(("binary", "version"), [(False, 42), (True, 51)])
def test_polydata_with_strips_and_polylines(tmp_path, binary, version):
    points = [(x, y, 0.0) for x, y in POINTS]
    grid = pyvista.PolyData(
        points, faces=[4, 1, 2, 5, 4], strips=[4, 0, 1, 3, 4], lines=[3, 3, 4, 5], verts=[1, 0]
    )
    grid.cell_data["my zones"] = [1, 12, 3, 7]
    mesh = load(write_legacy(tmp_path / "a.vtk", grid, binary, version), grain_tag="my zones")
    assert_two_squares(mesh)
    assert_side(mesh, "12", 1)


PIXELS = """# vtk DataFile Version 2.0

ASCII

DATASET STRUCTURED_POINTS
DIMENSIONS 4 2 1
ORIGIN 5 5 0
ASPECT_RATIO 0.5 0.5 1
POINT_DATA 8
SCALARS GrainIds int
LOOKUP_TABLE default
7 7 3 3 7 7
3 3
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_values_at_points_are_pixels(tmp_path, encoding):
    text = PIXELS.replace("\n", "\r\n").encode(encoding)
    assert_two_squares(load(write(tmp_path / "a.vtk", text)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("4 2 1", "2 2 2", "is 3D"),
        ("4 2 1", "4 1 2", "x-y plane"),
        ("4 2 1", "99999 99999 1", "limit"),
        ("\n3 3\n", "\n3\n", "truncated"),
        ("7 7 3", "-1 7 3", '"GrainIds" is -1'),
        ("# vtk", "<?xml", "no legacy VTK"),
    ],
)
def test_legacy_refusals(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(write(tmp_path / "a.vtk", PIXELS.replace(old, new)))


def test_an_xdmf_image(tmp_path):
    text = """<Xdmf><Domain><Grid GridType="Uniform">
    <Topology TopologyType="3DCoRectMesh" Dimensions="2 3 5"/>
    <Geometry Type="ORIGIN_DXDYDZ"><DataItem Dimensions="3">0 0 0</DataItem>
    <DataItem Dimensions="3">9 0.5 0.5</DataItem></Geometry>
    <Attribute Name="FeatureIds" Center="Cell">
    <DataItem Dimensions="1 2 4 1">7 7 3 3 7 7 3 3</DataItem></Attribute></Grid></Domain></Xdmf>"""
    assert_two_squares(load(write(tmp_path / "a.xdmf", text)))


@pytest.mark.parametrize(
    ("arrays", "warning"),
    [
        ({"FeatureIds": [[0, 1, 2, 2]] * 2}, '"FeatureIds" is 0 in 2 cells'),
        ({"grainId": [[0, 1, 2, 2]] * 2}, '"grainId" is 0 in 2 cells'),
        ({"grain_id": [[0, 1, 2, 2]] * 2}, ""),
        ({"grain": [[0, 1, 2, 2], [1, 1, 2, 0]]}, '"grain" is 0 in 2 cells'),
        ({"grain": [[0, 1, 2, 2]] * 2, "Phases": [[0, 1, 1, 1]] * 2}, '"grain" is 0'),
        ({"grain": [[1, 1, 2, 2], [1, 1, 2, 65535]]}, '"grain" is 65535 in 1 cell.'),
        ({"Phases": [[1, 1, 2, 2]] * 2}, "many grains"),
        ({"gmsh:physical": [[1] * 4] * 2, "gmsh:geometrical": MAP[:2]}, "physical surface"),
    ],
)
def test_values_that_are_no_grain(tmp_path, arrays, warning):
    image(MAP[:2], **arrays).cast_to_unstructured_grid().save(tmp_path / "a.vtu")
    warnings = read(tmp_path / "a.vtu").warnings
    assert [warning in text for text in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("name", "version", "binary", "order"),
    [("a.msh", 2.2, 0, 1), ("a.msh", 2.2, 1, 2), ("a.msh", 4.1, 1, 1), ("a.msh", 4.1, 0, 2)]
    + [("a.inp", 4.1, 0, order) for order in (1, 2)]
    + [("a.vtk", 4.1, binary, 1 + binary) for binary in (0, 1)],
)
def test_one_layer_from_gmsh(tmp_path, name, version, binary, order):
    options = {"Mesh.SecondOrderIncomplete": 1, "Mesh.SaveGroupsOfNodes": 1}
    path = write_with_gmsh(tmp_path / name, version, binary, order, (2,), layers=1, options=options)
    mesh = load(path)
    assert_two_squares(mesh)
    assert_side(mesh, "3" if name == "a.vtk" else "top", 1)
    assert not mesh.warnings
    with pytest.raises(InputError, match="is 3D"):
        load(write_with_gmsh(path, version, binary, layers=2))


def write_layer(path, lean=0.0, brick=(1, 2, 5, 4, 7, 8, 11, 10)):
    points = [(x + lean * z, y, -z) for z in (0, 1) for x, y in POINTS]
    cells = [("wedge", [[0, 1, 4, 6, 7, 10], [6, 10, 9, 0, 4, 3]]), ("hexahedron", [brick])]
    cells.append(("quad", [[3, 4, 10, 9], [4, 5, 11, 10], [1, 2, 5, 4]]))
    meshio.Mesh(points, cells, cell_data={"grain": [[7, 7], [3], [12, 12, 13]]}).write(path)
    return path


@pytest.mark.parametrize("name", ["a.vtu", "a.xdmf", "a.vtk"])
def test_one_layer_however_its_cells_are_turned(tmp_path, name):
    mesh = load(write_layer(tmp_path / name, brick=(1, 7, 8, 2, 4, 10, 11, 5)))
    assert_two_squares(mesh)
    assert list(mesh.groups) == ["12"]
    assert_side(mesh, "12", 1)
    with pytest.raises(InputError, match="is 3D"):
        load(write_layer(tmp_path / name, lean=0.1))


def test_a_layer_s_node_sets_may_be_on_either_face(tmp_path):
    nodes = [f"{i + 1}, {x}, {y}, {i // 6}" for i, (x, y) in enumerate(POINTS * 2)]
    deck = ["*Node", *nodes, "*Element, type=C3D8R, elset=Grain7_set", "1, 1,2,5,4, 7,8,11,10"]
    deck += ["*Element, type=C3D8, elset=Grain3_set", "2, 2,3,6,5, 8,9,12,11"]
    deck += ["*Nset, nset=back", "10, 11, 12", "*Nset, nset=both", "1, 2, 3, 7, 8, 9"]
    mesh = load(write(tmp_path / "a.inp", "\n".join(deck)))
    assert_two_squares(mesh)
    assert_side(mesh, "back", 1)
    assert_side(mesh, "both", 0)


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
def test_parametric_nodes(tmp_path, version, binary):
    path = write_with_gmsh(tmp_path / "a.msh", version, binary, options={"Mesh.SaveParametric": 1})
    assert (b"$ParametricNodes" in path.read_bytes()) == (version == 2.2)
    assert_two_squares(load(path))


def test_save_all_loses_the_groups_of_version_2_only(tmp_path):
    lost, kept = (
        read(write_with_gmsh(tmp_path / "a.msh", version, options={"Mesh.SaveAll": 1}))
        for version in (2.2, 4.1)
    )
    assert "Mesh.SaveAll = 0" in lost.warnings[0] and "geometric surfaces" in lost.id_doubt
    assert not lost.grain_names
    assert kept.grain_names == {3: "Grain_3", 7: "Grain_7"}
    assert not kept.warnings and not kept.id_doubt


def test_names_that_swap_the_numbers_are_in_doubt(tmp_path):
    names = '$PhysicalNames\n2\n2 3 "Cu3 grain 7"\n2 7 "Cu7 grain 3"\n$EndPhysicalNames\n'
    raw = read(write(tmp_path / "a.msh", msh_text(extra=names)))
    assert raw.grain_names == {3: "Cu3 grain 7", 7: "Cu7 grain 3"}
    assert "Cu3 grain 7 is grain 3" in raw.id_doubt


@pytest.mark.parametrize(
    ("name", "other", "keys", "warned"),
    [
        ("Domain", 7, {}, True),
        ("Ferrite", 3, {}, True),
        ("Grain_7", 3, {}, False),
        ("Domain", 7, {"grain_tag": "Domain"}, False),
    ],
)
def test_a_physical_surface_over_several(tmp_path, name, other, keys, warned):
    text = msh_text(extra=f'$PhysicalNames\n1\n2 7 "{name}"\n$EndPhysicalNames\n')
    text = text.replace(" 2 7 7 ", " 2 7 8 ", 1).replace(" 2 3 3 ", f" 2 {other} 3 ")
    warnings = read(write(tmp_path / "a.msh", text), **keys).warnings
    assert [f'physical surface "{name}"' in warning for warning in warnings] == [True] * warned


@pytest.mark.parametrize(("moved", "warned"), [((0.5, 0), True), ((0.5, 0.5), False), ((), False)])
def test_only_curves_that_bound_a_grain_are_missed(tmp_path, moved, warned):
    points, cells = list(POINTS), []
    for number, (grain, *corners) in enumerate(CELLS, 1):
        for ends in zip(corners, np.roll(corners, -1), strict=True):
            middle = tuple(np.mean([POINTS[end - 1] for end in ends], axis=0))
            points.append((middle[0], middle[1] - 0.1 * (middle == moved)))
        nodes = [*corners, *range(len(points) - len(corners) + 1, len(points) + 1)]
        cells.append(
            f"*Element, type=CPE{len(nodes)}, elset=G{grain}\n{number}, {str(nodes)[1:-1]}"
        )
    nodes = [f"{number}, {x}, {y}" for number, (x, y) in enumerate(points, 1)]
    mesh = load(write(tmp_path / "a.inp", "\n".join(["*Node", *nodes, *cells])))
    assert ["1 curved side" in text and "10%" in text for text in mesh.warnings] == [True] * warned


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_data_that_the_script_has_open(tmp_path, mode):
    path = write_with_meshio(tmp_path / "a.xdmf")
    with h5py.File(tmp_path / "a.h5", mode) as file:
        assert_two_squares(load(path))
        if mode == "r+":
            file["data0"][:] *= 2
            assert load(path).points.max() == pytest.approx(4 * UNIT)
        assert file["data0"].shape == (6, 3)


@pytest.mark.parametrize("mode", ["r", "a", "w"])
def test_data_that_dolfinx_has_open(tmp_path, mode):
    from mpi4py import MPI

    from dolfinx import io, mesh

    domain = mesh.create_rectangle(MPI.COMM_SELF, [POINTS[0], POINTS[-1]], (4, 2))
    cells = np.arange(16, dtype=np.int32)
    values = np.where(mesh.compute_midpoints(domain, 2, cells)[:, 0] < 1, 7, 3).astype(np.int32)
    with io.XDMFFile(MPI.COMM_SELF, tmp_path / "a.xdmf", "w") as file:
        file.write_mesh(domain)
        file.write_meshtags(mesh.meshtags(domain, 2, cells, values), domain.geometry)
        if mode == "w":
            assert_two_squares(load(tmp_path / "a.xdmf"))
            return
    with io.XDMFFile(MPI.COMM_SELF, tmp_path / "a.xdmf", mode):
        assert_two_squares(load(tmp_path / "a.xdmf"))
