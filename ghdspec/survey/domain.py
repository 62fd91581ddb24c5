"""One source on one interval of x, with estimates of its size from coarse solutions."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ..arithmetic import DOUBLE, Floats
from ..errors import ConvergenceError, InputError
from ..formulas import lam
from ..models import Dispersion
from ..spectral.axis import spread_over
from ..thermodynamics.envelope import Envelope
from ..thermodynamics.rapidity_space import RapiditySpace, panel_space
from ..thermodynamics.sources import InitialCells, Source, StringSizes
from ..thermodynamics.string_count import roughly_closed, string_sizes
from ..thermodynamics.yang_yang import Gibbs
from .breaks import Breaks, off_centre
from .poles import capped, find_poles
from .survey import Survey

_COARSE_ACCURACY, _COARSE_ORDER = 1e-4, 8
_COARSE_CUT = 1e-2 * _COARSE_ACCURACY  # of the peak: where the coarse grids end
_FEW_SEEDS, _NARROWEST_WINDOW = 8, 1e-12
_SUBSTANTIAL = 0.01  # of the peak: with so much at its last node, a grid has cut the gas off
_WIDENING, _MOST_WIDENINGS = 0.2, 16  # of the range in rapidity, on each side that is cut off
_SETTLED_RANGE = 0.56  # a range holds its solution if that asks for at most 6 % more on each side
_NO_GAS = 1e-30  # stands for the importance 0
_EDGE_PARTS = 16  # the end of the gas is located to this share of the distance between two samples
_OCCUPIED_WEIGHT = 1e5  # tuned, times the threshold: the importance of a rapidity with a large n but little gas
# Tuned. The margin differs between thresholds and sides, so two grids share no cut and no edge is a point of symmetry.
_MARGIN, _MARGIN_FOR_A_DIGIT, _MARGIN_DIGITS, _MARGIN_SIDES = 0.004, 0.0004, 20, np.array([-1, 1.3])


class Domain:
    """A source on (lo, hi). If it never becomes uniform it is `open`, and `survey` covers only a window.

    Its survey on all of (lo, hi) is `whole`. If it has `poles`, `source` has them capped roughly; see `resolved_to`.

    Unless it is `empty`, it has these rough measures.

    Attributes:
        rho_peak: The largest 2πρ.
        n_peak: The largest occupation.
        n_persists: Whether n stays finite at large |λ|, where only ρ_s decays.
        slope: |P′| at the peak.
        width: The width of the peak in λ.
        fano_factor: ∫ ρ_s/γ″ dλ over ∫ ρ dλ.
        typical: ρ dλ at `species` and `rapidity`: where the density is largest, and at the left and right ends.
        speed: The spread of E′/P′ in the gas.
        drift: The spread of E′.
    """

    def __init__(self, source: Source, gas: Dispersion, lo: float, hi: float, unending: bool) -> None:
        self._stated, self.poles = source, find_poles(source, gas, lo, hi)
        source = capped(source, self.poles)
        self.source, self.gas, self.lo, self.hi, self.unending = source, gas, lo, hi, unending
        self.open, self.empty = False, source.empty
        self.strings: StringSizes | None = None
        if self.empty:
            return
        self.whole = Survey(source, gas, lo, hi)
        self.open = not self.whole.settles
        self._measure(self._first_window() if self.open else self.whole)

    def within(self, window: tuple[float, float]) -> "Domain":
        """The same open domain with another window. One that misses the domain is moved to its nearer end."""
        other, width = copy.copy(self), self.survey.hi - self.survey.lo
        lo, hi = max(min(window[0], self.hi - width), self.lo), min(max(window[1], self.lo + width), self.hi)
        with DOUBLE.context():
            other._measure(Survey(self.source, self.gas, lo, hi))
        return other

    def moved(self, lo: float, hi: float) -> "Domain":
        """The same uniform domain on another interval. Its measures need no second solve."""
        other = copy.copy(self)
        other.lo, other.hi = lo, hi
        if not self.source.empty:
            other.survey = other.whole = Survey(self.source, self.gas, lo, hi)
            other.breaks = Breaks(other.survey)
        return other

    def resolved_to(self, accuracy: float) -> "Domain":
        """The same with its poles capped so closely that this accuracy is kept."""
        if not self.poles:
            return self
        other = copy.copy(self)
        other.source = capped(self._stated, self.poles, accuracy)
        other.breaks = Breaks(self.survey, np.concatenate([pole.edges(accuracy) for pole in self.poles]))
        return other

    def _first_window(self) -> Survey:
        """A window with few features. It only tells the size of the gas, until points are asked for."""
        centre, width = np.clip(0, self.lo, self.hi), 1.0
        while True:
            try:
                survey = Survey(self.source, self.gas, *np.clip([centre - width, centre + width], self.lo, self.hi))
                if len(survey.x_seeds) <= _FEW_SEEDS or width < _NARROWEST_WINDOW:
                    return survey
                width *= _FEW_SEEDS / 2 / len(survey.x_seeds)
            except ConvergenceError:
                if width < _NARROWEST_WINDOW:
                    raise
                width *= _NARROWEST_WINDOW**0.25

    def _measure(self, survey: Survey) -> None:
        self.survey, self.breaks, self.empty = survey, Breaks(survey), survey.peak == 0
        self._coarse: tuple[RapiditySpace, Floats] | None = None
        samples = survey.rows, survey.x.samples, survey.lam.samples
        self.strings = string_sizes(self.source, self.gas, *samples) if self.unending and not self.empty else None
        if not self.empty:
            self._solve_coarsely()
        elif not self.open:
            self._check_truly_empty()

    def _check_truly_empty(self) -> None:
        known = not any(f.opaque for f in self.source.formulas) and isinstance(self.source, Gibbs)
        elsewhere = np.isfinite(self.lo) or np.isfinite(self.hi)  # a partition may leave out a whole cloud
        if not known and not elsewhere and not any(f.knots for f in self.source.formulas):
            raise InputError(
                f"{self.source.what} gave no particles at any point searched. If there is a narrow or distant cloud, "
                "say where with x_range=(a, b) and lam_range=(a, b); for an empty state use vacuum(model)."
            )

    def _shifts(self, species: int, rapidity: Floats) -> Floats:
        """w − ε at the positions of the coarse solutions, the densest first; 0 if the source has no such shift."""
        if self._coarse is None or species >= self._coarse[0].gas.count:
            return np.zeros((1, 1))
        space, moments = self._coarse
        return moments @ space.kernel_at(np.full(len(rapidity), species), self._tame(rapidity), transposed=True).T

    def stand_in(self, species: int, y: Floats, rapidity: Floats) -> Floats:
        """A function about as smooth in λ as ρ is."""
        return self.source.outline(self.gas, species, y, rapidity, self._shifts(species, rapidity)[0])

    def size(self, species: int, rapidity: Floats) -> Floats:
        """An upper estimate of ρ over all x, relative to its peak."""
        shift = np.maximum(self._shifts(species, rapidity), 0).max(axis=0)
        values = self.source.outline(self.gas, species, self.survey.rows[:, None], rapidity, shift)
        if self.source.fixed_by_levels:  # a Fermi sea is full however shallow it is
            return np.where((values > 0).any(axis=0), self.gas.p(species, rapidity, checked=False) / self.slope, 0)
        return np.nan_to_num(values, nan=0, posinf=0).max(axis=0) / self.survey.peak

    def _tame(self, rapidity: Floats) -> Floats:
        """Keeps the kernel away from rapidities at which it may overflow."""
        assert self._coarse is not None
        lo, hi = self._coarse[0].grid.lo.min(), self._coarse[0].grid.hi.max()
        return np.clip(rapidity, 3 * lo - 2 * hi, 3 * hi - 2 * lo)

    def _solve_coarsely(self) -> None:
        """Checks the state at a few positions, and measures its size there."""
        survey, profile = self.survey, self.survey.profile
        gas = roughly_closed(self.gas, self.strings) if self.strings else self.gas
        others = spread_over(survey.values.max(axis=1), survey.x.samples, 3)
        ends = np.searchsorted(survey.x.samples, survey.extent(DOUBLE.eps, DOUBLE)).clip(0, len(profile) - 1)
        y = survey.x.samples[[0] if self.source.uniform else [profile.argmax(), *ends, *others]]
        peak = survey.lam.samples[survey.values.max(axis=0).argmax(), None]
        self.slope = float(np.nan_to_num(gas.p(0, peak, checked=False)[0])) or 1.0
        self.width = float(profile.max() / survey.peak)
        self.rho_peak, self.n_peak = self.source.expected_peak(survey.peak, self.slope), 1.0
        local = self._settle_widely(gas, y)
        mesh, rho = local.mesh, local.rho(local.mesh)
        variance = mesh.integrate(gas.law("variance", mesh.component, local.n) * local.spacing(mesh))
        self.n_peak = self._peak(local, local.n)
        self.n_persists = bool(
            np.isinf(gas.limits).any() and local.n.flat[np.abs(mesh.nodes).argmax()] > _SUBSTANTIAL * self.n_peak
        )
        self.fano_factor = float(variance.max() / (2 * np.pi * mesh.integrate(rho).max() + 1e-300))
        owner, self.species = (
            np.broadcast_to(item, rho.shape).ravel() for item in (mesh.owner[:, None], mesh.component)
        )
        self.rapidity = mesh.nodes.ravel()
        self.typical = (rho * mesh.weights).ravel() * (owner == np.arange(3)[:, None] % len(y))
        flow = gas.e(self.species, self.rapidity)
        self.drift, self.speed = self._spread(flow), self._spread(flow / gas.p(self.species, self.rapidity))

    def _settle_widely(self, gas: Dispersion, y: Floats) -> InitialCells:
        """Repulsion widens a Gibbs state beyond its outline, so the range in λ grows until it holds the solution."""
        envelope, resolved = combined_envelope([self], gas, _COARSE_CUT, None), self.resolved_to(_COARSE_ACCURACY)
        for _ in range(_MOST_WIDENINGS):
            used, cover = envelope.ranges, (envelope.ranges.min(), envelope.ranges.max())
            if isinstance(self.source, Gibbs) and gas.count == 1:  # it may fill the range, whatever the outline says
                envelope = replace(envelope, importance=envelope.at_least(min(1, envelope.importance.max())))
            space = panel_space(
                gas,
                envelope,
                _COARSE_ORDER,
                _COARSE_ACCURACY,
                resolved.breaks.between(lam, *cover, DOUBLE, _COARSE_ACCURACY),
            )
            space = replace(space, pointwise=False)
            ((_, local),) = space.adapted(len(y), lambda own, _: resolved.source.settle(own, y), together=True)
            rho = local.rho(local.mesh)
            self.rho_peak = 2 * np.pi * self._peak(local, rho) or self.rho_peak
            if (pressure := self.source.shift_moments(local)) is None:
                return local
            self._coarse = local.space, pressure
            cut_off = [
                end != limit and rho[local.mesh.nodes == node].max() > _SUBSTANTIAL * rho.max()
                for end, limit, node in zip(cover, gas.limits, np.sort(local.mesh.nodes, None)[[0, -1]], strict=True)
            ]
            wider = tuple(cover + np.array([-_WIDENING, _WIDENING]) * np.ptp(cover) * cut_off)
            envelope = combined_envelope([self], gas, _COARSE_CUT, wider if any(cut_off) or gas.count > 1 else None)
            if (
                not any(cut_off)
                and (np.abs(envelope.ranges - used.mean(axis=1)[:, None]) <= _SETTLED_RANGE * np.diff(used)).all()
            ):
                return local
        raise ConvergenceError(f"{self.source.what} keeps growing in rapidity. It may not exist; lower mu.")

    def _peak(self, local: InitialCells, values: Floats) -> float:
        """The largest of the values on the mesh, without those close to a pole."""
        for pole in self.poles:
            values = values * (np.abs(local.mesh.nodes - pole.place) > pole.cap())
        return float(values.max())

    def _spread(self, values: Floats) -> float:
        weights = np.maximum(self.typical[0], 0) + 1e-300
        return float(np.sqrt(np.average((values - np.average(values, weights=weights)) ** 2, weights=weights)))

    def least_peak(self, weight: Floats, t: Floats) -> Floats:
        """A low estimate of the peak over x of ∫ weight ρ dλ at the times t, for a weight at `rapidity`."""
        peak, left, right = self.typical @ weight
        length = self.survey.length
        lasting = [end for end, limit in [(left, self.lo), (right, self.hi)] if np.isinf(limit) and not self.open]
        share = 1 if np.isinf(length) or self.open else length / (length + 4 * self.speed * np.abs(t))
        return np.maximum(max(lasting, default=0), peak * share / 2) + 0 * t

    def least_peak_anywhere(self, weight: Any, t: Floats) -> Floats:
        """The same from the outline, for a weight(gas, species, λ) that may favour another cloud than the densest."""
        survey, rapidity = self.survey, self.survey.lam.samples
        inside = np.flatnonzero(survey.values.max(axis=0) > DOUBLE.eps * survey.peak)
        if self.gas.count > 1 or not len(survey.x.features):
            return 0 * t
        inside = np.arange(inside[0], inside[-1] + 1)
        # The smaller step, because the next sample may be far beyond the gas.
        steps = np.minimum(np.diff(rapidity, prepend=-np.inf), np.diff(rapidity, append=np.inf))[inside]
        species, rapidity = 0 * inside, rapidity[inside]
        peak = (survey.values[:, inside] @ (np.abs(weight(self.gas, species, rapidity)) * steps)).max()
        speed, length = np.ptp(self.gas.e(0, rapidity) / self.gas.p(0, rapidity)), survey.x.features[:, 2].min()
        return peak * min(1, self.rho_peak / survey.peak) / (4 * np.pi) * length / (length + speed * np.abs(t))


def combined_envelope(
    domains: list[Domain], gas: Dispersion, threshold: float, cover: tuple[float, float] | None
) -> Envelope:
    """The envelope of all domains, with ranges cut where ρ falls below `threshold` and widened to `cover`."""
    domains = [domain for domain in domains if not domain.empty]
    if not domains:
        lo, hi = np.clip(cover or (-1.0, 1.0), *gas.limits) if not np.isfinite(gas.limits).all() else gas.limits
        lo, hi = (lo, hi) if lo < hi else ((lo, lo + 1) if lo == gas.limits[0] else (lo - 1, lo))
        return Envelope(
            np.array([lo, hi]),
            np.ones((gas.count, 1)) * _NO_GAS,
            np.tile([lo, hi], (gas.count, 1)),
            np.zeros((0, 2)),
            hi - lo,
        )
    main = max(domains, key=lambda domain: domain.rho_peak)
    samples = np.unique(np.concatenate([domain.survey.lam.samples for domain in domains]))
    centre = main.survey.lam.samples[main.survey.values.max(axis=0).argmax()]
    ranges, importance = np.zeros((gas.count, 2)), np.zeros((gas.count, len(samples) - 1))

    def size(species: int, rapidity: Floats) -> Floats:
        """Each domain keeps its own relative accuracy, since a faint one may outlast a dense cloud."""
        return np.max([domain.size(species, rapidity) for domain in domains], axis=0)

    def matters(rapidity: Floats, values: Floats) -> Floats:
        return np.flatnonzero(values * np.maximum(1, np.abs(rapidity - centre) / main.width) > threshold)

    for species in range(gas.count):
        values = size(species, samples)
        inside = matters(samples, values)
        if not len(inside):
            inside = np.array([values.argmax() if values.any() else np.abs(samples - centre).argmin()])
        for side in (0, 1):
            outer = inside[-side] + 2 * side - 1
            if not 0 <= outer < len(samples):
                ranges[species, side] = gas.limits[side] if np.isfinite(gas.limits[side]) else samples[-side]
                continue
            between = np.linspace(samples[inside[-side]], samples[outer], _EDGE_PARTS + 1)
            beyond = (matters(between, size(species, between)) + 1).max(initial=_EDGE_PARTS // 2)
            ranges[species, side] = between[min(beyond, _EDGE_PARTS)]
        density = np.minimum(values, 1) * main.rho_peak
        occupation = np.nan_to_num(density / gas.p(species, samples, checked=False), nan=0, posinf=0)
        weight = np.maximum(
            density / max(main.slope, main.rho_peak / max(1, main.n_peak)),
            np.minimum(occupation, 1) * min(1, _OCCUPIED_WEIGHT * threshold),
        )
        importance[species] = np.maximum(weight[1:], weight[:-1])
    digits = min(-np.log10(threshold), _MARGIN_DIGITS)
    ranges += np.diff(ranges) * _MARGIN_SIDES * (_MARGIN + _MARGIN_FOR_A_DIGIT * digits)
    ranges += np.diff(ranges) * np.array([-1, 1]) * max(domain.survey.tip_margin for domain in domains)
    if cover is not None:
        ranges = np.stack([np.minimum(ranges[:, 0], cover[0]), np.maximum(ranges[:, 1], cover[1])], axis=1)
    ranges = np.tile(gas.limits, (gas.count, 1)) if gas.periodic else np.clip(ranges, *gas.limits)
    seeds = np.concatenate([domain.survey.lam_seeds for domain in domains])
    seeds[:, 0] = off_centre(seeds)
    width, poles = min(domain.width for domain in domains), any(domain.poles for domain in domains)
    return Envelope(samples, importance, ranges, seeds, width, poles)
