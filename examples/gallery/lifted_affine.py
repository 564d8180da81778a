"""Bertsimas, Sim and Zhang (2019), "Adaptive distributionally robust optimization": a rule that is
affine in the demand and in a lifted variable `u >= |demand - mu|`.
"""

import cvxpy as cp
import numpy as np

CLAIM = "upper"


def reformulation(d, both_ends=True):
    p, n = d.parameters, d.sizes["n"]
    stock, level = cp.Variable(nonneg=True), cp.Variable()
    slope, lifted = cp.Variable(n), cp.Variable(n, nonneg=True)
    moves = [p["upper"] - p["mu"], np.zeros(n), *[-p["mu"]] * both_ends]

    def least(slope):
        """Of the rule's varying part, which is a sum over the items."""
        at = [cp.multiply(move, slope) + cp.multiply(abs(move), lifted) for move in moves]
        return cp.sum(cp.minimum(*at))

    rows = [level + least(slope) >= 0, level + least(slope - 1) >= p["mu"].sum() - stock]
    cost = p["c"] * stock + p["b"] * (level + p["dev"] @ lifted)
    return cp.Problem(cp.Minimize(cost), rows), {"stock": stock}


def slip(d):
    """Checks the rule at high demand only, where it seems to be under most strain."""
    return reformulation(d, both_ends=False)
