"""The named parts of the outline, which `loading.driven` can drive."""

from collections.abc import Iterable

import numpy as np

from tdt_fem.geometry.grain_mesh import GrainMesh
from tdt_fem.readers.ids import Index
from tdt_fem.readers.meshes.file_mesh import FileMesh
from tdt_fem.runtime.arrays import Ints, edge_keys, ranks
from tdt_fem.runtime.wording import counted, listed


def outline_groups(
    raw: FileMesh, mesh: GrainMesh, node_ids: Ints, number: Ints, driven: Iterable[str]
) -> dict[str, Ints]:
    """The file's sets as edges of the outline. Node `node_ids[i]` became point `number[i]`.

    A set of lines counts if all of them are on the outline. A set of nodes gives the edges of
    the outline that have both ends in it.
    """
    nodes, point = Index(node_ids, "node"), np.append(number, -1)
    ends, cells = mesh.facets
    edges = Index(edge_keys(ends), "edge")
    outline = mesh.outline  # ascending by first point
    groups: dict[str, tuple[str, Ints]] = {}
    loose = {}  # by node set: its points that end none of its edges
    for name, ids in raw.node_sets.items():
        points = np.unique(point[nodes.find(ids)])
        start, stop = (np.searchsorted(outline[:, 0], points, side) for side in ("left", "right"))
        leaving = outline[np.repeat(start, stop - start) + ranks(stop - start)]
        if (inside := leaving[np.isin(leaving[:, 1], points)]).size:
            groups[name.lower()] = name, inside
            loose[name.lower()] = np.setdiff1d(points[points >= 0], inside).size
    dropped = []
    for name, lines in raw.line_sets.items():
        at = np.unique(edges.find(edge_keys(point[nodes.find(lines)])))
        on_outline = (at >= 0) & (cells[at, 1] < 0)
        if at.size and on_outline.all():
            groups[name.lower()] = name, ends[at]
            loose.pop(name.lower(), None)
        elif on_outline.any() or (at < 0).any():
            dropped.append(name)
    if dropped:
        raw.notes.append(
            f"These groups are not wholly on the outline and cannot be driven: {listed(dropped)}."
        )
    for name in driven:
        if count := loose.get(name.lower()):
            raw.warnings.append(
                f'The driven set "{name}" has {counted(count, "node")} inside the mesh or alone on '
                "the outline. Only edges of the outline with both ends in a set are driven, so "
                "check that this is the set you mean."
            )
    return dict(groups.values())
