"""The units of a test's columns, with their factors to MPa, fractions, N, mm and mm²."""

import math
import re
import unicodedata
from typing import NamedTuple

from tdt_fem.readers.faults import Fault
from tdt_fem.runtime.text import NUMBER, parse_number

_LBF, _KGF, _INCH = 4.4482216152605, 9.80665, 25.4
_PSI = _LBF / _INCH**2
_FACTORS: dict[str, dict[str, float]] = {
    "stress": {
        "mpa n/mm2 nmm-2 n/mm/mm mn/m2 мпа н/мм2": 1,
        "gpa kn/mm2 гпа": 1e3,
        "kpa kn/m2": 1e-3,
        "pa n/m2 па": 1e-6,
        "psi lbf/in2 lb/in2": _PSI,
        "ksi kpsi kip/in2": 1e3 * _PSI,
        "kgf/mm2 kg/mm2 kp/mm2": _KGF,
        "kgf/cm2": _KGF / 100,
        "dan/mm2": 10,
    },
    "strain": {
        "fraction mm/mm m/m in/in cm/cm мм/мм": 1,
        "% percent pct prozent": 1e-2,
        "‰ mm/m": 1e-3,
        "microstrain um/m uε ue ustrain": 1e-6,
    },
    "force": {
        "n н": 1,
        "kn кн": 1e3,
        "dan": 10,
        "lbf lb lbs": _LBF,
        "kip kips klbf": 1e3 * _LBF,
        "kgf kp kg": _KGF,
        "tf": 1e3 * _KGF,
    },
    "length": {"mm мм": 1, "cm": 10, "m": 1e3, "um мкм": 1e-3, "in inch": _INCH},
    "area": {"mm2 мм2": 1, "cm2": 100, "m2": 1e6, "um2": 1e-6, "in2": _INCH**2},
    "other": {"s sec ms min h с °c °f k hz v mv 1/s /s %/s %/min mm/s mm/min n/s mpa/s j": 1},
}
EXAMPLES = {
    "stress": "MPa, GPa, Pa or ksi",
    "strain": "fraction or %",
    "force": "N, kN or lbf",
    "length": "mm, um or in",
    "area": "mm2 or in2",
}


class Unit(NamedTuple):
    kind: str
    factor: float
    text: str


_UNITS = {
    name: (kind, float(factor))
    for kind, table in _FACTORS.items()
    for names, factor in table.items()
    for name in names.split()
}


def plain(text: str) -> str:
    """In lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(c for c in letters if not unicodedata.combining(c)).replace("μ", "u")


def unit_of(text: str) -> Unit | None:
    text = text.strip(" \t()[]{}<>\"'")
    found = _UNITS.get(re.sub(r"[\s^*·]", "", plain(text)).replace("−", "-"))
    return Unit(*found, text) if found else None


def split_unit(title: str) -> tuple[str, Unit | None]:
    """Name and unit, from such as "Stress (MPa)", "stress_MPa", "F/kN" or "Dehnung in %"."""
    title = title.strip()
    for bracket in reversed(list(re.finditer(r"[(\[{（]([^()\[\]{}]*)[)\]}）]", title))):
        if unit := unit_of(bracket[1]):
            return (title[: bracket.start()] + title[bracket.end() :]).strip(" ,:="), unit
        if bracket[1].strip() in ("-", "–", "1", "/"):
            return title[: bracket.start()].strip(), Unit("ratio", 1.0, "fraction")
    for cut in re.finditer(r"[\s_,/]+|(?=%)", title):
        if cut.start() and (unit := unit_of(title[cut.end() :])):
            return re.sub(r"\s+(in|en)$", "", title[: cut.start()]), unit
    if title.startswith("%"):
        return title[1:].strip(), unit_of("%")
    return title, None


def quantity(value: object, kind: str, option: str) -> float:
    """A size that the user gave, such as "7.3 mm2"."""
    match = re.fullmatch(rf"({NUMBER})\s*(.*)", str(value).strip())
    unit = unit_of(match[2]) if match else None
    if not (match and unit and unit.kind == kind):
        raise Fault(f"{option}: write a number and a unit, such as {EXAMPLES[kind]}")
    try:
        size = parse_number(match[1]) * unit.factor
    except ValueError as error:
        raise Fault(f"{option}: {error}") from None
    if not 0 < size < math.inf:
        raise Fault(f"{option}: it must be finite and greater than 0")
    return size
