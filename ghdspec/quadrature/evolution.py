"""Solves the fixed point of `equations` at a block of points, on one discretisation.

The unknown is the smooth part W = T Ñ(K), called `shift`, on a grid that the points share.
"""

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from ..arithmetic import DOUBLE, Arithmetic, Floats, Indices, Reals
from ..caching import cached_property
from ..errors import ConvergenceError
from ..spectral.adaptation import demand_all
from ..spectral.fixed_point import FixedPoint, iterate
from ..spectral.mesh import Mesh
from ..spectral.neighbours import Box, guess_from_neighbours, lie_on_lines
from ..spectral.sites import Sites
from ..thermodynamics.cells import Bare, FluidCells, Where, describe_point
from ..thermodynamics.modes import variance_in_rows
from ..thermodynamics.rapidity_space import RapiditySpace
from . import equations
from .origins import Origins, look_up, look_up_at, occupation_beside
from .regions import Region
from .table import Field, Table

_ITERATION_SHARE = 0.1  # of the error allowed; the rest is the discretisation's
_SMOOTHER = 100  # tuned: the error of K matters this much less to integrals than that of ∂ₓK


@dataclass(frozen=True)
class Crossings:
    """The rapidities at which K meets a hard side of a cell."""

    sites: Sites
    cell: Indices
    """The cell to the right of the side."""
    measure: Reals
    """δ(K(λ) − the side's label) is this times δ(λ − the site)."""


class SplitMesh(Mesh):
    """A mesh that knows at which of its edges n jumps."""

    def __init__(self, mesh: Mesh, crossings: Crossings) -> None:
        super().__init__(mesh.grid, mesh.strips, mesh.owner, mesh.strip, mesh.lo, mesh.hi)
        self.crossings = crossings


@dataclass(frozen=True, eq=False)
class Evolution(ABC):
    """A tabulated initial state. `PanelEvolution` serves every state, and `UniformEvolution` smooth ones faster."""

    space: RapiditySpace
    table: Table

    @classmethod
    @abstractmethod
    def of(cls, space: RapiditySpace, regions: list[Region], anchor: Reals, level: int) -> Self:
        """Tabulates the regions to `level` digits, with labels counted from `anchor`."""

    @abstractmethod
    def mesh(self, t: Reals, x: Reals, shift: Reals) -> Mesh: ...

    @abstractmethod
    def mesh_origins(self, mesh: Mesh, label: Reals) -> Origins: ...

    @abstractmethod
    def first_guess(self, x: Reals) -> Reals: ...

    def look_up(self, mesh: Mesh, label: Reals) -> equations.LookUp:
        return self.mesh_origins(mesh, label)

    def rough_solution(self, t: Reals, x: Reals, length: Floats) -> Reals | None:
        """For long numbers, W as floats give it, if that is at hand."""
        return None

    def for_points(self, count: int) -> "Evolution":
        """The same, prepared for so many points at once."""
        return self

    @property
    def arithmetic(self) -> Arithmetic:
        return self.space.arithmetic

    @cached_property
    def _wide(self) -> Any:
        return self.space.gas.using(self.arithmetic.wide)

    @cached_property
    def _slopes(self) -> Reals:
        grid, gas = self.space.grid, self.space.gas
        return np.array([gas.p(grid.node_component, grid.nodes), -gas.e(grid.node_component, grid.nodes)])

    @cached_property
    def variance(self) -> Field:
        """ρ_s/γ″ in the initial state."""
        spacing, density = np.moveaxis(self.table.cells.values[:, :, :2], 2, 0)
        species = self.table.strips.component[self.table.strip, None, None]
        variance = variance_in_rows(self.space, species, density / spacing, partial(occupation_beside, self.table))
        return self.table.field(spacing * variance / (2 * self.arithmetic.pi))

    def label_at(self, species: Indices, rapidity: Reals, t: Reals, x: Reals, shift: Reals) -> Reals:
        """K. The terms of P′x − E′t cancel at long times, so it is computed in the wide arithmetic."""
        wide = self._wide
        distance = wide.arithmetic.array(x) - self.table.anchor
        label = equations.label(wide.p(species, rapidity), wide.e(species, rapidity), t, distance, shift)
        return self.arithmetic.array(label)

    def label(self, where: Where, t: Reals, x: Reals, shift: Reals) -> Reals:
        return self.label_at(where.component, where.wide_nodes, where.each(t), where.each(x), where.spread(shift))

    def gap(self, time: Reals, distance: Reals, shift: Reals) -> Reals:
        """The difference of two labels on the shared grid, from the differences of their t, x and W."""
        return np.stack([distance, time], axis=1) @ self._slopes + shift

    def origins(self, where: Where, label: Reals) -> Origins:
        """Where the quasi-particles with these labels started."""
        if isinstance(where, Sites):
            return look_up_at(self.table, where.component, where.wide_nodes, label)
        return self.mesh_origins(where, label)

    def initial_shift(self, x: Reals) -> Reals:
        """W(0, x) = K(0, x) − P′ (x − anchor) on the shared grid."""
        grid, strips = self.space.grid, self.table.strips
        strip = strips.locate(grid.node_component, grid.nodes)
        rows = strips.rows_at(strip, grid.nodes[:, None]).subset(np.tile(np.arange(grid.size), len(x)))
        origins = look_up(self.table, np.tile(strip, len(x)), rows, np.repeat(x, grid.size)[:, None], by_position=True)
        label = origins.integral(self.table.label).reshape(len(x), -1)
        return label - (x - self.table.anchor)[:, None] * self._slopes[0]

    def plain_step(self, t: Reals, x: Reals, shift: Reals) -> Reals:
        """T Ñ(K): one step of the paper's iteration."""
        return self.space.operator(equations.right_hand_side(self, t, x, shift)[0])

    def cells(self, t: Reals, x: Reals, shift: Reals) -> "EvolvedCells":
        """The state that W = `shift` stands for."""
        return EvolvedCells(self, t, x, shift, *equations.right_hand_side(self, t, x, shift))

    def initial(self, x: Reals) -> "EvolvedCells":
        """The state at t = 0, read from the table."""
        return self.cells(x * 0, x, self.initial_shift(x))

    def solve(self, t: Reals, x: Reals, length: Floats, method: str = "auto", start: Reals = None) -> "EvolvedCells":
        """The solution at points in order of (t, x), with W accurate relative to `length`."""
        space, prepared = self.space, self.for_points(len(t))
        latest: list[EvolvedCells] = []

        def run(points: Indices, guess: Reals) -> FixedPoint:
            def evaluate(rows: Indices, shift: Reals) -> tuple[Reals, Reals]:
                latest[:] = [prepared.cells(t[points[rows]], x[points[rows]], shift)]
                return latest[0].height_moments, latest[0].slopes

            first = self.first_guess(x[points]) if guess is None else guess
            goal, where = _ITERATION_SHARE * space.accuracy * length[points], describe_point(t[points], x[points])
            return iterate(evaluate, first, space.operator, goal, where, method, costly=space.costly)

        if start is None and space.guesses:
            start = space.guesses.find("K", t, x, space.grid)
        if start is None and method != "plain":
            start = self.rough_solution(t, x, length)
        pilot = None
        if start is None and method != "plain":
            pilot = prepared._pilot(t, x, length, method)
            start = pilot(pilot.cells.shift) if pilot else guess_from_neighbours(t, x, lambda *own: run(*own).image)
        result = run(np.arange(len(t)), start)
        cells = latest[0] if latest[0].shift is result.values else prepared.cells(t, x, result.values)
        cells.iterations, cells.pilot = result.iterations, pilot
        if space.guesses:
            space.guesses.keep("K", t, x, space.grid, cells.shift)
        if space.adapts:
            size, share = length[:, None] + space.least_on_panels(cells.shift), space.panel_share / _SMOOTHER
            demand_all(
                lambda: cells.spacing,  # ∂ₓK is rougher than K, so it shows best where the grid must be finer
                lambda: space.require_resolved(cells.shift, size, share, (cells.mesh, cells.origins.height)),
            )
        return cells

    def _pilot(self, t: Reals, x: Reals, length: Floats, method: str) -> "Pilot | None":
        """For scattered points, the solution on a box around them."""
        if self.arithmetic is DOUBLE and not self.space.adapts and not lie_on_lines(t) and (box := Box.around(t, x)):
            with suppress(ConvergenceError):  # nobody asked for these points
                least = np.full(len(box.first), length.min())
                return Pilot(self.solve(box.first, box.second, least, method), box.weights)
        return None


@dataclass(frozen=True)
class Pilot:
    """Solved `cells` from whose smooth functions those of other cells are guessed."""

    cells: "EvolvedCells"
    weights: Floats

    def __call__(self, smooth: Reals) -> Reals:
        return self.weights @ smooth


class EvolvedCells(FluidCells):
    """The state at points (t, x), with W = `shift` on the shared grid."""

    pilot: Pilot | None = None

    def __init__(
        self,
        evolution: Evolution,
        t: Reals,
        x: Reals,
        shift: Reals,
        moments: Reals,
        mesh: Mesh,
        found: equations.LookUp,
    ) -> None:
        super().__init__(evolution.space, mesh, found.occupation, t, x)
        self.evolution, self.table, self.shift, self.height_moments = evolution, evolution.table, shift, moments
        self.crossings = mesh.crossings if isinstance(mesh, SplitMesh) else None
        self._origins = found if isinstance(found, Origins) else None

    def on(self, mesh: Mesh) -> Self:
        other = super().on(mesh)
        other._origins = None
        return other

    def guess_dressing(self, bare: Bare, transposed: bool) -> Reals | None:
        with suppress(ConvergenceError):
            return self.pilot and self.pilot(self.pilot.cells.dress(bare, transposed).smooth)
        return None

    def label(self, where: Where) -> Reals:
        return self.evolution.label(where, self.t, self.x, self.shift)

    @property
    def origins(self) -> Origins:
        if self._origins is None:
            self._origins = self.evolution.origins(self.mesh, self.label(self.mesh))
        return self._origins

    def origins_of(self, where: Where) -> Origins:
        """Where the quasi-particles at these rapidities started."""
        return self.origins if where is self.mesh else self.evolution.origins(where, self.label(where))

    def occupation(self, where: Where) -> Reals:
        return self.n if where is self.mesh else self.origins_of(where).occupation

    def occupation_at(self, piece: Indices, points: Reals) -> Reals:
        mesh, cell = self.mesh, self.origins.cell[piece]
        owner, shift = mesh.owner[piece, None], mesh.spread_to(self.shift, piece, points)
        wide = self.arithmetic.wide.array(points)
        label = self.evolution.label_at(mesh.component[piece], wide, self.t[owner], self.x[owner], shift)
        return Origins(self.table, cell, self.table.strips.rows_at(self.table.strip[cell], points), label).occupation

    def slope_masses(self) -> list[tuple[Where, Reals]]:
        """The measure ∂ₖñ dλ: masses on the mesh, and point masses where n jumps."""
        masses: list[tuple[Where, Reals]] = [(self.mesh, self.origins.slope.reshape(self.n.shape) * self.mesh.weights)]
        if self.crossings is not None and len(self.crossings.cell):
            crossings, sites = self.crossings, self.crossings.sites
            rows = self.table.strips.rows_at(self.table.strip[crossings.cell], sites.wide_nodes)
            side = rows(self.table.label.start, crossings.cell)
            right, left = (Origins(self.table, crossings.cell - k, rows, side).occupation for k in (0, 1))
            masses.append((sites, (right - left) * crossings.measure[:, None]))
        return masses
