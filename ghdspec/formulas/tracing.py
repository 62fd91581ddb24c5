"""Reads the structure of a callable that is built from NumPy's elementary functions, by calling it with symbols.

The result only says where to look: the values still come from the callable itself.
"""

import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import sympy

from ..arithmetic import exact_number
from ..arithmetic.base import ELEMENTARY

_MOST_OPERATIONS = 200
_LARGEST_EXPONENT = 100

_ARITHMETIC: dict[str, Callable[..., Any]] = {
    **{getattr(np, name).__name__: getattr(sympy, name) for name in ELEMENTARY if hasattr(sympy, name)},
    **{"add": operator.add, "subtract": operator.sub, "multiply": operator.mul, "divide": operator.truediv},
    **{"negative": operator.neg, "positive": operator.pos, "power": operator.pow, "square": lambda a: a**2},
    **{"absolute": sympy.Abs, "fabs": sympy.Abs, "sign": sympy.sign, "heaviside": sympy.Heaviside},
    **{"maximum": sympy.Max, "fmax": sympy.Max, "minimum": sympy.Min, "fmin": sympy.Min, "erf": sympy.erf},
    **{"less": sympy.Lt, "less_equal": sympy.Le, "greater": sympy.Gt, "greater_equal": sympy.Ge},
    "hypot": lambda a, b: sympy.sqrt(a**2 + b**2),
    "clip": lambda a, low, high: sympy.Min(sympy.Max(a, low), high),
    "zeros_like": lambda a: sympy.S.Zero,
    "ones_like": lambda a: sympy.S.One,
}
_LOGIC: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("logical_and", "bitwise_and"), sympy.And),
    **dict.fromkeys(("logical_or", "bitwise_or"), sympy.Or),
    **dict.fromkeys(("logical_not", "invert"), sympy.Not),
}


class _Tracer(np.lib.mixins.NDArrayOperatorsMixin):
    """Stands in for an array. Whatever it cannot follow raises an exception."""

    def __init__(self, expression: Any, budget: Iterator[int]) -> None:
        self.expression, self.budget = expression, budget

    def __bool__(self) -> bool:
        raise TypeError("a branch on the values cannot be traced")

    def __array__(self, *arguments: Any, **options: Any) -> Any:
        raise TypeError("the values themselves cannot be traced")

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> "_Tracer":
        options.pop("out", None)  # as in a += b, where the result replaces a
        return self.__array_function__(ufunc if method == "__call__" else None, (), inputs, options)

    def __array_function__(self, function: Any, types: Any, inputs: Sequence[Any], options: Any) -> "_Tracer":
        next(self.budget)
        name, parts = function.__name__, [getattr(item, "expression", item) for item in inputs]
        if options or (name == "power" and abs(_number(parts[1])).is_number and abs(parts[1]) > _LARGEST_EXPONENT):
            raise TypeError(f"this use of {name} cannot be traced")
        if name == "where":
            return _Tracer(sympy.Piecewise((_number(parts[1]), parts[0]), (_number(parts[2]), True)), self.budget)
        return _Tracer(_LOGIC[name](*parts) if name in _LOGIC else _ARITHMETIC[name](*map(_number, parts)), self.budget)


def _number(value: Any) -> sympy.Expr:
    """As in NumPy, a condition counts as 1 or 0."""
    if isinstance(value, sympy.Basic):
        return value if isinstance(value, sympy.Expr) else sympy.Piecewise((1, value), (0, True))
    if (number := exact_number(value)) is None:
        raise TypeError("only finite numbers can be traced")
    return number


def trace(function: Callable[..., Any], variables: Sequence[sympy.Symbol]) -> sympy.Expr | None:
    """The expression that the function computes, or None if it does anything that cannot be followed."""
    budget = iter(range(_MOST_OPERATIONS))
    try:
        result = function(*(_Tracer(variable, budget) for variable in variables))
        return _number(result.expression)
    except Exception:  # the user's code may fail in any way on a stand-in; it is then scanned as a black box
        return None
