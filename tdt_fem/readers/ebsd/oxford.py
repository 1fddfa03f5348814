"""Oxford's maps: .ctf in degrees and .h5oina in radians. Points not indexed have phase 0."""

import math
import re
from typing import Any

import numpy as np

from tdt_fem.physics.orientations import rotations
from tdt_fem.readers.ebsd import datasets
from tdt_fem.readers.ebsd.phases import Phase
from tdt_fem.readers.ebsd.scan import FULL_TURN, Frame, Scan, Source, phase_numbers
from tdt_fem.readers.ebsd.text_rows import TextMap, number
from tdt_fem.readers.faults import Fault, damaged
from tdt_fem.runtime.arrays import Floats

USUAL = Frame("oxford")
CUBIC = 11  # the Laue group m-3m
_COLUMNS = ("euler1", "euler2", "euler3", "x", "y", "phase")
_GAP = r"""[\s,;"]"""
# A phase's name, Laue group and space group, after the six numbers of its cell.
_PHASE = re.compile(r"(.*?)\s+(\d{1,2})(?:\s+(\d{1,3})(?:\s.*)?)?")


def read_ctf(source: Source) -> Scan:
    text = TextMap(source.path)
    words = [re.split(f"{_GAP}+", line.lower().strip(' \t,;"')) for line in text.header]
    titles = next((line for line in reversed(words) if set(_COLUMNS) <= set(line)), None)
    if titles is None:
        raise Fault(
            "it has no line that names the columns Phase, X, Y, Euler1, Euler2 and Euler3. "
            "Export the map again, with its whole header"
        )

    def entry(key: str) -> float | None:
        lines = (re.match(rf"(?i){_GAP}*{key}{_GAP}+(.*)", line) for line in text.header)
        return next((number(found[1]) for found in lines if found), None)

    def choose(width: int) -> list[int]:
        if width < len(titles):
            raise damaged(f"its first row has {width} columns, and its header names {len(titles)}")
        return [titles.index(name) for name in _COLUMNS]

    table = text.columns(choose)
    first = next((at + 1 for at, line in enumerate(words) if line[0] == "phases"), len(words))
    lines = [line for line in text.header[first : words.index(titles)] if line.strip(' \t,;"')]
    phases = {index: _phase(text.cells(line)) for index, line in enumerate(lines, start=1)}
    unit = source.angle_unit or "degrees"
    scan = _scan(table[:, 3].copy(), table[:, 4].copy(), table[:, :3], table[:, 5], phases, unit)
    scan.declared_rows = entry("ycells")
    largest = np.degrees(np.abs(scan.euler[scan.phase > 0]).max(initial=0))
    if source.angle_unit is None and 0 < largest <= FULL_TURN:
        scan.warnings.append(
            f"No Euler angle of {source.path.name} exceeds {largest:.3g}, so they may be radians. "
            'They were read as degrees. Set geometry.angle_unit to "radians" or "degrees".'
        )
    surface = np.array([[entry(f"acqe{k}") or 0.0 for k in (1, 2, 3)]])
    if surface.any() and not any("cs1" in " ".join(line) for line in words if line[0] == "euler"):
        # The angles refer to the specimen's axes, and these give the measured surface in them.
        said = "AcqE1 to AcqE3 = {:g}°, {:g}°, {:g}°".format(*surface[0])
        scan.frame = Frame(USUAL.name, True, rotations(surface)[0].T, said)
    return scan


def _phase(cells: list[str]) -> Phase:
    """The cell's edges and angles fill two cells, or up to six in a spreadsheet."""
    if len(cells) == 1:  # its tabs have become blanks
        cells = re.split(r"\s{2,}", cells[0])
    if len(cells) < 4 and " ".join(cells).count(" ") > 2:
        *lattice, rest = " ".join(cells).split(maxsplit=2)
        cells = [*lattice, *(found.groups("") if (found := _PHASE.fullmatch(rest)) else ())]
    sizes: list[str] = []
    while cells and len(sizes) < 6:
        sizes += filter(None, re.split(r"[;\s]+", cells.pop(0)))
    name, laue, space_group = [*cells, "", "", ""][:3]
    return _described(name, number(laue), number(space_group), number(sizes[0]) if sizes else None)


def _described(name: str, laue: float | None, space: float | None, edge: float | None) -> Phase:
    symmetry = "Laue group not stated" if laue is None else f"Laue group {laue:g}"
    return Phase(name, symmetry, laue == CUBIC, space, edge)


def is_scan(group: Any) -> bool:
    return "EBSD/Data/Euler" in group


def read_h5oina(group: Any, source: Source) -> Scan:
    data, header = group["EBSD/Data"], group["EBSD/Header"]
    if "X" in data and "Y" in data:
        phase, x, y = datasets.columns(data, ("Phase", "X", "Y"))
    else:
        (phase,) = datasets.columns(data, ("Phase",))
        x, y = _positions(header, len(phase))
    if (euler := datasets.values(data, "Euler", 3)).size != 3 * len(phase):
        raise damaged("its Euler angles and its phases are of unequal numbers of points")
    phases = {
        index: _described(
            datasets.text(own, "Phase Name"),
            *(datasets.number(own, n) for n in ("Laue Group", "Space Group", "Lattice Dimensions")),
        )
        for index, own in datasets.numbered(header.get("Phases", {}))
    }
    at = ~(np.isnan(x) | np.isnan(y))  # inside the area that was scanned
    euler, unit = euler.reshape(-1, 3)[at], source.angle_unit or "radians"
    scan = _scan(x[at], y[at], euler, phase[at], phases, unit)
    if angle := round(math.degrees(datasets.number(header, "Scanning Rotation Angle") or 0), 3):
        turn = rotations(np.array([[angle, 0, 0]]))[0]
        scan.frame = Frame(USUAL.name, True, turn, f"Scanning Rotation Angle = {angle:g}°")
    if "Data Processing" in group:
        scan.notes.append("The map is read as measured, not as cleaned under Data Processing.")
    return scan


def _positions(header: Any, count: int) -> tuple[Floats, Floats]:
    columns, rows, *steps = (
        datasets.number(header, name) or 0 for name in ("X Cells", "Y Cells", "X Step", "Y Step")
    )
    if columns * rows != count or columns < 1:
        raise damaged(f"it has {count:,} points, no positions, and {columns:g} × {rows:g} cells")
    row, column = np.divmod(np.arange(count), columns)
    return column * steps[0], row * steps[1]


def _scan(
    x: Floats, y: Floats, angles: Floats, phase: Floats, phases: dict[int, Phase], unit: str
) -> Scan:
    euler = np.radians(angles) if unit == "degrees" else angles.copy()
    is_indexed = (phase > 0) & ~np.isnan(euler).any(axis=1)
    if (wild := np.flatnonzero(is_indexed & (np.abs(euler) > FULL_TURN).any(axis=1))).size:
        at = wild[0]
        remedy = 'If these are degrees, set geometry.angle_unit = "degrees"'
        raise Fault(
            f"the point at x = {x[at]:g}, y = {y[at]:g} has an Euler angle of "
            f"{np.abs(angles[at]).max():g} {unit}, more than a full turn. "
            + (remedy if unit == "radians" else "A spreadsheet may have dropped a decimal mark")
        )
    return Scan(x, y, euler, phase_numbers(phase, is_indexed, phases), phases, USUAL)
