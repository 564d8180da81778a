"""The value of a program, on either side, and what it is to the value over the exact cone."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from reformulate.accuracy import ACCURATE, is_closed
from reformulate.conic.chordal_merging import merge_borders
from reformulate.conic.first_cone import FirstCone, useful_pairs
from reformulate.conic.integer import solve_with_integers
from reformulate.conic.minimisation import Minimisation
from reformulate.conic.numeric import NumericProgram
from reformulate.conic.outcome import Outcome, solve_moments
from reformulate.conic.size import NUMBERS_PER_TERM, OverLimit, require_room
from reformulate.conic.solver import ConicSolver
from reformulate.conic.template import Instance
from reformulate.deadline import Deadline
from reformulate.derivation.derive import Derivation, derive
from reformulate.entries.program import Cone
from reformulate.relation import Relation

# No value in floats is claimed to be more accurate than this.
ROUNDING = 1e-15
UNFINISHED = "the run ended before a larger one was solved"


@dataclass(frozen=True)
class ProgramValue:
    """A derived program's value over the cone used, and what it is to the true value.

    It is a floating-point value, not a bound. None means undecided, and `status` says why. A value
    that contradicts the bounds is kept in `withdrawn`, and `value` is then None.
    """

    value: float | None
    relation: Relation
    status: str
    withdrawn: float | None = None

    @property
    def negated(self) -> ProgramValue:
        """The same for the negated objective. Numbers in the status stay the minimum's."""
        value, withdrawn = (v if v is None else 0.0 - v for v in (self.value, self.withdrawn))
        status = f"{self.status} (as a minimum of the negated objective)"
        return ProgramValue(value, self.relation.mirrored, status, withdrawn)


@dataclass(frozen=True, eq=False)
class Reached:
    """The last solve. `short` says why it was over a smaller cone than was asked for, if it was."""

    outcome: Outcome
    short: str = ""
    # Not even the sparsest program was built.
    is_refused: bool = False

    def require_a_solve(self) -> None:
        if self.is_refused:
            raise OverLimit(self.short)


@dataclass(frozen=True, eq=False)
class Solved:
    """A value, with the numbers that were solved and the solver's point on them."""

    value: ProgramValue
    program: NumericProgram
    outcome: Outcome


def ladder(
    solver: ConicSolver,
    program: NumericProgram,
    is_enough: Callable[[Outcome], bool],
    growing: Callable[[], Deadline] | None = None,
) -> Iterator[Reached]:
    """The best solve, once the cone is whole or the outcome `is_enough`.

    With `growing`, those on the way come first, as `UNFINISHED`. A cone that the solver fails on
    leaves the one before.
    """
    reached = None
    terms = sum(rows.matrix.nnz for rows in program.rows)
    orders = [n for rows in program.rows if rows.cone is Cone.PSD for n in rows.sizes]
    try:
        require_room(NUMBERS_PER_TERM * terms + sum((n * (n + 1) // 2) ** 2 for n in orders))
        for outcome in solver.outcomes(program, growing):
            if outcome.verdict == "undecided" and reached and reached.outcome.verdict == "solved":
                reached = replace(reached, short=outcome.reason)
            else:
                reached = Reached(outcome)
            if outcome.is_partial:
                yield replace(reached, short=UNFINISHED)
            if is_enough(outcome):
                break
    except OverLimit as refusal:
        last = reached.outcome if reached else Outcome("undecided", reason=str(refusal))
        yield Reached(last, str(refusal), is_refused=reached is None)
        return
    assert reached is not None
    if reached.outcome.verdict == "undecided" and not (program.blocks or solver.deadline.passed):
        # A solver that stalls on a program often finishes its dual, which is scaled as well.
        def through_dual(node: NumericProgram) -> Outcome:
            outcome = solve_moments(node, (), lambda _: [], solver.backend, solver.deadline)
            return replace(outcome, side=None, report=None)

        again = solve_with_integers(program, through_dual, solver.most_nodes)
        reached = Reached(again) if again.verdict == "solved" else reached
    yield reached


def solve_down_to(solver: ConicSolver, program: NumericProgram, floor: float) -> Reached:
    """Tighten the cone until it is whole, or the value meets one that it cannot pass."""
    return next(ladder(solver, program, partial(_meets, floor)))


def _meets(floor: float, outcome: Outcome) -> bool:
    return outcome.verdict == "solved" and is_closed(floor, outcome.copositive, ACCURATE)


def both_values(
    derivation: Derivation,
    instance: Instance,
    solver: ConicSolver,
    on_face: Reached,
    with_gap: Callable[[], Reached] | None = None,
) -> dict[str, ProgramValue]:
    """Of a problem's copositive program and of its dual, each related to the true value."""
    dualised = derive(derivation.problem, program="completely-positive", delta=derivation.delta)
    primal = _primal_value(instance, solver, on_face, with_gap=with_gap)
    dual = _dual_value(instance, solver, on_face)
    if not derivation.structure.is_lifted:
        is_linear = all(r.cone in (Cone.ZERO, Cone.NONNEGATIVE) for r in instance.on_face.rows)
        kind = "linear" if is_linear else "conic"
        primal = replace(primal, status=f"{primal.status}; a {kind} program")
        dual = replace(dual, status=f"{dual.status}; its {kind} dual")
    return {
        "copositive": replace(primal, relation=derivation.relation.then(primal.relation)),
        "completely_positive": replace(dual, relation=dualised.relation.then(dual.relation)),
    }


def growing_values(
    derivation: Derivation,
    instance: Instance,
    solver: ConicSolver,
    meets_lower: Callable[[float], bool],
    growing: Callable[[], Deadline],
) -> Iterator[tuple[Reached, dict[str, ProgramValue], bool]]:
    """The face's solve and `both_values` over each larger cone, and whether that is the last.

    All cones but the first of each side end by the deadline that `growing` first gives.
    """
    growing, gap = cache(growing), list[Reached]()

    def is_enough(outcome: Outcome) -> bool:
        return outcome.verdict == "solved" and meets_lower(outcome.copositive)

    def meets_face(outcome: Outcome) -> bool:
        return is_enough(outcome) or (not face.short and _meets(face.outcome.copositive, outcome))

    gaps = cache(lambda: ladder(solver, instance.with_gap, meets_face, growing))

    def with_gap() -> Reached:
        if not gap:
            gap.append(next(gaps()))
        return gap[0]

    def step() -> tuple[Reached, dict[str, ProgramValue], bool]:
        values = both_values(derivation, instance, solver, face, with_gap)
        return face, values, all(each.short != UNFINISHED for each in (face, *gap))

    for face in ladder(solver, instance.on_face, is_enough, growing):  # noqa: B007
        yield step()
    # The copositive side's own cones seldom gain much, so they come last.
    for reached in gaps() if gap else ():
        gap[0] = reached
        yield step()


def solve_minimisation(source: Minimisation, solver: ConicSolver) -> Solved:
    """The value of the program that `source` stands for, in that program's own sense."""
    instance, solver = source.instance, replace(solver, cone=source.cone_for(solver.cone))
    program = merge_borders(instance.on_face)
    reached = solve_down_to(solver, program, -math.inf)
    if source.dualised:
        found = _dual_value(instance, solver, reached)
    else:
        found = _primal_value(instance, solver, reached, source.sign)
    relation = found.relation if source.sign > 0 else found.relation.mirrored
    value = None if found.value is None else source.sign * found.value + 0.0
    return Solved(
        ProgramValue(value, source.relation.then(relation), found.status), program, reached.outcome
    )


def _dual_value(instance: Instance, solver: ConicSolver, on_face: Reached) -> ProgramValue:
    """The face always keeps this side's value."""
    relation = instance.template.relation_over(solver.cone)
    return _reported(on_face, on_face.outcome.completely_positive, relation)


def _primal_value(
    instance: Instance,
    solver: ConicSolver,
    on_face: Reached,
    sign: int = 1,
    with_gap: Callable[[], Reached] | None = None,
) -> ProgramValue:
    """The face keeps it only if there is no duality gap. `sign` is for numbers in the status."""
    template, outcome = instance.template, on_face.outcome
    relation = template.relation_over(solver.cone)
    if obstruction := template.obstruction:
        return ProgramValue(math.inf, relation, f"infeasible, by an exact argument: {obstruction}")
    if outcome.verdict in ("solved", "unbounded"):
        has_null_rays = template.reduced.has_null_rays
        if template.has_unpriced_rays or (has_null_rays and not solver.cone.is_first):
            bound = f"{'at least' if sign > 0 else 'at most'} {_about(sign * outcome.copositive)}"
            reason = "on an unbounded polyhedron it may have a duality gap"
            return ProgramValue(None, relation, f"undecided, because {reason}; it is {bound}")
        if has_null_rays:
            floor = -math.inf if on_face.short else outcome.copositive
            on_face = with_gap() if with_gap else solve_down_to(solver, instance.with_gap, floor)
    return _reported(on_face, on_face.outcome.copositive, relation)


def _about(value: float) -> str:
    return f"about {round(value, 7) + 0.0:.7g}" if math.isfinite(value) else str(value)


def _name(outcome: Outcome) -> str:
    cones = [c for c in outcome.side.cones if isinstance(c, FirstCone)] if outcome.side else []
    if not cones:
        return ""
    kept = sum(cone.used.size for cone in cones)
    every = sum(len(c.used) * np.triu(useful_pairs(c.block), 1).sum() for c in cones)
    order = max(len(clique) for cone in cones for clique in cone.pattern.cliques)
    return f" ({kept:,} of the {every:,} products of rows, and PSD blocks of order {order} at most)"


def _reported(reached: Reached, value: float, relation: Relation) -> ProgramValue:
    outcome = reached.outcome
    if outcome.verdict == "undecided":
        return ProgramValue(None, relation, f"undecided, because {outcome.reason}")
    if outcome.verdict == "solved":
        status = f"solved to within {max(outcome.error, ROUNDING):.0e}"
    else:
        status = "infinite, by a ray of the solver's that holds in floating point"
    if reached.short:
        relation = relation.then(Relation.UPPER)
        status += f", over a sparser cone{_name(outcome)}, because {reached.short}"
    return ProgramValue(value + 0.0, relation, status)
