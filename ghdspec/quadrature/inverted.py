"""A faster look-up for uniform grids in float64: Ñ(k) at each node, as polynomials on equal steps of k."""

from dataclasses import dataclass

import numpy as np

from ..arithmetic import DOUBLE, Floats, Indices
from ..blocks import slices
from ..caching import cached_property
from ..spectral.basis import Basis, Rows, chebyshev
from .origins import look_up
from .table import Table

_MOST_ENTRIES = 2_000_000  # 16 MB of coefficients
_FITTED_AT_ONCE = 4000  # look-ups whose temporaries stay in the cache
_ORDERS = 5, 11  # tuned: the least and the largest; between them, one coefficient for each digit
_SLACK = 8  # tuned: the last coefficient of ñ overstates its error; with more, the coarser grid may miss tol
_ROUNDING = 1e-14  # a smaller last coefficient is noise
_TRIAL_QUANTILES, _TRIAL_MARGIN = (0.1, 0.5, 0.9), 2  # tuned: the columns tried first, and how much better they must do
_STEPS_IN_A_CELL = 3  # tuned: the first try
_AIM, _MOST_GROWTH = 3, 3  # tuned: the next try aims this far below the error allowed, with at most this factor


def finest_cells(table: Table, accuracy: float) -> Floats:
    """For each node of a uniform grid, the width in k of its narrowest cell; infinite in a uniform state.

    A cell that needs only some of its coefficients for ρ and n counts as that much wider.
    """
    spacing, density = np.moveaxis(table.cells.values[:, :, :2, 0], 2, 0)
    sizes = np.abs(table.basis.series(np.array([density, density / spacing])))
    peaks = np.maximum.reduceat(sizes[0], table.first[:-1], axis=1)[:, table.strip]
    needed = np.arange(1, table.basis.order + 1)[:, None] * (sizes > accuracy * peaks).any(axis=1)
    widths = 2 * table.cells.half[:, 0] * table.label.mean[:, 0] * table.basis.order / needed.max(axis=0, initial=1)
    return np.minimum.reduceat(np.where(table.cells.linear, np.inf, widths), table.first[:-1])


@dataclass(frozen=True, eq=False)
class InvertedTable:
    """`coefficients[d, node × (steps + 2) + step]` multiplies s^d, with s in [−½, ½] across the step.

    The first and last step of each node continue Ñ linearly.
    """

    low: Floats
    step: Floats
    steps: int
    coefficients: Floats

    @cached_property
    def offsets(self) -> Indices:
        return np.arange(len(self.low)) * (self.steps + 2)

    def __call__(self, label: Floats) -> tuple[Floats, Floats]:
        """Ñ and ñ at labels (points, nodes)."""
        s = (label - self.low) / self.step
        s += 0.5
        step = np.fmin(np.fmax(np.rint(s), 0), self.steps + 1)
        s -= step
        value, slope = horner(self.coefficients, step.astype(np.intp) + self.offsets, s)
        return value, slope / self.step


def horner(coefficients: Floats, index: Indices, s: Floats) -> tuple[Floats, Floats]:
    """The polynomials `index` and their derivatives."""
    slope = coefficients[-1].take(index)
    value = slope * s + coefficients[-2].take(index)
    for coefficient in coefficients[-3::-1]:
        slope *= s
        slope += value
        value *= s
        value += coefficient.take(index)
    return value, slope


def step_basis(accuracy: float) -> tuple[Basis, float]:
    """The nodes of a step, one of them in its middle, and the relative size allowed of the last coefficient of ñ."""
    return chebyshev(int(np.clip(-np.log10(accuracy), *_ORDERS)) | 1, DOUBLE), max(_SLACK * accuracy, _ROUNDING)


def more_steps(steps: int, excess: float, basis: Basis) -> int:
    """The next try, after an error of `excess` times that allowed."""
    return int(steps * np.fmin((_AIM * excess) ** (1 / (basis.order - 1)), _MOST_GROWTH)) + 1


def _fit(
    table: Table, basis: Basis, columns: Indices, low: Floats, step: Floats, steps: int
) -> tuple[Floats, Floats, float]:
    """ñ as series (degree, step, column), Ñ in the middle of each step, and the relative error of the series."""
    label = low[columns] + step[columns] * (np.arange(steps + 2)[:, None, None] - 0.5 + basis.nodes[:, None] / 2)
    strip, flat, parts = np.broadcast_to(columns, label.shape).ravel(), label.reshape(-1, 1), []
    for part in slices(len(flat), _FITTED_AT_ONCE):
        place = look_up(table, strip[part], Rows.unchanged(len(strip[part]), 1), flat[part])
        parts.append((place.height, place.occupation))
    height, occupation = (np.concatenate(items).reshape(label.shape) for items in zip(*parts, strict=True))
    series, middle = basis.series(occupation, axis=1), basis.order // 2
    series[0, [0, -1]], series[1:, [0, -1]] = occupation[[0, -1], middle], 0
    spacing = table.label.mean[table.first[columns], 0]
    return series, height[:, middle], (np.abs(series[-1]) * spacing).max() / (occupation * spacing).max()


def invert(table: Table, accuracy: float) -> InvertedTable | None:
    """The inverted table, or None if equal steps would be too many. A few columns find the number of steps."""
    basis, allowed = step_basis(accuracy)
    low, high = (table.label.start[cell, 0] for cell in (table.first[:-1], table.first[1:] - 1))
    width, everywhere = np.where(high > low, high - low, 1), np.arange(len(low))
    mass = np.maximum.reduceat(table.height.mean[:, 0], table.first[:-1]).cumsum()
    columns = np.unique(np.searchsorted(mass, mass[-1] * np.array(_TRIAL_QUANTILES)))
    steps = max(1, int(_STEPS_IN_A_CELL * np.median(width / finest_cells(table, accuracy))))
    while steps * basis.order * len(low) <= _MOST_ENTRIES:
        series, height, error = _fit(table, basis, columns, low, width / steps, steps)
        if not error <= allowed / (1 if columns is everywhere else _TRIAL_MARGIN):
            steps = more_steps(steps, error / allowed, basis)
        elif columns is not everywhere:
            columns = everywhere
        else:
            to_powers = np.zeros((basis.order, basis.order))
            for degree, unit in enumerate(np.eye(basis.order)):
                to_powers[: degree + 1, degree] = np.polynomial.chebyshev.cheb2poly(unit)
            degrees = np.arange(basis.order)[:, None, None]
            integral = np.tensordot(to_powers, series, 1) * 2.0**degrees * width / steps / (degrees + 1)
            coefficients = np.concatenate([height[None], integral]).transpose(0, 2, 1)
            return InvertedTable(low, width / steps, steps, coefficients.reshape(basis.order + 1, -1))
    return None
