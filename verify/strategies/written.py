"""The instances of a family that a user wrote: drawn, changed a little, and made simpler."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from reformulate.errors import InputError
from reformulate.problem.membership import outside_region
from reformulate.problem.standard import Problem, Uncertainty
from reformulate.rational.arrays import ONE, ZERO, Exact, exact, identity
from reformulate.rational.linear import weighted_squares
from reformulate.spec.family import Spec
from reformulate.spec.parameters import names_in
from verify.strategies.classes import require_distribution
from verify.strategies.conditions import Symbols, support_conditions
from verify.strategies.dice import Dice
from verify.strategies.points import Habit, PartialPoint, simpler_numbers, weight

MAX_SAMPLES = 4
# Draws that are no problem, such as those with an empty set, before the family is refused.
PATIENCE = 200
SAMPLE_TRIES = 20
_UNITS = tuple(map(Fraction, ("1", "1", "1", "1", "1/2", "2")))
# A radius of the size of the data lets the adversary do anything.
_RADIUS_UNITS = tuple(map(Fraction, ("1/2", "1/4", "1/8", "1")))
_STEPS = (*[None] * 4, *(sign * ONE / parts for sign in (1, -1) for parts in (2, 4, 8)))
_EDGES = (0, 1, 1, 2, 0, 4)
_SIMPLEST = Dice(lambda low, high: min(max(low, 0), high))

# Values by the name of a symbol or of an uncertain parameter, whose first axis is the samples.
# An entry that is None is drawn.
Wishes: TypeAlias = dict[str, Exact]


@dataclass(frozen=True)
class _Plan:
    """What an instance is made from. `cut` is the index that goes where an axis has shrunk."""

    sizes: dict[str, int]
    weights: tuple[int, ...]
    wishes: Wishes = field(default_factory=dict)
    first: str = ""
    cut: int = 0


class WrittenFamily:
    """Each of its problems keeps, as `written`, the spec with all values written in.

    Without `nonempty` a set may hold no distribution, which takes a solve to find out.
    """

    def __init__(self, spec: Spec, *, nonempty: bool = True) -> None:
        self._nonempty = nonempty
        self._spec, self._symbols = spec, dict[tuple[int, ...], tuple[Spec, Symbols]]()
        self._radius = set(names_in(spec.document.table("ambiguity").get("radius")))
        self.refusals = 0

    @property
    def definite(self) -> list[str]:
        """The matrices that were taken to be so, though no assumption says it."""
        found = (each.definite for _, each in self._symbols.values())
        return [name for name, implied in next(found, {}).items() if implied]

    def draw(self, dice: Dice, large: bool = False) -> Problem:
        """With `large`, sizes are at the top of their ranges if the assumptions allow."""
        for attempt in itertools.count():
            sizes = {
                name: each[-1] if large and attempt < 3 else each[dice.between(0, len(each) - 1)]
                for name, each in self._spec.sizes.items()
            }
            count = dice.between(1, MAX_SAMPLES) if self._spec.draws_samples else 0
            unequal = self._spec.has_unequal_weights
            weights = tuple(dice.between(1, 3) if unequal else 1 for _ in range(count))
            try:
                return self._made(_Plan(sizes, weights), dice)
            except InputError as error:
                self.refusals += not isinstance(error, _Unmet)
                if not attempt:  # Hypothesis may well give the same rolls again.
                    dice = Dice(random.Random(dice.between(0, 2**16)).randint)
                if attempt >= PATIENCE:
                    remedy = f"{error.remedy}. None of {PATIENCE} draws gave a problem"
                    raise InputError(error.place, error.cause, remedy) from None
        raise AssertionError

    def neighbour(self, problem: Problem, dice: Dice) -> Problem | None:
        """With a few entries drawn again, or moved by a small step."""
        plan = self._plan(problem)
        places = [
            (name, at) for name, array in plan.wishes.items() for at in np.ndindex(array.shape)
        ]
        for _ in range(dice.between(1, 3) if places else 0):
            name, at = dice.one_of(places)
            entry, step = plan.wishes[name][at], dice.one_of(_STEPS)
            plan.wishes[name][at] = None if entry is None or step is None else entry + step
        return self._tried(plan, dice)

    def simpler(self, problem: Problem) -> list[Callable[[], Problem | None]]:
        plan = self._plan(problem)
        return [partial(self._tried, move, _SIMPLEST, _size(plan)) for move in self._moves(plan)]

    def _moves(self, plan: _Plan) -> Iterator[_Plan]:
        for name, size in plan.sizes.items():
            for cut in range(size if size > self._spec.sizes[name][0] else 0):
                yield replace(plan, sizes=plan.sizes | {name: size - 1}, cut=cut)
        for cut in range(len(plan.weights) if len(plan.weights) > 1 else 0):
            yield replace(plan, weights=plan.weights[:cut] + plan.weights[cut + 1 :], cut=cut)
        if len(set(plan.weights)) > 1:
            yield replace(plan, weights=(1,) * len(plan.weights))
        for name, array in plan.wishes.items():
            for value in (ZERO, ONE) if array.size > 1 else ():
                yield replace(plan, wishes=plan.wishes | {name: 0 * array + value}, first=name)
        for name, array in plan.wishes.items():
            for at, entry in np.ndenumerate(array):
                for value in simpler_numbers(entry):
                    changed = array.copy()
                    changed[at] = value
                    yield replace(plan, wishes=plan.wishes | {name: changed}, first=name)

    def _tried(self, plan: _Plan, dice: Dice, below: Any = (math.inf,)) -> Problem | None:
        try:
            problem = self._made(plan, dice)
        except InputError:
            return None
        return problem if _size(self._plan(problem)) < below else None

    def _plan(self, problem: Problem) -> _Plan:
        spec, data = problem.written, problem.uncertainty
        wishes = {name: spec.parameters[name].copy() for name in self._spec.symbols}
        sizes = {name: each[0] for name, each in spec.sizes.items()}
        if not self._spec.draws_samples:
            return _Plan(sizes, (), wishes)
        ends = np.cumsum([declared.size for declared in data.variables])
        for declared, part in zip(data.variables, np.split(data.samples, ends, 1), strict=False):
            wishes[declared.name] = part.reshape(-1, *declared.shape).copy()
        common = math.lcm(*(share.denominator for share in data.weights))
        return _Plan(sizes, tuple(int(share * common) for share in data.weights), wishes)

    def _made(self, plan: _Plan, dice: Dice) -> Problem:
        key = tuple(plan.sizes.values())
        if key not in self._symbols:
            try:
                sized = self._spec.with_values(plan.sizes)
            except InputError as error:  # A value that was given has another size.
                raise _Unmet(error.place, error.cause, error.remedy) from None
            self._symbols[key] = sized, Symbols.of(sized)
        sized, symbols = self._symbols[key]
        edge = dice.one_of(_EDGES)
        spec = sized.with_values(self._values(symbols, plan, dice, edge))
        if plan.weights:
            shares = exact(plan.weights) / sum(plan.weights)
            samples = _samples(spec.support(), plan, dice, edge)
            spec = spec.with_samples(samples, shares if len(set(shares)) > 1 else None)
        problem = spec.problem()
        if self._nonempty:
            require_distribution(problem)
        return problem

    def _values(self, symbols: Symbols, plan: _Plan, dice: Dice, edge: int) -> dict[str, Exact]:
        point, queue = PartialPoint(symbols.conditions), []
        if not point.is_possible:
            where = self._spec.document.place("family", "assume")
            raise _Unmet(where, "no values meet the assumptions", "remove or weaken one")
        for name, places in symbols.places.items():
            wishes = _fitted(plan, name, places.shape)
            if name in symbols.definite and any(wish is None for wish in wishes.flat):
                wishes = _gram(dice, len(places), symbols.definite[name])
            unit = dice.one_of(_RADIUS_UNITS if name in self._radius else _UNITS)
            queue += [
                (name, int(k), unit, w) for k, w in zip(places.flat, wishes.flat, strict=True)
            ]
        queue.sort(key=lambda item: (item[0] != plan.first, item[3] is None))
        latest: dict[str, Fraction] = {}
        alike = dice.between(0, 3) == 3
        for name, place, unit, wish in queue:
            latest[name] = point.choose(
                place, dice, Habit(unit, edge, latest.get(name), alike), wish
            )
        values = {
            name: exact([point.values[k] for k in places.flat]).reshape(places.shape)
            for name, places in symbols.places.items()
        }
        for name, is_definite in symbols.definite.items():
            squares = weighted_squares(values[name])
            if squares is None or (is_definite and len(squares[0]) < len(values[name])):
                raise _Unmet(name, "the assumptions leave it not semidefinite", "weaken them")
        return values


class _Unmet(InputError):
    """A draw that the assumptions themselves rule out, and that so shows no gap in them."""


def _samples(support: Uncertainty, plan: _Plan, dice: Dice, edge: int) -> Exact:
    conditions, count = support_conditions(support), len(plan.weights)
    parts = [_fitted(plan, v.name, (count, *v.shape)).reshape(count, -1) for v in support.variables]
    if not PartialPoint(conditions).is_possible:
        raise InputError("[uncertainty] support", "it is empty", "add an assumption against that")
    rows: list[Exact] = []
    unit = dice.one_of(_UNITS)
    for wishes in np.hstack(parts):
        if rows and all(w is None for w in wishes) and dice.between(0, 19) >= 20 - edge:
            wishes = rows[-1]
        for attempt in range(SAMPLE_TRIES):
            point = PartialPoint(conditions)
            for k, wish in enumerate([None] * len(wishes) if attempt else wishes):
                point.choose(k, dice, Habit(unit, 2 * edge), wish)
            sample = exact([point.values[k] for k in range(support.size)])
            if not outside_region(support.region, sample[None])[0]:
                break
        rows.append(sample)
    return np.array(rows)


def _fitted(plan: _Plan, name: str, shape: tuple[int, ...]) -> Exact:
    """The wishes for an array, without the `cut` of each axis that has become shorter."""
    wishes, fitted = plan.wishes.get(name), np.full(shape, None, dtype=object)
    if wishes is None:
        return fitted
    for axis, length in enumerate(shape):
        if wishes.shape[axis] > length:
            wishes = np.delete(wishes, min(plan.cut, wishes.shape[axis] - 1), axis)
    common: Any = (*map(slice, map(min, wishes.shape, shape)), ...)
    fitted[common] = wishes[common]
    return fitted


def _gram(dice: Dice, order: int, definite: bool) -> Exact:
    factor = exact(dice.array(-2, 2, order, dice.between(1, order)))
    floor = dice.one_of((ONE, ONE / 4) if definite else (ONE, ZERO, ZERO))
    gram: Exact = (factor @ factor.T + floor * identity(order)) * dice.one_of((1, 1, ONE / 4))
    return gram


def _size(plan: _Plan) -> tuple[int, ...]:
    entries = [entry for array in plan.wishes.values() for entry in array.flat]
    return sum(plan.sizes.values()), len(entries), sum(plan.weights), sum(map(weight, entries))
