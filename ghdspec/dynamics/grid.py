"""A smooth gas as samples of ρ on a uniform grid, and the part of the grid that it needs."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import fft, linalg

from ..arithmetic import Floats, Indices, Mask
from .dressing import Dressing
from .gas import Gas
from .limits import check_grid

_FEWEST_NODES = 24
VISIBLE = 1e-3  # of the peak of ρ: less is lost among the colours of a map
_HIGHEST = 0.06  # of the wave numbers in x; it reaches past those at which a step's equation has faded out
_COUNTABLE = 1e9  # keeps a count finite until `check_grid` refuses it
_ON_A_NODE = 1e-100  # stands for the distance 0


@dataclass(frozen=True)
class Axis:
    """`size` nodes in the middles of equal cells between `lo` and `hi`."""

    lo: float
    hi: float
    size: int
    periodic: bool = False

    @classmethod
    def covering(cls, lo: float, hi: float, spacing: float) -> "Axis":
        half = int(np.ceil(min(max((hi - lo) / spacing, _FEWEST_NODES), _COUNTABLE) / 2))
        return cls(float(lo), float(hi), 2 * fft.next_fast_len(half, real=True))

    @property
    def spacing(self) -> float:
        return (self.hi - self.lo) / self.size

    @cached_property
    def nodes(self) -> Floats:
        return self.lo + self.spacing * (np.arange(self.size) + 0.5)

    @cached_property
    def wave_numbers(self) -> Floats:
        return 2 * np.pi * fft.rfftfreq(self.size, self.spacing)

    def moved(self, old: float, new: float, scale: float) -> "Axis":
        """Stretched by `scale` around the point `old`, which goes to `new`."""
        return Axis(float(new + scale * (self.lo - old)), float(new + scale * (self.hi - old)), self.size)

    @cached_property
    def derivative(self) -> Floats:
        """The matrix for the slope at the nodes, with no gas outside the axis."""
        distance = np.arange(1, self.size)
        column = np.append(0, (1 - 2 * (distance % 2)) / (distance * self.spacing))
        return linalg.toeplitz(column, -column)

    def interpolation(self, points: Floats) -> Floats:
        """The matrix from the nodes to the points. Unless the axis is periodic, there is no gas outside it."""
        cells = (np.clip(points, self.lo, self.hi) - self.nodes[0]) / self.spacing
        nearest = np.rint(cells)
        offset = np.where(cells == nearest, _ON_A_NODE, cells - nearest)
        # sinc, with one sine for each point
        sine = np.sin(np.pi * offset) * (1 - 2 * (nearest % 2)) * ((self.lo <= points) & (points <= self.hi)) / np.pi
        index = np.arange(self.size)
        distance = nearest[:, None] - index + offset[:, None]
        if self.periodic:
            distance = np.tan(np.pi / self.size * distance) * self.size / np.pi
        return sine[:, None] * (1 - 2 * (index % 2)) / distance


def _outermost(chosen: Mask) -> tuple[Indices, Indices]:
    """The first and last entry of each row. A shear takes no other one further."""
    rows = np.flatnonzero(chosen.any(axis=1))
    first, last = chosen.argmax(axis=1), chosen.shape[1] - 1 - chosen[:, ::-1].argmax(axis=1)
    return np.tile(rows, 2), np.append(first[rows], last[rows])


@lru_cache(maxsize=2)
def dressing_on(gas: Gas, axis: Axis) -> Dressing:
    return Dressing(gas.scattering_matrix(axis.spacing, axis.size, axis.nodes[0]).T)


@dataclass(frozen=True, eq=False)
class Cloud:
    """ρ at (x, species, λ). It is band-limited, and vanishes at the edges, both to within `accuracy`."""

    gas: Any
    """A `GalileanGas` or, in a `Stream` without forces, any `Gas`."""
    x: Axis
    lam: Axis
    rho: Floats
    accuracy: float

    @property
    def nbytes(self) -> int:
        return self.rho.nbytes

    @property
    def span(self) -> tuple[float, float]:
        return self.x.lo, self.x.hi

    @property
    def particles(self) -> float:
        return float(self.rho.sum() * self.x.spacing * self.lam.spacing)

    @property
    def dressing(self) -> Dressing:
        return dressing_on(self.gas, self.lam)

    @cached_property
    def profile(self) -> Floats:
        """The density at the nodes, relative to its peak."""
        density = np.maximum(self.rho.sum(axis=(1, 2)), 0)
        return density / density.max()

    @cached_property
    def rapidity_width(self) -> float:
        """The rms width in λ at a fixed x, on average."""
        rho = np.maximum(self.rho.sum(axis=1), 1e-300)
        mean = rho @ self.lam.nodes / rho.sum(axis=1)
        return float(np.sqrt((rho * (self.lam.nodes - mean[:, None]) ** 2).sum() / rho.sum()))

    def visible_rapidities(self) -> tuple[float, float]:
        size = self.rho.max(axis=(0, 1))
        lo, hi = self.lam.nodes[size >= VISIBLE * size.max()][[0, -1]]
        return lo - self.lam.spacing, hi + self.lam.spacing

    def split(self, shift: float) -> "Cloud":
        """½ρ(λ − shift) + ½ρ(λ + shift)"""
        lam = Axis.covering(self.lam.lo - abs(shift), self.lam.hi + abs(shift), self.lam.spacing)
        check_grid(self.x.size, self.gas.count * lam.size)
        matrix = (self.lam.interpolation(lam.nodes - shift) + self.lam.interpolation(lam.nodes + shift)) / 2
        return Cloud(self.gas, self.x, lam, np.tensordot(self.rho, matrix.T, 1), self.accuracy)

    def at(self, position: Floats) -> Floats:
        return np.tensordot(self.x.interpolation(position), self.rho, 1)

    def on(self, x: Axis, lam: Axis) -> "Cloud":
        if (x, lam) == (self.x, self.lam):
            return self
        check_grid(x.size, self.gas.count * lam.size)
        rho = self.rho if x == self.x else self.at(x.nodes)
        if lam != self.lam:
            rho = np.tensordot(rho, self.lam.interpolation(lam.nodes).T, 1)
        return Cloud(self.gas, x, lam, rho, self.accuracy)

    @cached_property
    def support(self) -> tuple[Floats, Floats]:
        """The outermost nodes (x, λ) that hold gas. Since ρ ≥ 0, its negative values show how much is ringing."""
        rho = self.rho.sum(axis=1)
        for axis in (0, 1):
            rho = 2 * rho + np.roll(rho, 1, axis) + np.roll(rho, -1, axis)
        rows, columns = _outermost(rho >= min(max(self.accuracy * rho.max(), -3 * rho.min()), rho.max() / 10))
        return self.x.nodes[rows], self.lam.nodes[columns]

    @cached_property
    def spectrum(self) -> Floats:
        """The size of each Fourier mode, relative to the number of particles."""
        size = np.abs(fft.rfftn(self.rho, axes=(0, 2))).sum(axis=1)
        return size / size[0, 0]

    @cached_property
    def band(self) -> tuple[Floats, Floats]:
        """The wave numbers (in x, in λ) of the outermost modes that matter."""
        return self.waves(*_outermost(self.spectrum >= self.accuracy))

    def waves(self, rows: Indices, columns: Indices) -> tuple[Floats, Floats]:
        """The wave numbers of these entries of the spectrum."""
        return 2 * np.pi * fft.fftfreq(self.x.size, self.x.spacing)[rows], self.lam.wave_numbers[columns]

    @property
    def unresolved(self) -> Floats:
        """The size of the highest modes in x and in λ, in units of the accuracy."""
        middle, more = self.x.size // 2, max(1, int(_HIGHEST * self.x.size / 2))
        highest = self.spectrum[middle - more : middle + more + 1], self.spectrum[:, -2:]
        return np.array([modes.max() for modes in highest]) / self.accuracy
