"""The numbers of XDMF's <DataItem> elements, which are in HDF5, raw files or the XML itself."""

import math
import os
import re
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from tdt_fem.readers.faults import Fault, damaged, require_at_most
from tdt_fem.readers.meshes.cell_lists import count_of
from tdt_fem.readers.meshes.file_mesh import MAX_MESH_BYTES
from tdt_fem.readers.meshes.hdf5 import opened
from tdt_fem.readers.number_blocks import Array, numbers
from tdt_fem.runtime.text import read_bytes

MAX_COMPRESSION = 2000  # of an HDF5 data set; gzip cannot reach it


def data_file(item: Element, folder: Path) -> Path | None:
    """The file with a <DataItem>'s numbers: where the XDMF file says, or else next to it."""
    if _format(item) not in ("HDF", "BINARY"):
        return None
    text = (item.text or "").strip()
    name = text.rpartition(":")[0] if _format(item) == "HDF" else text
    path = folder / name.strip().replace("\\", "/")
    return path if os.path.isfile(path) else folder / path.name


def dimensions(element: Element) -> list[int]:
    return [int(size) for size in re.findall(r"[0-9]{1,15}", element.get("Dimensions", ""))[:5]]


def values_of(parent: Element, folder: Path, position: int = 0) -> Array:
    """The numbers of an element's <DataItem>, flat."""
    item = parent.find(f"DataItem[{position + 1}]")
    if item is None or item.get("ItemType", "Uniform") != "Uniform" or item.get("Reference"):
        raise Fault(
            f"<{parent.tag}> has no plain <DataItem>; references, slabs and functions are not "
            "read. Save the mesh as .vtu"
        )
    text, path = (item.text or "").strip(), data_file(item, folder)
    if path is None:
        values = numbers(text.encode(), f"<{parent.tag}>")
    elif _format(item) == "HDF":
        values = _hdf5(path, text.rpartition(":")[2])
    else:
        values = _binary(item, read_bytes(path, MAX_MESH_BYTES))
    if (shape := dimensions(item)) and math.prod(shape) != values.size:
        declared = " × ".join(map(str, shape))
        raise damaged(f"<{parent.tag}> does not hold the {declared} values it declares")
    return values


def _format(item: Element) -> str:
    return item.get("Format", "XML").upper()


def _hdf5(path: Path, key: str) -> Array:
    if not os.path.isfile(path):
        raise Fault(f"its data file {path.name[:80]} does not exist. Keep the two files together")
    try:
        with opened(path) as file:
            data = file[key]
            if not hasattr(data, "nbytes") or data.dtype.kind not in "iuf":
                raise KeyError(key)
            require_at_most(data.nbytes, MAX_MESH_BYTES, "bytes in one array")
            if data.nbytes > MAX_COMPRESSION * path.stat().st_size:
                raise KeyError(key)
            return np.ravel(data[()])
    except (OSError, KeyError, ValueError, RuntimeError, TypeError, OverflowError):
        raise Fault(
            f"{key[:80]} cannot be read from {path.name[:80]}. If a program is still writing "
            "that file, flush or close it first. Otherwise it is truncated or damaged: export or "
            "copy it again"
        ) from None


def _binary(item: Element, data: bytes) -> Array:
    kind = item.get("NumberType") or item.get("DataType") or "Float"
    order = ">" if item.get("Endian") == "Big" else "<"
    try:
        code = {"Float": "f", "Int": "i", "UInt": "u"}[kind] + str(count_of(item, "Precision", "4"))
        return np.frombuffer(data, order + code, offset=count_of(item, "Seek", "0"))
    except (KeyError, TypeError, ValueError):
        raise damaged("a binary <DataItem> cannot be decoded") from None
