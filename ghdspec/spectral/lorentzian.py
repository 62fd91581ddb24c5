"""Gauss's rule for a function times a Lorentzian, corrected in closed form for the pole at λ + ic.

It is exact to rounding for a function that its panels resolve, and far cheaper than `product`.
"""

import numpy as np

from ..arithmetic import Floats, Mask, Reals
from .basis import Basis


def lorentzian_matrix(targets: Floats, centre: Floats, half: Floats, basis: Basis, c: float) -> Floats:
    """The map from f at the Gauss nodes of the panels centre ± half to ∫ f(ν) c/((λ − ν)² + c²) dν/π at the targets."""
    offset = targets[:, None] - centre
    matrix = np.subtract(offset.repeat(basis.order, axis=1), np.outer(half, basis.nodes).ravel())
    matrix *= matrix
    matrix += c * c
    np.divide(np.outer(half, basis.weights * c / np.pi).ravel(), matrix, out=matrix)
    row, panel = np.nonzero(is_near(offset / half, c / half, basis))
    missed = gauss_errors(offset[row, panel] / half[panel], c / half[panel], basis)[1]
    matrix.reshape(*offset.shape, basis.order)[row, panel] += missed / np.pi
    return matrix


def is_near(x: Floats, y: Floats, basis: Basis) -> Mask:
    """Whether x + iy lies in the Bernstein ellipse outside which a pole costs Gauss's rule less than rounding."""
    radius = basis.arithmetic.eps ** (-1 / (2 * basis.order))
    return (x / (radius + 1 / radius)) ** 2 + (y / (radius - 1 / radius)) ** 2 < 1 / 4


def gauss_errors(x: Reals, y: Reals, basis: Basis) -> tuple[Reals, Reals]:
    """What Gauss's rule misses of ∫ Lⱼ(s)/(s − z) ds over [−1, 1], for z = x + iy and each Lagrange polynomial Lⱼ.

    It is Lⱼ(z) times what it misses of ∫ ds/(s − z). Long numbers have no complex type, hence the two parts.
    """
    apply, gap, up = basis.arithmetic.apply, x[:, None] - basis.nodes, y[:, None]
    inverse = gap / (size := gap * gap + up * up), -up / size
    real = apply("log", ((1 - x) ** 2 + y * y) / ((1 + x) ** 2 + y * y)) / 2 + inverse[0] @ basis.weights
    # The angle under which z sees the interval, in a form that keeps its digits when it is small.
    outside = (x - 1) * (x + 1) + y * y
    angle = 2 * apply("atan", 2 * y / (apply("sqrt", outside * outside + 4 * y * y) + np.abs(outside)))
    imaginary = np.where(outside > 0, angle, basis.arithmetic.pi - angle) + inverse[1] @ basis.weights
    for column in gap.T:
        real, imaginary = 2 * (real * column - imaginary * y), 2 * (real * y + imaginary * column)
    real, imaginary = real[:, None] * basis.barycentric / 2, imaginary[:, None] * basis.barycentric / 2
    return real * inverse[0] - imaginary * inverse[1], real * inverse[1] + imaginary * inverse[0]
