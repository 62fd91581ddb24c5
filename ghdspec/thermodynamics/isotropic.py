"""Pairs of strings in the chain at Δ = 1, whose dressed kernel has ever narrower peaks towards λ = ±π.

No grid resolves those. But the pairs in which both strings have |tan(λ/2)| > R add only about ln R/R³ to an Onsager
coefficient, so they are left out. R grows from level to level, which makes that loss part of the error.
"""

from dataclasses import replace

import numpy as np

from ..errors import ConvergenceError
from .rapidity_space import RapiditySpace

LEAST_TOL = 1e-3
_FIRST_OCTAVE, _FIRST_LEVEL = 4, 5  # R = 2⁴ loses about 4e-4, so the first two levels agree within LEAST_TOL
_OCTAVES_BEYOND = 2  # the peak of a string within R reaches so far
_MOST_NODES = 6000  # a dense matrix on them takes 300 MB, and several are held


def space_for_pairs(space: RapiditySpace) -> tuple[RapiditySpace, float]:
    """A fixed grid with a panel for each octave of tan(λ/2), and the |λ| that belongs to R."""
    octave = _FIRST_OCTAVE + round((-np.log10(space.accuracy) - _FIRST_LEVEL) / 2)
    edges = 2 * np.arctan(2.0 ** np.arange(octave + _OCTAVES_BEYOND + 1))
    grid = space.grid.split(np.concatenate([-edges, edges]))
    if grid.size > _MOST_NODES:
        raise ConvergenceError(
            f"At delta = 1 the Onsager coefficient of this state needs {space.gas.count - 1} strings on {grid.size} "
            f"rapidities, and the limit is {_MOST_NODES}. Use a stronger field, or approach it from delta > 1. "
            "Without a field the coefficient of the spin diverges."
        )
    return replace(space.on(grid), kernel_width=None), float(edges[octave])
