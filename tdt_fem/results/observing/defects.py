"""The energy of the non-redundant dislocations, and the work of a change in ρs."""

import numpy as np
import ufl
from dolfinx import la

from tdt_fem.forms.model import Model, assign, field_of
from tdt_fem.results.observing.snapshot import Snapshot
from tdt_fem.runtime.arrays import Floats


class DefectIntegrals:
    """∫ ρs W(x) and ∫ (W − x W′) Δρs over the owned cells. The quadratic W needs no form."""

    def __init__(self, model: Model) -> None:
        self._is_quadratic = model.case.material.defect_energy == "quadratic"
        if self._is_quadratic:
            return
        domain, form = model.domain, model.slip_form
        self._change, change = la.vector(domain.node_map), ufl.Coefficient(domain.symbols())
        model.cells.fields[change] = field_of(self._change, model.cells.entities)
        x = form.density(form.slip) / form.rho_s
        stored, released = model.energy.energy(x), x * model.energy.slope(x)
        test = ufl.TestFunction(domain.symbols(2, degree=0))
        both = form.rho_s * stored * test[0] + (stored - released) * change * test[1]
        self._by_cell = np.zeros((len(domain.cells), model.systems, 2))
        self._integrate = model.cells.tensors(both * domain.dx_nodes, self._by_cell)

    def __call__(self, now: Snapshot, change: Floats) -> tuple[float, float]:
        """`change` is Δρs at the owned nodes."""
        if self._is_quadratic:
            squares = np.einsum("cnk,cnk->cn", now.densities, now.densities)
            stored = now.model.node_shares * squares / (2 * now.rho_s)
            return float(stored.sum()), -float(np.vdot(stored, now.at_cells(change) / now.rho_s))
        assign(self._change, change)
        self._integrate()
        energy, work = self._by_cell.sum(axis=(0, 1))
        return energy, work
