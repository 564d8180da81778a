"""The distribution of a stoch file: all its scenarios or a sample, and what they have in common."""

import itertools
import math
import random
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from reformulate.errors import InputError
from reformulate.rational.arrays import ONE
from reformulate.rational.linear import row_reduce
from reformulate.spec import limits


class Entry(NamedTuple):
    """A number of the core: `kind` is matrix, right, lower, upper or fixed."""

    kind: str
    row: str = ""
    column: str = ""


@dataclass(frozen=True)
class Block:
    """A random vector that is independent of the others. Each list has a place for each outcome."""

    weights: list[Fraction]
    values: dict[Entry, list[Fraction]]


class Scenario(NamedTuple):
    """`outcomes` says which outcome each block has."""

    weight: Fraction
    outcomes: Sequence[int]


class Tie(NamedTuple):
    """In every scenario, `entry` is `constant` plus these multiples of other entries."""

    entry: Entry
    constant: Fraction
    multiples: dict[Entry, Fraction]


@dataclass(frozen=True)
class Distribution:
    """`places` has the entries in the file's order, each with the line that first gives it."""

    place: str
    blocks: list[Block]
    places: dict[Entry, str]
    notes: list[str]

    @property
    def count(self) -> int:
        return math.prod(len(block.weights) for block in self.blocks)

    @property
    def count_text(self) -> str:
        count = self.count
        return f"{count:,}" if count < 10**12 else f"about 1e{math.log10(count):.0f}"

    def possible(self) -> dict[Entry, list[Fraction]]:
        """The values that each entry can take."""
        values = {entry: listed for block in self.blocks for entry, listed in block.values.items()}
        return {entry: values[entry] for entry in self.places}

    def listed(self) -> list[Scenario]:
        if self.count > self._most():
            raise InputError(
                self.place,
                f"{self.count_text} scenarios of {len(self.places)} entries are too many to list; "
                f"the limits are {limits.SCENARIOS:,} scenarios and "
                f"{limits.SAMPLE_ENTRIES:,} numbers",
                f"draw a sample of them with --sample {min(100, self._most())} --seed 0 "
                "(in Python, sample= and seed=)",
            )
        joint = itertools.product(*(enumerate(block.weights) for block in self.blocks))
        return [
            Scenario(math.prod((weight for _, weight in pairs), start=ONE), [k for k, _ in pairs])
            for pairs in joint
        ]

    def drawn(self, size: int, seed: int) -> list[Scenario]:
        """Independent draws of equal weight. A larger sample starts with the smaller one."""
        if not _is_whole(size) or not 1 <= size <= self._most():
            remedy = f"give a whole number from 1 to {self._most():,}"
            raise InputError("--sample", f"{size!r} scenarios cannot be drawn", remedy)
        if not _is_whole(seed) or seed < 0:
            raise InputError("--seed", f"{seed!r} is no seed", "give a whole number, 0 or more")
        generator = random.Random(int(seed))
        ladders = [list(map(float, itertools.accumulate(block.weights))) for block in self.blocks]

        def draw() -> list[int]:
            return [generator.choices(range(len(steps)), cum_weights=steps)[0] for steps in ladders]

        return [Scenario(Fraction(1, int(size)), draw()) for _ in range(size)]

    def rows(self, scenarios: list[Scenario], entries: Sequence[Entry]) -> list[list[Fraction]]:
        owners = {entry: k for k, block in enumerate(self.blocks) for entry in block.values}
        columns = [(owners[entry], self.blocks[owners[entry]].values[entry]) for entry in entries]
        return [[values[outcomes[k]] for k, values in columns] for _, outcomes in scenarios]

    def ties(self, varying: Collection[Entry]) -> Iterator[Tie]:
        """The equations of the scenarios' affine hull. None joins two independent blocks."""
        for block in self.blocks:
            # Pivots are taken from the left, so an entry is given in terms of later ones.
            entries = [entry for entry in reversed(block.values) if entry in varying]
            if len(entries) < 2:
                continue
            outcomes = zip(*(block.values[entry] for entry in entries), strict=True)
            rows, pivots = row_reduce(np.array([(ONE, *row) for row in outcomes], dtype=object))
            for k in sorted(set(range(1, len(entries) + 1)) - set(pivots), reverse=True):
                constant, *factors = rows[:, k]
                others = (entries[pivot - 1] for pivot in pivots[1:])
                multiples = {other: f for other, f in zip(others, factors, strict=True) if f}
                yield Tie(entries[k - 1], constant, multiples)

    def _most(self) -> int:
        return min(limits.SCENARIOS, limits.SAMPLE_ENTRIES // len(self.places))


def _is_whole(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)
