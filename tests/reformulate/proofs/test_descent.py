from fractions import Fraction

import numpy as np
import pytest

from reformulate.deadline import NEVER
from reformulate.proofs.copositivity import copositive
from reformulate.proofs.descent import negative_point
from reformulate.rational.arrays import exact

# Words of six bits, joined where they differ in four or more. The largest clique has four.
HAMMING = np.array([[(a ^ b).bit_count() >= 4 for b in range(64)] for a in range(64)])


def clique_matrix(joined, size):
    """Copositive exactly if no clique is larger than `size`, by Motzkin and Straus."""
    return exact(size * (1 - joined.astype(int)) - 1)


def planted(order, size, seed):
    random = np.random.default_rng(seed)
    joined = np.triu(random.random((order, order)) < 0.5, 1)
    members = random.choice(order, size, replace=False)
    joined[np.ix_(members, members)] = True
    return (joined | joined.T) & ~np.eye(order, dtype=bool)


@pytest.mark.parametrize(("joined", "size"), [(HAMMING, 4), (planted(80, 11, 0), 11)])
@pytest.mark.parametrize("spread", [1, 1000])
def test_a_clique_is_found_in_any_units(joined, size, spread):
    units = exact([spread ** (k % 3) for k in range(len(joined))])
    matrix = clique_matrix(joined, size - 1) * np.outer(units, units)
    point = exact(copositive(matrix, time_limit=60).witness)
    assert point.min() >= 0 > point @ matrix @ point


def test_free_coordinates_take_either_sign():
    column = negative_point(exact([[1, 2], [2, 1]]), np.array([False, True]), NEVER)
    a, b = column.entries()
    assert a >= 0 > a * a + 4 * a * b + b * b


@pytest.mark.parametrize(
    "matrix",
    [
        clique_matrix(HAMMING, 4),
        exact([[0, 0], [0, 0]]),
        exact([[Fraction(1, 10**300), -1], [-1, 10**300]]),
        # Semidefinite, though its floats are not: the first entry rounds to 0.
        exact([[Fraction(1, 10**330), Fraction(-1, 10**165)], [Fraction(-1, 10**165), 1]]),
    ],
)
def test_nothing_is_found_on_the_boundary(matrix):
    assert negative_point(matrix, np.zeros(len(matrix), dtype=bool), NEVER) is None
