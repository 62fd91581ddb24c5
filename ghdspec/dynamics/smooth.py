"""Steps of a smooth gas.

Each step is taken in the `Frame` of the nearest harmonic trap, which carries the gas exactly. What is left,

    ∂ₜρ = −∂ₓ[(v_eff − v) ρ + J] − (a − a_frame) ∂ρ/∂λ,    a = −V′ N/P′,

is slow, and goes to a `Stepper`. J is the diffusive current, if any. Before each step the grid is fitted to
the places and wave numbers that the gas is about to reach.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d

from ..arithmetic import Floats
from .diffusion import Diffusion, kernel_spacing
from .frame import Frame, Shears
from .grid import Axis, Cloud, dressing_on
from .limits import OVERHEAD, Work, check_pairs
from .potential import Potential
from .stepping import SHORTER, STABLE, Stepper, even_step

_LARGEST_ANGLE = 0.5  # by which the frame turns in a step
_LARGEST_GROWTH = 1.3  # of the box or the band in a step
_MARGIN = 2  # in cells: a stable step moves the gas less far against the frame
_HEADROOM = 1.15  # of the band, for what the step adds to it
_SPARE, _WASTE = 0.02, 1.16  # a new axis is so much longer than needed, and an old one may have so many more nodes
_FIT_POWER = 0.1  # of the density as a weight: the frame must suit the tails too, which limit the step
_FILTER_EDGE, _FILTER_ORDER = 0.485, 80  # in cycles per cell; it touches only the headroom

# In accuracies. Errors of a step or of v_eff that exceed 1 would pass for structure, and the grid would chase them.
_STEP_ERROR, _VELOCITY_ERROR = 1, 0.1
_POTENTIAL_ERROR = 10  # a spline is less accurate than the grid's own series
_SPILL = 10  # a step that leaves more in the highest modes is taken again

_PRODUCTS_PER_CELL = 3000  # multiplications by an entry of T that cost as much as the rest
_ROUNDING = 1e-13  # of the frame's acceleration


class Flow:
    """The equation in the frame, on the grid of `cloud` and with times counted from `start`."""

    def __init__(
        self, cloud: Cloud, frame: Frame, potential: Potential, start: float, work: Work, diffusive: bool
    ) -> None:
        self.cloud, self.frame, self.potential, self.start, self.work = cloud, frame, potential, start, work
        self.gas, self.dressing = cloud.gas, dressing_on(cloud.gas, cloud.lam)
        self.bare_velocity = np.tile(self.gas.velocity(cloud.lam.nodes), self.gas.count)
        self.slope = np.repeat(self.gas.momentum_slope, cloud.lam.size)
        self.velocity: Floats = self.bare_velocity
        """v_eff at the last evaluation, from which the next one starts."""
        self.diffusion = Diffusion(cloud.gas, cloud.lam, cloud.rho, cloud.accuracy, work) if diffusive else None
        self.damping = 0.0
        """The largest rate of diffusion on the grid, likewise."""
        self._accelerations: dict[float, Floats] = {}
        self._allowed = _VELOCITY_ERROR * cloud.accuracy * cloud.rapidity_width / self.gas.mass * self.slope.min()

    def acceleration(self, time: float) -> Floats:
        """a − a_frame"""
        time, position = 0 if self.potential.static else time, self.cloud.x.nodes
        if time not in self._accelerations:
            force = self.potential.force(position, self.start + time)
            self._accelerations[time] = self.gas.coupling * force - self.frame.acceleration(position)
        return self._accelerations[time]

    def current(self, rho: Floats) -> Floats:
        """The current along x that the frame does not carry: (v_eff − v) ρ + J."""
        flat, products, x = rho.reshape(len(rho), -1), self.dressing.products, self.cloud.x
        if self.diffusion is not None:
            now = self.diffusion(flat, fft.irfft(1j * x.wave_numbers[:, None] * fft.rfft(flat, axis=0), axis=0))
            self.velocity, self.damping = now.velocity, now.largest_diffusivity * (np.pi / x.spacing) ** 2
            return ((now.velocity - self.bare_velocity) * flat + now.diffusive).reshape(rho.shape)
        density = 2 * np.pi * flat
        spacing = self.slope + density @ self.dressing.matrix
        bare = self.slope * self.bare_velocity
        self.velocity = self.dressing.solve(density / spacing, bare, spacing * self.velocity, self._allowed) / spacing
        products = self.dressing.products - products + 4 * len(rho)
        self.work.done += OVERHEAD + rho.size + products * flat.shape[1] ** 2 / _PRODUCTS_PER_CELL
        return ((self.velocity - self.bare_velocity) * flat).reshape(rho.shape)

    def stable_step(self, step: float) -> float:
        x, lam = self.cloud.x, self.cloud.lam
        acceleration = max(np.abs(self.acceleration(time)).max() for time in (0, step / 2, step))
        rate = np.abs(self.velocity - self.bare_velocity).max() / x.spacing + acceleration / lam.spacing
        return STABLE / (np.pi * rate + 1e-300)

    def _rho(self, shears: Shears, modes: Floats) -> Floats:
        return fft.irfft(shears.forward(modes.reshape(-1, *self.cloud.rho.shape[1:])), axis=0, overwrite_x=True)

    def __call__(self, time: float, modes: Floats) -> Floats:
        x, lam = self.cloud.x, self.cloud.lam
        shears = Shears(self.frame, x, lam, time)
        rho = self._rho(shears, modes)
        change = fft.rfft(self.current(rho), axis=0)
        change *= -1j * x.wave_numbers[:, None, None]
        acceleration = self.acceleration(time)
        if np.abs(acceleration).max() > _ROUNDING * np.abs(self.frame.acceleration(x.nodes)).max():
            change -= fft.rfft(acceleration[:, None, None] * fft.irfft(1j * lam.wave_numbers * fft.rfft(rho)), axis=0)
        return shears.backward(change).ravel()

    def cloud_at(self, time: float, modes: Floats) -> Cloud:
        old = self.cloud
        return Cloud(self.gas, old.x, old.lam, self._rho(Shears(self.frame, old.x, old.lam, time), modes), old.accuracy)


def smooth_steps(
    cloud: Cloud, potential: Potential, time: float, end: float, work: Work, diffusion: bool
) -> Iterator[tuple[float, Callable[[float], Cloud]]]:
    """For each step up to `end`, the time reached and the gas as a function of time within the step."""
    length, finest, flow, stepper = abs(end - time), np.full(2, np.inf), None, Stepper()
    widest = np.array([np.inf, kernel_spacing(cloud.gas, cloud.lam, cloud.accuracy) if diffusion else np.inf])
    while time != end:
        step = even_step(end - time, length)
        frame, step = _frame_and_step(cloud, potential, time, step)
        fitted = _fitted(cloud, frame, potential, time, step, np.minimum(finest, widest))
        check_pairs(diffusion * fitted.rho[0].size)
        previous, flow = flow, Flow(fitted, frame, potential, time, work, diffusion)
        if previous is not None and (previous.cloud.x, previous.cloud.lam) == (fitted.x, fitted.lam):
            flow.velocity, flow.damping = previous.velocity, previous.damping
        else:
            flow.current(fitted.rho)
        step = np.copysign(min(abs(step), stepper.longest(flow.stable_step(step), flow.damping)), step)
        modes = fft.rfft(fitted.rho, axis=0).ravel()
        error = _STEP_ERROR * cloud.accuracy * np.linalg.norm(modes) / np.sqrt(len(modes))
        taken = stepper.step(flow, modes, step, flow.damping, error)
        after = flow.cloud_at(taken.length, taken.end)
        spilt = after.unresolved > _SPILL
        finest = np.where(spilt, np.array([after.x.spacing, after.lam.spacing]) / _LARGEST_GROWTH, np.inf)
        if spilt.any():
            continue
        cloud, length = _filtered(after), stepper.longest(flow.stable_step(step), flow.damping)
        time = end if taken.length == end - time else time + taken.length
        yield time, partial(_within_step, flow, taken.within, time, after)


def _within_step(flow: Flow, modes: Callable[[float], Floats], end: float, last: Cloud, time: float) -> Cloud:
    return last if time == end else flow.cloud_at(time - flow.start, modes(time - flow.start))


def _frame_and_step(cloud: Cloud, potential: Potential, time: float, step: float) -> tuple[Frame, float]:
    """A step that the potential allows and in which the grid grows little, and the frame for it."""
    gas, position, support, band = cloud.gas, cloud.x.nodes, cloud.support, cloud.band
    weight, axes = cloud.profile + np.sqrt(cloud.accuracy), (cloud.x, cloud.lam)
    while True:
        step = potential.step(position, weight * abs(gas.coupling), time, step, cloud.accuracy * cloud.rapidity_width)
        acceleration = gas.coupling * potential.force(position, time + step / 2)
        frame = Frame.nearest(gas, position, acceleration, weight**_FIT_POWER)
        growth = max(
            *(
                np.ptp(path) / (np.ptp(path[0]) + axis.spacing)
                for path, axis in zip(frame.path(*support, step), axes, strict=True)
            ),
            *(np.abs(path).max() / np.abs(path[0]).max() for path in frame.wave_path(*band, step)),
        )
        angle = abs(frame.frequency * step)
        if angle <= _LARGEST_ANGLE and growth <= _LARGEST_GROWTH:
            return frame, step
        step *= min(SHORTER, 0.99 * _LARGEST_ANGLE / (angle + 1e-300))


def _fitted(cloud: Cloud, frame: Frame, potential: Potential, time: float, step: float, finest: Floats) -> Cloud:
    """The gas on a grid that holds it throughout the step."""
    places, waves = frame.path(*cloud.support, step), frame.wave_path(*cloud.band, step)
    spacings = np.minimum([np.pi / (_HEADROOM * np.abs(wave).max()) for wave in waves], finest)
    energy = cloud.rapidity_width**2 / abs(cloud.gas.mass * cloud.gas.coupling)
    travelled = min(int(np.ptp(places[0], axis=0).max() / cloud.x.spacing) + 1, cloud.x.size)
    weight = partial(
        np.interp, xp=cloud.x.nodes, fp=maximum_filter1d(cloud.profile, 2 * travelled + 1) + cloud.accuracy
    )
    for moment in [time] if potential.static else [time, time + step / 2, time + step]:
        lo, hi, allowed = places[0].min(), places[0].max(), _POTENTIAL_ERROR * cloud.accuracy * energy
        spacings[0] = potential.spacing(lo, hi, moment, spacings[0], weight, allowed)
    axes = []
    for axis, place, spacing in zip((cloud.x, cloud.lam), places, spacings, strict=True):
        lo, hi = place.min() - _MARGIN * spacing, place.max() + _MARGIN * spacing
        spare = _SPARE * (hi - lo)
        new = Axis.covering(lo - spare, hi + spare, spacing)
        serves = axis.lo <= lo and hi <= axis.hi and axis.spacing <= spacing and axis.size <= _WASTE * new.size
        axes.append(axis if serves else new)
    return cloud.on(*axes)


def _filtered(cloud: Cloud) -> Cloud:
    modes = fft.rfftn(cloud.rho, axes=(0, 2))
    for frequency in (fft.fftfreq(cloud.x.size)[:, None, None], fft.rfftfreq(cloud.lam.size)):
        modes *= np.exp(-((frequency / _FILTER_EDGE) ** _FILTER_ORDER))
    return Cloud(cloud.gas, cloud.x, cloud.lam, fft.irfftn(modes, axes=(0, 2)), cloud.accuracy)
