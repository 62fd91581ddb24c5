"""From how far gas can arrive at the points, in a state that never becomes uniform."""

import numpy as np

from ..arithmetic import DOUBLE, Floats
from ..formulas.boxes import HORIZON, Boxes
from ..formulas.intervals import enclose
from ..formulas.landmarks import Interval, on_all_scales
from .survey import Survey

_SLACK = 1.15  # a bound this close to gas that was seen to arrive is good enough
_MOST_BOXES = 50_000
_ENDLESS = HORIZON**0.25  # a distance so much beyond the points has been ended only by the horizon
_ROUNDING = 8 * DOUBLE.eps  # of a velocity


def reach(survey: Survey, points: Interval, times: Interval, faintest: float, slowest: float = 0.0) -> float:
    """The largest distance from which gas flies freely to the `points` at some time between 0 and the `times`.

    Only gas counts whose outline exceeds `faintest`, and whose speed exceeds `slowest`. For a survey by bounds this
    is an upper bound, found by splitting the boxes that might hold the furthest. It may be infinite.
    """

    def travel(boxes: Boxes) -> Floats:
        """The largest distance from which some of each box arrives, or 0."""
        low, high = _velocities(survey, boxes.lo[1], boxes.hi[1])
        moves = np.array([0 * low, *(v * t for v in (low, high) for t in times)])
        arrives = (boxes.lo[0] + moves.min(axis=0) <= points[1]) & (boxes.hi[0] + moves.max(axis=0) >= points[0])
        arrives &= np.maximum(-low, high) >= slowest
        furthest = np.maximum(boxes.hi[0] - points[1], points[0] - boxes.lo[0])
        return np.where(arrives, np.minimum(furthest, np.abs(moves).max(axis=0)), 0)

    if survey.expressions is None:
        found = travel(_around_samples(survey, faintest)).max(initial=0)
    else:
        boxes, seen, found, count = Boxes.covering((survey.lo, survey.hi), survey.gas.limits), 0.0, 0.0, 0
        while len(boxes):
            middle = Boxes(boxes.middle, boxes.middle)
            filled, bound = (enclose(survey.expressions, part.lo, part.hi).hi > faintest for part in (middle, boxes))
            seen, count = max(seen, (travel(middle) * filled).max()), count + len(boxes)
            furthest = travel(boxes) * bound
            undecided = (furthest > _SLACK * seen) & boxes.divisible.any(axis=0) & (count < _MOST_BOXES)
            found = max(found, furthest[~undecided].max(initial=0))
            boxes = boxes[undecided].split(boxes[undecided].divisible)
    return float(found) if found < _ENDLESS * max(np.abs([*points, 1])) else np.inf


def _velocities(survey: Survey, lo: Floats, hi: Floats) -> tuple[Floats, Floats]:
    """The range of E′/P′ between these rapidities. Unless it only rises, either direction is allowed for."""
    gas, samples = survey.gas, on_all_scales(survey.gas.limits).samples

    def velocity(rapidity: Floats) -> Floats:
        species = np.arange(survey.species)[:, None]
        return gas.e(species, rapidity, checked=False) / gas.p(species, rapidity, checked=False)

    with DOUBLE.context():
        known, low, high = velocity(samples), velocity(lo), velocity(hi)
    if not (np.diff(known) < -_ROUNDING * np.abs(known[:, 1:])).any():
        # NaN is the ratio of two slopes that have overflowed.
        low, high = np.nan_to_num(low, nan=np.nanmin(known)), np.nan_to_num(high, nan=np.nanmax(known))
        return low.min(axis=0), high.max(axis=0)
    order = np.argsort(np.abs(samples))
    fastest = np.fmax.accumulate(np.fmax.reduce(np.abs(known))[order])
    speed = _SLACK * fastest[np.searchsorted(np.abs(samples[order][:-1]), np.maximum(-lo, hi))]
    return -speed, speed


def _around_samples(survey: Survey, faintest: float) -> Boxes:
    """For each sample that shows gas, the box up to its neighbours."""
    index, axes = np.nonzero(survey.values > faintest), (survey.x.samples, survey.lam.samples)
    lo, hi = ([axis.take(own + step, mode="clip") for axis, own in zip(axes, index, strict=True)] for step in (-1, 1))
    return Boxes(np.array(lo), np.array(hi))
