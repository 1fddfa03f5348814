"""A boundary law of your own: a boundary that hardens with the slip that has passed it."""

from pathlib import Path

import matplotlib.pyplot as plt

import tdt_fem


class HardeningTransfer(tdt_fem.BoundaryLaw):
    parameters = {"hardening": 50.0}  # defaults; a case changes them without recompiling
    memory = ("passed",)  # kept at each boundary point from step to step

    def respond(self, point):
        passed = point.memory["passed"]
        threshold = self.yield_force(point, 0.0) * (1 + point.parameters.hardening * passed)
        mean, sliding = point.slide(threshold)
        return tdt_fem.Response(
            mean=mean,
            jump=0.0,
            onsets={"P1": sliding},
            memory={"passed": passed + abs(mean - point.mean_old)},
        )


tdt_fem.register_law("hardening", HardeningTransfer())

out = Path("out/custom_law")
out.mkdir(parents=True, exist_ok=True)
figure, ax = plt.subplots(layout="constrained")
for hardening in (0, 30, 100):
    case = tdt_fem.Case(
        geometry={"kind": "layers", "thickness": ["1 um", "1 um"], "angles": [30, 30]},
        interface={"law": "hardening", "parameters": {"hardening": hardening}},
        loading={"shear": [0.04]},
        solver={"max_step": 2e-4},  # the threshold lags by one step, so keep the steps short
    )
    history = tdt_fem.run(case, quiet=True).history
    print(f"hardening {hardening:3}: back stress {history['tau_b_MPa'][-1]:.2f} MPa")
    ax.plot(history["gamma"], history["tau_b_MPa"], label=f"hardening = {hardening}")

ax.set(xlabel="shear strain", ylabel="mean back stress (MPa)")
ax.legend()
figure.savefig(out / "custom_law.png", dpi=150)
