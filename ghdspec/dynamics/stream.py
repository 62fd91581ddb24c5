"""A gas that may have jumps in x and may go on for ever, in any model, and its steps.

Each quasi-particle's front is far sharper than the profile of any charge, since the fronts of different rapidities
move apart. So the grid resolves them only down to a spacing that grows with the time, as `Blur` gives it, and a filter
takes off the rest. The box covers the part of the gas that is not uniform.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import fft

from ..arithmetic import Floats
from .diffusion import Currents, Diffusion
from .galilean import GalileanGas
from .grid import Axis, Cloud
from .limits import Work, check_grid, check_pairs
from .potential import Potential
from .stepping import SHORTER, STABLE, Stepper, even_step

FILTER_ORDER, PASSED = 24, 0.62  # the filter leaves this share of the wave numbers as they are
_FILTER_DEPTH = 16  # e-foldings at the highest wave number
_DAMPED = 0.62  # the largest k² that passes the filter, relative to the largest on the grid
_FAINT = 2  # in accuracies, of the peak of ρ: what needs neither room nor resolution
_STEP_ERROR = 3  # in accuracies; tuned, as most of the error is in fronts that the charges do not see
_LARGEST_GROWTH = 0.25  # of the box on either side in a step
_MARGIN = 6  # in cells
_SPARE, _WASTE = 0.04, 1.2  # a new axis is so much longer than needed, and an old one may have so many more nodes
_POTENTIAL_ERROR = 10  # in accuracies, as for a smooth gas
_CLOSE_ENOUGH = 1.05  # tuned: an axis that is too coarse by less is kept


@dataclass(frozen=True)
class Blur:
    """The finest spacing in x: `least` at first, and later a share of the ballistic or the diffusive length."""

    least: float
    speed: float
    diffusivity: float
    wanted: float = 0.0
    """The spacing at the first time that is asked for."""

    def spacing(self, age: float) -> float:
        return max(self.least, float(np.hypot(self.speed * age, np.sqrt(self.diffusivity * age))))


@dataclass(frozen=True, eq=False)
class Stream(Cloud):
    """ρ tends to `ends` (side, species, λ). Less the straight line between them, it is periodic in the box."""

    ends: Floats
    blur: Blur
    age: float = 0.0

    def ramp(self, position: Floats) -> Floats:
        share = np.clip((position - self.x.lo) / (self.x.hi - self.x.lo), 0, 1)
        return self.ends[0] + share[:, None, None] * (self.ends[1] - self.ends[0])

    @cached_property
    def modes(self) -> Floats:
        return fft.rfft(self.rho - self.ramp(self.x.nodes), axis=0)

    def with_modes(self, modes: Floats) -> "Stream":
        return replace(self, rho=fft.irfft(modes, axis=0) + self.ramp(self.x.nodes))

    def at(self, position: Floats) -> Floats:
        inside = (self.x.lo < position) & (position < self.x.hi)
        matrix = replace(self.x, periodic=True).interpolation(position) * inside[:, None]
        return self.ramp(position) + np.tensordot(matrix, self.rho - self.ramp(self.x.nodes), 1)

    @cached_property
    def dressing(self) -> Diffusion:  # type: ignore[override]
        return Diffusion(self.gas, self.lam, self.rho, self.accuracy, Work())

    def split(self, shift: float) -> "Stream":
        halves, ends = Cloud.split(self, shift), Cloud.split(replace(self, rho=self.ends), shift)
        return replace(self, lam=halves.lam, rho=halves.rho, ends=ends.rho)

    def on(self, x: Axis, lam: Axis) -> "Stream":
        """Wave numbers that a coarser axis cannot hold are filtered out first."""
        check_grid(x.size, self.gas.count * lam.size)
        moved = self
        if x != self.x:
            kept = self.with_modes(self.modes * low_pass(self.x, max(x.spacing, self.x.spacing))[:, None, None])
            moved = replace(self, x=x, rho=kept.at(x.nodes))
        if lam != self.lam:
            matrix = self.lam.interpolation(lam.nodes).T
            moved = replace(moved, lam=lam, rho=moved.rho @ matrix, ends=self.ends @ matrix)
        return moved

    @property
    def faint(self) -> float:
        return _FAINT * self.accuracy * self.rho.max()

    @property
    def occupied(self) -> Floats:
        """Marks the nodes (x, λ) that hold gas. Since ρ ≥ 0, its negative values show how much is ringing."""
        rho = self.rho.sum(axis=1)
        return rho > max(self.faint, -3 * rho.min(axis=0)[[0, 1, -2, -1]].min())

    @cached_property
    def varying(self) -> Floats:
        """Between these the gas differs from its ends. Ringing counts, since a cut in it loses particles."""
        left, right = (np.abs(self.rho - end).max(axis=(1, 2)) > self.faint for end in self.ends)
        return self.x.nodes[[left.argmax(), -1 - right[::-1].argmax()]]

    @property
    def needed_spacing(self) -> float:
        tail = np.cumsum(np.abs(self.modes[::-1]), axis=0).max(axis=(1, 2))[::-1] * 2 / self.x.size
        return PASSED * np.pi / self.x.wave_numbers[max(1, (tail > self.faint).sum() - 1)]


def low_pass(axis: Axis, spacing: float, order: int = FILTER_ORDER) -> Floats:
    """Factors for the modes of the axis, which take off those that this spacing cannot hold."""
    return np.exp(-_FILTER_DEPTH * (axis.wave_numbers * spacing / np.pi) ** order)


class _Flow:
    """The equation for the modes, with each rapidity followed at the velocity `drift`."""

    def __init__(
        self, stream: Stream, drift: Floats, operator: Diffusion, diffusive: bool, force: Callable | None
    ) -> None:
        self.stream, self.drift, self.operator, self.diffusive, self.force = stream, drift, operator, diffusive, force
        self.derivative = 1j * stream.x.wave_numbers[:, None]
        self.gradient = self.derivative * low_pass(stream.x, stream.x.spacing)[:, None]
        self.ramp = stream.ramp(stream.x.nodes).reshape(stream.x.size, -1)
        self.length, ends = stream.x.hi - stream.x.lo, stream.ends.reshape(2, -1)
        self.rise = (ends[1] - ends[0]) / self.length
        outer = self.operator(ends, None).velocity * ends
        self.outflow, rest = (outer[1] - outer[0]) / self.length, outer - drift * ends
        self.outer_current = replace(stream, ends=rest[:, None]).ramp(stream.x.nodes)[:, 0]

    def _phases(self, time: float) -> Floats:
        return np.exp(-time * self.derivative * self.drift)

    def __call__(self, time: float, modes: Floats) -> Floats:
        stream, phases = self.stream, self._phases(time)
        modes = modes.reshape(phases.shape) * phases
        rho = fft.irfft(modes, axis=0) + self.ramp
        gradient = fft.irfft(modes * self.gradient, axis=0) + self.rise if self.diffusive else None
        currents = self.operator(rho, gradient)
        current = (currents.velocity - self.drift) * rho + currents.diffusive - self.outer_current
        change = -self.derivative * fft.rfft(current, axis=0)
        change[0] -= stream.x.size * self.outflow
        if self.force is not None:
            slope = fft.irfft(1j * stream.lam.wave_numbers * fft.rfft(rho.reshape(stream.rho.shape))).reshape(rho.shape)
            change -= fft.rfft(self.force(stream.x.nodes, time)[:, None] * slope, axis=0)
        return (change * phases.conj()).ravel()

    def stream_at(self, time: float, modes: Floats) -> Stream:
        old = self.stream
        blur = old.blur.spacing(old.age + abs(time) * (self.force is None))
        factors = self._phases(time) * low_pass(old.x, max(old.x.spacing, blur))[:, None]
        new = old.with_modes((modes.reshape(factors.shape) * factors).reshape(old.modes.shape))
        if self.force is not None:
            new = replace(new, rho=fft.irfft(fft.rfft(new.rho) * low_pass(old.lam, old.lam.spacing)))
        return replace(new, age=old.age + abs(time))


def stream_steps(
    stream: Stream, potential: Potential, time: float, end: float, work: Work, diffusion: bool
) -> Iterator[tuple[float, Callable[[float], Stream]]]:
    """For each step up to `end`, the time reached and the gas as a function of time within the step."""
    stepper, gas, accuracy = Stepper(), stream.gas, stream.accuracy
    operator = Diffusion(gas, stream.lam, stream.rho, accuracy, work)
    while time != end:
        now = operator(stream.rho, 0 * stream.rho if diffusion else None)
        force = None if potential.free else partial(_acceleration, gas, potential, time)
        stream, pull = _in_potential(stream, force) if force else (stream, 0.0)
        spacing = _spacing_for(stream, potential, time, max(stream.needed_spacing, stream.blur.spacing(stream.age)))
        wave = np.pi / min(spacing, max(stream.x.spacing, spacing / _WASTE))
        rate = wave * np.ptp(now.velocity, axis=0).max() / 2 + np.pi * pull / stream.lam.spacing
        damping = _DAMPED * now.largest_diffusivity
        length = min(stepper.longest(STABLE / (rate + 1e-300), damping * wave**2), abs(end - time))
        while np.abs(_reach(stream, now, length)).max() > _LARGEST_GROWTH * (stream.x.hi - stream.x.lo):
            length *= SHORTER
        step = even_step(end - time, length)
        lam, drift = stream.lam, (now.velocity.min(axis=0) + now.velocity.max(axis=0)) / 2
        if force:
            allowed = accuracy * stream.rapidity_width / abs(gas.coupling)
            step = potential.step(stream.x.nodes, stream.profile + np.sqrt(accuracy), time, step, allowed)
            kicks = [step * force(stream.x.nodes, share * step)[:, None] for share in (0, 0.5, 1)]
            held = (lam.nodes + np.array([0 * kicks[0], *kicks]))[:, stream.occupied]
            lam = _fitted(lam, held.min(), held.max(), lam.spacing, same_nodes=True)
            drift = np.concatenate([np.interp(lam.nodes, stream.lam.nodes, v) for v in drift.reshape(gas.count, -1)])
        left, right = stream.varying + _reach(stream, now, step)
        stream = stream.on(_fitted(stream.x, left, right, spacing), lam)
        if force:
            check_pairs(stream.rho[0].size)
            operator = Diffusion(gas, lam, stream.rho, accuracy, work)
        flow = _Flow(stream, drift, operator, diffusion, force)
        # A step conserves the charges, so an error that it makes on a finer scale than will be asked for fades.
        slack = _STEP_ERROR * max(1, stream.blur.wanted / stream.x.spacing)
        error = slack * accuracy * np.linalg.norm(stream.rho) / np.sqrt(stream.rho[0].size)
        taken = stepper.step(flow, stream.modes.ravel(), step, damping * (np.pi / stream.x.spacing) ** 2, error)
        start, time = time, end if taken.length == end - time else time + taken.length
        stream = flow.stream_at(taken.length, taken.end)
        yield time, partial(_within_step, flow, taken.within, start, time, stream)


def _reach(stream: Stream, now: Currents, step: float) -> Floats:
    """How far the gas gets to the left and to the right in a step."""
    depth = np.log(np.maximum(np.abs(stream.rho).max(axis=0).ravel() / stream.faint, 1))
    spread, moved = np.sqrt(2 * now.diffusivity.max(axis=0) * depth * abs(step)), now.velocity * step
    return np.array([(moved - spread)[:, depth > 0].min(), (moved + spread)[:, depth > 0].max()])


def _within_step(flow: _Flow, modes: Callable, start: float, end: float, last: Stream, time: float) -> Stream:
    return last if time == end else flow.stream_at(time - start, modes(time - start))


def _fitted(axis: Axis, lo: float, hi: float, spacing: float, same_nodes: bool = False) -> Axis:
    """The axis itself if it serves. With `same_nodes` a new one keeps the spacing, so that nothing is interpolated."""
    lo, hi = lo - _MARGIN * spacing, hi + _MARGIN * spacing
    spare = _SPARE * (hi - lo)
    new = Axis.covering(lo - spare, hi + spare, spacing)
    if axis.lo <= lo and hi <= axis.hi and axis.spacing <= _CLOSE_ENOUGH * spacing and axis.size <= _WASTE * new.size:
        return axis
    if same_nodes:
        lo = axis.lo + spacing * round(((lo + hi - new.size * spacing) / 2 - axis.lo) / spacing)
        return Axis(lo, lo + new.size * spacing, new.size)
    return new


def _acceleration(gas: GalileanGas, potential: Potential, start: float, position: Floats, time: float) -> Floats:
    return gas.coupling * potential.force(position, start + time)


def _in_potential(stream: Stream, force: Callable) -> tuple[Stream, float]:
    """A trap turns phase space, and brings the fronts together again. So the blur stops growing after a radian."""
    acceleration = force(stream.x.nodes, 0.0)
    stiffness = np.average(np.abs(np.gradient(acceleration, stream.x.spacing)), weights=stream.profile)
    radian = np.sqrt(stream.gas.mass / (stiffness + 1e-300))
    return replace(stream, age=min(stream.age, radian)), float(np.abs(acceleration).max())


def _spacing_for(stream: Stream, potential: Potential, time: float, spacing: float) -> float:
    if potential.free:
        return spacing
    energy = stream.rapidity_width**2 / abs(stream.gas.mass * stream.gas.coupling)
    weight = partial(np.interp, xp=stream.x.nodes, fp=stream.profile + stream.accuracy)
    return potential.spacing(*stream.span, time, spacing, weight, _POTENTIAL_ERROR * stream.accuracy * energy)
