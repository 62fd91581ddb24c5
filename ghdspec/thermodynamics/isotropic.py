"""Pairs of strings in the chain at Δ = 1, whose dressed kernel has ever narrower peaks towards λ = ±π.

No grid resolves those. But in a gas that does not crowd there, the pairs in which both strings have |tan(λ/2)| > R add
only about ln R/R³ to an Onsager coefficient, so they are left out. R doubles from level to level.
"""

from dataclasses import replace

import numpy as np

from ..arithmetic import Floats
from ..errors import ConvergenceError
from ..spectral.grid import Grid
from .rapidity_space import RapiditySpace

LEAST_TOL = 1e-3
_FIRST_OCTAVE, _FIRST_LEVEL = 4, 5  # R = 2⁴ loses about 4e-4, so the first two levels agree within LEAST_TOL
_OCTAVES_BEYOND = 2  # the peak of a string within R reaches so far
_MOST_NODES = 6000  # a dense matrix on them takes 300 MB, and several are held
_MOST_RISE = 2  # the loss grows with its square, and for an even gas is a fifth of what the last octave adds
_MOST_CROWDING = 6  # measured: at so many times an even gas, blurred peaks add a third of LEAST_TOL on every level
_REMEDY = "Approach it from delta > 1."


def _octave(space: RapiditySpace) -> int:
    """log₂ R"""
    return _FIRST_OCTAVE + round((-np.log10(space.accuracy) - _FIRST_LEVEL) / 2)


def _rapidity(octave: Floats) -> Floats:
    return 2 * np.arctan(2.0**octave)


def space_for_pairs(space: RapiditySpace) -> RapiditySpace:
    """A fixed grid with a panel for each octave of tan(λ/2)."""
    edges = _rapidity(np.arange(_octave(space) + _OCTAVES_BEYOND + 1))
    grid = space.grid.split(np.concatenate([-edges, edges]))
    if grid.size > _MOST_NODES:
        raise ConvergenceError(
            f"At delta = 1 the Onsager coefficient of this state needs {space.gas.count} species on {grid.size} "
            f"rapidities, and the limit is {_MOST_NODES}. Without a field that of the spin diverges. {_REMEDY}"
        )
    return replace(space.on(grid), kernel_width=None)


def reach_of_pairs(space: RapiditySpace, pieces: Grid, shares: Floats) -> float:
    """The |λ| that belongs to R, for `pieces` that have these `shares` in the fluctuations.

    Two levels differ by the pairs of the last octave. That bounds the loss only if the gas is no denser beyond it.
    """
    reach, before = _rapidity(_octave(space) - np.arange(2))
    place, width = np.abs(pieces.lo + pieces.hi) / 2, pieces.hi - pieces.lo
    last = shares[(before < place) & (place < reach)].sum() / (2 * (reach - before))
    outer, even = place > reach, 1 / (2 * np.pi)
    beyond = (shares[outer] / width[outer]).max(initial=0)
    if beyond > np.clip(_MOST_RISE * last, even, _MOST_CROWDING * even):
        raise ConvergenceError(
            "At delta = 1 the Onsager coefficient cannot be resolved if the gas or a charge has a peak near "
            f"lam = ±pi, as in a cold ferromagnet. {_REMEDY}"
        )
    return float(reach)
