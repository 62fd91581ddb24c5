"""The smooth functions of each region, such as 2πTρ, as piecewise series in x."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arithmetic import Indices, Reals, approx
from ..blocks import slices
from ..errors import ConvergenceError
from ..spectral.adaptation import Guesses
from ..spectral.adaptive import Panels, between, bisect
from ..spectral.basis import Basis
from ..spectral.grid import Grid
from ..thermodynamics.rapidity_space import RapiditySpace
from ..thermodynamics.sources import Source
from .regions import Region, seeded_edges, spatial_tolerance

_MOST_PANELS = 1000  # tuned: a state that needs more in x is refused
_NODES_AT_ONCE, _FEWEST_AT_ONCE = 200_000, 8  # tuned: the nodes and the least positions in a block, to bound memory
# Tuned. Integrals over a smooth state err this much less than its table, whose cost is steep at weak coupling.
# Results at single rapidities go on to finer discretisations.
_SMOOTH_SLACK = 100
_MOST_VALUES = 3e7  # of one smooth function, at all positions and rapidities
_MOST_BAND_LIMITED_VALUES = 8_000_000  # the same in all on such a grid, whose tables then take about 1 GB
_NARROWER, _NO_WIDER = 0.7, 1.4  # widths from bisection differ by powers of 2, and these lie between
_CUSP_DEPTH = 300  # tuned: only a panel this much shorter than the state marks a cusp
_CUSP_DISTANCE = 8  # tuned, in widths of that panel: a cusp nearer to an edge is that edge


def _settle(source: Source, space: RapiditySpace, y: Reals, least: Grid) -> tuple[Grid, Reals]:
    """The smooth functions (functions, positions, nodes), on a grid that refines `least` and resolves them all."""
    order, step = np.argsort(y), max(_FEWEST_AT_ONCE, _NODES_AT_ONCE // space.strips.size)
    parts = []
    for block in (order[part] for part in slices(len(y), step)):

        def solve(own: RapiditySpace, rows: Indices, block: Indices = block) -> tuple[Grid, Reals]:
            return own.grid, np.array(source.settle(own, y[block[rows]]).smooth)

        parts += [(block[rows], *found) for rows, found in space.adapted(len(block), solve)]
    grid = least.overlaid(*(own for _, own, _ in parts)) if space.adapts else least
    if len(y) * grid.size > _MOST_VALUES:
        raise ConvergenceError(
            f"{source.what} has an edge in rapidity that is too sharp for the distance it moves with x. "
            "Loosen tol, or use a stronger coupling or a higher temperature."
        )
    smooth = space.arithmetic.zeros((source.smooth_count, len(y), grid.size))
    for rows, own, values in parts:
        smooth[:, rows] = own.transfer(values, grid) if space.adapts else values
    return grid, smooth


def solve_region(
    region: Region,
    space: RapiditySpace,
    basis: Basis,
    others: Callable[..., Reals],
    count: int,
    share: float = 1,
    settles: bool = True,
) -> None:
    """Fills in `grid`, and `smooth` or `panels`, to a `share` of the accuracy.

    The panels also hold `count` functions others(gas, species, x, λ, smooth), and only those unless it `settles`.
    """
    source, gas, domain = region.source, space.gas, region.domain
    region.grid, space = space.grid, replace(space, guesses=Guesses()) if space.narrow else space
    if not region.varies:
        if region.position is None:
            region.smooth = space.arithmetic.zeros((source.smooth_count, space.grid.size))
        else:
            region.grid, smooth = _settle(source, space, region.position, space.grid)
            region.smooth = smooth[:, 0]
        return

    if space.adapts and not source.has_levels:
        space = replace(space, slack=_SMOOTH_SLACK)

    def sample(_: Indices, points: Reals) -> Reals:
        y, smooth = points.ravel(), ()
        if settles:
            region.grid, smooth = _settle(source, space, y, region.grid)
        grid = region.grid
        extra = others(gas, grid.node_component, y[:, None], grid.nodes, smooth)
        return np.stack(np.broadcast_arrays(*smooth, *extra), axis=1).reshape(*points.shape, -1, grid.size)

    most = _MOST_BAND_LIMITED_VALUES // (space.grid.size * basis.order) if space.band_limited else _MOST_PANELS

    def complaint(place: float) -> str:
        return (
            f"{source.what} needs more than {most} panels in x and is still unresolved near x = {place:.6g}. "
            "If it oscillates for ever, ask for earlier times or a smaller range of x; if it is noisy, loosen tol."
        )

    peaks = [domain.slope, *source.smooth_floors()] * settles + [0] * count
    edges = seeded_edges(region.edges, domain.survey.x_seeds, space.arithmetic)
    tolerance = spatial_tolerance(region, space.accuracy * space.slack * share, peaks)
    # Halving a panel at best squares its error.
    limit, hopeless = most + len(edges), (share * space.accuracy) ** -0.5 if space.band_limited else np.inf
    rounds = bisect(sample, between(edges), basis, tolerance, limit=limit, complaint=complaint, hopeless=hopeless)
    found = [(region.grid, part) for part in rounds]
    region.panels = Panels.join(
        [
            part if own is region.grid else replace(part, values=own.transfer(part.values, region.grid))
            for own, part in found
        ]
    )
    if source.has_levels:
        _add_cusps(region)


def _add_cusps(region: Region) -> None:
    """Where a curve turns in x, ρ_s has a cusp at every λ. It must be an edge, or bent cells would cut across it."""
    lo, width = region.panels.lo, approx(region.panels.hi - region.panels.lo)
    padded = np.pad(width, 1, constant_values=np.inf)
    deepest = (width < _NARROWER * padded[:-2]) & (width < _NO_WIDER * padded[2:])
    deepest &= width < region.domain.survey.length / _CUSP_DEPTH
    for panel in np.flatnonzero(deepest):
        cusp = region.panels.hi[panel] if padded[panel + 2] < _NO_WIDER * width[panel] else lo[panel]
        if np.abs(approx(region.edges - cusp)).min() > _CUSP_DISTANCE * width[panel]:
            region.add_edge(cusp)
