"""Samples along x and λ that show all of a function, and the features that a table must not step over.

They come from bounds where there is an expression, and from a scan where there is not.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from ..arithmetic import DOUBLE, Floats
from .boxes import HORIZON, NEGLIGIBLE, partway, subdivision, zero_brackets
from .formula import Formula
from .intervals import NoBound, enclose
from .symbols import j, lam, x

Interval = tuple[float, float]
Ranges = dict[str, list[Interval]]
"""The intervals in which a user asked us to look, by the variable's name."""

NOISE = 1e-13
"""Relative changes below this may be rounding."""
_FEATURES_IN_PANEL = 3  # the widest gap between a panel's nodes is a sixth of it, so each feature holds nodes
_NEIGHBOURHOOD = 30  # in widths of a feature
_SAMPLES_IN_BOX = 6  # one falls on each side of a switch
_MOST_SAMPLES = 1500  # on an axis, unless it has more boxes or the other has few
_LARGEST_GRID = 10**7
_CALLABLE_NOISE = 3e-7  # that of single precision
_FLAT_TOP = 0.1  # an extremum is resolved once its neighbours differ by less than this share
_EVEN_SAMPLES = 34  # tuned, across finite limits; no power of two, so that they miss round numbers
_ODD = 1.0123  # keeps samples off the round numbers at which formulas switch
# Tuned, for the time that a scan takes. A function of one variable is scanned _FINER_LINE times more densely.
_SCANNED_OCTAVES, _SCANS_IN_OCTAVE, _SCANS_IN_RANGE, _FINER_LINE = (-6, 14), 32, 1024, 16
_MOST_ZOOMED, _FEW_EXTREMA = 12_000, 94  # tuned: samples around extrema, of which so few keep all their trials
_OUTWARDS = 2.0 ** np.concatenate([np.arange(-7, 3, 0.5), np.arange(3, 61, 4)])
_ALL_SCALES = _ODD * 2.0 ** np.concatenate(
    [np.arange(-200, -60, 4), np.arange(-60, -24, 2), np.arange(-24, 24, 0.5), np.arange(24, 61, 2)]
)


@dataclass(frozen=True)
class Axis:
    """Increasing samples of one variable, and `features` as rows (start, end, width, lo, hi).

    A feature lies between start and end, and between lo and hi in the other variable.
    """

    samples: Floats
    features: Floats = field(default_factory=lambda: np.zeros((0, 5)))

    @staticmethod
    def of(limits: Interval, *parts: Any) -> "Axis":
        """These samples inside the limits, and even ones if those are finite."""
        lo, hi = limits
        samples = np.unique(np.concatenate([*parts, np.linspace(lo, hi, _EVEN_SAMPLES) if hi - lo < np.inf else []]))
        return Axis(samples[(lo < samples) & (samples < hi)] if lo < hi else samples)

    def showing(self, values: Floats) -> "Axis":
        """Without the features across which values (samples, lines) change by mere rounding."""
        size = np.abs(values)
        moves = np.abs(np.diff(values, axis=0)) > NOISE * np.maximum(size[1:], NOISE * size.max())
        moved = np.concatenate([[0], np.cumsum(moves.any(axis=1))])
        first, last = (np.searchsorted(self.samples, self.features[:, :2].T) - [[1], [0]]).clip(0, len(moved) - 1)
        return Axis(self.samples, self.features[moved[last] > moved[first]])

    def across(self, lo: float, hi: float) -> "Axis":
        """With only those features that are met while the other variable is between lo and hi."""
        return Axis(self.samples, self.features[(self.features[:, 3] < hi) & (lo < self.features[:, 4])])

    @cached_property
    def seeds(self) -> Floats:
        """Rows (edge, half width) of the fewest panels that step over no feature."""
        start, end, width = self.features[:, :3].T
        edges = [start.min()] if len(start) else []
        while len(start):
            edges.append(np.maximum(start, edges[-1] + _FEATURES_IN_PANEL * width).min())
            start, end, width = (item[end > edges[-1]] for item in (start, end, width))
        gaps = np.diff(edges, prepend=-np.inf, append=np.inf)
        return np.stack([edges, np.minimum(gaps[1:], gaps[:-1]) / 2], axis=1)

    @cached_property
    def finest(self) -> Floats:
        """Rows (place, width) of the narrowest feature in each neighbourhood."""
        left, found = self.features[np.argsort(self.features[:, 2])], []
        while len(left):
            found.append((left[0, :2].mean(), left[0, 2]))
            left = left[np.abs(left[:, :2].mean(axis=1) - found[-1][0]) > _NEIGHBOURHOOD * left[:, 2]]
        return np.reshape(found, (-1, 2))

    @property
    def centres(self) -> Floats:
        return np.sort(self.finest[:, 0])

    def with_bends(self, values: Floats) -> "Axis":
        """With a feature for each stretch between two points of inflection of values (samples, lines)."""
        steps = np.diff(self.samples)
        before = steps[:-1] / (steps[:-1] + steps[1:])
        lines = values.T[:: 1 + values.size // _MOST_SAMPLES**2]
        bend = lines[:, 1:-1] - lines[:, :-2] - before * (lines[:, 2:] - lines[:, :-2])
        floor = _CALLABLE_NOISE * np.abs(lines[:, 1:-1]) + DOUBLE.eps * np.abs(values).max()
        line, index = np.nonzero(np.abs(bend) > floor)
        turn = np.flatnonzero((np.diff(bend[line, index] > 0)) & (np.diff(line) == 0))
        first, last = turn[:-1] + 1, turn[1:]
        # A jump bends both ways at two neighbouring samples, and is no feature: it shows from afar.
        whole = (line[first] == line[last]) & (index[last] - index[first] >= 2)
        start, end = self.samples[index[first[whole]]], self.samples[index[last[whole]] + 2]
        found = np.unique(np.stack([start, end, 2 * (end - start)], axis=1), axis=0)
        found = np.hstack([found, np.tile([-np.inf, np.inf], (len(found), 1))])
        return Axis(self.samples, np.concatenate([self.features, found]))


def on_all_scales(limits: Interval, *more: Any) -> Axis:
    """Samples graded towards 0 and towards the limits, and `more`."""
    return Axis.of(limits, *(end + sign * _ALL_SCALES for end in (0, *limits) for sign in (-1, 1)), *more)


def bounded_axes(
    expressions: list[Any], *limits: Interval, switches: Iterable[Any] = (), saturating: bool = False
) -> list[Axis] | None:
    """The axes x and λ for the sum of the expressions, or None if its features never end or are too many.

    There are samples between any two zeros of the `switches`, each a function of x alone or of λ alone.
    If it is `saturating`, large values do not make small features elsewhere negligible.

    Raises:
        NoBound: An expression has a function that interval arithmetic does not know.
    """
    found = subdivision([sympy.atan(e, evaluate=False) for e in expressions] if saturating else expressions, *limits)
    boxes, axes = found.boxes, []
    edges = [np.unique([boxes.lo[k, along], boxes.hi[k, along]]) for k, along in enumerate(found.along)]
    if not found.complete or len(edges[0]) * len(edges[1]) > _LARGEST_GRID:
        return None
    load = enclose(expressions, boxes.lo, boxes.hi).load * found.along
    for k, (own, cuts, lo, hi, share) in enumerate(zip(limits, edges, boxes.lo, boxes.hi, load, strict=True)):
        if not len(cuts):
            axes.append(on_all_scales(own))
            continue
        most = max(_MOST_SAMPLES, _MOST_SAMPLES**2 // (_SAMPLES_IN_BOX * len(edges[1 - k]) + 1))
        count = int(np.clip(most // len(cuts), 1, _SAMPLES_IN_BOX))
        cuts = np.union1d(cuts, np.clip(0, cuts[0], cuts[-1]))
        start, end, shares = cuts[:-1, None], cuts[1:, None], (np.arange(count) + 0.5) / count
        # A box that spans decades needs both: a tail falls with the exponent, and a slab fills a part of the width.
        inner = np.union1d(partway(start, end, shares), start + (end - start) * shares)
        for switch in (switch for switch in switches if switch.has((x, lam)[k])):
            inner = np.append(inner, _beside_zeros(switch.xreplace({x: lam}), cuts[0], cuts[-1]))
        outer = np.concatenate([cuts[0] - np.ptp(cuts) * _OUTWARDS, cuts[-1] + np.ptp(cuts) * _OUTWARDS])
        features = np.stack([lo, hi, (hi - lo) / share, boxes.lo[1 - k], boxes.hi[1 - k]], axis=1)[share > NEGLIGIBLE]
        axes.append(Axis(Axis.of(own, inner, outer[np.abs(outer) < HORIZON]).samples, features))
    return axes


def _beside_zeros(switch: Any, lo: float, hi: float) -> Floats:
    """A point just either side of each zero. Two switches that each fill much of a box may overlap in very little."""
    points = zero_brackets(switch, lo, hi)
    positive = Formula(switch, (lam,), "a switch").unchecked(DOUBLE, points) > 0
    zeros = points[np.flatnonzero(positive[1:] != positive[:-1])]
    step = 10 * NOISE * np.maximum(np.abs(zeros), NOISE * (hi - lo))
    return np.concatenate([zeros - step, zeros + step])


def scanned_axes(formulas: Iterable[Formula], ranges: Ranges, **limits: Interval) -> list[Axis]:
    """An axis for each named variable, with the knots of interpolants and what a scan shows of other formulas."""
    found: dict[str, list[Floats]] = {name: [] for name in limits}
    for formula in formulas:
        if formula.knots or any(map(formula.depends_on, formula.variables)):
            for name, samples in (formula.knots or _scan(formula, ranges, limits)).items():
                found[name].append(samples)
    return [on_all_scales(limits[name], *found[name]) for name in limits]


def _scan(formula: Formula, ranges: Ranges, limits: dict[str, Interval]) -> dict[str, Floats]:
    """Steps of 2 % from 1/64 to 16384, or 0.14 % for one variable, with a zoom on each extremum."""
    finer = 1 if len(formula.variables) == 2 else _FINER_LINE
    dense, grids = _ODD * 2.0 ** np.arange(*_SCANNED_OCTAVES, 1 / (_SCANS_IN_OCTAVE * finer)), []
    for name in (variable.name for variable in formula.variables):
        hints = [(lo, hi) for lo, hi in (*ranges.get(name, ()), limits[name]) if hi - lo < np.inf]
        even = (np.linspace(*hint, _SCANS_IN_RANGE * finer) for hint in hints)
        grids.append(on_all_scales(limits[name], -dense, dense, *even).samples)
    values, found = formula.unchecked(DOUBLE, *np.ix_(*grids)), {}
    for axis, (variable, grid) in enumerate(zip(formula.variables, grids, strict=True)):
        lines = np.moveaxis(values, axis, 0).reshape(len(grid), -1)
        steps = np.nan_to_num(np.diff(lines, axis=0), posinf=0, neginf=0)
        moving = np.flatnonzero(np.abs(steps).max(axis=1, initial=0) > NEGLIGIBLE * np.abs(steps).max(initial=0))
        index = np.concatenate([moving[::finer], _zoomed(formula, grids, axis, lines, steps)])
        found[variable.name] = np.interp(index, np.arange(len(grid)), grid)
    return found


def _zoomed(formula: Formula, grids: list[Floats], axis: int, lines: Floats, steps: Floats) -> Floats:
    """Fractional indices of the grid that close in on each extremum. A narrow peak shows only its far tail at first."""
    bend = steps[:-1] - steps[1:]
    turns = (np.sign(steps[:-1]) != np.sign(steps[1:])) & (np.abs(bend) > NOISE * np.abs(lines[1:-1]))
    turns &= lines[1:-1] != 0  # where a tail underflows
    index = np.flatnonzero(turns.any(axis=1))
    line = (np.abs(bend[index]) * turns[index]).argmax(axis=1)
    sign, middle, step = np.sign(bend[index, line]), index + 1.0, 1.0
    found = [middle - 1, middle, middle + 1]
    while len(middle) and sum(map(len, found)) < _MOST_ZOOMED and step > DOUBLE.eps**0.5:
        step /= 4
        trial = middle[:, None] + step * np.arange(-4, 5)
        points = np.interp(trial, np.arange(len(grids[axis])), grids[axis])
        arguments = [points if k == axis else grid[line, None] for k, grid in enumerate(grids)]
        values = np.nan_to_num(sign[:, None] * formula.unchecked(DOUBLE, *arguments), nan=-np.inf)
        rows, best = np.arange(len(middle)), values[:, 1:-1].argmax(axis=1) + 1
        drop = values[rows, best] - (values[rows, best - 1] + values[rows, best + 1]) / 2
        sharp = drop > np.abs(values[rows, best]) * NOISE
        sharp &= drop > _FLAT_TOP * np.minimum(np.abs(values[rows, best]), np.ptp(values, axis=1))
        found.append(trial.ravel() if len(middle) < _FEW_EXTREMA else trial[rows, best])
        middle, line, sign = trial[rows, best][sharp], line[sharp], sign[sharp]
    return np.unique(np.concatenate(found))


def line_axis(formula: Formula, limits: Interval, ranges: Ranges | None = None, species_count: int = 1) -> Axis:
    """The axis for a function of one variable, x or λ."""
    (variable,) = formula.variables
    axes = None
    if formula.structure is not None:
        expressions = [formula.structure] * (species_count if formula.depends_on(j) else 1)
        with suppress(NoBound):
            both = [limits if variable == own else (0, 0) for own in (x, lam)]
            axes = bounded_axes(expressions, *both, saturating=True)
    axis = axes[variable == lam] if axes else scanned_axes([formula], ranges or {}, **{variable.name: limits})[0]
    values = np.nan_to_num(formula.unchecked(DOUBLE, axis.samples), posinf=0, neginf=0)[:, None]
    return (axis if axes else axis.with_bends(values)).showing(np.arcsinh(values))
