"""One discretisation of a state, and the store that keeps discretisations between calls."""

import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arithmetic import Arithmetic, Array, approx
from ..caching import cached_property
from ..errors import ConvergenceError
from ..formulas import lam
from ..models import Dispersion
from ..spectral.basis import chebyshev
from ..states.domain import Domain, combined_envelope
from ..states.medium import Envelope, Medium, panel_medium, uniform_medium
from ..states.sources import LocalState
from ..states.state import State
from .bandwidth import node_counts
from .evolution import Evolution, Evolved
from .inverted import finest_cells
from .regions import Region, edge_near, lay_out, solve_region
from .tabulation import tabulate, tabulate_columns

Interval = tuple[float, float]

_KEPT_BYTES = 800e6
_KEPT_STAGES = 40


@dataclass(frozen=True)
class Rung:
    """Names a discretisation that aims at `level` digits."""

    level: int
    window: Interval | None = None
    """The range of x to tabulate, for a state that never becomes uniform."""
    cover: Interval | None = None
    """Rapidities that the grid must include although the state is empty there."""
    refinement: float | None = None
    """For a uniform grid, its number of nodes relative to what t = 0 needs. None asks for panels."""
    anchor: float | None = None
    """Where the labels are zero, if not in the usual place."""
    steps: int = 0
    """For a uniform grid, the levels since the first rung. Nodes grow at least in proportion to the level."""


class Stage:
    """Everything that the points of a state share on one rung. Its parts are built when first used."""

    def __init__(self, state: State, rung: Rung, arithmetic: Arithmetic, domains: list[Domain]) -> None:
        self.pieces, self.rung, self.arithmetic, self.domains = state._pieces, rung, arithmetic, domains
        self.filled = [domain for domain in domains if not domain.empty]
        self.accuracy = max(10.0**-rung.level, 8 * arithmetic.eps)
        self.threshold = 10.0 ** -(rung.level + 1)
        self.gas: Dispersion = state.model._numerical()
        if state.model.species is None:
            self.gas = self.gas.first(self._species_needed())

    def _species_needed(self) -> int:
        count = max(domain.species_needed(10.0**-self.rung.level) for domain in self.domains)
        if count > self.gas.count:
            raise ConvergenceError(
                f"This state needs more than {self.gas.count} strings, because their weight falls only like "
                "exp(beta * mu * length). Fix the cut-off with strings=, or make mu more negative."
            )
        return count

    @cached_property
    def envelope(self) -> Envelope:
        return combined_envelope(self.domains, self.gas, self.threshold, self.rung.cover)

    @cached_property
    def medium(self) -> Medium:
        gas, envelope = self.gas.using(self.arithmetic), self.envelope
        if self.rung.refinement is not None:
            level, first = self.rung.level, self.rung.level - self.rung.steps
            counts, earlier = (node_counts(self.filled[0], self.gas, envelope, own) for own in (level, first))
            counts = np.maximum(counts, earlier * level / first)
            return uniform_medium(gas, envelope, np.ceil(counts * self.rung.refinement).astype(int), self.accuracy)
        limits = envelope.ranges.min(), envelope.ranges.max()
        breaks = [domain.breaks.between(lam, *limits, self.arithmetic) for domain in self.filled]
        order = max(8, self.rung.level + 4)
        return panel_medium(gas, envelope, order, self.accuracy, np.concatenate([self.arithmetic.zeros(0), *breaks]))

    @cached_property
    def layout(self) -> tuple[list[Region], Array]:
        """The regions, and the edge from which K and Ñ are counted."""
        regions = lay_out(self.pieces, self.domains, self.threshold, self.arithmetic)
        return regions, edge_near(regions, self.anchor, self.arithmetic)

    @property
    def anchor(self) -> float:
        """By default the middle of the densest cloud or, without one, the first wall."""
        if self.rung.anchor is not None:
            return self.rung.anchor
        if clouds := [domain for domain in self.filled if not domain.source.uniform]:
            return max(clouds, key=lambda domain: domain.rho_peak).survey.middle
        return self.domains[1].lo if len(self.domains) > 1 else 0.0

    @cached_property
    def evolution(self) -> Evolution:
        medium, (regions, anchor) = self.medium, self.layout
        order = 2 * self.rung.level + 4 if medium.uniform else medium.grid.basis.order
        basis = chebyshev(order if any(region.varies for region in regions) else 2, self.arithmetic)
        for region in regions:
            solve_region(region, medium, basis)
        return Evolution(medium, (tabulate_columns if medium.uniform else tabulate)(medium, regions, anchor, basis))

    @property
    def height_reference(self) -> Array:
        """Where Ψ is zero at t = 0: left of the gas, or at x = 0 if the gas extends to −∞."""
        first = self.layout[0][0]
        return first.edges[0] if first.position is None else self.arithmetic.zeros(())[()]

    @cached_property
    def narrowest(self) -> Array:
        return finest_cells(self.evolution.table)

    @property
    def length(self) -> float:
        """The smallest width of a cloud, bump or slab; infinite if there is none."""
        return min((domain.survey.length for domain in self.filled), default=np.inf)

    @property
    def largest_rho(self) -> float:
        return max((domain.rho_peak for domain in self.filled), default=0) / (2 * np.pi)

    def reach(self, t: Array) -> Array:
        """How far the gas has spread, in x."""
        return max((domain.speed for domain in self.filled), default=1.0) * np.abs(approx(t))

    def extent(self, t: Array) -> Array:
        """The length on which a profile varies at the times t."""
        return self.reach(t) + (self.length if np.isfinite(self.length) else 1e-300)

    def evolve(self, t: Array, x: Array, method: str = "auto", pointwise: bool = True, start: Array = None) -> Evolved:
        """Integrals over λ feel an error in K relative to E′t, and values at one λ relative to the state's width."""
        length = min((domain.drift for domain in self.filled), default=1.0) * np.abs(approx(t))
        width = min((domain.slope * domain.survey.length for domain in self.filled), default=np.inf)
        length = np.where(length == 0, min(width, 1.0), np.minimum(length, width / 4 if pointwise else np.inf))
        clouds = [domain.slope * domain.survey.length for domain in self.filled if not domain.source.uniform]
        if np.isfinite(min(clouds, default=np.inf)):  # the table's own rounding
            length = np.maximum(length, 10 * self.arithmetic.eps / self.accuracy * min(clouds))
        return self.evolution.solve(t, x, length, method, start)

    def piece_of(self, x: Array) -> Array:
        edges = np.array([self.arithmetic.constant(piece.lo) for piece in self.pieces[1:]], dtype=x.dtype)
        return np.searchsorted(edges, x, side="right")

    def local(self, x: Array) -> LocalState:
        """The initial state, straight from its formulas, at positions in one piece."""
        return self.pieces[self.piece_of(x[:1])[0]].source.settle(self.medium, x)

    def least_peak(self, weight: Any, t: Array) -> Array:
        """A low estimate of the peak over x of ∫ |weight(gas, species, λ)| ρ dλ."""
        estimates = [
            domain.least_peak(np.abs(weight(self.gas, domain.species, domain.rapidity)), approx(t))
            for domain in self.filled
        ]
        return np.max([np.zeros(len(t)), *estimates], axis=0)


class Stages:
    """The discretisations of one state in one arithmetic. The least recently used are dropped."""

    def __init__(self, state: State, arithmetic: Arithmetic) -> None:
        self.state, self.arithmetic = state, arithmetic
        self._stages: dict[Rung, Stage] = {}
        self._domains: dict[Interval | None, list[Domain]] = {None: state._domains}
        self._lock = threading.RLock()

    @staticmethod
    def of(state: State, arithmetic: Arithmetic) -> "Stages":
        return state._tables.setdefault(arithmetic, Stages(state, arithmetic))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())

    def unbuilt(self, rung: Rung) -> Stage:
        with self._lock:
            if rung.window not in self._domains:
                pairs = zip(self.state._pieces, self.state._domains, strict=True)
                self._domains[rung.window] = [self.state._survey(p, rung.window) if d.open else d for p, d in pairs]
            stage = self._stages.pop(rung, None) or Stage(self.state, rung, self.arithmetic, self._domains[rung.window])
            self._stages[rung] = stage
            return stage

    def get(self, rung: Rung, tabulated: bool = True) -> Stage:
        """The stage with its medium and, if `tabulated`, its table."""
        with self._lock:
            stage = self.unbuilt(rung)
            if "medium" not in vars(stage):
                self._forget()
            _ = stage.evolution if tabulated else stage.medium
            return stage

    def covers(self, rung: Rung, interval: Interval) -> bool:
        stage = self.unbuilt(rung)
        lo, hi = np.clip(interval, *stage.gas.limits)
        return bool((stage.envelope.ranges[:, 0] <= lo).all() and (hi <= stage.envelope.ranges[:, 1]).all())

    def _forget(self) -> None:
        def size(stage: Stage) -> int:
            return (
                stage.medium.operator.matrix.nbytes * (20 if self.arithmetic.digits else 1)
                if "medium" in vars(stage)
                else 0
            )

        while len(self._stages) > _KEPT_STAGES or (
            len(self._stages) > 2 and sum(map(size, self._stages.values())) > _KEPT_BYTES
        ):
            del self._stages[next(iter(self._stages))]
        windows = {None} | {rung.window for rung in self._stages}
        self._domains = {window: domains for window, domains in self._domains.items() if window in windows}
