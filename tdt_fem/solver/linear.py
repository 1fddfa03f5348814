"""PETSc configurations for the Jacobian with τi eliminated, whose fields are slip and u."""

from typing import Any

from tdt_fem.case.case import Case

Options = dict[str, Any]

_SYMMETRIC = ("hard", "transfer", "absorbing")
_CHOLESKY: Options = {"pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
_LU: Options = _CHOLESKY | {"pc_type": "lu"}
# Layers on one rank: banded but for the averages, which come last.
_BANDED: Options = {"pc_type": "lu", "pc_factor_mat_ordering_type": "natural"}

# Only the slip block changes from one iteration to the next, and it is close to a mass matrix.
# Jacobi's method on it, unlike an incomplete factor, is the same on any number of ranks.
_FIELD_SPLIT: Options = {
    "ksp_type": "fgmres",
    "ksp_gmres_restart": 60,
    "ksp_max_it": 300,
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "multiplicative",
    "fieldsplit_slip_ksp_type": "cg",
    "fieldsplit_slip_ksp_norm_type": "natural",
    "fieldsplit_slip_ksp_rtol": 0.03,
    "fieldsplit_slip_ksp_max_it": 500,
    "fieldsplit_slip_pc_type": "jacobi",
    "fieldsplit_u_ksp_type": "preonly",
    "fieldsplit_u_ksp_reuse_preconditioner": True,
}
_MULTIGRID: Options = {"pc_type": "gamg", "pc_gamg_threshold": 0.02}


def _prefixed(prefix: str, options: Options) -> Options:
    return {prefix + name: value for name, value in options.items()}


# Linear displacements, factorised once, correct a smoother on the quadratic ones. Scaling by the
# rows' sums bounds the spectrum by 1 on any mesh, so no estimate depends on the ranks.
_TWO_LEVEL: Options = {
    "pc_type": "mg",
    "pc_mg_levels": 2,
    "pc_mg_galerkin": "both",
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_ksp_max_it": 2,
    "mg_levels_ksp_chebyshev_eigenvalues": "0.1,1",
    "mg_levels_pc_type": "jacobi",
    "mg_levels_pc_jacobi_type": "rowl1",
    **_prefixed("mg_coarse_", _CHOLESKY),
}


def _factorisation(case: Case, ranks: int) -> Options:
    if case.dim == ranks == 1:
        return _BANDED
    # Another energy makes the penalty depend on the slip, and another law may have no potential.
    symmetric = case.material.defect_energy == "quadratic" and case.interface.law in _SYMMETRIC
    return _CHOLESKY if symmetric else _LU


def condensed_options(case: Case, ranks: int) -> Options:
    if case.solver.linear == "direct":
        options = {"ksp_type": "preonly"} | _factorisation(case, ranks)
    else:
        displacement = _TWO_LEVEL if case.solver.linear == "split" else _MULTIGRID
        options = _FIELD_SPLIT | _prefixed("fieldsplit_u_", displacement)
    return _prefixed("condensed_", options)
