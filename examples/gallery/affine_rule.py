"""Ben-Tal, Goryashko, Guslitzer and Nemirovski (2004), "Adjustable robust solutions of uncertain
linear programs": each period's charge is affine in the demands.
"""

import cvxpy as cp
import numpy as np

CLAIM = "upper"


def reformulation(d, guard=cp.abs):
    p, n = d.parameters, d.sizes["n"]
    so_far = np.tril(np.ones((n, n)))
    order, charge, slopes = cp.Variable(n, nonneg=True), cp.Variable(n), cp.Variable((n, n))
    rows = [
        charge - guard(slopes + rate * so_far) @ p["dev"] >= rate * so_far @ (order - p["mu"])
        for rate in (p["hold"], -p["back"])
    ]
    cost = p["c"] @ order + cp.sum(charge) + cp.abs(cp.sum(slopes, axis=0)) @ p["dev"]
    return cp.Problem(cp.Minimize(cost), rows), {"order": order}


def slip(d):
    """Guards each constraint against deviations in one direction only."""
    return reformulation(d, guard=cp.pos)
