"""fig:solitons. Quasi-particles cross a dense cloud on curves, which normal coordinates straighten."""

import numpy as np
from _reference import require_agreement
from _style import BLUE, DOTS, GREEN, ORANGE, PAGE, RED, SKY, colour_map, new_figure, save

import ghdspec as ghd

C, TOL = 0.4, 1e-6
# The rapidity of each quasi-particle, and its position at t = 0.
PARTICLES = {BLUE: (-1.4, 0.3), SKY: (-0.6, -0.8), GREEN: (0.0, 1.3), ORANGE: (0.7, 0.6), RED: (1.3, -0.4)}

state = ghd.from_rho(ghd.LiebLiniger(C), "exp(-x**2/2 - lam**2/2)/2")
t, x = np.linspace(-4, 4, 41), np.linspace(-6, 6, 121)

figure = new_figure(PAGE, 3.2)
real, normal = figure.subplots(1, 2)
frames = np.linspace(t[0], t[-1], 61)
density = ghd.solve(state, frames, x[:, None], tol=1e-2).density()
shades = colour_map(real, x, frames, density, shading="gouraud", cmap="Greys", vmin=0, vmax=2 * density.max())
figure.colorbar(shades, label="density", pad=0.02).ax.set_ylim(0, density.max())

for colour, (lam, x0) in PARTICLES.items():
    path = ghd.characteristic(state, t, x0, lam, tol=TOL)
    mapped = ghd.solve(state, t, path, tol=TOL).normal_coordinate(lam)
    straight = ghd.solve(state, 0, x0, tol=TOL).normal_coordinate(lam) + lam * t
    require_agreement(f"mapped path against the straight line, lam = {lam}", mapped, straight, 10 * TOL)
    real.plot(path, t, color=colour, label=rf"$\lambda={lam:g}$")
    normal.plot(straight, t, "--", color=colour, linewidth=1)
    normal.plot(mapped[2::4], t[2::4], **DOTS | {"color": colour})

real.set(xlabel="position $x$", ylabel="time $t$", xlim=x[[0, -1]], ylim=t[[0, -1]])
real.set_title(r"(a) Trajectories $Y(t,x_0,\lambda)$")
normal.set(xlabel=r"normal coordinate $\hat x$", title=r"(b) Their images (dots) on $\hat x_0+\lambda t$ (dashed)")
normal.set(ylabel="time $t$", ylim=t[[0, -1]])
normal.margins(x=0.04)
figure.legend(loc="outside upper center", ncols=len(PARTICLES))
save(figure, __file__)
