"""Nguyen, Shafiee, Filipovic and Kuhn (2021), "Mean-covariance robust risk measurement"."""

import cvxpy as cp
import numpy as np

CLAIM = "exact"


def reformulation(d, combined=np.hypot):
    p, w = d.parameters, cp.Variable(d.sizes["n"], nonneg=True)
    alpha = np.sqrt((1 - p["beta"]) / p["beta"])
    risk = -p["mu"] @ w + alpha * cp.norm(np.linalg.cholesky(p["Sigma"]).T @ w)
    risk += p["rho"] * combined(1, alpha) * cp.norm(w)
    return cp.Problem(cp.Minimize(risk), [cp.sum(w) == 1]), {"w": w}


def slip(d):
    """Lets the mean and the covariance each use the whole radius."""
    return reformulation(d, combined=np.add)
