"""A whole case: read from TOML or built in Python, validated, with every default filled in."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from tdt_fem.case.checks import check, check_step_count
from tdt_fem.case.parsing import parse_sections, refuse, respell
from tdt_fem.case.quantities import TEMPERATURES, to_si
from tdt_fem.case.sections import (
    Interface,
    Layers,
    Loading,
    Material,
    Mesh,
    MeshFile,
    Output,
    Solver,
    Voronoi,
)
from tdt_fem.physics.kinetics import T_P
from tdt_fem.physics.laws import LAWS
from tdt_fem.runtime.errors import InputError
from tdt_fem.runtime.text import read_text

MAX_CASE_BYTES = 16_000_000

_DEFAULTS_IN_2D: dict[str, dict[str, Any]] = {
    "mesh": {"slip_space": "continuous", "degree": 1, "growth": 0.3},
    "solver": {"tolerance": 2e-2, "linear": "split"},
}

# Keys that exclude each other, so that a change to one replaces the other.
_RIVALS = {"loading.shear": "loading.tension", "material.theta": "material.temperature"}
_RIVALS |= {second: first for first, second in _RIVALS.items()}


def as_case(case: "Case | str | Path") -> "Case":
    if not isinstance(case, Case | str | os.PathLike):
        raise InputError("Give a case file's path or a Case; Case(**sections) takes dictionaries.")
    return case if isinstance(case, Case) else Case.from_file(case)


class Case:
    """What to solve. Each keyword is a section of the case file, given as a dictionary.

    A case does not change: `updated` returns a new one. Bad input raises `InputError`.
    """

    geometry: Layers | Voronoi | MeshFile
    material: Material
    interface: Interface
    loading: Loading
    mesh: Mesh
    solver: Solver
    output: Output
    _given: dict[str, dict[str, Any]]

    def __init__(self, /, **sections: Any) -> None:
        self._fill(sections)
        check_step_count(self)

    def _fill(self, sections: Mapping[str, Any]) -> None:
        parsed = parse_sections(sections)
        given = {name: part.model_dump(exclude_unset=True) for name, part in parsed.items()}
        for name, defaults in _dependent_defaults(parsed).items():
            missing = {key: value for key, value in defaults.items() if key not in given[name]}
            parsed[name] = parsed[name].model_copy(update=missing)
        vars(self).update(parsed, _given=given)
        check(self)

    @classmethod
    def from_file(cls, path: str | Path, changes: Mapping[str, Any] | None = None) -> "Case":
        """Read a TOML case, with `changes` as for `updated`. Its paths are relative to it."""
        return cls(**_read(Path(path), changes or {}))

    def updated(self, changes: Mapping[str, Any]) -> "Case":
        """A copy with other values, such as {"material.k0": 0.5}. None restores a default."""
        return Case(**_changed(self._given, changes))

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """Every section, with the defaults filled in."""
        tables = {
            name: getattr(self, name).model_dump(mode="json", exclude_none=True)
            for name in self._given
        }
        if self.material.temperature:
            del tables["material"]["theta"]
        return tables

    def to_toml(self) -> str:
        return tomli_w.dumps(self.to_dict())

    @property
    def dim(self) -> int:
        """1 for layers, otherwise 2."""
        return 1 if isinstance(self.geometry, Layers) else 2

    @property
    def gauge(self) -> float:
        """The gauge depth in b."""
        return self.material.in_b(self.interface.gauge)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A Case does not change; use case.updated({...}) for a copy.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        tables = (f"{name}={table}" for name, table in self._given.items() if table)
        return f"Case({', '.join(tables)})"


def stored_case(path: Path) -> Case:
    """The case of a stored run, which may be beyond the limits on new ones."""
    case = Case.__new__(Case)
    case._fill(_read(path, {}))
    return case


def _read(path: Path, changes: Mapping[str, Any]) -> dict[str, Any]:
    try:
        tables = tomllib.loads(read_text(path, MAX_CASE_BYTES).replace("\u00a0", " "))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text and quantities need straight quotes "
            '("2.55 um"), and bare numbers a decimal point.'
        ) from None
    tables = respell(_changed(tables, changes), ["geometry"], "case")
    geometry = respell(tables.get("geometry", {}), MeshFile.model_fields, "geometry")
    for key in ("path", "orientations"):
        if isinstance(geometry.get(key), str):
            geometry[key] = str(path.absolute().parent / geometry[key].replace("\\", "/"))
    return tables | {"geometry": geometry}


def parse_value(text: str) -> Any:
    """A value from the command line: TOML if it reads as such, otherwise text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def _changed(tables: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(tables)
    given = [key.lower() for key, value in changes.items() if value is not None]
    unset = [(_RIVALS[key], None) for key in given if key in _RIVALS]
    for dotted, value in [*unset, *changes.items()]:
        *parents, key = dotted.split(".")
        if not parents:
            raise refuse(dotted, value, "name the section and the key, as in material.k0")
        table = result
        for depth, name in enumerate([*parents, key]):
            name = next((typed for typed in table if typed.lower() == name.lower()), name)
            if depth == len(parents):
                table[name] = value
            else:
                table[name] = respell(table.get(name, {}), [], ".".join(parents[: depth + 1]))
                table = table[name]
    return result


def _dependent_defaults(parsed: dict[str, Any]) -> dict[str, dict[str, Any]]:
    material, loading = parsed["material"], parsed["loading"]
    layered = isinstance(parsed["geometry"], Layers)
    defaults = {} if layered else dict(_DEFAULTS_IN_2D)
    solver = parsed["solver"]
    tuned = layered or "tolerance" in solver.model_fields_set
    tolerance = solver.tolerance if tuned else defaults["solver"]["tolerance"]
    newton_tolerance = float(f"{tolerance / (1000 if layered else 20):.6g}")
    defaults["solver"] = defaults.get("solver", {}) | {"newton_tolerance": newton_tolerance}
    averaged = layered and len(material.slip_systems) == 1
    defaults["material"] = {"kinetics": "averaged" if averaged else "local"}
    if material.temperature:
        if "theta" in material.model_fields_set:
            raise refuse(
                "material.temperature", material.temperature, "it sets theta too; keep one of them"
            )
        defaults["material"]["theta"] = to_si(material.temperature, TEMPERATURES) / T_P
    sides = loading.sides
    if "sides" not in loading.model_fields_set and (loading.tension or loading.driven):
        sides = "free"
    defaults["loading"] = {"sides": sides}
    if sides == "free" and not layered:  # slip bands then cross the grains, far from any boundary
        defaults["mesh"] = defaults["mesh"] | {"growth": 0.1}
    if law := LAWS.get(parsed["interface"].law):
        values = dict(law.parameters) | parsed["interface"].parameters
        parsed["interface"] = parsed["interface"].model_copy(update={"parameters": values})
    return defaults
