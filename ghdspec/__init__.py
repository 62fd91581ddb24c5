"""Generalized hydrodynamics, solved directly at any (t, x) by the quadrature of Hübner and Doyon."""

from .errors import ConvergenceError, GHDError, InputError
from .formulas import j, lam, nu, x
from .interface.solution import Solution, solve
from .models import XXZ, HardRods, LiebLiniger, Model, SinhGordon
from .states import State, from_occupation, from_rho, gge, ground_state, partition, thermal, vacuum

__all__ = [
    "XXZ",
    "ConvergenceError",
    "GHDError",
    "HardRods",
    "InputError",
    "LiebLiniger",
    "Model",
    "SinhGordon",
    "Solution",
    "State",
    "from_occupation",
    "from_rho",
    "gge",
    "ground_state",
    "j",
    "lam",
    "nu",
    "partition",
    "solve",
    "thermal",
    "vacuum",
    "x",
]
