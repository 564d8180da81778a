"""Which route runs when, and where."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Literal

from reformulate.accuracy import is_closed
from reformulate.conic.size import OverLimit
from reformulate.cutting.bracket import Bracket
from reformulate.cutting.emptiness import require_distribution
from reformulate.cutting.separable_cells import separable_cells
from reformulate.derivation.alternatives import derive_form
from reformulate.errors import InputError, Undecided
from reformulate.notes import OUT_OF_TIME, NoteKind, because
from reformulate.solving.apart import Apart
from reformulate.solving.idle_bounds import run_presolved
from reformulate.solving.large_programs import LargePrograms
from reformulate.solving.routes import Routes
from reformulate.solving.sizes import (
    HEAVY,
    LIGHT,
    POLLED_A_SECOND,
    entries,
    sending_seconds,
    suits_trees,
)
from reformulate.workers.serving import in_worker

Method = Literal["auto", "conic", "exact"]

# Seconds from the start for which a closed bracket waits for the programs to have values, and for
# those over larger cones.
PROGRAM_SECONDS, LARGER_CONE_SECONDS = 12, 4
# The share of a time limit in which the first bounds must come, where other routes are to follow.
FIRST_SHARE = 0.6


@dataclass(frozen=True)
class Request:
    method: Method
    form: str | None
    delta: Fraction | None


def run(routes: Routes, request: Request) -> None:
    """A problem that is large enough to overrun the time limit, or Ctrl-C, runs apart."""
    if not _may_overrun(routes, request):
        _everything(request, routes)
        return
    if routes.solver.deadline.remaining <= sending_seconds(routes.problem):
        routes.note(OUT_OF_TIME)
        return
    plans = {"The first attempt": partial(_everything, request)}
    if request.method == "auto":
        plans["The exact method"] = partial(_everything, Request("exact", None, None))
    with Apart(routes, plans) as apart:
        apart.wait()


def _may_overrun(routes: Routes, request: Request) -> bool:
    size, deadline = entries(routes.problem), routes.solver.deadline
    if math.isinf(deadline.moment):
        return size > HEAVY and not in_worker()
    if size > max(LIGHT, min(HEAVY, POLLED_A_SECOND * deadline.remaining)):
        return True
    if request.method == "conic":
        return size > LIGHT or suits_trees(routes.model)
    # Trees poll the deadline often, and what runs beside them is apart already.
    return size > LIGHT and not (suits_trees(routes.model) and separable_cells(routes.model))


def _everything(request: Request, routes: Routes) -> None:
    run_presolved(routes, partial(_routes, request))
    # An empty set leaves no lower bound. The quick route asks only if its program has no value.
    is_quick = request.method == "conic" and not routes.certify
    if not (is_quick and math.isfinite(routes.bracket.upper)):
        _refuse_empty_set(routes)


def _refuse_empty_set(routes: Routes) -> None:
    if routes.bracket.lower == -math.inf and not routes.solver.deadline.passed:
        require_distribution(routes.problem, routes.solver.deadline)


def _routes(request: Request, routes: Routes) -> None:
    problem, deadline = routes.problem, routes.solver.deadline
    if request.method != "conic" and suits_trees(routes.model):
        _trees_beside_the_rest(request, routes)
        return
    is_large = entries(problem) > LIGHT
    if is_large and problem.is_sample_average:
        is_usual = request.form is None and request.delta is None
        routes.as_linear_program(report=is_usual and request.method != "exact")
        if is_usual and routes.is_done:
            return
    elif is_large and request.method != "conic" and math.isfinite(deadline.moment):
        routes.in_rounds(deadline.share(FIRST_SHARE), only_first=True)
    _by_cones_and_lists(request, routes)


def _trees_beside_the_rest(request: Request, routes: Routes) -> None:
    """No shape tells whether a cone will be tight or a list short, so those get the other core."""
    asked = request.form or request.delta is not None or not routes.solver.cone.is_first
    wants_programs = bool(asked) or request.method == "auto"
    waits = [routes.solver.deadline] * 2
    if not asked:
        waits = [waits[0].within(most, "") for most in (PROGRAM_SECONDS, LARGER_CONE_SECONDS)]
    plans = {"The conic method": partial(_on_a_spare_core, request)}
    if wants_programs:
        plans["The exact method"] = partial(_on_a_spare_core, Request("exact", None, None))
    with Apart(routes, plans, partial(_beside_trees, routes)) as apart:
        routes.in_rounds(replace(routes.solver.deadline, event=apart.closed))
        apart.wait(lambda: routes.is_done)
        if wants_programs:
            apart.wait(lambda: not _programs_may_change(routes, any_cone=True), waits[0])
            apart.wait(lambda: not _programs_may_change(routes, any_cone=False), waits[1])


def _on_a_spare_core(request: Request, routes: Routes) -> None:
    """It runs in a process of its own, and gives way where the trees' workers need every core."""
    if routes.workers.count > 1 and hasattr(os, "nice"):
        os.nice(10)
    _by_cones_and_lists(request, routes)


def _beside_trees(routes: Routes, found: Bracket) -> Bracket:
    """Why it is open says nothing of the trees, and an estimate would displace their proof."""
    if routes.certify and routes.bracket.upper_proof and not found.upper_proof:
        found = replace(found, upper=math.inf)
    return replace(found, notes=tuple(n for n in found.notes if n.kind is not NoteKind.OPEN_GAP))


def _programs_may_change(routes: Routes, *, any_cone: bool) -> bool:
    """A value that meets the lower bound is that of every larger cone."""

    def is_settled(value: float | None) -> bool:
        if value is None or value == math.inf:
            return False
        return any_cone or is_closed(routes.bracket.lower, value)

    values = [program.value for program in routes.programs.values()]
    return not values or (routes.programs_may_fall and not all(map(is_settled, values)))


def _by_cones_and_lists(request: Request, routes: Routes) -> None:
    method, form = request.method, request.form
    if form is None:
        _derived_programs(routes, method, request.delta)
    else:
        derivation = derive_form(routes.problem, form, delta=request.delta)
        routes.through_form(form, derivation, branch=method == "conic")
        if method != "conic" and not routes.is_done:
            routes.exactly()
    if method == "conic" and routes.may_fall and routes.bracket.lower == -math.inf:
        routes.confirm_falling()
    if not routes.is_done and routes.bracket.upper == math.inf:
        routes.rule_out_decisions()


def _derived_programs(routes: Routes, method: Method, delta: Fraction | None) -> None:
    conic = method == "conic"
    refusal = None
    try:
        if delta is not None:
            routes.perturbed(delta)
        is_usual = delta is None and routes.solver.cone.is_first
        if is_usual and method != "exact" and suits_trees(routes.model):
            LargePrograms(routes, alone=conic).solve()
        elif method != "exact" or not routes.solver.cone.is_first:
            routes.through_cone(branch=conic, report=delta is None)
    except Undecided as reason:
        if conic and isinstance(reason, OverLimit):
            remedy = "try the cone sos0, fewer samples, or the method exact"
            raise InputError("method conic", str(reason), remedy) from None
        refusal = because(NoteKind.ROUTE_FAILED, "The conic programs were left out", reason)
        routes.without_programs(str(reason))
    if routes.may_fall or refusal:
        _refuse_empty_set(routes)
    # A sample average's derived program is linear, and the exact route solves that very program.
    if not routes.is_done and (not conic or routes.problem.is_sample_average):
        routes.exactly()
    if refusal:
        routes.note(refusal)
