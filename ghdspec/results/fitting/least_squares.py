"""The minimum of χ² = Σ ((profile − data)/σ)², for a profile that is known only to `tol` and not everywhere.

SciPy's trust-region method takes the steps. What it cannot know is added here: differences that stand clear of
the profile's error, when to stop, and whether the point at which it stopped is a minimum that fixes every parameter.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from scipy.optimize import least_squares

from ...arithmetic import Floats
from ...errors import ConvergenceError, GHDError
from .inputs import Parameter, with_unit

# Distances from the minimum, in standard errors: at which to stop, and past which a search that stalled has failed.
_CLOSE, _FAR = 0.01, 0.1
_MOST_TRIALS = 100
_STEP_FACTOR, _STEP_SEARCHES = 30, 10  # a difference step is rescaled by at most this factor, so many times
_INVOLVED = 0.1  # a parameter with a smaller part in an undetermined direction is not named


@dataclass(frozen=True)
class Minimum:
    """The best values, and (JᵀJ)⁻¹ for the Jacobian J of the weighted residuals there."""

    values: Floats
    covariance: Floats


class _Arrived(Exception):
    """Ends SciPy's search, whose own criteria know nothing of standard errors."""


class Search:
    """`profile(values)` is compared with `data`. Where it raises, the values count as unphysical."""

    def __init__(
        self,
        profile: Callable[[Floats], Floats],
        parameters: Sequence[Parameter],
        data: Floats,
        weights: Floats,
        tol: float,
    ) -> None:
        self.profile, self.parameters, self.data, self.weights, self.tol = profile, parameters, data, weights, tol
        self.values = np.array([parameter.start for parameter in parameters])
        self.known = {self.values.tobytes(): profile(self.values)}  # an error at the guess is the user's to see
        self.response = math.sqrt(tol)
        """The relative change of the profile that a difference step aims at."""
        self.steps = self.response * np.where(self.values == 0, 1, np.abs(self.values))
        self.refusal = ""

    def minimum(self) -> Minimum:
        start, first = self.values, self._jacobian(self.values)
        # A first step may halve a parameter, but not change the profile beyond recognition.
        natural = np.linalg.norm(self._trial(start) * self.weights) / np.linalg.norm(first, axis=0)
        scale = np.minimum(natural, np.maximum(np.abs(start), _STEP_FACTOR * np.abs(self.steps))) / 2

        def jacobian(shift: Floats) -> Floats:
            self.values = start + shift * scale
            matrix = self._jacobian(self.values)
            if self._distance(matrix) < _CLOSE:
                raise _Arrived
            return matrix * scale

        try:
            shift = least_squares(
                lambda shift: self._residuals(start + shift * scale),
                np.zeros(len(start)),
                jacobian,
                ftol=None,
                gtol=None,
                xtol=self.tol,
                max_nfev=_MOST_TRIALS,
            ).x
            self.values = start + shift * scale
        except _Arrived:
            pass
        return self._checked()

    def _checked(self) -> Minimum:
        forward = self._jacobian(self.values)
        backward = np.stack([self._slope(self.values, k, -step) for k, step in enumerate(self.steps)], axis=1)
        matrix = np.where(np.isnan(backward), forward, (forward + backward) / 2)
        sizes = np.linalg.norm(matrix, axis=0)
        _, singular, directions = np.linalg.svd(matrix / sizes, full_matrices=False)
        if singular[-1] < self.response:  # the error that the differences may have
            names = [p.name for p, share in zip(self.parameters, directions[-1], strict=True) if abs(share) > _INVOLVED]
            self._fail(
                f"The data do not determine {' and '.join(names)} separately, only a combination",
                "Fix one of them, add data at another time, or tighten tol.",
            )
        if not self._distance(matrix) < _FAR:
            cause = f"The best values may lie where there is no state. {self.refusal}" if self.refusal else ""
            self._fail("The fit has not converged: it stalled", cause or "Try another guess, or tighten tol.")
        for parameter, ahead, behind, size in zip(self.parameters, forward.T, backward.T, sizes, strict=True):
            if np.linalg.norm(ahead - behind) > size / 2:
                self._fail(
                    f"The data do not determine {parameter.name}: the profile has no steady slope in it",
                    "Fix it, give a resolution if the profile has jumps, or tighten tol.",
                )
        root = directions.T / singular / sizes[:, None]
        return Minimum(self.values, root @ root.T)

    def _trial(self, values: Floats) -> Floats:
        """The profile, or NaN, from which SciPy retreats."""
        if (key := values.tobytes()) not in self.known:
            try:
                self.known[key] = self.profile(values)
            except (GHDError, ArithmeticError, ValueError) as refusal:
                self.known[key] = np.full(len(self.data), np.nan)
                self.refusal = f"At {self._describe(values)}: {refusal}"
        return self.known[key]

    def _residuals(self, values: Floats) -> Floats:
        return (self._trial(values) - self.data) * self.weights

    def _slope(self, values: Floats, index: int, step: float) -> Floats:
        moved = values + step * (np.arange(len(values)) == index)
        return (self._trial(moved) - self._trial(values)) * self.weights / step

    def _jacobian(self, values: Floats) -> Floats:
        return np.stack([self._clear_slope(values, index) for index in range(len(values))], axis=1)

    def _clear_slope(self, values: Floats, index: int) -> Floats:
        """A forward difference, whose step is sized by its effect: a guess of 0 or 10⁶ says nothing of the scale."""
        step, wanted = self.steps[index], self.response * np.linalg.norm(self._trial(values))
        for attempt in range(_STEP_SEARCHES):
            slope = self._slope(values, index, step)
            change = np.linalg.norm(slope * step / self.weights)
            if np.isnan(change):
                step /= -_STEP_FACTOR if attempt % 2 else -1
            elif wanted / _STEP_FACTOR < change < 3 * wanted:
                self.steps[index] = step
                return slope
            else:
                step *= np.clip(wanted / change, 1 / _STEP_FACTOR, _STEP_FACTOR) if change else _STEP_FACTOR
        self._fail(
            f"The data do not determine {self.parameters[index].name}: the profile does not change smoothly with it, "
            "or not at all,",
            f"Check that build uses it and that the gas reaches the data, try another guess, or fix it. {self.refusal}",
        )

    def _distance(self, jacobian: Floats) -> float:
        """The length of the Gauss-Newton step in standard errors, taken from the scatter or the profile's error."""
        residuals, matrix = self._residuals(self.values), jacobian / np.linalg.norm(jacobian, axis=0)
        explained = matrix @ np.linalg.lstsq(matrix, residuals, rcond=self.response)[0]
        scatter = np.sqrt(np.mean((residuals - explained) ** 2))
        error = self.tol * np.abs(self._trial(self.values)).max() * np.linalg.norm(self.weights)
        return float(np.linalg.norm(explained) / max(scatter, error / _FAR))

    def _describe(self, values: Floats) -> str:
        pairs = zip(self.parameters, values, strict=True)
        return ", ".join(
            f"{parameter.name} = {with_unit(f'{value:.6g}', parameter.unit)}" for parameter, value in pairs
        )

    def _fail(self, cause: str, remedy: str) -> NoReturn:
        raise ConvergenceError(f"{cause} at {self._describe(self.values)}. {remedy}".rstrip())
