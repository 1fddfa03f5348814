"""The linear solve of one Newton iteration, with τi eliminated node by node."""

from collections.abc import Iterator
from typing import Any

import dolfinx.fem.petsc
import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from tdt_fem.forms.mechanics import PlaneStrain
from tdt_fem.runtime.errors import SolverError
from tdt_fem.solver.equations import Equations
from tdt_fem.solver.options import SolverOptions

FORCING = 0.05  # how far an iterative linear solve reduces the residual
MOST_WORKSPACE = 1000  # percent above MUMPS's own estimate
_WORKSPACE = (-8, -9, -11, -12, -14, -15, -17, -20)  # MUMPS's errors that a larger ICNTL(14) cures
_NO_MEMORY = (-5, -7, -13, -19)


def reason_name(solver: Any, reason: int) -> str:
    """PETSc's name for the reason why a SNES or a KSP diverged."""
    names = vars(solver.ConvergedReason)
    return next((n for n, v in names.items() if v == reason and "DIVERGED" in n), str(reason))


def _preconditioners(ksp: Any) -> Iterator[Any]:
    """That of a KSP, and those of the solvers inside it."""
    pc = ksp.getPC()
    yield pc
    inner = pc.getFieldSplitSubKSP() if pc.getType() == "fieldsplit" else ()
    for part in [pc.getMGCoarseSolve()] if pc.getType() == "mg" else inner:
        yield from _preconditioners(part)


class Condensation:
    """Inverts the Jacobian, as a PETSc preconditioner."""

    def __init__(self, equations: Equations, options: SolverOptions, tolerance: float) -> None:
        self.equations, self.options, self.tolerance = equations, options, tolerance
        self.right, self.solution = equations.condensed_vector(), equations.condensed_vector()
        self.merged: Any = None  # the blocks as one matrix, for all but a field split
        self.iterations, self.fault = 0, ""
        self.starved: dict[str, tuple[int, int]] = {}  # by prefix: MUMPS's error and its ICNTL(14)
        self._create()

    def _create(self) -> None:
        equations = self.equations
        self.ksp = PETSc.KSP().create(equations.comm)
        self.ksp.setOptionsPrefix(self.options.prefix + "condensed_")
        self.ksp.setFromOptions()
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
        for pc in _preconditioners(self.ksp):
            factorises = pc.getType() in ("lu", "cholesky") and pc.getFactorSolverType() == "mumps"
            if factorises and pc.getFailedReason() != PETSc.PC.FailedReason.NOERROR:
                factor = pc.getFactorMatrix()
                if (code := factor.getMumpsInfog(1)) in (*_WORKSPACE, *_NO_MEMORY):
                    prefix = pc.getOptionsPrefix().removeprefix(self.options.prefix)
                    self.starved[prefix] = code, factor.getMumpsIcntl(14)
            pc.setFailedReason(PETSc.PC.FailedReason.NOERROR)

    def enlarge_workspace(self, strain: float) -> None:
        """Start again with more room for each factor that ran out. A shorter step would not do."""
        for prefix, (code, margin) in self.starved.items():
            if code in _NO_MEMORY or margin >= MOST_WORKSPACE:
                raise SolverError(
                    f"The solver failed at strain {strain:.6g}: MUMPS ran out of memory for its "
                    f"workspace (INFOG(1) = {code}, with ICNTL(14) = {margin}%). Give the job more "
                    'memory, remove any mat_mumps_icntl_23, or set solver.linear = "iterative".'
                )
            self.options.set(f"{prefix}mat_mumps_icntl_14", max(2 * margin, 50))
        self.starved = {}
        self.ksp.destroy()
        self._create()

    def close(self) -> None:
        for item in (self.ksp, self.right, self.solution, self.merged):
            if item is not None:
                item.destroy()
