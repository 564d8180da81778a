"""Conic duality by indices: one multiplier for each group of constraints, and signs as signs.

From   min f(v)   subject to   g(v) in K,   v >= 0
to     max f(0) - <y, g(0)>   subject to   y in K*,   the gradient of f - <y, g> is >= 0.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace

from reformulate.algebra.indexed.calculus import (
    expanded_in,
    gradient,
    needed_guards,
    substituted,
    unbracketed,
    weighted,
)
from reformulate.algebra.indexed.indices import Affine, Index, Span, indices_over, spans_of
from reformulate.algebra.indexed.polynomial import (
    ONE,
    ZERO,
    Entries,
    Order,
    Poly,
    Role,
    Symbol,
    add,
)
from reformulate.algebra.indexed.program import (
    Comparison,
    Constraint,
    IndexedProgram,
    Matrix,
    MomentMatrix,
    NormBound,
    Quadratic,
    Variable,
    arranged,
    constant_part,
    held_by,
    symbols_of,
)
from reformulate.algebra.indexed.setting import Letters
from reformulate.entries.program import Cone

_DUAL_CONES = {
    Cone.PSD: Cone.PSD,
    Cone.COPOSITIVE: Cone.COMPLETELY_POSITIVE,
    Cone.COMPLETELY_POSITIVE: Cone.COPOSITIVE,
}
_DUAL_NORMS: dict[Order, Order] = {1: "inf", 2: 2, "inf": 1}
# The weight of what has these indices. A sample's multipliers are scaled by its own.
Weight = Callable[[Sequence[Index]], Poly]


def dualise(
    program: IndexedProgram,
    letters: Letters,
    wanted: str,
    role: Role = Role.DECISION,
    weight: Weight = lambda _: ONE,
) -> IndexedProgram:
    """The conic dual. A constraint that names no multiplier gets one of the `wanted` letters."""
    rows = [c for c in program.constraints if isinstance(c, Comparison) and not c.multiplier]
    unnamed = iter(letters.several(wanted, [spans_of(row.forall) for row in rows], role))
    variables, cones, prices = list[Variable](), list[Constraint](), list[Poly]()
    for each in program.constraints:
        if isinstance(each, Comparison):
            multiplier = each.multiplier or next(unnamed)
            variables.append(Variable(multiplier, int(each.sense != "==")))
            flipped = each.sense == "==" and program.sense == "maximize"
            pairs = [
                (multiplier(*each.forall), each.residual * (-1 if flipped else 1), each.forall)
            ]
        else:
            new, cone, pairs = _conic(each, letters, role)
            variables += map(Variable, new)
            cones.append(cone)
        sign = -1 if program.sense == "minimize" else 1
        prices += [weighted(weight(at) * price, value * sign, at) for price, value, at in pairs]
    lagrangian = add([program.objective, *prices])
    unknowns = {*symbols_of(variables), *(c.symbol for c in cones if isinstance(c, MomentMatrix))}
    constraints: list[Constraint] = []
    for variable in program.variables:
        at = indices_over(variable.symbol.axes)
        slope = unbracketed(gradient(lagrangian, variable.symbol, at) * weight(at) ** -1)
        rising = variable.sign * (1 if program.sense == "minimize" else -1)
        row = Comparison(slope, ("<=", "==", ">=")[rising + 1], ZERO, at, variable.symbol)
        constraints += [arranged(case, unknowns) for case in cases(row) if case.left]
    dual = IndexedProgram(
        "maximize" if program.sense == "minimize" else "minimize",
        _signs_inside(constant_part(lagrangian, program.variables)),
        tuple(variables),
        (*constraints, *cones),
    )
    named = {getattr(each, "multiplier", None) for each in program.constraints}
    return without_copies(dual, held_by(cones) - named)


def _signs_inside(objective: Poly) -> Poly:
    """`-pi (x - d)` reads better as `pi (d - x)`."""

    def turned(each: Poly) -> Poly:
        (term,) = each.terms
        for n, (factor, power) in enumerate(term.factors):
            if power == 1 and getattr(factor, "function", "") == "bracket":
                inside = factor.inside * (1 if term.coefficient > 0 else -1)  # type: ignore[union-attr]
                return weighted(
                    term.without(n) * (1 if term.coefficient > 0 else -1), inside, term.sums
                )
        return each

    return add(map(turned, objective))


Pairs = list[tuple[Poly, Poly, tuple[Index, ...]]]


def _conic(
    cone: Constraint, letters: Letters, role: Role
) -> tuple[list[Symbol], Constraint, Pairs]:
    """The multipliers, the cone that they lie in, and each with what it multiplies."""
    forall, outer = cone.forall, spans_of(cone.forall)
    if isinstance(cone, Quadratic):
        symbol = letters.symbol("L M N", outer, Role.MOMENT)
        moments = MomentMatrix(_DUAL_CONES[cone.cone], symbol, cone.points, forall)
        return [], moments, [(symbol(*forall), cone.value, forall)]
    if isinstance(cone, NormBound):
        top = cone.multiplier or letters.symbol("rho tau", outer, role)
        rest = letters.several("zeta chi z", [outer + spans_of(e.over) for e in cone.entries], role)
        own = [
            Entries(e.over, z(*forall, *e.over)) for z, e in zip(rest, cone.entries, strict=True)
        ]
        pairs = [
            (z.value, e.value, forall + e.over) for z, e in zip(own, cone.entries, strict=True)
        ]
        dual = NormBound(tuple(own), top(*forall), forall, None, _DUAL_NORMS[cone.order])
        return [top, *rest], dual, [(top(*forall), cone.bound, forall), *pairs]
    assert isinstance(cone, Matrix), "a moment matrix is written by blocks before it is dualised"
    places = list(itertools.combinations_with_replacement(range(len(cone.rows)), 2))
    blocks = {}
    for r, c in places:
        axes = spans_of(cone.rows[r] + cone.columns[c])
        wanted = ("r kappa", "m v w z y", "Lambda M N V U")[min(len(axes), 2)]
        square = r == c and len(axes) == 2
        named = cone.multiplier if len(places) == 1 else None
        blocks[r, c] = named or letters.symbol(wanted, outer + axes, role, symmetric=square)

    def entry(r: int, c: int, left: tuple[Index, ...], right: tuple[Index, ...]) -> Poly:
        straight = blocks[r, c](*forall, *left, *right)
        if r < c or len(left) < 2:
            return straight
        return (straight + blocks[r, c](*forall, *right, *left)) * Poly.of(2) ** -1

    matrix = Matrix.of([spans_of(row) for row in cone.rows], entry, forall)
    pairs = [
        (
            entry(r, c, cone.rows[r], cone.columns[c]) ** 1 * (1 if r == c else 2),
            cone.blocks[r][c],
            forall + cone.rows[r] + cone.columns[c],
        )
        for r, c in places
    ]
    return [*blocks.values()], replace(matrix, cone=_DUAL_CONES[cone.cone], signs=cone.signs), pairs


def cases(row: Comparison) -> Iterator[Comparison]:
    """The row for each stretch of an index on which its guards are constant.

    A row stays whole if its guards say only that entries exist, unless its sizes are numbers.
    """
    terms = row.residual.terms
    for index in row.forall:
        span = index.span
        short = (span.length.number or 5) < 5
        if not any(
            index in g.value.indices
            for t in terms
            for g in (t if short else needed_guards(t)).guards
        ):
            continue
        cuts = {span.low, span.high + 1}
        for guard in (g for term in terms for g in term.guards if g.value.indices == [index]):
            if (end := guard.value.solved(index)) is not None:
                rising = dict(guard.value.parts)[index] > 0
                cuts |= {end, end + 1} if guard.is_equality else {end + int(not rising)}
        order = sorted(cuts, key=lambda cut: (sum(f for _, f in cut.parts), cut.constant))
        stretches = list(itertools.pairwise(order))
        is_chain = all((high - low).is_nonnegative for low, high in stretches)
        if len(cuts) > 2 and is_chain and (order[0], order[-1]) == (span.low, span.high + 1):
            for low, high in stretches:
                yield from cases(_restricted(row, index, low, high - 1))
            return
    yield row


def _restricted(row: Comparison, index: Index, low: Affine, high: Affine) -> Comparison:
    new = Index(Span(high - low + 1))
    forall = (new if each is index else each for each in row.forall)
    row = row.map(lambda side: side.at({index: low if low == high else low + new - 1}))
    kept = tuple(each for each in forall if each is not new or low != high)
    return replace(row, forall=kept, multiplier=None)


def without_copies(program: IndexedProgram, removable: Collection[Symbol]) -> IndexedProgram:
    """Each removable variable that an equality defines gives way to its definition."""
    for row in program.constraints:
        if not isinstance(row, Comparison) or row.sense != "==":
            continue
        for symbol in sorted(row.residual.symbols.intersection(removable), key=lambda s: s.name):
            if Variable(symbol) in program.variables and (value := _solved(row, symbol)):
                rest = replace(
                    program,
                    variables=tuple(v for v in program.variables if v.symbol != symbol),
                    constraints=tuple(c for c in program.constraints if c is not row),
                )
                changed = rest.map(lambda p: substituted(p, symbol, value))  # noqa: B023
                return without_copies(changed, removable)
    return program


def _solved(row: Comparison, symbol: Symbol) -> Callable[..., Poly] | None:
    """The symbol's general entry, if the row gives every entry, and nothing more."""
    residual = expanded_in(row.residual, [symbol])
    own = [each for each in residual if symbol in each.symbols]
    if len(own) != 1 or (row.multiplier and row.multiplier.symmetric) not in (
        symbol.symmetric,
        None,
    ):
        return None
    number = own[0].terms[0].coefficient
    entry = (own[0] * (1 / number)).entry
    indices = [place.index for place in entry.places] if entry else [None]
    if len(indices) != len(row.forall) or {*indices} != {*row.forall}:
        return None
    if tuple(index.span for index in indices if index) != symbol.axes:
        return None
    value = (own[0] - residual) * (1 / number)
    return lambda *at: value.at(dict(zip(filter(None, indices), at, strict=True)))
