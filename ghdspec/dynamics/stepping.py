"""One step of dy/dt = f(t, y) from t = 0, where f may be stiff from diffusion.

The usual method is that of order 8 of Dormand and Prince. Where diffusion would cut its steps short, the first-order
Chebyshev method takes over, extrapolated to order 4. With s stages it is stable for rates up to s²/step, so the step
follows the accuracy and not the square of the grid spacing.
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
_MOST_FAILURES = 4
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
    """It serves until the next step is taken."""


class Stepper:
    """Remembers how long the steps of either method may be."""

    def __init__(self) -> None:
        self._usual = self._stiff = np.inf
        self._solver: DOP853 | None = None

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
        if self._solver is not None:
            vars(self._solver).clear()  # it refers to itself, which would keep its sixteen stages alive
        while rate * length > _STIFF:
            end, excess = _extrapolated(equation, start, rate, error, length)
            self._stiff = length * float(np.clip(_SAFETY * excess**-0.25, _LEAST_FACTOR, _MOST_FACTOR))
            if excess <= 1:
                return Step(length, end, lambda time: _extrapolated(equation, start, rate, error, time)[0])
            length = self._stiff
        length /= np.ceil(rate * length / STABLE * (1 - 1e-9)) or 1
        self._solver = solver = DOP853(equation, 0, start, length, first_step=abs(length), rtol=1e-13, atol=error)
        if solver.step() is not None:
            raise ConvergenceError(_SHRUNK)
        self._usual, self._stiff = solver.h_abs, self._stiff * _RECOVERY
        interpolant = cache(solver.dense_output)
        return Step(solver.t, solver.y, lambda time: interpolant()(time))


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
