"""Rockafellar and Uryasev (2000), "Optimization of conditional value-at-risk"."""

import cvxpy as cp

CLAIM = "exact"


def reformulation(d, weighted=True):
    w, quantile = cp.Variable(d.sizes["n"], nonneg=True), cp.Variable()
    excess = cp.pos(-d.samples @ w - quantile)
    tail = d.weights @ excess if weighted else cp.mean(excess)
    risk = quantile + tail / d.parameters["alpha"]
    return cp.Problem(cp.Minimize(risk), [cp.sum(w) == 1]), {"w": w}


def slip(d):
    """Averages the scenarios as if they were equally likely."""
    return reformulation(d, weighted=False)
