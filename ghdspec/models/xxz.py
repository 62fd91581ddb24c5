"""The spin-1/2 XXZ chain."""

from functools import lru_cache
from typing import Any

import sympy

from ..errors import InputError
from ..formulas import as_constant, j, lam, nu
from .dispersion import Dispersion
from .model import Model
from .xxz_strings import GaplessStrings, GappedStrings, fused_kernel, root_of_unity

MOST_STRINGS = 64


class XXZ(Model):
    """H = Σ SˣSˣ + SʸSʸ + Δ(SᶻSᶻ − ¼). A particle is a down spin, and the species are its bound strings.

    Args:
        delta: Δ > 1, or a root of unity Δ = cos(π/p) with p = 2, 3, …, such as `0.5` or `"cos(pi/5)"`.
        strings: For Δ > 1, the longest string kept. By default `tol` decides, and `energy`, `momentum` and
            `number` are formulas in the string length `j`.
    """

    delta: sympy.Expr
    strings: int | None

    def __init__(self, delta: Any, strings: int | None = None) -> None:
        delta = as_constant(delta, "delta")
        if strings is not None and (type(strings) is not int or not 1 <= strings <= MOST_STRINGS):
            raise InputError(f"strings must be a whole number from 1 to {MOST_STRINGS}, not {strings!r}.")
        family: Any = GappedStrings(delta) if delta > 1 else GaplessStrings(root_of_unity(delta, MOST_STRINGS))
        self._set(delta=family.delta, strings=strings, _parameters={"delta": family.delta, "strings": strings})
        if delta > 1 and strings is None:
            self._set(energy=family.energy(j, 1), momentum=family.momentum(j, 1), number=j, species=None)
            self._set(kernel=family.general_kernel(), phase=None, statistics="fermion", **family.domain)
            return
        species = family.species(strings)
        super().__init__(
            energy=[family.energy(*string) for string in species],
            momentum=[family.momentum(*string) for string in species],
            number=[length for length, _ in species],
            kernel=[[fused_kernel(family, a, b, lam - nu) for b in species] for a in species],
            **family.domain,
        )

    def magnetisation(self, solution: Any) -> Any:
        """⟨Sᶻ⟩ = ½ − the density of down spins."""
        return (1 - 2 * solution.density()) / 2

    def spin_current(self, solution: Any) -> Any:
        """The current of Sᶻ, which is minus that of the down spins."""
        return -solution.current(self.number)

    def _numerical(self, count: int | None = None) -> Dispersion:
        return super()._numerical() if self.species else _truncated(self.delta, count or 1)._numerical()

    def _check_chemical_potential(self, beta_mu: float) -> None:
        if self.delta > 1 and beta_mu > 0:
            raise InputError(
                "For delta > 1 the strings do not carry the sign of the magnetisation, so mu must not be positive. "
                "If mu > 0 everywhere, solve with -mu and reverse the magnetisation and the spin current; "
                "states with both signs are not supported."
            )


_truncated = lru_cache(maxsize=16)(XXZ)
