"""How much finer a uniform grid must be at later times, when the state's features in x have become fronts in λ."""

from collections.abc import Callable

import numpy as np

from ..arithmetic import Floats, Indices, approx
from ..models import Dispersion
from ..spectral.rounding import TINY
from .bandwidth import node_counts
from .discretisation import Discretisation

_CYCLES = 0.9  # tuned: periods in the narrowest cell of a table, for each digit
_FAINT = 1e-3  # times the accuracy: a fainter wave lies below the cut-off of the grid
# The nodes that must fall into half a cell, for each degree of its series. That for a strong wave is measured.
# From 1/2π on, a Gaussian is integrated as closely as its faintest wave that counts. Fewer serve for the density.
_FOR_A_STRONG_WAVE, _FOR_A_FAINT_WAVE = 0.27, (0.12, 0.2)
_HEAVY = 10  # tuned: where a charge weighs the gas so much more than on average, faint waves get the larger number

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


def sheared(discretisation: Discretisation, weight: Weight) -> Growth:
    """The same in x, for a band-limited grid. Labels cannot measure the distance where a condensate stretches them.

    A wave in n is strong if one node of it, dressed, adds more than the accuracy to the peak density. A far fainter
    one may still matter in sum, or to a charge, and no check would see it if it fell between the nodes.
    """
    space, table = discretisation.space, discretisation.evolution.table
    nodes = space.grid.node_component, space.grid.nodes
    bare, flow, weights = space.gas.p(*nodes), space.gas.e(*nodes), np.abs(weight(space.gas, *nodes))
    spacing, density = np.moveaxis(table.cells.values[:, :, :2, 0], 2, 0)
    gain, by_node = spacing / bare[table.strip, None], density.reshape(space.grid.size, -1)
    sizes, peak = np.abs(table.basis.series(density / spacing)), by_node.sum(axis=0).max()
    strong = sizes * (spacing * gain).mean(axis=1) > space.accuracy * peak
    faint = sizes * bare[table.strip] > _FAINT * space.accuracy * (density / gain).max()
    for_faint = np.interp(weights * peak / ((weights @ by_node).max() + TINY), (1, _HEAVY), _FOR_A_FAINT_WAVE)
    for_a_degree = np.maximum(_FOR_A_STRONG_WAVE * strong, for_faint[table.strip] * faint)
    in_half = (np.arange(table.basis.order)[:, None] * for_a_degree).max(axis=0)
    frequency = np.where(table.cells.linear, 0, in_half / table.cells.half[:, 0])
    speed_up = np.maximum(1 / gain.min(axis=1), 1)  # as of hard rods
    rate = (frequency * speed_up * np.abs(np.gradient(flow / bare))[table.strip]).max()
    return lambda t, x: rate * np.abs(t)
