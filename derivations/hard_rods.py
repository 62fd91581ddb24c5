"""Closed forms for hard rods of length d, with a continuum of rapidities and an arbitrary density."""

import _hard_rod_forms as closed
import sympy as sp
from _page import Page, run
from correlations import jump_integrand

import ghdspec as ghd
from ghdspec import lam, nu, x

d, m = sp.symbols("d m", positive=True)
lam0 = sp.Symbol("lambda_0", real=True)
model = ghd.HardRods(d, mass=m)
rho = sp.Function("rho")(x, lam)
h, g = sp.Function("h")(lam), sp.Function("g")(lam)
peak = sp.DiracDelta(lam - lam0)


def integrate(f: sp.Expr) -> sp.Expr:
    """The integral over rapidity, taken term by term, so that equal integrals look the same."""
    total = sp.S.Zero
    for term in sp.Add.make_args(sp.expand(f)):
        constant, varying = sp.factor_terms(term).as_independent(lam, as_Add=False)
        if varying.has(peak):
            total += constant * (varying / peak).subs(lam, lam0)
        elif constant != 0:
            total += constant * closed.charge(1, varying)
    return total


def scatter(f: sp.Expr) -> sp.Expr:
    """T f. The kernel is a constant, so T f is one too."""
    return model.kernel * integrate(f) / (2 * sp.pi)


rho_s = model.momentum.diff(lam) / (2 * sp.pi) + scatter(rho)
n = rho / rho_s


def dress(f: sp.Expr) -> sp.Expr:
    """Solve f^dr = f + T n f^dr, in which f^dr - f can only be a constant."""
    shift = sp.Dummy()
    return f + _solve_linear(shift - scatter(n * (f + shift)), shift)


def dress_transposed(f: sp.Expr) -> sp.Expr:
    """Solve f^drT = f + n T f^drT, in which f^drT - f can only be a multiple of n."""
    multiple = sp.Dummy()
    return f + n * _solve_linear(multiple - scatter(f + multiple * n), multiple)


def _solve_linear(equation: sp.Expr, unknown: sp.Symbol) -> sp.Expr:
    return sp.factor(-equation.subs(unknown, 0) / equation.diff(unknown))


def scattering(page: Page) -> None:
    """The kernel.

    The wave function of two rods at distance r vanishes when they touch, at r = d.
    """
    r, S = sp.symbols("r S")
    psi = page.show("psi", sp.exp(-sp.I * (lam - nu) * r / 2) + S * sp.exp(sp.I * (lam - nu) * r / 2))
    amplitude = page.show("S", sp.solve(psi.subs(r, d), S)[0])
    page.holds("S = -exp(i theta) with the model's phase", amplitude, -sp.exp(sp.I * model.phase), sp.simplify)
    page.holds("the model's kernel is -i d log S/d lam", model.kernel, -sp.I * amplitude.diff(lam) / amplitude)


def dressing(page: Page) -> None:
    """Dressing, density of states and effective velocity.

    By definition rho_s = P'/2pi + T rho and n = rho/rho_s. With a constant kernel each dressing equation
    is one linear equation for one number.
    """
    page.holds("rho_s = (1 - d int rho)/2pi", page.show("rho_s", rho_s), closed.rho_s(rho, d))
    page.holds("h^dr = h - d int rho h", page.show("h^dr", dress(h)), closed.dressed(h, rho, d))
    page.holds("h^drT = h - d rho int h", dress_transposed(h), h - d * rho * integrate(h))
    v_eff = page.show("v^eff", sp.factor(dress(model.energy.diff(lam)) / dress(model.momentum.diff(lam))))
    page.holds("v_eff = (lam - d int rho lam)/m(1 - d int rho)", v_eff, closed.v_eff(rho, d, m))
    page.holds("the particle current is the bare one", integrate(rho * v_eff), integrate(rho * lam) / m)

    printed = 2 * sp.pi * rho / (1 - sp.Symbol("a") * integrate(rho))
    page.fails("Erratum 10, printed: n with a length a of its own", n, printed)
    page.holds("Erratum 10, corrected: a = d", n, closed.occupation(rho, d))

    page.say("""Erratum 6: Banach's q = |int phi n|/2pi passes 1 when the rods cover half the line. The
        dressing above exists until they cover all of it, so q < 1 is not necessary.""")
    q = page.show("q", sp.factor(-scatter(n)))
    page.holds("q = 1 at half filling", q.xreplace({integrate(rho): 1 / (2 * d)}), 1)


def free_coordinate(page: Page) -> None:
    """The free coordinate.

    X = P'x + int phi Psi is the position less the length of all the rods to its left. The height obeys
    d_x Psi = rho and d_t Psi = -v_eff rho.
    """
    height = sp.Function("Psi")(x, lam)
    X = page.show("X", model.momentum.diff(lam) * x + 2 * sp.pi * scatter(height))
    page.holds("X = x - d int Psi", X, closed.free_coordinate(height, d))
    X_x = X.diff(x).xreplace({height.subs(lam, nu).diff(x): rho.subs(lam, nu)})
    page.holds("d_x X = 2pi rho_s", X_x, 2 * sp.pi * rho_s)
    v_eff = closed.v_eff(rho, d, m)
    X_t = page.show("X_t", sp.factor(2 * sp.pi * scatter(-v_eff * rho)))
    page.holds("along a characteristic X moves with the bare velocity", X_t + v_eff * X_x, lam / m)


def propagator(page: Page) -> None:
    """Erratum 8: the kernel G.

    In any model G = d_x B, with B = [s (delta - n phi/2pi)]^drT/2 and s = sgn(x - Y(t, x0, lam)).
    """
    s = sp.Function("s")(lam)
    B = dress_transposed(s.subs(lam, lam0) * peak - s * n * model.kernel / (2 * sp.pi)) / 2

    def terms(sign: sp.Expr) -> tuple[sp.Expr, ...]:
        free = 1 - d * integrate(rho)
        own = sign.subs(lam, lam0) * (peak - d * rho)
        return own, sign * d * rho / free, d**2 * rho * integrate(sign * rho) / free

    own, crossed, dragged = terms(s)
    page.fails("printed: no 1/2, and the signs + - +", B, own - crossed + dragged)
    page.holds("corrected: the signs + + -", B, page.show("B", (own + crossed - dragged) / 2))

    page.say("Far to the right s = 1 and far to the left s = -1, so int G dx = 2B must be the delta put in.")
    own, crossed, dragged = terms(sp.S.One)
    page.fails("the printed bracket conserves particles", own - crossed + dragged, peak)
    page.holds("the corrected bracket conserves particles", own + crossed - dragged, peak)


def correlations(page: Page) -> None:
    """The peak and the jump of the correlator.

    Take the general results of correlations.py. Classical particles have gamma = n log n - n.
    """
    occupation = sp.Symbol("n")
    entropy = occupation * sp.log(occupation) - occupation
    variance = page.show("w", rho_s / entropy.diff(occupation, 2).subs(occupation, n))
    h_dr, g_dr = dress(h), dress(g)
    weight = integrate(variance * h_dr * g_dr)
    page.holds("the weight of the peak", weight, page.show("peak", closed.gge_covariance(h, g, rho, d)))
    jump = integrate(jump_integrand(variance, h_dr, g_dr))
    page.holds("the jump", jump, page.show("jump", closed.correlation_jump(h, g, rho, d)))


if __name__ == "__main__":
    run(scattering, dressing, free_coordinate, propagator, correlations)
