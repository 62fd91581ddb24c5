"""What the statistics of the quasi-particles decides, as functions of the pseudo-energy or the occupation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arithmetic import Arithmetic, Array

Law = Callable[[Arithmetic, Array], Array]


@dataclass(frozen=True)
class Statistics:
    """n = -dL/dε for the `pressure` L(ε); s = -γ(n) is the `entropy` and 1/γ″(n) the `variance`."""

    pressure: Law
    occupation: Law
    entropy: Law
    variance: Law
    largest: float = np.inf
    needs_positive_energy: bool = False


def _x_log_x(a: Arithmetic, value: Array) -> Array:
    return value * a.apply("log", np.where(value > 0, value, a.array(1)))


def _fermi_pressure(a: Arithmetic, energy: Array) -> Array:
    return np.where(energy < 0, -energy, a.zeros(())) + a.apply("log1p", a.apply("exp", -np.abs(energy)))


def _fermi_occupation(a: Arithmetic, energy: Array) -> Array:
    small = a.apply("exp", -np.abs(energy))
    return np.where(energy < 0, a.array(1), small) / (1 + small)


STATISTICS = {
    "fermion": Statistics(
        _fermi_pressure,
        _fermi_occupation,
        entropy=lambda a, n: -_x_log_x(a, n) - _x_log_x(a, 1 - n),
        variance=lambda a, n: n * (1 - n),
        largest=1,
    ),
    "boson": Statistics(
        pressure=lambda a, energy: -a.apply("log1p", -a.apply("exp", -energy)),
        occupation=lambda a, energy: 1 / a.apply("expm1", energy),
        entropy=lambda a, n: _x_log_x(a, 1 + n) - _x_log_x(a, n),
        variance=lambda a, n: n * (1 + n),
        needs_positive_energy=True,
    ),
    "classical": Statistics(
        pressure=lambda a, energy: a.apply("exp", -energy),
        occupation=lambda a, energy: a.apply("exp", -energy),
        entropy=lambda a, n: n - _x_log_x(a, n),
        variance=lambda a, n: n,
    ),
    "radiative": Statistics(
        pressure=lambda a, energy: -a.apply("log", energy),
        occupation=lambda a, energy: 1 / energy,
        entropy=lambda a, n: 1 + a.apply("log", n),
        variance=lambda a, n: n * n,
        needs_positive_energy=True,
    ),
}
