"""Numerical checks of the assumptions that the quadrature makes about a model."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from ..arithmetic import DOUBLE, Array
from ..errors import InputError
from ..formulas import Formula
from .dispersion import Dispersion


@dataclass(frozen=True)
class Findings:
    """What a valid model may or may not have."""

    kernel_decays: bool
    kernel_is_nonnegative: bool


def inspect_model(dispersion: Dispersion) -> Findings:
    """Raises InputError unless each P′ keeps its sign and the kernel is symmetric, finite and smooth."""
    samples = dispersion.samples()
    decays = nonnegative = True
    with DOUBLE.context():
        for species in range(dispersion.count):
            _check_momentum(dispersion, species, samples)
        samples = samples[::2]
        for i, k in combinations_with_replacement(range(dispersion.count), 2):
            name = "The kernel" if dispersion.count == 1 else f"The kernel of species {i + 1} and {k + 1}"
            kernel = dispersion.kernel_of(i, k)
            values = kernel.unchecked(DOUBLE, samples[:, None], samples)
            _check_diagonal(kernel, name, samples, np.diagonal(values))
            _check_symmetry(
                values, dispersion.kernel_of(k, i).unchecked(DOUBLE, samples, samples[:, None]), name, samples
            )
            if dispersion.periodic:
                _check_period(kernel, name, dispersion.limits, samples[:, None])
            middle = np.nan_to_num(np.abs(values[np.abs(samples).argmin()]))
            decays &= bool(middle[np.abs(samples).argmax()] <= 0.1 * middle.max())
            nonnegative &= not (dispersion.signs[[i, k], None, None] * values < 0).any()
    return Findings(decays or bool(np.isfinite(dispersion.limits).all()), nonnegative)


def _check_momentum(dispersion: Dispersion, species: int, samples: Array) -> None:
    name = "P′" if dispersion.count == 1 else f"P′ of species {species + 1}"
    slope = dispersion.momentum_slope(DOUBLE, species, samples, checked=False)
    if (slope > 0).any() and (slope < 0).any():
        raise InputError(
            f"{name} changes sign: it is positive at lam = {samples[slope.clip(0, 1).argmax()]:.4g} and negative "
            f"at lam = {samples[(slope < 0).argmax()]:.4g}. Restrict rapidities, or split the range into species."
        )
    if not (np.abs(slope) > 0).any():
        raise InputError(f"{name} is zero or undefined. The momentum must be strictly monotonic in lam.")
    if dispersion.periodic:
        for formula, what in [(dispersion.momentum_slope, name), (dispersion.energy_slope, "E′")]:
            _check_period(formula.of(species), what, dispersion.limits)


def _check_diagonal(kernel: Formula, name: str, samples: Array, diagonal: Array) -> None:
    central = np.abs(samples) <= max(8, np.abs(samples).min())
    if not np.isfinite(diagonal[central]).all():
        raise InputError(
            f"{name} is singular on the diagonal lam = nu, and the solver needs a smooth one. "
            "Regularise it, or cancel the vanishing factor if the singularity is removable."
        )
    for switch in kernel.switches:
        values = Formula(switch, kernel.variables, name).unchecked(DOUBLE, samples[:, None], samples)
        if (values > 0).any() and (values < 0).any():
            raise InputError(
                f"{name} has a kink or jump where {switch} = 0. The solver needs a smooth kernel."
            )


def _check_symmetry(values: Array, mirrored: Array, name: str, samples: Array) -> None:
    size = np.abs(values) + np.abs(mirrored)
    differs = np.abs(values - mirrored) > 1e-8 * size + 1e-13 * np.diagonal(np.nan_to_num(size)).min()
    differs &= size > 1e-10 * np.nanmax(size)
    if differs.any():
        row, column = np.argwhere(differs)[0]
        raise InputError(
            f"{name} is not symmetric: exchanging lam = {samples[row]:.4g} and nu = {samples[column]:.4g} changes "
            f"it from {values[row, column]:.4g} to {mirrored[row, column]:.4g}. The kernel is the derivative of "
            "the phase with respect to lam; after a change of rapidity, include both Jacobians."
        )


def _check_period(formula: Formula, name: str, limits: tuple[float, float], *others: Array) -> None:
    values = formula.unchecked(DOUBLE, np.linspace(*limits, 9), *others)
    if np.abs(values[..., 0] - values[..., -1]).max() > 1e-8 * np.abs(values).max():
        raise InputError(
            f"{name} differs at the two ends of rapidities. Correct the period, or drop periodic."
        )
