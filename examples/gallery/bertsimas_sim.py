"""Bertsimas and Sim (2004), "The price of robustness"."""

import cvxpy as cp

CLAIM = "exact"


def reformulation(d, signed=True):
    c, dev, n = d.parameters["c"], d.parameters["dev"], d.sizes["n"]
    x, price, excess = cp.Variable(n, boolean=True), cp.Variable(), cp.Variable(n)
    rows = [cp.sum(x) >= d.sizes["k"], price + excess >= cp.multiply(dev, x), price >= 0]
    rows += [excess >= 0] if signed else [price <= dev.max()]
    cost = c @ x + d.parameters["Gamma"] * price + cp.sum(excess)
    return cp.Problem(cp.Minimize(cost), rows), {"x": x}


def slip(d):
    """Leaves out the sign of the multipliers of `z <= 1`."""
    return reformulation(d, signed=False)
