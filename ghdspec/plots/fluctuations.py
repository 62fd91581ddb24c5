"""Plots of propagators and correlations."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from .canvas import RAPIDITY, axes_or_new, draw_map, floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CORRELATION = r"$\langle q_h(t,x)\,q_g(s,y)\rangle^{\mathrm{c}}$"
_PREFERRED_AXES = (("x", "y"), ("x", "t"), ("x", "s"), ("y", "t"), ("y", "s"), ("s", "t"))
_PEAK_STYLES: tuple[dict[str, Any], ...] = (
    dict(color="darkred", linestyle="-", label=r"$\delta$ peak on $x = Y(t,x_0,\lambda_0)$"),
    dict(color="navy", linestyle="--", label=r"$\delta$ peak on $x = Y(t,x_0,\lambda)$"),
    dict(color="black", linestyle=":", label=r"$\delta$ peak on a contact line"),
)


def plot_kernel(x: Any, lam: Any, regular: Any, peak_positions: Sequence[Any], ax: "Axes | None" = None) -> "Axes":
    """Draws the regular part of a propagator G over (x, λ), and marks its δ peaks by lines.

    Args:
        x: Positions.
        lam: Rapidities.
        regular: The regular part, of shape (len(x), len(lam)).
        peak_positions: For each peak its position at each rapidity: first the one from (x₀, λ₀), then
            Y(t, x₀, λ), then any contact lines.
        ax: The axes to draw on. The default is a new figure.
    """
    x, lam, regular = floats(x), floats(lam), floats(regular)
    if x.ndim != 1 or lam.ndim != 1 or regular.shape != (x.size, lam.size) or min(regular.shape) < 2:
        raise InputError(
            f"A propagator's plot needs one value at each of several x and lam, but they have the shapes "
            f"{x.shape} and {lam.shape}, and the values {regular.shape}. Give two lists of numbers."
        )
    ax = axes_or_new(ax)
    draw_map(ax, x[:, None], lam, regular, "regular part of $G$", signed=True)
    order = np.argsort(lam)
    for index, position in enumerate(peak_positions):
        style: dict[str, Any] = _PEAK_STYLES[min(index, 2)] | ({"label": None} if index > 2 else {})
        ax.plot(np.broadcast_to(floats(position), lam.shape)[order], lam[order], linewidth=1.2, **style)
    ax.set(xlabel="$x$", ylabel=RAPIDITY, xlim=(x.min(), x.max()), ylim=(lam.min(), lam.max()))
    if len(peak_positions):
        ax.legend(loc="upper left", fontsize="small")
    return ax


def plot_correlation(points: Mapping[str, Any], values: Any, ax: "Axes | None" = None) -> "Axes":
    """Draws a correlation: a line if `values` has one axis, a map if it has two.

    Args:
        points: The arrays "t", "x", "s" and "y", which broadcast to the shape of `values`.
        values: The correlation at those points. Axes of length one do not count.
        ax: The axes to draw on. The default is a new figure.
    """
    values = floats(values)
    where = {name: np.broadcast_to(floats(points[name]), values.shape).squeeze() for name in "xyts"}
    values = values.squeeze()
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(
            f"A correlation is drawn along one or two axes, but this one has the shape {values.shape}. "
            "Let one or two of t, x, s and y vary."
        )
    fixed = [name for name in "txsy" if np.ptp(where[name]) == 0]
    ax = _correlation_line(where, values, ax) if values.ndim == 1 else _correlation_map(where, values, ax)
    ax.set_title(", ".join(f"${name} = {where[name].flat[0]:g}$" for name in fixed))
    return ax


def _correlation_line(where: dict[str, np.ndarray], values: np.ndarray, ax: "Axes | None") -> "Axes":
    name = next((name for name in where if np.ptp(where[name]) > 0), None)
    if name is None:
        raise InputError("All the points of this correlation are the same. Let one of t, x, s and y vary.")
    order = np.argsort(where[name], kind="stable")
    side, equal_time = np.sign(where["x"] - where["y"])[order], (where["t"] == where["s"])[order]
    gaps = 1 + np.flatnonzero((side[1:] != side[:-1]) & equal_time[1:] & equal_time[:-1])
    ax = axes_or_new(ax)
    ax.plot(np.insert(where[name][order], gaps, np.nan), np.insert(values[order], gaps, np.nan))
    ax.set(xlabel=f"${name}$", ylabel=_CORRELATION)
    return ax


def _correlation_map(where: dict[str, np.ndarray], values: np.ndarray, ax: "Axes | None") -> "Axes":
    for across, up in _PREFERRED_AXES:
        (a, b), (c, d) = np.gradient(where[across]), np.gradient(where[up])
        if np.any(np.abs(a * d - b * c) > 1e-9 * (np.abs(a * d) + np.abs(b * c))):
            ax = axes_or_new(ax)
            draw_map(ax, where[across], where[up], values, _CORRELATION, signed=True)
            ax.set(xlabel=f"${across}$", ylabel=f"${up}$")
            return ax
    raise InputError("The points of this correlation lie on a line. Let two of t, x, s and y vary for a map.")
