"""The folder of one run: its files, its summary, and who may write there."""

import json
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from tdt_fem.errors import InputError
from tdt_fem.files import lock

FORMAT_VERSION = 1  # of results and checkpoints alike

SUMMARY, HISTORY, CASE = "summary.json", "history.csv", "case.toml"
FIELDS, PLOTS, CHECKPOINT = "fields", "plots", "checkpoint"
MANIFEST = f"{CHECKPOINT}/manifest.json"
_LOCK = ".lock"
# The manifest goes first, so that a folder half cleared is never resumed.
_CONTENTS = (MANIFEST, CHECKPOINT, HISTORY, CASE, FIELDS, PLOTS, "bulk.pvd", "boundaries.pvd")
TABLES = ("grains.csv", "boundaries.csv")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the folder if need be, and keep other runs out of it."""
    created = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / _LOCK).open("a")
    except OSError as error:
        raise InputError(
            f"The results cannot go to {folder}: {error.strerror}. Choose another --out."
        ) from None
    with file:
        # A reader that asks whether the run is alive holds the lock for an instant.
        if not lock(file, wait=False):
            time.sleep(0.2)
            if not lock(file, wait=False):
                raise InputError(
                    f"Another run is writing to {folder}. Wait for it, or choose another --out."
                )
        try:
            yield
        finally:
            if created and [path.name for path in folder.glob("*")] == [_LOCK]:
                shutil.rmtree(folder, ignore_errors=True)


def in_use(folder: Path) -> bool:
    with suppress(OSError), (folder / _LOCK).open() as file:
        return not lock(file, wait=False, shared=True)
    return False


def require_writable(folder: Path, may_replace: bool) -> None:
    """Refuse a folder where a run would destroy something that it was not told to."""
    present = [name for name in (SUMMARY, *_CONTENTS, *TABLES) if (folder / name).exists()]
    if not present:
        return
    try:
        read_versioned(folder / SUMMARY)
    except InputError:
        raise InputError(
            f"{folder} holds {present[0]}, which a run would replace, but no run that this "
            "version can read. Choose another --out."
        ) from None
    if not may_replace:
        raise InputError(
            f"{folder} already holds a run. Choose another --out, go on with --resume, "
            "or replace it with --overwrite."
        )


def clear(folder: Path) -> None:
    """Remove an earlier run's files, and no others. Its summary is left to be replaced."""
    for name in (*_CONTENTS, *TABLES):
        path = folder / name
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def read_versioned(path: Path) -> dict[str, Any]:
    """A summary or a checkpoint's manifest."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        version = int(content["format_version"])
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path.parent} holds no run: {path.name} is missing.") from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged, or not from tdt-fem ({error!r}).") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this tdt-fem reads up to "
            f"{FORMAT_VERSION}. Upgrade tdt-fem."
        )
    return dict(content)
