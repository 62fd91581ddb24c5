"""`solve` and each method of its solution, against closed forms and independent solvers."""

import gc
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
import sympy
from independent import dense, models, rays
from independent.gaussians import Gaussian, formula, height, phase_space_density
from independent.hard_rods import HardRodGas
from independent.panels import Panels
from support import CLOUD, COLLIDING, LAM, TOL, assert_matches, assert_meets_tol, count_calls

import ghdspec as ghd
from ghdspec.quadrature import inverted, panels

BOSE_CLOUD = ghd.from_rho(ghd.LiebLiniger(1), formula(CLOUD))
ROD_LENGTH = 0.8
ROD_CLOUDS = ghd.from_rho(ghd.HardRods(ROD_LENGTH), formula(COLLIDING))


@pytest.mark.parametrize("t", [0, 1e-14])
def test_the_initial_state_comes_back(t):
    x = np.array([-2.0, 0.1, 1.5])
    solution = ghd.solve(BOSE_CLOUD, t, x)
    assert_matches(solution.rho(LAM), phase_space_density(CLOUD, x[:, None], LAM), TOL)
    assert_matches(solution.density(), CLOUD[0].in_x(x), TOL)
    assert_matches(solution.origin(LAM), np.tile(x[:, None], len(LAM)), TOL)
    state = ghd.from_occupation(ghd.LiebLiniger(1), "0.9*exp(-x^2 - (lam - x)^2)")
    expected = 0.9 * np.exp(-(x[:, None] ** 2) - (LAM - x[:, None]) ** 2)
    assert_matches(ghd.solve(state, t, x).occupation(LAM), expected, TOL)


@pytest.mark.parametrize("model", [ghd.LiebLiniger(1e14, mass=2), ghd.HardRods(0, mass=2)], ids=repr)
def test_free_particles_stream(model):
    state = ghd.from_rho(model, "exp(-x^2/2 - lam^2/2)/10")
    for t in (0.5, -3, 1e6):
        spread, place = np.hypot(1, t / 2), np.array([-1.5, 0, 0.7])
        density = np.sqrt(2 * np.pi) / 10 * np.exp(-(place**2) / 2) / spread
        solution = ghd.solve(state, t, spread * place)
        assert_matches(solution.density(), density, TOL)
        assert_matches(solution.current(1), density * place * t / 4 / spread, TOL)


@pytest.mark.parametrize("t", [1, -2.5])
def test_bose_gas_against_a_dense_solver(t):
    x = [-2.5, 0, 1.5]
    assert_meets_tol(ghd.solve(BOSE_CLOUD, t, x), dense.profile(CLOUD, 1, t, x))


def test_bose_gas_at_each_rapidity_against_a_dense_solver():
    (local,) = dense.profile(CLOUD, 1, 1, 0.5).states
    solution, scattering = ghd.solve(BOSE_CLOUD, 1, 0.5), models.lieb_liniger(1).kernel
    assert_matches(solution.occupation(local.lam), local.n, TOL)
    assert_matches(solution.rho_s(local.lam), local.rho_s, TOL)
    assert_matches(solution.rho(local.lam), local.n * local.rho_s, TOL)
    assert_matches(solution.v_eff(local.lam), local.flux_s / local.rho_s, TOL)
    matrix = scattering(local.lam[:, None], local.lam) * local.weights * local.n / (2 * np.pi)
    expected = np.linalg.solve(np.eye(len(matrix)) - matrix, np.cos(local.lam))
    assert_matches(solution.dress("cos(lam)", local.lam), expected, TOL)


@pytest.mark.parametrize("t", [1.5, -0.3, 1e3, 1e6])
def test_every_method_for_hard_rods(t):
    gas, d, x = HardRodGas(COLLIDING, ROD_LENGTH), ROD_LENGTH, 1.25 * t - 2
    # These rapidities cross the fronts of both clouds, which are 1/t wide.
    lam = np.append(LAM, (x - np.array([-3, -2, -1, 1, 2, 3])) / t if abs(t) > 1 else [])
    solution, exact = ghd.solve(ROD_CLOUDS, t, x), gas.profile(t, x)
    # The closed form rounds x - lam t once.
    tol, room, origin = TOL + 4e-16 * abs(t), 1 - d * exact.density(), gas.origin(t, x, lam)
    assert_meets_tol(solution, exact)
    np.testing.assert_allclose(solution.origin(lam), origin, rtol=tol, atol=tol)
    assert_matches(solution.rho(lam), gas.rho(t, x, lam), tol)
    assert_matches(solution.occupation(lam), 2 * np.pi * gas.rho(t, x, lam) / room, tol)
    assert_matches(solution.rho_s(lam), np.full_like(lam, room / (2 * np.pi)), TOL)
    assert_matches(solution.v_eff(lam), (lam - d * exact.charge(np.positive)) / room, TOL)
    assert_matches(solution.dress("lam^2", lam), lam**2 - d * exact.charge(np.square), TOL)
    assert_matches(solution.height(lam), height(COLLIDING, origin, lam), tol)
    free = origin - d * sum(g.left_of(origin) for g in COLLIDING) + lam * t
    assert_matches(solution.normal_coordinate(lam), free, TOL)


def test_the_derived_closed_forms_for_hard_rods():
    forms = runpy.run_path(str(Path(__file__).parents[2] / "derivations" / "_hard_rod_forms.py"))
    d, x, lam = sympy.Rational(1, 2), ghd.x, ghd.lam
    rho = sympy.exp(-(x**2)) * sympy.exp(-(lam**2)) * (1 + lam) ** 2 / 4
    psi = sympy.integrate(rho, (x, -sympy.oo, x))
    solution = ghd.solve(ghd.from_rho(ghd.HardRods(d, mass=3), rho), 0, 0.4)
    for values, form in [
        (solution.charge(lam**3), forms["charge"](lam**3, rho)),
        (solution.dress(lam**3, LAM), forms["dressed"](lam**3, rho, d)),
        (solution.rho_s(LAM), forms["rho_s"](rho, d)),
        (solution.occupation(LAM), forms["occupation"](rho, d)),
        (solution.v_eff(LAM), forms["v_eff"](rho, d, 3)),
        (solution.height(LAM), psi),
        (solution.normal_coordinate(LAM), forms["free_coordinate"](psi, d)),
    ]:
        form = form.subs(x, 0.4).replace(lambda part: isinstance(part, sympy.Integral), lambda part: part.n(14))
        assert_matches(values, sympy.lambdify(lam, form)(LAM), TOL)


def test_height_and_normal_coordinate_of_a_bose_cloud():
    grid = Panels(np.linspace(-8, 8, 17), 16)
    solution = ghd.solve(BOSE_CLOUD, 1, 0.5)
    psi = solution.height(grid.nodes)
    assert_matches(psi, height(CLOUD, solution.origin(grid.nodes), grid.nodes), TOL)
    scattering = 2 * np.pi * models.lieb_liniger(1).scattering(grid, LAM)
    assert_matches(solution.normal_coordinate(LAM), 0.5 + scattering @ psi, TOL)
    start = height(CLOUD, solution.origin(LAM)[:, None], grid.nodes)
    free_flight = solution.origin(LAM) + (scattering * start).sum(axis=1) + LAM
    assert_matches(solution.normal_coordinate(LAM), free_flight, TOL)


@pytest.mark.parametrize("wall", [None, -3, 2])
def test_a_gas_that_extends_to_minus_infinity_is_anchored_at_zero(wall):
    d, t, x = 0.5, 2, np.array([[-4.0], [1.0]])
    state = ghd.from_rho(ghd.HardRods(d), "exp(-(lam - 1)^2)/sqrt(pi)")
    state = state if wall is None else ghd.partition(state, state, at=wall)
    solution, origin = ghd.solve(state, t, x[:, 0]), x - t * (LAM - d) / (1 - d)
    assert_matches(solution.origin(LAM), origin, TOL)
    assert_matches(solution.height(LAM), origin * np.exp(-((LAM - 1) ** 2)) / np.sqrt(np.pi), TOL)
    assert_matches(solution.normal_coordinate(LAM), x - d * (x - t) + 0 * LAM, TOL)


def test_a_gas_that_starts_at_a_wall_is_anchored_there():
    model, x = ghd.HardRods(0.5), np.array([[-4.0], [-1.0], [2.0]])
    state = ghd.partition(ghd.vacuum(model), ghd.from_rho(model, "exp(-lam^2)/sqrt(pi)"), at=-3)
    solution, count = ghd.solve(state, 0, x[:, 0]), np.maximum(x + 3, 0)
    assert_matches(solution.height(LAM), count * np.exp(-(LAM**2)) / np.sqrt(np.pi), TOL)
    assert_matches(solution.normal_coordinate(LAM), x - 0.5 * count + 0 * LAM, TOL)


def test_vacuum():
    solution = ghd.solve(ghd.vacuum(ghd.LiebLiniger(1, mass=2)), 3, 1)
    assert solution.density() == solution.entropy() == solution.current("lam") == 0
    assert not solution.rho(LAM).any() and not solution.height(LAM).any()
    assert_matches(solution.v_eff(LAM), LAM / 2)
    assert_matches(solution.origin(LAM), 1 - 1.5 * LAM)
    assert_matches(solution.normal_coordinate(LAM), np.ones(4))


def test_time_reversal():
    mirrored = [g._replace(lam0=-g.lam0) for g in COLLIDING]
    forwards, backwards = (
        ghd.solve(ghd.from_rho(ghd.LiebLiniger(1), formula(cloud)), t, [-1, 0.6])
        for cloud, t in [(COLLIDING, 1.5), (mirrored, -1.5)]
    )
    assert_matches(backwards.rho(-LAM), forwards.rho(LAM), 2 * TOL)
    assert_matches(backwards.current("lam^2"), -forwards.current("lam^2"), 2 * TOL)


@pytest.mark.slow
def test_evolving_back_from_a_later_state_restores_the_first():
    gas = HardRodGas([Gaussian(0.2, lam0=0.5)], 1)
    x, lam = np.linspace(-14, 14, 281), np.linspace(-7, 8, 151)
    later = ghd.solve(ghd.from_rho(ghd.HardRods(1), formula(gas.cloud)), 0.8, x).rho(lam)
    back = ghd.solve(ghd.from_samples(ghd.HardRods(1), x, lam, rho=later), -0.8, [-1, 0, 2], tol=1e-6)
    assert_matches(back.density(), gas.cloud[0].in_x(back.x), 1e-5)


def test_the_residual_of_the_ghd_equation():
    step, offsets = 0.02, np.arange(-4, 5)
    slope = np.array([3, -32, 168, -672, 0, 672, -168, 32, -3]) / (840 * step)
    in_time, in_space = (
        ghd.solve(BOSE_CLOUD, t, x, tol=1e-12) for t, x in [(1 + step * offsets, 0.5), (1, 0.5 + step * offsets)]
    )
    velocity = in_space.v_eff(LAM)
    assert_matches(slope @ in_time.rho(LAM), -slope @ (velocity * in_space.rho(LAM)), 1e-9)
    assert_matches(slope @ in_time.occupation(LAM), -velocity[4] * (slope @ in_space.occupation(LAM)), 1e-9)


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-9, 1e-12])
def test_the_error_estimate_lies_between_the_error_and_tol(tol):
    x = np.array([-2, 0, 0.6, 2])
    solution, exact = (
        ghd.solve(ROD_CLOUDS, 1.5, x, tol=tol),
        HardRodGas(COLLIDING, ROD_LENGTH).profile(1.5, x),
    )
    assert np.all(np.abs(solution.density() - exact.density()) / exact.density().max() <= solution.error)
    assert np.all(solution.error <= tol)


def test_the_four_methods_agree_with_a_dense_solver():
    exact, steps = dense.profile(CLOUD, 1, 1, 0.5).density(), {}
    for method in ("auto", "plain", "anderson", "newton"):
        solution = ghd.solve(BOSE_CLOUD, 1, 0.5, method=method)
        assert_matches(solution.density(), exact, TOL)
        steps[method] = solution.iterations
    assert 0 < steps["newton"] < steps["anderson"] < steps["plain"]


@pytest.mark.parametrize("method", ["plain", "anderson", "newton"])
def test_each_method_solves_a_partition(method):
    model, reference, x = ghd.LiebLiniger(6), models.lieb_liniger(6), [-3, 0, 2.8]
    state = ghd.partition(ghd.thermal(model, 1, 6), ghd.thermal(model, 5, 6))
    exact = rays.partition(rays.thermal(reference, 1, 6), rays.thermal(reference, 5, 6), 1, x)
    assert_matches(ghd.solve(state, 1, x, method=method).density(), exact.density(), TOL)


def test_uniform_grids_and_their_inverted_table_agree_with_panels(monkeypatch):
    look_ups = count_calls(monkeypatch, inverted.InvertedTable, "__call__")
    panel_tables = count_calls(monkeypatch, panels, "tabulate")
    state, x = ghd.from_rho(ghd.LiebLiniger(1), formula(COLLIDING)), np.linspace(-9, 9, 6001)
    many = ghd.solve(state, 1.5, x).density()[::100]
    assert look_ups and not panel_tables
    few = ghd.solve(ghd.from_rho(state.model, formula(COLLIDING)), 1.5, x[::100])
    on_panels = few.charge(lambda lam: 1 + 0 * lam)
    assert panel_tables
    assert_matches(many, on_panels, TOL)
    assert_matches(few.density(), on_panels, TOL)


def test_tables_are_reused_between_calls(monkeypatch):
    tables, state = count_calls(monkeypatch, panels, "tabulate"), ghd.from_rho(ghd.HardRods(1), formula(CLOUD))
    ghd.solve(state, 100, [0, 50])
    built = len(tables)
    later = ghd.solve(state, 3000, [10, -2000])
    assert_meets_tol(later, HardRodGas(CLOUD, 1).profile(3000, [10, -2000]))
    assert len(tables) == built > 0


def test_points_broadcast_in_any_order_and_rapidities_add_axes():
    t, x = np.array([[2], [0], [-1], [2], [400]]), np.array([1.0, -2, 1])
    solution, gas = ghd.solve(ROD_CLOUDS, t, x), HardRodGas(COLLIDING, ROD_LENGTH)
    assert_matches(solution.density(), gas.profile(t, x).density(), TOL)
    lam = LAM.reshape(2, 2)
    assert_matches(solution.rho(lam), gas.rho(t[..., None, None], x[:, None, None], lam), TOL)
    for values in (solution.t, solution.x, solution.error, solution.iterations, solution.v_eff(0.3)):
        assert values.shape == (5, 3)
    assert not solution.iterations[1].any() and solution.iterations[0].all()


def test_one_point_gives_numbers_and_no_point_gives_empty_arrays():
    point = ghd.solve(BOSE_CLOUD, "1", "1/2")
    assert all(isinstance(value, float) for value in (point.density(), point.rho(0), point.error, point.t))
    assert point.x == 0.5 and point.rho([]).shape == (0,)
    nothing = ghd.solve(BOSE_CLOUD, np.zeros((2, 1)), [])
    assert nothing.density().shape == nothing.entropy().shape == nothing.error.shape == (2, 0)
    assert nothing.rho(LAM).shape == (2, 0, 4)


def test_a_formula_may_be_a_string_an_expression_or_a_callable():
    x, exact = [0, 1.5], HardRodGas(CLOUD, 1).profile(1, [0, 1.5])
    for rho, h in [
        ("exp(-x^2/2 - λ^2/2)/4", "λ**2"),
        (sympy.exp(-(ghd.x**2 + ghd.lam**2) / 2) / 4, ghd.lam**2),
        (lambda x, lam: np.exp(-(x**2 + lam**2) / 2) / 4, np.square),
    ]:
        solution = ghd.solve(ghd.from_rho(ghd.HardRods(1), rho), 1, x)
        assert_matches(solution.charge(h), exact.charge(np.square), TOL)


def test_nothing_can_be_changed():
    x = np.array([0.0, 1.0])
    solution = ghd.solve(BOSE_CLOUD, 1, x)
    density = solution.density().copy()
    for item, name in [(solution, "tol"), (solution.state, "model"), (solution.model, "c")]:
        with pytest.raises(AttributeError, match=name):
            setattr(item, name, 2)
        with pytest.raises(AttributeError, match=name):
            delattr(item, name)
    for values in (solution.error, solution.iterations):
        with pytest.raises(ValueError, match="read-only"):
            values[0] = 1
    x[:] = solution.density()[:] = solution.x[:] = 7
    assert solution.x.tolist() == [0, 1] and np.array_equal(solution.density(), density)


@pytest.mark.parametrize(
    "build",
    [
        lambda: BOSE_CLOUD,
        lambda: ghd.partition(ghd.ground_state(m := ghd.LiebLiniger(2), 1), ghd.vacuum(m)),
        lambda: ghd.gge(ghd.SinhGordon(0.4), "cosh(lam) + x^2"),
        lambda: ghd.thermal(ghd.XXZ(2), 1, -5),
    ],
    ids=["cloud", "partition", "gge", "strings"],
)
def test_pickled_solutions_go_on_working(build):
    solution = ghd.solve(build(), 1, [-0.3, 0.2], tol=1e-6)
    copy = pickle.loads(pickle.dumps(solution))
    assert copy.model == solution.model and hash(copy.model) == hash(solution.model)
    assert repr(copy) == repr(solution) and np.array_equal(copy.density(), solution.density())
    assert_matches(copy.charge("lam^2"), solution.charge("lam^2"), 1e-6)
    assert not copy.error.flags.writeable


def test_summaries():
    model = ghd.LiebLiniger(0.5)
    state = ghd.partition(ghd.thermal(model, 2, "1 - x^2"), ghd.vacuum(model), at=1)
    assert repr(model) == "LiebLiniger(c=1/2, mass=1)"
    assert repr(state) == (f"partition(left=thermal({model!r}, beta=2, mu=1 - x**2), right=vacuum({model!r}), at=1)")
    summary = repr(ghd.solve(BOSE_CLOUD, 1, [-2, 0, 3]))
    assert all(part in summary for part in (repr(BOSE_CLOUD), "3 points", "t = 1,", "x = -2 to 3", "1e-10"))


def test_blocks_leave_no_garbage_that_holds_their_arrays():
    """A reference cycle would keep each block alive until the collector runs, and memory would grow with the points."""
    x = np.linspace(-3, 3, 500)
    ghd.solve(BOSE_CLOUD, [[1], [100]], x, tol=1e-6)

    def alive():
        return sum(type(item).__name__ == "EvolvedCells" for item in gc.get_objects())

    gc.collect()
    before = alive()
    gc.disable()
    try:
        ghd.solve(BOSE_CLOUD, [[1], [100]], x, tol=1e-6, workers=1)
        assert alive() == before
    finally:
        gc.enable()
