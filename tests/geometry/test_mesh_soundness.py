"""What is mended in a mesh, what is refused, and refinement."""

import numpy as np
import pytest
from mesh_samples import (
    CELLS,
    POINTS,
    UNIT,
    assert_side,
    assert_two_squares,
    case_for,
    load,
    msh_text,
    write,
    write_with_gmsh,
)

from tdt_fem.geometry.refinement import estimate_cells
from tdt_fem.geometry.sizing import plane_sizing
from tdt_fem.runtime.errors import InputError

LEFT = CELLS[:2]
FINE = {"refine": True, "boundary_size": "20 b", "max_size": "200 b"}


@pytest.fixture
def read(tmp_path):
    return lambda points, cells, **keys: load(
        write(tmp_path / "a.msh", msh_text(points, cells)), **keys
    )


@pytest.mark.parametrize("offset", [0, 1e-7])
def test_coincident_nodes_are_merged(read, offset):
    mesh = read([*POINTS, (1 + offset, 0), (1, 1 - offset)], [*LEFT, (3, 7, 3, 6, 8)])
    assert_two_squares(mesh)
    assert any("Merged 2 nodes" in note for note in mesh.notes)


def test_origin_noise_and_unused_nodes_do_not_matter(read):
    points = [(x + 3e6, y - 7e5, 4 + 1e-6 * x) for x, y in POINTS]
    assert_two_squares(read([*points, (0, 0, 99)], CELLS))


def test_large_ids_are_kept(read):
    assert read(POINTS, [*LEFT, (10**14, 2, 3, 6, 5)]).grain_ids.tolist() == [7, 10**14]


@pytest.mark.parametrize("start", range(4))
@pytest.mark.parametrize("winding", [1, -1])
def test_a_dart_is_split_at_its_notch(read, start, winding):
    corners = np.roll([1, 2, 3, 4], start)[::winding]
    mesh = read([(0, 0), (4, 0), (1, 1), (0, 4)], [(1, *corners)])
    assert mesh.volumes.sum() == pytest.approx(4 * UNIT**2)


def test_a_collapsed_quadrilateral_is_a_triangle(read):
    assert_two_squares(read(POINTS, [(7, 1, 2, 2, 5), (7, 1, 5, 4, 1), CELLS[2]]))


@pytest.mark.parametrize(("grains", "doubtful"), [([1, 2, 1, 3], False), ([1, 2, 1, 2], True)])
def test_scattered_grains_are_noted_and_ids_like_phases_warned_of(read, grains, doubtful):
    points = [(x, y) for y in range(2) for x in range(5)]
    mesh = read(points, [(grain, n, n + 1, n + 6, n + 5) for n, grain in enumerate(grains, 1)])
    assert "several parts" in " ".join(mesh.warnings if doubtful else mesh.notes)
    assert len(mesh.warnings) == doubtful


def test_a_thin_strip_is_not_a_slit(read):
    assert len(read([(x * 10, y * 1e-3) for x, y in POINTS], CELLS).cells) == 4


def fan(count, turn):
    angles = turn * np.arange(count) / count
    rim = (1 + angles[:, None]) * np.column_stack([np.cos(angles), np.sin(angles)])
    return [(0, 0), *rim], [(1, 1, i + 2, (i + 1) % count + 2) for i in range(count)]


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (POINTS, [*LEFT, (0, 2, 3, 6, 5)], "1 cell in no grain: 3"),
        (POINTS, [*CELLS, (3, 1, 2, 5)], "duplicates, or one cell is in two grains"),
        (POINTS, [*CELLS, (7, 5, 2, 1)], "duplicates"),
        (POINTS, [*CELLS, (7, 1, 2, 3)], "1 degenerate cell, with no area: 4"),
        (POINTS, [*CELLS, (7, 1, 1, 2)], "degenerate"),
        (POINTS, [*LEFT, (3, 2, 3, 5, 6)], "folded"),
        ([*POINTS, (0.5, 0.2)], [*LEFT, (3, 2, 7, 5)], "folded"),
        (POINTS, [*LEFT, (3, 2, 3, 6, 9)], "node 9 of cell 3 is missing"),
        (POINTS, [*LEFT, (3, 3, 6, 5)], "2 pieces"),
        ([*POINTS, (1.5, 0), (1.5, 1)], [*LEFT, (3, 7, 3, 6, 8)], "2 pieces"),
        ([*POINTS, (1.01, 0), (1.01, 1)], [*LEFT, (3, 7, 3, 6, 8)], "without sharing nodes"),
        ([*POINTS[:5], (2, "nan")], CELLS, "node 6 .* not finite"),
        ([*POINTS[:5], (2, "1e999")], CELLS, "node 6 .* not finite"),
        ([*POINTS[:5], (2, "1,5")], CELLS, "'1,5' in place of a number"),
        ([*POINTS[:5], (2, 1, 0.3)], CELLS, "is 3D"),
        ([(x, 0, y) for x, y in POINTS], CELLS, "x-z"),
        (*fan(8, 4 * np.pi), "overlap"),
    ],
)
def test_refusals(read, points, cells, message):
    with pytest.raises(InputError, match=message):
        read(points, cells)


@pytest.mark.parametrize("x", [1, 1.02, 0.98, 0.7])
def test_a_hanging_node_is_found_in_a_connected_mesh(read, x):
    cap = [(5, 4, 5, 8), (5, 5, 6, 8)]
    right = [(3, 2, 3, 7), (3, 3, 6, 7), (3, 6, 5, 7)]
    with pytest.raises(InputError, match=r"hanging|not share nodes"):
        read([*POINTS, (x, 0.5), (1, 2)], [*LEFT, *right, *cap])


@pytest.mark.parametrize("unit", ["1 nm", "1 m"])
def test_an_absurd_unit(read, unit):
    with pytest.raises(InputError, match=r'geometry\.unit.*"1 um" makes them 1 µm'):
        read(POINTS, CELLS, unit=unit)


def test_memory_is_checked_with_and_without_refinement(read):
    with pytest.raises(InputError, match="memory"):
        read(POINTS, CELLS, solver={"memory_limit": "100 MB"})
    with pytest.raises(InputError, match="memory"):
        read(POINTS, CELLS, unit="10 mm", mesh=FINE)


def smallest_angle(mesh):
    lengths = np.linalg.norm(np.diff(mesh.points[mesh.cells[:, [0, 1, 2, 0]]], axis=1), axis=-1)
    return np.arcsin(2 * mesh.volumes / np.sort(lengths)[:, 1:].prod(axis=1)).min()


def test_refinement_meets_the_sizes_and_keeps_the_geometry(tmp_path):
    path = write_with_gmsh(tmp_path / "a.msh", quads=(1,))
    coarse, mesh = load(path), load(path, mesh=FINE)
    assert_two_squares(mesh)  # a hanging node would lengthen the outline
    assert_side(mesh, "bottom", 0)
    assert_side(mesh, "top", 1)
    corners = mesh.points[mesh.cells]
    wanted = np.minimum(20 + 0.3 * np.abs(corners[..., 0] - UNIT).min(axis=1), 200)
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1).max(axis=1)
    assert (longest <= 1.4143 * wanted).all()
    assert np.median(longest / wanted) > 0.7
    assert smallest_angle(mesh) >= smallest_angle(coarse) / 2
    estimate = estimate_cells(coarse, plane_sizing(case_for(path, mesh=FINE), UNIT))
    assert 0.6 < len(mesh.cells) / estimate < 1.6


@pytest.mark.parametrize(("cells", "keys"), [(LEFT, {}), (CELLS, {"growth": 0, "scale": 5})])
def test_refinement_without_boundaries_or_grading(read, cells, keys):
    assert read(POINTS, cells, mesh=FINE | keys).volumes.max() <= 200**2
