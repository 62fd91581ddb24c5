"""Meets `tol` under a force or with diffusion, or raises.

The gas is evolved twice, from separate samples of the initial state and with accuracies ten times apart, so the two
runs share no box, grid or step. The finer result is returned. Its error is taken to be their difference, plus the
share of the particles that it has lost. If that is too large, a still finer run is added.
"""

import threading
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..accuracy.local_correlations import LocalCorrelation
from ..accuracy.observables import Observable, observe
from ..accuracy.refinement import Estimate, Outcome
from ..accuracy.settings import Settings
from ..arithmetic import DOUBLE, Floats
from ..errors import ConvergenceError, InputError
from ..models import Model
from ..parallel.cpus import one_blas_thread
from ..parallel.progress import Progress
from ..states.state import State
from .cells import GridCells, dilute, measure, require_local
from .contour import Contour
from .galilean import GalileanGas
from .gas import Gas
from .grid import VISIBLE, Cloud
from .initial import extent_of
from .run import Flight, History, Hold, Pulse, Run, Snapshot, changes_rapidities
from .stream import Stream

DEFAULT_TOL, SMALLEST_TOL = 1e-4, 1e-9
PARTIAL_HINT = "The exception's `partial` holds"
_FIRST_ACCURACY = 0.2  # of tol; the density of a run is typically off by 1 to 3 accuracies
_COARSEST, _FINEST = 2e-3, 1e-12
_MOST_REFINEMENTS = 4
_PROBES = (np.arange(48) + 0.5) / 48  # across the gas, so that the runs cannot agree by chance at a lone point
_POINTS_AT_ONCE = 2000
# A wall against vacuum holds back the fast particles until the grid loses it, so a finer run gains little.
_WALL_CAUTION, _WALL_REACH = 3, 3  # tuned: a factor on the error, and the excess over tol that refining can remove


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during an evolution. `partial` holds the times that were finished, with NaN at the others."""

    def __init__(self, message: str = "", partial: Any = None) -> None:
        super().__init__(message)
        self.partial = partial


class Evolution:
    """The observables of `state`, which has this `history`, in the `last` stage, at `times` and between `span`."""

    def __init__(
        self, state: State, history: History, last: Hold, settings: Settings, times: Floats, span: Floats
    ) -> None:
        if settings.digits is not None or settings.tol < SMALLEST_TOL:
            raise InputError(
                f"Steps in time work in double precision, down to tol = {SMALLEST_TOL:g}. "
                "Loosen tol, and leave out digits."
            )
        self.state, self.history, self.last, self.settings = state, history, last, settings
        if last.diffusion and times.min() < 0:
            raise InputError("Diffusion cannot be undone. Ask for times t >= 0, or leave out diffusion.")
        self.times, self.span, self.gas = times, span, _gas_for(state.model, (*history.stages, last))
        self._runs: dict[tuple[int, bool], Run] = {}
        self._levels: dict[float, int] = {}
        """For each time, the coarser of the two runs that first agreed there."""
        self._visible: list[tuple[float, float]] = []
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        settings = replace(self.settings, executor=None)
        return Evolution, (self.state, self.history, self.last, settings, self.times, self.span)

    @property
    def model(self) -> Model:
        return self.state.model

    def _run(self, level: int, time: float) -> Run:
        if (key := (level, time < 0)) not in self._runs:
            accuracy = float(f"{min(_FIRST_ACCURACY * self.settings.tol, _COARSEST) / 10**level:.3g}")
            times = self.times[(self.times < 0) == (time < 0)]
            self._runs[key] = Run(self.gas, self.history, self.last, accuracy, times, self.span)
        return self._runs[key]

    def snapshots(self, time: float) -> dict[float, Cloud | Contour]:
        """The whole gas at a time that has been solved, by the accuracy of the runs that have it at hand."""
        runs = [run for (_, past), run in self._runs.items() if past == (time < 0) and run.window is None]
        kept = {run.accuracy: run.kept.get(time) for run in runs}
        return {key: gas for key, gas in kept.items() if isinstance(gas, Cloud | Contour) and type(gas) is not Stream}

    def whole(self, time: float) -> Snapshot:
        """The gas of the finest run so far."""
        with self._lock, DOUBLE.context():
            return self._run(max((level for level, _ in self._runs), default=0), time).at(time, lambda _: None)

    def occupied_rapidities(self) -> tuple[float, float]:
        extent = extent_of(self.history.origin, VISIBLE)
        if extent is not None and not self._runs:  # a copy has not evolved the gas yet
            with suppress(ConvergenceError):
                self._visible += (self.whole(time).visible_rapidities() for time in sorted(self.times, key=abs))
        ranges = [*self._visible, (-1.0, 1.0) if extent is None else extent.lam]
        return float(np.min(ranges)), float(np.max(ranges))

    def observe(self, observable: Observable, t: Floats, x: Floats) -> Outcome:
        """If it fails or is interrupted, the exception's `partial` has the earlier times."""
        require_local(observable)
        times, index, counts = np.unique(t, return_inverse=True, return_counts=True)
        groups = dict(zip(map(float, times), np.split(index.argsort(), np.cumsum(counts)[:-1]), strict=True))
        progress = Progress(observable.what, self.settings.progress, len(t))
        outcome, failures = None, []
        try:
            with self._lock, closing(progress), DOUBLE.context(), one_blas_thread():
                for past in (False, True):
                    level = 0
                    for time in sorted((time for time in groups if (time < 0) == past), key=abs):
                        try:
                            level = self._levels.get(time, level)
                            part, level = self._at(observable, time, x[groups[time]], level, progress)
                        except ConvergenceError as problem:
                            failures.append(str(problem))
                            break
                        outcome = _filled(outcome, len(t), groups[time], part)
                        progress.advance(len(groups[time]))
        except KeyboardInterrupt:
            raise Interrupted(_kept(outcome, t), outcome) from None
        if failures:
            raise ConvergenceError(f"{failures[0]} {_kept(outcome, t)}".strip(), outcome)
        assert outcome is not None
        return outcome

    def _at(
        self, observable: Observable, time: float, x: Floats, first: int, progress: Progress
    ) -> tuple[Outcome, int]:
        origin, tol = self.history.origin, self.settings.tol
        if (time == 0 and not self.history.stages) or extent_of(origin, VISIBLE) is None:
            return observe(origin, observable, 0 * x, x, replace(self.settings, progress=False)), first

        def snapshot(level: int) -> Snapshot:
            return self._run(level, time).at(time, lambda reached: progress.advance(0, f"t = {reached:.4g}"))

        for level in range(first, first + _MOST_REFINEMENTS + 1):
            coarse, fine, run = snapshot(level), snapshot(level + 1), self._run(level + 1, time)
            lo, hi = fine.span if run.window is None else self.span
            estimate = partial(self._estimate, observable, np.append(x, lo + (hi - lo) * _PROBES))
            outcome, needed = _compared(observable, estimate(coarse), estimate(fine), len(x))
            cloud = fine.cloud if isinstance(fine, Flight) else fine
            lost = abs(cloud.particles / run.particles - 1) if isinstance(cloud, Cloud) and run.particles else 0
            outcome = replace(outcome, error=outcome.error * (_WALL_CAUTION if run.walled else 1) + lost + run.accuracy)
            if (outcome.error[needed] <= tol).all():
                self._levels.setdefault(time, level)
                self._visible.append(fine.visible_rapidities())
                return outcome, level
            if run.accuracy < 10 * _FINEST or (run.walled and outcome.error[needed].max() > _WALL_REACH * tol):
                break
        remedy = "; at the edge of a Fermi sea, move the point slightly" * isinstance(fine, Contour)
        if run.walled:
            remedy = ", or round the wall off with tanh: with diffusion, a jump to vacuum converges slowly"
        worst = np.where(needed, outcome.error, 0).argmax()
        raise ConvergenceError(
            f"{observable.what} reached a relative error of {outcome.error[worst]:.1e} at t = {time:.8g}, "
            f"x = {x[worst]:.8g}, not {tol:.1e}. Loosen tol{remedy}."
        )

    def _estimate(self, observable: Observable, x: Floats, gas: Snapshot) -> Estimate:
        if isinstance(gas, Flight):
            settings = replace(self.settings, tol=self.settings.tol / 4, progress=False)
            try:
                found = observe(gas.state, observable, np.full(len(x), gas.elapsed), x, settings)
            except ConvergenceError as problem:
                raise ConvergenceError(f"The free flight cannot be solved. {problem}") from None
            scale = np.abs(found.values) if isinstance(observable, LocalCorrelation) else found.scale
            return Estimate(found.values, scale, doubt=found.error)
        cells: Callable[[Floats], Any] = gas.cells if isinstance(gas, Contour) else lambda x: [GridCells(gas, x)]
        blocks = np.array_split(x, 1 + len(x) // _POINTS_AT_ONCE)
        parts = [measure(part, observable) for block in blocks for part in cells(block)]
        return Estimate(np.concatenate([part.values for part in parts]), np.concatenate([part.scale for part in parts]))


def _gas_for(model: Model, stages: tuple[Hold | Pulse, ...]) -> Gas:
    """Only a force needs a Galilean gas."""
    try:
        return GalileanGas(model)
    except InputError:
        if any(map(changes_rapidities, stages)):
            raise
        return Gas(model)


def _compared(observable: Observable, coarse: Estimate, fine: Estimate, count: int) -> tuple[Outcome, Floats]:
    """The outcome at the first `count` points, of which the others are probes, and those that must meet `tol`."""
    relative = isinstance(observable, LocalCorrelation)
    scale = fine.scale if relative else fine.scale.max()
    difference = np.abs(fine.values - coarse.values)
    error = np.where(difference == 0, 0, difference / scale).reshape(len(difference), -1).max(axis=1)
    needed = ~dilute(fine.values[:, 1]) if relative else np.ones(len(error), dtype=bool)
    overall = np.sqrt(np.mean(np.where(needed, error, 0)[count:] ** 2))
    error = np.maximum(error, overall) + fine.doubt
    scales = np.full(count, fine.scale.max())
    return Outcome(fine.values[:count], error[:count], scales, np.zeros(count, dtype=np.int32)), needed[:count]


def _filled(outcome: Outcome | None, count: int, rows: Floats, part: Outcome) -> Outcome:
    if outcome is None:
        values = np.full((count, *part.values.shape[1:]), np.nan)
        outcome = Outcome(values, np.full(count, np.inf), np.zeros(count), np.zeros(count, dtype=np.int32))
    outcome.values[rows], outcome.scale[rows], outcome.error[rows] = part.values, part.scale, part.error
    return outcome


def _kept(outcome: Outcome | None, t: Floats) -> str:
    if outcome is None:
        return ""
    done = t[np.isfinite(outcome.error)]
    return f"{PARTIAL_HINT} the times from {done.min():.6g} to {done.max():.6g}."
