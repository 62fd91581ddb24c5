"""The melting domain wall of the XXZ chain at delta = cos(pi/p), over its closed form."""

import numpy as np
from _reference import require_agreement
from _style import BLUE, DOTS, GREEN, PAGE, RED, new_figure, save

import ghdspec as ghd

TOL = 1e-6
ROOTS = {2: (BLUE, "o"), 3: (RED, "s"), 5: (GREEN, "^")}


def closed_form(p, ray):
    """The magnetisation of Collura, De Luca and Viti, and the current that continuity gives with it."""
    angle = np.clip(np.arcsin(np.clip(ray, -1, 1)), -np.pi / p, np.pi / p)
    return p / (2 * np.pi) * np.array([-angle, np.cos(angle) - np.cos(np.pi / p)])


figure = new_figure(PAGE, 2.7)
both = figure.subplots(1, 2)
rays, fine = np.linspace(-1.16, 1.16, 30), np.linspace(-1.2, 1.2, 1201)
handles = {}
for p, (colour, marker) in ROOTS.items():
    model = ghd.XXZ(f"cos(pi/{p})")
    # At this field a fraction of about exp(-20) of the spins on the right still points up.
    wall = ghd.partition(ghd.vacuum(model), ghd.thermal(model, beta=1, mu=20))
    solution = ghd.solve(wall, 1, rays, tol=TOL)
    computed = np.array([model.magnetisation(solution), model.spin_current(solution)])
    require_agreement(f"spin and current against the closed form, p = {p}", computed, closed_form(p, rays), TOL)
    for axes, values, exact in zip(both, computed, closed_form(p, fine), strict=True):
        axes.plot(fine, exact, color=colour, linewidth=1)
        (dots,) = axes.plot(rays, values, **DOTS | {"color": colour, "marker": marker}, zorder=3)
    handles[rf"$\Delta=\cos(\pi/{p})$"] = dots

both[0].set(xlabel="$x/t$", ylabel=r"magnetisation $\langle S^z\rangle$", title="(a) Profile of the melting wall")
both[1].set(xlabel="$x/t$", ylabel="spin current", title="(b) Current through it")
both[0].legend(handles.values(), handles, loc="upper right")
both[0].text(0.04, 0.06, "symbols: fixed point\nlines: closed form", transform=both[0].transAxes, size=8)
save(figure, __file__)
