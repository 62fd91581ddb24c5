"""One evolution at one accuracy, through the stages of a protocol and on to the times asked for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..arithmetic import Floats
from ..errors import ConvergenceError, InputError
from ..states.state import State
from ..survey.store import domains_of
from .contour import Contour, contour_steps
from .first_stream import as_stream, first_stream, has_breaks
from .grid import Cloud
from .ground_state import initial_contour, is_ground_state
from .initial import Extent, Window, extent_of, initial_cloud
from .limits import Work
from .potential import Potential
from .release import released
from .smooth import smooth_steps
from .stream import Stream, stream_steps

_KEPT_BYTES = 120e6  # of snapshots in a run; it evolves again for the others
_VACUUM = 0.01  # of the peak density
_REACH_SAMPLES, _REACH_ROUNDS = 257, 40
_MARGIN_FOR_A_DIGIT = 0.03  # of the duration, so that no two runs share a window
_REACH_TIMES = 33  # at which the potential is looked at in each stage
_SETTLED, _RUNAWAY = 1.02, 1e3  # tuned: the growth of the reach in a round, and in all over that of a free gas


@dataclass(frozen=True)
class Hold:
    """A stage in a potential, whose own time starts at 0."""

    potential: Potential
    duration: float
    diffusion: bool = False


@dataclass(frozen=True)
class Pulse:
    """A Bragg pulse."""

    rapidity: float


@dataclass(frozen=True)
class History:
    """An ordinary state, and what has been done to it."""

    origin: State
    stages: tuple[Hold | Pulse, ...] = ()
    ends: dict[float, Cloud | Contour] = field(default_factory=dict, compare=False)
    """The gas after the last stage, by the accuracy of the runs that have got there."""

    def __reduce__(self) -> tuple[type, tuple[State, tuple[Hold | Pulse, ...]]]:
        return History, (self.origin, self.stages)


@dataclass(frozen=True)
class Flight:
    """A cloud that has been free for the time `elapsed`."""

    cloud: Cloud
    state: State
    elapsed: float
    nbytes = 0

    @property
    def span(self) -> tuple[float, float]:
        position, rapidity = self.cloud.support
        reached = position + self.elapsed * self.cloud.gas.velocity(rapidity)
        return reached.min(), reached.max()

    def visible_rapidities(self) -> tuple[float, float]:
        return self.cloud.visible_rapidities()


Snapshot = Cloud | Contour | Flight
_Step = tuple[float, Callable[[float], Any]]
"""The time reached, and the snapshot as a function of time within the step."""


class Run:
    """The gas at the `times`, which have one sign, and between the positions `span`."""

    def __init__(self, gas: Any, history: History, last: Hold, accuracy: float, times: Floats, span: Floats) -> None:
        self.gas, self.history, self.accuracy, self.times = gas, history, accuracy, times[np.abs(times).argsort()]
        self.last = replace(last, duration=float(self.times[-1]))
        stages = (*history.stages, self.last)
        self.forced = any(map(changes_rapidities, stages))
        self.diffusive = any(isinstance(s, Hold) and s.diffusion for s in stages) and not is_ground_state(
            history.origin
        )
        extent = extent_of(history.origin, accuracy / 10)
        assert extent is not None
        # A stream holds a gas that is uniform far out, as long as no force acts on it.
        cut = extent.endless and (self.forced or not self.diffusive or any(d.open for d in domains_of(history.origin)))
        if cut:
            extent = extent_of(history.origin, accuracy / 10, self._window(extent, span).ends) or extent
        self.extent, self.window = extent, self._window(extent, span) if cut else None
        self.particles: float | None = None
        """At the start, if the run is to conserve them."""
        self.walled = False
        """Whether a diffusing gas starts with a wall against vacuum that the grid does not resolve."""
        self.kept: dict[float, Snapshot] = {}
        self._ahead: Iterator[tuple[float, Snapshot | None]] | None = None
        self._reached, self._goal, self._failure = 0.0, 0.0, ""

    def at(self, time: float, report: Callable[[float], None]) -> Snapshot:
        if time in self.kept:
            return self.kept[time]
        if self._failure and abs(time) > abs(self._reached):
            raise ConvergenceError(self._failure)
        # An interruption ends the generator, so it is put back only on success.
        ahead, self._ahead, self._goal, self._failure = self._ahead, None, time, ""
        if ahead is None or abs(time) <= abs(self._reached):
            ahead, self._reached = self._snapshots(), 0.0
        try:
            for self._reached, snapshot in ahead:
                report(self._reached)
                if snapshot is not None and sum(s.nbytes for s in self.kept.values()) < _KEPT_BYTES:
                    self.kept[self._reached] = snapshot
                if snapshot is not None and self._reached == time:
                    self._ahead = ahead
                    return snapshot
        except ConvergenceError as problem:
            self._failure = f"The evolution stopped at t = {self._reached:.6g}. {problem}"
        raise ConvergenceError(self._failure)

    def _snapshots(self) -> Iterator[tuple[float, Snapshot | None]]:
        """The gas at each of the times, and between them the end of each step."""
        work, waiting = Work(), list(map(float, self.times[::-1]))
        gas = self._start(work)
        self.particles = gas.particles if isinstance(gas, Cloud) and (self.window or not self.extent.endless) else None
        if waiting[-1] == 0:
            yield waiting.pop(), gas
        for reached, within in _steps(gas, self.last, work, lambda: self._goal, release=True):
            while waiting and abs(waiting[-1]) <= abs(reached):
                time = waiting.pop()
                yield time, within(time)
            yield reached, None

    def _start(self, work: Work) -> Cloud | Contour:
        history = self.history
        if self.window is None and self.accuracy in history.ends:
            return history.ends[self.accuracy]
        start = history.origin, self.extent, self.accuracy, self.window
        gas: Cloud | Contour
        if self.diffusive and (not self.forced or has_breaks(*start)):
            holds = [stage.duration for stage in history.stages if isinstance(stage, Hold)]
            first = next((abs(time) for time in (*holds, *self.times) if time), 0.0)
            gas = first_stream(self.gas, *start, (first, np.abs([*holds, self.times[-1]]).sum()), self.forced)
            self.walled = gas.needed_spacing < gas.x.spacing and gas.profile.min() < _VACUUM
        else:
            gas = (initial_contour if is_ground_state(history.origin) else initial_cloud)(self.gas, *start)
        for stage in history.stages:
            if isinstance(stage, Pulse):
                assert isinstance(gas, Cloud)
                gas = gas.split(stage.rapidity)
                continue
            for reached, within in _steps(gas, stage, work, lambda: np.inf, release=False):
                gas = within(reached) if reached == stage.duration else gas
        if self.window is None and not isinstance(gas, Stream):  # whose grid depends on what is to come
            history.ends[self.accuracy] = gas
        return gas

    def _window(self, extent: Extent, span: Floats) -> Window:
        """What lies further off cannot reach the span in time. A finer run allows more, so a mistake here shows."""
        stages, gas = (*self.history.stages, self.last), self.gas
        span = np.array([min(span[0], extent.x[1]), max(span[1], extent.x[0])])  # so that the window holds some gas
        holds = [stage for stage in stages if isinstance(stage, Hold)]
        kick = sum(abs(stage.rapidity) for stage in stages if isinstance(stage, Pulse))
        rapidity = np.linspace(extent.lam[0], extent.lam[1], _REACH_SAMPLES)
        start = np.abs(gas.flow(rapidity) / gas.slope(rapidity)).max() + (kick and kick / gas.mass)
        duration = sum(abs(hold.duration) for hold in holds) * (1 - _MARGIN_FOR_A_DIGIT * np.log10(self.accuracy))
        reach = start * duration
        for _ in range(_REACH_ROUNDS):
            position = np.linspace(span[0] - reach, span[1] + reach, _REACH_SAMPLES)[:, None]
            potentials = (hold.potential(position, np.linspace(0, hold.duration, _REACH_TIMES)) for hold in holds)
            fall = sum(np.ptp(values, axis=0).max() for values in potentials)
            previous, reach = reach, duration * np.sqrt(start**2 + (fall and 2 * abs(gas.coupling) * fall / gas.mass))
            if reach <= _SETTLED * previous:
                fade = max(reach, (span[1] - span[0]) / 2) or 1.0
                return Window(span[0] - reach, span[1] + reach, fade)
            if reach > _RUNAWAY * start * duration:
                break
        raise InputError(
            "The gas has no end, and the potential draws it in from ever further away. "
            "Start from a finite cloud, such as thermal(model, ..., potential=V)."
        )


def changes_rapidities(stage: Hold | Pulse) -> bool:
    return isinstance(stage, Pulse) or not stage.potential.free_until(stage.duration)


def _steps(gas: Cloud | Contour, hold: Hold, work: Work, goal: Callable[[], float], release: bool) -> Iterator[_Step]:
    """`goal` is the time wanted next. With `release`, a cloud that is free to the end goes to the quadrature."""
    intervals = hold.potential.intervals(hold.duration) if hold.duration else []
    for index, (start, end, potential) in enumerate(intervals):
        if release and type(gas) is Cloud and all(later.free for _, _, later in intervals[index:]):
            if not hold.diffusion:
                yield hold.duration, partial(_flight, gas, released(gas), start)
                return
            gas = as_stream(gas)
        work.restart_clock()
        steps: Callable[..., Iterator[_Step]] = contour_steps  # a Fermi sea does not diffuse
        if isinstance(gas, Cloud):
            steps = partial(stream_steps if isinstance(gas, Stream) else smooth_steps, diffusion=hold.diffusion)
        for reached, within in steps(gas, potential, start, end, work):
            gas = within(end) if reached == end else gas
            yield reached, within
            # The pace in one interval says nothing about the next, and in a free flight it keeps rising.
            work.check(reached, reached if potential.free or isinstance(gas, Stream) else min(end, goal(), key=abs))


def _flight(cloud: Cloud, state: State, start: float, time: float) -> Flight:
    return Flight(cloud, state, time - start)
