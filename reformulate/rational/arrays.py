"""NumPy arrays of fractions, and the ways in and out of them."""

import math
from fractions import Fraction
from typing import Any, TypeAlias

import flint
import numpy as np
from numpy.typing import NDArray

# dtype=object. Entries are Fractions; in a problem with symbolic parameters, SymPy expressions too.
Exact: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
# A float here is only ever an infinity.
Extended: TypeAlias = Fraction | float

ZERO = Fraction(0)
ONE = Fraction(1)
# Past so many entries, it pays to skip an array's zeros.
FEW = 40


def fraction(value: Any) -> Fraction:
    """A number as a fraction. A float is read as its shortest decimal, so 0.1 is one tenth."""
    if type(value) is Fraction:  # `isinstance` is slow for an abstract number.
        return value
    if isinstance(value, float | np.floating):
        return Fraction(str(value))
    if isinstance(value, flint.fmpq):
        return Fraction(int(value.p), int(value.q))
    return Fraction(int(value)) if isinstance(value, np.integer) else Fraction(value)


def exact(values: Any) -> Exact:
    """Nested numbers as an array of fractions."""
    array = np.asarray(values, dtype=object)
    return np.array([fraction(v) for v in array.flat], dtype=object).reshape(array.shape)


def zeros(*shape: int) -> Exact:
    return np.full(shape, ZERO, dtype=object)


def identity(order: int) -> Exact:
    matrix = zeros(order, order)
    np.fill_diagonal(matrix, ONE)
    return matrix


def floats(values: Any) -> Floats:
    if not (isinstance(values, np.ndarray) and values.dtype == object and values.size > FEW):
        return np.asarray(values, dtype=np.float64)
    converted, places = np.zeros(values.shape), nonzero(values)
    converted[places] = [
        v.numerator / v.denominator if type(v) is Fraction else float(v)
        for v in values[places].tolist()
    ]
    return converted


def nonzero(values: Exact) -> tuple[NDArray[np.intp], ...]:
    """As `np.nonzero`. Most zeros are one shared object, and asking each fraction is slow."""
    if values.size <= FEW:
        return np.nonzero(values)
    entries = values.ravel().tolist()
    zero = next((v for v in entries if not v), ZERO)
    others = np.flatnonzero(np.fromiter(map(id, entries), np.uintp, len(entries)) != id(zero))
    found = np.array([k for k in others.tolist() if entries[k]], dtype=np.intp)
    return np.unravel_index(found, values.shape)


def negated(values: Exact) -> Exact:
    """`-values`, with its zeros still the shared one."""
    result, places = zeros(*values.shape), nonzero(values)
    result[places] = -values[places]
    return result


def sparse_product(matrix: Exact, vector: Any) -> Exact:
    """`matrix @ vector`, with no arithmetic on the matrix's zeros."""
    product, (rows, columns) = zeros(len(matrix)), nonzero(matrix)
    np.add.at(product, rows, matrix[rows, columns] * np.asarray(vector, dtype=object)[columns])
    return product


def to_fmpq(value: Fraction) -> Any:
    return flint.fmpq(value.numerator, value.denominator)


def fast(values: Any) -> Exact:
    """An array of flint's fractions, which are much quicker in long sums than Python's."""
    array = np.asarray(values, dtype=object)
    entries = [flint.fmpq(v.numerator, v.denominator) for v in array.ravel().tolist()]
    return np.array(entries, dtype=object).reshape(array.shape)


def to_flint(matrix: Exact) -> Any:
    converted = flint.fmpq_mat(*matrix.shape)
    for i, row in enumerate(matrix.tolist()):
        for j, value in enumerate(row):
            # Most entries are the one shared zero, and asking a fraction if it is 0 is slow.
            if value is not ZERO and value:
                converted[i, j] = to_fmpq(value)
    return converted


def from_flint(matrix: Any) -> Exact:
    entries = [fraction(v) if v else ZERO for v in matrix.entries()]
    return np.array(entries, dtype=object).reshape(matrix.nrows(), matrix.ncols())


def round_down(value: Extended) -> float:
    """The greatest float that is not above the value, and whose printed form is not either."""
    nearest = float(value)
    while math.isfinite(nearest) and max(Fraction(nearest), fraction(nearest)) > value:
        nearest = math.nextafter(nearest, -math.inf)
    return nearest


def round_up(value: Extended) -> float:
    return 0.0 - round_down(-value)
