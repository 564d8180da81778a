"""The dual of the worst case, as a linear program in which only some pairs have their row.

    minimise  c'x + theta + weights's   over  v = (x, theta, y, s), with y in the dual cones
    such that slope * (Z - theta) + intercept + y'moments <= s[group]   on every cell and piece

Leaving rows out can only lower the minimum. The multipliers of those kept are a distribution.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from reformulate.problem.standard import Problem
from reformulate.rational.arrays import (
    ONE,
    Exact,
    Floats,
    floats,
    from_flint,
    identity,
    to_flint,
    zeros,
)
from verify.oracle.cells import Cell
from verify.oracle.cones import Orthant
from verify.oracle.sets import Description


@dataclass(frozen=True, eq=False)
class Piece:
    """A piece of the disutility on a cell: `z' (forms @ (v, 1)) z` is at most 0 on its pairs."""

    cell: Cell
    number: int
    forms: Exact

    @cached_property
    def _flat(self) -> object:
        return to_flint(self.forms.reshape(-1, self.forms.shape[2]))

    @cached_property
    def in_floats(self) -> Floats:
        return floats(self.forms)

    def row(self, left: Exact, right: Exact) -> Exact:
        products = to_flint(left[:, None]) * to_flint(right[None])
        flat = type(products)(1, len(left) ** 2, products.entries())
        row: Exact = from_flint(flat * self._flat)[0]
        return row

    def form(self, v: Exact) -> Exact:
        entries = from_flint(self._flat * to_flint(v[:, None]))
        return entries.reshape(self.forms.shape[:2])


@dataclass(frozen=True, eq=False)
class Row:
    """`entries @ (v, 1) <= 0`, for an atom at `base`, or for mass that leaves along `direction`.

    With no piece, it is a row of the first stage or of a cone.
    """

    entries: Exact
    piece: Piece | None = None
    base: Exact | None = None
    direction: Exact | None = None

    @cached_property
    def scaled(self) -> Floats:
        entries = floats(self.entries)
        return entries / (abs(entries[:-1]).max() or 1)

    def stepping_stones(self) -> Iterator[Exact]:
        """Pairs from which mass can be moved to any point of the limit's path, at equal moments.

        Moments are quadratic, so three points of a line fix them on it, and nine do on a plane.
        """
        assert self.piece and self.base is not None and self.direction is not None
        if self.base[-1]:
            return (self.base + self.direction * k for k in range(3))
        grid, centre = itertools.product(range(3), repeat=2), self.piece.cell.centre
        return (centre + self.base * j + self.direction * k for j, k in grid)


class Relaxation:
    """`costs @ (v, 1)` is the objective, `level` has the rows that are 0, and `rows` grows."""

    def __init__(self, problem: Problem, described: Description, cells: Sequence[Cell]):
        stage, risk = problem.first_stage, problem.risk
        self.problem, self.described, self.cells = problem, described, cells
        self.x, self.theta = slice(0, stage.size), stage.size
        self.y = slice(self.theta + 1, self.theta + 1 + len(cells[0].moments))
        self.s = slice(self.y.stop, self.y.stop + len(described.weights))
        self.cones = described.blocks(self.y.start)
        self.width = self.s.stop + 1
        self.costs = np.concatenate(
            [stage.c, [ONE], zeros(len(cells[0].moments)), described.weights, [stage.constant]]
        )
        self.pieces = [
            Piece(cell, number, self._forms(cell, *piece))
            for cell in cells
            for number, piece in enumerate(zip(risk.slopes, risk.intercepts, strict=True))
        ]
        own = zeros(len(stage.b), self.width)
        own[:, self.x], own[:, -1] = stage.A, -stage.b
        self.level = list(own[stage.equality])
        if set(risk.slopes) == {1}:
            self.level.append(identity(self.width)[self.theta])
        for name in described.auxiliaries:
            self.level.append(zeros(self.width))
            self.level[-1][self.y] = [
                Fraction(moment.coefficient(name).constant)
                for moment in described.places[0].moments
            ]
        self.rules = [Row(row) for row in own[~stage.equality]]
        self.rules += [self.cone_row(at, m) for cone, at in self.cones for m in cone.members()]
        self.rows: list[Row] = []
        self._known: set[tuple[Fraction, ...]] = set()

    def cone_row(self, at: slice, member: Exact) -> Row:
        entries = zeros(self.width)
        entries[at] = -member
        return Row(entries)

    def only_slackens(self, entries: Exact) -> bool:
        """Whether a row has no gain, and its moments only add room to bounds from below."""
        rest = entries.copy()
        for cone, at in self.cones:
            if isinstance(cone, Orthant):
                rest[at] = np.minimum(rest[at], 0)
        return not rest.any()

    def add(self, row: Row) -> bool:
        """Says whether the row is new."""
        if (key := tuple(row.entries)) in self._known:
            return False
        self._known.add(key)
        self.rows.append(row)
        return True

    def add_atom(self, cell: Cell, z: Exact | None) -> None:
        """On every piece."""
        for piece in self.pieces:
            if piece.cell is cell and z is not None:
                self.add(Row(piece.row(z, z), piece, z))

    def _forms(self, cell: Cell, slope: Fraction, intercept: Fraction) -> Exact:
        recourse, half = self.problem.recourse, zeros(cell.order, cell.order, self.width)
        half[cell.p, cell.xi, -1], half[cell.p, -1, -1] = recourse.T0, recourse.h0
        half[cell.p, -1, self.x] = recourse.H
        for n, matrix in recourse.Tx.items():
            half[cell.p, cell.xi, n] = matrix
        half[cell.p] *= slope / 2
        half[:, cell.p] = half[cell.p].transpose(1, 0, 2).copy()
        half[:, :, self.y] = cell.moments.transpose(1, 2, 0)
        half[-1, -1, [self.theta, self.s.start + cell.group, -1]] = -slope, -ONE, intercept
        return half
