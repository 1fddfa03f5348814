"""Make a synthetic EBSD map of twinned copper: python meshes/make_map.py [FILE [X Y GRAINS]].

The grains are Voronoi cells, and the larger half have a coherent twin. Each point is turned at
random by about half a degree, and one in fifty is not indexed. X and Y count points, 1 µm apart.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

HEADER = """\
Channel Text File
Prj\tSynthetic, from make_map.py
JobMode\tGrid
XCells\t{}
YCells\t{}
XStep\t1
YStep\t1
AcqE1\t0
AcqE2\t0
AcqE3\t0
Euler angles refer to Sample Coordinate system (CS0)!
Phases\t1
3.615;3.615;3.615\t90;90;90\tCopper\t11\t225
Phase\tX\tY\tBands\tError\tEuler1\tEuler2\tEuler3\tMAD\tBC\tBS"""
ROW = "%d\t%.1f\t%.1f\t8\t0\t%.2f\t%.2f\t%.2f\t0.5\t99\t99"
PLANE = np.ones(3) / np.sqrt(3)


def write(path, columns=64, rows=48, grains=10):
    random = np.random.default_rng(2)
    y, x = np.divmod(np.arange(columns * rows), columns)
    places = np.column_stack([x, -y])  # Oxford's second axis points up the map
    sites = random.random((grains, 2)) * (columns, -rows)
    grain = KDTree(sites).query(places)[1]
    turns = Rotation.from_quat(random.normal(size=(grains, 4)))

    normals = turns.apply(PLANE)[:, :2]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    sizes = np.sqrt(np.bincount(grain, minlength=grains))
    depths = np.abs(((places - sites[grain]) * normals[grain]).sum(axis=1))
    is_twin = (depths < sizes[grain] / 8) & (sizes >= np.median(sizes))[grain]
    twinning = Rotation.from_rotvec(np.outer(is_twin, PLANE) * np.pi / 3)
    noise = Rotation.from_rotvec(random.normal(0, 0.3, (len(x), 3)), degrees=True)
    euler = (turns[grain] * twinning * noise).as_euler("ZXZ", degrees=True) % 360

    phase = random.random(len(x)) > 0.02
    table = np.column_stack([phase, x, y, euler * phase[:, None]])
    np.savetxt(path, table, ROW, header=HEADER.format(columns, rows), comments="")


if __name__ == "__main__":
    write(*sys.argv[1:2] or [Path(__file__).with_name("copper.ctf")], *map(int, sys.argv[2:]))
