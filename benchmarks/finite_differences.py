"""The paper's own scheme for its bicrystal with a transferring boundary, and the exact P1.

Uniform finite differences with one-sided gradients at the boundary, by the method of lines, with
SUNDIALS IDA. The mean slip couples all nodes, so it is carried along the grid as a running sum
and its total. That keeps the Jacobian banded, which is IDA's fastest case.
"""

import numpy as np
from scipy.integrate import solve_ivp
from sksundae.ida import IDA

R, THETA, K_CHI, K_RHO, CHI_0, Q0 = 0.0323, 0.0073, 350.0, 96.1, 0.25, 1e-13
START = (0.0, 0.23, 6.25e-5)  # τi, χ, ρ
HEIGHT, K0, RHO_Y, KAPPA = 20_000.0, 0.2, 1.3e-5, (1 - 2 * 0.34) / (2 - 2 * 0.34)
SIN, COS2, SIN2 = 0.5, 0.5, np.sqrt(3) / 2  # of φ = 30° and of 2φ
COUPLING, RESTORING = COS2**2 + KAPPA * SIN2**2, (1 - KAPPA) * SIN2**2


def rates(tau_i, chi, rho):
    """d/dγ of τi, χ and ρ."""
    root = np.sqrt(np.abs(rho))
    pinning = np.exp(-np.clip(tau_i / (R * root), -50, 50))
    flow = root / Q0 * (np.exp(-pinning / THETA) - np.exp(-1 / (pinning * THETA)))
    nu = -np.log(THETA * np.log(root / Q0))
    power = tau_i * flow
    growth = K_RHO * power * (1 - rho * np.exp(1 / chi)) / nu**2
    return COS2 - flow, K_CHI * power * (1 - chi / CHI_0), growth


def gradient_modulus(chi):
    return SIN**2 * 100 * np.exp(1 / chi) / K0


def exact_p1():
    """From the closed-form profile, with the kinetics integrated to ten digits."""

    def excess(gamma, state):
        width = np.sqrt(gradient_modulus(state[1]) / RESTORING)
        far_field = (gamma * COS2 - state[0]) / (RESTORING + COUPLING * (1 - 2 * width / HEIGHT))
        return SIN * far_field / width - RHO_Y

    excess.terminal = True
    options = {"method": "Radau", "rtol": 1e-10, "atol": 1e-16, "max_step": 2e-5}
    return solve_ivp(lambda _, y: rates(*y), (0, 0.05), START, events=excess, **options).t[-1]


def solve(intervals, end=0.05, rtol=1e-3):
    """Returns P1 and the shear stress at the end. With end = None it stops at P1."""
    h, middle = HEIGHT / intervals, intervals // 2
    transferring = False

    def excess(beta):
        return SIN * (beta[middle - 1] + beta[middle + 1] - 2 * beta[middle]) / (2 * h) - RHO_Y

    def residual(gamma, y, rate, out):
        beta, tau_i, chi, rho, running, mean = y.reshape(-1, 6).T
        rows = out.reshape(-1, 6).T
        rows[0] = gamma * COS2 - COUPLING * mean - RESTORING * beta - tau_i
        rows[0, 1:-1] += gradient_modulus(chi[1:-1]) * np.diff(beta, 2) / h**2
        rows[0, [0, -1]] = beta[[0, -1]] - beta[[1, -2]]
        rows[0, middle] = excess(beta) if transferring else beta[middle]
        rows[1:4] = rate.reshape(-1, 6).T[1:4] - rates(tau_i, chi, rho)
        rows[4, 0] = running[0]
        rows[4, 1:] = np.diff(running) - (beta[1:] + beta[:-1]) / (2 * intervals)
        rows[5, :-1] = np.diff(mean)
        rows[5, -1] = mean[-1] - running[-1]

    def event(gamma, y, rate, out):
        out[0] = excess(y[::6])

    nodes = intervals + 1
    options = {"linsolver": "band", "lband": 10, "uband": 6, "max_num_steps": 100_000}
    options |= {"rtol": rtol, "atol": rtol * np.tile([1e-3, 1e-4, 0.1, 1e-5, 1e-3, 1e-3], nodes)}
    y, rate = np.tile([0, *START, 0, 0], nodes), np.tile([0, COS2, 0, 0, 0, 0], nodes)
    solver = IDA(residual, eventsfn=event, num_events=1, **options)
    solver.init_step(0.0, y, rate)
    state = solver.step(0.05)
    assert state.success, state.message
    p1 = float(state.t)
    if end is not None:
        transferring = True
        solver = IDA(residual, **options)
        solver.init_step(p1, state.y, state.yp)
        state = solver.step(end)
        assert state.success, state.message
    return p1, float(state.t - COS2 * state.y[-1])


def coarsest_grid(accuracy):
    """The fewest intervals, to the next hundred, that give P1 within `accuracy`."""
    exact, low, high = exact_p1(), 10, 160
    while high - low > 1:
        trial = (low + high) // 2
        if abs(solve(100 * trial, end=None)[0] / exact - 1) <= accuracy:
            high = trial
        else:
            low = trial
    return 100 * high
