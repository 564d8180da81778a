"""Rule on a claim at one instance."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Literal, TypeAlias

import numpy as np

from reformulate.errors import EmptySet, Undecided
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Extended
from reformulate.relation import Relation
from verify.checker.refutation import Box, within
from verify.claims.relations import interval
from verify.referee.decisions import box_around
from verify.referee.reading import ATTEMPTS, Attempt, Level, Reading, Showing
from verify.referee.truth import SAFETY, Bounds, oracle
from verify.referee.worker import SKIPPED, Fault
from verify.strategies.classes import require_distribution

Outcome: TypeAlias = Literal["held", "refuted", "undecided", "error", "skipped", "void"]

# A reading with a larger relative error cannot tell a tight bound from a wrong one.
COARSEST = 1e-2
# Two readings of a violation agree if they differ by no more than this share of it.
AGREEMENT = 0.1
# Against an infinite true value any error looks small, so readings must agree this closely.
SETTLED = 1e-4
# How far past the true value a program is capped, to rule out a violation of that size.
ROOMS = (1e-4, COARSEST)


@dataclass(frozen=True, eq=False)
class Ruling:
    """`readings` are the candidate's values that the outcome rests on, the best first.

    `violation` is how far that value is on the wrong side, relative to max(1, |true value|). It is
    negative where a bound has room to spare. An undecided instance is `suspect` if one accurate
    reading broke the claim, and nothing bore it out. With a `box`, the fault is the decision's, and
    `truth` is the best value in that box around it. `shown` is what `Judge.bear_out` found.
    An instance is `void` if its set is empty.
    """

    problem: Problem
    outcome: Outcome
    truth: Bounds = (-math.inf, math.inf)
    readings: tuple[Reading, ...] = ()
    violation: float = -math.inf
    reason: str = ""
    fault: str = ""
    suspect: bool = False
    box: Box = field(default_factory=dict)
    shown: Showing = field(default_factory=Showing)

    @property
    def scale(self) -> float:
        return scale_of(self.truth)

    @property
    def value(self) -> float | None:
        return self.readings[0].value if self.readings else None

    @property
    def is_too_low(self) -> bool:
        return self.value is not None and self.value < self.truth[0]

    @property
    def level(self) -> Fraction:
        """A short number between the candidate's value and the true one, which it has missed."""
        assert self.value is not None
        ends = sorted([self.value, float(self.truth[0] if self.is_too_low else self.truth[1])])
        finite = [end for end in ends if math.isfinite(end)] or [0.0]
        reach = 2 * max(1, abs(finite[0]))
        low, high = (
            end if end in finite else finite[0] + math.copysign(reach, end) for end in ends
        )
        step = Fraction(2) ** math.floor(math.log2(high - low) - 2)
        return step * round(Fraction((low + high) / 2) / step)


@dataclass(frozen=True)
class Judge:
    measure: Callable[[Problem, Attempt], Reading | Fault]
    claim: Relation
    tolerance: float
    truth: Callable[[Problem], Any] = oracle
    show: Callable[[Problem, Fraction, bool, Box], Showing] = lambda *_: Showing()

    def rule(self, problem: Problem, *, confirm: bool = True) -> Ruling:
        """By the readings alone. Without `confirm` one decides, which is enough for shrinking."""
        first = self.measure(problem, 0)
        try:
            if isinstance(first, Fault):
                if first.kind != SKIPPED:
                    require_distribution(problem)
                return _faulty(Ruling(problem, "error"), first)
            known = self.truth(problem)
            ruling = self._on_value(Ruling(problem, "undecided", interval(known)), first, confirm)
            if ruling.outcome == "held" and self._covers_decision(ruling):
                return self._on_decision(ruling, getattr(known, "decision", None), confirm)
        except Undecided as doubt:
            return Ruling(problem, "undecided", reason=f"the true value is not known: {doubt}")
        except EmptySet as error:
            return Ruling(problem, "void", reason=error.cause)
        return ruling

    def bear_out(self, ruling: Ruling) -> Ruling:
        """Readings accuse nobody until something shows that the program is not ill-posed."""
        shown = self.show(ruling.problem, ruling.level, ruling.is_too_low, ruling.box)
        # One proof is enough, unless the fault is in numbers of which the program knows nothing.
        is_proved = shown.proof and not shown.omits_decision
        if is_proved or (shown and ruling.outcome == "refuted"):
            return replace(self._ruled(ruling, "refuted", ruling.readings), shown=shown)
        said = f"the true value is {text(ruling.truth)}, and a solve gave {ruling.readings[0]}"
        reason = (ruling.reason or said) + (f"; but {shown.doubt}" if shown.doubt else "")
        return replace(ruling, outcome="undecided", reason=reason, suspect=True, shown=shown)

    def _covers_decision(self, ruling: Ruling) -> bool:
        """A bound on the other side promises nothing of any decision."""
        guarantee = Relation.LOWER if ruling.problem.maximizes else Relation.UPPER
        return self.claim in (guarantee, Relation.EQUAL) and bool(ruling.readings[0].decision)

    def _on_decision(self, held: Ruling, best: Any, confirm: bool) -> Ruling:
        """The best decision near the candidate's must be as good as the candidate's value."""
        problem, reading = held.problem, held.readings[0]
        side = replace(self, claim=Relation.LOWER if problem.maximizes else Relation.UPPER)
        against: list[Ruling] = []
        for attempt in range(1, ATTEMPTS + 1):
            share = min(self.tolerance + SAFETY * reading.error / held.scale, COARSEST)
            box = box_around(reading.decision, max(share, self.tolerance), problem)
            if isinstance(best, np.ndarray) and all(a <= best[j] <= b for j, (a, b) in box.items()):
                break
            cost = interval(self.truth(within(problem, box)))
            if not side._violates(reading, cost):
                if not side._satisfies(reading, cost):
                    reason = f"its decision is worth {text(cost)}, and its value is {reading}"
                    return replace(held, outcome="undecided", readings=(), reason=reason)
                break
            against.append(side._ruled(replace(held, truth=cost, box=box), "refuted", [reading]))
            if len(against) > confirm:
                return replace(against[0], readings=tuple(each.readings[0] for each in against))
            again = self.measure(problem, attempt) if attempt < ATTEMPTS else None
            if not isinstance(again, Reading) or not again.decision:
                break
            reading = again
        if not against:
            return held
        reason = f"one solve gave a decision that is worth {text(against[0].truth)}, and no other"
        return replace(against[0], outcome="undecided", reason=reason, suspect=True)

    def _on_value(self, start: Ruling, first: Reading, confirm: bool) -> Ruling:
        problem, truth = start.problem, start.truth
        seen: list[Reading] = []
        for attempt in range(ATTEMPTS if confirm else 1):
            reading = self.measure(problem, attempt) if attempt else first
            if isinstance(reading, Fault):
                return _faulty(start, reading)
            seen.append(reading)
            against = [each for each in seen if self._violates(each, truth)]
            if self._satisfies(reading, truth):
                if any(each.error <= reading.error for each in against):
                    break
                return self._ruled(start, "held", [reading])
            if against and not confirm:
                return self._ruled(start, "refuted", against)
            for pair in itertools.combinations(against, 2):
                if self._agree(*pair, truth):
                    return self._ruled(start, "refuted", sorted(pair, key=lambda r: r.error))
            if self._hidden_by_cone(reading, truth):
                reason = f"the value {reading} may come from the tractable cone alone"
                return replace(start, reason=reason)
            if attempt == 1 and not against and (capped := self._capped(problem, truth)):
                return replace(start, outcome="held", readings=(capped,))
        said = ", then ".join(dict.fromkeys(map(str, seen)))
        suspect = any(
            each.error <= SETTLED * start.scale
            and math.isfinite(max(self._excesses(each, truth).values()))
            for each in against
        )
        reason = f"the true value is {text(truth)}, and solves gave {said}"
        return replace(start, readings=tuple(against), reason=reason, suspect=suspect)

    def _capped(self, problem: Problem, truth: Bounds) -> Reading | None:
        """Where the value cannot be measured, a bound may still be shown not to be violated."""
        below = self.claim is Relation.UPPER
        end = float(truth[1] if below else truth[0])
        for room in ROOMS if self.claim is not Relation.EQUAL and math.isfinite(end) else ():
            error = room * scale_of(truth)
            found = self.measure(problem, Level(end - error if below else end + error, below))
            if isinstance(found, Reading) and found.one_sided:
                return replace(found, error=error)
        return None

    def _ruled(self, start: Ruling, outcome: Outcome, readings: Sequence[Reading]) -> Ruling:
        violation = max(self._excesses(readings[0], start.truth).values()) / start.scale
        found = replace(start, outcome=outcome, readings=tuple(readings), violation=violation)
        return replace(found, reason="", suspect=False)

    def _excesses(self, reading: Reading, truth: Bounds) -> dict[Relation, float]:
        """For each side that is claimed, how far the value is beyond every possible true value."""
        assert reading.value is not None
        sides = {
            Relation.UPPER: difference(truth[0], reading.value),
            Relation.LOWER: difference(reading.value, truth[1]),
        }
        return sides if self.claim is Relation.EQUAL else {self.claim: sides[self.claim]}

    def _allowance(self, reading: Reading, truth: Bounds) -> float:
        return self.tolerance * scale_of(truth) + SAFETY * reading.error

    def _broken_sides(self, reading: Reading, truth: Bounds) -> list[Relation]:
        if reading.value is None:
            return []
        allowance = self._allowance(reading, truth)
        return [side for side, by in self._excesses(reading, truth).items() if by > allowance]

    def _violates(self, reading: Reading, truth: Bounds) -> bool:
        """A cone that can only raise the value leaves it to blame only for being too low."""
        sides = self._broken_sides(reading, truth)
        return any(reading.cone in (Relation.EQUAL, side) for side in sides)

    def _hidden_by_cone(self, reading: Reading, truth: Bounds) -> bool:
        return bool(self._broken_sides(reading, truth)) and not self._violates(reading, truth)

    def _satisfies(self, reading: Reading, truth: Bounds) -> bool:
        if reading.value is None:
            return False
        # With the ends swapped, this is the excess over the least favourable true value.
        excess = max(self._excesses(reading, (truth[1], truth[0])).values())
        if excess + SAFETY * reading.error <= 0:
            return True
        coarsest = COARSEST * scale_of(truth)
        return reading.error <= coarsest and excess <= min(
            self._allowance(reading, truth), max(coarsest, self.tolerance * scale_of(truth))
        )

    def _agree(self, one: Reading, other: Reading, truth: Bounds) -> bool:
        assert one.value is not None and other.value is not None
        if math.isinf(one.value) or math.isinf(other.value):
            return one.value == other.value
        apart = abs(one.value - other.value)
        excess = min(max(self._excesses(each, truth).values()) for each in (one, other))
        if math.isinf(excess):
            return apart + one.error + other.error <= SETTLED * max(1, abs(one.value))
        return apart <= AGREEMENT * excess


def _faulty(ruling: Ruling, fault: Fault) -> Ruling:
    outcome: Outcome = "skipped" if fault.kind == SKIPPED else "error"
    return replace(ruling, outcome=outcome, reason=fault.message, fault=fault.kind)


def difference(one: Extended, other: Extended) -> float:
    return 0.0 if one == other else float(one) - float(other)


def scale_of(truth: Bounds) -> float:
    return max([1.0, *(abs(float(end)) for end in truth if not math.isinf(end))])


def text(bounds: Bounds) -> str:
    low, high = (f"{round(float(end), 8) + 0.0:.8g}" for end in bounds)
    return low if low == high else f"between {low} and {high}"
