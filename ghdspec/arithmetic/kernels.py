"""The inner loops, compiled by Numba on import and cached on disk. Each has a NumPy twin where it is called."""

from typing import Any

import numba
import numpy as np

from .base import Array

_LANES = 160  # points summed side by side, which lets the loops over them use vector instructions


def _compiled(*arguments: str) -> Any:
    """Arguments are contiguous arrays, written as a type and a number of axes; "out" marks one that is written."""
    types = [
        numba.types.Array(
            numba.intp if "int" in spec else numba.float64, int(spec[-1]), "C", readonly="out" not in spec
        )
        for spec in arguments
    ]
    return numba.njit(numba.void(*types), cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})


@_compiled("2", "1", "1", "3", "out 2", "out 2")
def stepwise_polynomials(points: Array, low: Array, step: Array, powers: Array, value: Array, slope: Array) -> None:
    """powers[column, step, degree] at points (rows, columns), with its derivative."""
    last, width = powers.shape[1] - 1, powers.shape[2]
    s, chosen = np.empty(points.shape[1]), np.empty((width, points.shape[1]))
    index = np.empty(points.shape[1])
    for row in range(points.shape[0]):
        for column in range(points.shape[1]):
            position = (points[row, column] - low[column]) / step[column] + 0.5
            nearest = int(min(position + 0.5, last)) if position > 0 else 0
            s[column] = position - nearest
            if row == 0 or nearest != index[column]:  # neighbouring points mostly share their steps
                index[column] = nearest
                for degree in range(width):
                    chosen[degree, column] = powers[column, nearest, degree]
        total, rise = value[row], slope[row]
        for column in range(len(s)):
            total[column], rise[column] = chosen[width - 1, column], 0.0
        for degree in range(width - 2, -1, -1):
            for column in range(len(s)):
                rise[column] = rise[column] * s[column] + total[column]
                total[column] = total[column] * s[column] + chosen[degree, column]
        for column in range(len(s)):
            rise[column] /= step[column]


@_compiled("1", "1", "1", "out 2")
def lagrange(points: Array, nodes: Array, barycentric: Array, weights: Array) -> None:
    for row in range(len(points)):
        total = 0.0
        for node in range(len(nodes)):
            distance = points[row] - nodes[node]
            weights[row, node] = barycentric[node] / (distance if distance != 0 else 1e-32)
            total += weights[row, node]
        total = 1 / total
        for node in range(len(nodes)):
            weights[row, node] *= total


@_compiled("2", "int 1", "int 1", "3", "out 2")
def interpolate_rows(data: Array, source: Array, slot: Array, weights: Array, values: Array) -> None:
    """values[i] = weights[slot[i]] @ data[source[i]], or just the data where the slot is negative."""
    for row in range(len(source)):
        own = data[source[row]]
        for point in range(values.shape[1]):
            total = own[point] if slot[row] < 0 else 0.0
            if slot[row] >= 0:
                for node in range(len(own)):
                    total += weights[slot[row], point, node] * own[node]
            values[row, point] = total


@numba.njit(cache=True, nogil=True, fastmath={"contract"})
def _sum_series(series: Array, s: Array, value: Array, slope: Array, work: Array) -> None:
    """Clenshaw's recurrence and its derivative."""
    for i in range(len(s)):
        work[0, i] = work[1, i] = work[2, i] = work[3, i] = 0.0
    for degree in range(len(series) - 1, 0, -1):
        for i in range(len(s)):
            later, later_slope = work[0, i], work[2, i]
            work[0, i] = 2 * s[i] * later + series[degree, i] - work[1, i]
            work[2, i] = 2 * (later + s[i] * later_slope) - work[3, i]
            work[1, i], work[3, i] = later, later_slope
    for i in range(len(s)):
        value[i] = series[0, i] + s[i] * work[0, i] - work[1, i]
        slope[i] = work[0, i] + s[i] * work[2, i] - work[3, i]


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _solve_series(series: Array, wanted: Array, s: Array, value: Array, slope: Array, work: Array) -> None:
    """Newton's method from the chord."""
    for i in range(len(s)):
        value[i] = 0.0
    for degree in range(len(series)):
        for i in range(len(s)):
            value[i] += series[degree, i]
    for i in range(len(s)):
        s[i] = min(max(2 * wanted[i] / value[i] - 1, -1.0), 1.0)
    for _ in range(12):
        _sum_series(series, s, value, slope, work)
        moving = 0
        for i in range(len(s)):
            moved = min(max(s[i] - (value[i] - wanted[i]) / slope[i], -1.0), 1.0)
            moving += abs(moved - s[i]) > 1.5e-8
            s[i] = moved
        if not moving:
            break


@_compiled("3", "int 1", "int 1", "3", "2", "out 2", "out 2", "out 2")
def cell_series(
    data: Array, cell: Array, slot: Array, weights: Array, wanted: Array, s: Array, value: Array, slope: Array
) -> None:
    """The series data[cell], interpolated by weights[slot], at s. With `wanted` values, s is first solved for."""
    count, degrees = s.shape[1], data.shape[1]
    rows = max(1, _LANES // count)
    series, work = np.zeros((degrees, rows * count)), np.empty((4, rows * count))
    columns, product = np.empty((data.shape[2], count)), np.empty((degrees, count))
    for first in range(0, len(cell), rows):
        for row in range(first, min(first + rows, len(cell))):
            own = data[cell[row]]
            if slot[row] >= 0:
                for node in range(data.shape[2]):
                    for i in range(count):
                        columns[node, i] = weights[slot[row], i, node]
                np.dot(own, columns, product)
            offset = (row - first) * count
            for degree in range(degrees):
                for i in range(count):
                    series[degree, offset + i] = own[degree, i] if slot[row] < 0 else product[degree, i]
        part = slice(first * count, min(first + rows, len(cell)) * count)
        here, total, rise = s.ravel()[part], value.ravel()[part], slope.ravel()[part]
        if len(wanted):
            _solve_series(series, wanted.ravel()[part], here, total, rise, work)
        _sum_series(series, here, total, rise, work)


READY = True
