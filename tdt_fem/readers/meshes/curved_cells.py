"""What is lost when higher-order cells are reduced to their corners."""

import numpy as np

from tdt_fem.readers.ids import Index
from tdt_fem.readers.meshes.file_mesh import FileMesh
from tdt_fem.runtime.arrays import Ints, edge_keys
from tdt_fem.runtime.wording import counted

CURVED = 0.01  # of a side's length: how far its nodes may be from the chord


def report_dropped_nodes(raw: FileMesh, at: Ints) -> None:
    """Warn if straight sides move the outline or a grain boundary. `at` has the corners."""
    nodes = Index(raw.node_ids, "node")
    place = np.ascontiguousarray(raw.points[:, :2], dtype=float).view(complex)[:, 0]  # x + iy
    found, bulges = [], []
    for cells, further in raw.further_nodes:
        others = nodes.find(further)
        for side in range(4):
            ends = at[cells][:, [side, (side + 1) % 4]]
            start, stop = place[ends].T[:, :, None]
            with np.errstate(all="ignore"):  # a triangle's fourth side has no length
                along = (place[others] - start) / (stop - start)
            # Formats order these nodes differently; a side's own is the nearest to its chord.
            beside = (others >= 0) & (np.abs(along.real - 0.5) < 0.45)
            bulge = np.where(beside, np.abs(along.imag), np.inf).min(axis=1)
            bent = np.isfinite(bulge) & (bulge > CURVED)
            found.append(np.column_stack([edge_keys(ends[bent]), raw.grains[cells[bent]]]))
            bulges.append(bulge[bent])
    sides, first, uses = np.unique(np.vstack(found), axis=0, return_index=True, return_counts=True)
    if (bounding := uses == 1).any():  # a side within a grain has two of its cells
        raw.warnings.append(
            "Higher-order nodes were dropped, which straightens "
            f"{counted(len(np.unique(sides[bounding, 0])), 'curved side')} of the outline or the "
            f"grain boundaries, by up to {np.concatenate(bulges)[first[bounding]].max():.0%} of "
            "a side's length. Mesh the curves more finely; mesh.refine does not restore them."
        )
    else:
        raw.notes.append("Higher-order nodes were dropped, so the cells' sides are straight.")
