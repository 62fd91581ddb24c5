"""The look-up of `inverted` on equal steps of x. A condensate stretches k too unevenly for equal steps of k."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arithmetic import Floats, Indices
from ..caching import cached_property
from ..spectral.basis import Basis
from ..spectral.series import powers_through, vandermonde
from .inverted import horner, more_steps, step_basis
from .table import Table

_MOST_ENTRIES = 20_000_000  # 160 MB of coefficients
_FIRST_STEPS = 8  # tuned, in a cell
_MARGIN = 40  # tuned: a condensate, or a charge that weighs faint gas, enlarges the errors of ñ


class _Steps(NamedTuple):
    """Arrays (…, nodes, steps). `coefficients[d]` multiplies s^d, with s = (k − middle)/width."""

    low: Floats
    middle: Floats
    width: Floats
    coefficients: Floats


@dataclass(frozen=True, eq=False)
class GradedTable:
    """The first and last step of each node continue Ñ linearly."""

    steps: _Steps

    def _key(self, label: Floats) -> Floats:
        """For labels (nodes, any), one number that rises with the node and then with the label."""
        low, high = self.steps.low[:, 1, None], self.steps.low[:, -1, None]
        return np.fmin(np.fmax((label - low) / (high - low), -0.5), 1.5) + 3 * np.arange(len(low))[:, None]

    @cached_property
    def _ranks(self) -> tuple[Floats, Floats]:
        return self._key(self.steps.low).ravel(), np.arange(float(self.steps.low.size))

    def __call__(self, label: Floats) -> tuple[Floats, Floats]:
        """Ñ and ñ at labels (points, nodes)."""
        _, middle, width, coefficients = self.steps
        # Unlike a binary search, this looks beside its last result first.
        index = np.interp(self._key(label.T), *self._ranks).astype(np.intp)
        width = width.take(index)
        height, slope = horner(coefficients, index, (label.T - middle.take(index)) / width)
        return height.T, (slope / width).T


def _linear(table: Table, cell: Indices, basis: Basis, low: Floats) -> _Steps:
    """The step of an outermost cell."""
    coefficients = np.zeros((basis.order + 1, len(cell), 1))
    coefficients[:2] = table.height.start[cell], table.height.mean[cell] / table.label.mean[cell]
    return _Steps(low, table.label.start[cell], np.ones((len(cell), 1)), coefficients)


def _curved(table: Table, cell: Indices, basis: Basis, count: int) -> _Steps:
    """So many steps across one cell of each node. The labels are sampled, so no series is inverted."""
    edges, centre = np.linspace(-1, 1, count + 1), basis.order // 2
    s = basis.place(edges[:-1], edges[1:]).T
    ends, label, height = (
        field.integral[cell, :, 0] @ np.moveaxis(vandermonde(at, table.basis.order + 1), 0, -2) * table.cells.half[cell]
        for field, at in [(table.label, edges), (table.label, s), (table.height, s[centre])]
    )
    weights = table.basis.lagrange(s).swapaxes(1, 2)
    spacing, density = (table.cells.values[cell, :, field, 0] @ weights for field in (0, 1))
    width, start = np.diff(ends), table.label.start[cell]
    integral = powers_through((label - label[centre]) / width, density / spacing) * width
    integral /= np.arange(1, basis.order + 1)[:, None, None]
    coefficients = np.concatenate([(table.height.start[cell] + height)[None], integral])
    return _Steps(start + ends[:, :-1], start + label[centre], width, coefficients)


def invert_graded(table: Table, accuracy: float) -> GradedTable | None:
    """None if the state is uniform, or the steps would be too many."""
    (basis, allowed), first, last = step_basis(accuracy / _MARGIN), table.first[:-1], table.first[1:] - 1
    if table.cells.linear.all():
        return None
    to_last_term = 2 * basis.order * 4.0 ** (1 - basis.order)  # of ñ as a Chebyshev series, from the top power of Ñ
    bare = table.label.mean[first]
    allowed *= (table.height.mean / table.label.mean * bare[table.strip]).max()
    parts, left = [_linear(table, first, basis, np.full((len(first), 1), -np.inf))], _MOST_ENTRIES
    for cell in first + np.arange(1, last[0])[:, None]:
        count = _FIRST_STEPS
        while count * basis.order * len(cell) <= left:
            steps = _curved(table, cell, basis, count)
            if (error := (np.abs(steps.coefficients[-1]) / steps.width * bare).max() * to_last_term) <= allowed:
                break
            count = more_steps(count, error / allowed, basis)
        else:
            return None
        parts.append(steps)
        left -= steps.coefficients.size
    parts.append(_linear(table, last, basis, table.label.start[last]))
    return GradedTable(_Steps(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))))
