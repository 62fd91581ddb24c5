"""Weakly coupled gases beside the Gaussian cloud, and that cloud beside the first release."""

import tracemalloc
import warnings

import numpy as np
from measuring import best_time, from_scratch, report
from releases import CHECKOUT, FIRST_RELEASE, first_release_folder, output_with

import ghdspec as ghd


def cloud_time():
    return from_scratch(lambda state: ghd.solve(state, 1, np.linspace(-8, 8, 401), workers=1), 9)[0]


def rubidium():
    def profile(tol):
        gas = ghd.ColdAtoms("Rb87", transverse_frequency="2.56 kHz", scattering_length="5.3 nm")
        state = ghd.partition(ghd.thermal(gas, temperature="560 nK", density="56/um"), ghd.vacuum(gas))
        return ghd.solve(state, "18 ms", np.linspace(-200, 300, 401), tol=tol, workers=1)

    unit = cloud_time()
    warnings.filterwarnings("ignore", "The gas is far from one-dimensional")
    for tol, target in [(1e-6, 5), (1e-10, 15)]:
        seconds, solution = best_time(lambda tol=tol: profile(tol), 2)
        details = f"{seconds:.2f} s and {unit:.2f} s, error estimate {solution.error.max():.0e}"
        report(f"Rubidium profile at tol {tol:g} / Gaussian cloud", seconds / unit, details, at_most=target)


def release_from_a_trap():
    def profile(c):
        state = ghd.thermal(ghd.LiebLiniger(c), 1, "1 - x^2/2")
        return ghd.solve(state, 1, np.linspace(-5, 5, 401), tol=1e-6, workers=1)

    strong, weak = best_time(lambda: profile(1))[0], best_time(lambda: profile(0.01), 3)[0]
    report("Release from a trap, c = 0.01 / c = 1", weak / strong, f"{weak:.1f} s and {strong:.2f} s", at_most=10)
    tracemalloc.start()
    profile(0.01)
    report("Its peak memory at c = 0.01, MB", tracemalloc.get_traced_memory()[1] / 1e6, "", at_most=1000)
    tracemalloc.stop()


def first_release():
    """Both run in a new process."""
    program = "import weak_coupling; print(weak_coupling.cloud_time())"
    with first_release_folder() as folder:
        if not folder:
            return
        now, then = np.min([[float(output_with(f, program)) for f in (CHECKOUT, folder)] for _ in range(2)], axis=0)
    report(
        f"Gaussian cloud on 401 points, now / {FIRST_RELEASE}", now / then, f"{now:.3f} s and {then:.3f} s", at_most=1
    )
