"""Characteristics, linear response, correlations and transport coefficients.

All functions broadcast their points, and take `tol`, `digits`, `workers`, `executor` and `progress` as `solve` does.
For `ColdAtoms`, times, positions and rapidities may have units.
"""

from dataclasses import dataclass
from typing import Any, TypedDict, Unpack

import numpy as np

from ..accuracy.settings import Settings, broadcast
from ..arithmetic import Floats, approx
from ..errors import ConvergenceError, InputError
from ..fluctuations.characteristics import Characteristic
from ..fluctuations.correlations import TwoPoint
from ..fluctuations.kernel import Response
from ..fluctuations.local import Covariance, Jump
from ..fluctuations.perturbation import Disturbed
from ..models.xxz_endless import IsotropicGas
from ..plots.canvas import Look
from ..plots.fluctuations import correlation_label, plot_correlation
from ..preparation.constructors import phase_space_formula, search_ranges
from ..states import State
from ..survey.store import domains_of
from ..thermodynamics import isotropic
from ..thermodynamics.charges import Charge
from .arguments import units_of_arguments
from .dimensions import unit_of
from .linear_results import Contraction, Perturbation, Propagator
from .requests import Request
from .transport import DrudeWeight, Onsager


class Options(TypedDict, total=False):
    tol: float
    digits: int | None
    workers: int | None
    executor: Any
    progress: bool | None


def _request(state: State, options: Options) -> Request:
    if unknown := sorted(set(options) - set(Options.__annotations__)):
        raise InputError(f"Unknown option {unknown[0]!r}. The options are {', '.join(Options.__annotations__)}.")
    return Request(state, Settings(**options))


@dataclass(frozen=True)
class _Caption:
    points: dict[str, Floats]
    label: str
    units: dict[str, str]


class Correlation(np.ndarray):
    """An array of correlations that remembers its points. Slices and arithmetic give plain arrays."""

    _caption: _Caption | None = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draws a line or, for two axes, a map, and returns the axes. `ax` and `style` are as in `Solution.plot`."""
        if (caption := self._caption) is None:
            raise InputError(
                "This copy of a correlation has lost its points. Plot the array that correlation returned."
            )
        return plot_correlation(caption.points, approx(self), ax, caption.label, Look(caption.units, style))


def _two_point(request: Request, given: tuple[Any, ...], first: dict[str, Any], second: dict[str, Any]) -> Any:
    """The correlation of the two `given` charges or, without any, of the modes."""
    charges: Any = tuple(Charge(request.state.model, h, name) for h, name in zip(given, "hg", strict=False)) or None
    first, second = request.points(**first), request.points(**second)
    points = dict(zip(first | second, broadcast(first | second), strict=True))
    task = TwoPoint(charges, points["t"].size / max(first["t"].size + second["s"].size, 1))
    if request.settings.tol < (least := task.algebraic_error(domains_of(request.state))):
        raise ConvergenceError(
            "With a logarithmic kernel, the correlations of a state that is not uniform converge slowly, and do not "
            f"get below {least:.0e}. Ask for tol={1e-3 if charges else 1e-2:g}."
        )
    values = request.finish(request.run(task, points, weights=[(charge, charge) for charge in charges or ()]))
    if np.ndim(values):
        values = values.view(Correlation)
        places = {name: approx(place) for name, place in points.items() if "species" not in name}
        label = correlation_label(given, unit_of("correlation", given, request.units))
        values._caption = _Caption(places, label, units_of_arguments(request.units))
    return values


def characteristic(state: State, t: Any, x0: Any, lam: Any, *, species: Any = 1, **options: Unpack[Options]) -> Any:
    """The position Y at time t of the quasi-particle that starts at `x0`: dY/dt = v_eff(t, Y, λ)."""
    request = _request(state, options)
    return request.finish(request.run(Characteristic(), request.points(t=t, x0=x0, species=species, lam=lam)))


def perturb(
    state: State,
    delta_rho: Any,
    t: Any,
    x: Any,
    *,
    x_range: Any = None,
    lam_range: Any = None,
    **options: Unpack[Options],
) -> Perturbation:
    """The solution δρ(t, x, λ) of the linearised GHD equation that starts from `delta_rho`.

    `delta_rho` is a formula in `x` and `lam` of either sign; `x_range` and `lam_range` are as in `from_rho`.
    """
    request = _request(state, options)
    formula = phase_space_formula(state.model, delta_rho, "delta_rho")
    points = request.points(t=t, x=x)
    disturbed = Disturbed(state, formula, search_ranges(x_range, lam_range, model=state.model))
    return Perturbation(Request(disturbed.state, request.settings), points, disturbed)


def propagator(state: State, t: Any, x0: Any, lam0: Any, *, species: Any = 1, **options: Unpack[Options]) -> Propagator:
    """The kernel G(t, x, λ | x₀, λ₀): the perturbation that starts as δ(x − x₀) δ(λ − λ₀) in the given species."""
    request = _request(state, options)
    return Propagator(request, request.points(t=t, x0=x0, species0=species, lam0=lam0))


def response(
    state: State, h: Any, t: Any, x: Any, x0: Any, lam0: Any, *, species: Any = 1, **options: Unpack[Options]
) -> Any:
    """∫ h(λ) G(t, x, λ | x₀, λ₀) dλ without the δ peak at x = Y(t, x₀, λ₀), whose weight is h^dr(λ₀).

    The response jumps there, and on the jump this gives the mean of its two sides.
    """
    request = _request(state, options)
    points = request.points(t=t, x0=x0, species0=species, lam0=lam0, x=x)
    charge = Charge(state.model, h)
    return request.finish(request.run(Response(charge), points, weights=[(charge,)]))


def correlation(state: State, h: Any, g: Any, t: Any, x: Any, s: Any, y: Any, **options: Unpack[Options]) -> Any:
    """⟨q_h(t, x) q_g(s, y)⟩ᶜ at the Euler scale, for the initial fluctuations of a local GGE.

    At equal times the peak δ(x − y) is left out (see `gge_covariance`), and x = y gives the mean of the two
    sides of the jump (see `correlation_jump`). An array of results has a method `plot(ax=None)`.
    """
    return _two_point(_request(state, options), (h, g), {"t": t, "x": x}, {"s": s, "y": y})


def mode_correlation(
    state: State,
    t: Any,
    x: Any,
    lam: Any,
    s: Any,
    y: Any,
    nu: Any,
    *,
    species: tuple[Any, Any] = (1, 1),
    **options: Unpack[Options],
) -> Any:
    """The regular part of ⟨δn(t, x, λ) δn(s, y, ν)⟩ᶜ, the correlation of the normal modes.

    It leaves out the peak on a shared characteristic, which at equal times is δ(x − y) δ(λ − ν)/(ρ_s γ″), and
    the peaks on the lines that carry a jump of the initial state. `species` names those of λ and of ν.
    """
    request = _request(state, options)
    if not isinstance(species, tuple | list) or len(species) != 2:
        raise InputError(f"species must be a pair, one for lam and one for nu, not {species!r:.60}.")
    first, second = (
        {"t": t, "x": x, "species": species[0], "lam": lam},
        {"s": s, "y": y, "species2": species[1], "nu": nu},
    )
    return _two_point(request, (), first, second)


def gge_covariance(state: State, h: Any, g: Any, t: Any, x: Any, **options: Unpack[Options]) -> Any:
    """∫ (ρ_s/γ″) h^dr g^dr dλ, the weight of δ(x − y) in the equal-time correlator; for fermions 1/γ″ = n(1 − n)."""
    request = _request(state, options)
    task = Covariance(Charge(state.model, h), Charge(state.model, g, "g"))
    return request.finish(request.observe(task, request.points(t=t, x=x)))


def correlation_jump(state: State, h: Any, g: Any, t: Any, x: Any, **options: Unpack[Options]) -> Any:
    """C(x = y + 0) − C(x = y − 0) = ∫ (ρ_s/γ″)(g^dr ∂ₓh^dr − h^dr ∂ₓg^dr) dλ at equal times.

    It is antisymmetric in the charges. It appears at once for t ≠ 0, and is 0 at t = 0 itself.
    """
    request = _request(state, options)
    task = Jump(Charge(state.model, h), Charge(state.model, g, "g"))
    return request.finish(request.observe(task, request.points(t=t, x=x)))


def drude_weight(state: State, h: Any, g: Any, t: Any, x: Any, **options: Unpack[Options]) -> Any:
    """D = ∫ (ρ_s/γ″) v_eff² h^dr g^dr dλ of the local state at (t, x): what stays of ∫ ⟨j_h j_g⟩ᶜ dx."""
    request = _request(state, options)
    task = DrudeWeight(Charge(state.model, h), Charge(state.model, g, "g"))
    return request.finish(request.observe(task, request.points(t=t, x=x)))


def onsager(state: State, h: Any, g: Any, t: Any, x: Any, **options: Unpack[Options]) -> Any:
    """L = ∫ dt (∫ dx ⟨j_h(t, x) j_g(0, 0)⟩ᶜ − D), over all times, of the local state at (t, x)."""
    request = _request(state, options)
    if isinstance(state.model._numerical(), IsotropicGas) and request.settings.tol < isotropic.LEAST_TOL:
        raise ConvergenceError(
            "At delta = 1 the Onsager coefficient converges slowly, since the dressed kernel has ever narrower peaks "
            f"in every string. Ask for tol={isotropic.LEAST_TOL:g}, or approach it from delta > 1."
        )
    task = Onsager(Charge(state.model, h), Charge(state.model, g, "g"))
    return request.finish(request.observe(task, request.points(t=t, x=x)))


def contraction(state: State, t: Any, x: Any, **options: Unpack[Options]) -> Contraction:
    """How the plain iteration K ← P′x − E′t + T Ñ(K) converges at (t, x)."""
    request = _request(state, options)
    return Contraction(request, request.points(t=t, x=x))
