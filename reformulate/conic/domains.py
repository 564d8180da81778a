"""Whether a matrix may be restricted to its domain. After someone's own step it may not.

The restriction is right if, for each equality `a'z == 0`, the free unknowns can add any multiple of
`aa'` to the matrix and change nothing else. Every moment matrix then annihilates `a`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import combinations_with_replacement
from typing import Any, TypeAlias

import numpy as np

from reformulate.entries.program import Cone, Domain, EntryProgram, MatrixConstraint
from reformulate.rational.arrays import zeros
from reformulate.rational.polynomial import Monomial, Polynomial, Symbol

# What moving some unknowns does: a number for each place in the program and monomial in the data.
Effect: TypeAlias = dict[tuple[Hashable, Monomial], Any]


def with_checked_domains(program: EntryProgram) -> EntryProgram:
    """Each matrix keeps the equalities that its multipliers still enforce.

    A PSD matrix that keeps some is written as copositive on the whole space, to gain its face.
    """
    span = _Span()
    if any(m.domain and len(m.domain.equalities) for m in program.matrices):
        for effect in _effects(program):
            span.add(effect)
    signless: dict[int, Domain] = {}
    matrices = []
    for number, matrix in enumerate(program.matrices):
        domain = matrix.domain
        if domain is not None:
            kept = [not span.remainder(_square(row, number)) for row in domain.equalities]
            if not all(kept):
                domain = replace(domain, equalities=domain.equalities[np.array(kept)])
            if matrix.cone is Cone.PSD and any(kept):
                last = np.arange(matrix.order) == matrix.order - 1
                free = replace(domain, nonnegative=last)
                domain = signless.setdefault(id(domain), free) if all(kept) else free
                matrix = replace(matrix, cone=Cone.COPOSITIVE)
            elif matrix.cone is Cone.PSD:
                domain = None
        matrices.append(replace(matrix, domain=domain))
    return replace(program, matrices=tuple(matrices))


def whole_orthant(matrix: MatrixConstraint) -> Domain:
    return Domain(zeros(0, matrix.order), np.ones(matrix.order, dtype=bool), {})


def _effects(program: EntryProgram) -> Iterator[Effect]:
    free = {u.symbol for u in program.unknowns if not u.nonnegative and not u.integer}
    places: list[tuple[Hashable, Polynomial]] = [("objective", program.objective)]
    for number, vector in enumerate(program.vectors):
        places += [((number, row), entry) for row, entry in enumerate(vector.entries)]
    for number, matrix in enumerate(program.matrices):
        places += [((number, *at), entry) for at, entry in matrix.entries.items()]
    effects: dict[Symbol, Effect] = defaultdict(dict)
    for place, entry in places:
        for monomial, value in entry.terms.items():
            for symbol in free.intersection(monomial):
                effects[symbol][place, tuple(s for s in monomial if s != symbol)] = value
    yield from sorted(effects.values(), key=len)
    # Where a row holds the sample, so does its square. A sample's own unknowns can make up for that
    # by moving with the sample: the row's multipliers, and those that only reach a corner.
    ends = (e for m in program.matrices if m.domain for e in m.domain.equalities[:, -1])
    factors = {m for e in ends if isinstance(e, Polynomial) for m in (*e.terms, *(e * e).terms)}
    factors.discard(())
    if not factors:
        return
    inner = (e for m in program.matrices for at, e in m.entries.items() if at[0] < m.order - 1)
    off_corner = {symbol for entry in inner for symbol in entry.symbols}
    for symbol in (u.symbol for u in program.unknowns if u.per_sample):
        effect = effects[symbol]
        held = {s for _, monomial in effect for s in monomial}
        for factor in sorted(factors):
            if symbol not in off_corner or (len(factor) == 1 and factor[0] in held):
                yield {(at, tuple(sorted(m + factor))): value for (at, m), value in effect.items()}


def _square(row: Any, number: int) -> Effect:
    pairs = combinations_with_replacement(np.flatnonzero(row).tolist(), 2)
    entries = {(number, a, b): Polynomial.of(row[a] * row[b]) for a, b in pairs}
    return {(at, m): value for at, entry in entries.items() for m, value in entry.terms.items()}


class _Span:
    """Sparse Gaussian elimination. Each vector is zero at the pivots of those before it."""

    def __init__(self) -> None:
        self._vectors: list[tuple[Any, Effect]] = []

    def add(self, effect: Effect) -> None:
        if rest := self.remainder(effect):
            self._vectors.append((next(reversed(rest)), rest))

    def remainder(self, effect: Effect) -> Effect:
        rest = dict(effect)
        for pivot, vector in self._vectors:
            if pivot in rest:
                factor = Fraction(rest[pivot]) / vector[pivot]
                for place, value in vector.items():
                    rest[place] = rest.get(place, 0) - factor * value
                    if not rest[place]:
                        del rest[place]
        return rest
