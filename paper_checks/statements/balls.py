"""Theorem 1, Remark 1 and Corollary 1: what a Wasserstein ball holds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from paper_checks.ledger.checks import Check, Statement, Survey
from paper_checks.statements.judging import agree, generated
from reformulate.ambiguity.robust import Robust
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Exact, Extended, exact, identity
from reformulate.rational.lp import solve_lp
from reformulate.rational.polyhedra import generators
from reformulate.rational.roots import root_above
from verify.claims.claim import Refuted, Vacuous, all_of
from verify.claims.duality import upper_bound
from verify.claims.perturbation import optimal_decisions
from verify.claims.truth import number
from verify.oracle import Enclosure, true_value
from verify.strategies.families import YES, Family

_BOUNDED = Family("a bounded support", shape=("complete", "hinges", "incomplete"), bounded=YES)
Radius = Callable[[Exact, Exact], Fraction]


def finite_truth(problem: Problem) -> Enclosure:
    truth = true_value(problem)
    if not truth.finite:
        raise Vacuous("the true value is infinite")
    return truth


def recourse_cost(problem: Problem, xi: Exact) -> Extended:
    """By the primal LP, for a problem with no first stage."""
    recourse = problem.recourse
    return solve_lp(
        recourse.Q @ xi + recourse.q, -recourse.W, -recourse.T0 @ xi - recourse.h0
    ).value


def _squared_distance(problem: Problem, points: Exact, masses: Exact) -> Extended:
    """The 2-Wasserstein distance from the samples, by its definition as a transport LP."""
    support = problem.uncertainty
    costs = ((points[:, None] - support.samples) ** 2).sum(axis=2)
    rows, columns = costs.shape
    marginals = np.vstack([np.repeat(identity(rows), columns, 1), np.tile(identity(columns), rows)])
    return solve_lp(
        costs.ravel(),
        marginals,
        np.append(masses, support.weights),
        equality=np.ones(rows + columns, dtype=bool),
        nonnegative=np.ones(costs.size, dtype=bool),
    ).value


def _no_duality_gap(dual: Callable[..., Fraction], problem: Problem) -> None:
    assert isinstance(problem.ambiguity, Wasserstein)
    truth, radius = finite_truth(problem), problem.ambiguity.radius
    points = np.array([atom.xi for atom in truth.atoms])
    masses = exact([atom.weight for atom in truth.atoms])
    if (distance := _squared_distance(problem, points, masses)) > radius**2:
        raise Refuted(f"the moment problem's solution is at squared distance {number(distance)}")
    expectation = masses @ exact([recourse_cost(problem, xi) for xi in points])
    agree(dual(radius, truth.price, truth.levels), expectation, Fraction(1, 10**8))


THEOREM_1 = Statement(
    "Theorem 1",
    "The worst-case expectation over a Wasserstein ball is a moment problem with a distribution "
    "for each sample. For a positive radius it equals a minimum over one price on transport.",
    (
        Check(
            Survey(
                "for order 2, a solution of the moment problem is in the ball by an exact "
                "transport LP, and its expected cost meets the dual objective to 1e-8; order 1 "
                "is tested through Theorem 6",
                _no_duality_gap,
                generated("complete", "unbounded", "incomplete"),
            ),
            lambda radius, price, levels: radius**2 * price + sum(levels) / len(levels),
        ),
    ),
)


def _farthest(points: Exact, others: Exact) -> Fraction:
    return root_above(((points[:, None] - others) ** 2).sum(axis=2).max())


def _with_radius(rule: Radius, problem: Problem) -> Problem:
    support = problem.uncertainty
    vertices = generators(support.S, support.t, nonnegative=support.nonnegative).vertices
    if not (radius := rule(vertices, support.samples)):
        raise Vacuous("the support is one point")
    return replace(problem, ambiguity=Wasserstein(radius))


def _ball_is_robust(rule: Radius, problem: Problem) -> None:
    robust = finite_truth(replace(problem, ambiguity=Robust()))
    agree(true_value(_with_radius(rule, problem)), robust)


REMARK_1 = Statement(
    "Remark 1",
    "On a compact support, a ball whose radius reaches the diameter gives the robust problem.",
    (
        Check(
            Survey(
                "with the diameter as the radius, the exact oracle gives both problems one value",
                _ball_is_robust,
                generated(_BOUNDED),
            ),
            lambda vertices, samples: _farthest(vertices, vertices),
        ),
    ),
)


def _program_is_robust(rule: Radius, problem: Problem) -> None:
    _ball_is_robust(rule, problem)
    ball = _with_radius(rule, problem)
    all_of(lambda: upper_bound(ball), lambda: optimal_decisions(ball))


COROLLARY_1 = Statement(
    "Corollary 1",
    "With one sample and a ball that reaches the whole of a bounded support, the four parts of "
    "Theorem 5 hold for the robust problem.",
    (
        Check(
            Survey(
                "with the least such radius, the ball has the robust minimum, and its copositive "
                "program passes the tests of Theorems 2 and 5",
                _program_is_robust,
                generated(_BOUNDED, first_stage=True, max_samples=1),
                share=0.4,
            ),
            _farthest,
        ),
    ),
)
