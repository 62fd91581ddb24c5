"""Equal-time correlations in the Gaussian Lieb-Liniger cloud, without their peak delta(x - y)."""

import numpy as np
from _reference import CLOUD_RHO, require_agreement
from _style import BLUE, GUIDE, PAGE, RED, new_figure, save, signed_map

import ghdspec as ghd

C, T, Y = 1, 1, 0.5

model = ghd.LiebLiniger(C)
state = ghd.from_rho(model, CLOUD_RHO)
number, momentum = model.number, model.momentum
x = np.linspace(-3, 3, 181)

figure = new_figure(PAGE, 2.6)
*maps, cut = figure.subplots(1, 3, width_ratios=[1, 1, 1.25])
titles = [f"(a) Density with density, $t={T}$", "(b) Density with momentum"]
for axes, charge, title in zip(maps, (number, momentum), titles, strict=True):
    values = ghd.correlation(state, number, charge, T, x[:, None], T, x, tol=1e-5)
    figure.colorbar(signed_map(axes, x, x, values), location="bottom", pad=0.02, aspect=18)
    axes.set(xlabel="$x$", ylabel="$y$", title=title, xticks=[-2, 0, 2], yticks=[-2, 0, 2])
maps[1].axhline(Y, color="black", linestyle="--", linewidth=0.7)

distance = np.linspace(1e-6, 3.5, 71)
sides = Y + np.array([-distance, distance])
left, right = ghd.correlation(state, number, momentum, T, sides, T, Y, tol=1e-7)
jump = ghd.correlation_jump(state, number, momentum, T, Y)
require_agreement("the two limits against the jump formula", right[0] - left[0], jump, 1e-4)

cut.axhline(0, **GUIDE)
cut.plot(sides[0], left, sides[1], right, color=BLUE)
middle = (left[0] + right[0]) / 2
cut.errorbar(Y, middle, abs(jump) / 2, color=RED, capsize=3, linewidth=1.1)
label = f"predicted\njump ${jump:.4f}$"
cut.annotate(label, (Y, middle), (6, 0), textcoords="offset points", color=RED, ha="left", va="center")
cut.set(xlabel="$x$", ylabel=r"$\langle q_N(x)\,q_P(y)\rangle^\mathrm{c}$", xlim=x[[0, -1]])
cut.set_title(f"(c) Cut through (b) at $y={Y}$")
save(figure, __file__)
