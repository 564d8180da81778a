"""Higher cones: Parrilo's sums of squares, and the polyhedral cones of de Klerk and Pasechnik.

At level r the form is multiplied by the r-th power of the sum of the sign-constrained coordinates.
The polyhedral cone asks that the result be a non-negative combination of products of r + 2 rows.
Parrilo's allows products of distinct rows times sums of squares, which is what "a sum of squares
after z -> z^2" comes to. On a face the identity need only hold there, which can only help.
"""

import math
from collections.abc import Iterable
from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np
from scipy import sparse

from reformulate.backends.cones import triangle
from reformulate.conic.cones import ConeChoice
from reformulate.conic.moments import MomentCone, row_matrices
from reformulate.conic.numeric import CopositiveBlock, sparse_matrix
from reformulate.rational.arrays import Floats, floats


def higher_cone(block: CopositiveBlock, choice: ConeChoice) -> MomentCone:
    algebra = _Homogeneous(block.order, choice.level + 2)
    signs = block.source.domain.nonnegative
    entries, nonnegative, psd, orders = [], [], [], []
    for member, rows in enumerate(row_matrices(block)):
        total = np.append(block.basis[signs].sum(axis=0), block.origin[member, signs].sum())
        total /= np.abs(total).max()
        entries.append(algebra.times([total] * choice.level, degree=2))
        nonnegative.append(_products(algebra, rows, choice))
        if choice.family == "sos":
            localising, sizes = _localising(algebra, rows)
            psd.append(localising)
            orders += sizes
    place = np.zeros((block.order, block.order), dtype=np.intp)
    for (a, b), index in algebra.index[2].items():
        place[a, b] = place[b, a] = index
    second_moments = sparse.block_diag(entries, format="csr")
    none = sparse.csr_array((0, second_moments.shape[1]))
    return MomentCone(
        block,
        place,
        second_moments,
        sparse.block_diag(nonnegative, format="csr"),
        sparse.block_diag(psd, format="csr") if psd else none,
        tuple(orders),
    )


def numbers_needed(block: CopositiveBlock, choice: ConeChoice) -> int:
    """About how many numbers a solver holds for this cone, known before anything is built."""
    rows, degree = len(block.source.rows), choice.level + 2
    moments = math.comb(block.order + degree - 1, degree)
    total = moments**2 + math.comb(rows + degree - 1, degree) * min(moments, 2**degree * 4)
    if choice.family == "sos":
        for half in range(1, degree // 2 + 1):
            order = math.comb(block.order + half - 1, half)
            total += math.comb(rows, degree - 2 * half) * math.comb(order + 1, 2) ** 2
    return total * len(block.members)


class _Homogeneous:
    """Homogeneous polynomials up to a degree, as rows of coefficients."""

    def __init__(self, order: int, degree: int) -> None:
        self.order, self.degree = order, degree
        self.index = [
            {m: k for k, m in enumerate(combinations_with_replacement(range(order), d))}
            for d in range(degree + 1)
        ]
        self._raised = [
            np.array([[above[tuple(sorted((*m, a)))] for a in range(order)] for m in below])
            for below, above in zip(self.index[:-1], self.index[1:], strict=True)
        ]

    def times(self, factors: Iterable[Floats], degree: int) -> Any:
        """A row for each monomial of this degree: its product with the linear factors."""
        product = sparse.eye_array(len(self.index[degree]), format="csr")
        for d, factor in enumerate(factors, start=degree):
            shape = (len(self.index[d]), len(self.index[d + 1]))
            rows = np.arange(shape[0])[:, None]
            product = product @ sparse_matrix(rows, self._raised[d], floats(factor), shape)
        return product


def _products(algebra: _Homogeneous, rows: Floats, choice: ConeChoice) -> Any:
    # A repeated row is a square, which the sums of squares cover.
    choose = combinations if choice.family == "sos" else combinations_with_replacement
    found = [algebra.times(factors, degree=0) for factors in choose(rows, algebra.degree)]
    none = sparse.csr_array((0, len(algebra.index[-1])))
    return sparse.vstack([none, *found], format="csr")


def _localising(algebra: _Homogeneous, rows: Floats) -> tuple[Any, list[int]]:
    parts, orders = [], []
    for half in range(1, algebra.degree // 2 + 1):
        monomials = list(algebra.index[half])
        a, b, factors = triangle(len(monomials))
        squares = algebra.index[2 * half]
        picked = [
            squares[tuple(sorted(monomials[i] + monomials[j]))] for i, j in zip(a, b, strict=True)
        ]
        packing = sparse_matrix(np.arange(len(a)), picked, factors, (len(a), len(squares)))
        for chosen in combinations(rows, algebra.degree - 2 * half):
            parts.append(packing @ algebra.times(chosen, degree=2 * half))
            orders.append(len(monomials))
    return sparse.vstack(parts, format="csr"), orders
