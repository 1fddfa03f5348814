"""Each grain's angle: from the case, a table, a seed or the mesh file, in that order."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from tdt_fem.case.parsing import refuse
from tdt_fem.case.sections import MeshFile
from tdt_fem.readers.faults import Fault, faults_of
from tdt_fem.readers.ids import Index
from tdt_fem.readers.meshes.file_mesh import FileMesh
from tdt_fem.readers.tables.descriptors import Orientations, planar_angles
from tdt_fem.readers.tables.matching import Grains
from tdt_fem.readers.tables.neper import neper_orientations
from tdt_fem.readers.tables.orientation_table import read_table
from tdt_fem.runtime.arrays import Floats, Ints
from tdt_fem.runtime.wording import counted, listed

_CRYSTALS = {  # by the words that name them
    "not cubic": r"not cubic|hexagonal|\bhcp\b|6/mmm|tetragonal|orthorhombic|trigonal|monoclinic"
    r"|(titanium|\bti|zirconium|\bzr)\W*(alpha|hex)|alpha\W*(ti|zr|zirc)|^magnesium$|^zinc$",
    "bcc": r"\bbcc\b|ferrite|iron\W*alpha|body.cent",
    "fcc": r"\bfcc\b|austenite|iron\W*gamma|face.cent",
}


def grain_angles(geometry: MeshFile, raw: FileMesh, grain_ids: Ints) -> Floats:
    if geometry.orientations is not None:
        return _from_table(Path(geometry.orientations), geometry, raw, grain_ids)
    has_own = "elsetorientations" in raw.neper
    if geometry.angles is None and geometry.seed is None:
        if has_own:
            return _from_mesh(geometry, raw, grain_ids)
        raise Fault(
            f"it has {counted(len(grain_ids), 'grain')} and no orientations. Add to [geometry] "
            'angles = [...] in order of grain id, a table with orientations = "table.csv", or '
            "seed = 1 for random angles"
        )
    _check_table_keys(geometry, "planar", "passive")
    if has_own:
        key = "seed" if geometry.angles is None else "angles"
        raw.notes.append(f"geometry.{key} replaces the orientations in the mesh file.")
    if geometry.angles is None:
        return np.random.Generator(np.random.PCG64(geometry.seed)).uniform(0, 180, len(grain_ids))
    if len(geometry.angles) != len(grain_ids):
        raise refuse(
            "geometry.angles",
            geometry.angles,
            f"{geometry.path} has {counted(len(grain_ids), 'grain')} ({listed(grain_ids)}) and "
            f"this list {len(geometry.angles)}; give one angle a grain, in order of id",
        )
    if len(set(geometry.angles)) > 1:
        _doubt_ids(raw, grain_ids, "geometry.angles goes by the order of the ids")
    return np.array(geometry.angles, dtype=float)


def _from_table(path: Path, geometry: MeshFile, raw: FileMesh, grain_ids: Ints) -> Floats:
    keys = geometry.descriptor, geometry.angle_unit, geometry.convention
    with faults_of(path):
        table = read_table(path, grain_ids, raw.grain_names, *keys)
        angles = _of_grains(table.orientations, grain_ids, geometry.lattice)
    raw.notes.append(table.note)
    raw.warnings += table.warnings
    if not table.by_name:
        _doubt_ids(raw, grain_ids, f"The rows of {path.name} go to the grains by their ids")
    _doubt_lattice(raw, table.orientations, geometry.lattice, path.name)
    return angles


def _doubt_ids(raw: FileMesh, grain_ids: Ints, use: str) -> None:
    grains = Grains(grain_ids.tolist(), raw.grain_names)
    if len(grain_ids) > 1 and (doubt := raw.id_doubt or grains.misnumbered()):
        remedy = "Check in grains.csv of the results that each grain has the angle that you mean"
        if grains.names:
            example = next(iter(grains.names.values()))
            remedy = f"Give a table whose rows carry the mesh's names, such as {example}"
        raw.warnings.append(f"{doubt} {use}, so grains may have each other's angles. {remedy}.")


def _doubt_lattice(raw: FileMesh, given: Orientations, lattice: str | None, source: str) -> None:
    for phase in given.crystal.split("; "):
        kinds = [kind for kind, words in _CRYSTALS.items() if re.search(words, phase.lower())]
        if kinds and lattice not in kinds:
            what = phase if phase.startswith(kinds[0]) else f"{kinds[0]} ({phase[:40]})"
            raw.warnings.append(
                f"The crystals of {source} are {what}, but their slip direction was chosen as for "
                f"{lattice}. Check geometry.lattice, or give planar angles of your own."
            )
            return


def _check_table_keys(geometry: MeshFile, descriptor: str, convention: str) -> None:
    """Without a table these keys change nothing, so they must not seem to."""
    facts = {"descriptor": descriptor, "angle_unit": "degrees", "convention": convention}
    for key, fact in facts.items():
        if (value := getattr(geometry, key)) not in (None, fact):
            raise refuse(
                f"geometry.{key}",
                value,
                f'it is for a table in geometry.orientations, and here it is "{fact}"; remove it',
            )


def _from_mesh(geometry: MeshFile, raw: FileMesh, grain_ids: Ints) -> Floats:
    given = neper_orientations(raw.neper)
    _check_table_keys(geometry, given.descriptor, "active" if given.inverted else "passive")
    angles = _of_grains(given, grain_ids, geometry.lattice)
    reading = "inverted, as their label asks" if given.inverted else "in Bunge's reading"
    raw.notes.append(
        f"The angles come from the mesh file's orientations ({given.descriptor}, {reading}), "
        f"for {geometry.lattice}."
    )
    _doubt_lattice(raw, given, geometry.lattice, "the mesh file")
    return angles


def _of_grains(given: Orientations, grain_ids: Ints, lattice: str | None) -> Floats:
    at = Index(given.ids, "grain").find(grain_ids)
    if (missing := grain_ids[at < 0]).size:
        raise Fault(
            f"it has no orientation for grain{'s' * (len(missing) > 1)} {listed(missing)} of the "
            f"mesh, only for {listed(np.sort(given.ids)) or 'none'}. Give one for every grain"
        )
    values = given.values[at]
    if (wild := grain_ids[~(np.abs(values) < 1e100).all(axis=1)]).size:
        raise Fault(f"the orientation of grain {wild[0]} is not finite. Correct it")
    if given.descriptor == "planar":
        return values[:, 0]
    if lattice is None:
        raise Fault(
            f"its orientations are 3D ({given.descriptor}), and geometry.lattice is missing. Add "
            'lattice = "fcc" or "bcc", which picks the slip system in the plane'
        )
    return planar_angles(replace(given, ids=grain_ids, values=values), lattice)
