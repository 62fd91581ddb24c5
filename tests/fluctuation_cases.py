"""States and small numerical tools that the tests of the fluctuation functions share."""

from functools import cache

import numpy as np
import pytest
from independent.gaussians import Gaussian, formula

import ghdspec as ghd

CLOUD = [Gaussian(0.25)]
GAS, ROD_LENGTH = ghd.LiebLiniger(c=1), 0.6
ENERGY = "lam**2/2"

_STATES = {
    "cloud": lambda: ghd.from_rho(GAS, formula(CLOUD)),
    "rods": lambda: ghd.from_rho(ghd.HardRods(ROD_LENGTH), formula(CLOUD)),
    "uniform": lambda: ghd.thermal(GAS, 1, 1),
    "partition": lambda: ghd.partition(state("uniform"), ghd.thermal(GAS, 2, 0.3)),
    "cut cloud": lambda: ghd.partition(state("cloud"), ghd.from_rho(GAS, formula([Gaussian(0.1)]))),
    "slab": lambda: ghd.partition(ghd.vacuum(GAS), ghd.partition(state("uniform"), ghd.vacuum(GAS), 1), -1),
    "sea": lambda: ghd.ground_state(GAS, "1 + exp(-x**2)/2"),
    "two seas": lambda: ghd.partition(ghd.ground_state(GAS, 1), ghd.ground_state(GAS, 0.4)),
    "vacuum": lambda: ghd.vacuum(GAS),
}


@cache
def state(name):
    """A state keeps its tables, so tests that share one share its set-up."""
    return _STATES[name]()


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def assert_matches(values, expected, tolerance):
    """The largest error is within `tolerance` times the largest expected value, which is not zero."""
    assert np.shape(values) == np.shape(expected) and np.abs(expected).max() > 0
    np.testing.assert_allclose(values, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def slope(function, step):
    """The derivative at 0, by a central difference."""
    return (np.asarray(function(step)) - np.asarray(function(-step))) / (2 * step)


def rise(function, step):
    """f(+0) - f(-0), each side extrapolated linearly. `function` maps offsets to values along axis 0."""
    far_left, left, right, far_right = function(step * np.array([-2.0, -1, 1, 2]))
    return (2 * right - far_right) - (2 * left - far_left)
