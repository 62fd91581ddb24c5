"""Cuts the plane of (x, λ) into boxes on which a formula is negligible or provably has no feature between samples."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..arithmetic import Floats, Mask
from .intervals import SATURATED, enclose

HORIZON = 1e60
"""Stands for infinity, and its inverse for zero: beyond them powers of a variable overflow."""
NEGLIGIBLE = 1e-30
"""Of the peak. It is far below any `tol`, because faint gas may be fast, wide, or weighed by a charge."""
_ROUNDING = 1e-16  # of the peak: what is negligible once boxes run short
_MANY_BOXES, _MOST_BOXES = 30_000, 240_000  # tuned limits of work: boxes run short at the first, and end at the second
_NARROWEST = 64  # in roundings of its ends: such a box is not cut
_FEW_BRACKETS = 32  # so few are halved three times between two bounds
_FEW_BOXES = 500  # so few cost no more than one, and are cut into four
_FAR = HORIZON**0.75  # a formula that still has features here has them for ever
_SKEW = 1.0123  # keeps cuts off the round numbers at which formulas switch


@dataclass(frozen=True)
class Boxes:
    """Corners of shape (2, boxes), for x and λ."""

    lo: Floats
    hi: Floats

    @staticmethod
    def covering(*limits: tuple[float, float]) -> "Boxes":
        """The rectangle with these limits in x and λ, cut so that no box has 0 inside."""
        edges = [
            [max(lo, -HORIZON), *[0.0] * bool(lo < 0 < hi), min(hi, HORIZON)] for lo, hi in np.array(limits, float)
        ]
        lo, hi = (np.reshape(np.meshgrid(*(e[part] for e in edges)), (2, -1)) for part in (np.s_[:-1], np.s_[1:]))
        return Boxes(lo, hi)

    @staticmethod
    def join(parts: list["Boxes"]) -> "Boxes":
        return Boxes(np.concatenate([p.lo for p in parts], axis=1), np.concatenate([p.hi for p in parts], axis=1))

    def __len__(self) -> int:
        return self.lo.shape[1]

    def __getitem__(self, chosen: Any) -> "Boxes":
        return Boxes(self.lo[:, chosen], self.hi[:, chosen])

    @property
    def middle(self) -> Floats:
        return partway(self.lo, self.hi, 0.5)

    @property
    def divisible(self) -> Mask:
        return self.hi - self.lo > _NARROWEST * np.spacing(np.maximum(-self.lo, self.hi)) + 4 / HORIZON

    def split(self, along: Mask) -> "Boxes":
        """Each box cut along the variables that `along` marks."""
        boxes, parts = self, 4 if len(self) < _FEW_BOXES else 2
        for axis in (0, 1):
            source = np.repeat(np.arange(len(boxes)), np.where(along[axis], parts, 1))
            shares = (np.arange(1, parts) / parts) ** _SKEW
            lo, hi = boxes.lo[axis, along[axis], None], boxes.hi[axis, along[axis], None]
            cuts = partway(lo, hi, shares)
            boxes, along = boxes[source], along[:, source]
            boxes.lo[axis, along[axis]] = np.concatenate([lo, cuts], axis=1).ravel()
            boxes.hi[axis, along[axis]] = np.concatenate([cuts, hi], axis=1).ravel()
        return boxes


def partway(lo: Floats, hi: Floats, share: Floats) -> Floats:
    """A point between ends of one sign. Over many decades the share is of the exponent, so that no scale is special."""
    sign = np.where(lo < 0, -1, 1)
    start, end = np.maximum(np.abs(lo), 1 / HORIZON), np.maximum(np.abs(hi), 1 / HORIZON)
    wide = np.maximum(start / end, end / start) > 4
    return np.where(wide, sign * start * (end / start) ** share, lo + (hi - lo) * share)


@dataclass(frozen=True)
class Subdivision:
    """The `boxes` on which the formula varies, and `along` which variables it does.

    It is not `complete` if the features never end in x, or are too many.
    """

    boxes: Boxes
    along: Mask
    complete: bool


def subdivision(expressions: list[Any], *limits: tuple[float, float]) -> Subdivision:
    """Splits boxes until what can hide in each is negligible beside the largest value found."""
    boxes, peak, count = Boxes.covering(*limits), 0.0, 0
    settled, swings = [], []
    while len(boxes):
        size, middle = len(boxes), boxes.middle
        bound = enclose(expressions, np.hstack([boxes.lo, middle]), np.hstack([boxes.hi, middle]))
        seen = bound.smallest[size:]  # a middle may lie on a pole, beside which all else would be negligible
        peak, count = seen.max(initial=peak, where=seen < SATURATED), count + size
        threshold = peak * (NEGLIGIBLE if count < _MANY_BOXES else _ROUNDING) + np.finfo(float).tiny
        rough = bound.hidden[:, :size] > threshold
        endless = rough[0] & ~rough[1] & (np.maximum(boxes.lo[0], -boxes.hi[0]) > _FAR)
        rough &= boxes.divisible
        unfinished = rough.any(axis=0)
        settled.append(boxes[~unfinished])
        swings.append(bound.swing[:, :size][:, ~unfinished])
        boxes = boxes[unfinished].split(rough[:, unfinished])
        if endless.any() or count + len(boxes) > _MOST_BOXES:
            break
    along = np.concatenate(swings, axis=1) > threshold
    varies = along.any(axis=0)
    return Subdivision(Boxes.join(settled)[varies], along[:, varies], not len(boxes))


@lru_cache(maxsize=256)
def zero_brackets(expression: Any, lo: float, hi: float) -> Floats:
    """Points in (lo, hi) that part the zeros of an expression in λ, unless they are about as close as rounding."""
    boxes, points = Boxes.covering((0, 0), (lo, hi)), []
    while 0 < len(boxes) < _MANY_BOXES:
        bound = enclose([expression], boxes.lo, boxes.hi)
        boxes = boxes[(bound.lo <= 0) & (bound.hi >= 0) & (bound.lo < bound.hi) & boxes.divisible[1]]
        points += [boxes.lo[1], boxes.hi[1]]
        for _ in range(3 if len(boxes) < _FEW_BRACKETS else 1):
            boxes = boxes.split(np.tile([[False], [True]], len(boxes)))
    return np.unique(np.concatenate(points))
