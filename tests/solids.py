"""A small case in 3D."""

import tdt_fem

COPPER = [168.4, 121.4, 75.4]  # GPa


def cube(law="transparent", **sections):
    """Four periodic fcc grains on a coarse mesh. Keywords are sections whose keys are added."""
    case = tdt_fem.Case(
        geometry={"kind": "voronoi", "dimension": 3, "grains": 4, "grain_size": "20 um"},
        material={
            "slip_systems": "fcc",
            "r": 0.0106,
            "elastic_constants": [f"{modulus} GPa" for modulus in COPPER],
        },
        interface={"law": law},
        loading={"tension": [0.003], "sides": "periodic"},
        mesh={"scale": 2},
        output={"frames": 1},
    )
    return case.updated(
        {f"{s}.{key}": v for s, keys in sections.items() for key, v in keys.items()}
    )
