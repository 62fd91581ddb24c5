"""The survey of each state, kept for as long as the state lives."""

from typing import TypeVar
from weakref import WeakKeyDictionary, WeakValueDictionary

from ..arithmetic import DOUBLE
from ..models import Model
from ..states.state import Piece, State
from .domain import Domain, combined_envelope

_VISIBLE = 1e-2  # of the peak of ρ: less does not show in a plot

AnyState = TypeVar("AnyState", bound=State)

_domains: WeakKeyDictionary[State, list[Domain]] = WeakKeyDictionary()
_uniform: WeakValueDictionary[int, Domain] = WeakValueDictionary()  # by its source, which a domain keeps alive


def _survey_piece(model: Model, piece: Piece) -> Domain:
    with DOUBLE.context():
        gas, unending = model._numerical(), model.species is None
        if piece.source.uniform and (known := _uniform.get(id(piece.source))):
            return known.moved(float(piece.lo), float(piece.hi))
        domain = Domain(piece.source, gas, float(piece.lo), float(piece.hi), unending)
    if piece.source.uniform:
        _uniform[id(piece.source)] = domain
    return domain


def domains_of(state: State) -> list[Domain]:
    """One domain for each piece of the state."""
    if state not in _domains:
        _domains[state] = [_survey_piece(state.model, piece) for piece in state._pieces]
    return _domains[state]


def checked(state: AnyState) -> AnyState:
    """The state, once its survey has shown no fault of its formulas."""
    domains_of(state)
    return state


def visible_rapidities(state: State) -> tuple[float, float]:
    """Where ρ is large enough to be seen in a plot."""
    with DOUBLE.context():
        lo, hi = combined_envelope(domains_of(state), state.model._numerical().first(1), _VISIBLE, None).ranges[0]
    return float(lo), float(hi)


def sampling_note(state: State) -> str:
    """A caution if a formula of the state could only be sampled, or else ""."""
    sampled = {
        formula.what: None
        for domain in domains_of(state)
        if not domain.source.empty and domain.survey.expressions is None
        for formula in domain.source.formulas
        if not formula.knots and any(map(formula.depends_on, formula.variables))
        if formula not in domain.gas.energy.formulas
    }
    return (
        f"{' and '.join(sampled)} could only be sampled, not bounded, so a narrow or distant feature may have been "
        "missed. State it as a string of elementary functions, or point to such features with x_range and lam_range."
    ) * bool(sampled)
