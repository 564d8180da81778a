"""Jiang and Guan (2018), "Risk-averse two-stage stochastic program with distributional ambiguity":
the worst mean is a mixture of the worst cost and a CVaR.
"""

import cvxpy as cp

CLAIM = "exact"


def reformulation(d, cheapest_moves=True):
    p, stock, quantile = d.parameters, cp.Variable(nonneg=True), cp.Variable()

    def cost(demand):
        return cp.maximum(p["hold"] * (stock - demand), p["back"] * (demand - stock))

    seen, stays = cost(d.samples[:, 0]), 1 - d.radius
    if cheapest_moves:
        rest, rows = stays * quantile + d.weights @ cp.pos(seen - quantile), [quantile >= 0]
    else:
        rest, rows = stays * d.weights @ seen, []
    worst = cp.maximum(cost(0), cost(p["upper"]))
    return cp.Problem(cp.Minimize(d.radius * worst + rest), rows), {"stock": stock}


def slip(d):
    """Takes the mass that moves evenly from all samples, and not from the cheapest."""
    return reformulation(d, cheapest_moves=False)
