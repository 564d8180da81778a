"""Short numbers that meet linear constraints by construction, often on their boundary."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from reformulate.rational.arrays import ONE, ZERO, Exact, Extended, exact, zeros
from reformulate.rational.lp import solve_lp
from reformulate.spec.assumptions import Sign
from verify.strategies.dice import Dice

# Powers of 2 in the denominators keep floats exact, which a proof of a refutation may need.
_OFFSETS = tuple(map(Fraction, ("1", "2", "3", "4", "5", "6", "8", "1/2", "3/2", "1/4", "2", "3")))
_GRIDS = (4, 4, 8, 16)
_NEAR_THE_END = Fraction(1, 16)


class Condition(NamedTuple):
    """`terms + constant` has this sign against 0."""

    terms: dict[int, Fraction]
    constant: Fraction
    sign: Sign = ">="


class Habit(NamedTuple):
    """How an entry is drawn. `edge` is its chance in 20 of each end, and of its `twin`'s value.

    Where entries are `alike`, that last is the rule. No choice is then plainly best.
    """

    unit: Fraction = ONE
    edge: int = 1
    twin: Fraction | None = None
    alike: bool = False


@dataclass
class PartialPoint:
    """Entries get values one by one, each so that the conditions leave room for all the others."""

    conditions: list[Condition]
    values: dict[int, Fraction] = field(default_factory=dict)

    @property
    def is_possible(self) -> bool:
        waiting = self.conditions
        while waiting:
            linked = _linked(waiting, waiting[0].terms) or waiting[:1]
            if not _is_feasible(linked):
                return False
            waiting = [each for each in waiting if not any(each is other for other in linked)]
        return True

    def choose(
        self, entry: int, dice: Dice, habit: Habit, wish: Fraction | None = None
    ) -> Fraction:
        """The `wish`, if there is room for it."""
        linked = _linked(self.conditions, [entry])
        low, high = _least(linked, entry, 1), -_least(linked, entry, -1)
        value = next(
            value
            for value in _offers(dice, low, high, habit, wish)
            if low < value < high
            or (low <= value <= high and _is_feasible(_at(linked, entry, value)))
        )
        self.conditions, self.values[entry] = _at(self.conditions, entry, value), value
        return value


def _offers(
    dice: Dice, low: Extended, high: Extended, habit: Habit, wish: Fraction | None
) -> Iterator[Fraction]:
    """The last always fits. Rolls of 0 give the simplest value."""
    if wish is not None:
        yield wish
    ends = [Fraction(end) for end in (low, high) if math.isfinite(end)]
    if low == high:
        yield ends[0]
    roll = dice.between(0, 19)
    special = (19 - roll) // habit.edge if habit.edge else 19
    if habit.alike and habit.twin is not None and roll % 5 < 4:
        yield habit.twin
    if not roll:
        yield from (ZERO, ONE, -ONE)
    elif special < 2 and ends:
        end = ends[special - 1]
        inward = _NEAR_THE_END * min(habit.unit, _step(high - low, 1))
        yield from (end, end + inward, end - inward)
    elif special == 2:
        yield ZERO if habit.twin is None else habit.twin
    if len(ends) == 2:
        step = _step(high - low, dice.one_of(_GRIDS))
        first, last = math.floor(low / step) + 1, math.ceil(high / step) - 1
        yield step * (first + dice.between(0, last - first))
    offset = habit.unit * dice.one_of(_OFFSETS)
    if not ends:
        yield offset * dice.one_of((1, -1))
    sign = 1 if math.isfinite(low) else -1
    yield sign * (math.floor(sign * ends[0] / habit.unit) * habit.unit + offset)
    yield ends[0] + sign * offset


def _step(width: Extended, parts: int) -> Fraction:
    """A power of 2, and at most 1, that goes so many times into the width."""
    step = ONE
    while step * parts > width:
        step /= 2
    return step


def _linked(conditions: list[Condition], entries: Iterable[int]) -> list[Condition]:
    reached, known = set(entries), -1
    while known < len(reached):
        known, linked = len(reached), [c for c in conditions if not reached.isdisjoint(c.terms)]
        reached.update(*(each.terms for each in linked))
    return linked


def _at(conditions: list[Condition], entry: int, value: Fraction) -> list[Condition]:
    def given(each: Condition) -> Condition:
        terms = dict(each.terms)
        return Condition(terms, each.constant + terms.pop(entry) * value, each.sign)

    return [given(each) if entry in each.terms else each for each in conditions]


def _least(conditions: list[Condition], entry: int, sign: int) -> Extended:
    """Of `sign` times the entry, with strict signs read as weak ones."""
    if all(len(each.terms) == 1 for each in conditions):
        bounding = (c for c in conditions if c.sign == "==" or sign * c.terms[entry] > 0)
        return max((-sign * c.constant / c.terms[entry] for c in bounding), default=-math.inf)
    entries, A, b, equality = _rows(conditions)
    cost = zeros(len(entries))
    cost[entries.index(entry)] = Fraction(sign)
    return solve_lp(cost, A, b, equality=equality).value


def _is_feasible(conditions: list[Condition]) -> bool:
    if not any(each.terms for each in conditions):
        signs = {">=": (0, 1), ">": (1,), "==": (0,)}
        return all(
            (each.constant > 0) - (each.constant < 0) in signs[each.sign] for each in conditions
        )
    entries, A, b, equality = _rows(conditions)
    room = np.array([Fraction(each.sign == ">") for each in conditions], dtype=object)
    cost = exact([0] * len(entries) + [-1])
    return solve_lp(cost, np.column_stack([A, room]), b, equality=equality).value < 0


def _rows(conditions: list[Condition]) -> tuple[list[int], Exact, Exact, np.ndarray]:
    entries = sorted({entry for each in conditions for entry in each.terms})
    A = np.array([[-each.terms.get(j, ZERO) for j in entries] for each in conditions], dtype=object)
    b = np.array([each.constant for each in conditions], dtype=object)
    return entries, A, b, np.array([each.sign == "==" for each in conditions])


def weight(entry: Fraction) -> int:
    """How far a number is from simple. One that floats cannot hold is far."""
    inexact = entry.denominator & (entry.denominator - 1) != 0
    return 2 * abs(entry.numerator) + (entry < 0) + 20 * (entry.denominator - 1) + 200 * inexact


def simpler_numbers(entry: Fraction) -> list[Fraction]:
    sign = 1 if entry > 0 else -1
    offers = (0, 1, sign, 2 * sign, int(entry / 2), math.ceil(entry), sign / 2, sign / 4)
    return [v for v in map(Fraction, dict.fromkeys(offers)) if weight(v) < weight(entry)]
