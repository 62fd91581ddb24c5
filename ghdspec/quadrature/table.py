"""The initial state as a function of the label k and the rapidity: Ñ(k, λ), ñ(k, λ) and the origin u.

K(0, x, λ) = ∫ 2πρ_s dx and Ñ = ∫ 2πρ dx are series in x on each cell, so a look-up solves K(0, u, λ) = k.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..arithmetic import Array, approx
from ..caching import cached_property
from ..spectral.basis import Basis
from ..spectral.grid import Grid, expand_ranges
from ..spectral.series import antiderivative


@dataclass(frozen=True)
class Cells:
    """Cells in order of (strip, x). The last axis of each array runs over the rapidities of the cell's strip."""

    y: Array
    """The left side."""
    half: Array
    """Half the width."""
    values: Array
    """(cells, nodes in x, fields, rapidities)"""
    linear: Array
    """Whether the state is uniform in the cell."""
    hard: Array
    """Whether the state may jump at its left side."""

    @staticmethod
    def join(parts: list["Cells"]) -> "Cells":
        return Cells(*(np.concatenate([getattr(part, item.name) for part in parts]) for item in fields(Cells)))


@dataclass(frozen=True)
class Field:
    """A function of (x, λ) with its integral from the anchor."""

    mean: Array
    """The value, in a cell where it is uniform."""
    integral: Array
    """A series (cells, coefficients, rapidities), from the left side of the cell and in its coordinate."""
    start: Array
    """The integral up to the left side of the cell."""


class Table:
    """The first field is 2πρ_s, whose integral is the label, and the second is 2πρ."""

    def __init__(self, strips: Grid, counts: Array, cells: Cells, anchor: Array, basis: Basis) -> None:
        self.strips, self.cells, self.anchor, self.basis, self.arithmetic = (
            strips,
            cells,
            anchor,
            basis,
            basis.arithmetic,
        )
        self.first = np.concatenate([[0], np.cumsum(counts)])
        self.strip = np.repeat(np.arange(len(counts)), counts)
        before = (cells.y[:, cells.y.shape[1] // 2] + cells.half[:, cells.y.shape[1] // 2] < anchor).astype(int)
        self._from_anchor = (
            np.arange(len(before)) - (self.first[:-1] + np.add.reduceat(before, self.first[:-1]))[self.strip]
        )
        self.reference = np.arange(len(before)) + (cells.linear & (self._from_anchor < 0))
        """The cell from whose left side each is measured: a wide uniform one from its end nearer the anchor."""
        self.label, self.height, *self.extra = (self.field(cells.values[:, :, k]) for k in range(cells.values.shape[2]))

    def field(self, values: Array) -> Field:
        """The field with these values (cells, nodes in x, rapidities)."""
        linear = self.cells.linear
        series = self.arithmetic.zeros((self.basis.order, len(values), values.shape[2]))
        series[0, linear] = values[linear, 0]
        if not linear.all():
            series[:, ~linear] = self.basis.series(values[~linear], axis=1)
        integral = self.arithmetic.zeros((len(series) + 1, *series.shape[1:]))
        integral[:2, linear], integral[:, ~linear] = series[0, linear], antiderivative(series[:, ~linear])
        totals, start = 2 * series[0] * self.cells.half, self.arithmetic.zeros(self.cells.y.shape)
        totals[~linear] = integral[:, ~linear].sum(axis=0) * self.cells.half[~linear]
        # Summed outwards from the anchor, so that a long tail cannot swamp the centre in rounding.
        for chosen, distance, sign in [
            (self._from_anchor >= 0, self._from_anchor + 1, 1),
            (self._from_anchor < 0, -self._from_anchor, -1),
        ]:
            padded = self.arithmetic.zeros((len(self.strips), max(distance.max(), 0) + 1, values.shape[2]))
            padded[self.strip[chosen], distance[chosen]] = totals[chosen]
            start[chosen] = sign * padded.cumsum(axis=1)[self.strip[chosen], distance[chosen] - (sign > 0)]
        return Field(series[0].copy(), np.ascontiguousarray(np.moveaxis(integral, 0, 1)), start)

    @cached_property
    def side_series(self) -> Array:
        """The label of each cell's left side as a series in λ: (coefficients, cells)."""
        return self.strips.basis.series(self.label.start)

    @cached_property
    def _side_bounds(self) -> tuple[Array, Array]:
        series = approx(self.side_series)
        reach = 1.01 * np.abs(series[1:]).sum(axis=0) + 1e-14 * np.abs(series[0])
        highest, lowest = series[0] + reach, series[0] - reach
        for first, last in zip(self.first[:-1], self.first[1:], strict=True):
            highest[first:last] = np.maximum.accumulate(highest[first:last])
            lowest[first:last] = np.minimum.accumulate(lowest[first:last][::-1])[::-1]
        return highest, lowest

    def sides_between(self, strip: Array, low: Array, high: Array) -> tuple[Array, Array]:
        """The pairs (i, cell) for which the cell's left side may have a label between low[i] and high[i]."""
        highest, lowest = self._side_bounds
        first = self.last_cell(strip, lambda cell: highest[cell] < low) + 1
        counts = np.maximum(self.last_cell(strip, lambda cell: lowest[cell] <= high) + 1 - first, 0)
        return expand_ranges(first, counts)

    def last_cell(self, strip: Array, holds: Any) -> Array:
        """The last cell of each strip for which holds(cell), or its first."""
        low, high = self.first[strip], self.first[strip + 1] - 1
        for _ in range(int((high - low).max(initial=0)).bit_length()):
            middle = (low + high + 1) >> 1
            beyond = holds(middle)
            low, high = np.where(beyond, middle, low), np.where(beyond, high, np.maximum(middle - 1, low))
        return low
