"""One converged state, with what follows from it at the nodes of the owned cells."""

from functools import cached_property
from typing import Any

import numpy as np

from tdt_fem.forms.model import Model
from tdt_fem.physics import tensors
from tdt_fem.runtime.arrays import Floats
from tdt_fem.solver.state import State


class Snapshot:
    """Arrays are (cells, nodes, ...), and tensors in Mandel's components. All ranks make it."""

    def __init__(self, model: Model, state: State) -> None:
        self.model, self.state, self.domain = model, state, model.domain
        self.grains = self.domain.cell_grain[: len(self.domain.cells)]  # of the cells
        model.show(state.arrays)
        self.slip, self.rho_s = model.at_cells(model.slip), model.at_cells(model.rho_s)
        self.densities = model.densities()  # ρg of each system
        self._schmid = model.crystals.schmid[self.grains]
        self.plastic_strain = self.slip @ self._schmid
        self.stress, self.means = model.mechanics.stresses(self.plastic_strain, state.gamma)
        self.elastic_strain = self.stress @ model.crystals.compliance[self.grains]

    @cached_property
    def tau(self) -> Floats:
        return self.stress @ self._schmid.mT

    @cached_property
    def tau_i(self) -> Floats:
        return self.at_cells(self.state["tau_i"])

    @cached_property
    def stresses(self) -> Floats:
        """The integral over each cell of the six plain components."""
        return self.integrals(self.stress) / tensors.WEIGHTS

    @cached_property
    def strains(self) -> Floats:
        return self.integrals(self.elastic_strain + self.plastic_strain) / tensors.WEIGHTS

    def at_cells(self, at_nodes: Floats) -> Floats:
        return self.domain.with_ghosts(at_nodes)[self.domain.cell_nodes[: len(self.grains)]]

    def integrals(self, values: Floats) -> Floats:
        """Over each cell."""
        weighted = values.swapaxes(1, -1) @ self.domain.node_weights
        return (weighted.T * self.domain.determinants).T

    def of_systems(self, values: Floats, grains: Any) -> Floats:
        """The mean over a grain's systems, along the last axis. A lattice's signs mean nothing."""
        crystals = self.model.crystals
        total = (values if crystals.signs_matter else np.abs(values)).sum(axis=-1)
        return (total.T / crystals.counts[grains]).T

    def elastic_energies(self) -> Floats:
        products = self.stress * (self.domain.reference_mass @ self.elastic_strain)
        return self.domain.determinants * products.sum(axis=(1, 2)) / 2
