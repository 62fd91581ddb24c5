"""The predicted equal-time correlations of hard rods, over a simulation of the particles."""

import numpy as np
from _reference import CLOUD, CLOUD_RHO, panels, require_at_most, rod_simulation
from _style import BLUE, DOTS, GUIDE, PAGE, new_figure, save
from scipy.stats import chi2

import ghdspec as ghd

D, T, Y, SCALE, SAMPLES, TOL = 1, 1, 0.5, 100, 200_000, 1e-5
WIDTH, GAP, BINS_LEFT, BINS_RIGHT = 0.4, 0.05, 9, 7
BARS = DOTS | {"markersize": 1.6, "markerfacecolor": "black", "elinewidth": 0.7, "capsize": 2}

# Touching bins would see the correlations at the range of a rod's length, which belong to the delta peak.
start = WIDTH / 2 + GAP
edges = Y + np.r_[-start - WIDTH * np.arange(BINS_LEFT, -1, -1), -WIDTH / 2, WIDTH / 2]
edges = np.r_[edges, Y + start + WIDTH * np.arange(BINS_RIGHT + 1)]
source = BINS_LEFT + 1
shown = np.abs(np.arange(len(edges) - 1) - source) > 1
observables = [(np.ones_like, T), (np.positive, T)]
simulation = rod_simulation.Simulation(CLOUD, D, observables, edges, SCALE, SAMPLES)

model = ghd.HardRods(D)
state = ghd.from_rho(model, CLOUD_RHO)
rule = panels.Panels(edges, 3)
nodes, weights = rule.nodes.reshape(-1, 3), rule.weights.reshape(-1, 3) / np.diff(edges)[:, None]
sides = np.linspace([Y - 1e-6, Y + 1e-6], edges[[0, -1]], 81)

figure = new_figure(PAGE, 2.6)
charges = [
    ("(a) Density with density", "N", model.number),
    ("(b) Density with momentum", "P", model.momentum),
]
for index, (axes, (title, name, charge)) in enumerate(zip(figure.subplots(1, 2), charges, strict=True)):
    measured, error = (matrix[shown, source] for matrix in simulation.correlation(0, index))
    values = ghd.correlation(state, model.number, charge, T, nodes[shown, :, None], T, nodes[source], tol=TOL)
    binned = (values @ weights[source] * weights[shown]).sum(axis=1)
    misfit, bins = (((measured - binned) / error) ** 2).sum(), len(binned)
    require_at_most(f"chi-squared of <q_N q_{name}> in {bins} bins", misfit, chi2.isf(1e-3, bins))

    axes.axhline(0, **GUIDE)
    axes.axvspan(Y - WIDTH / 2, Y + WIDTH / 2, color="0.92", linewidth=0, zorder=0, label=f"bin at $y={Y}$")
    curve = ghd.correlation(state, model.number, charge, T, sides, T, Y, tol=TOL)
    axes.plot(sides, np.asarray(curve), color=BLUE, label=[f"prediction, $t={T}$", None])
    axes.errorbar(simulation.centres[shown], measured, error, **BARS, label="simulation")
    axes.set(xlabel="$x$", ylabel=rf"$\langle q_N(x)\,q_{name}(y)\rangle^\mathrm{{c}}$")
    axes.set_title(rf"{title}: $\chi^2={misfit:.1f}$ in {bins} bins")
figure.axes[0].legend(loc="lower left")
save(figure, __file__)
