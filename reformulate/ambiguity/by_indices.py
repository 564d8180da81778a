"""How a set states itself in a model's own names, for every size: as bounds on expectations.

A set that can has the static method `by_indices(table, points, samples)`, which gives its
`IndexedSet` from its table in the spec, the uncertain variables and the samples.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from reformulate.algebra.indexed.arrays import Array, reduced
from reformulate.algebra.indexed.calculus import multiplied
from reformulate.algebra.indexed.indices import Index, indices_over
from reformulate.algebra.indexed.polynomial import (
    ONE,
    Entries,
    Poly,
    Role,
    Symbol,
    add,
    call,
    total,
)
from reformulate.algebra.indexed.program import Constraint, Variable
from reformulate.algebra.indexed.setting import Setting
from reformulate.ambiguity.blocks import SAMPLES_ALONE, BlockStatement
from reformulate.errors import InputError

# 1 for the mass that leaves its sample, and 0 for the mass that stays.
MOVED = Symbol("(moved)", role=Role.POINT)


class Settings(Protocol):
    """A table of a spec. Numbers that are written out get one of the `wanted` letters."""

    @property
    def setting(self) -> Setting: ...

    def get(self, key: str, default: Any = None) -> Any: ...

    def error(self, key: str, cause: str, remedy: str) -> InputError: ...

    def array(self, key: str, wanted: str) -> Array: ...

    def scalar(self, key: str, wanted: str, *, positive: bool = False) -> Poly: ...


@dataclass(frozen=True)
class Samples:
    """Sample `index` has the values `hats`, and the probability `weight`."""

    index: Index
    hats: dict[Symbol, Symbol]
    weights: Symbol | None

    def weight(self, indices: Sequence[Index]) -> Poly:
        """That of the sample among these indices, or else 1."""
        for index in indices:
            if index.span == self.index.span:
                return self.weights(index) if self.weights else self.count() ** -1
        return ONE

    @property
    def count(self) -> Symbol:
        return Symbol(str(self.index.span.high.parts[0][0]), role=Role.SIZE)

    def mean(self, value: Poly) -> Poly:
        return total(self.weight([self.index]) * value**1, [self.index])

    def moves(self) -> Iterator[Entries]:
        """The scenario minus the sample, for each uncertain variable."""
        for point, hat in self.hats.items():
            at = indices_over(point.axes)
            yield Entries(at, point(*at) - hat(self.index, *at))


@dataclass(frozen=True)
class Length:
    """The length of a move. In the 1-norm, a unit up counts as `up`, and one down as `down`."""

    norm: Any
    up: Poly = ONE
    down: Poly = ONE

    def length(self, moves: Sequence[Entries]) -> Poly:
        if self.norm == 2 and (len(moves) > 1 or moves[0].over):
            return call("norm", *moves)
        sizes = [Entries(over, self._size(move)) for over, move in moves]
        if self.norm == 1:
            return add(total(size, over) for over, size in sizes)
        return call("max", *sizes) if len(sizes) > 1 else reduced("max", *sizes[0][::-1])

    def _size(self, move: Poly) -> Poly:
        if self.up == self.down == ONE:
            return call("abs", move)
        return call("max", multiplied(self.up, move), multiplied(self.down, -move))


@dataclass(frozen=True)
class IndexedSet:
    """The distributions that meet the `bounds` for some `auxiliaries`, and the `constraints`.

    In a set `by_sample`, each sample's mass `stays`, or `moves` within the support and the rows of
    `reach`. `words` complete "the distributions on the support", with `{radius}` and `{samples}`
    left to fill in; where they do not say everything, the bounds are `shown`. `blocks` is the same
    set in the paper's notation.
    """

    words: str = ""
    step: str = "moment dual"
    bounds: tuple[Constraint, ...] = ()
    auxiliaries: tuple[Variable, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    shown: bool = False
    by_sample: bool = False
    stays: bool = False
    moves: bool = True
    reach: tuple[Constraint, ...] = ()
    radius: Poly | None = None
    order: Any = None
    transport: Length | None = None
    blocks: BlockStatement | None = None


ONLY_SAMPLES = IndexedSet(
    step="sample average", by_sample=True, stays=True, moves=False, blocks=SAMPLES_ALONE
)


def radius_of(table: Settings) -> Poly:
    return table.scalar("radius", "epsilon r")


def price_of(table: Settings) -> Symbol:
    return table.setting.letters.symbol("lambda kappa", (), Role.DECISION)


def expected(value: Poly) -> Poly:
    return call("E", value)
