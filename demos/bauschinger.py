"""The Bauschinger effect: pile-ups push back, so reverse flow starts early.

Thin layers between hard boundaries are compared with a single crystal, which has no back stress.
"""

from pathlib import Path

import matplotlib.pyplot as plt

import tdt_fem

out = Path("out/bauschinger")
out.mkdir(parents=True, exist_ok=True)

figure, ax = plt.subplots(layout="constrained")
for label, layers in (("single crystal", 1), ("four layers of 0.25 µm", 4)):
    case = tdt_fem.Case(
        geometry={"kind": "layers", "thickness": ["0.25 um"] * layers, "angles": [30] * layers},
        material={"kinetics": "local"},
        interface={"law": "hard"},
        loading={"shear": [0.01, -0.01]},
    )
    history = tdt_fem.run(case, quiet=True).history
    turn = history["gamma"].argmax()
    reversed_flow = history["slip"][turn:] < history["slip"][turn] - 2e-4
    forward, reverse = history["tau_MPa"][[turn, turn + reversed_flow.argmax()]]
    print(f"{label}: flows at {forward:.1f} MPa, and in reverse at {reverse:.1f} MPa")
    ax.plot(history["slip"], history["tau_MPa"], label=label)

ax.set(xlabel="mean slip", ylabel="mean resolved stress (MPa)")
ax.legend()
figure.savefig(out / "bauschinger.png", dpi=150)
