"""The Lieb-Liniger kernel from two-body scattering, its integral, and the contraction bound."""

import sympy as sp
from _page import Page, run

import ghdspec as ghd
from ghdspec import lam, nu

c, m, Q = sp.symbols("c m Q", positive=True)
model = ghd.LiebLiniger(c, mass=m)


def bound(occupation: sp.Expr, kernel: sp.Expr = model.kernel) -> sp.Expr:
    """int phi n dnu/2pi, from the simple poles above the real axis. Its supremum over lam is Banach's q."""
    numerator, denominator = sp.fraction(sp.factor(kernel * occupation))
    poles = [root for part, _ in sp.factor_list(denominator)[1] for root in sp.roots(part, nu)]
    residues = [(numerator / denominator.diff(nu)).subs(nu, pole) for pole in poles if sp.im(pole) > 0]
    return sp.factor(sp.simplify(sp.I * sum(residues)))


def scattering(page: Page) -> None:
    """From the contact interaction to the kernel.

    Two bosons have H = -(d_1^2 + d_2^2)/2m + (c/m) delta(x_1 - x_2). For x_1 < x_2 the wave function
    is an incoming plus an outgoing plane wave. Integrating the Schroedinger equation across the contact
    gives (d_2 - d_1) psi = c psi at x_1 = x_2.
    """
    x1, x2, S = sp.symbols("x_1 x_2 S")
    psi = page.show("psi", sp.exp(sp.I * (lam * x1 + nu * x2)) + S * sp.exp(sp.I * (nu * x1 + lam * x2)))
    for name, charge, acting in [
        ("energy", model.energy, -(psi.diff(x1, 2) + psi.diff(x2, 2)) / (2 * m)),
        ("momentum", model.momentum, -sp.I * (psi.diff(x1) + psi.diff(x2))),
    ]:
        page.holds(f"the model's {name} adds up to that of psi", acting, (charge + charge.subs(lam, nu)) * psi)

    contact = (psi.diff(x2) - psi.diff(x1) - c * psi).subs({x1: 0, x2: 0})
    amplitude = page.show("S", sp.solve(contact, S)[0])
    phase = page.show("theta", model.phase)
    page.holds("S = -exp(i theta)", amplitude, -sp.expand_trig(sp.cos(phase) + sp.I * sp.sin(phase)))
    kernel = page.show("phi", sp.factor(-sp.I * amplitude.diff(lam) / amplitude))
    page.holds("the model's kernel is -i d log S/d lam", model.kernel, kernel)
    page.holds("it is the derivative of the model's phase", model.kernel, phase.diff(lam))


def contraction(page: Page) -> None:
    """The integral of the kernel, and the contraction bound.

    The map K -> x - vt + T N(K) has the derivative T n, since N' = n. In the supremum norm its
    Lipschitz constant is therefore q = sup over lam of int |phi| sup_x n dnu/2pi. Here phi is positive.
    """
    page.holds("int phi dnu = 2pi for every lam", page.show("I", 2 * sp.pi * bound(1)), 2 * sp.pi)
    winding = sp.limit(model.phase, nu, -sp.oo) - sp.limit(model.phase, nu, sp.oo)
    page.holds("which is the total change of the phase", winding, 2 * sp.pi)
    page.say("So q is at most sup n. A full Fermi sea between -Q and Q has n = 1, and yet it contracts:")
    primitive = -model.phase / (2 * sp.pi)
    sea = page.show("q", primitive.subs(nu, Q) - primitive.subs(nu, -Q))
    slope = page.show("q'", sp.factor(sea.diff(lam)))
    page.holds("lam = 0 is the only stationary point", sp.Matrix(sp.solve(slope, lam)), sp.Matrix([0]))
    gap = page.show("gap", 2 * sp.atan(c / Q) / sp.pi)
    page.holds("1 - q(0) and this positive gap have the same slope in Q", (1 - sea.subs(lam, 0) - gap).diff(Q))
    page.holds("and they agree at Q = c", (1 - sea.subs(lam, 0) - gap).subs(Q, c))


def admissible_states(page: Page) -> None:
    """Erratum 5: what the condition on the initial state bounds.

    In a uniform state of constant occupation n, shifting a guess K by a constant shifts its image by a
    multiple of that constant. The map contracts only if the multiple is below 1 in size. The paper's
    conditions amount to q < 1 with the two values of q refuted here.
    """
    n = sp.Symbol("n", positive=True)
    gain = page.show("gain", bound(n))
    page.fails("printed: q with the free density n/2pi in place of n", bound(n / (2 * sp.pi)), gain)
    page.holds("corrected: q with n", gain, n)
    page.say("With the kernel reversed, the gain changes sign and keeps its size.")
    reverse = -model.kernel
    size = abs(bound(n, reverse))
    page.fails("printed: q with phi for the reversed kernel", bound(n, reverse), size)
    page.holds("corrected: q with |phi|", bound(n, abs(reverse)), size)


def uniform_constant(page: Page) -> None:
    """Erratum 6: n < 1 at every rapidity is not enough.

    This occupation is below 1 everywhere, so the paper's strict inequality holds at every lam. But the
    supremum over lam is 1, and Banach's theorem needs a constant below 1.
    """
    n = page.show("n", nu**2 / (nu**2 + c**2))
    gain = page.show("gain", bound(n))
    page.holds("1 - gain is positive at every lam", 1 - gain, 2 * c**2 / (lam**2 + 4 * c**2))
    page.holds("q = 1 all the same", sp.limit(gain, lam, sp.oo), 1)


if __name__ == "__main__":
    run(scattering, contraction, admissible_states, uniform_constant)
