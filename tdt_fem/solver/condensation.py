"""The linear solve of one Newton iteration, with τi eliminated node by node."""

from typing import Any

import dolfinx.fem.petsc
import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from tdt_fem.solver.equations import Equations
from tdt_fem.solver.mechanics import PlaneStrain

FORCING = 0.05  # how far an iterative linear solve reduces the residual


def reason_name(solver: Any, reason: int) -> str:
    """PETSc's name for the reason why a SNES or a KSP diverged."""
    names = vars(solver.ConvergedReason)
    return next((n for n, v in names.items() if v == reason and "DIVERGED" in n), str(reason))


class Condensation:
    """Inverts the Jacobian, as a PETSc preconditioner."""

    def __init__(self, equations: Equations, prefix: str, tolerance: float) -> None:
        self.equations, self.tolerance = equations, tolerance
        self.ksp = PETSc.KSP().create(equations.comm)
        self.ksp.setOptionsPrefix(prefix + "condensed_")
        self.ksp.setFromOptions()
        self.right, self.solution = equations.condensed_vector(), equations.condensed_vector()
        self.merged: Any = None  # the blocks as one matrix, for all but a field split
        self.iterations, self.fault = 0, ""
        self.split = self.ksp.getPC().getType() == "fieldsplit"
        if self.split:
            rows = equations.matrix.getNestISs()[0]
            self.ksp.setOperators(equations.matrix)
            self.ksp.getPC().setFieldSplitIS(("slip", rows[0]), ("u", rows[1]))
            if isinstance(mechanics := equations.model.mechanics, PlaneStrain):
                self._add_rigid_motions(mechanics)
                self._add_linear_displacements(mechanics)

    def _add_rigid_motions(self, mechanics: PlaneStrain) -> None:
        """What algebraic multigrid must keep on its coarse levels."""
        equations, block = self.equations, self.equations.blocks[1][1]
        modes: list[Any] = []
        for motion in mechanics.rigid_motions():
            mode = block.createVecRight()
            mode.array[:] = motion / equations.scale[equations.kinematic]
            for earlier in modes:
                mode.axpy(-mode.dot(earlier), earlier)
            mode.normalize()
            modes.append(mode)
        block.setNearNullSpace(PETSc.NullSpace().create(vectors=modes, comm=equations.comm))

    def _add_linear_displacements(self, mechanics: PlaneStrain) -> None:
        """The coarse level of the two-level method."""
        self.ksp.setUp()
        pc = self.ksp.getPC().getFieldSplitSubKSP()[1].getPC()
        if pc.getType() != "mg":
            return
        equations, quadratic = self.equations, mechanics.field.function_space
        linear = fem.functionspace(quadratic.mesh, ("P", 1, (2,)))
        by_cells = dolfinx.fem.petsc.interpolation_matrix(linear, quadratic)
        by_cells.assemble()
        # Its stored zeros would make the coarse matrix several times as full.
        starts, columns, values = by_cells.getValuesCSR()
        kept = np.flatnonzero(np.abs(values) > 1e-9)
        starts = np.searchsorted(kept, starts).astype(starts.dtype)
        values = values[kept] / equations.scale[equations.kinematic].repeat(np.diff(starts))
        interpolation = PETSc.Mat().createAIJ(
            by_cells.getSizes(), csr=(starts, columns[kept], values), comm=equations.comm
        )
        pc.setMGInterpolation(1, interpolation)
        by_cells.destroy()
        interpolation.destroy()

    def update(self) -> None:
        self.equations.linearise()
        if not self.split:
            self.merged = self.equations.matrix.convert("aij", self.merged or PETSc.Mat())
            self.ksp.setOperators(self.merged)

    def apply(self, pc: Any, rows: Any, change: Any) -> None:
        first, self.right.array[:] = self.equations.condense(rows.array_r)
        self.ksp.setTolerances(rtol=1e-12, atol=max(FORCING * rows.norm(), 0.3 * self.tolerance))
        self.ksp.solve(self.right, self.solution)
        self.iterations += self.ksp.getIterationNumber()
        if (reason := self.ksp.getConvergedReason()) < 0:
            self.fault = f"the linear solver stopped with {reason_name(PETSc.KSP, reason)}"
            self.solution.set(0.0)
            first[:] = np.nan
            self._forget_failure()
        change.array[:] = first + self.equations.expand(self.solution.array_r)

    def _forget_failure(self) -> None:
        """PETSc would otherwise fail every later solve, and so every shorter step."""
        pc = self.ksp.getPC()
        for part in [self.ksp, *(pc.getFieldSplitSubKSP() if self.split else ())]:
            part.getPC().setFailedReason(PETSc.PC.FailedReason.NOERROR)

    def close(self) -> None:
        for item in (self.ksp, self.right, self.solution, self.merged):
            if item is not None:
                item.destroy()
