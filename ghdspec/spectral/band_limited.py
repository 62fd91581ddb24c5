"""A convolution on a uniform grid that resolves the function but not the kernel.

The samples stand for the function without wave numbers beyond π/h, on which T is exact however narrow its kernel.
T stays symmetric, so an integral errs by the square of what the grid leaves out, and π/h needs only half the digits.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special

from ..arithmetic import Floats, Mask, Reals
from ..blocks import slices
from ..caching import cached_property
from ..errors import ConvergenceError
from .operator import Operator
from .rounding import TINY

KERNEL_ACCURACY = 1e-11
"""Between two samplings of a kernel, so the finer one is good to rounding."""
_MOST_KERNEL_SAMPLES = 2**24
_FADE = 10  # an error function so steep is within 1e-12 of 1 and 0, half a grid's length from its middle
_LARGEST_MATRIX = 400  # measured: beyond so many nodes, Fourier transforms are quicker than a matrix
_TOP_BAND, _UPPER_BAND = 20, 4  # one part in so many of the wave numbers shows the size at π/h, and the decay
_FAINT = 2e-2  # tuned: nodes at which T n is smaller stay out of a Newton step's solve
_STEP_ERROR = 1e-3  # tuned: a Newton step leaves this share of its residual
_MOST_GRADIENTS = 300
_SLACK = 10  # tuned: the residual that conjugate gradients leave is rough, and 1/(1 − T n) hardly enlarges it
_LEAST_DIAGONAL = 1e-8  # of 1 − T n, which a trial n beyond its range may make negative
_ENTRIES_AT_ONCE = 32_000  # tuned: rows that are solved together stay in the cache, and have about the same gas

Kernel = Callable[[Floats], Floats]
"""A function of λ − ν."""


def sampled_kernel(kernel: Kernel, step: float, size: int, refinement: int) -> Floats:
    """The weights of ∫ k(λ − ν) f(ν) dν on a grid, for the offsets (1 − size … size − 1) step.

    The kernel is sampled `refinement` times a step, and fades out past the length of the grid.
    """
    if (count := 4 * size * refinement) > _MOST_KERNEL_SAMPLES:
        raise ConvergenceError(
            "The kernel is too narrow for this range of rapidities, or has a kink or pole. "
            "Raise the coupling, or regularise the kernel."
        )
    offset = fft.fftfreq(count, 1 / count) * step / refinement
    values, far = np.array(np.broadcast_to(kernel(offset), count)), slice(count // 4, -count // 4)
    values[far] *= special.erfc(_FADE * (np.abs(offset[far]) / (size * step) - 1.5)) / 2
    return fft.irfft(fft.rfft(values)[: 2 * size + 1])[np.arange(1 - size, size)] * step / refinement


def settled(sample: Callable[[int], Floats], step: float, width: float) -> tuple[int, Floats]:
    """A refinement that resolves a kernel of about this `width`, and sample(refinement) at twice that."""
    refinement = fft.next_fast_len(max(1, int(np.ceil(step / width))), real=True)
    coarser, finer = sample(refinement), sample(2 * refinement)
    while not np.abs(finer - coarser).max() <= KERNEL_ACCURACY * np.abs(finer).max():
        refinement, coarser, finer = 2 * refinement, finer, sample(4 * refinement)
    return refinement, finer


def band_limited_kernel(kernel: Kernel, step: float, size: int, width: float) -> Floats:
    """`sampled_kernel`, to rounding."""
    return settled(partial(sampled_kernel, kernel, step, size), step, width)[1]


def toeplitz_view(diagonals: Reals) -> Reals:
    """The matrix whose entry (i, j) belongs to the offset i − j. It takes no memory of its own."""
    return sliding_window_view(diagonals, (len(diagonals) + 1) // 2)[:, ::-1]


def aliasing(masses: Floats) -> Floats:
    """For each row, the error that a band-limited grid leaves in its sum, from its Fourier transform near π/h.

    That is about the square of the relative size there, times the nodes. A faint feature that is too narrow for the
    grid counts in full instead, and shows as a transform that has stopped falling.
    """
    spectrum, total = np.abs(fft.rfft(masses)), np.abs(masses).sum(axis=1) + TINY
    top, upper = (spectrum[:, -1 - spectrum.shape[1] // parts :].max(axis=1) for parts in (_TOP_BAND, _UPPER_BAND))
    return top * (masses.shape[1] * top / total + (top / (upper + TINY)) ** _UPPER_BAND)


def _convolution(column: Floats, dtype: type) -> Callable[[Floats], Floats]:
    """The map from rows to their products with the symmetric Toeplitz matrix of this first column."""
    if (size := len(column)) <= _LARGEST_MATRIX:
        return np.ascontiguousarray(toeplitz_view(np.append(column[:0:-1], column).astype(dtype))).__rmatmul__
    length = fft.next_fast_len(2 * size - 1, real=True)
    symbol = (2 * fft.rfft(column, length).real - column[0]).astype(dtype)
    return lambda rows: fft.irfft(fft.rfft(rows, length) * symbol, length)[..., :size]


def _conjugate_gradients(scatter: Callable[[Floats], Floats], factor: Floats, residual: Floats) -> Floats:
    """Solves u − factor·scatter(factor·u) = residual in each row. A row stops if that map proves not to be positive."""
    solution, direction, work = np.zeros_like(residual), residual.copy(), np.empty_like(residual)
    size = np.einsum("ij,ij->i", residual, residual)
    goal = _STEP_ERROR**2 * size
    for _ in range(_MOST_GRADIENTS):
        image = scatter(np.multiply(factor, direction, out=work))
        image = np.subtract(direction, np.multiply(factor, image, out=image), out=image)
        curvature = np.einsum("ij,ij->i", direction, image)
        if not (going := (size > goal) & (curvature > 0)).any():
            break
        share = np.where(going, size / curvature, 0)[:, None]
        solution += np.multiply(share, direction, out=work)
        residual -= np.multiply(share, image, out=work)
        earlier, size = size, np.einsum("ij,ij->i", residual, residual) * going
        direction *= np.where(going, size / earlier, 0)[:, None]
        direction += residual
    return solution


class BandLimitedOperator(Operator):
    """T of an even kernel, in float64. It is close to the identity and of full rank, but cheap to apply."""

    @cached_property
    def _multiply(self) -> Callable[[Reals], Reals]:
        return _convolution(self.matrix[0], np.float64)

    @cached_property
    def _multiply_roughly(self) -> Callable[[Reals], Reals]:
        return _convolution(self.matrix[0], self.step_type)

    @cached_property
    def _strength(self) -> float:
        return float(np.abs(self.matrix[len(self.matrix) // 2]).sum())

    def bound(self, moments: Reals) -> Floats:
        return np.abs(moments).max(axis=1) * self._strength

    def suffices(self, residual: Floats, goal: Floats, slopes: Reals) -> Mask:
        """1/(1 − T n) enlarges the solution as much as its error, and the goal refers to the bare size."""
        return residual <= _SLACK * goal

    def jacobian(self, slopes: Reals) -> Floats:
        """The s with which 1 − T n takes the symmetric form 1 − s T′ s, where T′ is T without its diagonal."""
        slopes = np.maximum(slopes, 0)
        return np.sqrt(slopes / np.maximum(1 - slopes * self.matrix[0, 0], _LEAST_DIAGONAL)).astype(self.step_type)

    def newton_step(self, jacobian: Floats, slopes: Reals, residual: Floats) -> Floats:
        """δ = r + T s u, with (1 − s T′ s) u = s r solved roughly where the gas is dense."""
        size = np.abs(residual).max(axis=1, keepdims=True) + TINY  # single precision has a short range
        source, column = jacobian * (residual / size).astype(self.step_type), np.append(0, self.matrix[0, 1:])
        order = np.argsort(slopes.sum(axis=1))
        for rows in (order[part] for part in slices(len(order), _ENTRIES_AT_ONCE // len(column))):
            if len(dense := np.flatnonzero(slopes[rows].max(axis=0) * self._strength > _FAINT)):
                part = rows, slice(dense[0], dense[-1] + 1)
                scatter = _convolution(column[: dense[-1] + 1 - dense[0]], self.step_type)
                source[part] = _conjugate_gradients(scatter, jacobian[part], source[part])
        return residual + self._multiply_roughly(jacobian * source) * size
