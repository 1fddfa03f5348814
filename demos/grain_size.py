"""Flow stress against grain size d, from 0.1 to 100 µm.

The same periodic cell is scaled, so only the size of its grains changes. Pile-ups strengthen small
grains, hard boundaries more than those that let slip through. The gain over the largest grains
falls faster than Hall and Petch's d^−1/2, and little is left of it above a few µm. Their law needs
material.boundary_sources and material.boundary_storage, which are 0 here.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import tdt_fem

out = Path("out/grain_size")
out.mkdir(parents=True, exist_ok=True)
sizes = np.array([0.1, 0.3, 1, 3, 10, 100])  # µm
cell = tdt_fem.Case(
    geometry={"kind": "voronoi", "grains": 4, "grain_size": "1 um", "relax": 3, "seed": 3},
    material={"slip_systems": [0, 60, 120]},
    interface={"law": "hard"},
    loading={"tension": [0.005], "sides": "periodic"},
    output={"frames": 1},
)

figure, (whole, gain) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for law in ("hard", "transfer"):
    vary = {"geometry.grain_size": [f"{size} um" for size in sizes]}
    sweep = tdt_fem.sweep(cell.updated({"interface.law": law}), vary, quiet=True)
    stresses = sweep.table["driven_stress_MPa"]
    gains = stresses[:-1] - stresses[-1]
    exponent = -np.polyfit(np.log(sizes[2:-1]), np.log(gains[2:]), 1)[0]  # from 1 to 10 µm
    print(f"{law:9}", " ".join(f"{stress:6.1f}" for stress in stresses), f"MPa, n = {exponent:.2f}")
    whole.semilogx(sizes, stresses, "o-", label=law)
    gain.loglog(sizes[:-1], gains, "o-", label=f"{law}: n = {exponent:.2f} from 1 to 10 µm")

gain.plot(sizes[2:-1], gains[2] * sizes[2:-1] ** -0.5, "k:", label="Hall and Petch: n = 0.5")
whole.set(xlabel="grain size $d$ (µm)", ylabel="stress at 0.5% tension (MPa)")
gain.set(xlabel="grain size $d$ (µm)", ylabel=r"gain over 100 µm, $\propto d^{-n}$ (MPa)")
whole.legend()
gain.legend()
figure.savefig(out / "grain_size.png", dpi=150)
