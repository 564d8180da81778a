"""Sparse linear constraints in exact numbers, and the way onto their faces from floats."""

from __future__ import annotations

import copy
import heapq
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq

from reformulate.rational.arrays import (
    ZERO,
    Exact,
    Floats,
    Mask,
    floats,
    fraction,
    nonzero,
    to_fmpq,
    zeros,
)

# The non-zero entries, as flint's fractions.
Vector: TypeAlias = dict[int, Any]

DIGITS = 12
# How near a row must be to count as tight. The later ones are for points that the first misreads.
TOLERANCES = (1e-10, 1e-13, 1e-7)
# A point that breaks a row by more is not a rounded point of any face.
ASTRAY = 1e-5
# An entry below this share of the largest has errors as large as one of that size.
SMALL = 1e-3
# A point with no larger entry has no size of its own.
TINY = 1e-100
_NOTHING = fmpq()


def sparse(entries: Iterable[Any]) -> Vector:
    return {j: to_fmpq(v) for j, v in enumerate(entries) if v is not ZERO and v}


def sparse_rows(matrix: Exact) -> list[Vector]:
    rows, places = [Vector() for _ in range(len(matrix))], nonzero(matrix)
    for i, j, value in zip(*(each.tolist() for each in places), matrix[places], strict=True):
        rows[i][j] = to_fmpq(value)
    return rows


def dense(vector: Vector, length: int) -> Exact:
    entries = zeros(length)
    for j, value in vector.items():
        entries[j] = fraction(value)
    return entries


class SparsePolyhedron:
    """`{v : rows @ v <= right}`, with `==` on the rows in `equality` and `v[nonnegative] >= 0`."""

    def __init__(
        self, rows: Sequence[Vector], right: Sequence[Any], equality: Mask, nonnegative: Mask
    ) -> None:
        self.rows, self.equality, self.nonnegative = rows, equality, nonnegative
        self._is_equality, self._is_signed = equality.tolist(), nonnegative.tolist()
        self._columns: list[list[tuple[int, Any]]] = [[] for _ in self._is_signed]
        for i, row in enumerate(rows):
            for j, value in row.items():
                self._columns[j].append((i, value))
        self.row_of = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
        self.column_of = np.array([j for row in rows for j in row], dtype=int)
        self.values = floats([float(value) for row in rows for value in row.values()])
        self._lengths = np.zeros(len(rows))
        np.maximum.at(self._lengths, self.row_of, np.abs(self.values))
        self._set_right(right)

    def _set_right(self, right: Sequence[Any]) -> None:
        self.exact_right, self.right = right, floats([float(value) for value in right])
        self._off_origin = [
            i for i, value in enumerate(right) if value and (self._is_equality[i] or value < 0)
        ]
        offset = (self._lengths > 0) & (self.right != 0)
        self._reach = (np.abs(self.right[offset]) / self._lengths[offset]).min(initial=np.inf)

    def moved(self, right: Sequence[Any]) -> SparsePolyhedron:
        moved = copy.copy(self)
        moved._set_right(right)
        return moved

    def _slacks(self, point: Vector, before: Vector | None = None) -> Vector:
        """Of the rows that the point touches, and of those that the origin breaks.

        Given the slacks `before`, the point is a move from where those were.
        """
        right = self.exact_right
        slacks = {i: right[i] for i in self._off_origin} if before is None else before
        for j, entry in point.items():
            for i, value in self._columns[j]:
                slacks[i] = slacks.get(i, right[i]) - value * entry
        return slacks

    def holds(self, point: Vector) -> bool:
        return self._is_met(point, self._slacks(point))

    def _is_met(self, point: Vector, slacks: Vector) -> bool:
        is_equality, is_signed = self._is_equality, self._is_signed
        # A numerator's sign is quicker to read than a fraction's.
        return not any(
            slack and (is_equality[i] or slack.p < 0) for i, slack in slacks.items()
        ) and not any(is_signed[j] and entry.p < 0 for j, entry in point.items())

    def scale(self, point: Floats) -> Floats:
        """The size against which each entry's error is measured."""
        sizes = np.abs(point)
        largest = max(sizes.max(initial=0.0), self._reach if self._reach < np.inf else 0.0)
        return floats(np.maximum(sizes, SMALL * (largest if largest > TINY else 1.0)))

    def near(
        self, point: Floats, anchor: Mapping[int, Any] | None = None, *, held: bool = False
    ) -> Vector | None:
        """An exact point of short numbers on the face that this one is all but on, or None.

        The entries in `anchor` start from its values. If `held` they keep them.
        """
        scale, anchor = self.scale(point), anchor or {}
        slack = self.right - self._sums(self.values * point[self.column_of])
        size = self._sums(np.abs(self.values) * scale[self.column_of]) + np.abs(self.right)
        if not np.all(np.where(self.equality, np.abs(slack), -slack) <= ASTRAY * size):
            return None
        magnitudes = np.where(self.nonnegative, point, np.abs(point))
        for tolerance in TOLERANCES:
            used = np.flatnonzero(magnitudes > tolerance * scale)
            start = dict(zip(used.tolist(), decimals(point[used], scale[used]), strict=True))
            start |= anchor
            tight = (self.equality | (slack <= tolerance * size)).tolist()
            moving = {j for j, entry in start.items() if entry and not (held and j in anchor)}
            found = self._onto_face(start, moving, tight, anchor)
            if found is None and not self.nonnegative.all():
                # A free entry that is zero moves only if the others cannot do it alone.
                free = set(np.flatnonzero(~self.nonnegative).tolist())
                moving |= free - anchor.keys() if held else free
                found = self._onto_face(start, moving, tight, anchor)
            if found is not None:
                return found
        return None

    def _sums(self, terms: Floats) -> Floats:
        return floats(np.bincount(self.row_of, terms, len(self.rows)))

    def _onto_face(
        self, start: Vector, moving: set[int], tight: list[bool], anchor: Mapping[int, Any]
    ) -> Vector | None:
        point, slacks = dict(start), self._slacks(start)
        residuals = {i: slack for i, slack in slacks.items() if tight[i] and slack}
        if residuals:
            system: dict[int, Vector] = {}
            for j in moving:
                for i, value in self._columns[j]:
                    if tight[i]:
                        system.setdefault(i, {})[j] = value
            moves = _solved(system, residuals, anchor, self._is_equality)
            slacks = self._slacks(moves, slacks)
            for j, move in moves.items():
                point[j] = point.get(j, _NOTHING) + move
        point = {j: entry for j, entry in point.items() if entry}
        return point if self._is_met(point, slacks) else None


def decimals(point: Floats, scale: Floats) -> list[Any]:
    """Decimals share their denominators, so sums over many samples stay short."""
    places = np.maximum(DIGITS - np.ceil(np.log10(scale)), 0)
    digits = np.rint(point * 10.0**places).tolist()
    return [fmpq(int(d), 10 ** int(k)) for d, k in zip(digits, places.tolist(), strict=True)]


def _solved(
    system: dict[int, Vector], right: Vector, reluctant: Mapping[int, Any], first: list[bool]
) -> Vector:
    """A solution of as many rows as agree, by Gaussian elimination of the shortest row first.

    Of rows of one length, those marked `first` go first. The `reluctant` columns are the last
    choice for a pivot. The system is used up.
    """
    rows_of: dict[int, set[int]] = {}
    for i, row in system.items():
        for j in row:
            rows_of.setdefault(j, set()).add(i)
    waiting = [(len(row), not first[i], i) for i, row in system.items()]
    heapq.heapify(waiting)
    pivots = []
    while waiting:
        length, _, i = heapq.heappop(waiting)
        if not length or len(system.get(i, ())) != length:
            continue
        row, side = system.pop(i), right.get(i)
        for j in row:
            rows_of[j].discard(i)
        column = min(row, key=lambda j: (j in reluctant, len(rows_of[j]), -j))
        pivot = row.pop(column)
        pivots.append((column, pivot, row, side))
        for k in rows_of.pop(column):
            other = system[k]
            factor = other.pop(column) / pivot
            for j, value in row.items():
                if entry := other.get(j, _NOTHING) - factor * value:
                    other[j] = entry
                    rows_of[j].add(k)
                else:
                    del other[j]
                    rows_of[j].discard(k)
            if side:
                right[k] = right.get(k, _NOTHING) - factor * side
            heapq.heappush(waiting, (len(other), not first[k], k))
    solution: Vector = {}
    for column, pivot, row, side in reversed(pivots):
        rest = side or _NOTHING
        for j, value in row.items():
            if j in solution:
                rest = rest - value * solution[j]
        if rest:
            solution[column] = rest / pivot
    return solution
