"""The folder of a fit. It keeps a record of what it wrote, so as to replace nothing else."""

import hashlib
import io
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from tdt_fem.case.presets import SAVED
from tdt_fem.results.folder import CASE, SUMMARY, another_folder
from tdt_fem.runtime.errors import InputError, SetupError, argument
from tdt_fem.runtime.files import replacing, write_text
from tdt_fem.studies.fit.result import Fit, preset_text

REPORT, PICTURE, TRIALS = "fit.json", "fit.png", "trials"
_RECORD = f"{TRIALS}/written.json"


def _names(curves: int) -> list[str]:
    return [CASE, SAVED, REPORT, PICTURE, *(f"curve_{n + 1}.toml" for n in range(curves))]


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _record(folder: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads((folder / _RECORD).read_text("utf-8"))
        return {"fit": record["fit"], "files": dict(record["files"])}
    return {"fit": None, "files": {}}


def _untouched(folder: Path) -> set[str]:
    """The files that are as a fit wrote them."""
    present = {path.name: path for path in folder.iterdir() if path.is_file()}
    digests = _record(folder)["files"].items()
    return {n for n, was in digests if n in present and _digest(present[n].read_bytes()) == was}


def require_free(folder: Path, identity: str, curves: int, overwrite: bool) -> None:
    record = _record(folder)
    present = [name for name in (*_names(curves), SUMMARY) if (folder / name).exists()]
    if strangers := [name for name in present if name not in record["files"]]:
        raise InputError(f"{folder} holds {strangers[0]}, which is no fit's. {another_folder()}.")
    edited = sorted(set(present) - _untouched(folder))
    if present and not overwrite and (edited or record["fit"] != identity):
        what = f"a fit whose {edited[0]} was changed since" if edited else "another fit"
        raise InputError(
            f"{folder} holds {what}. {another_folder()}, or replace it with "
            f"{argument('overwrite', True)}."
        )
    (folder / TRIALS).mkdir(exist_ok=True)


def write(fit: Fit, folder: Path, identity: str) -> None:
    fit.figure().savefig(picture := io.BytesIO(), format="png", dpi=160)
    report = json.dumps(fit.to_dict(), indent=2, allow_nan=False) + "\n"
    contents = [fit.case.to_toml().encode(), preset_text(fit.case).encode(), report.encode()]
    contents += [picture.getvalue(), *(curve.case.to_toml().encode() for curve in fit.curves)]
    files = dict(zip(_names(len(fit.curves)), contents, strict=True))
    try:
        for name in _untouched(folder) | files.keys():
            (folder / name).unlink(missing_ok=True)
        digests = {name: _digest(content) for name, content in files.items()}
        write_text(folder / _RECORD, json.dumps({"fit": identity, "files": digests}))
        for name, content in files.items():
            with replacing(folder / name) as file:
                file.write(content)
    except OSError as error:
        raise SetupError(f"The fit cannot be written to {folder}: {error.strerror}.") from None
