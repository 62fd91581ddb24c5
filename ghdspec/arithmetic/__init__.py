"""Number types. One algorithm runs on float64 arrays or on object arrays of long numbers."""

from .base import DOUBLE, Arithmetic, Array, approx
from .exact import exact_number
from .multiprecision import multiprecision

__all__ = ["DOUBLE", "Arithmetic", "Array", "approx", "exact_number", "multiprecision"]
