"""Generated problems for 1-Wasserstein balls and Chebyshev sets, and values found on a grid."""

import itertools
from fractions import Fraction

import numpy as np
from scipy.optimize import linprog

from reformulate import Chebyshev, Wasserstein
from reformulate.problem.risk import CVaR, Disutility, Expectation
from reformulate.spec.matrices import from_matrices
from verify.checker import check

RISKS = (Expectation(), CVaR(Fraction(1, 4)), Disutility((0.5, 1, 3), (0, 0.25, -2)))
BALLS = (
    Wasserstein(0.5, 1, 1),
    Wasserstein(0.25, 1, 1, up=2, down=0.5),
    Wasserstein(0.5, 1, 2),
    Wasserstein(2, 1, "inf"),
)
MOMENT_SETS = (Chebyshev(0, 0), Chebyshev(0.5, 0), Chebyshev(0, 1), Chebyshev(0.25, 2))


def generated(seed, sets):
    """Hinges with a decision in them; some supports, costs, rows and integers are drawn too."""
    rng = np.random.default_rng(seed)
    K, N2, N1, count = (int(rng.integers(*r)) for r in ((1, 4), (1, 4), (0, 3), (1, 7)))
    ambiguity = sets[rng.integers(len(sets))]

    def numbers(*shape):
        return rng.integers(-4, 5, shape) / 2

    W = np.vstack([np.eye(N2)] * 2)
    shape = rng.choice(["space", "orthant", "box", "simplex"])
    data = {"nonnegative": bool(shape != "space")}
    if shape in ("box", "simplex"):
        data |= {"S": np.eye(K), "t": [4] * K} if shape == "box" else {"S": [[1] * K], "t": [4 * K]}
    if isinstance(ambiguity, Chebyshev) and shape != "space" and rng.random() < 0.4:
        data["Q"] = rng.integers(0, 3, (N2, K)) / 2
    T, h, H = numbers(2 * N2, K), numbers(2 * N2), numbers(2 * N2, N1)
    if N1 and shape in ("box", "simplex") and rng.random() < 0.3:
        # A row with no recourse in it, which the decision must meet in every scenario.
        W, T, h = np.vstack([W, np.zeros(N2)]), np.vstack([T, numbers(K) / 8]), np.append(h, 0)
        H = np.vstack([H, -np.eye(N1)[0]])
    if N1:
        data |= {"c": numbers(N1) / 4, "H": H, "integer": rng.random(N1) < 0.2}
        data |= {"A": np.vstack([np.eye(N1), -np.eye(N1)]), "b": [3] * (2 * N1)}
        if rng.random() < 0.4:
            data["Tx"] = {N1 - 1: numbers(*T.shape) * W.any(axis=1)[:, None]}
    shares = rng.integers(1, 4, count).tolist()
    return from_matrices(
        W=W,
        q=rng.integers(1, 4, N2),
        T=T,
        h=h,
        samples=rng.integers(0, 9, (count, K)) / 2,
        weights=[Fraction(share, sum(shares)) for share in shares],
        ambiguity=ambiguity,
        risk=RISKS[rng.integers(3)],
        **data,
    )


def assert_proved(problem, solution):
    """The bounds meet, and the checker finds them in the certificate."""
    assert solution.status in ("optimal", "infeasible", "unbounded"), solution.notes
    assert solution.certified.lower and solution.certified.upper, solution.notes
    report = check(problem, solution.certificate.to_json())
    assert report.accepted, (report.place, report.reason)
    assert solution.lower <= report.lower
    assert report.upper <= solution.upper


def grid(K, steps, top=4.0):
    return np.array(list(itertools.product(np.linspace(0, top, steps + 1), repeat=K)))


def transport_lp(losses, points, samples, weights, ball):
    """The best plan that moves the samples to the points."""
    moves = points[None] - samples[:, None]
    lopsided = np.maximum(moves * float(ball.up), -moves * float(ball.down))
    costs = np.linalg.norm(lopsided, ord=np.inf if ball.norm == "inf" else ball.norm, axis=2)
    rows = np.kron(np.eye(len(samples)), np.ones(len(points)))
    gains = np.tile(losses, len(samples))
    return -linprog(-gains, [costs.ravel()], [float(ball.radius)], rows, weights).fun


def moment_lp(losses, points, mean, variance, given):
    """The best distribution on points of the line."""
    d, reach = points - mean, np.sqrt(float(given.gamma1) * variance)
    bounds = [reach, reach, float(1 + given.gamma2) * variance]
    return -linprog(-losses, [d, -d, d * d], bounds, [np.ones(len(d))], [1]).fun
