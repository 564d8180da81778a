"""Conic programs in indexed variables."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal, TypeAlias

from reformulate.algebra.indexed.calculus import at_zero, expanded, gains_first, gradient, part
from reformulate.algebra.indexed.indices import Index, Place, Span, indices_over
from reformulate.algebra.indexed.polynomial import ZERO, Entries, Order, Poly, Symbol, add, total
from reformulate.entries.program import Cone

Sense: TypeAlias = Literal["<=", ">=", "=="]
Change: TypeAlias = Callable[[Poly], Poly]
FLIPPED: dict[Sense, Sense] = {"<=": ">=", ">=": "<=", "==": "=="}


@dataclass(frozen=True)
class Variable:
    """`sign` is 1 if it is non-negative, -1 if it is non-positive, and 0 if it is free."""

    symbol: Symbol
    sign: int = 0
    kind: Literal["real", "integer", "binary"] = "real"


@dataclass(frozen=True)
class Comparison:
    """It holds for all values of `forall`, and for all points of the region `over`."""

    left: Poly
    sense: Sense
    right: Poly = ZERO
    forall: tuple[Index, ...] = ()
    multiplier: Symbol | None = None
    over: Region | None = None

    @property
    def residual(self) -> Poly:
        """What is non-negative, or 0."""
        return self.right - self.left if self.sense == "<=" else self.left - self.right

    @property
    def polys(self) -> Iterator[Poly]:
        yield from (self.left, self.right)

    def map(self, change: Change) -> Comparison:
        return replace(self, left=change(self.left), right=change(self.right))


@dataclass(frozen=True)
class NormBound:
    """The norm of all the entries is at most the bound."""

    entries: tuple[Entries, ...]
    bound: Poly
    forall: tuple[Index, ...] = ()
    multiplier: Symbol | None = None
    order: Order = 2

    @property
    def polys(self) -> Iterator[Poly]:
        yield from (self.bound, *(each.value for each in self.entries))

    def map(self, change: Change) -> NormBound:
        entries = tuple(Entries(over, change(value)) for over, value in self.entries)
        return replace(self, entries=entries, bound=change(self.bound))


@dataclass(frozen=True)
class Matrix:
    """A symmetric matrix by blocks that lies in a cone.

    Block `(r, c)` has the general entry `blocks[r][c]`, in the indices `rows[r]` and `columns[c]`.
    The vectors behind a copositive or completely positive one are non-negative where `signs` say.
    """

    cone: Cone
    rows: tuple[tuple[Index, ...], ...]
    columns: tuple[tuple[Index, ...], ...]
    blocks: tuple[tuple[Poly, ...], ...]
    forall: tuple[Index, ...] = ()
    signs: tuple[bool, ...] = ()
    multiplier: Symbol | None = None

    @staticmethod
    def of(
        shapes: Sequence[Sequence[Span]],
        entry: Callable[[int, int, tuple[Index, ...], tuple[Index, ...]], Poly],
        forall: tuple[Index, ...] = (),
    ) -> Matrix:
        """A semidefinite matrix, from the entries of the blocks on and above its diagonal."""
        rows, columns = (tuple(map(indices_over, shapes)) for _ in range(2))
        blocks = tuple(
            tuple(
                entry(r, c, left, right) if r <= c else entry(c, r, right, left)
                for c, right in enumerate(columns)
            )
            for r, left in enumerate(rows)
        )
        return Matrix(Cone.PSD, rows, columns, blocks, forall)

    def entry(self, r: int, c: int, left: Sequence[Place], right: Sequence[Place]) -> Poly:
        places = zip((*self.rows[r], *self.columns[c]), (*left, *right), strict=True)
        return self.blocks[r][c].at(dict(places))

    @property
    def polys(self) -> Iterator[Poly]:
        yield from (block for row in self.blocks for block in row)

    def map(self, change: Change) -> Matrix:
        return replace(self, blocks=tuple(tuple(map(change, row)) for row in self.blocks))

    def form(self, points: Sequence[Symbol]) -> Poly:
        """The quadratic form, in a vector with these blocks."""
        return add(
            total(points[r](*left) * self.blocks[r][c] ** 1 * points[c](*right), (*left, *right))
            * (1 if r == c else 2)
            for r, left in enumerate(self.rows)
            for c, right in enumerate(self.columns)
            if r <= c
        )


@dataclass(frozen=True)
class Quadratic:
    """A quadratic whose matrix lies in a cone: a block row for each point, and one for 1."""

    cone: Cone
    value: Poly
    points: tuple[Variable, ...]
    forall: tuple[Index, ...] = ()

    @property
    def polys(self) -> Iterator[Poly]:
        yield self.value

    def map(self, change: Change) -> Quadratic:
        return replace(self, value=change(self.value))

    @property
    def matrix(self) -> Matrix:
        """Half the Hessian, bordered by half the gradient and the value at 0."""
        points, half = symbols_of(self.points), Fraction(1, 2)
        constant, linear, square = (part(self.value, points, order) for order in range(3))

        def entry(r: int, c: int, left: tuple[Index, ...], right: tuple[Index, ...]) -> Poly:
            if r == len(points):
                return expanded(constant)
            if c == len(points):
                return expanded(gradient(linear, points[r], left)) * half
            return expanded(gradient(gradient(square, points[r], left), points[c], right)) * half

        matrix = Matrix.of([*(point.axes for point in points), ()], entry, self.forall)
        return replace(matrix, cone=self.cone, signs=(*(p.sign > 0 for p in self.points), True))


@dataclass(frozen=True)
class MomentMatrix:
    """The moment matrix of the points and 1 lies in a cone.

    A term with the factor `symbol` stands for an entry of that matrix: that of its points.
    """

    cone: Cone
    symbol: Symbol
    points: tuple[Variable, ...]
    forall: tuple[Index, ...] = ()

    @property
    def polys(self) -> Iterator[Poly]:
        yield self.symbol(*self.forall)

    def map(self, change: Change) -> MomentMatrix:
        return self


Constraint: TypeAlias = Comparison | NormBound | Matrix | Quadratic | MomentMatrix


@dataclass(frozen=True)
class Region:
    """The points that meet the rows."""

    points: tuple[Variable, ...]
    rows: tuple[Constraint, ...] = ()


@dataclass(frozen=True)
class IndexedProgram:
    """A conic program whose variables and constraints have indices."""

    sense: Literal["minimize", "maximize"]
    objective: Poly
    variables: tuple[Variable, ...] = ()
    constraints: tuple[Constraint, ...] = ()

    def map(self, change: Change) -> IndexedProgram:
        constraints = tuple(each.map(change) for each in self.constraints)
        return replace(self, objective=change(self.objective), constraints=constraints)

    @property
    def polys(self) -> Iterator[Poly]:
        yield self.objective
        for each in self.constraints:
            yield from each.polys

    @property
    def symbols(self) -> set[Symbol]:
        return {*self.objective.symbols, *held_by(self.constraints), *symbols_of(self.variables)}


@dataclass(frozen=True)
class Definition:
    """Data that stands for a formula in other data."""

    left: Poly
    value: Poly
    forall: tuple[Index, ...] = ()

    def at(self, *places: Place) -> Poly:
        return self.value.at(dict(zip(self.forall, places, strict=True)))


def symbols_of(variables: Iterable[Variable]) -> list[Symbol]:
    return [variable.symbol for variable in variables]


def held_by(constraints: Iterable[Constraint]) -> set[Symbol]:
    found: set[Symbol] = set()
    for each in constraints:
        found.update(*(poly.symbols for poly in each.polys))
        if isinstance(each, Comparison) and each.over:
            found |= held_by(each.over.rows)
    return found


def arranged(row: Comparison, unknowns: Collection[Symbol]) -> Comparison:
    """With the unknowns on the left and the rest on the right, and few minus signs."""
    difference = row.left - row.right
    left = Poly(tuple(t for t in difference.terms if not t.symbols.isdisjoint(unknowns)))
    right, sense = left - difference, row.sense
    if all(term.coefficient < 0 for term in (right or left).terms):
        left, right, sense = -left, -right, FLIPPED[sense]
    return replace(row, left=gains_first(left), sense=sense, right=gains_first(right))


def with_signs(
    variables: Iterable[Variable], constraints: Iterable[Constraint], signs: Collection[int]
) -> tuple[tuple[Variable, ...], tuple[Constraint, ...]]:
    """Each constraint that gives a whole variable one of these signs becomes part of it."""
    found, kept = {variable.symbol: variable for variable in variables}, []
    for each in constraints:
        for sign in signs if isinstance(each, Comparison) and each.sense != "==" else ():
            assert isinstance(each, Comparison)
            entry = None if each.multiplier or each.over else (each.residual * sign).entry
            if entry and entry.symbol in found and found[entry.symbol].sign in (0, sign):
                pairs = list(zip(entry.places, entry.symbol.axes, strict=True))
                whole = all(
                    p.index.span == axis if p.index else axis.length.number == 1
                    for p, axis in pairs
                )
                if whole and len(entry.free) == sum(bool(p.index) for p, _ in pairs):
                    found[entry.symbol] = replace(found[entry.symbol], sign=sign)
                    break
        else:
            kept.append(each)
    return tuple(found.values()), tuple(kept)


def sign_rows(variables: Iterable[Variable]) -> Iterator[Comparison]:
    for variable in variables:
        if variable.sign:
            at = indices_over(variable.symbol.axes)
            yield Comparison(variable.symbol(*at), ">=" if variable.sign > 0 else "<=", ZERO, at)


def constant_part(poly: Poly, variables: Iterable[Variable]) -> Poly:
    return at_zero(poly, symbols_of(variables))
