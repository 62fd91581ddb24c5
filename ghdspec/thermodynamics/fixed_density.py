"""Equilibria that are given by their density d(x), for which μ or the Fermi rapidity is one more unknown.

It is found on each grid along with the state, so the error estimate covers it. The second smooth function leaves out
the leading dependence on d, which keeps it smooth in x where the gas ends.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy

from ..arithmetic import DOUBLE, Floats, Indices, Mask, Reals, approx
from ..errors import ConvergenceError, InputError
from ..formulas import Formula, lam
from ..formulas.landmarks import Ranges
from ..models import Dispersion, Model
from ..spectral.neighbours import guess_from_neighbours
from ..spectral.roots import Bracket
from ..spectral.sites import Sites
from .cells import Dressed, FluidCells
from .modes import Modes
from .rapidity_space import RapiditySpace
from .sources import InitialCells, Source, times
from .yang_yang import Thermal, YangYang

_VACUUM = 1e-150  # of the peak density: what stands for 0 in a logarithm or a quotient
_MOST_STEPS = 60
_SURVEY_ACCURACY = 1e-4
_NOISE = 1000  # times the accuracy: a smaller gap that stops falling is left to the error estimate
_PEAK_MARGIN = 1.003  # less than the margin of a grid in rapidity
_SEA_MARGIN = 1.02  # the widest Fermi sea is known only roughly
_LEAST_VARIANCE = 100  # tuned, in accuracies of ∫ n dλ: a smaller one is noise
_ROUNDING = 1e-12  # of a density or an occupation, by which it may leave its range
_DILUTE = 1e-30  # below it ln(1 + e^α) is e^α
_LEAST_ROOM = 1e-3  # in ln Λ: the edge of a sea may always grow by so much


def particle_density(cells: FluidCells) -> Reals:
    """d = ∫ N ρ dλ"""
    mesh = cells.mesh
    return mesh.integrate(cells.rho(mesh) * cells.gas.number(cells.arithmetic, mesh.component, mesh.nodes))


def _dressed_number(cells: FluidCells) -> Dressed:
    return cells.dress(partial(cells.gas.number, cells.arithmetic), transposed=True)


def _number_variance(cells: FluidCells, dressed: Dressed) -> Floats:
    """∫ ρ_s (N^dr)²/γ″ dλ, the derivative of d by βμ. It is NaN where the mesh steps over a thin Fermi edge."""
    mesh, modes = cells.mesh, Modes(cells, cells.mesh)
    variance = modes.variance
    noise = _LEAST_VARIANCE * cells.space.accuracy * approx(mesh.integrate(cells.n))
    total = approx(mesh.integrate(variance * cells.spacing(mesh) * modes.charge(dressed) ** 2) / cells.two_pi)
    return np.where(approx(mesh.integrate(variance)) > noise, total, np.nan)


@dataclass(frozen=True)
class Profile:
    """The density that is asked for, and its largest value."""

    formula: Formula
    peak: float

    def share(self, gas: Dispersion, y: Reals) -> Reals:
        """d/peak, unchecked."""
        return self.formula.unchecked(gas.arithmetic, y) / gas.arithmetic.array(self.peak)

    def scaling(self, outline: sympy.Expr | None) -> sympy.Expr | None:
        """d times a symbolic outline, if both are known as expressions."""
        density = self.formula.structure
        return None if outline is None or density is None else sympy.Mul(density, outline, evaluate=False)

    def __call__(self, gas: Dispersion, y: Reals) -> Reals:
        values = self.formula(gas.arithmetic, y)
        if (negative := approx(values) < -_ROUNDING * self.peak).any():
            raise InputError(
                f"density is negative at x = {approx(y)[negative][0]:.6g}. It must be 0 or more; Max(0, ...) clips it."
            )
        if (missed := approx(values) > _PEAK_MARGIN * self.peak).any():
            raise InputError(
                f"density has a peak near x = {approx(y)[missed][0]:.6g} that the search missed. "
                "Say where it is with x_range=(a, b)."
            )
        return np.maximum(values, gas.arithmetic.array(_VACUUM * self.peak))


class _Search:
    """Newton's method for increasing functions, one in each row, kept within the brackets that it has found."""

    def __init__(self, slope: Floats, accuracy: float) -> None:
        self.slope, self.accuracy, self.bracket = slope, accuracy, Bracket(len(slope))
        self.gap, self.taken = np.full(len(slope), np.inf), np.zeros(len(slope))

    def step(self, gap: Floats, slope: Floats, longest: Floats) -> tuple[Floats, Mask]:
        """The next step, and where it is the last, the gap being closed or noise. For a `slope` of NaN, the secant."""
        size, secant = np.abs(gap), (gap - self.gap) / self.taken
        done = (size <= self.accuracy) | ((size < _NOISE * self.accuracy) & (size > np.abs(self.gap) / 2))
        self.slope = np.where(slope > 0, slope, np.where(~done & (secant > 0) & (secant < np.inf), secant, self.slope))
        step = np.minimum(-gap / self.slope, longest)
        step = np.where(done, step, self.bracket.confine(gap, step))
        self.bracket.move(step)
        self.gap, self.taken = gap, step
        return step, done


def _not_found(density: Reals, y: Reals, unfinished: Mask) -> ConvergenceError:
    row = np.flatnonzero(unfinished)[0]
    return ConvergenceError(
        f"No equilibrium was found with the density {float(density[row]):.6g} at x = {float(y[row]):.6g}. "
        "Check that the model allows so dense a gas, or loosen tol."
    )


class _Trial(Thermal):
    """Thermal states with w = βE − αN, one for each row. Their `positions` are the indices of the rows."""

    def __init__(self, parent: Thermal, beta: Reals, alpha: Reals) -> None:
        super().__init__(parent.model, parent.beta, parent.mu, {})
        self.sharp, self.betas, self.alphas = parent.sharp, beta, alpha

    def driving(self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, checked: bool = True) -> Reals:
        rows = approx(y).astype(int)
        beta, alpha = (gas.arithmetic.array(item[rows]) for item in (self.betas, self.alphas))
        return _driving(gas, species, rapidity, beta, alpha, checked)


def _driving(
    gas: Dispersion, species: Indices, rapidity: Reals, beta: Reals, alpha: Reals, checked: bool = True
) -> Reals:
    energy, number = (f(gas.arithmetic, species, rapidity, checked=checked) for f in (gas.energy, gas.number))
    return beta * energy - alpha * number


class ThermalAtDensity(Thermal):
    """ε = βE − αN − Tᵀ L(ε), with α = βμ such that ∫ N ρ dλ = d(x).

    The driving term is taken as βE − N ln d, and the rest of α goes with the shift. `mu` is the largest chemical
    potential, roughly, and serves the survey and the first guess.
    """

    def __init__(self, model: Model, beta: Formula, density: Profile, mu: Formula, ranges: Ranges) -> None:
        super().__init__(model, beta, mu, ranges)
        self.density, self.formulas = density, (density.formula, *self.formulas)
        self._densest = Thermal(model, beta, mu, ranges)

    def driving(self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, checked: bool = True) -> Reals:
        logarithm = gas.arithmetic.apply("log", self.density(gas, y))
        return _driving(gas, species, rapidity, self.beta(gas.arithmetic, y), logarithm, checked)

    def outline(self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, shift: Reals = 0) -> Reals:
        return times(self._densest.outline(gas, species, y, rapidity, shift), self.density.share(gas, y))

    def symbolic_outline(self, gas: Dispersion, species: int) -> sympy.Expr | None:
        return self.density.scaling(self._densest.symbolic_outline(gas, species))

    def signed_outline(self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals) -> Reals:
        return self.outline(gas, species, y, rapidity)

    def validate(self, gas: Dispersion, y: Floats, rapidity: Floats) -> None:
        self._densest.validate(gas, y, rapidity)
        self.sharp = self._densest.sharp

    def settle(self, space: RapiditySpace, y: Reals) -> InitialCells:
        unknowns = self._solve(space, y)
        number = space.gas.number(space.arithmetic, space.grid.node_component, space.grid.nodes)
        shift = unknowns[:, 1:]
        smooth = self.smooth_functions(space, shift + unknowns[:, :1] * number)
        mesh, (n, pressure) = self.fitted(space, y, smooth)
        if space.adapts:
            scale = np.maximum(1, space.least_on_panels(shift))
            space.require_resolved(shift, scale, space.panel_share, (mesh, pressure))
        return InitialCells(self, space, mesh, n, y, smooth).checked(_ROUNDING)

    def _solve(self, space: RapiditySpace, y: Reals) -> Reals:
        """Rows of α − ln d and the shift Tᵀ L."""
        if space.guesses and (offset := space.guesses.find("fugacity", 0 * y, y, space.grid)) is not None:
            guess = np.concatenate([offset[:, :1], space.guesses.find("shift", 0 * y, y, space.grid)], axis=1)
        elif space.arithmetic.digits:
            guess = space.arithmetic.array(self._solve(space.rounded, approx(y)))
        elif space.adapts:
            guess = None
        else:
            guess = guess_from_neighbours(np.zeros(len(y)), y, lambda rows, near: self._iterate(space, y[rows], near))
        return self._iterate(space, y, guess)

    def _iterate(self, space: RapiditySpace, y: Reals, guess: Reals | None) -> Reals:
        """Newton's method on ln d(α), around the Yang-Yang equation. The shift follows with d shift/dα = N^dr − N."""
        gas, arithmetic, grid, rows = space.gas, space.arithmetic, space.grid, np.arange(len(y))
        beta, wanted = self.beta(arithmetic, y), self.density(gas, y)
        logarithm, highest = arithmetic.apply("log", wanted), approx(beta) * self.mu(DOUBLE, approx(y))
        if guess is None:
            alpha, shift = _first_guess(highest, wanted / self.density.peak), None
        else:
            alpha, shift = guess[:, 0] + logarithm, guess[:, 1:].copy()
        columns = approx(beta)[:, None], approx(alpha)[:, None]
        depth = -_driving(gas.using(DOUBLE), grid.node_component, approx(grid.nodes), *columns).min(axis=1)
        search, (gap, slope) = _Search(1 / np.maximum(depth, 1), space.accuracy / 4), np.zeros((2, len(y)))
        for _ in range(_MOST_STEPS):
            equation, each = YangYang(_Trial(self, beta, alpha), space, arithmetic.array(rows)), np.arange(len(rows))
            solved = equation.iterate(each, None if shift is None else shift[rows])
            if space.guesses:  # the dressing may ask for a finer grid
                space.guesses.keep("shift", 0 * y[rows], y[rows], grid, solved)
                space.guesses.keep("fugacity", 0 * y, y, grid, np.repeat((alpha - logarithm)[:, None], grid.size, 1))
            mesh, (n, _) = equation.sample(each, solved)
            cells = FluidCells(space, mesh, n, 0 * y[rows], y[rows])
            density, dressed = particle_density(cells), _dressed_number(cells)
            gap[rows] = approx(arithmetic.apply("log", density / wanted[rows]))
            slope[rows] = _number_variance(cells, dressed) / approx(density)
            # The grid holds no state much denser than the densest, so α stops there before it goes further.
            # The survey's first grids may be too narrow even for that, and it widens them by what it sees there.
            at_top = (highest - approx(alpha)) * search.slope <= _SURVEY_ACCURACY
            gap[at_top & (gap < 0) & (space.accuracy >= _SURVEY_ACCURACY)] = 0
            step, done = search.step(gap, slope, np.where(at_top, 0.5 / search.slope, highest - approx(alpha)))
            shift = solved if shift is None else shift
            shift[rows] = solved + arithmetic.array(np.maximum(step, -1 / search.slope)[rows, None]) * dressed.smooth
            alpha, gap[done] = alpha + arithmetic.array(step), 0
            if done.all():
                return np.concatenate([(alpha - logarithm)[:, None], shift], axis=1)
            rows = rows if space.adapts else np.flatnonzero(~done)  # points are regrouped only if all take part
        raise _not_found(wanted, y, ~done)


def _first_guess(highest: Floats, share: Floats) -> Floats:
    """The α for which ln(1 + e^α) is that share of its highest value. It is right for a dilute gas."""
    size = np.logaddexp(0, highest) * share
    return np.where(size > _DILUTE, size + np.log(-np.expm1(-size)), highest + np.log(share))


class FermiSea(Source):
    """n = 1 for |λ| < Λ in the first species, with Λ such that ∫ N ρ dλ = d(x).

    The second smooth function is Λ/d. `widest` is Λ at the peak of the density, roughly.
    """

    smooth_count = 2
    level_count = 2
    jumps_on_curves = fixed_by_levels = alike_in_all_species = True
    what = "The ground state"

    def __init__(self, density: Profile, widest: float, ranges: Ranges) -> None:
        self.density, self.widest, self.ranges, self.formulas = density, widest, ranges, (density.formula,)

    def smooth_floors(self) -> list[float]:
        return [0.0]

    def outline(self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, shift: Reals = 0) -> Reals:
        inside = np.maximum(1 - (rapidity / (_SEA_MARGIN * self.widest)) ** 2, gas.arithmetic.zeros(()))
        return times(gas.p(species, rapidity, checked=False), inside * (species == 0)) * self.density.share(gas, y)

    def symbolic_outline(self, gas: Dispersion, species: int) -> sympy.Expr | None:
        inside = sympy.Max(0, 1 - (lam / (_SEA_MARGIN * self.widest)) ** 2, evaluate=False)
        return self.density.scaling(inside if species == 0 else sympy.S.Zero)

    def levels(
        self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, smooth: Sequence[Reals]
    ) -> list[Reals]:
        edge, outside = smooth[1] * self.density(gas, y), gas.arithmetic.array(self.widest)
        return [np.where(species == 0, side * rapidity - edge, outside) for side in (1, -1)]

    def given(
        self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, smooth: Sequence[Reals]
    ) -> list[Reals]:
        right, left = self.levels(gas, species, y, rapidity, smooth)
        return [np.where((right < 0) & (left < 0), *gas.arithmetic.array([1, 0]))]

    def _cells(self, space: RapiditySpace, y: Reals, edge: Reals, density: Reals) -> InitialCells:
        """The mesh is cut at ±Λ directly, since a root finder would lose a very narrow sea."""
        mesh, arithmetic = space.mesh(len(y)), space.arithmetic
        for side in (-1, 1):
            cut = arithmetic.wide.array(side * edge[mesh.owner])
            piece = np.flatnonzero((mesh.component[:, 0] == 0) & (mesh.lo < cut) & (cut < mesh.hi))
            mesh = mesh.split(piece, cut[piece])
        n = np.where((mesh.component == 0) & (np.abs(mesh.nodes) < mesh.each(edge)), *arithmetic.array([1, 0]))
        ratio = np.repeat((edge / density)[:, None], space.grid.size, axis=1)
        return InitialCells(self, space, mesh, n, y, [None, ratio])

    def settle(self, space: RapiditySpace, y: Reals) -> InitialCells:
        """Newton's method on ln d(ln Λ), with dd/dΛ = 2 ρ_s(Λ) N^dr(Λ)."""
        arithmetic, grid, count = space.arithmetic, space.grid, len(y)
        wanted, search = self.density(space.gas, y), _Search(np.ones(count), space.accuracy / 4)
        known = space.guesses.find("Fermi rapidity", 0 * y, y, grid) if space.guesses else None
        first = self.widest * np.sqrt(np.minimum(approx(wanted) / self.density.peak, 1))
        edge, done = arithmetic.array(first) if known is None else known[:, 0], np.zeros(count, dtype=bool)
        for _ in range(_MOST_STEPS):
            if space.guesses:
                space.guesses.keep("Fermi rapidity", 0 * y, y, grid, np.repeat(edge[:, None], grid.size, axis=1))
            cells = self._cells(space, y, edge, wanted)
            if done.all():
                return cells
            density, edges = (
                particle_density(cells),
                Sites.at(grid, count, np.arange(count), np.zeros(count, int), edge),
            )
            rise = approx(cells.spacing(edges) * _dressed_number(cells)(edges))[:, 0] / np.pi
            gap, room = approx(arithmetic.apply("log", density / wanted)), _SEA_MARGIN * self.widest / approx(edge)
            step, done = search.step(gap, rise * approx(edge / density), np.maximum(np.log(room), _LEAST_ROOM))
            edge = edge * arithmetic.apply("exp", arithmetic.array(step))
        raise _not_found(wanted, y, ~done)
