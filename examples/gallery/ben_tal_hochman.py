"""Ben-Tal and Hochman (1972), "More bounds on the expectation of a convex function of a random
variable". The worst distribution has three points: the two ends, and the mean.
"""

import cvxpy as cp

CLAIM = "exact"


def reformulation(d, swapped=False):
    c, b, low, mu, high, dev = (d.parameters[k] for k in ("c", "b", "low", "mu", "high", "dev"))
    at_low, at_high = dev / (2 * (mu - low)), dev / (2 * (high - mu))
    if swapped:
        at_low, at_high = at_high, at_low
    stock = cp.Variable(d.sizes["n"], nonneg=True)
    points = (at_low, low), (1 - at_low - at_high, mu), (at_high, high)
    cost = c @ stock + sum((b * mass.clip(min=0)) @ cp.pos(at - stock) for mass, at in points)
    return cp.Problem(cp.Minimize(cost), [cp.sum(stock) <= d.parameters["budget"]]), {
        "stock": stock
    }


def slip(d):
    """Gives each end the mass of the other."""
    return reformulation(d, swapped=True)
