"""Which discretisations to try for which points."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arithmetic import Array, approx
from ..errors import ConvergenceError
from .bandwidth import is_smooth
from .stage import Interval, Rung, Stages

# Levels relative to the digits asked for. Two in a row must agree.
_PANEL_LEVELS = (-1, 1, 3, 5, 8)
_UNIFORM_LEVELS = (0, 2, 4)
_REFINEMENT = 1.25
_MOST_UNIFORM_NODES = 70  # for each species and digit; past that, panels are cheaper


@dataclass(frozen=True)
class Route:
    """Ladders of rungs, tried in turn. A `local` route is at t = 0, and needs no table."""

    ladders: tuple[tuple[Rung, ...], ...]
    local: bool = False


class Planner:
    """Routes for points whose times and positions lie within those given."""

    def __init__(self, stages: Stages, tol: float, t: Array, x: Array, cover: Interval | None = None) -> None:
        self.stages, self.level = (
            stages,
            max(4, math.ceil(-math.log10(tol) - 1e-9)) + bool(stages.arithmetic.digits),
        )
        windows = self._windows(approx(t), approx(x))
        cover = cover and _rounded_out(*cover)
        rungs = tuple(
            Rung(self.level + step, window) for step, window in zip(_PANEL_LEVELS, windows, strict=True)
        )
        if cover and not stages.covers(rungs[0], cover):
            rungs = tuple(replace(rung, cover=cover) for rung in rungs)
        self.panels = Route((rungs,))

    def _windows(self, t: Array, x: Array) -> list[Interval | None]:
        """Each rung looks further back along the characteristics, so agreement shows that the window suffices."""
        domains = [domain for domain in self.stages.state._domains if domain.open]
        if not domains or not x.size:
            return [None] * len(_PANEL_LEVELS)
        speeds = [
            np.abs(d.gas.e(d.species, d.rapidity) / d.gas.p(d.species, d.rapidity)).max()
            for d in domains
            if not d.empty
        ]
        reach = max(speeds, default=1.0) * np.abs(t).max() * math.sqrt(self.level / 4)
        margins = [
            (reach + 1e-3 * np.ptp(x)) * factor + 1e-9 * np.abs(x).max() for factor in (1, 1.5, 3, 8, 24)
        ]
        return [_rounded_out(x.min() - margin, x.max() + margin) for margin in margins]

    def routes(self, t: Array, x: Array, smooth: bool, local: bool) -> list[tuple[Route, Array]]:
        """Routes and their points. Uniform grids serve `smooth` integrals over λ, and formulas a `local` quantity."""
        kind = np.full(len(t), -1, dtype=np.int16)
        initial = (t == 0) if local else np.zeros(len(t), dtype=bool)
        if smooth and not initial.all() and is_smooth(self.stages.state._domains):
            kind = self._refinements(t, x)
        if initial.any():
            kind[initial] = -2 - self.stages.get(self.panels.ladders[0][0], tabulated=False).piece_of(
                x[initial]
            )
        return [(self._route(int(value)), np.flatnonzero(kind == value)) for value in np.unique(kind)]

    def _route(self, kind: int) -> Route:
        if kind < 0:
            return replace(self.panels, local=kind < -1)
        uniform = tuple(
            Rung(self.level + step, refinement=_REFINEMENT ** (kind + (step > 2))) for step in _UNIFORM_LEVELS
        )
        return Route((uniform, *self.panels.ladders))

    def _refinements(self, t: Array, x: Array) -> Array:
        """The power of _REFINEMENT with which a uniform grid resolves the fronts at each point, or −1.

        A cell of width w with p nodes shows frequencies in k up to 2p/w, and K must advance less than a period
        from node to node.
        """
        try:
            stage = self.stages.get(Rung(self.level, refinement=1.0))
        except ConvergenceError:
            return np.full(len(t), -1, dtype=np.int16)
        grid, table, importance = stage.medium.grid, stage.evolution.table, stage.medium.importance
        share = np.clip(1 + np.log10(importance / importance.max() + 1e-300) / self.level, 0, 1)
        frequency = (0.5 * table.basis.order / np.pi * share / stage.narrowest)[1:] * (
            np.diff(grid.component) == 0
        )
        nodes = grid.node_component, approx(grid.nodes)
        by_distance, by_time = (
            (np.abs(np.diff(slope(*nodes))) * frequency).max() for slope in (stage.gas.p, stage.gas.e)
        )
        needed = np.hypot(1, by_time * np.abs(approx(t)) + by_distance * np.abs(approx(x - table.anchor)))
        power = np.ceil(np.log(needed) / np.log(_REFINEMENT) - 0.3)
        if len(t) < 2000:  # a table costs more than the few points that a coarser one would serve
            affordable = power[
                grid.size * _REFINEMENT**power <= _MOST_UNIFORM_NODES * self.level * stage.gas.count
            ]
            power = np.maximum(power, affordable.max(initial=0))
        most = max(_MOST_UNIFORM_NODES * self.level * stage.gas.count, 1.3 * grid.size) * (
            3 if self.stages.arithmetic.digits else 1
        )
        return np.where(grid.size * _REFINEMENT**power <= min(most, 5000), power, -1).astype(np.int16)


def _rounded_out(lo: float, hi: float) -> Interval:
    """Widened to round numbers, so that similar requests share their tables."""
    unit = (
        2.0 ** math.floor(math.log2(max(hi - lo, 1e-6 * abs(lo), 1e-300) / 8)) if (lo, hi) != (0, 0) else 1.0
    )
    return math.floor(lo / unit) * unit, math.ceil(hi / unit) * unit
