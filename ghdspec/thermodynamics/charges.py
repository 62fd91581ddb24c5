"""The one-particle eigenvalue h(λ) of a conserved charge."""

from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..arithmetic import DOUBLE, Floats, Indices, Reals
from ..errors import InputError
from ..formulas import Formula, SpeciesFormula, j, lam
from ..formulas.landmarks import Axis, line_axis
from ..models import Dispersion, Model
from ..spectral.axis import switch_zeros
from .cells import Dressed, FluidCells
from .long_strings import with_spins

AnyCells = TypeVar("AnyCells", bound=FluidCells)

_POINTS_IN_MEAN = 16  # several for each feature between two cuts
_POLE_WIDTH = 1e-12  # of the range of rapidities: what still grows on this scale diverges

OWN_CHARGES = {"density": "number", "number": "number", "momentum": "momentum", "energy": "energy"}
_POLE_REACH, _POLE_GROWTH = 100, 1.02  # tuned: even a logarithm grows so much when it is approached so much closer
_ELSEWHERE = 7  # |h| is also compared with its value this part of the span away
_LOW_POWER = 8  # tuned: up to this degree a polynomial needs no finer grid than the state


class Charge:
    """A formula in `lam`, or a name. It is `smooth` if every grid that resolves the model resolves it too."""

    def __init__(self, model: Model, h: Any, what: str = "h") -> None:
        if isinstance(h, str) and h in OWN_CHARGES:
            h = getattr(model, OWN_CHARGES[h])
        self.formula, self.what = SpeciesFormula(h, (lam,), what, model.species), what
        self._known_cuts: dict[tuple[Any, ...], Reals] = {}
        gas = model._numerical()
        entries = [model.energy, model.number] + [model.momentum] * (not gas.periodic)
        own = {item for entry in entries for item in (entry if isinstance(entry, tuple) else [entry])}
        self.smooth = all(
            f.expression is not None
            and (f.expression in own or not f.depends_on(lam) or (not gas.periodic and _is_low_power(f.expression)))
            for f in self.formula.formulas
        )
        expression, self.endless = self.formula.of(0).expression, model.species is None
        self.merges = not self.endless or expression in (model.energy, model.number) or _is_linear_in_length(expression)
        """Whether the long strings of a chain may be merged as early as for the density."""

    def __call__(self, gas: Dispersion, species: Indices, rapidity: Reals) -> Reals:
        return with_spins(gas, partial(self.formula, gas.arithmetic), species, rapidity)

    def dressed(self, state: FluidCells) -> Dressed:
        """The h^dr for which δq = ∫ h^dr ρ_s δn dλ."""
        return state.dress(partial(self, state.gas), transposed=True)

    def _refuse_singularity(self, formula: Formula, axis: Axis, span: float) -> None:
        """Bisection towards a pole stops only at rounding, and |h| grows all the way."""
        places = np.append(axis.finest[axis.finest[:, 1] < _POLE_WIDTH * span, 0], 0)
        for place in places[(axis.samples[0] < places) & (places < axis.samples[-1])]:
            near, far = np.abs(formula.unchecked(DOUBLE, place + _POLE_WIDTH * span * np.array([1, _POLE_REACH])))
            if near > _POLE_GROWTH * far and near > abs(formula.unchecked(DOUBLE, np.array(place + span / _ELSEWHERE))):
                raise InputError(
                    f"{self.what} grows without bound near lam = {round(place, 9) + 0:.6g}. Use a bounded function."
                )

    def _cuts(self, gas: Dispersion, lo: float, hi: float) -> Reals:
        """The jumps and kinks of h, and edges between which none of its features can hide."""
        if (key := (gas.arithmetic, gas.count, lo, hi)) not in self._known_cuts:
            cuts = [gas.arithmetic.zeros(0)]
            for formula in self.formula.formulas:
                axis = line_axis(formula, (lo, hi), species_count=gas.count)
                self._refuse_singularity(formula, axis, hi - lo)
                cuts.append(gas.arithmetic.array(axis.seeds[:, 0]))
                samples = np.concatenate([[lo], axis.samples, [hi]])
                cuts += [switch_zeros(switch, lam, samples, gas.count, gas.arithmetic) for switch in formula.switches]
            self._known_cuts[key] = np.unique(np.concatenate(cuts))
        return self._known_cuts[key]

    def size_around(self, gas: Dispersion, species: Indices, nodes: Floats) -> Floats:
        """The mean of |h| between the neighbours of each node, so that a narrow feature counts with its own area."""
        if self.smooth:
            return np.abs(self(gas, species, nodes))
        halves = np.maximum(np.diff(nodes, prepend=nodes[0], append=nodes[-1]), 0) / 2
        start, end = nodes - halves[:-1], nodes + halves[1:]
        edges = np.unique(np.concatenate([start, end, self._cuts(gas, nodes.min(), nodes.max())]))
        points = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(_POINTS_IN_MEAN) + 0.5) / _POINTS_IN_MEAN
        areas = np.abs(self(gas, np.arange(species.max() + 1)[:, None, None], points)).mean(axis=2) * np.diff(edges)
        total = np.pad(areas.cumsum(axis=1), [(0, 0), (1, 0)])
        area = total[species, np.searchsorted(edges, end)] - total[species, np.searchsorted(edges, start)]
        return area / (end - start + 1e-300)

    def resolved_in(self, state: AnyCells) -> AnyCells:
        """The state on a mesh that resolves h too."""
        if self.smooth:
            return state
        gas, ranges = state.gas, state.space.envelope.ranges
        return state.resolving(
            lambda n, species, rapidity: n * gas.p(species, rapidity) * self(gas, species, rapidity),
            self._cuts(gas, ranges.min(), ranges.max()),
            self.what,
        )


def _is_linear_in_length(expression: Any) -> bool:
    return (
        expression is not None and not expression.has(lam) and expression.is_polynomial(j) and not expression.diff(j, 2)
    )


def _is_low_power(expression: Any) -> bool:
    exponents = [part.exp for part in expression.atoms(type(lam**2)) if part.base.has(lam)]
    return bool(expression.is_polynomial(lam)) and sum(exponents) <= _LOW_POWER
