"""The delta peak and the jump of equal-time correlations, for three rapidities and a symmetric kernel."""

import sympy as sp
from _gas import SIZE, T, constants, dress, fields, inverse, put, to_modes, x
from _page import Page, run

y = sp.Symbol("y", real=True)
kernel = sp.Matrix(SIZE, SIZE, lambda i, j: T[min(i, j), max(i, j)])


def jump_integrand(variance: sp.Expr, h_dr: sp.Expr, g_dr: sp.Expr) -> sp.Expr:
    """What one rapidity adds to C(x = y+0) - C(x = y-0); the variance is rho_s/gamma''(n)."""
    return variance * (g_dr * h_dr.diff(x) - h_dr * g_dr.diff(x))


def singular_part(page: Page) -> None:
    """The peak and the jump.

    The initial state has <drho(a) drho(b)> = delta(a - b) C(a), so its heights have the covariance
    Gamma(min(a, b)), with Gamma' = C. Evolving both heights with G gives
    <q_h(x) q_g(y)> = d_x d_y sum_IJ h^dr_I(x) g^dr_J(y) R_I(x) Gamma(min(u_I(x), u_J(y))) R_J(y),
    where R_I is row I of R = 1 - nT. At t > 0 different rapidities come from different origins u, so
    only the terms I = J change branch at x = y. Take I = 1, and let D be its branch x > y less its
    branch x < y.
    """
    u, h_dr, g_dr = sp.Function("u"), sp.Function("h^dr"), sp.Function("g^dr")

    def covariance(a: sp.Expr) -> sp.Matrix:
        return sp.Matrix(SIZE, SIZE, lambda i, j: sp.Function(f"Gamma_{min(i, j) + 1}{max(i, j) + 1}")(a))

    def branch(earlier: sp.Symbol) -> sp.Expr:
        left, right = (to_modes(fields("n", place), kernel)[0, :] for place in (x, y))
        return h_dr(x) * g_dr(y) * (left * covariance(u(earlier)) * right.T)[0]

    page.show("R_1", to_modes(fields("n", x), kernel)[0, :])
    difference = branch(y) - branch(x)
    page.holds("D vanishes at x = y", difference.subs(y, x))

    page.say("""So d_x d_y (theta(x - y) D) = delta(x - y) d_y D + theta(x - y) d_x d_y D. At the origin u
        the state is a GGE, with C = R^-1 w R^-T and w = rho_s/gamma''(n). It shares n_1 with (t, x);
        its other occupations are arbitrary.""")
    w = constants("w")
    from_modes = inverse(to_modes(sp.Matrix([fields("n", x)[0], *constants("m")[1:]]), kernel))
    gge = from_modes * sp.diag(*w) * from_modes.T

    def on_diagonal(expression: sp.Expr) -> sp.Expr:
        return put(expression.subs(y, x).doit(), covariance(u(x)).diff(u(x)), gge)

    page.say("Since rho_s(0, u) d_x u = rho_s(t, x) and n is carried along, w_1 d_x u is w_1 at (t, x).")
    variance = w[0] * u(x).diff(x)
    peak = page.show("peak", variance * h_dr(x) * g_dr(x))
    page.holds("the weight of the peak is that of the local GGE", on_diagonal(difference.diff(y)), peak)
    jump = page.show("jump", jump_integrand(variance, h_dr(x), g_dr(x)))
    page.holds("this is the jump", on_diagonal(difference.diff(x, y)), jump)


def operator_form(page: Page) -> None:
    """The paper's form of the jump.

    Equation equ:corr_sing gives the jump of <rho rho> as M - M^T, with M = R^-1 (d_x n) T R^-1 w R^-T.
    It is antisymmetric, so a charge has no jump with itself.
    """
    n, w, h, g = fields("n", x), constants("w"), constants("h"), constants("g")
    h_dr, g_dr = dress(h, n, kernel), dress(g, n, kernel)
    gradient = sp.diag(*n.diff(x))
    page.holds("d_x h^dr = (T (d_x n) h^dr)^dr", h_dr.diff(x), dress(kernel * gradient * h_dr, n, kernel))

    from_modes = inverse(to_modes(n, kernel))
    page.holds("R^-T is the dressing", from_modes.T * h, h_dr)
    M = from_modes * gradient * kernel * from_modes * sp.diag(*w) * from_modes.T
    jump = sum(jump_integrand(w[i], h_dr[i], g_dr[i]) for i in range(SIZE))
    page.holds("h (M - M^T) g is the jump found above", (h.T * (M - M.T) * g)[0], jump)


if __name__ == "__main__":
    run(singular_part, operator_form)
