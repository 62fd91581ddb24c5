"""Numerical values of a SymPy expression in any arithmetic, by walking its tree."""

import operator
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy

from ..arithmetic import Arithmetic, Reals, approx
from ..arithmetic.functions import definition, function_name
from ..errors import InputError

_LARGEST_PRODUCT = 64  # up to this exponent, a power is taken by multiplying
_LARGEST_SPLIT_EXPONENT = 1e6  # exp of this is within the range of either kind of long number

_FOLDS: dict[Any, Callable[..., Any]] = {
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
_OF_ANY_NUMBERS: dict[Any, Callable[..., Any]] = {
    sympy.Abs: np.abs,
    sympy.Not: np.logical_not,
    sympy.ITE: np.where,
    # Whatever is not real is NaN already.
    sympy.re: operator.pos,
    sympy.conjugate: operator.pos,
    sympy.im: lambda value: 0 * value,
}
_STEPS: dict[Any, tuple[Any, Any, Any]] = {sympy.sign: (-1, 0, 1), sympy.arg: (sympy.pi, sympy.nan, 0)}
"""The values below zero, at zero and above zero."""
_OTHERS = (sympy.Pow, sympy.Heaviside, sympy.Piecewise, sympy.functions.elementary.piecewise.ExprCondPair)


def require_evaluable(expression: sympy.Basic, what: str) -> None:
    if expression.is_Atom or (isinstance(expression, sympy.Expr) and expression.is_number):
        return
    kind = expression.func
    is_known = any(kind in group for group in (_FOLDS, _OF_ANY_NUMBERS, _STEPS, _OTHERS))
    if not (is_known or function_name(expression) or definition(expression) is not None):
        raise _unknown(expression, what)
    for part in expression.args:
        require_evaluable(part, what)


def _unknown(expression: sympy.Basic, what: str) -> InputError:
    return InputError(
        f"{what} holds {expression.func.__name__}, which ghdspec cannot evaluate. Write it in other functions "
        "(SymPy's doit, rewrite or expand_func may do that), or pass a callable."
    )


def evaluate(expression: sympy.Basic, values: dict[Any, Reals], arithmetic: Arithmetic) -> Reals:
    """The expression at `values` of its symbols. Sub-expressions are stored in `values` and computed once."""
    if expression not in values:
        values[expression] = _compute(expression, values, arithmetic)
    return values[expression]


@lru_cache(maxsize=4096)
def _constant(expression: sympy.Basic, arithmetic: Arithmetic) -> Any:
    with arithmetic.context():
        return arithmetic.constant(expression)


def _compute(expression: Any, values: dict[Any, Reals], arithmetic: Arithmetic) -> Reals:
    def value(part: sympy.Basic) -> Reals:
        return evaluate(part, values, arithmetic)

    if expression is sympy.true or expression is sympy.false:
        return bool(expression)
    if isinstance(expression, sympy.Expr) and expression.is_number:
        return _constant(expression, arithmetic)
    if (meaning := definition(expression)) is not None:
        return value(meaning)
    kind, parts = expression.func, expression.args
    if kind is sympy.Piecewise:
        result = arithmetic.array(np.nan)
        for branch, condition in reversed(parts):
            result = np.where(value(condition), value(branch), result)
        return result
    if kind is sympy.exp and arithmetic.digits and parts[0].is_Add:
        # Each term usually has fewer axes than the sum.
        terms = [value(term) for term in parts[0].args]
        if all((np.abs(approx(term)) < _LARGEST_SPLIT_EXPONENT).all() for term in terms):
            return reduce(operator.mul, (arithmetic.apply("exp", term) for term in terms))
    arguments = [value(part) for part in parts]
    if kind is sympy.Pow:
        return _power(arguments[0], parts[1], arguments[1], arithmetic)
    if kind is sympy.Mul and (steps := [value(part) for part in parts if isinstance(part, sympy.Heaviside)]):
        # A step switches off the other factors, also where they are undefined.
        return np.where(reduce(operator.mul, steps) == 0, arithmetic.zeros(()), reduce(operator.mul, arguments))
    if kind in _FOLDS:
        return reduce(_FOLDS[kind], sorted(arguments, key=np.size) if expression.is_Add else arguments)
    if kind in _OF_ANY_NUMBERS:
        return _OF_ANY_NUMBERS[kind](*arguments)
    if kind is sympy.Heaviside or kind in _STEPS:
        levels = [value(sympy.S(level)) for level in _STEPS.get(kind) or (0, parts[1], 1)]
        return np.select([arguments[0] < 0, arguments[0] == 0, arguments[0] > 0], levels, value(sympy.nan))
    if (name := function_name(expression)) is None:
        raise _unknown(expression, "A formula")
    return arithmetic.apply(name, *arguments)


def _power(base: Reals, exponent: sympy.Expr, numerical: Reals, arithmetic: Arithmetic) -> Reals:
    if exponent.is_Rational and exponent.q <= 2 and abs(exponent.p) <= _LARGEST_PRODUCT:
        root = base if exponent.q == 1 else arithmetic.apply("sqrt", base)
        power = root if abs(exponent.p) == 1 else root ** abs(exponent.p)
        return power if exponent.p > 0 else 1 / power
    # Decimal alone leaves 0^0 undefined.
    return np.where(numerical == 0, arithmetic.array(1), base**numerical) if arithmetic.digits else base**numerical
