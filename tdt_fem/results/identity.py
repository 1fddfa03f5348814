"""Whether a stored run is of the same case."""

import hashlib
from pathlib import Path
from typing import Any

from tdt_fem.case.case import Case
from tdt_fem.case.parsing import shown
from tdt_fem.errors import InputError
from tdt_fem.results.folder import CASE, MANIFEST, SUMMARY, read_versioned

_INPUT_FILES = ("path", "orientations")
_NO_EFFECT_ON_RESULTS = ("output.checkpoint_seconds", "solver.memory_limit")


def stored_identity(folder: Path) -> dict[str, Any] | None:
    """The identity of the run in a folder, if it got far enough to have one."""
    if (folder / MANIFEST).exists():
        return dict(read_versioned(folder / MANIFEST)["case"])
    return identify(Case.from_file(folder / CASE)) if (folder / CASE).exists() else None


def identify(case: Case) -> dict[str, Any]:
    """Every key of the case. Its files count by their contents, so they may move."""
    tables = case.to_dict()
    for key in _INPUT_FILES:
        if (name := tables["geometry"].get(key)) and Path(name).is_file():
            with Path(name).open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            tables["geometry"][key] = f"a file with SHA-256 {digest[:16]}"
    return {
        f"{name}.{key}": value for name, table in tables.items() for key, value in table.items()
    }


def require_same_case(folder: Path, case: Case) -> list[str]:
    """Refuse a case that differs from a stored one by more than a longer load path.

    A run that failed may also go on with other solver settings. Returns a record of those.
    """
    stored = stored_identity(folder)
    if stored is None:
        return []
    given, path = identify(case), f"loading.{case.loading.mode}"
    free = set(_NO_EFFECT_ON_RESULTS)
    if path in stored and _extends(given[path], stored[path]):
        low, high = min(0, *stored[path]), max(0, *stored[path])
        earlier = {strain for strain in case.output.strains if low <= strain <= high}
        free |= {path, "output.strains"} if earlier == set(stored["output.strains"]) else {path}
    differences = {
        key: f"{key} was {shown(stored.get(key, 'unset'))} "
        f"and is now {shown(given.get(key, 'unset'))}"
        for key in stored | given
        if key not in free and stored.get(key) != given.get(key)
    }
    failed = read_versioned(folder / SUMMARY)["status"] == "failed"
    refused = [text for key, text in differences.items() if not (failed and "solver." in key)]
    if refused:
        raise InputError(
            "\n  ".join([f"The run in {folder} is of another case:", *refused])
            + "\nOnly the load path may grow. Undo the change, or choose another --out."
        )
    return [f"After a failure, {text}." for text in differences.values()]


def _extends(path: list[float], start: list[float]) -> bool:
    *before, end = [0.0, *start]
    if len(path) < len(start) or path[: len(start) - 1] != start[:-1]:
        return False
    return (path[len(start) - 1] - end) * (end - before[-1]) >= 0
