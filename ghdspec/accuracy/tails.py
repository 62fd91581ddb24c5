"""Charges that give weight to rapidities at which the gas itself is negligible."""

import numpy as np

from ..arithmetic import DOUBLE, Indices
from ..errors import InputError
from ..formulas import lam
from ..thermodynamics.charges import Charge
from .discretisation import Discretisation

_HEAVY_TAIL = 3  # times tol: less beyond the coarsest grid is left to the finer ones
_FAINT_TAIL = 1e-4  # times tol: where the wider grid ends
_OUTER_SAMPLES = np.linspace(1, 6, 100)  # tuned, in widths of the usual grid: where tails are looked for


def weighted_range(
    charges: tuple[Charge, ...], discretisation: Discretisation, tol: float, moving: bool = False
) -> tuple[float, float] | None:
    """The rapidities that matter to ∫ |h g …| ρ dλ, if the charges give weight to tails beyond the usual grid.

    For a current, the weight is `moving` and includes the velocity.
    """
    if not all(charge.merges for charge in charges):  # with a cover, the long strings of a chain are kept apart
        return discretisation.gas.limits
    if not moving and not any(formula.depends_on(lam) for charge in charges for formula in charge.formula.formulas):
        return None
    lo, hi, needed = discretisation.envelope.ranges.min(), discretisation.envelope.ranges.max(), []
    for domain in discretisation.filled:
        outer = _OUTER_SAMPLES[:, None] * (hi - lo) * [-0.5, 0.5] + (lo + hi) / 2
        samples = np.unique(np.clip(np.append(domain.survey.lam.samples, outer), *domain.gas.limits))
        size = domain.size(0, samples)
        weight = np.prod([np.abs(charge.formula(DOUBLE, 0, samples, checked=False)) for charge in charges], axis=0)
        if moving:
            weight = weight * np.abs(discretisation.gas.e(0, samples, False) / discretisation.gas.p(0, samples, False))
        mass = np.where(size > 0, np.nan_to_num(weight, nan=0, posinf=np.inf) * size, 0) * np.gradient(samples)
        if not mass[(samples < lo) | (samples > hi)].sum() > _HEAVY_TAIL * tol * mass.sum() and np.isfinite(mass.sum()):
            continue
        inside = np.flatnonzero(mass > _FAINT_TAIL * tol * mass.max())
        beyond: Indices = np.clip(inside[[0, -1]] + [-1, 1], 0, len(samples) - 1) if len(inside) else []
        if not len(inside) or (np.isinf(domain.gas.limits) & (beyond == inside[[0, -1]])).any():
            raise InputError(
                f"{charges[0].what} grows too fast in lam for this state: its integral with rho diverges. Cut it off."
            )
        needed += list(samples[beyond])
    return (min(needed), max(needed)) if needed else None
