"""One type for every way in which users state a function."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from inspect import signature
from itertools import combinations
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from ..arithmetic import DOUBLE, Arithmetic, Floats, Reals, approx, exact_number
from ..arithmetic.functions import MPMATH_LOCK
from ..errors import InputError
from .evaluation import Program, require_evaluable
from .parser import parse
from .symbols import j
from .tracing import trace

_ALIASES = {"λ": "lam", "lambda": "lam", "lamda": "lam", "ν": "nu"}
_PENDING = (sympy.Derivative, sympy.Subs, sympy.Sum, sympy.Product)
_LARGEST_CONSTANT = 1e300
_TRACE_CHECKS = 200
_TRACE_SHIFT = 64 * DOUBLE.eps  # the rounding that a few dozen operations leave in an argument
_TRACE_RTOL, _TRACE_ATOL = 1e-8, 1e-200  # SymPy reorders operations, which changes rounding and underflow
_STAIRCASES = (sympy.floor, sympy.ceiling, sympy.Mod, sympy.frac, sympy.atan2)


def _described(value: Any) -> str:
    return (
        "an array (for data on a grid, use from_samples)"
        if isinstance(value, np.ndarray) and value.ndim
        else f"{value!r:.60}"
    )


def as_expression(
    value: Any, variables: Iterable[sympy.Symbol], what: str, parameters: Iterable[sympy.Symbol] = ()
) -> sympy.Expr:
    """A number, string or SymPy expression as an exact expression. Symbols are matched by name."""
    names = {symbol.name: symbol for symbol in (*parameters, *variables)}
    if isinstance(value, str):
        return parse(value, names, what)
    if (number := exact_number(value)) is not None:
        return number
    if not isinstance(value, sympy.Expr) or value.is_Matrix:
        raise InputError(f"{what} must be a finite real number or a formula, not {_described(value)}.")
    replacements = {number: exact_number(number) for number in value.atoms(sympy.Float)}
    for symbol in value.free_symbols | value.atoms(AppliedUndef):
        name = _ALIASES.get(str(symbol), str(symbol))
        if name not in names:
            allowed = f"It may use {', '.join(names)}" if names else "It must be a constant"
            raise InputError(f"{what} contains the unknown symbol '{symbol}'. {allowed}; substitute a value.")
        if symbol != names[name]:
            replacements[symbol] = names[name]
    if value.has(sympy.I, sympy.nan, sympy.zoo) or value.is_infinite:
        raise InputError(f"{what} must be real and finite, but it is {value}. Rewrite it with real functions.")
    with MPMATH_LOCK:
        expression = value.xreplace(replacements)
        expression = expression.replace(lambda part: isinstance(part, _PENDING), lambda part: part.doit(deep=False))
    require_evaluable(expression, what)
    return expression


def as_constant(value: Any, what: str) -> sympy.Expr:
    """A real number, which may be written as a formula such as "cos(pi/5)"."""
    number = as_expression(value, (), what)
    if np.isnan(size := abs(DOUBLE.constant(number))):
        raise InputError(f"{what} must be a real number, but it is {number}.")
    if size >= _LARGEST_CONSTANT:
        raise InputError(f"{what} is too large: it must be below {_LARGEST_CONSTANT:g} in size. Change the units.")
    return number


def _check_argument_order(function: Callable[..., Any], variables: Sequence[sympy.Symbol], what: str) -> None:
    try:
        names = [_ALIASES.get(name, name) for name in signature(function).parameters]
    except (TypeError, ValueError):  # not every callable has a signature
        return
    if names == ["lam", "x"] and len(variables) == 2:
        raise InputError(f"{what} is called with (x, lam), but its arguments are named (lam, x). Swap them.")


class Interpolant:
    """A vectorised callable that is smooth between its `knots`: increasing arrays, by the variable's name."""

    knots: dict[str, Floats]


class Formula:
    """A real function of `variables`. It is `opaque` if SymPy cannot tell where it jumps."""

    def __init__(self, value: Any, variables: Sequence[sympy.Symbol], what: str) -> None:
        self.variables, self.what = tuple(variables), what
        self.function: Callable[..., Any] | None = None
        self.expression: Any = None
        self._programs: dict[Arithmetic, Program] = {}
        if callable(value) and not isinstance(value, sympy.Basic):
            self.function = value
            _check_argument_order(value, variables, what)
        else:
            self.expression = as_expression(value, (*variables, j), what)
        self.knots: dict[str, Floats] = value.knots if isinstance(value, Interpolant) else {}
        self.structure: Any = self.expression if self.function is None or self.knots else self._traced(self.function)
        """The expression, or what tracing a callable has shown; None for a black box."""
        self.opaque = not self.knots and (self.structure is None or self.structure.has(*_STAIRCASES))
        self._symbols = set(variables) if self.structure is None else self.structure.free_symbols

    def _traced(self, function: Callable[..., Any]) -> sympy.Expr | None:
        """Only if it gives the callable's values at some points on all scales."""
        if (expression := trace(function, self.variables)) is None:
            return None
        generator = np.random.default_rng(0)
        scales = 10 ** generator.uniform(-3, 3, _TRACE_CHECKS)
        points = generator.standard_normal((len(self.variables), _TRACE_CHECKS)) * scales
        with DOUBLE.context():
            traced = Program(expression, self.variables, DOUBLE)(*points)
            values = self.unchecked(DOUBLE, *points)
            allowed = _TRACE_RTOL * np.abs(values) + _TRACE_ATOL
            # Where the function is as sensitive as cos(1e9*x), rounding its argument already moves it by more.
            for shift in _TRACE_SHIFT * np.vstack([axes := np.eye(len(points)), -axes]):
                moved = self.unchecked(DOUBLE, *(points * (1 + shift[:, None])))
                allowed = allowed + np.nan_to_num(np.abs(moved - values), posinf=0)
            return None if (np.abs(traced - values) > allowed).any() else expression

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_programs": {}}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and self.expression == other.expression and self.function == other.function

    def __hash__(self) -> int:
        return hash((self.expression, id(self.function)))

    def __str__(self) -> str:
        if self.function is None:
            return str(self.expression)
        return f"<callable {getattr(self.function, '__name__', type(self.function).__name__)}>"

    def depends_on(self, symbol: sympy.Symbol) -> bool:
        return symbol in self._symbols

    @cached_property
    def switches(self) -> tuple[sympy.Expr, ...]:
        """Expressions at whose zeros the formula may jump or have a kink."""
        if self.structure is None:
            return ()
        found = set()
        for part in sympy.preorder_traversal(self.structure):
            if isinstance(part, sympy.Heaviside | sympy.sign | sympy.Abs | sympy.acot | sympy.arg):
                found.add(part.args[0])
            elif isinstance(part, sympy.Max | sympy.Min | Relational):
                found.update(a - b for a, b in combinations(part.args, 2))
        distinct = {-s if s.could_extract_minus_sign() else s for s in found if s.free_symbols - {j}}
        return tuple(sorted(distinct, key=sympy.default_sort_key))

    def unchecked(self, arithmetic: Arithmetic, *arguments: Reals, species: Any = 0) -> Reals:
        """The values, with the shape of the broadcast arguments. They may be NaN."""
        shape = np.broadcast(species, *arguments).shape
        if self.function is not None:
            return arithmetic.array(self._call(arithmetic, arguments, shape))
        index = arithmetic.array(np.asarray(species) + 1) if j in self._symbols else None
        if arithmetic not in self._programs:
            self._programs[arithmetic] = Program(self.expression, (*self.variables, j), arithmetic)
        result = np.asarray(self._programs[arithmetic](*arguments, index), dtype=arithmetic.dtype)
        if result.shape != shape:
            return np.broadcast_to(result, shape)
        result = result.view()  # it may be an argument, so it is read-only too
        result.flags.writeable = False
        return result

    def __call__(self, arithmetic: Arithmetic, *arguments: Reals, species: Any = 0) -> Reals:
        values = self.unchecked(arithmetic, *arguments, species=species)
        if arithmetic.digits and np.sum(values) * 0 == 0:  # a third of the work of looking at each
            return values
        bad = ~np.asarray(values * 0 == 0) if arithmetic.digits else ~np.isfinite(values)
        if bad.any():
            raise self.not_finite([np.broadcast_to(approx(a), bad.shape)[bad][0] for a in arguments])
        return values

    def not_finite(self, place: Sequence[float]) -> InputError:
        where = ", ".join(f"{name} = {value:.6g}" for name, value in zip(self.variables, place, strict=True))
        return InputError(
            f"{self.what} is NaN or infinite at {where}. Define it there, for example with Max or Piecewise."
        )

    def _call(self, arithmetic: Arithmetic, arguments: Sequence[Reals], shape: tuple[int, ...]) -> Reals:
        assert self.function is not None
        if arithmetic.digits:
            raise InputError(
                f"{self.what} is a callable or a table of floats, which cannot give {arithmetic.digits} digits. "
                "State it as a string or a SymPy expression, or leave out digits."
            )
        signature = f"{self.what}({', '.join(map(str, self.variables))})"
        flat = [np.broadcast_to(DOUBLE.array(a), shape).flatten() for a in arguments]
        try:
            values = np.asarray(self.function(*flat))
        except (TypeError, ValueError, ArithmeticError, IndexError) as problem:
            raise InputError(
                f"{signature} failed on NumPy arrays ({type(problem).__name__}: {problem}). It must take "
                "arrays of any real numbers; use numpy functions and numpy.where, or numpy.vectorize."
            ) from problem
        if values.dtype.kind not in "biuf":
            raise InputError(f"{signature} returned values of type {values.dtype}. It must return real numbers.")
        if values.shape != flat[0].shape and not (values.shape == () and self._is_constant(flat, values)):
            raise InputError(
                f"{signature} returned shape {values.shape} for arguments of shape {flat[0].shape}. "
                "It must return one value for each point."
            )
        return np.broadcast_to(values, flat[0].shape).reshape(shape)

    def _is_constant(self, flat: list[Floats], value: Floats) -> bool:
        """Tells `lambda x: 2` from a function that sums over its points by mistake."""
        assert self.function is not None
        other = self.function(*(argument[:1] + 0.5 for argument in flat))
        return bool(np.array_equal(other, value, equal_nan=True))


class SpeciesFormula:
    """One formula for all species, which may use their index j, or a list with one for each."""

    def __init__(self, value: Any, variables: Sequence[sympy.Symbol], what: str, count: int | None) -> None:
        self.what = what
        self.listed = isinstance(value, list | tuple)
        if self.listed and len(value) != count:
            expected = "infinitely many; use a formula in j" if count is None else f"{count}; give one for each"
            raise InputError(f"{what} lists {len(value)} species, but the model has {expected}.")
        self.formulas = tuple(Formula(item, variables, what) for item in (value if self.listed else [value]))

    def __str__(self) -> str:
        return f"[{', '.join(map(str, self.formulas))}]" if self.listed else str(self.formulas[0])

    def of(self, species: int) -> Formula:
        return self.formulas[species if self.listed else 0]

    def __call__(self, arithmetic: Arithmetic, species: Any, *arguments: Reals, checked: bool = True) -> Reals:
        method = Formula.__call__ if checked else Formula.unchecked
        if len(self.formulas) == 1 or np.ndim(species) == 0:
            formula = self.of(species if np.ndim(species) == 0 else 0)
            return method(formula, arithmetic, *arguments, species=species)
        present = np.unique(species)
        species, *broadcast = np.broadcast_arrays(species, *arguments)
        values = arithmetic.zeros(species.shape)
        for index in present:
            mask = species == index
            values[mask] = method(self.of(index), arithmetic, *(a[mask] for a in broadcast), species=index)
        return values
