"""Seeded random valid cases, of every law, energy and loading. Many are harsh on purpose."""

import numpy as np

import tdt_fem


def _pick(rng, *options):
    return options[rng.integers(len(options))]


def _spread(rng, low, high):
    """Uniform in the logarithm, to three digits."""
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")


def _path(rng, largest):
    peak = _spread(rng, largest / 5, largest) * _pick(rng, 1, 1, -1)
    return _pick(rng, [peak], [peak], [peak, 0], [peak, -peak], [peak / 2, peak / 4, peak])


def _material(rng):
    return {
        "defect_energy": _pick(rng, "quadratic", "log"),
        "slip_systems": _pick(rng, [0], [0], [0, 60], [0, 60, 120]),
        "k0": _spread(rng, 0.05, 0.8),
        "temperature": f"{rng.integers(200, 700)} K",
        "chi_init": _pick(rng, 0.23, 0.23, 0.2, 0.26),
        "poisson": round(rng.uniform(0.2, 0.42), 2),
    }


def _interface(rng):
    return {
        "law": _pick(rng, "hard", "transfer", "absorbing", "absorbing"),
        "rho_y0": _spread(rng, 3e-6, 6e-5),
        "kappa_a": _spread(rng, 1e-4, 2e-3),
        "zeta_a": _spread(rng, 0.3, 5),
        "theta_0": _pick(rng, 0, 0, 0.02, 0.1),
    }


def _layers(rng, sections):
    count = _pick(rng, 1, 2, 2, 3, 5)
    sections["geometry"] = {
        "kind": "layers",
        "thickness": [f"{_spread(rng, 0.1, 5)} um" for _ in range(count)],
        "angles": rng.uniform(0, 180, count).round(1).tolist(),
    }
    sections["loading"]["shear"] = _path(rng, 0.08)
    if len(sections["material"]["slip_systems"]) == 1:
        sections["material"]["kinetics"] = _pick(rng, "averaged", "local")


def _staged(rng, sections):
    angle = round(rng.uniform(20, 70), 1)
    sections["geometry"] = {
        "kind": "layers",
        "thickness": [f"{_spread(rng, 1, 5)} um" for _ in range(2)],
        "angles": [angle, _pick(rng, angle, 180 - angle)],
    }
    sections["loading"]["shear"] = _path(rng, 0.08)[:1]
    sections["material"] |= {"defect_energy": "quadratic", "slip_systems": [0]}
    sections["interface"] |= {"law": "staged", "theta_0": 0, "gauge": _pick(rng, 0, "100 b")}


def _polycrystal(rng, sections):
    side = _spread(rng, 0.2, 0.8)
    sections["geometry"] = {
        "kind": "voronoi",
        "size": [f"{side} um", f"{side * _pick(rng, 1, 1, 0.6):.3g} um"],
        "grains": int(rng.integers(2, 8)),
        "seed": int(rng.integers(1000)),
    }
    sections["loading"] |= {
        _pick(rng, "shear", "tension"): _path(rng, 0.04),
        "sides": _pick(rng, "affine", "free"),
    }
    sections["mesh"] = {
        "scale": _pick(rng, 1.5, 2, 3),
        "slip_space": _pick(rng, "continuous", "continuous", "continuous", "discontinuous"),
    }
    sections["solver"] = {"linear": _pick(rng, "split", "split", "split", "direct", "iterative")}


def random_case(seed):
    """Even seeds are polycrystals and odd ones layers. Only a refused draw is drawn again."""
    rng = np.random.default_rng(seed)
    geometry = _polycrystal if seed % 2 == 0 else _staged if seed % 10 == 9 else _layers
    while True:
        sections = {"material": _material(rng), "interface": _interface(rng)}
        sections |= {"loading": {"rate": _spread(rng, 1e-4, 1e3)}, "output": {"frames": 2}}
        geometry(rng, sections)
        try:
            return tdt_fem.Case(**sections)
        except tdt_fem.InputError:
            continue


def _lattice(rng, sections):
    material = sections["material"]
    material |= {"slip_systems": _pick(rng, "fcc", "bcc"), "r": _pick(rng, 0.0106, 0.0323)}
    if rng.random() < 0.7:
        moduli = 170, 170 - _spread(rng, 30, 130), _spread(rng, 25, 120)
        material["elastic_constants"] = [f"{modulus:.4g} GPa" for modulus in moduli]


def _program(rng, is_lattice):
    path = _path(rng, 0.015)
    loading = {_pick(rng, "shear", "tension", "tension"): path}
    loading["rate"] = [_spread(rng, 1e-4, 1e3) for _ in path]
    loading["hold"] = [f"{_pick(rng, 0, _spread(rng, 1e-4, 1e7))} s" for _ in path]
    loading["cycles"] = _pick(rng, 1, 1, 1, 2)
    if "tension" in loading:
        loading["axis"] = _pick(rng, *"xyz"[: 2 + is_lattice])
    if rng.random() < 0.3:
        loading["free"] = [c for c in ("xx", "yy", "zz", "yz", "xz", "xy") if rng.random() < 0.4]
    return loading


def _specimen(rng, is_stack, is_lattice):
    count, size = int(rng.integers(1, 5)), _spread(rng, 0.1, 100 if is_stack else 10)
    sections = {"material": _material(rng), "interface": _interface(rng), "output": {"frames": 1}}
    sections |= {"loading": _program(rng, is_lattice), "geometry": {"seed": rng.integers(1000)}}
    if is_lattice:
        _lattice(rng, sections)
    sections["material"] |= {
        "boundary_sources": _pick(rng, 0, 0.1),
        "boundary_storage": _pick(rng, 0, 2.3),
    }
    sections["interface"] |= _pick(
        rng, {}, {"law": "transparent"}, {"min_alignment": 0.6}, {"theta_0": "misorientation"}
    )
    if count > 1 and rng.random() < 0.3:
        systems = _pick(rng, "fcc", "bcc") if is_lattice else _pick(rng, [0, 90], [0, 50, 110])
        sections["phases"] = {"b": {"slip_systems": systems, "r": _spread(rng, 0.01, 0.06)}}
        sections["geometry"]["phases"] = list("abab"[:count])
    if is_stack:
        depths = [f"{_spread(rng, size / 3, size)} um" for _ in range(count)]
        sections["geometry"] |= {"kind": "layers", "thickness": depths}
        return sections | {"solver": {"tolerance": 1e-2}, "mesh": {"degree": _pick(rng, 1, 2)}}
    sections["geometry"] |= {"kind": "voronoi", "grains": count, "grain_size": f"{size} um"}
    sections["geometry"] |= {"relax": _pick(rng, 0, 2), "aspect": [_pick(rng, 1, 1, 3), 1]}
    sections["loading"]["sides"] = _pick(rng, "periodic", "periodic", "affine", "free")
    return sections | {"mesh": {"scale": 3}}


def random_specimen(seed):
    """With lattices, phases, periodic cells and holds. Odd seeds are layers here too."""
    rng = np.random.default_rng([seed, 1])
    while True:
        try:
            case = tdt_fem.Case(**_specimen(rng, seed % 2 == 1, seed % 3 > 0))
            tdt_fem.check(case)
        except tdt_fem.InputError:
            continue
        return case
