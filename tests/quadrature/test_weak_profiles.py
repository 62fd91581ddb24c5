"""The two quick ways to a profile at weak coupling: band-limited grids, and rays of a partition."""

import numpy as np
import pytest
from independent import dense, models, rays
from independent.gaussians import Gaussian, formula
from independent.trap import TrappedCloud
from support import assert_matches, count_calls

import ghdspec as ghd
from ghdspec.accuracy import plans
from ghdspec.accuracy.discretisation import Discretisations, Resolution
from ghdspec.arithmetic import DOUBLE
from ghdspec.quadrature import graded, panels
from ghdspec.quadrature.rays import RayCells

slow = pytest.mark.slow


@pytest.mark.parametrize("t", [0.8, pytest.param(-2.5, marks=slow)])
def test_a_dense_cloud_needs_no_panels(t, monkeypatch):
    look_ups = count_calls(monkeypatch, graded.GradedTable, "__call__")
    tables = count_calls(monkeypatch, panels, "tabulate")
    cloud, x = [Gaussian(8), Gaussian(0.01, 1.5, 0.5, -2, 0.4)], np.linspace(-5, 5, 101)
    solution = ghd.solve(ghd.from_rho(ghd.LiebLiniger(0.01), formula(cloud)), t, x, tol=1e-9)
    exact = dense.profile(cloud, 0.01, t, x[20::30])
    assert_matches(solution.density()[20::30], exact.density(), 1e-9)
    assert_matches(solution.current("energy")[20::30], exact.energy_current(), 1e-9)
    assert look_ups and not tables


@slow
def test_a_released_cloud_on_both_kinds_of_grid(monkeypatch):
    x, exact = np.linspace(0, 3, 61), TrappedCloud(0.08, 1, 1, panels=18)
    tables = count_calls(monkeypatch, panels, "tabulate")
    for narrow in (True, False):
        if not narrow:
            monkeypatch.setattr(plans, "is_smooth", lambda domains: False)
        density = ghd.solve(ghd.thermal(ghd.LiebLiniger(0.08), 1, "1 - x^2/2"), 1.3, x, tol=1e-7).density()
        assert_matches(density[::15], exact.profile(1.3, x[::15]).density(), 1e-7)
        assert bool(tables) != narrow


@slow
@pytest.mark.parametrize("seed", range(8))
def test_a_faint_narrow_bump_is_not_stepped_over(seed):
    """Shear makes it narrower than the nodes of t = 0. The product is compared with itself, 300 times tighter."""
    rng = np.random.default_rng(seed)
    c, height, width, t = np.exp(rng.uniform(np.log([0.03, 1e-4, 0.1, 0.5]), np.log([0.3, 0.3, 0.3, 2]))).round(4)
    state = ghd.thermal(ghd.LiebLiniger(c), 1, f"0.5 + {height}*exp(-(x/{width})^2)")
    x = np.linspace(0.01, 2 * t + 0.5, 130)
    solution, exact = ghd.solve(state, t, x, tol=1e-5), ghd.solve(state, t, x, tol=3e-8).density()
    assert (np.abs(solution.density() - exact) <= solution.error * exact.max()).all()


@slow
@pytest.mark.parametrize(
    ("n", "t", "x", "tol"),
    [
        ("0.95*exp(-lam^2) + 0.004*exp(-x^2 - (lam - 8)^2)", 30, np.linspace(232, 248, 9), 1e-4),
        ("0.5*exp(-lam^2) + 1e-5*exp(-x^2 - (lam - 5)^2)", 30, np.linspace(150.6, 154.2, 7), 1e-6),
        ("0.9*exp(-x^2/1e4 - lam^2) + 0.01*exp(-4*(x - 30)^2 - (lam - 2)^2)", 10, np.linspace(47.6, 49.2, 5), 1e-4),
        ("0.9*exp(-x^2 - lam^2) + 1e-3*exp(-1e4*x^2 - (lam - 2)^2)", 1, np.linspace(1.8, 2.2, 11), 1e-4),
    ],
)
def test_a_faint_fast_cloud_is_not_stepped_over(n, t, x, tol, monkeypatch):
    """The product is compared with its own panels, which split each integral at the fronts."""
    state = ghd.from_occupation(ghd.LiebLiniger(0.1), n)
    solution = ghd.solve(state, t, np.append(0, x), tol=tol)
    found = solution.density(), solution.charge("lam^4")
    monkeypatch.setattr(plans, "is_smooth", lambda domains: False)
    exact = ghd.solve(state, t, np.append(0, x), tol=tol / 30)
    assert_matches(found[0], exact.density(), tol)
    assert_matches(found[1], exact.charge("lam^4"), tol)


@slow
def test_aliasing_is_caught_when_the_plan_is_too_coarse(monkeypatch):
    monkeypatch.setattr(plans, "sheared", lambda discretisation, weight: lambda t, x: 0 * t)
    cloud, x = [Gaussian(8)], np.linspace(0, 9, 201)
    density = ghd.solve(ghd.from_rho(ghd.LiebLiniger(0.01), formula(cloud)), 4, x, tol=1e-6).density()
    assert_matches(density[::25], dense.profile(cloud, 0.01, 4, x[::25]).density(), 1e-6)


def test_a_narrow_kernel_leaves_an_overfull_state_to_be_refused():
    with pytest.raises(ghd.InputError, match="at most 1"):
        ghd.solve(ghd.from_rho(ghd.LiebLiniger(0.01), "60*exp(-x^2/2 - lam^2/2)"), 1, 0, tol=1e-6)


def side(c, parameters):
    model, reference = ghd.LiebLiniger(c), models.lieb_liniger(c)
    if parameters is None:
        return ghd.vacuum(model), rays.vacuum(reference, 14)
    if len(parameters) == 1:
        return ghd.ground_state(model, *parameters), rays.ground_state(reference, *parameters, 14)
    return ghd.thermal(model, *parameters), rays.thermal(reference, *parameters, 14)


# c, and for each side (beta, mu), (mu,) or None
PARTITIONS = [
    (0.05, (0.5, 0.3), None),
    pytest.param(0.02, None, (1,), marks=slow),
    pytest.param(0.04, (1, 0.6), (0.5, 0.1), marks=slow),
]


@pytest.mark.parametrize(("c", "left", "right"), PARTITIONS)
def test_rays_serve_all_times_of_both_signs(c, left, right):
    (first, exact_first), (second, exact_second) = side(c, left), side(c, right)
    t, x = np.array([[-0.7], [1], [300]]), np.linspace(-2, 3, 201)
    solution = ghd.solve(ghd.partition(first, second, at=4), t, 4 + x * t, tol=1e-7)
    assert not solution.iterations.any()
    for row, time in enumerate(t[:, 0]):
        exact = rays.partition(exact_first, exact_second, time, x[30::70] * time)
        assert_matches(solution.density()[row, 30::70], exact.density(), 1e-7)
    assert_matches(solution.current("energy")[-1, 30::70], exact.energy_current(), 1e-7)


@slow
def test_rays_see_the_narrow_peaks_between_two_cold_gases():
    """Their n differ only at the Fermi edges, and by nearly nothing in sum. The fixed point serves for comparison."""
    model, x = ghd.LiebLiniger(0.05), np.linspace(0.5, 1.5, 1001)
    state = ghd.partition(ghd.thermal(model, 20, 1), ghd.thermal(model, 40, 1))
    solution = ghd.solve(state, 1, x, tol=1e-7)
    density, direct = solution.density(), ghd.solve(state, 1, x[::40], tol=1e-7, method="newton")
    assert not solution.iterations.any() and direct.iterations.all()
    assert np.ptp(density) > 1e-5 * density.max()
    assert_matches(density[::40], direct.density(), 1e-7)


def test_one_front_is_refused_if_the_velocity_turns():
    model = ghd.Model(energy="lam^4/4 - lam^2", momentum="lam", phase="2*atan(lam - nu)")
    state = ghd.partition(ghd.thermal(model, 1, 0), ghd.vacuum(model))
    with DOUBLE.context(), pytest.raises(ghd.ConvergenceError, match="does not rise"):
        discretisation = Discretisations.of(state, DOUBLE).get(Resolution(6))
        RayCells(discretisation.space, discretisation.evolution.table, 1.0, 1.0, np.array([0.1]))


@slow
def test_a_profile_with_kinks_is_left_to_the_fixed_point():
    model, x = ghd.LiebLiniger(0.02), np.linspace(-1.5, 1.5, 201)
    state = ghd.partition(ghd.from_occupation(model, "0.9*Max(0, 1 - abs(lam))"), ghd.vacuum(model))
    direct = ghd.solve(state, 1, x[::10], tol=1e-8, method="newton").density()
    assert_matches(ghd.solve(state, 1, x, tol=1e-8).density()[::10], direct, 1e-8)
