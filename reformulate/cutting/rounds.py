"""The exact route for dual polyhedra too large to list: both bounds early, then the weaker one.

The master and a local search raise the lower bound. Branch and bound at their best decision lowers
the upper one, and hands back any scenario that the local search missed. Each gets slices of time
that grow. A slice ends with a proof if that gains enough, or if the time is nearly up.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from reformulate.accuracy import OPTIMAL_GAP
from reformulate.cutting import integers
from reformulate.cutting.affine_rule import prove_by_rule
from reformulate.cutting.alternating import AlternatingPricing, can_alternate
from reformulate.cutting.bracket import Bracket
from reformulate.cutting.cell_pricing import pricing_for
from reformulate.cutting.decisions import snapped
from reformulate.cutting.distribution_bound import bounds_by, of_samples
from reformulate.cutting.distribution_search import rising_bounds
from reformulate.cutting.float_problem import FloatProblem, Point
from reformulate.cutting.forest import Forest, Grown, Orders, Place
from reformulate.cutting.generation import Ending, Generation
from reformulate.cutting.growers import Growers
from reformulate.cutting.induced import Induced
from reformulate.cutting.master import Master
from reformulate.cutting.pricing import LOCAL, Pricing, Trial
from reformulate.cutting.separable_cells import separable_cells
from reformulate.cutting.stages import NEAR, ROOT_GAP, Progress, Stages, short_of
from reformulate.deadline import Deadline
from reformulate.errors import Undecided
from reformulate.problem.standard import Problem
from reformulate.proofs.outer_set import outer_problem
from reformulate.proofs.trees import TreeProof
from reformulate.rational.arrays import floats, sparse_product
from reformulate.rational.rounding import decimal_within
from reformulate.workers.pools import Where

# Seconds of the first slice on either side, and how they grow.
FIRST_SLICE, GROWTH = 0.5, 2.5
# A longer slice proves its trees even if they are open, so that Ctrl-C loses little.
UNPROVED_SECONDS = 5.0
# The master's share of what is left of a time limit, and the most that any slice takes of it.
MASTER_SHARE, LAST_SHARE = 0.45, 0.95
# Within its share, the master goes on until the upper side is so many times the weaker.
EARLY_LEANING = 50
# The most where a tree that is late would leave its forest with no proof at all.
SAFE_SHARE = 0.8
# Relative to max(1, |value|): how far a tree's bound may stay above the worst pair found, and by
# how much another decision must be better to be worth new trees. Together they close the bracket.
TREE_GAP, WORTH_NEW_TREES = OPTIMAL_GAP / 10, OPTIMAL_GAP / 3
# The share of the open gap below which a better decision matters only if the trees are to close.
SMALL_GAIN = 0.01
# Decisions in a row whose trees may turn out infinite without teaching the master anything.
MOST_FAILURES = 3
# A larger set's shares of a time limit, for a first bound and for a better one, and its seconds.
FIRST_OUTER_SHARE, OUTER_SHARE, OUTER_SECONDS = 0.7, 0.3, 5.0
# The share for the search among the set's members, and its seconds if there is no limit.
MEMBERS_SHARE, MEMBERS_SECONDS = 0.95, 30.0


class Rounds(Stages):
    """`publish` gets the bracket whenever it improves."""

    def __init__(
        self,
        problem: Problem,
        deadline: Deadline,
        progress: Progress | None,
        publish: Callable[[Bracket], None],
        growers: Growers,
        *,
        only_trees: bool = False,
    ) -> None:
        super().__init__(problem, None, deadline, progress)
        self.proves_above, self._publish, self._growers = True, publish, growers
        self._model, self._only_trees = FloatProblem.of(problem), only_trees
        self._cells = separable_cells(self._model)
        self._is_settled, self._has_tried_rule, self._failures = False, only_trees, 0
        self._master_seconds, self._tree_seconds, self._can_lower = 0.0, 0.0, True
        self._centre: Trial | None = None
        self._forest: Forest | None = None
        self._grown: dict[Place, Grown] = {}
        # The forest's point, what it costs at least, and the seconds spent on it and planned next.
        self._point: Point | None = None
        self._unrounded: Point | None = None
        self._cost, self._spent, self._seconds = math.inf, 0.0, FIRST_SLICE

    def from_other_sets(self, *, only_first: bool) -> None:
        """Where the set is not separable: the bounds of single members, and of a larger set."""
        if self._cells is not None:
            return
        # With auxiliary variables, it takes a conic program to see that the set holds the samples.
        by_outer_set = partial(self._by_outer_set, only_first=only_first)
        steps: list[Callable[[], None]] = [self._by_samples, by_outer_set]
        for step in reversed(steps) if self._model.tables.G.size else steps:
            step()
        if not (only_first or self._is_closed or self._interrupted):
            x = self.bracket.decision
            start = np.zeros(len(self._model.c)) if x is None else floats(x)
            share = self.deadline.share(MEMBERS_SHARE)
            if math.isinf(share.moment):
                share = share.within(MEMBERS_SECONDS, "")
            with suppress(Undecided):
                self._take_lower(rising_bounds(self._model, start, share))

    def _by_samples(self) -> None:
        with suppress(Undecided):
            share = self.deadline.share(FIRST_OUTER_SHARE)
            if own := of_samples(self._model, share):
                self._take_lower(bounds_by(self._model, own, share))

    def _take_lower(self, bounds: Iterable[Bracket]) -> None:
        for below in bounds:
            if below.lower > self.bracket.lower:
                held = self.bracket
                self.bracket = replace(
                    below, upper=held.upper, upper_proof=held.upper_proof, decision=held.decision
                )
                self._tell()

    def _by_outer_set(self, *, only_first: bool) -> None:
        if (found := outer_problem(self.problem)) is None:
            return
        outer, prices = found

        def carry_over(bracket: Bracket) -> None:
            proof = bracket.upper_proof
            if isinstance(proof, TreeProof) and proof.value < self.bracket.upper:
                y = sparse_product(prices, proof.multipliers)
                self.accept(replace(proof, multipliers=y, is_outer=True))
                self._tell()

        deadline = self.deadline.share(FIRST_OUTER_SHARE)
        with Growers(outer, Where()) as growers, suppress(Undecided):
            rounds = Rounds(outer, deadline, None, carry_over, growers, only_trees=True)
            with suppress(Undecided):
                rounds.first_bounds()
            rounds.deadline = self.deadline.share(OUTER_SHARE).within(OUTER_SECONDS, "")
            if not (only_first and rounds.bracket.upper_proof):
                rounds.improve()

    def first_bounds(self) -> None:
        """Any proved bounds, and a decision."""
        search, seconds = self._new_search(), FIRST_SLICE
        while not (search.incumbent or self._is_settled):
            self.deadline.check()
            self._raise(seconds)
            seconds *= GROWTH
        self._lower(0.0)
        if self.bracket.lower == -math.inf and self._cells and not self._only_trees:
            self._by_samples()

    def _new_search(self) -> Generation:
        model, induced = self._model, Induced(self._model, self.deadline, lists_rays=False)
        x = snapped(model, np.zeros(len(model.c)), [])
        if x is None:
            x = snapped(FloatProblem(model.relaxed), np.zeros(len(model.c)), [])
        if x is None:
            raise Undecided("no decision meets the first stage")
        if self._cells and can_alternate(self._cells):
            pricing: Pricing = AlternatingPricing(induced, self._cells, floats(x))
        else:
            pricing = pricing_for(induced, LOCAL, floats(x))
        self._search = Generation(pricing, floats(x), math.inf, self.deadline, self._report)
        return self._search

    def improve(self) -> None:
        search, seconds = self._search, FIRST_SLICE
        while search is not None and not self._interrupted and not self._is_closed:
            self.deadline.check()
            if not self._is_settled and self._is_lower_weaker(search):
                seconds *= GROWTH
                self._raise(min(seconds, MASTER_SHARE * self.deadline.remaining))
                continue
            # A decision that is still moving gets no more than the master had.
            most = math.inf if self._is_settled else seconds
            if not self._lower(min(self._seconds, most)) and self._is_settled:
                return

    @property
    def _is_closed(self) -> bool:
        return self.bracket.lower >= short_of(self.bracket.upper, OPTIMAL_GAP * 0.9)

    def _is_lower_weaker(self, search: Generation) -> bool:
        """By the local search's estimate. It leans to yes, as trees are lost when `x` moves."""
        remaining, spent = self.deadline.remaining, self._master_seconds
        if search.incumbent is None or not self._can_lower:
            return True
        if spent < max(self._tree_seconds, min(remaining / 10, UNPROVED_SECONDS)):
            return True
        estimate = search.incumbent.value
        below, above = estimate - float(self.bracket.lower), float(self.bracket.upper) - estimate
        is_early = spent < MASTER_SHARE * (spent + remaining)
        return below > above / (EARLY_LEANING if is_early else 1)

    def _raise(self, seconds: float) -> None:
        search, began = self._search, time.monotonic()
        assert search is not None
        search.master.deadline = ending = self.deadline.within(seconds, self.deadline.reason)
        try:
            self._converge_on(search)
            self._is_settled = True
        except Undecided:
            if not ending.passed:
                self._is_settled = True
                raise
        finally:
            search.master.deadline, self._can_lower = self.deadline, True
            self._centre = search.centre
        if not (self._is_settled or search.root.children):
            search.pause()
        bound = min(leaf.bound for leaf in search.root.leaves())
        estimate = search.incumbent.value if search.incumbent else math.inf
        held = float(self.bracket.lower)
        gains = bound > held and (self._is_settled or not bound - held < (estimate - held) / 10)
        if gains or (bound == -math.inf and search.root.relaxation):
            self._proved = None
            self.prove_lower(is_last=self._is_settled or bound > -math.inf)
            self._tell()
        self._master_seconds += time.monotonic() - began

    def _converge_on(self, search: Generation) -> None:
        integer = bool(search.integer.any())
        if not search.root.children:
            ending = search.converge(search.root, self._centre, ROOT_GAP if integer else None)
            if ending is Ending.DIVERGED:
                raise Undecided(ending.value)
            if ending is Ending.STALLED:
                self._reasons.append(search.pricing.obstacle or ending.value)
        if integer and not integers.branch_and_bound(search):
            self._reasons.append("the tree of integer decisions grew too large to be a proof")

    def _lower(self, seconds: float) -> bool:
        """One slice for the upper bound. False if there was nothing left to do."""
        search = self._search
        self._can_lower = False
        if search is None or search.incumbent is None:
            return False
        scale = max(1.0, abs(search.incumbent.value))
        if self._forest is None or self._is_worth_planting(search.incumbent, search.master):
            self._plant(search, search.incumbent)
            seconds = min(seconds, self._seconds)
        if self._needs_rule(search.incumbent):
            self._has_tried_rule = self._can_lower = True
            self._by_rule(search.incumbent)
            return True
        if self._forest is None or self._point is None or not self._open_places:
            return False
        self._can_lower, began = True, time.monotonic()
        forest, targets = self._forest, self._forest.targets(search.master.levels(self._point))
        is_last = seconds * (1 + GROWTH) > self.deadline.remaining
        if is_last:
            is_whole = len(self._grown) == len(targets) and all(
                g.tree for g in self._grown.values()
            )
            seconds = (LAST_SHARE if is_whole else SAFE_SHARE) * self.deadline.remaining
        # A forest's first slice mostly shows what the local search missed, and then it is dropped.
        is_due = is_last or self.bracket.upper == math.inf or seconds > UNPROVED_SECONDS
        is_due |= bool(self._grown) and seconds * (1 + GROWTH) ** 2 > self.deadline.remaining
        most_nodes = forest.most_nodes(self._grown)
        orders = Orders(TREE_GAP * scale, most_nodes, is_due or bool(self._grown), is_due)
        jobs, known = {place: targets[place] for place in self._open_places}, self.bracket.upper
        try:
            for place, grown in self._growers.grow(forest, jobs, orders, seconds, self.deadline):
                self._keep(place, grown)
        finally:
            if len(self._grown) == len(targets) and (proof := forest.proof(self._grown)):
                self.accept(proof)
            if self.bracket.upper < known:
                self._tell()
        self._spent += (took := time.monotonic() - began)
        self._tree_seconds += took
        self._seconds = max(FIRST_SLICE, (GROWTH - 1) * self._spent)
        self._learn(search, forest, list(jobs), scale)
        return True

    def _is_worth_planting(self, best: Trial, master: Master) -> bool:
        # The local search may since have found that the forest's point costs more.
        self._cost = max(self._cost, self._cost_by(master))
        gain = self._cost - best.value
        if best.point is self._unrounded or gain <= WORTH_NEW_TREES * max(1.0, abs(best.value)):
            return False
        # Small gains can keep coming, and must not leave every forest young when the time is up.
        is_small = gain < SMALL_GAIN * (float(self.bracket.upper) - self._cost)
        spent = self._tree_seconds if is_small else self._spent
        return self.deadline.remaining > 2 * spent or not self._open_places

    def _cost_by(self, master: Master) -> float:
        """What the master's pairs show the forest's point to cost at least."""
        point = self._point
        return -math.inf if point is None else self._model.objective(point, master.levels(point))

    @property
    def _open_places(self) -> list[Place]:
        if self._forest is None:
            return []
        most = self._forest.most_nodes(self._grown)

        def is_open(tree: Grown | None) -> bool:
            return not (tree and tree.is_final) or (tree.is_cramped and 1.2 * tree.size < most)

        return [place for place in self._forest.places if is_open(self._grown.get(place))]

    def _keep(self, place: Place, grown: Grown) -> None:
        """A worker that had to start the tree anew may come back with a weaker one."""
        held = self._grown.get(place)
        if held and held.tree and (grown.tree is None or held.bound < grown.bound):
            grown = replace(grown, tree=held.tree, bound=held.bound)
        self._grown[place] = grown

    def _plant(self, search: Generation, best: Trial) -> None:
        self._forest, self._grown, self._point = None, {}, best.point
        self._unrounded = best.point
        self._cost, self._spent, self._seconds = best.value, 0.0, FIRST_SLICE
        if self._cells is None or self._failures == MOST_FAILURES:
            return
        width, margin = 1 + len(best.point.x), NEAR * max(1.0, abs(best.value)) / 10
        cuts = [cut.terms[:width] for cut in search.master.cuts if not cut.terms[width:].any()]
        if (x := snapped(self._model, best.point.x, cuts)) is None:
            return
        theta = decimal_within(best.point.theta, margin)
        if rounded := search.pricing.majorant(best, x, theta, margin, search.master):
            self._forest = Forest(self._cells, x, theta, rounded.multipliers)
            self._point = Point(floats(x), float(theta), floats(rounded.multipliers))

    def _learn(self, search: Generation, forest: Forest, places: list[Place], scale: float) -> None:
        """Give the master what the trees found, and let it go on if that changes its mind."""
        point, master = self._point, search.master
        found = [
            (p.group, xi) for p in places if p in self._grown for xi in self._grown[p].scenarios
        ]
        if point is None or not found:
            return
        groups, xi = map(np.array, zip(*found, strict=True))
        known = len(master.cuts)
        search.pricing.suggest(groups, xi, point)
        search.evaluate(point, point)
        if any(grown.found == math.inf for grown in self._grown.values()):
            self._failures = self._failures + 1 if len(master.cuts) == known else 0
            self._forest, self._cost = None, math.inf
            if len(master.cuts) > known:
                search.incumbent = self._centre = None
                self._is_settled = False
            return
        cost = self._cost_by(master)
        if cost > self._cost + TREE_GAP * scale:
            self._is_settled = False
        self._cost = max(self._cost, cost)
        search.revise()

    def _needs_rule(self, best: Trial) -> bool:
        """Where the trees have no bound yet; or are slow, and the rule's is of the same problem."""
        if self._has_tried_rule or (self._forest and not self._grown):
            return False
        is_slow = self._spent > FIRST_SLICE and not self._model.tables.size
        return self.bracket.upper == math.inf or is_slow

    def _by_rule(self, best: Trial) -> None:
        with suppress(Undecided):
            if proof := prove_by_rule(self._model, best.point.x, self.deadline.share(0.7)):
                self.accept(proof)
                self._tell()

    def _tell(self) -> None:
        self._publish(self.finished(self.bracket.lower))
        self._report()

    def _why_open(self) -> list[str]:
        reasons = list(dict.fromkeys(self._reasons))
        if self._cells is None:
            reasons.append(
                "branch and bound is exact only for a set that is a sum over the scenario's "
                "entries, with no 2-norm row"
            )
        return reasons or ["the trees of scenarios cannot grow any further"]
