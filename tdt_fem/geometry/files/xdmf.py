"""XDMF with its data in HDF5, raw files or the XML itself.

The grain ids are an attribute of the mesh's grid, or of a further grid as DOLFINx writes them.
"""

import math
import os
import re
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

import h5py
import numpy as np

from tdt_fem.arrays import Floats, Ints
from tdt_fem.geometry.files.raw import (
    MAX_MESH_BYTES,
    Fault,
    RawMesh,
    counted,
    damaged,
    require_at_most,
    solid,
)
from tdt_fem.geometry.files.scanning import numbers, whole
from tdt_fem.geometry.files.tagged import (
    Array,
    Cells,
    choose_tag,
    count_of,
    in_space,
    line_sets,
    parse_xml,
    tagged_mesh,
)
from tdt_fem.text import read_bytes

MAX_TOPOLOGIES = 1000
MAX_COMPRESSION = 2000  # of an HDF5 data set; gzip cannot reach it

_SHAPES = {  # name -> code in a mixed topology, corners, nodes
    "polyvertex": (1, 1, 1),
    "polyline": (2, 2, 2),
    "triangle": (4, 3, 3),
    "quadrilateral": (5, 4, 4),
    "edge3": (34, 2, 3),
    "quadrilateral9": (35, 4, 9),
    "triangle6": (36, 3, 6),
    "quadrilateral8": (37, 4, 8),
}
_ALIASES = {"tri6": "triangle6", "quad8": "quadrilateral8", "quad9": "quadrilateral9"}
_BY_CODE = {code: (corners, nodes) for code, corners, nodes in _SHAPES.values()}
_SOLID_CODES = {6, 7, 8, 9, 16, *range(38, 42), *range(48, 58)}


def read_xdmf(text: str, path: Path, grain_tag: str | None) -> RawMesh:
    root, folder = parse_xml(text), path.parent
    grids = [grid for grid in root.iter("Grid") if grid.get("GridType", "Uniform") == "Uniform"]
    geometries, topologies = list(root.iter("Geometry")), list(root.iter("Topology"))
    if not geometries or not topologies:
        raise Fault("it has no <Geometry> or no <Topology>. Save the mesh with its grain ids")
    if len(set(map(_content, geometries))) > 1:
        raise Fault("it holds several meshes. Save one mesh to a file")
    distinct = {_content(topology): topology for topology in topologies}  # time steps repeat one
    require_at_most(len(distinct), MAX_TOPOLOGIES, "topologies")
    cells = {key: _cells(topology, folder) for key, topology in distinct.items()}
    planes = {key: int((one.corners > 2).sum()) for key, one in cells.items()}
    main = next(iter(distinct))
    found: dict[str, tuple[str, Element]] = {}
    lines: dict[str, Ints] = {}
    for grid in grids:
        topology = next(map(_content, grid.iterfind("Topology")), main)  # or it includes the mesh's
        for item in grid.iterfind("Attribute[@Center='Cell']"):
            if not planes[topology]:
                lines |= line_sets(cells[topology], _values(item, folder))
            elif item.get("AttributeType", "Scalar") == "Scalar":
                found.setdefault(item.get("Name", ""), (topology, item))
    notes: list[str] = []
    readers = {name: partial(_values, item, folder) for name, (_, item) in found.items()}
    tag = choose_tag(readers, grain_tag, notes)
    topology = found[tag][0]
    if untagged := max(planes.values()) - planes[topology]:
        raise Fault(
            f'"{tag[:40]}" leaves {counted(untagged, "cell")} in no grain. Give every cell a tag'
        )
    raw = tagged_mesh(_points(geometries[0], folder), cells[topology], readers[tag](), tag, notes)
    raw.line_sets |= lines
    return raw


def _content(element: Element) -> str:
    return (element.findtext("DataItem") or "").strip()


def _values(parent: Element, folder: Path) -> Array:
    """The numbers of an element's <DataItem>, flat."""
    item = parent.find("DataItem")
    if item is None or item.get("ItemType", "Uniform") != "Uniform" or item.get("Reference"):
        raise Fault(
            f"<{parent.tag}> has no plain <DataItem>; references, slabs and functions are not "
            "read. Save the mesh as .vtu"
        )
    text, form = (item.text or "").strip(), item.get("Format", "XML").upper()
    if form == "HDF":
        name, _, key = text.rpartition(":")
        values = _hdf5(_beside(folder, name), key)
    elif form == "BINARY":
        values = _binary(item, read_bytes(_beside(folder, text), MAX_MESH_BYTES))
    else:
        values = numbers(text.encode(), f"<{parent.tag}>")
    shape = re.findall(r"[0-9]{1,15}", item.get("Dimensions", ""))[:5]
    if shape and math.prod(map(int, shape)) != values.size:
        raise damaged(f"<{parent.tag}> does not hold the {' × '.join(shape)} values it declares")
    return values


def _beside(folder: Path, name: str) -> Path:
    """A data file where the XDMF file says, or else next to it."""
    path = folder / name.strip().replace("\\", "/")
    return path if os.path.isfile(path) else folder / path.name


def _hdf5(path: Path, key: str) -> Array:
    if not os.path.isfile(path):
        raise Fault(f"its data file {path.name[:80]} does not exist. Keep the two files together")
    try:
        with h5py.File(path, "r", locking=False) as file:
            data = file[key]
            if not isinstance(data, h5py.Dataset) or data.dtype.kind not in "iuf":
                raise KeyError(key)
            require_at_most(data.nbytes, MAX_MESH_BYTES, "bytes in one array")
            if data.nbytes > MAX_COMPRESSION * path.stat().st_size:
                raise KeyError(key)
            return np.ravel(data[()])
    except (OSError, KeyError, ValueError, RuntimeError, TypeError, OverflowError):
        raise damaged(f"{key[:80]} cannot be read from {path.name}") from None


def _binary(item: Element, data: bytes) -> Array:
    kind = item.get("NumberType") or item.get("DataType") or "Float"
    order = ">" if item.get("Endian") == "Big" else "<"
    try:
        code = {"Float": "f", "Int": "i", "UInt": "u"}[kind] + str(count_of(item, "Precision", "4"))
        return np.frombuffer(data, order + code, offset=count_of(item, "Seek", "0"))
    except (KeyError, TypeError, ValueError):
        raise damaged("a binary <DataItem> cannot be decoded") from None


def _points(geometry: Element, folder: Path) -> Floats:
    kind = (geometry.get("GeometryType") or geometry.get("Type") or "XYZ").upper()
    if kind not in ("XY", "XYZ"):
        raise Fault(f"GeometryType {kind[:20]} is not read. Save it as XY or XYZ")
    return in_space(_values(geometry, folder), len(kind))


def _cells(topology: Element, folder: Path) -> Cells:
    given = topology.get("TopologyType") or topology.get("Type") or ""
    kind = given.lower().replace("_", "")
    kind = _ALIASES.get(kind, kind)
    if kind.startswith(("tet", "hex", "wedge", "pyramid", "polyhedron", "3d")):
        raise solid(f"its topology is {given[:20]}")
    if kind != "mixed" and kind not in _SHAPES:
        raise Fault(f"topology {given[:20]!r} is not read. Mesh with triangles or quadrilaterals")
    nodes = whole(_values(topology, folder), "<Topology>")
    if kind == "mixed":
        return _mixed(nodes)
    _, corners, size = _SHAPES[kind]
    if len(nodes) % size or count_of(topology, "NodesPerElement", str(size)) != size:
        raise damaged(f"<Topology> does not hold {size} nodes for each cell")
    starts = np.arange(0, len(nodes), size)
    nodes -= count_of(topology, "BaseOffset", "0")
    return Cells(nodes, starts, np.full(len(starts), corners), np.full(len(starts), size))


def _mixed(nodes: Ints) -> Cells:
    """Each cell is its code, a count if it is a poly-something, and its nodes."""
    view, at, found = nodes.data, 0, []
    while at + 1 < len(view):
        code = view[at]
        if code in _SOLID_CODES:
            raise solid("it has tetrahedra, hexahedra or other solid cells")
        shape = _BY_CODE.get(code)
        if code in (1, 2, 3):
            at += 1
            shape = (view[at], view[at]) if view[at] in ((1,), (2,), (3, 4))[code - 1] else None
        if shape is None:
            raise Fault(f"cell type {code} is not read. Mesh with triangles or quadrilaterals")
        found.append((at + 1, *shape))
        at += 1 + shape[1]
    if at != len(view):
        raise damaged("<Topology> ends within a cell")
    return Cells(nodes, *np.array(found, dtype=np.int64).reshape(-1, 3).T)
