"""Parts of a table that are computed when first read. Long numbers are dear, and a point visits few cells."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from ..arithmetic import DOUBLE, Arithmetic, Floats, Indices, Reals, approx
from ..spectral.roots import invert_series
from ..spectral.series import clipped, derivative, taylor
from ..thermodynamics.rapidity_space import RapiditySpace

_NEARBY = 1e-12  # in the coordinate of a cell: a solution in floats is as close as this to the long one
_SAME_PLACE = 1e-7  # coarse enough that a point seldom crosses into the next such step while it converges
_MOST_EXPANSIONS = 100_000  # bounds their memory


class OnDemand:
    """Series (cells, coefficients, rapidities) of long numbers, whose rows are compute(cells)."""

    def __init__(self, shape: tuple[int, ...], compute: Callable[[Indices], Reals], arithmetic: Arithmetic) -> None:
        self.shape, self._compute, self.arithmetic = shape, compute, arithmetic
        self._rows, self._floats = np.empty(shape, dtype=object), np.empty(shape)
        self._known = np.zeros(shape[0], dtype=bool)
        self._expansions: dict[tuple[int, float], Reals] = {}
        """By cell and place, a centre and the Taylor coefficients there."""

    def __getitem__(self, rows: Indices) -> Reals:
        self._fill(rows)
        return self._rows[rows]

    def _fill(self, rows: Indices) -> None:
        if len(missing := np.unique(rows[~self._known[rows]])):
            found = self._compute(missing)
            self._rows[missing], self._floats[missing], self._known[missing] = found, approx(found), True

    def _expanded(self, cell: Indices, s: Floats) -> tuple[Reals, Reals]:
        """Centres near s, and the Taylor coefficients there."""
        known = self._expansions = self._expansions if len(self._expansions) < _MOST_EXPANSIONS else {}
        keys = list(zip(cell.tolist(), np.rint(s / _SAME_PLACE).tolist(), strict=True))
        rows = [known.get(key) for key in keys]
        if new := [i for i, row in enumerate(rows) if row is None or abs(float(row[0]) - s[i]) > _NEARBY / 2]:
            centre, count = self.arithmetic.array(s[new]), 1 + math.ceil(math.log(self.arithmetic.eps, _NEARBY))
            terms = taylor(self[cell[new]][..., 0].T, centre, count)
            for i, row in zip(new, np.vstack([centre, terms]).T, strict=True):
                rows[i] = known[keys[i]] = row
        stacked = np.array(rows).T
        return stacked[0], stacked[1:]

    def nearby(self, cell: Indices, s: Reals | None, wanted: Reals | None) -> tuple[Reals, Reals, Reals] | None:
        """For series at one rapidity: s, or where they have the `wanted` values, and the values and slopes there.

        An iteration asks at nearly the same s again and again, so a few Taylor terms replace each long sum.
        The result is None if floats do not locate s well enough for that.
        """
        self._fill(cell)
        if s is None:
            series = np.moveaxis(self._floats[cell], 1, 0)
            rough = invert_series(series, derivative(series), approx(wanted), DOUBLE)
        else:
            rough = approx(s)
        if not np.isfinite(rough).all():
            return None
        centre, terms = (item[..., None] for item in self._expanded(cell, rough[:, 0]))
        slopes = polyder(terms)
        if s is None:
            s = centre
            for _ in range(len(terms).bit_length()):  # each of Newton's steps doubles the digits
                step = (polyval(s - centre, terms, False) - wanted) / polyval(s - centre, slopes, False)
                s = clipped(s - step, self.arithmetic)
        offset = s - centre
        if not np.abs(approx(offset)).max() <= _NEARBY:
            return None
        return s, polyval(offset, terms, False), polyval(offset, slopes, False)


class Spacing:
    """2πρ_s = P′ + T 2πρ on a uniform grid, from 2πρ as (panels in x, their nodes, rapidities).

    It is indexed by a table's cells, which run over the panels for each rapidity in turn.
    """

    def __init__(self, space: RapiditySpace, density: Reals, weights_in_x: Reals) -> None:
        self.space, self.density, grid = space, density, space.grid
        self.bare = space.gas.p(grid.node_component, grid.nodes)
        self.mean = (self.bare + space.operator((weights_in_x / 2) @ density * grid.weights)).T.reshape(-1, 1)

    def in_floats(self) -> Reals:
        space = self.space
        return approx(self.bare) + space.operator.rounded(approx(self.density) * approx(space.grid.weights))

    def __getitem__(self, cells: Indices) -> Reals:
        space, (node, panel) = self.space, np.divmod(cells, len(self.density))
        values = np.empty((len(cells), self.density.shape[1], 1), dtype=object)
        for own in np.unique(panel):
            nodes = node[panel == own]
            run = slice(nodes.min(), nodes.max() + 1)
            scatter = space.arithmetic.multiplier(space.operator.matrix[run].T)
            spacing = self.bare[run] + scatter(self.density[own] * space.grid.weights)
            values[panel == own, :, 0] = spacing.T[nodes - run.start]
        return values
