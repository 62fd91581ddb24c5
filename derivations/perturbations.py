"""The kernel G that evolves perturbations, for three discrete rapidities and an arbitrary kernel."""

import _gas as gas
import sympy as sp
from _gas import SIZE, T, constants, dE, dP, fields, functions, inverse, put, t, times, to_modes, x
from _page import Page, run

epsilon = sp.Symbol("epsilon")
n = fields("n", t, x)
v = gas.velocity(n)


def variation(field: sp.Matrix, change: sp.Matrix) -> sp.Matrix:
    """The first-order change of a function of the occupation."""
    return field.jacobian(n) * change


def normal_modes(page: Page) -> None:
    """Normal modes.

    Vary the occupation in rho and in the current j = v_eff rho. The matrix R = 1 - nT diagonalises both
    variations, so the flux Jacobian dj/drho is A = R^-1 v_eff R.
    """
    R, change = page.show("R", to_modes(n)), constants("dn")
    rho, rho_s = gas.density(n), gas.density_of_states(n)
    d_rho, d_current = variation(rho, change), variation(times(v, rho), change)
    page.holds("R drho = rho_s dn", R * d_rho, times(rho_s, change))
    page.holds("R dj = v_eff rho_s dn", R * d_current, times(v, times(rho_s, change)))

    direct, indirect = times(gas.dress(dP, n), change), times(n, T * d_rho)
    page.fails("Erratum 11, printed: drho = 1^dr dn + n T drho", d_rho, direct + indirect)
    page.holds("Erratum 11, corrected: drho = 1^dr dn/2pi + n T drho", d_rho, direct / (2 * sp.pi) + indirect)


def response(page: Page) -> None:
    """The response of the fixed point.

    The height solves Psi = F(P'x - E't + 2pi T Psi), where F is the initial height in free space and
    n = 2pi F'. Change F by epsilon f and keep the first order: R dPsi = f(K). So each entry of R dPsi
    keeps its value along the characteristic of its own rapidity.
    """
    height, change, K = constants("Psi"), constants("dPsi"), constants("K")
    moved = K + epsilon * 2 * sp.pi * T * change
    residual = height + epsilon * change - functions("F", moved) - epsilon * functions("f", moved)
    first_order = page.show("0", residual.diff(epsilon).subs(epsilon, 0).doit())
    occupation = sp.Matrix([2 * sp.pi * functions("F", K)[i].diff(K[i]) for i in range(SIZE)])
    page.holds("R dPsi = f(K)", first_order, to_modes(occupation) * change - functions("f", K))


def evolution(page: Page) -> None:
    """G solves the linearised equation.

    Let u(t, x) be the origin of the characteristic through (t, x), and H the initial dPsi. Row I of R
    holds n_I only, so it is the same at (0, u_I) and at (t, x). Hence dPsi = R^-1 m, with
    m_I = sum_J R_IJ(t, x) H_J(u_I). A step H at x0 gives the paper's G = d_x dPsi. The linearised
    equation, integrated once over x, is d_t dPsi + A d_x dPsi = 0.
    """
    u = fields("u", t, x)
    R = to_modes(n)

    def modes(rows: sp.Matrix) -> sp.Matrix:
        return sp.Matrix([rows[i, :].dot(fields("H", u[i])) for i in range(SIZE)])

    def linearised(change: sp.Matrix) -> sp.Matrix:
        # n and u move with the same velocities w; nothing else about v_eff enters.
        w = constants("v")
        residual = R * change.diff(t) + times(w, R * change.diff(x))
        for invariant in (n, u):
            residual = put(residual, invariant.diff(t), -times(w, invariant.diff(x)))
        return residual

    page.show("m_1", modes(R)[0])
    change = inverse(R) * modes(R)
    page.holds("at t = 0, where u = x, dPsi = H", put(change, u, sp.Matrix([x] * SIZE)), fields("H", x))
    page.holds("Erratum 12, corrected: with R(t, x) in m, d_t dPsi + A d_x dPsi = 0", linearised(change))
    printed = inverse(R) * modes(to_modes(fields("n^0", x)))
    page.fails("Erratum 12, printed: the same with R(0, x) in m", linearised(printed))


def origins(page: Page) -> None:
    """How characteristics spread.

    Take the first rapidity. Its origin solves K(0, u) = K(t, x).
    Differentiate, with d_x K = P'^dr and d_t K = -E'^dr.
    """
    u, K, K0 = sp.Function("u")(t, x), sp.Function("K")(t, x), sp.Function("K^0")
    matching = page.show("0", K0(u) - K)
    initial = constants("n^0")
    slopes = {
        K0(u).diff(u): gas.dress(dP, initial)[0],
        K.diff(x): gas.dress(dP, n)[0],
        K.diff(t): -gas.dress(dE, n)[0],
    }
    u_t, u_x = (sp.solve(matching.diff(c), u.diff(c))[0].xreplace(slopes) for c in (t, x))
    page.holds("d_t u + v_eff d_x u = 0", u_t + v[0] * u_x)
    page.holds(
        "rho_s(0, u) d_x u = rho_s(t, x)",
        gas.density_of_states(initial)[0] * u_x,
        gas.density_of_states(n)[0],
    )


if __name__ == "__main__":
    run(normal_modes, response, origins, evolution)
