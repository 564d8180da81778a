"""Column-and-constraint generation, with in-out stabilisation.

Pricing looks at a point between the best one so far, the *centre*, and the master's solution.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from typing import Self

import numpy as np

from reformulate.backends import highs
from reformulate.cutting.branching import Subtree, pins
from reformulate.cutting.float_problem import Point
from reformulate.cutting.master import Master, MasterSolution
from reformulate.cutting.pricing import Pricing, Seed, Trial
from reformulate.deadline import Deadline
from reformulate.proofs.lower_weights import Side
from reformulate.rational.arrays import Floats

# An integer variable this near a whole number is whole. A conic solver's need only be near one.
WHOLE = 1e-8
NEARLY_WHOLE = 1e-5
SHORTEST_STEP = 0.1
# Rounds that may pass without progress, and local searches that must agree on a point's cost.
PATIENCE = 40
LOCAL_PATIENCE = 12
SECOND_LOOKS = 3
# Rounds of cuts for feasibility that a seed may take.
SEED_ROUNDS = 200
# A decision that leaves so many times the first box is suspected of falling for ever.
REACH = 1e3
# The box grows once the gap within it is this small, sooner if the centre is near its wall.
OUTWARD_GAP, INWARD_GAP = 1e-2, 1e-4


class Ending(Enum):
    SETTLED = "the bounds met"
    FRACTIONAL = "an integer variable is fractional"
    STALLED = "the cutting planes stopped making progress"
    DIVERGED = "the decision grows without a proof that the cost is unbounded"


@dataclass(eq=False)
class Node(Subtree):
    """`bound` is in floats, and `relaxation` is what will prove it."""

    relaxation: MasterSolution | None = None
    seed: Seed | None = None

    def child(self, side: Side) -> Self:
        return replace(super().child(side), seed=None)

    def take(self, relaxation: MasterSolution) -> None:
        """A solution that leans on the box bounds nothing, but its atoms may yet prove a bound."""
        if not relaxation.boxed:
            self.bound, self.relaxation = relaxation.value, relaxation
        elif self.bound == -math.inf:
            self.relaxation = relaxation


class Generation:
    """Its attributes are only ever replaced whole, so they make sense after an interruption."""

    def __init__(
        self,
        pricing: Pricing,
        x: Floats,
        target: float,
        deadline: Deadline,
        report: Callable[[], None],
    ) -> None:
        self.pricing, self.model = pricing, pricing.model
        self.master = Master(self.model, pricing.home.pairs, pricing.sizes, x, deadline)
        self.master.add_cuts(pricing.home.cuts)
        self.integer = self.model.problem.first_stage.integer
        self.target, self.report = target, report

        self.root = Node()
        self.incumbent: Trial | None = None
        # The best trial whose value is sure; the incumbent's may come from a local search.
        self.bounded: Trial | None = None
        self.earlier: list[Trial] = []
        # The latest centre, from which a search that was stopped can go on.
        self.centre: Trial | None = None
        self.reach = REACH * self.master.box

    def restart(self, pricing: Pricing, deadline: Deadline) -> None:
        """Go on with other pricing. The master's rows stay valid, but no point's cost does."""
        self.root, self.incumbent, self.earlier = Node(), None, []
        self.pricing, self.master.deadline = pricing, deadline

    def slack(self, value: float, gap: float | None = None) -> float:
        """How far from a value counts as having reached it."""
        gap = self.pricing.gap if gap is None else gap
        return max(gap * max(1.0, abs(value)), 0.3 * highs.TOLERANCE * self.master.unit)

    @property
    def cutoff(self) -> float:
        """A node with this bound needs no more work."""
        if self.incumbent is None:
            return self.target
        return min(self.target, self.incumbent.value - self.slack(self.incumbent.value))

    def fractions(self, x: Floats) -> Floats:
        distances = np.where(self.integer, np.abs(x - np.rint(x)), 0.0)
        finest = np.divide(WHOLE, self.model.leverage)
        # Just past a branch's own limit, the distance is the solver's noise.
        finest[[s.variable for s in self.master.sides if s.floor == np.floor(x[s.variable])]] = (
            WHOLE
        )
        return np.where(distances > finest, distances, 0.0)

    def pins(self, x: Floats) -> tuple[Side, ...]:
        """The sides that fix the integer variables at the whole numbers nearest to these."""
        return pins({int(n): round(x[n]) for n in np.flatnonzero(self.integer)})

    def evaluate(self, point: Point, other: Point) -> Trial | None:
        """Give the master what pricing finds at `point`; None if the cost there is infinite."""
        model, master, pricing = self.model, self.master, self.pricing
        if master.add_cuts(pricing.cuts(point.x), point) or pricing.obstacle:
            return None
        if (finite := pricing.made_finite(point, master)) is None:
            return None
        known = master.levels(finite)
        pairs, floors = pricing.worst(finite, known)
        master.add_pairs(pairs, [finite, other])
        found = model.levels(pairs, model.terms(pairs) @ finite.vector)
        levels = np.maximum(known if floors is None else floors, found)
        value = model.objective(finite, levels)
        return self._record(Trial(finite, levels, value, is_bound=floors is not None))

    def _record(self, trial: Trial) -> Trial:
        if not self.fractions(trial.point.x).any():
            if self.incumbent is None or trial.value < self.incumbent.value:
                self.earlier.append(trial)
                self.incumbent = trial
            if trial.is_bound and (self.bounded is None or trial.value < self.bounded.value):
                self.bounded = trial
        return trial

    def _revised(self, trial: Trial | None) -> Trial | None:
        """A local search may since have found worse pairs for this point."""
        if trial is None or trial.is_bound:
            return trial
        levels = np.maximum(trial.levels, self.master.levels(trial.point))
        return replace(trial, levels=levels, value=self.model.objective(trial.point, levels))

    def pause(self) -> None:
        """After a stop at the root, take the bound of what was found. A seed may go on later."""
        solution, self.root.seed = self.master.solve(), None
        if solution is not None:
            self.root.take(solution)

    def revise(self) -> None:
        self.incumbent = self._revised(self.incumbent)

    def _seeded(self, sides: tuple[Side, ...]) -> Seed | None:
        """Pricing's own solution of this part of the first stage, once the recourse is feasible."""
        master = self.master
        for _ in range(SEED_ROUNDS):
            seed, known = self.pricing.seed(master, sides), len(master.cuts)
            if seed is None or seed.trial is None:
                break
            point = seed.trial.point
            violated = master.add_cuts(self.pricing.induced.cuts(point.x), point)
            if not violated or len(master.cuts) == known:
                break
        else:
            seed = seed and replace(seed, trial=None)
        if seed is not None:
            master.forget()
            master.add_cuts(seed.cuts)
            master.add_pairs(seed.pairs)
            if seed.trial is not None:
                master.rescale(self._record(seed.trial).point, seed.trial.value)
        return seed

    def _seed(self, node: Node) -> Trial | None:
        node.seed = node.seed or self._seeded(node.sides)
        trial = node.seed.trial if node.seed else None
        if trial and 0 < self.fractions(trial.point.x).max(initial=0.0) < NEARLY_WHOLE:
            self._seeded(self.pins(trial.point.x))
        return trial

    def converge(
        self,
        node: Node,
        centre: Trial | None = None,
        gap: float | None = None,
        branching: bool = False,
    ) -> Ending:
        """Raise the node's bound until it is within `gap` of a point's cost, or past the cutoff."""
        master, step = self.master, 0.5
        master.sides, seeded = node.sides, self._seed(node)
        if seeded and (centre is None or seeded.value < centre.value):
            centre = seeded
        record, waited = math.inf, 0
        patience = (PATIENCE if self.pricing.is_global else LOCAL_PATIENCE) + 2 * len(self.integer)
        patience += 2 * (len(self.model.g) - 1)
        while True:
            relaxation = master.solve()
            if relaxation is None:
                node.bound = math.inf
                return Ending.SETTLED
            if seeded and seeded.value - relaxation.value <= self.slack(seeded.value):
                # The master has many solutions on these few atoms, and the seed's is a true one.
                relaxation = replace(relaxation, point=seeded.point)
            node.take(relaxation)
            self.incumbent, centre = self._revised(self.incumbent), self._revised(centre)
            self.centre = centre
            self.report()
            point = relaxation.point
            if branching and centre and np.abs(centre.point.x - point.x)[self.integer].max() > 0.5:
                centre, record = None, math.inf
            open_gap = centre.value - relaxation.value if centre else math.inf
            if relaxation.boxed:
                if (branching and self.fractions(point.x).any()) or (
                    centre and self._presses_on_box(centre, open_gap)
                ):
                    if master.box > self.reach:
                        return Ending.DIVERGED
                    master.box, record, node.seed = 10 * master.box, math.inf, None
                    seeded = self._seed(node)
                    centre = seeded or centre
                    continue
            elif node.bound >= self.cutoff:
                return Ending.SETTLED
            elif branching and self.fractions(point.x).any():
                return Ending.FRACTIONAL
            elif centre and open_gap <= self.slack(centre.value, gap):
                if not self._is_refuted(centre, point, gap):
                    return Ending.SETTLED
                record = math.inf
                continue
            if self.pricing.obstacle:
                return Ending.STALLED
            record, waited = (open_gap, 0) if open_gap < 0.9 * record else (record, waited + 1)
            if waited > (patience if centre else 20 * patience):
                return Ending.STALLED
            if not node.sides and not branching:
                master.forget()
            trial = self.evaluate(centre.point.towards(point, step) if centre else point, point)
            if trial and (centre is None or trial.value < centre.value):
                centre, step = trial, min(1.0, 2 * step)
                master.rescale(trial.point, trial.value)
            else:
                step = max(SHORTEST_STEP, step / 2)

    def _is_refuted(self, centre: Trial, point: Point, gap: float | None) -> bool:
        """Whether more local searches find that the centre costs more than it seemed to."""
        for _ in range(0 if centre.is_bound or self.pricing.obstacle else SECOND_LOOKS):
            trial = self.evaluate(centre.point, point)
            if trial and trial.value > centre.value + 10 * self.slack(centre.value, gap):
                return True
        return False

    def _presses_on_box(self, centre: Trial, open_gap: float) -> bool:
        lower, upper = self.master.walls(self.master.box)
        bounded = np.isfinite(upper) & (lower < upper)
        lower, upper, values = lower[bounded], upper[bounded], centre.point.vector[1:][bounded]
        is_outward = (np.abs(2 * values - lower - upper) > (upper - lower) / 2).any()
        return open_gap <= self.slack(centre.value, OUTWARD_GAP if is_outward else INWARD_GAP)
