"""A figure as a PNG file, in a fraction of the time that `savefig` takes to encode it.

Much of that time goes into choosing a filter for each row, though pictures of a few hundred colours
are no larger without. Pillow has no option to leave the filters out.
"""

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
    mode = "RGB" if to_rgba(figure.get_facecolor())[3] == 1 else "RGBA"
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert(mode)
    # Each row opens with the number of its filter, which is 0 for none.
    rows = np.pad(np.asarray(image).reshape(image.height, -1), ((0, 0), (1, 0)))
    per_metre = round(figure.dpi / 0.0254)
    chunks = {
        b"IHDR": struct.pack(">IIBB3x", *image.size, 8, _COLOUR_TYPES[mode]),
        b"pHYs": struct.pack(">IIB", per_metre, per_metre, 1),
        b"IDAT": zlib.compress(rows.data, 2),
        b"IEND": b"",
    }
    return _SIGNATURE + b"".join(_chunk(kind, data) for kind, data in chunks.items())


def _chunk(kind: bytes, data: bytes) -> bytes:
    return len(data).to_bytes(4) + kind + data + zlib.crc32(kind + data).to_bytes(4)
