"""VTK XML files for ParaView. Every cell has its own points, which keeps jumps sharp.

VTK's own writers take longer to import than a bicrystal takes to solve.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from tdt_fem.runtime.arrays import Floats, Table
from tdt_fem.runtime.files import replacing, write_text

_VERTEX, _LINE, _POLYLINE, _TRIANGLE = 1, 3, 4, 5


def _root(kind: str) -> Element:
    return Element(
        "VTKFile", type=kind, version="1.0", byte_order="LittleEndian", header_type="UInt64"
    )


def _attributes(name: str, values: Any) -> dict[str, str]:
    kind = {"f": "Float", "i": "Int", "u": "UInt"}[values.dtype.kind]
    components = values.shape[1] if values.ndim > 1 else 1
    return {
        "type": f"{kind}{8 * values.itemsize}",
        "Name": name,
        "NumberOfComponents": str(components),
    }


class Piece:
    """One rank's cells. Positions and point values have the shape (cells, points a cell, ...)."""

    def __init__(self, positions: Floats, at_points: Table, at_cells: Table) -> None:
        self.cells, corners, dim = positions.shape
        points = np.zeros((self.cells * corners, 3))
        points[:, 2 - dim : 2] = positions.reshape(-1, dim)  # layers lie along y
        order = np.arange(corners)
        if dim == 1 and corners > 1:  # the ends of an interval come before its inner nodes
            order = np.array([0, *order[2:], 1])
        shape = {1: _VERTEX, 2: _LINE}.get(corners, _POLYLINE if dim == 1 else _TRIANGLE)
        starts = corners * np.arange(self.cells, dtype=np.int64)
        self.groups: dict[str, Table] = {
            "PointData": {
                name: values.reshape(len(points), *values.shape[2:])
                for name, values in at_points.items()
            },
            "CellData": at_cells,
            "Points": {"Points": points},
            "Cells": {
                "connectivity": (starts[:, None] + order).ravel(),
                "offsets": starts + corners,
                "types": np.full(self.cells, shape, dtype=np.uint8),
            },
        }

    def write(self, path: Path) -> None:
        root = _root("UnstructuredGrid")
        piece = SubElement(SubElement(root, "UnstructuredGrid"), "Piece")
        piece.set("NumberOfPoints", str(len(self.groups["Points"]["Points"])))
        piece.set("NumberOfCells", str(self.cells))
        arrays, offset = [], 0
        for tag, group in self.groups.items():
            parent = SubElement(piece, tag)
            for name, values in group.items():
                place = {"format": "appended", "offset": str(offset)}
                SubElement(parent, "DataArray", _attributes(name, values) | place)
                arrays.append(values)
                offset += 8 + values.nbytes
        with replacing(path) as file:
            file.write(tostring(root).removesuffix(b"</VTKFile>"))
            file.write(b'\n<AppendedData encoding="raw">\n_')
            for values in arrays:
                file.write(values.nbytes.to_bytes(8, "little") + values.tobytes())
            file.write(b"\n</AppendedData>\n</VTKFile>\n")

    def write_index(self, path: Path, pieces: Iterable[str]) -> None:
        """The .pvtu file that joins pieces with this one's arrays."""
        root = _root("PUnstructuredGrid")
        grid = SubElement(root, "PUnstructuredGrid", GhostLevel="0")
        for tag in ("PointData", "CellData", "Points"):
            parent = SubElement(grid, f"P{tag}")
            for name, values in self.groups[tag].items():
                SubElement(parent, "PDataArray", _attributes(name, values))
        for name in pieces:
            SubElement(grid, "Piece", Source=name)
        write_text(path, tostring(root, encoding="unicode"))


def write_series(path: Path, frames: Iterable[tuple[float, str]]) -> None:
    """The .pvd file that lists frames by time."""
    root = _root("Collection")
    collection = SubElement(root, "Collection")
    for time, name in frames:
        SubElement(collection, "DataSet", timestep=repr(time), part="0", file=name).tail = "\n"
    write_text(path, tostring(root, encoding="unicode"))
