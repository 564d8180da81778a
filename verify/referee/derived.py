"""The value of a derived program, and what the tractable cone did to it."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from reformulate.accuracy import USABLE
from reformulate.backends.registry import get_backend
from reformulate.conic.cones import ConeChoice
from reformulate.conic.minimisation import minimisation
from reformulate.conic.solver import ConicSolver
from reformulate.conic.values import ProgramValue, solve_minimisation
from reformulate.deadline import Deadline
from reformulate.entries.program import EntryProgram
from reformulate.problem.standard import Problem
from reformulate.relation import Relation
from verify.referee.reading import Reading

SOLVERS = (("Clarabel", None, None), ("SCS", "cvxpy", "scs"), ("CVXOPT", "picos", "cvxopt"))
CONFIRMING_TIME = 20.0


def read_derived(program: Any, problem: Problem, attempt: int, cone: str | int = "sos0") -> Reading:
    """The relations that the program's steps declare are on trial, so they play no part."""
    if attempt >= len(SOLVERS):
        return Reading.missing("there is no further solver for a derived program")
    name, backend, solver = SOLVERS[attempt]
    deadline = Deadline.after(CONFIRMING_TIME if attempt else None)
    source = minimisation(program, problem if isinstance(program, EntryProgram) else None, None)
    try:
        conic = ConicSolver(get_backend(backend, solver), ConeChoice.named(cone), deadline)
    except ValueError:
        if not attempt:
            raise
        return Reading.missing(f"{name} is not installed")
    found = solve_minimisation(replace(source, relation=Relation.EQUAL), conic).value
    return read_value(found, f"{name}, over {conic.cone}", found.relation)


def read_value(found: ProgramValue, source: str, cone: Relation = Relation.EQUAL) -> Reading:
    # A value that contradicts the bounds is just what a referee must see.
    value = found.value if found.withdrawn is None else found.withdrawn
    if value is None:
        return Reading.missing(f"{source}: {found.status}")
    # A value whose measured error is above this is withheld.
    error = USABLE * max(1, abs(value)) if math.isfinite(value) else 0.0
    return Reading(value, error, source, cone, strain=0.0)
