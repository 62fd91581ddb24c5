"""Transport by brute force: Onsager's sum over pairs on an even grid, and finite volumes for diffusing hard rods."""

import numpy as np
from scipy.integrate import solve_ivp


def fermion_coefficients(step, n, kernel, dP, dE, h):
    """The Drude weight and the Onsager coefficient of h with itself. All are given at the nodes, and P′ > 0."""
    T = kernel / (2 * np.pi)
    U = np.linalg.solve(np.eye(len(n)) - T * n * step, T)
    rho_s = (dP + U @ (n * dP) * step) / (2 * np.pi)
    v, dressed = (dE + U @ (n * dE) * step) / (2 * np.pi * rho_s), h + (n * h) @ U * step
    w, shift = rho_s * n * (1 - n) * step, U * (dressed / rho_s)[:, None]
    return w @ (v * dressed) ** 2, w @ (np.abs(v[:, None] - v) * (shift - shift.T) ** 2) @ w / 2


def dilute_magnons(n, count=3000):
    """The Onsager coefficient of the number, for a thin gas n(λ) of single flipped spins at Δ = 1.

    The sum is over Bethe's rapidity u = tan(λ/2)/2 = sinh(s)/2, in which the kernel is a Lorentzian.
    """
    s, step = np.linspace(-16, 16, count, retstep=True)
    u, lam = np.sinh(s) / 2, 2 * np.arctan(np.sinh(s))
    w, shift = n(lam) * step / (np.pi * np.cosh(s)), 2 * (u[:, None] ** 2 - u**2) / (1 + (u[:, None] - u) ** 2)
    return w @ (np.abs(np.sin(lam)[:, None] - np.sin(lam)) * shift**2) @ w / 2


def rod_partition(d, left, right, t, reach, cells, lam):
    """The centres of the cells and ρ in them, with errors of second order. `left` and `right` are ρ at `lam`."""
    width, step = 2 * reach / cells, lam[1] - lam[0]
    x, distance = -reach + width * (np.arange(cells) + 0.5), np.abs(lam[:, None] - lam) * step

    def change(_, flat):
        rho = np.vstack([left, left, flat.reshape(cells, -1), right, right])
        damping = np.diff(rho, 3, axis=0) / 20  # neither current acts on a sawtooth in the density
        slope, rho = np.diff(rho[1:-1], axis=0) / width, (rho[2:-1] + rho[1:-2]) / 2
        free = 1 - d * step * rho.sum(axis=1, keepdims=True)
        ballistic = rho * (lam - d * step * rho @ lam[:, None])
        diffusive = d**2 / 2 * (rho * (slope @ distance) - slope * (rho @ distance))
        return -np.diff((ballistic + diffusive) / free + damping, axis=0).ravel() / width

    start = np.where(x[:, None] < 0, left, right).ravel()
    return x, solve_ivp(change, (0, t), start, t_eval=[t], rtol=1e-6, atol=1e-7).y.reshape(cells, -1)
