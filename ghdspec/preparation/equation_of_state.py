"""The local thermal state with a given density profile.

The unknown is the log fugacity α = β (μ − μ₀), where μ₀ is the least energy per particle.
"""

from collections.abc import Callable

import numpy as np

from ..accuracy.observables import Moment, observe
from ..accuracy.settings import Settings
from ..arithmetic import Floats
from ..errors import ConvergenceError, GHDError, InputError
from ..formulas import Formula
from ..formulas import x as position
from ..formulas.formula import Interpolant
from ..models import Model
from ..spectral.roots import Bracket
from ..states.coverage import check_swing, position_span
from ..states.noise import check_negatives, wing_noise, without_negatives
from ..states.splines import Curve, Span, with_midpoints
from ..thermodynamics.charges import Charge
from ..thermodynamics.yang_yang import Thermal
from .chemical_potential import least_energy
from .constructors import thermal

EquationOfState = Callable[[Floats, Floats, float], Floats]
"""The density at each (α, β), to a tolerance."""

_ROUGH, _ACCURACY = 1e-4, 1e-10
_VACUUM = 1e-60  # the fugacity of an empty place
_DILUTE = -12.0  # below this α, the density is about proportional to the fugacity
_MOST_DEGENERATE = 1e4
_MOST_STEPS, _MOST_FAILURES = 30, 6
_EMPTY = 1e-30  # of the peak density


class _InverseTemperature(Curve):
    """Interpolates ln β, which keeps β positive."""

    def __init__(self, x: Floats, beta: Floats) -> None:
        super().__init__(Span(x, (x[0], x[-1]), (True, True)), np.log(beta))

    def __call__(self, x: Floats) -> Floats:
        return np.exp(super().__call__(x))


class _ChemicalPotential(Curve):
    """Interpolates √ln(1 + e^α), which is finite in the vacuum and goes like √density near it."""

    def __init__(self, x: Span, alpha: Floats, beta: Floats, least: float) -> None:
        super().__init__(x, np.sqrt(np.logaddexp(0, alpha)))
        self.beta, self.least = _InverseTemperature(x.points, beta), least

    def __call__(self, x: Floats) -> Floats:
        size = super().__call__(x) ** 2 + _VACUUM
        return self.least + (size + np.log(-np.expm1(-size))) / self.beta(x)


class _Listed(Interpolant):
    """Takes the given values at x = 0, 1, 2, …, so that one state holds many unrelated equilibria."""

    def __init__(self, values: Floats) -> None:
        self.values, self.knots = values, {"x": np.arange(len(values), dtype=float)}

    def __call__(self, x: Floats) -> Floats:
        return np.interp(x, self.knots["x"], self.values)


def thermal_source(model: Model, x: Floats, density: Floats, beta: Floats) -> Thermal:
    """The thermal source whose density and β at the increasing positions x are those given."""
    check_negatives(density, x, None, "density")
    cleaned = without_negatives(density, x, None, "density")
    span, least = position_span(x, density, wing_noise(density), "density"), least_energy(model)
    filled, alpha = cleaned > _EMPTY * cleaned.max(), np.full(len(x), -np.inf)

    def equation_of_state(alpha: Floats, beta: Floats, tol: float) -> Floats:
        state = thermal(model, _Listed(beta), _Listed(least + alpha / beta))
        moment, places = Moment(Charge(model, model.number), False, "The density"), np.arange(len(alpha)) * 1.0
        return observe(state, moment, 0 * places, places, Settings(tol, progress=False)).values

    alpha[filled] = _inverted(equation_of_state, cleaned[filled], beta[filled], x[filled])
    mu = _ChemicalPotential(span, alpha, beta, least)
    fine = with_midpoints(x)
    between = equation_of_state((mu(fine) - least) * mu.beta(fine), mu.beta(fine), _ROUGH)
    check_swing(between, cleaned.max(), x, "the density")
    return Thermal(model, Formula(mu.beta, (position,), "beta"), Formula(mu, (position,), "mu"), {})


def _inverted(equation_of_state: EquationOfState, density: Floats, beta: Floats, x: Floats) -> Floats:
    """α at each sample: roughly at first, which is cheap, and then to full accuracy."""
    alpha, slope = np.full(len(x), _DILUTE), np.ones(len(x))
    for accuracy in (_ROUGH, _ACCURACY):
        gap, problem = _improve(equation_of_state, density, beta, alpha, slope, accuracy)
        if gap.any():
            worst = np.abs(gap).argmax()
            message = (
                f"No thermal state was found with the density {density[worst]:.6g} and "
                f"beta = {beta[worst]:.6g} at x = {x[worst]:.6g}; "
                f"the nearest has {density[worst] * np.exp(gap[worst]):.6g}."
            )
            if isinstance(problem, ConvergenceError):
                raise ConvergenceError(f"{message} A trial state, with the samples at x = 0, 1, …, failed: {problem}")
            raise InputError(f"{message} Check the units, and that the model allows so dense a gas.")
    return alpha


def _improve(
    equation_of_state: EquationOfState, density: Floats, beta: Floats, alpha: Floats, slope: Floats, tol: float
) -> tuple[Floats, GHDError | None]:
    """Secant steps on ln density(α) within a bracket, which update `alpha` and `slope`.

    Returns what is still missing in ln density, 0 where `tol` was met, and the last failure of a trial state.
    """
    gap = np.log(equation_of_state(alpha, beta, tol) / density)
    goal = tol * np.sqrt(density.max() / density)
    bracket, failures, problem = Bracket(len(gap)), 0, None
    for _ in range(_MOST_STEPS):
        # A state far denser than the data may be costly or not exist, so α rises in limited steps.
        step = np.minimum(-gap / slope, np.maximum(2 * alpha, 1 - alpha / 2) / 2**failures)
        active = np.abs(gap) > goal
        step = bracket.confine(gap, step) * active
        saturated = (alpha > 0) & (alpha - gap / slope > _MOST_DEGENERATE)
        if not active.any() or failures > _MOST_FAILURES or saturated[active].any():
            break
        try:
            new_gap = np.log(equation_of_state((alpha + step)[active], beta[active], tol) / density[active])
        except GHDError as failure:
            failures, problem = failures + 1, failure
            continue
        rise = (new_gap - gap[active]) / step[active]
        slope[active] = np.where(rise > 0, rise, slope[active])
        alpha[:], gap[active] = alpha + step, new_gap
        bracket.move(step)
    return np.where(np.abs(gap) <= goal, 0, gap), problem
