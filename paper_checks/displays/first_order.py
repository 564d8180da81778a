"""Theorem 6 and Examples 2 and 3. The defaults are as printed, and the keywords mend them."""

from fractions import Fraction
from typing import Any

import numpy as np

from paper_checks.displays.notation import N2, K, M, c, epsilon, i, lam, sample, x
from reformulate.algebra.expression import Expression, matrix, mean, unit_vector, vector
from reformulate.algebra.names import Index
from reformulate.algebra.program import Program, constraint, variable
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Exact, Extended, exact, identity, zeros
from reformulate.rational.lp import solve_lp
from reformulate.rational.roots import root_above

q, y = vector("q", N2), vector("y", N2, i)


def theorem_6(*, first_stage_cost: bool = False, average: Expression | None = None) -> Program:
    """By blocks, for `w+ = w- = 1`: block expressions cannot be divided by a symbol."""
    k = Index("k", K)
    T, h, W = matrix("T", M, K, argument="x"), vector("h", M, argument="x"), matrix("W", M, N2)
    phi, psi = vector("phi", N2, k), vector("psi", N2, k)
    objective = epsilon * lam + (mean(q.T @ y, i) if average is None else average)
    return Program(
        "minimize",
        c.T @ x + objective if first_stage_cost else objective,
        (variable(x, within="X"), variable(lam, nonnegative=True), *map(variable, (y, phi, psi))),
        (
            constraint(T @ sample + h, "<=", W @ y, i),
            constraint(q.T @ phi, "<=", lam, k),
            constraint(q.T @ psi, "<=", lam, k),
            constraint(T @ unit_vector(k), "<=", W @ phi, k),
            constraint(-T @ unit_vector(k), "<=", W @ psi, k),
        ),
    )


def theorem_6_value(problem: Problem, *, first_stage_cost: bool = False) -> Extended:
    """The same LP with any weights, solved exactly. Its unknowns are (x, lambda, y, phi, psi)."""
    stage, recourse, samples = problem.first_stage, problem.recourse, problem.uncertainty.samples
    ball, count, width = _ball(problem), len(samples), len(recourse.q)
    units = identity(problem.uncertainty.size)
    directions = [*samples, *(units / ball.up), *(-units / ball.down)]
    first = stage.size + 1
    costs = zeros(first + len(directions) * width)
    costs[:first] = [*(stage.c * int(first_stage_cost)), ball.radius]
    rows, bounds = [np.hstack([stage.A, zeros(len(stage.b), len(costs) - stage.size)])], [stage.b]
    for place, direction in enumerate(directions):
        own = slice(first + place * width, first + (place + 1) * width)
        cover, constant = zeros(len(recourse.W), len(costs)), recourse.T0 @ direction
        cover[:, own] = -recourse.W
        for n, slope in recourse.Tx.items():
            cover[:, n] = slope @ direction
        if place < count:
            cover[:, : stage.size] += recourse.H
            constant, costs[own] = constant + recourse.h0, recourse.q / count
        else:
            priced = zeros(1, len(costs))
            priced[0, own], priced[0, stage.size] = recourse.q, Fraction(-1)
            rows.append(priced)
            bounds.append(zeros(1))
        rows.append(cover)
        bounds.append(-constant)
    signs = np.arange(len(costs)) == stage.size
    return solve_lp(costs, np.vstack(rows), np.concatenate(bounds), nonnegative=signs).value


def example_2(problem: Problem, *, label: bool = False, both_signs: bool = False) -> Fraction:
    """The objective at one slope and intercept. The label is the last uncertain entry."""
    row, ball = problem.recourse.T0[0], _ball(problem)
    slope = row if label else row[:-1]
    penalty = max(_dual_norm(sign * slope, ball) for sign in ((1, -1) if both_signs else (1,)))
    return ball.radius * penalty + _empirical_loss(problem)


def example_3(problem: Problem, *, label: bool = False) -> Fraction:
    """The objective at one matrix of slopes. The labels are the last uncertain entries."""
    tasks, ball = len(problem.recourse.q), _ball(problem)
    columns = abs(problem.recourse.T0[:tasks]).sum(axis=0)
    penalty = Fraction(max(columns if label else columns[:-tasks]))
    return ball.radius / min(ball.up, ball.down) * penalty + _empirical_loss(problem)


def _empirical_loss(problem: Problem) -> Fraction:
    recourse, samples = problem.recourse, problem.uncertainty.samples
    residuals = (samples @ recourse.T0.T + recourse.h0)[:, : len(recourse.q)]
    return Fraction(abs(residuals).sum(), len(samples))


def _dual_norm(z: Exact, ball: Wasserstein) -> Fraction:
    if ball.norm == 1:
        return Fraction(max(*(z / ball.up), *(-z / ball.down)))
    if ball.norm == 2:
        return root_above((z * z).sum())
    if ball.norm == "inf":
        return Fraction(abs(z).sum())
    raise ValueError(f"the norm {ball.norm!r} has no dual here")


def _ball(problem: Problem) -> Wasserstein:
    assert isinstance(problem.ambiguity, Wasserstein)
    return problem.ambiguity


def absolute_values(slopes: Any, intercepts: Any) -> dict[str, Any]:
    """`T`, `h` and `W` for `y >= |slopes xi + intercepts|`, as in the examples and Theorem 7."""
    T, h = exact(slopes), exact(intercepts)
    return {"T": np.vstack([T, -T]), "h": np.append(h, -h), "W": np.vstack([identity(len(h))] * 2)}
