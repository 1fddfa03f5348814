"""A stack of layers along y, graded towards the boundaries between them."""

import math

import numpy as np

from tdt_fem.case.case import Case
from tdt_fem.case.sections import Layers
from tdt_fem.geometry.grain_mesh import GrainMesh
from tdt_fem.geometry.sizing import Sizing, layer_sizing
from tdt_fem.runtime.arrays import Floats


def estimate_cells(case: Case, layers: Layers) -> float:
    halves = (_cell_count(sizing, depth / 2) for depth, sizing in _sizings(case, layers))
    return sum(2 * max(count, 2) for count in halves)


def mesh_layers(case: Case, layers: Layers) -> GrainMesh:
    count = len(layers.thickness)
    sizes = []
    for index, (depth, sizing) in enumerate(_sizings(case, layers)):
        bounded_below, bounded_above = index > 0, index < count - 1
        if bounded_below and bounded_above:
            half = _graded(sizing, depth / 2)
            sizes.append(np.concatenate([half, half[::-1]]))
        elif bounded_below or bounded_above:
            sizes.append(_graded(sizing, depth)[:: 1 if bounded_below else -1])
        else:
            sizes.append(_graded(Sizing(sizing.largest, 0, sizing.largest), depth))
    y = np.concatenate([[0], np.cumsum(np.concatenate(sizes))])
    first = np.arange(len(y) - 1)
    return GrainMesh(
        points=y[:, None],
        cells=np.column_stack([first, first + 1]),
        cell_grain=np.repeat(np.arange(count), [len(layer) for layer in sizes]),
        grain_ids=np.arange(1, count + 1),
        angles=np.array(layers.angles),
    )


def _sizings(case: Case, layers: Layers) -> list[tuple[float, Sizing]]:
    depths = map(case.material.in_b, layers.thickness)
    pairs = zip(depths, layers.angles, strict=True)
    return [(depth, layer_sizing(case, depth, angle)) for depth, angle in pairs]


def _graded_zone(sizing: Sizing, depth: float) -> tuple[float, float]:
    """How deep the cells keep growing, and how many fit in there: ∫ dy/size."""
    if sizing.growth == 0:
        return 0.0, 0.0
    reach = min(depth, (sizing.largest - sizing.first) / sizing.growth)
    return reach, math.log1p(sizing.growth * reach / sizing.first) / sizing.growth


def _cell_count(sizing: Sizing, depth: float) -> float:
    reach, graded = _graded_zone(sizing, depth)
    return graded + (depth - reach) / float(sizing.at(reach))


def _graded(sizing: Sizing, depth: float) -> Floats:
    """Cell sizes from a boundary to `depth`."""
    reach, graded = _graded_zone(sizing, depth)
    total = _cell_count(sizing, depth)
    counted = np.linspace(0, total, max(math.ceil(total - 1e-9), 2) + 1)
    y = np.maximum(counted - graded, 0) * sizing.at(reach)
    if graded:
        y += np.expm1(sizing.growth * np.minimum(counted, graded)) * sizing.first / sizing.growth
    return np.diff(y)
