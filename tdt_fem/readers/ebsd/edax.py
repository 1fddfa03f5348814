"""EDAX's maps: .ang and HDF5. The angles are in radians, and points not indexed carry a mark."""

import re
from typing import Any

import numpy as np

from tdt_fem.readers.ebsd import datasets
from tdt_fem.readers.ebsd.phases import Phase
from tdt_fem.readers.ebsd.scan import FULL_TURN, Frame, Scan, Source, phase_numbers
from tdt_fem.readers.ebsd.text_rows import TextMap, number
from tdt_fem.readers.faults import Fault
from tdt_fem.runtime.arrays import Floats
from tdt_fem.runtime.wording import counted

USUAL = Frame("edax-2")
NO_POSITION = -1111111.0  # pads the short rows of a hexagonal grid
_CUBIC = r"43(\.0*)?|432|m-?3m|.*\[(432|m-?3m)\]"
_COLUMNS = ("phi1", "phi", "phi2", "x", "y", "ci", "phase")
_MICRONS = {"nm": 1e-3, "nanometers": 1e-3, "mm": 1e3, "millimeters": 1e3}


def read_ang(source: Source) -> Scan:
    text = TextMap(source.path)
    entries = [_entry(line) for line in text.header]
    header = dict(entries)
    names = [re.sub(r"[ _]?index", "", name) for name in _items(header.get("column_headers", ""))]
    places = [names.index(n) for n in _COLUMNS] if set(_COLUMNS) <= set(names) else []
    places = places or [0, 1, 2, 3, 4, 6, 7]
    table = text.columns(lambda width: [at for at in places if at < max(width, 7)])
    units = dict(enumerate(_items(header.get("column_units", ""))))
    in_degrees = (source.angle_unit or units.get(places[0], "")).startswith("deg")
    phase = table[:, 6] if table.shape[1] > 6 else np.zeros(len(table))
    x, y = (table[:, at] * _MICRONS.get(units.get(places[at], ""), 1.0) for at in (3, 4))
    scan = _scan(x, y, table[:, :3], table[:, 5], phase, _phases(entries), in_degrees)
    scan.declared_rows = number(header.get("nrows", ""))
    return scan


def _entry(line: str) -> tuple[str, str]:
    """A key in lower case, and its value without a spreadsheet's quotes and empty cells."""
    found = re.match(r"[\s,;#]*(\w*)[\s,;:]*(.*)", line.replace('"', ""))
    assert found
    return found[1].lower(), found[2].rstrip(" \t,;")


def _items(value: str) -> list[str]:
    return [item.strip(" \t;") for item in value.lower().split(",")]


def _phases(entries: list[tuple[str, str]]) -> dict[int, Phase]:
    """A block starts at "Phase N", or where a key comes again. Some files number none."""
    blocks: list[dict[str, Any]] = [{}]
    for key, value in entries:
        if key == "hklfamilies":
            hkl = tuple(int(index) for index in re.findall(r"-?\d{1,3}", value)[:3])
            blocks[-1].setdefault(key, []).append(hkl)
        elif key in ("materialname", "formula", "symmetry", "latticeconstants", "spacegroup") or (
            key == "phase" and number(value) is not None
        ):
            if key in blocks[-1] or (key == "phase" and blocks[-1]):
                blocks.append({})
            blocks[-1][key] = value
    phases: dict[int, Phase] = {}
    for count, block in enumerate(filter(None, blocks), start=1):
        index = int(number(block["phase"]) or 0) if "phase" in block else count
        if index in phases:
            raise Fault(f"its header declares phase {index} twice. Export the map again")
        edge = re.match(r"\d+([.,]\d+)?", block.get("latticeconstants", ""))
        phases[index] = _phase(
            re.sub(r"[\s;]+", " ", block.get("materialname") or block.get("formula", "")),
            block.get("symmetry", ""),
            space_group=number(block.get("spacegroup", "")),
            edge=number(edge[0]) if edge else None,
            reflectors=tuple(block.get("hklfamilies", ())),
        )
    return phases


def _phase(name: str, symmetry: str, **clues: Any) -> Phase:
    is_cubic = bool(re.fullmatch(_CUBIC, symmetry.lower().replace(" ", "").replace(",", ".")))
    return Phase(name, f"symmetry {symmetry or 'not stated'}", is_cubic, **clues)


def is_scan(group: Any) -> bool:
    return "EBSD/Data/Phi1" in group


def read_hdf5(group: Any, source: Source) -> Scan:
    data, header = group["EBSD/Data"], group["EBSD/Header"]
    names = ("Phi1", "Phi", "Phi2", "X Position", "Y Position", "CI", "Phase")
    *angles, x, y, confidence, phase = datasets.columns(data, names)
    phases = {
        index: _phase(
            datasets.text(own, "MaterialName") or datasets.text(own, "Formula"),
            datasets.text(own, "Symmetry")
            or datasets.text(own, "LGsymID")
            or datasets.text(own, "Laue Group"),
            space_group=datasets.number(own, "SpaceGroupNumber"),
            edge=datasets.number(own, "Lattice Constant a"),
        )
        for index, own in datasets.numbered(header.get("Phase", {}))
    }
    at = (x != NO_POSITION) & (y != NO_POSITION)
    euler, in_degrees = np.column_stack(angles)[at], source.angle_unit == "degrees"
    scan = _scan(x[at], y[at], euler, confidence[at], phase[at], phases, in_degrees)
    if (setting := datasets.number(header, "Coordinate System/ID")) in (1, 2, 3, 4):
        scan.frame = Frame(f"edax-{setting:g}", is_recorded=True)
    return scan


def _scan(
    x: Floats,
    y: Floats,
    angles: Floats,
    confidence: Floats,
    phase: Floats,
    phases: dict[int, Phase],
    in_degrees: bool,
) -> Scan:
    euler = np.radians(angles) if in_degrees else angles.copy()
    measured = ~(confidence < 0) & (phase >= 0) & euler.any(axis=1)
    is_indexed = measured & (np.abs(euler) <= FULL_TURN).all(axis=1)
    # A mark is one number three times, so these are orientations in another unit.
    if np.count_nonzero(measured & ~is_indexed & (np.ptp(euler, axis=1) > 0)) > is_indexed.sum():
        raise Fault(
            "most of its Euler angles exceed 2π, and EDAX's are in radians. If these are degrees, "
            'set geometry.angle_unit = "degrees"'
        )
    warnings = []
    if len(phases) == 1:
        phase = np.where(phase <= 1, next(iter(phases)), phase)
    elif phases and 0 not in phases:
        if count := int(np.count_nonzero(is_indexed & (phase == 0) & (confidence > 0))):
            warnings.append(
                f"{counted(count, 'point')} with an orientation and a CI have phase 0, which the "
                "header does not declare, and count as not indexed. If the rows count the phases "
                "from 0, the others have the wrong phase too: renumber those of the header."
            )
        is_indexed &= phase != 0
    numbers = phase_numbers(phase, is_indexed, phases)
    return Scan(x, y, euler, numbers, phases, USUAL, warnings=warnings)
