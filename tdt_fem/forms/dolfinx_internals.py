"""All that we need of DOLFINx and that it has no public form of. Check this file on an upgrade."""

from typing import Any

import dolfinx
import numpy as np
import ufl
from dolfinx import cpp, fem

from tdt_fem.runtime.arrays import Floats, Ints


def space_on_nodes(mesh: Any, element: Any, node_map: Any, cell_nodes: Ints) -> Any:
    """A space of a DG element, whose cells share the nodes that `cell_nodes` says they do."""
    compiled = fem.finiteelement(mesh.topology.cell_type, element, np.float64)
    layout = cpp.fem.create_element_dof_layout(compiled._cpp_object, [])
    block, nodes = element.block_size, cpp.graph.AdjacencyList_int32(cell_nodes)
    dofmap = cpp.fem.DofMap(layout, node_map, block, nodes, block)
    space = cpp.fem.FunctionSpace_float64(mesh._cpp_object, compiled._cpp_object, dofmap)
    return fem.FunctionSpace(mesh, element, space)


def with_corners(mesh: Any, corners: Floats) -> Any:
    """The same topology, in which each local cell has positions of its own for its corners.

    That makes a periodic mesh: a point on one side is also the point on the opposite side.
    """
    points = np.ascontiguousarray(corners.reshape(-1, corners.shape[2]))
    index_map = dolfinx.common.IndexMap(mesh.comm, len(points))
    geometry = dolfinx.mesh.create_geometry(
        index_map,
        np.arange(len(points), dtype=np.int32).reshape(corners.shape[:2]),
        fem.coordinate_element(mesh.topology.cell_type, 1),
        points,
        np.arange(*index_map.local_range, dtype=np.int64),
    )
    joined = cpp.mesh.Mesh_float64(mesh.comm, mesh.topology._cpp_object, geometry._cpp_object)
    return dolfinx.mesh.Mesh(joined, ufl.Mesh(mesh.ufl_domain().ufl_coordinate_element()))
