"""An integral operator on a grid, and Newton steps for 1 − T n.

Multiplication by n is described by its `slopes`: the map from the values of a smooth g to the moments of n g.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_lapack_funcs

from ..arithmetic import DOUBLE, Arithmetic, Floats, Mask, Reals, approx
from ..blocks import slices
from ..caching import cached_property
from .mesh import Mesh
from .rounding import TINY

# Newton steps keep the singular values above _FINE, but past _USUAL_RANK only those above _COARSE.
_FINE, _COARSE, _USUAL_RANK = 1e-5, 0.08, 48
_STALE = 1e-4  # slopes that have changed by more than this share get a new Jacobian
_SLOWEST = 0.997  # a contraction rate is trusted up to here
_SINGLE_GAP = 1e-5  # of 1 − T: a hundred times the rounding of single precision
_FAINT = 1e-4  # panels with a smaller n stay out of the factorisation, and iteration takes care of them
_SPARE_PANELS = 2  # tuned: a row may factorise so many panels too many, to reuse the columns of the row before
_LEAST_ENTRY = 1e-12  # of T n: it keeps subnormal numbers, which are slow, out of the factors
_UNOCCUPIED = 1e-7  # tuned, of the largest slope: nodes below it stay out of the Jacobian
_OVERSAMPLING = 16  # random vectors beyond the rank, without which the last singular vectors are poor
_NORM_PARTS, _ENTRIES_AT_ONCE = 8, 2**18  # both keep temporary arrays small


@dataclass(frozen=True, eq=False)
class Operator:
    """(T f)(λᵢ) = Σⱼ matrix[i, j] ∫ Lⱼ f, on a grid that resolves the kernel.

    `weights` are those of the grid, and `envelope` is the typical size of the moments it will meet.
    The slopes are the moments of n.
    """

    matrix: Reals
    weights: Floats
    envelope: Floats
    arithmetic: Arithmetic

    def __reduce__(self) -> tuple[type, tuple[Reals, Floats, Floats, Arithmetic]]:
        return type(self), (self.matrix, self.weights, self.envelope, self.arithmetic)

    @cached_property
    def _multiply(self) -> Callable[[Reals], Reals]:
        return self.arithmetic.multiplier(self.matrix.T)

    def __call__(self, moments: Reals) -> Reals:
        return self._multiply(moments)

    def slopes(self, mesh: Mesh, n: Reals) -> Reals:
        return mesh.moments(n)

    def times(self, slopes: Reals, values: Reals) -> Reals:
        """The moments of n g."""
        return slopes * values

    @cached_property
    def _rounded(self) -> "Operator":
        return type(self)(approx(self.matrix), self.weights, self.envelope, DOUBLE)

    @property
    def rounded(self) -> "Operator":
        """The same operator in float64."""
        return self if self.arithmetic is DOUBLE else self._rounded

    @cached_property
    def _column_sizes(self) -> Floats:
        matrix = self.rounded.matrix
        return np.maximum(matrix.max(axis=0), -matrix.min(axis=0))

    @cached_property
    def norm(self) -> float:
        """The norm of T on functions as large as the envelope."""
        parts = np.array_split(self.rounded.matrix, _NORM_PARTS)
        return float(max((np.abs(rows) @ self.envelope).max() for rows in parts if len(rows)))

    @cached_property
    def step_type(self) -> type:
        """Single precision halves the work of a Newton step, and serves while 1 − T is far above its rounding."""
        return np.float32 if np.abs(1 - self(self.weights)).min() > _SINGLE_GAP else np.float64

    def bound(self, moments: Reals) -> Floats:
        """For each row, a size of T f that cancellation does not reduce."""
        return np.abs(approx(moments)) @ self._column_sizes

    def stiffness(self, slopes: Reals) -> float:
        """The norm of T n."""
        return float(np.abs(self.rounded(slopes)).max())

    def suffices(self, residual: Floats, goal: Floats, slopes: Reals) -> Mask:
        """Whether the error is below the goal: a residual r means an error of up to r/(1 − ‖T n‖)."""
        enough = residual <= (1 - np.minimum(self.bound(slopes), _SLOWEST)) * goal
        rate = np.clip(self.rounded(slopes[~enough]).max(axis=1), 0, _SLOWEST)
        enough[~enough] = residual[~enough] <= (1 - rate) * goal[~enough]
        return enough

    def is_stale(self, slopes: Reals, earlier: Floats) -> Mask:
        return np.abs(slopes - earlier).sum(axis=1) > _STALE * np.abs(slopes).sum(axis=1)

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        """T ≈ left @ right.T where the envelope has weight, by a randomised singular value decomposition."""
        root, size = np.sqrt(self.envelope), len(self.matrix)
        generator, width = np.random.default_rng(0), _USUAL_RANK + _OVERSAMPLING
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

    def jacobian(self, slopes: Reals) -> Floats:
        """1 − T diag(slopes) on the leading singular vectors, for each row of slopes."""
        left, right = self._factors
        rank = left.shape[1]
        used = np.flatnonzero(np.abs(slopes).max(axis=0) > _UNOCCUPIED * np.abs(slopes).max())
        left, right, slopes = left[used], right[used].T, slopes[:, used]
        parts = slices(len(slopes), _ENTRIES_AT_ONCE // max(1, right.size))
        return np.eye(rank) - np.concatenate([(right * slopes[part, None]) @ left for part in parts])

    def newton_step(self, jacobian: Floats, slopes: Reals, residual: Floats) -> Floats:
        """The δ with (1 − T diag(slopes)) δ ≈ residual, by Woodbury's identity."""
        left, right = self._factors
        return residual + np.linalg.solve(jacobian, ((slopes * residual) @ right)[..., None])[..., 0] @ left.T


class NarrowOperator(Operator):
    """The same where the panels are wider than the kernel, so that T is close to the identity and of full rank.

    The slopes are ∫ Lⱼ n Lₖ on each panel. The moments of n alone overshoot at a jump, and 1 − T n would change sign.
    """

    def slopes(self, mesh: Mesh, n: Reals) -> Reals:
        return mesh.products(n)

    def times(self, slopes: Reals, values: Reals) -> Reals:
        return (slopes @ values.reshape(*slopes.shape[:3], 1)).reshape(values.shape)

    def stiffness(self, slopes: Reals) -> float:
        return super().stiffness(slopes.sum(axis=3).reshape(len(slopes), -1))

    def suffices(self, residual: Floats, goal: Floats, slopes: Reals) -> Mask:
        """1/(1 − T n) enlarges the solution as much as its error, and the goal refers to the bare size."""
        return residual <= goal

    def bound(self, moments: Reals) -> Floats:
        return (np.abs(approx(moments)) @ np.abs(self.rounded.matrix).T).max(axis=1)

    def is_stale(self, slopes: Reals, earlier: Floats) -> Mask:
        return (slopes != earlier).any(axis=(1, 2, 3))

    @cached_property
    def _negated(self) -> Floats:
        """−Tᵀ"""
        return np.ascontiguousarray(-self.matrix.T, dtype=self.step_type)

    def jacobian(self, slopes: Reals) -> Floats:
        """For each row, the nodes at which n matters and the LU factors of 1 − T n on them."""
        count, panels, order = slopes.shape[:3]
        largest = self._column_sizes.reshape(panels, order)
        matters = (np.abs(np.diagonal(slopes, axis1=2, axis2=3)) * largest).max(axis=2) > _FAINT
        slopes = (slopes + _LEAST_ENTRY / largest[..., None]).astype(self._negated.dtype)
        factorise = get_lapack_funcs("getrf", [self._negated])
        factors, used = np.empty(count, dtype=object), None
        for row in range(count):
            if used is None or (matters[row] & ~used).any() or used.sum() > matters[row].sum() + _SPARE_PANELS:
                used = matters[row] | (np.arange(panels) == 0) * (not matters[row].any())
                nodes = np.flatnonzero(used.repeat(order))
                columns = self._negated[np.ix_(nodes, nodes)].reshape(-1, order, len(nodes))
            transposed = (slopes[row, used] @ columns).reshape(len(nodes), -1)
            transposed.flat[:: len(nodes) + 1] += 1
            factors[row] = nodes, *factorise(transposed.T, overwrite_a=True)[:2]
        return factors

    def newton_step(self, jacobian: Floats, slopes: Reals, residual: Floats) -> Floats:
        step, substitute = residual.copy(), get_lapack_funcs("getrs", [self._negated])
        size = np.abs(residual).max(axis=1) + TINY  # single precision has a short range too
        for row, (nodes, *factors) in enumerate(jacobian):
            step[row, nodes] = substitute(*factors, residual[row, nodes] / size[row])[0] * size[row]
        improved = residual + self(self.times(slopes, step))
        for row, (nodes, *_) in enumerate(jacobian):
            improved[row, nodes] = step[row, nodes]
        return improved
