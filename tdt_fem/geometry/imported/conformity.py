"""Whether the triangles tile one body: no overlaps, no hanging nodes, no loose pieces.

A fault of this kind would solve without complaint, with a crack in the specimen. Cracks that are
drawn as such, with faces that stand apart, pass.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from tdt_fem.geometry.outlines.loops import trace
from tdt_fem.geometry.outlines.rims import Mask
from tdt_fem.readers.faults import Fault
from tdt_fem.readers.meshes.triangles import Triangles
from tdt_fem.runtime.arrays import Floats, Ints, components, cross, edge_keys, sides
from tdt_fem.runtime.wording import counted, listed

COINCIDENT = 1e-3  # of the shortest side at a node
SLIT = 0.05  # of a side's length: two grains nearer than this were meant to touch
OPPOSITE = 0.1  # of a side's length: how far along a crack two nodes may be and still match
MAX_NEIGHBOURS = 100  # free sides within a free side's length of it, on average


def merge_coincident(
    mesh: Triangles, notes: list[str], warnings: list[str]
) -> tuple[Triangles, Ints]:
    """The mesh with coincident nodes made one, and the new number of each old point."""
    ends = sides(mesh.cells).reshape(-1, 2)
    lengths = np.linalg.norm(mesh.points[ends[:, 0]] - mesh.points[ends[:, 1]], axis=1)
    reach = np.full(len(mesh.points), np.inf)
    np.minimum.at(reach, ends.ravel(), COINCIDENT * np.repeat(lengths, 2))
    free, pairs = _pairing(ends)
    loose = np.unique(ends[free])
    if not loose.size:
        return mesh, np.arange(len(mesh.points))
    places, first, place = np.unique(
        mesh.points[loose], axis=0, return_index=True, return_inverse=True
    )
    nodes = loose[first]
    distance, near = KDTree(places).query(places, k=min(8, len(places)))
    close = distance <= np.minimum(reach[nodes][:, None], reach[nodes][near])
    links = np.hstack(
        [[loose, nodes[place.ravel()]], [nodes[np.nonzero(close)[0]], nodes[near[close]]]]
    )
    _, kept, number = np.unique(
        components(len(mesh.points), links.T), return_index=True, return_inverse=True
    )
    if merged := len(mesh.points) - len(kept):
        done = f"Merged {counted(merged, 'node')} with others at the same place"
        # Pieces that were meshed apart are meant to be joined. A seam within one may be a crack.
        piece = components(len(mesh.cells), pairs // 3)
        closed = free[_pairing(number[ends[free]])[1]]
        seams = closed[piece[closed[:, 0] // 3] == piece[closed[:, 1] // 3]]
        if seams.size:
            start, end = mesh.node_ids[ends[seams[0, 0]]]
            warnings.append(
                f"{done}, which closed a crack of no width: a seam of {counted(len(seams), 'edge')}"
                f", one of them between nodes {start} and {end}. The specimen runs as if it were "
                "whole. To keep a crack, open it to a notch of a degree or more; if none is "
                "meant, merge the nodes in the file."
            )
        else:
            notes.append(f"{done}, so the cells that touch there are joined.")
    joined = replace(
        mesh, points=mesh.points[kept], node_ids=mesh.node_ids[kept], cells=number[mesh.cells]
    )
    return joined, number


def check_tiling(mesh: Triangles, notes: list[str], warnings: list[str]) -> None:
    ends = sides(mesh.cells).reshape(-1, 2)
    _check_folds(mesh, ends)
    free, pairs = _pairing(ends)
    neighbours = pairs // 3
    piece = components(len(mesh.cells), neighbours)
    _check_outline(mesh, ends[free], free // 3, piece[free // 3])
    _check_pinches(mesh, ends[free], free // 3)
    _check_turns(mesh)
    if piece.max() > 0:
        apart = piece != np.bincount(piece).argmax()
        raise Fault(
            f"the mesh falls into {piece.max() + 1:,} pieces that share no edge, and so could "
            f"move freely: cell {mesh.cell_ids[apart][0]} of grain {mesh.grains[apart][0]} is "
            "apart from the rest. Mesh the grains together, or remove the loose pieces"
        )
    within = neighbours[mesh.grains[neighbours[:, 0]] == mesh.grains[neighbours[:, 1]]]
    _, first = np.unique(components(len(mesh.cells), within), return_index=True)
    grains, parts = np.unique(mesh.grains[first], return_counts=True)
    scattered = f"Grains in several parts, with one angle each: {listed(grains[parts > 1])}."
    if parts.sum() >= 2 * len(grains):
        warnings.append(
            f"{scattered} With {parts.sum():,} parts for {len(grains):,} ids, the ids may stand "
            "for phases or materials. If so, give each grain its own id, or choose the grains' "
            "array or sets with geometry.grain_tag."
        )
    elif (parts > 1).any():  # as twins and periodic cells have
        notes.append(scattered)


def _pairing(ends: Ints) -> tuple[Ints, Ints]:
    """The sides that no other cell has, and the pairs of those that are shared."""
    keys = edge_keys(ends)
    order = np.argsort(keys, kind="stable")
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    pairs = np.column_stack([order[same], order[same + 1]])
    return np.flatnonzero(np.bincount(pairs.ravel(), minlength=len(ends)) == 0), pairs


def _overlap(mesh: Triangles, first: int, second: int) -> Fault:
    cells = " and ".join(f"{mesh.cell_ids[c]} (grain {mesh.grains[c]})" for c in (first, second))
    if set(mesh.cells[first]) == set(mesh.cells[second]):
        return Fault(
            f"cells {cells} are duplicates, or one cell is in two grains. Keep one of them"
        )
    return Fault(
        f"cells {cells} overlap: one is folded over, or their grains were meshed apart and do "
        "not share nodes. Mesh again, with all grains together"
    )


def _check_folds(mesh: Triangles, ends: Ints) -> None:
    """Counter-clockwise neighbours run along their edge in opposite directions."""
    keys = 2 * edge_keys(ends) + (ends[:, 0] < ends[:, 1])
    order = np.argsort(keys, kind="stable")
    if (same := np.flatnonzero(np.diff(keys[order]) == 0)).size:
        raise _overlap(mesh, order[same[0]] // 3, order[same[0] + 1] // 3)


def _check_turns(mesh: Triangles) -> None:
    """The angles at a node add up to a full turn at most."""
    corners = mesh.points[mesh.cells]
    ahead, behind = (np.roll(corners, step, axis=1) - corners for step in (-1, 1))
    angles = np.arctan2(cross(ahead, behind), (ahead * behind).sum(axis=-1))
    turns = np.bincount(mesh.cells.ravel(), angles.ravel()) / (2 * np.pi)
    if turns.max() > 1 + 1e-6:
        raise Fault(f"the cells around node {mesh.node_ids[turns.argmax()]} overlap. Mesh again")


def _nearby(middles: Floats, lengths: Floats) -> tuple[Ints, Ints]:
    """Pairs of sides that may touch. Each such pair comes at least with the longer one first."""
    tree, reach = KDTree(middles), 1.01 * lengths
    budget, found = 1_000_000 + MAX_NEIGHBOURS * len(middles), list[Ints]()
    for start in range(0, len(middles), 64):
        near = tree.query_ball_point(middles[start : start + 64], reach[start : start + 64])
        budget -= sum(map(len, near))
        if budget < 0:
            raise Fault("its outline is crowded with overlapping or needle-like cells. Mesh again")
        found += map(np.array, near)
    first = np.repeat(np.arange(len(middles)), [len(near) for near in found])
    second = np.concatenate(found)
    return first[first != second], second[first != second]


def _check_outline(mesh: Triangles, ends: Ints, cells: Ints, pieces: Ints) -> None:
    """No free side may cross another, or lie against one unless they are the faces of a crack."""
    segments = mesh.points[ends]
    spans = segments[:, 1] - segments[:, 0]
    lengths = np.linalg.norm(spans, axis=1)
    first, second = _nearby(segments.mean(axis=1), lengths)
    # The second side's ends, along the first and outwards from it, in the first's length.
    offsets = segments[second] - segments[first, :1]
    axis = (spans[first] / lengths[first, None] ** 2)[:, None]
    along, out = (offsets * axis).sum(axis=-1), cross(offsets, axis)
    run, rise = along[:, 1] - along[:, 0], out[:, 1] - out[:, 0]
    low, high = np.maximum(along[:, 1], 0), np.minimum(along[:, 0], 1)
    with np.errstate(all="ignore"):
        gap = out[:, 0] + rise * ((low + high) / 2 - along[:, 0]) / run
        crossing = along[:, 0] - run * out[:, 0] / rise
    widest = np.where(mesh.grains[cells[first]] == mesh.grains[cells[second]], COINCIDENT, SLIT)
    facing = (high - low > -0.1 * run) & (np.abs(rise) < -0.5 * run)
    # A side that lies behind the first by the depth of its cell is the far face of a thin body.
    corners = mesh.points[mesh.cells[cells]]
    depth = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / lengths**2
    deepest = np.minimum(COINCIDENT, depth[first] / 100)
    against = np.flatnonzero(facing & (gap > -deepest) & (gap < widest))
    if against.size:
        pairs = np.column_stack([first, second])[against]
        cracks = _are_cracks(mesh, ends, pairs, along[against], out[against])
        against = against[~cracks | (pieces[pairs[:, 0]] != pieces[pairs[:, 1]])]
    if against.size:
        one, other = first[against[0]], second[against[0]]
        a, b = mesh.grains[cells[[one, other]]]
        what = f"grains {a} and {b} touch" if a != b else f"cells of grain {a} touch"
        start, end = mesh.node_ids[ends[one]]
        raise Fault(
            f"{what} without sharing nodes: there are hanging or non-matching nodes between "
            f"nodes {start} and {end} of cell {mesh.cell_ids[cells[one]]}. Mesh all grains "
            "together (in Gmsh, after BooleanFragments or Coherence). A crack that is meant needs "
            "faces that stand apart, with their nodes opposite each other"
        )
    straddles = (out.min(axis=1) < -1e-9) & (out.max(axis=1) > 1e-9)
    crossed = np.flatnonzero(straddles & (crossing > 1e-9) & (crossing < 1 - 1e-9))
    if crossed.size:
        raise _overlap(mesh, cells[first[crossed[0]]], cells[second[crossed[0]]])


def _are_cracks(mesh: Triangles, ends: Ints, pairs: Ints, along: Floats, out: Floats) -> Mask:
    """Which pairs of close sides are faces of a crack, given the second's ends from the first.

    Either their nodes stand opposite each other, or they open like a wedge into something wider.
    Hanging nodes leave no gap, or a closed sliver.
    """
    slope = (out[:, 1] - out[:, 0]) / (along[:, 1] - along[:, 0])
    gaps = out[:, :1] + slope[:, None] * (along.clip(0, 1) - along[:, :1])
    widest, mismatch = gaps.max(axis=1), np.abs(along - [1, 0]).max(axis=1)
    matching = (mismatch < OPPOSITE) & (widest > np.minimum(mismatch, COINCIDENT))

    lengths = np.linalg.norm(mesh.points[ends[:, 1]] - mesh.points[ends[:, 0]], axis=1)
    close, sliver = np.isin(np.arange(len(ends)), pairs), np.zeros(len(ends), dtype=bool)
    for loop in trace(mesh.points, ends):
        sliver[loop] = close[loop].all() or lengths[loop].max() > 0.48 * lengths[loop].sum()
    wedge = (np.abs(slope) > COINCIDENT) & ~sliver[pairs[:, 0]]
    return (gaps.min(axis=1) > -1e-9) & (matching | wedge)


def _check_pinches(mesh: Triangles, ends: Ints, cells: Ints) -> None:
    """Around a node, sides of the outline leave and arrive in turn, unless cells overlap."""
    nodes = ends.ravel()
    spans = mesh.points[ends[:, ::-1].ravel()] - mesh.points[nodes]
    order = np.lexsort((np.arctan2(spans[:, 1], spans[:, 0]), nodes))
    twice = np.flatnonzero((np.diff(nodes[order]) == 0) & (np.diff(order % 2) == 0))
    if twice.size:
        raise _overlap(mesh, cells[order[twice[0]] // 2], cells[order[twice[0] + 1] // 2])
