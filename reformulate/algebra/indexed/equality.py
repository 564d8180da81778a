"""Whether two indexed formulas are the same for all sizes and all data."""

from __future__ import annotations

import itertools
import random
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from reformulate.algebra.indexed.calculus import expanded, substituted
from reformulate.algebra.indexed.indices import Affine, Index, Span
from reformulate.algebra.indexed.instance import Instance
from reformulate.algebra.indexed.polynomial import (
    Entry,
    Poly,
    Role,
    Symbol,
    Term,
    add,
    collect,
    total,
)
from reformulate.algebra.indexed.setting import Setting
from reformulate.errors import Undecided

_SIZES = (2, 3, 1, 4)  # Where a formula that is not 0 by algebra is tried.
_MOST_TRIALS = 40
_MOST_PEELED = 12


def vanishes(poly: Poly, setting: Setting) -> bool:
    """True rests on algebra, and False on sizes and numbers at which the formula is not 0."""
    if not (poly := expanded(poly)) or not (poly := _normal(poly, setting)):
        return True
    symbols = sorted(poly.symbols, key=lambda symbol: symbol.name)
    spans = [*(axis for s in symbols for axis in s.axes), *(index.span for index in poly.free)]
    spans += [index.span for term in poly.terms for index in term.sums]
    ends = [*(span.length for span in spans), *setting.size_bounds]
    sizes = {str(name) for end in ends for name, _ in end.parts}
    sizes |= {symbol.name for symbol in symbols if symbol.role == Role.SIZE}
    shift = max([0, *(-bound.constant - 2 for bound in setting.size_bounds)])
    trials = itertools.product([size + shift for size in _SIZES], repeat=len(sizes))
    for values in itertools.islice(trials, _MOST_TRIALS):
        instance = _drawn(dict(zip(sorted(sizes), values, strict=True)), symbols, setting)
        if all(instance.whole(bound, {}) >= 0 for bound in setting.size_bounds) and any(
            instance(poly, at) for at in instance.each(list(poly.free))
        ):
            return False
    raise Undecided("two formulas agree on all the sizes that were tried, but not by algebra")


def _drawn(sizes: Mapping[str, int], symbols: Sequence[Symbol], setting: Setting) -> Instance:
    """With numbers for all data. The variables stay unknowns."""
    dice, values = random.Random(0), {}
    for symbol in (each for each in symbols if each.role == Role.DATA):
        shape = [len(Instance(sizes).range(axis)) for axis in symbol.axes]
        array = np.empty(shape, dtype=object)
        for at in np.ndindex(*shape):
            array[at] = Fraction(dice.randrange(1, 10**6), 10**6 + 3)
        array = (array + array.swapaxes(-1, -2)) / 2 if symbol.symmetric else array
        values[symbol.name] = setting.values.get(symbol, array)
    return Instance(sizes, values)


def _normal(poly: Poly, setting: Setting) -> Poly:
    """With definitions and numbers written in, and with sums over whole sizes only."""
    for each in reversed(setting.definitions):
        entry = each.left.entry
        if entry and len(entry.places) == len(each.forall):
            poly = substituted(poly, entry.symbol, each.at)
    poly = add(_peeled(_aligned(term)) for term in expanded(poly).terms)
    for symbol in poly.symbols.intersection(setting.values):
        poly = substituted(poly, symbol, _Numbers(symbol, setting.values[symbol]))
    return expanded(poly)


class _Numbers:
    def __init__(self, symbol: Symbol, values: np.ndarray) -> None:
        self._symbol, self._values = symbol, values

    def __call__(self, *places: Affine) -> Poly:
        if any(place.number is None for place in places):
            return self._symbol(*places)
        return Poly.of(self._values[tuple(place.constant - 1 for place in places)])


def _aligned(term: Term) -> Term:
    """With each sum's index shifted, so that the least subscript that holds it is the index."""
    for index in term.sums:
        places = (p for f, _ in term.factors if isinstance(f, Entry) for p in f.places)
        shift = min((p.constant for p in places if p.parts == ((index, 1),)), default=0)
        new = Index(replace(index.span, low=index.span.low + shift, high=index.span.high + shift))
        moved = replace(term, sums=()).moved({index: Affine.of(new) - shift})
        term = replace(moved, sums=tuple(new if each is index else each for each in term.sums))
    return term


def _peeled(term: Term) -> Poly:
    """A sum over `2, ..., n + 1` is that over `1, ..., n`, less its first term, plus one more."""
    for index in term.sums:
        span = index.span
        whole = Affine(0, span.high.parts)
        extra, missing = span.high.constant, span.low.constant - 1
        if span.low.parts or not (extra or missing) or abs(extra) + abs(missing) > _MOST_PEELED:
            continue
        summand = collect([replace(term, sums=tuple(i for i in term.sums if i is not index))])
        new = Index(Span(whole))
        parts = [total(summand.at({index: new}), [new])] * bool(whole.parts)
        for start, count, sign in ((whole, extra, 1), (Affine(0), missing, -1)):
            own = (
                summand.at({index: start + n}) for n in range(min(count, 0) + 1, max(count, 0) + 1)
            )
            parts.append(add(own) * (sign if count > 0 else -sign))
        return add(map(_peeled, expanded(add(parts)).terms))
    return Poly((term,))
