"""Xie (2020), "Tractable reformulations of two-stage distributionally robust linear programs over
the type-infinity Wasserstein ball": uncertainty in the objective alone.
"""

import cvxpy as cp

CLAIM = "exact"


def reformulation(d, dual_norm=1):
    p, contract = d.parameters, cp.Variable(nonneg=True)
    buy = cp.Variable(d.samples.shape, nonneg=True)
    costs = cp.sum(cp.multiply(d.samples, buy), axis=1) + d.radius * cp.norm(buy, dual_norm, axis=1)
    rows = [
        contract <= p["need"],
        contract + cp.sum(buy, axis=1) >= p["need"],
        buy <= p["cap"][None],
    ]
    cost = p["c"] * contract + d.weights @ costs
    return cp.Problem(cp.Minimize(cost), rows), {"contract": contract}


def slip(d):
    """Uses the ball's own norm where its dual belongs."""
    return reformulation(d, dual_norm="inf")
