"""PETSc configurations for the Jacobian with τi eliminated, whose fields are slip and u."""

from typing import Any

from tdt_fem.case.case import Case

_CHOLESKY = {"pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
_FIELD_SPLIT = {
    "ksp_type": "gmres",
    "ksp_pc_side": "right",
    "ksp_gmres_restart": 100,
    "ksp_max_it": 300,
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "multiplicative",
    "fieldsplit_slip_ksp_type": "preonly",
    "fieldsplit_u_ksp_type": "preonly",
}


def _prefixed(prefix: str, options: dict[str, Any]) -> dict[str, Any]:
    return {prefix + name: value for name, value in options.items()}


def condensed_options(case: Case, ranks: int) -> dict[str, Any]:
    if case.dim == 1 and ranks == 1:  # banded but for the averages, which come last
        options = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_ordering_type": "natural"}
    elif case.solver.linear == "direct":
        options = {"ksp_type": "preonly", **_CHOLESKY}
    elif case.solver.linear == "split":
        options = _FIELD_SPLIT | _prefixed("fieldsplit_slip_", _CHOLESKY)
        options |= _prefixed("fieldsplit_u_", _CHOLESKY)
    else:
        options = _FIELD_SPLIT | {"fieldsplit_u_pc_type": "gamg"}
    return _prefixed("condensed_", options)
