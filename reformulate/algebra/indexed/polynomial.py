"""Polynomials in indexed symbols, with sums over named sizes.

A term is a number times factors, summed over some indices, and is 0 unless its guards hold. Terms
that differ only in the names of their summation indices are merged. Brackets and functions such as
`max` are factors of their own, so a formula keeps the look that it was written with until
`calculus.expanded` multiplies it out.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

from reformulate.algebra.indexed.indices import Affine, Guard, Index, Place, Places, Span

_MOST_PERMUTED = 5  # Summation indices of one term for which every renaming is tried.
Names: TypeAlias = Mapping[Index, str]


class Role(IntEnum):
    """What a symbol stands for, in the order in which factors are written."""

    SIZE = 0
    DATA = 1
    DECISION = 2
    POINT = 3  # What a constraint holds for all of: a scenario, or a multiplier of the recourse.
    MOMENT = 4  # The linear map that takes a product of points to an entry of a moment matrix.


@dataclass(frozen=True)
class Symbol:
    """An array, known by its name. It is printed as its `stem`, with an accent and a superscript.

    A `symmetric` one is so in its last two axes.
    """

    name: str
    axes: tuple[Span, ...] = field(default=(), compare=False)
    role: Role = field(default=Role.DATA, compare=False)
    symmetric: bool = field(default=False, compare=False)
    stem: Symbol | str | None = field(default=None, compare=False)
    accent: Literal["", "hat", "bar"] = field(default="", compare=False)
    tag: tuple[Symbol | str, ...] = field(default=(), compare=False)

    def __call__(self, *places: Place) -> Poly:
        assert len(places) == len(self.axes), self.name
        return product(1, [(Entry(self, tuple(map(Affine.of, places))), 1)])


@dataclass(frozen=True)
class Entry:
    symbol: Symbol
    places: tuple[Affine, ...] = ()

    def at(self, places: Places) -> Entry:
        return Entry(self.symbol, tuple(each.at(places) for each in self.places))

    @cached_property
    def free(self) -> frozenset[Index]:
        return frozenset(index for place in self.places for index in place.indices)

    @property
    def symbols(self) -> frozenset[Symbol]:
        return frozenset([self.symbol])

    def key(self, names: Names) -> str:
        places = [place.key(names) for place in self.places]
        if self.symbol.symmetric:
            places[-2:] = sorted(places[-2:])
        return f"{self.symbol.name}[{','.join(places)}]"


class Entries(NamedTuple):
    """One value for each value of the indices."""

    over: tuple[Index, ...]
    value: Poly

    def at(self, places: Places) -> Entries:
        fresh = {index: index.fresh() for index in self.over}
        return Entries(tuple(fresh.values()), self.value.at({**places, **fresh}))


Order: TypeAlias = Literal[1, 2, "inf"]
Function: TypeAlias = Literal["bracket", "max", "min", "abs", "pos", "norm", "E"]


@dataclass(frozen=True)
class Call:
    """A function of all the entries of its arguments. A `norm` has an `order`."""

    function: Function
    arguments: tuple[Entries, ...]
    order: Order = 2

    @property
    def inside(self) -> Poly:
        return self.arguments[0].value

    def at(self, places: Places) -> Call:
        return replace(self, arguments=tuple(each.at(places) for each in self.arguments))

    @cached_property
    def free(self) -> frozenset[Index]:
        return frozenset(i for over, value in self.arguments for i in value.free if i not in over)

    @cached_property
    def symbols(self) -> frozenset[Symbol]:
        return frozenset(symbol for each in self.arguments for symbol in each.value.symbols)

    def key(self, names: Names) -> str:
        keys = (
            _spans(over) + value.key_with(_named(names, over)) for over, value in self.arguments
        )
        return f"{self.function}{self.order}({';'.join(keys)})"


Factor: TypeAlias = Entry | Call
Powers: TypeAlias = tuple[tuple[Factor, int], ...]


def _named(names: Names, bound: Iterable[Index]) -> Names:
    depth = max((int(name[1:]) + 1 for name in names.values()), default=0)
    return {**names, **{index: f"@{n}" for n, index in enumerate(bound, depth)}}


def _spans(indices: Iterable[Index]) -> str:
    return "".join(f"<{i.span.low.key({})}..{i.span.high.key({})}>" for i in indices)


@dataclass(frozen=True)
class Term:
    coefficient: Fraction
    factors: Powers = ()
    sums: tuple[Index, ...] = ()
    guards: tuple[Guard, ...] = ()

    @cached_property
    def free(self) -> frozenset[Index]:
        held = {index for guard in self.guards for index in guard.value.indices}
        return frozenset(held.union(*(factor.free for factor, _ in self.factors)) - {*self.sums})

    @cached_property
    def symbols(self) -> frozenset[Symbol]:
        return frozenset(symbol for factor, _ in self.factors for symbol in factor.symbols)

    @cached_property
    def key(self) -> str:
        return self.key_with({})

    def key_with(self, names: Names) -> str:
        """The same for terms that differ only in their coefficient, order and bound indices."""

        def key(order: tuple[Index, ...]) -> str:
            inner = _named(names, order)
            factors = sorted(f"{factor.key(inner)}^{power}" for factor, power in self.factors)
            return _spans(order) + " ".join(factors + sorted(g.key(inner) for g in self.guards))

        many = len(self.sums) > _MOST_PERMUTED
        return key(self.sums) if many else min(map(key, itertools.permutations(self.sums)))

    def moved(self, places: Places) -> Term:
        """With other subscripts, and with new indices of its own, which nothing else can hold."""
        fresh = {index: index.fresh() for index in self.sums}
        both: Places = {**places, **fresh}
        factors = tuple((factor.at(both), power) for factor, power in self.factors)
        guards = tuple(guard.at(both) for guard in self.guards)
        return Term(self.coefficient, factors, tuple(fresh.values()), guards)

    def times(self, other: Term) -> Term:
        left, right = (each.moved({}) if each.sums else each for each in (self, other))
        return Term(
            left.coefficient * right.coefficient,
            left.factors + right.factors,
            left.sums + right.sums,
            left.guards + right.guards,
        )

    def without(self, place: int) -> Poly:
        """The summand without one factor. The indices of its sums are left free."""
        factors = self.factors[:place] + self.factors[place + 1 :]
        return product(self.coefficient, factors, self.guards)


@dataclass(frozen=True, eq=False)
class Poly:
    """A sum of terms, in the order in which they came."""

    terms: tuple[Term, ...] = ()

    @staticmethod
    def of(value: Poly | Fraction | int) -> Poly:
        return value if isinstance(value, Poly) else collect([Term(Fraction(value))])

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Poly) and self.key_with({}) == other.key_with({})

    def __hash__(self) -> int:
        return len(self.terms)

    def __add__(self, other: Poly | Fraction | int) -> Poly:
        return _merged((*self.terms, *Poly.of(other).terms))

    def __neg__(self) -> Poly:
        return Poly(tuple(replace(term, coefficient=-term.coefficient) for term in self.terms))

    def __sub__(self, other: Poly | Fraction | int) -> Poly:
        return self + -Poly.of(other)

    def __mul__(self, other: Poly | Fraction | int) -> Poly:
        return collect(a.times(b) for a in self.terms for b in Poly.of(other).terms)

    def __pow__(self, power: int) -> Poly:
        """The power of a sum stays in its brackets."""
        return product(1, [(Call("bracket", (Entries((), self),)), power)])

    def __iter__(self) -> Iterator[Poly]:
        return (Poly((term,)) for term in self.terms)

    def at(self, places: Places) -> Poly:
        return collect(term.moved(places) for term in self.terms)

    @cached_property
    def free(self) -> frozenset[Index]:
        return frozenset(index for term in self.terms for index in term.free)

    @cached_property
    def symbols(self) -> frozenset[Symbol]:
        return frozenset(symbol for term in self.terms for symbol in term.symbols)

    @property
    def number(self) -> Fraction | None:
        if any(term.factors or term.guards or term.sums for term in self.terms):
            return None
        return sum((term.coefficient for term in self.terms), Fraction(0))

    @property
    def entry(self) -> Entry | None:
        """The entry that this is, with no factor."""
        match self.terms:
            case [Term(1, [(Entry() as entry, 1)], (), ())]:
                return entry
        return None

    def key_with(self, names: Names) -> str:
        keys = (f"{t.key_with(names) if names else t.key}*{t.coefficient}" for t in self.terms)
        return "{" + " + ".join(sorted(keys)) + "}"


ZERO, ONE = Poly(), Poly((Term(Fraction(1)),))


def _merged(terms: Iterable[Term]) -> Poly:
    found: dict[str, Term] = {}
    for term in terms:
        if like := found.get(term.key):
            found[term.key] = replace(like, coefficient=like.coefficient + term.coefficient)
        else:
            found[term.key] = term
    return Poly(tuple(term for term in found.values() if term.coefficient))


def collect(terms: Iterable[Term]) -> Poly:
    return _merged(each for term in terms for each in _simplified(term))


def add(summands: Iterable[Poly]) -> Poly:
    return _merged(term for summand in summands for term in summand.terms)


def product(
    number: Fraction | int, factors: Iterable[tuple[Factor, int]], guards: Iterable[Guard] = ()
) -> Poly:
    return collect([Term(Fraction(number), tuple(factors), (), tuple(guards))])


def indicator(*guards: Guard) -> Poly:
    return product(1, (), guards)


def total(summand: Poly, over: Iterable[Index]) -> Poly:
    over = tuple(over)
    if not over:
        return summand
    terms = (term.moved({}) for term in summand.terms)
    return collect(replace(term, sums=over + term.sums).moved({}) for term in terms)


def call(function: Function, *arguments: Poly | Entries, order: Order = 2) -> Poly:
    listed = (each if isinstance(each, Entries) else Entries((), each) for each in arguments)
    return product(1, [(Call(function, tuple(each.at({}) for each in listed), order), 1)])


def bracket(inside: Poly) -> Poly:
    """A sum as one factor, with a minus sign in front if every term has one."""
    if inside.terms and all(term.coefficient < 0 for term in inside.terms):
        return -call("bracket", -inside)
    return call("bracket", inside)


def of_sizes(value: Affine) -> Poly:
    sizes = (Symbol(str(name), role=Role.SIZE)() * factor for name, factor in value.parts)
    return add(sizes) + value.constant


def _simplified(term: Term) -> list[Term]:
    """The term with its guards decided or used up, and its like factors joined; none if it is 0."""
    guards = tuple(dict.fromkeys(guard for guard in term.guards if guard.truth is not True))
    if not term.coefficient or any(guard.truth is False for guard in guards):
        return []
    term = replace(term, guards=guards) if guards != term.guards else term
    for rewrite in (_resolved, _opened, _counted):
        if (simpler := rewrite(term)) is not None:
            return _simplified(simpler)
    if len(term.factors) < 2 and all(power for _, power in term.factors):
        return [term]
    joined: dict[str, tuple[Factor, int]] = {}
    for factor, power in term.factors:
        key = factor.key({})
        joined[key] = (factor, power + joined.get(key, (factor, 0))[1])
    factors = tuple(each for each in joined.values() if each[1])
    return [term] if factors == term.factors else _simplified(replace(term, factors=factors))


def _put(term: Term, index: Index, place: Affine, guards: Iterable[Guard]) -> Term:
    """The term with a value for one of its indices, and with these guards."""
    factors = tuple((f.at({index: place}) if index in f.free else f, p) for f, p in term.factors)
    sums = tuple(each for each in term.sums if each is not index)
    return Term(term.coefficient, factors, sums, tuple(guards))


def _resolved(term: Term) -> Term | None:
    """A guard picks one term of a sum, or shortens its range."""
    for index in term.sums:
        span = index.span
        values = [g.value.solved(index) for g in term.guards if g.is_equality]
        for place in filter(None, [*values, span.low if span.length.number == 1 else None]):
            guards = (guard.at({index: place}) for guard in term.guards)
            return _put(term, index, place, (*guards, *span.guards(place)))
        for guard in term.guards:
            end = None if guard.is_equality else guard.value.solved(index)
            if end is None or end.indices:
                continue
            rising = dict(guard.value.parts)[index] > 0
            if (end - span.low if rising else span.high - end).is_nonnegative:
                new = Index(replace(span, low=end) if rising else replace(span, high=end))
                moved = _put(term, index, Affine.of(new), (g.at({index: new}) for g in term.guards))
                return replace(moved, sums=tuple(new if i is index else i for i in term.sums))
    for guard in term.guards:
        # Where two free indices are equal, the rest of the term holds only the earlier one.
        if guard.is_equality and guard.value.indices:
            index = guard.value.indices[-1]
            others = [each for each in term.guards if each is not guard]
            held = any(index in f.free for f, _ in term.factors) or any(
                index in each.value.indices and not each.is_equality for each in others
            )
            if held and index not in term.sums and (value := guard.value.solved(index)):
                kept = (each if each.is_equality else each.at({index: value}) for each in others)
                if not any(index in g.value.indices and g.is_equality for g in others):
                    return _put(term, index, value, (guard, *kept))
    return None


def _opened(term: Term) -> Term | None:
    """Brackets around a single term are dropped, and a function of numbers is computed."""
    for place, (factor, power) in enumerate(term.factors):
        if not isinstance(factor, Call):
            continue
        before, after = term.factors[:place], term.factors[place + 1 :]
        if (number := _computed(factor)) is not None and (number or power > 0):
            return Term(term.coefficient * number**power, before + after, term.sums, term.guards)
        if factor.function == "bracket" and len(factor.inside.terms) == 1:
            inner = factor.inside.terms[0].moved({})
            if (power == 1 or not inner.sums) and (power > 0 or not inner.guards):
                factors = before + tuple((f, p * power) for f, p in inner.factors) + after
                number = term.coefficient * inner.coefficient**power
                return Term(number, factors, term.sums + inner.sums, term.guards + inner.guards)
    return None


def _computed(factor: Call) -> Fraction | None:
    numbers = [value.number for over, value in factor.arguments if not over]
    known = [number for number in numbers if number is not None]
    if len(known) < len(factor.arguments) or factor.function == "norm":
        return None
    if factor.function == "abs":
        return abs(known[0])
    known += [Fraction(0)] * (factor.function == "pos")
    return min(known) if factor.function == "min" else max(known)


def _counted(term: Term) -> Term | None:
    """A sum over an index that occurs nowhere is a multiple."""
    held = replace(term, sums=()).free if term.sums else frozenset()
    for index in term.sums:
        if index not in held and index.span.length.is_nonnegative:
            count = Call("bracket", (Entries((), of_sizes(index.span.length)),))
            sums = tuple(each for each in term.sums if each is not index)
            return replace(term, factors=((count, 1), *term.factors), sums=sums)
    return None
