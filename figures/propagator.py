"""fig:linearized_GHD. The kernel G(t, x, lam | x0, lam0) in the Gaussian Lieb-Liniger cloud."""

import numpy as np
from _reference import CLOUD_RHO, panels, require_agreement, require_at_most
from _style import COLUMN, GREEN, GUIDE, ORANGE, inset, new_figure, save, signed_map

import ghdspec as ghd

C, T, X0, LAM0, TOL = 1, 1, 0.5, 0, 1e-6
CUTS = {0.5: GREEN, -0.5: ORANGE}

kernel = ghd.propagator(ghd.from_rho(ghd.LiebLiniger(C), CLOUD_RHO), T, X0, LAM0, tol=TOL)
x, lam = np.linspace(-2, 2.5, 361), np.linspace(-2.4, 2.4, 301)
source, own = kernel.peaks(lam[::6])
wrong_signs = np.sum(source.weight <= 0) + np.sum(own.weight >= 0)
require_at_most("peaks with another sign than the legend says", wrong_signs, 0)

figure = new_figure(1.45 * COLUMN, 3.7)
axes = figure.subplots()
colours = signed_map(axes, x, lam, kernel.regular(x, lam))
figure.colorbar(colours, label=rf"regular part of $G_{{t={T}}}(x,\lambda\,|\,{X0},{LAM0})$", pad=0.02)
axes.plot(source.position, lam[::6], "k-", linewidth=1, label=r"positive $\delta$ at $Y(t,x_0,\lambda_0)$")
axes.plot(own.position, lam[::6], "k-.", linewidth=1, label=r"negative $\delta$ at $Y(t,x_0,\lambda)$")
axes.set(xlabel="$x$", ylabel=r"rapidity $\lambda$", xlim=x[[0, -1]], ylim=lam[[0, -1]])
axes.legend(loc="lower right", handlelength=2.2)

small = inset(axes, [0.125, 0.715, 0.33, 0.265])
small.axhline(0, **GUIDE)
for rapidity, colour in CUTS.items():
    peaks = kernel.peaks(rapidity)
    places = np.sort([peak.position for peak in peaks])
    # No quasi-particle of this rapidity was added, so the peaks and the regular part must cancel.
    rule = panels.Panels([-9, -4, -2, *places, 2, 4, 9], 16)
    regular, singular = rule.weights @ kernel.regular(rule.nodes, rapidity), sum(p.weight for p in peaks)
    require_agreement(f"conservation of the rapidity {rapidity}", -regular, singular, 10 * TOL)

    axes.axhline(rapidity, color=colour, linestyle="--", linewidth=0.9)
    axes.text(x[-1] - 0.07, rapidity + 0.06, rf"$\lambda={2 * rapidity:+.0f}/2$", color=colour, ha="right")
    along = np.sort(np.r_[x[1::2], places - 1e-4, places + 1e-4])
    cut, starts = kernel.regular(along, rapidity), np.searchsorted(along, places)
    small.plot(np.insert(along, starts, np.nan), np.insert(cut, starts, np.nan), color=colour, linewidth=1)
    small.vlines(places, cut[starts - 1], cut[starts], color=colour, linewidth=0.7, linestyle=":")
small.set(xlabel="$x$", ylabel="$G$", xlim=(-1, 2), xticks=range(-1, 3))
save(figure, __file__)
