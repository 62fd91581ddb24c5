"""States from formulas."""

import math
import warnings
from typing import Any

import numpy as np
import sympy

from ..errors import InputError
from ..formulas import Formula, SpeciesFormula, as_constant, lam, x
from ..formulas.landmarks import Ranges
from ..models import Model
from ..states.state import Piece, require_model, require_state
from ..states.state import State as Defined
from ..survey.store import checked, domains_of
from ..thermodynamics.sources import Density, Occupation, Source
from ..thermodynamics.yang_yang import Gibbs
from ..units import bare
from .conditions import Conditions, describe
from .equilibria import equilibrium
from .plottable import State

_MOST_RANGES = 8  # each adds a dense scan
_KINDS = {
    "beta": "inverse temperature",
    "temperature": "temperature",
    "mu": "energy",
    "density": "density",
    "particles": "number",
    "potential": "energy",
}


def search_ranges(x_range: Any, lam_range: Any = None, *, model: Model | None = None) -> Ranges:
    ranges: Ranges = {}
    for name, given, kind in [("x", x_range, "length"), ("lam", lam_range, "rapidity")]:
        if given is None:
            continue
        value = bare(model._units if model else None, given, kind, f"{name}_range")
        try:
            pairs = [(float(low), float(high)) for low, high in np.atleast_2d(value)]
        except (TypeError, ValueError):
            pairs = []
        if not 0 < len(pairs) <= _MOST_RANGES or not all(-math.inf < low < high < math.inf for low, high in pairs):
            raise InputError(
                f"{name}_range must be a finite, increasing pair (a, b), or up to {_MOST_RANGES} such, "
                f"not {value!r:.60}."
            )
        ranges[name] = pairs
    return ranges


def _whole_line(
    model: Model, constructor: str, arguments: dict[str, Any], source: Source, conditions: Conditions | None = None
) -> State:
    hints = {f"{name}_range": pairs for name, pairs in source.ranges.items()}
    state = State(model, constructor, arguments | hints, (Piece(source),))
    state._conditions.extend(describe(model, domains_of(state)[0], conditions))
    return state


def phase_space_formula(model: Model, value: Any, what: str) -> SpeciesFormula:
    """ρ, n and w are pure numbers, also in laboratory units."""
    number = require_model(model)._bare(value, "number", what, (x, lam))
    return SpeciesFormula(number, (x, lam), what, model.species)


def from_rho(model: Model, rho: Any, *, x_range: Any = None, lam_range: Any = None) -> State:
    """The state with the quasi-particle density ρ(0, x, λ) = `rho`.

    Args:
        model: The model.
        rho: A formula in `x` and `lam`. For several species, a list, or one formula that may use their index `j`.
        x_range: A pair (a, b), or a list of pairs, where a callable has features too narrow to be found
            otherwise. It adds to the search and cuts nothing off.
        lam_range: The same for the rapidity.
    """
    formula = phase_space_formula(model, rho, "rho")
    return _whole_line(
        model, "from_rho", {"rho": formula}, Density(formula, search_ranges(x_range, lam_range, model=model))
    )


def from_occupation(model: Model, n: Any, *, x_range: Any = None, lam_range: Any = None) -> State:
    """The state with the occupation ρ/ρ_s = `n`, a formula in `x` and `lam`. The rest is as in `from_rho`."""
    formula = phase_space_formula(model, n, "n")
    return _whole_line(
        model, "from_occupation", {"n": formula}, Occupation(formula, search_ranges(x_range, lam_range, model=model))
    )


def gge(model: Model, w: Any, *, x_range: Any = None, lam_range: Any = None) -> State:
    """The local generalised Gibbs state with ε = w − T L(ε) and n = −L′(ε); for fermions L = ln(1 + e^−ε).

    The driving term `w` is a formula in `x` and `lam`. The rest is as in `from_rho`.
    """
    formula = phase_space_formula(model, w, "The driving term w")
    return _whole_line(
        model, "gge", {"w": formula}, Gibbs(model, formula, search_ranges(x_range, lam_range, model=model))
    )


def thermal(
    model: Model,
    beta: Any = None,
    mu: Any = None,
    *,
    temperature: Any = None,
    density: Any = None,
    particles: Any = None,
    potential: Any = None,
    x_range: Any = None,
) -> State:
    """The local thermal state with the weight exp(−β(H − (μ − V)N)).

    Give one of `beta` and `temperature`, and at most one of `mu`, `density` and `particles`; with none, μ = 0.
    All but `particles` may be formulas in `x`, and for `ColdAtoms` they may carry units.

    Args:
        model: The model.
        beta: 1/T.
        mu: The chemical potential μ.
        temperature: T, with k_B = 1.
        density: The density of particles, a number or a profile. With `potential`, the number holds where V = 0.
        particles: The number of particles in the `potential`.
        potential: V, which shapes the state. It exerts no force afterwards.
        x_range: As in `from_rho`.
    """
    if (beta is None) == (temperature is None):
        raise InputError(
            f"thermal needs one of beta and temperature, but it got {'neither' if beta is None else 'both'}."
        )
    if isinstance(beta, float) and beta == math.inf:
        raise InputError("beta must be finite. For zero temperature use ground_state(model, mu).")
    mu = 0 if mu is None and density is None and particles is None else mu
    given = {"beta": beta, "temperature": temperature, "mu": mu, "density": density, "particles": particles}
    return _equilibrium(model, "thermal", given | {"potential": potential}, x_range)


def ground_state(
    model: Model,
    mu: Any = None,
    *,
    density: Any = None,
    particles: Any = None,
    potential: Any = None,
    x_range: Any = None,
) -> State:
    """The local ground state of H − (μ − V)N: a Fermi sea with n = 1 where ε < 0.

    Give one of `mu`, `density` and `particles`. The arguments are those of `thermal`.
    """
    given = {"mu": mu, "density": density, "particles": particles, "potential": potential}
    return _equilibrium(model, "ground_state", given, x_range)


def _equilibrium(model: Model, constructor: str, given: dict[str, Any], x_range: Any) -> State:
    model, given = require_model(model), {name: value for name, value in given.items() if value is not None}
    if len(amounts := [name for name in ("mu", "density", "particles") if name in given]) != 1:
        raise InputError(
            f"{constructor} needs one of mu, density and particles, but it got {' and '.join(amounts) or 'none'}."
        )
    formulas: dict[str, Formula] = {}
    arguments: dict[str, Any] = {}
    for name, value in given.items():
        number = model._bare(value, _KINDS[name], name, (x,))
        if isinstance(number, np.ndarray) and number.ndim:
            raise InputError(f"{name} must be a number or a formula in x. For data on a grid, use from_samples.")
        formulas[name] = arguments[name] = Formula(number, (x,), name)
        if model._units and number is not value and isinstance(number, sympy.Expr):  # it is saved with its unit
            arguments[name] = value if isinstance(value, str) else model._units.written(number, _KINDS[name])
    source, conditions = equilibrium(model, search_ranges(x_range, model=model), **formulas)
    return _whole_line(model, constructor, arguments, source, conditions)


def vacuum(model: Model) -> State:
    """The state without particles."""
    return _whole_line(model, "vacuum", {}, Density(phase_space_formula(model, 0, "rho"), {}))


def partition(left: Defined, right: Defined, at: Any = 0) -> State:
    """The state that is `left` for x < `at` and `right` from there on. Partitions nest, which gives slabs."""
    left, right = require_state(left, "left"), require_state(right, "right")
    at = as_constant(left.model._bare(at, "length", "at"), "at")
    if left.model != right.model:
        raise InputError(
            f"The two sides of a partition have different models, {left.model!r} and {right.model!r}. "
            "Build both from the same model."
        )
    if left._pieces[-1].lo >= at or right._pieces[0].hi <= at:
        warnings.warn(
            f"A wall of the inner partition is on the wrong side of at = {at}, so one of its states is left out. "
            "A slab is partition(outside, partition(inside, outside, at=b), at=a) with a < b.",
            stacklevel=2,
        )
    pieces = [Piece(p.source, p.lo, min(p.hi, at)) for p in left._pieces if p.lo < at]
    pieces += [Piece(p.source, max(p.lo, at), p.hi) for p in right._pieces if p.hi > at]
    arguments = {"left": left, "right": right, "at": at}
    state = State(left.model, "partition", arguments, tuple(pieces))
    state._conditions.extend(left._conditions + right._conditions)
    return checked(state)
