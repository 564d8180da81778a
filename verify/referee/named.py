"""The instances of a named family: every kind in turn, and the neighbours of a promising one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.errors import InputError
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Exact
from verify.referee.instance import matrices
from verify.referee.simpler import simpler_problems
from verify.strategies import Family
from verify.strategies.construct import construct
from verify.strategies.dice import Dice
from verify.strategies.hypotheses import Narrowed

# The most coordinates and samples. Small instances are quick, and make better counterexamples.
_SIZES = ((2, 3), (2, 2), (2, 3), (3, 4), (2, 6), (3, 2), (2, 6))
_LARGE = ((3, 2), (4, 1), (3, 1), (2, 1))
_UNITS = ("1", "1", "1", "1", "1", "1/2", "2/3")
_STRETCHES = ("1", "1", "1", "1", "1", "1", "4", "1/4")
_TRIES = 40
# Draws without an instance that has all the traits, before they are taken to clash.
_PATIENCE = 400


def _is_lopsided(matrix: Exact) -> bool:
    """Square and not symmetric: only there does a wrong transpose run, and change the value."""
    return matrix.shape[0] == matrix.shape[1] and bool((matrix != matrix.T).any())


def _is_scattered(samples: Exact) -> bool:
    """Whether two coordinates order the samples differently."""
    steps = np.diff(samples, axis=0)
    return bool(((steps > 0).any(axis=1) & (steps < 0).any(axis=1)).any())


# Shapes that chance alone gives too seldom.
_WISHES: tuple[Callable[[dict[str, Exact]], bool], ...] = (
    lambda _: True,
    lambda data: _is_lopsided(data["W"]),
    lambda data: _is_scattered(data["samples"]),
    lambda data: _is_lopsided(data["Q"]) or _is_lopsided(data["T"]),
    lambda data: len(data["samples"]) > 4,
    lambda _: True,
    lambda data: _is_lopsided(data["T"]),
    lambda data: _is_lopsided(data["S"]),
    lambda data: _is_lopsided(data["W"]),
    lambda data: len(data["samples"]) > 4 or _is_scattered(data["samples"]),
    lambda data: _is_lopsided(data["Q"]),
)


class NamedFamily:
    def __init__(self, words: str) -> None:
        self._words, self._narrowed, self._count = words, Narrowed.named(words), 0
        # What each problem was built from: its kind, its sizes and the rolls of the dice.
        self._recipes: WeakKeyDictionary[Problem, tuple[int, tuple[int, int], list[int]]]
        self._recipes = WeakKeyDictionary()
        self.refusals = 0

    def draw(self, dice: Dice, large: bool = False) -> Problem:
        """The first member that meets this turn's wish, if one soon does."""
        kind, self._count = self._count, self._count + 1
        sizes = _LARGE[kind % len(_LARGE)] if large else _SIZES[kind % len(_SIZES)]
        for attempt in range(_PATIENCE):
            is_choosy = attempt < _TRIES
            problem = self._build(kind, sizes if attempt <= _TRIES else _SIZES[0], {}, dice)
            is_wished = not is_choosy or _WISHES[kind % len(_WISHES)](matrices(problem))
            if is_wished and self._narrowed.holds(problem):
                return problem
            kind += attempt > _TRIES
        raise InputError("family", f"no instance is {self._words} at once", "leave a word out")

    def neighbour(self, problem: Problem, dice: Dice) -> Problem | None:
        """The same rolls but for a few."""
        kind, sizes, rolls = self._recipes[problem]
        kept = dict(enumerate(rolls))
        for _ in range(dice.between(2, 4)):
            kept.pop(dice.between(0, len(rolls) - 1), None)
        return self._member(partial(self._build, kind, sizes, kept, dice))

    def simpler(self, problem: Problem) -> list[Callable[[], Problem | None]]:
        return [partial(self._member, make) for make in simpler_problems(problem)]

    def _member(self, make: Callable[[], Problem | None]) -> Problem | None:
        problem = make()
        return problem if problem is not None and self._narrowed.holds(problem) else None

    def _kind(self, number: int) -> Family:
        """Traits take turns, with periods that differ, so that each pair of them soon meets."""
        family = self._narrowed.family
        if "hinges" in family.shape and any(family.bounded) and number % 5 == 4:
            family = replace(family, shape=("folds",))
        if not any(family.degenerate):
            family = replace(family, degenerate=(False, False, False, False, False, True))
        costs, bounded, repeated = family.uncertain_costs, family.bounded, family.repeated_samples
        return replace(
            family,
            uncertain_costs=(costs[number % len(costs)],),
            bounded=(bounded[(number // 2 + 1) % len(bounded)],),
            repeated_samples=(any(repeated) if number % 3 == 2 else repeated[0],),
        )

    def _build(
        self, kind: int, sizes: tuple[int, int], kept: dict[int, int], dice: Dice
    ) -> Problem:
        rolls: list[int] = []

        def between(low: int, high: int) -> int:
            roll = kept.get(len(rolls), high + 1)
            rolls.append(roll if low <= roll <= high else dice.between(low, high))
            return rolls[-1]

        recorded, traits = Dice(between), self._narrowed.traits
        unit, stretch = recorded.one_of(_UNITS), recorded.one_of(_STRETCHES)
        problem = construct(
            recorded,
            self._kind(kind),
            first_stage=not traits.isdisjoint({"first-stage", "integer"}),
            integer="integer" in traits,
            max_dimension=sizes[0],
            max_samples=sizes[1],
        )
        problem = _rescaled(problem, Fraction(unit), Fraction(stretch))
        self._recipes[problem] = kind, sizes, rolls
        return problem


def _rescaled(problem: Problem, unit: Fraction, stretch: Fraction) -> Problem:
    """In another unit of `xi` the data are not integers, and a stretch reaches extreme radii."""
    support, recourse, ball = problem.uncertainty, problem.recourse, problem.ambiguity
    if not isinstance(ball, Wasserstein) or support.region or recourse.Tx:
        return problem
    return replace(
        problem,
        uncertainty=replace(support, t=support.t * unit, samples=support.samples * unit),
        recourse=replace(recourse, Q=recourse.Q / unit, T0=recourse.T0 / unit),
        ambiguity=ball.with_radius(ball.radius * unit * stretch),
    )
