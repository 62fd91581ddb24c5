"""Tells a formula that overflows far from the gas, such as exp(x)/(1 + exp(x)), from one that is undefined."""

import numpy as np

from ..arithmetic import Floats

_FAR = 10  # an infinity nearer to the origin than this is a pole, not growth
_LARGEST_PEAK = 1e10  # larger values count as this, so that a formula that blows up far out has no peak there
_SETTLED = 1e-14  # of the peak: a change below it is rounding


class Undefined(Exception):
    """The values are not finite at the (row, column) in `args`, where they matter."""


def finite_part(values: Floats, axes: tuple[Floats, Floats]) -> tuple[slice, slice]:
    """The rows and columns around the peak, up to where the values overflow after settling or while growing."""
    finite, distance = np.isfinite(values), np.abs(axes[0][:, None]) + np.abs(axes[1])
    if not finite.any():
        raise Undefined(*np.unravel_index(distance.argmin(), values.shape))
    prominence = np.where(finite, np.minimum(np.abs(values), _LARGEST_PEAK) / (1 + distance) ** 2, -1)
    pivot = np.unravel_index(prominence.argmax(), values.shape)
    kept = []
    for axis, lines in enumerate((values, values.T)):
        line, centre = lines[:, pivot[1 - axis]], pivot[axis]
        bad = np.flatnonzero(~np.isfinite(line))
        before, after = bad[bad < centre].max(initial=-1), bad[bad > centre].min(initial=len(line))
        sides = [
            (before, lines[: before + 4], lines[before + 1]),
            (after, lines[max(after - 3, 0) :], lines[after - 1]),
        ]
        for culprit, outside, edge in sides:
            if not 0 <= culprit < len(line):
                continue
            settled = not (np.abs(outside - edge) > _SETTLED * abs(values[pivot])).any()
            if not settled and not (np.isinf(line[culprit]) and abs(axes[axis][culprit]) > _FAR):
                raise Undefined(*((culprit, pivot[1]) if axis == 0 else (pivot[0], culprit)))
        kept.append(slice(before + 1, after))
    return kept[0], kept[1]
