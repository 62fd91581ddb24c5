"""GHD for three discrete rapidities with an arbitrary kernel T = phi/2pi, momentum P and energy E."""

import sympy as sp
from _gas import (
    SIZE,
    T,
    constants,
    dE,
    density,
    density_of_states,
    dP,
    dress,
    fields,
    functions,
    inverse,
    put,
    t,
    times,
    to_modes,
    velocity,
    x,
)
from _page import Page, run

n = fields("n", t, x)
rho, rho_s, v = density(n), density_of_states(n), velocity(n)


def continuity(charge: sp.Matrix, speed: sp.Matrix) -> sp.Matrix:
    return charge.diff(t) + times(speed, charge).diff(x)


def equation_of_state(page: Page) -> None:
    """The equation of state.

    By definition rho_s = P'/2pi + T rho and n = rho/rho_s, and v_eff is the bare velocity plus the
    shifts collected in collisions. Both equations are linear, and the dressing f^dr = f + T n f^dr
    solves them.
    """
    page.show("T", T)
    page.holds("rho_s = P'^dr/2pi solves its definition", rho_s, dP / (2 * sp.pi) + T * rho)

    r, w = constants("rho"), constants("v")
    shifts = [sum(2 * sp.pi * T[i, j] * r[j] * (w[j] - w[i]) for j in range(SIZE)) for i in range(SIZE)]
    collisions = page.show("0", dE + sp.Matrix(shifts) - times(dP, w))
    page.holds("v_eff = E'^dr/P'^dr solves the collision equation", put(put(collisions, r, rho), w, v))


def riemann_invariant(page: Page) -> None:
    """The occupation is a Riemann invariant.

    Put rho = n P'^dr/2pi into d_t rho + d_x(v_eff rho), and apply the invertible matrix R = 1 - nT.
    Each row then holds the derivatives of one occupation only, so GHD is equivalent to
    d_t n + v_eff d_x n = 0.
    """
    modes = page.show("R", to_modes(n))
    page.holds(
        "R (d_t rho + d_x(v_eff rho)) = rho_s (d_t n + v_eff d_x n)",
        modes * continuity(rho, v),
        times(rho_s, n.diff(t) + times(v, n.diff(x))),
    )


def conservation(page: Page) -> None:
    """Charges and entropy are conserved.

    Remove d_t n with the transport equation: rho_s obeys a continuity equation too. Hence so does
    rho_s alpha(n), for any function alpha, a different one at each rapidity. A charge h has alpha = n h.
    An entropy has alpha = -gamma(n), whatever the statistics.
    """
    page.holds("rho_s is conserved", put(continuity(rho_s, v), n.diff(t), -times(v, n.diff(x))))

    space, speed = fields("rho^s", t, x), fields("v", t, x)

    def on_shell(alpha: sp.Matrix) -> sp.Matrix:
        balance = put(continuity(times(space, alpha), speed), n.diff(t), -times(speed, n.diff(x)))
        return put(balance, space.diff(t), -times(speed, space).diff(x))

    page.holds("rho_s alpha(n) is conserved", on_shell(page.show("alpha", functions("alpha", n))))
    page.holds("every charge is conserved", on_shell(times(n, constants("h"))))
    fermions = n.applyfunc(lambda m: -m * sp.log(m) - (1 - m) * sp.log(1 - m))
    page.holds("the Yang-Yang entropy is conserved", on_shell(page.show("alpha", fermions)))


def fixed_point(page: Page) -> None:
    """The fixed point solves GHD.

    Let K(t, x) solve K = P'x - E't + T N(K), for arbitrary functions N, and call n = N'(K). Implicit
    differentiation gives the derivatives of K, and with them those of n and of the height N(K)/2pi.
    """
    K = fields("K", t, x)
    N = functions("N", K)
    residual = page.show("0", dP * x - dE * t + T * N - K)
    slope = sp.Matrix([N[i].diff(K[i]) for i in range(SIZE)])

    def implicit_derivative(coordinate: sp.Symbol) -> sp.Matrix:
        matrix, source = sp.linear_eq_to_matrix(residual.diff(coordinate), list(K.diff(coordinate)))
        return inverse(matrix) * source

    K_t, K_x = implicit_derivative(t), implicit_derivative(x)
    page.holds("d_x K = P'^dr", K_x, dress(dP, slope))
    page.holds("d_t K = -E'^dr", K_t, -dress(dE, slope))

    def derivative(field: sp.Matrix, coordinate: sp.Symbol) -> sp.Matrix:
        return put(put(field.diff(coordinate), K.diff(t), K_t), K.diff(x), K_x)

    height, current = N / (2 * sp.pi), times(velocity(slope), density(slope))
    page.holds("the slope of the height is rho", derivative(height, x), density(slope))
    page.holds("the height falls at the rate v_eff rho", derivative(height, t), -current)
    page.holds("d_t n + v_eff d_x n = 0", derivative(slope, t) + times(velocity(slope), derivative(slope, x)))
    page.say("The two mixed derivatives of the height are equal, which is d_t rho + d_x(v_eff rho) = 0.")


def equivalent_forms(page: Page) -> None:
    """The K form and the X form are equivalent.

    The normal coordinate solves X = P'x + 2pi T Psi(X - E't), where Psi is the initial height in free
    space. Let C be its value at t = x = 0. The shift X = K + E't + C and the function
    N(k) = 2pi (Psi(k + C) - Psi(C)) turn either equation into the other.
    """
    K, C = constants("K"), constants("C")

    def residual(X: sp.Matrix, time: sp.Expr, place: sp.Expr) -> sp.Matrix:
        return dP * place + 2 * sp.pi * T * functions("Psi", X - dE * time) - X

    N = page.show("N", 2 * sp.pi * (functions("Psi", K + C) - functions("Psi", C)))
    page.holds(
        "the K equation is the X equation at (t, x) less the X equation at (0, 0)",
        dP * x - dE * t + T * N - K,
        residual(K + dE * t + C, t, x) - residual(C, 0, 0),
    )


if __name__ == "__main__":
    run(equation_of_state, riemann_invariant, conservation, fixed_point, equivalent_forms)
