"""The proof that the cost falls for ever: a decision of finite cost, and a direction."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from reformulate.cutting.cell_pricing import pricing_for
from reformulate.cutting.float_problem import FloatProblem
from reformulate.cutting.generation import Generation
from reformulate.cutting.induced import Induced
from reformulate.cutting.integers import find_decision
from reformulate.cutting.upper_bound import prove_above
from reformulate.deadline import Deadline
from reformulate.errors import Undecided
from reformulate.problem.standard import Problem
from reformulate.proofs.recourse_proofs import prove_sample_average
from reformulate.proofs.upper import (
    FiniteProof,
    UnboundedProof,
    UpperProof,
    falling,
    prove_upper,
    recession,
)
from reformulate.rational.arrays import ONE, identity, zeros


def prove_falling(
    search: Generation, known: UpperProof | None, deadline: Deadline
) -> UnboundedProof | None:
    """None if no direction lowers the cost. `known` is a proof of some finite cost."""
    direction = _direction(search, deadline)
    if direction is None or direction.value >= 0:
        return None
    if known is None:
        if search.integer.any():
            find_decision(search)
        # The first decision found is the smallest, and so the easiest to prove.
        known = prove_above(search, search.earlier[0], deadline) if search.earlier else None
    if known is None:
        raise Undecided("the cost falls for ever from any feasible decision, but none was found")
    return falling(known, direction)


def _direction(search: Generation, deadline: Deadline) -> FiniteProof | None:
    """The best solution of the problem of directions."""
    problem = _directions(search.model.problem)
    model = FloatProblem(problem)
    if model.theta_drift:
        count, still, theta = len(model.weights), zeros(len(model.c)), Fraction(model.theta_drift)
        if problem.is_sample_average:
            return prove_sample_average(problem, still, theta, zeros(count, len(model.q)))
        level = max(-slope * theta for slope in problem.risk.slopes)
        levels = np.full(count, (level - theta) / 2)
        return prove_upper(problem, still, theta, zeros(len(model.g)), levels, deadline=deadline)
    origin = np.zeros(len(model.c))
    pricing = pricing_for(Induced(model, deadline), search.pricing.effort, origin)
    inner = Generation(pricing, origin, np.inf, deadline, lambda: None)
    inner.converge(inner.root)
    if inner.incumbent is None or inner.incumbent.value >= 0:
        return None
    return prove_above(inner, inner.incumbent, deadline)


def _directions(problem: Problem) -> Problem:
    """The terms that grow with the decision, over the directions of recession in a unit box."""
    problem = recession(problem)
    first = problem.first_stage
    axes, sides = identity(first.size), 2 * first.size
    boxed = replace(
        first,
        A=np.vstack([first.A, axes, -axes]),
        b=np.concatenate([first.b, np.full(sides, ONE)]),
        equality=np.concatenate([first.equality, np.zeros(sides, bool)]),
    )
    return replace(problem, first_stage=boxed)
