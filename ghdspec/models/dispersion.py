"""A model's formulas as numerical functions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import product
from typing import Any, Self, TypeAlias

import numpy as np
import sympy

from ..arithmetic import DOUBLE, Arithmetic, Floats, Indices, Reals
from ..blocks import slices
from ..caching import cached_property
from ..formulas import Formula, SpeciesFormula, lam, nu
from ..formulas.landmarks import Axis, line_axis
from ..spectral.axis import switch_zeros
from ..spectral.grid import Grid
from ..spectral.product import Kernel, product_matrix
from .statistics import STATISTICS, Statistics

_INSPECTED = 4  # species whose landmarks stand for those of all
_SMALLEST_OCTAVE = -100  # of the offsets at which the kernel's peak is sought, relative to the range
_PEAK_SAMPLES = 33  # tuned: rapidities at which a kernel that is no function of λ − ν is inspected
_VALUES_AT_ONCE = 2**18  # limits the memory of a kernel's intermediate results

# Where a model is inspected. The numbers are tuned, and avoid round rapidities, at which a formula may be 0/0.
_EVEN_SAMPLES, _SAMPLE_PHASE = 64, 0.47
_SAMPLE_OFFSETS = 1.03 * 2.0 ** np.arange(-10, 12, 0.5)
_SAMPLE_SKEW = 1.1  # so that no two samples are opposite

KernelEntry: TypeAlias = sympy.Expr | Callable[[Reals, Reals], Reals]


@lru_cache(maxsize=8192)
def _kernel_formula(entry: KernelEntry) -> Formula:
    return Formula(entry, (lam, nu), "the kernel")


@lru_cache(maxsize=8192)
def _of_difference(formula: Formula) -> bool:
    """Whether φ depends on λ − ν alone."""
    return formula.expression is not None and not formula.expression.xreplace({lam: lam + nu}).has(nu)


@lru_cache(maxsize=8192)
def _in_offset(formula: Formula, transposed: bool) -> Formula:
    """The formula with the offset as its second variable. SymPy cancels λ in every λ − ν, so no digit is lost."""
    replacements = {lam: lam - nu, nu: lam} if transposed else {nu: lam - nu}
    return Formula(formula.expression.xreplace(replacements), (lam, nu), formula.what)


def _by_offset(formula: Formula, arithmetic: Arithmetic, transposed: bool, rapidity: Reals, offset: Reals) -> Reals:
    """φ(λ, λ − u), or φ(λ − u, λ)"""
    if formula.expression is not None:
        return _in_offset(formula, transposed).unchecked(arithmetic, rapidity, offset)
    pair = rapidity, rapidity - offset
    return formula.unchecked(arithmetic, *(pair[::-1] if transposed else pair))


@lru_cache(maxsize=8192)
def _peak_width(formula: Formula, lo: float, hi: float) -> float:
    """The offset within which φ stays within half its size of its value on the diagonal, for λ in (lo, hi)."""
    offsets = (hi - lo) * 2.0 ** np.arange(_SMALLEST_OCTAVE, 0.1, 0.5)
    rapidity = np.linspace(lo, hi, 1 if _of_difference(formula) else _PEAK_SAMPLES)[:, None, None]
    values = np.nan_to_num(_by_offset(formula, DOUBLE, False, rapidity, np.array([offsets, -offsets])))
    differs = np.abs(values - values[..., :1]) > np.abs(values).max(axis=-1, keepdims=True) / 2
    return float(offsets[:-1][differs.reshape(-1, len(offsets)).any(axis=0)[1:]].min(initial=hi - lo))


def _samples(low: float, high: float) -> Floats:
    if np.isfinite(high - low):
        return low + (high - low) * (np.arange(_EVEN_SAMPLES) + _SAMPLE_PHASE) / _EVEN_SAMPLES
    if np.isfinite(low) or np.isfinite(high):
        return low + _SAMPLE_OFFSETS if np.isfinite(low) else high - _SAMPLE_OFFSETS[::-1]
    return np.concatenate([-_SAMPLE_OFFSETS[::-1], _SAMPLE_SKEW * _SAMPLE_OFFSETS])


@lru_cache(maxsize=256)
def _landmarks(formula: Formula, limits: tuple[float, float], count: int) -> Floats:
    if formula.structure.is_polynomial(lam):
        return np.zeros(0)
    with DOUBLE.context():
        samples = line_axis(formula, limits).samples
        kinks = [switch_zeros(switch, lam, samples, count, DOUBLE) for switch in formula.switches]
        place, width = Axis(samples).with_bends(formula.unchecked(DOUBLE, samples[:, None])).finest.T
    return np.concatenate([*kinks, (place + width * np.array([[-1], [1]]))[:, width < np.abs(place) / 2].ravel()])


@dataclass(frozen=True, eq=False, repr=False)
class Dispersion:
    """P′, E′ and T = φ/2π, each times the sign σ of P′, so that every species has a positive density of states.

    Arguments named `species` count from 0, and broadcast against the rapidities.
    """

    energy: SpeciesFormula
    number: SpeciesFormula
    momentum_slope: SpeciesFormula
    energy_slope: SpeciesFormula
    kernels: Sequence[Sequence[KernelEntry]] | Callable[[int, int], KernelEntry]
    """A long family of species supplies a function that builds each entry when it is needed."""
    statistics_names: tuple[str, ...]
    signs: Indices
    rapidities: tuple[sympy.Expr, sympy.Expr]
    periodic: bool
    symmetric: bool = True
    """Whether φᵢₖ(λ, ν) = φₖᵢ(ν, λ). After a change of rapidity it is not."""
    arithmetic: Arithmetic = DOUBLE
    singular: bool = False
    """Whether some φᵢₖ grows like ln|λ − ν|. Then `kernel` is infinite on the diagonal, and only `kernel_on` serves."""

    @classmethod
    def of(cls, rows: dict[str, Any], rapidities: tuple[sympy.Expr, sympy.Expr], periodic: bool) -> Self:
        """From a model's formulas by name."""
        count, samples = len(rows["statistics"]), _samples(*map(float, rapidities))
        energy, number, dp, de = (
            SpeciesFormula(rows[key], (lam,), what, count)
            for key, what in [("energy", "E"), ("number", "the number"), ("dP", "P′"), ("dE", "E′")]
        )
        with DOUBLE.context():
            signs = np.array([-1 if (dp(DOUBLE, s, samples, checked=False) < 0).any() else 1 for s in range(count)])
        return cls(energy, number, dp, de, rows["kernel"], rows["statistics"], signs, rapidities, periodic)

    @property
    def count(self) -> int:
        return len(self.signs)

    @cached_property
    def limits(self) -> tuple[float, float]:
        return float(self.rapidities[0]), float(self.rapidities[1])

    @property
    def statistics(self) -> list[Statistics]:
        return [STATISTICS[name] for name in self.statistics_names]

    def samples(self) -> Floats:
        """Rapidities on every scale, at which a model is inspected."""
        return _samples(*self.limits)

    @cached_property
    def landmarks(self) -> Floats:
        """Rapidities around which E′ or P′ may have a kink or a narrow feature."""
        formulas = {*self.energy_slope.formulas[:_INSPECTED], *self.momentum_slope.formulas[:_INSPECTED]}
        return np.unique(np.concatenate([_landmarks(formula, self.limits, self.count) for formula in formulas]))

    def symbolic_weight(self, species: int) -> int | sympy.Expr:
        """σP′ as a factor in a bound. Over a period it is of order 1, and its formula may have removable poles."""
        return 1 if self.periodic else int(self.signs[species]) * self.momentum_slope.of(species).structure

    def using(self, arithmetic: Arithmetic) -> Self:
        return replace(self, arithmetic=arithmetic)

    def signed(self, species: Indices, values: Reals) -> Reals:
        """σ times the values."""
        return values if self.signs.min() > 0 else values * self.signs[species]

    def p(self, species: Indices, rapidity: Reals, checked: bool = True) -> Reals:
        """σP′"""
        return self.signed(species, self.momentum_slope(self.arithmetic, species, rapidity, checked=checked))

    def e(self, species: Indices, rapidity: Reals, checked: bool = True) -> Reals:
        """σE′"""
        return self.signed(species, self.energy_slope(self.arithmetic, species, rapidity, checked=checked))

    @cached_property
    def resting_ends(self) -> list[tuple[float, int]]:
        """Under a logarithm, the ends of the rapidities at which some P′ vanishes, each with the direction inwards."""
        ends = [(end, side) for end, side in zip(self.limits, (1, -1), strict=True) if self.singular]
        slope = partial(self.momentum_slope, DOUBLE, np.arange(self.count), checked=False)
        return [(end, side) for end, side in ends if np.isfinite(end) and (slope(np.array(end)) == 0).any()]

    def kernel_of(self, i: int, k: int) -> Formula:
        """φᵢₖ"""
        return _kernel_formula(self.kernels(int(i), int(k)) if callable(self.kernels) else self.kernels[i][k])

    @property
    def is_convolution(self) -> bool:
        """Whether there is one species, with a kernel of λ − ν alone."""
        return self.count == 1 and _of_difference(self.kernel_of(0, 0))

    def kernel_by_offset(self, offset: Floats) -> Floats:
        """φ/2π of a convolution, as a function of λ − ν."""
        return self.kernel_of(0, 0)(DOUBLE, offset, np.zeros(())) / (2 * np.pi)

    def first(self, count: int) -> Self:
        """The same without the later species."""
        return replace(self, signs=self.signs[:count], statistics_names=self.statistics_names[:count])

    def kernel(self, species: Indices, rapidity: Reals, other_species: Indices, other: Reals) -> Reals:
        """The matrix σᵢ φᵢₖ(λ, ν)/2π between two lists of rapidities."""
        matrix = self.arithmetic.zeros((len(rapidity), len(other)))
        columns = [(k, np.flatnonzero(other_species == k)) for k in np.unique(other_species)]
        step = max(1, _VALUES_AT_ONCE // max(1, len(other)))
        for i in np.unique(species):
            factor = int(self.signs[i]) / (2 * self.arithmetic.pi)
            rows = np.flatnonzero(species == i)
            for part in (rows[run] for run in slices(len(rows), step)):
                for k, column in columns:
                    values = self.kernel_of(i, k)(self.arithmetic, rapidity[part, None], other[column])
                    matrix[np.ix_(part, column)] = values * factor
        return matrix

    def kernel_width(self, grid: Grid) -> float:
        """That of the narrowest peak that a species has with itself."""
        span = float(grid.lo.min()), float(grid.hi.max())
        return 0.0 if self.singular else min(_peak_width(self.kernel_of(i, i), *span) for i in range(self.count))

    def kernel_on(
        self, grid: Grid, species: Indices, rapidity: Reals, accuracy: float, transposed: bool = False
    ) -> Reals:
        """The matrix that gives T f, or Tᵀ f, at these rapidities from the moments of f, by product integration."""
        matrix, span = self.arithmetic.zeros((len(rapidity), grid.size)), (float(grid.lo.min()), float(grid.hi.max()))
        period = self.limits[1] - self.limits[0] if self.periodic else None
        for i, k in product(np.unique(species), np.unique(grid.component)):
            first, second = (k, i) if transposed else (i, k)
            formula, rows, panels = self.kernel_of(first, second), species == i, grid.component == k
            by_offset = partial(_by_offset, formula, self.arithmetic, transposed)
            kernel = Kernel(by_offset, 0.0 if self.singular else _peak_width(formula, *span), period)
            block = product_matrix(kernel, rapidity[rows], grid.lo[panels], grid.hi[panels], grid.basis, accuracy)
            matrix[np.ix_(rows, grid.node_component == k)] = block * (int(self.signs[first]) / (2 * self.arithmetic.pi))
        return matrix

    def law(self, name: str, species: Indices, *values: Reals) -> Reals:
        """One of the functions in `Statistics`, for each value's own species."""
        first, *others = dict.fromkeys(self.statistics_names)
        result = getattr(STATISTICS[first], name)(self.arithmetic, *values)
        for kind in others:
            chosen = np.array([own == kind for own in self.statistics_names])[species]
            result = np.where(chosen, getattr(STATISTICS[kind], name)(self.arithmetic, *values), result)
        return result
