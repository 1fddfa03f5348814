"""XDMF with its data in HDF5, raw files or the XML itself.

The grain ids are an attribute of the mesh's grid, or of a further grid as DOLFINx writes them.
"""

from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from tdt_fem.readers.faults import Fault, damaged, require_at_most
from tdt_fem.readers.meshes.cell_lists import (
    Cells,
    add_groups,
    count_of,
    in_space,
    parse_xml,
    tagged_mesh,
)
from tdt_fem.readers.meshes.file_mesh import MAX_MESH_BYTES, FileMesh, Source, solid
from tdt_fem.readers.meshes.grain_arrays import choose_tag
from tdt_fem.readers.meshes.pixels import grid_cells, grid_points
from tdt_fem.readers.meshes.xdmf_data import data_file, dimensions, values_of
from tdt_fem.readers.number_blocks import whole
from tdt_fem.runtime.arrays import Floats, Ints
from tdt_fem.runtime.text import read_text
from tdt_fem.runtime.wording import counted

MAX_TOPOLOGIES = 1000

_SHAPES = {  # name -> code in a mixed topology, corners, nodes
    "polyvertex": (1, 1, 1),
    "polyline": (2, 2, 2),
    "triangle": (4, 3, 3),
    "quadrilateral": (5, 4, 4),
    "edge3": (34, 2, 3),
    "quadrilateral9": (35, 4, 9),
    "triangle6": (36, 3, 6),
    "quadrilateral8": (37, 4, 8),
    "wedge": (8, 6, 6),
    "hexahedron": (9, 8, 8),
    "wedge15": (40, 6, 15),
    "wedge18": (41, 6, 18),
    "hexahedron20": (48, 8, 20),
    "hexahedron24": (49, 8, 24),
    "hexahedron27": (50, 8, 27),
}
_ALIASES = {"tri6": "triangle6", "quad8": "quadrilateral8", "quad9": "quadrilateral9"}
_ALIASES |= {f"hex{nodes}": f"hexahedron{nodes}" for nodes in (20, 24, 27)}
_GRIDS = ("2dcorectmesh", "3dcorectmesh", "2drectmesh", "3drectmesh")
_BY_CODE = {code: (corners, nodes) for code, corners, nodes in _SHAPES.values()}
_SOLID_CODES = {6, 7, 16, 38, 39, *range(51, 58)}


def data_files(path: Path, files: list[Path]) -> None:
    items = parse_xml(read_text(path, MAX_MESH_BYTES)).iter("DataItem")
    files += filter(None, (data_file(item, path.parent) for item in items))


def read_xdmf(source: Source) -> FileMesh:
    root, folder, grain_tag = parse_xml(source.text), source.path.parent, source.grain_tag
    grids = [grid for grid in root.iter("Grid") if grid.get("GridType", "Uniform") == "Uniform"]
    geometries, topologies = list(root.iter("Geometry")), list(root.iter("Topology"))
    if not geometries or not topologies:
        raise Fault("it has no <Geometry> or no <Topology>. Save the mesh with its grain ids")
    if len(set(map(_content, geometries))) > 1:
        raise Fault("it holds several meshes. Save one mesh to a file")
    distinct = {_content(topology): topology for topology in topologies}  # time steps repeat one
    require_at_most(len(distinct), MAX_TOPOLOGIES, "topologies")
    cells = {key: _cells(topology, folder) for key, topology in distinct.items()}
    is_solid = any((one.corners > 4).any() for one in cells.values())
    counts = {key: int((one.corners > (4 if is_solid else 2)).sum()) for key, one in cells.items()}
    main = next(iter(distinct))
    found: dict[str, tuple[str, Element]] = {}
    facets = []
    for grid in grids:
        topology = next(map(_content, grid.iterfind("Topology")), main)  # or it includes the mesh's
        for item in grid.iterfind("Attribute[@Center='Cell']"):
            if not counts[topology]:
                facets.append((cells[topology], values_of(item, folder)))
            elif item.get("AttributeType", "Scalar") == "Scalar":
                found.setdefault(item.get("Name", ""), (topology, item))
    readers = {name: partial(values_of, item, folder) for name, (_, item) in found.items()}
    tag = choose_tag(readers, grain_tag)
    topology = found[tag][0]
    if untagged := max(counts.values()) - counts[topology]:
        raise Fault(
            f'"{tag[:40]}" leaves {counted(untagged, "cell")} in no grain. Give every cell a tag'
        )
    points = _points(geometries[0], distinct[topology], folder)
    readers = {name: reader for name, reader in readers.items() if found[name][0] == topology}
    raw = tagged_mesh(points, cells[topology], readers, grain_tag)
    for facet_cells, tags in facets:
        add_groups(raw, facet_cells, tags)
    return raw


def _content(element: Element) -> str:
    return (element.findtext("DataItem") or "").strip()


def _type(element: Element) -> str:
    return element.get(f"{element.tag}Type") or element.get("Type") or ""


def _grid_shape(topology: Element) -> list[int]:
    """The points along x, y and z. XDMF lists the slowest axis first."""
    return dimensions(topology)[::-1] + [1] * _type(topology).startswith("2")


def _points(geometry: Element, topology: Element, folder: Path) -> Floats:
    kind = _type(geometry).upper() or "XYZ"
    if _type(topology).lower() not in _GRIDS:
        if kind not in ("XY", "XYZ"):
            raise Fault(f"GeometryType {kind[:20]} is not read. Save it as XY or XYZ")
        return in_space(values_of(geometry, folder), len(kind))
    shape = _grid_shape(topology)
    if kind in ("ORIGIN_DXDY", "ORIGIN_DXDYDZ"):  # the origin does not matter
        steps = values_of(geometry, folder, 1)[::-1].astype(float)
        with np.errstate(all="ignore"):  # what is not finite is refused later
            axes = [step * np.arange(size) for step, size in zip(steps, shape, strict=False)]
    elif kind in ("VXVY", "VXVYVZ"):
        axes = [values_of(geometry, folder, axis).astype(float) for axis in range(len(kind) // 2)]
    else:
        raise Fault(f"GeometryType {kind[:20]} is not read for a grid. Save the mesh as .vtu")
    axes += [np.zeros(1)] * (len(axes) == 2)
    if list(map(len, axes)) != shape:
        raise damaged("<Geometry> does not match the grid's Dimensions")
    return grid_points(axes)


def _cells(topology: Element, folder: Path) -> Cells:
    given = _type(topology)
    kind = given.lower().replace("_", "")
    kind = _ALIASES.get(kind, kind)
    if kind in _GRIDS:
        return grid_cells(_grid_shape(topology))
    if kind not in _SHAPES and kind.startswith(("tet", "hex", "pyramid", "polyhedron", "3d")):
        raise solid(f"its topology is {given[:20]}")
    if kind != "mixed" and kind not in _SHAPES:
        raise Fault(f"topology {given[:20]!r} is not read. Mesh with triangles or quadrilaterals")
    nodes = whole(values_of(topology, folder), "<Topology>")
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
            raise solid("it has tetrahedra or other solid cells")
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
