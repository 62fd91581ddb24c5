"""The Yang-Yang equation, and the generalised Gibbs states that it defines:

    ε = w − Tᵀ L(ε),        n = −L′(ε).

w is the driving term, β(E − μN) in a thermal state. L is set by the statistics; for fermions L = ln(1 + e^−ε).
The unknown is the shift w − ε, which is smooth even where w is not:

    shift = Tᵀ L(w − shift).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy

from ..arithmetic import DOUBLE, Arithmetic, Floats, Indices, Mask, Reals, approx
from ..errors import InputError
from ..formulas import Formula, SpeciesFormula
from ..formulas.intervals import Softplus
from ..formulas.landmarks import Ranges
from ..models import Dispersion, Model
from ..models.xxz_endless import Strings, merged_species
from ..spectral.fixed_point import iterate
from ..spectral.mesh import Mesh
from ..spectral.neighbours import guess_from_neighbours
from . import long_strings
from .rapidity_space import RapiditySpace
from .sources import InitialCells, Source, StringSizes, times

_SHARP = 100  # below a driving term of minus this, the Fermi edge is tracked like a jump
_ITERATION_MARGIN = 30  # tuned: the iteration stops this far below the accuracy
_BIAS = 3  # times the accuracy, so above the error of ε
_SMALL_SHIFT = 0.01  # the Fermi edge has the width 1 in ε
_PERIOD_SAMPLES, _OFFSET = 512, 1e-3  # for a mean over a period; the offset avoids its ends and its middle
_MEAN_SAMPLES = 32  # fewer serve the rough mean that decides how many strings are kept
_MEAN_ROUNDING = 1e-9  # a field below this is taken for the rounding of that mean
_FAR_RAPIDITIES = (15.0, 30.0, 60.0)  # an energy that still curves upwards there is taken as unbounded
_CANCELLING = 1e4  # past this βμ, βE − βμ loses four digits at the Fermi edge
_SHALLOWEST = 1e-3  # tuned, of the range of w: the unit of energy where the Fermi sea is shallower, or empty


@dataclass(frozen=True)
class _Sample:
    """n and L for these rows and this shift, on a mesh that was fitted to the shift `fitted_to`."""

    rows: Indices
    shift: Reals
    fitted_to: Floats
    mesh: Mesh
    values: list[Reals]


class YangYang:
    """shift = Tᵀ L(w − shift) at the positions y."""

    def __init__(self, source: "Gibbs", space: RapiditySpace, y: Reals) -> None:
        self.source, self.space, self.y = source, space, y
        self._last: _Sample | None = None
        # At zero temperature ε of a whole species may vanish, and then rounding must not fill it.
        marginal = isinstance(source, GroundState) and space.gas.count > 1
        self.bias = space.arithmetic.array(_BIAS * space.accuracy * source.energy_unit(space, y) if marginal else 0)

    def iterate(self, points: Indices, guess: Reals | None) -> Reals:
        """The shift (points, nodes) at y[points]."""
        source, space, y = self.source, self.space, self.y[points]

        def pressure_and_slope(rows: Indices, shift: Reals) -> tuple[Reals, Reals]:
            """L(w − shift), to which the iteration applies Tᵀ, and its derivative n by the shift."""
            mesh, (n, pressure) = self.sample(points[rows], shift)
            if (merged := merged_species(space.gas)) is not None:  # the field has no shift
                n = n * (mesh.component <= merged)
            return mesh.moments(pressure), space.transposed.slopes(mesh, n)

        def describe(row: int) -> str:
            return f"on the Yang-Yang equation at x = {float(y[row]):.6g}"

        start = source.first_shift(space, y) if guess is None else guess
        goal = space.accuracy * source.energy_unit(space, y) / _ITERATION_MARGIN
        return iterate(pressure_and_slope, start, space.transposed, goal, describe, costly=space.costly).values

    def solve(self) -> Reals:
        """The shift at all positions, from the best guess at hand."""
        space, y = self.space, self.y
        guess = space.guesses and space.guesses.find("Yang-Yang", 0 * y, y, space.grid)
        if guess is None and space.arithmetic.digits:
            guess = space.arithmetic.array(YangYang(self.source, space.rounded, approx(y)).solve())
        elif guess is None:
            guess = guess_from_neighbours(np.zeros(len(y)), y, self.iterate)
        shift = self.iterate(np.arange(len(y)), guess)
        if space.guesses:
            space.guesses.keep("Yang-Yang", 0 * y, y, space.grid, shift)
        return shift

    def sample(self, rows: Indices, shift: Reals) -> tuple[Mesh, list[Reals]]:
        """n and L on a mesh, which is kept while the shift changes by a small part of the Fermi edge's width."""
        source, y = self.source, self.y[rows]
        last = self._last if self._last and np.array_equal(rows, self._last.rows) else None
        if last and shift is last.shift:
            return last.mesh, last.values
        smooth = source.smooth_functions(self.space, shift - self.bias)
        if last and not source.jumps_on_curves and np.abs(approx(shift) - last.fitted_to).max() < _SMALL_SHIFT:
            mesh, fitted_to = last.mesh, last.fitted_to
            smooth = [None, *map(mesh.spread, smooth[1:])]
            values = source.given(self.space.gas, mesh.component, mesh.each(y), mesh.nodes, smooth)
        else:
            mesh, values = source.fitted(self.space, y, smooth)
            fitted_to = approx(shift)
        self._last = _Sample(rows, shift, fitted_to, mesh, values)
        return mesh, values


class Gibbs(Source):
    """The driving term w(x, λ) is given. The second smooth function is w − ε.

    The two species for the long strings of a chain share one law, so a third holds that of the other species.
    """

    sharp = False
    """Whether n falls from 1 to 0 within a thin layer around ε = 0. `validate` decides."""

    def __init__(self, model: Model, w: SpeciesFormula, ranges: Ranges) -> None:
        self.model, self.smooth_count = model, 2 + (model.species is None)
        self.w, self.formulas, self.ranges, self.what = w, w.formulas, ranges, w.what

    @property
    def empty(self) -> bool:
        return False

    @property
    def level_count(self) -> int:
        return self.sharp + super().level_count

    def smooth_floors(self) -> list[float]:
        return [1.0] * (self.smooth_count - 1)

    def smooth_functions(self, space: RapiditySpace, shift: Reals) -> list[Reals]:
        """All but the first, which the cells find by dressing."""
        if (merged := merged_species(space.gas)) is None:
            return [None, *[shift] * (self.smooth_count - 1)]
        return [None, shift, long_strings.swapped(space.grid, shift, merged)]

    def driving(self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, checked: bool = True) -> Reals:
        return long_strings.with_spins(gas, partial(self.w, gas.arithmetic, checked=checked), species, y, rapidity)

    def field(self, gas: Dispersion, y: Reals, rapidity: Reals) -> Reals:
        """What one more spin adds to the driving term of a long string, or 0 if the species are finitely many."""
        if not isinstance(gas, Strings) or self.model.species:
            return 0
        closed = gas.closed(gas.count) if gas.merged is None else gas
        return self.driving(closed, closed.count - 1, y, rapidity, checked=False)

    def string_sizes(self, gas: Strings, peaks: Floats, y: Floats, rapidity: Floats) -> StringSizes:
        species, y = np.arange(gas.count)[:, None, None], y[:, None]
        even = np.linspace(*gas.limits, _MEAN_SAMPLES, endpoint=False) + _OFFSET
        field = np.nan_to_num(self.field(gas, y, even), nan=np.inf).mean(axis=1)
        y = np.union1d(peaks, y[[0, -1, field.argmin(), field.argmax(), np.abs(field).argmin()]])[:, None]
        rapidity = np.append(even, rapidity)
        local = self.field(gas, y, rapidity)
        w = long_strings.upright(self.driving(gas, species, y, rapidity, checked=False), species, local)
        # Merging is exact for a driving term that is linear in the length. Waves in λ count only with their square.
        bend = np.diff(w, axis=0, append=w[-1:]) - np.abs(local)
        bend = np.abs(bend[..., :_MEAN_SAMPLES].mean(axis=2, keepdims=True)) + bend**2
        bend[-1] = bend[-2]
        sizes = self._bare_size(gas, species, w)
        errors = (
            sizes * np.minimum(gas.merging_error()[species] + np.fmin(bend, 1) / (species + 1) ** 2, 1) / (species + 1)
        )
        signs = {sign for sign in (-1, 1) if (sign * field > _MEAN_ROUNDING).any()}
        return StringSizes(np.nanmax(sizes, axis=(1, 2)), np.nanmax(errors, axis=(1, 2)), signs)

    def _energy(self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, smooth: Sequence[Reals]) -> Reals:
        return self.driving(gas, species, y, rapidity) - smooth[1]

    def levels(
        self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, smooth: Sequence[Reals]
    ) -> list[Reals]:
        edge = [self._energy(gas, species, y, rapidity, smooth)] if self.sharp else []
        if edge and (merged := merged_species(gas)) is not None:  # ε = 0 means nothing to the long strings
            edge = [np.where(species == merged, gas.arithmetic.array(1), edge[0])]
        return edge + super().levels(gas, species, y, rapidity, smooth)

    def reversal(self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, smooth: Sequence[Reals]) -> Mask:
        if (merged := merged_species(gas)) is None:
            return False
        return (species > merged) & (approx(self._energy(gas, species, y, rapidity, smooth)) < -_MEAN_ROUNDING)

    def _bare_size(self, gas: Dispersion, species: Indices, energy: Reals) -> Reals:
        """Unlike n, the fermionic L neither saturates nor overflows, so it shows every variation of w."""
        arithmetic = gas.arithmetic
        size = np.maximum(-energy, arithmetic.zeros(())) + arithmetic.apply(
            "log1p", arithmetic.apply("exp", -np.abs(energy))
        )
        radiative = np.array([name == "radiative" for name in gas.statistics_names])
        return np.where(radiative[species], 1 / np.abs(energy), size) if radiative.any() else size

    def outline(self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, shift: Reals = 0) -> Reals:
        energy = self.driving(gas, species, y, rapidity, checked=False) - shift
        return times(gas.p(species, rapidity, checked=False), self._bare_size(gas, species, energy))

    def _symbolic_driving(self, gas: Dispersion, species: int) -> sympy.Expr | None:
        return self.w.of(species).structure

    def symbolic_outline(self, gas: Dispersion, species: int) -> sympy.Expr | None:
        if (w := self._symbolic_driving(gas, species)) is None:
            return None
        if self.fixed_by_levels:
            size = sympy.Max(0, -w, evaluate=False)
        else:
            size = 1 / w if gas.statistics_names[species] == "radiative" else Softplus(-w)
        return sympy.Mul(gas.symbolic_weight(species), size, evaluate=False)

    def signed_outline(self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals) -> Reals:
        return np.arcsinh(self.driving(gas, species, y, rapidity, checked=False))

    def given(
        self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, smooth: Sequence[Reals]
    ) -> list[Reals]:
        energy = self._energy(gas, species, y, rapidity, smooth)
        n, pressure = self._filling(gas, species, energy)
        if (merged := merged_species(gas)) is None or not np.any(species >= merged):
            return [n, pressure]
        long = np.broadcast_to(species >= merged, energy.shape)
        species, y, rapidity, shift = (np.broadcast_to(a, long.shape)[long] for a in (species, y, rapidity, smooth[2]))
        spins, pair = species > merged, (energy[long], self.driving(gas, 2 * merged + 1 - species, y, rapidity) - shift)
        t, d, total = self._long_filling(gas.arithmetic, np.where(spins, *pair[::-1]), np.where(spins, *pair))
        n[long], pressure[long] = np.where(spins, d, t), total * ~spins
        return [n, pressure]

    def _filling(self, gas: Dispersion, species: Indices, energy: Reals) -> tuple[Reals, Reals]:
        n = gas.law("occupation", species, energy)
        return n, gas.law("pressure", species, energy, n)

    def _long_filling(self, arithmetic: Arithmetic, energy: Reals, field: Reals) -> tuple[Reals, Reals, Reals]:
        return long_strings.equilibrium(arithmetic, energy, field)

    def expected_peak(self, outline: float, slope: float) -> float:
        return slope if self.sharp else min(outline, slope)

    def shift_moments(self, local: InitialCells) -> Reals:
        mesh, (_, pressure) = self.fitted(local.space, local.x, [None, *local.smooth[1:]])
        return mesh.moments(pressure)

    def validate(self, gas: Dispersion, y: Floats, rapidity: Floats) -> None:
        if gas.periodic and (self.model.species or 0) > 1:
            # Averaged over a period, all strings have the same energy, so only the field tells them apart.
            period = np.linspace(*gas.limits, _PERIOD_SAMPLES, endpoint=False) + _OFFSET
            last, previous = (self.driving(gas, gas.count - k, y[:, None], period, checked=False) for k in (1, 2))
            self.model._check_chemical_potential(float(np.nanmax((previous - last).mean(axis=1))) - _MEAN_ROUNDING)
        field = self.field(gas, y[:, None], rapidity)
        for species in range(gas.count):
            w = self.driving(gas, species, y[:, None], rapidity, checked=False)
            w = np.nan_to_num(long_strings.upright(w, species, field), nan=np.inf)
            self.sharp |= gas.statistics_names[species] == "fermion" and bool(w.min() < -_SHARP)
            if gas.statistics[species].needs_positive_energy and w.min() <= 0:
                row, column = np.unravel_index(w.argmin(), w.shape)
                raise InputError(
                    f"With {gas.statistics_names[species]} statistics the driving term must be positive, but it is "
                    f"{w.min():.4g} at x = {y[row]:.6g}, lam = {rapidity[column]:.6g}. Lower mu."
                )

    def first_shift(self, space: RapiditySpace, y: Reals) -> Reals:
        """No shift, except that a classical gas starts with n ≤ 1, or Newton's method would crawl down exp(−ε)."""
        gas, grid = space.gas, space.grid
        start = np.zeros((len(y), grid.size))
        classical = np.array([name == "classical" for name in gas.statistics_names])[grid.node_component]
        if classical.any():
            w = self.driving(gas.using(DOUBLE), grid.node_component, approx(y)[:, None], approx(grid.nodes))
            start[:, classical] = np.minimum(w[:, classical].min(axis=1, keepdims=True), 0)
        if (merged := merged_species(gas)) is not None:  # and that reversed spins start as the mirror image
            field = self.field(gas.using(DOUBLE), approx(y)[:, None], approx(grid.nodes))
            reversal = np.maximum(-field, 0) * (grid.node_component == merged) * approx(grid.weights)
            start = space.transposed.rounded(reversal)
        return gas.arithmetic.array(start)

    def settle(self, space: RapiditySpace, y: Reals) -> InitialCells:
        equation = YangYang(self, space, y)
        shift = equation.solve()
        mesh, (n, pressure) = equation.sample(np.arange(len(y)), shift)
        cells = InitialCells(self, space, mesh, n, y, self.smooth_functions(space, shift - equation.bias))
        if space.adapts:
            scale = np.maximum(self.energy_unit(space, y), space.least_on_panels(shift))
            space.require_resolved(shift, scale, space.panel_share, (mesh, pressure))
        return cells.checked()

    def energy_unit(self, space: RapiditySpace, y: Reals) -> float:
        """The size against which the error of ε counts."""
        return 1.0


class Thermal(Gibbs):
    """w = β(x) (E − μ(x) N)"""

    alike_in_all_species = True
    _cancels = False
    """Whether βE and βμ are so large that their difference needs the wide arithmetic."""

    def __init__(self, model: Model, beta: Formula, mu: Formula, ranges: Ranges) -> None:
        self.model, self.beta, self.mu, self.ranges = model, beta, mu, ranges
        self.smooth_count = 2 + (model.species is None)
        self.formulas = (beta, mu, *model._numerical().energy.formulas[:2])
        self.what = "The thermal state"

    def driving(self, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, checked: bool = True) -> Reals:
        arithmetic = gas.arithmetic.wide if self._cancels else gas.arithmetic
        if arithmetic is not gas.arithmetic:
            y, rapidity = arithmetic.array(y), arithmetic.array(rapidity)
        beta, mu = ((f if checked else f.unchecked)(arithmetic, y) for f in (self.beta, self.mu))
        energy, number = (f(arithmetic, species, rapidity, checked=checked) for f in (gas.energy, gas.number))
        return np.asarray(beta * (energy - mu * number), dtype=gas.arithmetic.dtype)

    def _symbolic_driving(self, gas: Dispersion, species: int) -> sympy.Expr | None:
        beta, mu, energy, number = (
            f.structure for f in (self.beta, self.mu, gas.energy.of(species), gas.number.of(species))
        )
        return None if beta is None or mu is None else beta * (energy - mu * number)

    def validate(self, gas: Dispersion, y: Floats, rapidity: Floats) -> None:
        beta, mu = self.beta.unchecked(DOUBLE, y), self.mu.unchecked(DOUBLE, y)
        far = np.abs(gas.energy(DOUBLE, 0, np.array([[-1], [1]]) * _FAR_RAPIDITIES, checked=False))
        unbounded = ((np.diff(far, 2) > 0)[:, 0] & (far[:, 2] > far[:, 1]) & np.isinf(gas.limits)).any()
        if unbounded and (beta <= 0).any():
            worst = np.flatnonzero(beta <= 0)[np.abs(y[beta <= 0]).argmin()]
            place = f" at x = {y[worst]:.6g}" if self.beta.depends_on(self.beta.variables[0]) else ""
            raise InputError(
                f"beta is {beta[worst]:.4g}{place}, but the energy is unbounded, so beta must be positive everywhere."
            )
        self.model._check_chemical_potential(float(np.nanmax(beta * mu)))
        self._cancels = bool(np.nanmax(beta * mu) > _CANCELLING)
        super().validate(gas, y, rapidity)


class GroundState(Thermal):
    """The limit β → ∞, in which n = θ(−ε) and L = max(−ε, 0) in units of energy."""

    sharp = jumps_on_curves = fixed_by_levels = True

    def __init__(self, model: Model, mu: Formula, ranges: Ranges) -> None:
        super().__init__(model, Formula(1, mu.variables, "beta"), mu, ranges)
        self.what = "The ground state"
        if set(model._numerical().statistics_names) != {"fermion"}:
            raise InputError("ground_state needs fermionic quasi-particles. Use thermal with a large beta instead.")

    def smooth_floors(self) -> list[float]:
        return [0.0] * (self.smooth_count - 1)

    def _bare_size(self, gas: Dispersion, species: Indices, energy: Reals) -> Reals:
        return np.maximum(-energy, gas.arithmetic.zeros(()))

    def _filling(self, gas: Dispersion, species: Indices, energy: Reals) -> tuple[Reals, Reals]:
        return np.where(energy < 0, *gas.arithmetic.array([1, 0])), self._bare_size(gas, species, energy)

    def string_sizes(self, gas: Strings, peaks: Floats, y: Floats, rapidity: Floats) -> StringSizes:
        """No ground state of these chains holds bound strings."""
        found = super().string_sizes(gas, peaks, y, rapidity)
        sizes = found.sizes * (np.arange(gas.count) == 0)
        return StringSizes(sizes, sizes, found.signs)

    def _long_filling(self, arithmetic: Arithmetic, energy: Reals, field: Reals) -> tuple[Reals, Reals, Reals]:
        down = np.where(field < 0, *arithmetic.array([1, 0]))
        return down * 0, down, -field * down

    def energy_unit(self, space: RapiditySpace, y: Reals) -> float:
        grid = space.grid
        w = self.driving(space.gas.using(DOUBLE), grid.node_component, approx(y)[:, None], approx(grid.nodes))
        return float(np.maximum(-w.min(), _SHALLOWEST * np.ptp(w, axis=1).min()))
