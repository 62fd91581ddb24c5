"""The μ at which an equilibrium has a given density or number of particles."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import sympy

from ..accuracy.discretisation import Discretisation, Discretisations, Resolution
from ..arithmetic import DOUBLE, Arithmetic, Floats, exact_number
from ..errors import ConvergenceError, GHDError, InputError
from ..formulas import Formula, x
from ..formulas.landmarks import Ranges
from ..models import Model
from ..spectral.roots import Bracket
from ..spectral.rounding import LEAST_ERROR
from ..states.state import Piece, State
from ..thermodynamics.fixed_density import particle_density
from ..thermodynamics.yang_yang import GroundState, Thermal
from .local_density import UNCONFINED, DensityTable, particles_in

ROUGH_LEVEL = 4
"""The digits of the survey, for which μ is found first."""
_ROUGH_GAP = 1e-3  # in the amount: it moves the edge of the gas by less than the margin of a grid
_MOST_TRIALS, _MOST_FAILURES = 60, 12
_FIRST_STEP = 3.0  # times the scale of μ; the longest step then triples with each one taken
_NOISE = 100  # times the accuracy: a smaller gap that stops falling is left to the error estimate
_STEP_ERROR = 1e-14  # a step is a float, also when μ is a long number
_TABULATED_SHARE = 1e-2  # of the accuracy: where trials are cheap, a close μ saves a whole finer discretisation
_FARTHEST = 1e7  # times the scale of μ: a search that goes so far has met a largest density


@dataclass(frozen=True)
class Ensemble:
    """The equilibria with the chemical potential μ − V(x), for any μ. Without `beta` they are ground states."""

    model: Model
    beta: Formula | None
    potential: Formula | None = None
    ranges: Ranges = field(default_factory=dict)

    def source(self, mu: Formula) -> Thermal:
        if (potential := self.potential) is not None:
            symbolic = mu.function is None and potential.function is None
            lowered = mu.expression - potential.expression if symbolic else partial(_difference, mu, potential)
            mu = Formula(lowered, (x,), "mu - potential")
        if self.beta is None:
            return GroundState(self.model, mu, self.ranges)
        return Thermal(self.model, self.beta, mu, self.ranges)

    def at(self, place: float) -> "Ensemble":
        """The uniform equilibria with the temperature of this place."""
        if self.beta is None or not self.beta.depends_on(x):
            return Ensemble(self.model, self.beta)
        return Ensemble(self.model, constant(value_at(self.beta, place), "beta"))

    def discretised(self, mu: Any, level: int, arithmetic: Arithmetic = DOUBLE) -> Discretisation:
        state = State(self.model, "trial", {}, (Piece(self.source(constant(mu, "mu"))),))
        return Discretisations.of(state, arithmetic).unbuilt(Resolution(level))


def constant(value: Any, what: str) -> Formula:
    return Formula(value, (x,), what)


def value_at(formula: Formula, place: float) -> float:
    return float(formula(DOUBLE, np.array([place]))[0])


def _difference(mu: Formula, potential: Formula, y: Floats) -> Floats:
    """A callable with a constant beside it is called as it is, so that its jumps can still be traced."""

    def term(formula: Formula) -> Floats:
        if formula.function is not None:
            return formula.function(y)
        return formula.unchecked(DOUBLE, y) if formula.depends_on(x) else float(formula.expression)

    return term(mu) - term(potential)


def least_energy(model: Model) -> float:
    """The least energy for each particle, at which a ground state begins to fill."""
    gas = model._numerical()
    species, rapidity = np.arange(gas.count)[:, None], np.append(gas.samples(), np.clip(0, *gas.limits))
    with DOUBLE.context():
        energy, number = (f(DOUBLE, species, rapidity, checked=False) for f in (gas.energy, gas.number))
        each = energy / number
    if (number < 0).any() or not np.isfinite(each).any():
        raise InputError("density and particles need a model whose number is positive. Give mu instead.")
    return float(each[np.isfinite(each)].min())


@dataclass(frozen=True)
class Root:
    """A μ, and the derivative of the logarithm of the amount there."""

    mu: sympy.Expr
    slope: float


@dataclass(frozen=True)
class Constraint:
    """The `amount` that an ensemble must hold: its density if it has no potential, and else its particles."""

    ensemble: Ensemble
    amount: sympy.Expr

    def _table(self) -> DensityTable | None:
        """At one temperature, all the trials in a trap share the density as a function of μ − V."""
        model, beta = self.ensemble.model, self.ensemble.beta
        if self.ensemble.potential is None or (beta and beta.depends_on(x)):
            return None
        return DensityTable(model, 1 / value_at(beta, 0) if beta else 0, least_energy(model), float(self.amount))

    def _gap(self, mu: sympy.Expr, level: int, arithmetic: Arithmetic, table: DensityTable | None) -> float:
        """ln(amount at μ/amount wanted)"""
        discretisation = self.ensemble.discretised(mu, level, arithmetic)
        if not discretisation.filled:
            return -math.inf
        if self.ensemble.potential is None and level == ROUGH_LEVEL:
            amount = discretisation.domains[0].typical[0].sum()  # the survey has solved for it already
        elif self.ensemble.potential is None:
            amount = particle_density(discretisation.local(arithmetic.zeros(1)))[0]
        else:
            amount = particles_in(discretisation, table)
        ratio = arithmetic.array([amount / arithmetic.constant(self.amount)])
        return float(arithmetic.apply("log", ratio)[0]) if amount > 0 else -math.inf

    def solve(self, start: Root, level: int, arithmetic: Arithmetic = DOUBLE) -> Root:
        """Secant steps within a bracket. A trial state that does not exist counts as too dense."""
        mu, slope, table = start.mu, start.slope, self._table()
        share = _TABULATED_SHARE if table and level > ROUGH_LEVEL else 1
        goal = max(share * 10.0**-level, LEAST_ERROR * arithmetic.eps)
        bracket, step, previous = Bracket(), 0.0, math.inf
        left = _ROUGH_GAP if level == ROUGH_LEVEL else goal / 10
        failures: list[GHDError] = []
        for _ in range(_MOST_TRIALS):
            try:
                with arithmetic.context():
                    gap = self._gap(mu, level, arithmetic, table)
            except GHDError as failure:
                # A thermal gas leaks at every μ, but a smaller Fermi sea may fit into a shallow well.
                if level > ROUGH_LEVEL or (self.ensemble.beta and str(failure) == UNCONFINED):
                    raise
                gap, failures = math.inf, [*failures, failure]
            if abs(gap) <= goal or abs(previous) / 2 < abs(gap) < _NOISE * goal:
                return Root(mu, slope)
            secant = (gap - previous) / step if step and math.isfinite(gap - previous) else 0
            slope = secant if secant > 0 else slope / (1 + bool(step))
            longest = _FIRST_STEP / start.slope + 2 * abs(float(mu - start.mu))
            wanted = float(np.clip(-gap / slope, -longest, longest))
            step = float(bracket.confine(gap, wanted))
            if step == wanted and secant > 0 and abs(gap) * max(abs(previous), _STEP_ERROR) <= left:
                return Root(mu + exact_number(step), slope)  # a secant step leaves about the product of two gaps
            if len(failures) > _MOST_FAILURES or abs(step) * start.slope > _FARTHEST:
                break
            bracket.move(step)
            mu, previous = mu + exact_number(step), gap
        raise self._not_found(failures)

    def _not_found(self, failures: list[GHDError]) -> GHDError:
        name = "density" if self.ensemble.potential is None else "particles"
        message = f"No equilibrium was found with {name} = {float(self.amount):.6g}."
        if not failures:
            return InputError(f"{message} Check the units, and that the model allows so dense a gas.")
        kind = ConvergenceError if isinstance(failures[-1], ConvergenceError) else InputError
        return kind(f"{message} The search for mu was stopped by this: {failures[-1]}")
