"""fig:numerics. Two thermal Lieb-Liniger gases, joined at x = 0.

The paper does not state its parameters, so these are ours.
"""

import numpy as np
from _reference import models, rays, require_agreement
from _style import BLUE, COLUMN, DOTS, RED, inset, new_figure, save

import ghdspec as ghd

C, MU, BETAS, T = 6, 6, (1, 5), 1

model = ghd.LiebLiniger(c=C)
state = ghd.partition(*(ghd.thermal(model, beta, MU) for beta in BETAS))
x, dots = np.linspace(-6, 6, 481), slice(6, None, 12)
density = ghd.solve(state, T, x).density()
errors = ghd.contraction(state, T, 0).errors

halves = (rays.thermal(models.lieb_liniger(C), beta, MU) for beta in BETAS)
on_rays = rays.partition(*halves, T, x[dots]).density()
require_agreement("density against the solution on rays", density[dots], on_rays, 1e-10)

figure = new_figure(COLUMN, 2.9)
axes = figure.subplots()
axes.plot(x, density, color=BLUE, label="fixed point")
axes.plot(x[dots], on_rays, **DOTS, label="solution on rays")
axes.set(xlabel="$x$", ylabel=f"particle density at $t={T}$")
axes.set_title(
    rf"Our parameters: $c={C}$, $\mu={MU}$, $\beta_\mathrm{{L}}={BETAS[0]}$, $\beta_\mathrm{{R}}={BETAS[1]}$"
)
axes.legend(loc="upper left")

small = inset(axes, [0.6, 0.125, 0.37, 0.31])
small.semilogy(errors, "o", color=RED, markersize=1.5)
small.set(xlabel="iteration", ylabel=r"error of $\hat X$", yticks=[1, 1e-5, 1e-10])
small.text(0.95, 0.92, "$x=0$", transform=small.transAxes, ha="right", va="top", size=8)
small.margins(x=0.04, y=0.08)
save(figure, __file__)
