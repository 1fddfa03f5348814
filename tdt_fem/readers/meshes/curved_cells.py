"""What is lost when higher-order cells are reduced to their corners."""

import numpy as np

from tdt_fem.readers.ids import Index
from tdt_fem.readers.meshes.file_mesh import FileMesh
from tdt_fem.readers.meshes.shapes import FACES, facets_of
from tdt_fem.runtime.arrays import Floats, Ints, corner_pairs, edge_keys, row_labels, sides
from tdt_fem.runtime.wording import counted

CURVED = 0.01  # of a side's length: how far its nodes may be from the chord
_EDGES = np.unique(np.sort(sides(FACES).reshape(-1, 2)), axis=0)  # of a brick


def report_dropped_nodes(raw: FileMesh, at: Ints) -> None:
    """Warn if straight sides move the outline or a grain boundary. `at` has the corners."""
    nodes, is_solid = Index(raw.node_ids, "node"), at.shape[1] == 8
    points = raw.points[:, : 2 + is_solid]
    keys, bulges = [], []
    for cells, further in raw.further_nodes:
        others = nodes.find(further)
        for edge in _EDGES[_EDGES.max(axis=1) < at.shape[1]]:
            ends = at[cells][:, edge]
            bulge = _bulges(points[ends], np.where(others[..., None] < 0, np.nan, points[others]))
            bent = np.isfinite(bulge) & (bulge > CURVED)
            keys.append(edge_keys(ends[bent]))
            bulges.append(bulge[bent])
    bent = np.concatenate(keys)
    moved = np.isin(bent, _bounding_edges(at, raw.grains) if bent.size else [])
    if moved.any():
        raw.warnings.append(
            "Higher-order nodes were dropped, which straightens "
            f"{counted(len(np.unique(bent[moved])), 'curved side')} of the "
            f"{'surface' if is_solid else 'outline'} or the grain boundaries, by up to "
            f"{np.concatenate(bulges)[moved].max():.0%} of a side's length. Mesh the curves more "
            "finely; mesh.refine does not restore them."
        )
    else:
        raw.notes.append("Higher-order nodes were dropped, so the cells' sides are straight.")


def _bulges(ends: Floats, others: Floats) -> Floats:
    """Formats order the further nodes differently; a side's own is the nearest to its chord."""
    chord = ends[:, 1:] - ends[:, :1]
    with np.errstate(all="ignore"):  # a repeated corner gives a side of no length
        length = np.linalg.norm(chord, axis=2, keepdims=True)
        chord, offsets = chord / length, (others - ends[:, :1]) / length
        along = np.vecdot(offsets, chord)
        off = np.linalg.norm(offsets - along[..., None] * chord, axis=2)
    return np.where(np.abs(along - 0.5) < 0.45, off, np.inf).min(axis=1)


def _bounding_edges(at: Ints, grains: Ints) -> Ints:
    """The keys of the edges around the grains. A facet within a grain has two of its cells."""
    facets, cells = facets_of(at)
    labels = row_labels(facets) * len(at) + np.unique(grains, return_inverse=True)[1][cells]
    _, first, uses = np.unique(labels, return_index=True, return_counts=True)
    pairs = corner_pairs(facets.shape[1])
    return edge_keys(facets[first[uses == 1]][:, pairs])
