"""An integral over λ at many points of a partition, interpolated between a few rays.

It is a piecewise series in the front of `quadrature.rays`. The panels follow the strips of the table, so a narrow
feature of either state cannot hide between two rays.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from ..arithmetic import DOUBLE, Floats, Indices
from ..blocks import slices
from ..errors import ConvergenceError
from ..models import LiebLiniger
from ..quadrature.rays import RayCells, occupations
from ..spectral.adaptive import Panels, between, subdivide
from ..spectral.basis import Basis, chebyshev
from ..spectral.roots import invert_series
from ..spectral.rounding import TINY
from ..spectral.series import clenshaw, derivative
from ..thermodynamics.cells import FluidCells
from .discretisation import Discretisation, Resolution
from .refinement import Estimate

_STRIPS_IN_A_PANEL, _FURTHER_ORDER = 3, 6  # tuned: a panel spans so many strips, with so many nodes more than each
_SERIES_SHARE = 0.3  # tuned, of the accuracy
_JUMP = 100  # tuned, in accuracies: n is not continuous between two strips if its ends differ by more
_FRONTS_FOR_A_POINT = 3, 1  # measured: so many cost about what one point does, with gas on one side and on both
_FEWEST_POINTS = 32  # in a block: fewer are what coarser rays have left over, and get a method of their own
_FRONTS_AT_ONCE = 500  # bounds the memory of their meshes
_MOST_GROWTH = 2  # of the panels by bisection; a profile that needs more is left to the fixed point

Measure = Callable[[Discretisation, FluidCells], tuple[Floats, Floats]]
"""The values of the integral, and their scale."""


def _edges(discretisation: Discretisation) -> Floats:
    """Those of every few strips, and of all at which n jumps."""
    strips, n = discretisation.evolution.table.strips, occupations(discretisation.evolution.table)
    first, last = np.moveaxis(n @ strips.basis.lagrange(np.array([-1.0, 1.0])).T, 2, 0)
    jumps = np.abs(first[:, 1:] - last[:, :-1]).max(axis=0) > _JUMP * discretisation.accuracy * n.max()
    runs = np.split(strips.lo, np.flatnonzero(jumps) + 1)
    return np.concatenate([*(run[::_STRIPS_IN_A_PANEL] for run in runs), strips.hi[-1:]])


def _series(discretisation: Discretisation, measure: Measure, sign: float, edges: Floats, basis: Basis) -> Panels:
    """Panels in the front. Their last groups are the ray, the values and their scale."""
    space, table, c = (
        discretisation.space,
        discretisation.evolution.table,
        float(cast(LiebLiniger, discretisation.model).c),
    )

    def solved(fronts: Floats) -> list[Floats]:
        cells = RayCells(space, table, c, sign, fronts)
        return [cells.rays, *measure(discretisation, cells)]

    def sample(_: Indices, fronts: Floats) -> Floats:
        parts = [solved(fronts.ravel()[part]) for part in slices(fronts.size, _FRONTS_AT_ONCE)]
        ray, values, scale = np.hstack(parts).reshape(3, *fronts.shape)
        # An error of the ray counts by what it does to the values.
        slope = np.ptp(values, axis=1, keepdims=True) / (np.ptp(ray, axis=1, keepdims=True) + TINY)
        judged = np.array([values, ray * slope]) / (scale.min(axis=1, keepdims=True) + TINY)
        return np.stack([*judged, ray, values, scale], axis=-1)[..., None]

    allowed, limit = np.array([[_SERIES_SHARE * space.accuracy]] * 2 + [[np.inf]] * 3), _MOST_GROWTH * len(edges)
    panels = subdivide(sample, between(edges), basis, lambda *_: allowed, limit=limit, complaint=str)
    if not (np.diff(panels.values[:, :, -3].ravel()) > 0).all():
        raise ConvergenceError("The rays are not in the order of their fronts.")
    return panels


def _on_rays(panels: Panels, basis: Basis, rays: Floats) -> tuple[Floats, Floats]:
    """The values and their scale. Beyond the first and the last front they are constant."""
    ray, values, scale = np.moveaxis(panels.values[:, :, -3:, 0], 2, 0)
    series = basis.series(ray)
    first = clenshaw(series, -np.ones(1))
    series[0] -= first
    panel = np.searchsorted(first[1:], rays)
    s = invert_series(series[:, panel], derivative(series)[:, panel], rays - first[panel], DOUBLE)
    return clenshaw(basis.series(values)[:, panel], s), np.interp(rays, ray.ravel(), scale.ravel())


@dataclass(frozen=True)
class RayProfiles:
    """The series of one integral, by resolution and sign of t. They serve all blocks of its points."""

    known: dict[tuple[Resolution, float], Panels | None] = field(default_factory=dict)

    def estimate(
        self, discretisation: Discretisation, measure: Measure, count: int, t: Floats, x: Floats
    ) -> Estimate | None:
        """None unless this is a weakly coupled Bose gas with one front, and the `count` of all points pays for rays."""
        domains, space = discretisation.domains, discretisation.space
        if not isinstance(discretisation.model, LiebLiniger) or space.arithmetic is not DOUBLE or len(domains) != 2:
            return None
        if not (space.adapts and all(domain.empty or domain.source.uniform for domain in domains)):
            return None
        edges, basis = _edges(discretisation), chebyshev(space.grid.basis.order + _FURTHER_ORDER, DOUBLE)
        affordable = count * _FRONTS_FOR_A_POINT[len(discretisation.filled) > 1]
        if len(t) < _FEWEST_POINTS or len(edges) * basis.order > affordable:
            return None
        found = np.empty((2, len(t)))
        for sign in np.unique(np.sign(t)):
            if (key := (discretisation.resolution, sign)) not in self.known:
                try:
                    self.known[key] = _series(discretisation, measure, sign, edges, basis)
                except ConvergenceError:
                    self.known[key] = None
            if (panels := self.known[key]) is None:
                return None
            own = np.sign(t) == sign
            found[:, own] = _on_rays(panels, basis, (x[own] - discretisation.evolution.table.anchor) / t[own])
        return Estimate(*found)
