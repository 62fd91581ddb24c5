"""An integral operator with a smooth kernel, on a grid."""

from collections.abc import Callable

import numpy as np

from ..arithmetic import DOUBLE, Arithmetic, Array, approx
from ..caching import cached_property

# Newton steps keep the singular values above _FINE, but past _USUAL_RANK only those above _COARSE.
_FINE, _COARSE, _USUAL_RANK = 1e-5, 0.08, 48


class Operator:
    """(T f)(λᵢ) = Σⱼ matrix[i, j] ∫ Lⱼ f. `envelope` is the typical size of the moments it will meet."""

    def __init__(self, matrix: Array, envelope: Array, arithmetic: Arithmetic) -> None:
        self.matrix, self.envelope, self.arithmetic = matrix, envelope, arithmetic

    def __reduce__(self) -> tuple[type, tuple[Array, Array, Arithmetic]]:
        return Operator, (self.matrix, self.envelope, self.arithmetic)

    @cached_property
    def _multiply(self) -> Callable[[Array], Array]:
        return self.arithmetic.multiplier(self.matrix.T)

    def __call__(self, moments: Array) -> Array:
        return self._multiply(moments)

    @cached_property
    def _transposed(self) -> "Operator | None":
        symmetric = np.array_equal(self.matrix, self.matrix.T)
        return None if symmetric else Operator(self.matrix.T, self.envelope, self.arithmetic)

    @property
    def transposed(self) -> "Operator":
        return self._transposed or self

    @cached_property
    def _rounded(self) -> "Operator":
        return Operator(approx(self.matrix), self.envelope, DOUBLE)

    @property
    def rounded(self) -> "Operator":
        """The same operator in float64."""
        return self if self.arithmetic is DOUBLE else self._rounded

    @cached_property
    def _column_sizes(self) -> Array:
        matrix = self.rounded.matrix
        return np.maximum(matrix.max(axis=0), -matrix.min(axis=0))

    @cached_property
    def norm(self) -> float:
        """The norm of T on functions as large as the envelope."""
        return float(
            max((np.abs(rows) @ self.envelope).max() for rows in np.array_split(self.rounded.matrix, 8) if len(rows))
        )

    def bound(self, moments: Array) -> Array:
        """For each row, a size of T f that cancellation does not reduce."""
        return np.abs(approx(moments)) @ self._column_sizes

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        """T ≈ left @ right.T where the envelope has weight, by a randomised singular value decomposition."""
        root, size = np.sqrt(self.envelope), len(self.matrix)
        generator, width = np.random.default_rng(0), _USUAL_RANK + 16
        while True:
            width = min(width, size)
            sketch = root[:, None] * (self.matrix @ (root[:, None] * generator.standard_normal((size, width))))
            basis = root[:, None] * np.linalg.qr(sketch)[0]
            rows = basis.T @ self.matrix
            u, singular, vt = np.linalg.svd(rows * root, full_matrices=False)
            unit = min(1, singular[0])
            if width == size or singular[-width // 4] <= _COARSE * unit:
                break
            width *= 2
        rank = max(min((singular > _FINE * unit).sum(), _USUAL_RANK), (singular > _COARSE * unit).sum())
        return self.matrix @ (vt[:rank] * root).T / singular[:rank], rows.T @ u[:, :rank]

    def jacobian(self, slopes: Array) -> Array:
        """1 − T diag(slopes) on the leading singular vectors, for each row of slopes."""
        left, right = self._factors
        rank = left.shape[1]
        used = np.flatnonzero(np.abs(slopes).max(axis=0) > 1e-7 * np.abs(slopes).max())
        left, right, slopes = left[used], right[used].T, slopes[:, used]
        step = max(1, 2**18 // max(1, right.size))
        reduced = [(right * slopes[start : start + step, None]) @ left for start in range(0, len(slopes), step)]
        return np.eye(rank) - np.concatenate(reduced)

    def newton_step(self, jacobian: Array, slopes: Array, residual: Array) -> Array:
        """The δ with (1 − T diag(slopes)) δ ≈ residual, by Woodbury's identity."""
        left, right = self._factors
        return residual + np.linalg.solve(jacobian, ((slopes * residual) @ right)[..., None])[..., 0] @ left.T
