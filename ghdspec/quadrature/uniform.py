"""The quadrature on a uniform grid: about ten times cheaper than panels, for a smooth state at moderate times.

All points share the nodes, so the table is needed at those rapidities only.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ..arithmetic import DOUBLE, Floats, Indices, Reals, approx
from ..caching import cached_property
from ..errors import ConvergenceError
from ..models import Dispersion
from ..spectral.basis import Basis, Rows, chebyshev
from ..spectral.mesh import Mesh
from ..thermodynamics.cells import Where
from ..thermodynamics.rapidity_space import RapiditySpace
from ..thermodynamics.sources import Density, Source
from .evolution import Evolution
from .graded import GradedTable, invert_graded
from .inverted import InvertedTable, invert
from .on_demand import Spacing
from .origins import Origins, look_up
from .regions import Region
from .settling import solve_region
from .table import Cells, Table
from .tabulation import uniform_fields

_WORTH_INVERTING = 48  # points in a block
_FURTHER_ORDER = 4, 20  # tuned, in x; the second for a band-limited grid, where each round of bisection is dear
_BAND_LIMITED_SHARE = 0.05  # tuned, of the accuracy in x: the two grids compared are only one digit apart


class _Columns(NamedTuple):
    height: Reals
    occupation: Reals


@dataclass(frozen=True, eq=False)
class UniformEvolution(Evolution):
    inverted: InvertedTable | GradedTable | None = None

    @classmethod
    def of(cls, space: RapiditySpace, regions: list[Region], anchor: Reals, level: int) -> Self:
        """With one rapidity to a strip, long panels of a high order in x are cheapest."""
        order = 2 * level + _FURTHER_ORDER[space.band_limited]
        basis = chebyshev(order if any(region.varies for region in regions) else 2, space.arithmetic)
        source, long = regions[0].source, bool(space.arithmetic.digits)
        defers = long and isinstance(source, Density)  # the table in floats that planned this one has checked ρ_s
        share = _BAND_LIMITED_SHARE if space.band_limited else 1
        for region in regions:
            others = source.given if defers else partial(_to_resolve, source)
            solve_region(region, space, basis, others, 1 if long else 2, share, settles=not defers)
        return cls(space, _tabulate(space, regions, anchor, basis, defers))

    @cached_property
    def _in_floats(self) -> "UniformEvolution":
        return UniformEvolution(self.space.rounded, self.table.rounded(self.space.rounded.grid))

    def rough_solution(self, t: Reals, x: Reals, length: Floats) -> Reals | None:
        with suppress(ConvergenceError):
            if self.arithmetic.digits:
                return self.arithmetic.array(self._in_floats.solve(approx(t), approx(x), length).shift)
        return None

    @cached_property
    def _with_inverted_table(self) -> "UniformEvolution":
        inversion = invert_graded if self.space.band_limited else invert
        return UniformEvolution(self.space, self.table, inversion(self.table, self.space.accuracy))

    def for_points(self, count: int) -> Evolution:
        return self._with_inverted_table if count >= _WORTH_INVERTING and self.arithmetic is DOUBLE else self

    def first_guess(self, x: Reals) -> Reals:
        return self.initial_shift(x) if self.space.costly else self.arithmetic.zeros((len(x), self.space.grid.size))

    def mesh(self, t: Reals, x: Reals, shift: Reals) -> Mesh:
        return self.space.mesh(len(t))

    def label(self, where: Where, t: Reals, x: Reals, shift: Reals) -> Reals:
        """At moderate times P′x − E′t needs no wide arithmetic."""
        return self.gap(t, x - self.table.anchor, shift)

    def mesh_origins(self, mesh: Mesh, label: Reals) -> Origins:
        """Its results have one row for each label."""
        strip = np.tile(np.arange(label.shape[1]), len(label))
        return look_up(self.table, strip, Rows.unchanged(len(strip), 1), label.reshape(-1, 1))

    def look_up(self, mesh: Mesh, label: Reals) -> _Columns:
        if self.inverted:
            return _Columns(*self.inverted(label))
        origins = self.mesh_origins(mesh, label)
        return _Columns(origins.height.reshape(label.shape), origins.occupation.reshape(label.shape))


def _to_resolve(source: Source, gas: Dispersion, species: Indices, y: Reals, rapidity: Reals, smooth: Reals) -> Reals:
    """2πρ. In float64 the table is inverted, which needs n resolved too."""
    spacing, density = source.fields(gas, species, y, rapidity, smooth)
    return [density] if gas.arithmetic.digits else [density / spacing * gas.p(species, rapidity), density]


def _tabulate(space: RapiditySpace, regions: list[Region], anchor: Reals, basis: Basis, defers: bool) -> Table:
    """Each node is a strip and the regions' panels are its cells. If it `defers` 2πρ_s, they hold only 2πρ."""
    grid, parts = space.grid, []
    bare = space.gas.p(grid.node_component, grid.nodes)
    for region in regions:
        if region.varies:
            lo, hi, values = region.panels.lo, region.panels.hi, region.panels.values
            fields = np.stack([values[:, :, 0] if defers else values[:, :, 0] + bare, values[:, :, -1]], axis=2)
        else:
            lo, hi = region.edges[:1], region.edges[1:]
            fields = uniform_fields(region, space, grid.node_component, grid.nodes, region.smooth)
            fields = np.broadcast_to(fields, (1, basis.order, *fields.shape))
        parts.append(
            Cells(lo, (hi - lo) / 2, fields, np.full(len(lo), not region.varies), np.zeros(len(lo), dtype=bool))
        )
    shared = Cells.join(parts)
    if spacing := Spacing(space, shared.values[:, :, 1], basis.weights) if defers else None:
        shared.values[:, :, 0] = spacing.in_floats()
    y, half, linear, hard = (np.tile(item, grid.size) for item in (shared.y, shared.half, shared.linear, shared.hard))
    values = np.moveaxis(shared.values, -1, 0).reshape(len(y), basis.order, -1, 1)
    cells = Cells(y[:, None], half[:, None], values, linear, hard)
    return Table(grid, np.full(grid.size, len(shared.y)), cells, anchor, basis, spacing)
