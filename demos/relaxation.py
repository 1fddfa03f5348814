"""Stress relaxation: a bicrystal is pulled to 1%, and then held there for three hours.

Dislocations go on depinning by thermal activation, so the stress falls about in proportion to the
logarithm of time. The hotter the crystal, the larger the share that it loses.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import tdt_fem

out = Path("out/relaxation")
out.mkdir(parents=True, exist_ok=True)
bicrystal = tdt_fem.Case(
    geometry={"kind": "layers", "thickness": ["5 um", "5 um"], "angles": [20, 45]},
    material={"slip_systems": [0, 60, 120]},
    interface={"law": "transfer"},
    loading={"tension": [0.01], "rate": 1e-3, "hold": ["3 h"]},
    solver={"tolerance": 1e-3},
)

figure, (loading, holding) = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for temperature in ("200 K", "300 K", "500 K"):
    case = bicrystal.updated({"material.temperature": temperature})
    history = tdt_fem.run(case, quiet=True).history
    stress, arrival = history["driven_stress_MPa"], history["gamma"].argmax()
    waited, relaxing = (
        history["time"][arrival + 1 :] - history["time"][arrival],
        stress[arrival + 1 :],
    )
    later = np.interp(np.log([1, 100, 10_000]), np.log(waited), relaxing)  # after so many seconds
    print(f"{temperature}: {stress[arrival]:.2f} MPa, then", ", ".join(f"{s:.2f}" for s in later))
    loading.plot(100 * history["gamma"], stress, label=temperature)
    holding.semilogx(waited, relaxing)

loading.set(xlabel="strain (%)", ylabel="stress (MPa)")
holding.set(xlabel="time in the hold (s)")
loading.legend()
figure.savefig(out / "relaxation.png", dpi=150)
