"""Generalized hydrodynamics by quadrature."""

from .errors import ConvergenceError, GHDError, InputError
from .formulas import j, lam, nu, x
from .models import XXZ, HardRods, LiebLiniger, Model, SinhGordon

__all__ = ["XXZ", "ConvergenceError", "GHDError", "HardRods", "InputError", "LiebLiniger", "Model", "SinhGordon", "j", "lam", "nu", "x"]
