"""Smooth gases under forces, against exact solutions, conservation laws and particles."""

import numpy as np
import pytest
import sympy
from independent.gaussians import Gaussian
from independent.trap_stepper import TrapStepper, lorentzian
from independent.trapped_rods import trapped_profile
from scipy.integrate import solve_ivp
from scipy.special import voigt_profile
from support import assert_matches

import ghdspec as ghd
from ghdspec.dynamics.frame import Frame
from ghdspec.dynamics.galilean import GalileanGas
from ghdspec.dynamics.grid import Axis, Cloud
from ghdspec.dynamics.interaction import Ballistic
from ghdspec.dynamics.limits import Work
from ghdspec.dynamics.potential import Potential
from ghdspec.dynamics.smooth import Flow
from ghdspec.dynamics.stepping import Stepper

BOSE = ghd.LiebLiniger(c=1)
CLOUD = "0.2*exp(-x^2/2 - (lam - 0.5)^2/2)"
CRADLE = "0.2*exp(-x^2/2)*(exp(-2*(lam - 2)^2) + exp(-2*(lam + 2)^2))"
NO_FORCE = "x/10^30"  # a potential that is 0 would go to the quadrature
X, LAM = np.linspace(-3, 3, 13), np.array([-1.7, -0.2, 0.4, 1.3])


def assert_meets(solution, exact):
    error = np.abs(solution.density() - exact).max() / np.max(exact)
    assert error <= solution.error.max() <= solution.tol


@pytest.fixture(scope="module")
def cloud():
    return ghd.from_rho(BOSE, CLOUD)


@pytest.fixture(scope="module")
def stepped_and_exact(cloud):
    return ghd.solve(cloud, 0.6, X / 2, potential=NO_FORCE), ghd.solve(cloud, 0.6, X / 2, tol=1e-6)


@pytest.mark.parametrize(
    "name, arguments",
    [
        ("density", ()),
        ("charge", ("energy",)),
        ("charge", ("abs(lam - 0.3)",)),
        ("current", ("Heaviside(lam - 0.3)",)),
        ("entropy", ()),
        ("g2", ()),
        ("g3", ()),
        ("rho", (LAM,)),
        ("occupation", (LAM,)),
        ("rho_s", (LAM,)),
        ("v_eff", (5 * LAM,)),
        ("dress", ("abs(lam)", LAM)),
    ],
)
def test_without_a_force_the_steps_give_the_quadrature(stepped_and_exact, name, arguments):
    assert_matches(*(getattr(solution, name)(*arguments) for solution in stepped_and_exact), 1e-4)


def test_the_order_of_the_steps_is_eight():
    """The product against itself with far shorter steps, on one grid."""
    gas, axis = GalileanGas(BOSE), Axis(-8, 8, 80)
    rho = 0.2 * np.exp(-(axis.nodes[:, None, None] ** 2) / 2 - (axis.nodes - 0.5) ** 2 / 2)

    def evolve(steps):
        state = Cloud(gas, axis, axis, rho, 1e-13)
        for start in 0.6 * np.arange(steps) / steps:
            frame = Frame(gas, (0.0, 0.0), 0.0, 1.0, 0.6 / steps)
            flow = Flow(state, frame, Potential("x^2/2 + cos(x + t)/2"), start, Work(), False)
            step = Stepper().step(flow, flow.modes, frame.duration, rate=0, error=1e6)
            state = flow.cloud_at(step.length, step.end)
        return state.rho

    steps, exact = np.array([1, 2, 3, 4]), evolve(10)
    errors = [np.abs(evolve(count) - exact).max() for count in steps]
    assert -np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(8, abs=0.7)


@pytest.mark.parametrize("c", [2, pytest.param(0.1, marks=pytest.mark.slow)])
def test_a_displaced_cloud_oscillates_rigidly(c):
    """Kohn's theorem, forwards and backwards in time."""
    model, t = ghd.LiebLiniger(c), np.array([[-0.4], [0], [0.33], [0.34], [1.1]])
    solution = ghd.solve(ghd.thermal(model, 1, "1 - (x - 0.7)^2/2"), t, X, potential="x^2/2")
    assert_meets(solution, ghd.solve(ghd.thermal(model, 1, "1 - x^2/2"), 0, X - 0.7 * np.cos(t), tol=1e-8).density())


@pytest.mark.slow
def test_a_thermal_cloud_rests_in_a_double_well():
    state = ghd.thermal(BOSE, 2, "1 - x^4/4 + x^2/2")
    assert_meets(ghd.solve(state, 2, X, potential="x^4/4 - x^2/2", tol=1e-5), ghd.solve(state, 0, X).density())


@pytest.mark.slow
def test_number_energy_and_entropy_are_conserved(cloud):
    x = np.linspace(-8, 8, 161)
    solution = ghd.solve(cloud, [[0], [2.5]], x, potential="x^2/2 - cos(x)/2", tol=1e-5)
    energy = solution.charge("energy") + (x**2 / 2 - np.cos(x) / 2) * solution.density()
    for density in (solution.density(), energy, solution.entropy()):
        before, after = np.trapezoid(density, x)
        assert after == pytest.approx(before, rel=1e-5)
        assert np.abs(density[1] - density[0]).max() > 0.05 * density.max()


@pytest.mark.slow
def test_a_uniform_force_is_a_boost_and_the_box_follows_the_gas():
    state = ghd.from_rho(ghd.HardRods(0.5, mass=2), CLOUD)
    falling = ghd.solve(state, 2, X - 30, potential="30*x")
    free = ghd.solve(state, 2, X, tol=1e-8)
    assert_meets(falling, free.density())
    assert_matches(falling.rho(LAM - 60), free.rho(LAM), 1e-4)


@pytest.mark.slow
def test_time_runs_backwards_to_the_start(cloud):
    later = ghd.solve(cloud, 1.5, 0, potential="x^2/2 + x^4/50 + x*t/3").as_state()
    back = ghd.solve(later, -1.5, X, potential="x^2/2 + x^4/50 + x*(t + 1.5)/3")
    assert_meets(back, ghd.solve(cloud, 0, X).density())


@pytest.mark.slow
def test_newtons_cradle():
    """The values come from a Fourier grid with Runge-Kutta steps at two resolutions."""
    solution = ghd.solve(ghd.from_rho(BOSE, CRADLE), 2 * np.pi, [0, 0.5, 1, 2], potential="x^2/2 + x^4/200")
    assert_meets(solution, [0.5027199766850852, 0.43250052169084285, 0.2885717256436042, 0.07256994533409593])


@pytest.mark.slow
def test_hard_rods_follow_a_simulation_of_particles():
    edges, potential = np.linspace(-3, 3, 13), "x^2/2 - cos(x)/2"
    mean, noise = trapped_profile([Gaussian(0.2, 0, 1, 0.5, 1)], 0.8, lambda x: -x - np.sin(x) / 2, 2, edges)
    x = edges[:-1, None] + 0.25 * (1 + np.array([-1, 1]) / np.sqrt(3))
    rods, points = (
        ghd.solve(ghd.from_rho(ghd.HardRods(d), CLOUD), 2, x, potential=potential).density().mean(axis=1)
        for d in (0.8, 0)
    )
    # With 250 rods, diffusion still changes the profile by about 1e-3.
    assert (np.abs(rods - mean) < 4 * noise + 1e-3).all()
    assert np.abs(points - mean).max() > 50 * noise.max()


def test_a_pulse_far_shorter_than_a_step_is_felt():
    state = ghd.from_rho(ghd.HardRods(0), "exp(-x^2/2 - lam^2/2)")
    solution = ghd.solve(state, 0.5, X, potential="x^2/2 - x*exp(-(10^4*(t - 0.3))^2)*10^4/sqrt(pi)", tol=1e-3)
    assert_meets(solution, np.sqrt(2 * np.pi) * np.exp(-((X - np.sin(0.2)) ** 2) / 2))


@pytest.mark.slow
@pytest.mark.parametrize(
    "potential",
    [
        "x^2/2*(1 + Heaviside(t - 0.5))",
        ghd.x**2 / 2 * (1 + sympy.floor(2 * ghd.t)),
        lambda x, t: np.where(t < 0.5, x**2 / 2, x**2),
        lambda x, t: np.asarray(x, dtype=float) ** 2 / (1 + (t < 0.5)),
    ],
)
def test_every_way_of_switching_gives_the_scaling_solution(potential):
    """Free particles that start thermal breathe with b″ + ω²b = 1/b³."""
    b = solve_ivp(lambda t, y: [y[1], y[0] ** -3 - 2 * y[0]], (0.5, 0.9), [1, 0], rtol=1e-11, atol=1e-12).y[0, -1]
    solution = ghd.solve(ghd.from_rho(ghd.HardRods(0), "exp(-x^2/2 - lam^2/2)"), 0.9, X, potential=potential)
    assert_meets(solution, np.sqrt(2 * np.pi) * np.exp(-((X / b) ** 2) / 2) / b)


@pytest.mark.slow
@pytest.mark.parametrize("ripple", [0, 0.3])
def test_an_endless_gas_in_a_lattice(ripple):
    plain = TrapStepper(lorentzian(1), lambda x, t: np.sin(x) / 2, np.pi, 9, 32, 128)
    rho = plain.evolve(plain.thermal(1, 1 + ripple * np.sin(plain.x)), 0, 1)
    assert_meets(
        ghd.solve(ghd.thermal(BOSE, 1, f"1 + {ripple}*sin(x)"), 1, X, potential="cos(x)/2"), plain.charge(rho, X)
    )


@pytest.mark.slow
def test_two_species_of_different_mass_oscillate_together():
    model = ghd.Model(
        energy=["lam^2/2", "lam^2"],
        momentum=["lam", "2*lam"],
        number=[1, 2],
        kernel=[["2/(1 + (lam - nu)^2)", "-0.3"], ["-0.3", "exp(-(lam - nu)^2)"]],
    )
    solution = ghd.solve(ghd.thermal(model, 1, "-(x - 0.7)^2/2"), 1, X, potential="x^2/2")
    exact = ghd.solve(ghd.thermal(model, 1, "-x^2/2"), 0, X - 0.7 * np.cos(1))
    assert_meets(solution, exact.density())
    assert_matches(solution.rho(LAM - 0.7 * np.sin(1)), exact.rho(LAM), 1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The gas is far from one-dimensional")
def test_rubidium_obeys_kohns_theorem():
    gas, x = (
        ghd.ColdAtoms("Rb87", transverse_frequency="2.56 kHz", scattering_length="5.3 nm"),
        np.linspace(-300, 300, 25),
    )
    displaced, centred = (
        ghd.thermal(gas, temperature="560 nK", density="56/um", potential=gas.harmonic("8.8 Hz", at)) for at in (40, 0)
    )
    solution = ghd.solve(displaced, "20 ms", x, potential=gas.harmonic("8.8 Hz"), tol=1e-3)
    assert_meets(solution, ghd.solve(centred, 0, x - 40 * np.cos(2 * np.pi * 8.8 * 0.02), tol=1e-7).density())


@pytest.mark.parametrize("c", [1, 1e-2])
def test_the_kernel_is_exact_on_a_grid_that_does_not_resolve_it(c):
    axis = Axis(-9, 9, 48)
    scattered = GalileanGas(ghd.LiebLiniger(c)).scattering_matrix(axis.spacing, axis.size) @ voigt_profile(
        axis.nodes, 1, 0
    )
    assert_matches(scattered, voigt_profile(axis.nodes, 1, c), 1e-10)


def test_a_kernel_with_distant_peaks_is_exact_at_any_spacing():
    """Its entries vary too fast with the spacing for a polynomial, and it is not even between the two species."""
    peak = "exp(-(lam - nu {} 5)^2/0.02)/sqrt(0.02*pi)*2*pi"
    kernel = [["0", peak.format("-")], [peak.format("+"), "0"]]
    gas = GalileanGas(ghd.Model(energy=["lam^2/2"] * 2, momentum=["lam"] * 2, kernel=kernel))
    for axis in Axis(-14, 14, 80), Axis(-13, 13, 80):
        scattered = gas.scattering_matrix(axis.spacing, axis.size) @ np.tile(voigt_profile(axis.nodes, 1, 0), 2)
        assert_matches(scattered, voigt_profile(np.append(axis.nodes - 5, axis.nodes + 5), np.sqrt(1.01), 0), 1e-10)


@pytest.mark.parametrize("stiffness", [1.7, 0, -1.7])
def test_a_lens_follows_the_particles_of_its_frame(stiffness):
    gas, (position, rapidity) = GalileanGas(ghd.HardRods(0, mass=2)), (2.1, -0.4)
    frame = Frame(gas, (1.5, 0.8), 0.6, stiffness, 0.5)
    motion = solve_ivp(
        lambda t, y: [gas.velocity(y[1]), frame.acceleration(y[0])], (0, 0.3), [position, rapidity], rtol=1e-12, atol=0
    )
    lens, eta = frame.lens(0.3), rapidity - 0.8 - frame.lens(0).tilt * (position - 1.5)
    xi = position - 1.5 + lens.drift * eta
    seen = [lens.position + lens.scale * xi, lens.rapidity + lens.tilt * xi + eta / lens.scale]
    assert seen == pytest.approx(motion.y[:, -1], abs=1e-10)
    assert frame.lens(0.5).scale == pytest.approx(1)


@pytest.mark.parametrize("accuracy", [1e-3, 1e-6, 1e-10])
def test_the_dressing_on_fewer_nodes_is_that_on_all(accuracy):
    gas, x, lam = GalileanGas(BOSE), Axis(-8, 8, 48), Axis(-8, 8, 256)
    rho = 0.2 * np.exp(-(x.nodes[:, None] ** 2) / 2 - (lam.nodes - 0.5) ** 2 / 2) * (1 + np.cos(12 * lam.nodes) / 10)
    frame = Frame(gas, (0.0, 0.0), 0.0, 0.0, 0.1)
    interaction = Ballistic(Cloud(gas, x, lam, rho[:, None], accuracy), frame, Work())
    plain = TrapStepper(lorentzian(1), None, 8, 8, x.size, lam.size, accuracy=1e-14)
    current = interaction(rho.T[None], frame.lens(0))[1][0].T
    assert interaction.size < lam.size
    assert np.abs(current - (plain.velocity(rho) - lam.nodes) * rho).max() < accuracy * rho.max()


@pytest.mark.slow
def test_the_error_is_honest_in_a_lattice_that_winds_the_gas_up():
    """The lattice feeds the highest modes in every step, and the loose tolerance leaves it few of them."""
    state, t, x = ghd.from_rho(ghd.HardRods(0.64), CLOUD), np.arange(1.0, 6)[:, None], np.linspace(-6, 6, 97)
    loose, tight = (ghd.solve(state, t, x, potential="x^2/2 + 0.28*cos(1.34*x)", tol=tol) for tol in (1e-3, 1e-5))
    errors = np.abs(loose.density() - tight.density()).max(axis=1) / tight.density().max(axis=1)
    assert (errors <= loose.error.max(axis=1)).all()
