"""Ben-Tal and Nemirovski (1999), "Robust solutions of uncertain linear programs"."""

import cvxpy as cp

CLAIM = "exact"


def reformulation(d, power=1):
    p, x = d.parameters, cp.Variable(d.sizes["n"], nonneg=True)
    profit = p["mu"] @ x - p["theta"] * cp.norm(cp.multiply(p["sigma"] ** power, x))
    return cp.Problem(cp.Maximize(profit), [cp.sum(x) == 1]), {"x": x}


def slip(d):
    """Puts the variances inside the norm, which squares them again."""
    return reformulation(d, power=2)
