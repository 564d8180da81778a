"""The worst case at a fixed decision: a convex problem in the price of transport.

A price gives an upper bound. The replies to two prices, over and under the transport budget,
mix into a distribution in the ball, which gives a lower bound. The search ends when they meet.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from reformulate.errors import Undecided
from reformulate.rational.arrays import ZERO, Exact
from verify.oracle.adversary import Adversary, Plan, Reply, Runaway

MAX_STEPS = 120
FLOAT_STEPS = 50
# Prices found in floats are moved apart by this share, so that rounding does not swap their sides.
WIDENING = 1e-12
# Gain that is only approached at infinity is collected by a tiny mass this far out, or further.
DISTANCES = (2**44, 2**88, 2**176, 2**352)


@dataclass(frozen=True, eq=False)
class Limit:
    """Mass `weight / R^2` at `R * direction`, on a piece with this `slope`, as R grows."""

    weight: Any
    direction: Exact
    slope: Any
    gain: Any


@dataclass(frozen=True, eq=False)
class WorstCase:
    """The reply with the least upper bound, and a plan in the ambiguity set with its risk.

    A `limit` spends the rest of the budget where no plan can.
    """

    reply: Reply
    plan: Plan
    risk: Any
    shares: Exact
    limit: Limit | None = None

    @property
    def lower(self) -> Any:
        return self.risk + (self.limit.gain if self.limit else 0)


@dataclass
class _Bracket:
    """The replies to the highest price that is too low and the lowest that is not."""

    low: Reply | Runaway | None = None
    high: Reply | None = None
    best: Reply | None = None

    def add(self, reply: Reply | Runaway) -> None:
        if isinstance(reply, Runaway) or reply.spare < 0:
            self.low = reply
        else:
            self.high = reply
        if isinstance(reply, Reply) and (self.best is None or reply.upper < self.best.upper):
            self.best = reply

    @property
    def left(self) -> Any:
        if self.low is None:
            return 0
        return self.low.rate if isinstance(self.low, Runaway) else self.low.price

    def crossing(self, high: Reply) -> Any:
        """The price at which the two replies are equally good."""
        if isinstance(self.low, Reply):
            return (self.low.gain - high.gain) / (high.spare - self.low.spare)
        return self.left

    def closed(self, tolerance: Any) -> bool:
        if self.high is None or self.best is None:
            return False
        lower = self.high.gain + self.high.spare * self.crossing(self.high)
        return bool(self.best.upper - lower <= tolerance * max(1, abs(lower)))

    def next_price(self) -> Any:
        if self.high is None:
            return max(1, 4 * self.left)
        margin = (self.high.price - self.left) / 32
        return min(max(self.crossing(self.high), self.left + margin), self.high.price - margin)


def worst_case(adversary: Adversary, tolerance: Fraction) -> WorstCase | Runaway:
    """The exact worst case, or the reason why it is infinite."""
    if not adversary.problem.is_sample_average and (escape := adversary.induced_escape()):
        return Runaway(escape, max(adversary.slopes), ZERO)
    if not adversary.budget:
        reply = adversary.reply(ZERO)
        if isinstance(reply, Runaway):
            return reply
        return WorstCase(reply, reply.plan, *adversary.assess(reply.plan))

    guess = _search(adversary.in_floats(), (), float(tolerance) / 16, FLOAT_STEPS)
    hints = [guess.left * (1 - WIDENING)]
    if guess.high:
        hints.append(guess.high.price * (1 + WIDENING))
    bracket = _search(adversary, filter(np.isfinite, hints), tolerance, MAX_STEPS)
    if not bracket.closed(tolerance):
        raise Undecided("the oracle's search for the price of transport did not converge")
    for distance in DISTANCES:
        found = _conclude(adversary, bracket, distance)
        if found.reply.upper - found.lower <= 2 * tolerance * max(1, abs(found.lower)):
            break
    return found


def guess_worst_case(adversary: Adversary, tolerance: float) -> WorstCase | None:
    """The worst case over a ball in floats, if the search closes."""
    adversary = adversary.in_floats()
    bracket = _search(adversary, (), tolerance, FLOAT_STEPS)
    return _conclude(adversary, bracket, DISTANCES[0]) if bracket.closed(tolerance) else None


def _search(adversary: Adversary, hints: Iterable[Any], tolerance: Any, steps: int) -> _Bracket:
    bracket, waiting = _Bracket(), list(hints)
    for _ in range(steps):
        waiting = [price for price in waiting if price >= bracket.left]
        price = waiting.pop(0) if waiting else bracket.next_price()
        if adversary.is_exact:
            # A float's few digits keep the fractions small, until the bracket is too narrow.
            short = Fraction(float(price))
            inside = bracket.left < short and (not bracket.high or short < bracket.high.price)
            price = short if inside else Fraction(price)
        with np.errstate(all="ignore"):
            bracket.add(adversary.reply(price))
        if bracket.high:
            waiting = []
        if bracket.closed(tolerance):
            break
    return bracket


def _conclude(adversary: Adversary, bracket: _Bracket, distance: int) -> WorstCase:
    low, high, best = bracket.low, bracket.high, bracket.best
    assert high is not None and best is not None
    plan = high.plan
    if isinstance(low, Reply) and high.spare:
        share = high.spare / (high.spare - low.spare)
        plan = Plan(
            np.concatenate([plan.masses * (1 - share), low.plan.masses * share]),
            np.concatenate([plan.samples, low.plan.samples]),
            np.concatenate([plan.points, low.plan.points]),
        )
    elif isinstance(low, Runaway) and high.spare and low.rate:
        direction = low.escape.direction
        if min(adversary.slopes) == 1 < low.slope:
            # Against any one plan theta rises until no atom is on a steeper piece. But theta is
            # chosen first, and some plan then goes further out.
            weight = high.spare / (direction[adversary.cone.xi] ** 2).sum()
            limit = Limit(weight, direction, low.slope, high.spare * low.rate)
            return WorstCase(best, plan, *adversary.assess(plan), limit)
        plan = _spend_far_out(adversary, plan, direction, high.spare, distance)
    return WorstCase(best, plan, *adversary.assess(plan))


def _spend_far_out(
    adversary: Adversary, plan: Plan, direction: Exact, spare: Any, distance: int
) -> Plan:
    """Use up the budget by sending a little of the heaviest atom along a ray."""
    xi, heaviest = adversary.cone.xi, plan.masses.argmax()
    near, sample = plan.points[heaviest], plan.samples[heaviest]
    before = near[xi] - adversary.samples[sample]
    length = distance * (1 + abs(before).sum() + spare) / abs(direction[xi]).max()
    after = before + length * direction[xi]
    mass = min(spare / (after @ after - before @ before), plan.masses[heaviest] / 2)
    masses = np.append(plan.masses, mass)
    masses[heaviest] -= mass
    points = np.vstack([plan.points, near + length * direction])
    return Plan(masses, np.append(plan.samples, sample), points)
