"""The colour scale of a picture."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from tdt_fem.results.drawing.quantities import STATES, Quantity

LEFT_OUT = {"bulk": 0.5, "boundaries": 3.0}  # percent at each end, since junctions are singular


@dataclass(frozen=True)
class Scale:
    colours: Colormap
    low: float
    high: float
    extend: str = "neither"  # the ends beyond which there are values
    ticks: dict[float, str] | None = None

    @property
    def mappable(self) -> ScalarMappable:
        return ScalarMappable(Normalize(self.low, self.high), self.colours)

    def shades(self, values: Any) -> Any:
        return ((values - self.low) / (self.high - self.low)).astype(np.float32)

    def palette(self) -> Any:
        return self.colours((np.arange(256) + 0.5) / 256, bytes=True)

    def draw_bar(self, ax: Any, label: str) -> None:
        bar = ax.figure.colorbar(self.mappable, cax=ax, extend=self.extend, label=label)
        if self.ticks:
            bar.set_ticks(list(self.ticks), labels=list(self.ticks.values()))
        else:
            bar.locator = MaxNLocator(6, steps=[1, 2, 5, 10])
            bar.formatter = ScalarFormatter(useOffset=False, useMathText=True)
            ax.yaxis.set_offset_position("left")


ANGLES = Scale(colormaps["twilight"], 0, 180, ticks={a: str(a) for a in range(0, 181, 30)})


def scale_for(quantity: Quantity, values: Any, wanted: tuple[float, float] | None) -> Scale:
    if quantity.scale == "states":
        names = {float(code): name for code, name in enumerate(STATES)}
        return Scale(ListedColormap([*STATES.values()]), -0.5, len(STATES) - 0.5, ticks=names)
    if quantity.scale == "angles":
        return ANGLES
    low, high = wanted or _round_range(quantity, values)
    beyond = (values.min() < low - quantity.noise) + 2 * (values.max() > high + quantity.noise)
    colours = colormaps["coolwarm" if low == -high else "viridis"]
    return Scale(colours, low, high, ("neither", "min", "max", "both")[beyond])


def _round_range(quantity: Quantity, values: Any) -> tuple[float, float]:
    share, noise = LEFT_OUT[quantity.series], quantity.noise
    low, high = np.percentile(values, [share, 100 - share])
    if max(-low, high) <= noise:  # all that there is to see lies in the part left out
        low, high = values.min(), values.max()
    if max(-low, high) <= noise:
        low, high = (-1e3 * noise if quantity.signed else 0.0), 1e3 * noise
    elif quantity.signed or min(-low, high) > 0.02 * (high - low):
        low, high = -max(-low, high), max(-low, high)
    elif high - low < 1e-5 * abs(high):
        low, high = low - 0.01 * abs(low), high + 0.01 * abs(high)
    elif low < 0 < high:  # of one sign, but for a trace
        low, high = (0.0, high) if high > -low else (low, 0.0)
    ticks = MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(low, high)
    return (-ticks[-1] if low == -high else ticks[0]), ticks[-1]
