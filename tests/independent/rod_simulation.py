"""Monte Carlo of hard rods that start in a local GGE and are evolved exactly.

With `scale` rods per unit of Euler density and length, a rod has length d/scale. In one dimension
the Gibbs measure is a Markov chain from left to right: after each rod, the next one appears at a
rate that depends on the true position alone. Sampling in the free coordinate instead would start
the gas with long-range correlations.
"""

import numpy as np

BATCH = 2000
TABLE = 2**15


class _LocalGibbs:
    """Draws rods with mean density `scale` times the cloud's."""

    def __init__(self, cloud, d, scale):
        self.cloud, self.length = cloud, d / scale
        x = np.linspace(min(g.x0 - 6 * g.x_width for g in cloud), max(g.x0 + 6 * g.x_width for g in cloud), TABLE)
        # The chance that x is not covered by an earlier rod; dividing by it makes the mean exact.
        room = 1 - scale * sum(g.left_of(x) - g.left_of(x - self.length) for g in cloud)
        if room.min() <= 0:
            raise ValueError("the rods overlap: d times the density exceeds 1")
        rate = scale * sum(g.in_x(x) for g in cloud) / room
        self.x, self.clock = x, np.append(0, np.cumsum((rate[1:] + rate[:-1]) / 2 * np.diff(x)))

    def draw(self, rng, samples):
        """Ordered positions, padded with infinity, and rapidities; one row for each sample."""
        rods, clock = [], np.zeros(samples)
        while not rods or np.isfinite(rods[-1]).any():
            clock += rng.standard_exponential(samples)
            rods.append(np.interp(clock, self.clock, self.x, right=np.inf))
            clock = np.interp(rods[-1] + self.length, self.x, self.clock)
        x = np.array(rods).T.copy()
        term = 0
        if len(self.cloud) > 1:
            shares = np.cumsum([g.in_x(x) for g in self.cloud], axis=0)
            term = (shares[:-1] < rng.random(x.shape) * shares[-1]).sum(axis=0)
        mean, width = np.array([(g.lam0, g.lam_width) for g in self.cloud]).T
        return x, mean[term] + width[term] * rng.standard_normal(x.shape)


def _evolve(x, lam, length, t):
    """Rods are free points once their lengths are removed; collisions only reorder them."""
    lengths = length * np.arange(x.shape[1])
    free = x - lengths + lam * t
    order = np.argsort(free, axis=1) + x.shape[1] * np.arange(len(x))[:, None]
    return free.take(order) + lengths, lam.take(order)


def _bin(x, charges, edges):
    slots = len(edges) + 1
    index = np.searchsorted(edges, x) + slots * np.arange(len(x))[:, None]
    totals = np.bincount(index.ravel(), np.broadcast_to(charges, x.shape).ravel(), slots * len(x))
    return totals.reshape(-1, slots)[:, 1:-1] / np.diff(edges)


class Simulation:
    """Samples of each observable (h, t), the density of the charge h(lam) at time t, in bins."""

    def __init__(self, cloud, d, observables, edges, scale=100, samples=400_000, seed=0):
        gibbs, rng, edges = _LocalGibbs(cloud, d, scale), np.random.default_rng(seed), np.asarray(edges)
        self.scale, self.centres = scale, (edges[1:] + edges[:-1]) / 2
        self.values = np.empty((len(observables), samples, len(self.centres)))
        for start in range(0, samples, BATCH):
            initial = gibbs.draw(rng, min(BATCH, samples - start))
            evolved = {t: _evolve(*initial, gibbs.length, t) for t in {t for _, t in observables}}
            for values, (h, t) in zip(self.values, observables, strict=True):
                x, lam = evolved[t]
                values[start : start + BATCH] = _bin(x, h(lam), edges) / scale

    def mean(self, index):
        """The profile of one observable and its standard error."""
        values = self.values[index]
        return values.mean(axis=0), values.std(axis=0) / np.sqrt(len(values))

    def correlation(self, first, second):
        """The Euler-scaled connected correlator [bin of first, bin of second] and its standard error.

        At equal times the diagonal includes the delta peak, as its weight over the bin's width.
        """
        a, b = (self.values[i] - self.values[i].mean(axis=0) for i in (first, second))
        covariance = a.T @ b / (len(a) - 1)
        variance = (a**2).T @ b**2 / len(a) - covariance**2
        return self.scale * covariance, self.scale * np.sqrt(variance / len(a))
