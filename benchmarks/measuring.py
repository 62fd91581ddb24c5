"""The problem, the clock and the table that the benchmarks share."""

import os
import time
from contextlib import contextmanager

import numpy as np
from sympy.core.cache import clear_cache

import ghdspec as ghd

CLOUD = "exp(-x**2/2 - lam**2/2)/4"


def new_cloud():
    """The Gaussian cloud with nothing tabulated, from its text."""
    return ghd.from_rho(ghd.LiebLiniger(c=1), CLOUD)


def best_time(work, repeats=3, clock=time.process_time):
    """The least time of several runs, and the last result."""
    times = []
    for _ in range(repeats):
        start = clock()
        result = work()
        times.append(clock() - start)
    return min(times), result


def from_scratch(work, repeats=5):
    """The same for work(state) on a new state, with SymPy's cache emptied and the model built again."""

    def run():
        clear_cache()
        return work(new_cloud())

    return best_time(run, repeats)


def achieved(solution, relative=True):
    """The largest error at up to 60 of the points, against a solve at tol = 1e-13 on panels."""
    step = max(1, solution.x.size // 60)
    exact = ghd.solve(new_cloud(), solution.t[::step], solution.x[::step], tol=1e-13).charge(np.ones_like)
    return np.abs(solution.density()[::step] - exact).max() / (exact.max() if relative else 1)


@contextmanager
def plain():
    """NumPy and mpmath alone."""
    os.environ["GHDSPEC_PLAIN"] = "1"
    try:
        yield
    finally:
        del os.environ["GHDSPEC_PLAIN"]


def report(measure, value, details, at_most=None, at_least=None):
    target = f"<= {at_most}" if at_most else f">= {at_least}" if at_least else ""
    verdict = "" if not target else "met" if (value <= at_most if at_most else value >= at_least) else "MISSED"
    print(f"{measure:<58} {value:>8.3g}  {target:<8} {verdict:<6}  {details}", flush=True)
