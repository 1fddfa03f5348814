"""VTK's unstructured grids in XML: text, base64 or raw, compressed or not.

meshio skips cells that it does not know and keeps only the last piece; VTK's own reader
allocates what a file declares and reports faults only to its log.
"""

import base64
import binascii
import lzma
import re
import zlib
from functools import partial
from xml.etree.ElementTree import Element

import numpy as np

from tdt_fem.readers.faults import Fault, damaged, require_at_most
from tdt_fem.readers.meshes.cell_lists import Cells, count_of, in_space, parse_xml, tagged_mesh
from tdt_fem.readers.meshes.file_mesh import MAX_MESH_BYTES, FileMesh, Source
from tdt_fem.readers.meshes.vtk_cells import vtk_cells
from tdt_fem.readers.number_blocks import Array, numbers, whole
from tdt_fem.runtime.arrays import Floats
from tdt_fem.runtime.text import decode

_TYPE = re.compile(r"U?Int(8|16|32|64)|Float(32|64)")


def read_vtu(source: Source) -> FileMesh:
    root, appended = _split(source.data, str(source.path))
    pieces = root.findall("UnstructuredGrid/Piece")
    if not pieces:
        raise Fault("it holds no UnstructuredGrid. Save the mesh as one .vtu file")
    arrays = _Arrays(root, appended)
    points, parts, point_count, node_count = [], [], 0, 0
    for piece in pieces:
        points.append(_points(piece, arrays))
        cells = _cells(piece, arrays, len(points[-1]))
        parts.append(
            cells._replace(nodes=cells.nodes + point_count, starts=cells.starts + node_count)
        )
        point_count, node_count = point_count + len(points[-1]), node_count + len(cells.nodes)
    by_name: dict[str, list[Element]] = {}
    for item in root.iterfind("UnstructuredGrid/Piece/CellData/DataArray"):
        if _TYPE.fullmatch(item.get("type", "")) and count_of(item, "NumberOfComponents", "1") == 1:
            by_name.setdefault(item.get("Name", ""), []).append(item)
    readers = {key: partial(arrays.joined, items) for key, items in by_name.items()}
    cells = Cells(*map(np.concatenate, zip(*parts, strict=True)))
    return tagged_mesh(np.concatenate(points), cells, readers, source)


def _split(data: bytes, name: str) -> tuple[Element, bytes]:
    """The XML, and the appended data, which need not be text."""
    start = data.find(b"<AppendedData")
    if start < 0 or not re.search(rb"""=\s*["']raw""", data[start : start + 100]):
        data = decode(data, name).encode()
        start = data.find(b"<AppendedData")
    if start < 0:
        return parse_xml(data.decode()), b""
    mark, end = data.find(b"_", start), data.rfind(b"</AppendedData>")
    if not start < mark < end:
        raise damaged("<AppendedData> has no end")
    return parse_xml(decode(data[:mark] + data[end:], name)), data[mark + 1 : end]


class _Arrays:
    """Decodes the <DataArray> elements of one file."""

    def __init__(self, root: Element, appended: bytes) -> None:
        self.order = ">" if root.get("byte_order") == "BigEndian" else "<"
        self.header = np.dtype(self.order + ("u8" if root.get("header_type") == "UInt64" else "u4"))
        self.compressor = root.get("compressor", "")
        self.appended, self.unpacked = appended, 0
        self.is_raw = root.find("AppendedData[@encoding='raw']") is not None
        items = root.iterfind(".//*[@format='appended']")
        offsets = sorted({count_of(item, "offset") for item in items})
        self.ends = dict(zip(offsets, [*offsets[1:], len(appended)], strict=False))

    def joined(self, items: list[Element]) -> Array:
        return np.concatenate([self.read(item) for item in items])

    def read(self, item: Element) -> Array:
        where = f'the array "{item.get("Name", "Points")[:40]}"'
        text, form = (item.text or "").encode(), item.get("format", "ascii")
        if form == "ascii":
            return numbers(text, where)
        if not _TYPE.fullmatch(kind := item.get("type", "")):
            raise damaged(f"{where} has no numeric type")
        if form == "appended":
            offset = count_of(item, "offset")
            text = self.appended[offset : self.ends[offset]]
        try:
            if form != "appended" or not self.is_raw:  # header and data may be padded apart
                runs = re.findall(rb"[^=]+=*", b"".join(text.split()))
                text = b"".join(base64.b64decode(run, validate=True) for run in runs)
            payload = self._inflate(text) if self.compressor else self._plain(text)
            self.unpacked += len(payload)
            return np.frombuffer(payload, self.order + np.dtype(kind.lower()).str[1:])
        except (ValueError, OverflowError, binascii.Error, zlib.error, lzma.LZMAError):
            raise damaged(f"{where} cannot be decoded") from None

    def _plain(self, data: bytes) -> bytes:
        size = int(np.frombuffer(data, self.header, 1)[0])
        require_at_most(self.unpacked, 4 * MAX_MESH_BYTES, "bytes of arrays")
        return np.frombuffer(data, np.uint8, min(size, len(data)), self.header.itemsize).tobytes()

    def _inflate(self, data: bytes) -> bytes:
        """The header has the number of blocks, their size, the last one's, and each packed size."""
        if self.compressor not in ("vtkZLibDataCompressor", "vtkLZMADataCompressor"):
            raise Fault(f"{self.compressor[:40]} is not read. Save it with ZLib, or uncompressed")
        count, size, _ = np.frombuffer(data, self.header, 3).tolist()
        packed_sizes = np.frombuffer(data, self.header, 3 + count)[3:].tolist()
        require_at_most(self.unpacked + (count - 1) * size, MAX_MESH_BYTES, "bytes of arrays")
        at, blocks = (3 + count) * self.header.itemsize, []
        for packed in packed_sizes:
            stream = zlib.decompressobj() if "ZLib" in self.compressor else lzma.LZMADecompressor()
            blocks.append(stream.decompress(data[at : at + packed], min(size, MAX_MESH_BYTES) + 1))
            if not stream.eof:
                raise ValueError("a block is incomplete")
            at += packed
        return b"".join(blocks)


def _child(piece: Element, path: str) -> Element:
    if (item := piece.find(path)) is None:
        raise damaged(f"a <Piece> has no {path}")
    return item


def _points(piece: Element, arrays: _Arrays) -> Floats:
    item = _child(piece, "Points/DataArray")
    points = in_space(arrays.read(item), count_of(item, "NumberOfComponents", "3"))
    if len(points) != count_of(piece, "NumberOfPoints"):
        raise damaged("a <Piece> does not hold the points that it declares")
    return points


def _cells(piece: Element, arrays: _Arrays, point_count: int) -> Cells:
    nodes, ends, kinds = (
        whole(arrays.read(_child(piece, f"Cells/DataArray[@Name='{name}']")), name)
        for name in ("connectivity", "offsets", "types")
    )
    sizes = np.diff(ends, prepend=0)
    if not len(ends) == len(kinds) == count_of(piece, "NumberOfCells") or sizes.sum() != len(nodes):
        raise damaged("a <Piece> does not hold the cells that it declares")
    return vtk_cells(nodes, sizes, kinds, point_count)
