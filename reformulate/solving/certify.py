"""From a conic solution to an upper bound on the true value: round, repair, verify."""

import math

import numpy as np

from reformulate.cutting.bracket import Bracket
from reformulate.cutting.decisions import feasible_decision
from reformulate.cutting.induced import Induced
from reformulate.cutting.interior import Interior
from reformulate.cutting.model import Model
from reformulate.cutting.responses import prove_by_responses
from reformulate.deadline import Deadline
from reformulate.errors import Undecided
from reformulate.notes import NoteKind, because
from reformulate.problem.standard import Problem
from reformulate.proofs.hints import Products
from reformulate.proofs.upper import FiniteProof, Majorant, prove_upper
from reformulate.rational.arrays import Exact, Floats, exact, floats, fraction
from reformulate.solving import chebyshev
from reformulate.solving.outcome import ACCURATE, Outcome
from reformulate.solving.repair import repair
from reformulate.tractable.numeric import NumericProgram

# How far inside the cone to go, relative to the terms of a matrix; the first is above rounding.
ROOMS = (1e-12, 1e-9, 1e-7)
# Relative margins for a proof that does without the solver's multipliers.
MARGINS = (1e-8, 2e-7, 1e-5)


def rounded_decision(
    problem: Problem, program: NumericProgram, outcome: Outcome, deadline: Deadline
) -> Exact | None:
    if outcome.point is None:
        return None
    try:
        return feasible_decision(
            problem, outcome.point[program.layout.named("x")], deadline=deadline
        )
    except Undecided:
        return None


def estimated_upper(outcome: Outcome, x: Exact) -> Bracket:
    """The conic value plus its measured error, with no proof."""
    if outcome.verdict != "solved":
        return Bracket()
    value = max(outcome.copositive, outcome.completely_positive)
    slack = 2 * outcome.error + 1e-9 * max(1.0, abs(value))
    return Bracket(upper=fraction(value + slack), decision=x)


def certified_upper(
    problem: Problem,
    program: NumericProgram,
    outcome: Outcome,
    x: Exact,
    deadline: Deadline,
    *,
    branch: bool,
) -> Bracket:
    """Prove the solver's own point feasible. With `branch`, the proof may split the polyhedron."""
    assert outcome.point is not None
    point = outcome.point.copy()
    point[program.layout.named("x")] = floats(x)
    try:
        proof = _prove(problem, program, outcome, point, x, deadline, branch)
    except Undecided as stop:
        return Bracket(
            notes=(because(NoteKind.ROUTE_FAILED, "The conic bound was not proved", stop),)
        )
    if proof is None:
        return Bracket()
    return Bracket(upper=proof.value, upper_proof=proof, decision=x)


def _prove(
    problem: Problem,
    program: NumericProgram,
    outcome: Outcome,
    point: Floats,
    x: Exact,
    deadline: Deadline,
    branch: bool,
) -> FiniteProof | None:
    layout, risk = program.layout, problem.risk
    theta = fraction(float(point[layout.named("theta")].sum()))
    model = Model(problem)
    if not model.is_plain:
        induced = Induced(model, deadline)
        if not program.blocks:
            return prove_by_responses(induced, x, theta)
        interior, y = Interior(induced.cells, deadline), chebyshev.multipliers(program, point)
        size = max(1.0, abs(float(program.cost @ np.append(point, 1.0))))
        for margin in MARGINS if branch else ():
            found = interior.rounded(x, theta, y, point[layout.named("s")], margin * size)
            if proved := found and prove_upper(problem, x, theta, *found, deadline=deadline):
                return proved
        return None
    flat = [b for slope, b in zip(risk.slopes, risk.intercepts, strict=True) if slope == 0]

    def attempt(
        price: float, levels: Floats, products: dict[int, Products] | None
    ) -> Majorant | None:
        raised = [max([level, *flat]) for level in exact(levels)]
        split = branch and products is None
        return prove_upper(
            problem,
            x,
            theta,
            [fraction(price)] * len(model.g),
            raised,
            products={(0, piece): hint for piece, hint in (products or {}).items()},
            branch=split,
            deadline=deadline,
        )

    value = float(program.cost @ np.append(point, 1.0))
    size = max(1.0, abs(value))
    hinted = None
    # Along null rays the prover must still mend equalities exactly, which uses up margin.
    has_rays = any(block.source.rays for block in program.blocks)
    for room in ROOMS if has_rays else ROOMS[:1]:
        repaired = repair(outcome, point, room)
        if repaired is not None and np.isfinite(repaired.levels).all():
            hinted = attempt(repaired.price, repaired.levels, repaired.products)
        if hinted is not None:
            break
    if not branch:
        return hinted
    price = max(0.0, float(point[layout.named("lambda")].sum()))
    price_cost = float(program.cost[layout.named("lambda")].sum()) or math.inf
    for margin in MARGINS:
        extra = margin * size
        if hinted is not None and hinted.value <= value + max(3 * extra, ACCURATE * size):
            break
        try:
            proof = attempt(price + extra / price_cost, point[layout.named("s")] + extra, None)
        except Undecided:
            if hinted is None:
                raise
            break
        if proof is not None:
            return proof
    return hinted
