"""A local ground state as a `Contour`."""

from collections.abc import Callable

import numpy as np

from ..accuracy.observables import Resolved, observe
from ..accuracy.settings import Settings
from ..arithmetic import Floats
from ..errors import ConvergenceError, InputError
from ..states.state import State
from ..thermodynamics.yang_yang import GroundState
from .contour import Contour, Loop, longest_gap, shortest_gap
from .galilean import GalileanGas
from .initial import Extent, Window
from .landmarks import zeros
from .limits import check_contour
from .seas import single_sea

_SAMPLES = 4096
_STEEPNESS = 5  # near a fold, a shift of the curve changes the density by about so much more
_WALL = 1e-12  # of the cloud's size: a gap that is still open across this lies on a wall
_MARGIN = 0.01  # of the range of x and of the depth, so that no tip or bottom lies on an end
_GROWTH = 1.2  # of the table of seas, until it holds the deepest
_DEEP = 0.9  # of the deepest: where the sea is compared with the Yang-Yang equation,
_CHECKED, _CHECK_TOL = (np.arange(-30, 30) + 0.5) / 20, 1e-3  # at these rapidities in its widths, and so closely


def is_ground_state(state: State) -> bool:
    return all(isinstance(piece.source, GroundState) or piece.source.empty for piece in state._pieces)


def initial_contour(gas: GalileanGas, state: State, extent: Extent, accuracy: float, window: Window | None) -> Contour:
    if gas.count > 1:
        raise InputError("Under a force, a ground state must have one species. Use a thermal state instead.")
    bottom, accuracy = np.array(-gas.drift * gas.mass), accuracy / _STEEPNESS

    def unbounded_depth(position: Floats) -> Floats:
        depth = np.full(np.shape(position), -1e-300)
        for piece in state._pieces:
            inside = (float(piece.lo) <= position) & (position < float(piece.hi))
            if isinstance(piece.source, GroundState):
                depth[inside] = -piece.source.driving(gas.dispersion, 0, position[inside], bottom)
        return depth

    ends = extent.x if window is None else np.clip(extent.x, *window.ends)
    lo, hi = ends + np.ptp(ends) * np.array([-_MARGIN, _MARGIN])
    samples = np.union1d(np.linspace(lo, hi, _SAMPLES), extent.x_samples.clip(lo, hi))
    deepest = unbounded_depth(samples).max()

    def depth(position: Floats) -> Floats:
        return unbounded_depth(position) - (0 if window is None else 2 * deepest * (1 - window(position, accuracy)))

    table = single_sea(gas, np.sqrt(2 * gas.mass * deepest), accuracy)
    while table.deepest < (1 + _MARGIN) * deepest:
        table = single_sea(gas, _GROWTH * table.largest, accuracy)
    tips = np.reshape(zeros(depth, samples), (-1, 2))
    loops = [_loop(lambda place: table.radius(depth(place)), a, b, samples, accuracy) for a, b in tips]
    contour = Contour(gas, tuple(Loop(loop.points + [0, bottom], loop.knots) for loop in loops), accuracy)
    deep = samples[depth(samples) > _DEEP * deepest]
    _check_single_sea(contour, state, deep[len(deep) // 3, None])
    return contour


def _loop(radius: Callable[[Floats], Floats], lo: float, hi: float, samples: Floats, accuracy: float) -> Loop:
    """The curve λ = ±radius(x). Gaps are halved until the spline fits a polygon that is as accurate as asked."""
    upper = _polygon(radius, lo, hi, samples, accuracy)
    polygon = Loop.through(np.vstack([upper, upper[-2:0:-1] * [1, -1]]))
    corners, size = np.vstack([polygon.points, polygon.points[:1]]), np.ptp(polygon.points, axis=0)
    knots = np.linspace(0, polygon.knots[-1], int(polygon.knots[-1] / longest_gap(accuracy)) + 2)
    while True:
        loop = Loop(np.stack([np.interp(knots[:-1], polygon.knots, along) for along in corners.T], axis=1), knots)
        misfit = np.abs((loop.spline(polygon.knots[:-1]) - polygon.points) / size).max(axis=1)
        rough = np.unique(np.searchsorted(knots, polygon.knots[:-1][misfit > accuracy], side="right") - 1)
        if not len(rough := rough[np.diff(knots)[rough] > shortest_gap(accuracy)]):
            return loop
        check_contour(len(knots))
        knots = np.union1d(knots, (knots[rough] + knots[rough + 1]) / 2)


def _polygon(radius: Callable[[Floats], Floats], lo: float, hi: float, samples: Floats, accuracy: float) -> Floats:
    """Points (x, radius) from tip to tip, with short sides. Only where the radius jumps is a side long, and upright."""
    position = np.union1d(np.linspace(lo, hi, _SAMPLES), samples[(lo < samples) & (samples < hi)])
    position = position[np.diff(position, append=np.inf) > _WALL * (hi - lo)]
    while True:
        points = np.stack([position, np.pad(radius(position[1:-1]), 1)], axis=1)
        across, up = (np.diff(points, axis=0) / np.ptp(points, axis=0)).T
        if not (long := (np.hypot(across, up) > shortest_gap(accuracy) / 4) & (across > _WALL)).any():
            return points
        position = np.union1d(position, (position[1:] + position[:-1])[long] / 2)


def _check_single_sea(contour: Contour, state: State, position: Floats) -> None:
    """An unusual kernel may split the sea of a ground state, which the Yang-Yang equation would show."""
    lo, hi = contour.fermi_points(position)[0, :2]
    rapidity = (lo + hi) / 2 + (hi - lo) * _CHECKED
    settings = Settings(_CHECK_TOL, progress=False)
    found = observe(state, Resolved("occupation", rapidity, 1), 0 * position, position, settings)
    if (np.abs(found.values[0, 0] - ((lo < rapidity) & (rapidity < hi))) > 0.5).any():
        raise ConvergenceError("The ground states of this model are not single Fermi seas. Use a thermal state.")
