"""The statement of a problem's ambiguity set, as exact arrays.

A *point* is `(xi, u)`. Rows and moments are written in the coordinates `(point, sample, 1)`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reformulate.ambiguity.registry import statement_of
from reformulate.entries.program import Cone
from reformulate.problem.standard import Problem
from reformulate.problem.statement import LIFTED, SAMPLE, SCENARIO, Cell, Statement
from reformulate.rational.arrays import ONE, ZERO, Exact, exact, fast, fraction, zeros
from reformulate.rational.polynomial import Polynomial, Symbol


@dataclass(frozen=True, eq=False)
class NormTable:
    """`sqrt(weights @ (rows[1:] @ e)^2) <= rows[0] @ e`."""

    rows: Exact
    weights: Exact

    def holds(self, extended: Exact) -> bool:
        values = self.rows @ extended
        return bool(values[0] >= 0 and self.weights @ values[1:] ** 2 <= values[0] ** 2)


@dataclass(frozen=True, eq=False)
class CellTable:
    """Term k of the moments adds `factors[k] * e[first[k]] * e[second[k]]` to `entries[k]`."""

    inequalities: Exact
    equalities: Exact
    norms: tuple[NormTable, ...]
    entries: NDArray[np.intp]
    first: NDArray[np.intp]
    second: NDArray[np.intp]
    factors: Exact
    moves_with_sample: bool

    def holds(self, extended: Exact) -> bool:
        """Whether the point meets the rows. The signs of the scenario are not among them."""
        is_within = (self.inequalities @ extended >= 0).all()
        is_on = not (self.equalities @ extended).any()
        return bool(is_within and is_on and all(norm.holds(extended) for norm in self.norms))


class Tables:
    """`cones` has each bound's cone, with its place among the `size` entries of all the bounds.

    The entries that are `signed` must be non-negative, and those that are `levelled` zero.
    """

    def __init__(self, statement: Statement) -> None:
        self.samples, self.weights = statement.samples, statement.weights
        self.K = len(statement.nonnegative)
        self.width = self.K + statement.cells[0].region.lifted
        self.nonnegative = np.append(statement.nonnegative, np.zeros(self.width - self.K, bool))
        self._starts = {SCENARIO: 0, LIFTED: self.K, SAMPLE: self.width}
        self.last = self.width + self.samples.shape[1]
        self.cells = tuple(map(self._cell, statement.cells))

        offsets = [entry for bound in statement.bounds for entry in bound.offsets]
        self.size = len(offsets)
        self.g, self.G = zeros(self.size), zeros(self.size, statement.auxiliaries)
        for j, entry in enumerate(offsets):
            for monomial, factor in entry.terms.items():
                if monomial:
                    self.G[j, monomial[0].position[0]] = fraction(factor)
                else:
                    self.g[j] = fraction(factor)
        ends = np.cumsum([len(bound.offsets) for bound in statement.bounds]).tolist()
        self.cones = tuple(
            (bound.cone, slice(end - len(bound.offsets), end))
            for bound, end in zip(statement.bounds, ends, strict=True)
        )
        self.signed, self.levelled = np.zeros((2, self.size), bool)
        for cone, place in self.cones:
            self.signed[place], self.levelled[place] = cone is Cone.NONNEGATIVE, cone is Cone.ZERO

    @staticmethod
    def of(problem: Problem) -> Tables:
        return _tables(statement_of(problem))

    def _column(self, symbol: Symbol) -> int:
        return self._starts[symbol.name] + symbol.position[0]

    def _rows(self, entries: Sequence[Polynomial]) -> Exact:
        rows = zeros(len(entries), self.last + 1)
        for row, entry in zip(rows, entries, strict=True):
            for monomial, factor in entry.terms.items():
                row[self._column(*monomial) if monomial else -1] = fraction(factor)
        return rows

    def _cell(self, cell: Cell) -> CellTable:
        region, places, factors = cell.region, [], []
        for j, entry in enumerate(cell.moments):
            for monomial, factor in entry.terms.items():
                places.append([j, *map(self._column, monomial), self.last, self.last][:3])
                factors.append(fraction(factor))
        entries, first, second = np.array(places, dtype=np.intp).reshape(-1, 3).T
        return CellTable(
            self._rows(region.inequalities),
            self._rows(region.equalities),
            tuple(
                NormTable(self._rows([norm.bound, *norm.entries]), np.array(norm.weights, object))
                for norm in region.norms
            ),
            entries,
            first,
            second,
            np.array(factors, dtype=object),
            any(symbol.name == SAMPLE for entry in region.polynomials for symbol in entry.symbols),
        )

    @cached_property
    def twins(self) -> list[list[int]]:
        """The groups, with those that have equal samples together."""
        found: dict[tuple[Any, ...], list[int]] = {}
        for group, sample in enumerate(self.samples.tolist()):
            found.setdefault(tuple(sample), []).append(group)
        return list(found.values())

    @cached_property
    def fast_samples(self) -> Exact:
        return fast(self.samples)

    def extended(self, point: Exact, group: int, *, direction: bool = False) -> Exact:
        """`(point, sample, 1)`; a direction has neither a sample nor the 1."""
        return np.concatenate([point, exact([*self.samples[group], ONE]) * int(not direction)])

    def at_group(self, rows: Exact, group: int) -> Exact:
        """The same rows in the coordinates `(point, 1)`."""
        constants = rows[:, -1].copy()
        for row, k in zip(*np.nonzero(rows[:, self.width : -1]), strict=True):
            constants[row] += rows[row, self.width + k] * self.samples[group, k]
        return np.column_stack([rows[:, : self.width], constants])

    def moments(self, cell: int, extended: Exact) -> Exact:
        """`F` at each row of extended coordinates. The numbers may be flint's."""
        table, total = self.cells[cell], np.full((len(extended), self.size), fast([ZERO])[0])
        products = extended[:, table.first] * extended[:, table.second] * fast(table.factors)
        np.add.at(total.T, table.entries, products.T)
        return total

    def moments_at(self, groups: Any, cells: Any, points: Exact) -> Exact:
        """`F` at points of these groups and cells, a row for each. All are flint's fractions."""
        moments = np.empty((len(points), self.size), dtype=object)
        if self.size:
            extended = np.hstack([points, self.fast_samples[groups], fast([[ONE]] * len(points))])
            for cell in np.unique(cells).tolist():
                own = np.equal(cells, cell)
                moments[own] = self.moments(cell, extended[own])
        return moments

    def exact_moments(self, cell: int, extended: Exact) -> Exact:
        return exact(self.moments(cell, fast(extended)))

    def form(self, cell: int, multipliers: Iterable[Any]) -> Exact:
        """The symmetric matrix of `y'F`."""
        table, matrix = self.cells[cell], zeros(self.last + 1, self.last + 1)
        halves = table.factors * np.array([*multipliers], dtype=object)[table.entries] / 2
        np.add.at(matrix, (table.first, table.second), halves)
        np.add.at(matrix, (table.second, table.first), halves)
        return matrix


@lru_cache(maxsize=8)
def _tables(statement: Statement) -> Tables:
    return Tables(statement)
