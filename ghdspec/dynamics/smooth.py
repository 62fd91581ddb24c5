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
from .diffusion import kernel_spacing
from .frame import Frame, Lens, shifts
from .grid import Axis, Cloud
from .interaction import Ballistic, Diffusive
from .limits import Work, check_pairs
from .potential import Potential
from .stepping import SHORTER, STABLE, Stepper, even_step

# Tuned: the frame turns by at most this times a power of the accuracy in a step, so that no two runs share their steps.
_LARGEST_ANGLE, _ANGLE_POWER = 0.75, 1 / 16
_LARGEST_GROWTH = 1.3  # of the box or the band in a step
_MARGIN = 2  # in cells: a stable step moves the gas less far against the frame
_HEADROOM = np.array([1.25, 1.1])  # tuned: of the band, for what the step adds to it, which is mostly in x
_SPARE, _WASTE = 0.02, 1.16  # a new axis is so much longer than needed, and an old one may have so many more nodes
_FIT_POWER = 0.1  # of the density as a weight: the frame must suit the tails too, which limit the step
_FILTER_EDGE, _FILTER_ORDER = 0.485, 80  # in cycles per cell; it touches only the headroom
_FADE_EDGE, _FADE_ORDER = 0.475, 36  # likewise, and tuned: where the equation fades out

# In accuracies.
_STEP_ERROR = 0.5  # tuned: more would pass for structure, and the grid would chase it
_POTENTIAL_ERROR = 10  # a spline is less accurate than the grid's own series
_SPILL = 2  # tuned: a step that leaves more in the highest modes is taken again

_ROUNDING = 1e-13  # of the frame's acceleration


class Flow:
    """The equation in the frame, on the grid of `cloud` and with times counted from `start`.

    Its unknowns are ρ at (species, η, wave number in ξ), with the drift of each η taken out.
    """

    def __init__(
        self, cloud: Cloud, frame: Frame, potential: Potential, start: float, work: Work, diffusive: bool
    ) -> None:
        self.cloud, self.frame, self.potential, self.start = cloud, frame, potential, start
        x, lam, lens = cloud.x, cloud.lam, frame.lens(0.0)
        self._xi, self._eta = x.nodes - frame.centre[0], lam.nodes - frame.centre[1]
        rho = self._sheared(cloud.rho, -lens.shear).transpose(1, 2, 0).copy()
        self.modes = fft.rfft(rho).ravel()
        """At the start."""
        self.interaction = (Diffusive if diffusive else Ballistic)(cloud, frame, work)
        velocity, self._first_current = self.interaction(rho, lens)
        # Drifting with the middle of the interaction's velocities halves what is left to limit the step.
        self._middle = (velocity.min(axis=(0, 2)) + velocity.max(axis=(0, 2))) / 2
        # On a periodic grid the two ends of the band meet, and so do those of the box. What lies there is negligible,
        # but changes so fast that it would set the step. So the equation fades out in the headroom and the margin.
        self._in_band = np.exp(-((fft.rfftfreq(x.size) / _FADE_EDGE) ** _FADE_ORDER)).astype(complex)
        self._in_box = 1 - np.exp(-((np.minimum(x.nodes - x.lo, x.hi - x.nodes) / (_MARGIN * x.spacing)) ** 2))
        self._following = 1j * x.wave_numbers * self._middle[:, None]

        pull = max(np.abs(self._acceleration(frame.lens(t), t)).max() for t in np.linspace(0, frame.duration, 3))
        self._pulled = not potential.static or pull > _ROUNDING * np.abs(frame.acceleration(x.nodes)).max()
        rates = np.abs(velocity - self._middle[:, None]) / x.spacing + np.abs(lens.tilt * velocity) / lam.spacing
        self.stable_step = STABLE / (np.pi * (rates.max() + pull / lam.spacing) + 1e-300)

    def _sheared(self, rho: Floats, shear: float) -> Floats:
        return fft.irfft(fft.rfft(rho) * shifts(self.cloud.lam, shear * self._xi)[:, None])

    def _phases(self, lens: Lens, time: float) -> Floats:
        return shifts(self.cloud.x, lens.drift * self._eta + time * self._middle)

    def _acceleration(self, lens: Lens, time: float) -> Floats:
        """a − a_frame"""
        position = lens.position + lens.scale * self._xi
        acceleration = self.cloud.gas.coupling * self.potential.force(position, self.start + time)
        return self._in_box * (acceleration - self.frame.acceleration(position))

    def __call__(self, time: float, modes: Floats) -> Floats:
        lens = self.frame.lens(float(time))
        phases = self._phases(lens, time)
        first, modes = modes is self.modes, modes.reshape(-1, *phases.shape)
        rho = fft.irfft(modes * phases, overwrite_x=True)
        current = fft.rfft(self._first_current if first else self.interaction(rho, lens)[1])
        # A move in x at fixed λ is one in η too.
        along_eta = -lens.tilt * current
        if self._pulled:
            along_eta += fft.rfft(lens.scale * self._acceleration(lens, time) * rho)
        change = current * (-1j / lens.scale * self.cloud.x.wave_numbers)
        change -= (self.cloud.lam.derivative @ along_eta.view(float)).view(complex)
        change *= phases.conj()
        change += self._following * modes
        change *= self._in_band
        return change.ravel()

    def cloud_at(self, time: float, modes: Floats) -> Cloud:
        old, lens, centre = self.cloud, self.frame.lens(time), self.frame.centre
        phases = self._phases(lens, time)
        rho = self._sheared(fft.irfft(modes.reshape(-1, *phases.shape) * phases).transpose(2, 0, 1), lens.shear)
        x = old.x.moved(centre[0], lens.position, lens.scale)
        lam = old.lam.moved(centre[1], lens.rapidity, 1 / lens.scale)
        return Cloud(old.gas, x, lam, rho, old.accuracy)


def smooth_steps(
    cloud: Cloud, potential: Potential, time: float, end: float, work: Work, diffusion: bool
) -> Iterator[tuple[float, Callable[[float], Cloud]]]:
    """For each step up to `end`, the time reached and the gas as a function of time within the step."""
    length, finest, stepper = abs(end - time), np.full(2, np.inf), Stepper()
    widest = np.array([np.inf, kernel_spacing(cloud.gas, cloud.lam, cloud.accuracy) if diffusion else np.inf])
    while time != end:
        frame = _frame(cloud, potential, time, even_step(end - time, length))
        fitted = _fitted(cloud, frame, potential, time, np.minimum(finest, widest))
        check_pairs(diffusion * fitted.rho[0].size)
        flow = Flow(fitted, frame, potential, time, work, diffusion)
        damping = flow.interaction.damping
        step = np.copysign(min(abs(frame.duration), stepper.longest(flow.stable_step, damping)), frame.duration)
        error = _STEP_ERROR * cloud.accuracy * np.linalg.norm(flow.modes) / np.sqrt(len(flow.modes))
        taken = stepper.step(flow, flow.modes, step, damping, error)
        after = flow.cloud_at(taken.length, taken.end)
        spilt = after.unresolved > _SPILL
        finest = np.where(spilt, np.array([after.x.spacing, after.lam.spacing]) / _LARGEST_GROWTH, np.inf)
        if spilt.any():
            continue
        cloud, length = _filtered(after), stepper.longest(flow.stable_step, flow.interaction.damping)
        time = end if taken.length == end - time else time + taken.length
        yield time, partial(_within_step, flow, taken.within, time, after)


def _within_step(flow: Flow, modes: Callable[[float], Floats], end: float, last: Cloud, time: float) -> Cloud:
    return last if time == end else flow.cloud_at(time - flow.start, modes(time - flow.start))


def _frame(cloud: Cloud, potential: Potential, time: float, step: float) -> Frame:
    """The frame for the longest step, up to this one, that the potential allows and in which the grid grows little."""
    gas, position, weight = cloud.gas, cloud.x.nodes, cloud.profile + np.sqrt(cloud.accuracy)
    centre = float(position.mean()), float(cloud.lam.nodes.mean())
    while True:
        step = potential.step(position, weight * abs(gas.coupling), time, step, cloud.accuracy * cloud.rapidity_width)
        acceleration = gas.coupling * potential.force(position, time + step / 2)
        slope, push = np.polyfit(position - centre[0], acceleration, 1, w=weight**_FIT_POWER)
        frame = Frame(gas, centre, float(push), -float(slope), float(step))
        turn = abs(frame.frequency * step) / (_LARGEST_ANGLE * cloud.accuracy**_ANGLE_POWER)
        if turn <= 1 and _growth(cloud, frame) <= _LARGEST_GROWTH:
            return frame
        step *= SHORTER if turn <= 1 else 0.99 / turn


def _growth(cloud: Cloud, frame: Frame) -> float:
    paths = zip(frame.path(*cloud.support), (cloud.x, cloud.lam), strict=True)
    return max(
        *(np.ptp(path) / (np.ptp(path[0]) + axis.spacing) for path, axis in paths),
        *(np.abs(path).max() / np.abs(path[0]).max() for path in frame.wave_path(*cloud.band)),
    )


def _fitted(cloud: Cloud, frame: Frame, potential: Potential, time: float, finest: Floats) -> Cloud:
    """The gas on a grid that holds it throughout the step."""
    places, waves, step = frame.path(*cloud.support), frame.wave_path(*cloud.band), frame.duration
    spacings = np.minimum(np.pi / (_HEADROOM * [np.abs(wave).max() for wave in waves]), finest)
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
