"""What `solve` reports, against the oracle."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from reformulate.errors import EmptySet, Undecided
from reformulate.notes import Note, NoteKind
from reformulate.problem.standard import Problem
from verify.claims.claim import Refuted, Vacuous
from verify.claims.relations import compare
from verify.claims.truth import (
    SOLVE_SECONDS,
    least,
    margin,
    number,
    require_narrow,
    require_program,
    setting,
)

if TYPE_CHECKING:
    from reformulate.conic.values import ProgramValue
    from verify.oracle import Enclosure

# A program's value is a solver's output, not a bound.
SOLVER_ERROR = 1e-4


def bracket(problem: Problem) -> str:
    from reformulate.solving.solve import solve

    require_program(problem)
    truth = least(problem)
    try:
        solution = solve(problem, backend="clarabel", time_limit=SOLVE_SECONDS)
    except EmptySet as refusal:
        if not truth.finite:
            raise
        value = number(truth.upper)
        raise Refuted(f"solve says that {refusal.cause}, but the true value is {value}") from None
    low, high, certified = solution.lower, solution.upper, solution.certified
    reported = f"solve reports [{number(low)}, {number(high)}]"
    # A proved bound gets no allowance at all.
    allowance = margin(truth.upper) if truth.finite else 0
    too_high = low > truth.upper + (0 if certified.lower else allowance)
    if too_high or high < truth.lower - (0 if certified.upper else allowance):
        raise Refuted(f"{reported}, but the true value is {number(truth.upper)}")
    for note in solution.notes:
        if isinstance(note, Note) and note.kind is NoteKind.CONTRADICTION:
            raise Refuted(f"{reported}, but only after it drops a bound: {note}")
    compared = [name for name, program in solution.programs.items() if _fits(name, program, truth)]
    if (low, high) == (-math.inf, math.inf):
        raise Undecided("solve found no bound")
    require_narrow(truth)
    proved = " with both bounds certified" if certified.lower and certified.upper else ""
    return (
        f"{setting(problem)}{reported}{proved}, around the true value {number(truth.upper)}; "
        f"{len(compared)} of its {len(solution.programs)} programs had a value to test the label on"
    )


def _fits(name: str, program: ProgramValue, truth: Enclosure) -> bool:
    """Whether the value could be tested. Those that `solve` withdraws are the ones that matter."""
    value = program.value if program.withdrawn is None else program.withdrawn
    try:
        compare(program.relation, value, truth, SOLVER_ERROR)
    except Refuted as wrong:
        hidden = "" if program.withdrawn is None else ", and withdraws its value"
        label = f"solve calls the {name} program {program.relation}{hidden}"
        raise Refuted(f"{label}: {wrong}") from None
    except (Vacuous, Undecided):
        return False
    return True
