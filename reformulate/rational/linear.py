"""Exact linear algebra on arrays of fractions."""

import numpy as np

from reformulate.rational.arrays import ONE, ZERO, Exact, from_flint, nonzero, to_flint, zeros


def row_reduce(matrix: Exact) -> tuple[Exact, list[int]]:
    """The non-zero rows of the reduced row echelon form, and the pivot column of each."""
    if matrix.size == 0:
        return zeros(0, matrix.shape[1]), []
    reduced, rank = to_flint(matrix).rref()
    rows = from_flint(reduced)[:rank]
    return rows, [next(j for j, v in enumerate(row) if v is not ZERO) for row in rows.tolist()]


def null_space(matrix: Exact) -> Exact:
    """A basis of the kernel in columns, which is the identity on the non-pivot coordinates."""
    rows, pivots = row_reduce(matrix)
    free = sorted(set(range(matrix.shape[1])) - set(pivots))
    basis = zeros(matrix.shape[1], len(free))
    basis[free, range(len(free))] = ONE
    entries = rows[:, free]
    row, column = nonzero(entries)
    basis[np.array(pivots, dtype=int)[row], column] = -entries[row, column]
    return basis


def solve_linear(matrix: Exact, right: Exact) -> Exact | None:
    """One solution of `matrix @ v == right`, or None when there is none."""
    width = matrix.shape[1]
    rows, pivots = row_reduce(np.column_stack([matrix, right]))
    if width in pivots:
        return None
    solution = zeros(width)
    solution[pivots] = rows[:, width]
    return solution


def weighted_squares(matrix: Exact) -> tuple[Exact, Exact] | None:
    """Positive weights and rows with `matrix = sum(weight * outer(row, row))`.

    This is the LDL factorisation of a symmetric matrix; None if that is not semidefinite.
    """
    rest, weights, rows = matrix.copy(), [], []
    for k in range(len(rest)):
        pivot = rest[k, k]
        if pivot < 0 or (pivot == 0 and rest[k].any()):
            return None
        if pivot:
            weights.append(pivot)
            rows.append(rest[k] / pivot)
            rest -= np.outer(rows[-1], rest[k])
    return np.array(weights, dtype=object), np.array(rows, dtype=object).reshape(-1, len(rest))
