"""Piecewise series that choose their own resolution.

A panel is resolved when its last coefficients are small and its interpolant matches the function at two
probes next to its ends, where no node lies (compare Aurentz and Trefethen, arXiv:1512.01803).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields

import numpy as np

from ..arithmetic import DOUBLE, Floats, Indices, Reals, approx
from ..errors import ConvergenceError
from .basis import Basis, chebyshev
from .rounding import INDISTINCT, TINY, far_end

PROBE_INSET = 1e-7
"""The distance of a probe from its end, as a share of the panel: a jump at the end itself is not sampled."""
_LEAST_INSET = 16  # in roundings, so that a probe stays on its own side of the end
_JUDGED_COMPONENTS, _JUDGED_NODES = 12, 6  # tuned: about so many show the error and the size of long numbers
_VALUE_NOISE, _ARGUMENT_NOISE = 16, 8  # tuned: the roundings that a function's values and arguments are allowed
_MOST_BLUR = 0.1  # of a panel: the rounding of its points counts up to here, so it cannot excuse a whole jump
_NOISY = 300  # tuned, in errors allowed: a larger error is never taken for noise
_SEARCH_ORDER, _SEARCH_ACCURACY, _SEARCH_PANELS = 16, 1e-14, 20_000  # tuned, for singular points in float64
_DEEP = 2.0**-22  # tuned: bisection that goes this deep has met a singular point
_ALIKE = 1.5  # widths from bisection are equal or differ twofold

Intervals = tuple[Reals, Reals, Indices]
"""(lo, hi, tag)"""
Sampler = Callable[[Indices, Reals], Reals]
"""sample(tag, points) gives values of the shape (panels, points, groups, components)."""


@dataclass(frozen=True)
class Panels:
    """Intervals in order of (tag, lo), with values of shape (panels, nodes, groups, components)."""

    lo: Reals
    hi: Reals
    tag: Indices
    values: Reals

    @staticmethod
    def join(parts: list["Panels"]) -> "Panels":
        lo, hi, tag, values = (np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Panels))
        order = in_order(tag, lo)
        return Panels(lo[order], hi[order], tag[order], values[order])


class Tolerance:
    """`accuracy` times the largest value seen so far in each group of components, which is at least `peak`.

    Panels narrower than `short` may be less accurate, and those wider than `long` must be more so, in
    proportion. That ends bisection at a cusp, and bounds the error of the integral over a slow tail.
    With `poles`, the values on a short panel count for the peak only as far as an inverse square root leaves them.
    """

    def __init__(
        self, accuracy: float, peak: Floats = 0.0, short: float = 0.0, long: float = np.inf, poles: bool = False
    ) -> None:
        self.poles = poles
        self.accuracy, self.peak, self.short, self.long = accuracy, np.asarray(peak, dtype=float), short, long

    def __call__(self, size: Floats, width: Floats) -> Floats:
        if self.poles:
            size = size * np.sqrt(np.fmin(1, width / self.short))[:, None, None]
        self.peak = np.maximum(self.peak, size.max(axis=(0, 2)))
        weight = np.fmin(1, self.long / width) * np.fmax(1, self.short / width)
        return self.accuracy * self.peak[:, None] * weight[:, None, None]


def probed_nodes(basis: Basis, lo: Reals, hi: Reals, inset: float = PROBE_INSET) -> tuple[Reals, Reals]:
    """The nodes of each panel followed by its two probes, and the probes' Lagrange weights."""
    arithmetic = basis.arithmetic
    reach = far_end(lo, hi) / approx(hi - lo)
    gap = np.fmin(2 * np.maximum(inset, _LEAST_INSET * arithmetic.eps * reach), (1 + float(basis.nodes[0])) / 2)
    local = (1 - arithmetic.array(gap))[:, None] * np.array([-1, 1])
    probes = ((lo + hi) / 2)[:, None] + ((hi - lo) / 2)[:, None] * local
    return np.concatenate([basis.place(lo, hi), probes], axis=1), basis.lagrange(local)


def misfit(basis: Basis, values: Reals, probe_weights: Reals) -> Floats:
    """The interpolation error for values of shape (panels, nodes and probes, ...)."""
    flat = values.reshape(*values.shape[:2], -1)
    checks = np.concatenate([np.broadcast_to(basis.transform[-2:], probe_weights.shape), probe_weights], axis=1)
    errors = checks @ flat[:, :-2]
    errors[:, 2:] -= flat[:, -2:]
    return np.abs(approx(errors)).max(axis=1).reshape(len(values), *values.shape[2:])


def thinned(values: Reals) -> Reals:
    """Long numbers are dear, and of many neighbouring components a sample shows the error."""
    return values[..., :: max(1, values.shape[-1] // _JUDGED_COMPONENTS)] if values.dtype == object else values


def rounding_noise(values: Reals, lo: Reals, hi: Reals, eps: float) -> tuple[Floats, Floats]:
    """The size of values (panels, nodes, ...) and the noise from rounding them and their arguments."""
    values = approx(values if values.dtype != object else values[:, :: max(1, values.shape[1] // _JUDGED_NODES)])
    highest, lowest = values.max(axis=1), values.min(axis=1)
    size = np.maximum(highest, -lowest)
    reach = far_end(lo, hi) / approx(hi - lo)
    reach = np.minimum(reach, _MOST_BLUR / eps).reshape(-1, 1, 1)
    return size, eps * (_VALUE_NOISE * size + _ARGUMENT_NOISE * reach * (highest - lowest))


def bisect(
    sample: Sampler,
    panels: Intervals,
    basis: Basis,
    allowed: Callable[[Floats, Floats], Floats],
    *,
    limit: int,
    complaint: Callable[[float], str],
    inset: float = PROBE_INSET,
    hopeless: float = np.inf,
) -> Iterator[Panels]:
    """Bisects the panels (lo, hi, tag) until sample(tag, points) is resolved, and yields those finished in each round.

    `allowed(size, width)` gives the error permitted. Past `limit` panels this raises ConvergenceError with
    the `complaint` about a place that is still unresolved. A panel whose error is `hopeless` times too large is
    quartered, since one of its halves would fail too.
    """
    lo, hi, tag = panels
    eps = basis.arithmetic.eps
    smallest, parent_excess, count = approx(hi - lo) * eps, None, len(lo)
    while True:
        points, probe_weights = probed_nodes(basis, lo, hi, inset)
        values = sample(tag, points)
        judged = thinned(values)
        size, noise = rounding_noise(judged, lo, hi, eps)
        width = approx(hi - lo)
        excess = (misfit(basis, judged, probe_weights) / (allowed(size, width) + noise + TINY)).max(axis=(1, 2))
        good = (excess <= 1) | (width <= np.maximum(smallest, INDISTINCT * eps * np.abs(approx(lo))))
        if parent_excess is not None:
            # If neither half improves on a small error, that error is noise in the function.
            good |= np.tile(((excess > parent_excess / 2) & (excess < _NOISY)).reshape(2, -1).all(axis=0), 2)
        yield Panels(lo[good], hi[good], tag[good], values[good, :-2])
        if good.all():
            return
        leaps, middle = ~good & (excess > hopeless), (lo + hi) / 2
        parent = np.append(np.flatnonzero(~good), np.flatnonzero(leaps))
        if (count := count + len(parent) + leaps.sum()) > limit:
            raise ConvergenceError(complaint(float(middle[parent][excess[parent].argmax()])))
        lo, hi = np.append(lo[~good], middle[leaps]), np.append(np.where(leaps, middle, hi)[~good], hi[leaps])
        lo, hi = np.concatenate([lo, (lo + hi) / 2]), np.concatenate([(lo + hi) / 2, hi])
        tag, smallest, parent_excess = (np.tile(item[parent], 2) for item in (tag, smallest, excess))


def subdivide(
    sample: Sampler,
    panels: Intervals,
    basis: Basis,
    allowed: Callable[[Floats, Floats], Floats],
    *,
    limit: int,
    complaint: Callable[[float], str],
    inset: float = PROBE_INSET,
) -> Panels:
    """All the panels that `bisect` finds."""
    return Panels.join(list(bisect(sample, panels, basis, allowed, limit=limit, complaint=complaint, inset=inset)))


def in_order(tag: Indices, position: Reals) -> Indices:
    """The indices that sort by tag and then by position, for positions of any number type."""
    order = np.argsort(position, kind="stable")
    return order[np.argsort(tag[order], kind="stable")]


def between(edges: Reals) -> Intervals:
    """The panels between consecutive edges, all with tag 0."""
    return edges[:-1], edges[1:], np.zeros(len(edges) - 1, dtype=int)


def singular_points(function: Callable[[Floats], Floats], edges: Floats, complaint: Callable[[float], str]) -> Floats:
    """The jumps, kinks and cusps of a black box with values (..., components), found where bisection goes deep."""
    basis = chebyshev(_SEARCH_ORDER, DOUBLE)
    panels = subdivide(
        lambda _, points: function(points)[:, :, None],
        between(edges),
        basis,
        Tolerance(_SEARCH_ACCURACY),
        limit=_SEARCH_PANELS,
        complaint=complaint,
        inset=0,
    )
    width = panels.hi - panels.lo
    original = np.diff(edges)[np.searchsorted(edges, panels.lo, side="right") - 1]
    padded = np.concatenate([[np.inf], width, [np.inf]])
    deepest = np.flatnonzero((width < _DEEP * original) & (width < padded[:-2]) & (width <= padded[2:]))
    # Of two equal halves, the singularity is in the one with the larger tail.
    tails = basis.tail(np.moveaxis(panels.values, 1, 0)).max(axis=(1, 2))
    following = np.minimum(deepest + 1, len(width) - 1)
    twin = width[following] < _ALIKE * width[deepest]
    deepest = np.where(twin & (tails[following] > tails[deepest]), following, deepest)
    return (panels.lo[deepest] + panels.hi[deepest]) / 2
