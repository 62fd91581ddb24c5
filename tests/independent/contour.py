"""Zero-temperature Lieb-Liniger (unit mass), by moving the contour of the Fermi sea in time.

Markers on the upper contour keep their rapidity and move with dx/dt = v_eff. The occupation at x
is 1 between alternate crossings of the contours, so the sea may fold into any number of seas.
The initial state is even in x, which makes the lower contour the upper one turned by half a turn.
"""

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from .models import lieb_liniger
from .panels import Panels


def _dress(c, points, sources, targets, digits):
    """Dress each of `sources` (callables of lam) in the seas given by each row of Fermi `points`.

    Returns the dressed values at one target for each row, and their integrals over the seas.
    """
    kernel, nodes, weights = lieb_liniger(c).kernel, [], []
    for low, high in zip(points.T[::2], points.T[1::2], strict=True):
        half = (high - low)[:, None] / 2
        # Gauss-Legendre converges at a rate set by the kernel's poles, at a distance c.
        rate = 2 * np.arcsinh(c / max(half.max(), 1e-3 * c))
        rule = Panels([0.0, 2.0], int(digits * np.log(10) / rate) + 2)
        nodes.append(low[:, None] + half * rule.nodes)
        weights.append(half * rule.weights / (2 * np.pi))
    lam, weights = np.hstack(nodes), np.hstack(weights)
    dressing = np.eye(lam.shape[1]) - kernel(lam[:, :, None], lam[:, None]) * weights[:, None]
    weighted = weights[..., None] * np.linalg.solve(dressing, np.stack([f(lam) for f in sources], axis=-1))
    scattered = np.einsum("pn,pnf->fp", kernel(targets[:, None], lam), weighted)
    return np.array([f(targets) for f in sources]) + scattered, weighted.sum(axis=1).T


def _dress_at_edge(c, edges, sources):
    edges = np.atleast_1d(edges)
    return _dress(c, np.column_stack([-edges, edges]), sources, edges, 14)[0]


def _fermi_rapidity(c, mu):
    """Q(mu), from mu = E_dr(Q)/1_dr(Q), which is smooth in Q."""

    def potential(edges):
        energy, one = _dress_at_edge(c, edges, [lambda lam: lam**2 / 2, np.ones_like])
        return energy / one

    table = Chebyshev.interpolate(potential, 60, [np.sqrt(mu.min()), 2 * np.sqrt(mu.max())])
    return np.array([brentq(lambda q, m=m: table(q) - m, *table.domain, xtol=1e-15) for m in mu])


class Contour:
    """The upper contour: markers at `x` with rapidities `lam`, and flat beyond the outer ones."""

    def __init__(self, c, x, lam):
        self.c, self.x, self.lam = c, x, lam
        self._labels = np.arange(len(x), dtype=float)
        self._x_of, self._lam_of = CubicSpline(self._labels, x), CubicSpline(self._labels, lam)
        self._turns = self._x_of.derivative().roots(extrapolate=False)

    def folds(self):
        """The positions at which the number of seas changes."""
        places = self._x_of(self._turns)
        return np.sort(np.append(places, -places))

    def _crossings(self, x):
        """The rapidity at x of each monotonic branch, or NaN where it does not reach."""
        ends = np.concatenate([[0], self._turns, self._labels[-1:]])
        left, right = self._x_of(ends[[0, -1]])
        columns = [np.where((x <= left) | (x > right), self.lam[0], np.nan)]
        for first, last in zip(ends[:-1], ends[1:], strict=True):
            labels = np.concatenate([[first], np.arange(np.floor(first) + 1, last), [last]])
            knots = self._x_of(labels)
            if knots[0] > knots[-1]:
                labels, knots = labels[::-1], knots[::-1]
            inside = (knots[0] < x) & (x <= knots[-1])
            # This angle removes the square-root singularity of the inverse at a fold.
            angle, knot_angle = (
                np.arctan2(np.sqrt(np.abs(y - knots[0])), np.sqrt(np.abs(knots[-1] - y))) for y in (x[inside], knots)
            )
            label = np.interp(angle, knot_angle, labels)
            for _ in range(3):
                slope = self._x_of(label, 1)
                step = (self._x_of(label) - x[inside]) / np.where(slope == 0, np.inf, slope)
                label = np.clip(label - np.clip(step, -0.5, 0.5), first, last)
            columns.append(np.full(len(x), np.nan))
            columns[-1][inside] = self._lam_of(label)
        return np.column_stack(columns)

    def _seas(self, x):
        """Group x by the shape of its seas; yields a mask and the sorted Fermi points of each group."""
        upper, lower = self._crossings(x), -self._crossings(-x)
        points = np.sort(np.hstack([lower, upper]), axis=1)
        counts = np.isfinite(points).sum(axis=1)
        shapes = counts * points.shape[1] + np.isfinite(upper).sum(axis=1)
        for shape in np.unique(shapes):
            yield shapes == shape, points[shapes == shape, : shape // points.shape[1]]

    def fermi_points(self, x):
        """The increasing Fermi rapidities at one position: two for each sea."""
        return next(self._seas(np.array([x], float)))[1][0]

    def density(self, x):
        x = np.asarray(x, float)
        density = np.empty(x.size)
        for rows, points in self._seas(x.ravel()):
            density[rows] = _dress(self.c, points, [np.ones_like], points[:, 0], 14)[1][0]
        return density.reshape(x.shape)

    def _velocity(self, sound_speed, digits):
        velocity = np.empty(len(self.x))
        for rows, points in self._seas(self.x):
            if points.shape[1] == 2:  # a single sea is a boosted ground state
                velocity[rows] = points.mean(axis=1) + sound_speed((points[:, 1] - points[:, 0]) / 2)
            else:
                flux, one = _dress(self.c, points, [np.positive, np.ones_like], self.lam[rows], digits)[0]
                velocity[rows] = flux / one
        return velocity


def evolve(c, mu, t, reach=5.0, markers=1000, steps=4000, digits=8):
    """The Contour at time t, from the local ground state at the chemical potential mu(x).

    mu must be positive, even, and constant beyond `reach`. `digits` is the accuracy of the
    velocities where there are several seas.
    """
    # Markers are densest in the middle, where the contour is stretched most.
    x = reach * np.sinh(np.linspace(-2, 2, markers)) / np.sinh(2)
    potential = mu(x)
    if potential.min() <= 0 or not np.allclose(potential, mu(-x), rtol=1e-12, atol=0):
        raise ValueError("mu must be positive and even")
    lam = _fermi_rapidity(c, potential)
    sound_speed = Chebyshev.interpolate(
        lambda edges: np.divide(*_dress_at_edge(c, edges, [np.positive, np.ones_like])),
        40,
        [0.99 * lam.min(), 1.01 * lam.max()],
    )

    def velocity(x):
        return Contour(c, x, lam)._velocity(sound_speed, digits)

    # Passing a fold makes v_eff singular in time, so many cheap steps beat a few of high order:
    # Adams-Bashforth of order four, started by Runge-Kutta.
    dt, history = t / steps, []
    for _ in range(steps):
        history = [velocity(x), *history[:3]]
        if len(history) == 4:
            x = x + dt / 24 * (np.array([55, -59, 37, -9]) @ history)
        else:
            second = velocity(x + dt / 2 * history[0])
            third = velocity(x + dt / 2 * second)
            x = x + dt / 6 * (history[0] + 2 * second + 2 * third + velocity(x + dt * third))
    return Contour(c, x, lam)
