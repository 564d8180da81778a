"""Bracket a problem's optimal value."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from reformulate.backends.registry import get_backend
from reformulate.conic.cones import ConeChoice
from reformulate.conic.solver import ConicSolver
from reformulate.deadline import Deadline
from reformulate.derivation.alternatives import derive_form
from reformulate.errors import InputError
from reformulate.notes import INTERRUPTION, OUT_OF_TIME, NoteKind
from reformulate.problem.numbers import exact_number
from reformulate.problem.overrides import require_numbers, with_fixed, with_radius
from reformulate.problem.standard import Problem
from reformulate.problem.validation import require_well_posed
from reformulate.solving.explanation import final_notes
from reformulate.solving.routes import PROGRAMS, SLOWER_THAN_BOUNDS, Progress, Routes, unsolved
from reformulate.solving.schedule import Method, Request, run
from reformulate.solving.solution import Solution, solution_of
from reformulate.solving.vetting import vetted
from reformulate.workers.pools import Where

__all__ = ["Method", "solve"]

# The nodes, and the numbers in a tightened cone, beyond which "auto" turns to the exact route.
AUTO_NODES = 60
AUTO_NUMBERS = 3_000_000


def solve(
    problem: Problem,
    *,
    method: Method = "auto",
    form: str | None = None,
    fix: Mapping[str, Any] | None = None,
    radius: Any = None,
    delta: Any = None,
    cone: str | int = "sos0",
    backend: str | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
    certify: bool = True,
    progress: Progress | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Solution:
    """Bounds on the true optimal value, a decision and a worst-case distribution.

    Args:
        problem: The problem.
        method: "conic" solves both derived programs, and takes its upper bound from them alone.
            "auto" goes on until the bounds meet, and "exact" does without them.
        form: One of `derive_alternative`, in place of the two programs.
        fix: Values for first-stage variables, by name.
        radius: In place of the set's.
        delta: Perturbs the programs that are reported, and never the bounds.
        cone: What stands in for the copositive cone: "sos0" is PSD plus non-negative.
        backend: With `solver`, what solves conic programs.
        time_limit: Seconds after which, as on Ctrl-C, the best bounds so far come back.
        certify: Prove the conic upper bound.
        progress: Called with the stage and both bounds along the way.
        workers: Processes for branch and bound; or the address of a Dask `scheduler`.

    Returns:
        The solution.

    Example:
        >>> import reformulate as rf
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> solution = rf.solve(problem)
        >>> solution.lower <= 5 <= solution.upper, solution.status
        (True, 'optimal')
    """
    if method not in get_args(Method):
        raise InputError("method", f"{method!r} is not a method", "choose auto, conic or exact")
    if time_limit is not None and not time_limit > 0:
        raise InputError("time limit", f"it is {time_limit}", "give a positive number of seconds")
    deadline, where = (
        Deadline.after(time_limit),
        Where(1 if workers is None else workers, scheduler),
    )
    if radius is not None:
        problem = with_radius(problem, radius)
    problem = with_fixed(problem, fix or {})
    require_numbers(problem)
    require_well_posed(problem)
    perturbation = None if delta is None else exact_number(delta, "delta") or None
    derive_form(problem, form, delta=perturbation)  # Refuses what has none.

    choice = ConeChoice.named(cone)
    if form is not None and not choice.is_first:
        raise InputError(f"cone {choice}", f"the form {form} has no cone to choose", "leave it out")
    limits = (AUTO_NODES, AUTO_NUMBERS) if method == "auto" else ()
    conic = ConicSolver(get_backend(backend, solver), choice, deadline, *limits)
    routes = Routes(problem, conic, certify, progress, where)
    try:
        # Extreme data can overflow in floating point, which only proposes what is then checked.
        with np.errstate(over="ignore"):
            run(routes, Request(method, form, perturbation))
        is_late = deadline.passed or OUT_OF_TIME in routes.bracket.notes
        missing = OUT_OF_TIME if is_late else SLOWER_THAN_BOUNDS
    except KeyboardInterrupt:
        routes.note(missing := INTERRUPTION)
    if not routes.programs and (form is not None or method != "exact"):
        lost = (note for note in routes.bracket.notes if note.kind is NoteKind.ROUTE_FAILED)
        status = next((f"undecided. {note}" for note in lost), f"undecided, because {missing}")
        names = [form.replace("-", "_")] if form else PROGRAMS
        routes.programs = unsolved(status, names)
    bracket = replace(routes.bracket, notes=final_notes(routes, conic_only=method == "conic"))
    programs = {name: vetted(value, bracket) for name, value in routes.programs.items()}
    return solution_of(problem, bracket, programs)
