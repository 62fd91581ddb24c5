"""Hard rods of length d and unit mass, from a sum of Gaussians, in closed form.

Removing the rods' lengths gives the free coordinate X = x - d N(t, x), where N counts the rods to
the left. There the density rho_free = rho/(1 - d density) streams freely. One scalar root finds X.
"""

import numpy as np
from scipy.optimize import brentq

from . import models
from .gaussians import REACH, height, phase_space_density, rapidity_frame
from .panels import ORDER, Panels
from .profiles import LocalState, Profile


def _pointwise(function, *arguments):
    return np.vectorize(function, otypes=[float])(*arguments)


class HardRodGas:
    """The evolution of `cloud`. The arguments of every method broadcast against each other."""

    def __init__(self, cloud, d, order=ORDER):
        self.cloud, self.d, self.order = cloud, d, order
        # Steps of a quarter width follow the steep inverse of X(0, x) in a dense cloud.
        steps = np.linspace(-REACH, REACH, 8 * REACH + 1)
        self._marks = np.unique([g.x0 + g.x_width * steps for g in cloud])
        self._free_marks = self._initial_free(self._marks)
        if self._initial_room(self._marks).min() <= 0:
            raise ValueError("the rods overlap: d times the density exceeds 1")

    def _initial_free(self, x):
        return x - self.d * sum(g.left_of(x) for g in self.cloud)

    def _initial_room(self, x):
        return 1 - self.d * sum(g.in_x(x) for g in self.cloud)

    def _origin(self, free):
        """The inverse of X(0, x)."""
        u = np.interp(free, self._free_marks, self._marks)
        smallest = min(g.x_width for g in self.cloud)
        for _ in range(50):
            step = (self._initial_free(u) - free) / self._initial_room(u)
            u = u - step
            if np.all(np.abs(step) < 1e-9 * smallest + 1e-13 * np.abs(u)):
                return u
        raise RuntimeError("the free coordinate could not be inverted")

    def _rule(self, t, x, shift, cuts=()):
        """Nodes, weights and origins at X = x - shift, split where the origin passes any of `cuts`."""
        centre, rest, breaks = rapidity_frame(self.cloud, t, x)
        if t:
            fronts = (rest - shift - np.append(self._free_marks, self._initial_free(np.array(cuts)))) / t
            breaks = np.append(breaks, np.clip(fronts, breaks.min(), breaks.max()))
        grid = Panels(breaks, self.order)
        return centre + grid.nodes, grid.weights, self._origin(rest - shift - grid.nodes * t)

    def _length_to_left(self, t, x, shift):
        lam, weights, u = self._rule(t, x, shift)
        return self.d * weights @ height(self.cloud, u, lam)

    def _shift(self, t, x):
        """x - X, the total length of the rods to the left of x."""
        total = self.d * sum(g.left_of(np.inf) for g in self.cloud)
        if total == 0:
            return 0.0
        return brentq(lambda s: self._length_to_left(t, x, s) - s, -total, 2 * total, xtol=1e-17 * total)

    def _free_density(self, u, lam):
        return phase_space_density(self.cloud, u, lam) / self._initial_room(u)

    def _free_slope(self, u, lam):
        """The derivative of rho_free with respect to X."""
        crowding = self.d * self._free_density(u, lam)
        return sum(g.slope_in_x(u) * (g.in_lam(lam) + crowding) for g in self.cloud) / self._initial_room(u) ** 2

    def _local_state(self, t, x):
        lam, weights, u = self._rule(t, x, self._shift(t, x))
        free = self._free_density(u, lam)
        room = 1 / (1 + self.d * weights @ free)
        flux = lam - self.d * room * weights @ (lam * free)
        return LocalState(lam, weights, 2 * np.pi * free, np.full_like(lam, room / (2 * np.pi)), flux / (2 * np.pi))

    def profile(self, t, x):
        return Profile(models.hard_rods(self.d), self._local_state, t, x)

    def origin(self, t, x, lam):
        """Where the characteristic of rapidity lam through (t, x) started."""
        return self._origin(x - np.multiply(lam, t) - _pointwise(self._shift, t, x))

    def rho(self, t, x, lam):
        return self._free_density(self.origin(t, x, lam), lam) * (1 - self.d * self.profile(t, x).density())

    def characteristic(self, t, x0, lam):
        """Y(t, x0, lam): where the quasi-particle that started at x0 is at time t."""
        free = self._initial_free(np.asarray(x0)) + np.multiply(lam, t)
        return free + _pointwise(self._length_to_left, t, free, 0.0)

    def _kernel_at(self, t, x, x0, lam0):
        """The regular part of G as a function of lam, a rule split at its jump, and the rest of G there."""
        d, shift = self.d, self._shift(t, x)
        nodes, weights, origins = self._rule(t, x, shift, cuts=[x0])
        free, slope = self._free_density(origins, nodes), self._free_slope(origins, nodes)
        room = 1 / (1 + d * weights @ free)
        room_slope = -d * room**3 * weights @ slope
        # The rapidity that goes from x0 to x, and the weight of delta(x - Y(lam)) as a delta in lam.
        direct = (x - shift - self._initial_free(x0)) / t
        peak = d * room * self._free_density(x0, direct) / abs(t)
        sides = np.sign(origins - x0)
        balance = room * weights @ (sides * free)
        balance_slope = weights @ (sides * (room**2 * slope + room_slope * free))
        balance_slope += 2 * room**2 * self._free_density(x0, direct) / abs(t)
        source_side = np.sign(t * (direct - lam0))

        def regular(lam, u):
            free, slope = self._free_density(u, lam), room * self._free_slope(u, lam)
            carried = np.sign(u - x0) * slope - source_side * (room * slope + room_slope * free)
            return d / 2 * (carried - d * (slope * balance + free * balance_slope))

        return regular, (nodes, weights, origins), direct, peak

    def kernel_regular(self, t, x, lam, x0, lam0):
        """G(t, x, lam | x0, lam0) without its delta peaks, for t != 0.

        G = (1/2) d/dx [s(lam0) (delta(lam - lam0) - d rho) + d rho_free (s(lam) - d int s rho)],
        with s(lam) = sgn(x - Y(t, x0, lam)). Only x and lam may be arrays.
        """
        x, lam = np.broadcast_arrays(x, lam)
        values = np.empty(x.shape)
        for place in np.unique(x):
            here = x == place
            regular = self._kernel_at(t, place, x0, lam0)[0]
            values[here] = regular(lam[here], self.origin(t, place, lam[here]))
        return values

    def kernel_peaks(self, t, lam, x0, lam0):
        """The weights of delta(x - Y(t, x0, lam0)) and of delta(x - Y(t, x0, lam)) in G.

        The first peak also carries delta(lam - lam0), with weight 1.
        """
        source = -self.d * self.rho(t, self.characteristic(t, x0, lam0), lam)
        return source, self.d * self._free_density(np.asarray(x0), np.asarray(lam))

    def response(self, h, t, x, x0, lam0):
        """The integral of h(lam) G over lam, without the peak at x = Y(t, x0, lam0)."""

        def at_point(*point):
            regular, (lam, weights, origins), direct, peak = self._kernel_at(*point)
            return weights @ (h(lam) * regular(lam, origins)) + h(direct) * peak

        return _pointwise(at_point, t, x, x0, lam0)
