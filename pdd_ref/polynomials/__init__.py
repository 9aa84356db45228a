"""Orthonormal polynomials, sets of their products, and the moments of those."""
