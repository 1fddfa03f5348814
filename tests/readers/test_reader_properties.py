"""Seeded property tests: damaged files give a sound mesh or an InputError, and nothing else."""

import os
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh_samples import (
    INP,
    UNIT,
    assert_two_squares,
    length,
    load,
    msh_text,
    write,
    write_with_gmsh,
    write_with_meshio,
)
from scipy.spatial import ConvexHull, Delaunay

from tdt_fem.runtime.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

EXAMPLES = int(os.environ.get("TDT_FUZZ_EXAMPLES", "60"))
seeded = settings(max_examples=EXAMPLES, derandomize=True, database=None, deadline=None)

NEPER = "$NSets\n1\ny0\n2\n1\n2\n$EndNSets\n$MeshVersion\n2.3\n$EndMeshVersion\n"
NEPER += "$ElsetOrientations\n2 axis-angle:active\n3 0 0 1 30\n7 1 2 3 45\n$EndElsetOrientations\n"
SAMPLES = {
    "neper.msh": lambda path: write(path, msh_text(extra=NEPER)),
    "text4.msh": lambda path: write_with_gmsh(path, size=2),
    "binary4.msh": lambda path: write_with_gmsh(path, binary=1, size=2),
    "binary2.msh": lambda path: write_with_gmsh(path, 2.2, binary=1, size=2),
    "deck.inp": lambda path: write(path, INP),
    "text.vtu": lambda path: write_with_meshio(path, binary=False),
    "packed.vtu": write_with_meshio,
    "text.vtk": lambda path: write_with_meshio(path, binary=False, file_format="vtk42"),
    "binary.vtk": write_with_meshio,
    "layer.msh": lambda path: write_with_gmsh(path, 2.2, order=2, size=2, layers=1),
    "parametric.msh": lambda path: write_with_gmsh(
        path, 2.2, binary=1, size=2, options={"Mesh.SaveParametric": 1}
    ),
    "text.xdmf": lambda path: write_with_meshio(path, data_format="XML"),
    "heavy.xdmf": write_with_meshio,
    "euler.csv": lambda path: write(path, "Scan\nid;phi1 (deg);Phi;phi2\n3;1,5;20;30\n7;4;5;6\n"),
    "planar.csv": lambda path: write(path, "# angles in degrees\n3,10.5\n7,20\n"),
    "legend.csv": lambda path: write(
        path,
        "# Column 1: Integer identifying grain\n# Column 2-4: (phi1, PHI, phi2) in degrees\n"
        "3 10 20 30 1\n7 40 50 60 1\n",
    ),
}
WORDS = [b"", b"0", b"-1", b"3", b"nan", b"1e308", b"99999999999", b"9" * 30, b"x", b"\xff" * 4]
WORDS += [bytes([mark]) for mark in b'\n\0,;"*$<#. ']
EDITS = st.lists(
    st.tuples(st.integers(0, 3), st.integers(0, 2**16), st.sampled_from(WORDS)),
    min_size=1,
    max_size=3,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    for name, writer in SAMPLES.items():
        writer(folder / name)
    return folder


def damage(data, edits):
    """Replace a word, overwrite or insert bytes, or drop a line."""
    for kind, place, word in edits:
        spans = [m.span() for m in re.finditer(rb"[\w.]+" if kind == 0 else rb".*\n", data)]
        if kind in (0, 3) and spans:
            start, end = spans[place % len(spans)]
        else:
            start = place % (len(data) + 1)
            end = start + len(word) * (kind == 1)
        data = data[:start] + word * (kind != 3) + data[end:]
    return data


def attempt(folder, name, data):
    path = write(folder / f"damaged_{name}", data)
    try:
        if name.endswith(".csv"):
            return load(folder / "neper.msh", orientations=str(path), lattice="fcc")
        return load(path, **({"lattice": "fcc"} if name == "neper.msh" else {}))
    except InputError as error:
        assert len(str(error)) < 900
        return None


@pytest.mark.parametrize("name", SAMPLES)
@seeded
@given(edits=EDITS)
def test_damage_is_refused_or_harmless(folder, name, edits):
    if mesh := attempt(folder, name, damage((folder / name).read_bytes(), edits)):
        assert np.isfinite(mesh.points).all() and np.isfinite(mesh.angles).all()
        assert (mesh.volumes > 0).all()
        assert len(np.unique(mesh.cells)) == len(mesh.points)


@pytest.mark.parametrize("name", [name for name in SAMPLES if not name.endswith(".csv")])
def test_a_truncated_mesh_is_never_a_smaller_one(folder, name):
    data = (folder / name).read_bytes()
    assert attempt(folder, name, data)
    for end in range(0, len(data), max(len(data) // (2 * EXAMPLES), 1)):
        if mesh := attempt(folder, name, data[:end]):
            assert_two_squares(mesh)


@seeded
@given(seed=st.integers(0, 2**32), apart=st.booleans())
def test_any_triangulation_survives_shuffling_and_refinement(folder, seed, apart):
    random = np.random.default_rng(seed)
    points = random.random((12, 2))
    cells = random.permuted(Delaunay(points).simplices, axis=1)
    grains = random.choice([2, 5, 11], len(cells))
    (ax, ay), (bx, by) = (points[cells[:, 1:]] - points[cells[:, :1]]).transpose(1, 2, 0)
    areas = np.bincount(grains, np.abs(ax * by - ay * bx) / 2)
    hull = ConvexHull(points)
    if apart:  # every cell has nodes of its own
        points, cells = points[cells.ravel()], np.arange(cells.size).reshape(-1, 3)
    path = write(folder / "random.msh", msh_text(points, np.column_stack([grains, cells + 1])))
    mesh = load(path, mesh={"refine": True, "boundary_size": "120 b"})
    assert np.allclose(np.bincount(mesh.cell_grain, mesh.volumes) / UNIT**2, areas[mesh.grain_ids])
    assert np.isclose(length(mesh, mesh.outline), hull.area)


@seeded
@given(
    angles=st.lists(st.integers(7000, 360_000), min_size=2, max_size=2),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    title=st.sampled_from(["", "Specimen 4\n", "# scan 2, 3 µm\n\n", "Exported 2024-05-01\n"]),
    header=st.sampled_from([(), ("grain", "angle"), ("ID", "PHI"), ('"Grain"', '"Angle (°)"')]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_table_reads_the_same_however_saved(
    folder, angles, marks, title, header, encoding, newline
):
    between, decimal = marks
    values = [f"{angle / 1000:.3f}".replace(".", decimal) for angle in angles]
    text = title + "\n".join(map(between.join, [header, ("7", values[1]), (), ("3", values[0])]))
    mesh = attempt(folder, "table.csv", text.replace("\n", newline).encode(encoding))
    assert mesh.angles == pytest.approx(np.array(angles) / 1000)
