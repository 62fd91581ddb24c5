"""Newton's cradle beside a plain Fourier and Runge-Kutta stepper and BetheFluid, and the cost of ten periods."""

import json
import subprocess
import sys
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from measuring import best_time, report
from peer import peer_python

import ghdspec as ghd

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "tests"))

from independent.trap_stepper import TrapStepper, lorentzian  # noqa: E402

CRADLE, TRAP = "0.2*exp(-x^2/2)*(exp(-2*(lam - 2)^2) + exp(-2*(lam + 2)^2))", "x^2/2 + x^4/200"
BREATHING = "1 - x^2/3"
PERIOD, X = 2 * np.pi, np.linspace(-4, 4, 33)

# Half the box in x and in λ, and the numbers of positions and rapidities. The steps are as long as is stable.
PLAIN_GRIDS = [
    (5, 5.5, 48, 48),
    (5, 5.5, 64, 64),
    (5.5, 6, 80, 80),
    (5.5, 6.5, 96, 96),
    (6, 7, 128, 128),
    (6, 7, 160, 160),
    (6.5, 7.5, 216, 216),
]
# Rapidities, their range, positions, their range, and steps.
PEER_GRIDS = [(24, 4.5, 41, 4.5, 400), (32, 4.5, 61, 4.5, 1200)]


def ours(tol, t=PERIOD, rho=CRADLE, potential=TRAP, x=X):
    return ghd.solve(ghd.from_rho(ghd.LiebLiniger(c=1), rho), t, x, potential=potential, tol=tol).density()


def plain(grid, tol):
    stepper = TrapStepper(lorentzian(1), lambda x, t: -x - x**3 / 50, *grid, accuracy=tol)
    rho = 0.2 * np.exp(-(stepper.x[:, None] ** 2) / 2) * sum(np.exp(-2 * (stepper.lam - k) ** 2) for k in (-2, 2))
    return stepper.charge(stepper.evolve(rho, 0, PERIOD, stepper.stable_steps(rho, 0, PERIOD)), X)


def peer(grid):
    command = [peer_python(), HERE / "bethefluid_cradle.py", json.dumps(grid)]
    result = json.loads(subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()[-1])
    return result["seconds"], np.array(result["x"]), np.array(result["density"])


def cradle():
    """Errors are those of the density after one period, over its peak, against ghdspec at tol = 1e-7."""
    peers = [peer(grid) for grid in PEER_GRIDS]
    places = [X, *(x for _, x, _ in peers)]
    exact, *at_peers = np.split(ours(1e-7, x=np.concatenate(places)), np.cumsum([len(x) for x in places])[:-1])

    def timed(work):
        seconds, density = best_time(work, repeats=1)
        return seconds, np.abs(density - exact).max() / exact.max()

    runs = {tol: timed(lambda tol=tol: ours(tol)) for tol in (1e-2, 1e-4, 1e-6)}
    # Its dressing is solved just well enough for the error that the grid can give.
    plains = [timed(lambda grid=grid: plain(grid, 1e-3 * (48 / grid[2]) ** 6)) for grid in PLAIN_GRIDS]
    theirs = [(s, np.abs(d - e).max() / exact.max()) for (s, _, d), e in zip(peers, at_peers, strict=True)]
    seconds, errors = np.log(plains[::-1]).T
    for tol, wanted in [(1e-4, 1), (1e-6, 3)]:
        own, achieved = runs[tol]
        for name, error in [("tol", tol), ("the error reached", achieved)]:
            tuned = np.exp(np.interp(np.log(error), errors, seconds))
            details = f"{tuned:.1f} s at error {max(error, plains[-1][1]):.0e}; {own:.1f} s at error {achieved:.0e}"
            report(f"plain tuned to {name} / cradle at tol = {tol:g}", tuned / own, details, at_least=wanted)
    report("BetheFluid's error on the cradle", theirs[-1][1], f"in {theirs[-1][0]:.0f} s")

    figure = Figure(figsize=(6, 4), layout="constrained")
    ax = figure.subplots()
    for name, points in [("ghdspec", runs.values()), ("Fourier and Runge-Kutta", plains), ("BetheFluid 0.6", theirs)]:
        ax.loglog(*zip(*points, strict=True), "o-", label=name)
        print(f"  {name}:", "; ".join(f"{error:.1e} in {time:.2g} s" for time, error in points))
    ax.set(xlabel="CPU time (s), set-up included", ylabel="largest error of the density over its peak")
    ax.legend(frameon=False)
    figure.savefig(HERE / "cradle_error_against_time.png", dpi=150)
    print("Error against CPU time is drawn in benchmarks/cradle_error_against_time.png")


def ten_periods():
    """A sloshing cloud keeps its shape. In a breathing one the interaction winds ρ up, so its grid must grow."""

    def evolve(mu, periods):
        return ghd.solve(ghd.thermal(ghd.LiebLiniger(c=1), 1, mu), periods * PERIOD, X, potential="x^2/2")

    for motion, mu in [("sloshing", "1 - (x - 1)^2/2"), ("breathing", BREATHING)]:
        one, ten = (best_time(partial(evolve, mu, periods), repeats=2)[0] for periods in (1, 10))
        details = f"{ten:.1f} s; {one:.2f} s"
        report(f"ten periods / one, a cloud {motion} in a harmonic trap", ten / one, details, at_most=12)
    tracemalloc.start()
    evolve(BREATHING, 10)
    report("memory allocated for ten periods, GB", tracemalloc.get_traced_memory()[1] / 1e9, "", at_most=1)
    tracemalloc.stop()
