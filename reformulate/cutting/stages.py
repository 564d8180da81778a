"""The stages of the exact route, each of which may be cut short."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from reformulate.accuracy import OPTIMAL_GAP
from reformulate.cutting import integers
from reformulate.cutting.bracket import Bracket
from reformulate.cutting.cell_pricing import CellPricing, pricing_for
from reformulate.cutting.decisions import repaired
from reformulate.cutting.extensive import solve_extensive
from reformulate.cutting.float_problem import FloatProblem, Point
from reformulate.cutting.generation import REACH, Ending, Generation, Node
from reformulate.cutting.hull import find_hull
from reformulate.cutting.induced import Induced
from reformulate.cutting.lower_bound import LowerProver
from reformulate.cutting.pricing import AFFORDABLE, THOROUGH, Trial
from reformulate.cutting.responses import first_order_ball, prove_by_responses
from reformulate.cutting.start import Start
from reformulate.cutting.unbounded import prove_falling
from reformulate.cutting.upper_bound import prove_above
from reformulate.deadline import NEVER, Deadline
from reformulate.errors import Undecided
from reformulate.notes import INTERRUPTION, Note, NoteKind, because, reason_of
from reformulate.problem.standard import Problem
from reformulate.proofs.lower import LowerProof
from reformulate.proofs.upper import Majorant, UpperProof, after_reductions
from reformulate.rational.arrays import Extended, floats, fraction
from reformulate.rational.rounding import decimals

Progress: TypeAlias = Callable[[float, float], None]

# Relative to max(1, |value|): a bound as good as one already in hand.
NEAR = 5e-8
# The search's share of a time limit; the rest is for the proofs.
SEARCH_SHARE = 0.7
# Seconds for the proofs after Ctrl-C, and for the prover to confirm a local search.
GRACE = 1.0
CONFIRMATION = 20.0
# A start with a larger entry comes from a solver that failed.
LARGEST_START = 1e15
# The root of a tree only has to be good enough to branch from.
ROOT_GAP = 1e-4
# How many times its first box a decision may grow, once it is not proved to fall for ever.
LAST_REACH = 1e8


def short_of(value: Extended, gap: float) -> float:
    number = float(value)
    return number - gap * max(1.0, abs(number)) if math.isfinite(number) else number


class Stages:
    """One call's state. `bracket` is valid at every moment."""

    def __init__(
        self, problem: Problem, start: Start | None, deadline: Deadline, progress: Progress | None
    ) -> None:
        self.problem, self.start, self.deadline, self.progress = problem, start, deadline, progress
        self.target, self.proves_above = math.inf, False
        self.bracket = Bracket()
        self._reasons: list[str] = []
        self._interrupted = False
        self._search: Generation | None = None
        self._prover: LowerProver | None = None
        self._proved: Node | None = None
        self._integer_bound: float | None = None
        self._upper_note: tuple[Note, ...] = ()

    def run(self, *stages: Callable[[], None]) -> None:
        """Run each in turn. Ctrl-C leaves a moment for the proofs; a second one leaves none."""
        waiting = list(stages)
        while waiting:
            try:
                waiting[0]()
            except Undecided as reason:
                self._reasons.append(reason_of(reason))
            except KeyboardInterrupt:
                self._reasons.append(INTERRUPTION)
                if self._interrupted:
                    return
                self._interrupted = True
                self.deadline = self.deadline.within(GRACE, INTERRUPTION)
                continue
            del waiting[0]

    def accept(self, proof: UpperProof) -> None:
        if proof.value < self.bracket.upper:
            self.bracket = replace(
                self.bracket, upper=proof.value, upper_proof=proof, decision=proof.x
            )

    @property
    def _is_tight(self) -> bool:
        return self.bracket.lower >= short_of(self.bracket.upper, NEAR)

    def explore(self) -> None:
        """Search with pricing that is global only where that is cheap."""
        if self._interrupted:
            return
        model, start = FloatProblem.of(self.problem), self.start
        induced = Induced(model, self.deadline)
        share = self.deadline.share(SEARCH_SHARE)
        point = self._first_point(induced, share)
        x = point.x if point else np.zeros(len(model.c))
        pricing = pricing_for(induced, AFFORDABLE, x)
        self._search = search = Generation(pricing, x, self.target, share, self._report)
        self._converge(search, self._begin(search, point, start))

    def _begin(self, search: Generation, point: Point | None, start: Start | None) -> Trial | None:
        """Price at a point from elsewhere, unless pricing can do better by itself."""
        if point is None or not search.model.is_plain:
            return None
        groups, xi = (start.groups, start.xi) if start else (np.zeros(0, int), np.zeros((0, 0)))
        usable = np.abs(xi).max(axis=1, initial=0.0) < LARGEST_START
        search.pricing.suggest(groups[usable], xi[usable], point)
        return search.evaluate(point, point)

    def deepen(self) -> None:
        """After a local search, go on from its atoms with global pricing if that is possible."""
        search = self._search
        if self._interrupted or self._is_tight or search is None or search.pricing.is_global:
            return
        if not search.pricing.induced.is_global:
            return
        best = search.incumbent
        pricing = pricing_for(search.pricing.induced, THOROUGH, search.master.origin)
        if pricing.is_global:
            search.restart(pricing, self.deadline.share(SEARCH_SHARE))
            self._integer_bound, self._reasons = None, []
            self._converge(search, self._begin(search, best.point if best else None, None))

    def _first_point(self, induced: Induced, share: Deadline) -> Point | None:
        """A point that satisfies the first stage, if a good one is at hand."""
        model, start, known = induced.model, self.start, self.bracket.upper_proof
        by_sample = model.tables.samples.size and not model.is_plain
        if self.problem.is_sample_average or (by_sample and start is None and known is None):
            solved = solve_extensive(model, False, share)
            return solved.point if solved else None
        if start is not None and np.abs(start.point.vector).max() < LARGEST_START:
            point = start.point
        elif known is not None:
            y = known.multipliers if isinstance(known, Majorant) else 0 * model.g
            point = Point(floats(known.x), float(known.theta), floats(y))
        else:
            return None
        x = repaired(induced, point.x, ())
        theta = point.theta if model.theta_is_free else 0.0
        y = np.where(model.tables.signed, np.maximum(point.y, 0.0), point.y)
        return None if x is None else Point(floats(x), theta, y)

    def _converge(self, search: Generation, centre: Trial | None) -> None:
        integer, root = bool(search.integer.any()), search.root
        gap = ROOT_GAP if integer else None
        ending = search.converge(root, centre, gap)
        if ending is Ending.DIVERGED or (search.model.theta_drift and root.bound < math.inf):
            if proof := prove_falling(search, self.bracket.upper_proof, self.deadline):
                self.accept(proof)
                return
            search.reach = LAST_REACH / REACH * search.reach
            ending = search.converge(root, None, gap)
        if ending is not Ending.SETTLED:
            stalled = ending is Ending.STALLED and search.pricing.obstacle
            self._reasons.append(stalled or ending.value)
        if integer and ending is not Ending.DIVERGED:
            search.reach = LAST_REACH * search.master.box
            if not integers.branch_and_bound(search):
                self._integer_bound = integers.integer_solver_bound(search)
        elif (
            root.relaxation
            and root.bound < self.target
            and search.model.is_plain
            and search.pricing.is_global
        ):
            # Where the cost is polyhedral, the master's own solution is the exact optimum.
            search.evaluate(root.relaxation.point, root.relaxation.point)

    def _report(self) -> None:
        if self.progress and (search := self._search):
            upper = float(self.bracket.upper)
            if search.bounded:
                upper = min(upper, search.bounded.value)
            lower = max(float(self.bracket.lower), min(n.bound for n in search.root.leaves()))
            self.progress(float(min(lower, upper)), upper)

    def prove_lower(self, *, is_last: bool = True) -> None:
        search = self._search
        if search is None or search.root is self._proved or self.bracket.upper == -math.inf:
            return
        prover = LowerProver(search, self.deadline, takes_any=not is_last)
        if self._integer_bound is not None:
            bound = min(
                self._integer_bound, search.incumbent.value if search.incumbent else math.inf
            )
            lower = fraction(short_of(bound, NEAR)) if math.isfinite(bound) else bound
            self._raise_lower(prover, lower, None)
            if search.incumbent and not self._interrupted:
                prover.leaf(integers.settle(search, search.incumbent.point))
        elif proved := prover.prove(search.root):
            self._raise_lower(prover, *proved)
        elif (bound := min(leaf.bound for leaf in search.root.leaves())) > -math.inf:
            self._reasons.append(f"the LP solver's estimate, {bound:.9g}, could not be proved")
        self._proved = search.root

    def _raise_lower(self, prover: LowerProver, lower: Extended, proof: LowerProof | None) -> None:
        if lower > self.bracket.lower:
            self.bracket = replace(self.bracket, lower=lower, lower_proof=proof)
            self._prover = prover

    def reduce(self) -> None:
        """Where the set has no interior, seek the bounds again on the flat that holds it."""
        search, bracket, above = self._search, self.bracket, self.proves_above
        goal = bracket.upper if above else min(bracket.upper, self.target)
        if self._interrupted or search is None or bracket.lower >= short_of(goal, OPTIMAL_GAP / 4):
            return
        if not isinstance(search.pricing, CellPricing) or bracket.upper == -math.inf:
            return
        if (hull := find_hull(search.pricing.interior, self.deadline)) is None:
            return
        reduced = Stages(hull.problem, None, self.deadline.share(SEARCH_SHARE), None)
        reduced.proves_above = above and hull.reductions is not None
        proves = [reduced.prove_upper] if reduced.proves_above else []
        reduced.run(reduced.explore, reduced.prove_lower, *proves, reduced.reduce)
        if reduced._prover and reduced.bracket.lower_proof:
            self._raise_lower(reduced._prover, reduced.bracket.lower, reduced.bracket.lower_proof)
        if reduced.bracket.upper_proof and hull.reductions is not None:
            self.accept(after_reductions(reduced.bracket.upper_proof, hull.reductions))
        if reduced._interrupted:
            raise KeyboardInterrupt

    def prove_by_responses(self) -> None:
        """Theorem 6's bound lists no vertex, and often makes any other proof needless."""
        search = self._search
        if search is None or search.incumbent is None or self._is_tight:
            return
        induced, point = search.pricing.induced, search.incumbent.point
        x = repaired(induced, point.x, ()) if first_order_ball(self.problem) else None
        if x is not None and (
            proof := prove_by_responses(induced, x, decimals(point.theta).item())
        ):
            self.accept(proof)

    def prove_upper(self) -> None:
        """Of the best decision whose cost is sure, and then of one that a local search prefers."""
        search = self._search
        for best in dict.fromkeys([search.bounded, search.incumbent] if search else []):
            is_new = best and best.value < short_of(self.bracket.upper, NEAR)
            if search and best and is_new and not self._is_tight:
                self._prove(search, best)

    def _prove(self, search: Generation, best: Trial) -> None:
        deadline = self.deadline
        if not best.is_bound:
            deadline = deadline.within(CONFIRMATION, f"the proof takes over {CONFIRMATION:g} s")
        try:
            proof = prove_above(search, best, deadline)
        except Undecided as reason:
            self._settle_for_estimate(search, best, str(reason))
            if best.is_bound or self.deadline.passed:
                raise
            return
        if proof is None:
            self._reasons.append("the cost of the best decision could not be confirmed exactly")
        else:
            self.accept(proof)

    def _settle_for_estimate(self, search: Generation, best: Trial, reason: str) -> None:
        """Without a proof there is still a decision, and global pricing gives its cost."""
        if self.bracket.upper_proof is not None:
            return
        search.pricing.induced.deadline = NEVER.within(GRACE, "no feasible decision was at hand")
        x = repaired(search.pricing.induced, best.point.x, ())
        self.bracket = replace(self.bracket, decision=x)
        if x is not None and best.is_bound:
            upper = best.value + max(search.slack(best.value, NEAR), NEAR * search.master.unit)
            if upper >= self.bracket.lower:
                text = f"The upper bound is not certified: {reason}."
                self._upper_note = (Note(NoteKind.UNPROVED_UPPER, text),)
                self.bracket = replace(self.bracket, upper=fraction(upper))

    def finished(self, goal: Extended) -> Bracket:
        """The bracket, with its worst case and, unless it reaches `goal`, the reasons why not."""
        bracket, search = self.bracket, self._search
        notes = list(self._upper_note)
        if bracket.lower_proof is None and bracket.lower > -math.inf:
            bracket = replace(bracket, lower=min(bracket.lower, goal))
            text = (
                "The lower bound is not certified: it rests on the integer solver, because the "
                "branch and bound tree grew too large to be a proof."
            )
            notes.append(Note(NoteKind.UNPROVED_LOWER, text))
        if self._prover and bracket.lower < math.inf and bracket.upper > -math.inf:
            x = bracket.decision
            if x is None and search and search.incumbent:
                x = np.rint(search.incumbent.point.x)
            bracket = replace(bracket, worst_case=self._prover.worst_case(x))
        if bracket.lower < short_of(goal, OPTIMAL_GAP):
            subject = "The gap is open" if bracket.upper < math.inf else "The bracket is open"
            notes += [because(NoteKind.OPEN_GAP, subject, reason) for reason in self._why_open()]
        elif bracket.upper_proof is None:
            subject = "The exact method stopped"
            notes += [
                because(NoteKind.ROUTE_FAILED, subject, reason)
                for reason in self._reasons
                if isinstance(reason, Note)
            ]
        return replace(bracket, notes=tuple(notes), interrupted=self._interrupted)

    def _why_open(self) -> list[str]:
        reasons, search = list(dict.fromkeys(self._reasons)), self._search
        if search and not search.pricing.is_global:
            reasons.append("the recourse problem has too many bases, so the search was only local")
        if not reasons and (self.bracket.upper_proof is not None or self.proves_above):
            reasons.append("floating point could not resolve the rest of it")
        return reasons
