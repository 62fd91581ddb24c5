"""Fluid cells at zero temperature: n is 1 on a few intervals of λ, the Fermi seas, and 0 between them."""

from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import legendre
from scipy import special
from scipy.interpolate import make_interp_spline

from ..arithmetic import Floats
from ..errors import ConvergenceError
from ..thermodynamics.charges import Charge
from .cells import fitted_rule
from .galilean import GalileanGas

_MOST_NODES = 1500
_OCTAVES, _PER_OCTAVE = 30, 6  # of the table of single seas
_GROWTH = 1.2  # tuned: of the nodes, until two numbers of them agree

_gauss = lru_cache(maxsize=64)(special.roots_legendre)


class SeaCells:
    """Nyström's method with `order` Gauss nodes in each of the `seas` (position, sea, lower and upper end)."""

    def __init__(self, gas: GalileanGas, seas: Floats, order: int, accuracy: float) -> None:
        self.gas, self.seas, self.order, self.accuracy = gas, seas, order, accuracy
        nodes, weights = _gauss(order)
        half, shape = np.diff(seas) / 2, (len(seas), 1, -1)
        self.lam, self.weights = (seas[..., :1] + half * (1 + nodes)).reshape(shape), (half * weights).reshape(shape)
        self.n = 1.0 * (self.weights > 0)

    @cached_property
    def spacing(self) -> Floats:
        return self.dress(self.gas.momentum_slope)

    def _kernel(self, rapidity: Floats) -> Floats:
        return self.gas.kernel_at(rapidity[..., None] - self.lam) * self.weights

    def dress(self, bare: Floats) -> Floats:
        """Several functions may share the middle axis."""
        matrix = np.eye(self.lam.shape[-1]) - self._kernel(self.lam[:, 0])
        return np.linalg.solve(matrix, (bare + 0 * self.lam).mT).mT

    def scattered(self, values: Floats, rapidity: Floats) -> Floats:
        return values @ self._kernel(rapidity).mT

    def occupation(self, rapidity: Floats) -> Floats:
        return 1.0 * ((self.seas[..., :1] < rapidity) & (rapidity < self.seas[..., 1:])).any(axis=1, keepdims=True)

    def weights_for(self, charge: Charge) -> Floats:
        nodes, weights = _gauss(self.order)
        projection = (np.arange(self.order)[:, None] + 0.5) * legendre.legvander(nodes, self.order - 1).T * weights
        result = np.zeros((*self.seas.shape[:2], self.order))
        for index in map(tuple, np.argwhere(self.seas[..., 1] > self.seas[..., 0])):
            lo, hi = self.seas[index]
            points, weighted = fitted_rule(self.gas, charge, lo, hi, self.order, self.accuracy)
            result[index] = (
                weighted[0] @ legendre.legvander((2 * points - lo - hi) / (hi - lo), self.order - 1) @ projection
            )
        return result.reshape(self.lam.shape)

    def resolving(self, values: Floats, width: float) -> tuple[Floats, Floats, Floats]:
        return self.lam[:, 0], self.weights[:, 0], values

    def ratio(self, power: int, rapidity: Floats) -> Floats:
        """(λ^power)^dr/1^dr at one rapidity for each position."""
        dressed = self.dress(self.lam ** np.array([[0], [power]]))
        unit, other = self.scattered(dressed, rapidity[:, None])[..., 0].T
        return (rapidity**power + other) / (1 + unit)


@lru_cache(maxsize=1024)
def _order(gas: GalileanGas, size_class: int, accuracy: float) -> int:
    radius, order, previous = np.array([2 ** (size_class / 2) / 2]), 3, np.full(2, np.inf)
    while order < _MOST_NODES:
        cells = SeaCells(gas, radius * np.array([[[-1, 1]]]), order, accuracy)
        values = np.array([cells.ratio(1, radius)[0] / radius[0], (cells.weights * cells.dress(cells.n)).sum()])
        if (np.abs(values - previous) <= accuracy * np.abs(values)).all():
            return order
        order, previous = int(_GROWTH * order) + 2, values
    raise ConvergenceError("The Fermi sea is too wide for so narrow a kernel. Raise the coupling, or lower mu.")


def order_for(gas: GalileanGas, length: float, accuracy: float) -> int:
    """How many nodes a sea of this length needs."""
    return _order(gas, int(np.ceil(2 * np.log2(length + 1e-100))), accuracy)


class SingleSea:
    """The sea (−Λ, Λ) as a function of its radius Λ, up to `largest`. A Galilean boost gives any other single sea."""

    def __init__(self, gas: GalileanGas, largest: float, accuracy: float) -> None:
        self.largest = largest
        radius = largest * 2.0 ** (
            np.arange(-_OCTAVES * _PER_OCTAVE, 0).reshape(_OCTAVES, -1) / _PER_OCTAVE + 1 / _PER_OCTAVE
        )
        octaves = [
            SeaCells(gas, row[:, None, None] * [-1, 1], order_for(gas, 2 * row[-1], accuracy / 10), accuracy)
            for row in radius
        ]
        sound, depth = (np.concatenate([c.ratio(power, c.seas[:, 0, 1]) for c in octaves]) for power in (1, 2))
        self._radius, self._depth = radius.ravel(), depth * gas.momentum_slope[0, 0] / (2 * gas.mass)
        self._sound = make_interp_spline(np.log(self._radius), sound / self._radius, k=5)

    def sound_ratio(self, radius: Floats) -> Floats:
        """v_eff over the bare velocity, at the edge."""
        return self._sound(np.log(np.maximum(radius, self._radius[0])))

    @property
    def deepest(self) -> float:
        return self._depth[-1]

    def radius(self, depth: Floats) -> Floats:
        """Λ of the ground state whose driving term is −`depth` at its lowest: ε(Λ) = E^dr(Λ) − μN^dr(Λ) = 0."""
        if not (np.diff(self._depth, prepend=0) > 0).all():
            raise ConvergenceError("The ground states of this model are not single Fermi seas. Use a thermal state.")
        inverse = make_interp_spline(np.log(self._depth), np.log(self._radius), k=5)
        return np.exp(inverse(np.log(np.maximum(depth, self._depth[0])))) * (depth > 0)


@lru_cache(maxsize=16)
def _single_sea(gas: GalileanGas, size_class: int, accuracy: float) -> SingleSea:
    return SingleSea(gas, 2 ** (size_class / 2), accuracy)


def single_sea(gas: GalileanGas, radius: float, accuracy: float) -> SingleSea:
    return _single_sea(gas, int(np.ceil(2 * np.log2(radius))), accuracy)
