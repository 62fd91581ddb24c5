"""Polynomial interpolation and quadrature on [-1, 1]."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arithmetic import Arithmetic, Floats, Indices, Reals, approx
from ..caching import cached_property
from .series import antiderivative, vandermonde

_NUMPY_ERROR = 1e-13  # assumed of NumPy's Gauss nodes; each Newton step doubles their digits


def barycentric_weights(nodes: Reals) -> Reals:
    """For nodes along the last axis, on an interval whose length is about 2."""
    return 1 / np.prod(2 * (nodes[..., None] - nodes[..., None, :]) + np.eye(nodes.shape[-1], dtype=int), axis=-1)


def lagrange(barycentric: Reals, distance: Reals, arithmetic: Arithmetic) -> Reals:
    """The Lagrange polynomials at points with this `distance` from each node. It is overwritten."""
    hit = distance == 0
    if hit.any():
        distance[hit] = arithmetic.array(arithmetic.eps**2)[()]
    terms = np.divide(barycentric, distance, out=distance)
    terms *= 1 / (terms @ np.ones(terms.shape[-1], dtype=int if terms.dtype == object else float))[..., None]
    return terms


class Basis:
    """Polynomials of degree below `order`, held as values at the nodes or as Chebyshev series."""

    def __init__(self, nodes: Reals, arithmetic: Arithmetic) -> None:
        self.nodes, self.order, self.arithmetic = nodes, len(nodes), arithmetic
        self.barycentric = barycentric_weights(nodes)
        points = _chebyshev_points(self.order, arithmetic)
        cosines = vandermonde(points, self.order) * 2 / self.order
        cosines[0] = cosines[0] / 2
        self.transform = arithmetic.multiplier(self.lagrange(points))(cosines)
        """Chebyshev coefficients (rows) from values at the nodes (columns)."""
        self.weights = antiderivative(self.transform).sum(axis=0)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name not in ("_to_series", "_to_integral")}

    @cached_property
    def _to_series(self) -> Callable[[Reals], Reals]:
        return self.arithmetic.multiplier(self.transform.T)

    def series(self, values: Reals, axis: int = -1) -> Reals:
        """The coefficients, along the first axis, of the interpolant of values along `axis`."""
        rows = np.moveaxis(values, axis, -1)
        return self._to_series(rows.reshape(-1, self.order)).T.reshape(self.order, *rows.shape[:-1])

    @cached_property
    def _to_integral(self) -> Callable[[Reals], Reals]:
        return self.arithmetic.multiplier(antiderivative(self.transform).T)

    def integral_series(self, values: Reals) -> Reals:
        """The coefficients of the interpolant's integral from −1. Both they and the values run along the last axis."""
        return self._to_integral(values.reshape(-1, self.order)).reshape(*values.shape[:-1], self.order + 1)

    def lagrange(self, points: Reals) -> Reals:
        """The Lagrange polynomials at the points, along a new last axis."""
        return lagrange(self.barycentric, points[..., None] - self.nodes, self.arithmetic)

    def place(self, lo: Reals, hi: Reals) -> Reals:
        """The nodes of the panels [lo, hi], along a new last axis."""
        return ((lo + hi) / 2)[..., None] + ((hi - lo) / 2)[..., None] * self.nodes

    def tail(self, values: Reals) -> Floats:
        """The size of the last two coefficients, for values along the first axis."""
        return np.abs(approx(np.tensordot(self.transform[-2:], values, 1))).max(axis=0)


@dataclass(frozen=True)
class Rows:
    """Interpolation from a panel's nodes to the points of each of many rows.

    Row i uses the matrix weights[slot[i]], or has the nodes themselves as its points if its slot is negative.
    """

    slot: Indices
    weights: Reals

    @staticmethod
    def each(weights: Reals) -> "Rows":
        return Rows(np.arange(len(weights)), weights)

    @staticmethod
    def unchanged(rows: int, order: int) -> "Rows":
        return Rows(np.full(rows, -1), np.zeros((0, order, order)))

    @property
    def count(self) -> int:
        """The points in a row."""
        return self.weights.shape[1]

    @cached_property
    def partial_weights(self) -> Reals:
        """The matrix of each row that has one."""
        slot = self.slot[self.slot >= 0]
        return self.weights if np.array_equal(slot, np.arange(len(self.weights))) else self.weights[slot]

    def subset(self, rows: Indices) -> "Rows":
        return Rows(self.slot[rows], self.weights)

    def column(self, point: int, basis: Basis) -> "Rows":
        """The same for one point of each row."""
        if self.count == 1:
            return self
        node = basis.arithmetic.array(np.eye(basis.order)[None, None, point])
        weights = np.concatenate([self.weights[:, None, point], node])
        return Rows(np.where(self.slot < 0, len(self.weights), self.slot), weights)

    def __call__(self, data: Reals, source: Indices) -> Reals:
        """The rows data[source], interpolated."""
        values, partial = data[source], np.flatnonzero(self.slot >= 0)
        if not len(partial):
            return values if values.shape[1] == self.count else np.empty((0, self.count), dtype=data.dtype)
        weights = self.partial_weights
        if len(partial) == len(values):
            return (weights * values[:, None]).sum(axis=2) if self.count == 1 else (weights @ values[..., None])[..., 0]
        values[partial] = (weights @ values[partial, :, None])[..., 0]
        return values


def _chebyshev_points(order: int, arithmetic: Arithmetic) -> Reals:
    return arithmetic.apply("sin", arithmetic.array(np.arange(1 - order, order, 2)) * arithmetic.pi / (2 * order))


@lru_cache(maxsize=128)
def chebyshev(order: int, arithmetic: Arithmetic) -> Basis:
    """Chebyshev nodes of the first kind, with Fejér's weights."""
    with arithmetic.context():
        return Basis(_chebyshev_points(order, arithmetic), arithmetic)


@lru_cache(maxsize=128)
def gauss(order: int, arithmetic: Arithmetic) -> Basis:
    """Gauss-Legendre nodes, which integrate the product of two interpolants exactly."""
    with arithmetic.context():
        nodes = arithmetic.array(np.polynomial.legendre.leggauss(order)[0])
        for _ in range(int(np.log2(np.log(arithmetic.eps) / np.log(_NUMPY_ERROR))) + 1):
            previous, legendre = nodes * 0 + 1, nodes
            for degree in range(2, order + 1):
                previous, legendre = (
                    legendre,
                    ((2 * degree - 1) * nodes * legendre - (degree - 1) * previous) / degree,
                )
            nodes = nodes - legendre * (nodes * nodes - 1) / (order * (nodes * legendre - previous))
        return Basis(nodes, arithmetic)
