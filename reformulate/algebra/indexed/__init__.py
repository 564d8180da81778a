"""Polynomials and conic programs in indexed symbols, for every value of some named sizes."""
