"""Meets `tol` or raises.

Every number is computed on two discretisations that share no grid, table, cut-off or iterate. The finer result
is returned, and their difference is its error estimate. Points at which they disagree climb to finer ones.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arithmetic import Array, approx
from ..arithmetic.accelerators import expect_work
from ..errors import ConvergenceError
from .execution import run_all
from .routes import Route
from .settings import Settings
from .stage import Stage, Stages

_NODES_IN_BLOCK = 260_000


@dataclass(frozen=True)
class Estimate:
    """Values (points, ...) and the `scale` to which their accuracy refers, which broadcasts against them."""

    values: Array
    scale: Array
    iterations: Array = 0


class Task(Protocol):
    """A quantity as a function of its named arguments, on any discretisation."""

    what: str

    def __call__(self, stage: Stage, local: bool, *columns: Array) -> Estimate: ...

    def block_size(self, stage: Stage) -> int: ...


def points_in_block(stage: Stage, extra_nodes: int = 0) -> int:
    """So many points keep the working arrays to a few megabytes each."""
    strips = stage.evolution.table.strips if "evolution" in vars(stage) else stage.medium.strips
    nodes = strips.size // 3 if stage.medium.uniform else strips.size + extra_nodes + 200
    return max(1, _NODES_IN_BLOCK // nodes // (40 if stage.arithmetic.digits else 1))


@dataclass(frozen=True)
class Outcome:
    """`error` is relative to `scale`, the largest scale of each point."""

    values: Array
    error: Array
    scale: Array
    iterations: Array


@dataclass(frozen=True)
class Job:
    """All that a worker needs besides the points. Calling it gives the outcome for one block."""

    stages: Stages
    task: Task
    tol: float
    names: tuple[str, ...]
    work: float

    def __call__(self, route: Route, columns: Sequence[Array]) -> Outcome:
        expect_work(self.work)
        with self.stages.arithmetic.context():
            return self._climb(route, columns)

    def _climb(self, route: Route, columns: Sequence[Array]) -> Outcome:
        count = len(columns[0])
        pending, reached, outcome = np.arange(count), np.full(count, np.inf), None
        for ladder in route.ladders:
            previous = None
            for rung in ladder:
                try:
                    stage = self.stages.get(rung, tabulated=not route.local)
                    estimate = self._in_parts(stage, route.local, [column[pending] for column in columns])
                except ConvergenceError as problem:
                    if ladder is not route.ladders[-1]:
                        break
                    if np.isinf(reached[pending]).all():
                        raise
                    raise ConvergenceError(
                        f"{self._shortfall(columns, pending, reached)} Refining failed: {problem}"
                    ) from None
                if previous is not None:
                    if outcome is None:
                        empty = np.empty((count, *estimate.values.shape[1:]), dtype=estimate.values.dtype)
                        outcome = Outcome(empty, np.zeros(count), np.zeros(count), np.zeros(count, dtype=np.int32))
                    difference = np.abs(approx(estimate.values - previous))
                    error = np.where(difference == 0, 0, difference / estimate.scale).reshape(len(pending), -1)
                    # The last terms cover a finer result that happens to agree better than it is accurate.
                    error = error.max(axis=1, initial=0) + min(stage.accuracy, self.tol / 4) + 8 * stage.arithmetic.eps
                    reached[pending] = np.fmin(reached[pending], error)
                    outcome.values[pending], outcome.error[pending] = estimate.values, error
                    outcome.scale[pending] = estimate.scale.reshape(len(pending), -1).max(axis=1, initial=0)
                    outcome.iterations[pending] = estimate.iterations
                    missed = ~(error <= self.tol)
                    if not missed.any():
                        return outcome
                    pending, previous = pending[missed], estimate.values[missed]
                else:
                    previous = estimate.values
        remedy = "Ask for fewer digits." if self.stages.arithmetic.digits else "Loosen tol, or use digits=."
        raise ConvergenceError(
            f"{self._shortfall(columns, pending, reached)} {remedy} If the error is large, the quantity may jump or "
            "diverge there (move the point slightly), or a charge may weigh tails where the state is below rounding."
        )

    def _in_parts(self, stage: Stage, local: bool, columns: list[Array]) -> Estimate:
        """A block was sized for its first rung, and a later one may need far more memory for each point."""
        count, step = len(columns[0]), 2 * self.task.block_size(stage)
        parts = [
            self.task(stage, local, *(c[start : start + step] for c in columns)) for start in range(0, count, step)
        ]
        if len(parts) == 1:
            return parts[0]
        iterations = np.concatenate([np.broadcast_to(part.iterations, len(part.values)) for part in parts])
        return Estimate(np.concatenate([p.values for p in parts]), np.concatenate([p.scale for p in parts]), iterations)

    def _shortfall(self, columns: Sequence[Array], pending: Array, reached: Array) -> str:
        worst = pending[reached[pending].argmax()]
        place = ", ".join(
            f"{name} = {float(column[worst]):.8g}" for name, column in zip(self.names, columns, strict=True)
        )
        return f"{self.task.what} reached a relative error of {reached[worst]:.1e} at {place}, not {self.tol:.1e}."


def converge(
    stages: Stages, task: Task, routes: list[tuple[Route, Array]], settings: Settings, **columns: Array
) -> Outcome:
    """The task's values at all points, to `settings.tol`. The points are sorted by their columns for each route."""
    arrays, blocks = list(columns.values()), []
    for route, points in routes:
        points = points[np.lexsort([approx(array[points]) for array in arrays[::-1]])]
        size = _prepare(stages, task, route)
        blocks += [(route, part) for part in np.array_split(points, math.ceil(len(points) / size))]
    count, outcome = len(arrays[0]), None
    # A block holds a fixed number of nodes, and a node of a panel costs about six on a uniform grid.
    cost = sum(6 if route.ladders[0][0].refinement else 12 for route, _ in blocks) * _NODES_IN_BLOCK
    work = 0 if settings.digits or len(blocks) < 3 else 2 * cost

    def arguments() -> Iterator[tuple[Route, list[Array]]]:
        return ((route, [array[points] for array in arrays]) for route, points in blocks)

    job = Job(stages, task, settings.tol, tuple(columns), work)
    for index, part in run_all(job, arguments(), [len(points) for _, points in blocks], settings, task.what):
        if outcome is None:
            values = np.empty((count, *part.values.shape[1:]), dtype=part.values.dtype)
            outcome = Outcome(values, np.empty(count), np.empty(count), np.empty(count, dtype=np.int32))
        for name in ("values", "error", "scale", "iterations"):
            getattr(outcome, name)[blocks[index][1]] = getattr(part, name)
    assert outcome is not None
    return outcome


def _prepare(stages: Stages, task: Task, route: Route) -> int:
    """Builds the two rungs that every block needs, before workers share them, and gives the block size."""
    for ladder in route.ladders:
        try:
            return [task.block_size(stages.get(rung, tabulated=not route.local)) for rung in ladder[:2]][-1]
        except ConvergenceError:
            if ladder is route.ladders[-1]:
                raise
    raise AssertionError("a route has at least one ladder")
