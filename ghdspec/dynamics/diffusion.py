"""The diffusive current of a gas on a uniform grid (De Nardis, Bernard and Doyon, arXiv:1812.00767).

    ∂ₜρ + ∂ₓ(v_eff ρ + J) = 0,    J = −½ (1 − nT)⁻¹ (𝔇 ∂ₓn)/ρ_s,
    𝔇g(λ) = ∫ |v_eff(λ) − v_eff(ν)| U(λ, ν) [U(λ, ν) w(ν) g(λ) − U(ν, λ) w(λ) g(ν)] dν,

with w and U as in `thermodynamics.transport`.
"""

from dataclasses import dataclass

import numpy as np

from ..arithmetic import Floats
from ..blocks import slices
from ..errors import ConvergenceError
from ..spectral.basis import gauss
from ..spectral.grid import Grid
from .gas import Gas
from .grid import Axis, dressing_on
from .limits import OVERHEAD, Work

_RANK_CUT = 2  # tuned, times √accuracy: the singular values of Tn below it count in U with their square
_LEAST_ENVELOPE = 0.01  # of the largest n: the gas may move within a step
_VELOCITY_ERROR = 0.1  # in accuracies
_MOST_ITERATIONS = 50
_SINGLE_PRECISION = 1e-7  # down to this accuracy the pairs are held in float32, which is twice as fast
_PAIRS_AT_ONCE = 2**16  # they stay in the cache
_PAIRS_PER_CELL = 25  # so many cost as much as a cell without diffusion
_KERNEL_DECAY = 0.6  # tuned: the grid resolves the kernel to this share of the accuracy's digits
_FEWEST_STATES = 30  # in accuracies, of the largest ρ_s; see `Diffusion._pairs`
_DENSE = "The gas has become too dense for its dressing. Round off its walls with tanh, or lower its density."
_COARSEST_CUT = 1e-4  # at a looser accuracy the iteration of the dressing would gain too little
_ROUNDING = 1e-13


def kernel_spacing(gas: Gas, lam: Axis, accuracy: float) -> float:
    """The largest spacing in λ at which the trapezoidal rule integrates U²."""
    whole = Grid(gauss(1, gas.dispersion.arithmetic), np.array([lam.lo]), np.array([lam.hi]), np.zeros(1, dtype=int))
    return np.pi * gas.dispersion.kernel_width(whole) / (_KERNEL_DECAY * -np.log(accuracy))


@dataclass(frozen=True)
class Currents:
    """Arrays (position, species and node). `diffusivity` is the diagonal of the operator from −∂ₓρ to J."""

    velocity: Floats
    diffusive: Floats
    diffusivity: Floats
    largest_diffusivity: float = 0.0
    """An estimate of its largest eigenvalue, from above."""


class Diffusion:
    """v_eff and J for states that are about as wide as `rho`.

    Only the smooth part of U = T + Tn(1 − Tn)⁻¹T needs an inverse, and there T ≈ left @ right has a low rank.
    """

    def __init__(self, gas: Gas, lam: Axis, rho: Floats, accuracy: float, work: Work) -> None:
        self.gas, self.lam, self.accuracy, self.work = gas, lam, accuracy, work
        self.matrix = dressing_on(gas, lam).matrix
        """Tᵀ, which acts on rows."""
        self.slope, self.flow = (np.broadcast_to(f(lam.nodes), rho.shape[1:]).ravel() for f in (gas.slope, gas.flow))
        self.species = np.repeat(np.arange(gas.count), lam.size)
        self.dtype = np.float32 if accuracy >= _SINGLE_PRECISION else np.float64
        rho = rho.reshape(len(rho), -1)
        envelope = np.abs(rho / self.states(rho)).max(axis=0)
        root = np.sqrt(envelope + _LEAST_ENVELOPE * envelope.max())
        u, singular, vt = np.linalg.svd(root[:, None] * self.matrix.T * root)
        self._cut = _RANK_CUT * np.sqrt(min(accuracy, _COARSEST_CUT))
        kept = singular > self._cut * min(singular[0], 1)
        # Both factors pass through T, so that they decay where it does.
        self.left = self.matrix.T @ (vt[kept] * root).T / singular[kept]
        self.right = (u[:, kept].T * root) @ self.matrix.T
        self._products = (self.right.T[:, :, None] * self.left[:, None]).reshape(len(root), -1)

    def states(self, rho: Floats) -> Floats:
        """ρ_s"""
        return self.slope / (2 * np.pi) + rho @ self.matrix

    def _core(self, n: Floats) -> Floats:
        """The matrices C in U = T + left C right."""
        rank = len(self.right)
        return np.linalg.inv(np.eye(rank) - (n @ self._products).reshape(len(n), rank, rank)) - np.eye(rank)

    def _scattered(self, core: Floats, values: Floats) -> Floats:
        """U f"""
        return values @ self.matrix + (core @ (values @ self.right.T)[..., None])[..., 0] @ self.left.T

    def solve(self, n: Floats, bare: Floats, guess: Floats, allowed: float, core: Floats = None) -> Floats:
        """The dressing f = h + T n f, to a residual of `allowed`."""
        core = self._core(n) if core is None else core
        for _ in range(_MOST_ITERATIONS):
            residual = bare - guess + (n * guess) @ self.matrix
            guess = guess + residual + self._scattered(core, n * residual)
            if np.abs(residual).max() <= max(allowed, _ROUNDING * np.abs(guess).max()):
                return guess
        raise ConvergenceError(_DENSE)

    def __call__(self, rho: Floats, gradient: Floats | None) -> Currents:
        """From ρ and ∂ₓρ. Without the latter there is no diffusion."""
        rho = rho.reshape(len(rho), -1)
        states = self.states(rho)
        n = rho / states
        core = self._core(n)
        # The step after the last residual gains as many digits as U has.
        allowed = _VELOCITY_ERROR * self.accuracy / self._cut * np.abs(self.flow).mean()
        velocity = self.solve(n, self.flow, self.flow, allowed, core) / (2 * np.pi * states)
        self.work.done += OVERHEAD + rho.size * (2 + (gradient is not None) * rho.shape[1] / _PAIRS_PER_CELL)
        if gradient is None:
            return Currents(velocity, 0.0, 0 * velocity)
        gradient = gradient.reshape(rho.shape)
        slope = (gradient - n * (gradient @ self.matrix)) / states
        fluctuation = states * np.maximum(self.gas.dispersion.law("variance", self.species, n), 0)
        # On a lattice ρ_s vanishes at large λ, where v_eff is then mere noise, and 𝔇 divides by ρ_s twice.
        trusted = 1 / (1 + (_FEWEST_STATES * self.accuracy * np.median(self.slope) / states) ** 2)
        rate, gain = self._pairs(core, velocity, trusted * fluctuation, trusted * slope) * trusted
        source = (rate * slope - fluctuation * gain) / states
        diffusivity = rate / (2 * states**2)
        # 𝔇 is a graph's Laplacian. For a light beam its eigenvalue is the diagonal, and for two equal beams twice that.
        mean = np.vecdot(diffusivity, fluctuation) / (fluctuation.sum(axis=1) + 1e-300)
        largest = float((diffusivity.max(axis=1) + mean).max())
        return Currents(velocity, -(source + n * self._scattered(core, source)) / 2, diffusivity, largest)

    def _pairs(self, core: Floats, velocity: Floats, fluctuation: Floats, slope: Floats) -> Floats:
        """∫ |Δv| U(λ, ν)² w(ν) dν and ∫ |Δv| U(λ, ν) U(ν, λ) g(ν) dν."""
        size, dispersion = velocity.shape[1], self.gas.dispersion
        velocity = (velocity - velocity[:, size // 2, None]).astype(self.dtype)
        left, bare = self.left.astype(self.dtype), self.matrix.T.astype(self.dtype, order="C")
        right = core.astype(self.dtype) @ self.right.astype(self.dtype)
        signs, simple = dispersion.signs[self.species], self.gas.count == 1 and (np.diff(velocity) > 0).all()
        columns = np.stack([fluctuation, slope * signs if dispersion.symmetric else slope], axis=2).astype(self.dtype)
        steps = None if simple else np.abs(np.gradient(velocity.reshape(-1, self.lam.size), axis=1)).reshape(-1, size)
        sums = np.empty_like(columns)
        for rows in slices(len(velocity), _PAIRS_AT_ONCE // size**2):
            dressed = left @ right[rows]
            dressed += bare
            weights = _distances(velocity[rows], None if steps is None else steps[rows])
            weights *= dressed
            if dispersion.symmetric:
                weights *= dressed
                sums[rows] = weights @ columns[rows]
            else:
                for k, factor in enumerate((dressed, dressed.swapaxes(1, 2))):
                    sums[rows, :, k] = (weights * factor @ columns[rows])[..., k]
        return np.array([sums[..., 0], sums[..., 1] * (signs if dispersion.symmetric else 1)]) / self.lam.spacing


def _distances(velocity: Floats, steps: Floats | None) -> Floats:
    """|v(λ) − v(ν)|, corrected for what its kinks do to the trapezoidal rule (the terms of Euler and Maclaurin).

    On the diagonal the integrand of 𝔇 is like |λ − ν|³. Other kinks need the `steps` of v from node to node.
    """
    size = velocity.shape[1]
    distance = velocity[:, :, None] - velocity[:, None]
    np.abs(distance, out=distance)
    neighbours = [distance.reshape(len(distance), -1)[:, first :: size + 1] for first in (1, size)]
    corrected = [values * (119 / 120) for values in neighbours]
    if steps is not None:
        step = steps[:, :, None] / 2 + steps[:, None] / 2
        close = np.flatnonzero(distance < step)
        step, flat = step.ravel()[close], distance.reshape(-1)
        near = 1 - flat[close] / step
        flat[close] += step * near * (near * near - 0.5) / 3
    for values, own in zip(neighbours, corrected, strict=True):
        values[...] = own
    return distance
