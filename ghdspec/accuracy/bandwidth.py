"""How fine a uniform grid must be.

The trapezoidal rule with step h errs by the Fourier transform of the integrand at 2π/h. It is several times
cheaper than panels, but only for a smooth state at a time short enough for it to resolve the fronts.
Under a narrow kernel the grid is band-limited, and needs half the digits at π/h.
"""

from contextlib import suppress
from functools import lru_cache

import numpy as np

from ..arithmetic import DOUBLE, Floats, Indices
from ..errors import ConvergenceError
from ..formulas import lam, x
from ..models import Dispersion
from ..spectral.axis import spread_over
from ..survey.domain import Domain, combined_envelope
from ..thermodynamics.envelope import Envelope
from ..thermodynamics.first_grid import FEW_SPECIES, MOST_NODES
from ..thermodynamics.rapidity_space import uniform_space

HEADROOM = 1.25
"""A band-limited grid has this many times the nodes of t = 0, so that its dear table serves early times too."""
_FLOAT_DIGITS = 13  # of decay, which a transform in float64 shows above its rounding
_FAR = 1e17  # stands for the whole line in a search for breaks
_NEGLIGIBLE = 1e-16  # of the peak: a range cut off there leaves no jump that the transform could see
_PROBES = 3  # tuned: the positions, and the rapidities of the kernel, at which the transform is taken
_SAMPLES, _PERIODIC_SAMPLES = 2048, 512  # tuned: a state that needs more is left to panels
_UNALIASED = 0.75  # the share of the frequencies that is trusted
_FLOOR = 1e-30  # keeps the logarithm finite
_DECADES = 4  # the last digits of decay, from which its rate is taken
_SPARE_NODES, _SPARE_DIGITS = 4, 2  # tuned
# Measured. A kernel is narrow if so many digits take more than so many nodes, and this factor more than the state
# alone. A band-limited grid then has the quicker table, and at many points it is about as quick too.
_COMPARED_LEVEL, _MOST_FOR_A_KERNEL, _KERNEL_FACTOR = 8, 60, 1.5
_TRIAL_NODES, _TRIAL_DIGITS = (512, 2048, 8192), 5  # the first of these grids that shows so many digits of decay serves


def is_smooth(domains: list[Domain]) -> bool:
    """Whether the state is one analytic formula on a range of rapidity without ends."""
    domain = domains[0]
    if len(domains) > 1 or domain.empty or domain.open or domain.source.has_levels or domain.source.field_count > 2:
        return False
    if domain.gas.singular or not (domain.gas.periodic or np.isinf(domain.gas.limits).all()):
        return False
    if len(domain.gas.landmarks) or any(formula.switches or formula.knots for formula in domain.source.formulas):
        return False
    opaque = any(formula.opaque for formula in domain.source.formulas)
    return not opaque or not any(len(domain.breaks.between(v, -_FAR, _FAR, DOUBLE)) for v in (x, lam))


def has_narrow_kernel(domain: Domain) -> bool:
    """Whether a band-limited grid can serve a smooth state, and the kernel would need many nodes more."""
    gas = domain.gas
    if gas.periodic or not (gas.is_convolution and gas.symmetric and gas.signs[0] > 0):
        return False
    envelope = combined_envelope([domain], gas, 10.0**-_COMPARED_LEVEL, None)

    def nodes(with_kernel: bool) -> float:
        with suppress(ConvergenceError):
            return float(node_counts(domain, gas, envelope, _COMPARED_LEVEL, with_kernel)[0])
        return np.inf

    return nodes(True) > _MOST_FOR_A_KERNEL and nodes(True) > _KERNEL_FACTOR * nodes(False)


def _positions(domain: Domain) -> Floats:
    survey = domain.survey
    return survey.x.samples[[0, -1, *spread_over(survey.values.max(axis=1), survey.x.samples, _PROBES)]]


@lru_cache(maxsize=16)
def _spectrum(domain: Domain, count: int, with_kernel: bool) -> list[tuple[Floats, Floats]]:
    """For each species, frequencies and the digits to which the Fourier transform of ρ, or φρ, has decayed there."""
    gas, survey = domain.gas.first(count), domain.survey
    ranges = combined_envelope([domain], gas, _NEGLIGIBLE, None).ranges
    y = _positions(domain)
    probes = survey.lam.samples[spread_over(survey.values.max(axis=0), survey.lam.samples, _PROBES)]
    sizes, frequencies = [], []
    for species, (lo, hi) in enumerate(ranges):
        samples = _PERIODIC_SAMPLES if gas.periodic else _SAMPLES
        rapidity = lo + (hi - lo) * (np.arange(samples) + 0.5) / samples
        outline = np.nan_to_num(domain.stand_in(species, y[:, None], rapidity)) * (hi - lo) / samples
        products = outline
        if with_kernel:
            partners = [k for k in range(count) if abs(k - species) <= 1 or count <= FEW_SPECIES]
            others = np.repeat(partners, len(probes)), np.tile(probes, len(partners))
            kernel = gas.kernel(*others, np.full(samples, species), rapidity)
            strongest = outline[outline.sum(axis=1).argmax()] * domain.width * min(1, domain.rho_peak / domain.slope)
            products = np.concatenate([outline, kernel * strongest])
        sizes.append(np.maximum.accumulate(np.abs(np.fft.rfft(products)).max(axis=0)[::-1])[::-1])
        frequencies.append(2 * np.pi * np.arange(samples // 2 + 1) / (hi - lo))
    total = max(size[0] for size in sizes)
    return [(frequency, -np.log10(size / total + _FLOOR)) for frequency, size in zip(frequencies, sizes, strict=True)]


def node_counts(domain: Domain, gas: Dispersion, envelope: Envelope, level: int, with_kernel: bool = True) -> Indices:
    """The nodes that each species needs at t = 0. Past the reach of floats, the decay is taken as exponential."""
    counts = []
    for (frequency, digits), (lo, hi) in zip(_spectrum(domain, gas.count, with_kernel), envelope.ranges, strict=True):
        measured = min(level, _FLOAT_DIGITS)
        # The highest frequencies sampled are aliased, and may vanish by symmetry.
        if digits[int(_UNALIASED * len(digits))] < measured:
            raise ConvergenceError("The state is too sharp for a uniform grid.")
        early, late = np.interp([measured - _DECADES, measured], digits, frequency)
        needed = (late + (level - measured) * (late - early) / _DECADES) * (hi - lo) / (2 * np.pi)
        counts.append(max(level, needed) + _SPARE_NODES)
    if sum(counts) > MOST_NODES:
        raise ConvergenceError("The state is too wide for a uniform grid.")
    return np.array(counts)


@lru_cache(maxsize=16)
def _solved_spectrum(domain: Domain) -> tuple[Floats, Floats, float]:
    """As `_spectrum`, and the largest P′^dr/P′. It solves for ρ and n, since no outline shows a condensate's edge."""
    envelope = combined_envelope([domain], domain.gas, 10.0**-_COMPARED_LEVEL, None)
    y = np.unique(np.clip(_positions(domain), *domain.survey.extent(DOUBLE.eps, DOUBLE)))
    for count in _TRIAL_NODES:
        space = uniform_space(domain.gas, envelope, np.array([count]), 10.0**-_TRIAL_DIGITS, band_limited=True)
        with suppress(ConvergenceError):
            cells = domain.source.settle(space, y)
            sizes = np.abs(np.fft.rfft([cells.n, cells.rho(cells.mesh)])).max(axis=1)
            size = np.maximum.accumulate((sizes / sizes[:, :1]).max(axis=0)[::-1])[::-1]
            if (digits := -np.log10(size + _FLOOR))[int(_UNALIASED * len(size))] >= _TRIAL_DIGITS:
                gain = cells.spacing(cells.mesh) / space.gas.p(cells.mesh.component, cells.mesh.nodes)
                return 2 * np.pi * np.arange(len(size)) / np.ptp(envelope.ranges), digits, max(gain.max(), 1)
    raise ConvergenceError("The state is too sharp for a uniform grid.")


def band_limited_counts(domain: Domain, envelope: Envelope, level: int) -> Indices:
    """The nodes that a band-limited grid needs at t = 0. Dressing enlarges its errors, and costs digits."""
    frequency, digits, gain = _solved_spectrum(domain)
    early, late = np.interp([_TRIAL_DIGITS - 2, _TRIAL_DIGITS], digits, frequency)
    needed = late + ((level + np.log10(gain) + _SPARE_DIGITS) / 2 - _TRIAL_DIGITS) * (late - early) / 2
    if (count := max(level, HEADROOM * needed * np.ptp(envelope.ranges) / np.pi) + _SPARE_NODES) > MOST_NODES:
        raise ConvergenceError("The state is too wide for a uniform grid.")
    return np.array([count])
