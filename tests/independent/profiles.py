"""Observables of the local states at an array of points (t, x)."""

from typing import NamedTuple

import numpy as np


class LocalState(NamedTuple):
    """A quadrature rule in rapidity, and n, rho_s and v_eff rho_s on its nodes."""

    lam: np.ndarray
    weights: np.ndarray
    n: np.ndarray
    rho_s: np.ndarray
    flux_s: np.ndarray


def dressed_state(model, lam, weights, n, scattering):
    """Solve f_dr = f + T n f_dr for 2 pi rho_s = P'_dr and 2 pi v_eff rho_s = E'_dr."""
    bare = np.column_stack([model.momentum_slope(lam), model.energy_slope(lam)])
    dressed = np.linalg.solve(np.eye(len(lam)) - scattering * n, bare) / (2 * np.pi)
    return LocalState(lam, weights, n, *dressed.T)


class Profile:
    """`solve_point(t, x)` at every point of the broadcast t and x. A charge `h` is a callable of lam."""

    def __init__(self, model, solve_point, t, x):
        points = np.broadcast(t, x)
        self.model, self.shape = model, points.shape
        self.states = [solve_point(float(time), float(place)) for time, place in points]

    def _integrate(self, integrand):
        return np.reshape([s.weights @ integrand(s) for s in self.states], self.shape)

    def charge(self, h):
        return self._integrate(lambda s: h(s.lam) * s.n * s.rho_s)

    def current(self, h):
        return self._integrate(lambda s: h(s.lam) * s.n * s.flux_s)

    def density(self):
        return self.charge(np.ones_like)

    def energy(self):
        return self.charge(self.model.energy)

    def energy_current(self):
        return self.current(self.model.energy)

    def entropy(self):
        return self._integrate(lambda s: self.model.statistics.entropy(s.n) * s.rho_s)
