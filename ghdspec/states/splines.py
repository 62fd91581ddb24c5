"""Splines through samples that stay in range by construction, and the knots that matter at a given accuracy."""

from dataclasses import dataclass
from math import ceil, factorial
from typing import Any

import numpy as np
import scipy

from ..arithmetic import Floats, Mask
from ..errors import ConvergenceError
from ..formulas.formula import Formula, Interpolant

DEGREE = 5

_MOST_CELLS = 55_000
"""The solver's table has about one cell for each pair of breaks, and a limited size."""
_PERIODIC_MARGIN = 48  # knots; the influence of a spline's end falls by 0.43 with each
_LONGEST_STRETCH = 32  # knots between two breaks, so few that a panel's nodes meet every feature of the samples
# Tuned on Gaussians and white noise: the ripple of a spline as a share of the jump at a knot, and of its change.
_RIPPLE_OF_JUMP, _RIPPLE_OF_CHANGE = 1 / 100, 1 / 8
_GRID_GAIN = 8  # tuned: a value on a grid is so many times cheaper than a single one


@dataclass(frozen=True)
class Span:
    """Increasing sample `points`, and the interval `ends` on which their spline is used.

    Beyond an end the value is 0, or that at the end if it is `held`. With a `period`, the spline is periodic.
    """

    points: Floats
    ends: tuple[float, float]
    held: tuple[bool, bool] = (False, False)
    period: float | None = None

    def fit(self, values: Floats) -> Any:
        """The spline through values whose first axis runs along the points."""
        points, count = self.points, len(self.points)
        if self.period:
            turn, index = np.divmod(np.arange(-count - _PERIODIC_MARGIN, 2 * count + _PERIODIC_MARGIN), count)
            points, values = points[index] + turn * self.period, values[index]
        return scipy.interpolate.make_interp_spline(points, values, k=min(DEGREE, len(points) - 1 - len(points) % 2))

    def knots(self, chosen: Mask | slice = slice(None)) -> Floats:
        """The ends, and the `chosen` points."""
        low, points = self.ends[0], self.points[chosen]
        return np.unique([*self.ends, *self.clamp(low + (points - low) % self.period if self.period else points)])

    def ripple(self, roots: Floats) -> Floats:
        """How far the square of the spline through `roots` is from a smooth function near each point, at most.

        The spline's highest derivative jumps at a knot, which adds jump · hᵏ/k! over the next step h. Where the
        jumps change slowly these terms nearly cancel. The result is relative to the peak.
        """
        spline, steps = self.fit(roots.reshape(len(roots), -1)), np.gradient(self.points)
        highest = spline((self.points[1:] + self.points[:-1]) / 2, nu=spline.k)
        jumps = np.pad(np.diff(highest, axis=0), ((1, 1), (0, 0))) * steps[:, None] ** spline.k / factorial(spline.k)
        ripple = np.maximum(
            _RIPPLE_OF_JUMP * np.abs(jumps), _RIPPLE_OF_CHANGE * np.abs(np.diff(jumps, axis=0, prepend=0))
        )
        size = scipy.ndimage.maximum_filter1d(np.abs(roots.reshape(jumps.shape)), 3, axis=0)
        return ((2 * size + ripple) * ripple).max(axis=1) / (size.max() ** 2 or 1)

    def clamp(self, points: Floats) -> Floats:
        return np.clip(points, *self.ends)

    def covers(self, points: Floats) -> Mask:
        return (self.held[0] | (self.ends[0] <= points)) & (self.held[1] | (points <= self.ends[1]))


class Spline(Interpolant):
    """A function of a spline through `roots`, which has one axis for each of the `spans`."""

    def __init__(self, spans: dict[str, Span], roots: Floats) -> None:
        self.spans, self.knots = spans, {name: span.knots() for name, span in spans.items()}
        self.ripples = {name: span.ripple(roots.swapaxes(0, axis)) for axis, (name, span) in enumerate(spans.items())}

    def breaks(self, name: str, accuracy: float) -> Floats:
        """The knots across which the function is not smooth to `accuracy`, and a few evenly spread ones."""
        chosen = ~(self.ripples[name] < accuracy)
        chosen[:: min(_LONGEST_STRETCH, ceil(len(chosen) / _LONGEST_STRETCH))] = chosen[-1] = True
        return self.spans[name].knots(chosen)

    def cell_count(self, accuracy: float) -> int:
        return int(np.prod([len(self.breaks(name, accuracy)) for name in self.spans]))


def breaks_of(formula: Formula, name: str, accuracy: float) -> Floats:
    """The knots of an interpolant in the variable `name` at which a table of this accuracy needs an edge."""
    spline = formula.function
    if not isinstance(spline, Spline):
        return formula.knots[name]
    # Breaks in x are asked for when a table is built, and the state at t = 0 needs none.
    if name == "x" and accuracy and (count := spline.cell_count(accuracy)) > _MOST_CELLS:
        step = ceil((count / _MOST_CELLS) ** (1 / len(spline.spans)))
        raise ConvergenceError(
            f"The samples have kinks, jumps or noise that take {count} cells to follow at this tol, and the limit is "
            f"{_MOST_CELLS}. Loosen tol, average every {step} neighbours along each axis, "
            "or build jumps with partition."
        )
    return spline.breaks(name, accuracy)


class Surface(Spline):
    """s(x, λ)² for the tensor spline s through √values, or sin² s through arcsin √values to stay below 1.

    Clipping a spline instead would leave kinks along curves, which no table of polynomials resolves.
    """

    def __init__(self, x: Span, lam: Span, values: Floats, at_most_one: bool) -> None:
        self.x, self.lam, roots = x, lam, np.sqrt(values)
        self.spline = self._fit(roots)
        # A spline lies within the range of its coefficients, except where it is extrapolated.
        extrapolated = not lam.period and lam.ends != (lam.points[0], lam.points[-1])
        self.angular = at_most_one and (extrapolated or np.abs(self.spline.c).max() > 1)
        if self.angular:
            roots = np.arcsin(roots)
            self.spline = self._fit(roots)
        super().__init__({"x": x, "lam": lam}, roots)

    def _fit(self, values: Floats) -> Any:
        across = self.lam.fit(values.T)
        along = self.x.fit(across.c.T)
        return scipy.interpolate.NdBSpline((along.t, across.t), along.c, (along.k, across.k))

    def _from_root(self, root: Floats, x: Floats, lam: Floats) -> Floats:
        return (np.sin(root) if self.angular else root) ** 2 * (self.x.covers(x) & self.lam.covers(lam))

    def __call__(self, x: Floats, lam: Floats) -> Floats:
        # The solver mostly asks for a flattened grid, with equal x in a row.
        new_row, columns = np.diff(x, prepend=np.nan) != 0, np.unique(lam)
        if 0 < new_row.sum() * len(columns) <= _GRID_GAIN * len(x):
            return self.on_grid(x[new_row], columns)[np.cumsum(new_row) - 1, np.searchsorted(columns, lam)]
        return self._from_root(self.spline(np.stack([self.x.clamp(x), self.lam.clamp(lam)], axis=-1)), x, lam)

    def on_grid(self, x: Floats, lam: Floats) -> Floats:
        """The values at x × lam, far quicker than point by point."""
        in_x, in_lam = (
            scipy.interpolate.BSpline.design_matrix(span.clamp(points), knots, degree, extrapolate=True)
            for span, points, knots, degree in zip(
                (self.x, self.lam), (x, lam), self.spline.t, self.spline.k, strict=True
            )
        )
        # Only the coefficients that these rapidities touch, so a narrow strip costs the same in any table.
        touched = np.unique(in_lam.indices)
        root = in_x @ (in_lam[:, touched] @ self.spline.c[:, touched].T).T
        return self._from_root(root, x[:, None], lam)


class Curve(Spline):
    """The spline through values along x."""

    def __init__(self, x: Span, values: Floats) -> None:
        super().__init__({"x": x}, values)
        self.x, self.spline = x, x.fit(values)

    def __call__(self, x: Floats) -> Floats:
        return self.spline(self.x.clamp(x)) * self.x.covers(x)


def with_midpoints(points: Floats) -> Floats:
    return np.interp(np.arange(2 * len(points) - 1) / 2, np.arange(len(points)), points)
