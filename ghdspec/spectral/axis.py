"""Special points along one variable: where a profile has its weight, and where a formula switches."""

import numpy as np
import sympy

from ..arithmetic import DOUBLE, Arithmetic, Floats, Indices, Reals
from ..formulas import Formula, j, lam
from ..formulas.boxes import zero_brackets
from ..formulas.intervals import NoBound
from .roots import bracketed_root

_EVEN_SAMPLES = 8192  # for a switch that cannot be bounded
_BULK, _WIDEST_STEP = 1e-3, 1e6  # no sample weighs more than so many of those where a profile exceeds this share
_ZERO_MARGIN = 10**6  # a bracket is widened by this part of itself


def spread_over(profile: Floats, samples: Floats, count: int) -> Indices:
    """Indices of samples at the profile's local maxima and at quantiles of its integral."""
    if len(samples) == 1:
        return np.zeros(1, dtype=int)
    padded = np.pad(profile, 1)
    maxima = np.flatnonzero((profile > padded[:-2]) & (profile >= padded[2:]))
    steps = np.gradient(samples)
    weight = np.cumsum(profile * np.minimum(steps, np.median(steps[profile >= _BULK * profile.max()]) * _WIDEST_STEP))
    quantiles = np.searchsorted(weight, weight[-1] * (np.arange(count) + 0.5) / count)
    return np.unique(np.concatenate([maxima[np.argsort(-profile[maxima])][:count], quantiles]))


def switch_zeros(
    expression: sympy.Expr, variable: sympy.Symbol, samples: Floats, species_count: int, arithmetic: Arithmetic
) -> Reals:
    """The sign changes of a switch between the first and the last sample, to working precision."""
    found, switch = [], Formula(expression, (variable,), "a switch")
    for species in range(species_count if switch.depends_on(j) else 1):
        try:
            more = zero_brackets(expression.xreplace({variable: lam, j: sympy.Integer(species + 1)}), *samples[[0, -1]])
        except NoBound:
            more = np.linspace(samples[0], samples[-1], _EVEN_SAMPLES)
        points = np.union1d(samples, more)
        positive = switch.unchecked(DOUBLE, points, species=species) > 0
        left = np.flatnonzero(positive[1:] != positive[:-1])
        lo, hi = arithmetic.array(points[left]), arithmetic.array(points[left + 1])
        # Widened, because a sample may lie on the zero itself.
        margin = (hi - lo) / _ZERO_MARGIN + arithmetic.array(4 * np.spacing(np.abs(points[left])))
        ends = lo - margin, hi + margin

        def function(_: Indices, trial: Reals, species: int = species) -> Reals:
            return switch.unchecked(arithmetic, trial, species=species)

        found.append(bracketed_root(function, ends, (function(None, ends[0]), function(None, ends[1])), arithmetic))
    return np.concatenate(found)
