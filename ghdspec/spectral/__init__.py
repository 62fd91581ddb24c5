"""Polynomial approximation, quadrature and fixed points. Nothing here knows any physics."""
