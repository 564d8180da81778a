"""Convex constraints as the general statement has them: a variable above each function."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from reformulate.entries.program import Cone
from reformulate.problem.convex_rows import as_squares, paraboloid
from reformulate.problem.statement import (
    AUXILIARY,
    LIFTED,
    Bound,
    Cell,
    Expectations,
    NormRow,
    Region,
    upper_triangle,
)
from reformulate.rational.arrays import ONE, Exact
from reformulate.rational.polynomial import Polynomial, Symbol
from reformulate.spec import terms
from reformulate.spec.convex import ConvexRules, Rows, variable
from reformulate.spec.expression import Constraint

_FIX_THE_MEAN = (
    "compare expectations of polynomials here, and bound abs, max, norms and squares of "
    "expectations with <=; for a variance, give the mean: E(d) == mu and E((d - mu)**2) == s"
)


class _Lifting:
    """Numbers its variables as they are first used, and adds their definitions to `rows`."""

    def __init__(self, rules: ConvexRules, name: str) -> None:
        self._rules, self._name = rules, name
        self.variables: dict[Symbol, Polynomial] = {}
        self.rows = Rows()

    def lifted(self, polynomial: Polynomial) -> Polynomial:
        for monomial in polynomial.terms:
            for symbol in monomial:
                if symbol in self._rules.functions and symbol not in self.variables:
                    self._define(symbol)
        return polynomial.substitute(self.variables)

    def add_norm(self, row: NormRow) -> None:
        bound, entries = self.lifted(row.bound), tuple(map(self.lifted, row.entries))
        self.rows.norms.append(NormRow(bound, entries, row.weights))

    def add_inequalities(self, rooms: Sequence[Polynomial]) -> None:
        for room in rooms:
            self.rows.inequalities.append(self.lifted(room))

    def region(self) -> Region:
        return Region(
            len(self.variables), tuple(self.rows.inequalities), (), tuple(self.rows.norms)
        )

    def _define(self, symbol: Symbol) -> None:
        function = self._rules.functions[symbol]
        pieces = tuple(map(self.lifted, function.pieces))
        above = self.variables[symbol] = variable(self._name, len(self.variables))
        if function.is_norm:
            self.rows.norms.append(NormRow(above, pieces, (ONE,) * len(pieces)))
            return
        for squares, rest in map(self._rules.convex_parts, pieces):
            if squares:
                self.rows.norms.append(paraboloid(squares, above - rest))
            else:
                self.rows.inequalities.append(above - rest)


def lifted_region(rules: ConvexRules, rows: Rows) -> Region:
    """Norm rows go first however they were written, so that `dumps` need not know that."""
    lifting = _Lifting(rules, LIFTED)
    for row in rows.norms:
        lifting.add_norm(row)
    lifting.add_inequalities(rows.inequalities)
    return lifting.region()


class MomentBounds:
    """Turns constraints on expectations into bounds, one after another."""

    def __init__(self, rules: ConvexRules) -> None:
        self._rules = rules
        self._inside, self._outside = _Lifting(rules, LIFTED), _Lifting(rules, AUXILIARY)
        self._moments: list[Polynomial] = []
        self._bounds: list[Bound] = []

    def expectations(self) -> Expectations:
        cell = Cell(self._inside.region(), tuple(self._moments))
        return Expectations(cell, tuple(self._bounds), len(self._outside.variables))

    def add(self, constraint: Constraint) -> None:
        rooms = np.empty(constraint.greater.shape, dtype=object)
        sides = zip(constraint.greater.flat, constraint.lesser.flat, strict=True)
        for k, (high, low) in enumerate(sides):
            room = rooms.flat[k] = self._rules.polynomial(terms.total([high, terms.negated(low)]))
            for label in self._rules.random_labels(room):
                raise self._rules.refusal(
                    f"the uncertain parameter {label} stands outside E(...)",
                    "put it inside E(...), or move what must hold in every scenario to "
                    "[uncertainty] support",
                )
        entries = self._distinct_entries(rooms, constraint)
        if constraint.semidefinite and len(entries) > 1:
            for entry in entries:
                self._rules.require_affine(entry, "a semidefinite constraint", _FIX_THE_MEAN)
            self._add_bound(Cone.PSD, entries)
            return
        rows = Rows()
        for entry in entries:
            if constraint.equality:
                self._rules.require_affine(entry, "an equality", _FIX_THE_MEAN)
                rows.equalities.append(entry)
            else:
                self._rules.add_rows(-entry, rows)
        self._add_bound(Cone.ZERO, self._informative(rows.equalities, equality=True))
        for row in rows.norms:
            self._outside.add_norm(row)
            self._add_lifted_rows()
        self._outside.add_inequalities(self._informative(rows.inequalities, equality=False))
        self._add_lifted_rows()

    def _distinct_entries(self, rooms: Exact, constraint: Constraint) -> Sequence[Polynomial]:
        """Of a symmetric matrix, the upper triangle."""
        if rooms.ndim != 2 or rooms.shape[0] != rooms.shape[1]:
            return list(rooms.flat)
        gaps = {(i, j): rooms[i, j] - rooms[j, i] for j in range(len(rooms)) for i in range(j)}
        unequal = [at for at, gap in gaps.items() if not self._is_constant(gap) or self._value(gap)]
        if not unequal:
            return upper_triangle(rooms.tolist())
        only_numbers_differ = all(map(self._is_constant, gaps.values()))
        if constraint.semidefinite or (constraint.equality and only_numbers_differ):
            i, j = unequal[0]
            raise self._rules.refusal(
                f"the matrix is not symmetric: its entries [{i},{j}] and [{j},{i}] differ",
                "compare symmetric matrices; if M is off by rounding, write (M + M.T)/2",
            )
        return list(rooms.flat)

    def _informative(self, rooms: Sequence[Polynomial], *, equality: bool) -> list[Polynomial]:
        """Without those that compare numbers."""
        for value in map(self._value, filter(self._is_constant, rooms)):
            if value < 0 or (equality and value):
                cause = "the set is empty: the constraint fails whatever the distribution"
                raise self._rules.refusal(cause, "correct it, or remove it")
        return [room for room in rooms if not self._is_constant(room)]

    def _is_constant(self, room: Polynomial) -> bool:
        return all(self._rules.means.get(symbol) == () for symbol in room.symbols)

    def _value(self, constant: Polynomial) -> Fraction:
        return Fraction(sum(constant.terms.values()))

    def _add_lifted_rows(self) -> None:
        rows, self._outside.rows = self._outside.rows, Rows()
        for row in rows.norms:
            weighted = zip(row.entries, row.weights, strict=True)
            entries = [entry * root for entry, weight in weighted for root in as_squares(weight)]
            self._add_bound(Cone.SECOND_ORDER, [row.bound, *entries])
        self._add_bound(Cone.NONNEGATIVE, rows.inequalities)

    def _add_bound(self, cone: Cone, entries: Sequence[Polynomial]) -> None:
        means, offsets = self._rules.means, []
        for entry in entries:
            inside = {m: c for m, c in entry.terms.items() if m and m[0] in means}
            moment = Polynomial({means[m[0]]: c for m, c in inside.items()})
            offset = entry - Polynomial(inside)
            if not moment.symbols:
                moment, offset = Polynomial(), offset + moment
            self._moments.append(self._inside.lifted(moment))
            offsets.append(offset)
        if offsets:
            self._bounds.append(Bound(cone, tuple(offsets)))
