"""Cuts the initial phase space into cells on which the state is a polynomial in x and λ.

The λ axis is cut into strips, and each strip into cells. The sides of a cell are curves x(λ) that follow the
jumps and Fermi edges of the state, and strips end where such curves appear, vanish or meet an edge.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..arithmetic import Floats, Indices, Mask, Reals, approx
from ..caching import cached_property
from ..errors import ConvergenceError
from ..spectral.adaptive import Tolerance, in_order, misfit, probed_nodes, rounding_noise, subdivide
from ..spectral.basis import Basis
from ..spectral.grid import Grid
from ..spectral.roots import series_roots
from ..spectral.rounding import TINY
from ..spectral.series import clenshaw, derivative
from ..thermodynamics.rapidity_space import RapiditySpace
from .regions import THIN, Region, merge_panels, seeded_edges, spatial_tolerance
from .table import Cells, Table

_MOST_STRIPS = 1500  # beyond those of the space
_FEW_SEEDS = 16  # all strips may as well share so many
_MERGING_ERROR = 1 / 32  # of the accuracy, for each of up to about eight doublings of a panel
_GRADING_MARGIN, _STEEPEST_GRADING = 3, 16  # tuned, so that a graded strip is seldom cut again
_CUTS_AT_ONCE, _TIP_POWER = 4, 1.2  # tuned: the excess falls as the width to the power 1 (logarithm) to 1.5 (root)
_NEGLIGIBLE = 200  # tuned, in resolutions: so narrow a strip is taken as it is
_MOST_CELLS = 60_000
_MOST_CELLS_IN_STRIP = 1000  # beyond the region's panels
# Tuned, in place of THIN where the state jumps on curves. At their tips the error falls only as a power of the width.
_THIN_CELL, _THIN_STRIP = 0.05, 0.03
_TIP_ERROR = 1e-3  # times the accuracy: the distance within which a tip is located
_PROBE_INSET = 16  # in such distances, so that a probe at the end of a strip stays on its side of the tip
_ROUNDINGS = 16  # tuned: those of P′ in a sum with it
_SEARCH_PARTS = 32  # each round of the search for a tip narrows it by this factor
_CLOSED = 1e-30  # stands for the width 0 of an interval


@dataclass
class _Column:
    """One region at the rapidities `points` of one panel of the shared grid."""

    region: Region
    space: RapiditySpace
    basis: Basis
    panel: int
    points: Reals

    def __post_init__(self) -> None:
        region, self.species = self.region, self.space.grid.component[self.panel]
        smooth = region.panels.values[:, :, : region.source.smooth_count] if region.varies else region.smooth
        self.smooth = region.grid.interpolate(
            smooth, int(region.grid.locate(self.species, self.points[2])), self.points
        )

    @cached_property
    def bare(self) -> Reals:
        return self.space.gas.p(self.species, self.points)

    @cached_property
    def rounding(self) -> Floats:
        """By judged function. The first is 2πρ_s − P′, which carries the rounding of P′."""
        first = np.arange(self.region.source.field_count + 1)[:, None] == 0
        return first * _ROUNDINGS * self.space.arithmetic.eps * float(self.bare.max())

    @cached_property
    def _series(self) -> Reals:
        series = np.moveaxis(self.basis.series(self.smooth, axis=1), 2, 1)
        return series.reshape(*series.shape[:2], -1)

    def _smooth_at(self, y: Reals, column: Indices) -> Reals:
        lo, hi = self.region.panels.lo, self.region.panels.hi
        panel = np.searchsorted(lo[1:], y, side="right")
        series = self._series.take(panel * len(self.points) + column, axis=2)
        return clenshaw(series, (2 * y - (lo + hi)[panel]) / (hi - lo)[panel])

    def curves(self, polished: bool = False) -> tuple[Reals, Reals, Reals]:
        """The zeros in x of the levels, as (which rapidity, x), and a signature of their pattern at each rapidity."""
        region, gas, count = self.region, self.space.gas, len(self.points)
        none = np.zeros(0, dtype=int), gas.arithmetic.zeros(0)
        if not region.source.has_levels or (not region.varies and region.position is None):
            return *none, np.zeros((count, 0), dtype=int)
        if not region.varies:
            levels = region.source.levels(gas, self.species, region.position, self.points, self.smooth)
            return *none, (np.array(levels) > 0).T.astype(int)
        lo, hi = region.panels.lo, region.panels.hi
        y = self.basis.place(lo, hi)[..., None]
        levels = region.source.levels(gas, self.species, y, self.points, np.moveaxis(self.smooth, 2, 0))
        series = self.basis.series(np.array(levels), axis=2)
        flat, root = series_roots(series.reshape(len(series), -1), gas.arithmetic)
        level, panel, column = np.array(np.unravel_index(flat, series.shape[1:]))
        # A level may also change sign in the tiny step between two panels.
        interval: Indices = np.searchsorted(region.edges[1:-1], lo, side="right")
        start, end = (series[::2].sum(axis=0) + sign * series[1::2].sum(axis=0) > 0 for sign in (-1, 1))
        step = np.nonzero((end[:, :-1] != start[:, 1:]) & (np.diff(interval) == 0)[:, None])
        zeros = (lo[panel] + hi[panel] + root * (hi - lo)[panel]) / 2
        if polished and len(zeros):
            # The fields jump where the levels vanish, which is not exactly where their series do.
            rise = clenshaw(derivative(series[:, level, panel, column]), root) * 2 / (hi - lo)[panel]
            for _ in range(2):
                at = region.source.levels(gas, self.species, zeros, self.points[column], self._smooth_at(zeros, column))
                zeros = zeros - np.array(at)[level, np.arange(len(zeros))] / rise
                zeros = np.minimum(np.maximum(zeros, lo[panel]), hi[panel])
        zeros = np.concatenate([zeros, hi[step[1]]])
        level, panel, column = (np.concatenate(pair) for pair in zip((level, panel, column), step, strict=True))
        signature = np.moveaxis(start[:, np.flatnonzero(np.diff(interval, prepend=-1))], -1, 0).astype(int)
        np.add.at(signature, (column, level, interval[panel]), 2)
        return column, zeros, signature.reshape(count, -1)

    def sides(self, column: Indices, zeros: Reals) -> tuple[Reals, Reals]:
        """The region's edges and curves in order, as (sides, rapidities), and which of them are hard."""
        edges, count = self.region.edges, len(self.points)
        curves = zeros[in_order(column, zeros)].reshape(count, -1).T
        sides = np.concatenate([np.repeat(edges[:, None], count, axis=1), curves])
        last = np.arange(len(sides)) == len(edges) - 1
        order = in_order(last.astype(int), sides[:, count // 2 - 1])
        return sides[order], np.array([*self.region.hard, False] + [True] * len(curves))[order]

    def fields(self, y: Reals) -> Reals:
        """The fields at y (cells, nodes, 1 or rapidities), as (cells, nodes, fields, rapidities)."""
        region, gas = self.region, self.space.gas
        if not region.varies:
            return uniform_fields(region, self.space, self.species, self.points, self.smooth)[None, None]
        lo, hi = region.panels.lo, region.panels.hi
        if y.shape[2] == 1:
            panel = np.searchsorted(lo[1:], y[:, y.shape[1] // 2 - 1, 0], side="right")
            weights = self.basis.lagrange((2 * y[..., 0] - (lo + hi)[panel, None]) / (hi - lo)[panel, None])
            values = gas.arithmetic.batched_product(weights, self.smooth[panel].reshape(len(y), self.basis.order, -1))
            smooth = np.moveaxis(values.reshape(*y.shape[:2], *self.smooth.shape[2:]), 2, 0)
        else:
            smooth = self._smooth_at(y, np.arange(y.shape[2]))
        return np.stack(np.broadcast_arrays(*region.source.fields(gas, self.species, y, self.points, smooth)), axis=2)


def uniform_fields(region: Region, space: RapiditySpace, species: Indices, rapidity: Reals, smooth: Reals) -> Reals:
    """The fields (fields, rapidities) of a uniform region."""
    if region.position is not None:
        return np.array(region.source.fields(space.gas, species, region.position, rapidity, smooth))
    fields = space.arithmetic.zeros((region.source.field_count, len(rapidity)))
    fields[0] = space.gas.p(species, rapidity)
    return fields


class _Tabulator:
    def __init__(self, space: RapiditySpace, regions: list[Region], basis: Basis) -> None:
        self.space, self.regions, self.basis, self.arithmetic = space, regions, basis, space.arithmetic
        self.blur = max(map(self._blur, regions))
        self.accuracy = max(space.accuracy, self.blur)
        self.tolerances = [self._tolerance(region) for region in regions]
        self._tips: list[Reals] = []
        self.curved = any(region.source.has_levels and region.varies for region in regions)

    def _blur(self, region: Region) -> float:
        """The rounding of x relative to the region's width. It shakes the curves, and no strip can be smoother."""
        if not (region.varies and region.source.has_levels):
            return 0.0
        survey = region.domain.survey
        return 4 * self.arithmetic.eps * abs(survey.middle) / survey.length

    def _tolerance(self, region: Region) -> Tolerance:
        domain, accuracy = region.domain, self.accuracy
        if domain.empty:
            return Tolerance(accuracy)
        peaks = [domain.slope, domain.rho_peak, *region.source.extra_peaks(), domain.rho_peak]
        if not region.varies:
            return Tolerance(accuracy, peaks)
        return spatial_tolerance(region, accuracy, peaks, _THIN_CELL if region.source.has_levels else THIN)

    def _columns(self, panel: int, points: Reals) -> list[_Column]:
        return [_Column(region, self.space, self.basis, panel, points) for region in self.regions]

    def _resolution(self, lo: Reals, hi: Reals) -> float:
        """How closely a change in the pattern of curves is located."""
        rounding = 4 * self.arithmetic.eps * max(abs(float(lo)), abs(float(hi)))
        return max(max(_TIP_ERROR * self.space.accuracy, self.blur) * self.space.envelope.width, rounding)

    def strip(self, panel: int, lo: Reals, hi: Reals) -> Cells | list[Reals]:
        """The cells of the strip [lo, hi], or else the rapidities at which to split it."""
        width, resolution = float(hi - lo), self._resolution(lo, hi)
        negligible = width < _NEGLIGIBLE * resolution
        points, probe_weights = probed_nodes(
            self.space.grid.basis, np.array([lo]), np.array([hi]), _PROBE_INSET * resolution / width
        )
        columns = self._columns(panel, points[0])
        curves = [column.curves(polished=True) for column in columns]
        signature = np.concatenate([pattern for *_, pattern in curves], axis=1)
        if (signature != signature[0]).any():
            if not negligible:
                self._tips.append(self._transition(panel, points[0], signature, resolution))
                return self._tips[-1:]
            curves = [(which[:0], zeros[:0], pattern) for which, zeros, pattern in curves]
        # The error of a narrow strip matters little to integrals, and that ends bisection at the tip of a curve.
        thin = (_THIN_STRIP if self.curved else THIN) * self.space.envelope.width
        slack = np.inf if negligible else max(1, thin / width)

        def excess(values: Reals, allowed: Reals) -> float:
            """The error over that allowed, for values (anything, rapidities, groups, components)."""
            ends = np.full(len(values), lo), np.full(len(values), hi)
            noise = rounding_noise(values, *ends, self.arithmetic.eps)[1]
            errors = misfit(self.space.grid.basis, values, np.repeat(probe_weights, len(values), axis=0))
            return 0 if negligible else float((errors / (slack * allowed + noise + TINY)).max())

        sides = [column.sides(*zeros[:2]) for column, zeros in zip(columns, curves, strict=True)]
        for region, (own, _) in zip(self.regions, sides, strict=True):
            if len(own) > len(region.edges):
                length = min(region.domain.survey.length, float(own[-1, 0] - own[0, 0]))
                if not (found := excess(own[..., None, None], self.accuracy * length)) <= 1:
                    return self._cuts(lo, hi, found)
        if self.space.envelope.has_poles:  # their height must not loosen the strips that follow
            self.tolerances = [self._tolerance(region) for region in self.regions]
        parts = []
        for column, (own, hard), tolerance in zip(columns, sides, self.tolerances, strict=True):
            cells, judged = self._cells(column, own, hard, tolerance, slack)
            judged = np.moveaxis(judged, (1, 3), (3, 1))
            widths = 2 * approx(cells.half).max(axis=1) if column.region.varies else np.ones(1)
            if not (found := excess(judged, column.rounding + tolerance(np.abs(approx(judged[:, 0])), widths))) <= 1:
                return self._cuts(lo, hi, found)
            parts.append(cells)
        return Cells.join(parts)

    def _cuts(self, lo: Reals, hi: Reals, excess: float) -> list[Reals]:
        """The middle, or a grading towards the tip of a curve.

        A strip from w/r to w beyond a singularity has the error of the whole times ((√r − 1)/(√r + 1))^degree.
        """
        if (lo in self._tips) == (hi in self._tips) or not np.isfinite(excess):
            return [(lo + hi) / 2]
        negligible = _NEGLIGIBLE * self._resolution(lo, hi)
        (tip, end), cuts = (lo, hi) if lo in self._tips else (hi, lo), list[Reals]()
        while excess > 1 and len(cuts) < _CUTS_AT_ONCE and abs(float(end - tip)) >= negligible:
            decay = np.log(_GRADING_MARGIN * excess) / (self.space.grid.basis.order - 2)
            ratio = np.clip(np.tanh(decay / 2) ** -2, 2, _STEEPEST_GRADING)
            end, excess = tip + (end - tip) / self.arithmetic.array(ratio)[()], excess / ratio**_TIP_POWER
            cuts.append(end)
        return sorted(cuts)

    def _transition(self, panel: int, points: Reals, signature: Indices, resolution: float) -> Reals:
        """The first rapidity at which the pattern of curves changes."""
        order = np.argsort(points)
        points, signature = points[order], signature[order]
        while True:
            changed = (signature != signature[0]).any(axis=1)
            first = changed.argmax() if changed.any() else len(points) - 1
            lo, hi = points[first - 1], points[first]
            if float(hi - lo) <= resolution:
                return (lo + hi) / 2
            points = lo + (hi - lo) * np.arange(_SEARCH_PARTS + 1) / _SEARCH_PARTS
            signature = np.concatenate([column.curves()[2] for column in self._columns(panel, points)], axis=1)

    def _cells(
        self, column: _Column, sides: Reals, hard: Mask, tolerance: Tolerance, slack: float
    ) -> tuple[Cells, Reals]:
        """A region's cells in a strip, and the functions that must be resolved on them."""
        region, bare = column.region, column.bare

        def judged(fields: Reals) -> Reals:
            """n is included because inverting K(x) is as hard as resolving 1/ρ_s."""
            return np.concatenate(
                [fields[:, :, :1] - bare, fields[:, :, 1:], fields[:, :, 1:2] / fields[:, :, :1] * bare], axis=2
            )

        if not region.varies:
            fields = column.fields(sides)
            values = np.broadcast_to(fields[..., :-2], (1, self.basis.order, *fields[..., :-2].shape[2:]))
            return Cells(
                sides[:1, :-2], np.diff(sides, axis=0)[:, :-2] / 2, values, np.array([True]), hard[:1]
            ), judged(fields)
        middle = sides[:, len(column.points) // 2 - 1]
        bends, straight = sides - middle[:, None], len(sides) == len(region.edges)

        def position(interval: Indices, y: Reals) -> Reals:
            """Carries positions (cells, any) at the middle rapidity along the curves to all rapidities."""
            if straight:
                return y[..., None]
            share = ((y - middle[interval, None]) / np.diff(middle)[interval, None])[..., None]
            return y[..., None] + bends[interval, None] * (1 - share) + bends[interval + 1, None] * share

        # Where an interval closes, rounding decides on which side of its curves a point falls, and it has no weight.
        openness = np.maximum(np.diff(sides, axis=0) / np.diff(middle)[:, None], self.arithmetic.array(_CLOSED))

        def sample(interval: Indices, y: Reals) -> Reals:
            values = judged(column.fields(position(interval, y)))
            return values if straight else values * openness[interval, None, None]

        edges = np.unique(np.concatenate([middle, region.panels.lo]))
        if region.merged:
            seeds = region.domain.survey.x.across(column.points.min(), column.points.max()).seeds
            edges = seeded_edges(edges, seeds, self.arithmetic)
        start = edges[:-1], edges[1:], np.searchsorted(middle[1:-1], edges[:-1], side="right")
        found = subdivide(
            sample,
            start,
            self.basis,
            lambda size, width: np.inf if slack == np.inf else slack * tolerance(size, width) + column.rounding,
            limit=len(edges) + _MOST_CELLS_IN_STRIP,
            complaint=lambda place: _complaint(region, f"x = {place:.6g}, lam = {float(column.points[0]):.6g}"),
        )
        ends = np.broadcast_to(
            position(found.tag, np.stack([found.lo, found.hi], axis=1)), (len(found.lo), 2, len(bare))
        )[..., :-2]
        values = found.values[:, :, :-1, :-2] / (1 if straight else openness[found.tag, None, None, :-2])
        values[:, :, 0] += bare[:-2]
        begins = hard[found.tag] & (found.lo == middle[found.tag])
        return Cells(
            ends[:, 0], (ends[:, 1] - ends[:, 0]) / 2, values, np.zeros(len(values), dtype=bool), begins
        ), found.values


def _complaint(region: Region, place: str) -> str:
    source = region.source
    return f"{source.what} cannot be resolved near {place} within the limit of work. {source.remedy}"


def tabulate(space: RapiditySpace, regions: list[Region], anchor: Reals, basis: Basis) -> Table:
    """The table of a state on a grid of panels."""
    for region in regions:
        if region.varies and len(region.domain.survey.x_seeds) > _FEW_SEEDS and not space.arithmetic.digits:
            peaks = [region.domain.slope, *region.source.smooth_floors(), *[0] * region.source.level_count]
            merge_panels(region, basis, spatial_tolerance(region, space.accuracy * _MERGING_ERROR, peaks, 0))
    if space.adapts:
        # In a condensate 1 − n is small, and errors of the table grow by its inverse.
        space = replace(space.on(space.grid.overlaid(*(r.grid for r in regions))), accuracy=space.accuracy / 10)
    tabulator, base = _Tabulator(space, regions, basis), space.strips
    pending = list(zip(base.parent, base.lo, base.hi, strict=True))[::-1]
    strips, cells, total = [], [], 0
    while pending:
        panel, lo, hi = pending.pop()
        outcome = tabulator.strip(int(panel), lo, hi)
        if not isinstance(outcome, Cells):
            pending += [(panel, *ends) for ends in pairwise([lo, *outcome, hi])][::-1]
            continue
        strips.append((panel, lo, hi))
        cells.append(outcome)
        total += len(outcome.y)
        if len(strips) > len(base) + _MOST_STRIPS or total > _MOST_CELLS:
            raise ConvergenceError(_complaint(max(regions, key=lambda region: region.varies), f"lam = {float(lo):.6g}"))
    panel, lo, hi = map(np.array, zip(*strips, strict=True))
    grid = Grid(base.basis, lo, hi, space.grid.component[panel], panel)
    return Table(grid, np.array([len(part.y) for part in cells]), Cells.join(cells), anchor, basis)
