"""A lifted region read backwards: what each lifted coordinate stands for, and what must hold."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from reformulate.problem.statement import LIFTED, NormRow, Region
from reformulate.rational.arrays import ONE
from reformulate.rational.polynomial import Polynomial, Symbol


class NotEpigraphsError(ValueError):
    """A variable is not simply above convex functions of earlier ones. Readers make none such."""


@dataclass(frozen=True)
class Convex:
    """`linear` plus the sum of `weight * entry^2`, or plus its root if `rooted`."""

    linear: Polynomial
    squares: tuple[tuple[Fraction, Polynomial], ...] = ()
    rooted: bool = False

    def scaled(self, factor: Fraction) -> Convex:
        by = factor**2 if self.rooted else factor
        return Convex(
            self.linear * factor, tuple((w * by, e) for w, e in self.squares), self.rooted
        )


class ConvexRows(NamedTuple):
    """Each variable is the maximum of its `pieces`, and each of the `excesses` is at most 0."""

    pieces: dict[Symbol, list[Convex]]
    excesses: list[Convex]


def as_squares(weight: Fraction) -> Iterator[Fraction]:
    """A few fractions whose squares add up to the weight, which itself may have no root."""
    rest = weight.numerator * weight.denominator
    while rest:
        root = math.isqrt(rest)
        rest -= root * root
        yield Fraction(root, weight.denominator)


def paraboloid(squares: Mapping[Polynomial, Fraction], room: Polynomial) -> NormRow:
    """`sum of weight * entry^2 <= room`, by `room = ((room + 1)/2)^2 - ((room - 1)/2)^2`."""
    half = Fraction(1, 2)
    return NormRow((room + 1) * half, (*squares, (room - 1) * half), (*squares.values(), ONE))


def is_paraboloid(row: NormRow) -> bool:
    return len(row.entries) > 1 and row.weights[-1] == 1 and row.bound - row.entries[-1] == 1


def excess_of(row: NormRow, name: str = LIFTED) -> Convex:
    """What the row keeps at most 0: its norm if that can be written, and else its squares."""
    squares = tuple(zip(map(Fraction, row.weights), row.entries, strict=True))
    if is_paraboloid(row) and (set(row.weights) != {1} or holds(row.entries[-1], name)):
        return Convex(-row.bound - row.entries[-1], squares[:-1])
    return Convex(-row.bound, squares, rooted=True)


def holds(polynomial: Polynomial, name: str) -> bool:
    return any(symbol.name == name for symbol in polynomial.symbols)


def region_rows(region: Region) -> ConvexRows:
    """Without its equalities."""
    if any(holds(row, LIFTED) for row in region.equalities):
        raise NotEpigraphsError
    excesses = [*(Convex(-row) for row in region.inequalities), *map(excess_of, region.norms)]
    return sorted_out(excesses, LIFTED)


def defined_by(excess: Convex, name: str) -> Symbol | None:
    """The variable that it bounds from below, if any."""
    factors = {s: excess.linear.terms.get((s,), 0) for s in excess.linear.symbols if s.name == name}
    below = [symbol for symbol, factor in factors.items() if factor <= 0]
    if any(holds(entry, name) for _, entry in excess.squares):
        raise NotEpigraphsError
    if below and (below != [max(factors)] or not factors[below[0]]):
        raise NotEpigraphsError
    return below[0] if below else None


def sorted_out(rows: Iterable[Convex], name: str) -> ConvexRows:
    """The pieces are listed in the order of their variables."""
    pieces: dict[Symbol, list[Convex]] = {}
    excesses, used = [], set()
    for row in rows:
        used |= {symbol for symbol in row.linear.symbols if symbol.name == name}
        if symbol := defined_by(row, name):
            piece = Convex(row.linear.substitute({symbol: 0}), row.squares, row.rooted)
            pieces.setdefault(symbol, []).append(piece.scaled(-ONE / row.linear.terms[(symbol,)]))
        else:
            excesses.append(row)
    if not used <= pieces.keys():
        raise NotEpigraphsError
    return ConvexRows(dict(sorted(pieces.items())), excesses)
