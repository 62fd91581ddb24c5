"""The initial state cut into regions of x."""

from dataclasses import dataclass, field

import numpy as np

from ..arithmetic import Arithmetic, Reals, approx
from ..formulas import x
from ..spectral.adaptive import Panels, Tolerance
from ..spectral.basis import Basis
from ..spectral.grid import Grid
from ..states.state import Piece
from ..survey.domain import Domain
from ..thermodynamics.sources import Source

THIN = 1e-5
"""Tuned, of a state's width: a narrower panel or strip adds little to any integral, and may be less accurate."""
_NEAR_EDGE = 1e-2  # tuned, of a region's width: an edge so close to a place can stand for it
_TAIL = 30  # tuned, in widths of a cloud: a longer panel lies in its tail, where errors add up over the length
_SLIVER = 0.4  # tuned, of a feature's scale


@dataclass
class Region:
    """An interval with inner `edges`, at which the state may jump if they are `hard`.

    A region without `panels` is uniform, and equals the source at `position`, or the vacuum if that is None.
    The two outermost regions have no width: they stand for everything beyond.
    """

    domain: Domain
    edges: Reals
    hard: list[bool]
    """For the left end of each interval between the edges."""
    position: Reals = None
    varies: bool = False
    grid: Grid = field(init=False)
    """The rapidities on which its smooth functions are held."""
    merged: bool = False
    """Whether its panels may step over features of the state, so that each strip must look for its own."""
    smooth: Reals = None
    """Of a uniform region, (smooth functions, nodes)."""
    panels: Panels = field(init=False)
    """Of a varying region. Its groups are the smooth functions, then the fields or the levels."""

    @property
    def source(self) -> Source:
        return self.domain.source

    def add_edge(self, place: Reals) -> None:
        """A soft one, across which the state is continuous."""
        index = int(np.searchsorted(self.edges, place))
        self.edges, self.hard = np.insert(self.edges, index, place), [*self.hard[:index], False, *self.hard[index:]]


def lay_out(pieces: tuple[Piece, ...], domains: list[Domain], threshold: float, arithmetic: Arithmetic) -> list[Region]:
    """The regions from left to right."""
    regions: list[Region] = []
    for piece, domain in zip(pieces, domains, strict=True):
        lo, hi = arithmetic.constant(piece.lo), arithmetic.constant(piece.hi)
        if domain.empty or domain.source.uniform:
            position = None if domain.empty else arithmetic.zeros(1)
            regions.append(Region(domain, np.array([lo, hi]), [True], position))
            continue
        survey = domain.survey
        first, last = survey.extent(threshold, arithmetic)
        ends = [
            exact if float(exact) == near else arithmetic.array(near)[()] for exact, near in [(lo, first), (hi, last)]
        ]
        edges = np.concatenate([ends[:1], domain.breaks.between(x, first, last, arithmetic, 10 * threshold), ends[1:]])
        hard = [ends[0] == lo] + [True] * (len(edges) - 2)
        beyond = [
            None if not domain.open and survey.is_empty_beyond(side) else np.array([ends[side]]) for side in (0, 1)
        ]
        if ends[0] != lo:
            regions.append(Region(domain, np.array([lo, ends[0]]), [True], beyond[0]))
        regions.append(Region(domain, edges, hard, varies=True))
        if ends[1] != hi:
            regions.append(Region(domain, np.array([ends[1], hi]), [False], beyond[1]))
    if len(regions) == 1:
        regions.append(Region(regions[0].domain, arithmetic.zeros(2), [False], regions[0].position))
        regions[0].edges = arithmetic.zeros(2)
    regions[0].edges[0], regions[-1].edges[1], regions[0].hard = regions[0].edges[1], regions[-1].edges[0], [False]
    return regions


def hard_edges(regions: list[Region]) -> Reals:
    """The positions at which the state may jump."""
    return np.concatenate([region.edges[:-1][region.hard] for region in regions])


def edge_near(regions: list[Region], place: float, arithmetic: Arithmetic) -> Reals:
    """The nearest edge. Inside a varying region that has none close by, one is added."""
    for region in regions:
        lo, hi = approx(region.edges[[0, -1]])
        if region.varies and lo < place < hi:
            if np.abs(approx(region.edges) - place).min() > _NEAR_EDGE * min(region.domain.survey.length, hi - lo):
                region.add_edge(arithmetic.array(place)[()])
            break
    edges = np.concatenate([region.edges for region in regions])
    return edges[np.abs(approx(edges) - place).argmin()]


def spatial_tolerance(region: Region, accuracy: float, peaks: list[float], short: float = THIN) -> Tolerance:
    survey = region.domain.survey
    length = min(survey.length, float(region.edges[-1] - region.edges[0]))
    cloud = not region.domain.open and all(
        np.isfinite(end) or survey.is_empty_beyond(side) for side, end in enumerate((survey.lo, survey.hi))
    )
    return Tolerance(accuracy, peaks, short * length, _TAIL * length if cloud else np.inf)


def seeded_edges(edges: Reals, seeds: Reals, arithmetic: Arithmetic) -> Reals:
    """The edges and those seeds that leave no sliver, smallest scales first."""
    taken, added = list(approx(edges)), []
    for place, scale in seeds[np.argsort(seeds[:, 1])]:
        if taken[0] < place < float(edges[-1]) and np.abs(np.array(taken) - place).min() > _SLIVER * scale:
            taken.append(place)
            added.append(place)
    return np.sort(np.concatenate([edges, arithmetic.array(np.array(added))]))


def merge_panels(region: Region, basis: Basis, tolerance: Tolerance) -> None:
    """Joins neighbouring panels while one series holds both.

    A thin ridge needs many panels to be seen, though its integrals over λ are smooth and each strip meets little of it.
    """
    lo, hi, values, idle, parity = region.panels.lo, region.panels.hi, region.panels.values, 0, 0
    while idle < 2 and len(lo) > 1:
        left, parity = np.arange(parity, len(lo) - 1, 2), 1 - parity
        left = left[~np.isin(hi[left], region.edges)]
        halves = [values[side].reshape(len(left), basis.order, values[0, 0].size) for side in (left, left + 1)]
        cut = (2 * (hi[left] - lo[left]) / (hi[left + 1] - lo[left]) - 1)[:, None]
        inside = np.where(
            basis.nodes < cut, 2 * (basis.nodes + 1) / (1 + cut) - 1, 2 * (basis.nodes - 1) / (1 - cut) + 1
        )
        weights = basis.lagrange(inside)
        joined = np.where((basis.nodes < cut)[..., None], weights @ halves[0], weights @ halves[1])
        old = np.hstack([(basis.nodes + 1) * (1 + cut) / 2 - 1, (basis.nodes - 1) * (1 - cut) / 2 + 1])
        error = np.abs(basis.lagrange(old) @ joined - np.hstack(halves)).max(axis=1).reshape(-1, *values.shape[2:])
        allowed = tolerance(np.abs(values).max(axis=1), hi - lo)[left]
        good = (error <= allowed).all(axis=(1, 2))
        left, idle = left[good], 0 if good.any() else idle + 1
        values[left], hi[left] = joined[good].reshape(-1, *values.shape[1:]), hi[left + 1]
        lo, hi, values = (np.delete(item, left + 1, axis=0) for item in (lo, hi, values))
    region.panels, region.merged = Panels(lo, hi, np.zeros(len(lo), dtype=int), values), True
