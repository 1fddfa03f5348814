"""Orientations in meshes and tables, against matrices written out from Bunge's definition."""

from itertools import permutations, product

import numpy as np
import pytest
from mesh_samples import load, msh_text, write

from tdt_fem.runtime.errors import InputError

EULER = {3: (218.94, 88.044, 134.7), 7: (12.5, 41.25, 301.0)}
DESCRIPTORS = [
    "euler-bunge",
    "euler-kocks",
    "euler-roe",
    "rodrigues",
    "quaternion",
    "axis-angle",
    "rotmat",
]


def bunge(*angles):
    (c1, c, c2), (s1, s, s2) = np.cos(np.radians(angles)), np.sin(np.radians(angles))
    return np.array(
        [
            [c1 * c2 - s1 * s2 * c, s1 * c2 + c1 * s2 * c, s2 * s],
            [-c1 * s2 - s1 * c2 * c, -s1 * s2 + c1 * c2 * c, c2 * s],
            [s1 * s, -c1 * s, c],
        ]
    )


def described(descriptor, euler):
    g, (first, second, third) = bunge(*euler), euler
    angle = np.arccos((np.trace(g) - 1) / 2)
    axis = (g - g.T)[[1, 2, 0], [2, 0, 1]] / (2 * np.sin(angle))
    return {
        "euler-bunge": euler,
        "euler-kocks": (first - 90, second, 90 - third),
        "euler-roe": (first - 90, second, third + 90),
        "rodrigues": axis * np.tan(angle / 2),
        "quaternion": (np.cos(angle / 2), *axis * np.sin(angle / 2)),
        "axis-angle": (*axis, np.degrees(angle)),
        "rotmat": g.ravel(),
    }[descriptor]


def expected(lattice="fcc", inverted=False):
    faces = {p for signs in product((1, -1), repeat=2) for p in permutations((*signs, 0))}
    pairs = [(f, b) for f in faces for b in product((1, -1), repeat=3) if np.dot(f, b) == 0]
    pairs = pairs if lattice == "fcc" else [pair[::-1] for pair in pairs]
    angles = []
    for euler in EULER.values():
        to_sample = bunge(*euler) if inverted else bunge(*euler).T
        s, _ = max(pairs, key=lambda pair: abs((to_sample @ np.cross(*pair))[2]))
        x, y, _ = to_sample @ s
        angles.append(np.degrees(np.arctan2(y, x)) % 180)
    return pytest.approx(angles, abs=1e-6)


def lines(descriptor="euler-bunge", between=",", ids=(7, 3), scale=1, with_ids=True):
    rows = ([i] * with_ids + [scale * v for v in described(descriptor, EULER[i])] for i in ids)
    return "".join(between.join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def neper(tmp_path):
    def angles(label, rows, version="2.3", **keys):
        extra = f"$MeshVersion\n{version}\n$EndMeshVersion\n" if version else ""
        extra += (
            f"$ElsetOrientations\n{len(rows.splitlines())} {label}\n{rows}$EndElsetOrientations"
        )
        path = write(tmp_path / "a.msh", msh_text(extra=extra))
        return load(path, **{"lattice": "fcc"} | keys).angles

    return angles


@pytest.fixture
def table(tmp_path):
    def angles(content, name="t.csv", **keys):
        keys |= {"orientations": str(write(tmp_path / name, content)), "lattice": "fcc"}
        return load(write(tmp_path / "a.msh", msh_text()), **keys).angles

    return angles


@pytest.mark.parametrize("lattice", ["fcc", "bcc"])
@pytest.mark.parametrize("descriptor", DESCRIPTORS)
def test_neper_descriptors(neper, descriptor, lattice):
    assert neper(descriptor, lines(descriptor, " "), lattice=lattice) == expected(lattice)


@pytest.mark.parametrize(
    ("version", "standard", "other"),
    [
        ("2.3", "passive", "active"),
        ("2.10", "passive", "active"),
        ("2.2.2", "active", "passive"),
        (None, "active", "passive"),
    ],
)
def test_both_eras_of_labels(neper, version, standard, other):
    rows = lines("rodrigues", " ")
    assert neper(f"rodrigues:{standard}", rows, version) == expected()
    assert neper(f"rodrigues:{other}", rows, version) == expected(inverted=True)


def test_ties_go_to_the_smallest_angle(neper):
    # Along a cube axis, four systems tie, with s at 45° and 135° from the crystal's x.
    assert neper("euler-bunge", "3 0 0 0\n7 60 0 0\n") == pytest.approx([45, 15])


@pytest.mark.parametrize(
    ("label", "rows", "keys", "message"),
    [
        ("rodrigues", "3 0 0 0\n", {}, "no orientation for grain 7"),
        ("rodrigues", "3 0 0 0\n7 nan 0 0\n", {}, "grain 7 is not finite"),
        ("rodrigues", "3 0 0 0\n7 0 0 0\n", {"lattice": None}, "geometry.lattice"),
        ("rodrigues", "3 0 0 0\n7 0 0 0\n", {"convention": "active"}, "geometry.convention"),
        ("quaternion", "3 1 0 0 0\n7 2 0 0 0\n", {}, "grain 7 is no valid quaternion"),
        ("miller", "3 0 0 0\n", {}, "unknown descriptor"),
    ],
)
def test_neper_refusals(neper, label, rows, keys, message):
    with pytest.raises(InputError, match=message):
        neper(label, rows, **keys)


def test_angles_from_the_case(tmp_path):
    path = write(tmp_path / "a.msh", msh_text())
    assert load(path, angles=[10, -20]).angles.tolist() == [10, -20]
    draws = np.random.Generator(np.random.PCG64(5)).random(2)
    assert load(path, seed=5).angles == pytest.approx(180 * draws)
    for keys, message in (
        ({"angles": [10]}, "2 grains"),
        ({"angles": [1, 2], "angle_unit": "radians"}, "angle_unit"),
        ({"seed": None}, "angles = .*orientations = .*seed = "),
    ):
        with pytest.raises(InputError, match=message):
            load(path, **keys)


@pytest.mark.parametrize(
    "content",
    [
        "grain,angle\n7,45\n3,30.5\n9,1\n",
        "7,45\n3,30.5",
        "30.5\n45\n",
        "angle\n30,5\n45\n",
        "7 45,0\n3 30,5\n",
        "# id angle\n7.000e+00 4.5e+01\n3.000e+00 3.05e+01\n",
        "Sample 12;;\n;;\nGrain ID;Angle (°);Area\n7;45;3\n\n3;30,5;2,5\n".encode("cp1252"),
        "GRAIN\tφ [deg]\r\n7\t45\r\n3\t30,500\r\n".encode("utf-16"),
        '\ufeffsep=,\n"angle","id"\n"45","7"\n"30,5","3"\n',
        "grain id   angle (deg)\ngrain_7 45°\ngrain_3 30.5°\n",
        ",angle\n0,30.5\n1,45\n",
        f"grain,angle_rad\n7,{np.pi / 4}\n3,{np.radians(30.5)}\n",
        f"grain,angle\n-,rad\n7,{np.pi / 4}\n3,{np.radians(30.5)}\n",
        f"# Angles in radians\n7 {np.pi / 4}\n3 {np.radians(30.5)}\n",
    ],
)
def test_planar_tables(table, content):
    assert table(content) == pytest.approx([30.5, 45])


LEGEND = """# Header: scan 4   6/12/2020
#
# Column 1: Integer identifying grain
# Column 2-4: Average orientation (phi1, PHI, phi2) in degrees
# Column 5-6: Average Position (x, y) in microns
"""


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("grain,phi1,Phi,phi2\n" + lines(), {}),
        ("id;φ₁;Φ;φ₂\n" + lines(between=";").replace(".", ","), {}),
        ("id,Euler1,Euler2,Euler3\n" + lines(), {}),
        ("id,phi1 (rad),PHI (rad),phi2 (rad)\n" + lines(scale=np.pi / 180), {}),
        ("id,phi1,Phi,phi2\n" + lines(scale=np.pi / 180), {"angle_unit": "radians"}),
        (LEGEND + lines(between="  ").replace("\n", " 1.5 2.5 \n"), {}),
        ("# Kocks angles\nid,psi,theta,phi\n" + lines("euler-kocks"), {}),
        ("id,psi,theta,phi\n" + lines("euler-roe"), {"descriptor": "euler-roe"}),
        ("# Rodrigues vectors\n" + lines("rodrigues", " "), {}),
        ("id,r1,r2,r3\n" + lines("rodrigues"), {}),
        ("id,qw,qx,qy,qz\n" + lines("quaternion"), {}),
        ("id,axis_x,axis_y,axis_z,angle\n" + lines("axis-angle"), {}),
        ("id,g11,g12,g13,g21,g22,g23,g31,g32,g33\n" + lines("rotmat"), {}),
        *((lines(d, "\t"), {"descriptor": d}) for d in DESCRIPTORS),
        *((lines(d, " ", (3, 7), with_ids=False), {"descriptor": d}) for d in DESCRIPTORS),
    ],
)
def test_3d_tables(table, content, keys):
    assert table(content, **keys) == expected()
    assert table(content, **keys, convention="active") == expected(inverted=True)


def test_columns_are_found_by_name(table):
    rows = [[*np.roll(described("quaternion", euler), -1), i] for i, euler in EULER.items()]
    assert table("qx,qy,qz,qw,id\n" + "\n".join(",".join(map(str, r)) for r in rows)) == expected()


def test_row_n_of_an_ori_file_is_grain_n(table):
    rows = lines("rodrigues", " ", (7, 7, 3, 7, 3, 3, 7, 3), with_ids=False)
    assert table(rows, "a.ori", descriptor="rodrigues") == expected()
    with pytest.raises(InputError, match="8 rows without ids"):
        table(rows, descriptor="rodrigues")


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("0.9 1.4 -0.3\n-1.3 0.1 -3.3\n", {}, "geometry.descriptor"),
        ("3 10 20 30\n7 40 50 60\n", {}, "geometry.descriptor"),
        ("id,psi,theta,phi\n" + lines(), {}, "geometry.descriptor"),
        ("id,angle,phi1,Phi,phi2\n3,1,2,3,40\n7,1,2,3,40\n", {}, "geometry.descriptor"),
        ("id,phi1,Phi\n3,10,20\n7,30,40\n", {}, "geometry.descriptor"),
        ("id,area\n3,10\n7,30\n", {}, "geometry.descriptor"),
        ("area\n10\n30\n", {}, "geometry.descriptor"),
        ("id,r1,r2,r3\n" + lines(), {"descriptor": "euler-bunge"}, "the file says rodrigues"),
        ("id,q1,q2,q3,q4\n" + lines("quaternion"), {"descriptor": "quaternion"}, "scalar"),
        ("# rodrigues:active\n" + lines("rodrigues"), {}, "geometry.convention"),
        ("grain,angle\n3,0.5\n7,1.2\n", {}, "geometry.angle_unit"),
        ("Orientations after rolling at 45 degrees\n3,0.5\n7,1.2\n", {}, "geometry.angle_unit"),
        ("grain,angle (deg)\n3,0.5\n7,1.2\n", {"angle_unit": "radians"}, "says degrees"),
        ("grain,angle (rad)\n3,50\n7,1.2\n", {}, "more than a turn"),
        ("30,5\n45,2\n", {}, "the comma could mark"),
        ("grain,angle\n3,30,5\n7,45\n", {}, "line 2 has 3 fields"),
        ("grain,angle\n3,30\n", {}, "no orientation for grain 7"),
        ("grain,angle\n3,30\n7,45\n3,31\n", {}, "grain 3 is given twice"),
        ("grain,angle\n3,30\n7,\n", {}, "line 3 has no value"),
        ("grain,angle\n3,30\n7,NaN\n", {}, "line 3 has 'NaN'"),
        ("name,angle\ngrain7,30\ngrain3,45\n", {}, "may hold grain ids"),
        ("label,angle\n7.0,30\n3.0,45\n", {}, "may hold grain ids"),
        ("Korn,angle\n7,30\n3,45\n", {}, "may hold grain ids"),
        ("3,\n7,\n", {}, "repeats the grain ids"),
        ("grain\n3\n7\n", {}, "geometry.descriptor"),
        ("Korn Gewicht\n3 10\n7 20\n", {}, "geometry.descriptor"),
        ("grain,angle\n", {}, "no rows"),
    ],
)
def test_tables_are_never_guessed_at(table, content, keys, message):
    with pytest.raises(InputError, match=rf"t\.csv: .*{message}"):
        table(content, **keys)
