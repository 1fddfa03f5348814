"""τi, ρ and χ at the nodes, solved for implicitly by the compiled kernel."""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import numpy as np

from tdt_fem.forms.compilation import compile_c
from tdt_fem.physics.kinetics import T0
from tdt_fem.runtime.arrays import Floats, Ints

_MATERIAL = ("r", "theta", "K_chi", "K_rho", "chi_0", "storage")  # as kinetics.c has them


class NodalKinetics:
    """Solves τi + weight × p(τi, ρ) = trial, where p is the slip of one step.

    The tangent dτi/dp is diag(viscous) + tau_rho ⊗ rho_slope, and dχ/dp is chi_slope.
    """

    def __init__(
        self, comm: MPI.Comm, of_grains: Callable[[str], Floats], grains: Ints, systems: int
    ) -> None:
        module = compile_c(comm, "physics/kinetics.c")
        self._ffi, self._update = module.ffi, module.lib.update_nodes
        self.rho, self.chi = of_grains("rho_init")[grains], of_grains("chi_init")[grains]
        by_system = np.zeros((5, len(grains), systems))
        self.tau_i, self.viscous, self.tau_rho, self.rho_slope, self.chi_slope = by_system
        materials = np.column_stack([of_grains(key) for key in _MATERIAL])
        self._given = (
            self._ffi.from_buffer("Material[]", materials),
            self._ffi.from_buffer("int[]", grains.astype(np.int32)),
        )
        outputs = (self.tau_i, self.rho, self.chi, *by_system[1:])
        self._solution = self._ffi.new("Solution *", [*map(self._pointer, outputs)])

    def _pointer(self, array: Floats) -> Any:
        return self._ffi.from_buffer("double[]", np.ascontiguousarray(array))

    def solve(
        self, trial: Floats, bases: tuple[Floats, Floats], rate: float, dt: float, weight: float
    ) -> bool:
        """Update the arrays, from their present values as a guess. False if a node has no root.

        The bases are those of ρ and χ.
        """
        step, inputs = (rate * T0, dt / T0, weight), map(self._pointer, (trial, *bases))
        return bool(
            self._update(*self.tau_i.shape, *self._given, *step, *inputs, self._solution) == 0
        )

    def symmetric_tangent(self, slip: Floats) -> Floats:
        """The symmetric part of the tangent, times a change of slip."""
        first, second = self.tau_rho, self.rho_slope
        crossed = first * _dot(second, slip) + second * _dot(first, slip)
        return self.viscous * slip + crossed / 2

    def response(self, trial: Floats, weight: float) -> tuple[Floats, Floats]:
        """The changes of τi and χ for a small change of the trial stress."""
        direct, spread = trial / (self.viscous + weight), self.tau_rho / (self.viscous + weight)
        rho = _dot(self.rho_slope, direct) / (1 + _dot(self.rho_slope, spread))
        flow = direct - spread * rho
        return self.viscous * flow + self.tau_rho * rho, _dot(self.chi_slope, flow)[:, 0]


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("nk,nk->n", first, second)[:, None]
