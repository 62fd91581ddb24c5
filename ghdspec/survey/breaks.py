"""The lines of constant x or λ on which a state jumps or has a kink."""

from functools import partial

import numpy as np
import sympy

from ..arithmetic import DOUBLE, Arithmetic, Floats, Reals, approx
from ..errors import ConvergenceError
from ..formulas import x
from ..spectral.adaptive import singular_points
from ..spectral.axis import spread_over, switch_zeros
from ..states.splines import breaks_of
from .survey import MILD_GROWTH, Survey

_POLE_DISTANCES = np.array([1e3, 1e6])  # in roundings; the first exceeds the error of a break's place
_FAINT = 1e-8  # of the peak: such growth may be rounding
_SAME_BREAK = 256  # in roundings
_VISIBLE = 1e-18  # of the peak: a jump of less is below the rounding of every result
_LINES = 7  # tuned: the positions at which a black box is searched along λ
_OFF_CENTRE = 0.0137  # of a feature's scale; no round number
_NUDGE, _MOVED = -1e-3, (1e-6, 1e-2)  # tuned, in ranges: a shift of the lines, and how far a curve's break follows it


def off_centre(seeds: Floats) -> Floats:
    """The places of seeds (place, scale), moved off points of symmetry, where half of a series would vanish."""
    return seeds[:, 0] + _OFF_CENTRE * seeds[:, 1]


class Breaks:
    """Formulas name their switches and interpolants their knots. Callables are searched, once for each variable."""

    def __init__(self, survey: Survey, towards_poles: Floats = ()) -> None:
        self.survey, self.source, self._towards_poles = survey, survey.source, towards_poles
        self._hidden: dict[sympy.Symbol, Reals] = {}

    def between(
        self, variable: sympy.Symbol, lo: float, hi: float, arithmetic: Arithmetic, accuracy: float = 0.0
    ) -> Reals:
        """The breaks in x or lam inside (lo, hi), in order. Knots that do not show at `accuracy` are left out."""
        axis, formulas = self.survey.x if variable == x else self.survey.lam, self.source.formulas
        found = [arithmetic.array(breaks_of(f, variable.name, accuracy)) for f in formulas if variable.name in f.knots]
        if variable != x:
            found.append(arithmetic.array(self._towards_poles))
        if switches := self.source.switches(variable):
            samples = np.union1d(axis.samples[(lo < axis.samples) & (axis.samples < hi)], [lo, hi])
            found += [
                switch_zeros(s.expression, variable, samples, self.survey.gas.count, arithmetic) for s in switches
            ]
        if any(formula.opaque and formula.depends_on(variable) for formula in formulas):
            if variable not in self._hidden:
                self._hidden[variable] = self._search(variable)
            found.append(arithmetic.array(self._hidden[variable]))
        points = np.unique(np.concatenate([arithmetic.zeros(0), *found]))
        points = points[(lo < approx(points)) & (approx(points) < hi)]
        gaps = np.concatenate([[np.inf], approx(np.diff(points))])[: len(points)]
        return points[gaps > _SAME_BREAK * arithmetic.eps * np.abs(approx(points))]

    def _search(self, variable: sympy.Symbol) -> Reals:
        survey = self.survey
        if variable == x:
            (lo, hi), seeds = survey.extent(DOUBLE.eps, DOUBLE), survey.x_seeds
        else:
            visible = np.flatnonzero(survey.values.max(axis=0) > _VISIBLE * survey.peak)[[0, -1]] + [-1, 1]
            (lo, hi), seeds = (survey.lam.samples[visible.clip(0, len(survey.lam.samples) - 1)], survey.lam_seeds)
        rows = survey.x.samples[spread_over(survey.values.max(axis=1), survey.x.samples, _LINES)]

        def lines(offset: float, points: Reals) -> Reals:
            if variable == x:
                values = survey.outline(points.ravel(), survey.columns + offset * np.ptp(survey.columns), signed=True)
            else:
                values = survey.outline(rows + offset * np.ptp(rows), points.ravel(), signed=True).T
            return np.nan_to_num(values).reshape(*points.shape, -1)

        def complaint(place: float) -> str:
            return f"{self.source.what} cannot be resolved near {variable} = {place:.6g}. {self.source.remedy}"

        # Shifted, so that a jump at a centre lies inside a panel.
        inner = off_centre(seeds)
        edges = np.unique([lo, hi, *inner[(lo < inner) & (inner < hi)]])
        found = singular_points(partial(lines, 0), edges, complaint)
        if len(found):
            # A break that moves when the lines are moved a little lies on a curve.
            moved = np.abs(singular_points(partial(lines, _NUDGE), edges, complaint)[:, None] - found).min(axis=1)
            if ((moved > _MOVED[0] * (hi - lo)) & (moved < _MOVED[1] * (hi - lo))).sum() > 1:
                raise ConvergenceError(complaint(found[0]))
            # A scan does not close in on a pole as bounds do, so only this search meets it.
            steps = np.array([[-1], [1]]) * _POLE_DISTANCES[:, None, None] * np.spacing(np.abs(found))
            near, far = np.abs(lines(0, found + steps)).max(axis=(1, 3))
            if (pole := near > MILD_GROWTH * far + _FAINT * survey.peak).any():
                raise survey.unbounded(variable, found[pole][0])
        return found
