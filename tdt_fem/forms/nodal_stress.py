"""The stress and its forces, by way of the slip's nodes and with no matrix of the systems.

A node lies in one grain, so all that it needs of the mesh are two sparse rows of scalars: the
integrals of its basis function with the gradients of the displacement's, and with the slip's own.
"""

from typing import Any

import dolfinx
import numpy as np
import ufl
from dolfinx import fem, la

from tdt_fem.forms.compilation import assemble_matrix
from tdt_fem.forms.domain import Domain
from tdt_fem.forms.mechanics import Mechanics
from tdt_fem.forms.native import Native
from tdt_fem.runtime.arrays import Floats, Ints
from tdt_fem.runtime.parallel import reduce


class NodalStress:
    """Its methods take and give the owned values. `load` sets what the others act on."""

    def __init__(self, mechanics: Mechanics, masses: Floats) -> None:
        self.mechanics, domain, crystals = mechanics, mechanics.domain, mechanics.crystals
        self._is_shared, self._count = domain.comm.size > 1, domain.nodes
        rows: dict[str, Any] = {}
        node_map = field_map = domain.node_map
        if mechanics.field is not None:
            test = ufl.TestFunction(domain.node_space())
            scalars = fem.functionspace(domain.mesh, ("P", mechanics.degree))
            assert np.array_equal(scalars.dofmap.list, mechanics.field.function_space.dofmap.list)
            slope = ufl.grad(ufl.TrialFunction(scalars))
            axes = (fem.Constant(domain.mesh, axis) for axis in np.eye(domain.dim))
            field_map, *parts = _rows(domain, [test * ufl.dot(axis, slope) for axis in axes])
            rows |= zip(("starts", "columns", "gradients"), parts, strict=True)
        if not mechanics.is_lumped:
            node_map, *parts = _rows(domain, [test * ufl.TrialFunction(test.ufl_function_space())])
            rows |= zip(("overlap_starts", "overlap_columns", "overlaps"), parts, strict=True)
        self._plastic = la.vector(node_map, 6)
        self._field, self._forces = (la.vector(field_map, mechanics.components) for _ in range(2))
        self._field_size = len(mechanics.keys) * mechanics.components
        self._c = Native(
            domain.comm,
            "forms/nodal_stress.c",
            "Body",
            count=domain.nodes,
            systems=crystals.systems,
            dim=domain.dim,
            components=mechanics.components,
            means=len(mechanics.mean_compliance),
            grain=domain.node_grains,
            mass=masses,
            schmid=crystals.schmid.mT,
            stiffness=mechanics.stiffness,
            response=mechanics.response.mT,
            imposed=mechanics.imposed,
            stabiliser=mechanics.stabiliser,
            **rows,
        )
        self._loaded: tuple[Floats | None, Floats | None, float] = None, None, 0.0

    def load(self, slip: Floats | None, field: Floats | None, gamma: float = 0.0) -> None:
        """None stands for zeros."""
        u = plastic = None
        if slip is not None:
            self._c("project", slip, plastic := self._plastic.array)
            if self._is_shared and not self.mechanics.is_lumped:
                self._plastic.scatter_forward()
        if field is not None and self.mechanics.field is not None:
            (u := self._field.array)[: self._field_size] = field
            self._field.scatter_forward()
        self._loaded = u, plastic, gamma

    def means(self) -> Floats:
        """m."""
        compliance = self.mechanics.mean_compliance
        excess = np.zeros(len(compliance))
        if not len(excess):
            return excess
        self._c("add_excess", *self._loaded, excess)
        return -compliance @ reduce(self.mechanics.domain.comm, excess)

    def forces(self, means: Floats | None, on_slip: Floats | None) -> Floats:
        """Fills `on_slip`. Returns those on the field, but for the part of `field_matrices`."""
        forces = self._forces.array
        if self.mechanics.field is None:
            self._c("respond", *self._loaded, means, on_slip, None)
        else:
            forces[:] = 0
            self._c("respond", *self._loaded, means, on_slip, forces)
            self._forces.scatter_reverse(la.InsertMode.add)
        return forces[: self._field_size]

    def strains(self) -> Floats:
        """Of the field, integrated with each node's basis function."""
        self._c("strains", self._loaded[0], strains := np.empty((self._count, 6)))
        return strains

    def by_grain(self, values: Floats, matrices: Floats, grains: Ints) -> Floats:
        """Each row of `values` times the matrix of its grain."""
        result = np.zeros((len(values), matrices.shape[2]))
        shape, plain = matrices.shape[1:], np.ascontiguousarray(matrices)
        self._c("by_grain", len(values), grains, *shape, plain, values, result)
        return result


def _rows(domain: Domain, integrands: list[Any]) -> tuple[Any, Ints, Ints, Floats]:
    """This rank's rows of matrices with one pattern, and an index map of the columns in them."""
    values = []
    for integrand in integrands:
        matrix = assemble_matrix(domain.comm, integrand * domain.dx)
        starts, columns, entries = matrix.getValuesCSR()
        ranges = matrix.getOwnershipRangesColumn()
        values.append(entries)
        matrix.destroy()
    first, end = ranges[domain.comm.rank : domain.comm.rank + 2]
    is_ghost = (columns < first) | (columns >= end)
    ghosts, places = np.unique(columns[is_ghost], return_inverse=True)
    columns = columns - first
    columns[is_ghost] = end - first + places
    owners = (np.searchsorted(ranges, ghosts, side="right") - 1).astype(np.int32)
    ghosts = ghosts.astype(np.int64)
    index_map = dolfinx.common.IndexMap(domain.comm, int(end - first), ghosts, owners, 1203)
    return index_map, starts, columns, np.column_stack(values)
