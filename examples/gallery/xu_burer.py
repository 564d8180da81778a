"""Xu and Burer (2018), "A copositive approach for two-stage adjustable robust optimization with
uncertain right-hand sides", over a semidefinite inner approximation of the cone.
"""

import cvxpy as cp
import numpy as np

CLAIM = "upper"


def reformulation(d, cross=1 / 2):
    p, k, m = d.parameters, d.sizes["k"], d.sizes["m"]
    # Each is a linear form in z = (1, u, w), where 0 <= w <= q is the multiplier.
    one, u, w = np.split(np.eye(1 + k + m), [1, 1 + k])
    rows = [one, u, p["upper"][:, None] * one - u, p["budget"] * one - u.sum(axis=0)]
    rows = np.vstack([*rows, w, p["q"][:, None] * one - w])
    product = w.T @ (p["F"] @ u + p["f"][:, None] * one)
    level, N = cp.Variable(), cp.Variable((len(rows),) * 2, symmetric=True)
    matrix = level * (one.T @ one) - cross * (product + product.T) - rows.T @ N @ rows
    return cp.Problem(cp.Minimize(level), [matrix >> 0, N >= 0])


def slip(d):
    """Halves the bilinear term once more when it is made symmetric."""
    return reformulation(d, cross=1 / 4)
