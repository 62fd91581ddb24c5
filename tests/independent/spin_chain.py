"""The XXZ chain H = sum SxSx + SySy + delta (SzSz - 1/4), in which a particle is a down spin."""

from functools import cache

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from .models import FERMION, Model
from .panels import ORDER, Panels
from .profiles import LocalState, Profile

# At delta = 0 the particles are free fermions, with the momentum in [-pi, pi] as their rapidity.
FREE_FERMIONS = Model(np.ones_like, lambda k: -np.cos(k), np.sin, lambda k, q: 0 * (k - q), np.inf)


def _sector_energies(delta, sites, particles):
    """The spectrum at a fixed number of down spins, one lattice momentum at a time."""
    states = np.flatnonzero(np.bitwise_count(np.arange(2**sites)) == particles)
    size = len(states)
    hamiltonian = sparse.csr_array((size, size))
    for site in range(sites):
        bond = 1 << site | 1 << (site + 1) % sites
        unlike = np.flatnonzero(np.bitwise_count(states & bond) == 1)
        swapped = np.searchsorted(states, states[unlike] ^ bond)
        for rows, value in ((swapped, 1 / 2), (unlike, -delta / 2)):
            hamiltonian += sparse.csr_array((np.full(len(unlike), value), (rows, unlike)), (size, size))

    shifts = np.arange(sites)[:, None]
    translated = (states << shifts | states >> (sites - shifts)) & (2**sites - 1)
    _, orbit, period = np.unique(translated.min(axis=0), return_inverse=True, return_counts=True)
    energies = []
    for k in range(sites // 2 + 1):
        waves = np.exp(2j * np.pi * k * translated.argmin(axis=0) / sites) / np.sqrt(period[orbit])
        basis = sparse.csc_array((waves, (np.arange(size), orbit)))[:, k * period % sites == 0]
        block = np.linalg.eigvalsh((basis.conj().T @ hamiltonian @ basis).toarray())
        energies += [block] if 2 * k % sites == 0 else [block, block]  # -k mirrors k
    return np.concatenate(energies)


@cache
def spectrum(delta, sites):
    """The energy and particle number of every eigenstate of the periodic chain."""
    half = [_sector_energies(delta, sites, particles) for particles in range(sites // 2 + 1)]
    sectors = [half[min(particles, sites - particles)] for particles in range(sites + 1)]  # spin flip
    return np.concatenate(sectors), np.repeat(np.arange(sites + 1), [len(sector) for sector in sectors])


def thermodynamics(delta, beta, mu, sites=14):
    """Density, energy and entropy per site, for the weight exp(-beta (H - mu N))."""
    energy, particles = spectrum(delta, sites)
    exponent = -beta * (energy - mu * particles)
    log_probability = exponent - logsumexp(exponent)
    return np.array([particles, energy, -log_probability]) @ np.exp(log_probability) / sites


def free_fermion_profile(beta, mu, t, x, marks=range(-8, 9), order=ORDER):
    """The Profile at delta = 0, from the local Gibbs state with the callables beta(x) and mu(x).

    n(t, x, k) = n(0, x - t sin k, k). The positions `marks` must include every jump of the initial
    state and span the region where it varies.
    """

    def solve_point(t, x):
        sines = (x - np.asarray(marks, float)) / t if t else np.zeros(0)
        angles = np.arcsin(sines[np.abs(sines) < 1])
        breaks = [np.linspace(-np.pi, np.pi, 9), angles, np.copysign(np.pi, angles) - angles]
        grid = Panels(np.concatenate(breaks), order)
        while True:
            k, origin = grid.nodes, x - t * np.sin(grid.nodes)
            n = FERMION.occupation(beta(origin) * (-np.cos(k) - mu(origin)))
            coarse = grid.unresolved(n, 1e-14)
            if not coarse.any():
                return LocalState(k, grid.weights, n, np.full_like(k, 1 / (2 * np.pi)), np.sin(k) / (2 * np.pi))
            grid = grid.bisect(coarse)

    return Profile(FREE_FERMIONS, solve_point, t, x)


def free_fermion_partition(left, right, t, x, order=ORDER):
    """The Profile at delta = 0 of two Gibbs states, each given as (beta, mu), joined at x = 0."""
    beta, mu = (lambda y, a=a, b=b: np.where(y < 0, a, b) for a, b in zip(left, right, strict=True))
    return free_fermion_profile(beta, mu, t, x, [0], order)
