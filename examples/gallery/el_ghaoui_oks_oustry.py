"""El Ghaoui, Oks and Oustry (2003), "Worst-case value-at-risk and robust portfolio optimization".
For a linear loss, the worst value-at-risk is also the worst CVaR.
"""

import cvxpy as cp
import numpy as np

CLAIM = "exact"


def reformulation(d, transposed=True):
    p, w = d.parameters, cp.Variable(d.sizes["n"], nonneg=True)
    factor, kappa = np.linalg.cholesky(p["Sigma"]), np.sqrt((1 - p["epsilon"]) / p["epsilon"])
    risk = kappa * cp.norm((factor.T if transposed else factor) @ w) - p["mu"] @ w
    return cp.Problem(cp.Minimize(risk), [cp.sum(w) == 1]), {"w": w}


def slip(d):
    """Takes NumPy's Cholesky factor, which is lower triangular, for MATLAB's."""
    return reformulation(d, transposed=False)
