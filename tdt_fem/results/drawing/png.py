"""A figure as a PNG file, in a fraction of the time that `savefig` takes to encode it.

Most of that time goes into choosing a filter for each row, though pictures of a few hundred colours
are no larger without. Pillow leaves the filters out only for images with a palette. So it is given
the channels as the indices of such an image, and the file then gets its true header.
"""

import io
import struct
import zlib

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from PIL import Image

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_COLOUR_TYPES = {"RGB": 2, "RGBA": 6}


def png(figure: Figure) -> bytes:
    """At the figure's own resolution."""
    canvas = figure.canvas
    if not isinstance(canvas, FigureCanvasAgg):
        canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba()))
    mode = "RGB" if to_rgba(figure.get_facecolor())[3] == 1 else "RGBA"
    size = len(mode) * image.width, image.height
    indices = Image.frombuffer("P", size, image.tobytes("raw", mode), "raw", "P", 0, 1)
    indices.save(file := io.BytesIO(), "png", bits=8, compress_level=2)
    per_metre = round(figure.dpi / 0.0254)
    header = _chunk(b"IHDR", struct.pack(">IIBB3x", *image.size, 8, _COLOUR_TYPES[mode]))
    resolution = _chunk(b"pHYs", struct.pack(">IIB", per_metre, per_metre, 1))
    return _SIGNATURE + header + resolution + _from_the_pixels_on(file.getvalue())


def _chunk(kind: bytes, data: bytes) -> bytes:
    return len(data).to_bytes(4) + kind + data + zlib.crc32(kind + data).to_bytes(4)


def _from_the_pixels_on(content: bytes) -> bytes:
    at = len(_SIGNATURE)
    while (head := struct.unpack_from(">I4s", content, at))[1] != b"IDAT":
        at += 12 + head[0]
    return content[at:]
