"""A gas at zero temperature, as the closed curves in (x, λ) that bound its Fermi seas.

Their points move with dx/dt = v_eff and dλ/dt = −V′ (Doyon, Dubail, Konik and Yoshimura, arXiv:1704.04151). Where
a curve folds, a fluid cell holds several seas.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
from scipy.integrate import RK45
from scipy.interpolate import CubicSpline, PPoly

from ..arithmetic import Floats
from ..blocks import slices
from ..errors import ConvergenceError
from .galilean import GalileanGas
from .limits import Work, check_contour
from .potential import Potential
from .seas import SeaCells, order_for, single_sea

_STEP_ERROR = 0.03  # in accuracies; more would roughen the curve and call for ever more points
_SPLINE_ERROR = 5 / 384  # times h⁴ f⁗ bounds that of a cubic spline
_CROWDED = 0.3  # two gaps this small merge into one that need not be halved again soon
_ENTRIES_AT_ONCE = 2**18
_OVERHEAD, _ENTRY_COST, _SOLVE_COST = (
    8000,
    0.15,
    3e-4,
)  # in cells of a grid: of an evaluation, and for order² and order³
_BYTES_FOR_A_POINT = 200
_FIRST_PARTS = 8  # of the gas, as the first spacing tried for the potential


def longest_gap(accuracy: float) -> float:
    """Between two points, in units of the curve's size. It scales as a cubic spline needs, so no two runs share it."""
    return accuracy**0.25 / 2


def shortest_gap(accuracy: float) -> float:
    """Across it even a polygon is as accurate as asked."""
    return accuracy**0.5


@dataclass(frozen=True, eq=False)
class Loop:
    """A periodic cubic spline through `points` (x, λ), at the parameters `knots`, of which there is one more."""

    points: Floats
    knots: Floats

    @classmethod
    def through(cls, points: Floats) -> "Loop":
        """The parameter is the length of the polygon, with x and λ in units of its extents."""
        gaps = np.hypot(*((np.roll(points, -1, axis=0) - points) / np.ptp(points, axis=0)).T)
        return cls(points, np.append(0, np.cumsum(gaps)))

    @cached_property
    def spline(self) -> CubicSpline:
        return CubicSpline(self.knots, np.vstack([self.points, self.points[:1]]), bc_type="periodic")

    def errors(self) -> Floats:
        """Of the spline in each gap, from the jumps of its third derivative."""
        third = 6 * self.spline.c[0] / np.ptp(self.points, axis=0)
        jumps = np.hypot(*(third - np.roll(third, 1, axis=0)).T)
        return np.maximum(jumps, np.roll(jumps, -1)) * np.diff(self.knots) ** 3 * _SPLINE_ERROR

    def remeshed(self, accuracy: float, widest: float) -> "Loop":
        """With points added where the curve bends or a gap is wider than `widest` in x, and dropped where crowded."""
        gaps, widths = np.diff(self.knots), np.abs(np.diff(self.points[:, 0], append=self.points[0, 0]))
        # Each gap in units of the one needed. A fold leaves weak cusps on the other branches, where refining must end.
        for_shape = np.minimum((self.errors() / accuracy) ** 0.25, gaps / (2 * shortest_gap(accuracy)))
        excess = np.max([for_shape, gaps / longest_gap(accuracy), widths / widest], axis=0)
        spare = np.maximum(excess, np.roll(excess, 1)) < _CROWDED
        spare[::2] = False
        knots = np.union1d(self.knots[:-1][~spare], (self.knots[:-1] + gaps / 2)[excess > 1])
        # Turning the start lets the other half of the points be dropped next time.
        return Loop.through(np.roll(self.spline(knots), 1, axis=0))

    def branches(self, parts: int) -> Iterator[tuple[Floats, Floats]]:
        """The stretches between folds, as (x, λ) at `parts` places in each gap, with x increasing."""
        folds = PPoly(self.spline.c[..., 0], self.knots).derivative().roots(extrapolate=False)
        even = self.knots[:-1, None] + np.diff(self.knots)[:, None] * np.arange(parts) / parts
        points = self.spline(np.union1d(even, folds[folds < self.knots[-1]]))
        points = points[points[:, 0] != np.roll(points[:, 0], 1)]
        points = np.roll(points, -points[:, 0].argmin(), axis=0)
        points = np.vstack([points, points[:1]])
        rising = np.diff(points[:, 0]) > 0
        turns = [0, *(np.flatnonzero(rising[1:] != rising[:-1]) + 1), len(rising)]
        for first, last in zip(turns[:-1], turns[1:], strict=True):
            yield tuple(points[first : last + 1][:: 1 if rising[first] else -1].T)


@dataclass(frozen=True, eq=False)
class Contour:
    """n = 1 inside the loops."""

    gas: GalileanGas
    loops: tuple[Loop, ...]
    accuracy: float

    @cached_property
    def points(self) -> Floats:
        return np.vstack([loop.points for loop in self.loops])

    @property
    def nbytes(self) -> int:
        return _BYTES_FOR_A_POINT * len(self.points)

    @property
    def span(self) -> tuple[float, float]:
        return self.points[:, 0].min(), self.points[:, 0].max()

    def visible_rapidities(self) -> tuple[float, float]:
        lo, hi = self.points[:, 1].min(), self.points[:, 1].max()
        return lo - (hi - lo) / 10, hi + (hi - lo) / 10

    def moved_to(self, points: Floats) -> "Contour":
        parts = np.split(points.reshape(-1, 2), np.cumsum([len(loop.points) for loop in self.loops])[:-1])
        return replace(self, loops=tuple(Loop(part, loop.knots) for part, loop in zip(parts, self.loops, strict=True)))

    def fermi_points(self, position: Floats) -> Floats:
        """In increasing order at each position, padded with NaN."""
        columns = []
        for loop in self.loops:
            for along, rapidity in loop.branches(int(self.accuracy**-0.25) + 1):
                # λ has a square root at each fold, but is smooth in this angle.
                angle = partial(_angle, along[0], along[-1])
                inside = (along[0] <= position) & (position <= along[-1])
                columns.append(np.full(len(position), np.nan))
                columns[-1][inside] = np.interp(angle(position[inside]), angle(along), rapidity)
        points = np.sort(np.array(columns).T)
        return points[:, : max(2, np.isfinite(points).sum(axis=1).max())]

    def cells(self, position: Floats) -> Iterator[SeaCells]:
        seas = np.nan_to_num(self.fermi_points(position)).reshape(len(position), -1, 2)
        order = order_for(self.gas, np.diff(seas).max(), self.accuracy / 10)
        return (SeaCells(self.gas, part, order, self.accuracy) for part in _in_parts(seas, order))

    def velocity(self, work: Work) -> Floats:
        """v_eff at the points of the loops."""
        position, rapidity = self.points.T
        seas = self.fermi_points(position).reshape(len(position), -1, 2)
        count, centre, radius = (
            np.isfinite(seas[..., 0]).sum(axis=1),
            seas[:, 0].mean(axis=1),
            np.diff(seas[:, 0])[:, 0] / 2,
        )
        centre, radius = np.where(count > 0, centre, rapidity), np.nan_to_num(radius)
        effective = centre + (rapidity - centre) * single_sea(self.gas, radius.max(), self.accuracy).sound_ratio(radius)
        work.done += _OVERHEAD + 10 * len(position) * len(self.loops)
        for number in np.unique(count[count > 1]):
            rows = np.flatnonzero(count == number)
            order = order_for(self.gas, np.diff(seas[rows, :number]).max(), self.accuracy)
            work.done += len(rows) * (number * order) ** 2 * (_ENTRY_COST + _SOLVE_COST * number * order)
            for part in _in_parts(rows, number * order // 2):
                effective[part] = SeaCells(self.gas, seas[part, :number], order, self.accuracy).ratio(1, rapidity[part])
        return self.gas.velocity(effective)


def _angle(lo: float, hi: float, position: Floats) -> Floats:
    return np.arctan2(np.sqrt(position - lo), np.sqrt(hi - position))


def _in_parts(rows: Floats, order: int) -> list[Floats]:
    return [rows[part] for part in slices(len(rows), _ENTRIES_AT_ONCE // (2 * order) ** 2)]


def contour_steps(
    contour: Contour, potential: Potential, time: float, end: float, work: Work
) -> Iterator[tuple[float, Callable[[float], Contour]]]:
    """For each step up to `end`, the time reached and the gas as a function of time within the step."""
    gas, accuracy, length = contour.gas, contour.accuracy, abs(end - time)
    while time != end:
        (lo, hi), (position, rapidity) = contour.span, contour.points.T
        size, speed = np.ptp(contour.points, axis=0), np.abs(gas.velocity(rapidity)).max()
        # Neither the points nor a step may pass over a feature of the potential.
        length = min(length, abs(end - time), 2 * longest_gap(accuracy) * (hi - lo) / speed)
        step = potential.step(
            position, 0 * position + abs(gas.coupling), time, np.copysign(length, end - time), accuracy * size[1]
        )
        energy, spacing = size[1] ** 2 / abs(gas.mass * gas.coupling), (hi - lo) / _FIRST_PARTS
        for moment in [time] if potential.static else [time, time + step / 2, time + step]:
            ahead = position + step * gas.velocity(rapidity)
            spacing = potential.spacing(
                min(lo, ahead.min()), max(hi, ahead.max()), moment, spacing, np.ones_like, accuracy * energy
            )
        step = np.copysign(min(abs(step), 3 * spacing / speed), step)
        contour = replace(contour, loops=tuple(loop.remeshed(accuracy, spacing) for loop in contour.loops))
        check_contour(len(contour.points))
        allowed = np.tile(_STEP_ERROR * accuracy * size, len(contour.points))
        rate = partial(_rate, contour, potential, time, work)
        solver = RK45(rate, 0, contour.points.ravel(), step, first_step=abs(step), rtol=1e-13, atol=allowed)
        if solver.step() is not None:
            raise ConvergenceError("The step in time has shrunk to nothing. The force may be singular.")
        within = partial(_within_step, contour, cache(solver.dense_output), time)
        contour, length = contour.moved_to(solver.y), solver.h_abs
        contour = replace(contour, loops=tuple(Loop.through(loop.points) for loop in contour.loops))
        time = end if solver.t == end - time else time + solver.t
        yield time, within


def _rate(contour: Contour, potential: Potential, start: float, work: Work, time: float, points: Floats) -> Floats:
    moved = contour.moved_to(points)
    acceleration = contour.gas.coupling * potential.force(moved.points[:, 0], start + time)
    return np.stack([moved.velocity(work), acceleration], axis=1).ravel()


def _within_step(contour: Contour, interpolant: Callable[[], Callable], start: float, time: float) -> Contour:
    return contour.moved_to(interpolant()(time - start))
