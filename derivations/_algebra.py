"""Exact tests of whether an expression vanishes."""

import random
from collections import Counter
from functools import cache
from math import prod

import sympy as sp
from sympy.core.function import AppliedUndef


def _freeze(expression: sp.Expr) -> sp.Expr:
    """Treat unknown functions, their derivatives and their integrals as independent symbols."""
    unknowns = expression.atoms(AppliedUndef, sp.Derivative, sp.Subs, sp.Integral, sp.DiracDelta)
    return expression.xreplace({unknown: sp.Dummy() for unknown in sp.ordered(unknowns)})


def rational(expression: sp.Expr) -> sp.Expr:
    """Zero if a rational expression vanishes identically; otherwise its numerator.

    Subexpressions are held as products of powers of SymPy's sparse polynomials, and only what a sum
    does not have in common is multiplied out. On dressed quantities `cancel` takes minutes instead.
    """
    frozen = _freeze(expression)
    frozen = frozen.xreplace({atom: sp.Dummy() for atom in frozen.atoms(sp.Function, sp.NumberSymbol)})
    domain = sp.QQ_I if frozen.has(sp.I) else sp.QQ
    ring = sp.ring(list(sp.ordered(frozen.free_symbols)), domain)[0]

    def split(polynomial):
        if not polynomial:
            return domain.zero, {}
        return polynomial.LC, {polynomial.monic(): 1}

    @cache
    def factors(node: sp.Expr):
        """A coefficient and the exponents of monic polynomials."""
        if node.is_Pow and node.exp.is_Integer:
            coefficient, powers = factors(node.base)
            # Division raises ZeroDivisionError, so a hidden 0/0 is never taken for zero.
            base = coefficient if node.exp > 0 else domain.one / coefficient
            return base ** abs(int(node.exp)), {p: k * int(node.exp) for p, k in powers.items()}
        if not (node.is_Add or node.is_Mul):
            return split(ring.from_expr(node))
        parts = [factors(argument) for argument in node.args]
        if node.is_Mul:
            total = Counter()
            for _, powers in parts:
                total.update(powers)
            return prod(coefficient for coefficient, _ in parts), total
        common = {p: min(other.get(p, 0) for _, other in parts) for _, powers in parts for p in powers}
        rest = ring.zero
        for coefficient, powers in parts:
            left_over = [p ** (powers.get(p, 0) - k) for p, k in common.items()]
            rest += prod(sorted(left_over, key=len), start=ring(coefficient))
        coefficient, powers = split(rest)
        total = Counter(common)
        total.update(powers)
        return coefficient, total if rest else {}

    coefficient, powers = factors(frozen)
    return domain.to_sympy(coefficient) * prod(p.as_expr() ** k for p, k in powers.items() if k > 0)


def value_at_sample(expression: sp.Expr) -> sp.Expr:
    """The exact value with every unknown set to a fixed rational number between 0 and 1."""
    frozen, draw = _freeze(expression), random.Random(0)
    point = {s: sp.Rational(draw.randint(1, 96), 97) for s in sp.ordered(frozen.free_symbols)}
    return frozen.xreplace(point)
