"""Closed forms and an ODE solution of the model, written without the package.

Lengths are in b and stresses in μ.
"""

import numpy as np
from scipy.integrate import solve_ivp

R, THETA, K_CHI, K_RHO, CHI_0 = 0.0323, 0.0073, 350.0, 96.1, 0.25
RHO_INIT, CHI_INIT, POISSON, K0 = 6.25e-5, 0.23, 0.34, 0.2
RHO_Y0, ZETA_A, THETA_M, DELTA = 1.3e-5, 1.5, 0.192, 1e-7
Q0 = 1e-13  # at a strain rate of 0.1/s
KAPPA = (1 - 2 * POISSON) / (2 - 2 * POISSON)
LAME = 2 * POISSON / (1 - 2 * POISSON)
B_IN_UM = 0.255e-3
NO_EVOLUTION = {"K_chi": 0, "K_rho": 0}


def rho_s(chi=CHI_INIT):
    return K0 * np.exp(-1 / chi) / 100


def nu(rho, q=Q0):
    return np.log(1 / THETA) - np.log(np.log(np.sqrt(rho) / q))


def flow_stress(q, rho=RHO_INIT):
    """The τi at which the plastic rate is q > 0."""
    return R * np.sqrt(rho) * nu(rho, q)


def plastic_rate(tau, rho):
    """q."""
    with np.errstate(over="ignore"):
        forward, backward = (
            np.exp(-np.exp(-t / (R * np.sqrt(rho))) / THETA) for t in (tau, np.negative(tau))
        )
    return np.sqrt(rho) * (forward - backward)


def uniform_crystal(strain, drive, stiffness):
    """τi, ρ, χ and the slips at `strain`, where τi = drive × strain − stiffness @ slips."""
    drive, stiffness = np.atleast_1d(drive), np.atleast_2d(stiffness)

    def rates(_, y):
        tau, rho, chi = y[:-2], abs(y[-2]), y[-1]
        flow = plastic_rate(tau, rho) / Q0
        power = tau @ flow
        return [
            *(drive - stiffness @ flow),
            K_RHO * power * (1 - rho * np.exp(1 / chi)) / nu(rho) ** 2,
            K_CHI * power * (1 - chi / CHI_0),
        ]

    start = [*np.zeros(len(drive)), RHO_INIT, CHI_INIT]
    options = {"rtol": 1e-11, "atol": 1e-16, "first_step": 1e-6, "max_step": 1e-4}
    solution = solve_ivp(rates, (0, strain), start, "LSODA", **options)
    assert solution.success
    *tau, rho, chi = solution.y[:, -1]
    slips = np.linalg.lstsq(stiffness, drive * strain - tau)[0]
    return {"tau_i": np.array(tau), "rho_r": rho, "chi": chi, "slip": slips}


def sheared_crystal(strain, angles):
    """A single crystal under constrained shear, with slip systems at `angles`."""
    double = 2 * np.radians(np.atleast_1d(angles))
    state = uniform_crystal(strain, np.cos(double), np.cos(double[:, None] - double))
    return state | {"shear_stress": strain - state["slip"] @ np.cos(double)}


def pile_up_width(angle, chi=CHI_INIT):
    phi = np.radians(angle)
    return abs(np.sin(phi) / np.sin(2 * phi)) / np.sqrt(rho_s(chi) * (1 - KAPPA))


def pile_up(y, gamma, angle, depth, tau_i, chi=CHI_INIT):
    """β and |∂sβ| in two equal layers with a hard boundary at y = depth, for uniform τi and χ."""
    phi, width = np.radians(angle), pile_up_width(angle, chi)
    restoring = (1 - KAPPA) * np.sin(2 * phi) ** 2
    filling = 1 - width / depth * np.tanh(depth / width)
    plateau = (gamma * np.cos(2 * phi) - tau_i) / (restoring + (1 - restoring) * filling)
    inward = (depth - abs(y - depth)) / width
    slip = plateau * (1 - np.cosh(inward) / np.cosh(depth / width))
    return slip, abs(plateau * np.sin(phi)) / width * np.sinh(inward) / np.cosh(depth / width)


def absorption_force(misorientation):
    """w."""
    return max(np.log(THETA_M / (misorientation + DELTA)), 0) / (4 * np.pi * (1 - POISSON))


def orders(errors):
    """The convergence rates of errors that belong to sizes halved in turn."""
    return -np.diff(np.log2(errors))
