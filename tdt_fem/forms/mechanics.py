"""Where the resolved stress comes from: the one part of the model that differs in 1D and 2D.

Stresses are in μ. Both kinds are linear in the slip, in their own unknowns and in the load.
"""

from abc import ABC, abstractmethod
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from tdt_fem.case.sections import Loading
from tdt_fem.forms.domain import Domain
from tdt_fem.forms.parameters import Parameters
from tdt_fem.physics.lengths import kappa
from tdt_fem.runtime.arrays import Floats, Ints


class Mechanics(ABC):
    field: Any  # the unknowns beside the slip
    keys: Ints  # one for each owned pair of them
    held: Ints  # local unknowns that stay zero

    def __init__(self, domain: Domain, parameters: Parameters, slip: Any, directions: Any) -> None:
        self.domain, self.parameters = domain, parameters
        self.schmid = []  # sym(s ⊗ s⊥) of each system
        for k in range(domain.systems):
            cos, sin = directions[k, 0], directions[k, 1]
            shear, stretch = (cos * cos - sin * sin) / 2, sin * cos
            self.schmid.append(ufl.as_matrix([[-stretch, shear], [shear, stretch]]))
        self.plastic_strain = sum(
            (slip[k] * self.schmid[k] for k in range(domain.systems)), ufl.zero(2, 2)
        )

    @abstractmethod
    def strain(self) -> Any: ...

    @abstractmethod
    def balance(self, test: Any) -> Any:
        """The form that determines `field`."""

    def stress(self) -> Any:
        elastic, poisson = self.strain() - self.plastic_strain, self.parameters.poisson
        return 2 * elastic + 2 * poisson / (1 - 2 * poisson) * ufl.tr(elastic) * ufl.Identity(2)

    def energy(self) -> Any:
        return ufl.inner(self.stress(), self.strain() - self.plastic_strain) / 2

    def resolved_stress(self) -> Any:
        """τ = s·σ s⊥ of each system."""
        stress = self.stress()
        return ufl.as_vector([ufl.inner(stress, schmid) for schmid in self.schmid])


class ConstrainedShear(Mechanics):
    """Layers, where the displacement drops out. The unknowns are ⟨β cos 2φ⟩ and ⟨β sin 2φ⟩."""

    def __init__(self, domain: Domain, parameters: Parameters, slip: Any, directions: Any) -> None:
        super().__init__(domain, parameters, slip, directions)
        space = fem.functionspace(domain.mesh, basix.ufl.real_element("interval", (2,)))
        self.field = fem.Function(space)
        self.keys = np.arange(space.dofmap.index_map.size_local)
        self.held = np.zeros(0, dtype=np.int32)
        local = 2 * ufl.as_vector([self.plastic_strain[0, 1], self.plastic_strain[1, 1]])
        excess = local - self.field
        self.excess = ufl.as_vector([excess[0], kappa(parameters.poisson) * excess[1]])

    def strain(self) -> Any:
        shear = (self.parameters.shear + self.excess[0]) / 2
        return ufl.as_matrix([[0, shear], [shear, self.excess[1]]])

    def balance(self, test: Any) -> Any:
        return ufl.dot(self.excess, test) * self.domain.dx


class PlaneStrain(Mechanics):
    """The unknown is the displacement less its imposed affine part.

    It is quadratic, so that its strain can follow linear slip without locking.
    """

    def __init__(
        self, domain: Domain, parameters: Parameters, slip: Any, directions: Any, loading: Loading
    ) -> None:
        super().__init__(domain, parameters, slip, directions)
        space = fem.functionspace(domain.mesh, ("P", 2, (2,)))
        self.field = fem.Function(space)
        self.imposed = ufl.as_matrix([[0, parameters.shear], [0, parameters.tension]])

        index_map = space.dofmap.index_map
        keys = np.zeros(index_map.size_local + index_map.num_ghosts, dtype=np.int64)
        node_ends = [[0, 0], [1, 1], [2, 2], [1, 2], [0, 2], [0, 1]]
        keys[space.dofmap.list] = domain.edge_keys(domain.cell_points[:, node_ends])
        self.keys = keys[: index_map.size_local]

        edges = domain.driven_edges
        driven_keys = domain.edge_keys(edges[:, [[0, 0], [1, 1], [0, 1]]])
        along_y = along_x = np.flatnonzero(np.isin(keys, driven_keys))
        if loading.tension and loading.sides == "free":
            # No force acts along x, so holding one point stops the drift and adds no stress.
            along_x = np.flatnonzero(keys == driven_keys.min())
        self.held = np.sort(np.concatenate([2 * along_x, 2 * along_y + 1])).astype(np.int32)

    def strain(self) -> Any:
        return ufl.sym(self.imposed + ufl.grad(self.field))

    def balance(self, test: Any) -> Any:
        return ufl.inner(self.stress(), ufl.grad(test)) * self.domain.dx

    def displacement(self) -> Any:
        return self.imposed * ufl.SpatialCoordinate(self.domain.mesh) + self.field

    def rigid_motions(self) -> list[Floats]:
        """The two translations and the rotation, on the owned unknowns."""
        x, y, _ = self.field.function_space.tabulate_dof_coordinates()[: len(self.keys)].T
        zero, one = np.zeros_like(x), np.ones_like(x)
        return [np.column_stack(mode).ravel() for mode in ((one, zero), (zero, one), (-y, x))]
