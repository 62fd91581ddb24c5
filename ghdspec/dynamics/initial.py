"""A state at t = 0 as a `Cloud`. Nothing else in this folder asks the survey where the gas is."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..accuracy.observables import Resolved, observe
from ..accuracy.settings import SMALLEST_TOL, Settings
from ..arithmetic import DOUBLE, Floats, Mask
from ..errors import ConvergenceError
from ..states.state import State
from ..survey.store import domains_of
from ..thermodynamics.sources import Density
from .galilean import GalileanGas
from .grid import Axis, Cloud
from .limits import fits

_FIRST_SIZE = 48
_MOST_PROBES = 300
_RINGING = 100  # in accuracies: how far ρ may be off at one point while its Fourier modes are right
_WIDENING = 0.15
_MOST_RINGING = 0.03  # of the peak: a jump rings by more, however loose the accuracy
_EVEN_PROBES = 7  # tuned
_REFINEMENT = 1.6  # tuned


@dataclass(frozen=True)
class Extent:
    """Where a state lives. `x` is infinite on a side where the gas never ends. The samples show all its features."""

    x: Floats
    lam: Floats
    x_samples: Floats
    lam_samples: Floats

    @property
    def endless(self) -> bool:
        return bool(np.isinf(self.x).any())


def extent_of(state: State, threshold: float, within: tuple[float, float] | None = None) -> Extent | None:
    """Outside it the outline of ρ is below `threshold` of its peak. None if there is no gas.

    A gas that never becomes uniform is looked at `within` these positions only.
    """
    domains = [domain for domain in domains_of(state) if not domain.empty or domain.open]
    if not domains:
        return None
    surveys = [(domain.within(within) if domain.open and within else domain).survey for domain in domains]
    places, rapidities = [], []
    for domain, survey in zip(domains, surveys, strict=True):
        filled = survey.values >= threshold * survey.peak
        goes_on = [domain.open or not survey.is_empty_beyond(side) for side in (0, 1)]
        places.append(np.where(goes_on, [domain.lo, domain.hi], _around(survey.x.samples, filled.any(axis=1))))
        rapidities.append(_around(survey.lam.samples, filled.any(axis=0)))
    return Extent(
        np.array([np.min(places), np.max(places)]),
        np.array([np.min(rapidities), np.max(rapidities)]),
        np.unique(np.concatenate([survey.x.samples for survey in surveys])),
        np.unique(np.concatenate([survey.lam.samples for survey in surveys])),
    )


def _around(samples: Floats, chosen: Mask) -> Floats:
    return samples[np.clip(np.flatnonzero(chosen)[[0, -1]] + [-1, 1], 0, len(samples) - 1)]


@dataclass(frozen=True)
class Window:
    """A factor that is 1 between `lo` and `hi` and vanishes beyond `fade` outside them. It ends an endless gas."""

    lo: float
    hi: float
    fade: float

    @property
    def ends(self) -> tuple[float, float]:
        return self.lo - self.fade, self.hi + self.fade

    def __call__(self, position: Floats, accuracy: float) -> Floats:
        steepness = 2 * special.erfcinv(accuracy)
        left, right = (steepness * (beyond / self.fade - 0.5) for beyond in (self.lo - position, position - self.hi))
        return special.erfc(left) * special.erfc(right) / 4


def initial_rho(state: State, position: Floats, rapidity: Floats, accuracy: float) -> Floats:
    """ρ(0, x, species, λ)"""
    count, source = state.model.species or 0, state._pieces[0].source
    if len(state._pieces) == 1 and type(source) is Density:
        with DOUBLE.context():
            return source.formula(DOUBLE, np.arange(count)[:, None], position[:, None, None], rapidity)
    settings = Settings(max(accuracy, 10 * SMALLEST_TOL), workers=1, progress=False)
    return observe(state, Resolved("rho", rapidity, count), 0 * position, position, settings).values


def initial_cloud(gas: GalileanGas, state: State, extent: Extent, accuracy: float, window: Window | None) -> Cloud:
    """The box grows until it holds the gas, and the grid until it gives ρ between its nodes too."""
    ends = extent.x if window is None else np.clip(extent.x, *window.ends)
    axes = [Axis(float(lo), float(hi), _FIRST_SIZE) for lo, hi in (ends, extent.lam)]
    while fits(axes[0].size, gas.count * axes[1].size):
        x, lam = axes
        probes = _probes(x, extent.x_samples), _probes(lam, extent.lam_samples)
        position, rapidity = np.append(x.nodes, probes[0]), np.append(lam.nodes, probes[1])
        rho = initial_rho(state, position, rapidity, accuracy)
        if window is not None:
            rho = rho * window(position, accuracy)[:, None, None]
        cloud, peak = Cloud(gas, x, lam, np.array(rho[: x.size, :, : lam.size]), accuracy), rho.max()
        edges = [cloud.rho[[0, -1]].max(axis=(1, 2)), cloud.rho[..., [0, -1]].max(axis=(0, 1))]
        cut_off = np.array(edges) > accuracy * peak
        misfits = [
            cloud.at(probes[0]) - rho[x.size :, :, : lam.size],
            rho[..., : lam.size] @ lam.interpolation(probes[1]).T - rho[..., lam.size :],
        ]
        rough = np.array([np.abs(misfit).max() for misfit in misfits]) >= min(_RINGING * accuracy, _MOST_RINGING) * peak
        if cut_off.any():
            axes = [widened(axis, sides) for axis, sides in zip(axes, cut_off, strict=True)]
        elif rough.any() or (cloud.unresolved > 1).any():
            rough |= cloud.unresolved > 1 if cloud.rho.any() else True
            axes = [_refined(axis) if finer else axis for axis, finer in zip(axes, rough, strict=True)]
        else:
            return cloud
    raise ConvergenceError(
        f"Under a force the gas must be smooth, or a ground state, but this one jumps, has a sharp edge or has far "
        f"tails in {'x' if axes[0].size > axes[1].size else 'lam'}. Round off walls and edges, for example with tanh, "
        "raise the temperature, or loosen tol."
    )


def _probes(axis: Axis, samples: Floats) -> Floats:
    """A few points between the nodes, and those at which the survey has looked more closely than the grid."""
    inside = samples[(axis.lo < samples) & (samples < axis.hi)]
    close = inside[np.diff(inside, append=np.inf) < axis.spacing / 2]
    return np.append(close[:: 1 + len(close) // _MOST_PROBES], np.linspace(axis.lo, axis.hi, _EVEN_PROBES + 2)[1:-1])


def widened(axis: Axis, sides: Floats) -> Axis:
    left, right = _WIDENING * (axis.hi - axis.lo) * sides
    return Axis.covering(axis.lo - left, axis.hi + right, axis.spacing) if sides.any() else axis


def _refined(axis: Axis) -> Axis:
    return Axis.covering(axis.lo, axis.hi, axis.spacing / _REFINEMENT)
