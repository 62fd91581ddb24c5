"""How samples continue beyond their range, and warnings where they leave the state in doubt."""

import numpy as np
import scipy

from ..arithmetic import Floats
from ..errors import InputError
from ..models import Dispersion
from ..warning import warn
from .noise import DEVIATIONS, allowance, wing_noise
from .splines import Span

# Shares of the peak, all tuned on clouds and junctions.
_EMPTY = 1e-3  # below this an edge that still falls has ended
_FAINT, _DRIFT = 0.05, 0.05  # an edge that is lower, or changes by more, is no background
_RINGING, _WILD = 0.15, 1.0  # overshoots that give a warning and an error
_LEVEL = 0.01  # a background changes by less than this share of itself ...
_EDGE_ZONE = 1 / 20  # ... within this share of the range
_SIGNIFICANT = 4  # standard deviations above 0, at which an edge holds gas
_ROUNDED_STEP = 1 / 20  # of a step: how far printed rapidities may lie from the model's limits
_TWO_SAMPLES = 1.5  # their difference has √2 times the noise of one
_ONE_STEP = 1.01  # with room for rounded rapidities


def position_span(x: Floats, profile: Floats, noise: float, what: str) -> Span:
    """Holds the values at each edge unless it is empty. `noise` is the standard deviation of the profile."""
    peak, held = profile.max(), []
    for side in (0, -1):
        edge = profile[side]
        distance = np.abs(x - x[side])
        reach = max(_EDGE_ZONE * np.ptp(x), np.partition(distance, 1)[1])
        drift = np.ptp(profile[distance <= reach])
        level = drift <= _LEVEL * edge
        held.append(bool(edge > _SIGNIFICANT * noise and (level or edge > _EMPTY * peak)))
        if held[-1] and not level and (edge < _FAINT * peak or drift > _DRIFT * peak + DEVIATIONS * noise):
            warn(
                f"{what} is neither empty nor level at its edge x = {x[side]:.6g}, where it has "
                f"{edge / peak:.2%} of its peak. That value is continued to infinity. If the gas ends there, "
                "set the edge to 0; otherwise give a wider range."
            )
    return Span(x, (x[0], x[-1]), (held[0], held[1]))


def rapidity_span(gas: Dispersion, lam: Floats, values: Floats, what: str) -> tuple[Span, Floats]:
    """The span, and the values (species, x, lam) without the second copy of a periodic end."""
    (low, high), steps = gas.limits, np.diff(lam)
    rounding, seam = _ROUNDED_STEP * steps.min(), high - low - np.ptp(lam)
    if gas.periodic and -rounding <= seam <= 2 * steps.max():
        if seam <= rounding:
            if np.abs(values[..., 0] - values[..., -1]).max() > _TWO_SAMPLES * allowance(values):
                raise InputError(
                    f"{what} differs between lam = {lam[0]:.6g} and lam = {lam[-1]:.6g}, which are the same "
                    "rapidity in this periodic model. Check the units of lam, or leave out one of the two."
                )
            lam, values = lam[:-1], values[..., :-1]
        turns = np.floor((lam[0] - low) / (high - low))
        return Span(lam - turns * (high - low), gas.limits, period=high - low), values
    if lam[0] < low - rounding or lam[-1] > high + rounding:
        raise InputError(
            f"lam runs from {lam[0]:.6g} to {lam[-1]:.6g}, but the model's rapidities lie between "
            f"{low:.6g} and {high:.6g}. Check the units, or remove the samples outside."
        )
    ends = []
    for side in (0, -1):
        reaches_limit = abs(lam[side] - gas.limits[side]) <= _ONE_STEP * steps[side]
        ends.append(gas.limits[side] if reaches_limit else lam[side])
        edge, peak = values[..., side].max(), values.max()
        if not reaches_limit and edge > max(_EMPTY * peak, DEVIATIONS * wing_noise(values)):
            warn(
                f"{what} is cut off at lam = {lam[side]:.6g}, where it still has {edge / peak:.2%} of its "
                "peak. It is taken as 0 beyond. If the gas goes on, give a wider range of rapidities."
            )
    return Span(lam, (ends[0], ends[1])), values


def check_swing(fine: Floats, peak: float, x: Floats, what: str) -> None:
    """Complains if values at samples and midpoints, in turn along each axis, overshoot the nearby samples."""
    samples = np.zeros(fine.shape)
    every_other = (slice(None, None, 2),) * fine.ndim
    samples[every_other] = fine[every_other]
    excess = (fine - scipy.ndimage.maximum_filter(samples, size=3, mode="constant")) / peak
    row = np.unravel_index(excess.argmax(), excess.shape)[0] // 2
    message = (
        f"The spline through {what} overshoots by {excess.max():.0%} of the peak near x = {x[row]:.6g}. "
        "Sample narrow features more finely, average noisy samples that lie close together, "
        "or build a jump with partition."
    )
    if not excess.max() <= _WILD:
        raise InputError(message)
    if excess.max() > _RINGING:
        warn(message)
