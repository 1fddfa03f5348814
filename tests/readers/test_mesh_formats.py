"""Every format gives the same two grains. Gmsh, meshio, VTK and DOLFINx write the files."""

import numpy as np
import pytest
from mesh_samples import (
    INP,
    POINTS,
    assert_side,
    assert_two_squares,
    load,
    msh_text,
    write,
    write_with_gmsh,
    write_with_meshio,
)

from tdt_fem.runtime.errors import InputError


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize(
    ("order", "quads", "whole"),
    [(1, (), False), (2, (1,), True), (1, (1, 2), True), (3, (2,), False)],
)
def test_gmsh(tmp_path, version, binary, order, quads, whole):
    mesh = load(write_with_gmsh(tmp_path / "a.msh", version, binary, order, quads, whole))
    assert_two_squares(mesh)
    assert_side(mesh, "bottom", 0)
    assert_side(mesh, "top", 1)
    assert "between" not in mesh.groups
    assert any("Higher-order" in note for note in mesh.notes) == (order > 1)
    assert any("quadrilateral" in note for note in mesh.notes) == bool(quads)


@pytest.mark.parametrize("order", [1, 2])
def test_abaqus_from_gmsh(tmp_path, order):
    mesh = load(write_with_gmsh(tmp_path / "a.inp", order=order, quads=(1,), whole=True))
    assert_two_squares(mesh)
    assert_side(mesh, "top", 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("name", "text"), [("a.MSH", msh_text()), ("a.inp", INP)])
def test_text_as_windows_saves_it(tmp_path, name, text, encoding):
    assert_two_squares(load(write(tmp_path / name, text.replace("\n", "\r\n").encode(encoding))))


def test_neper_node_sets(tmp_path):
    sets = "$NSets\n3\ny0\n3\n1\n2\n3\ny1\n3\n4\n5\n6\nx0y0\n1\n1\n$EndNSets\n"
    mesh = load(write(tmp_path / "a.msh", msh_text(extra=sets)))
    assert list(mesh.groups) == ["y0", "y1"]
    assert_side(mesh, "y1", 1)


def test_surfaces_stand_in_for_missing_physical_groups(tmp_path):
    text = msh_text().replace(" 2 7 7 ", " 2 0 7 ").replace(" 2 3 3 ", " 2 0 3 ")
    mesh = load(write(tmp_path / "a.msh", text))
    assert_two_squares(mesh)
    assert "no physical surfaces" in mesh.notes[0]


def test_a_name_at_odds_with_its_number_is_noted(tmp_path):
    names = '$PhysicalNames\n2\n2 3 "Grain_3"\n2 7 "Grain_12"\n$EndPhysicalNames\n'
    mesh = load(write(tmp_path / "a.msh", msh_text(extra=names)))
    assert "Grain_12 is grain 7" in mesh.notes[0]


def test_abaqus_as_typed(tmp_path):
    mesh = load(write(tmp_path / "a.inp", INP))
    assert_two_squares(mesh)
    assert_side(mesh, "Bottom", 0)
    assert_side(mesh, "Top", 1)


def test_abaqus_includes_and_sets_of_sets(tmp_path):
    head, mark, rest = INP.partition("*Elset, elset=Grain_7, generate\n1, 2, 1\n")
    write(tmp_path / "sets.inp", mark.replace("Grain_7", "left") + "*Elset, elset=Grain_7\nLEFT\n")
    assert_two_squares(load(write(tmp_path / "a.inp", f"{head}*Include, input=sets.inp\n{rest}")))


def test_abaqus_asks_which_family_of_sets(tmp_path):
    phases = "*Elset, elset=Phase1\n1, 5\n*Elset, elset=Phase2\n2\n*End Part"
    path = write(tmp_path / "a.inp", INP.replace("Grain_", "Zone").replace("*End Part", phases))
    with pytest.raises(InputError, match=r"geometry\.grain_tag"):
        load(path)
    assert_two_squares(load(path, grain_tag="zone"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cpe4r", "C3D4", "is 3D"),
        ("cpe4r", "COH2D4", "COH2D4"),
        ("1, 2, 1\n", "1, 1, 1\n", "1 cell in no grain: 2"),
        ('3"\n5,', '3"\n5, 2', "cell 2 is in two grains"),
        ("1, 2, 1\n", "1, 99999999999999, 1\n", "GENERATE"),
        ("1, 10, 20, 50\n", "1, 10, 20\n", "3 nodes"),
        ("*End Assembly", "", "truncated"),
        ("*End Instance", "0, 0, 0\n0, 0, 0, 0, 0, 1, 30\n*End Instance", "rotated"),
        ("*End Part", "*End Part\n*Part, name=Other", "more than one"),
        ("*End Part", "*Include, input=a.inp", "twice"),
        ("30, 2., 0.", "20, 2., 0.", "node 20 is given twice"),
    ],
)
def test_abaqus_refusals(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(write(tmp_path / "a.inp", INP.replace(old, new)))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.vtu", {"binary": False}),
        ("a.vtu", {"compression": None}),
        ("a.vtu", {"compression": "zlib", "header_type": "UInt64"}),
        ("a.vtu", {"compression": "lzma"}),
        ("a.xdmf", {"data_format": "HDF"}),
        ("a.xdmf", {"data_format": "XML"}),
        ("a.xdmf", {"data_format": "Binary"}),
    ],
)
def test_meshio(tmp_path, name, options):
    mesh = load(write_with_meshio(tmp_path / name, **options))
    assert_two_squares(mesh)
    assert_side(mesh, "12", 1)


@pytest.mark.parametrize("encode", [False, True])
@pytest.mark.parametrize("compressor", ["None", "ZLib"])
def test_vtk_with_appended_pixels(tmp_path, encode, compressor):
    import pyvista
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    image = pyvista.ImageData(dimensions=(41, 21, 1), spacing=(0.05, 0.05, 1))
    image.cell_data["FeatureIds"] = np.where(image.cell_centers().points[:, 0] < 1, 7.0, 3.0)
    image.cell_data["phase"] = np.ones(image.n_cells, dtype=int)
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetInputData(image.cast_to_unstructured_grid())
    writer.SetFileName(str(tmp_path / "a.vtu"))
    writer.SetEncodeAppendedData(encode)
    writer.SetBlockSize(1024)
    getattr(writer, f"SetCompressorTypeTo{compressor}")()
    writer.Write()
    assert_two_squares(load(tmp_path / "a.vtu"))


def test_vtu_pieces_are_joined(tmp_path):
    piece = """<Piece NumberOfPoints="4" NumberOfCells="1">
    <Points><DataArray NumberOfComponents="3">{0} 0 0 {1} 0 0 {1} 1 0 {0} 1 0</DataArray></Points>
    <Cells><DataArray Name="connectivity">0 1 2 3</DataArray><DataArray Name="offsets">4</DataArray>
    <DataArray Name="types">9</DataArray></Cells>
    <CellData><DataArray type="Int32" Name="grain">{2}</DataArray></CellData></Piece>"""
    grid = piece.format(0, 1, 7) + piece.format(1, 2, 3)
    text = f"<VTKFile><UnstructuredGrid>{grid}</UnstructuredGrid></VTKFile>"
    assert_two_squares(load(write(tmp_path / "a.vtu", text)))


def test_dolfinx_mesh_tags(tmp_path):
    from mpi4py import MPI

    from dolfinx import io, mesh

    domain = mesh.create_rectangle(MPI.COMM_SELF, [POINTS[0], POINTS[-1]], (4, 2))
    domain.topology.create_connectivity(1, 2)
    cells = np.arange(16, dtype=np.int32)
    values = np.where(mesh.compute_midpoints(domain, 2, cells)[:, 0] < 1, 7, 3).astype(np.int32)
    top = mesh.locate_entities_boundary(domain, 1, lambda x: np.isclose(x[1], 1))
    for name, kept in (("all", 16), ("some", 15)):
        with io.XDMFFile(MPI.COMM_SELF, tmp_path / f"{name}.xdmf", "w") as file:
            file.write_mesh(domain)
            for dim, entities, tags in ((2, cells[:kept], values[:kept]), (1, top, 0 * top + 5)):
                marks = mesh.meshtags(domain, dim, entities, tags)
                marks.name = f"tags_{dim}"
                file.write_meshtags(marks, domain.geometry)
    result = load(tmp_path / "all.xdmf")
    assert_two_squares(result)
    assert_side(result, "5", 1)
    with pytest.raises(InputError, match="1 cell in no grain"):
        load(tmp_path / "some.xdmf")
    (tmp_path / "all.h5").unlink()
    with pytest.raises(InputError, match=r"all\.h5 does not exist"):
        load(tmp_path / "all.xdmf")


@pytest.mark.parametrize("name", ["a.vtu", "a.xdmf"])
def test_the_grain_array_is_asked_for(tmp_path, name):
    arrays = {"Zone": [[7, 7], [3], [0, 0]], "phase": [[1, 1], [1], [0, 0]]}
    path = write_with_meshio(tmp_path / name, arrays)
    for keys in ({}, {"grain_tag": "zones"}):
        with pytest.raises(InputError, match=r"geometry\.grain_tag"):
            load(path, **keys)
    assert_two_squares(load(path, grain_tag="zone"))


@pytest.mark.parametrize("name", ["a.vtu", "a.xdmf", "a.msh"])
def test_solids_are_refused(tmp_path, name):
    import meshio

    solid = meshio.Mesh(np.eye(4)[:, :3], [("tetra", [[0, 1, 2, 3]])], cell_data={"grain": [[1]]})
    solid.write(tmp_path / name, file_format="gmsh" if name == "a.msh" else None)
    with pytest.raises(InputError, match="is 3D"):
        load(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.msh", "", "empty"),
        ("a.msh", "Point(1) = {0, 0, 0};", "not a Gmsh mesh"),
        ("a.stl", "solid", "not read"),
        ("a.msh", msh_text().replace("2.2 0", "4 0"), "version 4 "),
        ("a.msh", msh_text()[:-20], "truncated"),
        ("a.msh", msh_text().replace("\n6\n", "\n999999999999\n"), "truncated"),
    ],
)
def test_other_files_are_refused_by_name(tmp_path, name, text, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        load(write(tmp_path / name, text))


def test_an_oversized_file_is_not_read(tmp_path):
    with open(tmp_path / "a.msh", "wb") as file:
        file.truncate(1_100_000_000)
    with pytest.raises(InputError, match="limit"):
        load(tmp_path / "a.msh")
