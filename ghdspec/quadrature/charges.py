"""The one-particle eigenvalue h(λ) of a conserved charge."""

from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..arithmetic import DOUBLE, Array
from ..formulas import SpeciesFormula, lam
from ..formulas.landmarks import centres
from ..models import Dispersion, Model
from ..states.axis import Axis, switch_zeros
from ..states.snapshot import Dressed, Snapshot

AnySnapshot = TypeVar("AnySnapshot", bound=Snapshot)


class Charge:
    """A formula in `lam`. It is `smooth` if every grid that resolves the model resolves it too."""

    def __init__(self, model: Model, h: Any, what: str = "h") -> None:
        self.formula, self.what = SpeciesFormula(h, (lam,), what, model.species), what
        gas = model._numerical()
        own = [model.energy, model.number] + [model.momentum] * (not gas.periodic)
        own = {item for entry in own for item in (entry if isinstance(entry, tuple) else [entry])}
        self.smooth = all(
            f.expression is not None
            and (
                f.expression in own
                or not f.depends_on(lam)
                or (not gas.periodic and _is_low_power(f.expression))
            )
            for f in self.formula.formulas
        )

    def __call__(self, gas: Dispersion, species: Array, rapidity: Array) -> Array:
        return self.formula(gas.arithmetic, species, rapidity)

    def dressed(self, state: Snapshot) -> Dressed:
        """The h^dr for which δq = ∫ h^dr ρ_s δn dλ."""
        return state.dress(partial(self, state.gas), transposed=True)

    def resolved_in(self, state: AnySnapshot) -> AnySnapshot:
        """The state on a mesh that resolves h too."""
        if self.smooth:
            return state
        gas, ranges = state.gas, state.medium.envelope.ranges
        cuts = [gas.arithmetic.zeros(0)]
        for formula in self.formula.formulas:
            axis = Axis(
                centres(formula, {})["lam"],
                ranges.min(),
                ranges.max(),
                [np.linspace(ranges.min(), ranges.max(), 1024)],
            )
            values = np.nan_to_num(formula.unchecked(DOUBLE, axis.samples))[:, None]
            cuts.append(gas.arithmetic.array(axis.seeds(values)[:, 0]))
            cuts += [
                switch_zeros(switch, lam, axis.samples, gas.count, gas.arithmetic)
                for switch in formula.switches
            ]
        return state.resolving(
            lambda n, species, rapidity: n * gas.p(species, rapidity) * self(gas, species, rapidity),
            np.unique(np.concatenate(cuts)),
            self.what,
        )


def _is_low_power(expression: Any) -> bool:
    exponents = [part.exp for part in expression.atoms(type(lam**2)) if part.base.has(lam)]
    return bool(expression.is_polynomial(lam)) and sum(exponents) <= 8
