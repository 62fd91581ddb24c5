"""The ways to define a state at one position: by ρ, by n, or by a driving term.

Each gives the fields (2πρ_s, 2πρ) at any (x, λ) from its formulas and from a few smooth functions of λ,
which it finds by solving its own equation at x. The first smooth function is always 2πTρ.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from ..arithmetic import Floats, Indices, Mask, Reals, approx
from ..caching import cached_property
from ..errors import ConvergenceError, InputError
from ..formulas import Formula, SpeciesFormula, lam, x
from ..formulas.landmarks import Ranges
from ..models import Dispersion
from ..models.xxz_endless import Strings
from ..spectral.adaptive import Tolerance
from ..spectral.mesh import Mesh
from ..spectral.roots import series_roots
from .cells import Dressed, FluidCells, Where
from .rapidity_space import RapiditySpace

_LEVEL_MARGIN = 10  # tuned: levels are resolved beyond the accuracy, since their zeros place the jumps
_LEVEL_SHORT = 1e-5  # tuned, in widths of the gas: narrower panels of a level may be less accurate
_LEAST_SPACING = 1e-8  # of P′: a smaller 2πρ_s means that no free space is left
_MOST_CROWDING = 10**9  # P′ over the floor of 2πρ_s, which lies below _LEAST_SPACING; whole, for long numbers
# Free space is not checked where ρ is below this share of its peak, or this multiple of the accuracy. Both tuned.
_TAIL, _TAIL_ERROR = 1e-3, 30
_ROUNDING = 1e-12  # how far a given n may stray from its range
# n = ρ/ρ_s has the error of ρ_s too. It may stray this far, or by this multiple of the accuracy. Both tuned.
_QUOTIENT_SLACK, _QUOTIENT_ERROR = 1e-9, 10


class StringSizes(NamedTuple):
    """For each of endlessly many strings its largest size, and the error of merging it with the longer ones."""

    sizes: Floats
    errors: Floats
    signs: set[int]
    """Those that the magnetisation takes."""


class Source:
    """The arguments (gas, species, x, lam) of its methods broadcast together."""

    formulas: tuple[Formula, ...]
    ranges: Ranges
    what: str
    smooth_count = 1
    field_count = 2
    fixed_by_levels = False
    """Whether the `given` functions are as smooth as the levels, between their zeros."""
    alike_in_all_species = False
    """Whether the first few of many species show all its features."""

    @cached_property
    def uniform(self) -> bool:
        return not any(formula.depends_on(x) for formula in self.formulas)

    @property
    def empty(self) -> bool:
        return all(formula.expression == 0 for formula in self.formulas)

    @property
    def remedy(self) -> str:
        """What to do if the source cannot be resolved."""
        if any(formula.knots for formula in self.formulas):
            return "Bin the data into fewer samples, or loosen tol."
        if any(formula.opaque for formula in self.formulas):
            return (
                "If a callable hides a jump or kink along a curve in (x, lam), state it as a string with Heaviside, "
                "Max or Piecewise; if it is noisy, smooth it or loosen tol."
            )
        return "It may vary too finely, cancel digits, or sit on a phase boundary. Loosen tol or alter it."

    def switches(self, *variables: sympy.Symbol) -> list[Formula]:
        """The switches of the formulas that depend on exactly these variables."""
        found = dict.fromkeys(
            s for f in self.formulas for s in f.switches if s.free_symbols & {x, lam} == set(variables)
        )
        return [Formula(switch, variables, self.what) for switch in found]

    @cached_property
    def _curved(self) -> list[Formula]:
        return self.switches(x, lam)

    @property
    def level_count(self) -> int:
        return len(self._curved)

    @property
    def has_levels(self) -> bool:
        return self.level_count > 0

    @property
    def jumps_on_curves(self) -> bool:
        return bool(self._curved)

    def smooth_floors(self) -> list[float]:
        """For each smooth function after the first, the size against which it is resolved if it is smaller."""
        return []

    def extra_peaks(self) -> list[float]:
        """The same for each field after the second."""
        return []

    def levels(
        self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, smooth: Sequence[Reals]
    ) -> list[Reals]:
        """Functions whose zeros are the curves along which the state jumps, or nearly so."""
        return [switch(gas.arithmetic, y, rapidity, species=species) for switch in self._curved]

    def outline(self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, shift: Reals = 0) -> Reals:
        """A cheap stand-in for 2πρ that varies wherever the state does. It may be NaN far from the gas."""
        raise NotImplementedError

    def string_sizes(self, gas: Strings, peaks: Floats, y: Floats, rapidity: Floats) -> StringSizes:
        """From samples y × rapidity, of which the positions `peaks` have the largest outline."""
        outline = self.outline(gas, np.arange(gas.count)[:, None, None], peaks[:, None], rapidity)
        sizes = np.nanmax(outline, axis=(1, 2))
        return StringSizes(sizes, sizes, {1})

    def reversal(self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, smooth: Sequence[Reals]) -> Mask:
        """As `Modes.reversal`."""
        return False

    def symbolic_outline(self, gas: Dispersion, species: int) -> sympy.Expr | None:
        """The outline up to a constant factor, if it can be bounded. Otherwise it is sampled."""
        return None

    def signed_outline(self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals) -> Reals:
        """A stand-in that has no kinks but those of the state."""
        return self.outline(gas, species, y, rapidity)

    def given(
        self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, smooth: Sequence[Reals]
    ) -> list[Reals]:
        """The rough functions whose integrals define the smooth ones."""
        raise NotImplementedError

    def fields(
        self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, smooth: Sequence[Reals]
    ) -> list[Reals]:
        """2πρ_s and 2πρ"""
        spacing = _spacing(gas, species, rapidity, smooth)
        return [spacing, self.given(gas, species, y, rapidity, smooth)[0] * spacing]

    def settle(self, space: RapiditySpace, y: Reals) -> "InitialCells":
        """The state at the positions y."""
        raise NotImplementedError

    def expected_peak(self, outline: float, slope: float) -> float:
        """A first estimate of the peak of 2πρ, from that of the outline and P′ there."""
        return outline

    def shift_moments(self, local: "InitialCells") -> Reals | None:
        """The moments whose image under Tᵀ is the shift in the outline, if it has one."""
        return None

    def validate(self, gas: Dispersion, y: Floats, rapidity: Floats) -> None:
        """Raises InputError for a fault of the formulas on the samples y × rapidity."""

    def fitted(self, space: RapiditySpace, y: Reals, smooth: Sequence[Reals]) -> tuple[Mesh, list[Reals]]:
        """A mesh for each position that resolves the `given` functions, and their values on it."""
        mesh, gas = space.mesh(len(y)), space.gas
        if not space.refines:
            values = self.given(gas, mesh.component, y[:, None], mesh.nodes, smooth)
            return mesh, [np.broadcast_to(item, (len(y), space.grid.size)) for item in values]

        def complaint(place: float) -> str:
            return f"{self.what} cannot be resolved in rapidity near lam = {place:.6g}. {self.remedy}"

        def refine(mesh: Mesh, function: Callable[..., list[Reals]], tolerance: Tolerance) -> tuple[Mesh, Reals]:
            def sample(piece: Indices, points: Reals) -> Reals:
                inputs = [None if item is None else mesh.spread_to(item, piece, points) for item in smooth]
                values = function(gas, mesh.component[piece], y[mesh.owner[piece], None], points, inputs)
                return np.stack(values, axis=-1)[..., None]

            return mesh.refined(sample, tolerance, complaint)

        if self.has_levels:
            tolerance = Tolerance(space.accuracy / _LEVEL_MARGIN, short=_LEVEL_SHORT * space.envelope.width)
            mesh, levels = refine(mesh, self.levels, tolerance)
            column, root = series_roots(mesh.basis.series(levels, axis=1).reshape(mesh.basis.order, -1), gas.arithmetic)
            piece = column // levels.shape[2]
            lo, hi = mesh.lo[piece], mesh.hi[piece]
            mesh = mesh.split(piece, gas.arithmetic.wide.array(gas.arithmetic.array((lo + hi + root * (hi - lo)) / 2)))
        if self.fixed_by_levels:
            inputs = [None if item is None else mesh.spread(item) for item in smooth]
            return mesh, self.given(gas, mesh.component, mesh.each(y), mesh.nodes, inputs)
        mesh, values = refine(mesh, self.given, space.tolerance())
        return mesh, list(np.moveaxis(values, -1, 0))


def _spacing(gas: Dispersion, species: Indices, rapidity: Reals, smooth: Sequence[Reals]) -> Reals:
    """Where ρ_s itself is below the accuracy, the floor keeps it positive. `InitialCells` checks the rest."""
    bare = gas.p(species, rapidity)
    return np.maximum(bare + smooth[0], bare / _MOST_CROWDING)


class InitialCells(FluidCells):
    """A source at t = 0. `smooth` holds its smooth functions on the shared grid."""

    def __init__(
        self, source: Source, space: RapiditySpace, mesh: Mesh, n: Reals, y: Reals, smooth: list[Reals]
    ) -> None:
        super().__init__(space, mesh, n, y * 0, y)
        self.source, self.smooth, self.iterations = source, smooth, np.zeros(len(y), dtype=int)
        if smooth[0] is None:
            smooth[0] = self.spacing.smooth
        self.spacing = Dressed(self.gas.p, smooth[0])

    def _occupation(self, species: Indices, y: Reals, rapidity: Reals, smooth: Sequence[Reals]) -> Reals:
        spacing, density = self.source.fields(self.gas, species, y, rapidity, smooth)[:2]
        return density / spacing

    def occupation(self, where: Where) -> Reals:
        smooth = [where.spread(item) for item in self.smooth]
        return self._occupation(where.component, where.each(self.x), where.nodes, smooth)

    def occupation_at(self, piece: Indices, points: Reals) -> Reals:
        smooth = [self.mesh.spread_to(item, piece, points) for item in self.smooth]
        return self._occupation(self.mesh.component[piece], self.x[self.mesh.owner[piece], None], points, smooth)

    def checked(self, slack: float = _ROUNDING) -> "InitialCells":
        """Raises InputError unless ρ_s > 0 and 0 ≤ n ≤ the largest that the statistics allows, within `slack`."""
        n, spacing, what = approx(self.n), approx(self.spacing(self.mesh)), self.source.what
        # On a band-limited grid a fault may be the grid's own. Panels then decide.
        density, fault = np.abs(n * spacing), ConvergenceError if self.space.band_limited else InputError
        matters = ~(density <= max(_TAIL_ERROR * self.space.accuracy, _TAIL) * np.nanmax(density))
        if (
            bad := matters & ~(spacing > _LEAST_SPACING * approx(self.gas.p(self.mesh.component, self.mesh.nodes)))
        ).any():
            bad &= ~(spacing > spacing[bad].min())
            limit = "For hard rods the packing d * (integral of rho over lam) must stay below 1."
            if self.gas.singular and not isinstance(self.gas, Strings):
                limit = "A soliton gas must stay below the density of its condensate, which has rho_s = 0."
            raise fault(
                f"{what} leaves no free space: rho_s = {spacing[bad][0] / (2 * np.pi):.4g} at {self.first_place(bad)}. "
                f"{limit} Lower the density."
            )
        if (n < -_ROUNDING * n.max()).any():
            place = self.first_place(n == n.min())
            raise InputError(f"{what} is negative at {place}. It must be 0 or more; Max(0, ...) clips it.")
        excess = n / np.array([kind.largest for kind in self.gas.statistics])[self.mesh.component]
        if (excess > 1 + slack).any():
            raise fault(
                f"{what} gives the occupation n = {excess.max():.6g} at {self.first_place(excess == excess.max())}, "
                "but fermionic quasi-particles allow at most 1. Lower it, or spread it over more rapidities."
            )
        return self


def times(factor: Reals, values: Reals) -> Reals:
    """A product in which 0 wins over a factor that has overflowed."""
    return np.where(values == 0, values, factor * values)


class _Stated(Source):
    def __init__(self, formula: SpeciesFormula, ranges: Ranges) -> None:
        self.formula, self.formulas, self.ranges, self.what = formula, formula.formulas, ranges, formula.what


class Density(_Stated):
    """ρ(x, λ) is given."""

    def outline(self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, shift: Reals = 0) -> Reals:
        return 2 * gas.arithmetic.pi * self.formula(gas.arithmetic, species, y, rapidity, checked=False)

    def symbolic_outline(self, gas: Dispersion, species: int) -> sympy.Expr | None:
        return self.formula.of(species).structure

    def given(
        self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, smooth: Sequence[Reals]
    ) -> list[Reals]:
        return [2 * gas.arithmetic.pi * self.formula(gas.arithmetic, species, y, rapidity)]

    def fields(
        self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, smooth: Sequence[Reals]
    ) -> list[Reals]:
        return [_spacing(gas, species, rapidity, smooth), *self.given(gas, species, y, rapidity, smooth)]

    @staticmethod
    def scattered(space: RapiditySpace, mesh: Mesh, density: Reals) -> Reals:
        """2πTρ. It must be accurate beside P′, since in a condensate that is all that separates ρ_s from ρ."""
        smooth = space.operator(mesh.moments(density))
        if space.adapts:
            bare = space.least_on_panels(space.gas.p(space.grid.node_component, space.grid.nodes))
            space.require_resolved(smooth, bare, space.panel_share, (mesh, density))
        return smooth

    def settle(self, space: RapiditySpace, y: Reals) -> InitialCells:
        mesh, (density,) = self.fitted(space, y, [])
        smooth = self.scattered(space, mesh, density)
        spacing = space.gas.p(mesh.component, mesh.nodes) + mesh.spread(smooth)
        n = np.where(density == 0, density, density / spacing)
        return InitialCells(self, space, mesh, n, y, [smooth]).checked(
            max(_QUOTIENT_ERROR * space.accuracy, _QUOTIENT_SLACK)
        )


class Occupation(_Stated):
    """n(x, λ) is given."""

    def outline(self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, shift: Reals = 0) -> Reals:
        n = self.formula(gas.arithmetic, species, y, rapidity, checked=False)
        return times(gas.p(species, rapidity, checked=False), n)

    def symbolic_outline(self, gas: Dispersion, species: int) -> sympy.Expr | None:
        n = self.formula.of(species).structure
        return None if n is None else gas.symbolic_weight(species) * n

    def given(
        self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, smooth: Sequence[Reals]
    ) -> list[Reals]:
        return [self.formula(gas.arithmetic, species, y, rapidity)]

    def settle(self, space: RapiditySpace, y: Reals) -> InitialCells:
        mesh, (n,) = self.fitted(space, y, [])
        _check_pauli(self, space, mesh, n, y)
        return InitialCells(self, space, mesh, n, y, [None]).checked()


def _check_pauli(source: Source, space: RapiditySpace, mesh: Mesh, n: Reals, y: Reals) -> None:
    """Checks n before it is used for dressing, which may have no solution for an n out of range."""
    InitialCells(source, space, mesh, n, y, [space.arithmetic.zeros((len(y), space.grid.size))]).checked()
