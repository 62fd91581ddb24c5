"""What rounding allows."""

import numpy as np

from ..arithmetic import Floats, Reals, approx

TINY = 1e-300
"""Added to a divisor that may be 0. It changes no number of ordinary size."""
INDISTINCT = 64
"""Points that are closer than so many roundings count as one: there is no room for nodes between them."""
LEAST_ERROR = 8
"""In roundings: no result claims to be better, and no iteration aims lower."""


def far_end(lo: Reals, hi: Reals) -> Floats:
    """The distance from 0 of each interval's far end, which sets the rounding of its points."""
    return np.maximum(np.abs(approx(lo)), np.abs(approx(hi)))
