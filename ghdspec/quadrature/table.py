"""The initial state as a function of the label k and the rapidity: Ñ(k, λ), ñ(k, λ) and the origin u.

K(0, x, λ) = ∫ 2πρ_s dx and Ñ = ∫ 2πρ dx are series in x on each cell, so a look-up solves K(0, u, λ) = k.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..arithmetic import DOUBLE, Array, approx
from ..caching import cached_property
from ..spectral.basis import Basis
from ..spectral.grid import Grid
from ..spectral.series import antiderivative, clenshaw, derivative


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
        return Cells(
            *(np.concatenate([getattr(part, item.name) for part in parts]) for item in fields(Cells))
        )


@dataclass(frozen=True)
class Field:
    """A function of (x, λ), as series (cells, coefficients, rapidities), with its integral from the anchor."""

    density: Array
    integral: Array
    """From the left side of the cell, in the cell's coordinate."""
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
        before = (cells.y[:, cells.y.shape[1] // 2] + cells.half[:, cells.y.shape[1] // 2] < anchor).astype(
            int
        )
        self._from_anchor = (
            np.arange(len(before)) - (self.first[:-1] + np.add.reduceat(before, self.first[:-1]))[self.strip]
        )
        self.label, self.height, *self.extra = (
            self.field(cells.values[:, :, k]) for k in range(cells.values.shape[2])
        )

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
        return Field(*(np.ascontiguousarray(np.moveaxis(item, 0, 1)) for item in (series, integral)), start)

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
        first = self._last_cell(strip, lambda cell: highest[cell] < low) + 1
        counts = np.maximum(self._last_cell(strip, lambda cell: lowest[cell] <= high) + 1 - first, 0)
        which = np.repeat(np.arange(len(strip)), counts)
        return which, first[which] + np.arange(len(which)) - (np.cumsum(counts) - counts)[which]

    def _last_cell(self, strip: Array, holds: Any) -> Array:
        """The last cell of each strip for which holds(cell), or its first."""
        low, high = self.first[strip], self.first[strip + 1] - 1
        for _ in range(int((high - low).max(initial=0)).bit_length()):
            middle = (low + high + 1) >> 1
            beyond = holds(middle)
            low, high = np.where(beyond, middle, low), np.where(beyond, high, np.maximum(middle - 1, low))
        return low

    def place(
        self, strip: Array, rows: Array, lagrange: Array, target: Array, by_position: bool = False
    ) -> "Place":
        """Looks up labels or positions `target` (pieces, rapidities); those of one piece lie in one cell.

        The rapidities are the strip's nodes, except in the pieces `rows`, where `lagrange` interpolates to them.
        """
        sides, middle = self.cells.y if by_position else self.label.start, target.shape[1] // 2

        def passed(cell: Array) -> Array:
            side = sides[cell, min(middle, sides.shape[1] - 1)]
            if len(rows):
                side[rows] = (sides[cell[rows]] * lagrange[:, middle]).sum(axis=1)
            return side <= target[:, middle]

        return Place(self, self._last_cell(strip, passed), rows, lagrange, target, by_position)

    def place_at(self, species: Array, rapidity: Array, target: Array, by_position: bool = False) -> "Place":
        """Looks up single points. All arguments have the shape (points, 1)."""
        strip = self.strips.locate(species[:, 0], rapidity[:, 0])
        lagrange = self.strips.basis.lagrange(self.strips.local(strip[:, None], rapidity))
        return self.place(strip, np.arange(len(strip)), lagrange, target, by_position)


class Place:
    """Points of the initial phase space, each at the coordinate `s` of a cell and a distance `beyond` that."""

    def __init__(
        self, table: Table, cell: Array, rows: Array, lagrange: Array, target: Array, by_position: bool
    ) -> None:
        self.table, self.cell, self._shape = table, cell, target.shape
        self._curved = np.flatnonzero(~table.cells.linear[cell])
        self._rows, self._lagrange = rows, lagrange
        slot = np.full(len(cell), -1)
        slot[rows] = np.arange(len(rows))
        self._curved_rows = np.flatnonzero(slot[self._curved] >= 0)
        self._curved_lagrange = lagrange[slot[self._curved[self._curved_rows]]] if len(rows) else None
        self._densities: dict[int, Array] = {}
        self._half = self._values(table.cells.half)[self._curved]
        self.beyond = target - self._values(table.cells.y if by_position else table.label.start)
        scaled = np.where(self._half > 0, self.beyond[self._curved] / self._half, self._half * 0)
        if by_position:
            self._s = self._inside(scaled - 1)
            self.beyond[self._curved] -= self._half * (self._s + 1)
        else:
            integral, density = self._series(table.label.integral), self._series(table.label.density)
            self._s = self._invert(integral, density, scaled)
            self._densities[id(table.label)] = self._with_linear(table.label, clenshaw(density, self._s))
            self.beyond[self._curved] -= self._half * clenshaw(integral, self._s)
            self.beyond /= self.density(table.label)

    def _inside(self, s: Array) -> Array:
        one = self.table.arithmetic.array(1)
        return np.minimum(np.maximum(s, -one), one)

    def _invert(self, integral: Array, density: Array, wanted: Array) -> Array:
        """Newton's method; in float64 first, which leaves only the last steps to long numbers."""
        s = np.clip(approx(2 * wanted / integral.sum(axis=0) - 1), -1, 1)
        for arithmetic in dict.fromkeys((DOUBLE, self.table.arithmetic)):
            convert = approx if arithmetic is DOUBLE else np.asarray
            series, slope, goal, s, one = (
                convert(integral),
                convert(density),
                convert(wanted),
                arithmetic.array(s),
                arithmetic.array(1),
            )
            for _ in range(12 if s.size else 0):
                s, previous = (
                    np.minimum(np.maximum(s - (clenshaw(series, s) - goal) / clenshaw(slope, s), -one), one),
                    s,
                )
                if np.abs(s - previous).max() < arithmetic.eps**0.5:
                    break
        return s

    def _values(self, data: Array) -> Array:
        """Data (cells, rapidities) at the rapidities of every piece."""
        values = data[self.cell]
        if not len(self._rows):
            return values
        if len(self._rows) == len(values):
            return (self._lagrange @ values[..., None])[..., 0]
        values[self._rows] = (self._lagrange @ values[self._rows, :, None])[..., 0]
        return values

    def _series(self, data: Array) -> Array:
        """Series (cells, coefficients, rapidities) for the pieces in curved cells, coefficients first."""
        series, rows = data[self.cell[self._curved]], self._curved_rows
        if len(rows):
            product = self.table.arithmetic.batched_product(
                series[rows], self._curved_lagrange.transpose(0, 2, 1)
            )
            if len(rows) == len(series):
                series = product
            else:
                series[rows] = product
        return np.ascontiguousarray(np.moveaxis(series, 1, 0)).reshape(
            data.shape[1], len(series), self._shape[1]
        )

    def _with_linear(self, field: Field, curved: Array) -> Array:
        values = self._values(field.density[:, 0])
        values[self._curved] = curved
        return values

    def density(self, field: Field) -> Array:
        if id(field) not in self._densities:
            self._densities[id(field)] = self._with_linear(
                field, clenshaw(self._series(field.density), self._s)
            )
        return self._densities[id(field)]

    def integral(self, field: Field) -> Array:
        values = self._values(field.start) + self.density(field) * self.beyond
        values[self._curved] += self._half * clenshaw(self._series(field.integral), self._s)
        return values

    @property
    def occupation(self) -> Array:
        return self.density(self.table.height) / self.density(self.table.label)

    @property
    def position(self) -> Array:
        values = self._values(self.table.cells.y) + self.beyond
        values[self._curved] += self._half * (self._s + 1)
        return values

    @property
    def slope(self) -> Array:
        """∂ñ/∂k, without the jumps at the sides of cells."""
        table, values = self.table, self.table.arithmetic.zeros(self._shape)
        spacing, density = (
            clenshaw(derivative(self._series(f.density)), self._s) for f in (table.label, table.height)
        )
        change = (density - self.occupation[self._curved] * spacing) / self.density(table.label)[
            self._curved
        ] ** 2
        values[self._curved] = np.where(self._half > 0, change / self._half, self._half * 0)
        return values
