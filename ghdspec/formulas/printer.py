"""SymPy to text that the parser reads back, so that saved files can hold definitions."""

import sympy as sp

from ghdspec.errors import InputError
from ghdspec.formulas.parser import FUNCTION_NAMES


def to_text(expr: sp.Expr) -> str:
    """Write `expr` so that `parse` gives an equal expression, or raise `InputError`."""
    return _write(expr)


def _write(expr: sp.Basic) -> str:
    name = type(expr).__name__
    if expr.is_Symbol or expr.is_Rational or expr in (sp.pi, sp.E, sp.true, sp.false):
        return str(expr)
    if expr.is_Float:
        return repr(float(expr))
    if expr.is_Add:
        return " + ".join(map(_write, expr.args))
    if expr.is_Mul:
        return "*".join(map(_operand, expr.args))
    if expr.is_Pow:
        return "^".join(map(_operand, expr.args))
    if expr.is_Relational:
        return f"{_write(expr.lhs)} {expr.rel_op} {_write(expr.rhs)}"
    if isinstance(expr, sp.And | sp.Or):
        return f" {name.lower()} ".join(map(_operand, expr.args))
    if isinstance(expr, sp.Not):
        return "not " + _operand(expr.args[0])
    if name in FUNCTION_NAMES or name == "ExprCondPair":
        return f"{name.removeprefix('ExprCondPair')}({', '.join(map(_write, expr.args))})"
    raise InputError(f"A formula that uses {name} cannot be written as text; use elementary functions.")


def _operand(expr: sp.Basic) -> str:
    return _write(expr) if expr.is_Symbol or expr.is_Function and not expr.is_Boolean else f"({_write(expr)})"
