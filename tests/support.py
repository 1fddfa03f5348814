"""Small cases and comparisons that many tests share. Only the public API is used here."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import tdt_fem

ROOT = Path(__file__).parents[1]
# An initial misorientation lowers w(0), so that small polycrystals absorb within 1% of shear.
MISORIENTED = {"theta_0": 0.02}


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def _changed(case, sections):
    changes = {f"{name}.{key}": v for name, table in sections.items() for key, v in table.items()}
    return case.updated(changes)


def layers(law="transfer", angles=(30, 30), thickness="2.55 um", shear=(0.02,), **sections):
    """Copper layers. Further keywords are sections whose keys are added."""
    sizes = [thickness] * len(angles) if isinstance(thickness, str) else thickness
    kinetics = sections.get("material", {}).get("kinetics")
    case = tdt_fem.Case(
        geometry={"kind": "layers", "thickness": sizes, "angles": angles},
        material={"kinetics": kinetics},
        interface={"law": law},
        loading={"shear": shear},
    )
    return _changed(case, sections)


def polycrystal(law="absorbing", shear=(0.01,), **sections):
    """Four small grains on a coarse mesh."""
    case = tdt_fem.Case(
        geometry={
            "kind": "voronoi",
            "size": ["0.4 um", "0.4 um"],
            "seeds": [[0.2, 0.3], [0.75, 0.2], [0.3, 0.8], [0.8, 0.65]],
            "angles": [12, 71, 158, 100],
        },
        interface={"law": law},
        loading={"shear": shear},
        mesh={"scale": 2},
        output={"frames": 2},
    )
    return _changed(case, sections)


def from_mesh(path, angles, law="absorbing", shear=(0.01,), unit="0.4 um", **sections):
    case = tdt_fem.Case(
        geometry={"kind": "file", "path": str(path), "unit": unit, "angles": angles},
        interface={"law": law},
        loading={"shear": shear},
        output={"frames": 2},
    )
    return _changed(case, sections)


def save(case, folder, name="case.toml"):
    path = folder / name
    path.write_text(case.to_toml(), encoding="utf-8")
    return path


def run(case, out=None, **options):
    return tdt_fem.run(case, out, **{"quiet": True, "plots": False} | options)


class _Keyed:
    def __init__(self, case):
        self.case, self.text = case, case.to_toml()

    def __hash__(self):
        return hash(self.text)

    def __eq__(self, other):
        return self.text == other.text


@cache
def _solved(keyed):
    return run(keyed.case)


def solved(case):
    """The result of a case, solved once a process."""
    return _solved(_Keyed(case))


def final(result):
    return result.summary["final"]


PHYSICAL = ("shear_stress", "tau", "tau_i", "slip", "accumulated_slip", "rho_r", "rho_g", "chi")


def assert_same_end(result, expected, rtol, columns=(*PHYSICAL, "jump_max")):
    """The last rows agree, each column to `rtol` of its largest value along the way."""
    for name in ("gamma", *columns):
        allowed = rtol * abs(expected.history[name]).max() + 1e-14
        assert abs(final(result)[name] - final(expected)[name]) <= allowed, name


def energy_imbalance(history):
    """The largest gap between the work done and where it went, over the largest work."""
    stored = history["elastic_energy"] + history["defect_energy"] - history["saturation_work"]
    spent = history["bulk_dissipation"] + history["boundary_work"]
    return abs(history["work"] - stored - spent).max() / history["work"].max()
