"""PETSc configurations for the Jacobian with τi eliminated, whose fields are slip and u."""

from typing import Any

from tdt_fem.case.case import Case
from tdt_fem.physics.laws import HAVE_POTENTIALS

Options = dict[str, Any]

_CHOLESKY: Options = {"pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
_LU: Options = _CHOLESKY | {"pc_type": "lu"}
# Layers on one rank.
_BANDED: Options = {"pc_type": "lu", "pc_factor_mat_ordering_type": "natural"}

# Only the slip block changes from one iteration to the next.
_FIELD_SPLIT: Options = {
    "ksp_type": "fgmres",
    "ksp_gmres_restart": 60,
    "ksp_max_it": 300,
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "multiplicative",
    "fieldsplit_u_ksp_type": "preonly",
    "fieldsplit_u_ksp_reuse_preconditioner": True,
}
# For the slip block, which is close to a mass matrix. Unlike an incomplete factor, this is the
# same on any number of ranks.
_JACOBI: Options = {"ksp_rtol": 0.03, "ksp_max_it": 500, "pc_type": "jacobi"}
_UNSYMMETRIC: Options = {"ksp_type": "bcgs"}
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


def _is_symmetric(case: Case) -> bool:
    """Another energy makes the facet terms unsymmetric, and another law may lack a potential."""
    return case.material.defect_energy == "quadratic" and type(case.law) in HAVE_POTENTIALS


def condensed_options(case: Case, ranks: int, has_thin_cells: bool) -> Options:
    symmetric, linear = _is_symmetric(case), case.solver.linear
    if linear == "direct":
        factor = _BANDED if case.dim == ranks == 1 else _CHOLESKY if symmetric else _LU
        return _prefixed("condensed_", {"ksp_type": "preonly"} | factor)
    slip = _JACOBI | ({"ksp_type": "cg", "ksp_norm_type": "natural"} if symmetric else _UNSYMMETRIC)
    if case.is_lattice:
        slip |= {"pc_type": "python"}
    elif linear == "split" and not symmetric:  # near saturation, `log` is too stiff for Jacobi
        slip = _LU | {"ksp_type": "preonly"}
    field = _MULTIGRID
    if case.dim == 3 and case.law.piles_up:  # smoothing the aggregates gains nothing on thin cells
        field = field | {"pc_gamg_agg_nsmooths": 0}
    # A smoother needs cells of fair shape, and two levels need a quadratic element.
    if linear == "split":
        field = _TWO_LEVEL if case.dim == 2 and not has_thin_cells else _CHOLESKY
    options = _prefixed("fieldsplit_slip_", slip) | _prefixed("fieldsplit_u_", field)
    return _prefixed("condensed_", _FIELD_SPLIT | options)


def takes_factored_blocks(options: Options) -> bool:
    """Whether the solvers only multiply by the slip block. A user may ask for others."""
    kinds = (options.get(f"condensed_{name}pc_type") for name in ("", "fieldsplit_slip_"))
    return tuple(kinds) == ("fieldsplit", "python")
