"""The density of an equilibrium at each place, and its integral over a trap."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..accuracy.discretisation import Discretisation
from ..arithmetic import Arithmetic, Floats, Indices, Reals, approx
from ..errors import InputError
from ..formulas import Formula, x
from ..models import LiebLiniger, Model
from ..spectral.adaptation import Guesses
from ..spectral.adaptive import Panels, Tolerance, between, subdivide
from ..spectral.basis import Basis, chebyshev
from ..spectral.roots import bracketed_root
from ..spectral.series import clenshaw
from ..survey.domain import Domain
from ..thermodynamics.fixed_density import particle_density
from ..thermodynamics.rapidity_space import RapiditySpace
from ..thermodynamics.yang_yang import GroundState, Thermal

UNCONFINED = (
    "particles needs a potential that holds the gas, but with this one it reaches to infinity. Use one that grows on "
    "both sides, such as 'x^2/2', or give density."
)
_MOST_PANELS, _NODES_AT_ONCE = 2000, 200_000
_FIRST_WIDTH = 2.0  # of a panel in u, which is about the distance of the singularities from the real axis
_LOOSEST = 1e-2  # the error in ln n where there is next to no gas
_SHORT = 0.1  # in u: a narrower panel of a ground state may err more, which ends bisection at a phase boundary
_SPARE_ORDER = 8  # tuned: a panel has a node for each digit, and so many more

Profile = Callable[[Reals], Reals]


def _solved(discretisation: Discretisation, source: Thermal) -> Profile:
    """The density from the Yang-Yang equation at each position. Later calls start from the solutions of earlier ones.

    At weak coupling, neighbouring positions share a grid that is only as fine as their integrals need.
    """
    space = discretisation.space
    space = replace(space, pointwise=False, guesses=Guesses()) if space.adapts else space

    def density(y: Reals, own: RapiditySpace, rows: Indices) -> Reals:
        return particle_density(source.settle(own, y[rows]))

    def profile(y: Reals) -> Reals:
        values, blocks = space.arithmetic.zeros(len(y)), 1 + len(y) * space.strips.size // _NODES_AT_ONCE
        for block in np.array_split(np.argsort(y), min(blocks, len(y))):
            for rows, part in space.adapted(len(block), partial(density, y[block])):
                values[block[rows]] = part
        return values

    return profile


def _basis(discretisation: Discretisation) -> Basis:
    return chebyshev(discretisation.resolution.level + _SPARE_ORDER, discretisation.arithmetic)


def _complaint(_: float) -> str:
    return "The density in this potential cannot be integrated. Loosen tol, or give mu."


def _crossover(model: Model, temperature: float) -> float:
    """The least change of μ that alters the nature of the gas. It only tells where to put the nodes."""
    if not isinstance(model, LiebLiniger):
        return temperature or math.inf
    coupling = float(model.c**2 / model.mass)  # mg²/ħ²
    return min(temperature, (coupling * temperature**2) ** (1 / 3)) if temperature else coupling


class DensityTable:
    """n(μ) at one temperature and accuracy, as piecewise series in a variable u. It grows when asked for a higher μ.

    With the least energy μ₀ and the crossover δ, it holds ln n at μ = μ₀ + δ sinh u, which is linear in μ in the dilute
    tail. For a ground state it holds n at μ = μ₀ ± δ sinh²u, which removes the square root at the edge of the cloud.
    """

    def __init__(self, model: Model, temperature: float, least: float, particles: float) -> None:
        self.temperature, self.least, self.particles = temperature, least, particles
        self.crossover = _crossover(model, temperature)
        self._parts: list[Panels] = []

    def profile(self, discretisation: Discretisation, edges: Reals) -> Profile:
        """The density of a trapped state between the edges."""
        (domain,), arithmetic = discretisation.domains, discretisation.arithmetic
        source = domain.source
        assert isinstance(source, Thermal)
        samples = domain.survey.x.samples
        samples = arithmetic.array(samples[(approx(edges[0]) < samples) & (samples < approx(edges[-1]))])
        mean = self.particles / float(edges[-1] - edges[0])

        def profile(y: Reals) -> Reals:
            mu = source.mu(arithmetic, y)
            # The samples include the bottom of the trap, so the table need not grow as the integral closes in on it.
            self._reach(discretisation, source, np.append(mu, source.mu(arithmetic, samples)).max(), mean)
            return self._interpolated(mu, _basis(discretisation))

        return profile

    def _variable(self, mu: Reals, arithmetic: Arithmetic) -> Reals:
        ratio = (mu - arithmetic.array(self.least)) / arithmetic.array(self.crossover)
        if not self.temperature:
            ratio = np.where(ratio < 0, -1, 1) * arithmetic.apply("sqrt", np.abs(ratio))
        return arithmetic.apply("asinh", ratio)

    def _mu(self, u: Reals, arithmetic: Arithmetic) -> Reals:
        ratio = arithmetic.apply("sinh", u)
        ratio = ratio if self.temperature else ratio * np.abs(ratio)
        return ratio * arithmetic.array(self.crossover) + arithmetic.array(self.least)

    def _lowest(self, densities: Profile, top: float, accuracy: float, arithmetic: Arithmetic) -> float:
        """A μ below which the gas is classical, or a ground state is empty."""
        if self.temperature:
            return min(top, self.least) + self.temperature * math.log(accuracy)
        depth = 2 * self.crossover
        while densities(arithmetic.array([self.least - depth]))[0] > 0:  # the least energy was only sampled
            depth *= 4
        return self.least - depth

    def _reach(self, discretisation: Discretisation, trapped: Thermal, top: Reals, mean: float) -> None:
        """Tabulates up to μ = `top` and no further, since a denser gas may not exist."""
        arithmetic, accuracy, basis = discretisation.arithmetic, discretisation.accuracy, _basis(discretisation)
        if not self._parts and not self.temperature:
            self.crossover = min(self.crossover, abs(float(top) - self.least) or 1)
        (last,) = self._variable(np.array([top]), arithmetic)
        # So near to its end, a series errs little more than inside its panel.
        if self._parts and last - (known := self._parts[-1]).hi[-1] < (known.hi - known.lo)[-1] / basis.order**2:
            return
        source = copy.copy(trapped)
        source.mu = Formula(x, (x,), "mu")
        densities = _solved(discretisation, source)
        if self._parts:
            first = self._parts[-1].hi[-1]
        else:
            lowest = self._lowest(densities, float(top), accuracy, arithmetic)
            (first,) = self._variable(arithmetic.array([lowest]), arithmetic)
        marks = _FIRST_WIDTH * np.arange(float(first) // _FIRST_WIDTH, float(last) / _FIRST_WIDTH)
        inner = (float(first) + _FIRST_WIDTH / 4 < marks) & (marks < float(last) - _FIRST_WIDTH / 4)
        inner |= (marks == 0) & (not self.temperature and first < 0 < last)
        edges = np.concatenate([[first], arithmetic.array(marks[inner]), [last]])

        def sample(_: Indices, u: Reals) -> Reals:
            n = densities(self._mu(u.ravel(), arithmetic)).reshape(u.shape)
            return np.stack([arithmetic.apply("log", n) if self.temperature else n, n], axis=-1)[..., None]

        def allowed(size: Floats, width: Floats) -> Floats:
            """n may err by accuracy × max(n, mean), which adds up to at most twice the accuracy in the particles."""
            n = size[:, 1, 0]
            error = accuracy * np.maximum(n, mean)
            error = np.minimum(error / n, _LOOSEST) if self.temperature else error * np.maximum(1, _SHORT / width)
            return np.stack([error, np.full(len(n), np.inf)], axis=-1)[..., None]

        # Nearer than this to the edge of a Fermi sea, a probe would see the rounding of μ.
        inset = max(arithmetic.eps, accuracy) ** (1 / 3)
        self._parts.append(
            subdivide(sample, between(edges), basis, allowed, limit=_MOST_PANELS, complaint=_complaint, inset=inset)
        )

    def _interpolated(self, mu: Reals, basis: Basis) -> Reals:
        arithmetic, panels = basis.arithmetic, Panels.join(self._parts)
        values, u = panels.values[..., 0, 0], self._variable(mu, arithmetic)
        below, u = u < panels.lo[0], np.maximum(u, panels.lo[0])
        panel = np.searchsorted(panels.lo, u, side="right") - 1
        lo, hi = panels.lo[panel], panels.hi[panel]
        found = clenshaw(basis.series(values)[:, panel], (2 * u - lo - hi) / (hi - lo))
        if not self.temperature:
            return np.where(below, arithmetic.zeros(()), found)
        known = self._mu(basis.place(panels.lo[:1], panels.hi[:1])[0], arithmetic)
        middle = basis.order // 2
        slope = (values[0, middle] - values[0, 0]) / (known[middle] - known[0])
        return arithmetic.apply("exp", np.where(below, (mu - known[0]) * slope + values[0, 0], found))


def particles_in(discretisation: Discretisation, table: DensityTable | None) -> Reals:
    """∫ n dx, with n from the table or, if the temperature varies, solved for at each position."""
    (domain,), arithmetic = discretisation.domains, discretisation.arithmetic
    assert isinstance(domain.source, Thermal)
    if domain.open or not all(map(domain.survey.is_empty_beyond, (0, 1))):
        raise InputError(UNCONFINED)
    (region,) = (region for region in discretisation.layout[0] if region.varies)
    seeds, cold = domain.survey.x_seeds[:, 0], isinstance(domain.source, GroundState)
    inside = arithmetic.array(seeds[(approx(region.edges[0]) < seeds) & (seeds < approx(region.edges[-1]))])
    ends = [_ends_of_cloud(domain, table.least, arithmetic)] if cold and table else []
    edges = np.unique(np.concatenate([region.edges, inside, *ends]))
    profile = table.profile(discretisation, edges) if table else _solved(discretisation, domain.source)
    basis, count = _basis(discretisation), len(edges) - 1

    def sample(interval: Indices, s: Reals) -> Reals:
        # A ground state ends in a square root, which is smooth in s if x = s²(3 − 2s).
        share, stretch = (s * s * (3 - 2 * s), 6 * s * (1 - s)) if cold else (s, 1 + 0 * s)
        width = np.diff(edges)[interval, None]
        values = profile((edges[interval, None] + width * share).ravel())
        return (values.reshape(s.shape) * width * stretch)[..., None, None]

    # A narrow panel adds little to the integral.
    tolerance = Tolerance(discretisation.accuracy, short=1)
    panels = subdivide(
        sample,
        (arithmetic.zeros(count), arithmetic.zeros(count) + 1, np.arange(count)),
        basis,
        tolerance,
        limit=count + _MOST_PANELS,
        complaint=_complaint,
    )
    weights = ((panels.hi - panels.lo) / 2)[:, None] * basis.weights
    return (panels.values[..., 0, 0] * weights).sum()


def _ends_of_cloud(domain: Domain, least: float, arithmetic: Arithmetic) -> Reals:
    """Where the local μ of a ground state falls to the least energy."""
    assert isinstance(domain.source, Thermal)
    mu, y = domain.source.mu, arithmetic.array(domain.survey.x.samples)

    def excess(_: Indices, points: Reals) -> Reals:
        return mu.unchecked(arithmetic, points) - arithmetic.array(least)

    values = excess(None, y)
    left = np.flatnonzero((values[:-1] > 0) != (values[1:] > 0))
    return bracketed_root(excess, (y[left], y[left + 1]), (values[left], values[left + 1]), arithmetic)
