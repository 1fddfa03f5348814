"""τi, ρ and χ at the nodes, solved for implicitly by the compiled kernel."""

from mpi4py import MPI

import numpy as np

from tdt_fem.case.sections import Material
from tdt_fem.forms.compilation import compile_kernel
from tdt_fem.physics.kinetics import T0
from tdt_fem.runtime.arrays import Floats


class NodalKinetics:
    """Solves τi + weight × p(τi, ρ) = trial, where p is the slip of one step."""

    def __init__(self, comm: MPI.Comm, material: Material, rate: float, nodes: int) -> None:
        self._module = compile_kernel(comm)
        m, systems = material, len(material.slip_systems)
        self._constants = [m.r, m.theta, m.K_chi, m.K_rho, m.chi_0, rate * T0]
        self.tau_i = np.zeros((nodes, systems))
        self.rho = np.full(nodes, m.rho_init)
        self.chi = np.full(nodes, m.chi_init)
        self.tangent = np.zeros((nodes, systems, systems))  # dτi/dp
        self.chi_slope = np.zeros((nodes, systems))  # dχ/dp

    def solve(
        self, trial: Floats, rho_base: Floats, chi_base: Floats, dt: float, weight: float
    ) -> bool:
        """Update the arrays, from their present values as a guess. False if a node has no root."""
        parameters = np.array([*self._constants, dt / T0, weight])
        inputs = [np.ascontiguousarray(a) for a in (parameters, trial, rho_base, chi_base)]
        outputs = [self.tau_i, self.rho, self.chi, self.tangent, self.chi_slope]
        first, *rest = (self._module.ffi.from_buffer("double[]", a) for a in inputs + outputs)
        return bool(self._module.lib.update_nodes(first, *self.tau_i.shape, *rest) == 0)
