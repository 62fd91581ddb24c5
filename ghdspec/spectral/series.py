"""Chebyshev series in any arithmetic. Coefficients run along the first axis."""

import numpy as np

from ..arithmetic import Arithmetic, Floats, Reals, approx

_OVERSHOOT = 1.01  # just outside [-1, 1], |T_k| exceeds 1 by about k² times the distance
_ROUNDING = 1e-14  # of the constant term, generously


def clipped(points: Reals, arithmetic: Arithmetic) -> Reals:
    """The nearest points in [-1, 1]."""
    one = arithmetic.array(1)
    return np.minimum(np.maximum(points, -one), one)


def vandermonde(points: Reals, order: int) -> Reals:
    """T₀ … T_(order-1) at the points."""
    rows = [points * 0 + 1, points]
    while len(rows) < order:
        rows.append(2 * points * rows[-1] - rows[-2])
    return np.array(rows[:order])


def clenshaw(series: Reals, points: Reals) -> Reals:
    """Σ series[k] T_k(points)"""
    if len(series) == 1:
        return series[0] + points * 0
    twice, later, latest = 2 * points, series[-1], 0
    for coefficient in series[-2:0:-1]:
        term = twice * later
        term += coefficient
        term -= latest
        later, latest = term, later
    return series[0] + points * later - latest


def taylor(series: Reals, points: Reals, count: int) -> Reals:
    """The first `count` Taylor coefficients at the points. Each order feeds Clenshaw's recurrence for the next."""
    twice, source, found = 2 * points, series, []
    for order in range(min(count, len(series))):
        sums = [points * 0] * 2
        for coefficient in source[:0:-1]:
            sums.append(twice * sums[-1] + coefficient - sums[-2])
        # The source of the next order is twice these sums, and the factor is made up for at the end.
        found.append((source[0] + points * sums[-1] - sums[-2]) * 2**order)
        source = [sums[-1] / 2, *sums[-2:1:-1]]
    return np.array(found)


def swing(series: Reals) -> Reals:
    """How far each series can stray from its constant term on [-1, 1]."""
    return np.abs(series[1:]).sum(axis=0)


def bounds(series: Reals) -> tuple[Floats, Floats]:
    """Floats below and above each series, with a margin for rounding and for points just outside [-1, 1]."""
    series = approx(series)
    reach = _OVERSHOOT * swing(series) + _ROUNDING * np.abs(series[0])
    return series[0] - reach, series[0] + reach


def derivative(series: Reals) -> Reals:
    if len(series) == 1:
        return series * 0
    result = np.empty_like(series[1:])
    for k in range(len(series) - 1, 0, -1):
        result[k - 1] = 2 * k * series[k] + (result[k + 1] if k + 1 < len(result) else 0)
    result[0] = result[0] / 2
    return result


def antiderivative(series: Reals) -> Reals:
    """The integral from -1. Its value at 1 is the sum of its coefficients."""
    padded = np.concatenate([2 * series[:1], series[1:], 0 * series[:1], 0 * series[:1]])
    degrees = np.arange(1, len(series) + 1).reshape(-1, *[1] * (series.ndim - 1))
    higher = (padded[:-2] - padded[2:]) / (2 * degrees)
    return np.concatenate([(higher[::2].sum(axis=0) - higher[1::2].sum(axis=0))[None], higher])


def powers_through(points: Floats, values: Floats) -> Floats:
    """The coefficients of 1, s, s² … of the polynomials through these points, by Björck and Pereyra's algorithm."""
    found = values.copy()
    for gap in range(1, len(found)):
        found[gap:] = np.diff(found[gap - 1 :], axis=0) / (points[gap:] - points[:-gap])
    for degree in reversed(range(len(found) - 1)):
        found[degree:-1] -= points[degree] * found[degree + 1 :]
    return found
