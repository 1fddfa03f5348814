"""The grain mesh, distributed over the ranks, with its slip space and its tagged facets.

Slip uses DG elements. With `slip_space = "continuous"` the cells of a grain share their nodes,
so the same forms act on the subspace that jumps only across grain boundaries.
"""

from typing import Any

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx import cpp, fem

from tdt_fem.case.case import Case
from tdt_fem.geometry.grain_mesh import GrainMesh
from tdt_fem.geometry.outlines.supports import driven_edges, nominal_area
from tdt_fem.physics.slip_systems import system_angles
from tdt_fem.runtime.arrays import Floats, Ints
from tdt_fem.runtime.parallel import fetch, from_root

GAMMA, INSIDE = 1, 2  # tags of the interior facets: between two grains, and inside one


class Domain:
    """Only rank 0 needs `grains`, and nothing here keeps it.

    A key names a point, node or facet by the numbering of `grains`, and so is the same on any
    number of ranks.
    """

    def __init__(self, comm: MPI.Comm, case: Case, grains: GrainMesh | None) -> None:
        self.comm, self.dim, self.degree = comm, case.dim, case.mesh.degree
        self.continuous = case.mesh.slip_space == "continuous"
        root: Any = grains
        self.grain_ids, self.grain_angles, self.point_count, self.driven_edges = from_root(
            comm,
            lambda: (
                root.grain_ids,
                root.angles,
                len(root.points),
                driven_edges(root, case.loading),
            ),
        )
        self.nominal_size = from_root(comm, lambda: nominal_area(root, case.loading))
        self.angles = system_angles(self.grain_angles, case.material.slip_systems)
        self.systems = self.angles.shape[1]

        self.mesh = _distribute(comm, self.dim, grains)
        topology, geometry = self.mesh.topology, self.mesh.geometry
        self.cells = np.arange(topology.index_map(self.dim).size_local, dtype=np.int32)  # owned
        self.cell_keys = np.asarray(topology.original_cell_index)  # owned, then ghosts
        self.cell_grain, self.cell_points = fetch(
            comm, lambda cells: (root.cell_grain[cells], root.cells[cells]), self.cell_keys
        )
        self.cell_corners = geometry.x[geometry.dofmaps[0]][:, :, : self.dim]

        element = self._element(()).basix_element
        self.reference_nodes = element.points
        self.node_map, self.cell_nodes, self.node_keys = _number_nodes(
            comm, self._cell_node_keys(), len(self.cells)
        )
        self.nodes = self.node_map.size_local

        # Quadrature at the nodes lumps the kinetics. In 1D it is Gauss–Lobatto's rule.
        points, weights = basix.make_quadrature(element.cell_type, self.degree)
        self.node_weights = weights @ element.tabulate(0, points)[0, :, :, 0]
        at_nodes = {
            "quadrature_rule": "custom",
            "quadrature_points": self.reference_nodes,
            "quadrature_weights": self.node_weights,
        }
        self.dx_nodes = ufl.Measure("dx", self.mesh, metadata=at_nodes)
        self.dx = self.dx_nodes if self.dim == 1 else ufl.dx(self.mesh, degree=2)
        self._tag_facets()

    def node_space(self, *shape: int) -> Any:
        """A space with values of the given shape at the slip nodes."""
        element = self._element(shape)
        compiled = fem.finiteelement(self.mesh.topology.cell_type, element, np.float64)
        layout = cpp.fem.create_element_dof_layout(compiled._cpp_object, [])
        block = int(np.prod(shape))
        nodes = cpp.graph.AdjacencyList_int32(self.cell_nodes)
        dofmap = cpp.fem.DofMap(layout, self.node_map, block, nodes, block)
        space = cpp.fem.FunctionSpace_float64(self.mesh._cpp_object, compiled._cpp_object, dofmap)
        return fem.FunctionSpace(self.mesh, element, space)

    def cell_function(self, values: Floats) -> Any:
        """A function with one row of `values` in each local cell."""
        space = fem.functionspace(self.mesh, ("DG", 0, values.shape[1:]))
        function = fem.Function(space)
        function.x.array.reshape(values.shape)[space.dofmap.list[:, 0]] = values
        return function

    def node_volumes(self) -> Floats:
        """The lumped mass of each owned node."""
        spans = self.cell_corners[self.cells, 1:] - self.cell_corners[self.cells, :1]
        shares = np.abs(np.linalg.det(spans))[:, None] * self.node_weights
        volumes = dolfinx.la.vector(self.node_map)
        np.add.at(volumes.array, self.cell_nodes[self.cells], shares)
        volumes.scatter_reverse(dolfinx.la.InsertMode.add)
        return volumes.array[: self.nodes].copy()

    def with_ghosts(self, owned: Floats) -> Floats:
        """Values at the owned nodes, followed by those at the ghost nodes."""
        vector = dolfinx.la.vector(self.node_map, int(np.prod(owned.shape[1:])))
        vector.array[: owned.size] = owned.ravel()
        vector.scatter_forward()
        return vector.array.reshape(-1, *owned.shape[1:]).copy()

    def node_grains(self) -> Ints:
        """The grain of each owned node."""
        grain = np.zeros(self.nodes + self.node_map.num_ghosts, dtype=int)
        grain[self.cell_nodes] = self.cell_grain[:, None]
        return grain[: self.nodes]

    def edge_keys(self, ends: Ints) -> Ints:
        """Keys of the edges, or points, between ends[..., 0] and ends[..., -1]."""
        return ends.min(axis=-1).astype(np.int64) * self.point_count + ends.max(axis=-1)

    def _element(self, shape: tuple[int, ...]) -> Any:
        variant = basix.LagrangeVariant.gll_warped
        cell = self.mesh.basix_cell()
        return basix.ufl.element("DG", cell, self.degree, variant, shape=shape or None)

    def _cell_node_keys(self) -> Ints:
        count = len(self.reference_nodes)
        keys = -1 - (self.cell_keys[:, None] * count + np.arange(count))
        if self.continuous:  # the first nodes of a cell are its corners
            corners = self.cell_points.astype(np.int64) * len(self.grain_ids)
            keys[:, : self.dim + 1] = corners + self.cell_grain[:, None]
        return keys

    def _tag_facets(self) -> None:
        """Find the owned interior facets, with the grain of higher id as side +."""
        topology, dim = self.mesh.topology, self.dim
        topology.create_connectivity(dim - 1, dim)
        topology.create_connectivity(dim, dim - 1)
        neighbours = np.diff(topology.connectivity(dim - 1, dim).offsets)
        owned = topology.index_map(dim - 1).size_local
        facets = np.flatnonzero(neighbours[:owned] == 2).astype(np.int32)
        kind = fem.IntegralType.interior_facet
        sides = fem.compute_integration_domains(kind, topology, facets).reshape(-1, 2, 2).copy()
        grains = self.cell_grain[sides[:, :, 0]]
        swapped = grains[:, 0] < grains[:, 1]
        sides[swapped] = sides[swapped, ::-1]
        between = grains[:, 0] != grains[:, 1]
        self.boundary_facets = facets[between]
        self.boundary_sides = sides[between]  # (facets, side, cell and local facet)
        tagged = [(GAMMA, sides[between].ravel()), (INSIDE, sides[~between].ravel())]
        at_ends = {"quadrature_rule": "GLL", "quadrature_degree": 1} if dim > 1 else {}
        self.dS = ufl.Measure("dS", self.mesh, subdomain_data=tagged, metadata=at_ends)


def _distribute(comm: MPI.Comm, dim: int, grains: GrainMesh | None) -> Any:
    cells = np.zeros((0, dim + 1), dtype=np.int64) if grains is None else grains.cells
    points = np.zeros((0, dim)) if grains is None else grains.points
    element = basix.ufl.element("P", "interval" if dim == 1 else "triangle", 1, shape=(dim,))
    ghosts = dolfinx.mesh.GhostMode.shared_facet
    partitioner = dolfinx.mesh.create_cell_partitioner(ghosts, 2) if comm.size > 1 else None
    return dolfinx.mesh.create_mesh(comm, cells, ufl.Mesh(element), points, partitioner)


def _in_order_of_appearance(keys: Ints) -> Ints:
    return np.sort(np.unique(keys, return_index=True)[1])


def _number_nodes(comm: MPI.Comm, keys: Ints, owned_cells: int) -> tuple[Any, Ints, Ints]:
    """The index map of the nodes, each cell's local nodes, and the keys of the owned nodes.

    A node belongs to the lowest rank that owns a cell with it.
    """
    mine = keys[:owned_cells].ravel()
    claims = comm.gather(mine[_in_order_of_appearance(mine)])
    starts: Any = None
    if claims is not None:
        claimed = np.concatenate(claims)
        winners = _in_order_of_appearance(claimed)
        numbered = claimed[winners]
        by_key = np.argsort(numbered)
        starts = np.searchsorted(winners, np.cumsum([0, *map(len, claims)]))
    starts = comm.bcast(starts)
    distinct, positions = np.unique(keys, return_inverse=True)
    numbers = fetch(comm, lambda k: by_key[np.searchsorted(numbered, k, sorter=by_key)], distinct)

    first, count = starts[comm.rank], starts[comm.rank + 1] - starts[comm.rank]
    local = numbers - first
    ghost = (local < 0) | (local >= count)
    local[ghost] = count + np.arange(ghost.sum())
    owners = (np.searchsorted(starts, numbers[ghost], side="right") - 1).astype(np.int32)
    index_map = dolfinx.common.IndexMap(comm, int(count), numbers[ghost], owners, 1202)
    cell_nodes = local[positions].reshape(keys.shape).astype(np.int32)
    return index_map, cell_nodes, distinct[np.argsort(local)][:count]
