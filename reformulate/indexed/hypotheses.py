"""The conditions under which the steps keep the value: proved for all sizes where that is easy.

A spec with numbers is checked as in the paper's notation.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence

from reformulate.algebra.indexed.calculus import expanded, part, substituted
from reformulate.algebra.indexed.epigraphs import Epigraphs, has_piecewise
from reformulate.algebra.indexed.indices import Affine, Guard, indices_over
from reformulate.algebra.indexed.polynomial import (
    ONE,
    ZERO,
    Poly,
    Role,
    Symbol,
    Term,
    indicator,
    of_sizes,
    total,
)
from reformulate.algebra.indexed.program import (
    Comparison,
    IndexedProgram,
    NormBound,
    held_by,
    sign_rows,
    symbols_of,
)
from reformulate.algebra.indexed.setting import Letters, Setting
from reformulate.derivation import hypotheses
from reformulate.derivation.step import Delta, Hypothesis
from reformulate.derivation.structure import Structure
from reformulate.indexed.model import IndexedModel
from reformulate.indexed.worst_case import Prices
from reformulate.problem import properties
from reformulate.problem.standard import Problem

_MOST_TRIALS = 81


def hypothesis(
    statement: str, proved: Callable[[], bool], check: Callable[[Problem], bool | None] | None
) -> Hypothesis:
    def decide(problem: Problem | None, delta: Delta) -> bool | None:
        return proved() or (check(problem) if check and problem else None)

    return Hypothesis(statement, decide)


def _constant_points(
    symbols: Sequence[Symbol], values: Callable[[Symbol], Sequence[Poly]]
) -> Iterator[Callable[[Poly], Poly]]:
    """Ways to put in a point whose entries are equal within each variable."""

    def put_in(point: Sequence[Poly], poly: Poly) -> Poly:
        for symbol, value in zip(symbols, point, strict=True):
            poly = substituted(poly, symbol, lambda *_, value=value: value)
        return expanded(poly)

    for point in itertools.islice(itertools.product(*map(values, symbols)), _MOST_TRIALS):
        yield functools.partial(put_in, point)


def _rows(program: IndexedProgram) -> list[Comparison]:
    own = (row for row in program.constraints if isinstance(row, Comparison))
    return [*own, *sign_rows(program.variables)]


def expensive_recourse(dual: IndexedProgram, setting: Setting) -> Hypothesis:
    def values(symbol: Symbol) -> list[Poly]:
        even = [
            of_sizes(axis.length) ** -1 for axis in symbol.axes if (axis.length - 1).is_nonnegative
        ]
        return [ZERO, ONE, *even[:1]]

    def proved() -> bool:
        return any(
            all(
                not at(row.residual)
                if row.sense == "=="
                else setting.signs.nonnegative(at(row.residual))
                for row in _rows(dual)
            )
            for at in _constant_points(symbols_of(dual.variables), values)
        )

    return hypothesis(
        "the recourse dual is feasible in every scenario",
        proved,
        lambda problem: properties.sufficiently_expensive(problem).holds,
    )


def complete_recourse(model: IndexedModel, setting: Setting) -> Hypothesis:
    own, rows = symbols_of(model.recourse.variables), _rows(model.recourse)

    def proved() -> bool:
        slopes = [part(row.residual, own, 1) for row in rows]
        return all(row.sense != "==" for row in rows) and any(
            all(setting.signs.positive(at(slope)) for slope in slopes)
            for at in _constant_points(own, lambda _: [ONE, -ONE, ONE * 3])
        )

    return hypothesis(
        "the recourse is complete", proved, lambda p: properties.complete_recourse(p).holds
    )


def _direction(poly: Poly, points: Sequence[Symbol]) -> tuple[Symbol, bool] | None:
    """The variable, and whether it rises, if the formula is a multiple of its general entry."""
    match part(poly, points, 1).terms:
        case [Term(number, _, (), ()) as term] if not part(poly, points, 2):
            entry = (Poly((term,)) * (1 / number)).entry
            spans = [place.index and place.index.span for place in entry.places] if entry else None
            if entry and spans == list(entry.symbol.axes) and len(entry.free) == len(entry.places):
                return entry.symbol, number > 0
    return None


def bounded_support(model: IndexedModel, setting: Setting) -> Hypothesis:
    def proved() -> bool:
        scratch = Setting(Letters(set(setting.letters.taken)), setting.signs)
        lifted = Epigraphs(scratch, Role.POINT, "u", variables=list(model.support.points))
        for row in model.support.rows:
            lifted.constraint(row)
        points, held = symbols_of(lifted.variables), set()
        for row in (*lifted.rows, *sign_rows(model.support.points)):
            if isinstance(row, Comparison):
                held.add(_direction(row.residual, points))
            elif isinstance(row, NormBound) and row.bound.symbols.isdisjoint(points):
                held |= {
                    _direction(e.value * sign, points) for e in row.entries for sign in (1, -1)
                }
        return all((point, up) in held for point in model.scenario for up in (False, True))

    return hypothesis(
        "the support is bounded", proved, lambda p: properties.bounded_support(p).holds
    )


def is_confining(model: IndexedModel, prices: Prices) -> bool:
    """Whether the set limits every move, or some prices charge for the square of every entry."""
    if model.ambiguity.blocks and model.ambiguity.blocks.confining:
        return True
    # A price that a constraint ties to others cannot be raised on its own.
    tied = held_by(row for row in prices.program.constraints if len(held_by([row])) > 1)
    lengths = {
        total(point(*at) ** 2, at).terms[0].key: point
        for point in model.scenario
        for at in [indices_over(point.axes)]
    }
    covered = set()
    for variable in (each for each in prices.program.variables if each.symbol not in tied):
        square = _charge_of(variable.symbol, prices, model.scenario)
        is_free = not variable.sign and variable.symbol not in held_by(prices.program.constraints)
        for sign in (1, -1) if is_free else (1,):
            if all(term.key in lengths and term.coefficient * sign > 0 for term in square.terms):
                covered |= {lengths[term.key] for term in square.terms}
    return covered == {*model.scenario}


def _charge_of(symbol: Symbol, prices: Prices, scenario: list[Symbol]) -> Poly:
    """The quadratic part of the charge where one price is 1, or the identity, and the rest 0."""
    own = Poly(tuple(t for t in expanded(prices.charge).terms if symbol in t.symbols))
    is_square = len(symbol.axes) == 2 and symbol.axes[0] == symbol.axes[1]

    def unit(*at: Affine) -> Poly:
        return indicator(Guard.equal(*at)) if is_square else ONE

    return ZERO if has_piecewise(own) else part(substituted(own, symbol, unit), scenario, 2)


def slater(model: IndexedModel, setting: Setting) -> Hypothesis:
    """Under which the dual of the set's bounds has no gap."""
    stated = model.ambiguity
    radius = stated.radius
    if stated.by_sample and radius and not stated.constraints:
        return hypothesis("the radius is positive", lambda: setting.signs.positive(radius), None)

    def check(problem: Problem) -> bool | None:
        structure = Structure.of(problem)
        # The standard form keeps the mass of a singular covariance in its range; this set does not.
        is_flat = stated.shown and any(cell.region.equalities for cell in structure.statement.cells)
        return None if is_flat else hypotheses.slater(structure).check(problem, None)

    return hypothesis("some distribution meets the set's bounds strictly", lambda: False, check)


def together(parts: Sequence[Hypothesis]) -> Hypothesis:
    def check(problem: Problem | None, delta: Delta) -> bool | None:
        answers = [each.check(problem, delta) for each in parts]
        return False if False in answers else None if None in answers else True

    return Hypothesis(" and ".join(each.statement for each in parts), check)
