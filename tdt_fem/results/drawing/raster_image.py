"""Rasters in axes, without matplotlib's slow resampling where they were made to fit."""

from typing import Any

import numpy as np
from matplotlib.image import AxesImage
from matplotlib.transforms import IdentityTransform
from PIL import Image

_MOST_REDUCTION = 2


class RasterImage(AxesImage):
    """Bytes of RGB or RGBA, with as many pixels as are shown, or somewhat more."""

    def make_image(self, renderer: Any, magnification: float = 1, unsampled: bool = False) -> Any:
        raster = np.asarray(self.get_array())
        box = self.get_window_extent(renderer)
        own, shown = np.array(raster.shape[1::-1]), np.array(box.size)
        fits = (shown < own + 1) & (own <= _MOST_REDUCTION * shown)
        if unsampled or magnification != 1 or self.get_alpha() is not None or not fits.all():
            return super().make_image(renderer, magnification, unsampled)
        if self.origin == "upper":
            raster = raster[::-1]
        if raster.shape[2] == 3 or (np.abs(own - shown) >= 1).any():
            size = tuple(shown.round().astype(int))
            image = Image.fromarray(raster).resize(size, Image.Resampling.HAMMING)
            raster = np.array(image.convert("RGBA"))
        left, bottom = np.rint(box.p0 + (shown - raster.shape[1::-1]) / 2)
        return raster, left, bottom, IdentityTransform()


def show_raster(ax: Any, raster: Any, extent: Any, origin: Any = "upper", **options: Any) -> None:
    """Like `imshow`, but it leaves the aspect of the axes alone."""
    image = RasterImage(ax, origin=origin, resample=True, **options)
    image.set_data(raster)
    image.set_extent(extent)
    ax.add_image(image)
    image.set_clip_path(ax.patch)
