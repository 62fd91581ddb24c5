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

from .base import Arithmetic, Reals
from .functions import ELEMENTARY, MPMATH, constant_text, long_value
from .limbs import LimbMatrix

GUARD_DIGITS = 10
_SMALL, _SPARE_BITS = 9, 40  # a fixed-point argument down to 10⁻⁹ loses 30 bits; below it, log1p takes its series
_FIXED_POINT_RANGES = {"exp": (-1e4, 1e4), "log": (10.0**-_SMALL, 10.0**_SMALL), "log1p": (-0.9, 10.0**_SMALL)}
_THINNEST_FOR_LIMBS = 16  # tuned: a thinner matrix does not repay being cut into limbs
_KEPT_POWERS = 4096
_NEGLIGIBLE = "1e-100000"  # a smaller result is returned as 0, since its exact fraction would fill the memory
_LARGEST_ARGUMENT = "1e5000"  # mpmath's time grows with the exponent, so only logarithms see larger ones
_LOGARITHMS = ("log", "log1p", "asinh", "acosh")


def multiprecision(digits: int) -> Arithmetic:
    """An arithmetic in which results good to `digits` digits can be computed. GHDSPEC_PLAIN=1 avoids gmpy2."""
    is_plain = os.environ.get("GHDSPEC_PLAIN", "0") not in ("", "0")
    return _arithmetic(digits, not is_plain and importlib.util.find_spec("gmpy2") is not None)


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
        with self.context():
            self.pi = self.constant(sympy.pi)
            self._negligible, self._largest = self._number(_NEGLIGIBLE), self._number(_LARGEST_ARGUMENT)
        self._power_of_two = lru_cache(maxsize=_KEPT_POWERS)(lambda exponent: self._number(2) ** int(exponent))

    def __reduce__(self) -> Any:
        return _arithmetic, (self.digits, isinstance(self, _Mpfr))

    @property
    def wide(self) -> Arithmetic:
        return self

    def _precision(self) -> AbstractContextManager[Any]:
        return decimal.localcontext(
            decimal.Context(self.places, decimal.ROUND_HALF_EVEN, decimal.MIN_EMIN, decimal.MAX_EMAX, clamp=0, traps=[])
        )

    def context(self) -> AbstractContextManager[Any]:
        stack = ExitStack()
        stack.enter_context(super().context())
        stack.enter_context(self._precision())
        return stack

    @staticmethod
    def _number(value: Any) -> Any:
        return +decimal.Decimal(value)

    _integer: Any = int

    def array(self, values: Any) -> Reals:
        values = values.item() if isinstance(values, np.generic) else values  # long numbers take no NumPy scalar
        return np.asarray(np.frompyfunc(self._number, 1, 1)(np.asarray(values, dtype=object)), dtype=object)

    def zeros(self, shape: Any) -> Reals:
        return np.full(shape, self._number(0), dtype=object)

    def constant(self, value: sympy.Expr) -> Any:
        return self._number(constant_text(value, self.places + 3))

    def _to_mpmath(self, value: Any) -> Any:
        if value * 0 != 0:
            return libmp.from_float(float(value))
        return libmp.from_str(str(value), self.bits, "n")

    def _from_mpmath(self, value: Any) -> Any:
        if not hasattr(value, "_mpf_"):
            return self._number("nan")
        return self._from_parts(value._mpf_) if value._mpf_[1] else self._number(float(value))

    def _from_parts(self, parts: tuple[int, int, int, int]) -> Any:
        negative, mantissa, exponent, _ = parts
        return self._power_of_two(exponent) * (-int(mantissa) if negative else int(mantissa))

    def _function(self, name: str) -> Callable[..., Any]:
        if name == "sqrt":
            return lambda value: decimal.Decimal(value).sqrt()
        general = self._mpmath_function(name)
        if name not in _FIXED_POINT_RANGES:
            return general
        # The functions that thermal states call millions of times go through fixed-point numbers.
        point, raw = self.bits + _SPARE_BITS, libmp.mpf_exp if name == "exp" else libmp.mpf_log
        scale, offset = self._number(2**point), 2**point if name == "log1p" else 0
        low, high = map(self._number, _FIXED_POINT_RANGES[name])
        terms, small = range(1, self.places // _SMALL + 2), self._number(10.0**-_SMALL if offset else 0)

        def function(value: Any) -> Any:
            if not low < value < high:
                return general(value)
            if abs(value) < small:
                return -sum((-value) ** k / k for k in terms)
            return self._from_parts(raw(libmp.from_man_exp(int(value * scale) + offset, -point), self.bits))

        return function

    def _mpmath_function(self, name: str) -> Callable[..., Any]:
        def argument(value: Any) -> Any:
            is_vast = name not in _LOGARITHMS and abs(value) > self._largest
            return MPMATH.make_mpf(self._to_mpmath(value * self._number("inf") if is_vast else value))

        return lambda *values: self._from_mpmath(long_value(name, self.bits, *map(argument, values)))

    def apply(self, name: str, *arguments: Reals) -> Reals:
        return np.asarray(np.frompyfunc(self._function(name), len(arguments), 1)(*arguments), dtype=object)

    def multiplier(self, matrix: Reals) -> Callable[[Reals], Reals]:
        return LimbMatrix(matrix, self.bits, self._number, self._integer)

    def batched_product(self, left: Reals, right: Reals) -> Reals:
        if min(left.shape[1], right.shape[2]) < _THINNEST_FOR_LIMBS:
            return left @ right
        return np.array([self.multiplier(b)(a) for a, b in zip(left, right, strict=True)])

    def result(self, values: Reals) -> Any:
        def convert(value: Any) -> Any:
            return mpmath.mp.make_mpf(libmp.fzero if abs(value) < self._negligible else self._to_mpmath(value))

        with self.context():
            return np.frompyfunc(convert, 1, 1)(np.asarray(values, dtype=object))


class _Mpfr(_Decimals):
    def _precision(self) -> AbstractContextManager[Any]:
        import gmpy2

        return gmpy2.context(precision=self.bits)

    @property
    def _number(self) -> Any:  # type: ignore[override]
        import gmpy2

        return gmpy2.mpfr

    @property
    def _integer(self) -> Any:
        import gmpy2

        return gmpy2.mpz

    def _to_mpmath(self, value: Any) -> Any:
        if value * 0 != 0:
            return libmp.from_float(float(value))
        return libmp.from_man_exp(*map(int, self._number(value).as_mantissa_exp()), self.bits, "n")

    def _function(self, name: str) -> Callable[..., Any]:
        import gmpy2

        return getattr(gmpy2, name) if name in (*ELEMENTARY, "erf", "erfc") else self._mpmath_function(name)
