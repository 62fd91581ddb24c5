"""Series, quadrature, meshes, roots, fixed points and long numbers, against NumPy, SciPy and mpmath."""

import pickle
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from numpy.polynomial import chebyshev as numpy_series
from scipy.special import erf
from support import assert_matches

from ghdspec import ConvergenceError
from ghdspec.arithmetic import DOUBLE, approx, exact_number, multiprecision
from ghdspec.spectral.adaptive import Tolerance, between, singular_points, subdivide
from ghdspec.spectral.basis import chebyshev, gauss
from ghdspec.spectral.fixed_point import METHODS, iterate, solve_linear
from ghdspec.spectral.grid import Grid
from ghdspec.spectral.mesh import Mesh
from ghdspec.spectral.neighbours import Box, guess_from_neighbours, tiles
from ghdspec.spectral.operator import Operator
from ghdspec.spectral.roots import Bracket, bracketed_root, series_roots
from ghdspec.spectral.series import antiderivative, clenshaw, derivative, taylor
from ghdspec.spectral.sites import Sites

POINTS = np.linspace(-1, 1, 1001)
seeded = pytest.mark.parametrize("seed", range(5))


@pytest.fixture(params=["0", "1"], ids=["accelerated", "plain"])
def long_numbers(request, monkeypatch):
    monkeypatch.setenv("GHDSPEC_PLAIN", request.param)
    arithmetic = multiprecision(40)
    with arithmetic.context(), mpmath.workdps(70):
        yield arithmetic


def grid_on(edges, order):
    return Grid(gauss(order, DOUBLE), *between(np.asarray(edges, float)))


def runge(x):
    return 1 / (1 + 4 * x**2)


@pytest.mark.parametrize("order", [1, 2, 3, 17])
def test_series_calculus(order):
    series = np.random.default_rng(order).normal(size=order)
    assert_matches(clenshaw(series, POINTS), numpy_series.chebval(POINTS, series))
    assert_matches(derivative(series), numpy_series.chebder(series))
    assert_matches(antiderivative(series), numpy_series.chebint(series, lbnd=-1))


@pytest.mark.parametrize(("family", "degrees"), [(chebyshev, 1), (gauss, 2)])
@pytest.mark.parametrize("order", [1, 2, 9, 40])
def test_polynomials_are_exact(family, degrees, order):
    basis, rng = family(order, DOUBLE), np.random.default_rng(order)
    polynomial, longer = (np.polynomial.Chebyshev(rng.normal(size=n * order)) for n in (1, degrees))
    points = np.append(POINTS, basis.nodes)
    assert_matches(basis.series(polynomial(basis.nodes)), polynomial.coef)
    assert_matches(basis.lagrange(points) @ polynomial(basis.nodes), polynomial(points), 1e-12)
    assert_matches(basis.weights @ longer(basis.nodes), longer.integ(lbnd=-1)(1), 1e-12)


def fitted_rate(orders, errors):
    return np.exp(-np.polyfit(orders, np.log(errors), 1)[0])


def test_the_rate_of_convergence_is_set_by_the_nearest_pole():
    ellipse, orders = 0.5 + np.hypot(1, 0.5), np.arange(8, 26, 2)
    bases, rules = ([family(int(n), DOUBLE) for n in orders] for family in (chebyshev, gauss))
    interpolation = [np.abs(b.lagrange(POINTS) @ runge(b.nodes) - runge(POINTS)).max() for b in bases]
    quadrature = [abs(b.weights @ runge(b.nodes) - np.arctan(2)) for b in rules]
    assert fitted_rate(orders, interpolation) == pytest.approx(ellipse, rel=0.01)
    assert fitted_rate(orders, quadrature) == pytest.approx(ellipse**2, rel=0.01)


def test_the_dressing_converges_geometrically_in_the_number_of_nodes():
    """A Lieb-Liniger sea with c = Q = 1. No pole of the kernel is inside the ellipse 1 + sqrt 2."""

    def density(nodes, weights, solve):
        return weights @ solve(1 / (np.pi * (1 + (nodes[:, None] - nodes) ** 2)), weights)

    def directly(matrix, weights):
        return np.linalg.solve(np.eye(len(matrix)) - matrix * weights, np.ones(len(matrix)))

    def by_iteration(matrix, weights):
        return (
            1
            + solve_linear(Operator(matrix, weights, weights, DOUBLE), weights[None], weights[None], 1e-15, str).image[
                0
            ]
        )

    exact, orders = density(*np.polynomial.legendre.leggauss(60), directly), np.arange(4, 15)
    grids = [grid_on([-1, 1], int(order)) for order in orders]
    errors = [abs(density(grid.nodes, grid.weights, by_iteration) - exact) for grid in grids]
    assert 1 <= fitted_rate(orders, errors) / (1 + np.sqrt(2)) ** 2 < 1.5


@seeded
def test_subdivision_meets_its_tolerance_between_the_nodes(seed):
    rng, basis = np.random.default_rng(seed), chebyshev(12, DOUBLE)
    centre, width, accuracy = rng.uniform(-1, 1), 10 ** rng.uniform(-5, -1), 10 ** rng.uniform(-11, -5)

    def front(x):
        return np.tanh((x - centre) / width)

    panels = subdivide(
        lambda _, x: front(x)[..., None, None],
        between(np.array([-1.0, 1.0])),
        basis,
        Tolerance(accuracy),
        limit=200,
        complaint=str,
    )
    assert np.array_equal(np.append(-1, panels.hi), np.append(panels.lo, 1))
    between_nodes = panels.lo[:, None] + np.outer(panels.hi - panels.lo, POINTS + 1) / 2
    assert_matches(panels.values[..., 0, 0] @ basis.lagrange(POINTS).T, front(between_nodes), accuracy)


def test_subdivision_stops_at_its_limit():
    with pytest.raises(ConvergenceError, match="unresolved near"):
        subdivide(
            lambda _, x: np.sin(1e6 * x)[..., None, None],
            between(np.array([0.0, 1.0])),
            chebyshev(8, DOUBLE),
            Tolerance(1e-8),
            limit=100,
            complaint="unresolved near {}".format,
        )


@seeded
def test_jumps_and_kinks_of_a_black_box_are_found(seed):
    jump, kink = np.random.default_rng(seed).uniform([-0.9, 0.1], [-0.1, 0.9])
    found = singular_points(
        lambda x: (np.cos(x) + (x > jump) + np.abs(x - kink))[..., None], np.array([-1.0, 1.0]), str
    )
    np.testing.assert_allclose(found, [jump, kink], atol=1e-10, rtol=0)


def test_a_split_grid_remembers_its_parents():
    grid = grid_on([0, 1, 3], 12).split(np.array([2.0, 0.25, 1.0, 7.0]))
    assert grid.lo.tolist() == [0, 0.25, 1, 2] and grid.parent.tolist() == [0, 0, 1, 1]
    assert grid.locate(0, np.array([-1, 0.25, 2.5, 9])).tolist() == [0, 1, 3, 3]
    assert_matches(grid.weights @ np.exp(grid.nodes), np.expm1(3))
    assert_matches(grid.interpolate(np.exp(grid.nodes), 2, np.array([1.1, 1.9])), np.exp([1.1, 1.9]))


@seeded
def test_moments_carry_a_jump_to_the_shared_grid(seed):
    grid, jumps = grid_on([-1, 0, 1], 16), np.random.default_rng(seed).uniform(-1, 1, 4)
    mesh, owners = Mesh.covering(grid, grid, 4), np.arange(4)
    mesh = mesh.split(mesh.piece_at(owners, grid.locate(0, jumps), jumps), jumps.astype(np.longdouble))
    step, smooth = 1.0 * (mesh.nodes > mesh.each(jumps)), np.tile(np.cos(grid.nodes), (4, 1))
    assert_matches(mesh.moments(step) @ smooth[0], np.sin(1) - np.sin(jumps))
    assert_matches(mesh.integrate(step * mesh.spread(smooth)), np.sin(1) - np.sin(jumps))
    sites = Sites.at(grid, 4, owners, 0 * owners, jumps)
    assert_matches(sites.spread(smooth)[:, 0], np.cos(jumps))
    assert_matches(sites.collect(np.ones((4, 1))) @ smooth[0], np.cos(jumps))


def test_a_mesh_refines_each_owner_at_its_own_front():
    grid, fronts = grid_on([-1, 0, 1], 14), np.array([-0.3, 0.71])
    coarse = Mesh.covering(grid, grid, 2)
    mesh, values = coarse.refined(
        lambda piece, x: erf(1e4 * (x - fronts[coarse.owner[piece], None]))[..., None, None],
        Tolerance(1e-12),
        str,
    )
    assert_matches(mesh.integrate(values[..., 0]), -2 * fronts, 1e-12)


@seeded
def test_bracketed_roots(seed):
    target = np.random.default_rng(seed).uniform(-7, 7, 50)
    ends = np.full(50, -2.0), np.full(50, 2.0)
    roots = bracketed_root(lambda i, x: x**3 - target[i], ends, (-8 - target, 8 - target), DOUBLE)
    assert_matches(roots, np.cbrt(target), 2e-15)


@seeded
def test_close_roots_of_a_series_do_not_hide(seed):
    centres = np.random.default_rng(seed).uniform(-0.8, 0.8, 6)
    expected = centres[:, None] + np.array([-1e-3, 0, 1e-3])
    series = np.transpose([numpy_series.chebfromroots([*row, 1.5]) for row in expected])
    with DOUBLE.context():
        column, roots = series_roots(series, DOUBLE)
    assert column.tolist() == np.repeat(np.arange(6), 3).tolist()
    assert_matches(roots, expected.ravel(), 1e-8)


def contraction(strength):
    grid = grid_on([-2, 0, 2], 10)
    matrix = strength / (np.pi * (1 + (grid.nodes[:, None] - grid.nodes) ** 2))
    return grid, Operator(matrix, grid.weights, grid.weights, DOUBLE)


def planted_problem(strength, method):
    """W = T (tanh W + source), with the source chosen so that W is known."""
    grid, operator = contraction(strength)
    moments = np.random.default_rng(0).normal(size=(3, grid.size)) * grid.weights / abs(strength)
    exact = moments @ operator.matrix.T
    source = moments - np.tanh(exact) * grid.weights

    def evaluate(rows, values):
        return source[rows] + np.tanh(values) * grid.weights, grid.weights / np.cosh(values) ** 2

    return iterate(evaluate, 0 * exact, operator, 1e-11, "in row {}".format, method).values - exact


@pytest.mark.parametrize("method", METHODS)
def test_the_goal_bounds_the_error_of_a_slow_contraction(method):
    assert np.abs(planted_problem(1.4, method)).max() < 1e-11


def test_only_plain_iteration_needs_a_contraction():
    for method in ("auto", "anderson", "newton"):
        assert np.abs(planted_problem(-10, method)).max() < 1e-11
    with pytest.raises(ConvergenceError, match="in row.*diverges"):
        planted_problem(-10, "plain")


def test_a_newton_step_inverts_the_dressing():
    (grid, operator), residual = contraction(1.3), np.random.default_rng(0).normal(size=(1, 20))
    slopes = grid.weights[None]
    exact = np.linalg.solve(np.eye(grid.size) - operator.matrix * slopes, residual[0])
    assert_matches(operator.newton_step(operator.jacobian(slopes), slopes, residual)[0], exact, 1e-4)


def test_guesses_interpolate_along_each_line():
    line, position, solved = np.repeat([0, 1], 600), np.tile(np.linspace(0, 1, 600), 2), []
    exact = np.sin(3 * position + line)[:, None]
    with DOUBLE.context():
        guess = guess_from_neighbours(line, position, lambda rows, _: solved.extend(rows) or exact[rows])
    assert len(solved) < 150 and np.abs(guess - exact).max() < 0.1
    assert np.median(np.abs(guess - exact)) < 1e-10


@pytest.mark.parametrize("value", [0.1, np.float32(0.1), np.array(0.1), Decimal("0.1"), Fraction(1, 10)])
def test_a_float_is_the_decimal_that_it_prints_as(value):
    assert exact_number(value) == sympy.Rational(1, 10)


@pytest.mark.parametrize("value", [True, np.nan, np.inf, 1j, "0.1", None, mpmath.inf])
def test_what_is_no_finite_real_number(value):
    assert exact_number(value) is None


@pytest.mark.parametrize("name", ["exp", "log", "log1p", "sqrt", "sin", "atan", "tanh", "asinh", "erf", "gamma"])
def test_functions_in_both_precisions(long_numbers, name):
    function = getattr(mpmath, name)
    for value in (2.0**-30, 0.75, 20.0):
        result = long_numbers.result(long_numbers.apply(name, long_numbers.array([value])))[0]
        assert abs(result / function(value) - 1) < 1e-45
        assert_matches(DOUBLE.apply(name, np.array(value)), float(function(value)), 1e-15)


@seeded
def test_long_matrix_products(long_numbers, seed):
    rng = np.random.default_rng(seed)
    rows, matrix = (
        long_numbers.array(rng.normal(size=(n, 30)) * 10.0 ** rng.integers(-30, 30, (n, 1))) / 7 for n in (3, 5)
    )
    rows[0] = long_numbers.zeros(30)
    product = long_numbers.result(long_numbers.multiplier(matrix.T)(rows))
    error = product - long_numbers.result(rows) @ long_numbers.result(matrix).T
    assert np.all(np.abs(approx(error)) <= 1e-45 * np.abs(approx(rows)) @ np.abs(approx(matrix)).T)


def test_long_quadrature_and_roots(long_numbers):
    rule = gauss(20, long_numbers)
    integral = long_numbers.result(rule.weights @ long_numbers.apply("exp", rule.nodes))
    assert abs(integral - 2 * mpmath.sinh(1)) < 1e-45
    _, roots = series_roots(long_numbers.array([[0], [0], [1]]), long_numbers)
    assert np.abs(long_numbers.result(roots) - np.array([-1, 1]) / mpmath.sqrt(2)).max() < 1e-45


def test_arithmetics_keep_their_identity_when_pickled(long_numbers):
    for arithmetic in (DOUBLE, DOUBLE.wide, long_numbers):
        assert pickle.loads(pickle.dumps(arithmetic)) is arithmetic


@pytest.mark.parametrize(("inner", "columns"), [(8, 5), (3, 9), (5000, 4)])
def test_a_long_matrix_that_is_a_view_of_its_diagonals(long_numbers, inner, columns):
    rng = np.random.default_rng(0)
    values, rows = (long_numbers.array(rng.normal(size=size)) / 7 for size in (inner + columns - 1, (3, inner)))
    rows[0] = long_numbers.array(np.ones(inner)) / -3  # equal limbs, whose sums are the largest
    matrix = np.lib.stride_tricks.sliding_window_view(values, columns)[:, ::-1]
    assert np.abs(approx(long_numbers.multiplier(matrix)(rows) - rows @ matrix)).max() < 1e-45


@seeded
def test_taylor_coefficients_of_a_series(seed):
    series, points = np.random.default_rng(seed).normal(size=(9, 4)), np.array([-1, -0.2, 0.7, 1])
    slopes = [numpy_series.chebval(points, numpy_series.chebder(series, m), tensor=False) for m in range(5)]
    assert_matches(taylor(series, points, 5), slopes / np.array([[1], [1], [2], [6], [24]]), 1e-13)


def test_a_box_interpolates_to_scattered_points():
    t, x = np.random.default_rng(0).uniform([[0], [-1]], [[1], [1]], (2, 4000))
    for times in (t, 0 * t):
        box = Box.around(times, x)
        assert len(box.first) <= 250
        assert_matches(box.weights @ np.sin(box.first + 2 * box.second), np.sin(times + 2 * x), 1e-10)


def test_tiles_hold_every_point_once_and_span_no_gap():
    t, x = np.random.default_rng(0).random((2, 5000))
    x[:1700] += 5
    found = tiles(t, x, 600)
    assert sorted(np.concatenate(found)) == list(range(5000))
    assert all(len(tile) <= 600 and np.ptp(x[tile]) < 1 for tile in found)


def test_a_bracket_tames_newtons_method_where_it_diverges():
    """From further than 1.39, plain steps on atan(x - root) grow without bound."""
    roots = np.random.default_rng(0).uniform(-30, 30, 50)
    x, bracket = np.zeros(50), Bracket(50)
    for _ in range(40):
        gap = np.arctan(x - roots)
        step = bracket.confine(gap, -gap * (1 + (x - roots) ** 2))
        bracket.move(step)
        x = x + step
    assert np.abs(x - roots).max() < 1e-13
