"""The endless family of strings at Δ ≥ 1 as numerical functions, and its closure by two species.

Long strings all move and scatter alike. So the strings from a length p on are `merged` into one species with the
formulas of length p. The last species is the share of that one's holes which are down spins. It has the same label K,
scatters nothing and has no energy, and it carries the sign of the magnetisation. docs/spin-chain.md has the reasons.
"""

from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Self

import numpy as np
import sympy

from ..arithmetic import Arithmetic, Floats, Indices, Reals
from ..errors import InputError
from ..formulas import SpeciesFormula, j, lam
from ..spectral.grid import Grid
from .dispersion import Dispersion
from .model import rapidity_derivative
from .xxz_strings import GappedStrings, IsotropicStrings

_MERGING_ERROR = 15  # ten times that of the energy, since the coarser of two levels must meet tol too
_WIDEST_PEAK = 50  # a wider one is flat to rounding
_MOST_GROWTH = 1e8  # of a panel's polynomials at a pole; Gauss's rule errs by the inverse square of that


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Strings(Dispersion):
    """The first strings of a `family`, followed by the two species of the closure if there is one."""

    family: GappedStrings
    merged: int | None = None
    """The species that stands for all long strings. The next, and last, is their down spins."""

    @staticmethod
    def up_to(family: GappedStrings, count: int) -> "Strings":
        isotropic, (energy, number, dp, de) = isinstance(family, IsotropicStrings), _formulas(family, None)
        return (IsotropicGas if isotropic else Strings)(
            *(energy, number, dp, de),
            family.kernel,
            ("fermion",) * count,
            np.ones(count, dtype=int),
            **family.domain,
            symmetric=not isotropic,
            singular=isotropic,
            family=family,
        )

    def closed(self, longest: int) -> Self:
        """The strings below the length `longest`, and two species for all others."""
        energy, number, dp, de = _formulas(self.family, longest)
        return replace(
            self,
            energy=energy,
            number=number,
            momentum_slope=dp,
            energy_slope=de,
            kernels=partial(_closed_kernel, self.family, longest - 1),
            statistics_names=("fermion",) * (longest + 1),
            signs=np.ones(longest + 1, dtype=int),
            symmetric=False,
            merged=longest - 1,
        )

    def merging_error(self) -> Floats:
        """For each length, a high estimate of the error of merging from there on. The power is measured."""
        length = np.arange(1, self.count + 1)
        return _MERGING_ERROR * np.exp(-2 * float(self.family.eta) * length) / length**4

    def _lengths(self, species: Indices) -> Indices:
        return (species if self.merged is None else np.minimum(species, self.merged)) + 1

    def _scatters(self, species: Indices) -> Indices:
        return self._lengths(species) == species + 1

    def kernel(self, species: Indices, rapidity: Reals, other_species: Indices, other: Reals) -> Reals:
        """Sums the fused terms for a whole row of species at once, which spares SymPy their many formulas."""
        if self.arithmetic.digits:
            return super().kernel(species, rapidity, other_species, other)
        own, others, matrix = (
            self._lengths(species),
            self._lengths(other_species),
            np.zeros((len(rapidity), len(other))),
        )
        for length in np.unique(own):
            gap, width = self._separation(length, rapidity[own == length, None], others, other)
            total = np.zeros(gap.shape)
            for term, weight in _terms(length, others):
                height, size = self._peak(np.maximum(term, 1))
                total += weight * height / (gap + size * width)
            matrix[own == length] = total * self._scale(length, other) * self._scatters(other_species) / (-2 * np.pi)
        return matrix

    # 2π a_term = scale × height/(gap + size × width)

    def _separation(self, length: int, rapidity: Floats, lengths: Indices, other: Floats) -> tuple[Floats, Floats]:
        return np.sin(rapidity - other) ** 2, 1

    def _peak(self, term: Indices) -> tuple[Floats, Floats]:
        half = np.minimum(term * float(self.family.eta) / 2, _WIDEST_PEAK)
        return np.sinh(2 * half), np.sinh(half) ** 2

    def _scale(self, length: int, other: Floats) -> Floats:
        return 1


class IsotropicGas(Strings):
    """Towards λ = ±π the peaks of the kernel narrow without limit and leave the diagonal, but their poles are known."""

    def using(self, arithmetic: Arithmetic) -> Self:
        if arithmetic.digits:
            raise InputError("digits is not available at delta = 1. Use tol.")
        return super().using(arithmetic)

    def _separation(self, length: int, rapidity: Floats, lengths: Indices, other: Floats) -> tuple[Floats, Floats]:
        cosine, other_cosine = np.cos(rapidity / 2), np.cos(other / 2)
        gap = length * np.sin(rapidity / 2) * other_cosine - lengths * np.sin(other / 2) * cosine
        return gap**2, (cosine * other_cosine) ** 2

    def _peak(self, term: Indices) -> tuple[Floats, Floats]:
        return term, term**2

    def _scale(self, length: int, other: Floats) -> Floats:
        return length * np.cos(other / 2) ** 2

    def kernel_on(
        self, grid: Grid, species: Indices, rapidity: Reals, accuracy: float, transposed: bool = False
    ) -> Reals:
        """Gauss's rule, corrected for each pole z near a panel by f(z) times the rule's error for 1/(ν − z)."""
        sources, basis = (grid.node_component, grid.nodes), grid.basis
        matrix = self.kernel(*sources, species, rapidity).T if transposed else self.kernel(species, rapidity, *sources)
        own, lengths = self._lengths(species), self._lengths(grid.component)
        middle, half = (grid.lo + grid.hi) / 2, (grid.hi - grid.lo) / 2
        reach = np.cosh(np.log(min(_MOST_GROWTH, 1 / accuracy)) / basis.order)
        corrections = np.zeros((len(rapidity), len(grid), basis.order))
        for length in np.unique(own):
            rows = np.flatnonzero(own == length)
            tangent = np.tan(rapidity[rows, None] / 2)
            scatters = self._scatters(species[rows, None] if transposed else grid.component)
            for term, weight in _terms(length, lengths):
                at_pole = (length * tangent + 1j * term) / lengths
                offset = 2 * np.arctan(at_pole) - middle
                residue = weight * scatters * (1 if transposed else length * (1 + tangent**2) / lengths)
                residue = residue / (np.ones(offset.shape) if transposed else 1 + at_pole**2)
                for turn in (-2 * np.pi, 0, 2 * np.pi):
                    z = (offset + turn) / half
                    near = ((z.real / reach) ** 2 + z.imag**2 / (reach**2 - 1) < 1) & (residue != 0)
                    (row, panel), z = np.nonzero(near), z[near]
                    gaps = z[:, None] - basis.nodes
                    inverse = 1 / gaps
                    error = (np.log((z - 1) / (z + 1)) + inverse @ basis.weights) * gaps.prod(axis=1) * residue[near]
                    corrections[rows[row], panel] += (error[:, None] * inverse).imag
        corrections *= basis.barycentric * 2.0 ** (basis.order - 1) / np.pi
        return matrix - corrections.reshape(matrix.shape) / grid.weights


def merged_species(gas: Dispersion) -> int | None:
    """The species that stands for all long strings, if there is one."""
    return gas.merged if isinstance(gas, Strings) else None


def _terms(length: int, others: Indices) -> list[tuple[Indices, Indices]]:
    """`fused_terms` for one string with many others. The weight is 0 where there is no such term."""
    low, high = np.abs(length - others), length + others
    terms = [low + 2 * step for step in range(min(length, others.max(initial=0)) + 1)]
    return [(term, ((term > low).astype(int) + (term < high)) * (term > 0) * (term <= high)) for term in terms]


def _closed_kernel(family: GappedStrings, merged: int, i: int, k: int) -> sympy.Expr:
    return family.kernel(min(i, merged), k) if k <= merged else sympy.S.Zero


@lru_cache(maxsize=256)
def _formulas(family: GappedStrings, longest: int | None) -> tuple[SpeciesFormula, ...]:
    """E, N, P′ and E′ in the index j of the species. The down spins have j = `longest` + 1."""
    length = sympy.Min(j, longest) if longest else j
    is_string, energy = 1 + length - j, family.energy(j)
    dp, de = (rapidity_derivative(formula).xreplace({j: length}) for formula in (family.momentum(j), energy))
    rows = {"E": is_string * energy.xreplace({j: length}), "the number": is_string * (length - 1) + 1}
    return tuple(SpeciesFormula(row, (lam,), what, None) for what, row in (rows | {"P′": dp, "E′": de}).items())
