"""A polyhedron in exact numbers, and the way onto it from a point in floats."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import flint
import numpy as np

from reformulate.cutting.tolerances import FACTOR_ERROR, UNDERFLOW
from reformulate.deadline import Deadline
from reformulate.errors import Undecided
from reformulate.rational.arrays import (
    ONE,
    ZERO,
    Exact,
    Floats,
    Mask,
    floats,
    fraction,
    identity,
    to_flint,
    to_fmpq,
    zeros,
)
from reformulate.rational.lp import LPResult, solve_lp
from reformulate.rational.polyhedra import Generators, generators

DIGITS = 12
# How near a row must be to count as tight. The later ones are for points that the first misreads.
TOLERANCES = (1e-10, 1e-13, 1e-7)
# A point that breaks a row by more is not a rounded point of any face.
ASTRAY = 1e-5
# An entry below this share of the largest has errors as large as one of that size.
SMALL = 1e-3


@dataclass(frozen=True, eq=False)
class Polyhedron:
    """`{v : A v <= b}`, with `==` on the rows in `equality` and `v[nonnegative] >= 0`."""

    A: Exact
    b: Exact
    equality: Mask
    nonnegative: Mask

    @cached_property
    def rows(self) -> Floats:
        return floats(self.A)

    @cached_property
    def right(self) -> Floats:
        return floats(self.b)

    @cached_property
    def inequalities(self) -> tuple[Floats, Floats]:
        """`(G, g)` of `G v <= g`: the inequality rows, then the signs."""
        signs = -np.eye(len(self.nonnegative))[self.nonnegative]
        return (
            np.vstack([self.rows[~self.equality], signs]),
            np.concatenate([self.right[~self.equality], np.zeros(len(signs))]),
        )

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The box that the signs and the rows of one entry describe."""
        lower = np.where(self.nonnegative, 0.0, -np.inf)
        upper = np.full(len(lower), np.inf)
        for i in np.flatnonzero(np.count_nonzero(self.rows, axis=1) == 1):
            j = np.flatnonzero(self.rows[i])[0]
            bound = float(self.b[i] / self.A[i, j])
            if self.equality[i] or self.rows[i, j] > 0:
                upper[j] = min(upper[j], bound)
            if self.equality[i] or self.rows[i, j] < 0:
                lower[j] = max(lower[j], bound)
        return lower, upper

    @cached_property
    def recession_cone(self) -> Polyhedron:
        return replace(self, b=zeros(len(self.b)))

    @cached_property
    def _matrix(self) -> Any:
        return to_flint(self.A)

    @cached_property
    def _column(self) -> Any:
        return to_flint(self.b[:, None])

    def moved(self, b: Exact) -> Polyhedron:
        """The same rows with another right-hand side."""
        moved = replace(self, b=b)
        moved.__dict__.update(rows=self.rows, _matrix=self._matrix)
        return moved

    def minimise(self, costs: Exact) -> LPResult:
        return solve_lp(costs, self.A, self.b, equality=self.equality, nonnegative=self.nonnegative)

    def generators(self, limit: int, deadline: Deadline) -> Generators | None:
        """The vertices, rays and lines, or None when there are more than `limit`."""
        try:
            return generators(
                self.A,
                self.b,
                equality=self.equality,
                nonnegative=self.nonnegative,
                limit=limit,
                deadline=deadline,
            )
        except Undecided:
            deadline.check()
            return None

    def snap(self, point: Floats, anchor: Exact | None = None) -> Exact | None:
        """An exact point of short numbers near `point`, on the same face; None if there is none.

        Entries that are all but equal to those of `anchor` are given its values.
        """
        near = self.near(point, anchor)
        if near is not None:
            return near
        return self._nearest(_fractions(_decimals(point, self._scale(point))))

    def near(self, point: Floats, anchor: Exact | None = None) -> Exact | None:
        """`snap` by linear algebra alone: None unless the point is all but on a face."""
        scale = self._scale(point)
        rounded = _decimals(point, scale)
        if anchor is not None:
            for j in np.flatnonzero(np.abs(point - floats(anchor)) <= FACTOR_ERROR * scale):
                rounded[j] = to_fmpq(anchor[j])
        slack = self.right - self.rows @ point
        size = np.abs(self.rows) @ scale + np.abs(self.right)
        if np.all(np.where(self.equality, np.abs(slack), -slack) <= ASTRAY * size):
            for tolerance in TOLERANCES:
                zero = np.where(self.nonnegative, point, np.abs(point)) <= tolerance * scale
                tight = self.equality | (slack <= tolerance * size)
                entries = self._onto_face(rounded, zero, tight)
                if entries is not None:
                    return _fractions(entries)
        return None

    def _scale(self, point: Floats) -> Floats:
        """The size against which each entry's error is measured."""
        lengths = np.abs(self.rows).max(axis=1, initial=0.0)
        offset = (lengths > 0) & (self.right != 0)
        reach = np.abs(self.right[offset]) / lengths[offset]
        largest = max(np.abs(point).max(initial=0.0), reach.min() if len(reach) else 0.0)
        scale: Floats = np.maximum(
            np.abs(point), SMALL * (largest if largest > math.sqrt(UNDERFLOW) else 1.0)
        )
        return scale

    def _slack(self, entries: list[Any]) -> list[Any]:
        product = self._matrix * flint.fmpq_mat(len(entries), 1, entries)
        return list((self._column - product).entries())

    def _onto_face(self, rounded: list[Any], zero: Mask, tight: Mask) -> list[Any] | None:
        entries = [flint.fmpq() if z else v for v, z in zip(rounded, zero.tolist(), strict=True)]
        slack = self._slack(entries)
        if any(slack[i] for i in np.flatnonzero(tight).tolist()):
            # A free entry that is zero moves only if the others cannot do it alone.
            moves = self._correction(slack, tight, ~zero)
            if moves is None and (zero & ~self.nonnegative).any():
                moves = self._correction(slack, tight, ~(zero & self.nonnegative))
            if moves is None:
                return None
            entries = [v + moves[j] if j in moves else v for j, v in enumerate(entries)]
            slack = self._slack(entries)
        signs = (entries[j] >= 0 for j in np.flatnonzero(self.nonnegative).tolist())
        return entries if all(signs) and all(room >= 0 for room in slack) else None

    def _correction(self, slack: list[Any], tight: Mask, moving: Mask) -> dict[int, Any] | None:
        """Changes to some entries, the later ones by preference, that close the tight rows."""
        columns = np.flatnonzero(moving)[::-1].tolist()
        involved = self.rows[:, moving].any(axis=1) | np.array([bool(room) for room in slack])
        rows = np.flatnonzero(tight & involved).tolist()
        system = flint.fmpq_mat([[*(self._matrix[i, j] for j in columns), slack[i]] for i in rows])
        reduced, rank = system.rref()
        moves = {}
        for row in reduced.tolist()[:rank]:
            pivot = next(k for k, entry in enumerate(row) if entry)
            if pivot == len(columns):
                return None
            moves[columns[pivot]] = row[-1]
        return moves

    def _nearest(self, point: Exact) -> Exact | None:
        """The nearest point in the 1-norm, as `point + up - down`."""
        signs = -identity(len(point))[self.nonnegative]
        A = np.vstack([self.A, signs])
        result = solve_lp(
            np.full(2 * len(point), ONE),
            np.hstack([A, -A]),
            np.concatenate([self.b, zeros(len(signs))]) - A @ point,
            equality=np.concatenate([self.equality, np.zeros(len(signs), bool)]),
            nonnegative=np.ones(2 * len(point), bool),
        )
        if result.status != "optimal":
            return None
        nearest: Exact = point + result.point[: len(point)] - result.point[len(point) :]
        return nearest


def _decimals(point: Floats, scale: Floats) -> list[Any]:
    """Decimals share their denominators, so sums over many samples stay short."""
    places = np.maximum(DIGITS - np.ceil(np.log10(scale)), 0)
    digits = np.rint(point * 10.0**places).tolist()
    return [flint.fmpq(int(d), 10 ** int(k)) for d, k in zip(digits, places.tolist(), strict=True)]


def _fractions(entries: list[Any]) -> Exact:
    return np.array([fraction(v) if v else ZERO for v in entries], dtype=object)
