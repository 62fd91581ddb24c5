"""The range of x to tabulate, for a state that never becomes uniform. It must hold all gas that can arrive."""

import math
from collections.abc import Iterator

import numpy as np

from ..arithmetic import DOUBLE, Floats, Indices
from ..errors import ConvergenceError
from ..formulas.landmarks import Interval
from ..survey.domain import Domain
from ..survey.reach import reach
from .confirmation import origins_that_matter
from .discretisation import Discretisations, Resolution

_GROWTH = (1, 1.25, 2, 5, 16)  # of the margin, from one resolution to the next
_FAINT = 1e-8  # times tol: gas outside may be this faint, even if it is fast or weighed by a charge
_PILOT_LEVEL = 9  # at most
_MOST_PILOTS = 8
_SAMPLE_STRIDE = 8  # one in so many of a model's samples shows the sign of its kernel
_UNSEEN_SPEED_UP = 8  # by gas outside the window, of other gas that is faster than any inside
_MOST_SEEDS = 48  # in a window that could be split: beyond that, smaller tables are cheaper
_ROUND_PARTS = 16  # a window ends on a multiple of about this share of its length
_LEAST_WINDOW = 1e-9  # of its distance from 0, so that its ends stay apart in floats
_NOTICEABLE_SPEED_UP, _SPARE_MARGIN = 1.01, 1.1  # tuned, so that few pilots are needed


def rounded_out(lo: float, hi: float) -> Interval:
    """Widened to round numbers, so that similar requests share their tables."""
    unit = 2.0 ** math.floor(math.log2(max(hi - lo, _LEAST_WINDOW * abs(lo), 1e-300) / _ROUND_PARTS))
    return math.floor(lo / unit) * unit, math.ceil(hi / unit) * unit


def every_index(count: int) -> Indices:
    """In half the usual memory. No call has more points than these can count."""
    return np.arange(count, dtype=np.int32)


class Windows:
    """For the points (t, x), in floats."""

    def __init__(self, discretisations: Discretisations, tol: float, t: Floats, x: Floats) -> None:
        self.discretisations, self.tol, self.t, self.x = discretisations.in_floats, tol, t, x
        self.domains = [domain for domain in discretisations.domains if domain.open] if x.size else []

    def _reach(self, speed_up: float = 1.0, slowest: float = 0.0) -> float:
        """From how far gas arrives, if it is so much faster than its bare velocity."""
        if not self.t.any():
            return 0.0
        points, times = (self.x.min(), self.x.max()), (speed_up * self.t.min(), speed_up * self.t.max())
        return max(reach(d.whole, points, times, _FAINT * self.tol * d.survey.peak, slowest) for d in self.domains)

    def _around(self, margin: float) -> Interval:
        if np.isinf(margin):
            raise ConvergenceError(
                f"{self.domains[0].source.what} gets ever faster with distance, so that by t = "
                f"{np.abs(self.t).max():.6g} gas may arrive from arbitrarily far. Ask for earlier times, or confine "
                "the gas; in a trap mu falls with distance, as in 1 - x^2."
            )
        margin += min(domain.survey.hi - domain.survey.lo for domain in self.domains) / _ROUND_PARTS
        return rounded_out(self.x.min() - margin, self.x.max() + margin)

    def for_levels(self, first: int) -> list[Interval | None]:
        """One for each resolution, of which the `first` aims at so many digits."""
        if not self.domains:
            return [None] * len(_GROWTH)
        margin = self._reach()
        if self.t.any():
            margin = self._effective(margin, min(first, _PILOT_LEVEL))
        return [self._around(margin * factor) for factor in _GROWTH]

    def _effective(self, margin: float, level: int) -> float:
        """Interactions may carry gas further than its bare velocity does. Solutions at the corners show how much."""
        t, x = (corner.ravel() for corner in np.meshgrid(*(np.unique([v.min(), v.max()]) for v in (self.t, self.x))))
        t, x = np.sort(t), x[np.argsort(t, kind="stable")]
        for _ in range(_MOST_PILOTS):
            lo, hi = window = self._around(margin)
            pilot = self.discretisations.get(Resolution(level, window))
            parts = pilot.run(lambda own, _, t, x: origins_that_matter(own, own.evolve(t, x), self.tol), False, t, x)
            flown, free, speed = np.max([found for _, found in parts], axis=0)
            speed_up = max(1, flown / free) if free else 1
            needed = max(flown, self._reach(speed_up) if speed_up > _NOTICEABLE_SPEED_UP else 0)
            if any(map(_speeds_up, self.domains)):
                foreign = self._reach(_UNSEEN_SPEED_UP * speed_up, 2 * speed)
                needed = max(needed, foreign if foreign < np.inf else 0)
            if lo <= x.min() - needed and x.max() + needed <= hi:
                break
            margin = _SPARE_MARGIN * needed
        return margin

    def groups(self) -> Iterator[Indices]:
        """The points in groups, each with a window that is not much larger than its points need."""
        if not self.domains or (side := self._halves()) is None:
            yield every_index(len(self.x))
            return
        for rows in (np.flatnonzero(side), np.flatnonzero(~side)):
            part = Windows(self.discretisations, self.tol, self.t[rows], self.x[rows])
            yield from (rows[group] for group in part.groups())

    def _halves(self) -> Floats | None:
        """Which points to part from the others, if their one window has too many features."""
        margin, times = self._reach(), np.abs(self.t)
        if np.ptp(self.x) <= 2 * margin and times.max() <= 2 * times.min():
            return None
        try:
            domains = self.discretisations.unbuilt(Resolution(0, self._around(margin))).filled
            if sum(len(domain.survey.x_seeds) for domain in domains) <= _MOST_SEEDS:
                return None
            crowded = False
        except ConvergenceError:
            crowded = True
        if np.ptp(self.x) > 2 * margin:
            return self.x < (self.x.min() + self.x.max()) / 2
        return times < times.max() / 2 if crowded else None  # so that a late time does not fail the early ones


def _speeds_up(domain: Domain) -> bool:
    """Whether a collision moves particles forwards, as it does rods."""
    gas = domain.gas
    samples, others = (gas.samples()[start::_SAMPLE_STRIDE] for start in (0, 1))  # a diagonal may be infinite
    with DOUBLE.context():  # unchecked, since it may overflow far from the gas
        return bool((gas.signs[0] * gas.kernel_of(0, 0).unchecked(DOUBLE, samples[:, None], others) < 0).any())
