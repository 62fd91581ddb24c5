"""The exact value that a user's number stands for."""

import numbers
from decimal import Decimal
from typing import Any

import mpmath
import numpy as np
import sympy


def exact_number(value: Any) -> sympy.Expr | None:
    """A float is the decimal that it prints as. Gives None for what is not a finite real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool | np.bool_):
        return None
    if isinstance(value, sympy.Float):
        value = float(value) if value._prec <= 53 else Decimal(str(value))
    if isinstance(value, numbers.Rational):
        return sympy.Rational(int(value.numerator), int(value.denominator))
    if isinstance(value, float | np.floating):
        value = Decimal(str(value))
    if isinstance(value, Decimal):
        return sympy.Rational(*value.as_integer_ratio()) if value.is_finite() else None
    if hasattr(value, "_mpf_") and not isinstance(value, sympy.Basic) and mpmath.isfinite(value):
        return sympy.Rational(*map(int, mpmath.libmp.to_rational(value._mpf_)))
    return None
