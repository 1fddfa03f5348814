"""Runs in DAMASK's own environment: damask_job.py CASE VOXELS INCREMENTS FOLDER. Prints JSON.

Only the solver's process is timed, and not the writing of its input or the reading of its result.
"""

import json
import os
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import damask
import numpy as np

RATE = 1e-3  # 1/s, the power law's reference rate
COPPER = {
    "lattice": "cF",
    "mechanical": {
        "output": ["F", "P"],
        "elastic": {"type": "Hooke", "C_11": 168.4e9, "C_12": 121.4e9, "C_44": 75.4e9},
        "plastic": {
            "type": "phenopowerlaw",
            "N_sl": [12],
            "n_sl": [20],
            "a_sl": [2.25],
            "h_0_sl-sl": [180e6],
            "xi_0_sl": [16e6],
            "xi_inf_sl": [148e6],
            "h_sl-sl": [1, 1, 1.4, 1.4, 1.4, 1.4, 1.4],
            "dot_gamma_0_sl": [RATE],
        },
    },
}
# About three times as fast as the defaults, for a stress that differs by 0.2% or less.
LOOSE = {"eps_rel_div(P)": 0.05, "eps_rel_P": 0.025}


def write_input(case, voxels, increments):
    seeds, euler = (np.array(case["geometry"][key], dtype=float) for key in ("seeds", "euler"))
    damask.GeomGrid.from_Voronoi_tessellation([voxels] * 3, np.ones(3), seeds).save("grid")
    material = damask.ConfigMaterial(
        phase={"copper": COPPER},
        homogenization={"one": {"N_constituents": 1, "mechanical": {"type": "pass"}}},
    )
    turns = damask.Rotation.from_Euler_angles(euler, degrees=True)
    material.material_add(O=turns, phase="copper", homogenization="one").save("material.yaml")
    uniaxial = {
        "dot_F": [["x", 0, 0], ["x", "x", 0], ["x", "x", RATE]],
        "P": [[0, "x", "x"], [0, 0, "x"], [0, 0, "x"]],
    }
    step = {
        "boundary_conditions": {"mechanical": uniaxial},
        "discretization": {"t": case["loading"]["tension"][0] / RATE, "N": increments},
        "f_out": increments,
    }
    damask.LoadcaseGrid(solver={"mechanical": "spectral_basic"}, loadstep=[step]).save("load.yaml")
    damask.YAML({"solver": {"grid": {"mechanical": LOOSE}}}).save("numerics.yaml")


def solve():
    program = Path(sys.executable).with_name("DAMASK_grid")
    files = ["-g", "grid.vti", "-l", "load.yaml", "-m", "material.yaml", "-n", "numerics.yaml"]
    start = time.perf_counter()
    done = subprocess.run([program, *files, "--jobname", "job"], capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if done.returncode:
        sys.exit(done.stdout[-2000:] + done.stderr)
    last = damask.Result("job.hdf5").view(increments=-1)
    cauchy = damask.mechanics.stress_Cauchy(last.place("P"), last.place("F"))
    return {"seconds": seconds, "MPa": cauchy[:, 2, 2].mean() / 1e6, "version": damask.version}


if __name__ == "__main__":
    given = tomllib.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
    os.chdir(sys.argv[4])
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "OMPI_MCA_btl": "self"}
    write_input(given, int(sys.argv[2]), int(sys.argv[3]))
    print(json.dumps(solve()))
