"""The Jacobian with τi eliminated and the means held, as PETSc blocks for slip and u.

To be symmetric it leaves out the weak effect of the slip on ρs, and the skew part of the hardening.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from tdt_fem.runtime.arrays import Floats, Ints
from tdt_fem.solver.equations import Equations

# Keeps the slip block regular where only the means fix a uniform slip, as at 90°.
PIVOT_FLOOR = 1e-9


def shell(comm: MPI.Comm, rows: int, columns: int, multiply: Callable[[Any, Any], None]) -> Any:
    """A matrix with these local sizes, of which only the product `multiply(x, y)` is known."""
    context = SimpleNamespace(mult=lambda _, x, y: multiply(x, y))
    matrix = PETSc.Mat().createPython(((rows, None), (columns, None)), context, comm)
    matrix.setUp()
    return matrix


class Blocks(ABC):
    matrix: Any  # a nest of the four blocks

    def __init__(self, equations: Equations) -> None:
        self.equations, self.elasticity, self.comm = equations, equations.elasticity, equations.comm
        self.size, (nodes, systems) = equations.slip.stop, equations.shape
        first = equations.model.domain.node_map.local_range[0] * systems
        self._unknowns = first + np.arange(self.size, dtype=PETSc.IntType).reshape(nodes, systems)
        self._scale = PETSc.Vec().createWithArray(self.elasticity.slip_scale, comm=self.comm)
        self._owned = [self._scale]

    def _preallocate(self, rows: Ints, columns: Ints) -> None:
        """`_sparse` gets the gradient terms, followed by entries at these places."""
        places = zip(self.equations.gradient_terms.pattern(), (rows, columns), strict=True)
        rows, columns = (np.concatenate(parts, dtype=PETSc.IntType) for parts in places)
        self._sparse = PETSc.Mat().createAIJ(((self.size, None),) * 2, comm=self.comm)
        self._sparse.setPreallocationCOO(rows, columns)
        self._owned.append(self._sparse)

    def _fill(self, *entries: Floats) -> None:
        self._sparse.setValuesCOO(
            np.concatenate([self.equations.gradient_terms.entries(), *entries])
        )
        self._sparse.diagonalScale(self._scale, self._scale)
        self.matrix.assemble()

    def _nest(self, slip_slip: Any, slip_field: Any, field_slip: Any) -> None:
        blocks = [[slip_slip, slip_field], [field_slip, self.elasticity.field_field]]
        self.matrix = PETSc.Mat().createNest(blocks, comm=self.comm)
        self._owned += [self.matrix, slip_slip, slip_field, field_slip]

    def _hardening(self) -> tuple[Floats, Floats, Floats]:
        """It is diag(d) + a ⊗ b + b ⊗ a at each node, with the node's mass."""
        equations, kinetics = self.equations, self.equations.kinetics
        masses = equations.model.masses[:, None]
        diagonal = masses * (equations.local * kinetics.viscous + PIVOT_FLOOR)
        return diagonal, equations.local / 2 * masses * kinetics.tau_rho, kinetics.rho_slope

    @abstractmethod
    def update(self) -> None:
        """Linearise at the last residual's iterate."""

    def merged(self, earlier: Any) -> Any:
        """As one sparse matrix, in the place of an earlier one."""
        if self.equations.model.mechanics.field is None:
            return self._sparse
        return self.matrix.convert("aij", earlier or PETSc.Mat())

    def close(self) -> None:
        for item in self._owned:
            item.destroy()


class AssembledBlocks(Blocks):
    """With every entry, which a factorisation needs, and which is fastest for a few systems."""

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        elasticity, systems = self.elasticity, equations.shape[1]
        projection = self._projection()
        elastic = elasticity.plastic_plastic.ptap(projection)
        starts, columns, self._elastic = elastic.getValuesCSR()
        rows = self._unknowns.repeat(systems), self._unknowns.ravel().repeat(np.diff(starts))
        within_nodes = np.tile(self._unknowns, systems).ravel()
        self._preallocate(np.concatenate(rows), np.concatenate([within_nodes, columns]))
        field_slip = elasticity.field_plastic.matMult(projection)
        field_slip.diagonalScale(R=self._scale)
        self._nest(self._sparse, field_slip.transpose(PETSc.Mat()), field_slip)
        self._owned += [projection, elastic]
        self.update()

    def _projection(self) -> Any:
        """From the slip to the plastic strain."""
        model = self.equations.model
        values = model.mechanics.projection.mT[model.domain.node_grains]
        columns = np.broadcast_to(self._unknowns[:, None], values.shape)
        starts = np.arange(0, values.size + 1, values.shape[2], dtype=PETSc.IntType)
        sizes = (len(starts) - 1, None), (self.size, None)
        return PETSc.Mat().createAIJ(
            sizes, csr=(starts, columns.ravel(), values.ravel()), comm=self.comm
        )

    def update(self) -> None:
        diagonal, first, second = self._hardening()
        crossed = first[:, :, None] * second[:, None]
        blocks = crossed + crossed.mT + diagonal[:, None] * np.eye(diagonal.shape[1])
        self._fill(blocks.ravel(), self._elastic)


class FactoredBlocks(Blocks):
    """As products with the plastic strain, which has five components for any number of systems.

    It is also the slip block's preconditioner, which inverts each node's own block.
    """

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        self._algebra, (nodes, systems) = self.elasticity.algebra, equations.shape
        self._preallocate(self._unknowns.ravel(), self._unknowns.ravel())
        self._inverses = np.zeros((nodes, systems, systems), dtype=np.float32)
        others = equations.condensed.stop - self.size
        self._nest(
            shell(self.comm, self.size, self.size, self._slip_slip),
            shell(self.comm, self.size, others, self._slip_field),
            shell(self.comm, others, self.size, self._field_slip),
        )
        self._diagonal = self._scale.duplicate()
        self._owned.append(self._diagonal)

    def update(self) -> None:
        elasticity, (diagonal, *crossed) = self.elasticity, self._hardening()
        self._fill(diagonal.ravel())
        self._crossed = [part.ravel() * elasticity.slip_scale for part in crossed]
        given = elasticity.grain_blocks, elasticity.node_weights
        self._algebra(
            "invert_blocks",
            *given,
            self._sparse.getDiagonal(self._diagonal).array_r,
            self._inverses,
        )

    def _slip_slip(self, x: Any, y: Any) -> None:
        elasticity = self.elasticity
        self._algebra("project", x.array_r, elasticity.strain.array)
        elasticity.plastic_plastic.mult(elasticity.strain, elasticity.stress)
        self._sparse.mult(x, y)
        self._algebra("add_resolved", elasticity.stress.array_r, y.array)
        self._algebra("add_crossed", *self._crossed, x.array_r, y.array)

    def _slip_field(self, x: Any, y: Any) -> None:
        self.elasticity.plastic_field.mult(x, self.elasticity.stress)
        y.set(0.0)
        self._algebra("add_resolved", self.elasticity.stress.array_r, y.array)

    def _field_slip(self, x: Any, y: Any) -> None:
        self._algebra("project", x.array_r, self.elasticity.strain.array)
        self.elasticity.field_plastic.mult(self.elasticity.strain, y)

    def apply(self, pc: Any, x: Any, y: Any) -> None:
        self._algebra("multiply_blocks", self._inverses, x.array_r, y.array)
