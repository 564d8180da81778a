"""From a dual polyhedron with rays, to one on which the scenario's multipliers have bounds.

Along a ray the first cone knows no more than an affine rule does. But call a ray *harmless* if the
dual objective rises along it for no decision and no scenario. Going back along such rays loses
nothing, and ends where each of them has a signed entry at which the multiplier is zero. So a bound
that holds on those faces leaves the recourse cost as it is. In the primal it is an exact penalty.
"""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from reformulate.cutting.float_problem import FloatProblem
from reformulate.cutting.polyhedron import Polyhedron
from reformulate.cutting.recourse_program import RecourseProgram
from reformulate.deadline import Deadline
from reformulate.derivation.derive import Derivation, derive
from reformulate.derivation.step import Applied, Step
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import ONE, Exact, Extended, identity, zeros

# A bound that takes more linear programs is given up.
MOST_FACES = 30

MULTIPLIER_BOUNDS = Step(
    "multiplier bounds",
    "Wherever the recourse cost is attained, it is within these proved bounds on the multipliers. "
    "They join the dual's equalities, each with a slack.",
    lambda stage: stage,
)


def derive_with_bounds(problem: Problem, deadline: Deadline) -> Derivation:
    """`derive`, with that step if it finds a bound. `W` and `q` then stand for extended ones."""
    if not (bounds := proved_bounds(problem, deadline)):
        return derive(problem)
    derivation, steps = derive(penalised(problem, bounds)), []
    for applied in derivation.steps:
        steps.append(applied)
        if applied.step.name == "recourse dual":
            steps.append(Applied(MULTIPLIER_BOUNDS, applied.stage))
    return replace(derivation, steps=tuple(steps))


def proved_bounds(problem: Problem, deadline: Deadline) -> dict[tuple[int, int], Fraction]:
    """For `(m, sign)`, a bound on `sign * p[m]` if it has none and the scenario enters row m."""
    model, bounds = FloatProblem.of(problem), {}
    recourse, unit = problem.recourse, np.eye(len(model.h0))
    responses = RecourseProgram(model, model.Q @ model.samples[0] + model.q)
    entered = np.hstack([model.T0, *model.Tx.values()]).any(axis=1)
    for m in np.flatnonzero(entered).tolist():
        for sign in (1, -1) if recourse.equality[m] else (1,):
            if responses.solve(sign * unit[m], deadline) is None:
                bound = _greatest(model, m, sign, deadline)
                if math.isfinite(bound):
                    bounds[m, sign] = Fraction(bound)
    return bounds


def _greatest(model: FloatProblem, m: int, sign: int, deadline: Deadline) -> Extended:
    """Of `sign * p[m]` on the faces that harmless rays lead back to, in any scenario."""
    pairs, K = model.pairs, model.T0.shape[1]
    waiting, found = [np.ones(len(pairs.nonnegative), bool)], list[Extended]()
    costs = zeros(len(pairs.nonnegative))
    costs[K + m] = -sign * ONE
    for _ in range(MOST_FACES):
        deadline.check()
        live = waiting.pop()
        face = Polyhedron(pairs.A[:, live], pairs.b, pairs.equality, pairs.nonnegative[live])
        result = face.minimise(costs[live])
        if result.status == "unbounded":
            ray = zeros(len(live))
            ray[live] = result.ray
            walls = np.flatnonzero(pairs.nonnegative & (ray != 0))
            if ray[:K].any() or not len(walls) or not _is_harmless(model, ray[K:]):
                break
            waiting += [live & (np.arange(len(live)) != wall) for wall in walls]
        else:
            found.append(-result.value)
        if not waiting:
            return max(found)
    return math.inf


def _is_harmless(model: FloatProblem, ray: Exact) -> bool:
    recourse = model.problem.recourse
    if any((ray @ matrix).any() for matrix in recourse.Tx.values()):
        return False
    parts = (model.support, recourse.T0), (model.first_stage, recourse.H)
    least = [within.minimise(-ray @ matrix) for within, matrix in parts]
    is_bounded = all(each.status == "optimal" for each in least)
    return is_bounded and bool(ray @ recourse.h0 <= sum(each.value for each in least))


def penalised(problem: Problem, bounds: dict[tuple[int, int], Fraction]) -> Problem:
    """The problem whose dual has these bounds: each row may be broken at that price."""
    recourse, count = problem.recourse, len(bounds)
    breaks = zeros(len(recourse.h0), count)
    for column, (m, sign) in enumerate(bounds):
        breaks[m, column] = sign * ONE

    def longer(array: Exact) -> Exact:
        return np.concatenate([array, zeros(count, *array.shape[1:])])

    extended = replace(
        recourse,
        variables=(),
        Q=longer(recourse.Q),
        q=np.append(recourse.q, list(bounds.values())),
        W=np.hstack([longer(recourse.W), np.vstack([breaks, identity(count)])]),
        T0=longer(recourse.T0),
        Tx={n: longer(matrix) for n, matrix in recourse.Tx.items()},
        h0=longer(recourse.h0),
        H=longer(recourse.H),
        equality=np.append(recourse.equality, np.zeros(count, bool)),
    )
    return replace(problem, recourse=extended)
