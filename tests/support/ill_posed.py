"""Ill-posed conic programs whose values are known by construction.

Each is a sparse pattern in a matrix X, hidden by a change of basis and by mixing its equalities.
"""

import math

import cvxpy as cp
import numpy as np

KINDS = ("weakly infeasible", "not attained", "duality gap", "chain")


def _unit(order, i, j):
    matrix = np.zeros((order, order))
    matrix[i, j] = matrix[j, i] = 1 if i == j else 0.5
    return matrix


def _pattern(kind, order):
    """The cost, the equalities with their right-hand sides, and the least value."""

    def e(i, j):
        return _unit(order, i, j)

    if kind == "not attained":  # X00 X11 >= 1
        return e(0, 0), [(e(0, 1), 1)], 0
    if kind == "duality gap":  # X00 = 0 forces X01 = 0, though the dual has the value 0.
        return e(2, 2), [(e(0, 0), 0), (e(2, 2) + e(0, 1), 1)], 1
    # Each zero on the diagonal forces the next.
    last = order - 1
    zeros = [(e(0, 0), 0), *((e(i, i) - e(i - 1, last), 0) for i in range(1, last))]
    if kind == "chain":
        return -e(last - 1, last), [*zeros, (e(last, last), 1)], 0
    return np.eye(order), [*zeros, (e(last - 1, last), 1)], math.inf


def ill_posed(seed):
    """A candidate, the claim that is true of it, and the true value that it is to be held to."""
    generator = np.random.default_rng(seed)
    kind, order = KINDS[seed % len(KINDS)], int(generator.integers(3, 7))
    truth = float(round(10 ** generator.uniform(0, 6)))
    cost, rows, least = _pattern(kind, order)
    if seed // 4 % 2:
        basis, mixing = (np.linalg.qr(generator.normal(size=(n, n)))[0] for n in (order, len(rows)))
    else:
        basis, mixing = (_unimodular(generator, n) for n in (order, len(rows)))
    A = mixing @ np.array([(basis.T @ matrix @ basis).ravel() for matrix, _ in rows])
    b = mixing @ np.array([bound for _, bound in rows], dtype=float)
    scale, maximizes = (truth if seed // 8 % 2 else 1.0), bool(seed // 16 % 2)

    def candidate(_):
        X = cp.Variable((order, order), PSD=True)
        value = cp.trace(basis.T @ cost @ basis @ X)
        excess = value - 10 * truth if math.isinf(least) else scale * (value - least)
        goal = cp.Maximize(truth - excess) if maximizes else cp.Minimize(truth + excess)
        return cp.Problem(goal, [A @ cp.vec(X, order="C") == b])

    side = "lower" if maximizes else "upper"
    return candidate, side if math.isinf(least) else "exact", truth


def _unimodular(generator, order):
    lower, upper = generator.integers(-2, 3, (2, order, order))
    return (np.tril(lower, -1) + np.eye(order)) @ (np.triu(upper, 1) + np.eye(order))
