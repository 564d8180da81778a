"""The best bracket so far, and the routes that narrow it."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias

from reformulate.accuracy import ACCURATE, FINEST_TOLERANCE, OPTIMAL_GAP, is_closed
from reformulate.conic.atoms import start_from
from reformulate.conic.minimisation import minimisation
from reformulate.conic.multipliers import Multipliers
from reformulate.conic.outcome import Outcome
from reformulate.conic.solver import ConicSolver
from reformulate.conic.template import Instance
from reformulate.conic.upper_bound import certified_upper, estimated_upper, rounded_decision
from reformulate.conic.values import (
    ROUNDING,
    ProgramValue,
    Reached,
    both_values,
    ladder,
    solve_down_to,
    solve_minimisation,
)
from reformulate.cutting.bracket import Bracket
from reformulate.cutting.float_problem import FloatProblem
from reformulate.cutting.induced import Induced
from reformulate.cutting.route import bound_below, refuted, solve_exactly, solve_in_rounds
from reformulate.cutting.sample_average import solve_sample_average
from reformulate.cutting.start import Start
from reformulate.deadline import Deadline
from reformulate.derivation.derive import Derivation, derive
from reformulate.errors import Undecided
from reformulate.notes import Note, NoteKind, because
from reformulate.problem.standard import Problem
from reformulate.relation import Relation
from reformulate.workers.pools import Where

Progress: TypeAlias = Callable[[str, float, float], None]

# How much worse than an estimate a proved bound may be, relatively, and still be preferred.
WORTH_A_PROOF = 1e-4
# The conic solver's share of a time limit. It gets half of that if the exact route is to follow.
SOLVER_SHARE = 0.7
# Seconds for which the proof of a bound that came last may split cones, if there is no time limit.
SPLITTING_SECONDS = 20
SLOWER_THAN_BOUNDS = "they take longer than the bounds did; ask for method conic"
NO_LOWER_SOUGHT = Note(
    NoteKind.OPEN_GAP, "No lower bound was sought, because no proof was asked for."
)
PROGRAMS = ("copositive", "completely_positive")

# A worker's bounds arrive on another thread.
_merging = threading.Lock()


@dataclass
class Routes:
    """One problem's run. Each route leaves `bracket` valid wherever it is interrupted."""

    problem: Problem
    solver: ConicSolver
    certify: bool
    progress: Progress | None
    workers: Where = field(default_factory=Where)
    bracket: Bracket = field(default_factory=Bracket)
    programs: dict[str, ProgramValue] = field(default_factory=dict)
    # A larger cone is being solved.
    programs_may_fall: bool = False
    start: Start | None = None
    # The solver found the conic program unbounded, or could not solve it.
    may_fall: bool = False
    # A conic solution whose bound is to be proved only if the exact route leaves a gap.
    postponed: tuple[Multipliers, Outcome] | None = None
    # Called when the bracket or the programs have changed.
    publish: Callable[[], None] | None = None

    @cached_property
    def model(self) -> FloatProblem:
        return FloatProblem.of(self.problem)

    @property
    def is_done(self) -> bool:
        bracket = self.bracket
        if bracket.lower == math.inf or bracket.upper == -math.inf:
            return True
        proved = bracket.upper_proof is not None or not self.certify
        return proved and is_closed(bracket.lower, bracket.upper)

    def note(self, note: Note) -> None:
        self.merge(Bracket(notes=(note,)))

    def merge(self, found: Bracket) -> None:
        with _merging:
            self.bracket = merged(self.bracket, found)

    def without_programs(self, reason: str) -> None:
        """Until they have values, say why not."""
        self.report(self.programs or unsolved(f"undecided, because {reason}"))

    def report(self, programs: dict[str, ProgramValue], *, is_last: bool = True) -> None:
        self.programs, self.programs_may_fall = programs, not is_last
        if self.publish:
            self.publish()

    def note_failure(self, statement: str, reason: str | Exception) -> None:
        self.note(because(NoteKind.ROUTE_FAILED, statement, reason))

    def through_cone(self, *, branch: bool, report: bool) -> None:
        """The upper bound from the derived programs, and a worst case that starts from theirs.

        With `branch`, the proof of that bound may split the polyhedron. Raises `OverLimit` if not
        even the sparsest program fits.
        """
        self.tell("deriving")
        derivation = derive(self.problem)
        instance = Instance.derived(derivation)
        unknowns = Multipliers(derivation, instance, instance.on_face)
        self.tell("solving the conic programs")
        if self.model.is_plain or not derivation.structure.is_lifted:
            reached = self._until_bounds_meet(unknowns, branch)
            self.may_fall = reached.outcome.may_fall
        else:
            reached = self._to_whole_cone(unknowns, branch)
        if report:
            self.report(both_values(derivation, instance, self.solver, reached))
        if self.postponed and math.isfinite(self.solver.deadline.moment):
            # The exact route may use up the time, so what is quick to prove comes first.
            self._bound_above(*self.postponed, self.hurried(False).deadline, branch=False)
        if reached.outcome.verdict == "undecided" and self.bracket.upper == math.inf:
            self.note_failure("The conic programs gave no bound", reached.outcome.reason)

    def _until_bounds_meet(self, unknowns: Multipliers, branch: bool) -> Reached:
        """Where a worst case is quickly found from the moments, it can spare the larger cones."""

        def is_enough(outcome: Outcome) -> bool:
            if self.problem.is_sample_average or self._meets_lower(unknowns, outcome, branch):
                return True
            self.tell("solving over a larger cone")
            return False

        reached = next(ladder(self.hurried(branch), unknowns.program, is_enough))
        reached.require_a_solve()
        return reached

    def _to_whole_cone(self, unknowns: Multipliers, is_last: bool) -> Reached:
        """Elsewhere a worst case costs as much as the exact route, which proves both bounds."""
        solver = self.hurried(is_last)
        if is_last and self.certify:
            # Mending the solver's error costs more with many multipliers than with one price.
            solver = replace(solver, tolerance=FINEST_TOLERANCE)
        reached = solve_down_to(solver, unknowns.program, -math.inf)
        outcome = reached.outcome
        reached.require_a_solve()
        self.suspect_falling(outcome)
        if not is_last:
            self.postponed = unknowns, outcome
            return reached
        self._bound_above(unknowns, outcome, self.splitting_deadline, branch=True)
        if self.certify:
            self._seek_worst_case(outcome, self.solver.deadline)
        else:
            self.note(NO_LOWER_SOUGHT)
        return reached

    def suspect_falling(self, outcome: Outcome) -> None:
        """Without proofs, the method conic stays quick where the solver merely failed."""
        self.may_fall = outcome.may_fall if self.certify else outcome.verdict == "unbounded"

    def through_form(self, form: str, derivation: Derivation, *, branch: bool) -> None:
        """The same from an alternative form, whose price and levels are those of the proof."""
        self.tell(f"solving the form {form}")
        source = minimisation(derivation)
        solved = solve_minimisation(source, self.solver)
        self.report({form.replace("-", "_"): solved.value})
        self.may_fall = solved.outcome.may_fall
        self._meets_lower(
            Multipliers(derivation, source.instance, solved.program), solved.outcome, branch
        )
        if solved.outcome.verdict == "undecided" and self.bracket.upper == math.inf:
            self.note_failure(f"The form {form} gave no bound", solved.outcome.reason)

    def perturbed(self, delta: Fraction) -> None:
        """The programs with delta, which bound nothing over a tractable cone."""
        self.tell("solving the conic programs with delta")
        derivation = derive(self.problem, delta=delta)
        instance = Instance.derived(derivation)
        reached = solve_down_to(self.solver, instance.on_face, -math.inf)
        self.report(both_values(derivation, instance, self.solver, reached))

    def in_rounds(self, deadline: Deadline, *, only_first: bool = False) -> None:
        stage = "finding first bounds" if only_first else "branching"
        self.tell(stage)
        found = solve_in_rounds(
            self.problem,
            lambda bracket: self.take(replace(bracket, notes=(), interrupted=False)),
            where=self.workers,
            only_first=only_first,
            deadline=deadline,
            progress=self._relay(stage),
        )
        self.take(replace(found, notes=()) if only_first else found)

    def as_linear_program(self, *, report: bool) -> None:
        """A sample average. Its derived program is this LP, so bounds that meet give its value."""
        self.tell("solving the linear program")
        try:
            solve_sample_average(self.model, self.take, self.solver.deadline)
        except Undecided as reason:
            self.note_failure("The linear program gave no bound", reason)
        if report and self.is_done and not self.problem.first_stage.integer.any():
            gap = float(self.bracket.upper - self.bracket.lower)
            status = f"solved to within {max(gap, ROUNDING):.0e}"
            sides = derive(self.problem), derive(self.problem, program="completely-positive")
            kinds = "a linear program", "its linear dual"
            # The upper proof is a point of the program, and the lower proof one of its dual.
            ends = float(self.bracket.upper), float(self.bracket.lower)
            values = {
                name: ProgramValue(end, side.relation, f"{status}; {kind}")
                for name, end, side, kind in zip(PROGRAMS, ends, sides, kinds, strict=True)
            }
            self.report(values)

    def exactly(self) -> None:
        self.tell("closing the gap")
        found = solve_exactly(
            self.problem,
            start=self.start,
            upper=self.bracket.upper_proof,
            deadline=self.solver.deadline,
            progress=self._relay("closing the gap"),
        )
        # Its notes are the last word on what is still missing.
        self.bracket = replace(self.bracket, notes=())
        self.take(found)
        if self.postponed and not self.is_done:
            self._bound_above(*self.postponed, self.splitting_deadline, branch=True)

    def confirm_falling(self) -> None:
        """A solver's ray proves nothing, so the exact route does. Only `-inf` is taken from it."""
        held = self.bracket
        if held.upper == -math.inf or self.solver.deadline.passed:
            return
        try:
            self.exactly()
        finally:
            if self.bracket.upper == -math.inf:
                self.bracket = replace(self.bracket, notes=())
            else:
                self.bracket = held

    def rule_out_decisions(self) -> None:
        """Floating point cannot see that a decision misses feasibility in its last digit."""
        with suppress(Undecided):
            if proof := refuted(self.problem, self.solver.deadline):
                self.bracket = Bracket(lower=math.inf, lower_proof=proof)

    def _meets_lower(self, unknowns: Multipliers, outcome: Outcome, branch: bool) -> bool:
        """A sparser cone whose value meets a lower bound has the value of every larger one."""
        self._bound_above(unknowns, outcome, self.solver.deadline, branch)
        solved = outcome.verdict == "solved"
        if not (solved and is_closed(self.bracket.lower, outcome.copositive, ACCURATE)):
            self.bound_below(unknowns, outcome, self.solver.deadline)
        reference = outcome.copositive if solved or outcome.verdict == "infeasible" else math.inf
        return is_closed(self.bracket.lower, reference, OPTIMAL_GAP / 2)

    def _bound_above(
        self, unknowns: Multipliers, outcome: Outcome, deadline: Deadline, branch: bool
    ) -> None:
        held = self.bracket
        if held.upper_proof and is_closed(outcome.copositive, held.upper, ACCURATE):
            return
        induced = Induced(self.model, deadline)
        x = rounded_decision(induced, unknowns.program, outcome)
        if x is not None:
            self.take(estimated_upper(outcome, x))
        if x is not None and self.certify:
            self.tell("proving the upper bound")
            self.take(certified_upper(induced, unknowns, outcome, x, branch=branch))

    def bound_below(self, unknowns: Multipliers, outcome: Outcome, deadline: Deadline) -> None:
        """From the atoms that the moments suggest."""
        self.start = start_from(outcome, unknowns, self.problem.uncertainty.size) or self.start
        self._seek_worst_case(outcome, deadline)

    def _seek_worst_case(self, outcome: Outcome, deadline: Deadline) -> None:
        self.tell("seeking the worst case")
        found = bound_below(
            self.problem,
            start=self.start,
            target=outcome.copositive if outcome.verdict == "solved" else None,
            deadline=deadline,
            progress=self._relay("seeking the worst case"),
        )
        self.take(replace(found, upper=math.inf, upper_proof=None))

    @property
    def splitting_deadline(self) -> Deadline:
        deadline, reason = self.solver.deadline, f"the proof takes over {SPLITTING_SECONDS} s"
        return (
            deadline.within(SPLITTING_SECONDS, reason) if math.isinf(deadline.moment) else deadline
        )

    def hurried(self, conic_only: bool) -> ConicSolver:
        """The solver with part of the time, so that some is left to turn its work into bounds."""
        share = SOLVER_SHARE if conic_only else SOLVER_SHARE / 2
        return replace(self.solver, deadline=self.solver.deadline.share(share))

    def take(self, found: Bracket) -> None:
        self.merge(found)
        if self.publish:
            self.publish()
        if found.interrupted:
            raise KeyboardInterrupt

    def tell(self, stage: str) -> None:
        if self.progress is not None:
            self.progress(stage, float(self.bracket.lower), float(self.bracket.upper))

    def _relay(self, stage: str) -> Callable[[float, float], None] | None:
        progress, bracket = self.progress, self.bracket
        if progress is None:
            return None
        return lambda lower, upper: progress(
            stage, max(lower, float(bracket.lower)), min(upper, float(bracket.upper))
        )


def unsolved(status: str, names: Iterable[str] = PROGRAMS) -> dict[str, ProgramValue]:
    return dict.fromkeys(names, ProgramValue(None, Relation.NEITHER, status))


def merged(held: Bracket, found: Bracket) -> Bracket:
    """The better of each bound. A proved bound beats an estimate that is hardly better."""
    lower = found if _better(found, held, "lower") else held
    upper = found if _better(found, held, "upper") else held
    notes = tuple(dict.fromkeys((*held.notes, *found.notes)))
    if lower.lower > upper.upper:
        assert lower.lower_proof is None or upper.upper_proof is None, "two proofs contradict"
        text = "A floating-point bound contradicted the other bound, and was dropped."
        notes += (Note(NoteKind.CONTRADICTION, text),)
        if upper.upper_proof is None:
            upper = Bracket()
        if lower.lower_proof is None:
            lower = Bracket()
    decision = upper.decision if upper.upper < math.inf else lower.decision
    return Bracket(
        lower.lower,
        lower.lower_proof,
        upper.upper,
        upper.upper_proof,
        None if lower.lower == math.inf else decision,
        lower.worst_case or found.worst_case,
        notes,
    )


def _better(found: Bracket, held: Bracket, side: str) -> bool:
    sign = 1 if side == "upper" else -1
    new, old = sign * getattr(found, side), sign * getattr(held, side)
    new_proved, old_proved = (getattr(b, f"{side}_proof") is not None for b in (found, held))
    if new_proved == old_proved:
        return bool(new < old)
    if new_proved:
        return new <= old or is_closed(old, new, WORTH_A_PROOF)
    return new < old and not is_closed(new, old, WORTH_A_PROOF)
