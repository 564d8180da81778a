"""The derived programs where the dual polyhedron is large: a ladder of cones, from a sparse one up.

Every cone gives both values and an upper bound, so a run that is stopped reports the last one.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

from reformulate.accuracy import OPTIMAL_GAP, is_closed
from reformulate.conic.integer import expected_solves
from reformulate.conic.multipliers import Multipliers
from reformulate.conic.outcome import Outcome
from reformulate.conic.size import OverLimit, first_cone_numbers
from reformulate.conic.template import Instance
from reformulate.conic.tightening import first_parts
from reformulate.conic.upper_bound import certified_upper, estimated_upper, rounded_decision
from reformulate.conic.values import growing_values
from reformulate.cutting.affine_rule import prove_by_rule
from reformulate.cutting.bracket import Bracket
from reformulate.cutting.induced import Induced
from reformulate.cutting.route import prove_by_trees
from reformulate.cutting.separable_cells import separable_cells
from reformulate.deadline import Deadline
from reformulate.derivation.multiplier_bounds import derive_with_bounds
from reformulate.errors import Undecided
from reformulate.proofs.upper import FiniteProof
from reformulate.solving.routes import NO_LOWER_SOUGHT, SLOWER_THAN_BOUNDS, Routes

# For the lower bound and the larger cones: seconds if there is no time limit, or shares of it.
LOWER_SECONDS, LOWER_SHARE = 10, 0.25
GROWING_SECONDS, GROWING_SHARE = 25, 0.6
# Beside the trees, the most numbers of a first program: about 1.2 GB.
NUMBERS_BESIDE = 20_000_000
# Programs with more numbers take over ten seconds, which a closed bracket does not wait for.
WORTH_WAITING = 4_000_000
# A proof with more products of the multipliers' rows takes several seconds.
MOST_PRODUCTS = 400_000
# Mending more equalities along a matrix's null rays takes minutes, in exact arithmetic.
MOST_ALONG_RAYS = 600


class LargePrograms:
    """Unless it runs `alone`, branch and bound runs beside it, and will mostly bring the bounds."""

    def __init__(self, routes: Routes, *, alone: bool) -> None:
        self._routes, self._alone, self._deadline = routes, alone, routes.solver.deadline
        routes.tell("deriving")
        self._derivation = derive_with_bounds(routes.problem, self._deadline)
        self._instance = Instance.derived(self._derivation)
        self._unknowns = Multipliers(self._derivation, self._instance, self._instance.on_face)
        self._induced = Induced(routes.model, self._deadline, lists_rays=False)
        self._cells = separable_cells(routes.model)

    def solve(self) -> None:
        """Raises `OverLimit` if not even the sparsest program fits."""
        routes, best = self._routes, None
        if not self._alone:
            self._require_small()
        routes.tell("solving the conic programs")
        seeks_lower = self._alone and (routes.certify or routes.model.is_plain)
        if self._alone and not seeks_lower:
            routes.note(NO_LOWER_SOUGHT)
        ladder = growing_values(
            self._derivation, self._instance, routes.hurried(True), self._meets_lower, self._growing
        )
        for reached, values, is_last in ladder:
            outcome = reached.outcome
            reached.require_a_solve()
            if self._derivation.problem is not routes.problem:
                bounded = "{}; with proved bounds on the multipliers".format
                values = {k: replace(v, status=bounded(v.status)) for k, v in values.items()}
            routes.report(values, is_last=is_last)
            routes.suspect_falling(outcome)
            if outcome is not best and outcome.point is not None:
                self._bound_above(best := outcome)
            if seeks_lower:
                seeks_lower = False
                deadline = self._part("the worst case", LOWER_SHARE, LOWER_SECONDS)
                routes.bound_below(self._unknowns, outcome, deadline)
            routes.tell("solving over a larger cone")
        if best is not None and self._alone and routes.certify:
            self._prove_by_branching(best)
        if outcome.verdict == "undecided" and routes.bracket.upper == math.inf:
            routes.note_failure("The conic programs gave no bound", outcome.reason)

    def _require_small(self) -> None:
        program = self._instance.on_face
        solves = expected_solves(program)
        numbers = first_cone_numbers(first_parts(program.blocks, solves))
        if numbers > NUMBERS_BESIDE:
            raise OverLimit("they are slow at this size; ask for method conic")
        if solves * numbers > WORTH_WAITING:
            self._routes.without_programs(SLOWER_THAN_BOUNDS)

    def _part(self, work: str, share: float, seconds: float) -> Deadline:
        if math.isfinite(self._deadline.moment):
            return self._deadline.share(share)
        reason = f"{work} takes over {seconds} s; give a time limit to go on"
        return self._deadline.within(seconds, reason)

    def _growing(self) -> Deadline:
        return self._part("a larger one", GROWING_SHARE, GROWING_SECONDS)

    def _meets_lower(self, value: float) -> bool:
        return is_closed(self._routes.bracket.lower, value, OPTIMAL_GAP / 2)

    @property
    def _has_products(self) -> bool:
        """Whether the solver's products of rows make a proof, and sooner than trees would."""
        blocks = self._instance.on_face.blocks
        products = sum(
            len(b.members) * b.slopes[:, ~b.priced].any(axis=1).sum() ** 2 for b in blocks
        )
        along_rays = max((b.order * (~b.source.definite).sum() for b in blocks), default=0)
        if along_rays > MOST_ALONG_RAYS and not self._alone:
            return False
        is_slow = self._instance.template.reduced.has_null_rays or products > MOST_PRODUCTS
        is_given = self._derivation.problem is self._routes.problem
        return is_given and not (is_slow and self._cells is not None)

    def _bound_above(self, outcome: Outcome) -> None:
        routes = self._routes
        proves = routes.certify and self._has_products
        # Beside the trees, an estimate would only displace their proof.
        estimates = self._alone or not routes.certify
        if not (proves or estimates):
            return
        if (x := rounded_decision(self._induced, self._unknowns.program, outcome)) is None:
            return
        if estimates:
            routes.take(estimated_upper(outcome, x))
        if proves:
            routes.tell("proving the upper bound")
            routes.take(certified_upper(self._induced, self._unknowns, outcome, x, branch=False))

    def _prove_by_branching(self, outcome: Outcome) -> None:
        """What the program's decision and multipliers cost, which is at most its value."""
        routes, unknowns, held = self._routes, self._unknowns, self._routes.bracket
        if held.upper_proof and is_closed(outcome.copositive, held.upper, OPTIMAL_GAP / 2):
            return
        if (x := rounded_decision(self._induced, unknowns.program, outcome)) is None:
            return
        routes.tell("proving the upper bound")
        induced = Induced(routes.model, routes.splitting_deadline)
        assert outcome.point is not None
        if self._cells is None and self._has_products:
            routes.take(certified_upper(induced, unknowns, outcome, x, branch=True))
        point, levels = unknowns.shared(outcome.point), unknowns.levels(outcome.point)
        with suppress(Undecided):
            if self._cells is not None:
                self._accept(prove_by_trees(self._cells, x, point, levels, induced.deadline))
        with suppress(Undecided):
            if routes.bracket.upper_proof is None:
                self._accept(prove_by_rule(routes.model, point.x, routes.splitting_deadline))

    def _accept(self, proof: FiniteProof | None) -> None:
        if proof is not None:
            self._routes.take(Bracket(upper=proof.value, upper_proof=proof, decision=proof.x))
