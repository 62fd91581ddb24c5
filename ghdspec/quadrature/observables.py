"""What a solution is asked for, as tasks for the ladder."""

import threading
from typing import Any

import numpy as np

from ..arithmetic import Array, approx
from ..errors import InputError
from ..models import Dispersion
from ..spectral.sites import Sites
from ..states.snapshot import Snapshot
from ..states.state import State
from .charges import Charge, weighted_range
from .evolution import Evolved
from .execution import blas_limit
from .ladder import Estimate, Outcome, converge, points_in_block
from .place import look_up_at
from .routes import Planner
from .settings import Settings
from .stage import Stage, Stages

_RECALLED_BYTES = 16e6


class Recall:
    """The first fixed points of a solution, so that a second observable starts from them."""

    def __init__(self) -> None:
        self.shifts: dict[Any, Array] = {}
        self._free, self._lock = _RECALLED_BYTES, threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Recall, ()

    def keep(self, key: Any, shift: Array) -> None:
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

    def block_size(self, stage: Stage) -> int:
        return points_in_block(stage)

    def measure(self, stage: Stage, state: Any) -> tuple[Array, Array]:
        """The values and their scale."""
        raise NotImplementedError

    def __call__(self, stage: Stage, local: bool, t: Array, x: Array) -> Estimate:
        state: Snapshot
        if local:
            state = stage.local(x)
        elif self.recall is None:
            state = stage.evolve(t, x, self.method, self.pointwise)
        else:
            key = stage.rung, approx(t).tobytes(), approx(x).tobytes()
            state = stage.evolve(t, x, self.method, self.pointwise, self.recall.shifts.get(key))
            self.recall.keep(key, state.shift)
        return Estimate(*self.measure(stage, state), state.iterations)


def observe(state: State, observable: Observable, t: Array, x: Array, settings: Settings) -> Outcome:
    """An observable at flat arrays of points."""
    stages = Stages.of(state, settings.arithmetic)
    with settings.arithmetic.context(), blas_limit(settings):
        places = np.append(approx(x), 0) if observable.anchored else x
        planner, tails = Planner(stages, settings.tol, t, places, observable.cover), None
        if observable.charges:
            stage = stages.unbuilt(planner.panels.ladders[0][0])
            tails = weighted_range(observable.charges, stage, settings.tol, observable.current)
            planner = Planner(stages, settings.tol, t, x, tails) if tails else planner
        routes = planner.routes(t, x, observable.smooth and not tails, observable.local)
        return converge(stages, observable, routes, settings, t=t, x=x)


def species_shown(state: State, settings: Settings) -> int:
    """How many species a result lists: all, or of infinitely many those that the coarsest rung keeps."""
    stages = Stages.of(state, settings.arithmetic)
    with settings.arithmetic.context():
        return stages.unbuilt(Planner(stages, settings.tol, np.zeros(0), np.zeros(0)).panels.ladders[0][0]).gas.count


class Moment(Observable):
    """∫ h ρ dλ, or the `current` ∫ h ρ v_eff dλ. The scale is the peak of the same with |h| or |h v|."""

    def __init__(self, charge: Charge, current: bool, what: str) -> None:
        self.charge, self.current, self.what, self.smooth = charge, current, what, charge.smooth
        self.charges = (charge,)

    def _weight(self, gas: Dispersion, species: Array, rapidity: Array) -> Array:
        velocity = gas.e(species, rapidity) / gas.p(species, rapidity) if self.current else 1
        return self.charge(gas, species, rapidity) * velocity

    def measure(self, stage: Stage, state: Snapshot) -> tuple[Array, Array]:
        state = self.charge.resolved_in(state)
        mesh = state.mesh
        integrand = state.n * (state.flow if self.current else state.spacing)(mesh)
        integrand *= self.charge(state.gas, mesh.component, mesh.nodes) / state.two_pi
        scale = np.maximum(approx(mesh.integrate(np.abs(integrand))), stage.least_peak(self._weight, state.t))
        return mesh.integrate(integrand), scale


def unit_weight(gas: Dispersion, species: Array, rapidity: Array) -> Array:
    return np.ones(len(rapidity))


def admissible(state: Snapshot, species: Array, n: Array) -> Array:
    """n without the rounding that may take it below 0 or above its limit."""
    largest = state.arithmetic.array([kind.largest for kind in state.gas.statistics])[species]
    return np.minimum(np.maximum(n, state.arithmetic.zeros(())), largest)


class Entropy(Observable):
    """∫ ρ_s s(n) dλ. It is not smooth where n touches 0 or 1, so it refines the mesh for itself."""

    what = "The entropy"

    def measure(self, stage: Stage, state: Snapshot) -> tuple[Array, Array]:
        def entropy(n: Array, species: Array) -> Array:
            return state.gas.law("entropy", species, admissible(state, species, n))

        state = state.resolving(
            lambda n, species, lam: (entropy(n, species) + n) * state.gas.p(species, lam), np.zeros(0), self.what
        )
        integrand = entropy(state.n, state.mesh.component) * state.spacing(state.mesh) / state.two_pi
        scale = np.maximum(
            approx(state.mesh.integrate(np.abs(integrand))), 0.03 * stage.least_peak(unit_weight, state.t)
        )
        return state.mesh.integrate(integrand), scale


def within_range(gas: Dispersion, rapidity: Array, what: str = "lam") -> Array:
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

    def __init__(self, quantity: str, rapidity: Array, species: int, charge: Charge | None = None) -> None:
        self.quantity, self.rapidity, self.species, self.charge = quantity, rapidity, species, charge
        self.what, self.anchored = f"{quantity}(lam)", quantity in ("height", "normal_coordinate")
        self.local = not self.anchored and quantity != "origin"
        self.cover = float(rapidity.min()), float(rapidity.max())

    def block_size(self, stage: Stage) -> int:
        return points_in_block(stage, 6 * self.species * len(self.rapidity))

    def measure(self, stage: Stage, state: Any) -> tuple[Array, Array]:
        shape = len(state.t), self.species, len(self.rapidity)
        sites = Sites.product(stage.medium.grid, len(state.t), self.species, self.rapidity)
        values, floor = getattr(self, self.quantity)(stage, state, sites)
        scale = np.maximum(np.abs(approx(values)), np.abs(approx(floor)))
        return values.reshape(shape), scale.reshape(shape)

    def occupation(self, stage: Stage, state: Snapshot, sites: Sites) -> tuple[Array, Array]:
        return admissible(state, sites.component, state.occupation(sites)), max(
            (d.n_peak for d in stage.filled), default=0
        )

    def rho(self, stage: Stage, state: Snapshot, sites: Sites) -> tuple[Array, Array]:
        return self.occupation(stage, state, sites)[0] * state.spacing(sites) / state.two_pi, stage.largest_rho / 2

    def rho_s(self, stage: Stage, state: Snapshot, sites: Sites) -> tuple[Array, Array]:
        return state.spacing(sites) / state.two_pi, min((d.slope for d in stage.filled), default=0) / (4 * np.pi)

    def v_eff(self, stage: Stage, state: Snapshot, sites: Sites) -> tuple[Array, Array]:
        return state.flow(sites) / state.spacing(sites), stage.reach(1.0)

    def dress(self, stage: Stage, state: Snapshot, sites: Sites) -> tuple[Array, Array]:
        charge, gas = self.charge, state.gas
        assert charge is not None
        typical = stage.least_peak(charge, np.zeros(1)) / (stage.least_peak(unit_weight, np.zeros(1)) + 1e-300)
        dressed = charge.resolved_in(state).dress(lambda species, lam: gas.signed(species, charge(gas, species, lam)))
        return gas.signed(sites.component, dressed(sites)), typical

    def origin(self, stage: Stage, state: Evolved, sites: Sites) -> tuple[Array, Array]:
        initial = sites.each(state.t) == 0
        return np.where(initial, sites.each(state.x), state.place_of(sites).position), _length(stage, state, sites)

    def height(self, stage: Stage, state: Evolved, sites: Sites) -> tuple[Array, Array]:
        field = state.table.height
        height = state.place_of(sites).integral(field) - _reference(stage, state, sites)[0].integral(field)
        return height / state.two_pi, stage.largest_rho * _length(stage, state, sites)

    def normal_coordinate(self, stage: Stage, state: Evolved, sites: Sites) -> tuple[Array, Array]:
        place, position = _reference(stage, state, sites)
        bare = state.gas.p(sites.component, sites.nodes)
        before = place.integral(state.table.label) - bare * (position - state.table.anchor)
        values = state.gas.signed(sites.component, bare * sites.each(state.x) + sites.spread(state.shift) - before)
        return values, max((domain.slope for domain in stage.filled), default=1) * _length(stage, state, sites)


def _length(stage: Stage, state: Snapshot, sites: Sites) -> Array:
    """The width of the initial state or, if it has none, the distance that the gas has travelled."""
    return stage.length if np.isfinite(stage.length) else sites.each(stage.reach(state.t) + np.abs(approx(state.x)))


def _reference(stage: Stage, state: Evolved, sites: Sites) -> tuple[Any, Array]:
    position = stage.height_reference
    target = np.full(sites.nodes.shape, position, dtype=sites.nodes.dtype)
    return look_up_at(state.table, sites.component, sites.wide_nodes, target, by_position=True), position
