"""Fewer samples for a large table whose noise or rounding would give the solver a cell for each."""

from dataclasses import replace
from math import comb

import numpy as np
import scipy

from ..arithmetic import Floats, Indices
from ..warning import warn
from .splines import DEGREE, Span, Spline, Surface

_ALWAYS_INTERPOLATED = 50_000  # samples of a species
_FEWEST, _MOST_KEPT = 32, 40_000  # samples along an axis, and in all
_USUAL_ACCURACY = 1e-9  # of the finer table for the default tol
_QUANTILE, _QUANTILE_DEVIATIONS = 0.9, 1.645  # so many normal deviates lie within so many σ, despite a few kinks
_DEVIATIONS = 12  # that a fit may stray from a sample; rounding and shot noise are not the same everywhere
_ROUNDING = 1e-5  # of the peak: scatter below this comes from printing the numbers


def thinned(x: Span, lam: Span, values: Floats, what: str) -> tuple[Span, Span, Floats]:
    """The values (species, x, lam) as they are, or else their least-squares spline on fewer of the points.

    The spline's size minimises the generalised cross-validation score RSS/(samples − parameters)². It is not used
    if it strays further than the scatter of the samples explains, as at a kink or a narrow feature.
    """
    samples, roots = values[0].size, np.sqrt(np.maximum(values, 0))
    if samples <= _ALWAYS_INTERPOLATED or all(
        Spline({"x": x, "lam": lam}, own).cell_count(_USUAL_ACCURACY) <= _MOST_KEPT for own in roots
    ):
        return x, lam, values
    best, least, stray, count = (x, lam, values), np.inf, np.inf, _FEWEST
    while (kept := min(count, len(x.points)) * min(count, len(lam.points))) <= _MOST_KEPT:
        rows, fitted = _fit(x.points, values, 1, count)
        columns, fitted = _fit(lam.points, fitted, 2, count)
        if (score := float(np.linalg.norm(fitted - values)) / (samples - kept)) < least:
            least, stray = score, np.abs(fitted - values).max()
            spans = replace(x, points=x.points[rows]), replace(lam, points=lam.points[columns])
            best = *spans, fitted[:, rows][:, :, columns]
        count += count // 4
    if stray > _DEVIATIONS * _scatter(values, DEGREE + 1):
        return x, lam, values
    surfaces = [Surface(*best[:2], np.maximum(own, 0), at_most_one=False) for own in best[2]]
    moved, peak = np.abs([surface.on_grid(x.points, lam.points) for surface in surfaces] - values), values.max()
    # Differences of twice the order tell true scatter from fine structure.
    if moved.max() > min(_ROUNDING * peak, 2 * _DEVIATIONS * _scatter(values, 2 * (DEGREE + 1))):
        warn(
            f"{what} has too many rough samples to interpolate, so it is a least-squares fit on "
            f"{' × '.join(map(str, best[2].shape[1:]))} of them. That moves the samples by {moved.max() / peak:.2g} "
            f"of the peak at most, and {np.sqrt(np.mean(moved**2)) / peak:.2g} on average (rms). "
            f"To choose the smoothing yourself, give at most {_ALWAYS_INTERPOLATED} samples."
        )
    return best


def _fit(points: Floats, values: Floats, axis: int, count: int) -> tuple[Indices, Floats]:
    """The indices of `count` evenly spread points, and the values' fit along `axis` by the spline on those."""
    if len(points) <= count:
        return np.arange(len(points)), values
    chosen = np.linspace(0, len(points) - 1, count).round().astype(int)
    knots = Span(points[chosen], (points[0], points[-1])).fit(np.zeros(count)).t
    spline = scipy.interpolate.make_lsq_spline(points, values, knots, DEGREE, axis=axis)
    return chosen, spline(points)


def _scatter(values: Floats, order: int) -> float:
    """The standard deviation of the noise where the values are large, from differences of an even `order`."""
    axis = int(np.argmax(values.shape))
    inner = values.take(range(order // 2, values.shape[axis] - order // 2), axis)
    differences = np.diff(values, order, axis)[inner >= inner.max() - np.ptp(inner) / 2]
    return float(np.quantile(np.abs(differences), _QUANTILE)) / (_QUANTILE_DEVIATIONS * comb(2 * order, order) ** 0.5)
