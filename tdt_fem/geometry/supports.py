"""Which edges of a plane mesh follow the imposed strain."""

import numpy as np

from tdt_fem.arrays import Ints
from tdt_fem.case.parsing import nearest, refuse
from tdt_fem.case.sections import Loading
from tdt_fem.geometry.grain_mesh import GrainMesh

LEVEL = 1e-6  # of the mesh's extent: how far a straight top or bottom may deviate
STRAIGHT_SHARE = 0.5  # of the mesh's width: how long they must be


def driven_edges(mesh: GrainMesh, loading: Loading) -> Ints:
    """The points of the driven edges, (edges, 2). Layers have none."""
    if mesh.dim == 1:
        return np.zeros((0, 2), dtype=int)
    if loading.driven:
        return _named_edges(mesh, loading)
    if loading.sides == "affine":
        return _outer_loop(mesh)
    ends = mesh.points[mesh.outline]
    extent = np.ptp(mesh.points, axis=0)
    driven = np.zeros(len(ends), dtype=bool)
    for height in (mesh.points[:, 1].min(), mesh.points[:, 1].max()):
        level = (np.abs(ends[:, :, 1] - height) <= LEVEL * extent.max()).all(axis=1)
        if np.ptp(ends[level, :, 0], axis=1).sum() < STRAIGHT_SHARE * extent[0]:
            raise refuse(
                "loading.sides",
                "free",
                'the outline has no straight top and bottom to drive; set sides = "affine", '
                "or name boundary groups with loading.driven",
            )
        driven |= level
    return mesh.outline[driven]


def _outer_loop(mesh: GrainMesh) -> Ints:
    """The outline without the rims of holes, which stay free."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    edges = mesh.outline
    links = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(len(mesh.points),) * 2)
    loop = connected_components(links, directed=False)[1]
    return edges[loop[edges[:, 0]] == loop[mesh.points[:, 0].argmin()]]


def _named_edges(mesh: GrainMesh, loading: Loading) -> Ints:
    groups = {name.lower(): edges for name, edges in mesh.groups.items() if len(edges)}
    for name in loading.driven:
        if name.lower() not in groups:
            hint = nearest(name, mesh.groups) if groups else "it has none."
            raise refuse(
                "loading.driven", name, f"the mesh has no such group of edges; {hint.rstrip('.')}"
            )
    edges = np.vstack([groups[name.lower()] for name in loading.driven])
    spread = np.ptp(mesh.points[edges.ravel()], axis=0) / np.ptp(mesh.points, axis=0)
    if spread[1] <= LEVEL or (loading.tension and spread[0] <= LEVEL):
        raise refuse(
            "loading.driven",
            loading.driven,
            "driving these edges alone would only move the body; name a top and a bottom",
        )
    return edges
