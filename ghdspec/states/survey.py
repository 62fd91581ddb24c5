"""Where a source lives in x and λ, found by sampling it on all scales around its landmarks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arithmetic import DOUBLE, Arithmetic, Array, approx
from ..caching import cached_property
from ..errors import InputError
from ..formulas import lam, x
from ..formulas.landmarks import centres
from ..models import Dispersion
from ..spectral.adaptive import singular_points
from .axis import NOISE, Axis, spread_over, switch_zeros
from .sources import CURVED_JUMP_REMEDY, Source

_SPECIES_SAMPLED = 6


class Survey:
    """The outline of a source on the interval (lo, hi), as `values` at `x.samples` × `lam.samples`."""

    def __init__(self, source: Source, gas: Dispersion, lo: float, hi: float) -> None:
        self.source, self.gas, self.lo, self.hi = source, gas, lo, hi
        found = [centres(formula, source.ranges) for formula in source.formulas]
        self.x, self.lam = (
            Axis(
                set().union(*(f[name] for f in found)),
                *limits,
                [f.knots.get(name, []) for f in source.formulas],
            )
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
                axis.add(np.linspace(*ends, 48 if axis is self.x else 96))
        self._scan()
        self._check_decay()

    def outline(
        self, y: Array, rapidity: Array, arithmetic: Arithmetic = DOUBLE, signed: bool = False
    ) -> Array:
        """The outline on y × rapidity, summed over the first species."""
        gas = self.gas.using(arithmetic)
        count = gas.count if len(self.source.formulas) >= gas.count else min(gas.count, _SPECIES_SAMPLED)
        outline = self.source.signed_outline if signed else self.source.outline
        return sum(outline(gas, species, y[:, None], rapidity) for species in range(count))

    def _scan(self) -> None:
        values = np.array(self.outline(self.x.samples, self.lam.samples))
        if not np.isfinite(values).all():
            values = self._without_overflow(values)
        self.peak = float(values.max())
        if values.min() < -1e-12 * self.peak:
            row, column = np.unravel_index(values.argmin(), values.shape)
            raise InputError(
                f"{self.source.what} is negative at {self._place(row, column)}. It must be 0 or more; "
                "Max(0, ...) clips it."
            )
        self.values = values
        self.__dict__.pop("length", None)

    def _place(self, row: Any, column: Any) -> str:
        return f"x = {self.x.samples[row]:.6g}, lam = {self.lam.samples[column]:.6g}"

    def _without_overflow(self, values: Array) -> Array:
        """Drops the samples far out where the formulas overflow, if nothing happens there."""
        finite = np.isfinite(values)
        distance = np.abs(self.x.samples[:, None]) + np.abs(self.lam.samples)
        pivot = np.unravel_index(
            np.where(finite, np.abs(values) / (1 + distance) ** 2, -1).argmax(), values.shape
        )
        if not finite.any():
            pivot = np.unravel_index(distance.argmin(), values.shape)
        size, kept = np.abs(values[pivot]), []
        for axis, lines in enumerate((values, values.T)):
            bad = np.flatnonzero(~np.isfinite(lines[:, pivot[1 - axis]]))
            first, last = (
                bad[bad <= pivot[axis]].max(initial=-1) + 1,
                bad[bad >= pivot[axis]].min(initial=len(lines)) - 1,
            )
            for edge, outside, culprit in [
                (first, lines[: first + 3], first - 1),
                (last, lines[max(last - 2, 0) :], last + 1),
            ]:
                if 0 <= culprit < len(lines) and (first > last or self._changes(outside, lines[edge], size)):
                    growing = first <= last and np.nanmax(np.abs(lines[edge])) > 1e30 * np.nanmin(
                        np.abs(lines[pivot[axis]]).max()
                    )
                    if not (
                        growing
                        or (
                            first <= last
                            and np.isinf(lines[culprit, pivot[1 - axis]])
                            and abs((self.x, self.lam)[axis].samples[culprit]) > 10
                        )
                    ):
                        self._raise_not_finite(*((culprit, pivot[1]) if axis == 0 else (pivot[0], culprit)))
            kept.append(slice(first, last + 1))
        self.x.samples, self.lam.samples = self.x.samples[kept[0]], self.lam.samples[kept[1]]
        # What is left lies off both lines through the peak. If it is inside the gas, tabulating will meet it.
        return np.nan_to_num(values[tuple(kept)], nan=0, posinf=0, neginf=0)

    @staticmethod
    def _changes(lines: Array, reference: Array, size: float) -> bool:
        return bool((np.abs(lines - reference) > 1e-14 * size).any())

    def _raise_not_finite(self, row: int, column: int) -> None:
        place = {x: self.x.samples[row], lam: self.lam.samples[column]}
        for formula in self.source.formulas:
            formula(DOUBLE, *(np.array([place[variable]]) for variable in formula.variables))
        raise InputError(
            f"{self.source.what} is NaN or infinite at {self._place(row, column)}. Define it there."
        )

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
        coarse, fine = (
            distance[np.flatnonzero(deviation >= level * deviation.max())[-1]] for level in (1e-3, 1e-12)
        )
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
                    f"x = {self.x.samples[self.values[:, -side].argmax()]:.6g}, so the density would be infinite. "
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
            spread_over(
                np.abs(self.values - self.values[0]).max(axis=0) + self.values[0] * 1e-20, self.lam.samples, 9
            )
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
                    exact = self.outline(
                        arithmetic.array(samples), arithmetic.array(self.columns), arithmetic
                    )
                    varies |= np.abs(approx(exact - exact[-side])).max(axis=1) > threshold * background
            inside = np.flatnonzero(varies) if varies.any() else [np.abs(samples - anchor).argmin()]
            ends[side] = samples[np.clip(inside[-side] + 2 * side - 1, 0, len(samples) - 1)]
        return ends[0], ends[1]

    def breaks(self, variable: Any, lo: float, hi: float, arithmetic: Arithmetic) -> Array:
        """The values of x or lam in (lo, hi) at which the state jumps or has a kink whatever the other is."""
        axis = self.x if variable == x else self.lam
        samples = np.unique(np.concatenate([axis.samples, np.linspace(lo, hi, 2048)]))
        samples = samples[(lo <= samples) & (samples <= hi)]
        found = [
            switch_zeros(switch.expression, variable, samples, self.gas.count, arithmetic)
            for switch in self.source.switches(variable)
        ]
        found += [
            arithmetic.array(f.knots[variable.name]) for f in self.source.formulas if variable.name in f.knots
        ]
        if any(formula.opaque and formula.depends_on(variable) for formula in self.source.formulas):
            found.append(arithmetic.array(self._hidden[variable == lam]))
        points = np.unique(np.concatenate([arithmetic.zeros(0), *found]))
        points = points[(lo < approx(points)) & (approx(points) < hi)]
        distinct = np.concatenate([[np.inf], approx(np.diff(points))])[
            : len(points)
        ] > 256 * arithmetic.eps * np.abs(approx(points))
        return points[distinct]

    @cached_property
    def _hidden(self) -> tuple[Array, Array]:
        """The jumps and kinks of callables, in x and in λ."""
        rows = self.x.samples[spread_over(self.values.max(axis=1), self.x.samples, 7)]
        visible = self.lam.samples[
            np.clip(
                np.flatnonzero(self.values.max(axis=0) > 1e-18 * self.peak)[[0, -1]] + [-1, 1],
                0,
                len(self.lam.samples) - 1,
            )
        ]
        lines: list[tuple[Callable[[Array], Array], Any, Array]] = [
            (
                lambda y: self.outline(y.ravel(), self.columns, signed=True).reshape(*y.shape, -1),
                self.extent(1e-16, DOUBLE),
                self.x_seeds,
            ),
            (
                lambda r: self.outline(rows, r.ravel(), signed=True).T.reshape(*r.shape, -1),
                visible,
                self.lam_seeds,
            ),
        ]
        found = []
        for name, (function, (lo, hi), seeds) in zip(("x", "lam"), lines, strict=True):
            if (name == "x" and self.source.uniform) or not any(
                f.opaque and name in map(str, f.variables) for f in self.source.formulas
            ):
                found.append(np.zeros(0))
                continue
            # Shifted, so that a jump at a centre lies inside a panel.
            inner = seeds[:, 0] + 0.0137 * seeds[:, 1]
            edges = np.unique([lo, hi, *inner[(lo < inner) & (inner < hi)]])
            complaint = (
                f"{self.source.what} cannot be resolved near {name} = {{:.6g}}. {CURVED_JUMP_REMEDY}".format
            )
            found.append(
                singular_points(lambda points, f=function: np.nan_to_num(f(points)), edges, complaint)
            )  # type: ignore[misc]
        return found[0], found[1]
