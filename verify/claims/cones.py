"""The second-order and PSD constraints of a derived program, in exact arithmetic.

Both cones are self-dual. So a member of one gives a linear constraint that all feasible points
meet, and sums of members give feasible points: a linear program can bound a value from either side.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from reformulate.entries.program import Cone
from reformulate.problem.statement import upper_triangle
from reformulate.rational.arrays import Exact, exact, identity, zeros
from reformulate.rational.linear import weighted_squares

# Beyond this order a matrix gets no members that mix two coordinates: there would be too many.
MIXED_ORDER = 5


@dataclass(frozen=True, eq=False)
class Conic:
    """Affine `entries` in a cone: a bound and a vector, or a matrix's `upper_triangle`."""

    cone: Cone
    entries: tuple[dict[int, Any], ...]
    sample: int

    def members(self, offered: Sequence[Member]) -> list[Exact]:
        """The simplest members, and those offered that are really in this cone."""
        fitting = {
            tuple(each.values): each.values
            for each in offered
            if (each.cone, each.sample, len(each.values))
            == (self.cone, self.sample, len(self.entries))
        }
        return [*self._simplest(), *filter(self.holds, fitting.values())]

    def holds(self, values: Exact) -> bool:
        if self.cone is Cone.SECOND_ORDER:
            return bool(values[0] >= 0 and sum(values[1:] ** 2) <= values[0] ** 2)
        matrix = zeros(self._order, self._order)
        for (row, column), value in zip(self._places, values, strict=True):
            matrix[row, column] = matrix[column, row] = value
        return weighted_squares(matrix) is not None

    @property
    def multiplicities(self) -> list[int]:
        """How often each entry counts in the inner product."""
        if self.cone is Cone.SECOND_ORDER:
            return [1] * len(self.entries)
        return [1 + (row != column) for row, column in self._places]

    @property
    def _order(self) -> int:
        return math.isqrt(2 * len(self.entries))

    @property
    def _places(self) -> list[tuple[int, int]]:
        return [(row, column) for column in range(self._order) for row in range(column + 1)]

    def _simplest(self) -> Iterator[Exact]:
        if self.cone is Cone.SECOND_ORDER:
            bound, *units = identity(len(self.entries))
            yield from (bound, *(bound + sign * unit for unit in units for sign in (1, -1)))
            return
        units = list(identity(self._order))
        pairs = itertools.combinations(units, 2) if self._order <= MIXED_ORDER else ()
        yield from map(square, units + [a + sign * b for a, b in pairs for sign in (1, -1)])


@dataclass(frozen=True, eq=False)
class Member:
    """Values that may lie in a cone of one sample. A constraint that all share is sample 0's."""

    cone: Cone
    values: Exact
    sample: int = 0


def square(vector: Exact) -> Exact:
    return exact(upper_triangle(np.outer(vector, vector).tolist()))
