"""The grains of a map, their frame, and their mesh, against shapes and turns that are known."""

from dataclasses import replace

import numpy as np
import pytest
from map_samples import (
    EULER,
    MICRON,
    apart,
    assert_orientations,
    checked,
    meshed,
    quarters,
    sample,
    turns,
    write_ang,
    write_ctf,
    write_edax_h5,
    write_h5oina,
)
from scipy import ndimage
from scipy.spatial.transform import Rotation

from tdt_fem import InputError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def areas(mesh):
    return np.bincount(mesh.cell_grain, mesh.volumes) * MICRON**2


def in_the_file(mesh, points):
    return (points + mesh.origin) * MICRON * (1, -1)


@pytest.mark.parametrize(("angle", "threshold", "grains"), [(9.9, 10, 1), (10.1, 10, 2), (3, 2, 2)])
def test_the_misorientation_divides_grains(tmp_path, angle, threshold, grains):
    turned = turns(EULER[0]) * Rotation.from_rotvec(np.array([2, 3, 6]) / 7 * angle, degrees=True)
    one = sample(lambda x, y: x > 11, euler=[EULER[0], turned.as_euler("ZXZ", degrees=True)])
    assert checked(write_ctf(tmp_path / "a.ctf", one), misorientation=threshold)["grains"] == grains


def test_a_bent_grain_has_the_orientation_of_its_middle(tmp_path):
    """It turns by 69° from end to end, so its first point is no reference for its last."""
    bends = Rotation.from_rotvec(np.outer(np.arange(24) - 11.5, [0, 0, 3]), degrees=True)
    euler = (turns(EULER[1]) * bends).as_euler("ZXZ", degrees=True)
    report = checked(write_ctf(tmp_path / "a.ctf", sample(lambda x, y: x, euler=euler)))
    assert_orientations(report, EULER[1:2])
    assert report["map"]["orientation_spread_deg"] == pytest.approx(18, abs=0.01)
    assert "18.0° from its mean" in report["warnings"][0]


def test_small_grains_and_blanks_go_to_the_nearest_grain(tmp_path):
    def grain_at(x, y):
        return np.select([(x >= 8) & (x < 12), (x > 20) & (y < 3)], [-1, 2], x >= 12)

    path = write_ang(tmp_path / "a.ang", sample(grain_at))
    assert areas(meshed(path)) == pytest.approx([10 * 16, 14 * 16])
    assert_orientations(report := checked(path), EULER[:2])
    assert report["map"]["filled_share"] == pytest.approx((64 + 9) / 384)
    assert "19.0% of the map was filled in" in report["warnings"][0]
    assert checked(path, min_points=9)["grains"] == 3
    with pytest.raises(InputError, match=r"min_points = 200: the largest grain .* 183 points"):
        checked(path, min_points=200)


@pytest.mark.parametrize(("setting", "offset"), [(1, -90), (2, 90), (3, 180), (4, 0)])
def test_the_settings_of_edax(tmp_path, setting, offset):
    one = sample(quarters)
    report = checked(write_edax_h5(tmp_path / "a.h5", one, offset, setting))
    assert_orientations(report, EULER[:4])
    assert (report["map"]["frame"], report["map"]["frame_from"]) == (f"edax-{setting}", "file")
    assert apart(report["map"]["largest_grain"]["euler_deg"], EULER[3] - [offset, 0, 0]) < 0.01
    path = write_edax_h5(tmp_path / "b.h5", one, offset, setting % 4 + 1)
    assert_orientations(checked(path, frame=f"EDAX-{setting}"), EULER[:4])


def turned(one, turn):
    return replace(one, euler=(turn * turns(one.euler)).as_euler("ZXZ", degrees=True))


def test_the_turns_that_oxford_records(tmp_path):
    one, surface = sample(quarters), (30, 90, 10)
    report = checked(write_ctf(tmp_path / "a.ctf", turned(one, turns(surface)), surface=surface))
    assert_orientations(report, EULER[:4])
    assert "AcqE1 to AcqE3 = 30°, 90°, 10°" in report["warnings"][0]
    report = checked(write_h5oina(tmp_path / "a.h5oina", one, 180, np.pi))
    assert_orientations(report, EULER[:4])
    assert not report["warnings"]
    assert_orientations(checked(write_h5oina(tmp_path / "a.h5oina", one, 0, np.nan)), EULER[:4])


def twinned():
    """Seven lamellae on the (111) plane of one crystal, whose trace is oblique."""
    plane, parent = np.ones(3) / np.sqrt(3), turns([5, 35, 10])
    twin = parent * Rotation.from_rotvec(plane * np.pi / 3)
    euler = [turn.as_euler("ZXZ", degrees=True) for turn in (parent, twin)]
    normal = parent.apply(plane)[:2] / np.hypot(*parent.apply(plane)[:2])
    return sample(lambda x, y: (x * normal[0] - y * normal[1]) // 6 % 2, (40, 40), euler)


def test_twins_tell_a_wrong_frame(tmp_path):
    right = checked(write_ang(tmp_path / "a.ang", twinned()))
    assert right["map"]["twin_trace_deg"] < 1 and not right["warnings"]
    assert right["twin_share"] == right["map"]["sigma3_share"] == 1

    wrong = checked(write_ang(tmp_path / "a.ang", twinned(), offset=0))
    assert wrong["map"]["twin_trace_deg"] > 89
    assert '"edax-2" seems wrong' in wrong["warnings"][0]
    assert 'geometry.frame = "edax-3"' in wrong["warnings"][0]

    mirrored = turned(twinned(), Rotation.from_euler("x", 180, degrees=True))
    path = write_ctf(tmp_path / "a.ctf", mirrored)
    assert 'geometry.frame = "right-down"' in checked(path)["warnings"][0]
    assert_orientations(checked(path, frame="right-down"), list(right["euler"].values()))


@pytest.mark.parametrize("hexagonal", [False, True])
@pytest.mark.parametrize("angle", [0, 4, 17, 30, 45, 71, 90])
def test_a_straight_boundary_is_straight(tmp_path, angle, hexagonal):
    normal = np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))])
    one = sample(lambda x, y: np.c_[x - 20.2, y - 17.1] @ normal > 0, (40, 40), hexagonal=hexagonal)
    mesh = meshed(write_ang(tmp_path / "a.ang", one))
    ends = in_the_file(mesh, mesh.boundary_corners).reshape(-1, 2) - (20.2, 17.1)
    assert np.abs(ends @ normal).max() < 0.75
    span = np.ptp(ends @ [-normal[1], normal[0]])
    assert mesh.boundary_sizes.sum() * MICRON == pytest.approx(span, rel=0.005)


@pytest.mark.parametrize("hexagonal", [False, True])
def test_islands_in_islands_keep_their_areas_and_are_round(tmp_path, hexagonal):
    def grain_at(x, y):
        return np.searchsorted([6.3, 14.2], np.hypot(x - 19.7, y - 16.6))

    one = sample(grain_at, (40, 40), hexagonal=hexagonal)
    mesh = meshed(write_ang(tmp_path / "a.ang", one))
    counted = np.bincount(grain_at(one.x, one.y))[1::-1] * (0.75**0.5 if hexagonal else 1)
    assert areas(mesh)[1:] == pytest.approx(counted, rel=1e-3)
    assert mesh.neighbours.tolist() == [[0, 1], [1, 2]]
    assert mesh.boundary_sizes.sum() * MICRON == pytest.approx(2 * np.pi * 20.5, rel=0.02)


def test_junctions_stay_and_grains_that_meet_at_a_corner_are_no_neighbours(tmp_path):
    one = sample(lambda x, y: (x > 9) ^ (y > 5))
    mesh = meshed(write_ctf(tmp_path / "a.ctf", one))
    assert mesh.neighbours.tolist() == [[0, 1], [0, 2], [1, 3], [2, 3]]
    junction = np.bincount(mesh.boundary_facets[0].ravel()).argmax()
    assert in_the_file(mesh, mesh.points[junction]) == pytest.approx([9.5, 5.5])
    assert areas(mesh) == pytest.approx([60, 84, 100, 140])


@pytest.mark.parametrize("width", [1.0, 1.5, 2.5])
def test_a_thin_twin_keeps_its_area(tmp_path, width):
    def grain_at(x, y):
        return (np.abs(y - 8.1 - (width > 1) * 0.3 * (x - 12)) < width / 2) & (x > 2) & (x < 21)

    one = sample(grain_at)
    mesh = meshed(write_ctf(tmp_path / "a.ctf", one))
    assert areas(mesh)[1:] == pytest.approx([grain_at(one.x, one.y).sum()], rel=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_any_pattern_keeps_its_grains_and_their_neighbours(tmp_path, seed):
    """From noise, with single points and grains that touch themselves, to blobs."""
    noise = np.random.default_rng(seed).random((2 + seed % 3, 16, 24))
    kinds = ndimage.gaussian_filter(noise, (0, *[seed // 3 * 0.4] * 2)).argmax(axis=0)
    pieces = sum(np.where(kinds == k, ndimage.label(kinds == k)[0] * 4 + k, 0) for k in range(4))
    _, first, inverse = np.unique(pieces, return_index=True, return_inverse=True)
    grains = first.argsort().argsort()[inverse].reshape(kinds.shape)
    pairs = np.c_[
        np.r_[grains[1:].flat, grains[:, 1:].flat], np.r_[grains[:-1].flat, grains[:, :-1].flat]
    ]
    pairs = np.unique(np.sort(pairs[np.ptp(pairs, axis=1) > 0]), axis=0)

    mesh = meshed(write_ctf(tmp_path / "a.ctf", sample(lambda x, y: kinds.ravel())), min_points=1)
    assert mesh.neighbours.tolist() == pairs.tolist()
    counts = np.bincount(grains.ravel())
    assert areas(mesh).sum() == pytest.approx(384)
    assert areas(mesh)[counts >= 10] == pytest.approx(counts[counts >= 10], rel=0.05)
    assert mesh.volumes.min() * MICRON**2 > 1e-4


def test_boundaries_get_thin_cells_and_do_not_move_with_the_mesh(tmp_path):
    path = write_ctf(tmp_path / "a.ctf", sample(lambda x, y: np.hypot(x - 3, y - 2) < 11))
    changes = {"interface.law": "absorbing", "mesh.scale": 1}
    report, plain, thin = checked(path, changes), meshed(path), meshed(path, changes)
    assert report["nodes_across_boundary_layer"] > 2 and not report["warnings"]
    assert thin.has_thin_cells and not plain.has_thin_cells
    assert thin.boundary_sizes.sum() == pytest.approx(plain.boundary_sizes.sum())
    with pytest.raises(InputError, match=r"(?s)memory.*geometry\.crop"):
        meshed(path, {"mesh.scale": 0.01, "solver.memory_limit": "1 GB"})


@pytest.mark.parametrize("hexagonal", [False, True])
def test_a_crop_is_in_the_coordinates_of_the_file(tmp_path, hexagonal):
    one = sample(quarters, hexagonal=hexagonal)
    path = write_ang(tmp_path / "a.ang", replace(one, x=one.x - 100, y=one.y + 50))
    mesh = meshed(path, crop=["-93.7 um", "0.0565 mm", "12 um", "7 um"])
    inside = (one.x >= 6.3) & (one.x < 18.3) & (one.y >= 6.5) & (one.y < 13.5)
    assert mesh.facts["map"]["points"] == inside.sum()
    assert max(map(apart, mesh.grains.euler, EULER[2:4])) < 0.01
    left = in_the_file(mesh, mesh.points)[:, 0].min()
    assert left == pytest.approx(one.x[inside].min() - 100.5)
    for crop in (["-90 um", "50 um", "20 um", "5 um"], [0, 0, "5 um", "5 um"]):
        with pytest.raises(InputError, match=r"geometry\.crop = .* outside a\.ang.* x = -100 µm"):
            meshed(path, crop=crop)
    with pytest.raises(InputError, match="less than 2 × 2 points"):
        meshed(path, crop=["-90 um", "55 um", "5 nm", "5 nm"])
