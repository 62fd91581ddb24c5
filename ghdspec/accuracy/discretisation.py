"""One discretisation of a state, and the store that keeps discretisations between calls."""

import copy
import threading
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..arithmetic import DOUBLE, Arithmetic, Floats, Indices, Reals, approx
from ..caching import cached_property
from ..formulas import lam
from ..models import Dispersion, Model
from ..parallel import show_step
from ..quadrature.evolution import Evolution, EvolvedCells
from ..quadrature.inverted import finest_cells
from ..quadrature.panels import PanelEvolution
from ..quadrature.regions import Region, edge_near, lay_out
from ..quadrature.uniform import UniformEvolution
from ..spectral.rounding import LEAST_ERROR
from ..states.state import Piece, State
from ..survey.domain import Domain, combined_envelope
from ..survey.store import domains_of
from ..thermodynamics.envelope import Envelope
from ..thermodynamics.rapidity_space import RapiditySpace, panel_space, uniform_space
from ..thermodynamics.sources import InitialCells
from ..thermodynamics.string_count import closed
from .bandwidth import band_limited_counts, node_counts

Interval = tuple[float, float]

_KEPT_BYTES = 800e6
_KEPT_DISCRETISATIONS = 40
_FLOAT_BYTES, _LONG_BYTES = 8, 160
_LEAST_GROWTH = 1.2  # of a band-limited grid over the first; `fronts.sheared` counts on 2^¼
_LEAST_ORDER, _SPARE_ORDER = 8, 4  # tuned: a panel has a node for each digit, and so many more

_by_state: WeakKeyDictionary[State, dict[Arithmetic, "Discretisations"]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Resolution:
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
    """For a uniform grid, the levels since the first resolution. They set the least growth of its nodes."""
    band_limited: bool = False
    """For a uniform grid, whether it leaves the kernel unresolved."""


class Discretisation:
    """Everything that the points of a state share on one resolution. Its parts are built when first used."""

    def __init__(
        self,
        model: Model,
        pieces: tuple[Piece, ...],
        resolution: Resolution,
        arithmetic: Arithmetic,
        domains: list[Domain],
    ) -> None:
        self.model, self.pieces, self.resolution, self.arithmetic = model, pieces, resolution, arithmetic
        self.accuracy = max(10.0**-resolution.level, LEAST_ERROR * arithmetic.eps)
        self.domains = [domain.resolved_to(self.accuracy) for domain in domains]
        self.filled = [domain for domain in self.domains if not domain.empty]
        self.threshold = 10.0 ** -(resolution.level + 1)
        self.gas: Dispersion = model._numerical()
        if model.species is None:
            found = [domain.strings for domain in domains]
            self.gas = closed(self.gas, found, resolution.level, one_by_one=resolution.cover is not None)

    @cached_property
    def envelope(self) -> Envelope:
        return combined_envelope(self.domains, self.gas, self.threshold, self.resolution.cover)

    @cached_property
    def space(self) -> RapiditySpace:
        gas, envelope = self.gas.using(self.arithmetic), self.envelope
        if (refinement := self.resolution.refinement) is not None:
            level, first = self.resolution.level, self.resolution.level - self.resolution.steps
            if self.resolution.band_limited:
                counts, earlier = (band_limited_counts(self.filled[0], envelope, own) for own in (level, first))
                counts = np.maximum(counts, earlier * _LEAST_GROWTH ** min(level - first, 1))
            else:
                counts, earlier = (node_counts(self.filled[0], self.gas, envelope, own) for own in (level, first))
                counts = np.maximum(counts, earlier * level / first)
            counts = np.ceil(counts * refinement).astype(int)
            return uniform_space(gas, envelope, counts, self.accuracy, self.resolution.band_limited)
        limits = envelope.ranges.min(), envelope.ranges.max()
        breaks = [domain.breaks.between(lam, *limits, self.arithmetic, self.accuracy) for domain in self.filled]
        order = max(_LEAST_ORDER, self.resolution.level + _SPARE_ORDER)
        return panel_space(gas, envelope, order, self.accuracy, np.concatenate([self.arithmetic.zeros(0), *breaks]))

    @cached_property
    def layout(self) -> tuple[list[Region], Reals]:
        """The regions, and the edge from which K and Ñ are counted."""
        regions = lay_out(self.pieces, self.domains, self.threshold, self.arithmetic)
        return regions, edge_near(regions, self.anchor, self.arithmetic)

    @property
    def anchor(self) -> float:
        """By default the middle of the densest cloud or, without one, the first wall."""
        if self.resolution.anchor is not None:
            return self.resolution.anchor
        if clouds := [domain for domain in self.filled if not domain.source.uniform]:
            return max(clouds, key=lambda domain: domain.rho_peak).survey.middle
        return self.domains[1].lo if len(self.domains) > 1 else 0.0

    @cached_property
    def evolution(self) -> Evolution:
        show_step("tabulating the state")
        kind = PanelEvolution if self.space.refines else UniformEvolution
        return kind.of(self.space, *self.layout, self.resolution.level)

    @property
    def height_reference(self) -> Reals:
        """Where Ψ is zero at t = 0: left of the gas, or at x = 0 if the gas extends to −∞."""
        first = self.layout[0][0]
        return first.edges[0] if first.position is None else self.arithmetic.zeros(())[()]

    @cached_property
    def narrowest(self) -> Floats:
        return finest_cells(self.evolution.table, self.accuracy)

    @property
    def length(self) -> float:
        """The smallest width of a cloud, bump or slab; infinite if there is none."""
        return min((domain.survey.length for domain in self.filled), default=np.inf)

    @property
    def largest_rho(self) -> float:
        return max((domain.rho_peak for domain in self.filled), default=0) / (2 * np.pi)

    def reach(self, t: Reals) -> Floats:
        """How far the gas has spread, in x."""
        return max((domain.speed for domain in self.filled), default=1.0) * np.abs(approx(t))

    def extent(self, t: Reals) -> Floats:
        """The length on which a profile varies at the times t."""
        return self.reach(t) + (self.length if np.isfinite(self.length) else 1e-300)

    def evolve(
        self, t: Reals, x: Reals, method: str = "auto", pointwise: bool = True, start: Reals = None
    ) -> EvolvedCells:
        """Integrals over λ feel an error in K relative to E′t, and values at one λ relative to the state's width."""
        length = min((domain.drift for domain in self.filled), default=1.0) * np.abs(approx(t))
        width = min((domain.slope * domain.survey.length for domain in self.filled), default=np.inf)
        length = np.where(length == 0, min(width, 1.0), np.minimum(length, width / 4 if pointwise else np.inf))
        clouds = [domain.slope * domain.survey.length for domain in self.filled if not domain.source.uniform]
        if np.isfinite(min(clouds, default=np.inf)):  # the table's own rounding
            length = np.maximum(length, 10 * self.arithmetic.eps / self.accuracy * min(clouds))
        return self.evolution.solve(t, x, length, method, start)

    def run(self, task: Any, local: bool, *columns: Reals) -> list[tuple[Indices, Any]]:
        """The task for a block of points, as parts (rows, estimate)."""
        if not local and hasattr(task, "interpolated") and (estimate := task.interpolated(self, *columns)):
            return [(np.arange(len(columns[0])), estimate)]
        if not self.space.adapts:
            return [(np.arange(len(columns[0])), task(self, local, *columns))]

        def compute(space: RapiditySpace, rows: Indices) -> Any:
            return task(self._on(space, local), local, *(column[rows] for column in columns))

        space = task.space_for(self, *columns) if hasattr(task, "space_for") else self.space
        if local and self.pieces[self.piece_of(columns[1][:1])[0]].source.uniform:  # all its points are alike
            ((_, estimate),) = space.adapted(1, compute)
            return [(row, estimate) for row in np.arange(len(columns[0]))[:, None]]
        return space.adapted(len(columns[0]), compute)

    def _on(self, space: RapiditySpace, local: bool) -> "Discretisation":
        """The same table with a finer grid."""
        other = copy.copy(self)
        other.space = space
        if not local:
            other.evolution = PanelEvolution(space, self.evolution.table)
        return other

    def piece_of(self, x: Reals) -> Indices:
        edges = np.array([self.arithmetic.constant(piece.lo) for piece in self.pieces[1:]], dtype=x.dtype)
        return np.searchsorted(edges, x, side="right")

    def local(self, x: Reals) -> InitialCells:
        """The initial state, straight from its formulas, at positions in one piece."""
        source = self.domains[self.piece_of(x[:1])[0]].source
        if self.space.guesses:  # inside `run`, which regroups the points if the grid is too coarse
            return source.settle(self.space, x)
        return self.space.adapted(len(x), lambda space, _: source.settle(space, x), together=True)[0][1]

    def least_peak(self, weight: Any, t: Reals) -> Floats:
        """A low estimate of the peak over x of ∫ |weight(gas, species, λ)| ρ dλ."""
        estimates = [
            domain.least_peak(np.abs(weight(self.gas, domain.species, domain.rapidity)), approx(t))
            for domain in self.filled
        ]
        return np.max([np.zeros(len(t)), *estimates], axis=0)


class Discretisations:
    """The discretisations of one state in one arithmetic. The least recently used are dropped."""

    def __init__(self, state: State, arithmetic: Arithmetic) -> None:
        # It must not hold the state, which is the key under which it is kept.
        self.model, self.pieces, self.domains = state.model, state._pieces, domains_of(state)
        self.arithmetic = arithmetic
        self._floats = None if arithmetic is DOUBLE else Discretisations.of(state, DOUBLE)
        self._kept: dict[Resolution, Discretisation] = {}
        self._domains: dict[Interval | None, list[Domain]] = {None: self.domains}
        self._lock = threading.RLock()

    @staticmethod
    def of(state: State, arithmetic: Arithmetic) -> "Discretisations":
        kept = _by_state.setdefault(state, {})
        return kept.get(arithmetic) or kept.setdefault(arithmetic, Discretisations(state, arithmetic))

    @property
    def in_floats(self) -> "Discretisations":
        return self._floats or self

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_lock"} | {"_floats": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())

    def unbuilt(self, resolution: Resolution) -> Discretisation:
        with self._lock:
            if (window := resolution.window) and window not in self._domains:
                self._domains[window] = [domain.within(window) if domain.open else domain for domain in self.domains]
            discretisation = self._kept.pop(resolution, None) or Discretisation(
                self.model, self.pieces, resolution, self.arithmetic, self._domains[resolution.window]
            )
            self._kept[resolution] = discretisation
            return discretisation

    def get(self, resolution: Resolution, tabulated: bool = True) -> Discretisation:
        """The discretisation with its space and, if `tabulated`, its table."""
        with self._lock:
            discretisation = self.unbuilt(resolution)
            if "space" not in vars(discretisation):
                self._forget()
            _ = discretisation.evolution if tabulated else discretisation.space
            return discretisation

    def covers(self, resolution: Resolution, interval: Interval) -> bool:
        if self.model.species is None:  # only a resolution with a cover keeps long strings apart
            return False
        discretisation = self.unbuilt(resolution)
        lo, hi = np.clip(interval, *discretisation.gas.limits)
        return bool(
            (discretisation.envelope.ranges[:, 0] <= lo).all() and (hi <= discretisation.envelope.ranges[:, 1]).all()
        )

    def _forget(self) -> None:
        def size(discretisation: Discretisation) -> int:
            entries = discretisation.space.grid.size**2 if "space" in vars(discretisation) else 0
            return entries * (_LONG_BYTES if self.arithmetic.digits else _FLOAT_BYTES)

        while len(self._kept) > _KEPT_DISCRETISATIONS or (
            len(self._kept) > 2 and sum(map(size, self._kept.values())) > _KEPT_BYTES
        ):
            del self._kept[next(iter(self._kept))]
        windows = {None} | {resolution.window for resolution in self._kept}
        self._domains = {window: domains for window, domains in self._domains.items() if window in windows}
