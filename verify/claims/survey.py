"""Instances of every set, support and risk in turn, which random choice would cover unevenly."""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.resources import as_file, files
from typing import TYPE_CHECKING, TypeAlias

from reformulate.problem.standard import Problem
from reformulate.spec.family import Spec
from reformulate.spec.file import load
from verify.strategies import draw_instances, instances
from verify.strategies.dice import Dice
from verify.strategies.families import SET_FAMILIES
from verify.strategies.written import WrittenFamily

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

# A problem, and the strategy in which to look for a smaller one like it.
Surveyed: TypeAlias = "tuple[Problem, SearchStrategy[Problem] | None]"

# In a generated instance the set's bounds often do not bind, so that a slip in them cannot show.
# In these they do.
EXAMPLES = (
    *("gelbrich", "chebyshev", "total-variation", "mean-cvar", "infinity", "ellipsoid"),
    *("budget", "deviation", "covariance", "ball-and-mean"),
)
FIRST_STAGE_EVERY = 3


def bundled(name: str) -> Problem:
    with as_file(files("reformulate.examples") / f"{name}.toml") as path:
        return load(path)


@dataclass
class Survey:
    """All claims of a run meet the same problems, so each is put to the oracle once.

    The bundled `examples` alternate with the first generated instances.
    """

    seed: int
    examples: tuple[str, ...] = EXAMPLES
    _cases: list[Surveyed] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._more = self._in_turn()

    def __iter__(self) -> Iterator[Surveyed]:
        for number in itertools.count():
            if number == len(self._cases):
                self._cases.append(next(self._more))
            yield self._cases[number]

    def _in_turn(self) -> Iterator[Surveyed]:
        names = list(SET_FAMILIES)
        for number in itertools.count():
            lap, place = divmod(number, len(names))
            family, seed = names[(place + self.seed) % len(names)], (self.seed << 32) + number
            first_stage = (lap + place) % FIRST_STAGE_EVERY == 1
            (problem,) = draw_instances(1, family, seed=seed, first_stage=first_stage)
            yield problem, instances(family, first_stage=first_stage)
            if number < len(self.examples):
                yield bundled(self.examples[number]), None


class FamilySurvey(Survey):
    """The instances of a user's family."""

    def __init__(self, spec: Spec, seed: int) -> None:
        self._family, self.strategy = WrittenFamily(spec), instances(spec)
        super().__init__(seed)

    def _in_turn(self) -> Iterator[Surveyed]:
        dice = Dice(random.Random(self.seed).randint)
        while True:
            yield self._family.draw(dice), self.strategy
