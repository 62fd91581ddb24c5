"""The true error of the Gaussian cloud's density against its cost, at early and at late times."""

import time

import numpy as np
from _reference import CLOUD, CLOUD_RHO, dense, deviation, require_at_most
from _style import BLUE, GREEN, GUIDE, PAGE, RED, new_figure, save
from matplotlib.ticker import LogLocator
from threadpoolctl import threadpool_limits

import ghdspec as ghd

C, POINTS, COMPARED = 1, 401, slice(None, None, 10)
TOLERANCES = np.array([1e-4, 1e-6, 1e-8, 1e-10, 1e-12])
TIMES = {1: ("1", BLUE, "o"), 1e3: ("10^3", RED, "s"), 1e6: ("10^6", GREEN, "^")}


def measure(t, x, tol, exact):
    """The error, and the seconds per point: the best of three runs, of which the first builds the table."""
    state, seconds = ghd.from_rho(ghd.LiebLiniger(C), CLOUD_RHO), []
    for _ in range(3):
        start = time.process_time()
        with threadpool_limits(1):
            density = ghd.solve(state, t, x, tol=tol, workers=1).density()
        seconds.append(time.process_time() - start)
    return deviation(density[COMPARED], exact), min(seconds) / POINTS


figure = new_figure(PAGE, 2.7)
by_cost, by_tol = figure.subplots(1, 2, sharey=True)
for t, (name, colour, marker) in TIMES.items():
    x = np.hypot(1, t) * np.linspace(-4, 4, POINTS)
    exact = dense.profile(CLOUD, C, t, x[COMPARED]).density()
    errors, seconds = np.transpose([measure(t, x, tol, exact) for tol in TOLERANCES])
    require_at_most(f"error over tol at t = {t:g}", (errors / TOLERANCES).max(), 1)
    style = {"color": colour, "marker": marker, "markersize": 4, "linewidth": 0.9}
    by_cost.loglog(1e3 * seconds, errors, **style, label=f"$t={name}$")
    by_tol.loglog(TOLERANCES, errors, **style)

by_cost.set(xlabel="CPU time per point (ms)", ylabel="error of the density, relative to its peak")
by_cost.set_title("(a) Error against cost")
by_cost.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
by_cost.xaxis.set_major_formatter("{x:g}")
by_cost.legend(loc="upper right")
by_tol.plot(TOLERANCES, TOLERANCES, "--", **GUIDE, label="error = tolerance")
by_tol.set(xlabel="tolerance asked for", xticks=TOLERANCES, title="(b) The same runs against their tolerance")
by_tol.invert_xaxis()
by_tol.legend(loc="upper right")
for axes in (by_cost, by_tol):
    axes.margins(x=0.08)
    axes.minorticks_off()
save(figure, __file__)
