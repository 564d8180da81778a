"""The general statement of an ambiguity set: bounds on expectations.

A distribution in the set is a mixture of *groups*, with given weights. Each group puts its mass on
*cells*, which are convex regions in the scenario `xi` and in coordinates `u` that lift norms and
absolute values. On each cell the *moments* `F(xi, u)` are polynomials of degree 2 at most, and

    sum_i weight_i E_i[F] + G v + g   lies in a product of cones, for some v.

Everything is written once, for a generic group: a polynomial may hold the group's own sample.
verify/checker/sets.py gives the statement of each named set, entry by entry.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeVar

from reformulate.entries.program import SAMPLE, Cone
from reformulate.rational.arrays import Exact, Mask
from reformulate.rational.polynomial import Polynomial, Symbol

# The names of the symbols in these polynomials. Each has one index, from 0.
SCENARIO, LIFTED, AUXILIARY = "xi", "u", "v"

__all__ = [
    "AUXILIARY",
    "LIFTED",
    "SAMPLE",
    "SCENARIO",
    "Bound",
    "Cell",
    "Cone",
    "Expectations",
    "NormRow",
    "Region",
    "Statement",
    "symbols",
    "triangle_order",
    "upper_triangle",
]

Item = TypeVar("Item")


def symbols(name: str, count: int) -> list[Polynomial]:
    return [Polynomial.of(Symbol(name, (k,))) for k in range(count)]


def upper_triangle(matrix: Sequence[Sequence[Item]]) -> tuple[Item, ...]:
    """The entries of a PSD bound: those on and above the diagonal, column by column."""
    return tuple(matrix[i][j] for j in range(len(matrix)) for i in range(j + 1))


def triangle_order(entries: int) -> int:
    """The order of the largest matrix whose upper triangle has no more entries than these."""
    return (math.isqrt(8 * entries + 1) - 1) // 2


def _renumbered(entries: Sequence[Polynomial], name: str, shift: int) -> tuple[Polynomial, ...]:
    def moved(symbol: Symbol) -> Symbol:
        return Symbol(name, (symbol.position[0] + shift,)) if symbol.name == name else symbol

    return tuple(
        Polynomial({tuple(map(moved, monomial)): c for monomial, c in entry.terms.items()})
        for entry in entries
    )


@dataclass(frozen=True)
class NormRow:
    """`sqrt(sum of weights[k] * entries[k]^2) <= bound`, with affine entries and bound.

    The weights are positive. They keep an ellipsoid rational, which its Cholesky factor is not.
    """

    bound: Polynomial
    entries: tuple[Polynomial, ...]
    weights: tuple[Fraction, ...]


@dataclass(frozen=True)
class Region:
    """A convex set of `(xi, u)`, with `lifted` entries in `u`. The default is the whole space.

    The affine `inequalities` are at least 0 on it, and the affine `equalities` are 0.
    """

    lifted: int = 0
    inequalities: tuple[Polynomial, ...] = ()
    equalities: tuple[Polynomial, ...] = ()
    norms: tuple[NormRow, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.inequalities or self.equalities or self.norms)

    def __and__(self, other: Region) -> Region:
        """The intersection. The other's lifted coordinates and rows come after these."""

        def after(entries: Sequence[Polynomial]) -> tuple[Polynomial, ...]:
            return _renumbered(entries, LIFTED, self.lifted)

        norms = (NormRow(after([n.bound])[0], after(n.entries), n.weights) for n in other.norms)
        return Region(
            self.lifted + other.lifted,
            self.inequalities + after(other.inequalities),
            self.equalities + after(other.equalities),
            (*self.norms, *norms),
        )

    @property
    def polynomials(self) -> Iterator[Polynomial]:
        yield from self.inequalities + self.equalities
        for norm in self.norms:
            yield from (norm.bound, *norm.entries)


@dataclass(frozen=True)
class Cell:
    """`moments` has an entry for each entry of the bounds, in their order."""

    region: Region
    moments: tuple[Polynomial, ...] = ()


@dataclass(frozen=True)
class Bound:
    """The next expectations plus `offsets`, which are `G v + g`, lie in the cone.

    The cone is the zero, non-negative, second-order or PSD cone. A second-order cone has its bound
    first, and a PSD cone the entries of `upper_triangle`, with no factor off the diagonal.
    """

    cone: Cone
    offsets: tuple[Polynomial, ...]


@dataclass(frozen=True)
class Expectations:
    """Bounds that a user wrote. `cell.region` only ties the lifted coordinates to the scenario."""

    cell: Cell
    bounds: tuple[Bound, ...]
    auxiliaries: int = 0


@dataclass(frozen=True, eq=False)
class Statement:
    """`samples` has a row for each group; a set that is not built on them has one empty row.

    All cells have the same lifted coordinates, lie in the support, and have its `nonnegative` signs
    on `xi` besides their rows.
    """

    samples: Exact
    weights: Exact
    nonnegative: Mask
    cells: tuple[Cell, ...]
    bounds: tuple[Bound, ...] = ()
    auxiliaries: int = 0

    def within(self, region: Region) -> Statement:
        """With each cell cut down to a region, whose lifted coordinates and rows come first."""
        cells = tuple(
            Cell(region & cell.region, _renumbered(cell.moments, LIFTED, region.lifted))
            for cell in self.cells
        )
        return Statement(
            self.samples, self.weights, self.nonnegative, cells, self.bounds, self.auxiliaries
        )

    def subject_to(self, more: Expectations) -> Statement:
        """The intersection. Whatever `more` adds comes last."""
        cells = tuple(
            Cell(
                cell.region & more.cell.region,
                cell.moments + _renumbered(more.cell.moments, LIFTED, cell.region.lifted),
            )
            for cell in self.cells
        )
        bounds = tuple(
            Bound(bound.cone, _renumbered(bound.offsets, AUXILIARY, self.auxiliaries))
            for bound in more.bounds
        )
        auxiliaries = self.auxiliaries + more.auxiliaries
        return Statement(
            self.samples, self.weights, self.nonnegative, cells, self.bounds + bounds, auxiliaries
        )
