"""States and assertions that tests of several folders share."""

import numpy as np
from independent.gaussians import Gaussian
from independent.panels import Panels

import ghdspec as ghd

CLOUD = [Gaussian(0.25)]
COLLIDING = [Gaussian(0.2, -2, 0.7, 1.5, 0.6), Gaussian(0.15, 2, 0.8, -1, 0.7)]
TOL = 1e-10
LAM = np.array([-1.7, -0.2, 0.4, 1.3])


def assert_matches(values, expected, tolerance=1e-13):
    np.testing.assert_allclose(values, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def count_calls(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: calls.append(1) or original(*arguments))
    return calls


def assert_meets_tol(solution, exact):
    """Compares the integrated observables with an independent `Profile`, whose points include a peak."""
    energy, tol = solution.model.energy, solution.tol
    assert_matches(solution.density(), exact.density(), tol)
    assert_matches(solution.charge(energy), exact.energy(), tol)
    assert_matches(solution.current(energy), exact.energy_current(), tol)
    assert_matches(solution.entropy(), exact.entropy(), tol)
    assert np.all(solution.error <= tol)


def assert_balanced(state, h, duration, left, right, tol, order=16):
    """What [left, right] gains of the charge h is what flows in. The profile must be smooth in that box."""
    times, places = Panels([0.0, duration], order), Panels([left, right], order)
    charge = ghd.solve(state, [[0], [duration]], places.nodes, tol=tol).charge(h) @ places.weights
    flow = ghd.solve(state, times.nodes, [[left], [right]], tol=tol).current(h) @ times.weights
    scale = np.abs(charge).max() + np.abs(flow).max()
    assert abs(charge[1] - charge[0]) > 1e4 * tol * scale
    assert abs(charge[1] - charge[0] - flow[0] + flow[1]) < 2 * tol * scale
