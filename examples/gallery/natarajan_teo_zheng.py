"""Natarajan, Teo and Zheng (2011), "Mixed 0-1 linear programs under objective uncertainty: a
completely positive representation", relaxed to doubly non-negative matrices.
"""

import cvxpy as cp
import numpy as np

CLAIM = "upper"


def reformulation(d, centred=False):
    mu, Sigma, n = d.parameters["mu"], d.parameters["Sigma"], d.sizes["n"]
    # The moments of (1, time, x), where x marks the longest activity.
    Z = cp.Variable((1 + 2 * n,) * 2, PSD=True)
    time, x = slice(1, 1 + n), slice(1 + n, None)
    rows = [Z >= 0, Z[0, 0] == 1, Z[0, time] == mu]
    rows += [Z[time, time] << Sigma + (0 if centred else np.outer(mu, mu))]
    rows += [cp.sum(Z[0, x]) == 1, cp.sum(Z[x, x]) == 1, cp.diag(Z[x, x]) == Z[0, x]]
    return cp.Problem(cp.Maximize(cp.trace(Z[time, x])), rows)


def slip(d):
    """Puts the covariance where the second moments belong."""
    return reformulation(d, centred=True)
