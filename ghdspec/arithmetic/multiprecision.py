"""Long numbers in object arrays.

Functions come from mpmath and results are mpmath numbers, but sums and products run in C: on gmpy2's
mpfr where that is installed, and otherwise on the standard library's Decimal, which is about ten times
faster than mpmath's own type. The global mpmath precision is never touched.
"""

import decimal
import importlib.util
import math
import os
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np
import sympy
from mpmath import libmp

from .base import Arithmetic, Array
from .limbs import LimbMatrix

GUARD_DIGITS = 10


def accelerator(name: str) -> bool:
    """Whether an optional package is installed and not switched off by GHDSPEC_PLAIN=1."""
    return os.environ.get("GHDSPEC_PLAIN", "0") == "0" and importlib.util.find_spec(name) is not None


def multiprecision(digits: int) -> Arithmetic:
    """An arithmetic in which results good to `digits` digits can be computed."""
    return _arithmetic(digits, accelerator("gmpy2"))


@lru_cache
def _arithmetic(digits: int, use_gmpy: bool) -> Arithmetic:
    return _Mpfr(digits) if use_gmpy else _Decimals(digits)


class _Decimals(Arithmetic):
    """Decimal refuses to mix with floats, so the tests on this type prove that none leaks in."""

    def __init__(self, digits: int) -> None:
        self.digits = digits
        self.dtype = object
        self.places = digits + GUARD_DIGITS
        self.bits = math.ceil(self.places * math.log2(10))
        self.eps = 10.0 ** (1 - self.places)
        self._mpmath = mpmath.MPContext()
        self._mpmath.prec = self.bits
        with self.context():
            self.pi = self.constant(sympy.pi)

    def __reduce__(self) -> Any:
        return _arithmetic, (self.digits, isinstance(self, _Mpfr))

    @property
    def wide(self) -> Arithmetic:
        return self

    def _precision(self) -> AbstractContextManager[Any]:
        return decimal.localcontext(decimal.Context(prec=self.places, traps=[]))

    def context(self) -> AbstractContextManager[Any]:
        stack = ExitStack()
        stack.enter_context(super().context())
        stack.enter_context(self._precision())
        return stack

    @staticmethod
    def _number(value: Any) -> Any:
        return +decimal.Decimal(value)

    def array(self, values: Any) -> Array:
        return np.asarray(np.frompyfunc(self._number, 1, 1)(np.asarray(values, dtype=object)), dtype=object)

    def zeros(self, shape: Any) -> Array:
        return np.full(shape, self._number(0), dtype=object)

    def constant(self, value: sympy.Expr) -> Any:
        return self._number(float(value) if value.is_infinite else str(value.evalf(self.places + 3)))

    def _to_mpmath(self, value: Any) -> Any:
        if not math.isfinite(value) or float(value) == 0:
            return libmp.from_float(float(value))
        return libmp.from_rational(*map(int, value.as_integer_ratio()), self.bits, "n")

    def _from_mpmath(self, value: Any) -> Any:
        if not hasattr(value, "_mpf_"):
            return self._number("nan")
        negative, mantissa, exponent, _ = value._mpf_
        if not mantissa:
            return self._number(float(value))
        return self._number(-int(mantissa) if negative else int(mantissa)) * self._number(2) ** int(exponent)

    def _function(self, name: str) -> Callable[..., Any]:
        if name in ("sqrt", "exp"):
            return lambda value: getattr(decimal.Decimal(value), name)()
        return self._mpmath_function(name)

    def _mpmath_function(self, name: str) -> Callable[..., Any]:
        function, make = getattr(self._mpmath, name), self._mpmath.make_mpf
        return lambda *values: self._from_mpmath(function(*(make(self._to_mpmath(v)) for v in values)))

    def apply(self, name: str, *arguments: Array) -> Array:
        return np.asarray(np.frompyfunc(self._function(name), len(arguments), 1)(*arguments), dtype=object)

    def multiplier(self, matrix: Array) -> Callable[[Array], Array]:
        return LimbMatrix(matrix, self.bits, self._number)

    def batched_product(self, left: Array, right: Array) -> Array:
        if min(left.shape[1], right.shape[2]) < 16:  # too thin to repay cutting into limbs
            return left @ right
        return np.array([self.multiplier(b)(a) for a, b in zip(left, right, strict=True)])

    def result(self, values: Array) -> Any:
        convert = np.frompyfunc(lambda value: mpmath.mp.make_mpf(self._to_mpmath(value)), 1, 1)
        return convert(np.asarray(values, dtype=object))


class _Mpfr(_Decimals):
    def _precision(self) -> AbstractContextManager[Any]:
        import gmpy2

        return gmpy2.context(precision=self.bits)

    @property
    def _number(self) -> Any:  # type: ignore[override]
        import gmpy2

        return gmpy2.mpfr

    def _function(self, name: str) -> Callable[..., Any]:
        import gmpy2

        shared = (
            "exp expm1 log log1p sqrt sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh erf erfc"
        )
        return getattr(gmpy2, name) if name in shared.split() else self._mpmath_function(name)
