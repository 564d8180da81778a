"""The value of any derived program, also one that has gone through a step of the user's own."""

from __future__ import annotations

from typing import Any

from reformulate.backends.registry import get_backend
from reformulate.conic.cones import ConeChoice
from reformulate.conic.minimisation import minimisation
from reformulate.conic.solver import ConicSolver
from reformulate.conic.values import ProgramValue, solve_minimisation
from reformulate.deadline import Deadline
from reformulate.derivation.derive import Derivation
from reformulate.derivation.quadratic import Lifted
from reformulate.entries.program import EntryProgram
from reformulate.errors import InputError, Undecided
from reformulate.problem.numbers import exact_number
from reformulate.problem.standard import Problem
from reformulate.relation import Relation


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
    """The value of a derivation's last stage over a tractable cone.

    A program at a fixed decision is minimised over the first stage, with that stage's cost.

    Args:
        derivation: Also one with steps of your own, or a side of `lift_quadratic`.
        cone: With `backend`, `solver` and `time_limit`, as for `solve`.
        problem: With `delta`, gives a bare `EntryProgram` its samples, radius and delta. The
            relation is then to its own value over the exact cone.

    Returns:
        A `value` in floats, which is None if its measured error is too large; its `relation` to the
        true value; and a `status`.

    Example:
        >>> import reformulate as rf
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> round(rf.solve_program(rf.derive(problem)).value, 4)
        5.0
    """
    if time_limit is not None and not time_limit > 0:
        raise InputError("time limit", f"it is {time_limit}", "give a positive number of seconds")
    if not isinstance(derivation, EntryProgram) and (problem is not None or delta is not None):
        cause = "a derivation has its own problem and delta"
        raise InputError("solve_program", cause, "give them to derive() instead")
    deadline = Deadline.after(time_limit)
    conic = ConicSolver(get_backend(backend, solver), ConeChoice.named(cone), deadline)
    number = None if delta is None else exact_number(delta, "delta")
    try:
        value = solve_minimisation(minimisation(derivation, problem, number), conic).value
    except Undecided as reason:
        return ProgramValue(None, Relation.NEITHER, f"undecided, because {reason}")
    own = derivation.problem if isinstance(derivation, Derivation) else None
    return value.negated if own is not None and own.maximizes else value
