"""`digits=`: against closed forms and published digits, against itself at more digits, and against float64."""

import mpmath
import numpy as np
import pytest

import ghdspec as ghd

CLOUD = "exp(-x^2/2 - lam^2/2)/4"


@pytest.fixture(params=["gmpy2", "mpmath alone"])
def backend(request, monkeypatch):
    if request.param == "gmpy2":
        pytest.importorskip("gmpy2")
    monkeypatch.setenv("GHDSPEC_PLAIN", "0" if request.param == "gmpy2" else "1")


def distance(value, expected):
    with mpmath.workdps(60):
        return max(abs(a - mpmath.mpf(b)) for a, b in zip(np.ravel(value), np.ravel(expected), strict=True))


def rod_junction():
    rods = ghd.HardRods("0.4")
    return ghd.partition(ghd.from_rho(rods, "exp(-lam^2)/2"), ghd.from_rho(rods, "exp(-2*lam^2)/3"))


def joined_seas():
    model = ghd.LiebLiniger(3)
    return ghd.partition(ghd.ground_state(model, 2), ghd.ground_state(model, "0.5"))


def test_a_free_cloud_matches_its_closed_form_and_decimals_are_exact(backend):
    before = mpmath.mp.dps
    solution = ghd.solve(ghd.from_rho(ghd.HardRods(0), "0.1*exp(-x^2 - lam^2)"), 0.3, ["0.1", 0.7], digits=30)
    density = solution.density()
    assert mpmath.mp.dps == before and all(isinstance(value, mpmath.mpf) for value in density)
    with mpmath.workdps(50):
        width = mpmath.mpf("1.09")
        expected = [
            mpmath.sqrt(mpmath.pi / width) / 10 * mpmath.exp(-(mpmath.mpf(x) ** 2) / width) for x in ("0.1", "0.7")
        ]
    assert distance(density, expected) < 1e-31


def test_thermal_rods_match_the_lambert_function(backend):
    density = ghd.solve(ghd.thermal(ghd.HardRods(1), 2, "0.3"), 0, 0, digits=40).density()
    with mpmath.workdps(60):
        pressure = mpmath.lambertw(mpmath.exp(mpmath.mpf("0.6")) / mpmath.sqrt(4 * mpmath.pi))
        assert distance(density, pressure / (1 + pressure)) < 1e-41


def test_the_magnetisation_keeps_its_digits():
    chain = ghd.XXZ(3, strings=1)
    solution = ghd.solve(ghd.thermal(chain, 1, -1), 0, 0, digits=22)
    with mpmath.workdps(40):
        expected = mpmath.mpf("0.5") - solution.density()
    assert distance(chain.magnetisation(solution), expected) < 1e-25


def everything(state, **accuracy):
    """Every public quantity, by name."""
    solution, kernel = (
        ghd.solve(state, [0, 1], "0.2", **accuracy),
        ghd.propagator(state, 1, "0.5", "0.1", **accuracy),
    )
    contraction = ghd.contraction(state, 1, "0.2", **accuracy)
    resolved = ("rho", "occupation", "rho_s", "v_eff", "origin", "height", "normal_coordinate")
    return {name: getattr(solution, name)("0.3") for name in resolved} | {
        "density": solution.density(),
        "current": solution.current("abs(lam)"),
        "entropy": solution.entropy(),
        "dress": solution.dress("lam^2", 1),
        "characteristic": ghd.characteristic(state, 1, "0.5", "0.3", **accuracy),
        "regular": kernel.regular("0.2", "0.4"),
        "peaks": [peak.weight for peak in kernel.peaks("0.4")],
        "jumps": [jump.weight for jump in kernel.jumps("0.4")],
        "response": ghd.response(state, "lam", 1, "0.2", "0.5", 0, **accuracy),
        "covariance": ghd.gge_covariance(state, 1, "lam", 1, "0.2", **accuracy),
        "jump": ghd.correlation_jump(state, 1, "lam", 1, "0.2", **accuracy),
        "correlation": ghd.correlation(state, 1, "lam", 1, "0.2", 2, "-0.7", **accuracy),
        "rate": contraction.rate,
        "bound": contraction.bound,
    }


def assert_agree(first, second, tolerance):
    errors = {name: float(distance(first[name], second[name])) for name in first}
    assert {name: error for name, error in errors.items() if not error < tolerance} == {}


@pytest.mark.slow
@pytest.mark.parametrize("build", [rod_junction, joined_seas])
def test_every_quantity_agrees_with_float64_and_with_more_digits(build, monkeypatch):
    longer = everything(build(), digits=21)
    monkeypatch.setenv("GHDSPEC_PLAIN", "1")
    assert_agree(everything(build(), digits=16), longer, 1e-16)
    assert_agree(longer, everything(build()), 1e-10)


@pytest.mark.slow
def test_decimals_keep_the_ends_of_the_integral_over_origins(monkeypatch):
    monkeypatch.setenv("GHDSPEC_PLAIN", "1")
    value = ghd.correlation(rod_junction(), 1, "lam", 1, "0.2", 2, "-0.7", digits=12)
    assert float(value) == pytest.approx(-0.054173118029688, abs=1e-12)  # the product's own value with gmpy2


@pytest.mark.slow
def test_fluctuations_of_a_smooth_cloud_agree_with_float64():
    state = ghd.from_rho(ghd.HardRods("0.3"), CLOUD)

    def results(**accuracy):
        return {
            "perturbation": ghd.perturb(state, "x*exp(-x^2/2 - lam^2/2)", 1, "0.5", **accuracy).density(),
            "correlation": ghd.correlation(state, 1, 1, 1, "-0.5", 1, "0.5", **accuracy),
            "modes": ghd.mode_correlation(state, 1, "-0.5", "0.1", 1, "0.5", "0.3", **accuracy),
        }

    assert_agree(results(digits=14), results(tol=1e-12), 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("build", [joined_seas, rod_junction])
def test_thirty_and_forty_five_digits_agree_to_thirty(build):
    thirty, more = (ghd.solve(build(), 1, "0.4", digits=digits).density() for digits in (30, 45))
    assert distance(thirty, more) < 1e-30 * more
    assert distance(more, ghd.solve(build(), 1, 0.4).density()) < 1e-10 * more


@pytest.mark.slow
def test_forty_digits_of_the_gaussian_cloud():
    """The values come from an independent trapezoidal rule at 50 digits, with two step sizes."""
    state = ghd.from_rho(ghd.LiebLiniger(c=1), CLOUD)
    density = ghd.solve(state, "1", "0.5", digits=40).density()
    assert distance(density, "0.44326850701299928888178441217657457698801") < 1e-40
    jump = ghd.correlation_jump(state, 1, "lam", "1", "0.5", digits=40)
    assert distance(jump, "-0.0305378679660366276674180896414003721996192") < 1e-41
    rate = ghd.contraction(state, "1", "0.5", digits=40).rate
    assert distance(rate, "0.360113954420056349063197068084835199345739") < 1e-40


def test_a_typed_in_model_has_the_digits_of_the_built_in_one():
    typed = ghd.Model(energy="lam^2/2", momentum="lam", kernel="8/(16 + (lam - nu)^2)")
    first, second = (
        ghd.solve(ghd.ground_state(model, 1), 1, 0, digits=30).density() for model in (typed, ghd.LiebLiniger(4))
    )
    assert distance(first, second) < 1e-30


@pytest.mark.parametrize(
    "work",
    [
        lambda model: ghd.solve(ghd.thermal(model, lambda x: 1 + 0 * x), 1, 0, digits=20),
        lambda model: ghd.solve(ghd.from_rho(model, lambda x, lam: np.exp(-(x**2) - lam**2) / 9), 0, 0, digits=20),
        lambda model: ghd.solve(ghd.ground_state(model, 1), 0, 0, digits=20).charge(np.cos),
    ],
)
def test_a_callable_is_never_padded(work):
    with pytest.raises(ghd.InputError, match="cannot give 20 digits"):
        work(ghd.LiebLiniger(4))


@pytest.mark.parametrize("digits", [0, 2.5, "30", 1000, True])
def test_bad_digits(digits):
    with pytest.raises(ghd.InputError, match="digits must be"):
        ghd.solve(ghd.vacuum(ghd.HardRods(1)), 0, 0, digits=digits)


@pytest.mark.slow
def test_digits_of_varying_states_of_free_fermions():
    model = ghd.Model(energy="lam^2/2", momentum="lam", kernel=0, statistics="fermion")
    warm, cold = ghd.thermal(model, 1, "1 - x^2"), ghd.ground_state(model, "2 - x^2")
    densities = [ghd.solve(state, "0.5", "0.3", digits=17).density() for state in (warm, cold)]
    with mpmath.workdps(30):
        x, t = mpmath.mpf("0.3"), mpmath.mpf("0.5")
        filled = mpmath.quad(
            lambda v: 1 / (1 + mpmath.exp(v**2 / 2 - 1 + (x - v * t) ** 2)), mpmath.linspace(-12, 12, 25)
        )
        # The Fermi points are the two roots of v²/2 + (x − v t)² = 2.
        width = 2 * mpmath.sqrt((x * t) ** 2 - (0.5 + t**2) * (x**2 - 2)) / (0.5 + t**2)
        assert distance(densities, [filled / (2 * mpmath.pi), width / (2 * mpmath.pi)]) < 1e-17


@pytest.mark.slow
def test_digits_of_varying_states_with_interactions_agree_with_float64():
    model = ghd.LiebLiniger(3)
    for state, digits in [(ghd.thermal(model, 1, "1 - x^2"), 14), (ghd.ground_state(model, "2 + exp(-x^2)"), 6)]:
        long, short = ghd.solve(state, "0.5", "0.3", digits=digits), ghd.solve(state, 0.5, 0.3, tol=1e-12)
        assert distance(long.density(), short.density()) < 10.0**-digits + 1e-12


def test_digits_of_a_charge_whose_kink_depends_on_the_species():
    """∫ |λ − 1| e^(−λ²) dλ = √π erf(1) + 1/e"""
    solution = ghd.solve(ghd.from_rho(ghd.HardRods("0.3"), "exp(-x^2 - lam^2)"), 0, 0, digits=18)
    with mpmath.workdps(25):
        assert abs(solution.charge("Abs(lam - j)") - mpmath.sqrt(mpmath.pi) * mpmath.erf(1) - 1 / mpmath.e) < 1e-18
