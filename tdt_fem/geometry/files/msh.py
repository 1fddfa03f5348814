"""Gmsh's .msh, versions 2 and 4.1, as text or binary, with the sections that Neper adds.

Gmsh itself is not used: it runs a file that it does not recognise as a script.
"""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from tdt_fem.arrays import Floats, Ints
from tdt_fem.geometry.files.grain_sets import CellSet, grains_from_sets
from tdt_fem.geometry.files.indexing import grouped, ranks
from tdt_fem.geometry.files.raw import (
    MAX_CELLS,
    MAX_SETS,
    Fault,
    RawMesh,
    damaged,
    require_at_most,
    solid,
)
from tdt_fem.geometry.files.scanning import Cursor, rows, whole
from tdt_fem.text import decode

_NODES_BY_CORNERS = {  # corners -> element type -> nodes
    1: {15: 1},
    2: {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    3: {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    4: {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20},
}
_SHAPES = {kind: (c, n) for c, kinds in _NODES_BY_CORNERS.items() for kind, n in kinds.items()}
_SOLIDS = {4, 5, 6, 7, 11, 12, 13, 14, 17, 18, 19, 29, 30, 31, 32, 33, 90, 91, 92, 93}
_NEPER = ("meshversion", "elsetorientations", "elsetcrysym")
_READ = ("meshformat", "physicalnames", "entities", "nodes", "elements", "nsets", *_NEPER)
_SECTION = re.compile(rb"\$(\w{1,40})[ \t\r]*\n")


class _Block(NamedTuple):
    """Elements of one type on one geometric entity."""

    kind: int
    entity: int
    physicals: tuple[int, ...]
    ids: Ints
    nodes: Ints


def read_msh(data: bytes, name: str, grain_tag: str | None) -> RawMesh:
    if not re.search(rb"\$MeshFormat\s+[\d.]+\s+1\s", data[:4096]):
        data = decode(data, name).encode()
    sections = _sections(data)
    version, order, size_bytes = _format(sections)
    for needed in ("Nodes", "Elements"):
        if needed.lower() not in sections:
            raise damaged(f"there is no ${needed} section")
    if version == 2:
        node_ids, points = _nodes_2(sections["nodes"], order)
        blocks = _elements_2(sections["elements"], order)
    else:
        entities, nodes, elements = (
            Cursor(sections.get(key.lower(), b""), f"${key}", order, size_bytes)
            for key in ("Entities", "Nodes", "Elements")
        )
        node_ids, points = _nodes_4(nodes)
        blocks = _elements_4(elements, _physicals_4(entities) if "entities" in sections else {})
    names, notes = _names(sections.get("physicalnames", b"")), list[str]()
    planes = [block for block in blocks if _SHAPES[block.kind][0] > 2 and len(block.ids)]
    if not planes:
        raise Fault(
            "it has no triangles or quadrilaterals. Mesh in 2D, and give each grain a Physical "
            "Surface: Gmsh saves only what is in a physical group"
        )
    cell_ids, corners, sets = _cells(planes, names, notes)
    return RawMesh(
        node_ids,
        points,
        cell_ids,
        corners,
        grains_from_sets(sets, cell_ids, grain_tag, notes),
        higher_order=any(block.kind not in (2, 3) for block in planes),
        line_sets=_line_sets(blocks, names),
        node_sets=_node_sets(sections.get("nsets", b"0")),
        neper={key: sections[key] for key in _NEPER if key in sections},
        notes=notes,
    )


def _sections(data: bytes) -> dict[str, bytes]:
    sections: dict[str, bytes] = {}
    at = 0
    while start := _SECTION.search(data, at):
        name, closing = start[1].decode(), b"$End" + start[1]
        if not sections and b"$MeshFormat" not in data:
            break
        end = data.find(closing, start.end())
        if end < 0:
            raise damaged(f"${name} has no $End{name}")
        if name.lower() in sections and name.lower() in _READ:
            raise Fault(f"it has two ${name} sections. Save one mesh to a file")
        sections[name.lower()], at = data[start.end() : end], end + len(closing)
    if sections and data[at:].lstrip().startswith(b"$"):
        raise damaged("the last section is only begun")
    return sections


def _format(sections: dict[str, bytes]) -> tuple[int, str, int]:
    """The major version, the byte order ("" for text) and the width of a count."""
    head = re.match(rb"\s*([\d.]{1,8})\s+([01])\s+([48])\s*", sections.get("meshformat", b""))
    if not head:
        raise Fault(
            "it has no valid $MeshFormat, so it is not a Gmsh mesh. Save it from Gmsh as "
            "version 4.1 or 2.2"
        )
    version = head[1].decode()
    if version not in ("2", "2.0", "2.1", "2.2", "4.1"):
        raise Fault(f"version {version} of the format is not read. Save it as 4.1 or 2.2")
    if "partitionedentities" in sections:
        raise Fault("the mesh is partitioned. Save it whole; the solver divides it by itself")
    order = ""
    if head[2] == b"1":
        order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(head.string[head.end() :][:4], "")
        if not order:
            raise damaged("$MeshFormat says binary and has no mark of the byte order")
    return int(version[0]), order, int(head[3])


def _node_count(kind: int) -> int:
    if kind in _SOLIDS:
        raise solid("it has tetrahedra, hexahedra or other solid elements")
    if kind not in _SHAPES:
        raise Fault(f"element type {kind} is not read. Mesh with triangles or quadrilaterals")
    return _SHAPES[kind][1]


def _counted(body: bytes, where: str) -> tuple[int, bytes]:
    """The count on a section's first line, and the rest."""
    head = re.match(rb"\s*(\d{1,15})[ \t\r]*\n", body)
    if not head:
        raise damaged(f"{where} does not start with a count")
    return int(head[1]), body[head.end() :]


def _nodes_2(body: bytes, order: str) -> tuple[Ints, Floats]:
    count, body = _counted(body, "$Nodes")
    if order:
        record = np.dtype([("id", order + "i4"), ("at", order + "f8", 3)])
        if not 0 <= len(body) - count * record.itemsize <= 2:
            raise damaged(f"$Nodes does not hold the {count:,} nodes that it declares")
        nodes = np.frombuffer(body, record, count)
        return nodes["id"].astype(np.int64), nodes["at"].astype(float)
    values, _, lengths = rows(body, "$Nodes")
    if len(lengths) != count or (lengths != 4).any():
        raise damaged(f"$Nodes does not hold {count:,} lines of an id and x, y, z")
    return whole(values[::4], "$Nodes"), values.reshape(-1, 4)[:, 1:]


def _elements_2(body: bytes, order: str) -> list[_Block]:
    count, body = _counted(body, "$Elements")
    values, ids, kinds, starts, tags = _binary_2(body, order) if order else _text_2(body)
    if len(ids) != count:
        raise damaged(f"$Elements declares {count:,} elements and holds {len(ids):,}")
    physical = np.where(tags > 0, np.abs(values[starts]), 0)
    entity = np.where(tags > 1, values[starts + (tags > 1)], 0)
    label = np.zeros(count, dtype=np.int64)
    for part in (kinds, entity, physical):
        distinct, position = np.unique(part, return_inverse=True)
        label = label * len(distinct) + position
    require_at_most(len(np.unique(label)), MAX_SETS, "groups of elements")
    blocks = []
    for _, members in grouped(label, np.arange(count)):
        kind, on, group = (int(part[members[0]]) for part in (kinds, entity, physical))
        nodes = values[starts[members, None] + tags[members, None] + np.arange(_SHAPES[kind][1])]
        blocks.append(_Block(kind, on, (group,) if group else (), ids[members], nodes))
    return blocks


def _text_2(body: bytes) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """All numbers, and for each element its id, type, where its tags start and how many."""
    floats, starts, lengths = rows(body, "$Elements")
    values = whole(floats, "$Elements")
    if (lengths < 4).any():
        raise damaged("$Elements has an incomplete line")
    ids, kinds, tags = values[starts], values[starts + 1], values[starts + 2]
    distinct, position = np.unique(kinds, return_inverse=True)
    nodes = np.array([_node_count(kind) for kind in distinct.tolist()], dtype=int)[position]
    wrong = (tags < 0) | (lengths != 3 + tags + nodes)
    if wrong.any():
        raise damaged(f"element {ids[wrong][0]} has the wrong number of nodes for its type")
    return values, ids, kinds, starts + 3, tags


def _binary_2(body: bytes, order: str) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """As `_text_2`. Each run of elements has a header: type, elements, tags."""
    values = np.frombuffer(body, order + "i4", len(body) // 4).astype(np.int64)
    view, at, runs = values.data, 0, []
    while at + 3 <= len(view):
        kind, count, tags = view[at : at + 3]
        width = 1 + tags + _node_count(kind)
        if count < 0 or tags < 0:
            break
        runs.append((kind, count, tags, width, at + 3))
        at += 3 + count * width
    if at != len(view):
        raise damaged("$Elements ends within an element")
    table = np.array(runs, dtype=np.int64).reshape(-1, 5)
    kinds, _, tag_counts, widths, first = np.repeat(table, table[:, 1], axis=0).T
    starts = first + widths * ranks(table[:, 1])
    return values, values[starts], kinds, starts + 1, tag_counts


def _physicals_4(cursor: Cursor) -> dict[tuple[int, int], tuple[int, ...]]:
    """The physical groups of each entity, by its dimension and tag."""
    physicals = {}
    for dim, count in enumerate(cursor.sizes(4).tolist()):
        for _ in range(count):
            tag = int(cursor.ints(1)[0])
            cursor.floats(6 if dim else 3)
            groups = set(np.abs(cursor.ints(cursor.size())).tolist()) - {0}
            require_at_most(len(groups), 100, "physical groups on one entity")
            physicals[dim, tag] = tuple(sorted(groups))
            if dim:
                cursor.ints(cursor.size())
    cursor.finish()
    return physicals


def _nodes_4(cursor: Cursor) -> tuple[Ints, Floats]:
    ids: list[Ints] = [np.zeros(0, dtype=np.int64)]
    points = [np.zeros((0, 3))]
    for _ in range(cursor.sizes(4)[0]):
        dim, _, parametric = cursor.ints(3).tolist()
        if dim not in range(4):
            raise damaged(f"$Nodes has a block of dimension {dim}")
        count, width = cursor.size(), 3 + dim * bool(parametric)
        ids.append(cursor.sizes(count))
        points.append(cursor.floats(count * width).reshape(-1, width)[:, :3])
    cursor.finish()
    return np.concatenate(ids), np.concatenate(points)


def _elements_4(cursor: Cursor, physicals: dict[tuple[int, int], tuple[int, ...]]) -> list[_Block]:
    blocks = []
    for _ in range(cursor.sizes(4)[0]):
        dim, entity, kind = cursor.ints(3).tolist()
        width = 1 + _node_count(4 if dim == 3 else kind)
        table = cursor.sizes(cursor.size() * width).reshape(-1, width)
        groups = physicals.get((dim, entity), ())
        blocks.append(_Block(kind, entity, groups, table[:, 0], table[:, 1:]))
    cursor.finish()
    return blocks


def _names(body: bytes) -> dict[tuple[int, int], str]:
    found = re.findall(rb"(?m)^[ \t]*(\d)[ \t]+(\d{1,15})[ \t]+(\S.*)", body)
    return {
        (int(dim), int(tag)): name.decode(errors="replace").strip().strip('"')
        for dim, tag, name in found
    }


def _cells(
    blocks: list[_Block], names: dict[tuple[int, int], str], notes: list[str]
) -> tuple[Ints, Ints, list[CellSet]]:
    """Ids and corners of the plane cells, and their physical surfaces."""
    require_at_most(sum(len(block.ids) for block in blocks), MAX_CELLS, "cells")
    if not any(block.physicals for block in blocks) and any(block.entity for block in blocks):
        notes.append("The file has no physical surfaces, so each geometric surface is a grain.")
        blocks = [block._replace(physicals=(abs(block.entity),)) for block in blocks]
    ids, corners, count = [], [], 0
    members: dict[int, list[Ints]] = defaultdict(list)
    seen: dict[tuple[int, bytes], tuple[Ints, set[int]]] = {}
    for block in blocks:
        four = block.nodes[:, [0, 1, 2, _SHAPES[block.kind][0] - 1]]
        # Version 2 writes a surface's elements again for each further group that it is in.
        key = (block.entity, np.sort(four, axis=1).tobytes())
        if key not in seen or seen[key][1].intersection(block.physicals):
            seen[key] = (count + np.arange(len(four)), set())
            ids.append(block.ids)
            corners.append(four)
            count += len(four)
        seen[key][1].update(block.physicals)
        for group in block.physicals:
            members[group].append(seen[key][0])
    sets = [
        CellSet(names.get((2, group)) or str(group), np.concatenate(members[group]), group)
        for group in sorted(members)
    ]
    return np.concatenate(ids), np.concatenate(corners), sets


def _line_sets(blocks: list[_Block], names: dict[tuple[int, int], str]) -> dict[str, Ints]:
    lines = defaultdict(list)
    for block in blocks:
        if _SHAPES[block.kind][0] == 2:
            for group in block.physicals:
                lines[names.get((1, group)) or str(group)].append(block.nodes[:, :2])
    return {name: np.concatenate(parts) for name, parts in lines.items()}


def _node_sets(body: bytes) -> dict[str, Ints]:
    """Neper's $NSets: a count, then each set's name, size and nodes."""
    words, sets, at = body.split(), {}, 1
    while at < len(words):
        size = words[at + 1] if at + 1 < len(words) else b""
        if not size.isdigit() or len(size) > 15:
            raise damaged("$NSets has a set without a size")
        end = at + 2 + int(size)
        nodes = Cursor(b" ".join(words[at + 2 : end]), "$NSets").ints(int(size))
        sets[words[at].decode(errors="replace")], at = nodes, end
    return sets
