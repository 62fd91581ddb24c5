"""Brings noisy samples into their physical range, and refuses those that noise cannot explain."""

import numpy as np
import scipy

from ..arithmetic import Floats, Mask
from ..errors import InputError
from ..warning import warn

# A sample may leave its range by so many standard deviations, but within these shares of the peak.
DEVIATIONS, _ALWAYS_NOISE, _NEVER_NOISE = 6, 0.05, 0.5
_NEGLIGIBLE = 0.01  # of the peak or the particles: no word is needed about less
_NEIGHBOURS = 5  # rows whose median shows whether the middle one lies in the cloud
_MEDIAN_BEND = 1.65  # the median size of the second differences of noise, in σ
_FEWEST_SAMPLES = 8  # along an axis: fewer show no median
_OFFSET_DEVIATIONS = 5  # a sum of noise that is further below 0 is an offset


def widths(points: Floats) -> Floats:
    """The weights of the trapezoidal rule."""
    steps = np.pad(np.diff(points), 1)
    return (steps[1:] + steps[:-1]) / 2


def place(index: tuple[int, ...], x: Floats, lam: Floats | None) -> str:
    """Names a sample of a profile, or of an array (species, x, lam)."""
    if lam is None:
        return f"x = {x[index[0]]:.6g}"
    return f"x = {x[index[1]]:.6g}, lam = {lam[index[2]]:.6g}" + f", species {index[0] + 1}" * bool(index[0])


def allowance(values: Floats) -> float:
    """How far noise may carry a sample out of range."""
    bends = [np.abs(np.diff(values, 2, axis)) for axis in range(values.ndim) if values.shape[axis] > _FEWEST_SAMPLES]
    deviation = min((np.median(bend) for bend in bends), default=0) / _MEDIAN_BEND
    peak = max(values.max(), 0)
    return float(np.clip(DEVIATIONS * deviation, _ALWAYS_NOISE * peak, _NEVER_NOISE * peak))


def wing_noise(values: Floats) -> float:
    """The standard deviation of the noise where there is no gas, which only negative samples reveal."""
    return float(np.sqrt(np.mean(values[values < 0] ** 2))) if values.min() < 0 else 0.0


def without_negatives(values: Floats, x: Floats, lam: Floats | None, what: str) -> Floats:
    """Samples that are 0 or more, with the same integral. Clipping alone would turn noise into particles."""
    if values.min() >= 0:
        return values
    if lam is None:
        return _cancelled(values, widths(x))
    totals = values @ widths(lam)
    kept = np.apply_along_axis(_cancelled, 1, totals, widths(x))
    share = np.divide(kept, totals, out=np.zeros_like(kept), where=totals > 0)
    _report_emptied_rows(values, totals, share < 1 / 2, x, lam, what)
    return np.apply_along_axis(_cancelled, 2, values, widths(lam)) * share[..., None]


def _report_emptied_rows(values: Floats, totals: Floats, emptied: Mask, x: Floats, lam: Floats, what: str) -> None:
    """Warns of each row that holds more than noise, as its own samples or its neighbours' totals show."""
    noise = wing_noise(values)
    around = scipy.ndimage.median_filter(totals, size=(1, _NEIGHBOURS), mode="mirror")
    visible = values.max(axis=2) > max(DEVIATIONS * noise, _NEGLIGIBLE * values.max())
    in_cloud = around > np.clip(
        DEVIATIONS / 2 * noise * np.linalg.norm(widths(lam)), _NEGLIGIBLE * around.max(), around.max() / 2
    )
    lost = x[(emptied & (values.max(axis=2) > 0) & (visible | in_cloud)).any(axis=0)]
    if len(lost):
        warn(
            f"Negative noise cancels most or all of {what} at x = {', '.join(f'{place:.6g}' for place in lost[:5])}"
            f"{', ...' * (len(lost) > 5)}, although there seems to be gas. Crop the rapidities to those that hold gas, "
            "correct the background, or average neighbouring samples."
        )


def _cancelled(line: Floats, weights: Floats) -> Floats:
    """Cancels negative samples against nearby positive ones, by a monotonic fit to the running integral."""
    if line.min() >= 0:
        return line
    running = np.concatenate([[0], np.cumsum(line * weights)])
    fitted = np.clip(scipy.optimize.isotonic_regression(running).x, 0, max(running[-1], 0))
    untouched = (fitted == running)[1:] & (fitted == running)[:-1]
    return np.maximum(np.where(untouched, line, np.diff(fitted) / weights), 0)


def check_negatives(values: Floats, x: Floats, lam: Floats | None, what: str) -> None:
    """Refuses negative samples that noise does not explain."""
    depth = max(-values.min(), 0)
    if depth > allowance(values):
        where = place(tuple(np.argwhere(values == -depth)[0]), x, lam)
        raise InputError(
            f"{what} is {-depth:.4g} at {where}, too negative to be noise beside a peak of "
            f"{values.max():.4g}. Correct or remove that sample."
        )
    masses = values * (widths(x) if lam is None else np.outer(widths(x), widths(lam)))
    faint = masses[np.abs(values) <= depth]
    if -faint.sum() > max(_NEGLIGIBLE * masses.sum(), _OFFSET_DEVIATIONS * np.linalg.norm(faint)):
        raise InputError(
            f"{what} is negative on average where it is faint, down to {-depth:.4g}, which is an offset and "
            "not noise. Correct the background, or set those samples to 0."
        )


def at_most(n: Floats, largest: Floats, x: Floats, lam: Floats, what: str) -> Floats:
    """Occupations (species, x, lam), with any excess over the `largest` allowed moved to nearby holes."""
    excess = n - largest[:, None, None]
    if excess.max() > allowance(np.minimum(n, largest[:, None, None])):
        index = tuple(np.argwhere(excess == excess.max())[0])
        raise InputError(
            f"{what} gives the occupation n = {n[index]:.4g} at {place(index, x, lam)}, but fermionic "
            "quasi-particles allow at most 1. Check the units, and whether the data are rho or n."
        )
    n = n.copy()
    for species, row in np.argwhere(excess.max(axis=2) > 0):
        n[species, row] += -excess[species, row] - _cancelled(-excess[species, row], widths(lam))
    return np.clip(n, 0, largest[:, None, None])
