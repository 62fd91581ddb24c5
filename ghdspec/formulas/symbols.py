"""The variables of formulas: position, two rapidities, and the species counted from 1."""

import sympy

x, lam, nu = sympy.symbols("x lam nu", real=True)
j = sympy.Symbol("j", positive=True, integer=True)
