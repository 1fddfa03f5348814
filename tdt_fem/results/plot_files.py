"""Which pictures in a folder are ours to replace or remove. A list beside them tells."""

import hashlib
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from tdt_fem.runtime.files import replacing, write_text
from tdt_fem.runtime.progress import warn

PLOTS, _LIST = "plots", ".plots.json"
_LISTABLE = rf"({PLOTS}/)?[\w-]+\.(png|pdf|svg)"
# What release 0.1.0, which kept no list, drew for a run of each dimension.
_UNLISTED = {
    1: "stress_strain|densities|profiles",
    2: "stress_strain|densities|grains|displacement|stress|accumulated_slip|chi|rho_[rg]"
    "|boundary_state|(slip|tau_[ib]|boundary_mean_slip|boundary_jump)(_[1-6])?",
}


def write_plots(folder: Path, contents: Mapping[str, bytes]) -> list[Path]:
    """Write files, named from the folder of a run or a sweep, except over the user's own."""
    own, allowed = _own(folder), {}
    for name, content in contents.items():
        if name in own or not (folder / name).exists():
            allowed[name] = content
        else:
            warn(f"{folder / name} is not from tdt-fem, and is kept. Move it to have it drawn.")
    digests = {name: _digest(content) for name, content in allowed.items()}
    write_text(folder / _LIST, json.dumps(own | digests, indent=2))
    return write_files(folder, allowed)


def write_files(folder: Path, contents: Mapping[str, bytes]) -> list[Path]:
    for name, content in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with replacing(folder / name) as file:
            file.write(content)
    return sorted(folder / name for name in contents)


def clear_plots(folder: Path) -> None:
    """Remove the pictures that are still as we wrote them."""
    for name, digest in _own(folder).items():
        path = folder / name
        if path.is_file() and _digest(path.read_bytes()) == digest:
            path.unlink()
    write_text(folder / _LIST, "{}")
    with suppress(OSError):  # it stays if the user keeps something there
        (folder / PLOTS).rmdir()


def _own(folder: Path) -> dict[str, str]:
    """The digest of each picture when it was written."""
    with suppress(OSError, ValueError, AttributeError, KeyError, TypeError):
        if (folder / _LIST).exists():
            listed = json.loads((folder / _LIST).read_bytes()).items()
            return {name: digest for name, digest in listed if re.fullmatch(_LISTABLE, name)}
        return {name: _digest((folder / name).read_bytes()) for name in _unlisted(folder)}
    return {}


def _unlisted(folder: Path) -> list[str]:
    if not (folder / "summary.json").exists():
        return ["sweep.png"] if (folder / "sweep.csv").exists() else []
    names = _UNLISTED[json.loads((folder / "summary.json").read_bytes())["dimension"]]
    paths = (folder / PLOTS).glob("*.png")
    return [f"{PLOTS}/{path.name}" for path in paths if re.fullmatch(names, path.stem)]


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
