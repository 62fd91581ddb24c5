"""The sizes against which errors in fluctuations are judged. A value may pass through zero, so each has a floor."""

import numpy as np

from ..accuracy.discretisation import Discretisation
from ..accuracy.observables import unit_weight
from ..arithmetic import Floats, Reals, approx
from ..thermodynamics.charges import Charge

FLOOR_SHARE = 0.05  # tuned: the share of a rough typical size that serves as a floor
TINY = 1e-300  # keeps a divisor from being zero
_LEAST_FANO_FACTOR = 1e-4  # tuned: gives a scale to states without thermal fluctuations
_COUPLING_PER_NORM = 3  # tuned: the gas counts as fully coupled once this times the norm of Tn reaches 1


def at_least(values: Reals, floor: Floats) -> Floats:
    """The size of the values, or the floor where that is larger."""
    return np.maximum(np.abs(approx(values)), floor)


def typical_covariance(discretisation: Discretisation, charges: tuple[Charge, Charge], t: Reals, s: Reals) -> Floats:
    """A low estimate of the peak of ⟨|h|⟩⟨|g|⟩ ∫ ρ_s/γ″ dλ."""
    sizes = [
        discretisation.least_peak(h, time) / np.sqrt(discretisation.least_peak(unit_weight, time) + TINY)
        for h, time in zip(charges, (t, s), strict=True)
    ]
    fano_factors = [min(domain.fano_factor, 1) for domain in discretisation.filled]
    return sizes[0] * sizes[1] * max([_LEAST_FANO_FACTOR, *fano_factors])


def coupling(discretisation: Discretisation) -> float:
    """Long-range correlations at equal times are in proportion to the norm of Tn."""
    return min(1, _COUPLING_PER_NORM * discretisation.space.operator.norm)
