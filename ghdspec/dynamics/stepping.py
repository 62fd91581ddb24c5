"""One step of dy/dt = f(t, y) from t = 0, where f may be stiff from diffusion.

The usual method is that of order 8 of Dormand and Prince. Where diffusion would cut its steps short, the first-order
Chebyshev method takes over, extrapolated to order 4. With s stages it is stable for rates up to s²/step, so the step
follows the accuracy and not the square of the grid spacing.

SciPy gives only the coefficients. Its stepper would evaluate f at the end, which the next step's new grid cannot use.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.integrate import DOP853

from ..arithmetic import Floats
from ..errors import ConvergenceError

STABLE = 5.9  # Dormand and Prince's interval of stability, on the imaginary and on the real axis
_STIFF = 25  # rate times step, from which the extrapolation's 10 √(rate step) evaluations are the fewer
_ADVECTIVE_SHARE = 0.45  # its interval on the imaginary axis, relative to STABLE
_DAMPING = 1.7  # it keeps the Chebyshev polynomial below 0.31, so that the extrapolation stays below 1
_MOST_STAGES = 200  # rounding grows with their square
_FOURTH_ORDER, _THIRD_ORDER = np.array([-1 / 6, 4, -27 / 2, 32 / 3]), np.array([0, 2, -9, 8])
_SAFETY, _RECOVERY = 0.8, 1.15  # tuned: of a proposed step, and its growth in each step that does not use it
_USUAL_SAFETY = 0.9  # the same for Dormand and Prince, as in their code
_MOST_FAILURES, _MOST_REJECTIONS = 4, 100
_ESTIMATORS = np.array([DOP853.E5, DOP853.E3])[:, : DOP853.n_stages]
_SHRUNK = "The step in time has shrunk to nothing. The force may be singular."
SHORTER = 0.8
"""Tuned: the factor on a step that has proved too long for the grid."""
_LEAST_FACTOR, _MOST_FACTOR = 0.1, 4  # from one step to the next
_ROUNDING = 1e-12

Equation = Callable[[float, Floats], Floats]


@dataclass(frozen=True)
class Step:
    length: float
    end: Floats
    within: Callable[[float], Floats]


class Stepper:
    """Remembers how long the steps of either method may be."""

    def __init__(self) -> None:
        self._usual = self._stiff = np.inf

    def longest(self, advective: float, rate: float) -> float:
        """The next step, given the stable one without diffusion, and the largest `rate` at which that damps."""
        stiff = min(self._stiff, _ADVECTIVE_SHARE * advective, _MOST_STAGES**2 / (rate + 1e-300))
        return stiff if rate * stiff > _STIFF else min(self._usual, advective, STABLE / (rate + 1e-300))

    def step(self, equation: Equation, start: Floats, length: float, rate: float, error: float) -> Step:
        """A step of at most this length, with a root-mean-square error of at most `error`."""
        for _ in range(_MOST_FAILURES):
            with suppress(ConvergenceError):  # a step that is far too long leaves the states that can be dressed
                return self._attempt(equation, start, length, rate, error)
            length /= 4
        return self._attempt(equation, start, length, rate, error)

    def _attempt(self, equation: Equation, start: Floats, length: float, rate: float, error: float) -> Step:
        while rate * length > _STIFF:
            end, excess = _extrapolated(equation, start, rate, error, length)
            self._stiff = length * float(np.clip(_SAFETY * excess**-0.25, _LEAST_FACTOR, _MOST_FACTOR))
            if excess <= 1:
                return Step(length, end, lambda time: _extrapolated(equation, start, rate, error, time)[0])
            length = self._stiff
        length /= np.ceil(rate * length / STABLE * (1 - 1e-9)) or 1
        slopes = np.empty((DOP853.D.shape[1], len(start)), dtype=start.dtype)
        slopes[0] = equation(0.0, start)
        for _ in range(_MOST_REJECTIONS):
            end, excess = _dormand_prince(equation, start, slopes, error, length)
            self._usual = abs(length) * float(np.clip(_USUAL_SAFETY * excess**-0.125, _LEAST_FACTOR, _MOST_FACTOR))
            if excess <= 1:
                self._stiff *= _RECOVERY
                terms = cache(partial(_interpolant, equation, start, end, slopes, length))
                return Step(length, end, partial(_interpolated, start, terms, length))
            length = float(np.copysign(self._usual, length))
        raise ConvergenceError(_SHRUNK)


def _combined(weights: Floats, slopes: Floats) -> Floats:
    """Sums of the first slopes, taken as real numbers, which halves the work."""
    return (weights @ slopes[: weights.shape[-1]].view(float)).view(slopes.dtype)


def _dormand_prince(
    equation: Equation, start: Floats, slopes: Floats, error: float, length: float
) -> tuple[Floats, float]:
    """The end of a step, and its estimated error in units of `error`. Fills `slopes`, of which the first is given."""
    for stage in range(1, DOP853.n_stages):
        slopes[stage] = equation(length * DOP853.C[stage], start + _combined(length * DOP853.A[stage, :stage], slopes))
    errors = np.abs(_combined(length * _ESTIMATORS, slopes)) / error
    fifth, third = np.sqrt((errors**2).mean(axis=1))
    excess = fifth**2 / (np.hypot(fifth, third / 10) + 1e-30)
    return start + _combined(length * DOP853.B, slopes), float(np.nan_to_num(excess, nan=np.inf)) + 1e-300


def _interpolant(equation: Equation, start: Floats, end: Floats, slopes: Floats, length: float) -> list[Floats]:
    """The terms of a polynomial of degree 7 through the step, which takes four more evaluations."""
    last = DOP853.n_stages
    slopes[last] = equation(length, end)
    for stage, (weights, share) in enumerate(zip(DOP853.A_EXTRA, DOP853.C_EXTRA, strict=True), last + 1):
        slopes[stage] = equation(length * share, start + _combined(length * weights[:stage], slopes))
    change, first, final = end - start, length * slopes[0], length * slopes[last]
    return [change, first - change, 2 * change - first - final, *_combined(length * DOP853.D, slopes)]


def _interpolated(start: Floats, terms: Callable[[], list[Floats]], length: float, time: float) -> Floats:
    factors = np.cumprod(np.resize([time / length, 1 - time / length], len(terms())))
    return start + sum(float(factor) * term for factor, term in zip(factors, terms(), strict=True))


def even_step(remaining: float, longest: float) -> float:
    """The longest step that divides the remaining time evenly, so that no sliver is left."""
    return remaining / np.ceil(abs(remaining) / longest * (1 - _ROUNDING))


def _extrapolated(equation: Equation, start: Floats, rate: float, error: float, length: float) -> tuple[Floats, float]:
    """The end of a step, and its estimated error in units of `error`."""
    advance = partial(_chebyshev, equation, max(2, int(np.ceil(np.sqrt(rate * length)))))
    changes = []
    for parts in (1, 2, 3, 4):
        values = start
        for part in range(parts):
            values = advance(length * part / parts, values, length / parts)
        changes.append(values - start)
    excess = np.linalg.norm((_FOURTH_ORDER - _THIRD_ORDER) @ changes) / (error * np.sqrt(len(start)))
    return start + _FOURTH_ORDER @ changes, float(np.nan_to_num(excess, nan=np.inf)) + 1e-300


def _chebyshev(equation: Equation, stages: int, time: float, start: Floats, length: float) -> Floats:
    """For f = zy/length it multiplies y by Tₛ(shift + scale z)/Tₛ(shift). Stage j has Tⱼ in place of Tₛ."""
    angle, degree = np.arccosh(shift := 1 + _DAMPING / stages**2), np.arange(stages + 1)
    values, slopes = np.cosh(degree * angle), degree * np.sinh(degree * angle) / np.sinh(angle)
    scale = length * values[-1] / slopes[-1]
    previous, current = start, start + scale / shift * equation(time, start)
    for j in range(1, stages):
        change = shift * current + scale * equation(time + scale * slopes[j] / values[j], current)
        previous, current = current, (2 * values[j] * change - values[j - 1] * previous) / values[j + 1]
    return current
