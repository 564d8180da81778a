"""Mohajerin Esfahani and Kuhn (2018), "Data-driven distributionally robust optimization using the
Wasserstein metric": a piecewise affine loss on a polytope.
"""

import cvxpy as cp
import numpy as np

CLAIM = "exact"


def reformulation(d, dual_norm="inf"):
    p, (count, n) = d.parameters, d.samples.shape
    C, bound = np.vstack([np.eye(n), -np.eye(n)]), np.concatenate([p["high"], -p["low"]])
    x, tau, price, s = cp.Variable(n, nonneg=True), cp.Variable(), cp.Variable(), cp.Variable(count)
    rows = [cp.sum(x) == 1]
    for slope in (1 - p["rho"], 1 - p["rho"] + p["rho"] / p["alpha"]):
        gamma = cp.Variable((count, 2 * n), nonneg=True)
        slack = cp.sum(cp.multiply(gamma, bound - d.samples @ C.T), axis=1)
        rows.append((1 - slope) * tau - slope * d.samples @ x + slack <= s)
        rows += [cp.norm(C.T @ gamma[i] + slope * x, dual_norm) <= price for i in range(count)]
    return cp.Problem(cp.Minimize(d.radius * price + d.weights @ s), rows), {"x": x}


def slip(d):
    """Uses the ball's own norm where its dual belongs."""
    return reformulation(d, dual_norm=1)
