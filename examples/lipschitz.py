import cvxpy as cp


def lipschitz(d):
    """The sample average plus the radius times the steepest slope, which is exact for order 1."""
    c, b, x = d.parameters["c"], d.parameters["b"], cp.Variable()
    short = d.weights @ cp.pos(d.samples[:, 0] - x)
    return cp.Problem(cp.Minimize(c * x + b * short + d.radius * b))
