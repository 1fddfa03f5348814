"""Flow stress against grain size d, fitted by σ = σ0 + k d^−n.

The same six grains are scaled, so only their size changes. Hall and Petch have n = 1/2. Nothing
in this model fixes n, and the fit depends on the law, the strain and the range of sizes.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import curve_fit

import tdt_fem

out = Path("out/grain_size")
out.mkdir(parents=True, exist_ok=True)
grains = 6
sizes = np.array([0.1, 0.15, 0.25, 0.4, 0.7])  # µm, the root of a grain's mean area


def power_law(size, base, factor, exponent):
    return base + factor * size**-exponent


figure, ax = plt.subplots(layout="constrained")
for law in ("hard", "transfer"):
    stresses = []
    for size in sizes:
        side = f"{size * grains**0.5} um"
        case = tdt_fem.Case(
            geometry={"kind": "voronoi", "size": [side, side], "grains": grains, "seed": 3},
            material={"slip_systems": [0, 60, 120]},
            interface={"law": law},
            loading={"shear": [0.01]},
        )
        stresses.append(tdt_fem.run(case, quiet=True).history["shear_stress_MPa"][-1])
    fit, _ = curve_fit(power_law, sizes, stresses, p0=(stresses[-1], 10, 0.5))
    print(f"{law:9}", " ".join(f"{stress:6.1f}" for stress in stresses), f"MPa, n = {fit[2]:.2f}")
    (points,) = ax.semilogx(sizes, stresses, "o", label=f"{law}, n = {fit[2]:.2f}")
    between = np.geomspace(sizes[0], sizes[-1])
    ax.plot(between, power_law(between, *fit), color=points.get_color())

ax.set(xlabel="grain size (µm)", ylabel="shear stress at 1% shear (MPa)")
ax.set_xticks(sizes, map(str, sizes))
ax.minorticks_off()
ax.legend()
figure.savefig(out / "grain_size.png", dpi=150)
