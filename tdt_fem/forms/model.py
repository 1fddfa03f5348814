"""The finite-element fields of a case, and the forms that connect them."""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from tdt_fem.case.case import Case
from tdt_fem.forms.boundary import Boundary
from tdt_fem.forms.compilation import compile_expression
from tdt_fem.forms.domain import Domain
from tdt_fem.forms.mechanics import ConstrainedShear, Mechanics, PlaneStrain
from tdt_fem.forms.parameters import Parameters
from tdt_fem.forms.slip import SlipForm
from tdt_fem.physics import kinetics
from tdt_fem.physics.defect_energy import DEFECT_ENERGIES
from tdt_fem.physics.laws import EVENTS, LAWS
from tdt_fem.runtime.arrays import Floats, Ints
from tdt_fem.runtime.errors import InputError
from tdt_fem.runtime.parallel import reduce
from tdt_fem.solver.state import State


def assign(function: Any, owned: Floats) -> None:
    """Set a function from its owned values."""
    function.x.array[: owned.size] = owned.ravel()
    function.x.scatter_forward()


class Model:
    def __init__(self, case: Case, domain: Domain) -> None:
        self.case, self.domain, self.comm = case, domain, domain.comm
        material = case.material
        self.parameters = Parameters(domain.mesh, _parameter_values(case))
        self.slip = fem.Function(domain.node_space(domain.systems))
        self.rho_s = fem.Function(domain.node_space())
        self.set_chi(np.full(domain.nodes, material.chi_init))
        angles = domain.angles[domain.cell_grain]
        directions = domain.cell_function(np.stack([np.cos(angles), np.sin(angles)], axis=-1))

        shared = (domain, self.parameters, self.slip, directions)
        self.mechanics: Mechanics = (
            ConstrainedShear(*shared) if domain.dim == 1 else PlaneStrain(*shared, case.loading)
        )
        self.energy = DEFECT_ENERGIES[material.defect_energy]
        self.slip_form = SlipForm(domain, self.energy, self.slip, self.rho_s, directions)
        assign(self.slip_form.rho_s_old, self.rho_s.x.array[: domain.nodes])
        self.boundary = Boundary(domain, LAWS[case.interface.law], self.slip_form, self.parameters)
        gradients = [self.slip_form.derivative(self.slip, k) for k in range(domain.systems)]
        self._gradients = compile_expression(
            self.comm, ufl.as_vector(gradients), domain.reference_nodes
        )

        self.masses = domain.node_volumes()
        self.volume, self.boundary_size = reduce(
            self.comm, [self.masses.sum(), self.boundary.weights.sum()]
        )
        # The initial flow stress, the scale of every tolerance on stress and strain.
        self.yield_stress = kinetics.flow_stress(
            material.rho_init, material.r, material.theta, case.loading.rate
        )

    def set_strain(self, gamma: float) -> None:
        self.parameters[self.case.loading.mode] = gamma

    def set_chi(self, chi: Floats) -> None:
        assign(self.rho_s, self.saturation_density(chi))

    def saturation_density(self, chi: Floats) -> Floats:
        material = self.case.material
        return kinetics.saturation_density(chi, material.k0, material.a_over_b)

    def show(self, state: State) -> None:
        """Put a state into the finite-element fields."""
        self.set_strain(state.gamma)
        assign(self.slip, state["slip"])
        assign(self.mechanics.field, state["kinematic"])
        self.set_chi(state["chi"])

    def signed_saturation(self) -> Floats:
        """∂sβ/ρs at the nodes of the owned cells, (cells, nodes, systems)."""
        domain = self.domain
        gradients = self._gradients.eval(domain.mesh, domain.cells)
        return gradients / self.rho_s.x.array[domain.cell_nodes[domain.cells], None]

    def keys(self) -> dict[str, Ints]:
        """For each array of a state, the keys of its rows."""
        nodal = ["slip", "tau_i", "rho", "chi", "accumulated_slip"]
        on_boundary = ["mean", "jump", "mean_force", "jump_force", "rho_g_plus", "rho_g_minus"]
        return (
            dict.fromkeys(nodal, self.domain.node_keys)
            | dict.fromkeys([*on_boundary, "activity", *self.boundary.memory], self.boundary.keys)
            | {"kinematic": self.mechanics.keys}
        )

    def initial_state(self) -> State:
        systems, material = self.domain.systems, self.case.material
        arrays = {name: np.zeros((len(keys), systems)) for name, keys in self.keys().items()}
        arrays["kinematic"] = np.zeros((len(self.mechanics.keys), 2))
        arrays["rho"] = np.full(self.domain.nodes, material.rho_init)
        arrays["chi"] = np.full(self.domain.nodes, material.chi_init)
        return State(distance=0.0, gamma=0.0, arrays=arrays)


def _parameter_values(case: Case) -> dict[str, float]:
    interface = case.interface
    values = {name: value for name, value in interface if isinstance(value, float)}
    values |= {"gauge": case.gauge, "poisson": case.material.poisson}
    values |= {"shear": 0.0, "tension": 0.0, "dt": 1.0} | dict.fromkeys(EVENTS, 0.0)
    if taken := values.keys() & interface.parameters.keys():
        raise InputError(f"The law declares a parameter {min(taken)}, but that name is taken.")
    return values | dict(sorted(interface.parameters.items()))
