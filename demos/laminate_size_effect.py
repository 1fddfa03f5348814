"""Thinner layers are stronger, since the pile-ups take up more of each layer."""

from pathlib import Path

import matplotlib.pyplot as plt

import tdt_fem

out = Path("out/laminate_size_effect")
out.mkdir(parents=True, exist_ok=True)
thicknesses = [0.05, 0.1, 0.2, 0.5, 1, 2, 5]  # µm

figure, ax = plt.subplots(layout="constrained")
for law in ("hard", "transfer"):
    stresses = []
    for thickness in thicknesses:
        case = tdt_fem.Case(
            geometry={"kind": "layers", "thickness": [f"{thickness} um"] * 6, "angles": [30] * 6},
            interface={"law": law},
            loading={"shear": [0.02]},
        )
        stresses.append(tdt_fem.run(case, quiet=True).history["tau_MPa"][-1])
    print(f"{law:9}", " ".join(f"{stress:6.1f}" for stress in stresses), "MPa")
    ax.semilogx(thicknesses, stresses, "o-", label=law)

ax.set(xlabel="layer thickness (µm)", ylabel="mean resolved stress at 2% shear (MPa)")
ax.legend()
figure.savefig(out / "laminate_size_effect.png", dpi=150)
