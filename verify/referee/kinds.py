"""The instances of a named family: every kind in turn, and the neighbours of a promising one."""

from __future__ import annotations

import random
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.errors import InputError
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Exact
from verify.referee.instance import matrices
from verify.strategies import FAMILIES, Family, classify
from verify.strategies.construct import construct
from verify.strategies.dice import Dice

_BEYOND = ("equalities", "signed", "weighted", "robust", "risk")
NAMES = tuple(
    name
    for name, family in FAMILIES.items()
    if not any(True in getattr(family, trait) for trait in _BEYOND)
)
# The most coordinates and samples. Small instances are quick, and make better counterexamples.
_SIZES = ((2, 3), (2, 2), (2, 3), (3, 4), (2, 6), (3, 2), (2, 6))
_UNITS = ("1", "1", "1", "1", "1", "1/2", "2/3")
_STRETCHES = ("1", "1", "1", "1", "1", "1", "4", "1/4")
_TRIES = 40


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


@dataclass(frozen=True, eq=False)
class Drawn:
    """A problem, with the number of its kind and the rolls that built it."""

    problem: Problem
    kind: int
    rolls: tuple[int, ...]


def require_family(name: str) -> None:
    if name not in NAMES:
        cause = f"there is none named {name!r}"
        if name in FAMILIES:
            cause = f"{name!r} is not in the paper's form, so `d` could not describe it"
        raise InputError("family", cause, "use one of " + ", ".join(NAMES))


def fresh(name: str, number: int, generator: random.Random) -> Drawn:
    """The first draw that meets this number's wish, if one soon does."""
    wish = _WISHES[number % len(_WISHES)]
    for _ in range(_TRIES):
        drawn = _build(name, number, {}, generator)
        if wish(matrices(drawn.problem)):
            break
    return drawn


def neighbour(name: str, drawn: Drawn, generator: random.Random) -> Drawn:
    """The same rolls but for a few, so that it is in the family too."""
    kept = dict(enumerate(drawn.rolls))
    for place in generator.sample(range(len(kept)), min(len(kept), generator.randint(2, 4))):
        del kept[place]
    return _build(name, drawn.kind, kept, generator)


def is_member(name: str, problem: Problem) -> bool:
    """Whether the problem has every trait that all of the family's instances have."""
    family = FAMILIES[name]
    traits = {name}
    traits |= {"complete"} if {*family.shape} <= {"complete", "hinges", "folds"} else set()
    traits |= {"bounded"} if all(family.bounded) else set()
    return traits <= classify(problem)


def _kind(name: str, number: int) -> Family:
    """Traits take turns, with periods that differ, so that each pair of them soon meets."""
    family = FAMILIES[name]
    if name in ("complete", "bounded") and number % 5 == 4:
        family = replace(family, shape=("folds",))
    if name in ("complete", "incomplete", "bounded"):
        family = replace(family, degenerate=(False, False, False, False, False, True))
    costs, bounded, repeated = family.uncertain_costs, family.bounded, family.repeated_samples
    return replace(
        family,
        uncertain_costs=(costs[number % len(costs)],),
        bounded=(bounded[(number // 2 + 1) % len(bounded)],),
        repeated_samples=(any(repeated) if number % 3 == 2 else repeated[0],),
    )


def _build(name: str, kind: int, kept: dict[int, int], generator: random.Random) -> Drawn:
    rolls: list[int] = []

    def between(low: int, high: int) -> int:
        roll = kept.get(len(rolls), high + 1)
        rolls.append(roll if low <= roll <= high else generator.randint(low, high))
        return rolls[-1]

    dice, (dimension, samples) = Dice(between), _SIZES[kind % len(_SIZES)]
    unit, stretch = dice.one_of(_UNITS), dice.one_of(_STRETCHES)
    problem = construct(
        dice,
        _kind(name, kind),
        first_stage=False,
        integer=False,
        max_dimension=dimension,
        max_samples=samples,
    )
    return Drawn(_rescaled(problem, Fraction(unit), Fraction(stretch)), kind, tuple(rolls))


def _rescaled(problem: Problem, unit: Fraction, stretch: Fraction) -> Problem:
    """In another unit of `xi` the data are not integers, and a stretch reaches extreme radii."""
    support, recourse, ball = problem.uncertainty, problem.recourse, problem.ambiguity
    assert isinstance(ball, Wasserstein)
    return replace(
        problem,
        uncertainty=replace(support, t=support.t * unit, samples=support.samples * unit),
        recourse=replace(recourse, Q=recourse.Q / unit, T0=recourse.T0 / unit),
        ambiguity=Wasserstein(ball.radius * unit * stretch),
    )
