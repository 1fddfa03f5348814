"""The slip systems and the material that each phase of a map gets."""

from collections.abc import Iterable

from tdt_fem.case.case import Case
from tdt_fem.physics.lattices import FROM_MAP
from tdt_fem.readers.ebsd.phases import Phase
from tdt_fem.readers.ebsd.scan import Scan
from tdt_fem.runtime.errors import InputError
from tdt_fem.runtime.wording import listed


def case_name(case: Case, phase: Phase, others: Iterable[Phase]) -> str:
    """As [phases] spells it. "ferrite" will do for "ferrite/ferrite", a name and a formula."""
    spelling = {name.strip().lower(): name for name in case.phases}
    short = phase.name.lower().partition("/")[0].strip()
    alike = sum(other.name.lower().partition("/")[0].strip() == short for other in others)
    return spelling.get(phase.name.lower()) or spelling.get(short * (alike == 1)) or phase.name


def lattice_of(case: Case, name: str, phase: Phase, scan: Scan) -> str:
    """For the grains of `phase` that the case calls `name`. Remarks are added to the scan."""
    material, own = case.phases.get(name, case.material), phase.lattice[0]
    chosen = material.slip_systems if case.is_lattice else case.geometry.lattice
    table = f'[phases."{name}"]'
    if chosen != FROM_MAP:
        if own and chosen in ("fcc", "bcc") and chosen != own:
            remedy = (
                f"slip_systems in [material] or {table}" if case.is_lattice else "geometry.lattice"
            )
            scan.warnings.append(
                f"The map's {phase.name} is {own}, but its slip systems were chosen as for "
                f"{chosen}. Check {remedy}."
            )
        return ""
    if own:
        return own
    doubt = f"The map does not tell whether its cubic phase {phase.name} is fcc or bcc"
    remedy = f'Set slip_systems = "fcc" or "bcc" in [material] or {table}.'
    if not (fallback := case.preset_lattice(name)):
        raise InputError(f"{doubt}. {remedy}")
    scan.warnings.append(f"{doubt}, so it has the preset's {fallback} systems. {remedy}")
    return fallback


def material_notes(case: Case, names: list[str]) -> list[str]:
    """With a [phases] table, the grains' own notes say which phases have none."""
    if case.phases or [name.lower() for name in names] in (["copper"], ["cu"]):
        return []
    return [f"A map brings no material parameters: those of [material] hold for {listed(names)}."]
