"""The rapidity grid that all points share, and the scattering operator on it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arithmetic import DOUBLE, Array, approx
from ..models import Dispersion
from ..spectral.adaptive import Tolerance, subdivide
from ..spectral.basis import gauss
from ..spectral.grid import Grid
from ..spectral.mesh import Mesh, PlainMesh
from ..spectral.operator import Operator

MOST_NODES = 9000
"""The dense matrix of a grid this large takes 650 MB."""
_MOST_LONG_NODES = 3500
_KERNEL_SLACK = 300  # tuned: integrals err far less than the kernel's last coefficients


@dataclass(frozen=True)
class Envelope:
    """How large a state gets at each rapidity."""

    samples: Array
    importance: Array
    """An upper estimate of n or of ρ/ρ_s(peak), by species, on the intervals between the samples."""
    ranges: Array
    """The (lowest, highest) rapidity that matters, by species."""
    seeds: Array
    """Rows (rapidity, scale of the feature near it). Scale 0 marks a jump or kink."""
    width: float
    """The width of the peak of ρ in rapidity."""

    def mass(self, species: Array, lo: Array, hi: Array) -> Array:
        """∫ importance dλ over each interval."""
        overlap = np.minimum(hi[:, None], self.samples[1:]) - np.maximum(lo[:, None], self.samples[:-1])
        return (np.maximum(overlap, 0) * self.importance[species]).sum(axis=1)

    def at(self, species: Array, rapidity: Array) -> Array:
        return self.importance[species, np.searchsorted(self.samples[1:-1], rapidity)]


class Medium:
    """A model on a grid. `strips` refines the grid at the state's features; a uniform grid has none."""

    def __init__(
        self, gas: Dispersion, grid: Grid, strips: Grid | None, envelope: Envelope, accuracy: float
    ) -> None:
        self.gas, self.grid, self.accuracy, self.envelope = gas, grid, accuracy, envelope
        self.arithmetic, self.uniform, self.strips = gas.arithmetic, strips is None, strips or grid
        species, nodes = grid.node_component, grid.nodes
        self.importance = envelope.at(species, approx(nodes))
        self.operator = Operator(
            gas.kernel(species, nodes, species, nodes),
            np.minimum(self.importance, 1) * approx(grid.weights),
            self.arithmetic,
        )

    def tolerance(self) -> Tolerance:
        """For functions of λ that are only integrated."""
        return Tolerance(self.accuracy, short=1e-2 * self.envelope.width)

    def mesh(self, count: int) -> Mesh:
        return PlainMesh(self.grid, count) if self.uniform else Mesh.covering(self.grid, self.strips, count)


def _ends(gas: Dispersion, ranges: Array) -> Array:
    """The ranges in working numbers, with the model's own limits exact."""
    ends = gas.arithmetic.array(ranges)
    for side, limit in enumerate(gas.rapidities):
        ends[ranges[:, side] == gas.limits[side], side] = gas.arithmetic.constant(limit)
    return ends


def uniform_medium(gas: Dispersion, envelope: Envelope, counts: Array, accuracy: float) -> Medium:
    """The trapezoidal rule with `counts` nodes for each species; the best rule for an analytic integrand."""
    ends = _ends(gas, envelope.ranges)
    edges = [lo + (hi - lo) * np.arange(n + 1) / int(n) for (lo, hi), n in zip(ends, counts, strict=True)]
    lo, hi = np.concatenate([e[:-1] for e in edges]), np.concatenate([e[1:] for e in edges])
    grid = Grid(gauss(1, gas.arithmetic), lo, hi, np.repeat(np.arange(gas.count), counts))
    return Medium(gas, grid, None, envelope, accuracy)


def panel_medium(gas: Dispersion, envelope: Envelope, order: int, accuracy: float, breaks: Array) -> Medium:
    """Gauss panels on which P′, E′ and the kernel are resolved wherever the state gives them weight."""
    basis, ends = gauss(order, gas.arithmetic), _ends(gas, envelope.ranges)
    limit = _MOST_LONG_NODES if gas.arithmetic.digits else MOST_NODES

    def complaint(place: float) -> str:
        return (
            f"Resolving the kernel near lam = {place:.4g} takes more than {limit} rapidities: the state is too "
            "wide in rapidity for so narrow a kernel. Ask for less accuracy, or use a stronger coupling, "
            "fewer species or a state that decays faster."
        )

    # Convergence is geometric, so lower orders in float64 tell which panels will do for long numbers.
    digits = min(-np.log10(accuracy), 12) if gas.arithmetic.digits else -np.log10(accuracy)
    judge = gauss(round(order * digits / -np.log10(accuracy)), DOUBLE)
    sample = _roughness(gas.using(DOUBLE), envelope, digits / -np.log10(accuracy))
    accuracy, asked = 10.0**-digits, accuracy
    panels = subdivide(
        sample,
        (envelope.ranges[:, 0], envelope.ranges[:, 1], np.arange(gas.count)),
        judge,
        lambda size, width: np.where(
            np.arange(size.shape[2]) < 2, accuracy * size, min(_KERNEL_SLACK * accuracy, 3e-3)
        ),
        limit=limit // order,
        complaint=complaint,
    )
    lo, hi = gas.arithmetic.array(panels.lo), gas.arithmetic.array(panels.hi)
    first = np.flatnonzero(np.diff(panels.tag, prepend=-1))
    lo[first], hi[np.roll(first, -1) - 1] = ends[:, 0], ends[:, 1]
    grid = Grid(basis, lo, hi, panels.tag)
    places, scales = envelope.seeds.T
    holds = (panels.lo[:, None] < places) & (places < panels.hi[:, None])
    hidden = (holds & ((panels.hi - panels.lo)[:, None] > 2 * scales)).any(axis=0)
    strips = grid.split(np.concatenate([gas.arithmetic.array(places[hidden]), breaks]))
    return Medium(gas, grid, strips, envelope, asked)


def _roughness(gas: Dispersion, envelope: Envelope, power: float) -> Callable[[Array, Array], Array]:
    """Samples P′, E′, and the kernel to the places where the state has its mass, weighted by that mass."""
    bins = max(2, min(24, 72 // gas.count))
    middles = (envelope.samples[1:] + envelope.samples[:-1]) / 2
    masses = np.minimum(envelope.importance, 1e3) * np.diff(envelope.samples)
    shares = (np.arange(bins) + 0.5) / bins
    probes = np.concatenate([middles[np.searchsorted(m, shares * m[-1])] for m in masses.cumsum(axis=1)])
    probe_species = np.repeat(np.arange(gas.count), bins)
    probe_mass = (masses.sum(axis=1)[probe_species] / bins) ** power
    partners = np.arange(gas.count) if gas.count <= 8 else None

    def sample(species: Array, points: Array) -> Array:
        distant = gas.kernel(np.repeat(species, points.shape[1]), points.ravel(), probe_species, probes)
        distant = distant.reshape(*points.shape, -1)
        own_mass = envelope.mass(species, points[:, -2], points[:, -1]) ** power
        own = np.zeros((*points.shape, 1 if partners is None else gas.count))
        for i in np.unique(species):
            rows = points[species == i]
            for column, k in enumerate([i] if partners is None else partners):
                own[species == i, :, column] = gas.kernel_of(i, k)(
                    DOUBLE, rows, rows[:, rows.shape[1] // 2 - 1, None]
                )
        slopes = np.stack([slope(species[:, None], points) for slope in (gas.p, gas.e)], axis=-1)
        weight = np.maximum(probe_mass, own_mass[:, None])[:, None]
        return np.concatenate(
            [slopes, distant * weight, own * own_mass[:, None, None] / (2 * np.pi)], axis=-1
        )[:, :, None]

    return sample
