"""The entropy of a fluid cell and the noise of its occupations, also where two species share one law."""

from collections.abc import Callable

import numpy as np

from ..arithmetic import Indices, Mask, Reals, approx
from ..models.xxz_endless import merged_species
from ..spectral.mesh import PlainMesh
from ..spectral.sites import Sites
from . import long_strings
from .cells import Dressed, FluidCells, Where
from .rapidity_space import RapiditySpace

_CLEAR_MAJORITY = 10  # times the accuracy: a smaller magnetisation counts as positive


def admissible(cells: FluidCells, species: Indices, n: Reals) -> Reals:
    """n without the rounding that may take it below 0 or above its limit."""
    largest = cells.arithmetic.array([kind.largest for kind in cells.gas.statistics])[species]
    return np.minimum(np.maximum(n, cells.arithmetic.zeros(())), largest)


def variance_in_rows(
    space: RapiditySpace, species: Indices, n: Reals, beside: Callable[[Indices, int], Reals]
) -> Reals:
    """`Modes.variance` of all that scatters, for rows of n. beside(rows, species) is n of another species there."""
    variance = space.gas.law("variance", species, n)
    if (merged := merged_species(space.gas)) is not None:
        rows = np.flatnonzero(species == merged)
        variance[rows] = long_strings.noise(space.arithmetic, n[rows], beside(rows, merged + 1), space.accuracy)[0]
    return variance


class Modes:
    """The independent modes of δn at `where`, each white noise whose variance is that below over ρ_s.

    They are the species themselves, except that noise in the merged strings of a chain drags its down spins along.
    `occupation` stands in for that of the cells.
    """

    def __init__(self, cells: FluidCells, where: Where, occupation: Callable[..., Reals] | None = None) -> None:
        self.cells, self.where, self.merged = cells, where, merged_species(cells.gas)
        self._occupation = occupation or cells.occupation
        arithmetic, species = cells.arithmetic, where.component
        n = cells.n if where is cells.mesh else self._occupation(where)
        self.n = admissible(cells, species, n)
        self.variance = cells.gas.law("variance", species, self.n)
        """1/γ″(n); for fermions n(1 − n)."""
        if self.merged is not None:
            self._long = np.broadcast_to(species >= self.merged, n.shape)
            self._is_string = np.broadcast_to(species, n.shape)[self._long] == self.merged
            t, d = self._shares = self._share(self.merged), self._share(self.merged + 1)
            of_strings, drag, of_spins = long_strings.noise(arithmetic, t, d, cells.space.accuracy)
            self.variance[self._long], self._drag = np.where(self._is_string, of_strings, of_spins), drag

    def _at_long(self, values: Reals) -> Reals:
        return np.broadcast_to(values, self._long.shape)[self._long]

    def _share(self, species: int) -> Reals:
        """The occupation of one species at the rapidities of both."""
        mesh, where = self.cells.mesh, self.where
        if isinstance(mesh, PlainMesh):  # the two have the same nodes
            return np.tile(self.cells.n[:, mesh.component == species], 2).ravel()
        owner, points = self._at_long(where.owner[:, None]), self._at_long(where.nodes)
        if where is not mesh:
            return self._occupation(Sites.at(mesh.grid, mesh.count, owner, np.full(len(owner), species), points))[:, 0]
        piece = mesh.piece_at(owner, mesh.strips.locate(species, points), points)
        lo, hi = (mesh.basis.arithmetic.array(end[piece]) for end in (mesh.lo, mesh.hi))
        local = (2 * points - lo - hi) / np.where(hi > lo, hi - lo, 1)
        return (mesh.basis.lagrange(local) * self.cells.n[piece]).sum(axis=1)

    def charge(self, dressed: Dressed, where: Where | None = None) -> Reals:
        """The h^dr of each mode, or of the same modes `where` their characteristics have taken them."""
        values = dressed(where or self.where)
        if self.merged is not None:
            spins = np.full(len(self._drag), self.merged + 1)
            of_spins = dressed.bare(spins, self._at_long(self.where.nodes))  # they are not dressed
            values[self._long] += self._drag * of_spins * self._is_string
        return values

    def reversal(self) -> Mask:
        """Marks the down spins where they are the majority, and so fill the holes that a new string leaves."""
        marks = np.zeros(self.n.shape, dtype=bool)
        if self.merged is not None:
            t, d = map(approx, self._shares)
            marks[self._long] = ~self._is_string & (2 * d + t - 1 > _CLEAR_MAJORITY * self.cells.space.accuracy)
        return marks

    def entropy(self) -> Reals:
        """s(n), the entropy for each state."""
        values = self.cells.gas.law("entropy", self.where.component, self.n)
        if self.merged is not None:
            values[self._long] = long_strings.entropy(self.cells.arithmetic, *self._shares) * self._is_string
        return values
