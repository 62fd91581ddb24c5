"""A model on a grid of rapidities: the scattering operator, and the refinement that a narrow kernel calls for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from ..arithmetic import DOUBLE, Arithmetic, Floats, Indices, Reals, approx
from ..caching import cached_property
from ..errors import ConvergenceError
from ..models import Dispersion
from ..spectral.adaptation import CoarseGrid, Guesses, demand_resolution
from ..spectral.adaptive import Tolerance
from ..spectral.band_limited import BandLimitedOperator, band_limited_kernel, toeplitz_view
from ..spectral.basis import gauss
from ..spectral.grid import Grid
from ..spectral.mesh import Mesh, PlainMesh
from ..spectral.operator import NarrowOperator, Operator
from ..spectral.rounding import TINY
from ..spectral.sites import Sites
from .envelope import Envelope
from .first_grid import KERNEL_PANELS, MOST_NODES, node_limit, panel_grid, spread_mass, too_many_nodes, uniform_grid

_PILOT_STRIDE = 6  # of many points, so few suffice to show where their fronts are
_FACTOR_ENTRIES = 3e7  # of the Jacobians that one group of points holds at a time
_SAFETY = 1.5  # tuned, so that the coarser of two discretisations usually meets tol too
# Both tuned. Last coefficients overstate the error of an interpolant, and far more that of a smooth integral.
_POINTWISE_SLACK, _SMOOTH_PANEL = 10, 0.1
_FEWEST_PILOTS = 3  # tuned: with fewer, a pilot solve does not pay
_NOISE = 8  # tuned: the roundings in a value of T f
_FLOAT_ACCURACY = 1e-14  # about the best that float64 reaches
_SHORT = 1e-2  # tuned, in widths of the gas: narrower panels add little to an integral, and may be less accurate

_FIXED_NODES, _FIXED_POWER = 4, 0.2  # tuned: a grid that cannot adapt to a logarithm has 4·accuracy^−0.2 nodes or more

_GRADING, _GRADED_BEYOND = 2.5, 2  # tuned: panels shrink by this ratio towards a logarithm, from so many steps out

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class RapiditySpace:
    """A model on a grid. `strips` refines the grid at the state's features."""

    gas: Dispersion
    grid: Grid
    strips: Grid
    envelope: Envelope
    accuracy: float
    refines: bool = True
    """Whether each point may refine its integrals over λ. On a uniform grid none does, and a step is cheap."""
    band_limited: bool = False
    """Whether the grid is uniform and too coarse for the kernel. Values on it are then fit only to be integrated."""
    kernel_width: float | None = None
    """Given if the panels are too wide for the kernel. The grid must then follow each solution; see `adapted`."""
    pointwise: bool = True
    """Whether it follows them at every rapidity, or only as far as integrals over the gas feel it."""
    slack: float = 1
    """A factor on the error allowed at every rapidity."""
    peak: float = 0
    """If errors count relative to the peak of a profile, a low estimate of the peak of ∫ ρ dλ."""
    guesses: Guesses | None = None

    @property
    def arithmetic(self) -> Arithmetic:
        return self.gas.arithmetic

    @property
    def adapts(self) -> bool:
        return self.kernel_width is not None

    @property
    def narrow(self) -> bool:
        """Whether the grid leaves the kernel unresolved."""
        return self.adapts or self.band_limited

    @property
    def costly(self) -> bool:
        """Whether Newton's method pays from the first step, and a good guess with it."""
        return self.refines or self.band_limited

    @cached_property
    def importance(self) -> Floats:
        return self.envelope.at(self.grid.node_component, approx(self.grid.nodes))

    def _operator(self, matrix: Reals) -> Operator:
        typical = np.minimum(self.importance, 1) * approx(self.grid.weights)
        kind = NarrowOperator if self.adapts else BandLimitedOperator if self.band_limited else Operator
        return kind(matrix, approx(self.grid.weights), typical, self.arithmetic)

    @cached_property
    def operator(self) -> Operator:
        """T"""
        species, nodes, kernel = self.grid.node_component, self.grid.nodes, self.gas.kernel
        if self.arithmetic.digits and not self.refines and self.gas.is_convolution:  # few long numbers are distinct
            first = species[:1], nodes[:1]
            diagonals = np.append(kernel(*first, species, nodes)[0, :0:-1], kernel(species, nodes, *first))
            return self._operator(toeplitz_view(diagonals))
        if self.band_limited:
            step, width = self.grid.weights[0], self.gas.kernel_width(self.grid)
            weights = band_limited_kernel(self.gas.kernel_by_offset, step, len(nodes), width)
            return self._operator(toeplitz_view(weights / step))
        return self._operator(self.kernel_at(species, nodes))

    @cached_property
    def transposed(self) -> Operator:
        """Tᵀ"""
        if self.gas.symmetric and self.gas.signs.min() > 0:
            return self.operator
        if self.adapts or self.gas.singular:
            return self._operator(self.kernel_at(self.grid.node_component, self.grid.nodes, transposed=True))
        return self._operator(self.operator.matrix.T)

    def kernel_at(self, species: Indices, rapidity: Reals, transposed: bool = False) -> Reals:
        """The matrix that gives T f, or Tᵀ f, at these rapidities from the moments of f."""
        nodes = self.grid.node_component, self.grid.nodes
        if self.adapts or self.gas.singular:
            return self.gas.kernel_on(self.grid, species, rapidity, self.accuracy, transposed)
        return (
            self.gas.kernel(*nodes, species, rapidity).T if transposed else self.gas.kernel(species, rapidity, *nodes)
        )

    def sites(self, count: int, species: int, rapidity: Reals) -> Sites:
        """The same rapidities for each of `count` points and of so many species."""
        return Sites.product(self.grid, count, species, self.off_rest(rapidity))

    def off_rest(self, rapidity: Reals) -> Reals:
        """Where P′ vanishes so does K, and a value there is a limit. It is taken as closely as the accuracy asks."""
        for end, side in self.gas.resting_ends:
            nearest = self.arithmetic.array(end + side * self.accuracy * self.envelope.width)
            rapidity = np.where(side * (rapidity - nearest) < 0, nearest, rapidity)
        return rapidity

    def scattering(self, species: Indices, rapidity: Reals) -> Reals:
        """T(λ, λ₀) on the grid, in a row for each of these λ₀. Raises CoarseGrid unless it is resolved."""
        grid = self.grid
        if not self.gas.singular:
            values = self.gas.kernel(grid.node_component, grid.nodes, species, rapidity).T
            self.require_resolved(values, np.abs(approx(values)).max(axis=1, keepdims=True))
            return values
        # On the two panels at λ₀ the logarithm is projected on polynomials, which errs by their width squared.
        steps = np.arange(-_GRADED_BEYOND, np.ceil(-np.log(self.accuracy) / np.log(_GRADING) / 2) + 1)
        distance = self.arithmetic.array(self.envelope.width * _GRADING**-steps)
        edges = rapidity[:, None] + np.concatenate([-distance, distance[:1] * 0, distance])
        row, component, index = np.indices((len(edges), self.gas.count, edges.shape[1])).reshape(3, -1)
        if len((coarse := CoarseGrid(len(edges), row, component, edges[row, index])).finer(grid)) > len(grid):
            raise coarse
        return self.kernel_at(species, rapidity, transposed=True)

    @cached_property
    def resolving_kernel(self) -> "RapiditySpace":
        """The same with panels as narrow as the kernel, if the limit on their number allows it.

        No panels resolve a logarithm. Their number then grows with the accuracy, so that two grids show the error.
        """
        if self.gas.singular:
            count = _FIXED_NODES * self.accuracy**-_FIXED_POWER / self.grid.basis.order
            grid = spread_mass(self.grid, self.envelope, 1 / count)
            if grid.size > (limit := node_limit(self.arithmetic)):
                raise ConvergenceError(too_many_nodes(limit, 0))
            return replace(self.on(grid), kernel_width=None)
        order, none = self.grid.basis.order, self.arithmetic.zeros(0)
        other = panel_space(self.gas, self.envelope, order, self.accuracy, none, kernel_panels=MOST_NODES)
        return self if other.adapts else other

    def on(self, grid: Grid) -> "RapiditySpace":
        """The same on a grid that refines the strips."""
        grid = Grid(grid.basis, grid.lo, grid.hi, grid.component)
        return replace(self, grid=grid, strips=grid)

    def adapted(
        self, count: int, compute: Callable[["RapiditySpace", Indices], Result], together: bool = False
    ) -> list[tuple[Indices, Result]]:
        """compute(space, rows) for groups of `count` points, each on a grid that resolves all that it solves for."""
        if not self.adapts:
            return [(np.arange(count), compute(self, np.arange(count)))]
        start, limit = replace(self, guesses=self.guesses or Guesses()), node_limit(self.arithmetic)
        pending, results = [(np.arange(count), self.grid)], []
        if count > _FEWEST_PILOTS * _PILOT_STRIDE and not together:
            pilots = np.unique(np.append(np.arange(0, count, _PILOT_STRIDE), count - 1))
            try:
                compute(start.on(self.grid), pilots)
            except CoarseGrid as coarse:
                pending = coarse.groups(self.grid, count, pilots)
        while pending:
            rows, grid = pending.pop()
            if len(rows) > 1 and not together and len(rows) * grid.size**2 > _FACTOR_ENTRIES:
                pending += [(half, grid) for half in np.array_split(rows, 2)]
                continue
            if grid.size > limit:
                raise ConvergenceError(too_many_nodes(limit, float(grid.lo[approx(grid.hi - grid.lo).argmin()])))
            try:
                results.append((rows, compute(start.on(grid), rows)))
            except CoarseGrid as coarse:
                if together:
                    pending.append((rows, coarse.finer(grid)))
                else:
                    groups = coarse.groups(grid, len(rows), np.arange(len(rows)))
                    pending += [(rows[part], finer) for part, finer in groups]
        return results

    def require_resolved(
        self,
        smooth: Reals,
        scale: Floats,
        share: Floats | None = None,
        source: tuple[Mesh, Reals] | None = None,
        gain: Floats = 1,
    ) -> None:
        """Raises CoarseGrid unless `smooth` = T f (points, nodes) is accurate relative to `scale` (points, panels).

        `share` is each panel's part in the integrals of interest. `source` is f on a mesh, which shows where to refine.
        `gain` is the factor by which an error at a jump of f grows on its way into those integrals.
        """
        if self.kernel_width is None:
            return
        grid = self.grid
        values = smooth.reshape(len(smooth), len(grid), -1)
        # A panel smears a peak of the kernel over its own node spacing, and amplifies rounding as much.
        smearing = np.maximum(approx(grid.hi - grid.lo) / (grid.basis.order * (self.kernel_width or np.inf)), 1)
        noise = _NOISE * self.arithmetic.eps * np.abs(approx(values)).max(axis=2) * smearing
        if self.gas.singular:  # where T f vanishes, a logarithm still has its rounding
            noise = noise.max(axis=1, keepdims=True)
        error = np.maximum(grid.basis.tail(np.moveaxis(values, 2, 0)) - noise, 0)
        if self.pointwise or source is None:
            error = error / (_POINTWISE_SLACK * self.slack)
            if self.gas.singular and source is None:  # its layers never end, and are dear to find without a guide
                error = error * self.panel_share
        else:
            error = error * share * np.maximum(_SAFETY * gain * np.minimum(self._roughness(*source), 1), _SMOOTH_PANEL)
        guide = source and partial(source[0].running_integral, source[1])
        # Beside a jump of f, a logarithm leaves an error below the width of the panel.
        width = self.kernel_width or self.accuracy * self.envelope.width
        demand_resolution(grid, error / (self.accuracy * scale + TINY), width, guide)

    def _roughness(self, mesh: Mesh, values: Reals) -> Floats:
        """About 1 on the panels where a function on the mesh jumps, and small where it is smooth."""
        basis = self.grid.basis
        projected = np.moveaxis((mesh.moments(values) / self.grid.weights).reshape(mesh.count, -1, basis.order), 2, 0)
        return basis.order * basis.tail(projected) / (np.abs(approx(projected)).max(axis=0) + TINY)

    def least_on_panels(self, values: Reals) -> Floats:
        """The least size (points, panels) of values on the grid."""
        return np.abs(approx(values)).reshape(*values.shape[:-1], len(self.grid), -1).min(axis=-1)

    @property
    def panel_share(self) -> Floats:
        """About the part of the gas that each panel can hold."""
        return np.minimum(approx(self.grid.hi - self.grid.lo) / self.envelope.width, 1)

    @cached_property
    def rounded(self) -> "RapiditySpace":
        """The same grids in float64, on which to find a good guess cheaply."""
        basis = gauss(self.grid.basis.order, DOUBLE)
        grid, strips = (
            Grid(basis, approx(g.lo), approx(g.hi), g.component, g.parent) for g in (self.grid, self.strips)
        )
        gas, accuracy = self.gas.using(DOUBLE), max(self.accuracy, _FLOAT_ACCURACY)
        return replace(self, gas=gas, grid=grid, strips=strips, accuracy=accuracy, guesses=None)

    def tolerance(self) -> Tolerance:
        """For functions of λ that are only integrated."""
        return Tolerance(self.accuracy, short=_SHORT * self.envelope.width, poles=self.envelope.has_poles)

    def mesh(self, count: int) -> Mesh:
        return Mesh.covering(self.grid, self.strips, count) if self.refines else PlainMesh(self.grid, count)


def uniform_space(
    gas: Dispersion, envelope: Envelope, counts: Indices, accuracy: float, band_limited: bool = False
) -> RapiditySpace:
    """The model on a `uniform_grid`."""
    grid = uniform_grid(gas, envelope, counts)
    return RapiditySpace(gas, grid, grid, envelope, accuracy, refines=False, band_limited=band_limited)


def panel_space(
    gas: Dispersion, envelope: Envelope, order: int, accuracy: float, breaks: Reals, kernel_panels: int = KERNEL_PANELS
) -> RapiditySpace:
    """The model on a `panel_grid`, which adapts to each solution if it leaves the kernel unresolved."""
    grid, strips, narrow = panel_grid(gas, envelope, order, accuracy, breaks, kernel_panels)
    space = RapiditySpace(gas, grid, strips, envelope, accuracy)
    return replace(space, kernel_width=gas.kernel_width(grid)).on(spread_mass(strips, envelope)) if narrow else space
