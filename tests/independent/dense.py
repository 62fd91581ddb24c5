"""Lieb-Liniger (unit mass) from a sum of Gaussians, by Newton's method with dense matrices.

The origin u(lam) of the characteristic through (t, x) solves

    u(lam) = x - lam t + int phi(lam, nu) [Psi(u(nu), nu) - Psi(u(lam), nu)] dnu,

where Psi is the initial height field. Panels are bisected until they resolve the solution.
"""

import numpy as np

from .gaussians import REACH, height, phase_space_density, rapidity_frame
from .models import lieb_liniger
from .panels import ORDER, Panels
from .profiles import Profile, dressed_state


def _newton(cloud, lam, kernel, free, shift):
    """Solve for shift = u - free, which stays of order one. Also returns the occupation."""
    smoothed = [(g, kernel @ g.in_lam(lam)) for g in cloud]
    tolerance = 1e-9 * min(g.x_width for g in cloud)

    def residual(shift):
        u = free + shift
        return shift + sum(g.left_of(u) * spread for g, spread in smoothed) - kernel @ height(cloud, u, lam)

    def room(u):
        return 1 + sum(g.in_x(u) * spread for g, spread in smoothed)

    for _ in range(200):
        u, error = free + shift, residual(shift)
        step = np.linalg.solve(np.diag(room(u)) - kernel * phase_space_density(cloud, u, lam), error)
        if np.abs(step).max() < tolerance:  # the next step would be its square
            u = free + (shift - step)
            return shift - step, 2 * np.pi * phase_space_density(cloud, u, lam) / room(u)
        for _ in range(30):
            if np.linalg.norm(residual(shift - step)) < np.linalg.norm(error):
                break
            step /= 2
        shift = shift - step
    raise RuntimeError("Newton's method did not find the origins")


def _local_state(cloud, model, t, x, order):
    centre, rest, breaks = rapidity_frame(cloud, t, x)
    if t:
        # No particle is shifted by more than this, so the fronts lie within the windows below.
        bound = sum(g.left_of(np.inf) * min(2 / model.kernel_width, 2.6 / g.lam_width) for g in cloud)
        windows = [g.x0 + (bound + (REACH + 1) * g.x_width) * np.linspace(-1, 1, 5) for g in cloud]
        breaks = np.append(breaks, np.clip((rest - np.ravel(windows)) / t, breaks.min(), breaks.max()))
    grid = Panels(breaks, order)
    shift = np.zeros_like(grid.nodes)
    total = sum(g.left_of(np.inf) for g in cloud)
    free_peak = max(g.left_of(np.inf) / np.hypot(g.x_width, t * g.lam_width) for g in cloud)
    while True:
        lam, free = centre + grid.nodes, rest - grid.nodes * t
        scattering = model.scattering(grid, grid.nodes)
        shift, n = _newton(cloud, lam, 2 * np.pi * scattering, free, shift)
        coarse = grid.unresolved(n, 1e-12, free_peak)
        coarse |= grid.unresolved(height(cloud, free + shift, lam), 1e-12, total)
        low, high = grid.ranges(free + shift)
        for g in cloud:  # a narrow cloud could fall between the nodes
            near = (low < g.x0 + REACH * g.x_width) & (high > g.x0 - REACH * g.x_width)
            coarse |= near & (high - low > REACH * g.x_width)
        if not coarse.any():
            return dressed_state(model, lam, grid.weights, n, scattering)
        finer = grid.bisect(coarse)
        grid, shift = finer, grid.interpolate(shift, finer.nodes)


def profile(cloud, c, t, x, order=ORDER):
    """The Profile that `cloud` evolves into at coupling c."""
    model = lieb_liniger(c)
    return Profile(model, lambda t, x: _local_state(cloud, model, t, x, order), t, x)
