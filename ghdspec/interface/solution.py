"""`solve`, and the solution that it returns."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arithmetic import Array, approx
from ..immutable import Immutable
from ..models import Model
from ..quadrature.charges import Charge
from ..quadrature.ladder import Outcome
from ..quadrature.observables import (
    Entropy,
    Moment,
    Observable,
    Recall,
    Resolved,
    observe,
    species_shown,
    within_range,
)
from ..quadrature.settings import Settings, broadcast_points, check_size, real_array
from ..states.state import State, require_state


def solve(
    state: State,
    t: Any,
    x: Any,
    *,
    tol: float = 1e-10,
    digits: int | None = None,
    method: str = "auto",
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> "Solution":
    """Solves K = P′x − E′t + T Ñ(K) at each point (t, x), which gives n(t, x, λ) = ñ(K, λ).

    Args:
        state: The state at t = 0.
        t: Times, positive or negative. They broadcast with `x`.
        x: Positions.
        tol: The error allowed, relative to the peak of the profile at that time.
        digits: Work to this many digits in place of `tol`, and return mpmath numbers.
        method: "auto", "plain" (the paper's iteration), "anderson" or "newton".
        workers: The number of threads. The default is the number of CPUs that the process may use.
        executor: A `concurrent.futures` executor or a Dask `Client` to run the blocks of points on.
        progress: Whether to show a progress bar. By default long work shows one on a terminal.

    Raises:
        InputError: The state or an argument is not valid.
        ConvergenceError: The accuracy was not reached. The methods of the solution may raise it too.
    """
    settings = Settings(tol, digits, method, workers, executor, progress)
    return Solution(require_state(state), *broadcast_points(settings.arithmetic, t=t, x=x), settings)


def _read_only(values: Any) -> Any:
    if isinstance(values, np.ndarray):
        values.flags.writeable = False
    return values


class Solution(Immutable):
    """The state at the points (t, x). Each method meets `tol` for its own quantity, or raises.

    Results have the broadcast shape of `t` and `x`. A `lam` argument adds its axes at the end, after one axis for
    the species if the model has several.

    Attributes:
        state: The initial state.
        model: Its model.
        t: The times, broadcast against `x`.
        x: The positions, broadcast against `t`.
        tol: The accuracy asked for.
        digits: The digits asked for, or None.
        error: An estimate of the total error of the density at each point, relative to the profile's peak.
        iterations: The steps that the fixed point took at each point on the finest grid. A point that starts
            from its neighbours' solutions takes few, and one at t = 0 none.
    """

    state: State
    model: Model
    tol: float
    digits: int | None
    error: Array
    iterations: Array
    _t: Array
    _x: Array
    _density: Array
    _settings: Settings
    _recall: Recall

    def __init__(
        self, state: State, t: Array, x: Array, settings: Settings, known: Outcome | None = None
    ) -> None:
        self._set(state=state, model=state.model, tol=settings.tol, digits=settings.digits)
        self._set(_t=t, _x=x, _settings=settings, _recall=Recall())
        density = known or self._with_peak_as_scale(
            self._observe(Moment(Charge(self.model, self.model.number), False, "The density"))
        )
        self._set(_density=density.values.reshape(t.shape))
        self._set(
            **{
                name: _read_only(getattr(density, name).reshape(t.shape))[()]
                for name in ("error", "iterations")
            }
        )

    def _with_peak_as_scale(self, outcome: Outcome) -> Outcome:
        times, index = np.unique(approx(self._t).ravel(), return_inverse=True)
        peaks = np.full(len(times), 1e-300)
        np.maximum.at(peaks, index, outcome.scale)
        error = np.maximum(outcome.error * (outcome.scale / peaks[index]), outcome.error.min(initial=np.inf))
        return replace(outcome, error=error)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_settings": replace(self._settings, executor=None)}

    def __repr__(self) -> str:
        def span(values: Array) -> str:
            low, high = approx(values).min(initial=np.inf), approx(values).max(initial=-np.inf)
            return f"{low:g}" if low == high else f"{low:g} to {high:g}"

        return (
            f"<Solution of {self.state!r} at {self._t.size} point{'s' * (self._t.size != 1)}: t = {span(self._t)}, "
            f"x = {span(self._x)}, error {np.max(self.error, initial=0):.1e} (tol {self.tol:g})>"
        )

    @property
    def t(self) -> Any:
        return self._settings.arithmetic.result(self._t)

    @property
    def x(self) -> Any:
        return self._settings.arithmetic.result(self._x)

    def _observe(self, observable: Observable) -> Outcome:
        if not self._t.size:
            return Outcome(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, dtype=int))
        observable.method, observable.recall = self._settings.method, self._recall
        return observe(self.state, observable, self._t.ravel(), self._x.ravel(), self._settings)

    def _integrated(self, observable: Observable) -> Any:
        return self._settings.arithmetic.result(self._observe(observable).values.reshape(self._t.shape))

    def _resolved(self, quantity: str, lam: Any, charge: Charge | None = None) -> Any:
        arithmetic = self._settings.arithmetic
        rapidity, species = real_array(lam, "lam", arithmetic), species_shown(self.state, self._settings)
        shape = (*self._t.shape, *[species] * (self.model.species != 1), *rapidity.shape)
        check_size(self._t.size * species * rapidity.size)
        if not rapidity.size:
            return np.zeros(shape)
        with arithmetic.context():
            rapidity = within_range(self.model._numerical().using(arithmetic), rapidity.ravel())
        return arithmetic.result(
            self._observe(Resolved(quantity, rapidity, species, charge)).values.reshape(shape)
        )

    def density(self) -> Any:
        """The particle density Σ ∫ N ρ dλ, where N is `model.number`."""
        return self._settings.arithmetic.result(self._density)

    def charge(self, h: Any) -> Any:
        """The density Σ ∫ h ρ dλ of a charge. `h` is a formula in `lam`, or a list with one for each species."""
        return self._integrated(Moment(Charge(self.model, h), False, "The charge"))

    def current(self, h: Any) -> Any:
        """The current Σ ∫ h ρ v_eff dλ of a charge."""
        return self._integrated(Moment(Charge(self.model, h), True, "The current"))

    def entropy(self) -> Any:
        """The entropy density Σ ∫ ρ_s s(n) dλ; for fermions s = −n ln n − (1 − n) ln(1 − n)."""
        return self._integrated(Entropy())

    def rho(self, lam: Any) -> Any:
        """The quasi-particle density ρ = n ρ_s."""
        return self._resolved("rho", lam)

    def occupation(self, lam: Any) -> Any:
        """The occupation n(t, x, λ) = n(0, u, λ)."""
        return self._resolved("occupation", lam)

    def rho_s(self, lam: Any) -> Any:
        """The density of states ρ_s = |P′^dr|/2π."""
        return self._resolved("rho_s", lam)

    def v_eff(self, lam: Any) -> Any:
        """The effective velocity E′^dr/P′^dr."""
        return self._resolved("v_eff", lam)

    def dress(self, h: Any, lam: Any) -> Any:
        """The solution of h^dr = h + T n h^dr."""
        return self._resolved("dress", lam, Charge(self.model, h))

    def origin(self, lam: Any) -> Any:
        """The position u at t = 0 of the characteristic that passes through (t, x)."""
        return self._resolved("origin", lam)

    def height(self, lam: Any) -> Any:
        """Ψ = ∫ ρ dx from −∞ to x. If the gas extends to −∞, Ψ(t, x, λ) = ∫ ρ(0, y, λ) dy from 0 to u instead."""
        return self._resolved("height", lam)

    def normal_coordinate(self, lam: Any) -> Any:
        """X̂ = P′x + ∫ φ Ψ dν, in which quasi-particles move freely with the velocity E′."""
        return self._resolved("normal_coordinate", lam)
