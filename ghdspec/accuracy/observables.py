"""What a solution is asked for, as tasks to refine."""

import threading
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..arithmetic import Floats, Indices, Mask, Reals, approx
from ..errors import ConvergenceError, InputError
from ..models import Dispersion
from ..quadrature import equations
from ..quadrature.evolution import EvolvedCells
from ..quadrature.origins import look_up_at
from ..spectral.adaptation import Guesses
from ..spectral.band_limited import aliasing
from ..spectral.rounding import TINY
from ..spectral.sites import Sites
from ..states.state import State
from ..thermodynamics.cells import FluidCells
from ..thermodynamics.charges import Charge
from ..thermodynamics.modes import Modes, admissible
from ..thermodynamics.rapidity_space import RapiditySpace
from ..thermodynamics.string_count import strings_listed
from .confirmation import Overlooked, compare_with_formula, share_from_outside
from .discretisation import Discretisation, Discretisations
from .plans import Plan, Planner
from .rays import RayProfiles
from .refinement import Estimate, Outcome, converge, points_in_block
from .settings import Settings
from .tails import weighted_range
from .windows import Windows, every_index

_RECALLED_BYTES = 16e6
_CONFIRMED_POINTS = 3  # of each call, chosen at random
_RETURNED_MARGIN = 9  # a result that may be returned aims at a tenth of tol or less, up to rounding
_GUESS_BYTES = 4000  # for one point, on a typical grid
LEAST_ENTROPY = 0.03  # tuned, for each particle: the scale of an entropy that vanishes, as in a Fermi sea
_NODES_FOR_A_SITE = 6  # tuned: a value at one rapidity takes the memory of so many nodes


class Recall:
    """The first fixed points of a solution, so that a second observable starts from them."""

    def __init__(self) -> None:
        self.shifts: dict[Any, Reals] = {}
        self._free, self._lock = _RECALLED_BYTES, threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Recall, ()

    def guesses(self, t: Reals, x: Reals) -> Guesses | None:
        """The same for a block under a narrow kernel. All its discretisations share them."""
        key, size = (approx(t).tobytes(), approx(x).tobytes()), _GUESS_BYTES * len(t)
        with self._lock:
            if key not in self.shifts and size <= self._free:
                self.shifts[key], self._free = Guesses(), self._free - size
            return self.shifts.get(key)

    def keep(self, key: Any, shift: Reals) -> None:
        with self._lock:
            if key not in self.shifts and shift.nbytes <= self._free:
                self.shifts[key], self._free = shift, self._free - shift.nbytes


class Observable:
    """A function of the state at (t, x). The flags say which discretisations can serve it."""

    what: str
    smooth = False
    local = True
    pointwise = False
    anchored = False
    """Whether it needs the initial state all the way from x = 0."""
    cover: tuple[float, float] | None = None
    charges: tuple[Charge, ...] = ()
    """Their product weighs the integral over λ."""
    current = False
    method = "auto"
    recall: Recall | None = None
    tol = 1.0
    count = 0
    """Of all the points that are asked for."""
    confirmed: Collection[tuple[float, float]] = ()
    """The points (t, x) at which the solution is compared with the formulas."""

    def block_size(self, discretisation: Discretisation) -> int:
        return points_in_block(discretisation)

    def measure(self, discretisation: Discretisation, state: Any) -> tuple[Reals, Reals]:
        """The values, and the scale to which `tol` refers.

        The scale is the size of the quantity in the gas at that time, estimated from below: too large a scale lets
        errors pass, and too small a one only costs work. For an integral take the larger of ∫ |integrand| dλ and
        `discretisation.least_peak`, so that a point in a tail need not be accurate to digits of its own.
        """
        raise NotImplementedError

    def space_for(self, discretisation: Discretisation, t: Reals, x: Reals) -> RapiditySpace:
        """How closely a grid that follows the solution must do so."""
        peak = discretisation.least_peak(unit_weight, t).min() if isinstance(self, Moment) else 0
        guesses = self.recall.guesses(t, x) if self.recall else None
        return replace(discretisation.space, pointwise=self.pointwise, peak=peak, guesses=guesses)

    def dispensable(self, discretisation: Discretisation, state: FluidCells) -> Mask:
        """The points that may miss `tol` without an error."""
        return False

    def aliased_share(self, state: FluidCells, scale: Floats) -> Floats:
        """The relative error of a band-limited grid. It oscillates with x, so two grids may agree by chance."""
        return 0.0

    def __call__(self, discretisation: Discretisation, local: bool, t: Reals, x: Reals) -> Estimate:
        state: FluidCells
        if local:
            state = discretisation.local(x)
        elif self.recall is None or discretisation.space.adapts:
            state = discretisation.evolve(t, x, self.method, self.pointwise)
        elif discretisation.space.band_limited and (guesses := self.recall.guesses(t, x)):
            grid = discretisation.space.grid
            state = discretisation.evolve(t, x, self.method, self.pointwise, guesses.find("K", t, x, grid))
            guesses.keep("K", t, x, grid, state.shift)
        else:
            key = discretisation.resolution, approx(t).tobytes(), approx(x).tobytes()
            state = discretisation.evolve(t, x, self.method, self.pointwise, self.recall.shifts.get(key))
            self.recall.keep(key, state.shift)
        values, scale = self.measure(discretisation, state)
        doubt = share_from_outside(discretisation, state) + self.aliased_share(state, scale)
        for row in self.rows_to_confirm(discretisation, t, x):
            compare_with_formula(discretisation, state, row, self.tol)
        return Estimate(values, scale, state.iterations, self.dispensable(discretisation, state), doubt)

    def rows_to_confirm(self, discretisation: Discretisation, t: Reals, x: Reals) -> list[int]:
        if 10.0**-discretisation.resolution.level > self.tol / _RETURNED_MARGIN:
            return []
        matches = (np.flatnonzero((approx(t) == time) & (approx(x) == place)) for time, place in self.confirmed)
        return [rows[0] for rows in matches if len(rows)]


def observe(state: State, observable: Observable, t: Reals, x: Reals, settings: Settings) -> Outcome:
    """An observable at flat arrays of points."""
    discretisations = Discretisations.of(state, settings.arithmetic)
    with settings.arithmetic.context(), settings.execution.setting_up(observable.what):
        plans = list(_plans_by_window(discretisations, observable, t, x, settings.tol))
        chosen = np.random.default_rng(0).integers(len(t), size=_CONFIRMED_POINTS)
        observable.confirmed = set(zip(approx(t[chosen]), approx(x[chosen]), strict=True))
        observable.tol, observable.count = settings.tol, len(t)
        try:
            return converge(discretisations, observable, plans, settings, t=t, x=x)
        except Overlooked as problem:
            raise ConvergenceError(str(problem)) from None


def _plans_by_window(
    discretisations: Discretisations, observable: Observable, t: Reals, x: Reals, tol: float
) -> Iterator[tuple[Plan, Indices]]:
    windows = Windows(discretisations, tol, approx(t), approx(x))
    for rows in [every_index(len(t))] if observable.anchored else windows.groups():
        own = slice(None) if len(rows) == len(t) else rows  # no copy of millions of points
        try:
            plans = _plans(discretisations, observable, t[own], x[own], tol)
            yield from ((plan, rows[points]) for plan, points in plans)
        except ConvergenceError as problem:
            yield Plan((), refusal=str(problem)), rows


def _plans(
    discretisations: Discretisations, observable: Observable, t: Reals, x: Reals, tol: float
) -> list[tuple[Plan, Indices]]:
    places = np.append(approx(x), 0) if observable.anchored else x
    planner, tails = Planner(discretisations, tol, t, places, observable.cover), None
    if observable.charges:
        discretisation = discretisations.unbuilt(planner.panels.sequences[0][0])
        tails = weighted_range(observable.charges, discretisation, tol, observable.current)
        planner = Planner(discretisations, tol, t, x, tails) if tails else planner
    weight = observable.weight if isinstance(observable, Moment) else None
    return planner.plans(t, x, observable.smooth and not tails, observable.local, weight)


def species_shown(state: State, settings: Settings) -> int:
    """How many species a result lists: all, or of infinitely many those that matter to the coarsest resolution."""
    discretisations = Discretisations.of(state, settings.arithmetic)
    with settings.arithmetic.context():
        first = Planner(discretisations, settings.tol, np.zeros(0), np.zeros(0)).panels.sequences[0][0]
    return state.model.species or strings_listed([domain.strings for domain in discretisations.domains], first.level)


class Moment(Observable):
    """∫ h ρ dλ, or the `current` ∫ h ρ v_eff dλ. The scale is the peak of the same with |h| or |h v|."""

    def __init__(self, charge: Charge, current: bool, what: str) -> None:
        self.charge, self.current, self.what, self.smooth = charge, current, what, charge.smooth
        self.charges, self._rays = (charge,), RayProfiles()

    def interpolated(self, discretisation: Discretisation, t: Reals, x: Reals) -> Estimate | None:
        """The values at many points of a partition, if its rays can give them."""
        if not self.smooth or self.method != "auto":
            return None
        if estimate := self._rays.estimate(discretisation, self.measure, self.count, t, x):
            for row in self.rows_to_confirm(discretisation, t, x):  # any labels will do to test the table
                cells = discretisation.evolution.cells(
                    t[[row]], x[[row]], np.zeros((1, discretisation.space.grid.size))
                )
                compare_with_formula(discretisation, cells, 0, self.tol)
        return estimate

    def weight(self, gas: Dispersion, species: Indices, rapidity: Reals) -> Reals:
        velocity = gas.e(species, rapidity) / gas.p(species, rapidity) if self.current else 1
        return self.charge.size_around(gas, species, rapidity) * velocity

    def _integrand(self, state: FluidCells) -> Reals:
        h = self.charge(state.gas, state.mesh.component, state.mesh.nodes)
        return (equations.current if self.current else equations.charge)(state, h)

    def aliased_share(self, state: FluidCells, scale: Floats) -> Floats:
        if not state.space.band_limited:
            return 0.0
        return aliasing(self._integrand(state) * state.mesh.weights) / (scale + TINY)

    def measure(self, discretisation: Discretisation, state: FluidCells) -> tuple[Reals, Floats]:
        state = self.charge.resolved_in(state)
        mesh, integrand = state.mesh, self._integrand(state)
        scale = np.maximum(approx(mesh.integrate(np.abs(integrand))), discretisation.least_peak(self.weight, state.t))
        if not self.charge.smooth:  # it may see little of the densest cloud, but the peak is at least any value
            times, index = np.unique(approx(state.t), return_inverse=True)
            peaks = np.zeros(len(times))
            np.maximum.at(peaks, index, scale)
            others = (domain.least_peak_anywhere(self.weight, times) for domain in discretisation.filled)
            scale = np.max([peaks, *others], axis=0)[index]
        return mesh.integrate(integrand), scale


def unit_weight(gas: Dispersion, species: Indices, rapidity: Reals) -> Reals:
    """The weight with which `Discretisation.least_peak` estimates the density."""
    return np.ones(len(rapidity))


class Entropy(Observable):
    """∫ ρ_s s(n) dλ. It is not smooth where n touches 0 or 1, so it refines the mesh for itself."""

    what = "The entropy"

    def measure(self, discretisation: Discretisation, state: FluidCells) -> tuple[Reals, Floats]:
        def entropy(n: Reals, species: Indices) -> Reals:
            return state.gas.law("entropy", species, admissible(state, species, n))

        state = state.resolving(
            lambda n, species, lam: (entropy(n, species) + n) * state.gas.p(species, lam), np.zeros(0), self.what
        )
        integrand = equations.entropy(state, Modes(state, state.mesh).entropy())
        least = LEAST_ENTROPY * discretisation.least_peak(unit_weight, state.t)
        return state.mesh.integrate(integrand), np.maximum(approx(state.mesh.integrate(np.abs(integrand))), least)


def within_range(gas: Dispersion, rapidity: Reals, what: str = "lam") -> Reals:
    """Rapidities brought into the period of a periodic model, and refused outside the range of another."""
    lo, hi = gas.limits
    if gas.periodic:
        turns = np.floor((approx(rapidity) - lo) / (hi - lo)).astype(int)
        return rapidity - turns * gas.arithmetic.constant(gas.rapidities[1] - gas.rapidities[0])
    if (outside := (approx(rapidity) < lo) | (approx(rapidity) > hi)).any():
        raise InputError(
            f"{what} = {float(rapidity[outside][0]):.6g} is outside the model's rapidities, {lo:.6g} to {hi:.6g}."
        )
    return rapidity


class Resolved(Observable):
    """A function of rapidity, with values (points, species, rapidities). `quantity` names a method below."""

    pointwise = True

    def __init__(self, quantity: str, rapidity: Reals, species: int, charge: Charge | None = None) -> None:
        self.quantity, self.rapidity, self.species, self.charge = quantity, rapidity, species, charge
        self.what, self.anchored = f"{quantity}(lam)", quantity in ("height", "normal_coordinate")
        self.local = not self.anchored and quantity != "origin"
        self.cover = float(rapidity.min()), float(rapidity.max())

    def block_size(self, discretisation: Discretisation) -> int:
        return points_in_block(discretisation, _NODES_FOR_A_SITE * self.species * len(self.rapidity))

    def measure(self, discretisation: Discretisation, state: Any) -> tuple[Reals, Reals]:
        shape = len(state.t), self.species, len(self.rapidity)
        sites = discretisation.space.sites(len(state.t), self.species, self.rapidity)
        values, floor = getattr(self, self.quantity)(discretisation, state, sites)
        scale = np.maximum(np.abs(approx(values)), np.abs(approx(floor)))
        return values.reshape(shape), scale.reshape(shape)

    def occupation(self, discretisation: Discretisation, state: FluidCells, sites: Sites) -> tuple[Reals, Reals]:
        return admissible(state, sites.component, state.occupation(sites)), max(
            (d.n_peak for d in discretisation.filled), default=0
        )

    def rho(self, discretisation: Discretisation, state: FluidCells, sites: Sites) -> tuple[Reals, Reals]:
        n = self.occupation(discretisation, state, sites)[0]
        return n * equations.rho_s(state, sites), discretisation.largest_rho / 2

    def rho_s(self, discretisation: Discretisation, state: FluidCells, sites: Sites) -> tuple[Reals, Reals]:
        return equations.rho_s(state, sites), min((d.slope for d in discretisation.filled), default=0) / (4 * np.pi)

    def v_eff(self, discretisation: Discretisation, state: FluidCells, sites: Sites) -> tuple[Reals, Reals]:
        return equations.v_eff(state, sites), discretisation.reach(1.0)

    def dress(self, discretisation: Discretisation, state: FluidCells, sites: Sites) -> tuple[Reals, Reals]:
        charge, gas = self.charge, state.gas
        assert charge is not None
        typical = discretisation.least_peak(charge.size_around, np.zeros(1)) / (
            discretisation.least_peak(unit_weight, np.zeros(1)) + 1e-300
        )
        dressed = charge.resolved_in(state).dress(lambda species, lam: gas.signed(species, charge(gas, species, lam)))
        return gas.signed(sites.component, dressed(sites)), typical

    def origin(self, discretisation: Discretisation, state: EvolvedCells, sites: Sites) -> tuple[Reals, Reals]:
        initial = sites.each(state.t) == 0
        return np.where(initial, sites.each(state.x), state.origins_of(sites).position), _length(
            discretisation, state, sites
        )

    def height(self, discretisation: Discretisation, state: EvolvedCells, sites: Sites) -> tuple[Reals, Reals]:
        field = state.table.height
        height = state.origins_of(sites).integral(field) - _reference(discretisation, state, sites)[0].integral(field)
        return height / state.two_pi, discretisation.largest_rho * _length(discretisation, state, sites)

    def normal_coordinate(
        self, discretisation: Discretisation, state: EvolvedCells, sites: Sites
    ) -> tuple[Reals, Reals]:
        place, position = _reference(discretisation, state, sites)
        bare = state.gas.p(sites.component, sites.nodes)
        before = place.integral(state.table.label) - bare * (position - state.table.anchor)
        values = state.gas.signed(sites.component, bare * sites.each(state.x) + sites.spread(state.shift) - before)
        return values, max((domain.slope for domain in discretisation.filled), default=1) * _length(
            discretisation, state, sites
        )


def _length(discretisation: Discretisation, state: FluidCells, sites: Sites) -> Reals:
    """The width of the initial state or, if it has none, the distance that the gas has travelled."""
    return (
        discretisation.length
        if np.isfinite(discretisation.length)
        else sites.each(discretisation.reach(state.t) + np.abs(approx(state.x)))
    )


def _reference(discretisation: Discretisation, state: EvolvedCells, sites: Sites) -> tuple[Any, Reals]:
    position = discretisation.height_reference
    target = np.full(sites.nodes.shape, position, dtype=sites.nodes.dtype)
    return look_up_at(state.table, sites.component, sites.wide_nodes, target, by_position=True), position
