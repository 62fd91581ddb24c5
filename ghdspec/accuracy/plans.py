"""Which discretisations to try for which points."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arithmetic import DOUBLE, Floats, Indices, Reals, approx
from ..blocks import slices
from ..errors import ConvergenceError
from ..formulas import x as position
from .bandwidth import has_narrow_kernel, is_smooth
from .discretisation import Discretisations, Interval, Resolution
from .fronts import Weight, sheared, stretched
from .windows import Windows, rounded_out

# Levels relative to the digits asked for. Two in a row must agree.
_PANEL_LEVELS = (-1, 1, 3, 5, 8)
# The same for uniform grids, with further powers of _REFINEMENT. They make up for fronts that were underrated.
_UNIFORM_LEVELS = {0: 0, 2: 0, 4: 1}
_BAND_LIMITED_LEVELS = {0: 0, 1: 0, 3: 1, 4: 2}  # these are dearer, and also estimate their own aliasing
_PANELS = -1  # the kind of a point: higher ones name a uniform grid, and lower ones a piece at t = 0
_REFINEMENT = 1.25
_PLANNING_LEVEL = 14
_ROUNDING_OF_LABELS = 100  # in units of eps, after sums over cells and the fixed point
_NEARER_ANCHOR = 30  # a table of its own must bring the anchor so much nearer
_POINTS_WORTH_A_TABLE = 2000  # fewer share the finest uniform grid that any of them needs
_POINTS_AT_ONCE = 4096  # keeps temporary arrays small
_LARGEST_UNIFORM_GRID = 5000  # its dense matrix takes 200 MB
_MOST_UNIFORM_NODES = 70, 500  # for each species and digit, and the same if band-limited; past that, panels are cheaper
_LEAST_LEVEL, _LEAST_PANEL_LEVEL = 4, 6  # tuned: coarser discretisations save little, and may agree by chance
_NEAR_POWER = 1e-9  # keeps tol = 1e-6 at the level 6 despite rounding
_SHORTFALL = 0.1  # tuned, of a refinement: a grid that is too coarse by less will do
_ALWAYS_USABLE = 1.3  # tuned: a uniform grid may grow by this factor, however large it is at t = 0


@dataclass(frozen=True)
class Plan:
    """Sequences of resolutions, tried in turn. A `local` plan is at t = 0, and needs no table."""

    sequences: tuple[tuple[Resolution, ...], ...]
    local: bool = False
    refusal: str = ""
    """Why there are no sequences."""

    def is_optional(self, resolution: Resolution) -> bool:
        """Whether another sequence follows if this resolution fails."""
        return resolution not in self.sequences[-1]


class Planner:
    """Plans for points whose times and positions lie within those given."""

    def __init__(
        self, discretisations: Discretisations, tol: float, t: Reals, x: Reals, cover: Interval | None = None
    ) -> None:
        self.discretisations, self.tol = discretisations, tol
        self.level = max(_LEAST_LEVEL, math.ceil(-math.log10(tol) - _NEAR_POWER))
        levels = [max(self.level, _LEAST_PANEL_LEVEL) + step for step in _PANEL_LEVELS]
        windows = Windows(discretisations, tol, approx(t), approx(x)).for_levels(levels[0])
        resolutions = tuple(Resolution(level, window) for level, window in zip(levels, windows, strict=True))
        if cover and not discretisations.covers(resolutions[0], cover):
            resolutions = tuple(replace(resolution, cover=rounded_out(*cover)) for resolution in resolutions)
        self.panels = Plan((resolutions,))

    def _anchors(self, t: Reals, x: Reals) -> Floats:
        """For each point, a wall or feature from which to count labels, or NaN where the usual one will do.

        Far from the anchor, labels are large, and their rounding can exceed what the gas has moved or its width.
        """
        discretisation, anchors = (
            self.discretisations.unbuilt(self.panels.sequences[0][0]),
            np.broadcast_to(np.nan, len(x)),
        )
        features = {domain.lo: 0.0 for domain in discretisation.domains[1:]}
        for domain in discretisation.filled:
            if not domain.source.uniform:
                features |= dict(domain.survey.x.finest.tolist())
                if any(formula.switches or formula.opaque for formula in domain.source.formulas):
                    features |= dict.fromkeys(
                        domain.breaks.between(position, *domain.survey.extent(self.tol, DOUBLE), DOUBLE), 0.0
                    )
        if len(features) < 2:
            return anchors
        x, (places, widths) = approx(x), np.array(sorted(features.items())).T
        nearest, distance = np.searchsorted((places[1:] + places[:-1]) / 2, x), np.abs(x - discretisation.anchor)
        blurred = _ROUNDING_OF_LABELS * discretisation.arithmetic.eps * distance > self.tol * (
            discretisation.reach(t) + widths[nearest]
        )
        return np.where(
            blurred & (t != 0) & (np.abs(x - places[nearest]) < distance / _NEARER_ANCHOR), places[nearest], anchors
        )

    def plans(
        self, t: Reals, x: Reals, smooth: bool, local: bool, weight: Weight | None = None
    ) -> list[tuple[Plan, Indices]]:
        """Plans and their points.

        Uniform grids serve `smooth` integrals over λ, and formulas a `local` quantity. If the integral is one of
        ρ times a `weight`, the grids may be band-limited.
        """
        kind, domains = np.full(len(t), _PANELS, dtype=np.int16), self.discretisations.domains
        # Every bandwidth grows with the digits alike, so a table in float64 can plan for long numbers.
        uniform = Resolution(min(self.level, _PLANNING_LEVEL), refinement=1.0)
        initial = (t == 0) if local else np.zeros(len(t), dtype=bool)
        if smooth and not initial.all() and is_smooth(domains):
            if weight and self.discretisations.arithmetic is DOUBLE and has_narrow_kernel(domains[0]):
                uniform = replace(uniform, band_limited=True)
            kind = self._refinements(uniform, weight, t, x)
        if initial.any():
            kind[initial] = (
                _PANELS
                - 1
                - self.discretisations.get(self.panels.sequences[0][0], tabulated=False).piece_of(x[initial])
            )
        anchors = self._anchors(t, x)
        usual, plans = np.isnan(anchors), []
        for value in np.unique(kind[usual]):
            plans.append((self._plan(int(value), uniform), np.flatnonzero(usual & (kind == value))))
        for anchor in np.unique(anchors[~usual]):
            sequence = tuple(replace(resolution, anchor=float(anchor)) for resolution in self.panels.sequences[0])
            plans.append((Plan((sequence,)), np.flatnonzero(anchors == anchor)))
        return plans

    def _plan(self, kind: int, uniform: Resolution) -> Plan:
        if kind < 0:
            return replace(self.panels, local=kind < _PANELS)
        grids = tuple(
            replace(uniform, level=self.level + step, refinement=_REFINEMENT ** (kind + further), steps=step)
            for step, further in (_BAND_LIMITED_LEVELS if uniform.band_limited else _UNIFORM_LEVELS).items()
        )
        return Plan((grids, *self.panels.sequences))

    def _refinements(self, uniform: Resolution, weight: Weight | None, t: Reals, x: Reals) -> Indices:
        """The power of _REFINEMENT with which this uniform grid resolves the fronts at each point, or _PANELS."""
        try:
            level, discretisation = uniform.level, self.discretisations.in_floats.get(uniform)
        except ConvergenceError:
            return np.full(len(t), _PANELS, dtype=np.int16)
        finest = discretisation.filled[0].survey.lam.features[:, 2].min(initial=np.inf)
        if not discretisation.gas.periodic and float(discretisation.space.grid.weights.max()) > finest:
            return np.full(len(t), _PANELS, dtype=np.int16)  # the nodes could step over it
        grid, band_limited = discretisation.space.grid, uniform.band_limited
        growth = sheared(discretisation, weight) if weight and band_limited else stretched(discretisation)
        power = np.empty(len(t), dtype=np.float32)
        for part in slices(len(t), _POINTS_AT_ONCE):
            factor = np.maximum(growth(approx(t[part]), approx(x[part])), 1)
            power[part] = np.ceil(np.log(factor) / np.log(_REFINEMENT) - _SHORTFALL)
        usable = grid.size * _REFINEMENT**power <= min(
            max(_MOST_UNIFORM_NODES[band_limited] * level * discretisation.gas.count, _ALWAYS_USABLE * grid.size),
            _LARGEST_UNIFORM_GRID * level / self.level,
        )
        if len(t) < _POINTS_WORTH_A_TABLE:
            power[:] = power[usable].max(initial=0)
        return np.where(usable, power, _PANELS).astype(np.int16)
