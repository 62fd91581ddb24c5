"""Splines through samples that stay in range by construction, and are smooth between their knots."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ..arithmetic import Array
from ..formulas.formula import Interpolant

DEGREE = 5


@dataclass(frozen=True)
class Span:
    """Increasing sample `points`, and the interval `ends` on which their spline is used.

    Beyond an end the value is 0, or that at the end if it is `held`. With a `period`, the spline is periodic.
    """

    points: Array
    ends: tuple[float, float]
    held: tuple[bool, bool] = (False, False)
    period: float | None = None

    def fit(self, values: Array) -> Any:
        """The spline through values whose first axis runs along the points."""
        points = self.points
        if self.period:
            # The copies reach so far that the ends of the spline are not felt within the period.
            turn, index = np.divmod(np.arange(-len(points) - 48, 2 * len(points) + 48), len(points))
            points, values = points[index] + turn * self.period, values[index]
        return scipy.interpolate.make_interp_spline(points, values, k=min(DEGREE, len(points) - 1 - len(points) % 2))

    @property
    def knots(self) -> Array:
        low = self.ends[0]
        inner = low + (self.points - low) % self.period if self.period else self.points
        return np.unique([*self.ends, *self.clamp(inner)])

    def clamp(self, points: Array) -> Array:
        return np.clip(points, *self.ends)

    def covers(self, points: Array) -> Array:
        return (self.held[0] | (self.ends[0] <= points)) & (self.held[1] | (points <= self.ends[1]))


class Surface(Interpolant):
    """s(x, λ)² for the tensor spline s through √values, or sin² s through arcsin √values to stay below 1.

    Clipping a spline instead would leave kinks along curves, which no table of polynomials resolves.
    """

    def __init__(self, x: Span, lam: Span, values: Array, at_most_one: bool) -> None:
        self.x, self.lam, self.knots = x, lam, {"x": x.knots, "lam": lam.knots}
        self.spline = self._fit(np.sqrt(values))
        # A spline lies within the range of its coefficients, except where it is extrapolated.
        extrapolated = not lam.period and lam.ends != (lam.points[0], lam.points[-1])
        self.angular = at_most_one and (extrapolated or np.abs(self.spline.c).max() > 1)
        if self.angular:
            self.spline = self._fit(np.arcsin(np.sqrt(values)))

    def _fit(self, values: Array) -> Any:
        across = self.lam.fit(values.T)
        along = self.x.fit(across.c.T)
        return scipy.interpolate.NdBSpline((along.t, across.t), along.c, (along.k, across.k))

    def _from_root(self, root: Array, x: Array, lam: Array) -> Array:
        return (np.sin(root) if self.angular else root) ** 2 * (self.x.covers(x) & self.lam.covers(lam))

    def __call__(self, x: Array, lam: Array) -> Array:
        # The solver mostly asks for a flattened grid, with equal x in a row.
        new_row, columns = np.diff(x, prepend=np.nan) != 0, np.unique(lam)
        if 0 < new_row.sum() * len(columns) <= 8 * len(x):
            return self.on_grid(x[new_row], columns)[np.cumsum(new_row) - 1, np.searchsorted(columns, lam)]
        return self._from_root(self.spline(np.stack([self.x.clamp(x), self.lam.clamp(lam)], axis=-1)), x, lam)

    def on_grid(self, x: Array, lam: Array) -> Array:
        """The values at x × lam, far quicker than point by point."""
        (x_knots, lam_knots), (x_degree, lam_degree) = self.spline.t, self.spline.k
        rows = scipy.interpolate.BSpline(x_knots, self.spline.c, x_degree)(self.x.clamp(x))
        return self._from_root(
            scipy.interpolate.BSpline(lam_knots, rows, lam_degree, axis=1)(self.lam.clamp(lam)), x[:, None], lam
        )


class Curve(Interpolant):
    """The spline through values along x."""

    def __init__(self, x: Span, values: Array) -> None:
        self.x, self.knots, self.spline = x, {"x": x.knots}, x.fit(values)

    def __call__(self, x: Array) -> Array:
        return self.spline(self.x.clamp(x)) * self.x.covers(x)


def with_midpoints(points: Array) -> Array:
    return np.interp(np.arange(2 * len(points) - 1) / 2, np.arange(len(points)), points)
