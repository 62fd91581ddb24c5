"""Where a source lives in x and λ, found by sampling it on all scales around its landmarks."""

from typing import Any

import numpy as np

from ..arithmetic import DOUBLE, Arithmetic, Array, approx
from ..caching import cached_property
from ..errors import InputError
from ..formulas import lam, x
from ..formulas.landmarks import centres
from ..models import Dispersion
from .axis import NOISE, Axis, spread_over
from .overflow import Undefined, finite_part
from .sources import Source

_SPECIES_SAMPLED = 6


class Survey:
    """The outline of a source on the interval (lo, hi), as `values` at `x.samples` × `lam.samples`."""

    def __init__(self, source: Source, gas: Dispersion, lo: float, hi: float) -> None:
        self.source, self.gas, self.lo, self.hi = source, gas, lo, hi
        found = [centres(formula, source.ranges) for formula in source.formulas]
        self.x, self.lam = (
            Axis(set().union(*(f[name] for f in found)), *limits, [f.knots.get(name, []) for f in source.formulas])
            for name, limits in [("x", (lo, hi)), ("lam", gas.limits)]
        )
        if source.uniform:
            self.x.samples, self.x.ladders = self.x.centres[:1], []
        source.validate(gas, self.x.samples, self.lam.samples[::3])
        self._scan()
        self.settles = all(map(self._settles, (0, 1)))
        if not self.settles or self.peak == 0:
            return
        for axis, profile in [(self.x, self._deviation(None)), (self.lam, self.values.max(axis=0))]:
            inside = np.flatnonzero(profile > 1e-7 * profile.max())
            if len(inside) and len(axis.samples) > 1:
                ends = axis.samples[[max(inside[0] - 1, 0), min(inside[-1] + 1, len(profile) - 1)]]
                axis.add(np.linspace(ends[0], ends[1], 48 if axis is self.x else 96))
        self._scan()
        self._check_decay()

    def outline(self, y: Array, rapidity: Array, arithmetic: Arithmetic = DOUBLE, signed: bool = False) -> Array:
        """The outline on y × rapidity, summed over the species."""
        gas = self.gas.using(arithmetic)
        count = min(gas.count, _SPECIES_SAMPLED) if self.source.alike_in_all_species and gas.count > 16 else gas.count
        outline = self.source.signed_outline if signed else self.source.outline
        return sum(outline(gas, species, y[:, None], rapidity) for species in range(count))

    def _scan(self) -> None:
        values = np.array(self.outline(self.x.samples, self.lam.samples))
        if not np.isfinite(values).all():
            values = self._without_overflow(values)
        self.peak = float(values.max())
        if values.min() < -1e-12 * self.peak:
            place = self._place(*map(int, np.unravel_index(values.argmin(), values.shape)))
            raise InputError(
                f"{self.source.what} is negative at x = {place[x]:.6g}, lam = {place[lam]:.6g}. "
                "It must be 0 or more; Max(0, ...) clips it."
            )
        self.values = values
        self.__dict__.pop("length", None)

    def _place(self, row: int, column: int) -> dict[Any, float]:
        """A sample, without the tiny offset that keeps it away from a centre."""
        return {x: round(self.x.samples[row], 7) + 0, lam: round(self.lam.samples[column], 7) + 0}

    def _without_overflow(self, values: Array) -> Array:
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
        self.x.samples, self.lam.samples = self.x.samples[rows], self.lam.samples[columns]
        # What is left lies off both lines through the peak. If it is inside the gas, tabulating will meet it.
        return np.nan_to_num(values[rows, columns], nan=0, posinf=0, neginf=0)

    def is_empty_beyond(self, side: int) -> bool:
        """Whether the gas ends on the left (0) or right (1), with a finite number of particles."""
        far = abs(self.x.samples[-side]) * self.values[-side].max()
        return not self.source.uniform and far <= 1e-15 * self.peak * min(self.length, 1e3)

    def _deviation(self, side: int | None) -> Array:
        """How far each row is from the state at the left or right end, or from the nearer of the two."""
        if side is None:
            return np.minimum(self._deviation(0), self._deviation(1))
        return np.abs(self.values - self.values[-side]).max(axis=1)

    def _settles(self, side: int) -> bool:
        """Whether the state is uniform far out. A background that is approached as a power does not count."""
        if self.source.uniform or np.isfinite((self.lo, self.hi)[side]) or self.peak == 0:
            return True
        outward = slice(None, None, 1 if side else -1)
        deviation, distance = self._deviation(side)[outward], np.abs(self.x.samples[outward])
        if deviation[-3:].max() > NOISE * self.peak:
            return False
        coarse, fine = (distance[np.flatnonzero(deviation >= level * deviation.max())[-1]] for level in (1e-3, 1e-12))
        return self.is_empty_beyond(side) or deviation.max() == 0 or fine < 300 * max(coarse, self.length)

    def _check_decay(self) -> None:
        envelope = self.values.max(axis=0)
        core = np.abs(self.lam.samples[envelope >= self.peak / 2]).max()
        for side in (0, 1):
            if (
                np.isinf(self.gas.limits[side])
                and envelope[-side] * abs(self.lam.samples[-side]) > 1e-9 * self.peak * core
            ):
                raise InputError(
                    f"{self.source.what} does not decay as lam goes to {'-+'[side]}infinity at "
                    f"x = {self._place(int(self.values[:, -side].argmax()), 0)[x]:.6g}, so the density is infinite. "
                    "Make it fall faster than 1/lam^2, for example like exp(-lam^2)."
                )

    @property
    def profile(self) -> Array:
        """∫ outline dλ at each sample of x."""
        return np.trapezoid(self.values, self.lam.samples, axis=1)

    @cached_property
    def length(self) -> float:
        """The width of the state's main feature in x."""
        if self.source.uniform:
            return self.hi - self.lo
        excess = self.values.max(axis=1) if self.hi - self.lo < np.inf else self._deviation(None)
        excess = np.where(excess > 30 * NOISE * self.peak, excess, 0)
        if not excess.any():
            return self.hi - self.lo
        return float(np.trapezoid(excess, self.x.samples) / excess.max())

    @property
    def middle(self) -> float:
        """The position of that feature: a centre if one is near."""
        place = self.x.samples[self._deviation(None).argmax()]
        nearest = self.x.centres[np.abs(self.x.centres - place).argmin()]
        return float(nearest if abs(nearest - place) < self.length / 2 else place)

    @cached_property
    def rows(self) -> Array:
        """The positions at which the outline is largest for some rapidity."""
        return self.x.samples[np.unique(self.values.argmax(axis=0))]

    @cached_property
    def columns(self) -> Array:
        """A few rapidities that between them show the state's features in x."""
        return self.lam.samples[
            spread_over(np.abs(self.values - self.values[0]).max(axis=0) + self.values[0] * 1e-20, self.lam.samples, 9)
        ]

    @cached_property
    def x_seeds(self) -> Array:
        return self.x.seeds(self.values)

    @cached_property
    def lam_seeds(self) -> Array:
        return self.lam.seeds(self.values.T)

    def extent(self, threshold: float, arithmetic: Arithmetic) -> tuple[float, float]:
        """The interval outside which the state is uniform to within `threshold` of its peak."""
        ends, samples = [self.lo, self.hi], self.x.samples
        anchor = self.middle
        for side in (0, 1):
            if np.isfinite(ends[side]):
                continue
            if self.is_empty_beyond(side):
                size = self.values.max(axis=1) * np.maximum(1, np.abs(samples - anchor) / self.length)
                varies = size > threshold * self.peak
            else:
                # Relative to the background, which is all that is left at long times.
                background = self.values[-side].max()
                varies = self._deviation(side) > max(threshold, NOISE) * background
                if arithmetic.digits:
                    exact = self.outline(arithmetic.array(samples), arithmetic.array(self.columns), arithmetic)
                    varies |= np.abs(approx(exact - exact[-side])).max(axis=1) > threshold * background
            inside = np.flatnonzero(varies) if varies.any() else [np.abs(samples - anchor).argmin()]
            ends[side] = samples[np.clip(inside[-side] + 2 * side - 1, 0, len(samples) - 1)]
        return ends[0], ends[1]
