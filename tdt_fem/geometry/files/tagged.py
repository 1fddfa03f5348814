"""What VTU and XDMF share: XML, cells in one flat list, and an array that holds the grain ids."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from tdt_fem.arrays import Floats, Ints
from tdt_fem.geometry.files.indexing import grouped
from tdt_fem.geometry.files.raw import (
    MAX_CELLS,
    NO_GRAIN,
    Fault,
    RawMesh,
    damaged,
    listed,
    require_at_most,
)
from tdt_fem.geometry.files.scanning import are_whole

_GRAIN_NAME = re.compile(r"(grain|feature)s?[ _-]?(id|tag|number|index|label)?s?", re.IGNORECASE)

Array = NDArray[Any]


class Cells(NamedTuple):
    """Points, lines and plane cells, whose nodes start with their corners."""

    nodes: Ints  # of all cells in turn
    starts: Ints  # (cells,) in `nodes`
    corners: Ints  # (cells,) 1, 2, 3 or 4
    sizes: Ints  # (cells,) nodes


def parse_xml(text: str) -> Element:
    if "<!ENTITY" in text:
        raise Fault("XML entities are not read. Write their values out")
    try:
        return ElementTree.fromstring(re.sub(r"\A\s*<\?xml[^>]*>", "", text))
    except (ElementTree.ParseError, ValueError) as error:
        raise damaged(f"the XML is not valid ({error})") from None


def count_of(element: Element, key: str, default: str = "") -> int:
    text = (element.get(key) or default).strip()
    if not re.fullmatch(r"[0-9]{1,15}", text):
        raise damaged(f"<{element.tag}> has no valid {key}")
    return int(text)


def in_space(values: Array, width: int) -> Floats:
    """Coordinates as (points, 3)."""
    if width not in (2, 3) or values.size % width:
        raise damaged("the points do not have two or three coordinates each")
    with np.errstate(invalid="ignore"):
        return np.pad(values.astype(float).reshape(-1, width), ((0, 0), (0, 3 - width)))


def choose_tag(
    arrays: Mapping[str, Callable[[], Array]], wanted: str | None, notes: list[str]
) -> str:
    """The name of the cell array with the grain ids. Arrays are read only where needed."""
    if wanted is not None:
        names = [name for name in arrays if name == wanted] or [
            name for name in arrays if name.lower() == wanted.strip().lower()
        ]
        if not names:
            raise Fault(
                f'it has no cell array called geometry.grain_tag = "{wanted[:40]}". '
                + (f"Choose from {listed(arrays)}" if arrays else "Add one with the grain ids")
            )
        return names[0]
    names = (
        [name for name in arrays if _GRAIN_NAME.fullmatch(name)]
        or [name for name in arrays if name == "gmsh:physical"]
        or [name for name in arrays if not name.startswith("vtk") and are_whole(arrays[name]())]
    )
    if not names:
        raise Fault("its cells are in no grain. Add a cell array of whole numbers, the grain ids")
    if len(names) > 1:
        raise Fault(
            f"the grain ids could be in any of the cell arrays {listed(names)}. Name the right "
            f'one, as in geometry.grain_tag = "{names[0][:40]}"'
        )
    notes.append(f'The grain ids are those of the cell array "{names[0][:40]}".')
    return names[0]


def line_sets(cells: Cells, tags: Array) -> dict[str, Ints]:
    """The line cells, named by their tags."""
    lines = np.flatnonzero(cells.corners == 2)
    if tags.size != len(cells.starts) or not are_whole(tags[lines]):
        return {}
    ends = cells.nodes[cells.starts[lines, None] + np.arange(2)]
    return {str(tag): part for tag, part in grouped(tags[lines].astype(np.int64), ends)}


def tagged_mesh(points: Floats, cells: Cells, tags: Array, name: str, notes: list[str]) -> RawMesh:
    """Nodes and cells are numbered from 0, as ParaView shows them."""
    plane = np.flatnonzero(cells.corners > 2)
    if not plane.size:
        raise Fault("it has no triangles or quadrilaterals. Export the plane mesh itself")
    require_at_most(len(plane), MAX_CELLS, "cells")
    if tags.size != len(cells.starts) or not are_whole(tags[plane]):
        raise Fault(
            f'the array "{name[:40]}" does not hold one whole number for each cell. Name the '
            "array of grain ids with geometry.grain_tag"
        )
    offsets = np.minimum(np.arange(4), cells.corners[plane, None] - 1)
    return RawMesh(
        np.arange(len(points)),
        points,
        plane,
        cells.nodes[cells.starts[plane, None] + offsets],
        np.maximum(tags[plane].astype(np.int64), NO_GRAIN),
        higher_order=bool((cells.sizes > cells.corners)[plane].any()),
        line_sets=line_sets(cells, tags),
        notes=notes,
    )
