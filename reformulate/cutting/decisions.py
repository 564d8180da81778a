"""Exactly feasible decisions, from approximate ones."""

from collections.abc import Sequence

import numpy as np

from reformulate.cutting.duals import Duals
from reformulate.cutting.float_problem import NO_MULTIPLIER, FloatProblem
from reformulate.cutting.induced import CUTS_A_ROUND, Induced
from reformulate.cutting.polyhedron import Polyhedron
from reformulate.deadline import NEVER, Deadline
from reformulate.errors import Undecided
from reformulate.problem.standard import Problem
from reformulate.proofs.lower_terms import Cut
from reformulate.rational.arrays import (
    ONE,
    ZERO,
    Exact,
    Floats,
    exact,
    floats,
    from_flint,
    to_flint,
    zeros,
)
from reformulate.rational.rounding import simple_fractions

# Near a curved constraint, each round of cuts moves the decision a little further inside.
MOST_ROUNDS = 200


def feasible_decision(problem: Problem, x: Floats, *, deadline: Deadline = NEVER) -> Exact | None:
    """An exact decision near `x` that leaves the recourse problem feasible in every scenario.

    Integer entries are rounded, and None means that no decision has those values. When the dual
    polyhedron has too many rays to list, feasibility is likely and not sure. Raises `Undecided`
    when the deadline passes.
    """
    x = floats(x)
    if not np.isfinite(x).all():
        return None
    return repaired(Induced(FloatProblem(problem), deadline), x, ())


def repaired(induced: Induced, x: Floats, known: Sequence[Exact]) -> Exact | None:
    """`feasible_decision`, where also `row @ (1, x) <= 0` for each known row."""
    return repaired_or_cuts(induced, x, known)[0]


def repaired_or_cuts(
    induced: Induced, x: Floats, known: Sequence[Exact]
) -> tuple[Exact | None, list[Cut]]:
    """`repaired`, with the cuts that it met; where there is no decision, they show why."""
    model = induced.model
    rows, cuts = list(known), list[Cut]()
    last = None
    for _ in range(MOST_ROUNDS):
        induced.deadline.check()
        decision = snapped(model, x, rows)
        if decision is None or induced.complete:
            return last if decision is None else decision, cuts
        if model.problem.is_sample_average:
            violated = [(cut, ZERO) for cut in recourse_decisions(induced, decision)[1]]
        else:
            if not induced.is_global:
                induced.cuts(floats(decision))
            violated = induced.exact_cuts(decision)
        if not violated:
            return decision, cuts
        # A decision that only lacks room is better than none.
        vector = exact([ONE, *decision])
        if all(cut.terms[: len(vector)] @ vector <= 0 for cut, _ in violated):
            last = decision
        for cut, room in violated:
            cuts.append(cut)
            rows.append(np.append(cut.terms[0] + room, cut.terms[1 : len(vector)]))
    raise Undecided("no exactly feasible decision was found")


def snapped(model: FloatProblem, x: Floats, cuts: list[Exact]) -> Exact | None:
    """An exact decision near `x`, with its integers, in which `row @ (1, x) <= 0` for each cut."""
    first = model.problem.first_stage
    if not (first.size or len(first.b) or cuts):
        return zeros(0)
    rows = np.vstack([np.column_stack([-first.b, first.A]), *cuts])
    whole, free = first.integer, ~first.integer
    decision = exact([round(v) for v in x.tolist()])
    rest = Polyhedron(
        rows[:, 1:][:, free],
        -rows[:, 0] - rows[:, 1:][:, whole] @ decision[whole],
        np.concatenate([first.equality, np.zeros(len(cuts), bool)]),
        np.zeros(free.sum(), bool),
    )
    near = rest.snap(x[free], simple_fractions(x[free]))
    if near is None:
        return None
    decision[free] = near
    return decision


def recourse_decisions(induced: Induced, x: Exact) -> tuple[Exact, list[Cut]]:
    """An exact, all but optimal `y` for each sample; or else cuts that `x` violates."""
    recourse, samples = induced.model.problem.recourse, induced.model.exact_samples
    points = to_flint(np.column_stack([samples, np.full(len(samples), ONE)]))
    needs = from_flint(points * to_flint(np.column_stack([recourse.T(x), recourse.h(x)]).T))
    decisions, rays = cheapest_recourse(induced, needs, samples)
    return decisions, [induced.sample_cut(i, ray) for i, ray in rays.items()]


def cheapest_recourse(induced: Induced, needs: Exact, xi: Exact) -> tuple[Exact, dict[int, Exact]]:
    """For each row of needs, a `y` at that scenario's costs; or rays for some that have none."""
    model, recourse = induced.model, induced.model.problem.recourse
    duals = induced.at_samples
    if len(needs) != duals.count:
        duals = Duals(model, len(needs), induced.complete)
    guesses = duals.meet(floats(needs), floats(xi), induced.deadline).y
    primal = Polyhedron(-recourse.W, -needs[0], recourse.equality, np.zeros(len(recourse.q), bool))
    decisions, rays = zeros(len(needs), len(recourse.q)), {}
    for i, right in enumerate(-needs):
        induced.deadline.check()
        feasible = primal.moved(right)
        y = feasible.near(guesses[i])
        if y is None:
            result = feasible.minimise(recourse.Q @ xi[i] + recourse.q)
            if result.status == "unbounded":
                raise Undecided(NO_MULTIPLIER)
            if result.status == "infeasible":
                rays[i] = result.multipliers
                if len(rays) == CUTS_A_ROUND:
                    break
            y = result.point
        decisions[i] = y
    return decisions, rays
