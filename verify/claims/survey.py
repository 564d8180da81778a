"""Instances of every set, support and risk in turn, which random choice would cover unevenly."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from reformulate.problem.standard import Problem
from verify.strategies import draw_instances, instances
from verify.strategies.families import SET_FAMILIES

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

# Every so many instances, one has a first stage.
FIRST_STAGE_EVERY = 3


@dataclass
class Survey:
    """All claims of a run meet the same problems, so each is put to the oracle once."""

    seed: int
    _drawn: dict[int, Problem] = field(default_factory=dict)

    def __iter__(self) -> Iterator[tuple[Problem, SearchStrategy[Problem]]]:
        """Each problem, with the strategy in which to look for a smaller one like it."""
        names = list(SET_FAMILIES)
        for number in itertools.count():
            lap, place = divmod(number, len(names))
            family = names[(place + self.seed) % len(names)]
            first_stage = (lap + place) % FIRST_STAGE_EVERY == 1
            if number not in self._drawn:
                seed = (self.seed << 32) + number
                (self._drawn[number],) = draw_instances(
                    1, family, seed=seed, first_stage=first_stage
                )
            yield self._drawn[number], instances(family, first_stage=first_stage)
