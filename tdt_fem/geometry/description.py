"""What `check` reports of a meshed case, and what a run says before it starts."""

import math
from typing import Any

import numpy as np

from tdt_fem.case.case import Case
from tdt_fem.geometry import doubts
from tdt_fem.geometry.grain_mesh import GrainMesh
from tdt_fem.geometry.outlines.report import outline_report
from tdt_fem.geometry.size_estimate import memory_bytes
from tdt_fem.geometry.sizing import boundary_layer_width
from tdt_fem.runtime.wording import counted, figure

_RESOLUTION = ("boundary_layer_b", "nodes_across_boundary_layer", "boundary_cell_b")


def describe(case: Case, mesh: GrainMesh) -> dict[str, Any]:
    """Warnings say that a result may be wrong. Notes say what was done or assumed."""
    resolution = _resolution(case, mesh)
    outline, notes, warnings = outline_report(mesh, case.loading) if mesh.dim > 1 else ({}, [], [])
    return {
        "dimension": mesh.dim,
        "grains": len(mesh.grain_ids),
        "cells": len(mesh.cells),
        "unknowns": _unknowns(case, mesh),
        "memory_GB": round(memory_bytes(case, len(mesh.cells)) / 1e9, 2),
        "size_um": (np.ptp(mesh.points, axis=0) * case.material.b * 1e6).tolist(),
        "angles": dict(zip(map(str, mesh.grain_ids), mesh.angles.tolist(), strict=True)),
        "groups": list(mesh.groups),
        "notes": [*mesh.notes, *notes, *doubts.notes(case)],
        "warnings": [
            *mesh.warnings,
            *warnings,
            *resolution.pop("warnings", ()),
            *doubts.warnings(case, mesh),
        ],
        **resolution,
        **outline,
    }


def headline(report: dict[str, Any]) -> str:
    return ", ".join(counted(report[f"{noun}s"], noun) for noun in ("grain", "cell", "unknown"))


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
            f"{figure(size)} b deep and the layer is {figure(width)} b wide, so they should "
            f"be {math.ceil(2 / spacings)} times smaller. Pile-ups are smeared, and stresses and "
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
            "{} b wide, with {} node spacings across it (cells of {} b)"
        ).format(*(figure(report[key]) for key in _RESOLUTION))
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
