"""Initial guesses for many problems, interpolated from the solutions of a few: along lines, or across a box."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arithmetic import DOUBLE, Floats, Indices, Reals
from .basis import barycentric_weights, chebyshev, lagrange

_STRIDE, _STENCIL = 12, 8  # tuned: one problem in so many is solved first, and so many solutions make a guess
_SHORTEST_LINE = 24  # tuned: on shorter lines too large a share must be solved first
_MOST_GAIN = 30  # tuned: the largest factor by which interpolation may enlarge errors
_WIDE_GAP = 0.25  # tuned, of a tile: no box should span so much empty space
_BOX_STRIDE = 16  # tuned: a box has one Chebyshev point for so many problems
_BOX_ORDERS = 4, 64  # tuned: fewer points on a side make no guess worth having, and more no better one


def lie_on_lines(line: Reals) -> bool:
    """Whether problems in order of their line have enough neighbours on it."""
    return (1 + int(np.count_nonzero(line[1:] != line[:-1]))) * _SHORTEST_LINE <= len(line)


@dataclass(frozen=True)
class Box:
    """Chebyshev points (`first`, `second`) around scattered points of a plane, and the `weights` that interpolate."""

    first: Floats
    second: Floats
    weights: Floats

    @staticmethod
    def around(first: Floats, second: Floats) -> "Box | None":
        """None if the points are too few."""
        sides = int(np.ptp(first) > 0) + int(np.ptp(second) > 0)
        order = min(int((len(first) / _BOX_STRIDE) ** (1 / max(sides, 1))), _BOX_ORDERS[1])
        if order < _BOX_ORDERS[0]:
            return None
        basis, nodes, weights = chebyshev(order, DOUBLE), [], []
        for values in (first, second):
            lo, hi = values.min(), values.max()
            nodes.append(basis.place(lo, hi) if hi > lo else values[:1])
            weights.append(basis.lagrange((2 * values - lo - hi) / (hi - lo)) if hi > lo else np.ones((len(values), 1)))
        products = (weights[0][:, :, None] * weights[1][:, None]).reshape(len(first), -1)
        return Box(nodes[0].repeat(len(nodes[1])), np.tile(nodes[1], len(nodes[0])), products)


def tiles(first: Floats, second: Floats, size: int) -> list[Indices]:
    """The indices of scattered points in groups of at most `size`, each about as wide as it is high."""
    pending, done = [np.arange(len(first))], []
    while pending:
        rows = pending.pop()
        along, count = max(first[rows], second[rows], key=np.ptp), -(-len(rows) // size)
        order = np.argsort(along)
        gaps = np.diff(along[order])
        if len(rows) > size / 2 and gaps.max(initial=0) > _WIDE_GAP * gaps.sum():
            pending += np.split(rows[order], [gaps.argmax() + 1])
        elif count > 1:
            pending += np.split(rows[order], [len(rows) * (count // 2) // count])
        else:
            done.append(rows)
    return done


def guess_from_neighbours(
    line: Reals, position: Reals, solve: Callable[[Indices, Reals | None], Reals]
) -> Reals | None:
    """Solves every twelfth problem by solve(indices, guess) and interpolates; None if there are too few.

    The problems are in order of (line, position), and only those on the same line are neighbours.
    Long numbers get no guess.
    """
    if position.dtype == object or len(line) < _STENCIL * _STRIDE or not lie_on_lines(line):
        return None
    ends = np.flatnonzero(line[1:] != line[:-1])
    known = np.unique(np.concatenate([np.arange(0, len(line), _STRIDE), ends, ends + 1, [len(line) - 1]]))
    guess = guess_from_neighbours(line[known], position[known], lambda indices, start: solve(known[indices], start))
    return _interpolation(line, position, known) @ solve(known, guess)


def _interpolation(line: Floats, position: Floats, known: Indices) -> sparse.csr_array:
    """Local Lagrange interpolation where it is well conditioned, and elsewhere the nearest solution before."""
    before = np.searchsorted(known, np.arange(len(line)), side="right") - 1
    first = np.clip(before - _STENCIL // 2 + 1, 0, len(known) - _STENCIL)
    windows = np.lib.stride_tricks.sliding_window_view(position[known], _STENCIL)
    span, stencil = windows[:, -1:] - windows[:, :1], first[:, None] + np.arange(_STENCIL)
    barycentric = barycentric_weights((windows - windows[:, :1]) / span)
    weights = lagrange(barycentric[first], (position[:, None] - windows[first]) / span[first], DOUBLE)
    usable = (np.abs(weights).sum(axis=1) < _MOST_GAIN) & (line[known[first]] == line[known[first + _STENCIL - 1]])
    weights[~usable] = (stencil == before[:, None])[~usable]
    pointers = np.arange(0, weights.size + 1, _STENCIL)
    return sparse.csr_array((weights.ravel(), stencil.ravel(), pointers), shape=(len(line), len(known)))
