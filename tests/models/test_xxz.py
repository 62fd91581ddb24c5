"""The XXZ chain against exact diagonalisation, free fermions and the melting domain wall."""

from fractions import Fraction

import numpy as np
import pytest
from independent import spin_chain, spin_rays
from independent.transport import dilute_magnons
from scipy.special import entr, expit
from support import TOL, assert_balanced, assert_matches, assert_meets_tol

import ghdspec as ghd
from ghdspec.models.xxz_strings import GaplessStrings

X = np.array([-1.1, -0.6, 0.1, 0.5, 0.95])
slow = pytest.mark.slow


def thermodynamics(model, beta, mu, tol=TOL):
    solution = ghd.solve(ghd.thermal(model, beta, mu), 0, 0, tol=tol)
    return [solution.density(), solution.charge(model.energy), solution.entropy()]


@pytest.mark.parametrize(
    ("delta", "beta", "mu"),
    [
        (0.5, 0.2, -1),
        (0.5, 0.2, 3),
        (0.5, -0.2, 0),
        pytest.param(np.cos(np.pi / 5), 0.2, 0, marks=slow),
        pytest.param(1.3, 0.1, -20, marks=slow),
        (2, -0.1, 30),
        pytest.param(2, 0.1, 0.3, marks=slow),
        pytest.param(-0.5, 0.2, 1, marks=slow),
    ],
)
def test_exact_diagonalisation(delta, beta, mu):
    # At these temperatures 11 sites are as good as infinitely many.
    assert_matches(thermodynamics(ghd.XXZ(delta), beta, mu), spin_chain.thermodynamics(delta, beta, mu, 11), TOL)


@slow
@pytest.mark.parametrize(("delta", "mu"), [(1, 6), (1, -9), (np.cos(3 * np.pi / 5), -2)])
def test_exact_diagonalisation_at_dearer_anisotropies(delta, mu):
    assert_matches(thermodynamics(ghd.XXZ(delta), 0.2, mu, 1e-6), spin_chain.thermodynamics(delta, 0.2, mu, 11), 1e-6)


@pytest.mark.parametrize(("delta", "field"), [(0.5, 2), pytest.param(3, 2, marks=slow), (3, -0.01)])
def test_spins_are_independent_at_infinite_temperature(delta, field):
    model, down = ghd.XXZ(delta), expit(-field)
    solution = ghd.solve(ghd.gge(model, f"{field}*j" if delta > 1 else [field * n for n in model.number]), 1, 0)
    assert_matches(solution.density(), down, TOL)
    assert_matches(solution.charge(model.energy), -delta * down * (1 - down), TOL)


def test_entropy_at_beta_zero():
    assert_matches(thermodynamics(ghd.XXZ(0.5), 0, 0), [0.5, -0.125, 2 * entr(0.5)], TOL)


def test_tol_chooses_the_strings_and_the_error_counts_those_left_out():
    exact, state = spin_chain.thermodynamics(2, 0.1, -30, 10)[0], ghd.thermal(ghd.XXZ(2), 0.1, -30)
    loose, tight = (ghd.solve(state, 0, 0, tol=tol) for tol in (1e-3, 1e-9))
    assert len(loose.rho(0.0)) < len(tight.rho(0.0))
    for solution in (loose, tight):
        assert abs(solution.density() / exact - 1) <= solution.error <= solution.tol
    fixed = ghd.solve(ghd.thermal(ghd.XXZ(2, strings=2), 0.1, -30), 0, 0)
    assert fixed.rho([0.0]).shape == (2, 1) and 1e-3 < abs(fixed.density() / exact - 1) < 0.2


@pytest.mark.parametrize("t", [1, -1e4])
def test_a_partition_of_free_fermions(t):
    model, sides = ghd.XXZ(0), [(1, 0.3), (3, -0.5)]
    solution = ghd.solve(ghd.partition(*(ghd.thermal(model, *side) for side in sides)), t, t * X)
    exact = spin_chain.free_fermion_partition(*sides, t, t * X)
    assert_meets_tol(solution, exact)
    assert_matches(model.spin_current(solution), -exact.current(np.ones_like), TOL)


@pytest.mark.parametrize("t", [2, 300])
def test_a_smooth_profile_of_free_fermions(t):
    state = ghd.thermal(ghd.XXZ(0), "1 + exp(-x^2)", "tanh(3*x)")
    exact = spin_chain.free_fermion_profile(lambda y: 1 + np.exp(-(y**2)), lambda y: np.tanh(3 * y), t, t * X)
    assert_meets_tol(ghd.solve(state, t, t * X), exact)


@pytest.mark.parametrize(("q", "p"), [(1, 2), (1, 3), pytest.param(2, 3, marks=slow)])
@pytest.mark.parametrize("filled", ["field", "occupation"])
def test_the_domain_wall(q, p, filled):
    model = ghd.XXZ(f"cos({q}*pi/{p})")
    last_two = [0] * (model.species - 2) + [1, 1]
    full = ghd.thermal(model, 1, 40) if filled == "field" else ghd.from_occupation(model, last_two)
    solution, exact = ghd.solve(ghd.partition(ghd.vacuum(model), full), 1, X), spin_rays.melting_wall(q, p, X)
    assert_matches(model.magnetisation(solution), exact[0], 2 * TOL)
    assert_matches(model.spin_current(solution), exact[1], TOL)


def test_the_strings_are_all_that_can_bind():
    """A string (n, v) is normalisable if v sin(k gamma) sin((n - k) gamma) > 0 for all k from 1 to n - 1."""
    for ratio in {Fraction(q, p) for p in range(2, 25) for q in range(1, p)}:
        sines = np.sin(np.pi * float(ratio) * np.arange(ratio.denominator))
        strings = [(n, v) for n in range(1, len(sines)) for v in (1, -1)]
        bound = [(n, v) for n, v in strings if (v * sines[1:n] * sines[1:n][::-1] > 0).all()]
        assert sorted(GaplessStrings(ratio).species()) == sorted(bound)


def test_the_sign_of_the_magnetisation_jumps():
    model = ghd.XXZ(2)
    solution = ghd.solve(ghd.partition(ghd.gge(model, "j"), ghd.gge(model, "-0.8*j")), 1, X, tol=1e-6)
    exact = spin_rays.gapped_fields(2, 1, -0.8, X, nodes=512)
    assert exact[0].min() < -0.1 and exact[0].max() > 0.1
    assert_matches([model.magnetisation(solution), model.spin_current(solution)], exact, 1e-5)


@slow
def test_the_isotropic_chain_is_the_limit_of_gapped_ones():
    model, x = ghd.XXZ(1), np.array([0.4])
    solution = ghd.solve(ghd.partition(ghd.gge(model, "3*j"), ghd.gge(model, "-2*j")), 1, x, tol=1e-5)
    near = [spin_rays.gapped_fields(1 + 0.002 * step, 3, -2, x, nodes=12288) for step in (1, 2, 3)]
    exact = 3 * near[0] - 3 * near[1] + near[2]
    assert_matches([model.magnetisation(solution), model.spin_current(solution)], exact, 1e-5)


@slow
def test_the_isotropic_ground_state():
    solution = ghd.solve(ghd.ground_state(ghd.XXZ(1), 0), 0, 0, tol=1e-6)
    assert_matches([solution.density(), solution.charge("energy")], [0.5, -np.log(2)], 1e-6)


@slow
def test_a_smooth_isotropic_state_is_the_limit_of_gapped_ones():
    """The product against itself, with another rapidity and another rule for the kernel."""
    states = [ghd.thermal(ghd.XXZ(delta), 1, "-4 + exp(-x^2)") for delta in (1, 1.01, 1.02)]
    isotropic, near, far = (ghd.solve(state, 1, 0.3, tol=1e-4).density() for state in states)
    assert_matches(isotropic, 2 * near - far, 1e-4)


@slow
def test_mirror_images_of_a_gapped_chain_stay_as_they_are():
    model, x = ghd.XXZ(2), np.array([-0.5, -0.01, 0, 0.01, 0.5])
    solution = ghd.solve(ghd.partition(*(ghd.thermal(model, 0.1, mu) for mu in (-2, 2))), 1, x, tol=1e-8)
    assert_matches(solution.density(), 0.5 + np.sign(x) * (spin_chain.thermodynamics(2, 0.1, 2, 11)[0] - 0.5), 1e-8)


def junction(model, sign, fields=(1, -0.3)):
    return ghd.partition(ghd.thermal(model, 1, sign * fields[0]), ghd.thermal(model, 2, sign * fields[1]))


@slow
@pytest.mark.parametrize(("delta", "fields", "tol"), [(0.5, (1, -0.3), TOL), (2, (0.1, -0.3), 1e-6)])
def test_reversing_the_field_reverses_the_spins(delta, fields, tol):
    """The product against itself, though it treats the two signs differently."""
    model = ghd.XXZ(delta)
    up, down = (ghd.solve(junction(model, sign, fields), 1, X[1:4], tol=tol) for sign in (1, -1))
    assert_matches(model.magnetisation(up), -model.magnetisation(down), 10 * tol)
    assert_matches(model.spin_current(up), -model.spin_current(down), 10 * tol)
    assert_matches(up.current(model.energy), down.current(model.energy), 10 * tol)


@slow
def test_a_field_that_passes_through_zero_conserves_the_spin():
    state = ghd.gge(ghd.XXZ(20), "-1.5*tanh(x)*j")
    assert_balanced(state, "density", 1.5, -0.1, 1, 1e-6, order=10)


@pytest.mark.parametrize(("delta", "mu"), [(2, 0), pytest.param(2, 4, marks=slow), pytest.param(-0.5, 2, marks=slow)])
def test_covariances_against_exact_diagonalisation(delta, mu):
    state, (energy, particles) = ghd.thermal(ghd.XXZ(delta), 0.1, mu), spin_chain.spectrum(delta, 11)
    exact = np.cov([particles, energy], aweights=np.exp(-0.1 * (energy - mu * particles)), bias=True) / 11
    pairs = [("density", "density"), ("density", "energy"), ("energy", "energy")]
    assert_matches([ghd.gge_covariance(state, *pair, 0, 0, tol=1e-7) for pair in pairs], exact.flat[[0, 1, 3]], 1e-7)


@slow
def test_spin_transport_at_half_filling_is_diffusive():
    """Gopalakrishnan and Vasseur, arXiv:1812.02701, give the diffusion constant. The susceptibility is 1/4."""
    state, eta, s = ghd.gge(ghd.XXZ(2), 0), np.arccosh(2), np.arange(1, 60)
    diffusion = 2 * np.sinh(eta) / (9 * np.pi) * (1 + s) @ ((s + 2) / np.sinh(eta * s) - s / np.sinh(eta * (s + 2)))
    assert_matches(ghd.onsager(state, "density", "density", 0, 0, tol=1e-6), 2 * diffusion / 4, 1e-6)
    assert abs(ghd.drude_weight(state, "density", "density", 0, 0, tol=1e-4)) < 1e-8


@slow
def test_the_onsager_coefficient_at_the_isotropic_point_is_the_limit_from_above():
    """Both sides are ghdspec's, but those above have other rapidities, and no pairs are left out."""

    def spin(delta, tol, mu=-4):
        return ghd.onsager(ghd.thermal(ghd.XXZ(delta), 1, mu), "density", "density", 0, 0, tol=tol)

    near, far = (spin(np.cosh(eta), 1e-6) for eta in (0.05, 0.1))
    for mu in (-4, 4):
        assert_matches(spin(1, 1e-3, mu), near + (near - far) / 3, 1e-3)


@pytest.mark.parametrize("crowding", [-5, 0, 4])
def test_the_onsager_coefficient_of_dilute_magnons_at_the_isotropic_point(crowding):
    state = ghd.from_occupation(ghd.XXZ(1, strings=1), f"1e-8*exp(-({crowding})*(1 + cos(lam)) - 10)")
    expected = dilute_magnons(lambda lam: 1e-8 * np.exp(-crowding * (1 + np.cos(lam)) - 10))
    assert abs(ghd.onsager(state, "density", "density", 0, 0, tol=1e-3) / expected - 1) < 1e-3


@pytest.mark.parametrize(
    ("n", "h"),
    [
        ("1e-8*exp(-30*(1 + cos(lam)))", "density"),
        ("1e-8*exp(-1e5*(1 + cos(lam))) + 1e-12", "density"),
        ("1e-8", "exp(-1e5*(1 + cos(lam)))"),
    ],
)
def test_weight_that_crowds_where_pairs_are_left_out_is_refused(n, h):
    with pytest.raises(ghd.ConvergenceError, match="cold ferromagnet"):
        ghd.onsager(ghd.from_occupation(ghd.XXZ(1, strings=1), n), h, h, 0, 0, tol=1e-3)


def test_the_onsager_coefficient_at_the_isotropic_point_names_the_tol_that_it_can_meet():
    with pytest.raises(ghd.ConvergenceError, match=r"tol=0\.001"):
        ghd.onsager(ghd.thermal(ghd.XXZ(1), 1, -4), "density", "density", 0, 0)


@slow
@pytest.mark.parametrize(
    ("odd", "measure"),
    [
        (0, lambda state: ghd.correlation(state, "density", "density", 1, [-0.3, 0.06], 0.5, 0.02, tol=1e-4)),
        (1, lambda state: ghd.correlation_jump(state, "density", "energy", 1, 0.05, tol=1e-4)),
        (1, lambda state: ghd.perturb(state, "exp(-x^2 - 5*j)", 1, [-0.3, 0.2], tol=1e-4).density()),
        (1, lambda state: ghd.response(state, "density", 1, [-0.5, 0.3], -0.3, 0.2, tol=1e-4)),
    ],
    ids=["correlation", "jump", "perturbation", "response"],
)
def test_fluctuations_of_reversed_spins(odd, measure):
    """The product against itself: merged strings with the spins down, and separate ones with the spins up."""
    separate = measure(junction(ghd.XXZ(3, strings=9), -1, (1.8, 1)))
    assert_matches(measure(junction(ghd.XXZ(3), 1, (1.8, 1))), (-1) ** odd * separate, 2e-4)


@slow
def test_strings_are_listed_one_by_one_without_a_field():
    state, lengths = ghd.gge(ghd.XXZ(3), 0), np.arange(1, 25)
    assert_matches(ghd.solve(state, 0, 0, tol=1e-6).occupation(0.3), 1 / (lengths + 1) ** 2, 1e-6)


@slow
def test_a_charge_that_tells_long_strings_apart():
    """The product against itself, with and without merging."""
    states = (ghd.gge(ghd.XXZ(3, strings=count), "1.2*j") for count in (None, 20))
    assert_matches(*(ghd.solve(state, 0, 0, tol=1e-6).charge("j^2") for state in states), 1e-6)


@slow
def test_a_saved_jump_is_rebuilt(tmp_path):
    model = ghd.XXZ(4)
    solution = ghd.solve(junction(model, 1), 1, [-0.3, 0.3], tol=1e-5)
    solution.save(tmp_path / "jump.nc")
    assert_matches(model.spin_current(ghd.load(tmp_path / "jump.nc")), model.spin_current(solution), 1e-5)


def test_dilute_magnons_of_a_gapped_chain_stream_freely():
    model, delta, beta, mu = ghd.XXZ(2), 2, 1, -30
    solution = ghd.solve(ghd.partition(ghd.thermal(model, beta, mu), ghd.vacuum(model)), 1, X)
    exact = spin_chain.free_fermion_partition((beta, mu + delta), (beta, -200), 1, X)
    assert_matches(solution.density(), exact.density(), TOL)


def test_the_ground_state_of_free_fermions():
    model = ghd.XXZ(0)
    for mu in (-0.6, 0.4):
        solution = ghd.solve(ghd.ground_state(model, mu), 1, 0)
        assert_matches(solution.density(), np.arccos(-mu) / np.pi, TOL)
        assert_matches(solution.charge(model.energy), -np.sqrt(1 - mu**2) / np.pi, TOL)


@pytest.mark.slow
def test_the_ground_state_at_half_filling():
    """At delta = 1/2 the energy per site is exactly -3/8, and the Hamiltonian subtracts delta/4."""
    model = ghd.XXZ(0.5)
    solution = ghd.solve(ghd.ground_state(model, 0), 0, 0)
    assert_matches([solution.density(), solution.charge(model.energy)], [0.5, -0.5], TOL)


@slow
@pytest.mark.parametrize("mu", [-0.2, 0, 0.2])
def test_the_gapped_ground_state_is_half_full(mu):
    """Its energy is Walker's series."""
    eta, k = np.arccosh(2), np.arange(1, 30)
    solution = ghd.solve(ghd.ground_state(ghd.XXZ(2), mu), 0, 0, tol=1e-7)
    energy = -np.sinh(eta) * (0.5 + 2 * np.sum(1 / (1 + np.exp(2 * k * eta))))
    assert_matches([solution.density(), solution.charge("energy")], [0.5, energy], 1e-7)


@pytest.mark.parametrize("mu", [0.5, "tanh(x)", "-1 + 2*exp(-100*(x - 30)^2)"])
def test_a_cut_off_never_gives_the_wrong_sign(mu):
    with pytest.raises(ghd.InputError, match="sign of the magnetisation"):
        ghd.solve(ghd.thermal(ghd.XXZ(2, strings=4), 1, mu), 0, 0)


def test_too_slow_a_fall_with_the_length_is_refused():
    with pytest.raises(ghd.ConvergenceError, match="strings="):
        ghd.solve(ghd.from_occupation(ghd.XXZ(2), "1/(j + 1)^2"), 0, 0)


@pytest.mark.parametrize("method", ["magnetisation", "spin_current"])
def test_spin_observables_need_a_solution_of_the_same_chain(method):
    observe = getattr(ghd.XXZ(0.5), method)
    for other in (ghd.LiebLiniger(1), ghd.XXZ(0)):
        with pytest.raises(ghd.InputError, match="is a solution of"):
            observe(ghd.solve(ghd.vacuum(other), 0, 0))
    empty = ghd.vacuum(ghd.XXZ("cos(pi/3)"))
    with pytest.raises(ghd.InputError, match="solution is needed"):
        observe(empty)
    assert observe(ghd.solve(empty, 0, 0)) == {"magnetisation": 0.5, "spin_current": 0}[method]


def test_a_rounded_anisotropy_points_to_the_exact_string():
    with pytest.raises(ghd.InputError, match=r'nearest.*"cos\(pi/4\)".*pass the string'):
        ghd.XXZ(0.7071)
