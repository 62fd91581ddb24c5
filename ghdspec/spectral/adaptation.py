"""Grids that follow the solution, for a kernel too narrow to be resolved everywhere.

Beside a front or jump of f, T f has a layer as thin as the kernel, at a rapidity that differs from point to point.
A solve whose result is unresolved raises `CoarseGrid` with the edges that each of its points wants. The points
then form groups with similar wishes, and each group solves again on a grid of its own.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from ..arithmetic import DOUBLE, Floats, Indices, Mask, Reals, approx
from .basis import gauss
from .grid import Grid

# Halvings at once. A first solution misplaces its fronts, which matters less when a few halvings reach the kernel.
_HALVINGS, _FAR_HALVINGS, _BLIND_HALVINGS = 8, 3, 2
_MARGIN = 8  # new panels aim this far below the error allowed, so that a further round is rare
_REACH = 2.2  # a jump this many half-widths from a panel's middle still roughens T f on it
_BESIDE = 0.05  # tuned: the error beside a jump, relative to that on a panel with the jump in it
_FINEST = 0.25  # in kernel widths: such a panel resolves T f for any f
_NARROWEST = 256  # in roundings of its ends: such a panel is not halved
_MANY_SPECIES = 3  # tuned
_GUIDE_ORDER, _GUIDE_NOISE = 12, 16  # tuned: the nodes at which a guide is read, and the roundings in its values
# The cost of solving a group, in units of one node of one point: a fixed part, the matrix and the factorisations.
_GROUP_COST, _MATRIX_COST, _FACTOR_COST = 12_000, 3e-2, 1.5e-5

Guide = Callable[[Indices, Indices, Floats], Floats]
"""guide(row, component, λ) is ∫ f up to λ. It is rough where f is, and no narrow peak of f can hide from it."""


@dataclass
class CoarseGrid(Exception):
    """Of `count` points, row[i] wants an edge at edge[i] in component[i]."""

    count: int
    row: Indices
    component: Indices
    edge: Reals

    def finer(self, grid: Grid) -> Grid:
        """One grid for all the points."""
        return grid.split(self.edge, self.component)

    def groups(self, grid: Grid, count: int, solved: Indices) -> list[tuple[Indices, Grid]]:
        """Runs of `count` neighbouring points with their grids, at about the least cost.

        A point that is not among those `solved` shares the wishes of the two beside it. A solve at other points
        altogether, as inside a correlation, refines the grid for all.
        """
        if len(solved) != self.count:
            return [(np.arange(count), self.finer(grid))]
        _, first, which = np.unique(self.component + 1j * approx(self.edge), return_index=True, return_inverse=True)
        wanted, points = np.zeros((self.count, len(first)), dtype=bool), np.arange(count)
        wanted[self.row, which] = True
        wanted = wanted[np.searchsorted(solved, points)] | wanted[np.searchsorted(solved, points, side="right") - 1]
        groups = []
        for start, stop in _cheapest_runs(wanted, 0, count, grid)[1]:
            own = first[wanted[start:stop].any(axis=0)]
            groups.append((points[start:stop], grid.split(self.edge[own], self.component[own])))
        return groups


def demand_all(*checks: Callable[[], object]) -> None:
    """Runs checks on the same points, and raises their wishes as one, which saves a round for each."""
    wishes = []
    for check in checks:
        try:
            check()
        except CoarseGrid as coarse:
            count = coarse.count
            wishes.append((coarse.row, coarse.component, coarse.edge))
    if wishes:
        raise CoarseGrid(count, *map(np.concatenate, zip(*wishes, strict=True)))


def _cheapest_runs(wanted: Mask, start: int, stop: int, grid: Grid) -> tuple[float, list[tuple[int, int]]]:
    nodes = grid.size + grid.basis.order * float(wanted[start:stop].any(axis=0).sum())
    cost = _GROUP_COST + _MATRIX_COST * nodes**2 + (stop - start) * (nodes + _FACTOR_COST * nodes**3)
    if stop - start == 1 or cost < 2 * _GROUP_COST:
        return cost, [(start, stop)]
    middle = (start + stop) // 2
    (left, first), (right, second) = (_cheapest_runs(wanted, *run, grid) for run in [(start, middle), (middle, stop)])
    return (cost, [(start, stop)]) if cost <= left + right else (left + right, first + second)


def demand_resolution(grid: Grid, excess: Floats, width: float, guide: Callable[[], Guide] | None) -> None:
    """Raises CoarseGrid if an error (points, panels) exceeds the one allowed, with as many halvings as it predicts.

    A part inherits its panel's error, times the fall in the roughness of f and in that of a kernel of this `width`.
    """
    finest = np.maximum(_FINEST * width, _NARROWEST * grid.basis.arithmetic.eps * grid.reach)
    divisible = approx(grid.hi - grid.lo) > finest
    if not (divisible & (excess > 1)).any():
        return
    count, (row, panel) = len(excess), np.nonzero(divisible & (excess * _MARGIN > 1))
    lo, hi, component, integral = grid.lo[panel], grid.hi[panel], grid.component[panel], guide and guide()

    def roughness() -> Floats:
        half, basis = approx(hi - lo) / 2, gauss(_GUIDE_ORDER, DOUBLE)
        of_kernel = np.exp((2 - grid.basis.order) * np.arcsinh(width / half))
        if integral is None:
            return of_kernel * half
        middle, nodes = approx(lo + hi)[:, None] / 2, half[:, None] * basis.nodes
        values = integral(row, component, middle + np.concatenate([nodes, _REACH * nodes], axis=1))
        own, around = basis.tail(values.reshape(-1, 2, basis.order).T)
        return of_kernel * np.maximum(
            own + _BESIDE * around - _GUIDE_NOISE * DOUBLE.eps * np.abs(values).max(axis=1), 0
        )

    # Where f is lost in the rounding of its integral, nothing is predicted and the panel is halved once.
    error_per_roughness, wishes = np.nan_to_num(excess[row, panel] / roughness(), posinf=0), []
    # A single point is cheaper to refine in small steps.
    near = count > 1 and approx(hi - lo)[excess[row, panel].argmax()] < 2 ** (_HALVINGS - 1) * width
    for _ in range((_HALVINGS if near else _FAR_HALVINGS) if guide else _BLIND_HALVINGS):
        middle = (lo + hi) / 2
        wishes.append((row, component, middle))
        lo, hi = np.concatenate([lo, middle]), np.concatenate([middle, hi])
        row, component, error_per_roughness = (np.tile(item, 2) for item in (row, component, error_per_roughness))
        rough = (error_per_roughness * roughness() * _MARGIN > 1) & (approx(hi - lo) > _FINEST * width)
        # A grid of many species is dear, so a prediction for most of it may only double it.
        if not rough.any() or (grid.component[-1] >= _MANY_SPECIES and rough.sum() > count * len(grid) / 4):
            break
        lo, hi, row, component, error_per_roughness = (i[rough] for i in (lo, hi, row, component, error_per_roughness))
    raise CoarseGrid(count, *map(np.concatenate, zip(*wishes, strict=True)))


class Guesses:
    """The best solution so far at each point, from which a solve there or between two such points starts."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, float], dict[float, tuple[Grid, Reals]]] = defaultdict(dict)

    def keep(self, name: str, t: Reals, x: Reals, grid: Grid, values: Reals) -> None:
        for time, position, row in zip(approx(t).tolist(), approx(x).tolist(), values, strict=True):
            line = self._known[name, time]
            if position not in line or line[position][0].size <= grid.size:
                line[position] = grid, row

    def find(self, name: str, t: Reals, x: Reals, grid: Grid) -> Reals | None:
        t, x, values = approx(t), approx(x), grid.basis.arithmetic.zeros((len(t), grid.size))
        for time in np.unique(t).tolist():
            line = self._known[name, time]
            places = sorted(line)
            if not places or (len(places) == 1 and (x[t == time] != places[0]).any()):
                return None
            index = np.interp(x[t == time], places, np.arange(len(places)))
            used, (left, right) = _with_inverse(np.floor(index), np.ceil(index))
            known = _on_one_grid([line[places[k]] for k in used], grid)
            share = grid.basis.arithmetic.array(index % 1)[:, None]
            values[t == time] = known[left] + (known[right] - known[left]) * share
        return values


def _with_inverse(*indices: Floats) -> tuple[Indices, Indices]:
    used, inverse = np.unique(indices, return_inverse=True)
    return used.astype(int), inverse.reshape(len(indices), -1)


def _on_one_grid(solutions: list[tuple[Grid, Reals]], grid: Grid) -> Reals:
    values = grid.basis.arithmetic.zeros((len(solutions), grid.size))
    for source in {id(own): own for own, _ in solutions}.values():
        rows = [index for index, (own, _) in enumerate(solutions) if own is source]
        own = np.array([solutions[index][1] for index in rows])
        if source is grid:
            values[rows] = own
        elif grid.basis.order == 1:  # a uniform grid, whose panels would give steps
            values[rows] = scipy.interpolate.CubicSpline(source.nodes, own, axis=1)(
                grid.nodes.clip(*source.nodes[[0, -1]])
            )
        else:
            values[rows] = source.transfer(own, grid)
    return values
