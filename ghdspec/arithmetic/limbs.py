"""Matrix products of long numbers at the speed of BLAS.

Each row and column is scaled to integers, which are cut into 16-bit limbs. Products of limbs and their sums
are exact in float64. The error is 2**-bits times the largest entry of the row times that of the column.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .base import Array

_LIMB_BITS = 16
_CARRY_LIMBS = 3
_CHUNK = 200_000  # entries converted at once


class LimbMatrix:
    """Calling it with `rows` gives `rows @ matrix`."""

    def __init__(self, matrix: Array, bits: int, number: Callable[[Any], Any]) -> None:
        self.number = number
        self.count = bits // _LIMB_BITS + 2
        self.limbs, self.units = self._split(matrix.T)

    def _split(self, rows: Array) -> tuple[Array, Array]:
        """Limbs (most significant first, that one signed) and the value of one unit in each row."""
        largest = np.abs(rows).max(axis=1)
        largest[largest == 0] = self.number(1)
        units = largest / self.number(2 ** (_LIMB_BITS * self.count - 2))
        limbs = np.empty((self.count, *rows.shape), dtype=np.float32)
        step = max(1, _CHUNK // rows.shape[1])
        for start in range(0, len(rows), step):
            part = slice(start, start + step)
            scaled = (rows[part] * (1 / units[part, None])).ravel().tolist()
            raw = b"".join([int(value).to_bytes(2 * self.count, "big", signed=True) for value in scaled])
            shape = (-1, rows.shape[1], self.count)
            limbs[:, part] = np.moveaxis(np.frombuffer(raw, ">u2").reshape(shape), -1, 0)
            limbs[0, part] = np.frombuffer(raw, ">i2").reshape(shape)[..., 0]
        return limbs, units

    def __call__(self, rows: Array) -> Array:
        flat = rows.reshape(-1, rows.shape[-1])
        result = np.full((len(flat), len(self.units)), self.number("nan"), dtype=object)
        total = np.abs(flat).sum(axis=1)
        finite = np.flatnonzero(total * 0 == 0)
        step = max(1, _CHUNK // max(self.limbs.shape[1:]))
        for start in range(0, len(finite), step):
            result[finite[start : start + step]] = self._product(flat[finite[start : start + step]])
        return result.reshape(*rows.shape[:-1], len(self.units))

    def _product(self, rows: Array) -> Array:
        left, units = self._split(rows)
        left = left.astype(float)
        kept = self.count + 1
        sums = np.zeros((_CARRY_LIMBS + kept, len(rows), len(self.units)), dtype=np.int64)
        for index, limb in enumerate(self.limbs):
            used = left[: kept - index]
            products = used.reshape(-1, rows.shape[1]) @ limb.T.astype(float)
            first = _CARRY_LIMBS + index
            sums[first : first + len(used)] += products.reshape(len(used), len(rows), -1).astype(np.int64)
        for index in range(len(sums) - 1, 0, -1):
            sums[index - 1] += sums[index] >> _LIMB_BITS
        raw, size = np.moveaxis(sums, 0, -1).astype(">u2").tobytes(), 2 * len(sums)
        number = self.number
        values = [
            number(int.from_bytes(raw[i : i + size], "big", signed=True)) for i in range(0, len(raw), size)
        ]
        dropped = number(2 ** (_LIMB_BITS * (2 * self.count - 1 - kept)))
        return np.array(values, dtype=object).reshape(len(rows), -1) * (units * dropped)[:, None] * self.units
