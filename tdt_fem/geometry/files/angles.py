"""Each grain's angle: from the case, a table, a seed or the mesh file, in that order."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from tdt_fem.arrays import Floats, Ints
from tdt_fem.case.parsing import refuse
from tdt_fem.case.sections import MeshFile
from tdt_fem.geometry.files.indexing import Index
from tdt_fem.geometry.files.neper import neper_orientations
from tdt_fem.geometry.files.orientations import Orientations, planar_angles
from tdt_fem.geometry.files.raw import Fault, RawMesh, counted, faults_of, listed
from tdt_fem.geometry.files.table import read_table


def grain_angles(geometry: MeshFile, raw: RawMesh, grain_ids: Ints) -> Floats:
    if geometry.orientations is not None:
        path = Path(geometry.orientations)
        with faults_of(path):
            table = read_table(path, geometry, grain_ids, raw.notes)
            return _of_grains(table, grain_ids, geometry.lattice)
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
    return np.array(geometry.angles, dtype=float)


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


def _from_mesh(geometry: MeshFile, raw: RawMesh, grain_ids: Ints) -> Floats:
    given = neper_orientations(raw.neper)
    _check_table_keys(geometry, given.descriptor, "active" if given.inverted else "passive")
    angles = _of_grains(given, grain_ids, geometry.lattice)
    reading = "inverted, as their label asks" if given.inverted else "in Bunge's reading"
    raw.notes.append(
        f"The angles come from the mesh file's orientations ({given.descriptor}, {reading}), "
        f"for {geometry.lattice}."
    )
    if raw.neper.get("elsetcrysym", b"").strip().lower() == b"hexagonal":
        raw.notes.append(f"The file's crystals are hexagonal, but were read as {geometry.lattice}.")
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
