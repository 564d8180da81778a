"""Vectors and matrices of flint rationals."""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

from flint import fmpq, fmpq_mat, fmpz


def rational(value: Any) -> Any:
    return fmpq(int(value.numerator), int(value.denominator))


def as_fraction(value: Any) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def rationals(values: Iterable[Any]) -> list[Any]:
    return [rational(value) for value in values]


def matrix(array: Any) -> Any:
    return fmpq_mat(*array.shape, rationals(array.flat))


def from_rows(rows: Sequence[Sequence[Any]], width: int) -> Any:
    return fmpq_mat(len(rows), width, [entry for row in rows for entry in row])


def column(entries: Sequence[Any]) -> Any:
    return fmpq_mat(len(entries), 1, list(entries))


def dot(left: Iterable[Any], right: Iterable[Any]) -> Any:
    return sum((a * b for a, b in zip(left, right, strict=True) if a), fmpq(0))


def holds(slacks: Iterable[Any], equality: Iterable[Any]) -> bool:
    return all(s == 0 if equal else s >= 0 for s, equal in zip(slacks, equality, strict=True))


def root_above(square: Any) -> Any:
    """A square root, rounded up to a multiple of 2^-64 over the square's denominator."""
    scaled = square.p * square.q * 2**128
    root = scaled.isqrt()
    return fmpq(root + int(root * root < scaled), square.q * 2**64)


# Each takes the sizes of the entries. The 2-norm is rounded up.
NORMS: dict[object, Callable[[list[Any]], Any]] = {
    1: lambda sizes: sum(sizes, fmpq(0)),
    2: lambda sizes: root_above(dot(sizes, sizes)),
    "inf": lambda sizes: max(sizes, default=fmpq(0)),
}
DUAL_NORMS = {1: NORMS["inf"], 2: NORMS[2], "inf": NORMS[1]}


def kernel(matrix: Any) -> Any:
    """A basis of the kernel, in rows."""
    basis, dimension = matrix.numer_denom()[0].nullspace()
    rows = basis.transpose().tolist()[:dimension]
    divisors = [reduce(fmpz.gcd, row) for row in rows]
    entries = [
        entry // divisor for row, divisor in zip(rows, divisors, strict=True) for entry in row
    ]
    return fmpq_mat(dimension, matrix.ncols(), entries)


def is_semidefinite(matrix: Any) -> bool:
    """A symmetric G is semidefinite exactly when `det(t I + G)` has no negative coefficient."""
    integers = matrix.numer_denom()[0]
    if integers.nrows() > 8 and _survives_rounding(integers * 2**64):
        return True
    return all(coefficient >= 0 for coefficient in (-integers).charpoly().coeffs())


def _survives_rounding(integers: Any) -> bool:
    """A quick sufficient test: elimination that stays below each true Schur complement.

    Rounding moves each of a row's n entries by less than 1, and n then comes off its diagonal.
    The error is thus diagonally dominant.
    """
    rows = [{j: entry for j, entry in enumerate(row) if entry} for row in integers.tolist()]
    for k in sorted(range(len(rows)), key=lambda i: len(rows[i])):
        pivot = rows[k].pop(k, 0)
        if pivot < 0 or (pivot == 0 and rows[k]):
            return False
        for i, factor in rows[k].items():
            del rows[i][k]
            for j, other in rows[k].items():
                rows[i][j] = rows[i].get(j, 0) - factor * other // pivot
            rows[i][i] -= len(rows[k])
    return True
