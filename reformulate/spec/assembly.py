"""From rows of terms to the matrices of the standard form."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reformulate.problem.standard import Declaration, Recourse
from reformulate.rational.arrays import Exact, Mask, zeros
from reformulate.spec import limits
from reformulate.spec.terms import Role, Terms


class Row(NamedTuple):
    """`terms >= 0`, or `terms == 0`."""

    terms: Terms
    equality: bool


def linear_system(rows: Sequence[Row], width: int, place: str) -> tuple[Exact, Exact, Mask]:
    """Rows in one kind of variable, as `matrix @ v <= bound` and the mask of equalities."""
    limits.require_within(len(rows) * width, limits.MATRIX_ENTRIES, "matrix entries", place)
    matrix, bound = zeros(len(rows), width), zeros(len(rows))
    for m, row in enumerate(rows):
        for atoms, coefficient in row.terms.items():
            if atoms:
                matrix[m, atoms[0].index] = -coefficient
            else:
                bound[m] = coefficient
    return matrix, bound, _equalities(rows)


def recourse_problem(
    variables: tuple[Declaration, ...], cost: Terms, rows: Sequence[Row], N1: int, K: int
) -> Recourse:
    """Every term of `cost` has a recourse variable, and no row multiplies one by uncertainty."""
    M, N2 = len(rows), sum(declared.size for declared in variables)
    scaled = sorted({atoms[1].index for row in rows for atoms in row.terms if len(atoms) == 2})
    entries = M * (N2 + N1 + K * (1 + len(scaled))) + N2 * K
    limits.require_within(entries, limits.MATRIX_ENTRIES, "matrix entries", "[recourse] subject_to")
    Q, q = zeros(N2, K), zeros(N2)
    for atoms, coefficient in cost.items():
        if len(atoms) == 2:
            Q[atoms[1].index, atoms[0].index] = coefficient
        else:
            q[atoms[0].index] = coefficient
    W, T0, h0, H = zeros(M, N2), zeros(M, K), zeros(M), zeros(M, N1)
    Tx = {n: zeros(M, K) for n in scaled}
    right_side = {Role.UNCERTAIN: T0, Role.FIRST_STAGE: H}
    for m, row in enumerate(rows):
        for atoms, coefficient in row.terms.items():
            if not atoms:
                h0[m] = -coefficient
            elif len(atoms) == 2:
                Tx[atoms[1].index][m, atoms[0].index] = -coefficient
            elif atoms[0].role is Role.RECOURSE:
                W[m, atoms[0].index] = coefficient
            else:
                right_side[atoms[0].role][m, atoms[0].index] = -coefficient
    return Recourse(variables, Q, q, W, T0, Tx, h0, H, _equalities(rows))


def _equalities(rows: Sequence[Row]) -> Mask:
    return np.array([row.equality for row in rows], dtype=bool)
