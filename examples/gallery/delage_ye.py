"""Delage and Ye (2010), "Distributionally robust optimization under moment uncertainty with
application to data-driven problems".
"""

import cvxpy as cp
import numpy as np

CLAIM = "exact"


def reformulation(d, root=np.sqrt):
    p, n = d.parameters, d.sizes["n"]
    mu, Sigma = p["mu"], p["Sigma"]
    x, q, r = cp.Variable(n, nonneg=True), cp.Variable(n), cp.Variable()
    Q = cp.Variable((n, n), symmetric=True)
    rows = [cp.sum(x) == 1]
    for a, b in zip(p["a"], p["b"], strict=True):
        side = cp.reshape((q + a * x) / 2, (n, 1), order="F")
        rows.append(cp.bmat([[Q, side], [side.T, cp.reshape(r + b, (1, 1), order="F")]]) >> 0)
    cost = r + cp.trace((p["gamma2"] * Sigma + np.outer(mu, mu)) @ Q) + mu @ q
    cost += root(p["gamma1"]) * cp.norm(np.linalg.cholesky(Sigma).T @ (q + 2 * Q @ mu))
    return cp.Problem(cp.Minimize(cost), rows), {"x": x}


def slip(d):
    """Takes `gamma1` for the radius of the ellipsoid of means, of which it is the square."""
    return reformulation(d, root=float)
