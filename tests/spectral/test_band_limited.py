"""Narrow kernels on uniform grids and Lorentzians on panels, against closed forms and dense solves."""

import numpy as np
import pytest
from scipy.special import voigt_profile
from scipy.stats import norm
from support import assert_matches

from ghdspec import ConvergenceError
from ghdspec.arithmetic import DOUBLE
from ghdspec.spectral.band_limited import BandLimitedOperator, aliasing, band_limited_kernel, toeplitz_view
from ghdspec.spectral.basis import gauss
from ghdspec.spectral.fixed_point import solve_linear
from ghdspec.spectral.lorentzian import lorentzian_matrix
from ghdspec.spectral.series import powers_through


def lorentzian_operator(c, size):
    nodes, step = np.linspace(-9, 9, size, retstep=True)
    diagonals = band_limited_kernel(lambda u: c / np.pi / (c * c + u * u), step, size, c) / step
    return nodes, step, BandLimitedOperator(toeplitz_view(diagonals), np.full(size, step), np.full(size, step), DOUBLE)


@pytest.mark.parametrize("size", [64, 700])
@pytest.mark.parametrize("c", [1e-3, 0.1, 30])
def test_a_gaussian_becomes_a_voigt_profile(c, size):
    nodes, step, operator = lorentzian_operator(c, size)
    assert_matches(operator(norm.pdf(nodes) * step), voigt_profile(nodes, 1, c), 1e-11)


def test_an_uneven_kernel_keeps_its_direction():
    nodes, step = np.linspace(-9, 9, 64, retstep=True)
    matrix = toeplitz_view(band_limited_kernel(norm(0.3, 0.02).pdf, step, 64, 0.02))
    assert_matches(matrix @ norm.pdf(nodes), norm(0.3, np.hypot(1, 0.02)).pdf(nodes), 1e-11)


def test_a_kernel_with_a_jump_is_refused():
    with pytest.raises(ConvergenceError, match="kink or pole"):
        band_limited_kernel(lambda u: 1.0 * (np.abs(u) < 0.0123), 0.1, 500, 0.01)


@pytest.mark.parametrize("size", [300, 1500])
def test_conjugate_gradients_dress_a_condensate(size):
    nodes, step, operator = lorentzian_operator(0.005, size)
    slopes = step / (1 + np.exp(np.subtract.outer(nodes**2, [-3, 0, 12, 30]).T))
    exact = [np.linalg.solve(np.eye(size) - operator.matrix * row, operator.matrix @ row) for row in slopes]
    with DOUBLE.context():
        solved = solve_linear(operator, slopes, slopes, 1e-12, str).image
    for found, expected in zip(solved, exact, strict=True):
        assert_matches(found, expected, 1e-10)


def test_aliasing_counts_a_faint_narrow_feature_in_full():
    smooth = norm.pdf(np.linspace(-9, 9, 100))
    spiked = smooth + 1e-7 * (np.arange(100) == 41)
    assert aliasing(smooth[None]) < 1e-14
    assert aliasing(spiked[None]) == pytest.approx(1e-7, rel=0.01)


@pytest.mark.parametrize("c", [1e-7, 0.02, 1, 1e4])
def test_the_lorentzian_on_panels(c):
    basis, edges, targets = gauss(16, DOUBLE), np.linspace(-9, 9, 19), np.linspace(-12, 12, 57)
    matrix = lorentzian_matrix(targets, (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2, basis, c)
    assert_matches(matrix @ norm.pdf(basis.place(edges[:-1], edges[1:])).ravel(), voigt_profile(targets, 1, c), 1e-12)


def test_powers_through_points():
    rng = np.random.default_rng(0)
    points, coefficients = np.linspace(-1, 1, 7)[:, None] + rng.uniform(-0.1, 0.1, (7, 5)), rng.normal(size=(7, 5))
    values = np.polynomial.polynomial.polyval(points, coefficients, tensor=False)
    assert_matches(powers_through(points, values), coefficients, 1e-12)
