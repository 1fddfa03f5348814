"""The elastic forces on the slip and the displacement. They are linear, so they are assembled once.

Unknowns and forces are scaled, so that the Jacobian's diagonal is about 1 when nothing slips.
"""

from typing import Any

import dolfinx.fem.petsc
import numpy as np
from dolfinx import fem, la
from petsc4py import PETSc

from tdt_fem.forms.compilation import compile_form
from tdt_fem.forms.model import Model
from tdt_fem.runtime.arrays import Floats
from tdt_fem.runtime.parallel import reduce
from tdt_fem.solver.nodal_algebra import NodalAlgebra


class Elasticity:
    """The matrices act on the plastic strain and on the field. The means are eliminated."""

    def __init__(self, model: Model, other_diagonal: Floats) -> None:
        """`other_diagonal` is what the slip block has beside elasticity."""
        self.model, self.comm, mechanics = model, model.comm, model.mechanics
        domain, grains = model.domain, model.domain.node_grains
        # A node's own block is its grain's times the node's weight.
        self.grain_blocks = (
            mechanics.projection @ mechanics.plastic_stiffness @ mechanics.projection.mT
        )
        self.node_weights = domain.node_sums(np.diag(domain.reference_mass))
        diagonal = self.node_weights[:, None] * np.diagonal(self.grain_blocks, 0, 1, 2)[grains]
        self.slip_scale = np.abs(diagonal.ravel() + other_diagonal) ** -0.5
        self.algebra = NodalAlgebra(model, self.slip_scale)

        # The stress in each grain from a unit load, and from each unit mean.
        stresses = np.dstack([mechanics.stiffness @ mechanics.imposed, mechanics.response])
        resolved = (model.crystals.schmid @ stresses)[grains] * model.masses[:, None, None]
        on_slip = -resolved.reshape(-1, stresses.shape[2]).T * self.slip_scale
        self.plastic_plastic = self._matrix(mechanics.plastic_form(), [], keep_zeros=False)
        field_scale, on_field = self._assemble_field(stresses)
        self.plastic_field = self.field_plastic.transpose(PETSc.Mat())
        self.scale = np.concatenate([self.slip_scale, field_scale])
        forces = np.hstack([on_slip, on_field * field_scale])
        self.columns, self.compliance = np.ascontiguousarray(forces[1:]), mechanics.mean_compliance
        self.load = forces[0] - self.compliance @ mechanics.mean_load @ self.columns

        self.strain, self.stress = self.plastic_plastic.createVecs()
        self._field, self._force = self.field_field.createVecs()

    def _matrix(self, form: Any, supports: list[Any], keep_zeros: bool = True) -> Any:
        """Zeros keep a node's rows alike, which PETSc uses, but a lumped form has little else."""
        compiled = compile_form(self.comm, form)
        matrix = dolfinx.fem.petsc.create_matrix(compiled)
        matrix.setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, not keep_zeros)
        dolfinx.fem.petsc.assemble_matrix(matrix, compiled, bcs=supports)
        matrix.assemble()
        return matrix

    def _assemble_field(self, stresses: Floats) -> tuple[Floats, Floats]:
        """Make its two matrices. Returns its scale, and the forces of these stresses on it."""
        mechanics: Any = self.model.mechanics
        if mechanics.field is None:
            self.held = mechanics.held
            self.field_field, self.field_plastic = (
                PETSc.Mat().createAIJ(((0, 0), columns), nnz=0, comm=self.comm)
                for columns in ((0, 0), self.plastic_plastic.getSizes()[1])
            )
            self.field_field.assemble()
            self.field_plastic.assemble()
            return np.zeros(0), np.zeros((stresses.shape[2], 0))
        held, space, count = mechanics.held, mechanics.field.function_space, mechanics.components
        supports = [
            fem.dirichletbc(0.0, held[held % count == i], space.sub(i)) for i in range(count)
        ]
        self.field_field = mechanics.field_matrix(lambda form: self._matrix(form, supports))
        self.field_plastic = self._matrix(mechanics.coupling_form(), supports)
        scale = self.field_field.getDiagonal()
        scale.array[:] = np.abs(scale.array) ** -0.5
        self.field_field.diagonalScale(scale, scale)
        self.field_plastic.diagonalScale(scale)
        field_scale = scale.array.copy()
        scale.destroy()

        self.held, forces = held[held < len(field_scale)], []  # the owned ones
        for stress in np.moveaxis(stresses, 2, 0):
            vector = fem.assemble_vector(compile_form(self.comm, mechanics.load_form(stress)))
            vector.scatter_reverse(la.InsertMode.add)
            vector.array[held] = 0
            forces.append(vector.array[: len(field_scale)].copy())
        return field_scale, np.array(forces)

    def through_means(self, x: Floats) -> Floats | float:
        """The forces that x causes by changing the means."""
        if not len(self.columns):
            return 0.0
        return -(self.compliance @ reduce(self.comm, self.columns @ x)) @ self.columns

    def forces(self, x: Floats, gamma: float) -> Floats:
        forces, slips = gamma * self.load + self.through_means(x), len(self.slip_scale)
        self.algebra("project", x, self.strain.array)
        self.plastic_plastic.mult(self.strain, self.stress)
        if self.model.mechanics.field is not None:
            self._field.array[:] = x[slips:]
            self.plastic_field.multAdd(self._field, self.stress, self.stress)
            self.field_field.mult(self._field, self._force)
            self.field_plastic.multAdd(self.strain, self._force, self._force)
            forces[slips:] += self._force.array_r
        self.algebra("add_resolved", self.stress.array_r, forces)
        return forces

    def close(self) -> None:
        matrices = self.plastic_plastic, self.plastic_field, self.field_plastic, self.field_field
        for item in (*matrices, self.strain, self.stress, self._field, self._force):
            item.destroy()
