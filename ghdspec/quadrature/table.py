"""The initial state as a function of the label k and the rapidity: Ñ(k, λ), ñ(k, λ) and the origin u.

K(0, x, λ) = ∫ 2πρ_s dx and Ñ = ∫ 2πρ dx are series in x on each cell, so a look-up solves K(0, u, λ) = k.
"""

from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from ..arithmetic import DOUBLE, Floats, Indices, Mask, Reals, approx
from ..spectral.basis import Basis, chebyshev
from ..spectral.grid import Grid, expand_ranges
from ..spectral.mesh import Mesh
from ..spectral.roots import last_holding
from ..spectral.series import bounds
from . import equations
from .on_demand import OnDemand, Spacing


@dataclass(frozen=True)
class Cells:
    """Cells in order of (strip, x). The last axis of each array runs over the rapidities of the cell's strip."""

    y: Reals
    """The left side."""
    half: Reals
    """Half the width."""
    values: Reals
    """(cells, nodes in x, fields, rapidities)"""
    linear: Mask
    """Whether the state is uniform in the cell."""
    hard: Mask
    """Whether the state may jump at its left side."""

    @staticmethod
    def join(parts: list["Cells"]) -> "Cells":
        return Cells(*(np.concatenate([getattr(part, item.name) for part in parts]) for item in fields(Cells)))


@dataclass(frozen=True)
class Field:
    """A function of (x, λ) with its integral from the anchor."""

    mean: Reals
    """Over each cell in x."""
    integral: Reals | OnDemand
    """A series (cells, coefficients, rapidities), from the left side of the cell and in its coordinate."""
    start: Reals
    """The integral up to the left side of the cell."""


class Table:
    """The first field is 2πρ_s, whose integral is the label, and the second is 2πρ.

    If a `spacing` is given, the cells hold the first field only in floats.
    """

    def __init__(
        self, strips: Grid, counts: Indices, cells: Cells, anchor: Reals, basis: Basis, spacing: Spacing | None = None
    ) -> None:
        self.strips, self.cells, self.anchor = strips, cells, anchor
        self.basis, self.arithmetic = basis, basis.arithmetic
        self.first = np.concatenate([[0], np.cumsum(counts)])
        self.strip = np.repeat(np.arange(len(counts)), counts)
        before = (cells.y[:, cells.y.shape[1] // 2] + cells.half[:, cells.y.shape[1] // 2] < anchor).astype(int)
        self._from_anchor = (
            np.arange(len(before)) - (self.first[:-1] + np.add.reduceat(before, self.first[:-1]))[self.strip]
        )
        self.reference = np.arange(len(before)) + (cells.linear & (self._from_anchor < 0))
        """The cell from whose left side each is measured: a wide uniform one from its end nearer the anchor."""
        two_pi_rho_s, two_pi_rho, *others = np.moveaxis(cells.values, 2, 0)
        self.label, self.height = equations.table(self.field, spacing or two_pi_rho_s, two_pi_rho)
        self.extra = [self.field(values) for values in others]

    def rounded(self, strips: Grid) -> "Table":
        """The same in float64, on the rounded `strips`."""
        cells = self.cells
        cells = replace(cells, y=approx(cells.y), half=approx(cells.half), values=approx(cells.values))
        return Table(strips, np.diff(self.first), cells, float(self.anchor), chebyshev(self.basis.order, DOUBLE))

    def _integrals(self, values: Reals, cells: Indices) -> Reals:
        return np.ascontiguousarray(self.basis.integral_series(values[cells].swapaxes(1, 2)).swapaxes(1, 2))

    def field(self, values: Reals | Spacing) -> Field:
        """The field with these values (cells, nodes in x, rapidities)."""
        if isinstance(values, Spacing):
            mean = values.mean
        else:
            mean, varies = values[:, 0].copy(), ~self.cells.linear
            mean[varies] = (self.basis.weights / 2) @ values[varies]
        totals, start = 2 * mean * self.cells.half, self.arithmetic.zeros(self.cells.y.shape)
        # Summed outwards from the anchor, so that a long tail cannot swamp the centre in rounding.
        for chosen, distance, sign in [
            (self._from_anchor >= 0, self._from_anchor + 1, 1),
            (self._from_anchor < 0, -self._from_anchor, -1),
        ]:
            padded = self.arithmetic.zeros((len(self.strips), max(distance.max(), 0) + 1, mean.shape[1]))
            padded[self.strip[chosen], distance[chosen]] = totals[chosen]
            start[chosen] = sign * padded.cumsum(axis=1)[self.strip[chosen], distance[chosen] - (sign > 0)]
        if not self.arithmetic.digits:
            return Field(mean, self._integrals(values, slice(None)), start)
        shape = len(mean), self.basis.order + 1, mean.shape[1]
        return Field(mean, OnDemand(shape, partial(self._integrals, values), self.arithmetic), start)


class Sides:
    """The labels of the cells' left sides as series in λ, on `strips` that refine both a table's and a grid.

    Each of these strips lies in the table's strip `holder`. Side i belongs to the table's cell[i].
    """

    def __init__(self, table: Table, grid: Grid) -> None:
        self.strips = strips = grid.overlaid(table.strips)
        self.holder = table.strips.locate(strips.component, (strips.lo + strips.hi) / 2)
        counts = np.diff(table.first)[self.holder]
        own, self.cell = expand_ranges(table.first[self.holder], counts)
        self._first = np.concatenate([[0], np.cumsum(counts)])
        rows = Mesh.covering(grid, strips, 1).rows_from(table.strips, self.holder)
        self.series = strips.basis.series(rows.subset(own)(table.label.start, self.cell))
        self._lowest, self._highest = bounds(self.series)
        for run in map(slice, self._first[:-1], self._first[1:]):
            self._highest[run] = np.maximum.accumulate(self._highest[run])
            self._lowest[run] = np.minimum.accumulate(self._lowest[run][::-1])[::-1]

    def between(self, strip: Indices, low: Floats, high: Floats) -> tuple[Indices, Indices]:
        """The pairs (i, side) for which the side may have a label between low[i] and high[i]."""
        start, stop = self._first[strip], self._first[strip + 1]
        first = last_holding(start, stop, lambda side: self._highest[side] < low) + 1
        last = last_holding(start, stop, lambda side: self._lowest[side] <= high)
        return expand_ranges(first, np.maximum(last + 1 - first, 0))
