"""The one loop that solves W = T F(W), for many independent rows at once.

The loop owns stopping and failure. A method only proposes the next step.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arithmetic import DOUBLE, Floats, Indices, Reals, approx
from ..errors import ConvergenceError
from .operator import Operator
from .rounding import LEAST_ERROR, TINY

METHODS = ("auto", "plain", "anderson", "newton")
_MOST_STEPS = {"auto": 300, "plain": 10_000, "anderson": 1000, "newton": 300}
_MEMORY = 6  # tuned: the earlier steps that Anderson's method mixes
_STIFF = 0.85  # from this norm of T F′ on, Newton steps cost less than the Anderson steps they replace
_PATIENCE = 40  # tuned: after so many steps "auto" turns to Newton's method
_RIDGE = 1e-11  # keeps Anderson's least squares solvable when its changes are nearly parallel
_FLOAT_STEP = 1e-13  # the accuracy of a Newton step for long numbers: about what float64 reaches
_PEAK_NORM = 3  # the Euclidean norm of a peak over some sixteen nodes, relative to its height
_NOISE = 4  # tuned, in roundings: a residual that is noise
_PROGRESS = 0.9  # tuned: a step is idle unless the residual falls below this share of its least so far
_STALLED, _STUCK = 3, 60  # tuned: the idle steps after which a small residual is accepted, and a large one fails
_STALLED_NOISE, _STALLED_GOAL = 300, 30  # tuned: what is small then, in units of the noise or of the goal
_SHORTEST_STEP = 1e-3  # the share of a step at which halving ends, after ten times
_BOUND_EXCESS = 8  # tuned: the factor by which `Operator.bound` is taken to overstate a size

Evaluation = Callable[[Indices, Reals], tuple[Reals, Reals]]
"""evaluate(rows, W) gives the moments of F(W) and the slopes F′(W) for these rows."""


@dataclass(frozen=True)
class FixedPoint:
    """The last W that was evaluated, the moments of F there, and T applied to them."""

    values: Reals
    moments: Reals
    image: Reals
    iterations: Indices


class _Steps:
    """Plain iteration, and the interface of the other methods. Their arrays have one row for each active row."""

    decrease = 0.2
    """The share by which a full step that reverses the residual must shrink it."""

    def keep(self, rows: Indices) -> None:
        for name, value in list(vars(self).items()):
            if isinstance(value, np.ndarray):
                setattr(self, name, value[rows])

    def propose(self, residual: Floats, slopes: Floats, moved: Floats) -> Floats:
        """The step from the current W, which differs by `moved` from the one before."""
        return residual


class _Anderson(_Steps):
    decrease = 0.0  # its residual does not fall monotonically

    def __init__(self) -> None:
        self.calls = 0

    def propose(self, residual: Floats, slopes: Floats, moved: Floats) -> Floats:
        if self.calls == 1:
            self.changes, self.moves = np.zeros((2, len(residual), _MEMORY, residual.shape[1]))
        step = residual
        if self.calls:
            change = residual - self.residual
            scale = (1 / (np.sqrt(np.einsum("ij,ij->i", change, change)) + TINY))[:, None]
            slot, used = (self.calls - 1) % _MEMORY, min(self.calls, _MEMORY)
            self.changes[:, slot], self.moves[:, slot] = change * scale, (moved + change) * scale
            changes = self.changes[:, :used]
            gram = changes @ changes.transpose(0, 2, 1) + _RIDGE * np.eye(used)
            mixing = np.linalg.solve(gram, changes @ residual[..., None])
            step = residual - (mixing.transpose(0, 2, 1) @ self.moves[:, :used])[:, 0]
        self.calls += 1
        self.residual: Floats = residual
        return step


class _Newton(_Steps):
    def __init__(self, operator: Operator) -> None:
        self.operator = operator
        self.slopes: Floats = None

    def propose(self, residual: Floats, slopes: Floats, moved: Floats) -> Floats:
        if self.slopes is None:
            self.slopes, self.jacobian = slopes.copy(), self.operator.jacobian(slopes)
        elif (stale := self.operator.is_stale(slopes, self.slopes)).any():
            self.slopes[stale], self.jacobian[stale] = slopes[stale], self.operator.jacobian(slopes[stale])
        return self.operator.newton_step(self.jacobian, self.slopes, residual)


class _Refinement(_Steps):
    """Newton steps for long numbers, each solved in float64, so each gains about twelve digits."""

    def __init__(self, operator: Operator) -> None:
        self.operator = operator

    def propose(self, residual: Floats, slopes: Floats, moved: Floats) -> Floats:
        pushed = solve_linear(
            self.operator, self.operator.times(slopes, residual), slopes, _FLOAT_STEP, lambda row: "in a Newton step"
        )
        return residual + pushed.image


def _choose(method: str, operator: Operator, stiff: bool) -> _Steps:
    if method == "plain":
        return _Steps()
    if method != "anderson" and operator.arithmetic is not DOUBLE:
        return _Refinement(operator.rounded)
    return _Newton(operator) if method == "newton" or (method == "auto" and stiff) else _Anderson()


def _norm(values: Floats) -> Floats:
    """Close to the largest value if a row has one peak over some sixteen nodes, and far quicker to find."""
    return np.sqrt(np.einsum("ij,ij->i", values, values)) / _PEAK_NORM


def iterate(
    evaluate: Evaluation,
    guess: Reals,
    operator: Operator,
    goal: Floats,
    describe: Callable[[int], str],
    method: str = "auto",
    costly: bool = False,
) -> FixedPoint:
    """Iterates each row until its error is below `goal`, or its residual is rounding noise.

    If evaluations are `costly`, "auto" takes Newton steps.
    """
    arithmetic, count = operator.arithmetic, len(guess)
    rows, values, goal = np.arange(count), guess, np.broadcast_to(goal, count)
    result = FixedPoint(np.empty_like(guess), np.empty_like(guess), np.empty_like(guess), np.zeros(count, dtype=int))
    search, steps = _LineSearch(count, enabled=method != "plain"), None
    least, idle = np.full(count, np.inf), np.zeros(count, dtype=int)
    for iteration in range(1, _MOST_STEPS[method] + 1):
        moments, slopes = evaluate(rows, values)
        image = operator(moments)
        residual, slopes = approx(image - values), approx(slopes)
        size = np.nan_to_num(_norm(residual), nan=np.inf, posinf=np.inf)
        noise = _NOISE * arithmetic.eps * _norm(approx(image))
        idle = np.where(size < (1 if method == "plain" else _PROGRESS) * least, 0, idle + 1)
        least = np.minimum(least, size)
        done = size <= noise
        if idle.max() >= _STALLED:
            noise = np.maximum(noise, arithmetic.eps * operator.bound(moments))
            done |= (idle >= _STALLED) & (size <= np.maximum(_STALLED_NOISE * noise, _STALLED_GOAL * goal[rows]))
        done &= size < np.inf
        if (near := np.flatnonzero((size <= goal[rows]) & ~done)).size:
            done[near] = operator.suffices(size[near], goal[rows[near]], slopes[near])
        if done.all() and len(rows) == count:
            return FixedPoint(values, moments, image, result.iterations + iteration)
        if done.any():
            for target, source in [(result.values, values), (result.moments, moments), (result.image, image)]:
                target[rows[done]] = source[done]
            result.iterations[rows[done]] = iteration
            if done.all():
                return result
            going = np.flatnonzero(~done)
            rows, values, residual, slopes, size, least, idle = (
                item[going] for item in (rows, values, residual, slopes, size, least, idle)
            )
            for part in filter(None, (search, steps)):
                part.keep(going)
        if idle.max() > _STUCK:
            break
        if steps is None or (method == "auto" and iteration == _PATIENCE):
            stiff = costly or iteration > 1 or not operator.stiffness(slopes) < _STIFF
            steps = _choose(method, operator, stiff)
        values = search.advance(steps, values, residual, slopes, size, operator)
    worst = int(idle.argmax())
    raise ConvergenceError(_failure(method, describe(rows[worst]), iteration, least[worst], idle[worst] > _STUCK))


class _LineSearch(_Steps):
    """Halves a step after which the residual has reversed without shrinking."""

    def __init__(self, count: int, enabled: bool) -> None:
        self.enabled = enabled
        self.size, self.share = np.full(count, np.inf), np.ones(count)
        self.start: Reals = None
        self.residual: Floats = None
        self.moved: Floats = None
        self.step: Floats = None

    def advance(
        self, steps: _Steps, values: Reals, residual: Floats, slopes: Floats, size: Floats, operator: Operator
    ) -> Reals:
        back = np.zeros(len(values), dtype=bool)
        if self.enabled and self.start is not None:
            back = ~(size <= (1 - self.share * steps.decrease) * self.size)
            back[back] = ~(np.einsum("ij,ij->i", residual[back], self.residual[back]) >= 0) | (size[back] == np.inf)
            back &= (self.share > _SHORTEST_STEP) | (size == np.inf)
        if (lost := size == np.inf).any():
            residual, slopes = np.where(lost[:, None], 0, residual), np.where(lost, 0, slopes.T).T
        step = steps.propose(residual, slopes, self.moved)
        if back.any():
            values, residual, step, size = values.copy(), residual.copy(), step.copy(), size.copy()
            values[back], residual[back], size[back] = self.start[back], self.residual[back], self.size[back]
            step[back] = self.step[back] / 2
        self.start, self.residual, self.size, self.step = values, residual, size, step
        self.moved = np.where(back[:, None], -step, step) if back.any() else step
        self.share = np.where(back, self.share / 2, 1.0)
        return values + operator.arithmetic.array(step)


def _failure(method: str, place: str, steps: int, residual: float, stuck: bool) -> str:
    message = f"The iteration ({method}) stopped {place} with a residual of {residual:.1e} after {steps} steps."
    if method == "plain":
        cause = "exceeds 1, as for hard rods packed beyond 1/2, so it diverges" if stuck else "is too close to 1"
        return (
            f"{message} Plain iteration needs a contraction, but here the rate of Tn {cause}. "
            'A solution may still exist: use method="auto" or "newton".'
        )
    remedy = "Loosen tol" if method == "auto" else 'Use method="auto", loosen tol'
    return f"{message} {remedy}, or run ghdspec.check(state): the equation may have no solution for this state."


def solve_linear(
    operator: Operator,
    source: Reals,
    slopes: Reals,
    accuracy: float,
    describe: Callable[[int], str],
    guess: Reals | None = None,
    least: Floats = 0.0,
) -> FixedPoint:
    """Solves W = T (source + slopes W), where both are moments, to `accuracy` relative to T source or to `least`."""
    count = len(source)

    def evaluate(rows: Indices, values: Reals) -> tuple[Reals, Reals]:
        own_source, own = (source, slopes) if len(rows) == count else (source[rows], slopes[rows])
        return own_source + operator.times(own, values), own

    size = np.maximum(operator.bound(source) / _BOUND_EXCESS, least)
    goal = max(accuracy, LEAST_ERROR * operator.arithmetic.eps) * size
    return iterate(
        evaluate, operator.arithmetic.zeros(source.shape) if guess is None else guess, operator, goal, describe
    )
