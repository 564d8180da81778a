"""Jensen's inequality, as Madansky (1960) uses it in "Inequalities for stochastic linear
programming problems": the cost at the mean of any distribution in the ball is a lower bound.
"""

import cvxpy as cp
import numpy as np

CLAIM = "lower"


def reformulation(d, share=None):
    p, hours = d.parameters, cp.Variable(nonneg=True)
    step = d.radius * (share or 1 / np.sqrt(d.sizes["n"]))
    mean = d.weights @ np.minimum(d.samples + step, p["upper"])
    return cp.Problem(cp.Minimize(p["c"] * hours + p["b"] * cp.pos(p["a"] @ mean - hours)))


def slip(d):
    """Moves every coordinate by the whole radius, which leaves the ball."""
    return reformulation(d, share=1)
