"""Numerical values of a SymPy expression in any arithmetic, by walking its tree."""

import operator
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy

from ..arithmetic import Arithmetic, Array
from ..errors import InputError

_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
_OF_RECIPROCAL = {"a" + name: "a" + base for name, base in _RECIPROCALS.items()}
_FOLDS: dict[Any, Any] = {
    sympy.Add: operator.add,
    sympy.Mul: operator.mul,
    sympy.Max: np.maximum,
    sympy.Min: np.minimum,
    sympy.And: np.logical_and,
    sympy.Or: np.logical_or,
    sympy.Xor: np.logical_xor,
    sympy.Lt: operator.lt,
    sympy.Le: operator.le,
    sympy.Gt: operator.gt,
    sympy.Ge: operator.ge,
    sympy.Eq: operator.eq,
    sympy.Ne: operator.ne,
}


def evaluate(expression: sympy.Basic, values: dict[Any, Array], arithmetic: Arithmetic) -> Array:
    """The expression at `values` of its symbols. Sub-expressions are stored in `values` and computed once."""
    if expression not in values:
        values[expression] = _compute(expression, values, arithmetic)
    return values[expression]


@lru_cache(maxsize=4096)
def _constant(expression: sympy.Basic, arithmetic: Arithmetic) -> Any:
    if expression in (sympy.true, sympy.false):
        return bool(expression)
    if not (isinstance(expression, sympy.Expr) and expression.is_number):
        return None
    if expression.is_extended_real is False or expression is sympy.nan:
        return arithmetic.array(np.nan)[()]
    return arithmetic.constant(expression)


def _compute(expression: Any, values: dict[Any, Array], arithmetic: Arithmetic) -> Array:
    def value(part: sympy.Basic) -> Array:
        return evaluate(part, values, arithmetic)

    if (constant := _constant(expression, arithmetic)) is not None:
        return constant
    kind, parts = expression.func, expression.args
    if kind is sympy.Piecewise:
        result = arithmetic.array(np.nan)
        for branch, condition in reversed(parts):
            result = np.where(value(condition), value(branch), result)
        return result
    if kind is sympy.Pow:
        return _power(value(parts[0]), parts[1], value(parts[1]), arithmetic)
    if kind is sympy.exp and arithmetic.digits and parts[0].is_Add:
        # Long numbers do not overflow, and each factor usually has fewer axes than the sum.
        return reduce(operator.mul, (value(sympy.exp(term)) for term in parts[0].args))
    arguments = [value(part) for part in parts]
    if kind is sympy.Mul and (steps := [v for p, v in zip(parts, arguments, strict=True) if _is_step(p)]):
        # A step switches off the other factors, also where they are undefined.
        return np.where(reduce(operator.mul, steps) == 0, arithmetic.zeros(()), reduce(operator.mul, arguments))
    if kind in _FOLDS:
        return reduce(_FOLDS[kind], sorted(arguments, key=np.size) if expression.is_Add else arguments)
    return _function(kind.__name__, arguments, arithmetic)


def _is_step(expression: sympy.Basic) -> bool:
    return isinstance(expression, sympy.Heaviside)


def _power(base: Array, exponent: sympy.Expr, numerical: Array, arithmetic: Arithmetic) -> Array:
    if exponent.is_Rational and exponent.q <= 2 and abs(exponent.p) <= 64:
        root = base if exponent.q == 1 else arithmetic.apply("sqrt", base)
        power = root if abs(exponent.p) == 1 else root ** abs(exponent.p)
        return power if exponent.p > 0 else 1 / power
    return base**numerical


def _function(name: str, arguments: list[Array], arithmetic: Arithmetic) -> Array:
    first: Array = arguments[0] if arguments else None
    if name == "Abs":
        return np.abs(first)
    if name == "Not":
        return np.logical_not(first)
    if name == "ITE":
        return np.where(*arguments)
    if name in ("sign", "Heaviside"):
        low, middle = (-1, 0) if name == "sign" else (0, arguments[1])
        steps = np.where(first > 0, 1, np.where(first < 0, low, np.where(first == 0, middle, np.nan)))
        return arithmetic.array(steps)
    if name in _RECIPROCALS:
        return 1 / arithmetic.apply(_RECIPROCALS[name], first)
    if name in _OF_RECIPROCAL:
        return arithmetic.apply(_OF_RECIPROCAL[name], 1 / first)
    try:
        return arithmetic.apply(name, *arguments)
    except (AttributeError, NameError, TypeError, NotImplementedError) as problem:
        raise InputError(
            f"ghdspec cannot evaluate {name} numerically. Rewrite the formula, or pass a callable."
        ) from problem
