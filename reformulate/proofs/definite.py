"""Exact tests of positive semidefiniteness for symmetric `flint.fmpq_mat` matrices."""

from collections.abc import Mapping
from typing import Any

from flint import fmpq_mat

from reformulate.deadline import NEVER, Deadline

# Up to this order, numbers grow too little in exact elimination for rounding to pay.
SMALL_ORDER = 8
GUARD_BITS = 64


def is_semidefinite(matrix: Any, deadline: Deadline = NEVER) -> bool:
    integers = matrix.numer_denom()[0]
    if matrix.nrows() > SMALL_ORDER and _passes_rounded(integers):
        return True
    rows, previous = integers.tolist(), 1
    for k, pivot_row in enumerate(rows):
        pivot = pivot_row[k]
        if pivot <= 0:
            if pivot < 0 or any(pivot_row[k:]):
                return False
            continue
        if len(rows) > SMALL_ORDER:
            deadline.check()
        for i in range(k + 1, len(rows)):
            row, factor = rows[i], pivot_row[i]
            row[i:] = [
                (pivot * own - factor * other) // previous
                for own, other in zip(row[i:], pivot_row[i:], strict=True)
            ]
        previous = pivot
    return True


def is_clearly_definite(entries: Mapping[tuple[int, int], int], order: int) -> bool:
    """A quick sufficient test for a sparse matrix of integers, given by its entries on one side."""
    least = min((entries.get((k, k), 0) for k in range(order)), default=0)
    if least <= 0:
        return False
    # Long numbers are cut down, and short ones get room for the rounding that follows.
    spare = least.bit_length() - 2 * GUARD_BITS
    up, down = max(-spare, 0), max(spare, 0)
    rows: list[dict[int, Any]] = [{} for _ in range(order)]
    for (i, j), entry in entries.items():
        rows[i][j] = rows[j][i] = entry << up >> down
    for i, row in enumerate(rows):
        row[i] -= len(row)
    return _survives_rounded_elimination(rows)


def _passes_rounded(integers: Any) -> bool:
    scaled = (integers * 2**GUARD_BITS).tolist()
    return _survives_rounded_elimination([{j: v for j, v in enumerate(row) if v} for row in scaled])


def _survives_rounded_elimination(rows: list[dict[int, Any]]) -> bool:
    """Elimination in rounded integers, sparse rows first.

    Rounding moves each entry by less than 1, so taking the number of entries that a row had moved
    off its diagonal leaves a matrix below the true Schur complement.
    """
    for k in sorted(range(len(rows)), key=lambda i: len(rows[i])):
        pivot_row = rows[k]
        if not pivot_row:
            continue
        pivot = pivot_row.pop(k, 0)
        if pivot <= 0:
            return False
        for i, factor in pivot_row.items():
            row = rows[i]
            del row[k]
            for j, other in pivot_row.items():
                row[j] = row.get(j, 0) - factor * other // pivot
            row[i] -= len(pivot_row)
    return True


def bends(matrix: Any) -> tuple[Any | None, list[Any], list[int]]:
    """A column `u` with `u'M u < 0`; or else None, a basis of the kernel, and a definite subset.

    Pivots are chosen so that `u` has few non-zero entries.
    """
    order = matrix.nrows()
    integers = matrix.numer_denom()[0]
    if order > SMALL_ORDER and _passes_rounded(integers) and integers.rank() == order:
        return None, [], list(range(order))
    rows, previous = integers.tolist(), 1
    left, pivots = list(range(order)), list[int]()
    while left:
        for i in left:
            if rows[i][i] < 0:
                return _completed(matrix, pivots, {i: 1}), [], []
        pairs = ((i, j) for i in left for j in left if i < j)
        for i, j in pairs:
            if rows[i][j] ** 2 > rows[i][i] * rows[j][j]:
                across, first, second = rows[i][j], rows[i][i], rows[j][j]
                entries = {i: -across, j: first} if first else {i: -(second + 1), j: 2 * across}
                return _completed(matrix, pivots, entries), [], []
        k = next((i for i in left if rows[i][i]), None)
        if k is None:
            break
        left.remove(k)
        pivots.append(k)
        pivot_row = rows[k]
        for i in left:
            row = rows[i]
            for j in left:
                row[j] = (pivot_row[k] * row[j] - pivot_row[i] * pivot_row[j]) // previous
        previous = pivot_row[k]
    return None, [_completed(matrix, pivots, {i: 1}) for i in left], pivots


def _completed(matrix: Any, pivots: list[int], entries: dict[int, Any]) -> Any:
    """The column with the given entries that minimises the form over the pivots' coordinates."""
    column = fmpq_mat(matrix.nrows(), 1)
    for i, entry in entries.items():
        column[i, 0] = entry
    if pivots:
        image = matrix * column
        rest = submatrix(matrix, pivots, pivots).solve(-submatrix(image, pivots, [0]))
        for i, entry in zip(pivots, rest.entries(), strict=True):
            column[i, 0] = entry
    return column


def submatrix(matrix: Any, rows: Any, columns: Any) -> Any:
    return fmpq_mat(len(rows), len(columns), [matrix[i, j] for i in rows for j in columns])
