"""Drude weights and Onsager coefficients to `tol`, relative to √(C_hh C_gg) where the gas is dense."""

import numpy as np

from ..accuracy.discretisation import Discretisation
from ..accuracy.observables import Observable, unit_weight
from ..arithmetic import Floats, Reals, approx
from ..thermodynamics import transport
from ..thermodynamics.cells import FluidCells
from ..thermodynamics.charges import Charge

_EMPTY = 1e-30  # of the peak density: it keeps the scale of an empty cell finite


class DrudeWeight(Observable):
    what, current = "The Drude weight", True
    coefficient, power = staticmethod(transport.drude_weight), 1
    """It grows as this power of the density, by which the scale in a tail is raised to that at the peak."""

    def __init__(self, first: Charge, second: Charge) -> None:
        self.charges = first, second
        if first.endless:  # it feels how the velocities of long strings differ, and a cover keeps them apart
            self.cover = 0.0, 0.0

    def measure(self, discretisation: Discretisation, cells: FluidCells) -> tuple[Reals, Floats]:
        for charge in self.charges:
            cells = charge.resolved_in(cells)
        values, scale = self.coefficient(cells, *(charge.dressed(cells) for charge in self.charges))
        density = np.abs(approx(cells.mesh.integrate(cells.rho(cells.mesh))))
        peak = discretisation.least_peak(unit_weight, cells.t)
        return values, scale * np.fmax(peak / (density + _EMPTY * peak), 1) ** self.power


class Onsager(DrudeWeight):
    what = "The Onsager coefficient"
    coefficient, power = staticmethod(transport.onsager), 2
