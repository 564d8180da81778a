"""Mak, Rong and Zhang (2015), "Appointment scheduling with limited distributional information": a
second-order cone program over the ways to cut the day into busy periods.
"""

import cvxpy as cp

CLAIM = "exact"


def reformulation(d, overtime_is_priced=True):
    p, n = d.parameters, d.sizes["n"]
    gamma = p["gamma"] if overtime_is_priced else 1
    slot = cp.Variable(n, nonneg=True)
    level, alpha, beta = cp.Variable(n), cp.Variable(n), cp.Variable(n, nonneg=True)
    rows = [cp.sum(slot) <= p["day"]]
    for end in range(n + 1):  # The busy period ends with this job, or runs into overtime.
        excess = 0
        for i in reversed(range(min(end + 1, n))):
            price = end - i if end < n else n - 1 - i + gamma
            peak = cp.quad_over_lin(price - alpha[i], 4 * beta[i])
            excess += peak + price * (p["mu"][i] - slot[i]) - level[i]
            rows.append(excess <= 0)
    return cp.Problem(cp.Minimize(cp.sum(level) + p["sigma"] ** 2 @ beta), rows), {"slot": slot}


def slip(d):
    """Prices overtime as if it were one more patient's wait."""
    return reformulation(d, overtime_is_priced=False)
