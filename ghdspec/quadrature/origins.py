"""Points of the initial phase space, found in a table by their label or their position."""

from dataclasses import dataclass

import numpy as np

from ..arithmetic import Arithmetic, Indices, Reals
from ..spectral.basis import Rows
from ..spectral.roots import invert_series, last_holding
from ..spectral.series import clenshaw, clipped, derivative
from .on_demand import OnDemand
from .table import Field, Table


def look_up(table: Table, strip: Indices, rows: Rows, target: Reals, by_position: bool = False) -> "Origins":
    """Finds labels or positions `target` (pieces, rapidities); those of one piece lie in one cell.

    `rows` takes a function from the nodes of each piece's strip to the piece's rapidities.
    """
    sides, middle = table.cells.y if by_position else table.label.start, target.shape[1] // 2
    at_middle = rows.column(middle, table.strips.basis)
    start, stop = table.first[strip], table.first[strip + 1]
    cell = last_holding(start, stop, lambda cell: at_middle(sides, cell)[:, 0] <= target[:, middle])
    return Origins(table, cell, rows, target, by_position)


def look_up_at(table: Table, species: Indices, rapidity: Reals, target: Reals, by_position: bool = False) -> "Origins":
    """Finds single points. All arguments have the shape (points, 1)."""
    strip = table.strips.locate(species[:, 0], rapidity[:, 0])
    return look_up(table, strip, table.strips.rows_at(strip, rapidity), target, by_position)


def occupation_beside(table: Table, cell: Indices, species: int) -> Reals:
    """n of another species at the nodes (cells, x, rapidities) of these cells."""
    cells, strip = table.cells, table.strip[cell]
    # The outermost cells have no width, and stand for everything beyond.
    outward = (cell == table.first[strip + 1] - 1).astype(int) - (cell == table.first[strip])
    y = cells.y[cell, None] + cells.half[cell, None] * (1 + table.basis.nodes[:, None])
    y = y + outward[:, None, None] * (1 + np.abs(y))
    rapidity = np.broadcast_to(table.strips.nodes.reshape(len(table.strips), 1, -1)[strip], y.shape).reshape(-1, 1)
    found = look_up_at(table, np.full(rapidity.shape, species), rapidity, y.reshape(-1, 1), by_position=True)
    return found.occupation.reshape(y.shape)


@dataclass(frozen=True)
class _Curved:
    """The pieces that lie in cells where the state varies, and so need series in x."""

    cell: Indices
    rows: Rows
    arithmetic: Arithmetic

    def series(self, data: Reals) -> Reals:
        """Series (cells, coefficients, nodes) at the pieces' rapidities, coefficients first."""
        series, partial = data[self.cell], np.flatnonzero(self.rows.slot >= 0)
        if len(partial):
            weights = self.rows.partial_weights.transpose(0, 2, 1)
            if len(partial) == len(series) and not self.arithmetic.digits:  # the usual case, without a second copy
                result = np.empty((data.shape[1], len(series), self.rows.count))
                np.matmul(series, weights, out=result.swapaxes(0, 1))
                return result
            if len(partial) == len(series):
                series = self.arithmetic.batched_product(series, weights)
            else:
                series[partial] = self.arithmetic.batched_product(series[partial], weights)
        return np.ascontiguousarray(np.moveaxis(series, 1, 0)).reshape(data.shape[1], len(series), self.rows.count)

    def evaluate(self, data: Reals, s: Reals | None = None, wanted: Reals | None = None) -> tuple[Reals, Reals, Reals]:
        """s, the series there and its derivative. Without s, it is where the series has the `wanted` values."""
        on_nodes = isinstance(data, OnDemand) and data.shape[2] == self.rows.count == 1 and len(self.cell)
        if on_nodes and (found := data.nearby(self.cell, s, wanted)):
            return found
        series = self.series(data)
        slopes = derivative(series)
        if s is None:
            s = invert_series(series, slopes, wanted, self.arithmetic)
        return s, clenshaw(series, s), clenshaw(slopes, s)


class Origins:
    """Points at a coordinate s of their cells, and a distance beyond that over which the state is uniform."""

    def __init__(self, table: Table, cell: Indices, rows: Rows, target: Reals, by_position: bool = False) -> None:
        self.table, self.cell, self._rows, self._reference = table, cell, rows, table.reference[cell]
        self._inner = inner = np.flatnonzero(~table.cells.linear[cell])
        self._curved = _Curved(cell[inner], rows.subset(inner), table.arithmetic)
        self._fields: dict[int, tuple[Reals, Reals]] = {}
        self._half = half = self._curved.rows(table.cells.half, cell[inner])
        self._beyond = target - rows(table.cells.y if by_position else table.label.start, self._reference)
        scaled = np.where(half > 0, self._beyond[inner] / half, half * 0)
        if by_position:
            self._s = clipped(scaled - 1, table.arithmetic)
            self._beyond[inner] -= half * (self._s + 1)
        else:
            self._s, *label = self._curved.evaluate(table.label.integral, wanted=scaled)
            self._keep(table.label, *label)
            self._beyond[inner] -= half * label[0]
            self._beyond /= self.density(table.label)

    def _keep(self, field: Field, integral: Reals, inner_density: Reals) -> None:
        density = self._rows(field.mean, self.cell)
        density[self._inner] = inner_density
        self._fields[id(field)] = integral, density

    def _evaluated(self, field: Field) -> tuple[Reals, Reals]:
        if id(field) not in self._fields:
            self._keep(field, *self._curved.evaluate(field.integral, self._s)[1:])
        return self._fields[id(field)]

    def density(self, field: Field) -> Reals:
        return self._evaluated(field)[1]

    def integral(self, field: Field) -> Reals:
        inner, density = self._evaluated(field)
        values = self._rows(field.start, self._reference) + density * self._beyond
        values[self._inner] += self._half * inner
        return values

    @property
    def height(self) -> Reals:
        return self.integral(self.table.height)

    @property
    def occupation(self) -> Reals:
        return self.density(self.table.height) / self.density(self.table.label)

    @property
    def position(self) -> Reals:
        values = self._rows(self.table.cells.y, self._reference) + self._beyond
        values[self._inner] += self._half * (self._s + 1)
        return values

    @property
    def slope(self) -> Reals:
        """∂ñ/∂k, without the jumps at the sides of cells."""
        table, values = self.table, self.table.arithmetic.zeros(self._beyond.shape)
        spacing, density = (
            clenshaw(derivative(derivative(self._curved.series(field.integral))), self._s)
            for field in (table.label, table.height)
        )
        change = (density - self.occupation[self._inner] * spacing) / self.density(table.label)[self._inner] ** 2
        values[self._inner] = np.where(self._half > 0, change / self._half, self._half * 0)
        return values
