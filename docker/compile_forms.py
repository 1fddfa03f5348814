"""Fill the image's caches, by one elastic step of each common kind of case."""

import importlib
import time
from typing import Any

import tdt_fem

LAYERS = {"kind": "layers", "thickness": ["1 um", "1 um"], "angles": [30, 30]}
VORONOI = {"kind": "voronoi", "size": ["0.3 um", "0.3 um"], "grains": 3}
LAWS = ("hard", "transfer", "absorbing")


def compile_forms(geometry: dict[str, Any], law: str, **material: Any) -> None:
    start = time.monotonic()
    case = tdt_fem.Case(
        geometry=geometry, material=material, interface={"law": law}, loading={"shear": [1e-5]}
    )
    # Written to a folder, since the field files have expressions of their own.
    tdt_fem.run(case, "/opt/build/run", overwrite=True, plots=False, quiet=True)
    print(
        f"{geometry['kind']} {law} {material or ''}: {time.monotonic() - start:.0f} s", flush=True
    )


if __name__ == "__main__":
    for law in (*LAWS, "staged"):
        compile_forms(LAYERS, law)
    for law in LAWS:
        compile_forms(VORONOI, law, slip_systems=[0, 60, 120])  # as in the template
    importlib.import_module("matplotlib.font_manager")  # lists the fonts
