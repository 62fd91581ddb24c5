"""The transport coefficients of a fluid cell (De Nardis, Bernard and Doyon, arXiv:1812.00767).

With the fluctuation w = ρ_s/γ″, which for fermions is ρ(1 − n), and the dressed kernel U = (1 − Tn)⁻¹T,

    D_hg = ∫ w v_eff² h^dr g^dr dλ
    L_hg = ½ ∬ w(λ) w(ν) |v_eff(λ) − v_eff(ν)| A_h A_g dλ dν,    A_h = U(λ, ν) h^dr(λ)/ρ_s(λ) − (λ ↔ ν).

The second integrand has a kink wherever two velocities are equal, which for several species or on a lattice is not
only on the diagonal. The inner integral is split there. The outer one then has a power 3/2 wherever v_eff(λ) equals an
extremum of v_eff, and a change of variable removes that.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..arithmetic import DOUBLE, Floats, Indices, Reals, approx
from ..blocks import slices
from ..caching import cached_property
from ..errors import ConvergenceError
from ..models.xxz_endless import IsotropicGas
from ..spectral.basis import gauss
from ..spectral.grid import Grid
from ..spectral.mesh import Mesh
from ..spectral.roots import bracketed_root, series_roots
from ..spectral.rounding import TINY
from ..spectral.series import antiderivative, clenshaw, derivative, vandermonde
from .cells import Dressed, FluidCells
from .isotropic import reach_of_pairs, space_for_pairs
from .modes import Modes
from .rapidity_space import RapiditySpace

_NEGLIGIBLE = 1e-3  # times the accuracy: a piece with a smaller share of the fluctuations is left out
_FLOOR = 1e-3  # of the typical size: the scale of a coefficient that vanishes, such as that of a conserved current
_MOST_HALVINGS = 30  # of the outer intervals
_PAIRS_AT_ONCE = 2**18  # keeps the temporary arrays near the cache
_POINTS_ON_A_GRID = 5  # tuned: more share one factorisation, but make it larger
_GRADING = 3  # the ratio of neighbouring panels around a peak of the kernel
_FLOAT_GAIN = 1e-12  # what one solve in float64 takes off a residual, at least
_CROSSING_DIGITS = 0.6  # a share of all digits: the integrand vanishes at a crossing, so its error counts squared
_PEAK_OCTAVES = np.arange(1, 40)  # of the offsets at which the kernel's peak is looked at


def _fluctuation(cells: FluidCells, first: Dressed, second: Dressed) -> tuple[Reals, Reals, Reals]:
    """w, h^dr and g^dr on the mesh."""
    modes = Modes(cells, cells.mesh)
    return modes.variance * cells.spacing(cells.mesh) / cells.two_pi, modes.charge(first), modes.charge(second)


def drude_weight(cells: FluidCells, first: Dressed, second: Dressed) -> tuple[Reals, Floats]:
    """D_hg in each cell, and its bound √(D_hh D_gg), which has a floor."""
    mesh, (w, h, g) = cells.mesh, _fluctuation(cells, first, second)
    weight = w * (cells.flow(mesh) / cells.spacing(mesh)) ** 2
    # A charge may sit in modes that do not move, as the spin of a chain does at half filling.
    speed = np.abs(approx(mesh.integrate(weight))) / (np.abs(approx(mesh.integrate(w))) + TINY)
    forms = [np.abs([approx(mesh.integrate(factor * f * f)) for factor in (weight, w)]) for f in (h, g)]
    sizes = [np.sqrt(np.maximum(moving, _FLOOR * speed * static)) for moving, static in forms]
    return mesh.integrate(weight * h * g), sizes[0] * sizes[1]


def onsager(cells: FluidCells, first: Dressed, second: Dressed) -> tuple[Reals, Floats]:
    """L_hg in each cell, and its bound √(L_hh L_gg), which has a floor."""
    mesh, arithmetic = cells.mesh, cells.arithmetic
    spacing, (w, h, g) = cells.spacing(mesh), _fluctuation(cells, first, second)
    ratios = [cells.flow(mesh), cells.two_pi * h, cells.two_pi * g]
    fields = np.stack([cells.n, w, *(f / spacing for f in ratios)])
    lo, hi = arithmetic.array(mesh.lo), arithmetic.array(mesh.hi)
    values, scales = arithmetic.zeros(mesh.count), np.zeros(mesh.count)
    for cell in range(mesh.count):
        own = (mesh.owner == cell) & (hi > lo)
        if approx(fields[1, own]).any():
            pieces = Grid(mesh.basis, lo[own], hi[own], mesh.component[own, 0])
            single = _Cell(cells.space, pieces, fields[:, own].reshape(len(fields), -1))
            values[cell], scales[cell] = single.isotropic() if isinstance(cells.gas, IsotropicGas) else single.onsager()
    return values, scales


def _interpolated(grid: Grid, values: Reals, species: Indices, points: Reals) -> Reals:
    """Values (rows, nodes of the grid) at a list of points."""
    panel = grid.locate(species, points)
    runs = np.split(np.arange(len(points)), np.flatnonzero(np.diff(panel)) + 1)
    return np.concatenate([grid.interpolate(values, panel[run[0]], points[run]) for run in runs], axis=-1)


@dataclass(frozen=True, eq=False)
class _Cell:
    """The `fields` n, w, v_eff, h^dr/ρ_s and g^dr/ρ_s at the nodes of `pieces`."""

    space: RapiditySpace
    pieces: Grid
    fields: Reals

    def on(self, pieces: Grid) -> "_Cell":
        return _Cell(self.space, pieces, _interpolated(self.pieces, self.fields, pieces.node_component, pieces.nodes))

    @cached_property
    def shares(self) -> Floats:
        """The largest part that each piece has in the fluctuations of 1, v_eff, h and g."""
        _, w, *others = approx(self.fields)
        masses = np.abs(w) * approx(self.pieces.weights) * np.array([np.ones_like(w), *others]) ** 2
        masses = masses.reshape(len(masses), len(self.pieces), -1).sum(axis=2)
        return (masses / (masses.sum(axis=1, keepdims=True) + TINY)).max(axis=0)

    @cached_property
    def occupied(self) -> "_Cell":
        """The pieces that matter, cut so that v_eff is monotonic on each."""
        old, kept = self.pieces, self.shares > _NEGLIGIBLE * self.space.accuracy
        pieces = Grid(old.basis, old.lo[kept], old.hi[kept], old.component[kept])
        cell = _Cell(self.space, pieces, self.fields[:, kept.repeat(old.basis.order)])
        piece, local = series_roots(derivative(cell.velocity), self.space.arithmetic)
        return cell.on(pieces.split(cell.place(piece, local), pieces.component[piece])) if len(piece) else cell

    def place(self, piece: Indices, local: Reals) -> Reals:
        lo, hi = self.pieces.lo[piece], self.pieces.hi[piece]
        return (lo + hi) / 2 + (hi - lo) / 2 * local

    @cached_property
    def velocity(self) -> Reals:
        """v_eff as a Chebyshev series on each piece."""
        return self.pieces.basis.series(self.fields[2].reshape(len(self.pieces), -1))

    @cached_property
    def end_velocities(self) -> tuple[Reals, Reals]:
        even, odd = self.velocity[::2].sum(axis=0), self.velocity[1::2].sum(axis=0)
        return even - odd, even + odd

    def crossings(self, speeds: Reals) -> tuple[Indices, Indices, Reals]:
        """Where v_eff has one of the speeds: the index of the speed, the piece, and the place in it."""
        arithmetic, (left, right) = self.space.arithmetic, self.end_velocities
        row, piece = np.nonzero(
            (np.minimum(left, right) < speeds[:, None]) & (speeds[:, None] < np.maximum(left, right))
        )
        series, wanted, one = self.velocity[:, piece], speeds[row], arithmetic.array(np.ones(len(row)))
        ends, values = (-one, one), (left[piece] - wanted, right[piece] - wanted)
        resolution = arithmetic.eps**_CROSSING_DIGITS
        local = bracketed_root(lambda i, s: clenshaw(series[:, i], s) - wanted[i], ends, values, arithmetic, resolution)
        return row, piece, local

    def distances(self, speeds: Reals) -> Reals:
        """The weights (speeds, nodes) for ∫ |speed − v_eff(ν)| f(ν) dν with a smooth f."""
        pieces, basis = self.pieces, self.pieces.basis
        gap = (speeds[:, None] - self.fields[2]).reshape(len(speeds), len(pieces), -1)
        weights = np.abs(gap) * pieces.weights.reshape(len(pieces), -1)
        row, piece, local = self.crossings(speeds)
        if len(row):
            before = basis.arithmetic.multiplier(antiderivative(basis.transform))(vandermonde(local, basis.order + 1).T)
            half = (pieces.hi - pieces.lo)[piece] / np.where(speeds[row] > self.end_velocities[0][piece], 2, -2)
            weights[row, piece] = gap[row, piece] * half[:, None] * (2 * before - basis.weights)
        return weights.reshape(len(speeds), -1)

    def outer_intervals(self) -> tuple[Grid, Indices]:
        """The pieces cut where v_eff equals one of its extrema, and whether each has an end there."""
        pieces, (left, right), accuracy = self.pieces, self.end_velocities, self.space.accuracy
        rises = right > left
        turns = (rises[1:] != rises[:-1]) & (np.diff(pieces.component) == 0)
        extrema = right[:-1][turns & (np.maximum(self.shares[1:], self.shares[:-1]) > accuracy**0.5)]
        _, piece, local = self.crossings(extrema)
        intervals = pieces.split(self.place(piece, local), pieces.component[piece]) if len(piece) else pieces
        ends = approx(np.array(self.on(intervals).end_velocities))
        close = np.abs(ends[..., None] - approx(extrema)) <= DOUBLE.eps**0.5 * np.abs(approx(extrema))
        return intervals, close.any(axis=(0, 2))

    def isotropic(self) -> tuple[float, float]:
        """`onsager` for the chain at Δ = 1."""
        space = space_for_pairs(self.space)
        cell = replace(self, space=space).on(self.pieces.overlaid(space.grid))
        return cell.onsager(reach_of_pairs(space, cell.pieces, cell.shares))

    def onsager(self, reach: float = np.inf) -> tuple[Reals, float]:
        """The outer integral, without the pairs in which both |λ| exceed `reach`. Rough intervals are halved."""
        intervals, singular = self.occupied.outer_intervals()
        arithmetic, basis = self.space.arithmetic, gauss(self.pieces.basis.order, self.space.arithmetic)
        which, hi = np.arange(len(intervals)), arithmetic.array(np.ones(len(intervals)))
        lo, total = -hi, arithmetic.zeros(4)
        for _ in range(_MOST_HALVINGS):
            s, bent, half = basis.place(lo, hi), singular[which, None], (intervals.hi - intervals.lo)[which, None] / 2
            points = intervals.lo[which, None] + half * (1 + np.where(bent, s * (3 - s * s) / 2, s))
            slope = half * (hi - lo)[:, None] / 2 * np.where(bent, 3 * (1 - s * s) / 2, 1)
            species = intervals.component[which].repeat(basis.order)
            inner = np.concatenate([*self._inner(species, points.ravel(), reach)], axis=1)
            values = inner.reshape(4, *s.shape) * slope
            parts = values @ basis.weights
            scale = self._scale(approx(total + parts.sum(axis=1)))
            # The rule errs by the coefficient of twice its order, which the decay of the last ones predicts.
            series = np.abs(approx(basis.series(values[0])))
            tail, middle = series[-2:].max(axis=0), series[basis.order // 2 - 1 :].max(axis=0)
            rough = tail * (tail / (middle + TINY)) ** 2 > self.space.accuracy * scale
            total = total + parts[:, ~rough].sum(axis=1)
            if not rough.any():
                return total[0], scale
            which, lo, hi, centre = which[rough].repeat(2), lo[rough], hi[rough], (lo + hi)[rough] / 2
            lo, hi = np.stack([lo, centre], axis=1).ravel(), np.stack([centre, hi], axis=1).ravel()
            if len(which) > _MOST_HALVINGS * len(intervals):
                break
        raise ConvergenceError(
            f"The Onsager coefficient cannot be resolved near lam = {float(intervals.lo[which[0]]):.6g}. "
            "It may diverge for this state or charge. Otherwise loosen tol."
        )

    def _scale(self, forms: Floats) -> float:
        """√(L_hh L_gg). Each is at least a share of what it would be if h^dr/ρ_s varied as much as v_eff does."""
        _, w, v, *ratios = approx(self.occupied.fields)
        mass = np.abs(w) * approx(self.occupied.pieces.weights)
        mass /= mass.sum()
        typical = mass @ np.transpose(ratios) ** 2 * np.abs(forms[3]) / (mass @ (v - mass @ v) ** 2 + TINY)
        return float(np.sqrt(np.maximum(forms[1:3], _FLOOR * typical)).prod())

    def _inner(self, species: Indices, points: Reals, reach: float) -> Iterator[Reals]:
        """For parts of the points, the outer integrands of L_hg, L_hh, L_gg and the same form for v_eff."""
        space, gas = self.space, self.space.gas
        step = _POINTS_ON_A_GRID if space.adapts else _PAIRS_AT_ONCE // self.occupied.pieces.size
        for part in slices(len(points), step):
            own, at = species[part], points[part]
            if space.adapts:
                graded = space.on(self._graded(at))
                cell = _Cell(graded, self.pieces, self.fields).on(self.pieces.overlaid(graded.grid))
                kernels = cell.dressed_kernels(graded.kernel_at(own, at, transposed) for transposed in (True, False))
            else:
                cell, kernels = self, [_interpolated(space.grid, rows.T, own, at).T for rows in self._kernels]
            inner = cell.occupied
            _, w, v, *ratios = inner.fields
            _, own_w, own_v, *own_ratios = _interpolated(self.pieces, self.fields, own, at)
            incoming, outgoing = kernels[0], kernels[-1]
            if gas.symmetric:  # U is symmetric up to σ, and A keeps its zero on the diagonal however U errs
                signs, weight = (own, inner.pieces.node_component), incoming * incoming
                h, g = (
                    gas.signed(signs[0], a)[:, None] - gas.signed(signs[1], b)
                    for a, b in zip(own_ratios, ratios, strict=True)
                )
                gap = approx(own_v)[:, None] - approx(v)
            else:
                h, g = (outgoing * a[:, None] - incoming * b for a, b in zip(own_ratios, ratios, strict=True))
                weight, gap = 1, approx(incoming) * (approx(own_v)[:, None] - approx(v))
            weight = weight * inner.distances(own_v)
            weight[np.ix_(*(np.abs(approx(item)) > reach for item in (at, inner.pieces.nodes)))] *= 0
            sizes = [(approx(weight) * approx(f) ** 2) @ approx(w) for f in (h, g, gap)]
            yield np.array([(weight * h * g) @ w, *space.arithmetic.array(sizes)]) * own_w / 2

    @cached_property
    def _kernels(self) -> list[Reals]:
        return self.dressed_kernels([self.space.operator.matrix.T, self.space.operator.matrix])

    def dressed_kernels(self, bare: Iterable[Reals]) -> list[Reals]:
        """U(ν, λ) and, unless symmetry gives it, U(λ, ν), from the same of T. Rows are λ, and ν the occupied nodes."""
        space, grid, pieces, arithmetic = self.space, self.space.grid, self.pieces, self.space.arithmetic
        parent = grid.locate(pieces.component, (pieces.lo + pieces.hi) / 2)
        mesh = Mesh.covering(grid, Grid(grid.basis, pieces.lo, pieces.hi, pieces.component, parent), 1)
        slopes, inner, kernels = mesh.products(self.fields[0].reshape(len(pieces), -1))[0], self.occupied.pieces, []

        def times_n(rows: Reals, slopes: Reals = slopes) -> Reals:
            by_panel = rows.reshape(len(rows), len(grid), -1).swapaxes(0, 1)
            product = arithmetic.batched_product if rows.dtype == object else np.matmul
            return product(by_panel, slopes).swapaxes(0, 1).reshape(rows.shape)

        for transposed, source in zip((False, True)[: 2 - space.gas.symmetric], bare, strict=False):
            operator = space.transposed if transposed else space.operator
            factors = linalg.lu_factor(np.eye(grid.size) - times_n(approx(operator.matrix), approx(slopes)))
            solution = arithmetic.array(linalg.lu_solve(factors, approx(source).T).T)
            for _ in range(int(np.log(space.accuracy) / np.log(_FLOAT_GAIN)) if arithmetic.digits else 0):
                residual = source - solution + operator(times_n(solution))
                solution = solution + arithmetic.array(linalg.lu_solve(factors, approx(residual).T).T)
            kernels.append(_interpolated(grid, solution, inner.node_component, inner.nodes))
        return kernels

    def _graded(self, points: Reals) -> Grid:
        """The grid with panels that shrink towards the points, where U has a narrow peak."""
        grid, gas = self.space.grid, self.space.gas
        if gas.periodic:
            period = gas.arithmetic.constant(gas.rapidities[1] - gas.rapidities[0])
            points = np.concatenate([points, points - period, points + period])
        while True:
            width, middle = approx(grid.hi - grid.lo), approx(grid.hi + grid.lo) / 2
            distance = np.abs(middle[:, None] - approx(points)).min(axis=1) - width / 2
            wide = width > np.maximum((_GRADING - 1) * distance, self._finest)
            if not wide.any():
                return grid
            grid = grid.split((grid.lo + grid.hi)[wide] / 2, grid.component[wide])

    @cached_property
    def _finest(self) -> float:
        """The width of the kernel's peak or, at a mild singularity, that within which the integrand is negligible."""
        pieces, gas = self.occupied.pieces, self.space.gas.using(DOUBLE)
        heaviest = self.occupied.shares.argmax()
        species, middle = pieces.component[[heaviest]], approx(pieces.lo + pieces.hi)[[heaviest]] / 2
        offsets = (float(pieces.hi.max()) - middle) * 2.0**-_PEAK_OCTAVES
        kernel = gas.kernel(species, middle, species.repeat(len(offsets)), middle + offsets)[0]
        part = offsets ** (4 if gas.symmetric else 2) * kernel**2
        return max(float(offsets[part >= self.space.accuracy * part.max()].min()), self.space.kernel_width or 0)
