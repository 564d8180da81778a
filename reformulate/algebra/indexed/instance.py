"""What an indexed formula is once the sizes have values: a polynomial in single entries."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, TypeAlias

from reformulate.algebra.indexed.indices import Affine, Index, Span
from reformulate.algebra.indexed.polynomial import Call, Entry, Factor, Poly, Role
from reformulate.errors import Undecided

# A symbol's name with subscripts from 1, a product of their powers, and a sum of such products.
Atom: TypeAlias = tuple[str, tuple[int, ...]]
Monomial: TypeAlias = tuple[tuple[Atom, int], ...]
Expansion: TypeAlias = dict[Monomial, Fraction]
Values: TypeAlias = Mapping[Index, int]


@dataclass(frozen=True)
class Instance:
    """A symbol that has no array among the `values` stays an unknown."""

    sizes: Mapping[str, int] = field(default_factory=dict)
    values: Mapping[str, Any] = field(default_factory=dict)

    def whole(self, place: Affine, at: Values) -> int:
        if any(isinstance(name, str) and name not in self.sizes for name, _ in place.parts):
            raise Undecided("a size has no value")
        return place.constant + sum(
            factor * (at[name] if isinstance(name, Index) else self.sizes[name])
            for name, factor in place.parts
        )

    def range(self, span: Span) -> range:
        return range(self.whole(span.low, {}), self.whole(span.high, {}) + 1)

    def each(self, indices: Sequence[Index], at: Values | None = None) -> Iterator[Values]:
        for values in itertools.product(*(self.range(index.span) for index in indices)):
            yield {**(at or {}), **dict(zip(indices, values, strict=True))}

    def __call__(self, poly: Poly, at: Values | None = None) -> Expansion:
        found: Expansion = {}
        for term in poly.terms:
            for inner in self.each(term.sums, at):
                tests = ((self.whole(g.value, inner), g.is_equality) for g in term.guards)
                if any(value < 0 or (is_equality and value) for value, is_equality in tests):
                    continue
                result: Expansion = {(): term.coefficient}
                for factor, power in term.factors:
                    result = _times(result, _power(self._factor(factor, inner), power))
                for monomial, number in result.items():
                    found[monomial] = found.get(monomial, 0) + number
        return {monomial: number for monomial, number in found.items() if number}

    def number(self, poly: Poly, at: Values | None = None) -> Fraction:
        value = self(poly, at)
        if any(value):
            raise Undecided("a formula holds a symbol that has no value")
        return value.get((), Fraction(0))

    def _factor(self, factor: Factor, at: Values) -> Expansion:
        if isinstance(factor, Entry):
            return self._entry(factor, at)
        if factor.function == "bracket":
            return self(factor.inside, at)
        return {(): self._function(factor, at)}

    def _entry(self, entry: Entry, at: Values) -> Expansion:
        symbol, places = entry.symbol, [self.whole(place, at) for place in entry.places]
        if symbol.role == Role.SIZE:
            return {(): Fraction(self.whole(Affine.of(symbol.name), {}))}
        if any(p not in self.range(axis) for p, axis in zip(places, symbol.axes, strict=True)):
            raise Undecided(f"a subscript of {symbol.name} is out of range")
        if symbol.name in self.values:
            return {(): Fraction(self.values[symbol.name][tuple(p - 1 for p in places)])}
        if symbol.symmetric:
            places[-2:] = sorted(places[-2:])
        return {(((symbol.name, tuple(places)), 1),): Fraction(1)}

    def _function(self, factor: Call, at: Values) -> Fraction:
        numbers = [
            self.number(value, inner)
            for over, value in factor.arguments
            for inner in self.each(over, at)
        ]
        if factor.function == "norm" and factor.order == 2:
            raise Undecided("a Euclidean norm has no exact value")
        if factor.function == "norm":
            sizes = [abs(number) for number in numbers]
            return sum(sizes, Fraction(0)) if factor.order == 1 else max(sizes)
        if factor.function == "abs":
            return abs(numbers[0])
        if factor.function == "pos":
            return max(numbers[0], Fraction(0))
        return min(numbers) if factor.function == "min" else max(numbers)


def _times(left: Expansion, right: Expansion) -> Expansion:
    found: Expansion = {}
    for (first, a), (second, b) in itertools.product(left.items(), right.items()):
        powers = dict(first)
        for atom, power in second:
            powers[atom] = powers.get(atom, 0) + power
        monomial = tuple(sorted(each for each in powers.items() if each[1]))
        found[monomial] = found.get(monomial, 0) + a * b
    return found


def _power(base: Expansion, power: int) -> Expansion:
    if power < 0:
        if len(base) != 1 or not all(base.values()):
            raise Undecided("a divisor is 0, or a sum of symbols")
        ((monomial, number),) = base.items()
        return {tuple((atom, own * power) for atom, own in monomial): number**power}
    result = base
    for _ in range(power - 1):
        result = _times(result, base)
    return result
