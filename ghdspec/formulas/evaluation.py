"""Numerical values of a SymPy expression in any arithmetic."""

import operator
from collections.abc import Callable, Sequence
from functools import lru_cache, partial, reduce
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


class Program:
    """An expression in `symbols` as a list of operations, in which each sub-expression is computed once."""

    def __init__(self, expression: sympy.Basic, symbols: Sequence[sympy.Symbol], arithmetic: Arithmetic) -> None:
        self._arithmetic, self._slots = arithmetic, {symbol: slot for slot, symbol in enumerate(symbols)}
        self._inputs = len(symbols)
        self._operations: list[tuple[Callable[..., Reals], list[int]]] = []
        self._result = self._slot(expression)

    def __call__(self, *arguments: Reals) -> Reals:
        values = list(arguments)
        for operation, slots in self._operations:
            values.append(operation(*[values[slot] for slot in slots]))
        return values[self._result]

    def _slot(self, expression: sympy.Basic) -> int:
        """Where its value will stand."""
        if expression not in self._slots:
            operation, parts = _operation(expression, self._arithmetic)
            self._operations.append((operation, [self._slot(part) for part in parts]))
            self._slots[expression] = self._inputs + len(self._operations) - 1
        return self._slots[expression]


@lru_cache(maxsize=4096)
def _constant(expression: sympy.Basic, arithmetic: Arithmetic) -> Any:
    with arithmetic.context():
        return arithmetic.constant(expression)


def _operation(expression: Any, arithmetic: Arithmetic) -> tuple[Callable[..., Reals], Sequence[sympy.Basic]]:
    """A function, and the expressions whose values it turns into that of this one."""
    if expression is sympy.true or expression is sympy.false:
        return partial(bool, expression), ()
    if isinstance(expression, sympy.Expr) and expression.is_number:
        constant = _constant(expression, arithmetic)
        return lambda: constant, ()
    if (meaning := definition(expression)) is not None:
        return lambda value: value, [meaning]
    kind, parts = expression.func, expression.args
    if kind is sympy.Piecewise:
        return _cases, [sympy.nan, *(item for pair in reversed(parts) for item in pair)]
    if kind is sympy.exp and arithmetic.digits and parts[0].is_Add:
        return partial(_exp_of_sum, arithmetic), parts[0].args
    if kind is sympy.Pow:
        return partial(_power, arithmetic, parts[1]), parts
    if kind is sympy.Mul and (steps := [part for part in parts if isinstance(part, sympy.Heaviside)]):
        return partial(_switched_product, arithmetic, len(steps)), [*steps, *parts]
    if expression.is_Add and len(parts) > 2:
        return _sum, parts
    if kind in _FOLDS:
        return lambda *values: reduce(_FOLDS[kind], values), parts
    if kind in _OF_ANY_NUMBERS:
        return _OF_ANY_NUMBERS[kind], parts
    if kind is sympy.Heaviside or kind in _STEPS:
        return _by_sign, [parts[0], sympy.nan, *map(sympy.S, _STEPS.get(kind) or (0, parts[1], 1))]
    if (name := function_name(expression)) is None:
        raise _unknown(expression, "A formula")
    return partial(arithmetic.apply, name), parts


def _sum(*terms: Reals) -> Reals:
    """The smallest arrays first, so that few additions have all the axes."""
    return reduce(operator.add, sorted(terms, key=np.size))


def _cases(result: Reals, *branches_and_conditions: Reals) -> Reals:
    for branch, condition in zip(branches_and_conditions[::2], branches_and_conditions[1::2], strict=True):
        result = np.where(condition, branch, result)
    return result


def _exp_of_sum(arithmetic: Arithmetic, *terms: Reals) -> Reals:
    """Each term usually has fewer axes than the sum."""
    if all((np.abs(approx(term)) < _LARGEST_SPLIT_EXPONENT).all() for term in terms):
        return reduce(operator.mul, (arithmetic.apply("exp", term) for term in terms))
    return arithmetic.apply("exp", _sum(*terms))


def _switched_product(arithmetic: Arithmetic, count: int, *steps_and_factors: Reals) -> Reals:
    """A step switches off the other factors, also where they are undefined."""
    steps, product = (reduce(operator.mul, part) for part in (steps_and_factors[:count], steps_and_factors[count:]))
    return np.where(steps == 0, arithmetic.zeros(()), product)


def _by_sign(argument: Reals, undefined: Reals, *levels: Reals) -> Reals:
    return np.select([argument < 0, argument == 0, argument > 0], list(levels), undefined)


def _power(arithmetic: Arithmetic, exponent: sympy.Expr, base: Reals, numerical: Reals) -> Reals:
    if exponent.is_Rational and exponent.q <= 2 and abs(exponent.p) <= _LARGEST_PRODUCT:
        root = base if exponent.q == 1 else arithmetic.apply("sqrt", base)
        power = root if abs(exponent.p) == 1 else root ** abs(exponent.p)
        return power if exponent.p > 0 else 1 / power
    # Decimal alone leaves 0^0 undefined.
    return np.where(numerical == 0, arithmetic.array(1), base**numerical) if arithmetic.digits else base**numerical
