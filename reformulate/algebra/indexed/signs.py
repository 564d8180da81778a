"""Proofs that a formula is non-negative for every size, from numbers and from what is assumed."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from reformulate.algebra.indexed.calculus import expanded
from reformulate.algebra.indexed.indices import Affine, Index
from reformulate.algebra.indexed.instance import Instance
from reformulate.algebra.indexed.polynomial import (
    Call,
    Entry,
    Factor,
    Poly,
    Role,
    Symbol,
    Term,
    product,
)
from reformulate.algebra.indexed.program import Comparison
from reformulate.errors import Undecided
from reformulate.rational.arrays import Exact

_DEPTH = 3  # Facts in one chain, such as 0 < c < b.


@dataclass
class Signs:
    """Each fact says whether it is strict. A sign that is not found may still hold."""

    facts: list[tuple[Comparison, bool]] = field(default_factory=list)
    values: dict[Symbol, Exact] = field(default_factory=dict)

    def numbers(self, poly: Poly) -> list[Fraction] | None:
        """All the values that a formula takes, if its data has numbers."""
        if not poly.symbols <= self.values.keys():
            return None
        instance = Instance({}, {symbol.name: self.values[symbol] for symbol in poly.symbols})
        try:
            return [instance.number(poly, at) for at in instance.each(list(poly.free))]
        except Undecided:
            return None

    def nonnegative(self, poly: Poly, depth: int = _DEPTH) -> bool:
        if (numbers := self.numbers(poly)) is not None:
            return min(numbers, default=0) >= 0
        if all(self._sign(term, depth) > 0 for term in poly.terms):
            return True
        return any(self.nonnegative(rest, depth - 1) for rest, _ in self._rests(poly, depth))

    def positive(self, poly: Poly, depth: int = _DEPTH) -> bool:
        if (numbers := self.numbers(poly)) is not None:
            return min(numbers, default=0) > 0
        match poly.terms:
            case [Term(number, factors, (), ())] if number > 0 and poly.entry is None:
                if all(
                    self.positive(_base(factor), depth - 1) for factor, _ in factors * (depth > 0)
                ):
                    return depth > 0
        if poly.entry and poly.entry.symbol.role == Role.SIZE:
            return True
        return any(
            self.nonnegative(rest, depth - 1) if strict else self.positive(rest, depth - 1)
            for rest, strict in self._rests(poly, depth)
        )

    def _sign(self, term: Term, depth: int) -> int:
        """1 if the term is 0 or more, -1 if it is 0 or less, and else 0."""
        sign = 1 if term.coefficient > 0 else -1
        for factor, power in term.factors:
            if power % 2 and not _is_nonnegative(factor):
                base = _base(factor)
                sign *= 1 if self._follows(base, depth) else -self._follows(-base, depth)
        return sign

    def _follows(self, base: Poly, depth: int) -> bool:
        if len(base.terms) > 1 or self.numbers(base) is not None:
            return self.nonnegative(base, depth)
        return any(self.nonnegative(rest, depth - 1) for rest, _ in self._rests(base, depth))

    def _rests(self, poly: Poly, depth: int) -> Iterator[tuple[Poly, bool]]:
        """The formula minus each case of a fact that cancels one of its terms."""
        poly = expanded(poly) if depth > 0 else Poly()
        places = {
            (axis, place)
            for term in poly.terms
            for factor, _ in term.factors
            if isinstance(factor, Entry) and factor.free <= poly.free
            for axis, place in zip(factor.symbol.axes, factor.places, strict=True)
        }
        signed = {(term.key, term.coefficient > 0) for term in poly.terms}
        for fact, strict in self.facts:
            if fact.residual.symbols.isdisjoint(poly.symbols):
                continue
            choices = [
                [p for axis, p in places if axis == i.span] or _any_place(i) for i in fact.forall
            ]
            for at in itertools.product(*choices):
                case = expanded(fact.residual).at(dict(zip(fact.forall, at, strict=True)))
                if any((term.key, term.coefficient > 0) in signed for term in case.terms):
                    yield poly - case, strict


def _any_place(index: Index) -> list[Affine]:
    """A fact on every entry of an array holds for some entry, unless there may be none."""
    return [Affine.of(index.fresh())] if (index.span.length - 1).is_nonnegative else []


def _base(factor: Factor) -> Poly:
    is_bracket = isinstance(factor, Call) and factor.function == "bracket"
    return factor.inside if isinstance(factor, Call) and is_bracket else product(1, [(factor, 1)])


def _is_nonnegative(factor: Factor) -> bool:
    if isinstance(factor, Entry):
        return factor.symbol.role == Role.SIZE
    has_zero = factor.function == "max" and not all(value for _, value in factor.arguments)
    return has_zero or factor.function in ("abs", "pos", "norm")
