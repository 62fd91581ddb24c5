"""Misprints in arXiv:2406.18322 that a uniform gas decides. The numbers are those of docs/errata.md."""

import sympy as sp
from _gas import SIZE, T, constants, density, density_of_states, dress, put, t, times, velocity, x
from _gas import dE as v
from _gas import dP as momentum_slope
from _page import Page, run

# The main text has P = lam, so E' is the bare velocity v.
one = sp.ones(SIZE, 1)
phi = 2 * sp.pi * T
n = constants("n")
rho, rho_s, v_eff = (put(f(n), momentum_slope, one) for f in (density, density_of_states, velocity))


def height(place: sp.Matrix) -> sp.Matrix:
    """The Psi whose slope is rho and which moves with v_eff."""
    return times(rho, place - v_eff * t)


def density_from_occupation(page: Page) -> None:
    """Erratum 1: the density from the occupation (equ:rho_from_n).

    By equ:rho_hat_rho the free density is rho/d_x X, with d_x X = 1 + int phi rho, and n is 2pi times it.
    """
    r = constants("rho")
    stretch = page.show("X'", one + phi * r)
    occupation = sp.Matrix([2 * sp.pi * r[i] / stretch[i] for i in range(SIZE)])
    page.fails("printed: rho = n (1 + int phi rho/2pi)", r, times(occupation, one + phi * r / (2 * sp.pi)))
    page.holds("corrected: rho = n (1 + int phi rho)/2pi", r, times(occupation, one + phi * r) / (2 * sp.pi))


def free_height(page: Page) -> None:
    """Erratum 2: the equation of the free height (equ:psi_hat_equ).

    In a uniform gas Psi = rho (x - v_eff t) and X = x + int phi Psi. The free height is Psi as a
    function of X.
    """
    X = x * one + phi * height(x * one)
    page.say("Its derivatives follow from those of Psi and X by the chain rule.")
    slope = sp.Matrix([rho[i] / X[i].diff(x) for i in range(SIZE)])
    rate = height(x * one).diff(t) - times(slope, X.diff(t))
    page.fails("printed: d_t Psi_free + v d_x Psi = 0", rate + times(v, rho))
    page.holds("corrected: d_t Psi_free + v d_x Psi_free = 0", rate + times(v, slope))


def characteristic(page: Page) -> None:
    """Erratum 3: the characteristic Y (below equ:linGHD_kernel).

    In a uniform gas the characteristic from x is Y = x + v_eff t. Evaluate X on it.
    """
    X = x * one + phi * height(x * one)
    arrival = sp.Matrix([X[i].xreplace({x: x + v_eff[i] * t}) for i in range(SIZE)])
    page.fails("printed: X(t, Y) = X(0, x) - v t", arrival, X.xreplace({t: 0}) - v * t)
    page.holds("corrected: X(t, Y) = X(0, x) + v t", arrival, X.xreplace({t: 0}) + v * t)


def dressing(page: Page) -> None:
    """Erratum 4: the dressing equation (sec:other_quadratures).

    The paper goes on to use 1^dr = 2pi rho_s, so 2pi rho_s = 1 + int phi rho must solve the equation.
    """
    dressed = one + phi * rho
    page.fails("printed: n and f^dr at the outer rapidity", dressed, one + times(T * one, times(n, dressed)))
    page.holds("corrected: n and f^dr at the inner rapidity", dressed, one + T * times(n, dressed))


def charges(page: Page) -> None:
    """Erratum 9: which alpha gives a charge (Conservation of charge and entropy).

    The density of the charge f is int rho f, and the conserved density is int rho_s alpha.
    """
    f = page.show("f", constants("f"))
    page.fails("printed: alpha = f", rho_s.dot(f), rho.dot(f))
    page.holds("corrected: alpha = n f", rho_s.dot(times(n, f)), rho.dot(f))


def species(page: Page) -> None:
    """Erratum 13: the K equation for several species (Fixed point equations with arbitrary momentum).

    Let the index count species. In a uniform gas N(k) = n k, and K = P'^dr x - E'^dr t by definition.
    """
    K = dress(momentum_slope, n) * x - dress(v, n) * t
    free, N = momentum_slope * x - v * t, times(n, K)
    page.fails("printed: sum_j T_ij N_i(K_i)", K, free + times(T * one, N))
    page.holds("corrected: sum_j T_ij N_j(K_j)", K, free + T * N)


if __name__ == "__main__":
    run(density_from_occupation, free_height, characteristic, dressing, charges, species)
