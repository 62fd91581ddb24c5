"""What every plot shares: the axes to draw on, and a colour map over a grid."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RAPIDITY = r"$\lambda$"


def floats(values: Any) -> np.ndarray:
    """Rounds high-precision numbers to those that Matplotlib can draw."""
    return np.asarray(values, dtype=float)


def axes_or_new(ax: "Axes | None") -> "Axes":
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes or None, not {type(ax).__name__}.")
    return ax


def draw_map(ax: "Axes", across: np.ndarray, up: np.ndarray, values: np.ndarray, label: str, *, signed: bool) -> None:
    """Colours `values` at the points (across, up), which broadcast to its two axes, and adds a colour bar.

    A signed map is white at zero and has the same range on both sides.
    """
    across, up, values = np.broadcast_arrays(across, up, values)
    # Cells are drawn between neighbours, so the points have to be in order.
    for axis in (0, 1):
        for coordinate in (across, up):
            line = np.take(coordinate, [0], axis=1 - axis)
            if np.all(coordinate == line):
                order = np.argsort(line.ravel(), kind="stable")
                across, up, values = (np.take(array, order, axis=axis) for array in (across, up, values))
    limit = np.abs(values[np.isfinite(values)]).max(initial=0) or 1
    colours: dict[str, Any] = dict(cmap="RdBu_r", vmin=-limit, vmax=limit) if signed else dict(cmap="viridis")
    mesh = ax.pcolormesh(_corners(across), _corners(up), values, shading="flat", rasterized=True, **colours)
    ax.figure.colorbar(mesh, ax=ax, label=label)


def _corners(centres: np.ndarray) -> np.ndarray:
    """Corners halfway between the points. The outer cells end at the outer points, where the data end."""
    padded = np.pad(centres, 1, mode="edge")
    return (padded[1:, 1:] + padded[1:, :-1] + padded[:-1, 1:] + padded[:-1, :-1]) / 4


def keep_flat(ax: "Axes", values: Any, tol: float) -> "Axes":
    """Widens the range for values that are constant within `tol`, whose error would else fill the plot."""
    values = floats(values)
    size = np.abs(values).max()
    if 0 < np.ptp(values) <= min(2 * tol, 0.01) * size:
        low, high = values.mean() - size / 20, values.mean() + size / 20
        if ax.get_ylabel() in ("$t$", RAPIDITY):
            ax.collections[-1].set_clim(low, high)
        elif np.ptp(ax.get_ylim()) < high - low:
            ax.set_ylim(low, high)
    return ax
