"""Upper bounds from recourse decisions. These are linear, and list no vertex of any polyhedron."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from reformulate.problem.standard import Problem
from reformulate.rational.arrays import ONE, ZERO, Exact, Mask, exact, from_flint, to_flint
from reformulate.rational.roots import root_above

Numbers: TypeAlias = Exact | Sequence[Fraction]


class Ball(NamedTuple):
    """A 1-Wasserstein ball. `up` and `down` price the two directions of a move."""

    radius: Fraction
    norm: Literal[1, 2, "inf"]
    up: Fraction
    down: Fraction


@dataclass(frozen=True, eq=False)
class SampleAverageProof:
    """A feasible recourse decision for each sample, in rows."""

    value: Fraction
    x: Exact
    theta: Fraction
    recourse_decisions: Exact


@dataclass(frozen=True, eq=False)
class ResponseProof:
    """A recourse decision for each sample, and its change for a unit move of each parameter.

    This is a point of the linear program of Theorem 6.
    """

    value: Fraction
    x: Exact
    theta: Fraction
    recourse_decisions: Exact
    up: Exact
    down: Exact


def prove_sample_average(
    problem: Problem, x: Numbers, theta: Fraction, recourse_decisions: Exact | Sequence[Numbers]
) -> SampleAverageProof | None:
    """Bound the cost under the samples' own distribution; None if a decision is infeasible."""
    recourse, first, risk = problem.recourse, problem.first_stage, problem.risk
    samples, x = problem.uncertainty.samples, exact(x)
    decisions = exact(recourse_decisions).reshape(len(samples), len(recourse.q))
    if not is_decision(problem, x):
        return None
    points = to_flint(np.column_stack([samples, exact([ONE] * len(samples))]))
    needs = points * to_flint(np.column_stack([recourse.T(x), recourse.h(x)]).T)
    slack = from_flint(to_flint(decisions) * to_flint(recourse.W.T) - needs)
    if not _holds(slack, recourse.equality):
        return None
    prices = from_flint(points * to_flint(np.column_stack([recourse.Q, recourse.q]).T))
    pieces = list(zip(risk.slopes, risk.intercepts, strict=True))
    excesses = [dot(*pair) - theta for pair in zip(prices, decisions, strict=True)]
    levels = [max(slope * excess + intercept for slope, intercept in pieces) for excess in excesses]
    value = first.constant + theta + dot(first.c, x) + dot(problem.uncertainty.weights, levels)
    return SampleAverageProof(value, x, theta, decisions)


def prove_responses(
    problem: Problem, ball: Ball, average: SampleAverageProof, up: Exact, down: Exact
) -> ResponseProof | None:
    """The sample average plus the radius times the steepest slope; None if a row is broken."""
    recourse = problem.recourse
    T = recourse.T(average.x)
    slack = np.vstack([up @ recourse.W.T - T.T, down @ recourse.W.T + T.T])
    if not _holds(slack, recourse.equality):
        return None
    costs = zip(up @ recourse.q, down @ recourse.q, strict=True)
    gains = [max(u / ball.up, d / ball.down, ZERO) for u, d in costs]
    dual_norms = {1: max(gains), 2: root_above(dot(gains, gains)), "inf": sum(gains, ZERO)}
    value = average.value + ball.radius * max(problem.risk.slopes) * dual_norms[ball.norm]
    return ResponseProof(value, average.x, average.theta, average.recourse_decisions, up, down)


def is_decision(problem: Problem, x: Exact) -> bool:
    first = problem.first_stage
    if x.shape != (first.size,):
        raise ValueError(f"x has shape {x.shape}, but the problem needs {(first.size,)}")
    whole = all(entry.denominator == 1 for entry in x[first.integer])
    used = from_flint(to_flint(first.A) * to_flint(x[:, None]))[:, 0]
    return whole and _holds(first.b - used, first.equality)


def dot(left: Numbers, right: Numbers) -> Fraction:
    return sum((a * b for a, b in zip(left, right, strict=True)), ZERO)


def _holds(slack: Exact, equality: Mask) -> bool:
    return bool((slack >= 0).all() and (slack[..., equality] == 0).all())
