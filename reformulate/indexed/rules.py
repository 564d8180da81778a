"""Decision rules and the dual polyhedron's generators, and the finite programs that they give."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from reformulate.algebra.indexed.calculus import (
    degree,
    expanded,
    gains_first,
    gradient,
    part,
    substituted,
    weighted,
)
from reformulate.algebra.indexed.indices import Affine, Index, Span, indices_over, spans_of
from reformulate.algebra.indexed.polynomial import ZERO, Entries, Poly, Role, Symbol, add, total
from reformulate.algebra.indexed.program import (
    Comparison,
    Constraint,
    Definition,
    IndexedProgram,
    NormBound,
    Quadratic,
    Region,
    Variable,
    arranged,
    sign_rows,
    symbols_of,
)
from reformulate.algebra.indexed.setting import Letters
from reformulate.ambiguity.by_indices import Samples
from reformulate.entries.program import Cone
from reformulate.indexed.lifting import bounds_of, comparisons, each_bound
from reformulate.indexed.model import IndexedModel


@dataclass(frozen=True)
class Generators:
    """Data with one value of all the multipliers for each `index`: the vertices, or the rays."""

    index: Index
    symbols: dict[Symbol, Symbol]

    @staticmethod
    def of(dual: IndexedProgram, letters: Letters, *, rays: bool) -> Generators:
        span = Span(
            Affine.of(letters.one("R" if rays else "L V")), role="ray" if rays else "vertex"
        )
        suffix = "bar" if rays else "hat"
        own = {
            pi: letters.like(pi, suffix, (span, *pi.axes), Role.DATA, accent=suffix)
            for pi in symbols_of(dual.variables)
        }
        return Generators(Index(span), own)

    def put_in(self, poly: Poly) -> Poly:
        for old, new in self.symbols.items():
            poly = substituted(poly, old, lambda *at, new=new: new(self.index, *at))
        return poly


def at_generators(
    program: IndexedProgram, model: IndexedModel, dual: IndexedProgram, found: list[Generators]
) -> IndexedProgram:
    """From a bound at every multiplier, to one at each vertex and no gain along any ray."""
    vertices, *rays = found

    def change(bound: Comparison, over: Region) -> list[Constraint]:
        if len(over.points) > len(model.support.points):
            bound = replace(bound.map(vertices.put_in), forall=(*bound.forall, vertices.index))
        return [replace(bound, over=model.support)]

    program, gain = each_bound(program, change), part(dual.objective, vertices.symbols, 1)
    rows = (Comparison(r.put_in(gain), "<=", ZERO, (r.index,), over=model.support) for r in rays)
    return replace(program, constraints=(*program.constraints, *rows))


def with_rule(
    model: IndexedModel, rule: str, letters: Letters
) -> tuple[IndexedProgram, list[Definition]]:
    """The recourse problem in the rule's coefficients, with each row to hold on the support."""
    samples = model.samples if rule == "lifted-affine" else None
    group = (samples.index,) if samples else ()
    recourse = replace(
        model.recourse,
        variables=(),
        constraints=(*model.recourse.constraints, *sign_rows(model.recourse.variables)),
    )
    variables, definitions = list[Variable](), list[Definition]()
    for y in symbols_of(model.recourse.variables):
        at, summands = indices_over(y.axes), []
        for tag, over, basis in _basis(model, rule, samples):
            name = "_".join(e.strip("()") if isinstance(e, str) else e.name for e in tag)
            square = (
                len(over) == 2 and len(basis.symbols) == 1 and degree(basis, basis.symbols) == 2
            )
            axes = spans_of(group + at + over)
            symbol = letters.like(y, name, axes, Role.DECISION, tag=tag, symmetric=square)
            variables.append(Variable(symbol))
            summands.append(weighted(symbol(*group, *at, *over), basis, over))
        definitions.append(Definition(y(*at), value := add(summands), group + at))
        recourse = recourse.map(
            lambda p: substituted(p, y, lambda *j: value.at(dict(zip(at, j, strict=True))))  # noqa: B023
        )
    # An equality holds on the support if it does on the affine space that the support fills.
    flat = tuple(row for row in comparisons(model.support) if row.sense == "==")
    hull = Region(tuple(map(Variable, model.scenario)), flat)
    rows = (
        replace(row, forall=group + row.forall, over=hull if row.sense == "==" else model.support)
        for row in recourse.constraints
        if isinstance(row, Comparison)
    )
    return replace(recourse, variables=tuple(variables), constraints=tuple(rows)), definitions


def _basis(
    model: IndexedModel, rule: str, samples: Samples | None
) -> Iterator[tuple[tuple[Symbol | str, ...], tuple[Index, ...], Poly]]:
    """The functions that the rule combines, each with the superscript of its coefficient."""
    points = model.scenario

    def tag(number: str, *held: Symbol) -> tuple[Symbol | str, ...]:
        return held if len(points) > 1 else (number,)

    yield ("(0)",), (), Poly.of(1)
    if samples:
        moves = list(samples.moves())
        yield from ((tag("(1)", point), *move) for point, move in zip(points, moves, strict=True))
        yield ("(2)",), (), add(total(move**2, over) for over, move in moves)
        return
    for point in points:
        at = indices_over(point.axes)
        yield tag("(1)", point), at, point(*at)
    for first, second in itertools.combinations_with_replacement(points * (rule == "quadratic"), 2):
        left, right = indices_over(first.axes), indices_over(second.axes)
        yield tag("(2)", first, second), left + right, first(*left) * second(*right)


def price_support(program: IndexedProgram, letters: Letters) -> IndexedProgram:
    """From `f >= 0 where g >= 0` to `f - multiplier' g >= 0` everywhere.

    A quadratic gets multipliers for the signs too; an affine function needs none.
    """

    def unsigned(bound: Comparison, over: Region) -> list[Constraint]:
        if degree(expanded(bound.residual), symbols_of(over.points)) > 1:
            free = tuple(map(Variable, symbols_of(over.points)))
            over = Region(free, (*over.rows, *sign_rows(over.points)))
        return [replace(bound, over=over)]

    program, new = each_bound(program, unsigned), list[Variable]()
    shapes = [
        spans_of(b.forall + row.forall) for b, over in bounds_of(program) for row in over.rows
    ]
    unused = iter(letters.several("eta zeta nu", shapes, Role.DECISION))

    def change(bound: Comparison, over: Region) -> list[Constraint]:
        value = bound.residual
        for row in comparisons(over):
            # The same row may be priced in a bound that has its indices.
            row = replace(row, forall=(own := indices_over(spans_of(row.forall)))).map(
                lambda side: side.at(dict(zip(row.forall, own, strict=True)))  # noqa: B023
            )
            new.append(Variable(next(unused), int(row.sense != "==")))
            value -= weighted(new[-1].symbol(*bound.forall, *own), row.residual, own)
        sense = "==" if bound.sense == "==" else ">="
        return [Comparison(value, sense, ZERO, bound.forall, over=Region(over.points))]  # type: ignore[arg-type]

    return each_bound(program, change, new)


def read_cones(program: IndexedProgram, samples: Samples | None) -> IndexedProgram:
    """Write each bound that holds on the whole space in the simplest cone that says so."""
    unknowns = symbols_of(program.variables)

    def change(bound: Comparison, over: Region) -> list[Constraint]:
        rows = _finite(bound, over, samples)
        return [
            arranged(r, unknowns) if isinstance(r, Comparison) else r for r in rows if any(r.polys)
        ]

    return each_bound(program, change)


def _finite(bound: Comparison, over: Region, samples: Samples | None) -> Iterator[Constraint]:
    points, value, forall = symbols_of(over.points), bound.residual, bound.forall
    square, places = part(value, points, 2), [indices_over(point.axes) for point in points]
    curvature = gradient(gradient(square, points[0], places[0]), points[0], places[0]) * Fraction(
        1, 2
    )
    length = add(total(point(*at) ** 2, at) for point, at in zip(points, places, strict=True))
    isotropic = curvature.free <= {*forall} and not expanded(square - curvature * length)
    if square and not isotropic and bound.sense != "==":
        yield Quadratic(Cone.PSD, value, over.points, forall)
        return
    if square and samples and samples.index in forall:
        # Around the sample, the squared distance has no linear part.
        for point, hat in samples.hats.items():
            value = substituted(value, point, lambda *at: point(*at) + hat(samples.index, *at))  # noqa: B023
    level, linear = gains_first(part(value, points, 0)), part(value, points, 1)
    slopes = [
        Entries(at, gains_first(gradient(linear, p, at)))
        for p, at in zip(points, places, strict=True)
    ]
    if square and bound.sense != "==":
        # a |u|^2 + b'u + c >= 0 for all u says that |b|^2 <= 4 a c, with a and c non-negative.
        yield NormBound((*slopes, Entries((), level - curvature)), level + curvature, forall)
        return
    if isotropic:
        yield Comparison(curvature, "==", ZERO, forall)
    else:
        matrix = Quadratic(Cone.PSD, square, over.points).matrix
        for r, c in itertools.combinations_with_replacement(range(len(points)), 2):
            yield Comparison(
                matrix.blocks[r][c], "==", ZERO, forall + matrix.rows[r] + matrix.columns[c]
            )
    for variable, (at, slope) in zip(over.points, slopes, strict=True):
        yield Comparison(slope, ">=" if variable.sign else "==", ZERO, forall + at)
    yield Comparison(level, bound.sense, ZERO, forall)
