"""From tables as typed to validated sections, with messages that name key, value and remedy."""

import difflib
import json
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ValidationError

from tdt_fem.case.sections import GEOMETRIES, SECTIONS, Section
from tdt_fem.runtime.errors import InputError

_EXAMPLES = {
    "thickness": '["2.55 um", "2.55 um"]',
    "angles": "[30, 30]",
    "size": '["2 um", "2 um"]',
    "path": '"grains.msh"',
    "unit": '"1 um"',
    "law": '"absorbing" (or "hard", "transfer", "staged")',
}


def shown(value: Any) -> str:
    """A value as it would stand in a case file, cut to fit a line."""
    text = json.dumps(value, default=str, ensure_ascii=False, skipkeys=True)
    return text if len(text) <= 70 else text[:66] + " ..."


def refuse(key: str, value: Any, remedy: str) -> InputError:
    return InputError(f"{key} = {shown(value)}: {remedy}.")


def nearest(word: str, known: Iterable[str]) -> str:
    """A suggestion for a misspelt word, or else the list of all that are known."""
    by_lower = {name.lower(): name for name in known}
    typed = word.lower()[:100]
    close = difflib.get_close_matches(typed, by_lower, n=1)
    close = close or difflib.get_close_matches(typed.replace("o", "0"), by_lower, n=1)
    if close:
        return f"did you mean {by_lower[close[0]]}?"
    return f"choose from {', '.join(by_lower.values())}."


def respell(table: Any, known: Iterable[str], where: str) -> dict[str, Any]:
    """The table with its keys in the letter case of `known`. Unknown keys stay as they are."""
    if not isinstance(table, Mapping):
        raise refuse(where, table, f"this is a section; write [{where}] and its keys below it")
    spelling = {name.lower(): name for name in known}
    result: dict[str, Any] = {}
    for key, value in table.items():
        name = spelling.get(str(key).strip().lower(), str(key))
        if name in result:
            raise refuse(f"{where}.{key}", value, f"{name} is given twice; keep one")
        result[name] = value
    return result


def parse_sections(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Validate each section by itself."""
    names = ["geometry", *SECTIONS]
    tables = respell(tables, names, "case")
    for name, value in tables.items():
        if name not in names:
            hint = _elsewhere(name) or nearest(name, names)
            label = f"[{name}]" if isinstance(value, Mapping) else f"{name} = {shown(value)}"
            raise InputError(f"{label}: unknown section; {hint}")
    plain = {
        name: table.model_dump(exclude_unset=True) if isinstance(table, Section) else table
        for name, table in tables.items()
    }
    kind = respell(plain.get("geometry", {}), ["kind"], "geometry").get("kind")
    if kind is None:
        raise InputError('geometry.kind is missing: add kind = "layers", "voronoi" or "file".')
    geometry = GEOMETRIES.get(str(kind).strip().lower())
    if geometry is None:
        hint = nearest(str(kind), GEOMETRIES)
        raise InputError(f"geometry.kind = {shown(kind)}: unknown kind; {hint}")
    models = {"geometry": geometry, **SECTIONS}
    return {name: _parse(model, plain.get(name, {}), name) for name, model in models.items()}


def _parse(model: type[Section], table: Any, name: str) -> Section:
    table = respell(table, model.model_fields, name)
    for key, value in table.items():
        if key not in model.model_fields:
            hint = _elsewhere(key) or nearest(key, model.model_fields)
            raise InputError(f"{name}.{key} = {shown(value)}: unknown key; {hint}")
    try:
        return model(**{key: value for key, value in table.items() if value is not None})
    except ValidationError as error:
        faults = error.errors()
    # A list whose only item is bad is also reported as too short, so keep one fault a key.
    first = {fault["loc"][0]: fault for fault in reversed(faults)}
    raise InputError("\n".join(_explain(name, fault) for fault in reversed(first.values())))


def _elsewhere(key: str) -> str | None:
    """Where a misplaced key belongs."""
    for name, model in (SECTIONS | GEOMETRIES).items():
        if key.lower() in map(str.lower, model.model_fields):
            home = f"[{name}]" if name in SECTIONS else f'[geometry] with kind = "{name}"'
            return f"it belongs in {home}."
    return None


def _explain(section: str, fault: Any) -> str:
    field, *within = fault["loc"]
    key = f"{section}.{field}" + "".join(f"[{index}]" for index in within)
    if fault["type"] == "missing" and not within:
        return f"{key} is missing: add a line such as {field} = {_EXAMPLES[field]}."
    limits = fault.get("ctx", {})
    remedy = {
        "missing": "it takes two values",
        "tuple_type": "write a list in square brackets",
        "too_short": "the list is empty; give at least one value",
        "too_long": f"it takes at most {limits.get('max_length')} values",
    }.get(fault["type"], fault["msg"])
    remedy = remedy.removeprefix("Value error, ").replace("Input should", "it must")
    return str(refuse(key, fault["input"], remedy))
