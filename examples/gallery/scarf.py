"""Scarf (1958), "A min-max solution of an inventory problem"."""

from math import sqrt

CLAIM = "exact"


def reformulation(d, may_order_nothing=True):
    c, b, mu, sigma = (float(d.parameters[name]) for name in ("c", "b", "mu", "sigma"))
    ratio = sqrt((b - c) / c)
    if may_order_nothing and mu * ratio < sigma:
        return b * mu, {"stock": 0}
    return c * mu + sigma * sqrt(c * (b - c)), {"stock": mu + sigma / 2 * (ratio - 1 / ratio)}


def slip(d):
    """Keeps to the main formula where demand varies so much that no order is best."""
    return reformulation(d, may_order_nothing=False)
