"""g₂ and g₃ to `tol`, relative to their own value at each point.

They are ratios, and the gas is known only relative to its peak. So points in its tails climb to finer
discretisations than the density needs, and those at which even the finest disagree have no value.
"""

from collections.abc import Callable

import numpy as np
import sympy

from ..arithmetic import Floats, Mask, Reals, approx
from ..errors import InputError
from ..models import LiebLiniger, Model
from ..states.state import State
from ..thermodynamics import local_correlations
from ..thermodynamics.cells import FluidCells
from ..warning import warn
from .discretisation import Discretisation
from .observables import Observable, unit_weight
from .refinement import Outcome

_DILUTE = 0.01  # of the peak density; in a denser cell a miss has another cause than dilution, and raises


def require_bose_gas(model: Model, name: str) -> LiebLiniger:
    if not isinstance(model, LiebLiniger):
        raise InputError(
            f"{name} is a correlation of the Bose field, so it is defined for LiebLiniger and ColdAtoms only, "
            f"not for {type(model).__name__}. Use one of these models, or ask for a charge."
        )
    return model


class LocalCorrelation(Observable):
    """Values (points, 2): g₂ or g₃, and the density. Ratios of mere noise may agree, but then the densities do not."""

    def __init__(self, order: int, c: sympy.Expr) -> None:
        self.order, self.c, self.what = order, c, f"g{order}"

    def measure(self, discretisation: Discretisation, state: FluidCells) -> tuple[Reals, Floats]:
        columns = local_correlations.local_correlation(state, self.order, state.arithmetic.constant(self.c))
        values = np.stack(columns, axis=1)
        return values, np.abs(approx(values))

    def dispensable(self, discretisation: Discretisation, state: FluidCells) -> Mask:
        density = approx(state.mesh.integrate(state.rho(state.mesh)))
        return density <= _DILUTE * discretisation.least_peak(unit_weight, state.t)


def local_correlation(order: int, state: State, observe: Callable[[Observable], Outcome], tol: float) -> Reals:
    """g₂ or g₃ at the points of `observe`. It is NaN, with a warning, where there is too little gas to give it."""
    outcome = observe(LocalCorrelation(order, require_bose_gas(state.model, f"g{order}").c))
    g = outcome.values.reshape(-1, 2)[:, 0].copy()
    undefined = ~(outcome.error <= tol) | ~(g > 0)
    if undefined.any():
        warn(
            f"g{order} is NaN at {undefined.sum()} of {len(g)} points, where there is no gas or too little for a "
            f"relative error of {tol:g}. A looser tol, or digits=, reaches further into the tails."
        )
        g[undefined] = type(g[0])("nan")
    return g
