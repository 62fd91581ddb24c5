"""Where a source lives in x and λ: proved by bounds where it has an expression, and sampled where not."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..arithmetic import DOUBLE, Arithmetic, Floats, Reals, approx
from ..caching import cached_property
from ..errors import ConvergenceError, InputError
from ..formulas import lam, x
from ..formulas.intervals import NoBound, Softplus
from ..formulas.landmarks import NOISE, Axis, bounded_axes, on_all_scales, scanned_axes
from ..models import Dispersion
from ..parallel import show_step
from ..spectral.axis import spread_over
from ..thermodynamics.sources import Source
from ..thermodynamics.yang_yang import Gibbs
from .overflow import Undefined, finite_part
from .slivers import with_slivers

_SPECIES_SAMPLED, _MANY_SPECIES = 6, 16  # tuned: the first few stand for more than so many that are alike
_ROUNDING = 16 * DOUBLE.eps
_NEGATIVE_ROUNDING = 1e-12  # of the peak: a formula whose terms cancel may fall so far below 0
_LOST_TAIL = 1e-9  # of the density: more than this beyond the last sample counts as diverging
_NEAR_ZERO, _CROWDED = 1e-45, 1e-11  # samples so near 0, or relatively so near each other, may be at a pole
_POLE_STEPS, _POLE_GROWTH = 1000, 1.02  # even a logarithm grows by so much over the last so many spacings
MILD_GROWTH = _POLE_STEPS**0.12  # rounding hides 1e-14 of a pole with this power, and more of a steeper one
_POLES_TRIED = 4  # the highest such samples
_TIP = 0.1  # a disc that three lines cross reaches less than this beyond the longest of them
_EVEN_SAMPLES = 96  # across the gas, where a scan has only graded ones
_LAST_SAMPLES = 6  # that must agree before the state counts as uniform
_TAIL_MARGIN = 1e-2  # at long times a whole tail meets at one point, where the peak has fallen
_SLOW_APPROACH = 300  # nine more digits at this much more distance: a power, not an exponential
_TAIL_LEVELS = 1e-3, 1e-12  # tuned: the distances at which a tail falls below them tell how fast it does
_COLUMNS, _FLAT_WEIGHT = 9, 1e-20  # tuned: the rapidities that are looked along, and the weight of one without features


class Survey:
    """The outline of a source on the interval (lo, hi), as `values` at `x.samples` × `lam.samples`.

    Attributes:
        expressions: The outline of each species, or None if it cannot be bounded and was only sampled.
        settles: Whether the state is uniform far out in x. If not, only a survey of a finite interval can be used.
    """

    def __init__(self, source: Source, gas: Dispersion, lo: float, hi: float) -> None:
        self.source, self.gas, self.lo, self.hi = source, gas, lo, hi
        self.species = _SPECIES_SAMPLED if source.alike_in_all_species and gas.count > _MANY_SPECIES else gas.count
        self.expressions: list[Any] | None = None
        axes = self._axes()
        self.x, self.lam = axes or (on_all_scales((lo, hi)), on_all_scales(gas.limits))
        if source.uniform:
            self.x = Axis(np.clip([0.0], lo, hi))
        source.validate(gas, self.x.samples, self.lam.samples)
        self._sample()
        self._refuse_poles()
        self.settles = (axes is not None or source.uniform or hi - lo < np.inf) and all(map(self._settles, (0, 1)))
        if not self.settles:
            return
        if self.peak > 0:
            self._check_decay()
        if axes is None:
            raise ConvergenceError(
                f"{source.what} has too many features to tabulate: it oscillates very often, or is a ridge in "
                "(x, lam) too thin for its length. Ask for earlier times or a smaller range of x; "
                "for a freely expanded cloud, start from the time at which it was upright."
            )
        self._find_features()

    def _axes(self) -> list[Axis] | None:
        show_step("finding the gas")
        source, limits = self.source, (self.lo, self.hi)
        expressions = [source.symbolic_outline(self.gas, species) for species in range(self.species)]
        if all(expression is not None for expression in expressions):
            with suppress(NoBound):
                switches = [switch.expression for variable in (x, lam) for switch in source.switches(variable)]
                axes = bounded_axes(
                    expressions, (0, 0) if source.uniform else limits, self.gas.limits, switches=switches
                )
                self.expressions = expressions
                return axes and with_slivers(source.switches(x, lam), axes)
        return scanned_axes(source.formulas, source.ranges, x=limits, lam=self.gas.limits)

    def _find_features(self) -> None:
        """Bounds give the features of smooth functions. Those of Fermi seas, curved jumps and scans show as bends."""
        formulas = [formula for formula in self.source.formulas if not formula.knots]
        bends = [any(formula.depends_on(variable) for formula in formulas) for variable in (x, lam)]
        if self.expressions is None and self.peak > 0:
            profiles = self._deviation(None), self.values.max(axis=0)
            self.x, self.lam = (
                _evened(axis, profile) if wanted else axis
                for axis, profile, wanted in zip((self.x, self.lam), profiles, bends, strict=True)
            )
            self._sample()
        elif not self.source.has_levels and not any(e.has(Softplus) for e in self.expressions or ()):
            bends = [False, False]
        self.x, self.lam = (
            (axis.with_bends(values) if wanted else axis).showing(values)
            for axis, values, wanted in zip((self.x, self.lam), (self.values, self.values.T), bends, strict=True)
        )

    def outline(self, y: Reals, rapidity: Reals, arithmetic: Arithmetic = DOUBLE, signed: bool = False) -> Reals:
        """The outline on y × rapidity, summed over the species."""
        gas = self.gas.using(arithmetic)
        outline = self.source.signed_outline if signed else self.source.outline
        return sum(outline(gas, species, y[:, None], rapidity) for species in range(self.species))

    def _sample(self) -> None:
        values = np.array(self.outline(self.x.samples, self.lam.samples))
        if not np.isfinite(values).all():
            values = self._without_overflow(values)
        self.peak = float(values.max())
        if values.min() < -_NEGATIVE_ROUNDING * self.peak:
            place = self._place(*map(int, np.unravel_index(values.argmin(), values.shape)))
            raise InputError(
                f"{self.source.what} is negative at x = {place[x]:.6g}, lam = {place[lam]:.6g}. "
                "It must be 0 or more; Max(0, ...) clips it."
            )
        self.values = values

    def _refuse_poles(self) -> None:
        """Samples close in on a pole as far as floats allow. Its height would make all other gas seem negligible."""
        for variable, samples, lines in [(x, self.x.samples, self.values), (lam, self.lam.samples, self.values.T)]:
            gaps = np.diff(samples, prepend=-np.inf, append=np.inf)
            at_zero = np.abs(samples) < _NEAR_ZERO
            step = np.where(at_zero, np.abs(samples), np.minimum(gaps[1:], gaps[:-1]))
            close = np.flatnonzero((at_zero | (step < _CROWDED * np.abs(samples))) & (step > 0))
            for index in close[np.argsort(-lines[close].max(axis=1))][:_POLES_TRIED]:
                sides = samples[index] + _POLE_STEPS * step[index] * np.array([-1, 1])
                beside = (
                    self.outline(sides, self.lam.samples) if variable == x else self.outline(self.x.samples, sides).T
                )
                # A uniform state needs no table in x, and integrals over λ can cope with a pole that stays low.
                mild = self.source.uniform and not at_zero[index] and not self._understates_poles
                if (
                    lines[index] > (MILD_GROWTH if mild else _POLE_GROWTH) * np.fmax(*beside) + NOISE**0.5 * self.peak
                ).any():
                    raise self.unbounded(variable, 0 if at_zero[index] else samples[index])

    def unbounded(self, variable: Any, place: float) -> InputError:
        return InputError(
            f"{self.source.what} grows without bound near {variable} = {place:.6g}. "
            "Cap it with Min, or round the singularity off, as in sqrt(x^2 + 1e-6) for abs(x)."
        )

    @property
    def _understates_poles(self) -> bool:
        """The outline of a Gibbs state is that of fermions, in which a pole of exp(−w) is a logarithm."""
        return isinstance(self.source, Gibbs) and set(self.gas.statistics_names) != {"fermion"}

    def _place(self, row: int, column: int) -> dict[Any, float]:
        """A sample, without the tiny offset that keeps it away from a centre."""
        return {x: round(self.x.samples[row], 7) + 0, lam: round(self.lam.samples[column], 7) + 0}

    def _without_overflow(self, values: Floats) -> Floats:
        try:
            rows, columns = finite_part(values, (self.x.samples, self.lam.samples))
        except Undefined as problem:
            exact = {x: self.x.samples[problem.args[0]], lam: self.lam.samples[problem.args[1]]}
            for formula in self.source.formulas:
                if not np.isfinite(formula.unchecked(DOUBLE, *(np.array([exact[v]]) for v in formula.variables))):
                    raise formula.not_finite([self._place(*problem.args)[v] for v in formula.variables]) from None
            raise InputError(
                f"{self.source.what} overflows at x = {exact[x]:.6g}, lam = {exact[lam]:.6g}. Change the units."
            ) from None
        self.x = Axis(self.x.samples[rows], self.x.features)
        self.lam = Axis(self.lam.samples[columns], self.lam.features)
        # What is left lies off both lines through the peak. If it is inside the gas, tabulating will meet it.
        return np.nan_to_num(values[rows, columns], nan=0, posinf=0, neginf=0)

    def is_empty_beyond(self, side: int) -> bool:
        """Whether the gas ends on the left (0) or right (1), with a finite number of particles."""
        far = abs(self.x.samples[-side]) * self.values[-side].max()
        return not self.source.uniform and (far == 0 or far <= _ROUNDING * self.peak * self.length < np.inf)

    def _deviation(self, side: int | None) -> Floats:
        """How far each row is from the state at the left or right end, or from the nearer of the two."""
        if side is None:
            return np.minimum(self._deviation(0), self._deviation(1))
        return np.abs(self.values - self.values[-side]).max(axis=1)

    def _settles(self, side: int) -> bool:
        """Whether the state is uniform far out. A background that is approached as a power does not count."""
        if self.source.uniform or np.isfinite((self.lo, self.hi)[side]):
            return True
        if self.peak == 0:
            return True
        outward = slice(None, None, 1 if side else -1)
        deviation, distance = self._deviation(side)[outward], np.abs(self.x.samples[outward])
        if deviation[-_LAST_SAMPLES:].max() > _ROUNDING * self.peak:
            return False
        coarse, fine = (distance[np.flatnonzero(deviation >= level * deviation.max())[-1]] for level in _TAIL_LEVELS)
        return self.is_empty_beyond(side) or deviation.max() == 0 or fine < _SLOW_APPROACH * max(coarse, self.length)

    def _check_decay(self) -> None:
        envelope = self.values.max(axis=0)
        core = np.abs(self.lam.samples[envelope >= self.peak / 2]).max()
        for side in (0, 1):
            if (
                np.isinf(self.gas.limits[side])
                and envelope[-side] * abs(self.lam.samples[-side]) > _LOST_TAIL * self.peak * core
            ):
                raise InputError(
                    f"{self.source.what} does not decay as lam goes to {'-+'[side]}infinity at "
                    f"x = {self._place(int(self.values[:, -side].argmax()), 0)[x]:.6g}, so the density is infinite. "
                    "Make it fall faster than 1/lam^2, for example like exp(-lam^2)."
                )

    @property
    def profile(self) -> Floats:
        """∫ outline dλ at each sample of x."""
        return np.trapezoid(self.values, self.lam.samples, axis=1)

    @cached_property
    def length(self) -> float:
        """The width of the state's main feature in x."""
        if self.source.uniform:
            return self.hi - self.lo
        excess = self.values.max(axis=1) if self.hi - self.lo < np.inf else self._deviation(None)
        excess = np.where(excess > NOISE * self.peak, excess, 0)
        if not excess.any():
            return self.hi - self.lo
        return float(np.trapezoid(excess, self.x.samples) / excess.max())

    @property
    def middle(self) -> float:
        """The position of that feature, or 0 if that is near."""
        place = float(self.x.samples[self._deviation(None).argmax()])
        return 0.0 if abs(place) < self.length / 2 and self.lo <= 0 <= self.hi else place

    @cached_property
    def rows(self) -> Floats:
        """The positions at which the outline is largest for some rapidity."""
        return self.x.samples[np.unique(self.values.argmax(axis=0))]

    @cached_property
    def columns(self) -> Floats:
        """A few rapidities that between them show the state's features in x."""
        variation = np.abs(self.values - self.values[0]).max(axis=0) + self.values[0] * _FLAT_WEIGHT
        return self.lam.samples[spread_over(variation, self.lam.samples, _COLUMNS)]

    @property
    def x_seeds(self) -> Floats:
        return self.x.seeds

    @property
    def lam_seeds(self) -> Floats:
        return self.lam.seeds

    @cached_property
    def tip_margin(self) -> float:
        """The share by which to widen a range, since the tip of a curved edge may lie between two lines of samples."""
        return _TIP * bool(self.source.switches(x, lam))

    def extent(self, threshold: float, arithmetic: Arithmetic) -> tuple[float, float]:
        """The interval outside which the state is uniform to within `threshold` of its peak."""
        ends, samples, anchor = [self.lo, self.hi], self.x.samples, self.middle
        threshold *= _TAIL_MARGIN
        for side in (0, 1):
            if np.isfinite(ends[side]):
                continue
            if self.is_empty_beyond(side):
                size = self.values.max(axis=1) * np.maximum(1, np.abs(samples - anchor) / self.length)
                varies = size > threshold * self.peak
            else:
                # Relative to the background, which is all that is left at long times.
                background = self.values[-side].max()
                varies = self._deviation(side) > max(threshold, _ROUNDING) * background
                if arithmetic.digits:
                    exact = self.outline(arithmetic.array(samples), arithmetic.array(self.columns), arithmetic)
                    varies |= np.abs(approx(exact - exact[-side])).max(axis=1) > threshold * background
            inside = np.flatnonzero(varies) if varies.any() else [np.abs(samples - anchor).argmin()]
            ends[side] = samples[np.clip(inside[-side] + 2 * side - 1, 0, len(samples) - 1)]
        margin = self.tip_margin * (ends[1] - ends[0]) * np.isinf([self.lo, self.hi])
        return max(ends[0] - margin[0], self.lo), min(ends[1] + margin[1], self.hi)


def _evened(axis: Axis, profile: Floats) -> Axis:
    """With even samples across the part in which the profile is not small."""
    inside = np.flatnonzero(profile > NOISE**0.5 * profile.max())
    if not len(inside):
        return axis
    ends = axis.samples[np.clip(inside[[0, -1]] + [-1, 1], 0, len(profile) - 1)]
    return Axis(np.union1d(axis.samples, np.linspace(ends[0], ends[1], _EVEN_SAMPLES)))
