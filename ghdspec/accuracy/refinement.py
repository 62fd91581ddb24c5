"""Meets `tol` or raises.

Every number is computed on two discretisations that share no grid, table or cut-off. The finer result is returned.
Its error estimate (`Job._compare`) is their difference, plus the doubts of `confirmation` and a floor. Points at which
that exceeds `tol` go on to finer ones.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from typing import Any, Protocol, TypeVar

import numpy as np

from ..arithmetic import Floats, Indices, Mask, Reals, approx
from ..blocks import slices
from ..errors import ConvergenceError
from ..spectral.neighbours import lie_on_lines, tiles
from ..spectral.rounding import LEAST_ERROR
from .discretisation import Discretisation, Discretisations, Resolution
from .plans import Plan
from .settings import Settings

_NODES_IN_BLOCK = 260_000
_SPLIT_NODES = 200  # tuned: what splitting at its fronts adds to a point's nodes
_LONG_NUMBER = 40  # tuned: it counts as so many floats
_MOST_RETRIES = 24  # of parts of a block; enough to single out two points that make a task fail


@dataclass(frozen=True)
class Estimate:
    """Values (points, ...) and the `scale` to which their accuracy refers, which broadcasts against them."""

    values: Reals
    scale: Floats
    iterations: Indices = 0
    dispensable: Mask = False
    """Points that may miss `tol` without an error. `Outcome.error` then tells."""
    doubt: Floats = 0.0
    """A relative error that the task found by itself, and that two discretisations might share."""


class Task(Protocol):
    """A quantity as a function of its named arguments, on any discretisation."""

    what: str

    def __call__(self, discretisation: Discretisation, local: bool, *columns: Reals) -> Estimate: ...

    def block_size(self, discretisation: Discretisation) -> int: ...


def points_in_block(discretisation: Discretisation, extra_nodes: int = 0) -> int:
    """So many points keep the working arrays to a few megabytes each."""
    strips = (
        discretisation.evolution.table.strips if "evolution" in vars(discretisation) else discretisation.space.strips
    )
    nodes = strips.size + (extra_nodes + _SPLIT_NODES) * discretisation.space.refines
    return max(1, _NODES_IN_BLOCK // nodes // (_LONG_NUMBER if discretisation.arithmetic.digits else 1))


@dataclass(frozen=True)
class Outcome:
    """`error` is relative to `scale`, the largest scale of each point. At a failed point it is infinite."""

    values: Reals
    error: Floats
    scale: Floats
    iterations: Indices

    def error_over_peak(self, t: Reals) -> Floats:
        """Rescales `error` in place to the largest scale at each time, but not below the best that a point reached."""
        times: Floats = np.unique(approx(t))
        peaks, least = np.full(len(times), np.finfo(float).tiny), self.error.min(initial=np.inf)
        parts = slices(len(t), _NODES_IN_BLOCK)
        for part in parts:
            solved = np.isfinite(self.error[part])
            np.maximum.at(peaks, times.searchsorted(approx(t[part]))[solved], self.scale[part][solved])
        for part in parts:
            error, weight = self.error[part], self.scale[part] / peaks[times.searchsorted(approx(t[part]))]
            np.maximum(np.multiply(error, weight, out=error, where=np.isfinite(error)), least, out=error)
        return self.error


@dataclass(frozen=True)
class Report:
    """The outcome at some `rows` of a block, or the `complaint` why there is none."""

    rows: Indices
    outcome: Outcome | None = None
    complaint: str = ""


Columns = TypeVar("Columns", Estimate, Outcome)


def _rows_of(columns: Columns, rows: Any) -> Columns:
    return type(columns)(*(getattr(columns, item.name)[rows] for item in fields(columns)))


def _joined(parts: list[Estimate]) -> Estimate:
    def column(part: Estimate, name: str) -> Any:
        values = getattr(part, name)
        return values if np.ndim(values) else np.full(len(part.values), values)

    return Estimate(*(np.concatenate([column(part, item.name) for part in parts]) for item in fields(Estimate)))


@dataclass(frozen=True)
class Job:
    """All that a worker needs besides the points. Calling it gives the reports for one block."""

    discretisations: Discretisations
    task: Task
    tol: float
    names: tuple[str, ...]
    unbuildable: dict[Resolution, str] = field(default_factory=dict)
    """Why, so that no block tries again."""

    def __call__(self, plan: Plan, columns: Sequence[Reals]) -> list[Report]:
        with self.discretisations.arithmetic.context():
            return list(self._refine(plan, columns))

    def build(self, plan: Plan, resolution: Resolution) -> Discretisation:
        if resolution not in self.unbuildable:
            try:
                return self.discretisations.get(resolution, tabulated=not plan.local)
            except ConvergenceError as problem:
                self.unbuildable[resolution] = str(problem)
        raise ConvergenceError(self.unbuildable[resolution])

    def _refine(self, plan: Plan, columns: Sequence[Reals]) -> Iterator[Report]:
        count = len(columns[0])
        waiting, reached, reasons = (
            np.ones(count, dtype=bool),
            np.full(count, np.inf),
            np.full(count, plan.refusal, dtype=object),
        )
        dispensable = np.zeros(count, dtype=bool)
        for sequence in plan.sequences:
            rows, previous, reasons[:] = np.flatnonzero(waiting), None, ""
            for resolution in sequence:
                if not len(rows):
                    break
                kept, estimate, reason = self._estimate(plan, resolution, [column[rows] for column in columns])
                reasons[np.delete(rows, kept)], rows = reason, rows[kept]
                if estimate is None:
                    break
                if previous is None:
                    previous = estimate.values
                    continue
                outcome = self._compare(estimate, previous[kept], resolution)
                met = outcome.error <= self.tol
                reached[rows], dispensable[rows] = np.fmin(reached[rows], outcome.error), estimate.dispensable
                yield Report(rows[met | dispensable[rows]], _rows_of(outcome, met | dispensable[rows]))
                waiting[rows[met]], rows, previous = False, rows[~met], estimate.values[~met]
        if len(failed := np.flatnonzero(waiting & ~dispensable)):
            worst = failed[reached[failed].argmax()]
            yield Report(failed, None, self._complaint([c[worst] for c in columns], reached[worst], reasons[worst]))

    def _compare(self, estimate: Estimate, previous: Reals, resolution: Resolution) -> Outcome:
        def largest(values: Floats) -> Floats:
            return values.reshape(len(previous), -1).max(axis=1, initial=0)

        difference, eps = np.abs(approx(estimate.values - previous)), self.discretisations.arithmetic.eps
        error = largest(np.where(difference == 0, 0, difference / estimate.scale)) + estimate.doubt
        # This covers a finer result that happens to agree better than it is accurate.
        error += min(max(10.0**-resolution.level, LEAST_ERROR * eps), self.tol / 4) + LEAST_ERROR * eps
        return Outcome(estimate.values, error, largest(estimate.scale), estimate.iterations)

    def _estimate(
        self, plan: Plan, resolution: Resolution, columns: list[Reals]
    ) -> tuple[Indices, Estimate | None, str]:
        """The rows for which the task succeeds, its estimate for them, and why it fails for the others."""
        try:
            discretisation = self.build(plan, resolution)
        except ConvergenceError as problem:
            return np.zeros(0, dtype=int), None, str(problem)
        # A block was sized for its first resolution, and a later one may need far more memory for each point.
        count, step = len(columns[0]), 2 * self.task.block_size(discretisation)
        queue = [np.arange(count)[part] for part in slices(count, step)]
        parts, reason, retries = [], "", 0 if plan.is_optional(resolution) else _MOST_RETRIES
        for rows in queue:
            try:
                found = discretisation.run(self.task, plan.local, *(column[rows] for column in columns))
                parts += [(rows[own], estimate) for own, estimate in found]
            except ConvergenceError as problem:
                reason, retries = str(problem), retries - 1
                queue += np.array_split(rows, 2) if len(rows) > 1 and retries > 0 else []
        if not parts:
            return np.zeros(0, dtype=int), None, reason
        kept = np.concatenate([rows for rows, _ in parts])
        return np.sort(kept), _rows_of(_joined([estimate for _, estimate in parts]), np.argsort(kept)), reason

    def _complaint(self, point: list[Reals], reached: float, reason: str) -> str:
        if np.isinf(reached) and reason:
            return reason
        place = ", ".join(f"{name} = {float(value):.8g}" for name, value in zip(self.names, point, strict=True))
        shortfall = f"{self.task.what} reached a relative error of {reached:.1e} at {place}, not {self.tol:.1e}."
        if reason:
            return f"{shortfall} Refining failed: {reason}"
        remedy = "Ask for fewer digits." if self.discretisations.arithmetic.digits else "Loosen tol, or use digits=."
        return (
            f"{shortfall} {remedy} If the error is large, the quantity may jump or diverge there (move the point "
            "slightly), or a charge may weigh tails where the state is below rounding."
        )


def converge(
    discretisations: Discretisations,
    task: Task,
    plans: list[tuple[Plan, Indices]],
    settings: Settings,
    **columns: Reals,
) -> Outcome:
    """The task's values at all points, to `settings.tol`. The points are sorted by their columns for each plan.

    Raises:
        ConvergenceError: Some points failed. Unless all did, its `partial` is the outcome with NaN at them.
    """
    job, arrays, blocks = Job(discretisations, task, settings.tol, tuple(columns)), list(columns.values()), []
    for plan, points in plans:
        blocks += [(plan, part) for part in _blocks(job, plan, points, arrays)]
    count, outcome, failures = len(arrays[0]), None, []
    arguments = ((plan, [array[points] for array in arrays]) for plan, points in blocks)
    for index, reports in settings.execution.run(job, arguments, [len(points) for _, points in blocks], task.what):
        for report in reports:
            points = blocks[index][1][report.rows]
            if report.outcome is None:
                failures.append((index, report.complaint, points))
            elif len(points):
                outcome = outcome or _blank(count, report.outcome.values)
                for item in fields(Outcome):
                    getattr(outcome, item.name)[points] = getattr(report.outcome, item.name)
    if not failures:
        assert outcome is not None
        return outcome
    complaint, failed = min(failures)[1], np.concatenate([points for *_, points in failures])
    if outcome is None or len(failed) == count:
        raise ConvergenceError(complaint)
    outcome.values[failed], outcome.error[failed] = discretisations.arithmetic.array(np.nan), np.inf
    raise ConvergenceError(
        f"{complaint} {len(failed)} of {count} points failed; the error's `partial` holds the others.", outcome
    )


def _blocks(job: Job, plan: Plan, points: Indices, columns: list[Reals]) -> list[Indices]:
    """The points in groups of neighbours, each in order of the columns."""

    def in_order(rows: Indices) -> Indices:
        return rows[np.lexsort([approx(column[rows]) for column in columns[::-1]])]

    size, points[:] = _prepare(job, plan) or len(points), in_order(points)  # in place, since they may be millions
    if job.names != ("t", "x") or len(points) <= size or lie_on_lines(columns[0][points]):
        return np.array_split(points, math.ceil(len(points) / size))
    speed = max((domain.speed for domain in job.discretisations.domains if not domain.empty), default=1)
    t, x = (approx(column[points]) for column in columns)
    return [in_order(points[tile]) for tile in tiles(speed * t, x, size)]


def _blank(count: int, like: Reals) -> Outcome:
    values = np.empty((count, *like.shape[1:]), dtype=like.dtype)
    return Outcome(values, np.zeros(count), np.zeros(count), np.zeros(count, dtype=np.int32))


def _prepare(job: Job, plan: Plan) -> int | None:
    """Builds the two resolutions that every block needs, before workers share them, and gives the block size."""
    for sequence in plan.sequences:
        with suppress(ConvergenceError):  # the job remembers it, and reports it for the points
            return [job.task.block_size(job.build(plan, resolution)) for resolution in sequence[:2]][-1]
    return None
