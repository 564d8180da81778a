"""Where each cone's rows are, and symmetric matrices to and from PSD rows."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from reformulate.backends.form import ConicForm
from reformulate.rational.arrays import Floats

Indices: TypeAlias = NDArray[np.intp]
Cone: TypeAlias = Literal["zero", "nonnegative", "second_order", "psd"]


@dataclass(frozen=True, eq=False)
class Batch:
    """Cones of one kind and order. `rows` has a line of row numbers for each."""

    cone: Cone
    order: int
    rows: Indices


def batches(form: ConicForm) -> list[Batch]:
    """All rows of the form, grouped in its order of kinds. No batch is empty.

    Each linear row is a cone of order 1, and any other cone of order 1 counts as non-negative.
    """
    signed = [form.zero + np.arange(form.nonnegative)]
    curved = []
    start = form.zero + form.nonnegative
    kinds: dict[Cone, tuple[int, ...]] = {"second_order": form.second_order, "psd": form.psd}
    for cone, listed in kinds.items():
        orders = np.array(listed, dtype=np.intp)
        sizes = triangle_size(orders) if cone == "psd" else orders
        starts = start + np.cumsum(sizes) - sizes
        start += int(sizes.sum())
        signed.append(starts[orders == 1])
        for order in sorted(set(listed) - {0, 1}):
            chosen = orders == order
            curved.append(Batch(cone, order, starts[chosen, None] + np.arange(sizes[chosen][0])))
    linear = [
        Batch("zero", 1, np.arange(form.zero)[:, None]),
        Batch("nonnegative", 1, np.concatenate(signed)[:, None]),
    ]
    return [batch for batch in linear if batch.rows.size] + curved


def triangle_size(orders: Indices) -> Indices:
    return orders * (orders + 1) // 2


@lru_cache(maxsize=64)
def triangle(order: int) -> tuple[Indices, Indices, Floats]:
    """For each row of a PSD cone: the entry (i, j) that it holds, with i <= j, and its factor."""
    j, i = np.nonzero(np.tri(order, dtype=bool))
    return _shared(i), _shared(j), _shared(np.where(i == j, 1.0, math.sqrt(2)))


@lru_cache(maxsize=64)
def square(order: int) -> tuple[Indices, Floats]:
    """For each entry of a symmetric matrix: the row of its PSD cone, and the factor there."""
    i, j, factors = triangle(order)
    rows = np.empty((order, order), dtype=np.intp)
    rows[i, j] = rows[j, i] = np.arange(len(i))
    return _shared(rows), _shared(factors[rows])


def _shared(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


def lower_by_columns(order: int) -> Indices:
    """A PSD cone's rows in the order of SCS and MOSEK."""
    return square(order)[0][np.triu_indices(order)]


def pack(matrices: Floats) -> Floats:
    """Symmetric matrices, shaped (..., n, n), as PSD rows, shaped (..., n(n+1)/2)."""
    i, j, factors = triangle(matrices.shape[-1])
    return matrices[..., i, j] * factors


def unpack(rows: Floats) -> Floats:
    """The inverse of `pack`."""
    positions, factors = square(math.isqrt(2 * rows.shape[-1]))
    if rows.shape[-1] != len(positions) * (len(positions) + 1) // 2:
        raise ValueError(f"{rows.shape[-1]} rows are not the triangle of a matrix")
    return rows[..., positions] / factors
