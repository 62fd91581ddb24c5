"""The local correlations g₂ and g₃ of a Lieb-Liniger fluid cell, in forms whose terms do not cancel.

With fⱼ = n (λʲ)^dr/2π, the multiple integral of Pozsgay (arXiv:1108.6224) is

    ⟨(ψ†)ᵏ ψᵏ⟩ = k! ∫ dᵏλ det[fⱼ(λₗ)] Π (λₗ − λⱼ)/((λₗ − λⱼ)² + c²),     the product over 0 ≤ j < l < k.

It reduces to products of moments of the fⱼ, but those cancel for large c, for small c and in a dilute gas.
So it is taken as it stands. With Mₖf(λ) = ∫ f(ν) (ν − λ)ᵏ/((ν − λ)² + c²) dν, the vector f = (f₀, f₁, f₂), and
partial fractions for the product of three kernels,

    ⟨(ψ†)² ψ²⟩ = 2 ∫ det(f, M₁f) dλ                                   (of f₀ and f₁ only)
    ⟨(ψ†)³ ψ³⟩ = 12 ∫ det(f, M₁f, M₀f) dλ                             (used for c below the cell's width in λ)
               = 6/c⁴ ∫ det(f, M₃f, 2M₂f − ∫f dν) dλ                   (used for c above it).

The determinants stay the same when λ is counted from the cell's mean rapidity, which removes a boost.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arithmetic import Floats, Indices, Mask, Reals, approx
from ..blocks import slices
from ..caching import cached_property
from ..spectral.basis import Basis, gauss
from ..spectral.lorentzian import gauss_errors, is_near
from .cells import FluidCells

_ENTRIES_AT_ONCE = 60_000  # of a kernel matrix; more would leave the cache


def local_correlation(cells: FluidCells, order: int, c: Reals) -> tuple[Reals, Reals]:
    """g₂ or g₃ in each cell, and the density. Where a cell is empty, g is 0."""
    mesh, arithmetic = cells.mesh, cells.arithmetic
    rho = cells.rho(mesh)
    density = mesh.integrate(rho)
    mass = np.abs(approx(rho * mesh.weights))
    total = np.maximum(mesh.total(mass), np.finfo(float).tiny)
    mean = arithmetic.wide.array(mesh.total(mass * approx(mesh.nodes)) / total)
    offset = arithmetic.array(mesh.wide_nodes - mesh.each(mean))
    width = np.sqrt(mesh.total(mass * approx(offset) ** 2) / total)
    filled = (approx(density) > 0) & (width > 0)

    # In units of the cell's width and density, a faint cell neither underflows nor is dressed less accurately.
    unit = arithmetic.array(np.where(filled, width, 1))
    occupation = cells.n / mesh.each(np.where(filled, density, unit))
    bare = [(offset / mesh.each(unit)) ** power for power in range(1, order)]
    dressed = [cells.spacing(mesh), *(h + mesh.spread(cells.push(mesh.moments(cells.n * h))) for h in bare)]
    f = np.stack([occupation * mesh.each(unit) * h / cells.two_pi for h in dressed], axis=-1)

    basis = gauss(mesh.basis.order, arithmetic)
    f = mesh.basis.lagrange(basis.nodes) @ f
    centre = arithmetic.array((mesh.lo + mesh.hi) / 2 - mean[mesh.owner]) / unit[mesh.owner]
    half = arithmetic.array((mesh.hi - mesh.lo) / 2) / unit[mesh.owner]
    pieces, g = _Pieces(basis, centre, half, f), arithmetic.zeros(len(density))
    for cell in np.flatnonzero(filled):
        g[cell] = _integrate(pieces.select(mesh.owner == cell), c / unit[cell], cells.space.accuracy)
    return g, density


def local_correlation_at_nodes(nodes: Floats, weights: Floats, f: Floats, c: float) -> float:
    """gₖ of one cell from f (nodes, k), on a rule that resolves the kernel. Count λ in f from inside the gas."""
    mass = np.abs(f[:, 0]) * weights
    width = np.sqrt(np.cov(nodes, aweights=mass, bias=True))
    f = f / (weights @ f[:, 0]) * width ** (1 - np.arange(f.shape[1]))
    distance, weights, c = (nodes - nodes[:, None]) / width, weights / width, c / width
    kernel = weights / (distance**2 + c**2)
    return weights @ _integrand(f, weights @ f, lambda powers: [kernel * distance**k @ f for k in powers], c)


@dataclass(frozen=True)
class _Pieces:
    """The functions fⱼ at the Gauss nodes of the intervals centre ± half, with the shape (intervals, nodes, j)."""

    basis: Basis
    centre: Reals
    half: Reals
    f: Reals

    @cached_property
    def nodes(self) -> Reals:
        return self.centre[:, None] + self.half[:, None] * self.basis.nodes

    @cached_property
    def weights(self) -> Reals:
        return self.half[:, None] * self.basis.weights

    def select(self, chosen: Mask | Indices) -> "_Pieces":
        return _Pieces(self.basis, self.centre[chosen], self.half[chosen], self.f[chosen])

    def bisect(self, chosen: Indices) -> "_Pieces":
        """The other intervals, followed by the halves of those chosen."""
        half = self.half[chosen] / 2
        sides = [
            (
                self.centre[chosen] + sign * half,
                half,
                self.basis.lagrange((self.basis.nodes + sign) / 2) @ self.f[chosen],
            )
            for sign in (-1, 1)
        ]
        others = [np.delete(values, chosen, axis=0) for values in (self.centre, self.half, self.f)]
        return _Pieces(self.basis, *map(np.concatenate, zip(others, *sides, strict=True)))


def _integrate(pieces: _Pieces, c: Reals, accuracy: float) -> Reals:
    """The integral over λ. Beside a jump of f, Mₖf varies on the scale c, so rough intervals are halved."""
    basis, highest_power = pieces.basis, 2 * (pieces.f.shape[-1] - 1)
    weight = approx(pieces.weights) * np.abs(approx(pieces.f[..., 0])) * (1 + approx(pieces.nodes) ** highest_power)
    pieces = pieces.select(weight.sum(axis=1) > accuracy / len(weight))
    whole = (pieces.f * pieces.weights[..., None]).sum(axis=(0, 1))
    pending, integral, allowed = np.arange(len(pieces.half)), 0, None
    while len(pending):
        step = _ENTRIES_AT_ONCE // (pieces.nodes.size * basis.order)
        batches = [pending[part] for part in slices(len(pending), step)]
        values = np.concatenate(
            [_integrand(pieces.f[batch], whole, partial(_transforms, pieces, batch, c), c) for batch in batches]
        )
        parts = (values * pieces.weights[pending]).sum(axis=1)
        if allowed is None:
            allowed = accuracy * np.abs(approx(parts)).sum()
        half = approx(pieces.half[pending])
        rough = (basis.tail(values.T) * half > allowed) & (half > float(c) / 2)
        integral += parts[~rough].sum()
        pieces = pieces.bisect(pending[rough])
        pending = np.arange(len(pieces.half) - 2 * rough.sum(), len(pieces.half))
    return integral


def _integrand(f: Reals, whole: Reals, transforms: Callable[[list[int]], list[Reals]], c: Reals) -> Reals:
    """That of the formulas above, in units of the cell's width. `whole` is ∫f dν, and `transforms` gives the Mₖf."""
    if f.shape[-1] == 2:
        (first,) = transforms([1])
        return 2 * (f[..., 0] * first[..., 1] - f[..., 1] * first[..., 0])
    if c < 1:
        zeroth, first = transforms([0, 1])
        return 12 * _determinant(f, first, zeroth)
    second, third = transforms([2, 3])
    return 6 * _determinant(f, third, 2 * second - whole) / c**4


def _determinant(a: Reals, b: Reals, c: Reals) -> Reals:
    return sum(a[..., j] * (b[..., j - 2] * c[..., j - 1] - b[..., j - 1] * c[..., j - 2]) for j in range(3))


def _transforms(pieces: _Pieces, targets: Indices, c: Reals, powers: list[int]) -> list[Reals]:
    """Mₖf for k in `powers`, at the nodes of the intervals `targets`, up to a multiple of f itself.

    A determinant with f does not see that multiple, and in M₀f it would be as large as π/c.
    """
    basis, shape = pieces.basis, pieces.f[targets].shape
    distance = pieces.nodes - pieces.nodes[targets].reshape(-1, 1, 1)
    plain = pieces.weights / (distance * distance + c * c)
    # The pole λ + ic, in the coordinate in which each interval is [−1, 1]. At its own nodes this is exact.
    across = (pieces.centre[targets, None] - pieces.centre)[:, None] / pieces.half
    across = (across + basis.nodes[:, None] * (pieces.half[targets, None] / pieces.half)[:, None]).reshape(
        len(plain), -1
    )
    row, piece = np.nonzero(is_near(approx(across), approx(c / pieces.half), basis))
    real, imaginary = gauss_errors(across[row, piece], c / pieces.half[piece], basis)
    results = []
    for power in powers:
        matrix = plain.copy()
        for _ in range(power):
            matrix *= distance
        matrix[row, piece] += [imaginary, real, -imaginary, -real][power] * c ** (power - 1)  # Im (ic)ᵏ error / c
        matrix = matrix.reshape(len(matrix), -1)
        matrix[np.arange(len(matrix)), (targets[:, None] * basis.order + np.arange(basis.order)).ravel()] *= 0
        results.append((matrix @ pieces.f.reshape(-1, shape[-1])).reshape(shape))
    return results
