"""Thermal and ground states from a temperature, a density, a number of particles or a potential."""

import copy
import math
from functools import partial
from typing import Any

import numpy as np
import sympy

from ..arithmetic import DOUBLE, Arithmetic, Floats, Reals, exact_number
from ..errors import InputError
from ..formulas import Formula, x
from ..formulas.landmarks import Ranges, line_axis
from ..models import XXZ, HardRods, Model
from ..thermodynamics.fixed_density import FermiSea, Profile, ThermalAtDensity
from ..thermodynamics.rapidity_space import RapiditySpace
from ..thermodynamics.sources import InitialCells, Source
from ..thermodynamics.yang_yang import GroundState, Thermal
from ..warning import warn
from .chemical_potential import ROUGH_LEVEL, Constraint, Ensemble, Root, constant, least_energy, value_at
from .conditions import Conditions
from .local_density import UNCONFINED

_SUBDIVISIONS = 8  # of each interval between the survey's samples
_LEVELS_GAINED = 4  # by one step from a coarser μ, whose slope is good to about so many digits
_DENSITY_RANGE, _START_RATIO = 1e30, 1.05  # of the search for a first density, and the ratio at which it ends
_ZOOMS, _ZOOM_SAMPLES = 4, 33  # each narrows the place of a peak sixteen times
_STILL_RISING = 1.001  # between the last two samples, which shows that a density has no bound
_ROUNDING = 1e-12
_BETA_POWERS = -0.5, 0.1, 0.5, 2  # tuned: μ is highest near a peak of the density times some power of β
_OFF_CENTRE, _NEARLY_FULL = 1e-3, 0.98  # tuned: the limits of a Fermi sea, relative to its edge and to the range of λ
_SEA_SAMPLES = np.linspace(0.03, 1, 16)  # of the edge; they avoid λ = 0, where a formula may be 0/0
_FLOAT_LEVEL = 13  # so many digits are safe in floats


def equilibrium(
    model: Model,
    ranges: Ranges,
    *,
    beta: Formula | None = None,
    temperature: Formula | None = None,
    mu: Formula | None = None,
    density: Formula | None = None,
    particles: Formula | None = None,
    potential: Formula | None = None,
) -> tuple[Source, Conditions]:
    """The source for one of `mu`, `density` and `particles`. Without a temperature it is a ground state."""
    ensemble = Ensemble(model, _inverse(temperature, ranges) if temperature else beta, potential, ranges)
    hint = ' A trap of a given frequency is gas.harmonic("8.8 Hz").' if model._units else ""
    if potential and not particles and not potential.depends_on(x) and value_at(potential, 0):
        warn(f"potential does not depend on x, so it only shifts mu and holds no gas.{hint}")
    if mu:
        source = ensemble.source(mu)
        return source, Conditions(ensemble.beta, source.mu)
    if ensemble.beta and (ensemble.beta.unchecked(DOUBLE, _samples(ensemble.beta, ranges)) <= 0).all():
        raise InputError("density and particles need a positive beta. For other states give mu, or use gge.")
    ensemble.source(constant(0, "mu"))  # refuses a model that has no ground state
    if particles:
        if potential is None or not potential.depends_on(x):
            raise InputError(f"particles needs a potential that holds the gas. For a uniform gas give density.{hint}")
        constraint = Constraint(ensemble, _positive(particles))
        return _constrained(ensemble, constraint, constraint.solve(_start_in_potential(constraint), ROUGH_LEVEL))
    assert density is not None
    if isinstance(model, XXZ) and density.expression == sympy.S.Half and _half_full_without_field(model, ensemble):
        return equilibrium(model, ranges, beta=ensemble.beta, mu=constant(0, "mu"), potential=potential)
    if potential is None:
        return _at_density(ensemble, density)
    if density.depends_on(x) or (ensemble.beta and ensemble.beta.depends_on(x)):
        raise InputError(
            "With a potential, density is the one number that holds where the potential is 0, at one temperature. "
            "For a profile of the density, leave out potential; for one of the temperature, give mu or particles."
        )
    constraint = Constraint(ensemble.at(0), _positive(density))
    return _constrained(ensemble, constraint, _rough_root(constraint))


def _half_full_without_field(model: XXZ, ensemble: Ensemble) -> bool:
    """By the symmetry of flipping all spins, which a cut-off of the strings breaks. A gap leaves μ open at T = 0."""
    return not model.strings if ensemble.beta else bool(model.delta <= 1)


def _reciprocal(function: Any, y: Floats) -> Floats:
    return 1 / function(y)


def _inverse(temperature: Formula, ranges: Ranges) -> Formula:
    if not temperature.depends_on(x) and not (value := value_at(temperature, 0)) > 0:
        remedy = "For zero temperature use ground_state." if value == 0 else "A negative one is given as beta."
        raise InputError(f"temperature must be positive. {remedy}")
    with DOUBLE.context():
        y = _samples(temperature, ranges)
        if (cold := temperature.unchecked(DOUBLE, y) <= 0).any():
            raise InputError(
                f"temperature must be positive everywhere, but it is not at x = {min(y[cold], key=abs):.6g}. "
                "Add a constant to it."
            )
    inverse = partial(_reciprocal, temperature.function) if temperature.function else 1 / temperature.expression
    return Formula(inverse, (x,), "1/temperature")


def _positive(amount: Formula) -> sympy.Expr:
    if amount.depends_on(x) or not value_at(amount, 0) > 0:
        raise InputError(f"{amount.what} must be a positive number, not {amount}. For no gas use vacuum(model).")
    return exact_number(value_at(amount, 0)) if amount.function else amount.expression


def _samples(formula: Formula, ranges: Ranges) -> Floats:
    """Positions on all scales around the formula's landmarks."""
    with DOUBLE.context():
        coarse = line_axis(formula, (-np.inf, np.inf), ranges).samples
    steps = np.arange((len(coarse) - 1) * _SUBDIVISIONS + 1) / _SUBDIVISIONS
    return np.interp(steps, np.arange(len(coarse)), coarse)


def _start(ensemble: Ensemble, density: float) -> Root:
    """A first μ for a uniform gas, and the inverse of its scale."""
    model, temperature = ensemble.model, 1 / value_at(ensemble.beta, 0) if ensemble.beta else 0
    if (guess := model._rough_chemical_potential(density, temperature)) is not None:
        return Root(exact_number(guess), 1 / max(abs(guess), model._rough_chemical_potential(density, 0) or 0))
    least, gas, rise = least_energy(model), model._numerical(), 0.0
    if gas.statistics_names[0] == "fermion":  # half the Fermi energy of free particles
        rapidity = gas.samples()
        with DOUBLE.context():
            energy, number = (f(DOUBLE, 0, rapidity, checked=False) for f in (gas.energy, gas.number))
            states, each = number * gas.p(0, rapidity, checked=False) * np.gradient(rapidity), energy / number
            order = np.argsort(each)[: np.isfinite(states * each).sum()]
            rise = float(np.interp(density, np.cumsum(states[order]) / (2 * np.pi), each[order]) - least) / 2
    return Root(exact_number(least + rise - temperature), 1 / (rise + temperature or density))


def _largest_density(model: Model) -> float:
    if isinstance(model, XXZ):  # with a cut-off of the strings, μ may not be positive
        return 0.5 if model.delta >= 1 and model.strings else 1
    return float(1 / model.d) if isinstance(model, HardRods) and model.d else math.inf


def _rough_root(constraint: Constraint) -> Root:
    model, largest = constraint.ensemble.model, _largest_density(constraint.ensemble.model)
    plateau = isinstance(model, XXZ) and model.delta > 1 and largest < 1 and constraint.ensemble.beta is None
    if constraint.amount > largest or (float(constraint.amount) == largest and not plateau):
        raise InputError(
            f"density reaches {float(constraint.amount):.6g}, but in {model!r} it must stay "
            f"below {largest:.6g}. Lower it."
        )
    return constraint.solve(_start(constraint.ensemble, float(constraint.amount)), ROUGH_LEVEL)


def _start_in_potential(constraint: Constraint) -> Root:
    """The start for the density that holds the particles in the part of the trap that it would fill."""
    ensemble, potential = constraint.ensemble, constraint.ensemble.potential
    assert potential is not None
    y = _samples(potential, ensemble.ranges)
    with DOUBLE.context():
        values = np.nan_to_num(potential.unchecked(DOUBLE, y), nan=np.inf, posinf=np.inf)
    bottom, uniform = values.min(), ensemble.at(float(y[values.argmin()]))
    if min(values[0], values[-1]) <= bottom:
        raise InputError(UNCONFINED)
    temperature = 1 / value_at(uniform.beta, 0) if uniform.beta else 0
    low, high = 1 / _DENSITY_RANGE, min(_DENSITY_RANGE, _largest_density(ensemble.model))
    while high > _START_RATIO * low:
        start = _start(uniform, density := math.sqrt(low * high))
        depth = temperature + max(float(start.mu) - least_energy(ensemble.model), 0)
        held = density * np.gradient(y) @ np.maximum(1 - (values - bottom) / depth, 0) if depth else 0
        low, high = (density, high) if held < constraint.amount else (low, density)
    return Root(start.mu + exact_number(bottom), start.slope)


def _peak(density: Formula, y: Floats) -> tuple[float, float]:
    """The place and the value of the largest density."""
    for zoom in range(_ZOOMS):
        with DOUBLE.context():
            values = np.nan_to_num(density.unchecked(DOUBLE, y), nan=0, posinf=np.inf)
        top = int(np.where(values == values.max(), np.abs(y), np.inf).argmin())
        outermost = not zoom and top in (0, len(y) - 1)
        if values[top] == np.inf or (outermost and values[top] > _STILL_RISING * values[1 if top == 0 else -2]):
            raise InputError(f"density must be bounded, but it is {values[top]:.3g} at x = {y[top]:.6g}.")
        place = y[top]
        y = np.union1d(np.linspace(y[max(top - 1, 0)], y[min(top + 1, len(y) - 1)], _ZOOM_SAMPLES), [place])
    return float(place), float(values[top])


def _at_density(ensemble: Ensemble, density: Formula) -> tuple[Source, Conditions]:
    model, beta, ranges = ensemble.model, ensemble.beta, ensemble.ranges
    y = _samples(density, ranges) if density.depends_on(x) else np.zeros(1)
    place, peak = _peak(density, y) if density.depends_on(x) else (0, float(_positive(density)))
    if not peak > 0:
        raise InputError(
            "density is positive at no point searched. If there is a narrow or distant cloud, say where with "
            "x_range=(a, b); for an empty state use vacuum(model)."
        )
    profile, densest = Profile(density, peak), Constraint(ensemble.at(place), exact_number(peak))
    with DOUBLE.context():
        profile(model._numerical(), y[np.isfinite(density.unchecked(DOUBLE, y))])  # refuses negative values
    root = _rough_root(densest)
    conditions = Conditions(beta, constant(root.mu, "mu"))
    if beta:
        others = _other_extremes(ensemble, density, peak) if beta.depends_on(x) else []
        highest = max([root.mu, *(_rough_root(other).mu for other in others)])
        return ThermalAtDensity(model, beta, profile, constant(highest, "mu"), ranges), conditions
    # Near the filling at which other species enter, the edge of the sea runs off and is a poor unknown.
    if (density.depends_on(x) or model.species == 1) and (edge := _fermi_rapidity(densest.ensemble, root)):
        return FermiSea(profile, edge, ranges), conditions
    if density.depends_on(x):
        raise InputError(
            "A ground state with a density profile needs a single Fermi sea between -lam and lam, which this model "
            "does not have at the peak density. Give mu as a profile, or use thermal with a low temperature."
        )
    return _constrained(ensemble, Constraint(densest.ensemble, _positive(density)), root)


def _other_extremes(ensemble: Ensemble, density: Formula, peak: float) -> list[Constraint]:
    """The uniform gases at the places where μ may be higher than where the density is."""
    assert ensemble.beta is not None
    y = np.union1d(*(_samples(formula, ensemble.ranges) for formula in (density, ensemble.beta)))
    with DOUBLE.context():
        values, beta = (formula.unchecked(DOUBLE, y) for formula in (density, ensemble.beta))
        kept = np.flatnonzero((values > _ROUNDING * peak) & (beta > 0) & np.isfinite(beta))
        rows = {kept[(values * beta**power)[kept].argmax()] for power in _BETA_POWERS}
    return [Constraint(ensemble.at(float(y[row])), exact_number(values[row])) for row in sorted(rows)]


def _fermi_rapidity(ensemble: Ensemble, root: Root) -> float | None:
    """Λ, if the ground state fills |λ| < Λ in its first species and E rises with |λ| there."""
    with DOUBLE.context():
        cells = ensemble.discretised(root.mu, ROUGH_LEVEL).local(np.zeros(1))
        mesh, gas = cells.mesh, cells.gas
        filled = np.flatnonzero((cells.n > 0.5).any(axis=1) & (mesh.hi > mesh.lo))
        lo, hi = float(mesh.lo[filled[0]]), float(mesh.hi[filled[-1]])
        single = not mesh.component[filled].any() and np.isclose(np.sum((mesh.hi - mesh.lo)[filled]), hi - lo, atol=0)
        if not single or abs(lo + hi) > _OFF_CENTRE * hi or hi > _NEARLY_FULL * gas.limits[1]:
            return None
        right = hi * _SEA_SAMPLES
        even = all(
            np.allclose(f(right), f(-right), rtol=_ROUNDING, atol=0)
            for f in (partial(gas.energy, DOUBLE, 0), partial(gas.number, DOUBLE, 0), partial(gas.p, 0))
        )
        kernel, other = partial(gas.kernel_of(0, 0), DOUBLE), right - hi / 3
        even &= np.allclose(kernel(right[:, None], other), kernel(-right[:, None], -other), rtol=_ROUNDING)
        rising = (np.diff(gas.energy(DOUBLE, 0, right) / gas.number(DOUBLE, 0, right)) >= 0).all()
    return hi if even and rising else None


class _Constrained(Thermal):
    """An equilibrium whose one μ is found anew for each accuracy, so that the error estimate covers it.

    Its formulas hold the rough μ, and the difference goes with the shift.
    """

    ensemble: Ensemble
    constraint: Constraint
    roots: dict[tuple[int, Arithmetic], Root]

    def _root(self, level: int, arithmetic: Arithmetic) -> Root:
        """Each level starts from a fixed coarser one, so the result does not depend on what was asked before."""
        key = (level, arithmetic) if level > ROUGH_LEVEL else (ROUGH_LEVEL, DOUBLE)
        if key not in self.roots:
            coarser = (min(level - _LEVELS_GAINED, _FLOAT_LEVEL), DOUBLE)
            self.roots[key] = self.constraint.solve(self._root(*coarser), level, arithmetic)
        return self.roots[key]

    def settle(self, space: RapiditySpace, y: Reals) -> InitialCells:
        arithmetic, grid = space.arithmetic, space.grid
        mu = self._root(round(-math.log10(space.accuracy)), arithmetic).mu
        exact = copy.copy(self)
        exact.mu = self.ensemble.source(constant(mu, "mu")).mu
        cells = super(_Constrained, exact).settle(space, y)
        change = arithmetic.constant(mu - self._root(ROUGH_LEVEL, DOUBLE).mu) * self.beta(arithmetic, y)[:, None]
        shift = cells.smooth[1] + change * space.gas.number(arithmetic, grid.node_component, grid.nodes)
        return InitialCells(
            self, space, cells.mesh, cells.n, y, [cells.smooth[0], *self.smooth_functions(space, shift)[1:]]
        )


class _ConstrainedGroundState(_Constrained, GroundState):
    pass


def _constrained(ensemble: Ensemble, constraint: Constraint, root: Root) -> tuple[Source, Conditions]:
    model, beta, mu = ensemble.model, ensemble.beta, ensemble.source(constant(root.mu, "mu")).mu
    source = (
        _Constrained(model, beta, mu, ensemble.ranges) if beta else _ConstrainedGroundState(model, mu, ensemble.ranges)
    )
    source.ensemble, source.constraint, source.roots = ensemble, constraint, {(ROUGH_LEVEL, DOUBLE): root}
    return source, Conditions(beta, mu)
