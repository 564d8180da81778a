"""Subscripts, the ranges that they run over, and conditions on them. Everything counts from 1."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

_SERIALS = itertools.count()


@dataclass(frozen=True, eq=False)
class Index:
    """What a sum or a quantifier runs over. It gets a letter only when it is printed."""

    span: Span
    serial: int = field(default_factory=lambda: next(_SERIALS))

    def fresh(self) -> Index:
        return Index(self.span)


@dataclass(frozen=True)
class Affine:
    """A whole number plus whole multiples of indices and of named sizes, as in `j + 1`."""

    constant: int = 0
    parts: tuple[tuple[Index | str, int], ...] = ()

    @staticmethod
    def of(value: Place) -> Affine:
        if isinstance(value, Affine):
            return value
        return Affine(value) if isinstance(value, int) else Affine(0, ((value, 1),))

    def __add__(self, other: Place) -> Affine:
        other, parts = Affine.of(other), dict(self.parts)
        for name, factor in other.parts:
            parts[name] = parts.get(name, 0) + factor
        kept = sorted((each for each in parts.items() if each[1]), key=lambda p: _order(p[0]))
        return Affine(self.constant + other.constant, tuple(kept))

    def __mul__(self, factor: int) -> Affine:
        parts = tuple((name, factor * own) for name, own in self.parts if factor)
        return Affine(self.constant * factor, parts)

    def __sub__(self, other: Place) -> Affine:
        return self + Affine.of(other) * -1

    @property
    def indices(self) -> list[Index]:
        return [name for name, _ in self.parts if isinstance(name, Index)]

    @property
    def index(self) -> Index | None:
        """The index that this is, with nothing added."""
        return next((each for each in self.indices if self == Affine.of(each)), None)

    @property
    def number(self) -> int | None:
        return None if self.parts else self.constant

    def at(self, places: Places) -> Affine:
        if not any(name in places for name, _ in self.parts):
            return self
        result = Affine(self.constant)
        for name, factor in self.parts:
            result += Affine.of(places.get(name, name)) * factor
        return result

    def solved(self, index: Index) -> Affine | None:
        """The value of the index at which this is 0, if its factor is 1 or -1."""
        factor = dict(self.parts).get(index, 0)
        return Affine.of(index) - self * factor if abs(factor) == 1 else None

    @property
    def is_nonnegative(self) -> bool:
        """Whether that is certain, with each index in its range and each size 1 or more."""
        ends = {i: i.span.low if dict(self.parts)[i] > 0 else i.span.high for i in self.indices}
        least = self.at(ends)
        factors = [factor for _, factor in least.parts]
        return min(factors, default=0) >= 0 and least.constant + sum(factors) >= 0

    def key(self, names: Mapping[Index, str]) -> str:
        def spelled(name: Index | str) -> str:
            return names.get(name, f"#{name.serial}") if isinstance(name, Index) else name

        parts = (f"{factor}*{spelled(name)}" for name, factor in self.parts)
        return "+".join([str(self.constant), *sorted(parts)])


Place: TypeAlias = Affine | Index | str | int
Places: TypeAlias = Mapping[Any, Place]  # By index, or by the name of a size.


def _order(name: Index | str) -> tuple[int, str]:
    return (name.serial, "") if isinstance(name, Index) else (2**62, name)


@dataclass(frozen=True)
class Span:
    """The whole numbers from `low` to `high`, which depend on sizes alone."""

    high: Affine
    low: Affine = Affine(1)
    role: Literal["", "sample", "piece", "vertex", "ray"] = ""

    @property
    def length(self) -> Affine:
        return self.high - self.low + 1

    def guards(self, place: Place) -> tuple[Guard, Guard]:
        """That the place lies in this range."""
        return Guard(Affine.of(place) - self.low), Guard(self.high - place)


@dataclass(frozen=True)
class Guard:
    """The number 1 where `value >= 0`, or where `value == 0`, and elsewhere 0."""

    value: Affine
    is_equality: bool = False

    @staticmethod
    def equal(left: Place, right: Place) -> Guard:
        return Guard(Affine.of(left) - right, True).at({})

    def at(self, places: Places) -> Guard:
        value = self.value.at(places)
        flipped = self.is_equality and value.parts and value.parts[0][1] < 0
        return Guard(value * -1 if flipped else value, self.is_equality)

    @property
    def truth(self) -> bool | None:
        """Its value if that is the same for all indices and sizes."""
        if (self.value * -1 - 1).is_nonnegative:
            return False
        if not self.is_equality:
            return self.value.is_nonnegative or None
        if (self.value - 1).is_nonnegative:
            return False
        return (self.value.is_nonnegative and (self.value * -1).is_nonnegative) or None

    def key(self, names: Mapping[Index, str]) -> str:
        if self.is_equality:
            return min(self.value.key(names), (self.value * -1).key(names)) + "=0"
        return self.value.key(names) + ">=0"


def indices_over(spans: Iterable[Span]) -> tuple[Index, ...]:
    return tuple(Index(span) for span in spans)


def spans_of(indices: Iterable[Index]) -> tuple[Span, ...]:
    return tuple(index.span for index in indices)
