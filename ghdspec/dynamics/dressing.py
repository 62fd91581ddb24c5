"""The dressing equation f = h + T n f on a uniform grid, for many positions at once."""

import numpy as np

from ..arithmetic import Floats
from ..errors import ConvergenceError

_SINGLE_PRECISION_GAIN = 1e-4  # what one pass in float32 may be asked to take off the residual
_MOST_PASSES, _MOST_ITERATIONS = 20, 400
_ROUNDING = 1e-13
_FAILURE = "The dressing does not converge. The gas may be too dense; lower its density."
# These keep subnormal numbers, which are slow, and 0/0 out of single precision.
_LEAST_ENTRY, _LEAST_WEIGHT, _EMPTY, _TINY = 1e-20, 1e-12, 1e-30, 1e-35


class Dressing:
    """Conjugate gradients, since Tn is self-adjoint under the weight n.

    The iteration runs in single precision, which is twice as fast, on a residual taken in double precision.
    """

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix
        self._single = np.where(np.abs(matrix) > _LEAST_ENTRY * np.abs(matrix).max(), matrix, 0).astype(np.float32)
        self.products = 0.0
        """How many rows have been multiplied by T, as a measure of work."""

    def solve(self, n: Floats, bare: Floats, guess: Floats, allowed: float) -> Floats:
        """f for each row of n, to a mean residual of `allowed` in the fullest row and the like in the others."""
        weight = np.maximum(n, _LEAST_WEIGHT * n.max(initial=0) + _EMPTY).astype(np.float32)
        fullest = float(weight.sum(axis=1).max(initial=0))
        for _ in range(_MOST_PASSES):
            goal = max(allowed, _ROUNDING * np.abs(guess).max()) ** 2 * fullest
            residual = bare - guess + (n * guess) @ self.matrix
            worst = float(np.vecdot(weight * residual, residual).max(initial=0))
            if worst <= goal:
                return guess
            # The iteration takes a slightly negative n for 0, which leaves a like share of the residual.
            gain = max(_SINGLE_PRECISION_GAIN, -float(n.min() / (n.max() + 1e-300)) / 10)
            size = np.sqrt(worst)
            guess = guess + size * self._iterate(
                weight, (residual / size).astype(np.float32), max(goal / worst, gain**2)
            )
            if goal / worst >= gain**2:
                return guess
        raise ConvergenceError(_FAILURE)

    def _iterate(self, weight: Floats, residual: Floats, goal: float) -> Floats:
        solution = np.zeros_like(residual)
        part, direction, norm = solution, residual.copy(), np.vecdot(weight * residual, residual)
        for _ in range(_MOST_ITERATIONS):
            if not len(open_rows := np.flatnonzero(norm > goal)):
                return solution
            # The dilute wings of a cloud are done first.
            rows = slice(open_rows[0], open_rows[-1] + 1)
            part, direction, residual, weight, norm = (a[rows] for a in (part, direction, residual, weight, norm))
            weighted = weight * direction
            image = direction - weighted @ self._single
            self.products += len(image)
            length = (norm / (np.vecdot(weighted, image) + _TINY))[:, None]
            part += length * direction
            residual -= length * image
            previous, norm = norm, np.vecdot(weight * residual, residual)
            direction *= (norm / (previous + _TINY))[:, None]
            direction += residual
        raise ConvergenceError(_FAILURE)
