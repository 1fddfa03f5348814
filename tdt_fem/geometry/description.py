"""What `check` reports of a meshed case, and what a run says before it starts."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from tdt_fem.case.case import Case
from tdt_fem.geometry.grain_mesh import GrainMesh
from tdt_fem.geometry.size_estimate import memory_bytes
from tdt_fem.geometry.sizing import boundary_layer_width
from tdt_fem.physics.slip_systems import has_tied_pairing, system_angles

LARGE_STRAIN = 0.3


def describe(case: Case, mesh: GrainMesh) -> dict[str, Any]:
    report: dict[str, Any] = {
        "dimension": mesh.dim,
        "grains": len(mesh.grain_ids),
        "cells": len(mesh.cells),
        "unknowns": _unknowns(case, mesh),
        "memory_GB": round(memory_bytes(case, len(mesh.cells)) / 1e9, 2),
        "size_um": (np.ptp(mesh.points, axis=0) * case.material.b * 1e6).tolist(),
        "angles": dict(zip(map(str, mesh.grain_ids), mesh.angles.tolist(), strict=True)),
        "groups": list(mesh.groups),
        "notes": [*mesh.notes, *_notes(case, mesh)],
        "warnings": list(mesh.warnings),
    }
    resolution = _resolution(case, mesh)
    report["warnings"] += [*resolution.pop("warnings", ()), *_warnings(case, mesh)]
    report |= resolution
    return report


def _notes(case: Case, mesh: GrainMesh) -> Iterator[str]:
    """Choices whose effect is easy to overlook."""
    if case.material.kinetics == "averaged":
        schmid = np.abs(np.cos(2 * system_angles(mesh.angles, case.material.slip_systems)))
        if np.ptp(schmid) > 1e-9:
            yield (
                'The paper\'s kinetics = "averaged" harden each layer as if it strained at the '
                'imposed rate. For layers of unequal angle, "local" can give very different curves.'
            )
    if case.loading.tension and case.loading.sides == "affine":
        yield 'Affine sides cannot contract, so this is uniaxial strain; sides = "free" can.'
    if case.loading.sides == "free" and len(mesh.grain_ids) > 1:
        yield (
            "Slip bands that reach free sides converge slowly, so the stress may be a few percent "
            "too high. Check it with half the mesh.scale."
        )


def _warnings(case: Case, mesh: GrainMesh) -> Iterator[str]:
    if (strain := max(map(abs, case.loading.turning_points))) > LARGE_STRAIN:
        yield (
            f"loading.{case.loading.mode} reaches {strain:g}, which is {100 * strain:g}%. "
            "The model holds only for small strains."
        )
    if case.interface.law == "hard":  # which holds every system alike, however they pair
        return
    pairs = np.unique(np.sort(mesh.cell_grain[mesh.boundary_facets[1]], axis=1), axis=0)
    angles = system_angles(mesh.angles, case.material.slip_systems)
    tied = mesh.grain_ids[pairs[has_tied_pairing(*angles[pairs.T])]]
    if len(tied):
        yield (
            f"Between grains {tied[0, 0]} and {tied[0, 1]}, and at {len(tied) - 1} more "
            "boundaries, two pairings of the slip systems fit equally well. The order of the "
            "systems decides, and the result depends on it. Turn a grain slightly to choose."
        )


def _unknowns(case: Case, mesh: GrainMesh) -> int:
    cells, degree = len(mesh.cells), case.mesh.degree
    nodes = cells * (mesh.dim + degree)
    if case.mesh.slip_space == "continuous":
        corners = mesh.cells.astype(np.int64) * len(mesh.grain_ids) + mesh.cell_grain[:, None]
        nodes = len(np.unique(corners)) + cells * (degree - 1)
    kinematic = 2 if mesh.dim == 1 else 2 * (len(mesh.points) + len(mesh.facets[0]))
    return nodes * len(case.material.slip_systems) + kinematic


def _resolution(case: Case, mesh: GrainMesh) -> dict[str, Any]:
    """How many node spacings span the boundary layer, at the median boundary cell."""
    sizes = mesh.boundary_cell_sizes()
    if not sizes.size:
        return {}
    widths = np.full(sizes.shape, boundary_layer_width(case))
    if mesh.dim == 1:
        by_layer = np.array([boundary_layer_width(case, angle) for angle in mesh.angles])
        widths = by_layer[mesh.cell_grain[mesh.boundary_facets[1]]]
    width, size = float(np.median(widths)), float(np.median(sizes))
    spacings = float(np.median(widths / sizes)) * case.mesh.degree
    warnings = []
    if spacings < 1.5:
        can_refine = case.geometry.kind == "file" and not case.mesh.refine
        remedy = "Set mesh.refine = true" if can_refine else "Lower mesh.scale or boundary_size"
        warnings.append(
            f"The mesh is too coarse for the boundary layer: cells at the grain boundaries are "
            f"{size:.0f} b deep and the layer is {width:.0f} b wide, so they should be "
            f"{math.ceil(2 / spacings)} times smaller. Pile-ups are smeared, and stresses and "
            f"thresholds are off. {remedy}."
        )
    return {
        "boundary_layer_b": width,
        "boundary_cell_b": size,
        "nodes_across_boundary_layer": spacings,
        "warnings": warnings,
    }


def report_lines(report: dict[str, Any]) -> list[str]:
    """A description, for people."""
    angles = [f"{grain}: {angle:.2f}°" for grain, angle in report["angles"].items()]
    rows = {
        "size": " × ".join(f"{side:.4g}" for side in report["size_um"]) + " µm",
        "grains": f"{report['grains']:,}",
        "angles": ", ".join(angles[:6]) + (", ..." if angles[6:] else ""),
        "cells": f"{report['cells']:,}",
        "unknowns": f"{report['unknowns']:,}",
        "memory": f"about {report['memory_GB']:.1f} GB",
    }
    if "boundary_layer_b" in report:
        rows["boundary layer"] = (
            "{boundary_layer_b:.0f} b wide, with {nodes_across_boundary_layer:.2g} node spacings "
            "across it (cells of {boundary_cell_b:.0f} b)"
        ).format(**report)
    if report["groups"]:
        rows["edge groups"] = ", ".join(report["groups"][:12]) + (
            ", ..." * (len(report["groups"]) > 12)
        )
    return [
        "The case is valid.",
        *(f"  {name:15}{text}" for name, text in rows.items()),
        *(f"Note: {note}" for note in report["notes"]),
        *(f"Warning: {warning}" for warning in report["warnings"]),
    ]
