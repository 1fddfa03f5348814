"""Which columns are the strain and the stress, and what turns them into fractions and MPa."""

from dataclasses import dataclass

import numpy as np

from tdt_fem.readers.curves.header import Column, size_of
from tdt_fem.readers.curves.options import Options
from tdt_fem.readers.curves.sheet import Sheet
from tdt_fem.readers.curves.units import EXAMPLES, Unit, plain, quantity, unit_of
from tdt_fem.readers.curves.words import says
from tdt_fem.readers.faults import Fault
from tdt_fem.runtime.arrays import Floats

# What each is made from where the file does not have it, and the size that this takes.
_RAW = {"strain": ("length", "gauge_length", "mm"), "stress": ("force", "area", "mm2")}
_OWN_HISTORY = {"strain": "gamma", "stress": "driven_stress"}
MEASURES = ("true", "engineering")


@dataclass
class Channel:
    column: Column
    values: Floats
    source: str  # in words
    is_raw: bool  # made from travel or force


def is_own_history(columns: list[Column]) -> bool:
    return set(_OWN_HISTORY.values()) <= {column.name for column in columns}


def channel(role: str, sheet: Sheet, columns: list[Column], options: Options) -> Channel:
    column = _named(role, columns, options) or _guessed(role, columns, options)
    raw, size_key, size_unit = _RAW[role]
    unit = _unit(role, column, options)
    values, source = column.values * unit.factor, f"column {column}, in {unit.text}"
    if unit.kind != raw:
        if getattr(options, size_key) is not None:
            raise Fault(
                f"{options.given(size_key)} has no use, since column {column} is a {role} "
                f"already. Remove it, or name the {raw}'s column with "
                f"{options.spelt(f'{role}_column')}"
            )
        return Channel(column, values, source, False)
    if (given := getattr(options, size_key)) is not None:
        size = quantity(given, "area" if role == "stress" else "length", options.given(size_key))
    elif not (size := size_of(sheet, size_key, options) or 0):
        raise Fault(
            f"column {column} is a {raw}, and the header does not give the specimen's "
            f"{size_key.replace('_', ' ')}. Give it, as in "
            f"{options.spelt(size_key, f'25 {size_unit}')}"
        )
    start = values[np.isfinite(values)][0]
    if role == "strain" and abs(start) > (np.nanmax(values) - np.nanmin(values)) / 2:
        values, source = values - start, f"{source}, less its first value"  # a position
    return Channel(column, values / size, f"{source}, over {size:g} {size_unit}", True)


def _all(columns: list[Column]) -> str:
    return ", ".join(str(column)[:60] for column in columns[:30])


def _named(role: str, columns: list[Column], options: Options) -> Column | None:
    key = f"{role}_column"
    if (given := getattr(options, key)) is None:
        return None
    text = plain(str(given)).strip()

    def spellings(column: Column) -> list[str]:
        name, unit = column.name, column.unit.text if column.unit else ""
        forms = ("{}", "{} ({})", "{} [{}]", "{}({})", "{}[{}]", "{}_{}", "{} {}")
        return [str(column.number), *(plain(form.format(name, unit)) for form in forms)]

    found = [column for column in columns if text in spellings(column)]
    if len(found) != 1:
        raise Fault(
            f"{options.given(key)}: give the number or the name of one of the columns "
            f"{_all(found or columns)}"
        )
    return found[0]


def _guessed(role: str, columns: list[Column], options: Options) -> Column:
    if is_own_history(columns):
        return [column for column in columns if column.name == _OWN_HISTORY[role]][-1]
    raw, size_key, _ = _RAW[role]
    live = [c for c in columns if np.nanmax(c.values) > np.nanmin(c.values)]
    live = [column for column in live if not says(column.name, "aside")]
    kinds = [role, raw]
    stated = unit_of(str(getattr(options, f"{role}_unit")))
    if getattr(options, size_key) is not None or (stated and stated.kind == raw):
        kinds.reverse()
    found = next(filter(None, ([c for c in live if c.kind == kind] for kind in kinds)), [])
    if len(found) > 1 and found[0].kind == "length":
        gauges = [column for column in found if says(column.name, "extensometer")]
        found = [column for column in gauges if not says(column.name, "absolute")] or found
    if len(found) > 1 and any(says(column.name, "true") for column in found):
        wanted = options.measure == "true"
        found = [column for column in found if says(column.name, "true") == wanted] or found
    if not found and len(columns) == 2:
        found = _of_two(role, columns, options)
    if len(found) != 1:
        raise Fault(
            f"the {role} could be in any of the columns {_all(found or columns)}. "
            f"Choose one, as in {options.spelt(f'{role}_column', (found or columns)[0].number)}"
        )
    return found[0]


def _of_two(role: str, columns: list[Column], options: Options) -> list[Column]:
    """Of two columns: the one that is not the other's, or else the smaller for the strain."""
    other = "stress" if role == "strain" else "strain"
    taken = _named(other, columns, options)
    taken = taken or next((c for c in columns if c.kind in (other, _RAW[other][0])), None)
    rest = [c for c in columns if c is not taken and not (c.unit and c.unit.kind != "ratio")]
    rest = [column for column in rest if not says(column.name, "aside")]
    if taken or len(rest) < 2:
        return rest * bool(taken)
    first, second = (np.nanmax(abs(column.values)) for column in columns)
    if second <= 1 and first > 3:
        columns = columns[::-1]
    elif first >= second and not (options.strain_unit or options.stress_unit):
        return columns
    return [columns[role == "stress"]]


def _unit(role: str, column: Column, options: Options) -> Unit:
    key, kinds = f"{role}_unit", (role, _RAW[role][0])
    choices = f"{EXAMPLES[role]}, or for a {kinds[1]} {EXAMPLES[kinds[1]]}"
    if (given := getattr(options, key)) is not None:
        unit = unit_of("fraction" if str(given) in ("1", "-") else str(given))
        if not unit or unit.kind not in kinds:
            raise Fault(f"{options.given(key)}: give {choices}")
        return unit
    if column.unit and (
        column.unit.kind in kinds or (role, column.unit.kind) == ("strain", "ratio")
    ):
        return column.unit
    largest = np.nanmax(abs(column.values))
    if column.unit or column.strange_unit:
        stated = column.unit.text if column.unit else column.strange_unit
        doubt = f"is in {stated}, which is no unit of {role} that is known here"
    elif column.kind == kinds[1] or getattr(options, _RAW[role][1]) is not None:
        doubt = f"is a {kinds[1]} with no unit"
    elif role == "strain" and largest > 1:
        doubt = f"has no unit and reaches {largest:.4g}, so it could be in %, or a fraction"
    elif role == "stress" and not 3 <= largest <= 5000:
        doubt = f"has no unit and reaches {largest:.4g}, which is unlikely in MPa"
    else:
        return Unit(role, 1.0, f"{'fractions' if role == 'strain' else 'MPa'} (assumed)")
    raise Fault(f"column {column} {doubt}. Give {options.spelt(key)}: {choices}")


def measure_of(strain: Channel, stress: Channel, columns: list[Column], options: Options) -> str:
    """True or engineering, or "" where the file does not tell."""
    if options.measure is not None:
        if options.measure not in MEASURES:
            raise Fault(f"{options.given('measure')}: give true or engineering")
        return options.measure
    if is_own_history(columns):
        return "true"
    from_machine = any(column.kind == "force" for column in columns)
    stated = set()
    for one in (strain, stress):
        named = [measure for measure in MEASURES if says(one.column.name, measure)]
        stated |= set(named[:1] or ["engineering"] * (one.is_raw or from_machine))
    if len(stated) > 1:
        raise Fault(
            f"of the columns {strain.column} and {stress.column}, one is true and one is "
            f"engineering. Choose others, or give {options.spelt('measure')} if they are alike"
        )
    return stated.pop() if stated else ""
