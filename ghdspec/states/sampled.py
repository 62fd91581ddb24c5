"""States from samples of ρ or n, which come as arrays (species, x, lam) on increasing axes."""

import numpy as np

from ..arithmetic import DOUBLE, Floats
from ..errors import ConvergenceError
from ..formulas import SpeciesFormula, lam, x
from ..models import Dispersion
from ..thermodynamics.sources import Density, Occupation, Source
from .coverage import check_swing, position_span, rapidity_span
from .noise import at_most, check_negatives, widths, wing_noise, without_negatives
from .splines import Span, Surface, with_midpoints
from .thinning import thinned

_NEARLY_FULL = 0.95  # an occupation that the spline of ρ might carry past 1
_ROUGH, _ACCURATE = 1e-4, 1e-10  # for ρ_s: to see whether n is nearly full, and to tabulate n
_RULE_ORDER, _MOST_NODES = 8, 40_000  # tuned, of the rule for Tρ, whose matrix has a row for each rapidity


def sampled_source(gas: Dispersion, positions: Floats, rapidities: Floats, values: Floats, what: str) -> Source:
    """The source that interpolates `what`, which is "rho" or "n", or fits it if it is large and noisy."""
    across, values = rapidity_span(gas, rapidities, values, what)
    weights = widths(across.points)
    noise = wing_noise(values) * np.linalg.norm(weights) * np.sqrt(len(values))
    along = position_span(positions, values.sum(axis=0) @ weights, noise, what)
    check_negatives(values, positions, across.points, what)
    along, across, values = thinned(along, across, values, what)
    largest, positions = np.array([kind.largest for kind in gas.statistics]), along.points
    values = without_negatives(values, positions, across.points, what)
    if what == "n":
        values = at_most(values, largest, positions, across.points, what)
    surfaces = _surfaces(along, across, values, (largest == 1) & (what == "n"), what)
    if what == "rho" and (largest == 1).any():
        # Noise, or the spline itself, could push a nearly full mode past n = 1. Only a spline of n cannot.
        n = _occupation(gas, surfaces, with_midpoints(positions), with_midpoints(across.points), _ROUGH)
        if n[largest == 1].max() > _NEARLY_FULL and n.min() >= 0:
            n = _occupation(gas, surfaces, positions, across.points, _ACCURATE)
            n = at_most(n, largest, positions, across.points, what)
            surfaces = _surfaces(along, across, n, largest == 1, "n")
            return Occupation(SpeciesFormula(surfaces, (x, lam), what, gas.count), {})
    return (Density if what == "rho" else Occupation)(SpeciesFormula(surfaces, (x, lam), what, gas.count), {})


def _surfaces(along: Span, across: Span, values: Floats, fermionic: Floats, what: str) -> list[Surface]:
    surfaces = [Surface(along, across, *species) for species in zip(values, fermionic, strict=True)]
    for surface in surfaces:
        fine = surface.on_grid(with_midpoints(along.points), with_midpoints(across.points))
        check_swing(fine, values.max(), along.points, what)
    return surfaces


def _occupation(gas: Dispersion, rho: list[Surface], positions: Floats, rapidities: Floats, accuracy: float) -> Floats:
    """n = ρ/ρ_s with ρ_s = |P′|/2π + σ Tρ. The Gauss rule is refined until it resolves the kernel."""
    density = np.array([surface.on_grid(positions, rapidities) for surface in rho])
    species, targets = np.repeat(np.arange(gas.count), len(rapidities)), np.tile(rapidities, gas.count)
    nodes, weights = np.polynomial.legendre.leggauss(_RULE_ORDER)
    edges, previous = np.unique(np.concatenate([s.breaks("lam", accuracy) for s in rho])), np.inf
    while True:
        half = np.diff(edges)[:, None] / 2
        points, measure = (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
        with DOUBLE.context():
            spacing = gas.p(species, targets) / (2 * np.pi) + sum(
                (surface.on_grid(positions, points) * measure)
                @ gas.kernel(species, targets, np.full(len(points), k), points).T
                for k, surface in enumerate(rho)
            )
        if np.abs(spacing - previous).max() <= accuracy * spacing.max():
            spacing = spacing.reshape(len(positions), gas.count, -1).swapaxes(0, 1)
            return np.divide(density, spacing, out=np.zeros_like(density), where=spacing != 0)
        if len(points) > _MOST_NODES:
            raise ConvergenceError(
                "The kernel is too narrow for this range of rapidities to tell whether rho keeps n below 1. "
                "Give n instead, or a narrower range."
            )
        edges, previous = with_midpoints(edges), spacing
