"""Hanasusanto and Kuhn (2018), Example 2: robustness in regression is regularisation."""

import cvxpy as cp

CLAIM = "exact"


def reformulation(d, labels_move=True):
    slope = cp.Variable(d.sizes["n"])
    loss = d.weights @ cp.abs(d.samples[:, :-1] @ slope - d.samples[:, -1])
    penalty = cp.maximum(cp.norm_inf(slope), 1 if labels_move else 0)
    return cp.Problem(cp.Minimize(loss + d.radius * penalty)), {"slope": slope}


def slip(d):
    """Penalises the slopes alone, as if the labels could not move."""
    return reformulation(d, labels_move=False)
