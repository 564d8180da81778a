"""Instances for Hypothesis, and from a plain seed."""

from __future__ import annotations

import random
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from reformulate.errors import InputError
from reformulate.problem.standard import Problem
from reformulate.spec.family import Spec
from verify.strategies.construct import construct
from verify.strategies.dice import Dice
from verify.strategies.families import FAMILIES, SET_FAMILIES, Family
from verify.strategies.written import WrittenFamily

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy


def instances(
    family: str | Family | Spec = "complete",
    *,
    first_stage: bool = False,
    integer: bool = False,
    max_dimension: int = 2,
    max_samples: int = 3,
) -> SearchStrategy[Problem]:
    """Small problems for Hypothesis, with sufficiently expensive recourse.

    Args:
        family: A name in `FAMILIES` or `SET_FAMILIES`; or what `load_family` gives, which says all
            the rest itself.
        first_stage: Add one or two decisions, of which 0 is feasible.
        integer: Add them, and make the first an integer.
        max_dimension: The most entries of the uncertainty.
        max_samples: The most samples.

    Returns:
        A strategy.

    Example:
        >>> import verify
        >>> strategy = verify.instances("hinges")
        >>> claim = verify.Claim("any", "It is drawn.", lambda _: "it is", strategy)
        >>> verify.verify(claims=claim, examples=2).verdict
        'held'
    """
    from hypothesis import strategies

    build = _builder(family, first_stage, integer, max_dimension, max_samples)

    @strategies.composite
    def problems(draw: strategies.DrawFn) -> Problem:
        # Hypothesis steers and shrinks this generator. Drawn one by one from `integers`, numbers
        # would be copied over each other, and most examples would be near twins of the last.
        return build(Dice(draw(strategies.randoms(use_true_random=False)).randint))

    return problems()


def draw_instances(
    count: int,
    family: str | Family | Spec = "complete",
    *,
    seed: int = 0,
    first_stage: bool = False,
    integer: bool = False,
    max_dimension: int = 2,
    max_samples: int = 3,
) -> list[Problem]:
    """Problems as from `instances`, without Hypothesis.

    Args:
        count: How many. A larger one only adds to the list.
        seed: Their seed.
        family: With `first_stage`, `integer`, `max_dimension` and `max_samples`, as for
            `instances`.

    Returns:
        A list of problems.

    Example:
        >>> import verify
        >>> len(verify.draw_instances(3, "any-set", seed=7))
        3
    """
    build = _builder(family, first_stage, integer, max_dimension, max_samples)
    dice = Dice(random.Random(seed).randint)
    return [build(dice) for _ in range(count)]


def _builder(
    family: str | Family | Spec,
    first_stage: bool,
    integer: bool,
    max_dimension: int,
    max_samples: int,
) -> Callable[[Dice], Problem]:
    if isinstance(family, Spec):
        return WrittenFamily(family).draw
    if isinstance(family, str):
        named = {**FAMILIES, **SET_FAMILIES}
        if family not in named:
            remedy = "use one of " + ", ".join(named)
            raise InputError("family", f"there is none named {family!r}", remedy)
        family = named[family]
    for name, limit in (("max_dimension", max_dimension), ("max_samples", max_samples)):
        if limit < 1:
            raise InputError(name, f"it is {limit}", "give at least 1")
    return partial(
        construct,
        family=family,
        first_stage=first_stage or integer,
        integer=integer,
        max_dimension=max_dimension,
        max_samples=max_samples,
    )
