"""Fill the image's caches, by one elastic step of each template and each common kind of case."""

import importlib
import re
import subprocess
import tempfile
import time
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tdt_fem

LAYERS = {"kind": "layers", "thickness": ["1 um", "1 um"], "angles": [30, 30]}
VORONOI = {"kind": "voronoi", "size": ["0.3 um", "0.3 um"], "grains": 3}
LAWS = ("hard", "transfer", "absorbing")
STRAIN = 1e-5


def init(argument: str) -> str:
    return subprocess.check_output(["tdt-fem", "init", argument], encoding="utf-8")


def template_names() -> list[str]:
    """The choices in the command's help, which reads <a|b> or {a|b} and may wrap."""
    choices = re.search(r"[<{\[]([\w-]+(?:\|[\w-]+)+)[>}\]]", "".join(init("--help").split()))
    if choices is None:
        raise SystemExit("tdt-fem init --help lists no templates.")
    return choices[1].split("|")


def cases() -> Iterator[tuple[str, dict[str, Any]]]:
    for geometry, laws in ((LAYERS, (*LAWS, "staged")), (VORONOI, LAWS)):
        for law in laws:
            sections = {"interface": {"law": law}, "loading": {"shear": [STRAIN]}}
            yield f"{geometry['kind']} {law}", {"geometry": geometry, **sections}
            if geometry is VORONOI:
                sections["material"] = {"slip_systems": [0, 60, 120]}
                yield f"voronoi {law}, three systems", {"geometry": geometry, **sections}
    for name in template_names():
        template = tomllib.loads(init(name))
        for key, points in template["loading"].items():
            if isinstance(points, list) and isinstance(points[0], int | float):
                template["loading"][key] = [STRAIN if points[0] > 0 else -STRAIN]
        yield f"template {name}", template


if __name__ == "__main__":
    for title, sections in cases():
        start = time.monotonic()
        # Written to a folder, since the field files have expressions of their own.
        with tempfile.TemporaryDirectory() as folder:
            tdt_fem.run(tdt_fem.Case(**sections), Path(folder), plots=False, quiet=True)
        print(f"{title}: {time.monotonic() - start:.0f} s", flush=True)
    importlib.import_module("matplotlib.font_manager")  # lists the fonts
