"""From "this holds on a region" to "this matrix is copositive", by Burer's lifting."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from reformulate.algebra.indexed.calculus import (
    degree,
    expanded,
    expanded_in,
    gains_first,
    weighted,
)
from reformulate.algebra.indexed.indices import indices_over, spans_of
from reformulate.algebra.indexed.polynomial import ZERO, Entries, Poly, Role, Symbol, add, total
from reformulate.algebra.indexed.program import (
    Comparison,
    Constraint,
    IndexedProgram,
    NormBound,
    Quadratic,
    Region,
    Variable,
    arranged,
    symbols_of,
)
from reformulate.algebra.indexed.setting import Letters
from reformulate.entries.program import Cone


def bounds_of(program: IndexedProgram) -> Iterator[tuple[Comparison, Region]]:
    for each in program.constraints:
        if isinstance(each, Comparison) and each.over:
            yield each, each.over


def each_bound(
    program: IndexedProgram,
    change: Callable[[Comparison, Region], Sequence[Constraint]],
    new: Sequence[Variable] = (),
) -> IndexedProgram:
    """`new` is read last, so `change` may add to it."""
    rows = tuple(
        row
        for each in program.constraints
        for row in (
            change(each, each.over) if isinstance(each, Comparison) and each.over else [each]
        )
    )
    return replace(program, variables=(*program.variables, *new), constraints=rows)


def is_curved(row: Constraint, region: Region) -> bool:
    points = symbols_of(region.points)
    return isinstance(row, NormBound) or any(degree(expanded(p), points) > 1 for p in row.polys)


def _less(bound: Comparison, amount: Poly) -> Comparison:
    """The bound with an amount taken from its residual."""
    if bound.sense == "<=":
        return replace(bound, left=bound.left + amount)
    return replace(bound, left=bound.left - amount)


def price_norm_rows(program: IndexedProgram, letters: Letters) -> IndexedProgram:
    """A row `|e| <= b` gives `b^2 - e'e >= 0`, and `sigma b + zeta'e >= 0` for `|zeta| <= sigma`.

    Where `b` is constant the first implies the second.
    """
    new: list[Variable] = []
    curved = [
        (b, row) for b, over in bounds_of(program) for row in over.rows if is_curved(row, over)
    ]
    shapes = [spans_of(bound.forall + row.forall) for bound, row in curved]
    prices = iter(letters.several("rho omega chi", shapes, Role.DECISION))

    def change(bound: Comparison, over: Region) -> list[Constraint]:
        cones: list[Constraint] = []
        for row in (each for each in over.rows if is_curved(each, over)):
            at, rho = bound.forall + row.forall, next(prices)
            new.append(Variable(rho, 1))
            if isinstance(row, Comparison):
                bound = _less(bound, weighted(rho(*at), row.residual, row.forall))
                continue
            assert isinstance(row, NormBound)
            room = row.bound**2 - add(total(value**2, each) for each, value in row.entries)
            bound = _less(bound, weighted(rho(*at), room, row.forall))
            if not row.bound.symbols.isdisjoint(symbols_of(over.points)):
                top = letters.symbol("kappa tau", spans_of(at), Role.DECISION)
                axes = [spans_of(at + each.over) for each in row.entries]
                rest = letters.several("zeta chi z", axes, Role.DECISION)
                new.extend(map(Variable, (top, *rest)))
                own = [
                    Entries(e.over, z(*at, *e.over)) for z, e in zip(rest, row.entries, strict=True)
                ]
                pairs = zip(own, row.entries, strict=True)
                inner = add(weighted(z.value, e.value, row.forall + e.over) for z, e in pairs)
                bound = _less(bound, weighted(top(*at), row.bound, row.forall) + inner)
                cones.append(NormBound(tuple(own), top(*at), at))
        rows = tuple(each for each in over.rows if not is_curved(each, over))
        return [replace(bound, over=replace(over, rows=rows)), *cones]

    return each_bound(program, change, new)


def comparisons(region: Region) -> list[Comparison]:
    return [row for row in region.rows if isinstance(row, Comparison)]


def add_slacks(program: IndexedProgram, letters: Letters) -> IndexedProgram:
    """Every row becomes an equality, with the points on its left. Regions share their slacks."""
    rows = {
        id(r): r for _, over in bounds_of(program) for r in comparisons(over) if r.sense != "=="
    }
    shapes = [spans_of(row.forall) for row in rows.values()]
    slacks = dict(zip(rows, letters.several("u v w z", shapes, Role.POINT), strict=True))

    def equality(row: Comparison, points: list[Symbol]) -> Comparison:
        slack = slacks[id(row)](*row.forall) if id(row) in slacks else ZERO
        row = arranged(row.map(lambda side: expanded_in(side, points)), points)
        return replace(
            row, left=gains_first(row.left + slack * (1 if row.sense == "<=" else -1)), sense="=="
        )

    def change(bound: Comparison, over: Region) -> list[Constraint]:
        own = tuple(Variable(slacks[id(row)], 1) for row in over.rows if id(row) in slacks)
        equalities = (equality(row, symbols_of(over.points)) for row in comparisons(over))
        return [replace(bound, over=Region(over.points + own, tuple(equalities)))]

    return each_bound(program, change)


def perturb(program: IndexedProgram, delta: Poly, exempt: Sequence[Symbol]) -> IndexedProgram:
    """A charge on the square of every multiplier and slack."""

    def change(bound: Comparison, over: Region) -> list[Constraint]:
        charged = [(p, indices_over(p.axes)) for p in symbols_of(over.points) if p not in exempt]
        squares = add(total(point(*at) ** 2, at) for point, at in charged)
        return [_less(bound, -weighted(delta, squares))]

    return each_bound(program, change)


def square_equalities(program: IndexedProgram) -> IndexedProgram:
    def change(bound: Comparison, over: Region) -> list[Constraint]:
        squares = tuple(row.map(lambda side: side**2) for row in over.rows)
        return [replace(bound, over=replace(over, rows=over.rows + squares))]

    return each_bound(program, change)


def relax(program: IndexedProgram, letters: Letters) -> IndexedProgram:
    """The equalities move into the bound. The second half of them are the squares of the first."""
    shapes = [
        spans_of(bound.forall + row.forall)
        for bound, over in bounds_of(program)
        for row in over.rows[: len(over.rows) // 2]
    ]
    linear, squared = (letters.several(name, shapes, Role.DECISION) for name in ("psi", "phi"))
    unused = iter(linear), iter(squared)

    def change(bound: Comparison, over: Region) -> list[Constraint]:
        rows = comparisons(over)
        prices = (
            weighted(
                next(unused[2 * n >= len(rows)])(*bound.forall, *row.forall),
                row.residual,
                row.forall,
            )
            for n, row in enumerate(rows)
        )
        value = add([gains_first(bound.residual), *prices])
        return [Comparison(value, ">=", ZERO, bound.forall, over=Region(over.points))]

    return each_bound(program, change, [*map(Variable, linear + squared)])


def read_matrices(program: IndexedProgram) -> IndexedProgram:
    """With no sign left but that of the constant, a copositive matrix is a semidefinite one."""

    def change(bound: Comparison, over: Region) -> list[Constraint]:
        cone = Cone.COPOSITIVE if any(point.sign for point in over.points) else Cone.PSD
        return [Quadratic(cone, bound.residual, over.points, bound.forall)]

    return each_bound(program, change)
