"""A bump on a Lieb-Liniger gas at zero temperature: the Fermi sea shears, folds and splits in two."""

import numpy as np
from _reference import contour, require_agreement, require_at_most
from _style import BLUE, DOTS, PAGE, colour_map, new_figure, save
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

import ghdspec as ghd

C, TIMES, TOL, FILLED = 1, (0, 1, 3), 1e-4, "#A8D3EE"

state = ghd.ground_state(ghd.LiebLiniger(C), "1 + 2*exp(-x**2)")
x, lam, dots = np.linspace(-9, 9, 271), np.linspace(-3.5, 3.5, 240), slice(3, None, 6)


def misplaced(occupation, sea):
    """How far from a Fermi point of the contour the two methods still disagree about the occupation."""
    distance = 0.0
    for place, column in zip(x, occupation, strict=True):
        edges = sea.fermi_points(place)
        wrong = lam[np.abs(column - np.searchsorted(edges, lam) % 2) > TOL]
        distance = max(distance, np.abs(wrong[:, None] - edges).min(axis=1).max(initial=0))
    return distance


figure = new_figure(PAGE, 3.7)
columns = figure.subplots(2, len(TIMES), sharex=True, sharey="row", height_ratios=[3, 2]).T
for letter, t, (phase_space, profile) in zip("abc", TIMES, columns, strict=True):
    solution = ghd.solve(state, t, x, tol=TOL)
    occupation, density = solution.occupation(lam), solution.density()
    sea = contour.evolve(C, lambda x: 1 + 2 * np.exp(-(x**2)), t, markers=800, steps=1 + 200 * t)
    advected = sea.density(x[dots])
    require_agreement(f"density against the advected contour at t = {t}", density[dots], advected, TOL)
    require_at_most(f"misplacement of the sea's edge at t = {t}", misplaced(occupation, sea), 1e-3)

    colour_map(phase_space, x, lam, occupation, cmap=ListedColormap(["white", FILLED]), vmin=0, vmax=1)
    edge_x, edge_lam = np.r_[x[0], sea.x, x[-1]], np.pad(sea.lam, 1, mode="edge")
    edge, _ = phase_space.plot(edge_x, edge_lam, -edge_x, -edge_lam, color="black", linewidth=0.7)
    phase_space.set(title=f"({letter}) $t={t}$", xlim=x[[0, -1]], ylim=lam[[0, -1]])
    lines = profile.plot(x, density, color=BLUE) + profile.plot(x[dots], advected, **DOTS | {"markersize": 2.2})
    profile.set(xlabel="$x$", xticks=range(-8, 9, 4))

columns[0, 0].set_ylabel(r"rapidity $\lambda$")
columns[0, 1].set(ylabel="density", ylim=(1, 3.8))
figure.align_ylabels()
figure.legend(
    [Patch(color=FILLED), edge, *lines],
    ["$n=1$, fixed point", "contour advected in time", "density, fixed point", "density, from the contour"],
    loc="outside upper center",
    ncols=4,
)
save(figure, __file__)
