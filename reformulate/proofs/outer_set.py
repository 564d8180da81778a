"""From any ambiguity set to a separable one that holds it, so that trees bound its worst case.

A 2-norm is at least a multiple of the 1-norm, and a maximum at least the mean. So each lifted
coordinate becomes a sum of new ones that follow one entry each. Of the bounds, those consequences
are kept that are linear and mix no entries. verify/checker/outer.py has the rule, which the checker
applies too.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from reformulate.ambiguity.registry import statement_of
from reformulate.backends.cones import square
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.standard import Problem, Uncertainty
from reformulate.problem.statement import (
    LIFTED,
    SCENARIO,
    Bound,
    Cell,
    Cone,
    Region,
    Statement,
    triangle_order,
)
from reformulate.rational.arrays import ONE, Exact, exact, fraction, zeros
from reformulate.rational.linear import row_reduce
from reformulate.rational.polynomial import Polynomial, Symbol
from reformulate.rational.roots import root_below
from reformulate.rational.rounding import decimals

# A semidefinite bound's 2 by 2 minors are met along these multiples of their natural direction.
SLOPES = (ONE, Fraction(5, 4), Fraction(2))

# A function that is the sum, over the groups, of the greatest in each.
Groups = list[list[Polynomial]]


@dataclass(frozen=True, eq=False)
class _Stated(Ambiguity):
    given: Statement
    by_sample: bool

    @property
    def needs_samples(self) -> bool:
        return self.by_sample

    def statement(self, uncertainty: Uncertainty) -> Statement:
        return self.given


def outer_problem(problem: Problem) -> tuple[Problem, Exact] | None:
    """The problem over that set, and the matrix that takes its multipliers to the given set's."""
    support, stated = problem.uncertainty, statement_of(problem)
    regions, sums = zip(*(_outer_region(cell.region) for cell in stated.cells), strict=True)
    if len({region.lifted for region in regions}) > 1:
        return None
    offsets = [offset for bound in stated.bounds for offset in bound.offsets]
    is_separable = [
        all(_is_separable(cell.moments[j], s) for cell, s in zip(stated.cells, sums, strict=True))
        for j in range(len(offsets))
    ]
    kept = [(cone, y) for cone, y in _consequences(stated) if all(map(is_separable.__getitem__, y))]
    prices = zeros(len(offsets), len(kept))
    for column, (_, y) in enumerate(kept):
        prices[list(y), column] = list(y.values())

    def priced(entries: tuple[Polynomial, ...] | list[Polynomial]) -> Iterator[Polynomial]:
        return (Polynomial.sum(entries[j] * v for j, v in y.items()) for _, y in kept)

    # The support's inequalities stay with it, and come first in every cell.
    walls = ~support.equality
    cells = tuple(
        Cell(
            replace(region, inequalities=region.inequalities[walls.sum() :]),
            tuple(moment.substitute(own) for moment in priced(cell.moments)),
        )
        for cell, region, own in zip(stated.cells, regions, sums, strict=True)
    )
    bounds = tuple(Bound(c, (g,)) for (c, _), g in zip(kept, priced(offsets), strict=True))
    outer = _Stated(replace(stated, cells=cells, bounds=bounds), problem.ambiguity.needs_samples)
    S, t, equality = support.S[walls], support.t[walls], support.equality[walls]
    within = replace(support, S=S, t=t, equality=equality, region=Region())
    return replace(problem, uncertainty=within, ambiguity=outer), prices


def _named(function: Polynomial, name: str) -> set[Symbol]:
    return {symbol for symbol in function.symbols if symbol.name == name}


def _outer_region(region: Region) -> tuple[Region, dict[Symbol, Polynomial]]:
    """With the sum that stands for each lifted coordinate. One that has none loses its rows."""
    rows, floors = list[Polynomial](), dict[Symbol, list[Polynomial]]()
    for row in region.inequalities:
        raised = [u for u in _named(row, LIFTED) if row.terms[u,] > 0]
        if not raised:
            rows.append(row)
        elif len(_named(row, LIFTED)) == 1 and len(_named(row, SCENARIO)) <= 1:
            (u,) = raised
            floors.setdefault(u, []).append(Polynomial.of(u) - row * (ONE / row.terms[u,]))
    parts = {u: _mean_by_entry(own) for u, own in floors.items()}
    for number, norm in enumerate(region.norms):
        terms = zip(norm.entries, norm.weights, strict=True)
        free = [(e, fraction(w)) for e, w in terms if not _named(e, LIFTED)]
        free.sort(key=lambda term: len(_named(term[0], SCENARIO)))
        single = [(e, w) for e, w in free if len(_named(e, SCENARIO)) == 1]
        groups = [[e * (s * root_below(w / len(single))) for s in (1, -1)] for e, w in single]
        lifted = _named(norm.bound, LIFTED)
        if not lifted:
            own = Symbol(LIFTED, (region.lifted + number,))
            rows += [norm.bound - e * (s * root_below(w)) for e, w in free for s in (1, -1)]
            rows.append(norm.bound - Polynomial.of(own))
            parts[own] = groups
        elif norm.bound == (u := min(lifted)):
            parts[u] = groups

    fresh = (Polynomial.of(Symbol(LIFTED, (k,))) for k in itertools.count())
    new = {u: [(next(fresh), group) for group in groups] for u, groups in parts.items() if groups}
    sums = {u: Polynomial.sum(a for a, _ in own) for u, own in new.items()}
    rows = [row.substitute(sums) for row in rows if _named(row, LIFTED) <= sums.keys()]
    rows += [a - floor for own in new.values() for a, group in own for floor in group]
    equalities = _echelon([row for row in region.equalities if not _named(row, LIFTED)])
    return Region(sum(map(len, new.values())), tuple(rows), equalities), sums


def _echelon(rows: list[Polynomial]) -> tuple[Polynomial, ...]:
    """Leaves have multipliers for equalities, so the checker must arrive at the same basis."""
    if not rows:
        return ()
    held = {symbol for row in rows for symbol in row.symbols}
    columns = [*((s,) for s in sorted(held, key=lambda s: (s.name != SCENARIO, s))), ()]
    reduced = row_reduce(exact([[row.terms.get(m, 0) for m in columns] for row in rows]))[0]
    return tuple(Polynomial(dict(zip(columns, row, strict=True))) for row in reduced)


def _mean_by_entry(floors: list[Polynomial]) -> Groups:
    entries = sorted({xi for floor in floors for xi in _named(floor, SCENARIO)})
    groups = [[f for f in floors if _named(f, SCENARIO) <= {xi}] for xi in entries] or [floors]
    return [[floor * Fraction(1, len(groups)) for floor in group] for group in groups]


def _is_separable(moment: Polynomial, sums: dict[Symbol, Polynomial]) -> bool:
    for monomial in moment.terms:
        point = [symbol for symbol in monomial if symbol.name in (SCENARIO, LIFTED)]
        lifted = {symbol for symbol in point if symbol.name == LIFTED}
        if len(set(point)) > 1 or (lifted and (len(point) > 1 or lifted.isdisjoint(sums))):
            return False
    return True


def _consequences(stated: Statement) -> Iterator[tuple[Cone, dict[int, Fraction]]]:
    """Linear bounds that follow from the given ones, each as multipliers of their entries."""
    offsets, start = [offset for bound in stated.bounds for offset in bound.offsets], 0
    varies = [any(cell.moments[j] for cell in stated.cells) for j in range(len(offsets))]
    for bound in stated.bounds:
        places = range(start, start := start + len(bound.offsets))
        if bound.cone is Cone.PSD:
            yield from ((Cone.NONNEGATIVE, y) for y in _minors(places, offsets, varies))
        elif bound.cone is Cone.SECOND_ORDER:
            pairs = itertools.product(places[1:], (ONE, -ONE))
            yield from ((Cone.NONNEGATIVE, {places[0]: ONE, j: sign}) for j, sign in pairs)
        else:
            yield from ((bound.cone, {j: ONE}) for j in places)


def _minors(
    places: range, offsets: list[Polynomial], varies: list[bool]
) -> Iterator[dict[int, Fraction]]:
    """The diagonal; and the minors that hold in a mean, or a variable that another bound needs."""
    at = (square(triangle_order(len(places)))[0] + places[0]).tolist()
    uses = Counter(v for offset in offsets for v in offset.symbols)
    yield from ({row[a]: ONE} for a, row in enumerate(at) if varies[row[a]])
    for a, b in itertools.combinations(range(len(at)), 2):
        first, cross, second = at[a][a], at[a][b], at[b][b]
        holds_mean = varies[cross] and not (varies[first] or varies[second])
        if holds_mean or any(uses[v] > 1 for v in offsets[cross].symbols):
            top, bottom = offsets[first].constant, offsets[second].constant
            ratio = decimals((top / bottom) ** 0.5, 3).item() if top > 0 and bottom > 0 else ONE
            for sign, slope in itertools.product((1, -1), SLOPES[: 1 if holds_mean else None]):
                t = sign * slope * ratio
                yield {first: ONE, cross: 2 * t, second: t * t}
