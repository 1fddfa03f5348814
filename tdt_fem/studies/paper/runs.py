"""The runs behind the figures of Piao and Le, as changes to their bicrystal."""

from typing import Any

from tdt_fem.case.case import Case

PUBLISHED = {"P1": 0.011, "P2": 0.0151, "P3": 0.0403}
K0 = (0.1, 0.2, 0.5)
ZETA_A = (1.0, 1.5, 2.5)
KAPPA_A = (2e-4, 5e-4, 8e-4)
ANGLES = (30, 35, 55)
PILE_UP_STRAINS = (0.003, 0.006, 0.009, 0.012, 0.015)


def bicrystal() -> Case:
    return Case(
        geometry={"kind": "layers", "thickness": ["2.55 um"] * 2, "angles": [30, 30]},
        interface={"law": "staged", "gauge": "100 b"},
        loading={"shear": [0.05]},
    )


def studies() -> dict[str, dict[str, Any]]:
    further = {"loading.shear": [0.07], "output.frames": 7}
    return {
        "staged": {"output.strains": PILE_UP_STRAINS},
        "no_gauge": {"interface.gauge": 0},
        "hard": {"interface.law": "hard"},
        "transfer": {"interface.law": "transfer"},
        **{
            f"k0_{k0}": {"material.k0": k0, "loading.shear": [0.02], "output.strains": [0.008]}
            for k0 in K0
        },
        **{f"zeta_a_{value}": {"interface.zeta_a": value, **further} for value in ZETA_A},
        **{f"kappa_a_{value}": {"interface.kappa_a": value, **further} for value in KAPPA_A},
        **{
            f"angle_{angle}": {"geometry.angles": [angle] * 2, "interface.kappa_a": 2e-4}
            for angle in ANGLES
        },
        "absorbing_30_60": {
            "geometry.angles": [30, 60],
            "interface.law": "absorbing",
            "interface.gauge": 0,
            "loading.shear": [0.08],
            "output.frames": 4,
        },
    }
