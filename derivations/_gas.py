"""A gas of three discrete rapidities with an arbitrary kernel, dispersion and occupation.

Functions of rapidity are column vectors, and the integral operator T = phi/2pi is a matrix that
includes the weights of the rapidities. The index may equally well count species.
"""

import sympy as sp

SIZE = 3
t, x = sp.symbols("t x", real=True)


def constants(name: str) -> sp.Matrix:
    return sp.Matrix(sp.symbols(f"{name}_1:{SIZE + 1}", real=True))


def functions(name: str, arguments: sp.Matrix) -> sp.Matrix:
    """A different unknown function for each rapidity, taken at that rapidity's argument."""
    return sp.Matrix([sp.Function(f"{name}_{i + 1}")(arguments[i]) for i in range(SIZE)])


def fields(name: str, *coordinates: sp.Expr) -> sp.Matrix:
    return sp.Matrix([sp.Function(f"{name}_{i + 1}")(*coordinates) for i in range(SIZE)])


def times(a: sp.Matrix, b: sp.Matrix) -> sp.Matrix:
    return a.multiply_elementwise(b)


def over(a: sp.Matrix, b: sp.Matrix) -> sp.Matrix:
    return times(a, b.applyfunc(lambda entry: 1 / entry))


def put(expression: sp.Basic, old: sp.Matrix, new: sp.Matrix) -> sp.Basic:
    return expression.xreplace(dict(zip(old, new, strict=True)))


def inverse(matrix: sp.Matrix) -> sp.Matrix:
    """Cramer's rule keeps one common denominator, which makes the identities quick to reduce."""
    return matrix.adjugate(method="laplace") / matrix.det(method="laplace")


T = sp.Matrix(SIZE, SIZE, lambda i, j: sp.Symbol(f"T_{i + 1}{j + 1}", real=True))
dP, dE = constants("P'"), constants("E'")


def dress(f: sp.Matrix, n: sp.Matrix, kernel: sp.Matrix = T) -> sp.Matrix:
    """The solution of f^dr = f + T n f^dr."""
    return inverse(sp.eye(SIZE) - kernel * sp.diag(*n)) * f


def to_modes(n: sp.Matrix, kernel: sp.Matrix = T) -> sp.Matrix:
    """R = 1 - n T, whose inverse is the transposed dressing."""
    return sp.eye(SIZE) - sp.diag(*n) * kernel


def density_of_states(n: sp.Matrix) -> sp.Matrix:
    return dress(dP, n) / (2 * sp.pi)


def density(n: sp.Matrix) -> sp.Matrix:
    return times(n, density_of_states(n))


def velocity(n: sp.Matrix) -> sp.Matrix:
    return over(dress(dE, n), dress(dP, n))
