"""A commented case for an EBSD map, cropped if need be so that it runs in minutes."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from tdt_fem.case.case import Case
from tdt_fem.case.ebsd_map import EbsdMap
from tdt_fem.geometry.maps.ebsd import estimate_cells
from tdt_fem.geometry.maps.measured import Measured, read_measured
from tdt_fem.geometry.maps.segmentation import Segments, find_grains
from tdt_fem.readers.ebsd.raster import Raster
from tdt_fem.runtime.wording import counted

MOST_CELLS = {"transparent": 80_000, "absorbing": 25_000}  # a few minutes on one core
MOST_POINTS = 1_000_000
PILE_UPS_BELOW = 3.0  # µm, as the side of a grain of the mean area

_CASE = """\
# The grains of an EBSD map, in tension.
# See them with: tdt-fem check THIS_FILE --picture map.png
# Run it with:   tdt-fem run THIS_FILE --out results   (or under mpiexec -n 2)

[geometry]
kind = "ebsd"
path = {path}
misorientation = 10                 # degrees between two points of different grains
min_points = 10                     # smaller grains and unindexed points go to their neighbours
{crop}
{frame}

[material]
preset = "copper_fcc"               # COPPER's values, whatever the map is of: give or fit your own

# Each phase has the lattice that the map gives it, and may have values of its own.
{phases}
[interface]
{law}

[loading]
tension = [0.005]                   # turning points
axis = "y"                          # up the map; or "x"
rate = 0.001                        # 1/s

[mesh]
scale = 1                           # 0.5 halves every cell, to check convergence
"""
_LAWS = {
    "absorbing": 'law = "absorbing"                   # or "hard", "transfer" or "transparent"',
    "transparent": "# Pile-ups add little in grains this large, so they are left out.\n"
    "# The other laws resolve them, with several times the cells.\n"
    'law = "transparent"                 # or "absorbing", "hard" or "transfer"',
}


def case_for_map(path: Path) -> tuple[str, list[str]]:
    """The case file, and notes for whoever asked for it."""
    case = Case(
        geometry={"kind": "ebsd", "path": str(path.absolute())},
        material={"preset": "copper_fcc"},
        interface={"law": "transparent"},
        loading={"tension": [0.005]},
    )
    geometry = case.geometry
    assert isinstance(geometry, EbsdMap)
    whole = read_measured(geometry, case.material)
    part = _shrunk(whole, MOST_POINTS / whole.raster.sites.sum())
    segments = find_grains(part, geometry.misorientation, geometry.min_points)
    if math.sqrt(part.raster.size.prod() / len(segments.points)) < PILE_UPS_BELOW:
        case = case.updated({"interface.law": "absorbing"})
    most = MOST_CELLS[case.interface.law]
    while (cells := estimate_cells(case, part, segments)) > most:
        if (smaller := _shrunk(part, max(0.95 * most / cells, 0.25), segments)) is part:
            break
        part, segments = smaller, find_grains(smaller, geometry.misorientation, geometry.min_points)

    crop = f"# crop = {_crop(whole.raster)}   # x, y, width, height; this is all of it"
    notes = []
    if part is not whole:
        sizes = ("{:.4g} x {:.4g} um".format(*one.raster.size) for one in (whole, part))
        notes.append(
            "The map of {} is cropped to {}, with {}, so that the case runs in minutes.".format(
                *sizes, counted(len(segments.points), "grain")
            )
        )
        crop = f"# {notes[0]}\n# Remove the next line for all of it.\n"
        crop += f"crop = {_crop(part.raster)}   # x, y, width, height"
    frame = f'# frame = "{whole.frame.name}"'.ljust(36) + (
        "# not needed: the file records its frame"
        if whole.frame.is_recorded
        else "# the vendor's usual one, which is assumed; check your instrument's"
    )
    phases = [whole.scan.phases[number] for number in part.phase_points]
    tables = "".join(
        f"# [phases.{_quoted(phase.name)}]\n"
        + f'# slip_systems = "{phase.lattice[0] or "fcc"}"'
        + "              # the map does not tell: fcc or bcc?" * (not phase.lattice[0])
        + "\n"
        for phase in phases
    )
    law = _LAWS[case.interface.law]
    text = _CASE.format(path=_quoted(geometry.path), crop=crop, frame=frame, phases=tables, law=law)
    return text, notes


def _shrunk(measured: Measured, share: float, segments: Segments | None = None) -> Measured:
    """To that share of the area and as square as can be, around the most central good point."""
    raster = measured.raster
    if share >= 1:
        return measured
    good = np.argwhere((measured.cells if segments is None else segments.kept) >= 0)[:, ::-1]
    centre = good[np.abs(good - good.mean(axis=0)).sum(axis=1).argmin()] * raster.cell
    area, pitch = share * raster.size.prod(), raster.cell * (raster.span, 1)
    size = np.minimum(raster.size, area / min(math.sqrt(area), raster.size.min()))
    size = np.floor(size / pitch + 1e-6) * pitch
    corner = np.floor(np.clip(centre - size / 2, 0, raster.size - size) / pitch) * pitch
    window = raster.window(raster.first + corner, size)
    if window is None or window.points.shape == raster.points.shape:
        return measured
    return replace(measured, raster=window)


def _crop(raster: Raster) -> str:
    """The values of geometry.crop that give these points."""
    size = raster.size - raster.cell * (raster.span - 1, 0)
    return "[" + ", ".join(f'"{value + 0:.9g} um"' for value in (*raster.first, *size)) + "]"


def _quoted(text: str) -> str:
    """As a TOML string in ASCII, which any terminal and any shell's > leave as it is."""
    plain = (c if " " <= c <= "~" and c not in '"\\' else f"\\U{ord(c):08X}" for c in text)
    return '"' + "".join(plain) + '"'
