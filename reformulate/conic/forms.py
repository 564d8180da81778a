"""Quadratic forms whose coefficients are polynomials, and changes of their coordinates."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

from reformulate.entries.program import MatrixConstraint
from reformulate.rational.arrays import ZERO, Exact
from reformulate.rational.polynomial import Polynomial

# The coefficient of z[a] * z[b] for a <= b, which is twice the matrix entry off the diagonal.
Form: TypeAlias = Mapping[tuple[int, int], Polynomial]
# For each old coordinate, its non-zero coefficients (numbers or polynomials) in the new ones.
Coordinates: TypeAlias = Sequence[Sequence[tuple[int, Any]]]


def form_of(matrix: MatrixConstraint) -> Form:
    return {(a, b): entry if a == b else entry * 2 for (a, b), entry in matrix.entries.items()}


def sparse_rows(basis: Exact) -> list[list[tuple[int, Any]]]:
    # Integers multiply many times faster than fractions, and most entries are 1 or -1.
    return [
        [
            (k, v if isinstance(v, Polynomial) or v.denominator != 1 else v.numerator)
            for k, v in enumerate(row)
            if v is not ZERO and v
        ]
        for row in basis.tolist()
    ]


def change_coordinates(form: Form, old: Coordinates) -> Form:
    parts = defaultdict(list)
    for (a, b), coefficient in form.items():
        for k, left in old[a]:
            for l, right in old[b]:
                factor = left * right
                unit = isinstance(factor, int) and factor == 1
                parts[min(k, l), max(k, l)].append(coefficient if unit else coefficient * factor)
    sums = {at: Polynomial.sum(terms) for at, terms in parts.items()}
    return {at: total for at, total in sums.items() if total}


def keep_terms(form: Form, wanted: Callable[[Any], bool]) -> Form:
    """The form with only the monomials that are wanted."""
    kept = {
        at: Polynomial({m: c for m, c in entry.terms.items() if wanted(m)})
        for at, entry in form.items()
    }
    return {at: entry for at, entry in kept.items() if entry}
