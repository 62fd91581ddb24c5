"""The error of plain iteration through 40 decades, with the predicted rate and Banach's bound."""

import numpy as np
from _reference import require_agreement, require_at_most
from _style import BLUE, COLUMN, DOTS, RED, new_figure, save

import ghdspec as ghd

C, T, X, DIGITS = 4, 1, 0, 40

state = ghd.from_rho(ghd.LiebLiniger(C), "exp(-x**2/2 - lam**2/2)/6")
precise = ghd.contraction(state, T, X, digits=DIGITS)
rate, errors = float(precise.rate), np.array(precise.errors, dtype=float)
bound = ghd.contraction(state, T, X).bound

steps = np.arange(len(errors))
factors = errors[1:] / errors[:-1]
require_at_most("last error over the first", errors[-1] / errors[0], 10.0**-DIGITS)
require_at_most("largest factor of a step, against Banach's bound", factors.max(), bound)
require_agreement("factors of steps 15 to 40 against the rate", factors[14:40], rate, 1e-6)

figure = new_figure(COLUMN, 2.9)
axes = figure.subplots()
axes.semilogy(steps, errors[0] * bound**steps, "--", color=RED, label=f"Banach's bound, $q={bound:.4f}$")
axes.semilogy(steps, errors[0] * rate**steps, color=BLUE, label=f"predicted rate ${rate:.4f}$")
axes.semilogy(steps, errors, **DOTS | {"markersize": 2.4}, label=f"iteration with {DIGITS} digits")
axes.set(xlabel="iteration $k$", ylabel=r"$\sup_\lambda\,|\hat X_k-\hat X|$", yticks=np.logspace(-40, 0, 5))
axes.set_title(f"Gaussian cloud, $c={C}$, at $t={T}$, $x={X}$")
axes.margins(x=0.02)
axes.legend(loc="lower left")
save(figure, __file__)
