"""Reading a map and finding its grains, in a process of its own: python ebsd_maps.py FILE."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import peak_gigabytes

GENERATOR = Path(__file__).parents[1] / "meshes" / "make_map.py"
POINTS_A_GRAIN = 500


def ebsd_maps():
    for side in (500, 1000, 2000):
        with tempfile.TemporaryDirectory() as folder:
            path, sizes = Path(folder, "map.ctf"), (side, side, side**2 // POINTS_A_GRAIN)
            subprocess.run([sys.executable, GENERATOR, path, *map(str, sizes)], check=True)
            subprocess.run([sys.executable, __file__, path], check=True)
    print("    Target: a million points in under 60 s and 2 GB, and in proportion.", flush=True)


def measure(path):
    import tdt_fem
    from tdt_fem.geometry.maps.measured import read_measured
    from tdt_fem.geometry.maps.segmentation import find_grains

    case = tdt_fem.Case(
        geometry={"kind": "ebsd", "path": path},
        interface={"law": "transparent"},
        loading={"tension": [0.005]},
    )
    start = time.process_time()
    measured = read_measured(case.geometry, case.material)
    read = time.process_time()
    segments = find_grains(measured, case.geometry.misorientation, case.geometry.min_points)
    found, peak = time.process_time(), peak_gigabytes()
    print(
        f"{len(measured.scan.x):,} points: read in {read - start:.3g} s of CPU time, "
        f"{len(segments.points):,} grains in {found - read:.3g} s, {peak:.2f} GB"
    )


if __name__ == "__main__":
    measure(sys.argv[1])
