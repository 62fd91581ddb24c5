"""The motion of free particles under a linear force, which a grid can follow exactly and for any time."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..arithmetic import Floats
from .galilean import GalileanGas
from .grid import Axis

_SMALL_ANGLE = 1e-8  # its square is below rounding

_Points = tuple[Floats, Floats]


@dataclass(frozen=True)
class Frame:
    """dx/dt = v(λ) and dλ/dt = `push` − `stiffness` x.

    Over a time τ this is a drift for tan(ωτ/2)/ω, a kick for sin(ωτ)/ω and the same drift again, with
    ω² = stiffness/mass. Each is a shear of phase space, and so a phase factor in Fourier space.
    """

    gas: GalileanGas
    push: float
    stiffness: float

    @classmethod
    def nearest(cls, gas: GalileanGas, position: Floats, acceleration: Floats, weight: Floats) -> "Frame":
        """By weighted least squares."""
        share = weight**2 / (weight @ weight)
        centre, mean = share @ position, share @ acceleration
        slope = share @ ((position - centre) * (acceleration - mean)) / (share @ (position - centre) ** 2)
        return cls(gas, float(mean - slope * centre), -float(slope))

    @property
    def frequency(self) -> complex:
        return complex(self.stiffness / self.gas.mass) ** 0.5

    def acceleration(self, position: Floats) -> Floats:
        return self.push - self.stiffness * position

    def durations(self, time: float) -> tuple[float, float]:
        """Of the drifts and of the kick."""
        angle = self.frequency * time
        if abs(angle) < _SMALL_ANGLE:
            return time / 2, time
        return time * (np.tan(angle / 2) / angle).real, time * (np.sin(angle) / angle).real

    def path(self, position: Floats, rapidity: Floats, time: float) -> _Points:
        """The positions and rapidities that these points take on the way."""
        drift, kick = self.durations(time)
        middle = position + drift * self.gas.velocity(rapidity)
        kicked = rapidity + kick * self.acceleration(middle)
        return np.array([position, middle, middle + drift * self.gas.velocity(kicked)]), np.array([rapidity, kicked])

    def wave_path(self, along_x: Floats, along_lam: Floats, time: float) -> _Points:
        """The same for the wave numbers of Fourier modes."""
        drift, kick = self.durations(time)
        middle = along_lam - drift * along_x / self.gas.mass
        kicked = along_x + kick * self.stiffness * middle
        return np.array([along_x, kicked]), np.array([along_lam, middle, middle - drift * kicked / self.gas.mass])


class Shears:
    """The frame's motion over one time, for functions of (wave number in x, species, λ)."""

    def __init__(self, frame: Frame, x: Axis, lam: Axis, time: float) -> None:
        drift, kick = frame.durations(time)
        self._drift = _shifts(x, drift * frame.gas.velocity(lam.nodes))[:, None, :]
        self._kick = _shifts(lam, kick * frame.acceleration(x.nodes)).T.copy()[:, None, :]

    def forward(self, modes: Floats) -> Floats:
        return _shear(modes, self._drift, self._kick)

    def backward(self, modes: Floats) -> Floats:
        return _shear(modes, self._drift.conj(), self._kick.conj())


def _shear(modes: Floats, drift: Floats, kick: Floats) -> Floats:
    kicked = fft.rfft(fft.irfft(modes * drift, axis=0, overwrite_x=True))
    kicked *= kick
    modes = fft.rfft(fft.irfft(kicked, overwrite_x=True), axis=0)
    modes *= drift
    return modes


def _shifts(axis: Axis, distance: Floats) -> Floats:
    """exp(−ik distance) for each wave number k. As powers, this is ten times faster than as exponentials."""
    count = len(axis.wave_numbers)
    factors = np.ones((count, len(distance)), dtype=complex)
    power, done = np.exp(-1j * axis.wave_numbers[1] * distance), 1
    while done < count:
        np.multiply(factors[: min(done, count - done)], power, out=factors[done : 2 * done])
        power, done = power * power, 2 * done
    return factors
