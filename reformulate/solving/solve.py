"""Bracket a problem's optimal value."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal, get_args

import numpy as np

from reformulate.backends.registry import get_backend
from reformulate.conic.cones import ConeChoice
from reformulate.conic.size import OverLimit
from reformulate.conic.solver import ConicSolver
from reformulate.conic.values import ProgramValue
from reformulate.cutting.emptiness import require_distribution
from reformulate.deadline import Deadline
from reformulate.derivation.alternatives import derive_form
from reformulate.errors import InputError, Undecided
from reformulate.notes import INTERRUPTION, NoteKind, because
from reformulate.problem.numbers import exact_number
from reformulate.problem.overrides import require_numbers, with_fixed, with_radius
from reformulate.problem.standard import Problem
from reformulate.problem.validation import require_well_posed
from reformulate.relation import Relation
from reformulate.solving.explanation import final_notes
from reformulate.solving.idle_bounds import run_presolved
from reformulate.solving.routes import Progress, Routes
from reformulate.solving.solution import Solution, solution_of
from reformulate.solving.vetting import vetted

Method = Literal["auto", "conic", "exact"]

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
) -> Solution:
    """Bounds on the true optimal value, a decision and a worst-case distribution.

    "conic" solves both derived programs over `cone` and takes its upper bound from them alone.
    "auto" goes on from there until the bounds meet, and "exact" does without them. `delta` changes
    only the programs that are reported: the bounds are always on the unperturbed problem. Without
    `certify`, the conic upper bound is left unproved. At `time_limit` seconds, or on Ctrl-C, the
    best bracket so far comes back. `progress(stage, lower, upper)` is called along the way.
    A `form` of `derive_alternative` takes the place of the two derived programs.
    """
    if method not in get_args(Method):
        raise InputError("method", f"{method!r} is not a method", "choose auto, conic or exact")
    if time_limit is not None and not time_limit > 0:
        raise InputError("time limit", f"it is {time_limit}", "give a positive number of seconds")
    if radius is not None:
        problem = with_radius(problem, radius)
    problem = with_fixed(problem, fix or {})
    require_numbers(problem)
    require_well_posed(problem)
    perturbation = None if delta is None else exact_number(delta, "delta") or None
    derivation = derive_form(problem, form, delta=perturbation)  # Refuses what has none.

    choice = ConeChoice.named(cone)
    if form is not None and not choice.is_first:
        raise InputError(f"cone {choice}", f"the form {form} has no cone to choose", "leave it out")
    limits = (AUTO_NODES, AUTO_NUMBERS) if method == "auto" else ()
    conic = ConicSolver(get_backend(backend, solver), choice, Deadline.after(time_limit), *limits)
    routes = Routes(problem, conic, certify, progress)

    def run(routes: Routes) -> None:
        if form is None:
            _run(routes, method, perturbation)
        else:
            own = (
                derivation
                if routes.problem is problem
                else derive_form(routes.problem, form, delta=perturbation)
            )
            routes.through_form(form, own, branch=method == "conic")
            if method != "conic" and not routes.is_done:
                routes.exactly()
        if method == "conic" and routes.may_fall and routes.bracket.lower == -math.inf:
            routes.confirm_falling()
        if not routes.is_done and routes.bracket.upper == math.inf:
            routes.rule_out_decisions()

    try:
        # Extreme data can overflow in floating point, which only proposes what is then checked.
        with np.errstate(over="ignore"):
            run_presolved(routes, run)
    except KeyboardInterrupt:
        routes.note(INTERRUPTION)
        if not routes.programs and (form is not None or method != "exact"):
            names = [form.replace("-", "_")] if form else ["copositive", "completely_positive"]
            unsolved = ProgramValue(None, Relation.NEITHER, f"undecided, because {INTERRUPTION}")
            routes.programs = dict.fromkeys(names, unsolved)
    # An empty set leaves no lower bound. The quick route asks only if its program has no value.
    is_quick = method == "conic" and not certify and math.isfinite(routes.bracket.upper)
    if routes.bracket.lower == -math.inf and not is_quick:
        _require_distribution(routes)
    bracket = replace(routes.bracket, notes=final_notes(routes, conic_only=method == "conic"))
    programs = {name: vetted(value, bracket) for name, value in routes.programs.items()}
    return solution_of(problem, bracket, programs)


def _require_distribution(routes: Routes) -> None:
    if not routes.solver.deadline.passed:
        require_distribution(routes.problem)


def _run(routes: Routes, method: Method, delta: Fraction | None) -> None:
    conic = method == "conic"
    refusal = None
    try:
        if delta is not None:
            routes.perturbed(delta)
        if method != "exact" or not routes.solver.cone.is_first:
            routes.through_cone(branch=conic, report=delta is None)
    except Undecided as reason:
        if conic and isinstance(reason, OverLimit):
            remedy = "try the cone sos0, fewer samples, or the method exact"
            raise InputError("method conic", str(reason), remedy) from None
        refusal = because(NoteKind.ROUTE_FAILED, "The conic programs were left out", reason)
    if (routes.may_fall or refusal) and routes.bracket.lower == -math.inf:
        _require_distribution(routes)
    # A sample average's derived program is linear, and the exact route solves that very program.
    if not routes.is_done and (not conic or routes.problem.is_sample_average):
        routes.exactly()
    if refusal:
        routes.note(refusal)
