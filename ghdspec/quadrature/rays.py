"""The Bose gas on the rays ξ = x/t from one wall between two uniform states, without a fixed point.

There K = P′^dr x − E′^dr t, and only its sign matters. If v_eff rises with λ, that sign changes at one rapidity, the
front. Given the front, n is known, and the ray follows as ξ = v_eff(front). Each front has a mesh of its own, graded
towards it, and the dressing is solved on that mesh.
"""

import numpy as np
from scipy import linalg

from ..arithmetic import Floats, Indices, approx
from ..errors import ConvergenceError
from ..spectral.lorentzian import lorentzian_matrix
from ..spectral.mesh import Mesh
from ..thermodynamics.cells import Dressed, FluidCells, Where
from ..thermodynamics.rapidity_space import RapiditySpace
from .table import Table

_FIRST_PIECE, _GRADING = 3, 4  # tuned: the width beside a front in units of c, and the ratio of the distances beyond
_WITHIN = 0.99  # of the distance allowed, so that rounding cannot ask for the same cut again


def occupations(table: Table) -> Floats:
    """n left and right of the wall, as (side, strips, nodes)."""
    spacing, density = np.moveaxis(table.cells.values[:, 0, :2], 1, 0)
    return (density / spacing).reshape(len(table.strips), 2, -1).swapaxes(0, 1)


def _graded(mesh: Mesh, fronts: Floats, first: float) -> Mesh:
    """Cut at the fronts, and then until no piece is wide beside its distance from them."""
    front = mesh.basis.arithmetic.wide.array(fronts)[mesh.owner]
    piece = np.flatnonzero((mesh.lo < front) & (front < mesh.hi))
    cuts = front[piece]
    while True:
        mesh = mesh.split(piece, cuts)
        front = fronts[mesh.owner]
        near, far = np.sort(np.abs([mesh.lo - front, mesh.hi - front]), axis=0)
        allowed = _GRADING * near + first
        if not len(piece := np.flatnonzero(far > allowed)):
            return mesh
        # The geometric mean leaves no sliver where one cut will do.
        distance = np.minimum(_WITHIN * allowed, np.sqrt(far * allowed / _GRADING))
        cuts = (front + np.sign(mesh.lo + mesh.hi - 2 * front) * distance)[piece]


class _OnMesh(Dressed):
    """`smooth` is all of h^dr, on the mesh of its cells."""

    def __call__(self, where: Where) -> Floats:
        return self.smooth


class RayCells(FluidCells):
    """The gas with these fronts at times of this `sign`, for integrals over λ. It lies on the `rays`.

    Raises:
        ConvergenceError: Some gas is on the wrong side of its front.
    """

    def __init__(self, space: RapiditySpace, table: Table, c: float, sign: float, fronts: Floats) -> None:
        count, space = len(fronts), space.on(table.strips)
        mesh = _graded(space.mesh(count), fronts, _FIRST_PIECE * c)
        left, right = (mesh.spread(np.tile(n.ravel(), (count, 1))) for n in occupations(table))
        ahead = (mesh.lo + mesh.hi > 2 * fronts[mesh.owner])[:, None]
        super().__init__(space, mesh, np.where(ahead == (sign > 0), left, right), np.full(count, sign), np.zeros(count))
        runs = np.split(np.arange(len(mesh.owner)), np.flatnonzero(np.diff(mesh.owner)) + 1)
        solved = [self._dressed(pieces, front, c) for pieces, front in zip(runs, fronts, strict=True)]
        self.rays = np.array([flow[-1] / spacing[-1] for spacing, flow in solved])
        spacing, flow = np.hstack([dressed[:, :-1] for dressed in solved]).reshape(2, *self.n.shape)
        self.spacing, self.flow = _OnMesh(self.gas.p, spacing), _OnMesh(self.gas.e, flow)
        lead = flow - spacing * mesh.each(self.rays)
        misplaced = mesh.integrate(spacing * np.abs(left - right) * ((lead > 0) != ahead))
        if (misplaced > space.accuracy * mesh.integrate(spacing * (left + right))).any():
            raise ConvergenceError("The effective velocity does not rise with the rapidity.")

    def _dressed(self, pieces: Indices, front: float, c: float) -> Floats:
        """P′^dr and E′^dr at the nodes of these pieces, and then at their front."""
        mesh, n = self.mesh, self.n[pieces]
        offsets, filled = np.append(approx(mesh.wide_nodes[pieces] - front), 0), n.any(axis=1)
        dressed = np.array([bare(0, front + offsets) for bare in (self.gas.p, self.gas.e)])
        if not filled.any():
            return dressed
        lo, hi = (approx(end[pieces[filled]] - front) for end in (mesh.lo, mesh.hi))
        matrix = lorentzian_matrix(offsets, (lo + hi) / 2, (hi - lo) / 2, mesh.basis, c)
        matrix *= -n[filled].ravel()
        square = matrix[nodes := np.flatnonzero(filled.repeat(mesh.basis.order))]
        square.flat[:: len(nodes) + 1] += 1
        factors = linalg.lu_factor(square.T, overwrite_a=True, check_finite=False)
        return dressed - (matrix @ linalg.lu_solve(factors, dressed[:, nodes].T, trans=1, check_finite=False)).T
