"""Matrix products of long numbers at the speed of BLAS.

Each row and column is scaled to integers, which are cut into signed 16-bit limbs. Products of limbs and their sums
are exact in float64. The error is 2**-bits times the largest entry of the row times that of the column.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..blocks import slices
from .base import Floats, Reals

_LIMB_BITS = 16
_CARRY_LIMBS = 3
_CHUNK = 40_000  # entries converted at once


class LimbMatrix:
    """Calling it with `rows` gives `rows @ matrix`. `number` and `integer` convert to and from long numbers."""

    def __init__(self, matrix: Reals, bits: int, number: Callable[[Any], Any], integer: Callable[[Any], Any]) -> None:
        self.number, self.integer, self.columns = number, integer, matrix.shape[1]
        self.count = (bits + 1) // _LIMB_BITS + 1
        if min(matrix.shape) > 1 and matrix.strides[0] == -matrix.strides[1]:  # a view of its diagonals
            (limbs,), self.units = self._split(np.concatenate([matrix[::-1, 0], matrix[0, 1:]])[None])
            self._sums = partial(_convolved, _spectra(limbs), self.columns)
        else:
            limbs, self.units = self._split(matrix.T)
            self._sums = partial(_multiplied, limbs[:, ::-1].reshape(len(limbs), -1))

    def _split(self, rows: Reals) -> tuple[Floats, Reals]:
        """Limbs (row, limb, entry), and the value of one unit in each row."""
        limbs, units = np.empty((len(rows), self.count, rows.shape[1])), np.empty(len(rows), dtype=object)
        size = 2 * self.count
        for part in slices(len(rows), _CHUNK // rows.shape[1]):
            largest = np.maximum(rows[part].max(axis=1), -rows[part].min(axis=1))
            largest[largest == 0] = self.number(1)
            units[part] = largest / self.number(2 ** (_LIMB_BITS * self.count - 2))
            scaled = (rows[part] * (1 / units[part, None])).ravel().tolist()
            raw = b"".join([value.to_bytes(size, signed=True) for value in map(self.integer, scaled)])
            limbs[part] = np.frombuffer(raw, ">i2").reshape(-1, rows.shape[1], self.count).transpose(0, 2, 1)
        limbs[:, :-1] += limbs[:, 1:] < 0  # a limb that is read as negative borrows from the one before
        return limbs, units

    def __call__(self, rows: Reals) -> Reals:
        flat = rows.reshape(-1, rows.shape[-1])
        result = np.full((len(flat), self.columns), self.number("nan"), dtype=object)
        finite = np.flatnonzero(flat.sum(axis=1) * 0 == 0)
        for part in slices(len(finite), _CHUNK // max(self.columns, flat.shape[1])):
            result[finite[part]] = self._product(flat[finite[part]])
        return result.reshape(*rows.shape[:-1], self.columns)

    def _product(self, rows: Reals) -> Reals:
        left, units = self._split(rows)
        sums = self._sums(left).astype(np.int64)
        digits = np.empty((len(rows), self.columns, _CARRY_LIMBS + self.count + 1), dtype=">u2")
        carry = np.zeros(digits.shape[:2], dtype=np.int64)
        for place in range(self.count, -_CARRY_LIMBS - 1, -1):
            carry += sums[place] if place >= 0 else 0
            digits[..., _CARRY_LIMBS + place] = carry
            carry >>= _LIMB_BITS
        digits[..., 0] ^= 1 << (_LIMB_BITS - 1)  # with an offset in place of a sign, bytes are read twice as fast
        chunks = digits.view(f"V{2 * digits.shape[2]}").ravel().tolist()
        values = np.fromiter(map(int.from_bytes, chunks), object, len(chunks))
        values -= 1 << (_LIMB_BITS * digits.shape[2] - 1)
        units = (units * self.number(2 ** (_LIMB_BITS * (self.count - 2))))[:, None]
        values = values.reshape(len(rows), -1)
        return values * (units * self.units) if len(self.units) == 1 else values * units * self.units


# Both of the following give the sums (place, row, column) of left[i] × right[place − i], up to one place past the last.


def _multiplied(reversed_right: Floats, left: Floats) -> Floats:
    (count, inner), left = left.shape[1:], left.reshape(len(left), -1)
    sums = [left[:, :used] @ reversed_right[:, -used:].T for used in inner * np.arange(1, count + 1)]
    return np.array([*sums, left[:, inner:] @ reversed_right[:, :-inner].T])


def _convolved(spectra: Floats, columns: int, left: Floats) -> Floats:
    """For a matrix that is constant along its diagonals. The transforms err by far less than ½, which rounds away."""
    inner, length = left.shape[2], 2 * (len(spectra) - 1)
    modes = np.ascontiguousarray(np.fft.rfft(left, length).transpose(2, 0, 1)) @ spectra
    return np.rint(np.fft.irfft(np.ascontiguousarray(modes.T), length)[..., inner - 1 : inner - 1 + columns])


def _spectra(diagonals: Floats) -> Floats:
    """For each frequency, the matrix from the limbs of a row to the places."""
    from scipy.fft import next_fast_len

    count, length = diagonals.shape
    modes = np.fft.rfft(diagonals, 2 * next_fast_len((length + 1) // 2, real=True)).T
    limb = np.arange(count + 1) - np.arange(count)[:, None]
    return np.ascontiguousarray(modes[:, limb % count] * ((limb >= 0) & (limb < count)))
