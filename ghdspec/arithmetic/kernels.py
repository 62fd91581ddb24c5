"""The inner loops, compiled by Numba on import and cached on disk. Each has a NumPy twin where it is called."""

from typing import Any

import numba
import numpy as np

from .base import Array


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
    later, latest, later_slope, latest_slope = work[0], work[1], work[2], work[3]
    for i in range(len(s)):
        later[i] = latest[i] = later_slope[i] = latest_slope[i] = 0.0
    for degree in range(len(series) - 1, 0, -1):
        for i in range(len(s)):
            latest_slope[i] = 2 * (later[i] + s[i] * later_slope[i]) - latest_slope[i]
            latest[i] = 2 * s[i] * later[i] + series[degree, i] - latest[i]
        later, latest, later_slope, latest_slope = latest, later, latest_slope, later_slope
    for i in range(len(s)):
        value[i] = series[0, i] + s[i] * later[i] - latest[i]
        slope[i] = later[i] + s[i] * later_slope[i] - latest_slope[i]


@_compiled("3", "int 1", "int 1", "3", "2", "out 2", "out 2", "out 2")
def cell_series(
    data: Array, cell: Array, slot: Array, weights: Array, wanted: Array, s: Array, value: Array, slope: Array
) -> None:
    """The series data[cell], interpolated by weights[slot], at s. With `wanted` values, s is first solved for."""
    count = s.shape[1]
    series, work, columns = (np.empty((data.shape[1], count)), np.empty((4, count)), np.empty((data.shape[2], count)))
    for row in range(len(cell)):
        own, here = data[cell[row]], s[row]
        for node in range(data.shape[2] if slot[row] >= 0 else 0):
            for i in range(count):
                columns[node, i] = weights[slot[row], i, node]
        for degree in range(len(series)):
            for i in range(count):
                series[degree, i] = own[degree, i] if slot[row] < 0 else 0.0
            for node in range(data.shape[2] if slot[row] >= 0 else 0):
                for i in range(count):
                    series[degree, i] += own[degree, node] * columns[node, i]
        if len(wanted):
            for i in range(count):
                total = 0.0
                for degree in range(len(series)):
                    total += series[degree, i]
                here[i] = min(max(2 * wanted[row, i] / total - 1, -1.0), 1.0)
            for _ in range(12):
                _sum_series(series, here, value[row], slope[row], work)
                change = 0.0
                for i in range(count):
                    moved = min(max(here[i] - (value[row, i] - wanted[row, i]) / slope[row, i], -1.0), 1.0)
                    change, here[i] = max(change, abs(moved - here[i])), moved
                if change < 1.5e-8:
                    break
        _sum_series(series, here, value[row], slope[row], work)


READY = True
