"""A Galilean gas, in which a force changes all rapidities at the same rate."""

import math
from functools import lru_cache, partial

import numpy as np
from numpy.polynomial import chebyshev

from ..arithmetic import DOUBLE, Floats, Indices
from ..errors import InputError
from ..models import Model
from ..spectral.band_limited import KERNEL_ACCURACY, sampled_kernel, settled
from .gas import Gas

_ROUNDING = 1e-10  # what may be left of an identity between a model's formulas
# Tuned: so many nodes over this range of log(spacing) give a Lorentzian's entries to about KERNEL_ACCURACY.
_SPACING_RANGE, _SPACING_NODES = 0.3, chebyshev.chebpts1(9)
_LAST_TERM = 100 * KERNEL_ACCURACY  # the most in a series that fits; its error is far smaller than its last term
_SAMPLES, _SHIFTS = np.array([0, 1, -2.7, 0.31, 19.3]), (0, 0.37, -5.1)  # of λ, at which a model is inspected


class GalileanGas(Gas):
    """A model with constant P′, the bare velocity E′/P′ = `drift` + λ/`mass`, and an even kernel φ(λ − ν).

    Then N^dr/P′^dr is the constant `coupling`, and dλ/dt = −`coupling` V′ for every species.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        if model.species is None or np.isfinite(model._numerical().limits).any():
            raise self._refusal("its rapidities do not cover the whole line")
        super().__init__(model)
        self._series: dict[tuple[int, int], Floats | None] = {}
        gas, species, rapidity = self.dispersion, self.species, _SAMPLES
        slope, flow = gas.p(species, rapidity, checked=False), gas.e(species, rapidity, checked=False)
        number, velocity = gas.number(DOUBLE, species, rapidity, checked=False), flow / slope
        self.momentum_slope: Floats = slope[:, :1]
        self.drift, self.coupling = float(velocity[0, 0]), float(number[0, 0] / slope[0, 0])
        if not _same(slope, self.momentum_slope) or gas.signs.min() < 0:
            raise self._refusal("its momentum is not proportional to lam")
        if not velocity[0, 1] > self.drift:
            raise self._refusal("its energy is not lam^2/2m with a positive mass")
        self.mass = float(1 / (velocity[0, 1] - self.drift))
        if not _same(velocity, self.velocity(rapidity)) or not _same(number, self.coupling * slope):
            raise self._refusal("its energy is not lam^2/2m times the number of particles")
        shifted = [self.kernel(rapidity + shift, rapidity + shift) for shift in _SHIFTS]
        if not gas.symmetric or not all(_same(other, shifted[0]) for other in shifted):
            raise self._refusal("its kernel is not an even function of lam - nu")

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"A potential or a Bragg pulse needs a Galilean gas, such as LiebLiniger or HardRods. "
            f"{self.model!r:.80} is not one: {reason}. It can be solved without forces."
        )

    def velocity(self, rapidity: Floats) -> Floats:
        return self.drift + rapidity / self.mass

    def slope(self, rapidity: Floats) -> Floats:
        return self.momentum_slope

    def flow(self, rapidity: Floats) -> Floats:
        return self.momentum_slope * self.velocity(rapidity)

    def kernel_at(self, difference: Floats, i: int = 0, k: int = 0) -> Floats:
        """φᵢₖ(λ − ν)/2π"""
        return self.dispersion.kernel_of(i, k)(DOUBLE, difference, np.zeros(())) / (2 * np.pi)

    def scattering_matrix(self, spacing: float, size: int, first: float = 0.0) -> Floats:
        """T on a uniform grid. It is exact for the functions that the grid resolves, however narrow the kernel."""
        return self.kernel_entries(spacing, size).take(_toeplitz_places(self.count, size))

    def kernel_entries(self, spacing: float, size: int) -> Floats:
        """T for each pair of species, at distances from 1 − size to size − 1 nodes.

        A lens changes the spacing at every evaluation, so they come from a polynomial in its logarithm if one fits.
        """
        place, longer = math.log(spacing) / _SPACING_RANGE, 1 << (size - 1).bit_length()
        if (key := (round(place), longer)) not in self._series:
            spacings = np.exp(_SPACING_RANGE * (round(place) + _SPACING_NODES / 2))
            refinement = self._refinement(spacings.max(), longer)
            values = np.array([self._band_limited(own, longer, refinement) for own in spacings])
            series = np.tensordot(values, np.linalg.inv(chebyshev.chebvander(_SPACING_NODES, len(values) - 1)), (0, 1))
            fits = np.abs(series[..., -1]).max() <= _LAST_TERM * np.abs(values).max()
            self._series[key] = series if fits else None
        if (known := self._series[key]) is None:
            return self._band_limited(spacing, size, self._refinement(spacing, size))
        terms = np.cos(math.acos(2 * (place - round(place))) * np.arange(len(_SPACING_NODES)))
        return known[:, longer - size : longer + size - 1] @ terms

    def _refinement(self, spacing: float, size: int) -> int:
        """Samples from one node to the next that resolve the kernel."""
        refinement = settled(partial(self._band_limited, spacing, size), spacing, self.kernel_spacing)[0]
        if refinement >= 2 * max(1, math.ceil(spacing / self.kernel_spacing)):  # the known spacing was too wide
            self.kernel_spacing = spacing / refinement
        return refinement

    def _band_limited(self, spacing: float, size: int, refinement: int) -> Floats:
        kernels = (partial(self.kernel_at, i=i, k=k) for i, k in np.ndindex(self.count, self.count))
        return np.array([sampled_kernel(kernel, spacing, size, refinement) for kernel in kernels])


@lru_cache(maxsize=2)
def _toeplitz_places(count: int, size: int) -> Indices:
    """Where each element of T is among its distinct entries."""
    species, node = np.divmod(np.arange(count * size), size)
    return (species[:, None] * count + species) * (2 * size - 1) + node[:, None] - node + size - 1


def _same(values: Floats, expected: Floats) -> bool:
    return bool(np.abs(values - expected).max() <= _ROUNDING * np.abs(expected).max())
