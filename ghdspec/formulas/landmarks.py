"""Where a formula has its features, so that no narrow or distant one is overlooked."""

from collections import defaultdict
from functools import lru_cache

import numpy as np
import sympy

from ..arithmetic import DOUBLE
from .formula import Formula
from .symbols import lam, x

Ranges = dict[str, list[tuple[float, float]]]
"""The intervals in which a user asked us to look, by the variable's name."""

_MOST = 16  # centres from one sum, or from the scan of one callable
_HIGHEST_DEGREE = 12
OFFSETS = 2.0 ** np.concatenate([np.arange(-60, -24, 2), np.arange(-24, 24, 0.5), np.arange(24, 61, 2)]) * 1.0123
"""Distances from a centre at which a formula is sampled."""

_Polynomial = dict[tuple[int, int], float]


def centres(formula: Formula, ranges: Ranges) -> dict[str, set[float]]:
    """Places, by the variable's name, around which the formula may vary on any scale."""
    found = {v.name: {(low + high) / 2 for low, high in ranges.get(v.name, ())} for v in (x, lam)}
    for name, knots in formula.knots.items():
        found[name].add(float(knots[len(knots) // 2]))
    if formula.structure is not None:
        for name, places in _symbolic(formula.structure).items():
            found[name] |= places
    if formula.opaque or (formula.function is not None and not formula.knots):
        for name, places in _scanned(formula, ranges).items():
            found[name] |= places
    return found


@lru_cache(maxsize=256)
def _symbolic(expression: sympy.Expr) -> dict[str, set[float]]:
    """The zeros and stationary points of the sums in the expression, such as x + 700 or 2 - x²."""
    found: list[set[float]] = [set(), set()]
    switches = Formula(expression, (x, lam), "a formula").switches
    sums = {part for part in (*sympy.preorder_traversal(expression), *switches) if part.is_Add}
    sums = {part for part in sums if part.free_symbols and part.free_symbols <= {x, lam}}
    for part in sorted(sums, key=lambda part: (len(part.free_symbols), sympy.default_sort_key(part))):
        polynomial = _polynomial(part)
        if polynomial is not None and len(part.free_symbols) == 2 and (point := _stationary_point(polynomial)):
            for axis in (0, 1):
                found[axis].add(point[axis])
            continue
        others = [sorted(places | {0.0}, key=abs)[:4] for places in found]
        for axis, variable in enumerate((x, lam)):
            if variable in part.free_symbols:
                for other in others[1 - axis] if len(part.free_symbols) == 2 else [0.0]:
                    found[axis] |= set(sorted(_zeros(part, polynomial, axis, other), key=abs)[:_MOST])
    return {"x": found[0], "lam": found[1]}


def _polynomial(expression: sympy.Expr) -> _Polynomial | None:
    """Float coefficients by the powers of (x, lam); far quicker than sympy.Poly, and never expands a high power."""
    if expression.is_number or expression in (x, lam):
        power = (int(expression == x), int(expression == lam))
        return {power: complex(expression).real if expression.is_number else 1.0}
    if expression.is_Pow and expression.exp.is_Integer and 0 < expression.exp <= _HIGHEST_DEGREE:
        parts = [_polynomial(expression.base)] * int(expression.exp)
    elif expression.is_Add or expression.is_Mul:
        parts = [_polynomial(part) for part in expression.args]
    else:
        return None
    result: _Polynomial = {} if expression.is_Add else {(0, 0): 1.0}
    for part in parts:
        if part is None:
            return None
        combined = defaultdict(float, result if expression.is_Add else {})
        for (a, b), factor in [((0, 0), 1.0)] if expression.is_Add else result.items():
            for (c, d), value in part.items():
                combined[a + c, b + d] += factor * value
        result = dict(combined)
        if max(map(sum, result)) > _HIGHEST_DEGREE or not np.isfinite(list(result.values())).all():
            return None
    return result


def _stationary_point(polynomial: _Polynomial) -> tuple[float, ...]:
    c = defaultdict(float, polynomial)
    determinant = 4 * c[2, 0] * c[0, 2] - c[1, 1] * c[1, 1]
    if max(map(sum, polynomial)) != 2 or not determinant > 1e-13 * c[1, 1] * c[1, 1]:
        return ()
    numerators = (c[1, 1] * c[0, 1] - 2 * c[0, 2] * c[1, 0], c[1, 1] * c[1, 0] - 2 * c[2, 0] * c[0, 1])
    return tuple(numerator / determinant for numerator in numerators)


def _zeros(part: sympy.Expr, polynomial: _Polynomial | None, axis: int, other: float) -> list[float]:
    if polynomial is not None:
        coefficients = np.zeros(_HIGHEST_DEGREE + 1)
        for powers, value in polynomial.items():
            coefficients[-1 - powers[axis]] += value * np.float64(other) ** powers[1 - axis]
        roots = np.concatenate([np.roots(np.nan_to_num(c)) for c in (coefficients, np.polyder(coefficients))])
        return roots.real[np.abs(roots.imag) <= 0.1 * np.abs(roots.real)].tolist()
    formula = Formula(part, (x, lam) if axis == 0 else (lam, x), "a formula")
    points = np.concatenate([-OFFSETS[::-1], OFFSETS])[None]
    for _ in range(11):
        values = formula.unchecked(DOUBLE, points, other)
        row, column = np.nonzero(np.sign(values[:, :-1]) * np.sign(values[:, 1:]) < 0)
        hits = points[values == 0] if points.shape[1] == 33 else np.zeros(0)
        nearest = np.argsort(np.abs(points[row, column]))[:_MOST]
        if not len(nearest):
            return hits.tolist()
        points = np.linspace(points[row, column][nearest], points[row, column + 1][nearest], 33, axis=1)
    return points[:, 16].tolist()


def _scanned(formula: Formula, ranges: Ranges) -> dict[str, set[float]]:
    """The extrema of a black box along each variable, from a scan in steps of 2 % and a zoom on each."""
    steps = 32 if len(formula.variables) == 2 else 512
    dense = 1.0123 * 2.0 ** np.arange(-6, 14, 1 / steps)
    offsets = np.concatenate([OFFSETS[dense[0] / 1.1 > OFFSETS], dense, OFFSETS[dense[-1] * 1.1 < OFFSETS]])
    axes = [
        np.unique(np.concatenate([-offsets, offsets, *(np.linspace(*r, 16 * steps) for r in ranges.get(v.name, ()))]))
        for v in formula.variables
    ]
    values = formula.unchecked(DOUBLE, *np.ix_(*axes))
    found = {}
    for axis, variable in enumerate(formula.variables):
        lines = np.moveaxis(values, axis, 0).reshape(len(axes[axis]), -1)
        left, right = lines[1:-1] - lines[:-2], lines[1:-1] - lines[2:]
        bend = np.abs(left + right)
        bend[~((np.sign(left) * np.sign(right) >= 0) & (bend > 1e-12 * np.abs(lines[1:-1])) & (bend < np.inf))] = 0
        strength = bend.max(axis=1)
        nearby = np.lib.stride_tricks.sliding_window_view(np.pad(strength, 8), 17).max(axis=1)
        peaks = np.flatnonzero((strength > 0) & (strength == nearby))
        peaks = peaks[np.argsort(np.abs(axes[axis][peaks + 1]), kind="stable")][:_MOST]
        line = bend[peaks].argmax(axis=1)
        sign, low, high = np.sign((left + right)[peaks, line]), axes[axis][peaks], axes[axis][peaks + 2]
        for _ in range(8 if len(peaks) else 0):
            arguments = [
                other[line, None] if k != axis else np.linspace(low, high, 17, axis=1) for k, other in enumerate(axes)
            ]
            zoomed = np.nan_to_num(sign[:, None] * formula.unchecked(DOUBLE, *arguments), nan=-np.inf)
            middle, step = arguments[axis][np.arange(len(peaks)), zoomed.argmax(axis=1)], (high - low) / 16
            low, high = middle - step, middle + step
        found[variable.name] = set(((low + high) / 2).tolist())
    return found
