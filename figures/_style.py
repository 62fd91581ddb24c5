"""The look that all figures share. Sizes are those of a two-column journal page, in inches."""

from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

COLUMN, PAGE = 3.4, 7.0
# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#56B4E9"
GREY = "0.45"
DOTS = {"linestyle": "none", "marker": "o", "markersize": 3.2, "markerfacecolor": "white", "color": "black"}
GUIDE = {"color": GREY, "linewidth": 0.6, "zorder": 1}

matplotlib.rcParams.update(
    {
        "font.family": "STIXGeneral",
        "mathtext.fontset": "stix",
        "font.size": 9,
        "axes.titlesize": 9,
        "axes.titlelocation": "left",
        "axes.linewidth": 0.6,
        "axes.xmargin": 0,
        "lines.linewidth": 1.3,
        "lines.markeredgewidth": 0.7,
        "legend.fontsize": 8,
        "legend.frameon": False,
        "legend.handlelength": 1.6,
        "xtick.direction": "in",
        "ytick.direction": "in",
        "xtick.labelsize": 8,
        "ytick.labelsize": 8,
        "xtick.major.width": 0.6,
        "ytick.major.width": 0.6,
        "pdf.fonttype": 42,
        "savefig.dpi": 300,
    }
)


def new_figure(width, height):
    return Figure(figsize=(width, height), layout="constrained")


def inset(axes, bounds):
    small = axes.inset_axes(bounds)
    small.tick_params(labelsize=7, length=2, pad=2)
    for axis in (small.xaxis, small.yaxis):
        axis.label.set_size(8)
        axis.labelpad = 1
    return small


def colour_map(axes, across, up, values, **style):
    """Draws values[i, k] at (across[i], up[k])."""
    return axes.pcolormesh(across, up, np.transpose(values), rasterized=True, **style)


def signed_map(axes, across, up, values):
    """A colour map that is white at zero."""
    return colour_map(axes, across, up, values, cmap="RdBu_r", norm=CenteredNorm())


def save(figure, script):
    """Writes a PNG and a PDF beside the script, under its name."""
    for suffix in (".png", ".pdf"):
        figure.savefig(Path(script).with_suffix(suffix))
