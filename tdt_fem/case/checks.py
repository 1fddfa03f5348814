"""What must hold between the keys of a case, and the range in which the model is defined."""

import math
from itertools import combinations, pairwise
from typing import TYPE_CHECKING

import numpy as np

from tdt_fem.case.parsing import nearest, refuse, shown
from tdt_fem.case.sections import MAX_STOPS, Interface, Layers, Material, MeshFile, Voronoi
from tdt_fem.physics import kinetics, lengths
from tdt_fem.physics.defect_energy import DEFECT_ENERGIES
from tdt_fem.physics.laws import LAWS
from tdt_fem.runtime.errors import InputError
from tdt_fem.runtime.wording import counted

if TYPE_CHECKING:
    from tdt_fem.case.case import Case

MAX_STEPS = 1_000_000
MIN_SEED_DISTANCE = 1e-6  # as a fraction of the box
MIN_DRAG = 1e-6  # 1/s; `staged` absorbs over a strain of about a tenth of zeta_a × rate


def check(case: "Case") -> None:
    _check_names(case)
    _check_units(case)
    _check_loading(case)
    _check_kinetics(case)
    if isinstance(case.geometry, Layers):
        _check_layers(case, case.geometry)
    else:
        _check_plane(case)
    if isinstance(case.geometry, Voronoi):
        _check_voronoi(case.geometry)
    if isinstance(case.geometry, MeshFile):
        _check_file(case.geometry)
    elif case.mesh.refine:
        raise refuse("mesh.refine", True, "it is for mesh files; use mesh.scale = 0.5 here")
    if case.solver.newton_tolerance > case.solver.tolerance / 5:
        raise refuse(
            "solver.newton_tolerance",
            case.solver.newton_tolerance,
            "Newton's error would swamp the step's; keep it below a fifth of solver.tolerance",
        )
    if case.gauge > 0 and not _has_exponential_profile(case):
        raise refuse(
            "interface.gauge",
            case.interface.gauge,
            'a gauge needs layers, defect_energy = "quadratic" and kinetics = "averaged"; '
            "remove it",
        )
    if case.interface.law == "staged":
        _check_staged(case)


def check_step_count(case: "Case") -> None:
    travelled = float(np.abs(np.diff([0, *case.loading.turning_points])).sum())
    key = "fixed_step" if case.solver.fixed_step else "max_step"
    step = getattr(case.solver, key)
    if step and travelled / step > MAX_STEPS * (1 + 1e-9):
        raise refuse(
            f"solver.{key}",
            step,
            f"the load path would take {travelled / step:,.0f} steps, and the limit is "
            f"{MAX_STEPS:,}; remove it, and the steps follow solver.tolerance",
        )


def _same_line(first: float, second: float, period: float = 180) -> bool:
    return abs(math.remainder(first - second, period)) < 1e-9


def _has_exponential_profile(case: "Case") -> bool:
    material = case.material
    return (case.dim, material.defect_energy, material.kinetics) == (1, "quadratic", "averaged")


def _check_names(case: "Case") -> None:
    for key, name, known in (
        ("interface.law", case.interface.law, list(LAWS)),
        ("material.defect_energy", case.material.defect_energy, list(DEFECT_ENERGIES)),
    ):
        if name not in known:
            raise InputError(
                f"{key} = {shown(name)}: unknown name; {nearest(name, known)} "
                "One of your own has to be registered first, in the same Python script."
            )
    declared = LAWS[case.interface.law].parameters
    for name, value in case.interface.parameters.items():
        if name not in declared:
            hint = nearest(name, [*declared, *Interface.model_fields])
            raise InputError(
                f"interface.parameters.{name} = {value}: "
                f"the law {case.interface.law} declares no such parameter; {hint}"
            )
    for first, second in combinations(case.material.slip_systems, 2):
        if _same_line(first, second):
            raise refuse(
                "material.slip_systems",
                case.material.slip_systems,
                f"{first:g}° and {second:g}° are the same system repeated; remove one",
            )
    for name, value in case.solver.petsc_options.items():
        if not name.lstrip("-").isidentifier() or not isinstance(value, str | int | float):
            raise refuse(
                f"solver.petsc_options.{name}", value, "give a PETSc option and a single value"
            )


def _check_units(case: "Case") -> None:
    """Values that make sense only in some other unit."""
    material, interface = case.material, case.interface
    per_b2 = f"1/b², so multiply a density in m⁻² by {material.b**2:.3g}"
    per_a2 = f"1/a², so multiply a density in m⁻² by {(material.a_over_b * material.b) ** 2:.3g}"
    for key, value, highest, unit in (
        ("material.rho_init", material.rho_init, 1, per_a2),
        ("interface.rho_y0", interface.rho_y0, 1e3, per_b2),
        ("interface.kappa_a", interface.kappa_a, 1e3, per_b2),
        ("interface.theta_m", interface.theta_m, math.pi / 2, "radians, not degrees"),
        ("interface.theta_0", interface.theta_0, math.pi / 2, "radians, not degrees"),
    ):
        if value > highest:
            raise refuse(key, value, f"it must be at most {highest:.3g}; its unit is {unit}")


def _check_loading(case: "Case") -> None:
    loading = case.loading
    if (loading.shear is None) == (loading.tension is None):
        raise InputError(
            "[loading] takes exactly one of shear and tension, such as shear = [0.05]."
        )
    strains = (0.0, *loading.turning_points)
    if any(abs(end - start) < 1e-9 for start, end in pairwise(strains)):
        raise refuse(
            f"loading.{loading.mode}",
            loading.turning_points,
            "the path starts at 0, and each turning point must differ from the strain before it",
        )
    for strain in case.output.strains:
        if not min(strains) <= strain <= max(strains):
            raise refuse(
                "output.strains",
                case.output.strains,
                f"the load path never reaches {strain:g}; remove it or load further",
            )
    if (case.output.frames + len(case.output.strains)) * (len(strains) - 1) > 10 * MAX_STOPS:
        raise refuse(
            "output.frames", case.output.frames, f"a run has at most {10 * MAX_STOPS:,} frames"
        )


def _check_kinetics(case: "Case") -> None:
    material, rate = case.material, case.loading.rate
    if material.kinetics == "averaged" and (case.dim > 1 or len(material.slip_systems) > 1):
        raise refuse(
            "material.kinetics",
            "averaged",
            'it holds neither in 2D nor with several slip systems; use "local"',
        )
    # ρ moves from its start towards exp(-1/χ), and χ from its start towards χ0.
    for key, rho in (
        ("rho_init", material.rho_init),
        ("chi_init", math.exp(-1 / material.chi_init)),
        ("chi_0", math.exp(-1 / material.chi_0)),
    ):
        given = f"material.{key} = {getattr(material, key):g}"
        if math.sqrt(rho) <= rate * kinetics.T0:
            raise refuse(
                "loading.rate",
                rate,
                f"with {given}, ν is undefined because √ρ must exceed q0 = rate × 1e-12 s; "
                f"keep the rate below {math.sqrt(rho) / kinetics.T0:.3g}, or raise {key}",
            )
        if kinetics.nu(rho, material.theta, rate) <= 0:
            highest = 1 / math.log(math.sqrt(rho) / (rate * kinetics.T0))
            raise refuse(
                *_temperature_key(material),
                f"with {given} and loading.rate = {rate:g}, ν is not positive; keep theta below "
                f"{highest:.3g} ({highest * kinetics.T_P:.0f} K), or raise the rate",
            )


def _temperature_key(material: Material) -> tuple[str, object]:
    if material.temperature:
        return "material.temperature", material.temperature
    return "material.theta", material.theta


def _check_size(case: "Case", key: str, sizes: tuple[str, ...]) -> None:
    for size in sizes:
        if not 1 <= case.material.in_b(size) <= 1e10:
            raise refuse(key, size, "it must lie between 1 b and 1e10 b; check the unit")


def _check_layers(case: "Case", layers: Layers) -> None:
    _check_size(case, "geometry.thickness", layers.thickness)
    if len(layers.angles) != len(layers.thickness):
        raise refuse(
            "geometry.angles",
            layers.angles,
            f"geometry.thickness has {counted(len(layers.thickness), 'layer')} and this list "
            f"{len(layers.angles)}; give one angle a layer",
        )
    for key, value, allowed, remedy in (
        ("loading.tension", case.loading.tension, None, "layers take only shear"),
        ("loading.sides", case.loading.sides, "affine", "layers have no sides; remove it"),
        ("loading.driven", case.loading.driven, (), "layers have no groups; remove it"),
        ("solver.linear", case.solver.linear, "direct", 'layers take only "direct"'),
    ):
        if value != allowed:
            raise refuse(key, value, remedy)
    if case.material.kinetics == "averaged":
        for angle in layers.angles:
            phi = angle + case.material.slip_systems[0]
            if _same_line(phi, 0):
                reason = "has no gradient term, so its slip profile is undetermined"
            elif _same_line(phi, 45, period=90):
                reason = "would slip with no resistance"
            else:
                continue
            raise refuse(
                "geometry.angles",
                layers.angles,
                f'with kinetics = "averaged" a layer slipping at {phi:g}° {reason}; '
                'set material.kinetics = "local"',
            )


def _check_plane(case: "Case") -> None:
    if case.mesh.degree != 1:
        raise refuse("mesh.degree", case.mesh.degree, "slip is linear in 2D; use mesh.scale")
    if case.loading.driven and not isinstance(case.geometry, MeshFile):
        raise refuse("loading.driven", case.loading.driven, "only mesh files have groups")
    if case.loading.driven and case.loading.sides == "affine":
        raise refuse(
            "loading.sides", "affine", 'with loading.driven the other sides are "free"; remove it'
        )
    if isinstance(case.geometry, Voronoi):
        _check_size(case, "geometry.size", case.geometry.size)


def _check_voronoi(geometry: Voronoi) -> None:
    from scipy.spatial import KDTree

    count = len(geometry.seeds) if geometry.seeds else geometry.grains
    if count is None:
        raise InputError("geometry.grains is missing: add grains = 100, or a list of seeds.")
    if geometry.grains not in (None, count):
        raise refuse(
            "geometry.grains", geometry.grains, f"the list of seeds has {count}; remove it"
        )
    if geometry.angles is not None and len(geometry.angles) != count:
        raise refuse(
            "geometry.angles",
            geometry.angles,
            f"the case has {counted(count, 'grain')} and {counted(len(geometry.angles), 'angle')}; "
            "give one angle a grain",
        )
    if not geometry.seeds:
        return
    for index, seed in enumerate(geometry.seeds):
        if not 0 <= min(seed) <= max(seed) <= 1:
            raise refuse(
                f"geometry.seeds[{index}]",
                seed,
                "it lies outside the box; seeds are fractions of the size, from 0 to 1",
            )
    distance, index_pairs = KDTree(geometry.seeds).query(geometry.seeds, k=2)
    if distance[:, 1].min() < MIN_SEED_DISTANCE:
        first, second = sorted(index_pairs[np.argmin(distance[:, 1])])
        raise refuse(
            f"geometry.seeds[{second}]",
            geometry.seeds[second],
            f"it coincides with seeds[{first}]; move or remove one",
        )


def _check_file(geometry: MeshFile) -> None:
    given = [k for k in ("angles", "orientations", "seed") if getattr(geometry, k) is not None]
    if len(given) > 1:
        raise InputError(
            f"geometry.{given[0]} and geometry.{given[1]} both set the grains' angles; keep one."
        )


def _check_staged(case: "Case") -> None:
    def outside(key: str, value: object, need: str) -> InputError:
        return refuse(key, value, f'law = "staged" needs {need}; otherwise use "absorbing"')

    geometry, material, interface = case.geometry, case.material, case.interface
    if not isinstance(geometry, Layers):
        raise outside("geometry.kind", geometry.kind, "two layers")
    if len(geometry.thickness) != 2:
        raise outside("geometry.thickness", geometry.thickness, "two layers")
    if material.kinetics != "averaged":
        raise outside("material.kinetics", material.kinetics, '"averaged" and one slip system')
    if material.defect_energy != "quadratic":
        raise outside("material.defect_energy", material.defect_energy, '"quadratic"')
    lower, upper = (angle + material.slip_systems[0] for angle in geometry.angles)
    if not (_same_line(lower, upper) or _same_line(lower, -upper)):
        raise outside("geometry.angles", geometry.angles, "equal or mirrored angles")
    steps = np.diff([0, *case.loading.turning_points])
    if steps.min() < 0 < steps.max():
        raise outside("loading.shear", case.loading.shear, "monotonic shear")
    if interface.theta_0 != 0:
        raise outside("interface.theta_0", interface.theta_0, "no initial misorientation")
    if interface.theta_m <= 2 * interface.delta:
        raise outside("interface.theta_m", interface.theta_m, "theta_m above twice delta")
    if interface.zeta_a * case.loading.rate < MIN_DRAG:
        need = f"zeta_a × rate of at least {MIN_DRAG:g}, or absorption is too brief to resolve"
        raise outside("loading.rate", case.loading.rate, need)
    chi = min(material.chi_init, material.chi_0)  # where the boundary layer is widest
    rho_s = float(kinetics.saturation_density(chi, material.k0, material.a_over_b))
    width = lengths.pile_up_width(lower, rho_s, material.poisson)
    factor = lengths.gauge_factor(case.gauge / width)
    limit = factor * abs(math.sin(math.radians(lower))) / (2 * width)
    if interface.kappa_a >= limit or _same_line(lower, 90):
        raise outside(
            "interface.kappa_a",
            interface.kappa_a,
            f"kappa_a below f ϰ/(2ℓ) = {round(limit, 12):.3g}, or absorption never ends",
        )
