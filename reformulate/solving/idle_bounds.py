"""Running the routes on a presolved problem, and keeping what holds for the original."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from reformulate.accuracy import is_closed
from reformulate.cutting.bracket import Bracket
from reformulate.deadline import Deadline
from reformulate.errors import InputError, Undecided
from reformulate.notes import INTERRUPTION, Note, NoteKind
from reformulate.problem.validation import validate
from reformulate.relation import Relation
from reformulate.solving.postsolve import lower_bound, upper_bound
from reformulate.solving.presolve import Presolved, presolve
from reformulate.solving.routes import Progress, Routes, merged

# The routes' share of a time limit; the rest is for carrying their proofs over.
ROUTES_SHARE = 0.85
# Seconds for carrying a proof over: after Ctrl-C, and where no time limit is given.
GRACE = 1.0
PATIENCE = 60.0


def run_presolved(routes: Routes, run: Callable[[Routes], None]) -> None:
    """Run the routes without the very large bounds, and then with them unless that was enough."""
    try:
        presolved = presolve(routes.problem)
        settled = presolved is not None and _settles(presolved, routes, run)
    except InputError:
        settled = False  # The problem needs those bounds to be one that the routes take.
    if not settled:
        run(routes)


def _settles(presolved: Presolved, routes: Routes, run: Callable[[Routes], None]) -> bool:
    validate(presolved.relaxed)
    deadline = routes.solver.deadline
    inner = Routes(
        presolved.relaxed,
        replace(routes.solver, deadline=deadline.share(ROUTES_SHARE)),
        # Only a proof can show that the recourse stays within its bounds.
        routes.certify or bool(presolved.recourse.any()),
        routes.progress and _valid_part(presolved, routes.progress),
        routes.workers,
    )
    try:
        run(inner)
    except KeyboardInterrupt:
        _carry_over(presolved, inner.bracket, routes, deadline.within(GRACE, INTERRUPTION))
        raise
    if math.isinf(deadline.moment):
        deadline = deadline.within(PATIENCE, f"the proof takes over {PATIENCE:g} s")
    _carry_over(presolved, inner.bracket, routes, deadline)

    found, kept = inner.bracket, routes.bracket
    is_whole = is_closed(kept.lower, found.lower) and is_closed(found.upper, kept.upper)
    # A missing bound may be one that only the rows can give.
    is_finite = kept.upper < math.inf and (kept.lower > -math.inf or not routes.certify)
    if not (routes.is_done or (is_whole and is_finite)):
        return False
    rows = "1 very large bound" if presolved.count == 1 else f"{presolved.count} very large bounds"
    text = f"Solved without {rows}. The results hold for the problem as written."
    routes.bracket = replace(kept, notes=(*found.notes, Note(NoteKind.IDLE_BOUNDS, text)))
    # Only bounds that meet show that the two problems have one value.
    values = Relation.EQUAL if is_closed(kept.lower, kept.upper) else _relation(presolved)
    routes.programs = {
        name: replace(
            program,
            relation=program.relation.then(values),
            status=f"{program.status}; without {rows}",
        )
        for name, program in inner.programs.items()
    }
    if not routes.is_done and inner.solver.deadline.passed:
        routes.note(Note(NoteKind.TIME_LIMIT, inner.solver.deadline.reason))
    return True


def _carry_over(presolved: Presolved, found: Bracket, routes: Routes, deadline: Deadline) -> None:
    for side in (lower_bound, upper_bound):
        try:
            routes.bracket = merged(routes.bracket, side(presolved, found, deadline))
        except Undecided as stop:
            routes.note_failure("A bound found without the very large bounds was not proved", stop)


def _relation(presolved: Presolved) -> Relation:
    """Of the relaxed value to the original: we choose more freely, or nature does."""
    ours = presolved.first_stage.any() or presolved.recourse.any()
    relation = Relation.LOWER if ours else Relation.EQUAL
    return relation.then(Relation.UPPER) if presolved.support.any() else relation


def _valid_part(presolved: Presolved, progress: Progress) -> Progress:
    relation = _relation(presolved)
    return lambda stage, lower, upper: progress(
        stage,
        lower if relation is Relation.LOWER else -math.inf,
        upper if relation is Relation.UPPER else math.inf,
    )
