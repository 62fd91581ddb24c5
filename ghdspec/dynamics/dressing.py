"""The dressing equation f = h + T n f on a uniform grid, for many positions at once."""

import numpy as np

from ..arithmetic import Floats
from ..errors import ConvergenceError

_MOST_ITERATIONS = 2000
_TINY = 1e-300  # keeps 0/0 out of an empty row


class Dressing:
    """Conjugate gradients, since Tn is self-adjoint under the weight n."""

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix
        self.products = 0.0
        """How many rows have been multiplied by T, as a measure of work."""

    def solve(self, n: Floats, bare: Floats, guess: Floats, allowed: float) -> Floats:
        """f for each row of n, to a mean residual of `allowed` in the fullest row and the like in the others."""
        goal = allowed**2 * np.abs(n).sum(axis=1).max(initial=0)
        solution, remainder = guess.copy(), bare - guess + (n * guess) @ self.matrix
        part, residual, direction = solution, remainder, remainder.copy()
        norm = np.vecdot(n * residual, residual)
        for _ in range(_MOST_ITERATIONS):
            # Ringing makes n slightly negative, and so the norm of an empty row.
            if not len(open_rows := (~(np.abs(norm) <= goal)).nonzero()[0]):
                return solution + remainder  # h + T n f, which is smooth and right where n is small too
            # The dilute wings of a cloud are done first.
            rows = slice(open_rows[0], open_rows[-1] + 1)
            part, direction, residual, n, norm = part[rows], direction[rows], residual[rows], n[rows], norm[rows]
            weighted = n * direction
            image = direction - weighted @ self.matrix
            self.products += len(image)
            length = (norm / (np.vecdot(weighted, image) + _TINY))[:, None]
            part += length * direction
            residual -= length * image
            previous, norm = norm, np.vecdot(n * residual, residual)
            direction *= (norm / (previous + _TINY))[:, None]
            direction += residual
        raise ConvergenceError("The dressing does not converge. The gas may be too dense; lower its density.")
