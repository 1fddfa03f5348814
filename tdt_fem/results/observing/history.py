"""The rows of history.csv."""

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import la

from tdt_fem.forms.model import Model, assign, field_of
from tdt_fem.results.observing.averages import AVERAGES, columns
from tdt_fem.results.observing.snapshot import Snapshot
from tdt_fem.runtime.parallel import reduce
from tdt_fem.solver.state import Step

_ENERGIES = ("work", "bulk_dissipation", "boundary_work", "saturation_work")


class History:
    def __init__(self, model: Model) -> None:
        self.model, domain, form = model, model.domain, model.slip_form
        self._rho_s_change, change = la.vector(domain.node_map), ufl.Coefficient(domain.symbols())
        model.cells.fields[change] = field_of(self._rho_s_change, model.cells.entities)
        x = form.density(form.slip) / form.rho_s
        stored, released = model.energy.energy(x), x * model.energy.slope(x)
        test = ufl.TestFunction(domain.symbols(2, degree=0))
        both = form.rho_s * stored * test[0] + (stored - released) * change * test[1]
        self._defects = np.zeros((len(domain.cells), model.systems, 2))
        self._integrate_defects = model.cells.tensors(both * domain.dx_nodes, self._defects)

    def row(self, now: Snapshot, step: Step | None) -> dict[str, float]:
        """Of the state that `step` led to. It is kept in the state's totals."""
        model, state, weights = self.model, now.state, self.model.boundary.weights
        local: dict[str, float] = {
            name: average.integrals(now).sum() for name, average in AVERAGES.items()
        }
        local |= self._energy_integrals(now, step)
        sides = {name: np.sum(weights @ state[name]) for name in ("rho_g_plus", "rho_g_minus")}
        sums = dict(
            zip(local | sides, reduce(model.comm, [*(local | sides).values()]), strict=True)
        )
        mean = {name: sums[name] / model.volume for name in local}
        largest = {
            "jump_max": state["jump"],
            "mean_slip_max": state["mean"],
            "x_max": now.densities / now.rho_s,
        }
        maxima = reduce(model.comm, [np.abs(a).max(initial=0) for a in largest.values()], MPI.MAX)

        leading, ending = columns(mean, model.case.material)
        row = {"time": step.end.time if step else 0.0, "gamma": state.gamma}
        row |= leading | dict(zip(largest, maxima, strict=True))
        row |= {name: sums[name] / (model.boundary_size or 1.0) for name in sides}
        row |= {name: mean[name] for name in ("elastic_energy", "defect_energy")}
        row |= self._energies(mean, step) if step else dict.fromkeys(_ENERGIES, 0.0)
        row["nominal_stress"] = sums["driven_stress"] / model.domain.nominal_size
        row["nominal_stress_MPa"] = row["nominal_stress"] * model.case.material.mu / 1e6
        state.totals = {name: float(value) + 0.0 for name, value in (row | ending).items()}
        return state.totals

    def _energy_integrals(self, now: Snapshot, step: Step | None) -> dict[str, float]:
        """The energies stored, and what the step adds to the others."""
        model, state, weights = self.model, now.state, self.model.boundary.weights
        local = {"bulk_dissipation": 0.0, "boundary_work": 0.0}
        if step:
            before = step.carried([model.saturation_density(s["chi"]) for s in step.history])
            assign(self._rho_s_change, model.saturation_density(state["chi"]) - before)
            flow = state["slip"] - step.base("slip")
            local["bulk_dissipation"] = np.sum(model.masses @ (state["tau_i"] * flow))
            for mode in ("mean", "jump"):
                force = (state[f"{mode}_force"] + step.old[f"{mode}_force"]) / 2
                local["boundary_work"] += np.sum(weights @ (force * (state[mode] - step.old[mode])))
        self._integrate_defects()
        local["defect_energy"], local["saturation_work"] = self._defects.sum(axis=(0, 1))
        return local | {"elastic_energy": now.elastic_energies().sum()}

    def _energies(self, gain: dict[str, float], step: Step) -> dict[str, float]:
        """Integrals over time. Bulk dissipation uses the step's own formula, so it cannot fall."""
        old = step.old.totals
        in_release_0_1 = "shear_stress" if self.model.case.loading.shear else "normal_stress"
        stress = (gain["driven_stress"] + old.get("driven_stress", old[in_release_0_1])) / 2
        totals = {"work": old["work"] + stress * (step.gamma - step.old.gamma)}
        totals["boundary_work"] = old["boundary_work"] + gain["boundary_work"]
        for name in ("bulk_dissipation", "saturation_work"):
            totals[name] = step.carried([s.totals[name] for s in step.history]) + gain[name]
        return {name: totals[name] for name in _ENERGIES}
