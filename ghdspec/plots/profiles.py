"""Plots of a quantity over space, time and rapidity."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from .canvas import RAPIDITY, axes_or_new, draw_map, floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = ("auto", "profiles", "map")
MOST_IN_LEGEND = 8


def plot_in_space_time(t: Any, x: Any, values: Any, label: str, kind: str, ax: "Axes | None") -> "Axes":
    """Draws values at the points (t, x), all of one shape, as `kind` says or as suits the points."""
    t, x, values = (floats(array).squeeze() for array in (t, x, values))
    times, places = len(np.unique(t)), len(np.unique(x))
    is_grid = values.ndim == 2 and times > 1 and places > 1
    if kind == "map" and not is_grid:
        raise InputError("A map needs a grid of several t and several x, as from solve(state, t[:, None], x).")
    ax = axes_or_new(ax)
    if kind == "map" or (kind == "auto" and is_grid and min(times, places) > MOST_IN_LEGEND):
        draw_map(ax, x, t, values, label, signed=_changes_sign(values))
        ax.set(xlabel="$x$", ylabel="$t$")
    elif kind == "profiles" or times == 1 or (times < values.size and times <= max(places, MOST_IN_LEGEND)):
        _draw_lines(ax, x, values, "t", t)
        ax.set(xlabel="$x$", ylabel=label)
    else:
        # Points along one path have a position for each time, and make one line.
        _draw_lines(ax, t, values, "x", x if places < values.size else None)
        ax.set(xlabel="$t$", ylabel=label)
    return ax


def plot_in_phase_space(t: Any, x: Any, lam: Any, values: Any, label: str, ax: "Axes | None") -> "Axes":
    """Draws values (points, rapidities): a map over (x, λ) at one time, or lines over λ at one position."""
    t, x, lam, values = map(floats, (t, x, lam, values))
    ax = axes_or_new(ax)
    if np.ptp(x) > 0:
        draw_map(ax, x[:, None], lam, values, label, signed=_changes_sign(values))
        ax.set(xlabel="$x$", ylabel=RAPIDITY, title=f"$t = {t[0]:g}$")
    else:
        _draw_lines(ax, np.broadcast_to(lam, values.shape), values, "t", np.broadcast_to(t[:, None], values.shape))
        ax.set(xlabel=RAPIDITY, ylabel=label, title=f"$x = {x[0]:g}$")
    return ax


def _changes_sign(values: np.ndarray) -> bool:
    """Whether both signs are large enough to be seen."""
    return bool(min(values.max(), -values.min()) > 1e-3 * np.abs(values).max())


def _draw_lines(ax: "Axes", across: np.ndarray, values: np.ndarray, name: str, key: np.ndarray | None) -> None:
    """One line for each value of `key`. A legend tells a few apart, and a colour bar many."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    groups = np.zeros(values.shape) if key is None else key
    levels = np.unique(groups)
    colours = ScalarMappable(Normalize(levels[0], levels[-1]), "viridis")
    many = len(levels) > MOST_IN_LEGEND
    for level in levels:
        chosen = groups == level
        order = np.argsort(across[chosen], kind="stable")
        ax.plot(
            across[chosen][order],
            values[chosen][order],
            label=None if key is None else f"${name} = {level:g}$",
            color=colours.to_rgba(level) if many else None,
            marker="o" if len(order) == 1 else None,
        )
    if many:
        ax.figure.colorbar(colours, ax=ax, label=f"${name}$")
    elif key is not None:
        ax.legend()
