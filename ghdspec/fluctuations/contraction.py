"""How fast the paper's iteration converges: Banach's bound, the true rate, and the errors step by step."""

import numpy as np
import scipy.linalg
import scipy.sparse.linalg

from ..accuracy.discretisation import Discretisation
from ..accuracy.observables import Observable
from ..accuracy.refinement import Estimate
from ..arithmetic import DOUBLE, Arithmetic, Floats, Indices, Reals, approx
from ..errors import ConvergenceError
from ..quadrature.evolution import EvolvedCells
from ..quadrature.table import Sides
from ..spectral.grid import expand_ranges
from ..spectral.mesh import Mesh
from ..spectral.roots import series_roots
from ..spectral.series import clenshaw, derivative, swing
from ..thermodynamics.cells import FluidCells
from .scales import FLOOR_SHARE, at_least

_LARGEST_DENSE = 100  # tuned: of a larger matrix only the leading eigenvalues are sought
_ARNOLDI_VECTORS = 40  # tuned
_DIGITS_PER_STEP = 10  # a low estimate of what a Newton step with the float64 Jacobian gains
_SUPREMUM_TOL = 0.2  # a supremum is taken over the nodes, so two grids agree on it to a few per cent only
_LABEL_SHARE = 1e-3  # tuned: this share of the lengths in K gives a scale to errors that vanish
_MAXIMUM_ROUNDINGS = 30  # tuned: a series that can exceed the best value by no more is not searched
_NEAR_PEAK = 0.97  # tuned: panels whose rough row sums reach this share of the largest may hold the supremum


def _leading_pair(matrix: Floats) -> tuple[complex, Floats]:
    if len(matrix) <= _LARGEST_DENSE:
        values, vectors = np.linalg.eig(matrix)
    else:
        start = np.random.default_rng(0).random(len(matrix))
        try:
            values, vectors = scipy.sparse.linalg.eigs(matrix, k=2, v0=start, ncv=_ARNOLDI_VECTORS)
        except scipy.sparse.linalg.ArpackError:
            values, vectors = np.linalg.eig(matrix)
    return values[np.abs(values).argmax()], vectors[:, np.abs(values).argmax()]


def _spectral_radius(cells: FluidCells, slopes: Reals) -> Reals:
    """Found in float64, and for long numbers refined by Newton's method with the float64 Jacobian."""
    operator, arithmetic = cells.space.operator, cells.arithmetic
    matrix = operator.rounded.matrix * approx(slopes)
    size = np.abs(matrix).max()
    if size == 0:
        return arithmetic.zeros(())[()]
    value, vector = _leading_pair(matrix / size)
    if not arithmetic.digits:
        return abs(value) * size
    if value.imag:
        raise ConvergenceError("The leading eigenvalue of Tn is complex, which digits= does not support. Use tol.")
    value, vector = value.real * size, vector.real
    bordered = np.block([[matrix - value * np.eye(len(matrix)), -vector[:, None]], [vector, 0]])
    factors, unknown = scipy.linalg.lu_factor(bordered), arithmetic.array(np.append(vector, value))
    for _ in range(arithmetic.digits // _DIGITS_PER_STEP + 1):
        residual = operator(slopes * unknown[:-1]) - unknown[-1] * unknown[:-1]
        unknown = unknown - arithmetic.array(scipy.linalg.lu_solve(factors, np.append(approx(residual), 0)))
    return abs(unknown[-1])


class Rate(Observable):
    """The spectral radius of Tn."""

    what, smooth, pointwise = "The contraction rate", True, True

    def measure(self, discretisation: Discretisation, cells: FluidCells) -> tuple[Reals, Floats]:
        values = np.array([_spectral_radius(cells, slopes) for slopes in cells.mesh.moments(cells.n)])
        return values, at_least(values, FLOOR_SHARE * min(cells.space.operator.norm, 1))


class Errors(Observable):
    """sup |K_i − K| over λ for the first `steps` plain iterations from X̂ = P′x."""

    what, smooth, local, pointwise = "The errors of plain iteration", True, False, True
    anchored = True

    def __init__(self, steps: int, tol: float) -> None:
        self.steps, self.tol = steps, tol

    def measure(self, discretisation: Discretisation, cells: EvolvedCells) -> tuple[Reals, Floats]:
        evolution = discretisation.evolution
        shift = np.repeat(evolution.initial_shift(np.array([discretisation.height_reference])), len(cells.t), axis=0)
        errors = [np.abs(shift - cells.shift).max(axis=1)]
        for _ in range(self.steps):
            shift = evolution.plain_step(cells.t, cells.x, shift)
            errors.append(np.abs(shift - cells.shift).max(axis=1))
        values = np.stack(errors, axis=1)
        floor = (
            approx(values[:, :1]) + _LABEL_SHARE * (discretisation.extent(cells.t) + np.abs(approx(cells.x)))[:, None]
        )
        return values, np.maximum(approx(values) * _SUPREMUM_TOL / self.tol, floor)


def _maxima(series: Reals, group: Indices, count: int, arithmetic: Arithmetic) -> Reals:
    """The largest value on [−1, 1] of the columns of series in each of `count` groups."""
    best = arithmetic.zeros(count)
    for sign in (1, -1):
        np.maximum.at(best, group, series[::2].sum(axis=0) + sign * series[1::2].sum(axis=0))
    above = approx(series[0] + swing(series) - best[group])
    hopeful = np.flatnonzero(above > _MAXIMUM_ROUNDINGS * arithmetic.eps * approx(best)[group])
    column, root = series_roots(derivative(series[:, hopeful]), arithmetic)
    np.maximum.at(best, group[hopeful[column]], clenshaw(series[:, hopeful[column]], root))
    return best


class Bound:
    """q = sup_λ ∫ |φ(λ, ν)| supₓ n(0, x, ν) dν/2π. It depends on the state only.

    For a state that never becomes uniform, t sets the windows in x, and the result must not depend on them.
    """

    what = "Banach's bound"

    def block_size(self, discretisation: Discretisation) -> int:
        return 1

    def __call__(self, discretisation: Discretisation, local: bool, t: Reals) -> Estimate:
        space, table, arithmetic = discretisation.space, discretisation.evolution.table, discretisation.arithmetic
        grid, strips, sides = space.grid, table.strips, Sides(table, space.grid)
        occupation = table.basis.series(table.cells.values[:, :, 1] / table.cells.values[:, :, 0], axis=1)

        def largest(part: Indices, points: Reals) -> Reals:
            strip = sides.holder[part]
            piece, cell = expand_ranges(table.first[strip], np.diff(table.first)[strip])
            lagrange = strips.basis.lagrange(strips.local(strip[:, None], points)).transpose(0, 2, 1)
            series = arithmetic.batched_product(occupation[:, cell].transpose(1, 0, 2), lagrange[piece])
            series = series.transpose(1, 0, 2)
            group = (piece[:, None] * points.shape[1] + np.arange(points.shape[1])).ravel()
            return _maxima(series.reshape(len(series), -1), group, points.size, arithmetic).reshape(*points.shape, 1, 1)

        complaint = "The largest occupation is unresolved near lam = {:.6g}. Loosen tol.".format
        mesh, n = Mesh.covering(grid, sides.strips, 1).refined(largest, space.tolerance(), complaint)
        n, nodes = n[..., 0], (grid.node_component, approx(grid.nodes))
        beside = nodes[1] + approx(grid.weights) / 4  # a kernel may be infinite on its diagonal
        kernel = space.gas.using(DOUBLE).kernel(*nodes, nodes[0], beside)
        first = np.flatnonzero(np.diff(nodes[0], prepend=-1))
        positive, negative = (np.add.reduceat(side, first, axis=1) > 0 for side in (kernel > 0, kernel < 0))
        if (positive & negative).any():
            row_sums = self._with_kinks(discretisation, mesh, n, np.abs(kernel) @ approx(mesh.moments(n))[0])
        else:
            signs = np.where(negative, -1, 1)[:, grid.node_component]
            row_sums = arithmetic.multiplier((space.operator.matrix * signs).T)(mesh.moments(n))
            space.require_resolved(row_sums, approx(row_sums).max(), source=(mesh, n))
        series = grid.basis.series(row_sums.reshape(-1, grid.basis.order))
        bound = _maxima(series, np.zeros(series.shape[1], dtype=int), 1, arithmetic)
        return Estimate(bound, approx(bound))

    @staticmethod
    def _with_kinks(discretisation: Discretisation, mesh: Mesh, n: Reals, rough: Floats) -> Reals:
        """For a kernel that changes sign, ∫ |T| n at the nodes of the panels where the `rough` values peak."""
        space, grid = discretisation.space, discretisation.space.grid
        peaks = rough.reshape(len(grid), -1).max(axis=1) > _NEAR_PEAK * rough.max()
        complaint = "|kernel| is unresolved near lam = {:.6g}.".format
        sums = []
        for node in np.flatnonzero(np.repeat(peaks, grid.basis.order)).tolist():

            def integrand(piece: Indices, points: Reals, node: int = node) -> Reals:
                lo, hi = (discretisation.arithmetic.array(end[piece, None]) for end in (mesh.lo, mesh.hi))
                own = (grid.basis.lagrange((2 * points - lo - hi) / (hi - lo)) @ n[piece, :, None])[..., 0]
                species = np.broadcast_to(mesh.component[piece], points.shape).ravel()
                if space.gas.singular:  # a point on the logarithm moves off it, and its panel is then halved
                    points = np.where(points == grid.nodes[node], points + grid.weights[node] / 4, points)
                kernel = space.gas.kernel(grid.node_component[[node]], grid.nodes[[node]], species, points.ravel())
                return (np.abs(kernel).reshape(points.shape) * own)[..., None, None]

            finer, values = mesh.refined(integrand, space.tolerance(), complaint)
            sums.append(finer.integrate(values[..., 0])[0])
        return np.array(sums)
