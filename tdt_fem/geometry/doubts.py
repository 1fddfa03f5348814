"""Choices in a valid case whose effect is easy to overlook."""

from collections.abc import Iterator

import numpy as np

from tdt_fem.case.case import Case
from tdt_fem.geometry.grain_mesh import GrainMesh
from tdt_fem.physics.slip_systems import has_tied_pairing, system_angles
from tdt_fem.runtime.wording import counted

LARGE_STRAIN = 0.3


def notes(case: Case) -> Iterator[str]:
    if case.loading.tension and case.loading.sides == "affine":
        yield 'Affine sides cannot contract, so this is uniaxial strain; sides = "free" can.'


def warnings(case: Case, mesh: GrainMesh) -> Iterator[str]:
    if (strain := max(map(abs, case.loading.turning_points))) > LARGE_STRAIN:
        yield (
            f"loading.{case.loading.mode} reaches {strain:g}, which is {100 * strain:g}%. "
            "The model holds only for small strains."
        )
    if case.loading.sides == "free" and len(mesh.grain_ids) > 1:
        yield (
            "Slip bands that reach free sides converge slowly, so the stress may be a few percent "
            "too high. Check it with half the mesh.scale."
        )
    yield from _unused_sizes(case)
    yield from _too_few_systems(case, mesh)
    yield from _unequal_layers(case, mesh)
    yield from _ties(case, mesh)


def _unused_sizes(case: Case) -> Iterator[str]:
    if case.geometry.kind != "file" or case.mesh.refine:
        return
    default = case.updated({"mesh.growth": None}).mesh.growth
    defaults = {"scale": 1, "boundary_size": None, "max_size": None, "growth": default}
    if keys := [f"mesh.{key}" for key in defaults if getattr(case.mesh, key) != defaults[key]]:
        yield (
            f"{' and '.join(keys)} changed nothing: a mesh file is used as it is, so the result "
            "says nothing about convergence. Set mesh.refine = true."
        )


def _too_few_systems(case: Case, mesh: GrainMesh) -> Iterator[str]:
    """Systems 90° apart give the same strain, so they count as one."""
    angles = system_angles(mesh.angles, case.material.slip_systems)

    def differ(these: np.ndarray) -> bool:
        return bool(np.abs(np.sin(2 * (these - these.flat[0]))).max() > 1e-9)

    if mesh.dim > 1 and differ(angles) and not differ(angles[0]):
        which = "one slip system" if angles.shape[1] == 1 else "slip systems at right angles"
        yield (
            f"With {which} a grain can shear in one way only, so it cannot follow its neighbours "
            "by slip. The rest of the strain is elastic, and the stress rises far above a real "
            "polycrystal's. Set material.slip_systems = [0, 60, 120]."
        )


def _unequal_layers(case: Case, mesh: GrainMesh) -> Iterator[str]:
    schmid = np.abs(np.cos(2 * system_angles(mesh.angles, case.material.slip_systems)))
    if case.material.kinetics == "averaged" and np.ptp(schmid) > 1e-9:
        yield (
            'The paper\'s kinetics = "averaged" harden each layer as if it strained at the imposed '
            "rate, which layers of unequal angle do not. The stress can be off by tens of "
            'percent. Set material.kinetics = "local".'
        )


def _ties(case: Case, mesh: GrainMesh) -> Iterator[str]:
    if case.interface.law == "hard":  # which holds every system alike, however they pair
        return
    pairs = np.unique(np.sort(mesh.cell_grain[mesh.boundary_facets[1]], axis=1), axis=0)
    angles = system_angles(mesh.angles, case.material.slip_systems)
    tied = mesh.grain_ids[pairs[has_tied_pairing(*angles[pairs.T])]]
    if len(tied):
        others = ", and at " + counted(len(tied) - 1, "more boundary", "more boundaries")
        yield (
            f"Between grains {tied[0, 0]} and {tied[0, 1]}{others * (len(tied) > 1)}, "
            "two pairings of the slip systems fit equally well. The order of the systems "
            "decides, and the result depends on it. Turn a grain slightly to choose."
        )
