"""Whether a set's bounds hold, and whether their multipliers are feasible, in exact arithmetic."""

import math
from collections.abc import Callable

import numpy as np

from reformulate.backends.cones import square
from reformulate.entries.program import Cone
from reformulate.proofs.definite import is_semidefinite
from reformulate.proofs.tables import Tables
from reformulate.rational.arrays import Exact, sparse_product, to_flint


def in_dual_cones(tables: Tables, multipliers: Exact) -> bool:
    """`y` is in the dual of each bound's cone, and `G'y = 0`."""
    if multipliers.shape != (tables.size,):
        raise ValueError(f"there are {len(multipliers)} multipliers for {tables.size} bounds")
    inside = all(_MEMBERSHIP[cone](multipliers[place]) for cone, place in tables.cones)
    return inside and not sparse_product(tables.G.T, multipliers).any()


def in_cones(tables: Tables, values: Exact) -> bool:
    """Each bound's entries are in its cone."""

    def holds(cone: Cone, part: Exact) -> bool:
        if cone is Cone.PSD:
            return is_semidefinite(to_flint(part[square(math.isqrt(2 * len(part)))[0]]))
        return not part.any() if cone is Cone.ZERO else _MEMBERSHIP[cone](part)

    return all(holds(cone, values[place]) for cone, place in tables.cones)


def doubled_matrix(multipliers: Exact) -> Exact:
    """Twice the matrix of a PSD bound's multipliers, each of which prices two mirrored entries."""
    matrix: Exact = multipliers[square(math.isqrt(2 * len(multipliers)))[0]]
    matrix[np.diag_indices(len(matrix))] *= 2
    return matrix


_MEMBERSHIP: dict[Cone, Callable[[Exact], bool]] = {
    Cone.ZERO: lambda y: True,
    Cone.NONNEGATIVE: lambda y: all(y >= 0),
    Cone.SECOND_ORDER: lambda y: y[0] >= 0 and sum(y[1:] ** 2) <= y[0] ** 2,
    Cone.PSD: lambda y: is_semidefinite(to_flint(doubled_matrix(y))),
}
