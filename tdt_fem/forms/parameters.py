"""The numbers in the forms, held in one constant so that one compilation serves every case."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from dolfinx import fem


class Parameters:
    """`parameters.name` is a UFL scalar, and `parameters[name] = value` changes it."""

    def __init__(self, mesh: Any, values: Mapping[str, float]) -> None:
        self._index = {name: index for index, name in enumerate(values)}
        self._constant = fem.Constant(mesh, np.array(list(values.values()), dtype=float))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._index:
            raise AttributeError(f"There is no parameter {name}; declare it in the law.")
        return self._constant[self._index[name]]

    def __setitem__(self, name: str, value: float) -> None:
        self._constant.value[self._index[name]] = value
