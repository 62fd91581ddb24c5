"""The motion of free particles under a linear force, which a grid can follow exactly."""

import cmath
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arithmetic import Floats
from .galilean import GalileanGas
from .grid import Axis

_MOMENTS = np.linspace(0, 1, 3)  # in a short turn, a path strays little from what it is at these

_Points = tuple[Floats, Floats]


@dataclass(frozen=True)
class Lens:
    """Coordinates (ξ, η) with x = `position` + `scale` ξ and λ = `rapidity` + `tilt` ξ + η/`scale`.

    In them a particle of the frame keeps its η, and its ξ has grown by `drift` η.
    """

    position: float
    rapidity: float
    scale: float
    tilt: float
    drift: float

    @property
    def shear(self) -> float:
        """Takes η to `scale` (λ − `rapidity`), in proportion to ξ."""
        return self.scale * self.tilt


@dataclass(frozen=True)
class Frame:
    """dx/dt = v(λ) and dλ/dt = `push` − `stiffness` (x − x₀), around a particle that starts at `centre` = (x₀, λ₀).

    Any such motion is a free drift seen through a `Lens`, whose scale is 1 at first and again after `duration`.
    """

    gas: GalileanGas
    centre: tuple[float, float]
    push: float
    stiffness: float
    duration: float

    @cached_property
    def frequency(self) -> complex:
        return cmath.sqrt(self.stiffness / self.gas.mass)

    def acceleration(self, position: Floats) -> Floats:
        return self.push - self.stiffness * (position - self.centre[0])

    def _integrals(self, time: float) -> tuple[float, float]:
        """The first and second of cos ωt."""
        half = self.frequency * time / 2
        sine = time * (cmath.sin(half) / half).real if half else time
        return sine * cmath.cos(half).real, sine**2 / 2

    def lens(self, time: float) -> Lens:
        mass, stiffness, velocity = self.gas.mass, self.stiffness, self.gas.velocity(self.centre[1])
        (once, twice), whole = self._integrals(time), self._integrals(self.duration)
        cosine, first_tilt = 1 - stiffness / mass * twice, stiffness * whole[1] / whole[0]
        scale = cosine + first_tilt / mass * once
        return Lens(
            position=self.centre[0] + velocity * once + self.push / mass * twice,
            rapidity=self.centre[1] + self.push * once - stiffness * velocity * twice,
            scale=scale,
            tilt=first_tilt * cosine - stiffness * once,
            drift=once / (mass * scale),
        )

    @cached_property
    def _way(self) -> tuple[Floats, Floats]:
        """Drifts and shears, as columns."""
        lenses = [self.lens(share * self.duration) for share in _MOMENTS]
        return np.array([[lens.drift] for lens in lenses]), np.array([[lens.shear] for lens in lenses])

    def path(self, position: Floats, rapidity: Floats) -> _Points:
        """What the axes must hold for these points on the way, with the shear and without. Row 0 is the start."""
        drift, shear = self._way
        eta = rapidity - self.centre[1] - shear[0] * (position - self.centre[0])
        xi = position - self.centre[0] + drift * eta
        return self.centre[0] + xi, self.centre[1] + np.vstack([eta + shear * xi, eta])

    def wave_path(self, along_x: Floats, along_lam: Floats) -> _Points:
        """The same for the wave numbers of Fourier modes."""
        drift, shear = self._way
        along_xi = along_x + shear[0] * along_lam
        along_eta = along_lam - drift * along_xi
        return np.vstack([along_xi - shear * along_eta, along_xi]), along_eta


def shifts(axis: Axis, distance: Floats) -> Floats:
    """exp(−ik distance), with a column for each wave number k. As powers, it is ten times faster than exponentials."""
    factors = np.empty((len(distance), len(axis.wave_numbers)), dtype=complex)
    factors[:, 0], factors[:, 1:] = 1, np.exp(-1j * axis.wave_numbers[1] * distance)[:, None]
    return np.multiply.accumulate(factors, axis=1, out=factors)
