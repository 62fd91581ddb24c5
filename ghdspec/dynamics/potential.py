"""The external potential V(x, t): its force, the times at which it switches, and the scales on which it varies."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy
from numpy.polynomial import chebyshev
from scipy.interpolate import make_interp_spline
from sympy.core.relational import Relational

from ..arithmetic import DOUBLE, Floats
from ..errors import ConvergenceError, InputError
from ..formulas import Formula
from ..formulas.symbols import j, t, x
from ..models import Model
from .landmarks import Line, graded_samples, inner_parts, zeros

_SWITCH_SAMPLES, _SPACE_SAMPLES, _TIME_SAMPLES = 2**16, 4096, 64
_TIME_NODES = chebyshev.chebpts1(8)  # a step of order 8 follows what a polynomial through these does
_DIFFERENCE = 3e-5  # of the range of x, for the derivative of a black box
_MOST_NODES = 4000
_SPLINE_DEGREE = 7
_SAME_TIME, _ROUNDING = 1e-14, 1e-13
_REFINEMENT = 1.2  # tuned


class Potential:
    """A formula in x and t that couples to the number of particles."""

    def __init__(self, value: Any) -> None:
        self.formula = Formula(value, (x, t), "The potential")
        if self.formula.structure is not None and self.formula.depends_on(j):
            raise InputError("The potential couples to the number of particles, so it cannot depend on the species j.")

    @classmethod
    def of(cls, model: Model, value: Any) -> "Potential":
        """From what a user gives, which may have a unit."""
        return cls(model._bare(value, "energy", "The potential", (x, t)))

    def free_until(self, end: float) -> bool:
        return self.free or (end != 0 and all(branch.free for _, _, branch in self.intervals(end)))

    @property
    def free(self) -> bool:
        return not self.formula.depends_on(x)

    @property
    def static(self) -> bool:
        return not self.formula.depends_on(t)

    def __call__(self, position: Floats, time: Floats) -> Floats:
        return self.formula(DOUBLE, np.asarray(position), np.asarray(time))

    @cached_property
    def _slope(self) -> Formula | None:
        if self.formula.structure is None or self.formula.opaque:
            return None
        # A jump in x has no finite force. `spacing` refuses it once the gas gets there.
        slope = self.formula.structure.diff(x).replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)
        return None if slope.has(sympy.Derivative) else Formula(slope, (x, t), "The force of the potential")

    def force(self, position: Floats, time: Floats) -> Floats:
        """−∂V/∂x"""
        if self._slope is not None:
            return -self._slope(DOUBLE, position, np.asarray(time))
        step = _DIFFERENCE * np.ptp(position)
        near, far = (self(position - k * step, time) - self(position + k * step, time) for k in (1, 2))
        return (8 * near - far) / (12 * step)

    def intervals(self, end: float) -> list[tuple[float, float, "Potential"]]:
        """The way from t = 0 to `end`, cut where the potential switches, with the branch that holds in each part."""
        switches = [Formula(s, (t,), "A switch") for s in self.formula.switches if s.free_symbols == {t}]
        lines = [partial(switch.unchecked, DOUBLE) for switch in switches]
        inner = [partial(part.unchecked, DOUBLE) for switch in switches for part in inner_parts(switch)]
        samples = graded_samples(inner, min(end, 0), max(end, 0), _SWITCH_SAMPLES) if lines else np.zeros(0)
        times = np.unique([0, abs(end), *(abs(zero) for line in lines for zero in zeros(line, samples))])
        times = np.sign(end) * times[np.diff(times, append=np.inf) > _SAME_TIME * abs(end)]
        times[0] = 0
        return [(a, b, self._branch((a + b) / 2)) for a, b in zip(times[:-1], times[1:], strict=True)]

    def _branch(self, time: float) -> "Potential":
        structure = self.formula.structure
        if structure is None or self.formula.opaque:
            return self
        steps = [s for s in structure.atoms(Relational, sympy.Heaviside, sympy.sign) if s.free_symbols == {t}]
        return Potential(structure.xreplace({step: step.subs(t, time) for step in steps})) if steps else self

    @cached_property
    def _is_spline(self) -> bool:
        """Whether V is a polynomial in x that any spline gives exactly."""
        if self.formula.expression is None:
            return False
        factors = {term.as_independent(x, as_Add=False)[1] for term in sympy.Add.make_args(self.formula.expression)}
        return factors <= {x**power for power in range(_SPLINE_DEGREE + 1)}

    def spacing(self, lo: float, hi: float, time: float, spacing: float, weight: Line, allowed: float) -> float:
        """The largest spacing up to the one given at which V times `weight` is interpolated within `allowed`."""
        if self._is_spline:
            return spacing
        lines = [partial(_along_x, part, time) for part in inner_parts(self.formula) if part.depends_on(x)]
        samples = graded_samples(lines, lo, hi, _SPACE_SAMPLES)
        values, weights = self(samples, time), weight(samples)
        while True:
            nodes = np.linspace(lo, hi, max(_SPLINE_DEGREE + 1, int((hi - lo) / spacing) + 2))
            misfit = weights * np.abs(make_interp_spline(nodes, self(nodes, time), k=_SPLINE_DEGREE)(samples) - values)
            if misfit.max() <= allowed + _ROUNDING * np.abs(values).max():
                return spacing
            if len(nodes) > _MOST_NODES:
                place = round(samples[misfit.argmax()], 9) + 0
                raise ConvergenceError(
                    f"The potential jumps, has a kink or is too sharp near x = {place:.6g}. "
                    "Round it off, for example with tanh."
                )
            spacing = (nodes[1] - nodes[0]) / _REFINEMENT

    def step(self, position: Floats, weight: Floats, time: float, step: float, allowed: float) -> float:
        """The longest step up to the one given in which the impulse times `weight` is followed within `allowed`."""
        if self.static:
            return step
        centre = position[weight.argmax()]
        lines = [partial(part.unchecked, DOUBLE, centre) for part in inner_parts(self.formula) if part.depends_on(t)]
        while True:
            samples = graded_samples(lines, time + min(step, 0), time + max(step, 0), _TIME_SAMPLES)
            forces = self.force(position, time + step * (1 + _TIME_NODES[:, None]) / 2)
            series = chebyshev.chebfit(_TIME_NODES, forces, len(_TIME_NODES) - 1)
            fitted = chebyshev.chebvander(2 * (samples - time) / step - 1, len(series) - 1) @ series
            misfit = np.trapezoid(np.abs(fitted - self.force(position, samples[:, None])), samples, axis=0)
            if (weight * misfit).max() <= allowed:
                return step
            step /= 2
            if abs(step) < _ROUNDING * abs(time):
                raise ConvergenceError("The potential changes too abruptly. State a switch in time with Piecewise.")


def _along_x(part: Formula, time: float, position: Floats) -> Floats:
    return part.unchecked(DOUBLE, position, np.asarray(time))
