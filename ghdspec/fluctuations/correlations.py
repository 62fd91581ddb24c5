"""Two-point functions of an evolving gas whose initial fluctuations are those of a local GGE.

In terms of white noise ξ(x₀, λ) of variance ρ_s/γ″, with θ = θ(u(λ) − x₀),

    δq(t, x) = ∫ ∂ₓu h^dr ξ(u(λ), λ) dλ + ∫∫ (θ ∂ₓh^dr + V) ξ dx₀ dλ,
    V(x₀, ·) = (1 − T n(0, x₀))⁻¹ T [θ ∂ₓ((n(0, x₀) − n(t, x)) h^dr)].

A correlation is the covariance of two such sums, and no terms of size 1/t cancel in it. V is smooth in λ and
belongs to one point, so all the pairs of that point share it; see `stretch_tree`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..accuracy.discretisation import Discretisation
from ..accuracy.refinement import Estimate, points_in_block
from ..arithmetic import Indices, Reals
from ..blocks import slices
from ..errors import ConvergenceError
from ..survey.domain import Domain
from ..thermodynamics.charges import Charge
from ..thermodynamics.rapidity_space import RapiditySpace
from .cuts import Cut, moments_of
from .kernel import blur, modes_beside
from .local import refuse_initial_jumps
from .probes import Probe
from .scales import FLOOR_SHARE, at_least, coupling, typical_covariance
from .stretch_tree import StretchTree, at_once, products

# How the work is grouped. All are tuned, for time and memory.
_MOST_PAIRS = 40_000  # in a block
_PAIRS_MARGIN = 1.5  # a block takes this many times the mean number of pairs for each point
_VALUES_AT_ONCE = 1_000_000
_MOSTLY_WANTED = 0.7  # below this share, the wanted pairs are picked out before any are halved
_SHARED_SPAN = 4  # points share a tree in x₀ while all their origins span at most so many times the widest's
# Measured for KdV: the error under a logarithm over a power of the accuracy.
_ALGEBRAIC_CHARGES, _ALGEBRAIC_MODES, _ALGEBRAIC_POWER = 6e-3, 0.3, 0.25
_FINEST_ALGEBRAIC = 1e-9  # measured: the finest accuracy that is quick there
_BEYOND_REACH = _FINEST_ALGEBRAIC / 1000  # and that beyond which none is tried

Columns = list[Reals]
"""The arguments of a probe for one side of the pairs, starting with t and x."""


def _distinct(columns: Columns) -> tuple[Columns, Indices]:
    """The distinct rows of the columns in order, and the index of each row among them."""
    ranks = np.stack([np.unique(column, return_inverse=True)[1] for column in columns], axis=1)
    _, first, index = np.unique(ranks, axis=0, return_index=True, return_inverse=True)
    return [column[first] for column in columns], index.ravel()


def _covariances(
    discretisation: Discretisation, build: Callable[..., Probe], first: Columns, second: Columns, unit: float
) -> Reals:
    """The pairs are halved until their points can share one probe."""
    points, index = _distinct([np.concatenate(both) for both in zip(first, second, strict=True)])
    a, b = index.reshape(2, -1)
    values, wanted = discretisation.arithmetic.zeros(len(a)), (first[0] != 0) | (second[0] != 0)
    if wanted.all() and len(points[0]) <= max(2, points_in_block(discretisation) // 2):
        pairs = _Pairs(build(discretisation, *points), a, b)
        if len(values) == 1 or pairs.high - pairs.low <= _SHARED_SPAN * pairs.widest:
            return pairs.covariances(unit)
        wanted = pairs.connected
    larger = max((np.unique(side, return_inverse=True)[1] for side in (a, b)), key=np.max)
    lower = larger < (larger.max() + 1) // 2 if wanted.mean() > _MOSTLY_WANTED else wanted
    for part in (wanted & lower, wanted & ~lower):
        if part.any():
            first_part, second_part = ([column[part] for column in side] for side in (first, second))
            values[part] = _covariances(discretisation, build, first_part, second_part, unit)
    return values


class _Pairs:
    """Pair i joins the points a[i] and b[i] of the probe. All their origins lie between `low` and `high`."""

    def __init__(self, probe: Probe, a: Indices, b: Indices) -> None:
        self.probe, self.a, self.b, self.discretisation = probe, a, b, probe.discretisation
        self.arithmetic, regions = probe.cells.arithmetic, probe.discretisation.layout[0]
        gas = [
            float(r.edges[0]) if r.position is None else limit
            for r, limit in [(regions[0], -np.inf), (regions[-1], np.inf)]
        ]
        low, high = np.clip(probe.span, gas[0], gas[1])
        self.connected = (low[a] <= high[b]) & (low[b] <= high[a])
        self.low, self.high, self.widest = low.min(), high.max(), (high - low).max()

    def covariances(self, unit: float) -> Reals:
        """`unit` is a small size for ∂ₓh^dr/h."""
        step, a, b = at_once(self.probe, _VALUES_AT_ONCE), self.a, self.b
        total = np.concatenate([self._pairwise(a[part], b[part]) for part in slices(len(a), step)])
        if np.any(self.probe.slope != 0):
            ends = self.arithmetic.array([self.low, self.high])
            total = total + StretchTree(self.probe, a, b, ends, self.widest, unit).integral() - self._overlap_below()
        return np.where(self.connected, total, self.arithmetic.zeros(()))

    def _pairwise(self, a: Indices, b: Indices) -> Reals:
        """The terms without V: those with a step θ(u_b − u_a), and the one from a shared characteristic."""
        probe, cells = self.probe, self.probe.cells
        time, distance = cells.t[a] - cells.t[b], cells.x[a] - cells.x[b]
        gap = self.discretisation.evolution.gap(time, distance, cells.shift[a] - cells.shift[b])
        equal_time = np.asarray(time == 0)
        gap[equal_time] = self.arithmetic.array(np.where(distance[equal_time] > 0, 1, -1))[:, None]
        cut = Cut(cells.space.grid, gap)
        below, above = probe.overlap.beyond(cut, a, positive=False), probe.overlap.beyond(cut, b)
        total = (below * probe.slope[b] + above * probe.slope[a]).sum(axis=1)
        if (same := np.flatnonzero(equal_time & (distance == 0))).size:
            other_side = moments_of(probe.overlap.masses)[b[same]] * probe.slope[a[same]]
            total[same] = (total[same] + other_side.sum(axis=1)) / 2
        if probe.dressed and len(cut.job):
            here, there = cut.sites(probe.count, a), cut.sites(probe.count, b)
            beside = modes_beside(cells, here, blur(self.discretisation, cells))
            noise = sum(modes.variance * probe.dressed(here, modes) * probe.dressed(there, modes) for modes in beside)
            weights = cells.spacing(here) * cells.spacing(there) / (2 * cells.two_pi)
            np.add.at(total, cut.job, (noise * weights)[:, 0] * cut.measure)
        return total

    def _overlap_below(self) -> Reals:
        """The probe counts ∫ ρ_s/γ″ dx₀ from the table's anchor, but the rule in x₀ starts at `low`."""
        evolution = self.discretisation.evolution
        cells = evolution.initial(self.arithmetic.array([self.low]))
        moments = cells.mesh.moments(cells.origins.integral(evolution.variance))
        return products(self.probe.slope * moments, self.probe.slope, self.a, self.b)


@dataclass(frozen=True, eq=False)
class TwoPoint:
    """⟨q_h(t, x) q_g(s, y)⟩ᶜ or, without charges, ⟨δn(t, x, λ) δn(s, y, ν)⟩, both without their δ peak."""

    charges: tuple[Charge, Charge] | None
    pairs_per_point: float
    what = "The correlation"

    def block_size(self, discretisation: Discretisation) -> int:
        points = max(1, points_in_block(discretisation) // 4)  # for each side, half of what may share a rule
        return int(min(points * max(1, _PAIRS_MARGIN * self.pairs_per_point), _MOST_PAIRS))

    def algebraic_error(self, domains: list[Domain], accuracy: float = _FINEST_ALGEBRAIC) -> float:
        """Under a logarithm the terms with V converge slowly and unevenly, so two results may agree by chance."""
        if not domains[0].gas.singular or (len(domains) == 1 and domains[0].source.uniform):
            return 0.0
        return (_ALGEBRAIC_CHARGES if self.charges else _ALGEBRAIC_MODES) * accuracy**_ALGEBRAIC_POWER

    def space_for(self, discretisation: Discretisation, *columns: Reals) -> RapiditySpace:
        """The step θ passes through all rapidities as x₀ varies, so no grid could follow it more cheaply."""
        return discretisation.space.resolving_kernel

    def __call__(self, discretisation: Discretisation, local: bool, *columns: Reals) -> Estimate:
        first, second = list(columns[: len(columns) // 2]), list(columns[len(columns) // 2 :])
        if not discretisation.filled:
            return Estimate(discretisation.arithmetic.zeros(len(first[0])), np.ones(len(first[0])))
        doubt = self.algebraic_error(discretisation.domains, discretisation.accuracy)
        if doubt and discretisation.accuracy < _BEYOND_REACH:
            raise ConvergenceError("With a logarithmic kernel a finer rule would take too long. Loosen tol.")
        for own, other in [(first, second), (second, first)]:
            refuse_initial_jumps(discretisation, own[1][(own[0] == 0) & (other[0] != 0)], self.what)
        length = discretisation.extent(np.maximum(np.abs(first[0]), np.abs(second[0])))
        build: Callable[..., Probe] = Probe.of_mode
        if self.charges:
            # With one charge, a point that is on both sides is solved once.
            h, g = self.charges
            charges = (h,) if h.formula.formulas == g.formula.formulas else (h, g)
            build, kind = partial(Probe.of_charges, charges), np.zeros(len(length), dtype=int)
            first, second = [*first, kind], [*second, kind + len(charges) - 1]
            typical = typical_covariance(discretisation, self.charges, first[0], second[0])
        else:
            typical = max(d.n_peak / (d.width * d.slope) for d in discretisation.filled) * np.ones(len(length))
        unit = FLOOR_SHARE * coupling(discretisation) / length.max()
        values = _covariances(discretisation, build, first, second, unit)
        typical = typical * np.where(first[0] == second[0], coupling(discretisation), 1)
        return Estimate(values, at_least(values, FLOOR_SHARE * typical / length), doubt=doubt)
