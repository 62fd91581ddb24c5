"""The fluid cells of a `Cloud` at some positions, and the observables of any evolved gas."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Protocol

import numpy as np
from scipy import fft

from ..accuracy.local_correlations import LocalCorrelation
from ..accuracy.observables import LEAST_ENTROPY, Entropy, Moment, Observable, Resolved
from ..accuracy.refinement import Estimate
from ..arithmetic import DOUBLE, Floats
from ..errors import ConvergenceError, InputError
from ..formulas import Formula
from ..thermodynamics.charges import Charge
from ..thermodynamics.local_correlations import local_correlation_at_nodes
from .gas import Gas
from .grid import Cloud
from .landmarks import graded_samples, inner_parts

_DILUTE = 0.1  # of the peak density; below it g₂ and g₃ may be left out
_GAUSS = np.polynomial.legendre.leggauss(8)
_ALONG_CHARACTERISTICS = ("origin", "height", "normal_coordinate")
_DRESSING_ERROR = 1e-4  # in accuracies: a result is dressed only once, so this costs little
_VALUES_AT_ONCE = 2**20
_KERNEL_ERROR = 0.01  # in accuracies, of the trapezoidal rule on a refined grid
_CHECK_PANELS = 7  # times as many, so that the two rules share no edge

Bare = Callable[[Floats], Floats]
"""A function of λ. It takes an array (..., 1, rapidities), and puts the species on the middle axis."""


class Cells(Protocol):
    """Functions of λ at several positions, as arrays (position, species, node)."""

    gas: Gas
    lam: Floats
    weights: Floats
    n: Floats

    @property
    def spacing(self) -> Floats:
        """2πρ_s"""

    def dress(self, bare: Floats) -> Floats:
        """h^dr at the nodes, from h at the nodes."""

    def scattered(self, values: Floats, rapidity: Floats) -> Floats:
        """T n f at any rapidities, from f at the nodes."""

    def occupation(self, rapidity: Floats) -> Floats: ...

    def weights_for(self, charge: Charge) -> Floats:
        """Weights for ∫ h f dλ with a smooth f, where h may jump or be narrow."""

    def resolving(self, values: Floats, width: float) -> tuple[Floats, Floats, Floats]:
        """Nodes, weights and these values on a rule that resolves a Lorentzian of this width."""


class GridCells:
    def __init__(self, cloud: Cloud, position: Floats) -> None:
        self.gas, self.axis, self.accuracy = cloud.gas, cloud.lam, cloud.accuracy
        self.lam, self.weights = self.axis.nodes[None, None], np.array(self.axis.spacing)
        self._dressing, self._density = cloud.dressing, 2 * np.pi * cloud.at(position)
        scattered = self._density.reshape(len(position), -1) @ self._dressing.matrix
        self.spacing = self.gas.slope(self.axis.nodes) + scattered.reshape(self._density.shape)
        self.n = self._density / self.spacing

    def dress(self, bare: Floats) -> Floats:
        n, bare = (np.broadcast_to(item, self.n.shape).reshape(len(self.n), -1) for item in (self.n, bare))
        size = np.sqrt((np.abs(n) * bare**2).sum() / (np.abs(n).sum() + 1e-300))
        return self._dressing.solve(n, bare, bare, _DRESSING_ERROR * self.accuracy * size).reshape(self.n.shape)

    def _refined(self, values: Floats, spacing: float) -> tuple[Floats, Floats, Floats]:
        factor = max(1, int(np.ceil(self.axis.spacing / spacing)))
        nodes = self.axis.nodes[0] + self.axis.spacing / factor * np.arange(factor * self.axis.size)
        if factor > 1:
            values = factor * fft.irfft(fft.rfft(values)[..., :-1], len(nodes))
        return nodes, np.full(len(nodes), self.axis.spacing / factor), values

    def scattered(self, values: Floats, rapidity: Floats) -> Floats:
        nodes, weights, values = self._refined(self.n * values, min(self.gas.kernel_spacing, self.axis.spacing / 2))
        values = (values * weights).reshape(len(values), -1)
        parts = np.array_split(rapidity, 1 + len(rapidity) * len(nodes) // _VALUES_AT_ONCE)
        images = [values @ self.gas.kernel(part, nodes).T for part in parts if len(part)]
        return np.concatenate([image.reshape(*self.n.shape[:2], -1) for image in images], axis=-1)

    def unclipped_occupation(self, rapidity: Floats) -> Floats:
        spacing = self.gas.slope(rapidity) + self.scattered(self.spacing, rapidity)
        return self._density @ self.axis.interpolation(rapidity).T / spacing

    def occupation(self, rapidity: Floats) -> Floats:
        return np.clip(self.unclipped_occupation(rapidity), 0, self.gas.largest_occupation)

    def weights_for(self, charge: Charge) -> Floats:
        nodes, weights = fitted_rule(self.gas, charge, self.axis.lo, self.axis.hi, 2 * self.axis.size, self.accuracy)
        return weights @ self.axis.interpolation(nodes)

    def resolving(self, values: Floats, width: float) -> tuple[Floats, Floats, Floats]:
        spacing = 2 * np.pi * width / -np.log(_KERNEL_ERROR * self.accuracy)
        return self._refined(values, min(spacing, self.axis.spacing / 2))


def fitted_rule(gas: Gas, charge: Charge, lo: float, hi: float, panels: int, accuracy: float) -> tuple[Floats, Floats]:
    """Nodes, and weights (species, nodes) times h, of Gauss panels that are graded towards the features of h."""

    def rule(count: int) -> tuple[Floats, Floats]:
        edges = graded_samples([partial(part.unchecked, DOUBLE) for part in parts], lo, hi, count)
        half = np.diff(edges)[:, None] / 2
        nodes = (edges[:-1, None] + half * (1 + _GAUSS[0])).ravel()
        return nodes, (half * _GAUSS[1]).ravel() * _values(gas, charge, nodes)

    parts: list[Formula] = [part for formula in charge.formula.formulas for part in inner_parts(formula)]
    (nodes, weights), (_, check) = rule(panels + 1), rule(_CHECK_PANELS * panels)
    if np.abs(weights.sum() - check.sum()) > accuracy * np.abs(check).sum():
        raise ConvergenceError(f"{charge.what} cannot be resolved. State it as a string, or use a smoother function.")
    return nodes, weights


def _values(gas: Gas, charge: Charge, rapidity: Floats) -> Floats:
    return charge(gas.dispersion, np.arange(gas.count)[:, None], rapidity)


def require_local(observable: Observable) -> None:
    """Raises unless the observable is a function of the gas at one point."""
    if isinstance(observable, Resolved) and observable.quantity in _ALONG_CHARACTERISTICS:
        raise InputError(
            f"{observable.quantity} labels a quasi-particle that keeps its rapidity from t = 0 on, so it has no "
            "meaning under a force, with diffusion or after an earlier stage. Ask for rho or occupation instead."
        )


def measure(cells: Cells, observable: Observable) -> Estimate:
    """The values, and the size of the same quantity without cancellations, whose peak is their scale."""
    fluid = _Fluid(cells)
    match observable:
        case Moment():
            return Estimate(*fluid.moment(observable.charge, observable.current))
        case Entropy():
            return Estimate(*fluid.entropy())
        case Resolved():
            return Estimate(*fluid.resolved(observable.quantity, observable.rapidity, observable.charge))
        case LocalCorrelation():
            return Estimate(*fluid.local_correlation(observable.order, float(observable.c)))
    raise InputError(f"{observable.what} is not available with steps in time.")


def dilute(density: Floats) -> Floats:
    return density <= _DILUTE * density.max()


class _Fluid:
    def __init__(self, cells: Cells) -> None:
        self.cells, self.gas, self.spacing = cells, cells.gas, cells.spacing

    @cached_property
    def flow(self) -> Floats:
        """2πρ_s v_eff"""
        return self.cells.dress(self.gas.flow(self.cells.lam))

    def _integral(self, values: Floats, weights: Floats = None) -> Floats:
        return (values * (self.cells.weights if weights is None else weights)).sum(axis=(1, 2)) / (2 * np.pi)

    def _weights(self, charge: Charge) -> Floats:
        cells = self.cells
        return cells.weights * _values(self.gas, charge, cells.lam) if charge.smooth else cells.weights_for(charge)

    def moment(self, charge: Charge, current: bool) -> tuple[Floats, Floats]:
        values, weights = self.cells.n * (self.flow if current else self.spacing), self._weights(charge)
        return self._integral(values, weights), self._integral(np.abs(values), np.abs(weights))

    def entropy(self) -> tuple[Floats, Floats]:
        n = np.clip(self.cells.n, 0, self.gas.largest_occupation)
        entropy = self.gas.dispersion.law("entropy", np.arange(self.gas.count)[:, None], n) * self.spacing
        return self._integral(entropy), self._integral(np.abs(entropy) + LEAST_ENTROPY * n * self.spacing)

    def resolved(self, quantity: str, rapidity: Floats, charge: Charge | None) -> tuple[Floats, Floats]:
        cells, gas, rho = self.cells, self.gas, self.cells.n * self.spacing
        spacing = gas.slope(rapidity) + cells.scattered(self.spacing, rapidity)
        if quantity == "occupation":
            return cells.occupation(rapidity), (cells.n * (cells.weights > 0)).max(axis=(1, 2))
        if quantity == "rho":
            return cells.occupation(rapidity) * spacing / (2 * np.pi), rho.max(axis=(1, 2)) / (2 * np.pi)
        if quantity == "rho_s":
            values, inside = spacing / (2 * np.pi), self.spacing / (2 * np.pi)
        elif quantity == "v_eff":
            values, inside = (
                (gas.flow(rapidity) + cells.scattered(self.flow, rapidity)) / spacing,
                self.flow / self.spacing,
            )
        else:
            assert charge is not None
            # T n h^dr is smooth even where h is not, and solves the dressing equation for T n h.
            weighted = self._weights(charge) / np.where(cells.weights > 0, cells.weights, 1)
            signs = gas.dispersion.signs[:, None]
            inside = cells.dress(signs * weighted)
            values = _values(gas, charge, rapidity) + signs * cells.scattered(inside, rapidity)
        typical = self._integral(np.abs(inside * rho)) / (self._integral(rho).max() + 1e-300)
        return values, np.maximum(np.abs(values).max(axis=(1, 2)), typical)

    def local_correlation(self, order: int, c: float) -> tuple[Floats, Floats]:
        cells, density = self.cells, self._integral(self.cells.n * self.spacing)
        size = np.abs(cells.n * self.spacing)
        mean = self._integral(size * cells.lam) / (self._integral(size) + 1e-300)
        powers = [cells.dress((cells.lam - mean[:, None, None]) ** power) for power in range(order)]
        nodes, weights, f = cells.resolving(cells.n * np.concatenate(powers, axis=1) / (2 * np.pi), c)
        nodes, weights = (np.broadcast_to(item, f[:, 0].shape) for item in (nodes, weights))
        g = np.zeros(len(f))
        for row in np.flatnonzero(density > 0):
            g[row] = local_correlation_at_nodes(nodes[row], weights[row], f[row].T, c)
        values = np.stack([g, density], axis=1)
        return values, np.abs(values)
