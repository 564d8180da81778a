"""Propositions 5 and 6: their matrices by blocks, and their programs over the first cone."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy.linalg import sqrtm

from paper_checks.displays.notation import N2, K, M, i, lam, sample
from reformulate.algebra.expression import (
    BlockMatrix,
    Expression,
    diag,
    identity,
    matrix,
    scalar,
    total,
    trace,
    vector,
)
from reformulate.algebra.names import Index
from reformulate.ambiguity.chebyshev import Chebyshev
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.problem.risk import CVaR
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import floats

T, h, W = matrix("T", M, K, argument="x"), vector("h", M, argument="x"), matrix("W", M, N2)
theta = scalar("theta")
curvature, slope = matrix("M", K, K, symmetric=True), vector("m", K)


def proposition_5_matrix() -> BlockMatrix:
    psi, phi = vector("psi", N2, i), vector("phi", N2, i)
    corner = scalar("s", i) + theta - _sum_of(psi, phi) + lam * (sample.T @ sample)
    return _matrix(lam * identity(K), -lam * sample, corner, psi, phi)


def proposition_6_matrix() -> BlockMatrix:
    psi, phi = vector("psi", N2), vector("phi", N2)
    return _matrix(curvature, slope / 2, scalar("s") + theta - _sum_of(psi, phi), psi, phi)


def proposition_6_objective(*, added: int = 0) -> Expression:
    """The bracket that `rho` divides, for `gamma1 = 0`: block expressions have no norm."""
    mu, Sigma = vector("mu", K, hat=True), matrix("Sigma", K, K, hat=True, symmetric=True)
    moments = (added + scalar("gamma2")) * Sigma + mu @ mu.T
    return scalar("s") + trace(moments @ curvature) + mu.T @ slope


def _sum_of(psi: Expression, phi: Expression) -> Expression:
    """`e'(psi + phi)`. The newsvendor's q is e, whose entries are their own squares."""
    e, j = vector("q", N2), Index("j", N2)
    return e.T @ psi + total(phi.row(j) * e.row(j) ** 2, j)


def _matrix(
    top: Expression, side: Expression, corner: Expression, psi: Expression, phi: Expression
) -> BlockMatrix:
    edge = (W @ psi - h) / 2
    return BlockMatrix.of(
        [[top, -T.T / 2, side], [-T / 2, W @ diag(phi) @ W.T, edge], [side.T, edge.T, corner]]
    )


def proposition_5(problem: Problem) -> Any:
    assert isinstance(problem.ambiguity, Wasserstein)
    samples, radius = floats(problem.uncertainty.samples), float(problem.ambiguity.radius)
    (x, constraints), threshold = _orders(problem), cp.Variable()
    price, s = cp.Variable(nonneg=True), cp.Variable(len(samples), nonneg=True)
    for n, point in enumerate(samples):
        corner = s[n] + threshold + price * (point @ point)
        constraints += _covers(problem, x, price * np.eye(len(point)), -price * point, corner)
    tail = radius**2 * price + cp.sum(s) / len(samples)
    return cp.Problem(cp.Minimize(threshold + tail / _level(problem)), constraints)


def proposition_6(problem: Problem, *, added: int = 0) -> Any:
    """The covariance in the objective has the factor `added + gamma2`."""
    assert isinstance(problem.ambiguity, Chebyshev)
    gamma1, gamma2 = float(problem.ambiguity.gamma1), float(problem.ambiguity.gamma2)
    samples, size = floats(problem.uncertainty.samples), problem.uncertainty.size
    mu = samples.mean(axis=0)
    Sigma = (samples - mu).T @ (samples - mu) / len(samples)
    (x, constraints), threshold, s = _orders(problem), cp.Variable(), cp.Variable()
    m, top = cp.Variable(size), cp.Variable((size, size), PSD=True)
    constraints += _covers(problem, x, top, m / 2, s + threshold)
    constraints += _first_cone([[top, m[:, None] / 2], [m[None, :] / 2, _cell(s)]])
    tail = s + cp.trace(((added + gamma2) * Sigma + np.outer(mu, mu)) @ top) + mu @ m
    tail += np.sqrt(gamma1) * cp.norm(sqrtm(Sigma) @ (m + 2 * top @ mu))
    return cp.Problem(cp.Minimize(threshold + tail / _level(problem)), constraints)


def _orders(problem: Problem) -> tuple[Any, list[Any]]:
    x, stage = cp.Variable(problem.first_stage.size), problem.first_stage
    return x, [floats(stage.A) @ x <= floats(stage.b)]


def _covers(problem: Problem, x: Any, top: Any, side: Any, corner: Any) -> list[Any]:
    recourse = problem.recourse
    T, W = floats(recourse.T0), floats(recourse.W)
    psi, phi = cp.Variable(len(recourse.q)), cp.Variable(len(recourse.q))
    edge = (W @ psi - floats(recourse.H) @ x) / 2
    return _first_cone(
        [
            [top, -T.T / 2, side[:, None]],
            [-T / 2, W @ cp.diag(phi) @ W.T, edge[:, None]],
            [side[None, :], edge[None, :], _cell(corner - cp.sum(psi + phi))],
        ]
    )


def _first_cone(blocks: list[list[Any]]) -> list[Any]:
    whole = cp.bmat(blocks)
    nonnegative = cp.Variable(whole.shape, symmetric=True)
    return [nonnegative >= 0, whole >> nonnegative]


def _cell(value: Any) -> Any:
    return cp.reshape(value, (1, 1), order="C")


def _level(problem: Problem) -> float:
    assert isinstance(problem.risk, CVaR)
    return float(problem.risk.level)
