"""Rule on a claim at one instance."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

from reformulate.deadline import Deadline
from reformulate.errors import Undecided
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Extended
from reformulate.relation import Relation
from verify.claims.relations import interval
from verify.claims.sense import as_minimum
from verify.oracle import true_value
from verify.referee.reading import ATTEMPTS, Attempt, Level, Reading
from verify.referee.worker import Fault

Outcome: TypeAlias = Literal["held", "refuted", "undecided", "error"]
Bounds: TypeAlias = tuple[Extended, Extended]

# The measured error is a first-order estimate, so a violation must be this many times as large.
SAFETY = 10
# A reading with a larger relative error cannot tell a tight bound from a wrong one.
COARSEST = 1e-2
# Two readings of a violation agree if they differ by no more than this share of it.
AGREEMENT = 0.1
# Against an infinite true value any error looks small, so readings must agree this closely.
SETTLED = 1e-4
# How far past the true value a program is capped, to rule out a violation of that size.
ROOMS = (1e-4, COARSEST)
ORACLE_TIME = 60.0


@dataclass(frozen=True, eq=False)
class Ruling:
    """`readings` are the candidate's values that the outcome rests on, the best first.

    `violation` is how far that value is on the wrong side, relative to max(1, |true value|). It is
    negative where a bound has room to spare. An undecided instance is `suspect` if one accurate
    reading broke the claim, and no other bore it out.
    """

    problem: Problem
    outcome: Outcome
    truth: Bounds = (-math.inf, math.inf)
    readings: tuple[Reading, ...] = ()
    violation: float = -math.inf
    reason: str = ""
    fault: str = ""
    suspect: bool = False

    @property
    def scale(self) -> float:
        return scale_of(self.truth)

    @property
    def value(self) -> float | None:
        return self.readings[0].value if self.readings else None


def oracle(problem: Problem) -> Any:
    return true_value(problem, deadline=Deadline.after(ORACLE_TIME))


@dataclass(frozen=True)
class Judge:
    measure: Callable[[Problem, Attempt], Reading | Fault]
    claim: Relation
    tolerance: float
    truth: Callable[[Problem], Any] = oracle

    def rule(self, problem: Problem, *, confirm: bool = True) -> Ruling:
        """Without `confirm` one reading decides, which is good enough to guide shrinking."""
        if problem.maximizes:
            ruling = replace(self.rule(as_minimum(problem), confirm=confirm), problem=problem)
            return self._unless_a_profit(ruling)
        try:
            truth = interval(self.truth(problem))
        except Undecided as doubt:
            return Ruling(problem, "undecided", reason=f"the true value is not known: {doubt}")
        start = Ruling(problem, "undecided", truth)
        seen: list[Reading] = []
        for attempt in range(ATTEMPTS if confirm else 1):
            reading = self.measure(problem, attempt)
            if isinstance(reading, Fault):
                return replace(start, outcome="error", reason=reading.message, fault=reading.kind)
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
        return replace(start, reason=reason, suspect=suspect)

    def _unless_a_profit(self, ruling: Ruling) -> Ruling:
        """A value of the other sign may be in the user's sense, where the claim may well hold."""
        low, high = ruling.truth
        if ruling.outcome != "refuted" or ruling.value is None or ruling.value * (low + high) >= 0:
            return ruling
        mirrored = replace(ruling.readings[0], value=-ruling.value)
        if self._violates(ruling.readings[0], (-high, -low)) and self._violates(
            mirrored, ruling.truth
        ):
            return ruling
        reason = (
            f"the true cost is {text(ruling.truth)}, and the value {ruling.value:.8g} may be a "
            "profit: a candidate and a `truth` must both answer with a cost"
        )
        return Ruling(ruling.problem, "undecided", ruling.truth, reason=reason)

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
        return replace(start, outcome=outcome, readings=tuple(readings), violation=violation)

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


def difference(one: Extended, other: Extended) -> float:
    return 0.0 if one == other else float(one) - float(other)


def scale_of(truth: Bounds) -> float:
    return max([1.0, *(abs(float(end)) for end in truth if not math.isinf(end))])


def text(bounds: Bounds) -> str:
    low, high = (f"{round(float(end), 8) + 0.0:.8g}" for end in bounds)
    return low if low == high else f"between {low} and {high}"
