"""The conic dual of a program by entries. It follows the same conventions as `duality`."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeAlias

from reformulate.algebra import duality
from reformulate.entries.program import (
    SAMPLE,
    WEIGHT,
    Cone,
    EntryProgram,
    MatrixConstraint,
    Unknown,
    VectorConstraint,
)
from reformulate.errors import InputError
from reformulate.rational.polynomial import Monomial, Polynomial, Symbol

Place: TypeAlias = tuple[int, ...]
Labels: TypeAlias = Mapping[Place, Symbol | None]


@dataclass(frozen=True)
class Multipliers:
    """For each constraint, the symbol of the multiplier at each `(row,)` or `(row, column)`.

    None marks an entry of a cone that is a free unknown alone. Its multiplier needs no symbol,
    because that unknown's equation gives its value.
    """

    vectors: tuple[Labels, ...]
    matrices: tuple[Labels, ...]


@dataclass(frozen=True)
class EntryDual:
    """`dualise_entries(program, multipliers)` is the program that this is the dual of."""

    program: EntryProgram
    multipliers: Multipliers


def dualise_entries(program: EntryProgram, multipliers: Multipliers | None = None) -> EntryDual:
    """The conic dual. Without `multipliers`, they are called u1, u2, ... and U1, U2, ..."""
    if integer := next((u.symbol.name for u in program.unknowns if u.integer), None):
        raise InputError(integer, "it is integer, so there is no conic dual", "fix or relax it")
    multipliers = multipliers or _numbered(program)
    primal = {unknown.symbol: unknown for unknown in program.unknowns}
    constraints: list[VectorConstraint | MatrixConstraint] = [*program.vectors, *program.matrices]
    labels = [*multipliers.vectors, *multipliers.matrices]
    sign = 1 if program.sense == "minimize" else -1

    parts, unknowns = [program.objective * sign], []
    for each, symbols in zip(constraints, labels, strict=True):
        scale = Polynomial.of(WEIGHT if each.per_sample else 1)
        for place, entry in _entries(each).items():
            if symbol := symbols[place]:
                unknowns.append(Unknown(symbol, each.per_sample, each.cone is Cone.NONNEGATIVE))
                parts.append(entry * (scale * Polynomial.of(symbol) * -_count(place)))
    constant, slopes = _by_unknown(Polynomial.sum(parts), primal)
    varying = {unknown.symbol for unknown in unknowns if unknown.per_sample}
    slopes = {
        s: summed(slope, varying) for s, slope in slopes.items() if not primal[s].per_sample
    } | {s: _unweighted(slope, s) for s, slope in slopes.items() if primal[s].per_sample}

    cones: list[tuple[VectorConstraint | MatrixConstraint, Labels]] = []
    for each, symbols in zip(constraints, labels, strict=True):
        if each.cone in (Cone.ZERO, Cone.NONNEGATIVE):
            continue
        entries, back = {}, dict[Place, Symbol | None]()
        for place, entry in _entries(each).items():
            if symbol := symbols[place]:
                entries[place], back[place] = Polynomial.of(symbol), None
            else:
                back[place] = alone = _alone(entry, each, primal, slopes)
                entries[place] = slopes.pop(alone) * Fraction(1, _count(place))
        cones.append((_with_entries(each, entries), back))

    rows: list[tuple[VectorConstraint | MatrixConstraint, Labels]] = []
    for nonnegative, per_sample in itertools.product((False, True), (True, False)):
        own = [
            s
            for s in slopes
            if (primal[s].nonnegative, primal[s].per_sample) == (nonnegative, per_sample)
        ]
        if own:
            cone = Cone.NONNEGATIVE if nonnegative else Cone.ZERO
            row = VectorConstraint(cone, tuple(slopes[s] for s in own), per_sample)
            rows.append((row, {(n,): symbol for n, symbol in enumerate(own)}))
    vectors = [(c, back) for c, back in rows + cones if isinstance(c, VectorConstraint)]
    matrices = [(c, back) for c, back in cones if isinstance(c, MatrixConstraint)]
    return EntryDual(
        EntryProgram(
            "maximize" if sign == 1 else "minimize",
            tuple(unknowns),
            summed(constant, varying) * sign,
            tuple(c for c, _ in vectors),
            tuple(c for c, _ in matrices),
        ),
        Multipliers(tuple(back for _, back in vectors), tuple(back for _, back in matrices)),
    )


def _entries(each: VectorConstraint | MatrixConstraint) -> dict[Place, Polynomial]:
    if isinstance(each, VectorConstraint):
        return {(row,): entry for row, entry in enumerate(each.entries)}
    places = itertools.combinations_with_replacement(range(each.order), 2)
    return {(r, c): each.entries.get((r, c), Polynomial()) for r, c in places}


def _with_entries(
    each: VectorConstraint | MatrixConstraint, entries: Mapping[Place, Polynomial]
) -> VectorConstraint | MatrixConstraint:
    if isinstance(each, VectorConstraint):
        return replace(each, entries=tuple(entries.values()))
    nonzero = {(r, c): entry for (r, c), entry in entries.items() if entry}
    return replace(each, cone=duality.dual_cone(each.cone), entries=nonzero)


def _count(place: Place) -> int:
    """How often an entry counts in an inner product."""
    return len(set(place))


def _numbered(program: EntryProgram) -> Multipliers:
    constraints: list[VectorConstraint | MatrixConstraint] = [*program.vectors, *program.matrices]
    polynomials = [program.objective, *(p for c in constraints for p in _entries(c).values())]
    taken = {symbol.name for polynomial in polynomials for symbol in polynomial.symbols}
    taken |= {unknown.symbol.name for unknown in program.unknowns}

    def labelled(stem: str, group: Any) -> tuple[Labels, ...]:
        names = (name for n in itertools.count(1) if (name := f"{stem}{n}") not in taken)
        pairs = zip(group, names, strict=False)
        return tuple({place: Symbol(name, place) for place in _entries(c)} for c, name in pairs)

    return Multipliers(labelled("u", program.vectors), labelled("U", program.matrices))


def _by_unknown(
    lagrangian: Polynomial, unknowns: Mapping[Symbol, Unknown]
) -> tuple[Polynomial, dict[Symbol, Polynomial]]:
    constant: dict[Monomial, Any] = {}
    slopes: dict[Symbol, dict[Monomial, Any]] = {symbol: {} for symbol in unknowns}
    for monomial, value in lagrangian.terms.items():
        held = [symbol for symbol in monomial if symbol in unknowns]
        if len(held) > 1:
            names = " * ".join(symbol.name for symbol in held)
            raise InputError(names, "unknowns are multiplied", "write the product with a cone")
        (slopes[held[0]] if held else constant)[tuple(s for s in monomial if s not in held)] = value
    return Polynomial(constant), {symbol: Polynomial(terms) for symbol, terms in slopes.items()}


def summed(polynomial: Polynomial, varying: set[Symbol]) -> Polynomial:
    """The weights add up to 1 in a term that is the same for every sample."""
    return Polynomial.sum(
        Polynomial({m if fixed_weight else tuple(s for s in m if s != WEIGHT): value})
        for m, value in polynomial.terms.items()
        for fixed_weight in [any(s in varying or s.name == SAMPLE for s in m)]
    )


def _unweighted(slope: Polynomial, symbol: Symbol) -> Polynomial:
    if any(monomial.count(WEIGHT) != 1 for monomial in slope.terms):
        raise InputError(
            symbol.name,
            "it belongs to a sample, but is not summed over the samples exactly once",
            "multiply it by WEIGHT outside per-sample constraints, and only there",
        )
    return slope.coefficient(WEIGHT)


def _alone(
    entry: Polynomial,
    each: VectorConstraint | MatrixConstraint,
    unknowns: Mapping[Symbol, Unknown],
    unsolved: Mapping[Symbol, Polynomial],
) -> Symbol:
    for symbol in filter(unsolved.__contains__, entry.symbols):
        free = unknowns[symbol] == Unknown(symbol, each.per_sample)
        if free and entry == Polynomial.of(symbol):
            return symbol
    raise InputError(repr(entry), "this is not a free unknown alone", "name its multiplier")
