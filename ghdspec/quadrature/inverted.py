"""A faster look-up for uniform grids in float64: Ñ(k) at each node, as polynomials on equal steps of k."""

import numpy as np

from ..arithmetic import DOUBLE, Array
from ..arithmetic.accelerators import compiled
from ..spectral.basis import chebyshev
from .place import look_up_columns
from .table import Table

_MOST_ENTRIES = 2_000_000


def look_up_directly(table: Table, label: Array) -> tuple[Array, Array]:
    """Ñ and ñ at labels (points, nodes), for a table with one strip for each node."""
    place = look_up_columns(table, label)
    return place.integral(table.height).reshape(label.shape), place.occupation.reshape(label.shape)


def finest_cells(table: Table) -> Array:
    """For each node of a uniform grid, the width in k of its narrowest cell; infinite in a uniform state."""
    widths = np.asarray(2 * table.cells.half[:, 0] * table.label.mean[:, 0], dtype=float)
    return np.minimum.reduceat(np.where(table.cells.linear, np.inf, widths), table.first[:-1])


class InvertedTable:
    """`coefficients[d, node × (steps + 2) + step]` multiplies s^d, with s in [−½, ½] across the step.

    The first and last step of each node continue Ñ linearly.
    """

    def __init__(self, low: Array, step: Array, steps: int, coefficients: Array) -> None:
        self.low, self.step, self.steps, self.coefficients = low, step, steps, coefficients
        self.offsets = np.arange(len(low)) * (steps + 2)
        self._by_step = np.ascontiguousarray(coefficients.T).reshape(len(low), steps + 2, -1)

    def __call__(self, label: Array) -> tuple[Array, Array]:
        """Ñ and ñ at labels (points, nodes)."""
        height, occupation = np.empty((2, *label.shape))
        if kernels := compiled(label):
            kernels.stepwise_polynomials(label, self.low, self.step, self._by_step, height, occupation)
            return height, occupation
        rows = max(1, 12_000 // label.shape[1])  # so that the temporaries stay in the cache
        for start in range(0, len(label), rows):
            s = (label[start : start + rows] - self.low) / self.step
            s += 0.5
            step = np.fmin(np.fmax(np.rint(s), 0), self.steps + 1)
            s -= step
            index = step.astype(np.intp) + self.offsets
            slope = self.coefficients[-1].take(index)
            value = slope * s + self.coefficients[-2].take(index)
            for coefficient in self.coefficients[-3::-1]:
                slope *= s
                slope += value
                value *= s
                value += coefficient.take(index)
            height[start : start + rows], occupation[start : start + rows] = value, slope / self.step
        return height, occupation


def invert(table: Table, accuracy: float) -> InvertedTable | None:
    """The inverted table, or None if equal steps would be too many."""
    order = int(np.clip(-np.log10(accuracy), 5, 11)) | 1
    basis = chebyshev(order, DOUBLE)
    low, high = (table.label.start[cell, 0] for cell in (table.first[:-1], table.first[1:] - 1))
    high = np.where(high > low, high, low + 1)
    # A series of order p converges like r**-p on a width proportional to 1/(r − 1/r).
    fine, coarse = (np.sinh(-np.log(accuracy) / p) for p in (order, table.basis.order))
    steps = max(1, int(np.ceil(np.median((high - low) / finest_cells(table)) * fine / coarse * 0.8)))
    while steps * order * len(low) <= _MOST_ENTRIES:
        step = (high - low) / steps
        label = low + step * (np.arange(steps + 2)[:, None, None] - 0.5 + basis.nodes[:, None] / 2)
        flat, rows = label.reshape(-1, len(low)), max(1, 8000 // len(low))
        parts = [look_up_directly(table, flat[start : start + rows]) for start in range(0, len(flat), rows)]
        height, occupation = (np.concatenate(items).reshape(label.shape) for items in zip(*parts, strict=True))
        series = basis.series(occupation, axis=1)
        series[0, [0, -1]], series[1:, [0, -1]] = occupation[[0, -1], order // 2], 0
        spacing = table.label.mean[table.first[:-1], 0]
        if (np.abs(series[-1]) * spacing).max() <= max(3 * accuracy, 1e-14) * (occupation * spacing).max():
            to_powers = np.array(
                [np.pad(np.polynomial.chebyshev.cheb2poly(row), (0, order))[:order] for row in np.eye(order)]
            ).T
            degrees = np.arange(order)[:, None, None]
            powers = np.tensordot(to_powers, series, 1) * 2.0**degrees * step / (degrees + 1)
            coefficients = np.concatenate([height[None, :, order // 2], powers]).transpose(0, 2, 1)
            return InvertedTable(low, step, steps, coefficients.reshape(order + 1, -1))
        steps = int(1.4 * steps) + 1
    return None
