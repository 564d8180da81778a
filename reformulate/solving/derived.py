"""The value of any derived program: ours, an alternative form, or one after someone's own step."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from reformulate.backends.registry import get_backend
from reformulate.deadline import Deadline
from reformulate.derivation.derive import Derivation
from reformulate.derivation.quadratic import Lifted
from reformulate.entries.program import Cone, EntryProgram
from reformulate.errors import InputError
from reformulate.problem.numbers import exact_number
from reformulate.problem.standard import Problem
from reformulate.relation import Relation
from reformulate.solving.borders import merge_borders
from reformulate.solving.conic import ConicSolver
from reformulate.solving.domains import has_unpriced_rays
from reformulate.solving.integer import branch_and_bound
from reformulate.solving.minimisation import Minimisation, minimisation
from reformulate.solving.outcome import Outcome, solve_moments
from reformulate.solving.prepared import Template
from reformulate.solving.programs import (
    Reached,
    about,
    cone_relation,
    solve_down_to,
    value_of,
    why_face_may_differ,
)
from reformulate.solving.solution import ProgramValue
from reformulate.tractable.cones import ConeChoice
from reformulate.tractable.numeric import NumericProgram
from reformulate.tractable.obstruction import find_obstruction
from reformulate.tractable.size import NUMBERS_PER_TERM, OverLimit, require_room


@dataclass(frozen=True, eq=False)
class Solved:
    """A value, with the numbers that were solved and the solver's point on them."""

    value: ProgramValue
    program: NumericProgram
    outcome: Outcome


def solve_program(
    derivation: Derivation | Lifted | EntryProgram,
    *,
    cone: str | int = "sos0",
    backend: str | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
    problem: Problem | None = None,
    delta: Any = None,
) -> ProgramValue:
    """The value of a derivation's last stage over `cone`, and what it is to the true value.

    A program at a fixed decision is minimised over the first stage, with that stage's cost. For a
    bare `EntryProgram`, `problem` and `delta` give the samples, the radius and delta if it holds
    them, and the relation is to its own value over the exact cone.
    """
    if time_limit is not None and not time_limit > 0:
        raise InputError("time limit", f"it is {time_limit}", "give a positive number of seconds")
    if not isinstance(derivation, EntryProgram) and (problem is not None or delta is not None):
        cause = "a derivation has its own problem and delta"
        raise InputError("solve_program", cause, "give them to derive() instead")
    deadline = Deadline.after(time_limit)
    conic = ConicSolver(get_backend(backend, solver), ConeChoice.named(cone), deadline)
    number = None if delta is None else exact_number(delta, "delta")
    value = solve_minimisation(minimisation(derivation, problem, number), conic).value
    own = derivation.problem if isinstance(derivation, Derivation) else None
    return value.negated if own is not None and own.maximizes else value


def solve_minimisation(source: Minimisation, solver: ConicSolver) -> Solved:
    template, solver = Template(source.entries), replace(solver, cone=source.cone_for(solver.cone))
    program = merge_borders(source.numbers(template.reduced))
    cone = cone_relation(template, solver.cone)
    reached = _solve(solver, program, -math.inf)
    if source.dualised:
        found = value_of(reached, reached.outcome.completely_positive, cone)
    else:
        found = _own_value(source, template, solver, reached, cone)
    relation = found.relation if source.sign > 0 else found.relation.mirrored
    value = None if found.value is None else source.sign * found.value + 0.0
    return Solved(
        ProgramValue(value, source.relation.then(relation), found.status), program, reached.outcome
    )


def _solve(solver: ConicSolver, program: NumericProgram, floor: float) -> Reached:
    terms = sum(rows.matrix.nnz for rows in program.rows)
    orders = [n for rows in program.rows if rows.cone is Cone.PSD for n in rows.sizes]
    try:
        require_room(NUMBERS_PER_TERM * terms + sum((n * (n + 1) // 2) ** 2 for n in orders))
    except OverLimit as refusal:
        return Reached(Outcome("undecided", reason=str(refusal)))
    reached = solve_down_to(solver, program, floor)
    if reached.outcome.verdict != "undecided" or program.blocks or solver.deadline.passed:
        return reached

    # A solver that stalls on a program often finishes its dual, which is scaled as well.
    def through_dual(node: NumericProgram) -> Outcome:
        outcome = solve_moments(node, (), lambda _: [], solver.backend, solver.deadline)
        return replace(outcome, side=None, report=None)

    again = branch_and_bound(program, through_dual, solver.most_nodes)
    return Reached(again) if again.verdict == "solved" else reached


def _own_value(
    source: Minimisation, template: Template, solver: ConicSolver, on_face: Reached, cone: Relation
) -> ProgramValue:
    """The face keeps the value of the dual, and that of the program only if there is no gap."""
    outcome, reduced = on_face.outcome, template.reduced
    obstruction = find_obstruction(reduced)
    if obstruction is not None:
        return ProgramValue(math.inf, cone, f"infeasible, by an exact argument: {obstruction}")
    if reduced.forms and outcome.verdict in ("solved", "unbounded"):
        if reason := _why_gap(source, template, solver.cone):
            side = "at least" if source.sign > 0 else "at most"
            bound = source.sign * outcome.copositive
            return ProgramValue(
                None, cone, f"undecided, because {reason}; it is {side} {about(bound)}"
            )
        if reduced.has_null_rays:
            floor = -math.inf if on_face.short else outcome.copositive
            on_face = _solve(solver, source.numbers(template.reduced_with_gap), floor)
    return value_of(on_face, on_face.outcome.copositive, cone)


def _why_gap(source: Minimisation, template: Template, cone: ConeChoice) -> str:
    if source.problem is not None and (why := why_face_may_differ(source.problem, template, cone)):
        return why
    reduced = template.reduced
    if any(map(has_unpriced_rays, reduced.forms)) or (reduced.has_null_rays and not cone.is_first):
        return "on an unbounded polyhedron it may have a duality gap"
    return ""
