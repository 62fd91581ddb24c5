"""Generalized hydrodynamics by quadrature."""
