"""Two thermal sinh-Gordon gases, joined at x = 0. Nothing changes outside the light cone."""

import numpy as np
from _reference import models, rays, require_agreement
from _style import BLUE, DOTS, GREY, GUIDE, PAGE, new_figure, save

import ghdspec as ghd

ALPHA, BETAS = 0.3, (0.5, 1.5)

model = ghd.SinhGordon(ALPHA)
state = ghd.partition(*(ghd.thermal(model, beta) for beta in BETAS))
x, dots = np.linspace(-1.3, 1.3, 521), slice(10, None, 20)
solution = ghd.solve(state, 1, x)
halves = (rays.thermal(models.sinh_gordon(ALPHA), beta) for beta in BETAS)
on_rays = rays.partition(*halves, 1, x[dots])
curves = {
    "energy density": (solution.charge(model.energy), on_rays.energy()),
    "energy current": (solution.current(model.energy), on_rays.energy_current()),
}

figure = new_figure(PAGE, 2.6)
for letter, axes, (name, (values, expected)) in zip("ab", figure.subplots(1, 2), curves.items(), strict=True):
    require_agreement(f"{name} against the solution on rays", values[dots], expected, 1e-10)
    axes.plot(x, values, color=BLUE, label="fixed point")
    axes.plot(x[dots], expected, **DOTS, label="solution on rays")
    for side in (-1, 1):
        axes.axvspan(side, side * x[-1], color="0.93", linewidth=0, zorder=0)
        axes.axvline(side, linestyle="--", **GUIDE)
        place = {"transform": axes.get_xaxis_transform(), "ha": "center", "va": "center", "rotation": 90}
        axes.text(1.09 * side, 0.55, "light cone", color=GREY, size=8, **place)
    axes.set(xlabel="$x/t$", ylabel=name, title=f"({letter}) {name.capitalize()}")
figure.axes[1].legend(loc="lower center")
parameters = rf"$\alpha={ALPHA}$, $m=1$, $\beta_\mathrm{{L}}={BETAS[0]}$, $\beta_\mathrm{{R}}={BETAS[1]}$"
figure.axes[0].text(0.5, 0.9, parameters, transform=figure.axes[0].transAxes, ha="center", size=8)
save(figure, __file__)
