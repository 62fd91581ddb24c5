"""Text to SymPy. Only mathematics is admitted, and the text is never run as Python."""

import ast
import math
import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import mpmath
import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from ..arithmetic.functions import MPMATH_LOCK
from ..errors import InputError
from ..spelling import clipped, closest
from . import limits
from .limits import BY_PRODUCTS, MAX_DEPTH, MAX_DIGITS, MAX_LENGTH, TOO_DEEP, TOO_MANY_DIGITS

_TRIAL_DIVISORS = 2**15  # how far SymPy looks for factors when it takes a root
_HIGHEST_PLAIN_ROOT = 10

_CIRCULAR = ("sin", "cos", "tan", "cot", "sec", "csc")
_TRIGONOMETRIC = (*_CIRCULAR, *(name + "h" for name in _CIRCULAR))
_OTHERS = ("exp", "log", "sqrt", "erf", "erfc", "Abs", "sign", "Heaviside", "Max", "Min", "Piecewise")
FUNCTIONS = {
    **{name: getattr(sp, name) for name in (*_OTHERS, *_TRIGONOMETRIC)},
    **{prefix + name: getattr(sp, "a" + name) for name in _TRIGONOMETRIC for prefix in ("a", "arc")},
    **{"ln": sp.log, "abs": sp.Abs, "max": sp.Max, "min": sp.Min},
    **{"log10": lambda z: sp.log(z, 10), "log2": lambda z: sp.log(z, 2), "exp2": lambda z: power(sp.Integer(2), z)},
    **{"log1p": log1p, "expm1": expm1, "cbrt": lambda z: sp.sign(z) * power(sp.Abs(z), sp.Rational(1, 3))},
}
FUNCTION_NAMES = tuple(sorted(FUNCTIONS, key=str.lower))
_MOST_ARGUMENTS = {sp.log: 2, sp.Heaviside: 2, sp.Max: math.inf, sp.Min: math.inf}
_CONSTANTS = {"pi": sp.pi, "e": sp.E}
_MISREADINGS = {
    "mu": "mu is only ever the chemical potential; rapidities are lam and nu",
    "E": 'for Euler\'s number write e or exp(1), and for the energy pass "energy" or model.energy',
    **dict.fromkeys("pP", 'for the momentum pass "momentum" or model.momentum'),
    **dict.fromkeys("iI", "formulas are real"),
}
_PARAMETERS = "with formula(text, name=value) or under [parameters] in a problem file"
_RELATIONS = {ast.Lt: sp.Lt, ast.LtE: sp.Le, ast.Gt: sp.Gt, ast.GtE: sp.Ge, ast.Eq: sp.Eq, ast.NotEq: sp.Ne}

# & | ~ become words so that "x > 0 & x < 1" groups as its writer meant.
_SPELLINGS = {
    **{"λ": "lam", "lambda": "lam", "ν": "nu", "π": "pi", "μ": "mu", "µ": "mu"},
    **{"^": "**", "&": "and", "|": "or", "~": "not", "≤": "<=", "≥": ">=", "≠": "!="},
    **{".^": "**", ".*": "*", "./": "/", "~=": "!="},  # MATLAB's
}
_SIGNS = str.maketrans("−–×·⋅∗÷", "--****/")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
KEYWORDS = ("and", "or", "not", "True", "False")
TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<superscript>[⁺⁻]?[⁰¹²³⁴-⁹]+)"
    r"|(?P<name>[^\W\d⁰¹²³⁴-⁹][^\W⁰¹²³⁴-⁹]*)"
    r"|(?P<operator>\*\*|[<>=!~]=|\.[*/^]|[-+*/^(),<>&|~√≤≥≠])"
    r"|(?P<other>\S)"
)


def parse(text: str, names: Mapping[str, sp.Expr], what: str) -> sp.Expr:
    """Read `text` as a real formula in the variables `names`; `what` names the quantity in messages.

    Decimals are exact: "0.1" is 1/10. Whatever is not such a formula raises `InputError`.
    """
    if not isinstance(text, str):
        raise InputError(f"The formula for {what} is of type {type(text).__name__}; give it as a string.")
    try:
        source, atoms = _to_python(text)
        tree = ast.parse(source, mode="eval")
        # An interrupted calculation may leave SymPy's and mpmath's settings changed, so both are put back.
        with MPMATH_LOCK, sp.evaluate(True), mpmath.workprec(mpmath.mp.prec), limits.deadline():
            return _Builder(atoms, names).value(tree.body, 0)
    except InputError as error:
        cause = str(error)
    except limits.Overdue:
        cause = "it takes too long to work out; simplify it"
    except SyntaxError:
        cause = "it is incomplete; check that each operator has its operands (write abs(x), not |x|)"
    except (RecursionError, MemoryError):
        cause = "it is too long or nested too deeply; simplify it"
    except Exception:  # SymPy has no one class for what it cannot evaluate.
        cause = "it has no real value that can be worked out; check the arguments of its functions"
    raise InputError(f"Cannot read the formula for {what}, {_quote(text)}: {cause}.")


def spelling(token: str) -> str:
    return _SPELLINGS.get(token, token)


def _quote(text: str) -> str:
    return repr(clipped(text, 60))


def _tokens(text: str) -> list[tuple[str, str]]:
    """Split into (kind, spelling), with one spelling for each name and operator."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"it is longer than {MAX_LENGTH} characters; shorten it")
    tokens: list[tuple[str, str]] = []
    for match in TOKEN.finditer(text.translate(_SIGNS)):
        kind, word = str(match.lastgroup), spelling(match[0])
        if word == "." and tokens and tokens[-1][0] == "name":
            raise InputError(f"drop the prefix {_quote(tokens[-1][1] + '.')}, as in exp(x) for np.exp(x)")
        if word in ("if", "else"):
            raise InputError("write cases as Piecewise((value, condition), (other value, True))")
        if kind == "other":
            raise InputError(f"{word!r} is not allowed; use numbers, names, + - * / ^ and round brackets")
        tokens.append(("operator" if word in KEYWORDS else kind, word))
    if not tokens:
        raise InputError("it is empty; give a number or an expression")
    if ".^" in text and _has_power_of_power(tokens):
        raise InputError("MATLAB reads a.^b.^c from the left and mathematics from the right; add brackets")
    return tokens


def _has_power_of_power(tokens: list[tuple[str, str]]) -> bool:
    in_exponent = [False]  # for each open bracket
    for (_, before), (kind, word) in pairwise(tokens):
        if before == "(":
            in_exponent.append(False)
        if word == "**" and in_exponent[-1]:
            return True
        if word == ")":
            in_exponent = in_exponent[:-1] or [False]
        elif kind == "operator" and word != "(" and before != "**":
            in_exponent[-1] = word == "**"
    return False


def _to_python(text: str) -> tuple[str, dict[str, str]]:
    """Python source in which every number and name is a placeholder, and what each stands for.

    Python would round the numbers to floats and fold Unicode in the names.
    """
    atoms = {"sqrt": "sqrt"}
    pieces = []
    depth = 0
    tokens = [("operator", ""), *_tokens(text), ("operator", "")]
    for (kind_before, before), (kind, word), (kind_after, after) in zip(tokens, tokens[1:], tokens[2:], strict=False):
        follows_value = kind_before != "operator" or before == ")"
        starts_value = kind in ("number", "name") or word == "√" or (word == "(" and kind_before != "name")
        if follows_value and starts_value:
            raise InputError(
                f"an operator is missing between {_quote(before)} and {_quote(word)}; "
                "write products as 2*x and functions as exp(x)"
            )
        depth += (word == "(") - (word == ")")
        if depth < 0:
            break
        if depth > MAX_DEPTH:
            raise InputError(TOO_DEEP)
        piece = "sqrt" if word == "√" else word
        if kind != "operator":
            piece = f"_{len(atoms)}"
            atoms[piece] = word.translate(_SUPERSCRIPTS)
        raised = kind_after == "superscript" or after == "**"
        if kind == "superscript":
            if raised or not follows_value:
                raise InputError(f"the superscript {_quote(word)} is ambiguous; use ^ and brackets")
            piece = "** " + piece
        if before == "√" and word != "(":
            if kind == "operator" or raised or after == "(":
                raise InputError("it is unclear how far √ reaches; write √(...)")
            piece = f"({piece})"
        pieces.append(piece)
    if depth:
        raise InputError("its brackets do not match; pair each ( with a )")
    return " ".join(pieces), atoms


def _decimal(literal: str) -> sp.Rational:
    mantissa, _, exponent = literal.lower().partition("e")
    whole, _, fraction = mantissa.partition(".")
    if len(literal) > 2 * MAX_DIGITS or abs(int(exponent or 0)) > 2 * MAX_DIGITS:
        raise InputError(TOO_MANY_DIGITS)
    return sp.Integer(int(whole + fraction)) * sp.Integer(10) ** (int(exponent or 0) - len(fraction))


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """base^exponent, without the huge exact numbers that SymPy would form."""
    limits.check_power(base, exponent)
    coefficient, rest = base.as_coeff_Mul()
    if not (exponent.is_Rational and exponent.q > _HIGHEST_PLAIN_ROOT and coefficient):
        return base**exponent
    # SymPy would write 20^0.6667 as a root of an integer of 5000 digits. Roots of primes stay small.
    primes = abs(coefficient).factors(limit=_TRIAL_DIVISORS)
    roots = [sp.Integer(prime) ** (count * exponent) for prime, count in primes.items()]
    return sp.Mul(*roots, (sp.sign(coefficient) * rest) ** exponent)


class _Builder:
    """Turns the allowed nodes of a syntax tree into SymPy, checking each result before it is used."""

    def __init__(self, atoms: Mapping[str, str], names: Mapping[str, sp.Expr]) -> None:
        self.atoms = atoms
        self.names = names
        self.checked: set[sp.Basic] = set()

    def value(self, node: ast.expr, depth: int) -> sp.Expr:
        depth = _deeper(depth)
        match node:
            case ast.Name(id=placeholder):
                result = self.atom(self.atoms[placeholder])
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                result = sp.Add(*self.terms(node, depth))
            case ast.BinOp(op=ast.Mult() | ast.Div()) | ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                result = sp.Mul(*self.factors(node, depth))
            case ast.BinOp(left, ast.Pow(), right):
                result = power(self.value(left, depth), self.value(right, depth))
            case ast.Call(ast.Name(id=placeholder), arguments, []):
                result = self.call(self.atoms[placeholder], arguments, depth)
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp() | ast.Constant():
                raise InputError("a condition is not a number; write Piecewise((1, x > 0), (0, True))")
            case ast.Tuple():
                raise InputError("commas only separate a function's arguments; write decimals as 0.5")
            case _:
                raise SyntaxError
        return self.check(result)

    def terms(self, node: ast.expr, depth: int) -> list[sp.Expr]:
        terms = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            term = self.value(node.right, depth)
            terms.append(-term if isinstance(node.op, ast.Sub) else term)
            node = node.left
        return [self.value(node, depth), *reversed(terms)]

    def factors(self, node: ast.expr, depth: int) -> list[sp.Expr]:
        """All factors at once: taken in pairs, 2*(x + 1)*y would have its bracket multiplied out."""
        factors = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div):
            factor = self.value(node.right, depth)
            factors.append(self.check(1 / factor) if isinstance(node.op, ast.Div) else factor)
            node = node.left
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
            factors.append(sp.Integer(-1 if isinstance(node.op, ast.USub) else 1))
            node = node.operand
        return [self.value(node, depth), *reversed(factors)]

    def atom(self, word: str) -> sp.Expr:
        if word[0] in "0123456789.+-":
            return _decimal(word)
        known = {**_CONSTANTS, **self.names}
        if word in known:
            return known[word]
        if word in FUNCTIONS:
            raise InputError(f"{word} is a function; write {word}(...), and a power as {word}(...)^2")
        hint = f" ({_MISREADINGS[word]})" if word in _MISREADINGS else _suggestion(word, known)
        allowed = ", ".join([*self.names, *_CONSTANTS])
        raise InputError(f"unknown symbol {_quote(word)}{hint}; use only {allowed}, or give it a value {_PARAMETERS}")

    def call(self, name: str, nodes: list[ast.expr], depth: int) -> sp.Expr:
        if name in self.names or name in _CONSTANTS:
            raise InputError(f"{name} is not a function; write a product as {name}*(...)")
        if name not in FUNCTIONS:
            raise InputError(
                f"unknown function {_quote(name)}{_suggestion(name, FUNCTIONS)}; use {', '.join(_OTHERS)}, "
                "or a trigonometric or hyperbolic function or its inverse"
            )
        function = FUNCTIONS[name]
        if function is sp.Piecewise:
            return self.piecewise(nodes, depth)
        if not 1 <= len(nodes) <= _MOST_ARGUMENTS.get(function, 1):
            raise InputError(f"{name} cannot take {len(nodes)} arguments; write {name}(x), and decimals as 0.5")
        arguments = [self.value(node, depth) for node in nodes]
        if function in (sp.exp, expm1):
            limits.check_power(sp.E, arguments[0])
        result = function(*arguments)
        if result.has(*BY_PRODUCTS) or (function is sp.Abs and result.has(sp.I)):
            return function(*arguments, evaluate=False)
        return result

    def piecewise(self, nodes: list[ast.expr], depth: int) -> sp.Expr:
        pairs = [node.elts for node in nodes if isinstance(node, ast.Tuple) and len(node.elts) == 2]
        cases = [(self.value(value, depth), self.condition(condition, depth)) for value, condition in pairs]
        if not cases or len(cases) < len(nodes) or cases[-1][1] is not sp.true:
            raise InputError("write cases as Piecewise((value, condition), ..., (value elsewhere, True))")
        # SymPy turns a comparison of another Piecewise into if-then-else, which has no spelling here.
        return sp.Piecewise(*cases).replace(sp.ITE, lambda *parts: sp.ITE(*parts).to_nnf())

    def condition(self, node: ast.expr, depth: int) -> sp.Basic:
        depth = _deeper(depth)
        match node:
            case ast.Constant(value=bool(truth)):
                return sp.true if truth else sp.false
            case ast.Compare(left, operators, others):
                sides = [self.value(side, depth) for side in (left, *others)]
                return sp.And(*(_RELATIONS[type(op)](*sides[i : i + 2]) for i, op in enumerate(operators)))
            case ast.BoolOp(operator, operands):
                join = sp.And if isinstance(operator, ast.And) else sp.Or
                return join(*(self.condition(operand, depth) for operand in operands))
            case ast.UnaryOp(ast.Not(), operand):
                return sp.Not(self.condition(operand, depth))
        raise InputError("each case of Piecewise needs a condition; write a comparison such as x > 0, or True")

    def check(self, expr: Any) -> Any:
        """Refuse any constant in `expr` that is not real, finite and of a workable size."""
        if expr in self.checked:
            return expr
        for part in expr.args:
            self.check(part)
        limits.check_part(expr)
        self.checked.add(expr)
        return expr


def _deeper(depth: int) -> int:
    if depth >= MAX_DEPTH:
        raise InputError(TOO_DEEP)
    return depth + 1


def _suggestion(word: str, known: Mapping[str, Any]) -> str:
    return f" (did you mean {close}?)" if (close := closest(word, known)) else ""
