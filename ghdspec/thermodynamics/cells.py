"""The occupation at a block of points, and the dressing that it defines."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arithmetic import Floats, Indices, Mask, Reals, approx
from ..caching import cached_property
from ..spectral.fixed_point import FixedPoint, solve_linear
from ..spectral.mesh import Mesh
from ..spectral.neighbours import guess_from_neighbours
from ..spectral.rounding import TINY
from ..spectral.sites import Sites
from .rapidity_space import RapiditySpace

_GAIN = 0.4  # measured for c down to 1e-4: errors grow by at most this power of h^dr/h
_ITERATION_MARGIN = 10  # tuned: a dressing is iterated this far below the accuracy
_SHARE_OF_BARE = 0.1  # tuned: screening may make h^dr this much smaller than h
_EMPTY = 1e-200  # stands for a density of 0; larger than TINY, so that the quotient times a scale stays finite

Where = Mesh | Sites
"""A Mesh or Sites: rapidities that belong to the points of a block."""

Bare = Callable[[Indices, Reals], Reals]
"""A function of (species, rapidity)."""


@dataclass(frozen=True)
class Dressed:
    """h^dr = h + T n h^dr, held as h and the smooth second term."""

    bare: Bare
    smooth: Reals

    def __call__(self, where: Where) -> Reals:
        return self.bare(where.component, where.nodes) + where.spread(self.smooth)


def describe_point(t: Reals, x: Reals) -> Callable[[int], str]:
    return lambda row: f"at t = {float(t[row]):.6g}, x = {float(x[row]):.6g}"


class FluidCells:
    """The occupation `n` on a mesh, at the points (t, x). Subclasses give it at other rapidities too."""

    iterations: Indices

    def __init__(self, space: RapiditySpace, mesh: Mesh, n: Reals, t: Reals, x: Reals) -> None:
        self.space, self.mesh, self.n, self.t, self.x = space, mesh, n, t, x
        self.gas, self.arithmetic = space.gas, space.arithmetic
        self._slopes: Reals | None = None
        self.two_pi = 2 * space.arithmetic.pi

    def occupation(self, where: Where) -> Reals:
        raise NotImplementedError

    def occupation_at(self, piece: Indices, points: Reals) -> Reals:
        """n at points (len(piece), any) inside these pieces of the mesh."""
        raise NotImplementedError

    def on(self, mesh: Mesh) -> Self:
        """The same state on a finer mesh."""
        other = copy.copy(self)
        other.mesh, other.n, other._slopes = mesh, self.occupation(mesh), None
        return other

    def resolving(self, integrand: Callable[[Reals, Indices, Reals], Reals], cuts: Reals, what: str) -> Self:
        """The same state on a mesh that has edges at `cuts` and resolves integrand(n, species, rapidity)."""
        start = self.on(self.mesh.cut(cuts)) if len(cuts) else self

        def sample(piece: Indices, points: Reals) -> Reals:
            return integrand(start.occupation_at(piece, points), start.mesh.component[piece], points)[..., None, None]

        complaint = f"{what} cannot be resolved near lam = {{:.6g}}. Use a smoother function, or loosen tol.".format
        return start.on(start.mesh.refined(sample, self.space.tolerance(), complaint)[0])

    @property
    def slopes(self) -> Reals:
        """Multiplication by n, in the form that the operator takes."""
        if self._slopes is None:
            self._slopes = self.space.operator.slopes(self.mesh, self.n)
        return self._slopes

    def _push(self, source: Reals, transposed: bool, guess: Reals | None = None, least: Floats = 0.0) -> Reals:
        space, accuracy = self.space, self.space.accuracy / _ITERATION_MARGIN
        operator, least = space.transposed if transposed else space.operator, np.broadcast_to(least, len(source))

        def solve(rows: Indices | slice, guess: Reals | None) -> FixedPoint:
            describe = describe_point(self.t[rows], self.x[rows])
            return solve_linear(operator, source[rows], self.slopes[rows], accuracy, describe, guess, least[rows])

        if guess is None and not space.narrow:  # there a guess saves no step
            guess = guess_from_neighbours(self.t, self.x, lambda *start: solve(*start).image)
        return solve(slice(None), guess).image

    def guess_dressing(self, bare: Bare, transposed: bool) -> Reals | None:
        """An estimate of h^dr − h, if one is at hand."""
        return None

    def push(self, source: Reals, transposed: bool = False) -> Reals:
        """(1 − Tn)⁻¹ T f on the shared grid, from the moments of f; or the same with Tᵀ."""
        smooth = self._push(source, transposed)
        self.space.require_resolved(smooth, np.abs(approx(smooth)).max(axis=1, keepdims=True))
        return smooth

    def _require_resolved(self, bare: Bare, h: Reals, smooth: Reals) -> None:
        """Judges h^dr − h against the size of h^dr in the gas."""
        space, mesh = self.space, self.mesh
        dressed, occupied = self.n * (h + mesh.spread(smooth)), mesh.by_panel(np.abs(self.n) * mesh.weights)
        total = occupied.sum(axis=1, keepdims=True) + TINY
        scale, typical = (approx(mesh.integrate(np.abs(f)))[:, None] / total for f in (dressed, self.n * h))
        if space.pointwise:  # outside a condensate h^dr is far below its mean
            scale = np.maximum(typical, space.least_on_panels(smooth))
        elif space.peak:
            rho = (dressed if bare == self.gas.p else self.n * self.spacing(mesh)) / self.two_pi
            scale *= np.maximum(space.peak / (np.abs(approx(mesh.integrate(rho))) + _EMPTY), 1)[:, None]
        # Where dressing enlarges h it enlarges errors too.
        enlargement = mesh.by_panel(np.abs(dressed) * mesh.weights) / (occupied * typical + TINY)
        space.require_resolved(smooth, scale, occupied / total, (mesh, dressed), np.maximum(enlargement, 1) ** _GAIN)

    def dress(self, bare: Bare, transposed: bool = False) -> Dressed:
        """Derivatives such as σP′ are dressed with T, and charges with Tᵀ."""
        space, mesh, h = self.space, self.mesh, bare(self.mesh.component, self.mesh.nodes)
        source = mesh.moments(self.n * h)
        # In a thin gas h^dr − h is small, and its error counts beside h.
        typical = np.abs(approx(source)).sum(axis=1) / (np.abs(approx(mesh.integrate(self.n))) + TINY)
        least = 0.0 if space.adapts else _SHARE_OF_BARE * typical
        smooth = self._push(source, transposed, self.guess_dressing(bare, transposed), least)
        if space.adapts:
            self._require_resolved(bare, h, smooth)
        return Dressed(bare, smooth)

    @cached_property
    def spacing(self) -> Dressed:
        """σP′^dr = 2πρ_s"""
        return self.dress(self.gas.p)

    @cached_property
    def flow(self) -> Dressed:
        """σE′^dr = 2πρ_s v_eff"""
        return self.dress(self.gas.e)

    def rho(self, where: Where) -> Reals:
        n = self.n if where is self.mesh else self.occupation(where)
        return n * self.spacing(where) / self.two_pi

    def first_place(self, bad: Mask) -> str:
        """Names the first node of the mesh at which `bad` holds."""
        x, lam, species = (
            np.broadcast_to(item, bad.shape)[bad][0]
            for item in (self.mesh.each(self.x), self.mesh.nodes, self.mesh.component)
        )
        return f"x = {round(float(x), 7) + 0:.6g}, lam = {float(lam):.6g}" + f", species {species + 1}" * (
            self.gas.count > 1
        )
