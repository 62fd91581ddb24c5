"""How much finer a uniform grid must be at later times, when the state's features in x have become fronts in λ."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from ..arithmetic import Floats, Indices, approx
from ..models import Dispersion
from ..quadrature.table import Table
from .bandwidth import HEADROOM, node_counts
from .discretisation import Discretisation

_CYCLES = 0.9  # tuned: periods in the narrowest cell of a table, for each digit
_WAVE_RATIO = 1.05  # between the wave numbers in x that are tried
# A wave so far below the error allowed gets this share of a node for each period. Many such waves add up in a narrow
# feature, and with these numbers a Gaussian of any height leaves about a sixth of that error on the finer grid.
_FAINT, _FAINT_SHARE = 0.03, 0.75

Growth = Callable[[Floats, Floats], Floats]
"""growth(t, x) is the factor by which a grid must be finer there than the one that was tabulated."""
Weight = Callable[[Dispersion, Indices, Floats], Floats]
"""weight(gas, species, λ) multiplies ρ in an integral."""


def stretched(discretisation: Discretisation) -> Growth:
    """From node to node, K must advance by less than the shortest period in k that the state contains."""
    space, gas, level = discretisation.space, discretisation.gas, discretisation.resolution.level
    digits = np.clip(level + np.log10(space.importance / space.importance.max() + 1e-300), 0, None)
    frequency = (_CYCLES * digits / discretisation.narrowest)[1:] * (np.diff(space.grid.component) == 0)
    nodes, anchor = (space.grid.node_component, approx(space.grid.nodes)), discretisation.evolution.table.anchor
    steps = np.array([np.diff(gas.p(*nodes)), -np.diff(gas.e(*nodes))]) * frequency
    if not steps[0].any():
        steps = np.abs(steps).max(axis=1, keepdims=True)
    at_rest = node_counts(discretisation.filled[0], gas, discretisation.envelope, level, False).sum() / space.grid.size
    return lambda t, x: np.hypot(at_rest, np.abs(np.stack([x - anchor, t], axis=1) @ steps).max(axis=1))


def _transform(table: Table, values: Floats, wave_number: Floats) -> Floats:
    """|∫ ∂ₓf e^ikx dx| as (rows of f, wave numbers). Bessel functions transform a cell's Legendre series exactly."""
    order, count = table.basis.order, table.first[1]
    left, half = table.cells.y[:count], table.cells.half[:count]
    degree = np.arange(order)[:, None]
    moments = 2 * 1j**degree * special.spherical_jn(degree, (half * wave_number)[:, None])
    moments *= (half * np.exp(1j * (left + half) * wave_number))[:, None]
    weights = np.linalg.solve(legendre.legvander(table.basis.nodes, order - 1).T, moments)
    inside = values @ weights.reshape(count * order, -1)
    first, last = (values[:, end, None] * np.exp(1j * left[end] * wave_number) for end in (0, -1))
    return np.abs(last - first - 1j * wave_number * inside)


def sheared(discretisation: Discretisation, weight: Weight) -> Growth:
    """The same in x, for a band-limited grid. Labels cannot measure the distance where a condensate stretches them.

    The origins of two neighbouring nodes lie t Δv apart, so their sum errs by the waves of ρ with that period.
    """
    space, table = discretisation.space, discretisation.evolution.table
    if not len(half := table.cells.half[~table.cells.linear]):
        return lambda t, x: 0 * t
    lowest, highest = 1 / half.max(), 2 * table.basis.order / half.min()
    wave_number = np.geomspace(lowest, highest, int(np.log(highest / lowest) / np.log(_WAVE_RATIO)))
    nodes = space.grid.node_component, space.grid.nodes
    spacing, density = (table.cells.values[:, :, field].reshape(space.grid.size, -1) for field in (0, 1))
    bare = space.gas.p(*nodes)
    # It is n that moves unchanged. It may be rougher than ρ, and is so where ρ_s lies between its extremes.
    carried = density / spacing * np.sqrt(bare * spacing.max(axis=1))[:, None]
    error = np.maximum(*(_transform(table, values, wave_number) for values in (density, carried)))
    error *= (np.abs(weight(space.gas, *nodes)) * space.grid.weights / np.pi)[:, None]
    # Collisions speed up a gas that has less free space than a vacuum, such as hard rods.
    step = np.abs(np.gradient(space.gas.e(*nodes) / bare)) * np.maximum(bare / spacing.min(axis=1), 1)

    def growth(t: Floats, x: Floats) -> Floats:
        allowed = space.accuracy * 2 * np.pi * discretisation.least_peak(weight, t).min()
        share = np.where(error > allowed, 1, _FAINT_SHARE * (error > _FAINT * allowed))
        periods = (share * step[:, None] * wave_number).max() * _WAVE_RATIO / (2 * np.pi)
        # A Gaussian needs the root of the sum of squares, and gets it on the finer grid, whose result is returned.
        return (HEADROOM**-4 + (periods * t) ** 4) ** (1 / 4)

    return growth
