"""The sinh-Gordon kernel from its S-matrix, its integral, and its Lieb-Liniger limit."""

import sympy as sp
from _algebra import rational
from _page import Page, run

import ghdspec as ghd
from ghdspec import lam, nu

alpha, m = sp.symbols("alpha m", positive=True)
theta = sp.Symbol("theta", real=True)
model = ghd.SinhGordon(alpha, mass=m)
coupling = sp.sin(sp.pi * alpha)
S = (sp.sinh(theta) - sp.I * coupling) / (sp.sinh(theta) + sp.I * coupling)


def in_exponentials(expression: sp.Expr) -> sp.Expr:
    hyperbolic = expression.rewrite([sp.sinh, sp.cosh], sp.exp)
    logarithms = {rapidity: sp.log(sp.Dummy(positive=True)) for rapidity in (lam, nu, theta)}
    return rational(hyperbolic.subs(logarithms))


def scattering(page: Page) -> None:
    """From the S-matrix to the kernel.

    The model is defined by its two-body amplitude, a function of theta = lam - nu, with 0 < alpha < 1.
    """
    page.show("S", S)
    page.holds("S is unitary", S * S.subs(theta, -theta), 1)
    page.holds("S is crossing symmetric", S.subs(theta, sp.I * sp.pi - theta), S)
    phase = page.show("delta", model.phase)
    tangent = sp.tan(phase / 2)
    page.holds("S = -exp(i delta)", S.subs(theta, lam - nu), -(1 + sp.I * tangent) / (1 - sp.I * tangent))
    kernel = page.show("phi", sp.factor(-sp.I * S.diff(theta) / S))
    page.holds(
        "the model's kernel is -i d log S/d theta",
        model.kernel,
        kernel.subs(theta, lam - nu),
        by=in_exponentials,
    )
    page.holds("it is the derivative of the phase", model.kernel, phase.diff(lam), by=in_exponentials)
    page.holds("E^2 - P^2 = m^2", model.energy**2 - model.momentum**2, m**2, by=in_exponentials)
    page.holds("a boost shifts the rapidity: E' = P", model.energy.diff(lam), model.momentum)


def integral(page: Page) -> None:
    """The integral of the kernel.

    Substitute w = sinh(theta), and write s for the positive number sin(pi alpha). The kernel is positive
    and has the Lieb-Liniger integral, so Banach's q is again at most sup n.
    """
    w, s = sp.Symbol("w", real=True), sp.Symbol("s", positive=True)
    kernel = model.kernel.subs(coupling, s).subs(nu, 0).subs(lam, sp.asinh(w))
    integrand = page.show("f", sp.simplify(kernel * sp.asinh(w).diff(w)))
    page.holds("int phi = 2pi", sp.integrate(integrand, (w, -sp.oo, sp.oo)), 2 * sp.pi)


def slow_particles(page: Page) -> None:
    """The non-relativistic limit.

    Restore the speed of light 1/epsilon, hold the momenta lam and nu fixed, and let the coupling vanish
    as pi alpha = epsilon c/m. The rapidities are epsilon lam/m and epsilon nu/m.
    """
    epsilon, c = sp.symbols("epsilon c", positive=True)
    scaled = {lam: epsilon * lam / m, nu: epsilon * nu / m, alpha: epsilon * c / (sp.pi * m)}
    bosons = ghd.LiebLiniger(c, mass=m)
    for name, relativistic, expected in [
        ("P", model.momentum / epsilon, bosons.momentum),
        ("E", (model.energy - m) / epsilon**2, bosons.energy),
        ("phi", model.kernel * epsilon / m, bosons.kernel),
    ]:
        limit = page.show(name, sp.limit(relativistic.xreplace(scaled), epsilon, 0))
        page.holds(f"{name} tends to that of Lieb-Liniger", limit, expected)


if __name__ == "__main__":
    run(scattering, integral, slow_particles)
