"""What is reported of a state: the history row, the tables and the fields."""

from functools import cached_property
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem

from tdt_fem.forms.compilation import compile_expression, compile_form
from tdt_fem.forms.mechanics import PlaneStrain
from tdt_fem.forms.model import Model, assign
from tdt_fem.runtime.arrays import Floats, Table
from tdt_fem.runtime.parallel import reduce
from tdt_fem.solver.state import State, Step

ACTIVITIES = ("blocking", "transmitting", "absorbing")
_STRESSES = ("shear_stress", "normal_stress", "tau", "tau_i", "tau_b")
_AVERAGES = (*_STRESSES, "slip", "accumulated_slip", "rho_r", "rho_g", "chi")
_ENERGIES = ("work", "bulk_dissipation", "boundary_work", "saturation_work")


class Observer:
    def __init__(self, model: Model) -> None:
        self.model, self.domain, self.comm = model, model.domain, model.comm
        domain, form, systems = model.domain, model.slip_form, range(model.domain.systems)
        self._rho_s_change = fem.Function(model.rho_s.function_space)
        stress, x = model.mechanics.stress(), [form.saturation(k) for k in systems]
        stored = sum(model.energy.energy(x[k]) for k in systems)
        released = sum(x[k] * model.energy.slope(x[k]) for k in systems)
        integrands = {
            "shear_stress": (stress[0, 1], domain.dx),
            "normal_stress": (stress[1, 1], domain.dx),
            "tau": (sum(model.mechanics.resolved_stress()) / domain.systems, domain.dx),
            "elastic_energy": (model.mechanics.energy(), domain.dx),
            "rho_g": (model.rho_s * sum(x), domain.dx_nodes),
            "defect_energy": (model.rho_s * stored, domain.dx_nodes),
            "saturation_work": ((stored - released) * self._rho_s_change, domain.dx_nodes),
        }
        self._names = list(integrands)
        self._by_cell = domain.cell_function(np.zeros((len(domain.cell_keys), len(integrands))))
        test = ufl.TestFunction(self._by_cell.function_space)
        terms = (value * test[i] * dx for i, (value, dx) in enumerate(integrands.values()))
        self._integrals = compile_form(self.comm, sum(terms))
        self._micron = model.case.material.b * 1e6  # µm in one b

    def _cell_integrals(self, state: State) -> Table:
        self.model.show(state)
        array = self._by_cell.x.array
        array[:] = 0
        fem.assemble_vector(array, self._integrals)
        rows = self._by_cell.function_space.dofmap.list[self.domain.cells, 0]
        return dict(zip(self._names, array.reshape(-1, len(self._names))[rows].T, strict=True))

    def _node_integrals(self, state: State) -> Table:
        values = {
            "tau_i": state["tau_i"].mean(axis=1),
            "slip": state["slip"].mean(axis=1),
            "accumulated_slip": state["accumulated_slip"].sum(axis=1),
            "rho_r": state["rho"],
            "chi": state["chi"],
        }
        return {name: self.model.masses * value for name, value in values.items()}

    def _with_units(self, averages: dict[str, Any]) -> dict[str, Any]:
        """The averages in their order, then the same in MPa and m⁻²."""
        material = self.model.case.material
        averages = averages | {"tau_b": averages["tau"] - averages["tau_i"]}
        return (
            {name: averages[name] for name in _AVERAGES}
            | {f"{name}_MPa": averages[name] * material.mu / 1e6 for name in _STRESSES}
            | {"rho_r_per_m2": averages["rho_r"] / (material.a_over_b * material.b) ** 2}
            | {"rho_g_per_m2": averages["rho_g"] / material.b**2}
        )

    def row(self, state: State, step: Step | None) -> dict[str, float]:
        """The history row of the state that `step` led to. It is kept in the state's totals."""
        model, weights = self.model, self.model.boundary.weights
        local = {"bulk_dissipation": 0.0, "boundary_work": 0.0}
        if step:
            before = step.carried([model.saturation_density(s["chi"]) for s in step.history])
            assign(self._rho_s_change, model.saturation_density(state["chi"]) - before)
            flow = state["slip"] - step.base("slip")
            local["bulk_dissipation"] = np.sum(model.masses @ (state["tau_i"] * flow))
            for mode in ("mean", "jump"):
                force = (state[f"{mode}_force"] + step.old[f"{mode}_force"]) / 2
                local["boundary_work"] += np.sum(weights @ (force * (state[mode] - step.old[mode])))
        integrals = self._cell_integrals(state) | self._node_integrals(state)
        local |= {name: values.sum() for name, values in integrals.items()}
        sides = {name: np.sum(weights @ state[name]) for name in ("rho_g_plus", "rho_g_minus")}
        sums = dict(zip(local | sides, reduce(self.comm, [*(local | sides).values()]), strict=True))
        mean = {name: sums[name] / model.volume for name in local}
        largest = {
            "jump_max": state["jump"],
            "mean_slip_max": state["mean"],
            "x_max": model.signed_saturation(),
        }
        maxima = reduce(self.comm, [np.abs(a).max(initial=0) for a in largest.values()], MPI.MAX)

        row = {"time": state.distance / model.case.loading.rate, "gamma": state.gamma}
        row |= self._with_units(mean) | dict(zip(largest, maxima, strict=True))
        row |= {name: sums[name] / (model.boundary_size or 1.0) for name in sides}
        row |= {name: mean[name] for name in ("elastic_energy", "defect_energy")}
        row |= self._energies(row, mean, step) if step else dict.fromkeys(_ENERGIES, 0.0)
        driving = "shear_stress" if model.case.loading.mode == "shear" else "normal_stress"
        row["nominal_stress"] = sums[driving] / self.domain.nominal_size
        row["nominal_stress_MPa"] = row["nominal_stress"] * model.case.material.mu / 1e6
        state.totals = {name: float(value) + 0.0 for name, value in row.items()}
        return state.totals

    def _energies(
        self, row: dict[str, float], gain: dict[str, float], step: Step
    ) -> dict[str, float]:
        """Integrals over time. Bulk dissipation uses the step's own formula, so it cannot fall."""
        old = step.old.totals
        driving = "shear_stress" if self.model.case.loading.mode == "shear" else "normal_stress"
        work = (row[driving] + old[driving]) / 2 * (step.gamma - step.old.gamma)
        totals = {"work": old["work"] + work, "boundary_work": old["boundary_work"]}
        totals["boundary_work"] += gain["boundary_work"]
        for name in ("bulk_dissipation", "saturation_work"):
            totals[name] = step.carried([s.totals[name] for s in step.history]) + gain[name]
        return {name: totals[name] for name in _ENERGIES}

    def grain_table(self, state: State) -> Table:
        domain = self.domain

        def by_grain(grains: Any, values: Floats) -> Floats:
            return reduce(self.comm, np.bincount(grains, values, len(domain.grain_ids)))

        of_cells, of_nodes = domain.cell_grain[domain.cells], domain.node_grains()
        size = by_grain(of_nodes, self.model.masses)
        sums = {name: by_grain(of_cells, v) for name, v in self._cell_integrals(state).items()}
        sums |= {name: by_grain(of_nodes, v) for name, v in self._node_integrals(state).items()}
        return {
            "grain": domain.grain_ids,
            "angle_deg": domain.grain_angles,
            "thickness_um" if domain.dim == 1 else "area_um2": size * self._micron**domain.dim,
            "gamma": np.full(len(size), state.gamma),
            **self._with_units({name: value / size for name, value in sums.items()}),
        }

    @cached_property
    def _neighbours(self) -> tuple[Any, Any]:
        """The pairs of grains that touch, − and +, and the pair of each local boundary point."""
        count = len(self.domain.grain_ids)
        keys = self.model.boundary.grains @ np.array([1, count])
        pairs = np.unique(np.concatenate(self.comm.allgather(np.unique(keys))))
        return self.domain.grain_ids[np.array(divmod(pairs, count))], np.searchsorted(pairs, keys)

    def boundary_table(self, state: State) -> Table:
        (minus, plus), pair = self._neighbours
        weights = self.model.boundary.weights

        def total(values: Any) -> Floats:
            return reduce(self.comm, np.bincount(pair, weights * values, len(plus)))

        length = total(1.0)
        table = {"grain_minus": minus, "grain_plus": plus}
        if self.domain.dim > 1:
            table["length_um"] = length * self._micron
        table["gamma"] = np.full(len(plus), state.gamma)
        for column, name in (("mean_slip", "mean"), ("jump", "jump")):
            largest = np.zeros(len(plus))
            np.maximum.at(largest, pair, np.abs(state[name]).max(axis=1))
            table[column] = total(state[name].mean(axis=1)) / length
            table[f"{column}_max"] = reduce(self.comm, largest, MPI.MAX)
        activity = state["activity"].max(axis=1)
        shares = {name: total(activity == code) / length for code, name in enumerate(ACTIVITIES)}
        table |= {f"share_{name}": share for name, share in shares.items()}
        table["state"] = np.array(ACTIVITIES)[np.argmax(np.round([*shares.values()], 9), axis=0)]
        return table

    @cached_property
    def _mechanical_fields(self) -> Any:
        mechanics, poisson = self.model.mechanics, self.model.parameters.poisson
        s = mechanics.stress()
        values = [s[0, 0], s[1, 1], poisson * ufl.tr(s), s[0, 1], *mechanics.resolved_stress()]
        if isinstance(mechanics, PlaneStrain):
            values += [*mechanics.displacement()]
        return compile_expression(self.comm, ufl.as_vector(values), self.domain.reference_nodes)

    def bulk_fields(self, state: State) -> tuple[Floats, Table, Table]:
        """Positions in µm and values at each owned cell's own nodes, and values by cell."""
        model, domain = self.model, self.domain
        model.show(state)
        nodes, systems = domain.cell_nodes[domain.cells], domain.systems
        mechanical = self._mechanical_fields.eval(domain.mesh, domain.cells)
        fields = {name: domain.with_ghosts(state[name])[nodes] for name in ("slip", "tau_i", "chi")}
        fields["accumulated_slip"] = domain.with_ghosts(state["accumulated_slip"].sum(1))[nodes]
        fields["rho_r"] = domain.with_ghosts(state["rho"])[nodes]
        fields["rho_g"] = np.abs(model.signed_saturation()).sum(2) * model.rho_s.x.array[nodes]
        fields["stress"] = np.pad(mechanical[:, :, :4], [(0, 0), (0, 0), (0, 2)])
        fields["tau"] = mechanical[:, :, 4 : 4 + systems]
        fields["tau_b"] = fields["tau"] - fields["tau_i"]
        if domain.dim > 1:
            planar = mechanical[:, :, 4 + systems :] * self._micron
            fields["displacement"] = np.pad(planar, [(0, 0), (0, 0), (0, 1)])
        corners = domain.cell_corners[domain.cells]
        positions = corners[:, :1] + domain.reference_nodes @ (corners[:, 1:] - corners[:, :1])
        grains = domain.cell_grain[domain.cells]
        by_cell = {"grain": domain.grain_ids[grains], "angle": domain.grain_angles[grains]}
        return positions * self._micron, fields, by_cell

    def boundary_fields(self, state: State) -> tuple[Floats, Table, Table]:
        """The same for the owned facets of Γ."""
        boundary = self.model.boundary
        points = boundary.facet_points
        fields = {name: state[name][points] for name in ("jump", "rho_g_plus", "rho_g_minus")}
        fields["mean_slip"] = state["mean"][points]
        fields["state"] = state["activity"].max(axis=1).astype(int)[points]
        plus, minus = self.domain.grain_ids[boundary.grains[points[:, 0]]].T
        by_facet = {"grain_plus": plus, "grain_minus": minus}
        return boundary.positions[points] * self._micron, fields, by_facet
