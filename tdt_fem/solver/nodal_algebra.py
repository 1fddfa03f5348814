"""The functions of nodal_algebra.c, on NumPy arrays."""

from typing import Any

import numpy as np

from tdt_fem.forms.compilation import compile_c
from tdt_fem.forms.model import Model
from tdt_fem.runtime.arrays import Floats

_TYPES = {"float64": "double[]", "float32": "float[]", "int32": "int[]"}


class NodalAlgebra:
    """`algebra("project", x, strain)` calls that function for the owned nodes."""

    def __init__(self, model: Model, scale: Floats) -> None:
        self._module = compile_c(model.comm, "solver/nodal_algebra.c")
        projection = np.ascontiguousarray(model.mechanics.projection)
        self._pointers = [*map(self._pointer, (model.domain.node_grains, projection, scale))]
        sizes = model.domain.nodes, *projection.shape[1:]
        self._nodes = self._module.ffi.new("Nodes *", [*sizes, *self._pointers])

    def _pointer(self, array: Any) -> Any:
        return self._module.ffi.from_buffer(_TYPES[array.dtype.name], array)

    def __call__(self, function: str, *arrays: Any) -> None:
        getattr(self._module.lib, function)(self._nodes, *map(self._pointer, arrays))
