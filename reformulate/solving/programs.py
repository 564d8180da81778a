"""The values of the two derived programs, each with its relation to the true value."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from reformulate.cutting.bracket import Bracket
from reformulate.derivation.derive import ProgramKind, derive
from reformulate.problem.ambiguity import Robust
from reformulate.problem.properties import bounded_support
from reformulate.problem.standard import Problem
from reformulate.relation import Relation
from reformulate.solving.conic import ConicSolver
from reformulate.solving.outcome import ACCURATE, USABLE, Outcome
from reformulate.solving.prepared import Template, numbers
from reformulate.solving.solution import ProgramValue, is_closed
from reformulate.tractable.cones import ConeChoice
from reformulate.tractable.numeric import NumericProgram
from reformulate.tractable.obstruction import find_obstruction
from reformulate.tractable.size import OverLimit

# Up to this order every copositive matrix is PSD plus non-negative (Diananda, 1962).
EXACT_ORDER = 4


@dataclass(frozen=True, eq=False)
class Reached:
    """The last solve. `short` says why it was over a smaller cone than was asked for, if it was."""

    outcome: Outcome
    short: str = ""


def solve_down_to(solver: ConicSolver, program: NumericProgram, floor: float) -> Reached:
    """Tighten the cone until it is whole, or the value meets one that it cannot pass."""
    outcome = None
    try:
        for outcome in solver.outcomes(program):
            if outcome.verdict == "solved" and is_closed(floor, outcome.copositive, ACCURATE):
                break
    except OverLimit as refusal:
        return Reached(outcome or Outcome("undecided", reason=str(refusal)), str(refusal))
    assert outcome is not None
    return Reached(outcome)


def program_values(
    problem: Problem,
    template: Template,
    delta: Fraction | None,
    solver: ConicSolver,
    on_face: Reached,
) -> dict[str, ProgramValue]:
    """The face keeps the completely positive value; with null rays the other needs a new solve."""
    cone = cone_relation(template, solver.cone)

    def relation(kind: ProgramKind) -> Relation:
        return derive(problem, program=kind, delta=delta).relation.then(cone)

    dual = value_of(on_face, on_face.outcome.completely_positive, relation("completely-positive"))
    primal = _copositive_value(problem, template, delta, solver, on_face, relation("copositive"))
    if not template.entries.matrices:
        primal = replace(primal, status=f"{primal.status}; a linear program")
        dual = replace(dual, status=f"{dual.status}; its linear dual")
    return {"copositive": primal, "completely_positive": dual}


def vetted(program: ProgramValue, bracket: Bracket) -> ProgramValue:
    """A value on the wrong side of a proved bound is withdrawn: solver or derivation erred."""
    value, relation = program.value, program.relation
    if value is None:
        return program
    too_low = relation in (Relation.EQUAL, Relation.UPPER) and value < bracket.lower
    too_high = relation in (Relation.EQUAL, Relation.LOWER) and value > bracket.upper
    if (too_low and not is_closed(value, bracket.lower, 2 * USABLE)) or (
        too_high and not is_closed(bracket.upper, value, 2 * USABLE)
    ):
        status = f"undecided, because the program's value {value:.7g} contradicts the bounds"
        return ProgramValue(None, relation, status, withdrawn=value)
    # A solver cannot see a cost that falls slowly for a long way, whatever its residuals.
    unconfirmed = value > bracket.lower and not is_closed(bracket.lower, value, 2 * USABLE)
    if unconfirmed and relation in (Relation.EQUAL, Relation.LOWER):
        return replace(program, status=f"{program.status}; no lower bound confirms it")
    return program


def _copositive_value(
    problem: Problem,
    template: Template,
    delta: Fraction | None,
    solver: ConicSolver,
    on_face: Reached,
    relation: Relation,
) -> ProgramValue:
    outcome = on_face.outcome
    obstruction = find_obstruction(template.reduced)
    if obstruction is not None:
        return ProgramValue(math.inf, relation, f"infeasible, by an exact argument: {obstruction}")
    if outcome.verdict in ("solved", "unbounded"):
        reason = why_face_may_differ(problem, template, solver.cone)
        if reason:
            status = f"undecided, because {reason}; it is at least {about(outcome.copositive)}"
            return ProgramValue(None, relation, status)
        if template.reduced.has_null_rays:
            program = numbers(template.reduced_with_gap, problem, delta)
            on_face = solve_down_to(
                solver, program, -math.inf if on_face.short else outcome.copositive
            )
    return value_of(on_face, on_face.outcome.copositive, relation)


def about(value: float) -> str:
    return f"about {round(value, 7) + 0.0:.7g}" if math.isfinite(value) else str(value)


def why_face_may_differ(problem: Problem, template: Template, cone: ConeChoice) -> str:
    if isinstance(problem.ambiguity, Robust) and not bounded_support(problem).holds:
        return "on an unbounded support it may have a duality gap"
    if template.reduced.has_null_rays and not cone.is_first:
        return "without complete recourse it may have a duality gap"
    return ""


def cone_relation(template: Template, cone: ConeChoice) -> Relation:
    orders = [int(m.domain.nonnegative.sum()) for m in template.entries.matrices if m.domain]
    exact = not orders or (cone.family == "sos" and max(orders) <= EXACT_ORDER)
    return Relation.EQUAL if exact else Relation.UPPER


def value_of(reached: Reached, value: float, relation: Relation) -> ProgramValue:
    outcome = reached.outcome
    if outcome.verdict == "undecided":
        return ProgramValue(None, relation, f"undecided, because {outcome.reason}")
    if outcome.verdict == "solved":
        status = f"solved to within {max(outcome.error, 1e-15):.0e}"
    else:
        status = "infinite, by a ray of the solver's that holds in floating point"
    if reached.short:
        relation = relation.then(Relation.UPPER)
        status += f", over a sparser cone, because {reached.short}"
    return ProgramValue(value + 0.0, relation, status)
