"""Checks of a solution for what two discretisations would miss together, since they start from one survey."""

import numpy as np

from ..arithmetic import DOUBLE, Floats, Indices, Reals, approx
from ..errors import GHDError
from ..quadrature.evolution import EvolvedCells
from ..quadrature.origins import Origins
from ..quadrature.regions import hard_edges
from ..spectral.sites import Sites
from ..thermodynamics.cells import FluidCells
from ..thermodynamics.sources import Source
from .discretisation import Discretisation

_RAPIDITIES = 512  # at which a point is compared with the formula
_SOLVED_RAPIDITIES = 8  # the same where the formula is an equation that must be solved at each origin
_NEAR_EDGE = 1e-5  # of the table's width: so near a jump, rounding may put an origin on its other side
_SLACK = 1000  # times the accuracy aimed at: a table errs by less, even in its narrow cells


class Overlooked(GHDError):
    """The formula shows gas that the table lacks. No finer discretisation would find it."""


def _shares(discretisation: Discretisation, cells: EvolvedCells) -> tuple[Floats, Floats]:
    """The origins at the nodes of the mesh, and the part of the gas there, by the table or by the formula."""
    mesh, origin, gas = cells.mesh, approx(cells.origins.position), discretisation.gas
    share = 0 * origin
    for domain in discretisation.filled:
        with DOUBLE.context():
            stated = domain.source.outline(gas, mesh.component, origin, approx(mesh.nodes)) / domain.survey.peak
        tabulated = approx(cells.origins.density(cells.table.height)) / domain.rho_peak
        own = np.minimum(np.fmax(stated, tabulated), 1) * approx(mesh.weights) / domain.width
        share = np.where((domain.lo <= origin) & (origin < domain.hi), own, share)
    return origin, share


def origins_that_matter(discretisation: Discretisation, cells: EvolvedCells, tol: float) -> tuple[float, float, float]:
    """The longest flight of gas that matters, the longest at its bare velocity, and the largest such velocity."""
    mesh, (origin, share) = cells.mesh, _shares(discretisation, cells)
    speed = np.abs(cells.gas.e(mesh.component, mesh.nodes) / cells.gas.p(mesh.component, mesh.nodes))
    lengths = np.abs(origin - mesh.each(cells.x)), speed * np.abs(mesh.each(cells.t)), speed
    flown, free, fastest = (length.max(initial=0, where=share > tol / _SLACK) for length in lengths)
    return flown, free, fastest


def share_from_outside(discretisation: Discretisation, cells: FluidCells) -> Floats:
    """At each point, the part of the gas whose characteristics did not start inside the window."""
    windowed = [domain for domain in discretisation.filled if domain.open]
    if not windowed or not isinstance(cells, EvolvedCells):
        return 0.0
    (origin, share), outside = _shares(discretisation, cells), False
    for domain in windowed:
        outside |= (domain.lo < origin) & (origin < domain.survey.lo)
        outside |= (domain.survey.hi < origin) & (origin < domain.hi)
    return approx(cells.mesh.total(share * outside))


def compare_with_formula(discretisation: Discretisation, cells: FluidCells, row: int, tol: float) -> None:
    """Evaluates the state's own formulas at the origins of seeded random rapidities, for one point.

    Raises:
        Overlooked: They differ from the table, or show gas at rapidities that the grid leaves out.
    """
    generator, allowed = np.random.default_rng(0), _SLACK * max(tol, discretisation.accuracy)
    species = generator.integers(cells.gas.count, size=_RAPIDITIES)
    lo, hi = cells.space.envelope.ranges[species].T
    far = (lo + hi) / 2 + (hi - lo) * generator.standard_cauchy(_RAPIDITIES)
    beyond = ((far < lo) | (far > hi)) & (cells.gas.limits[0] < far) & (far < cells.gas.limits[1])
    _check_empty(discretisation, species[beyond], far[beyond], float(cells.t[row]), float(cells.x[row]), allowed)
    if isinstance(cells, EvolvedCells) and cells.arithmetic is DOUBLE:
        _check_table(discretisation, cells, row, species, generator.uniform(lo, hi), allowed)


def _check_empty(
    discretisation: Discretisation, species: Indices, rapidity: Floats, t: float, x: float, allowed: float
) -> None:
    gas = discretisation.gas
    with DOUBLE.context():
        origin = x - t * gas.e(species, rapidity, checked=False) / gas.p(species, rapidity, checked=False)
        for domain in discretisation.filled:
            own = (domain.lo < origin) & (origin < domain.hi)
            where = species[own], origin[own], rapidity[own]
            size = np.nan_to_num(domain.source.outline(gas, *where), posinf=0) / domain.survey.peak
            if size.max(initial=0) > allowed:
                raise _overlooked(domain.source, where[1][size.argmax()], where[2][size.argmax()])


def _check_table(
    discretisation: Discretisation, cells: EvolvedCells, row: int, species: Indices, rapidity: Floats, allowed: float
) -> None:
    table, grid, gas = cells.table, cells.space.grid, cells.gas
    origins: Origins
    if not cells.space.refines:  # its table exists only at the nodes
        species, rapidity = grid.node_component, grid.nodes
        origins = cells.evolution.mesh_origins(cells.mesh, cells.label(cells.mesh)[row, None])
    else:
        origins = cells.origins_of(Sites.at(grid, len(cells.t), np.full(len(species), row), species, rapidity))
    origin, spacing, density = (
        values[:, 0] for values in (origins.position, origins.density(table.label), origins.density(table.height))
    )
    regions, piece = discretisation.layout[0], discretisation.piece_of(origin)
    margin = _NEAR_EDGE * np.ptp(np.concatenate([region.edges for region in regions])) + _SLACK * np.spacing(
        abs(origin)
    )
    clear = np.abs(origin[:, None] - hard_edges(regions)).min(axis=1, initial=np.inf) > margin
    for index in np.unique(piece):
        domain = discretisation.domains[index]
        if domain.empty:
            continue
        own = np.flatnonzero((piece == index) & clear & (domain.survey.lo < origin) & (origin < domain.survey.hi))
        if not len(own):
            continue
        exact: Reals
        if domain.source.smooth_count == 1:
            smooth = [spacing[own] - gas.p(species[own], rapidity[own])]
            exact = domain.source.fields(gas, species[own], origin[own], rapidity[own], smooth)[1]
        elif cells.space.adapts or domain.source.uniform:  # too dear, or solved already at the one position there is
            continue
        else:
            own = own[:: -(-len(own) // _SOLVED_RAPIDITIES)]
            local = domain.source.settle(cells.space, origin[own])
            sites = Sites.at(grid, len(own), np.arange(len(own)), species[own], rapidity[own])
            exact = local.occupation(sites)[:, 0] * spacing[own]
        # The mean, because a rapidity may fall within rounding of a jump.
        misfit = np.abs(exact - density[own]) / max(domain.rho_peak, np.abs(exact).max())
        if misfit.mean() > allowed:
            raise _overlooked(domain.source, origin[own][misfit.argmax()], rapidity[own][misfit.argmax()])


def _overlooked(source: Source, origin: float, rapidity: float) -> Overlooked:
    return Overlooked(
        f"{source.what} has a feature near x = {origin:.6g}, lam = {rapidity:.6g} that the search for the gas "
        "missed. Point to it with x_range and lam_range, or state the formula as a string."
    )
