"""Multiplying out, substituting and differentiating."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from reformulate.algebra.indexed.indices import Guard, Index, Place
from reformulate.algebra.indexed.polynomial import (
    ONE,
    Call,
    Entries,
    Entry,
    Factor,
    Poly,
    Symbol,
    Term,
    add,
    bracket,
    indicator,
    product,
    total,
)
from reformulate.errors import InputError

MOST_TERMS = 2000


def times(left: Poly, right: Poly) -> Poly:
    if len(left.terms) * len(right.terms) > MOST_TERMS:
        cause = f"multiplying out gives more than {MOST_TERMS} terms"
        raise InputError("expression", cause, "write long sums as arrays, such as c @ x")
    return left * right


def rebuilt(poly: Poly, change: Callable[[Factor, int], Poly | None]) -> Poly:
    """With each power of a factor replaced by what `change` gives, unless that is None."""

    def term_of(term: Term) -> Poly:
        changed = [change(factor, power) for factor, power in term.factors]
        if all(each is None for each in changed):
            return Poly((term,))
        parts = (
            product(1, [old]) if new is None else new
            for old, new in zip(term.factors, changed, strict=True)
        )
        start = product(term.coefficient, (), term.guards)
        return total(functools.reduce(times, parts, start), term.sums)

    return add(map(term_of, poly.terms))


def inside_out(factor: Call, power: int, change: Callable[[Poly], Poly]) -> Poly:
    """The power of a call whose arguments have been changed."""
    arguments = tuple(Entries(over, change(value)) for over, value in factor.arguments)
    return product(1, [(replace(factor, arguments=arguments), power)])


def expanded(poly: Poly, wanted: Callable[[Poly], bool] = lambda _: True) -> Poly:
    """With the brackets multiplied out whose contents are `wanted`."""

    def change(factor: Factor, power: int) -> Poly | None:
        if isinstance(factor, Entry):
            return None
        if factor.function == "bracket" and power > 0 and wanted(factor.inside):
            return functools.reduce(times, [expanded(factor.inside, wanted)] * power)
        return None

    return rebuilt(poly, change)


def expanded_in(poly: Poly, symbols: Collection[Symbol]) -> Poly:
    return expanded(poly, lambda inside: not inside.symbols.isdisjoint(symbols))


def substituted(poly: Poly, symbol: Symbol, value: Callable[..., Poly]) -> Poly:
    """With `value(*subscripts)` for each entry of the symbol."""

    def change(factor: Factor, power: int) -> Poly | None:
        if symbol not in factor.symbols:
            return None
        if isinstance(factor, Entry):
            return value(*factor.places) ** power
        return inside_out(factor, power, lambda inside: substituted(inside, symbol, value))

    return unbracketed(rebuilt(poly, change))


def unbracketed(poly: Poly) -> Poly:
    """Without the brackets that have nothing but a sign in front."""

    def opened(term: Term) -> Poly:
        match term:
            case Term(1 | -1, [(Call("bracket") as factor, 1)], (), ()):
                return unbracketed(factor.inside) * term.coefficient
        return Poly((term,))

    return add(map(opened, poly.terms))


def at_zero(poly: Poly, symbols: Collection[Symbol]) -> Poly:
    for symbol in poly.symbols.intersection(symbols):
        poly = substituted(poly, symbol, lambda *_: Poly())
    return poly


def degree_of(term: Term, symbols: Collection[Symbol]) -> int:
    """The degree as written. A function has that of its arguments."""
    return sum(
        power * max(degree(value, symbols) for _, value in factor.arguments)
        if isinstance(factor, Call)
        else power * (factor.symbol in symbols)
        for factor, power in term.factors
    )


def degree(poly: Poly, symbols: Collection[Symbol]) -> int:
    return max((degree_of(term, symbols) for term in poly.terms), default=0)


def part(poly: Poly, symbols: Collection[Symbol], order: int) -> Poly:
    """The terms of that degree in the symbols."""
    terms = expanded_in(poly, symbols).terms
    return Poly(tuple(term for term in terms if degree_of(term, symbols) == order))


def gradient(poly: Poly, symbol: Symbol, places: Sequence[Place]) -> Poly:
    """The derivative by one entry. Of a symmetric matrix it is the symmetric part."""
    found = []
    for term in expanded_in(poly, [symbol]).terms:
        for n, (factor, power) in enumerate(term.factors):
            if symbol in factor.symbols:
                assert isinstance(factor, Entry), "functions are lifted before this"
                rest = term.without(n) * product(power, [(factor, power - 1)])
                found.append(total(rest * _same(factor, places), term.sums))
    return add(found)


def _same(entry: Entry, places: Sequence[Place]) -> Poly:
    straight = indicator(*map(Guard.equal, entry.places, places))
    if not entry.symbol.symmetric:
        return straight
    crossed = indicator(*map(Guard.equal, entry.places, [*places[:-2], places[-1], places[-2]]))
    return (straight + crossed) * Fraction(1, 2)


def homogeneous(poly: Poly, points: Collection[Symbol], unit: Symbol, order: int) -> Poly:
    """With powers of `unit` that give every term this degree. Brackets are kept."""

    def change(factor: Factor, power: int) -> Poly | None:
        if isinstance(factor, Entry) or factor.symbols.isdisjoint(points):
            return None
        own = degree(factor.inside, points)
        return inside_out(factor, power, lambda inside: homogeneous(inside, points, unit, own))

    return add(rebuilt(each, change) * unit() ** (order - degree(each, points)) for each in poly)


def calls(poly: Poly) -> Iterator[Call]:
    """The functions and brackets, at any depth."""
    for term in poly.terms:
        for factor, _ in term.factors:
            if isinstance(factor, Call):
                yield factor
                for _, value in factor.arguments:
                    yield from calls(value)


def gains_first(poly: Poly) -> Poly:
    return Poly(tuple(sorted(poly.terms, key=lambda term: term.coefficient < 0)))


def weighted(weight: Poly, value: Poly, over: Sequence[Index] = ()) -> Poly:
    """The sum of `weight * value`, with the value in brackets."""
    return unbracketed(total(weight * bracket(gains_first(value)), over))


def multiplied(*factors: Poly) -> Poly:
    """The product, with each sum kept in brackets."""
    return unbracketed(functools.reduce(operator.mul, (each**1 for each in factors), ONE))


def needed_guards(term: Term) -> Term:
    """Without the guards that say only that one of the term's entries exists."""
    ends = [
        end.value
        for factor, power in term.factors
        if isinstance(factor, Entry) and power > 0
        for axis, place in zip(factor.symbol.axes, factor.places, strict=True)
        for end in axis.guards(place)
    ]
    kept = (
        guard
        for guard in term.guards
        if guard.is_equality or not any((guard.value - end).is_nonnegative for end in ends)
    )
    return replace(term, guards=tuple(kept))
