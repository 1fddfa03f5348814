"""The lines above the numbers: the columns' names and units, and the specimen's size."""

import math
import re
from dataclasses import dataclass

import numpy as np

from tdt_fem.readers.curves.options import Options
from tdt_fem.readers.curves.sheet import Sheet, cells_of, is_number, to_number, uncommented
from tdt_fem.readers.curves.units import Unit, split_unit, unit_of
from tdt_fem.readers.curves.words import says
from tdt_fem.readers.faults import Fault
from tdt_fem.runtime.arrays import Floats
from tdt_fem.runtime.wording import listed

KINDS = ("strain", "stress", "force", "length")
_NO_UNIT = re.compile(r"[(\[]?\s*[-–1/]?\s*[)\]]?")


@dataclass
class Column:
    number: int  # from 1
    name: str
    unit: Unit | None
    values: Floats
    strange_unit: str = ""  # one that is stated, but unknown

    @property
    def kind(self) -> str:
        """By its unit, which holds in any language, or else by its name."""
        if self.unit and self.unit.kind != "ratio":
            return self.unit.kind
        return next((kind for kind in KINDS if says(self.name, kind)), "other")

    def __str__(self) -> str:
        return f'{self.number} "{self.name}"' if self.name else str(self.number)


def columns_of(sheet: Sheet) -> list[Column]:
    """Those that hold numbers."""
    width = sheet.values.shape[1]
    filled = np.flatnonzero(np.isfinite(sheet.values).any(axis=0))
    names, units = [""] * width, [""] * width
    for line in reversed(sheet.above[-3:]):
        cells = _titles(line, sheet.separator, width, filled[-1] + 1)
        if cells is None:
            continue
        over = [cells[index] for index in filled]
        known = sum(bool(unit_of(cell)) for cell in over)
        blank = sum(bool(_NO_UNIT.fullmatch(cell)) for cell in over)
        if known and 2 * (known + blank) > len(over) and not any(units):
            units = cells
        elif sum(map(is_number, over)) * 2 < len(over):
            names = cells
            break
    columns = []
    for index in filled:
        name, unit = split_unit(names[index])
        stated = units[index] if not _NO_UNIT.fullmatch(units[index]) else ""
        if stated:
            name, unit = names[index] if not unit else name, unit_of(stated)
        elif units[index] and not unit:
            unit = Unit("ratio", 1.0, "fraction")
        elif not unit and (bracket := re.search(r"[(\[]([^\s\d]{1,8}\d?)[)\]]$", name)):
            is_word = says(bracket[1], "true") or says(bracket[1], "engineering")
            stated = "" if is_word else bracket[1]
        unit = unit_of("%") if sheet.in_percent[index] else unit
        columns.append(
            Column(int(index) + 1, name, unit, sheet.values[:, index], stated * (not unit))
        )
    return columns


def _titles(line: str, separator: str, width: int, least: int) -> list[str] | None:
    """A line's cells, if it has one for each column. Names may hold spaces, or commas."""
    line = uncommented(line)
    tries = [cells_of(line, separator)]
    if separator == " ":
        tries += [re.split(r"\s*\t\s*|\s{2,}", line.strip())]
        tries += [re.split(r"\s+(?![\s(\[%])", line.strip())]
        tries += [re.split(r"(?<=[)\]])\s+", line.strip()), cells_of(line, ",")]
        tries += [re.split(r"(?i)(?<!true)(?<!engineering)(?<!eng\.)\s+(?![\s(\[%])", line.strip())]
    else:
        tries += [re.split(rf"\s*{re.escape(separator)}(?! )", line)]
    for cells in tries:
        if len(cells) >= least and not any(cells[width:]):
            return [cell.strip() for cell in (cells + [""] * width)[:width]]
    return None


def size_of(sheet: Sheet, what: str, options: Options) -> float | None:
    """The area in mm² or the gauge length in mm, if the header has it."""
    entries = [e for e in _entries(sheet) if not says(e[0], "final") and e[1] > 0]

    def find(meaning: str, kind: str) -> float | None:
        found = {
            f"{value * unit.factor:.6g}": (name, value * unit.factor)
            for name, value, unit in entries
            if unit.kind == kind and says(name, meaning)
        }
        if len(found) > 1:
            names = listed(f"{name} {text}" for text, (name, _) in found.items())
            raise Fault(f"its header has several sizes: {names}. Give {options.spelt(what)}")
        return next((size for _, size in found.values()), None)

    if what == "gauge_length":
        return find(what, "length") or find("plain_length", "length")
    if area := find("area", "area"):
        return area
    thickness, width, diameter = (
        find(name, "length") for name in ("thickness", "width", "diameter")
    )
    if diameter and not (thickness or width):
        return math.pi / 4 * diameter**2
    return thickness * width if thickness and width and not diameter else None


def _entries(sheet: Sheet) -> list[tuple[str, float, Unit]]:
    """Name, value and unit, from lines that hold one of each, and from tables of one row."""
    rows = [cells_of(uncommented(line), sheet.separator) for line in sheet.above]
    texts = [" ".join(filter(None, row)) for row in rows]
    for index, row in enumerate(rows):
        heads = [head for head in rows[max(index - 2, 0) : index] if len(head) == len(row)]
        if sum(map(is_number, row)) >= 2:
            heads = [head for head in heads if sum(map(is_number, head)) < 2]
            texts += [" ".join(cells) for cells in zip(*heads, row, strict=True)]
    entries = []
    for text in texts:
        match = re.fullmatch(
            r"(.*[^\W\d].*?)[\s:=]+([0-9][0-9.,]*(?:[eE][+-]?\d+)?)\s*(\D*2?)", text
        )
        if match:
            name, unit = split_unit(match[1].rstrip(" :="))
            value = to_number(match[2], sheet.decimal)
            if math.isnan(value):
                value = to_number(match[2], "," if sheet.decimal == "." else ".")
            if unit := unit_of(match[3]) or unit:
                entries.append((name, value, unit))
    return entries
