"""The cones that moments lie in. A multiplier `y` pairs with their entries by the dot product."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from reformulate.errors import Undecided
from reformulate.rational.arrays import Exact, Floats, exact, floats, identity, zeros
from reformulate.rational.linear import null_space, weighted_squares
from reformulate.rational.roots import root_above

# Directions are rounded to this many steps. A tangent's error is of second order in the step.
GRID = 2**26


def on_grid(direction: Floats) -> Exact:
    """A direction with few digits, whose largest entry is 1 in size."""
    steps = np.rint(direction / abs(direction).max() * GRID)
    return exact([Fraction(int(step), GRID) for step in steps])


def triangle(matrix: Exact) -> list[Any]:
    """The entries on and above the diagonal, column by column."""
    return [matrix[i, j] for j in range(len(matrix)) for i in range(j + 1)]


@dataclass(frozen=True, eq=False)
class Cone(ABC):
    size: int

    @abstractmethod
    def members(self) -> list[Exact]:
        """Some points of the cone. If it is a polyhedron, they generate it."""

    def separating(self, y: Floats) -> list[Exact]:
        """Further points of the cone, on which `y` is negative."""
        return []

    def axis(self) -> Exact:
        """A direction into the dual cone, if that is not a polyhedron."""
        return zeros(self.size)

    def allows(self, y: Exact) -> bool:
        """Whether `y` is in the dual cone."""
        return all(member @ y >= 0 for member in self.members())


class Zero(Cone):
    def members(self) -> list[Exact]:
        return []


class Orthant(Cone):
    def members(self) -> list[Exact]:
        return list(identity(self.size))


class SecondOrder(Cone):
    def members(self) -> list[Exact]:
        first, *others = identity(self.size)
        return [first, *(first + sign * unit for unit in others for sign in (1, -1))]

    def separating(self, y: Floats) -> list[Exact]:
        if np.linalg.norm(y[1:]) <= max(y[0], 0):
            return []
        tail = on_grid(-y[1:])
        return [exact([root_above((tail * tail).sum()), *tail])]

    def axis(self) -> Exact:
        return exact([1] + [0] * (self.size - 1))

    def allows(self, y: Exact) -> bool:
        return bool(y[0] >= 0 and y[0] ** 2 >= y[1:] @ y[1:])


@dataclass(frozen=True, eq=False)
class Semidefinite(Cone):
    """The semidefinite matrices that take each row of `kernel` to 0."""

    kernel: Exact | None = None

    @property
    def order(self) -> int:
        return math.isqrt(2 * self.size)

    @cached_property
    def positions(self) -> Exact:
        """Where in the triangle each entry of the matrix is."""
        lower = np.zeros((self.order, self.order), dtype=int)
        lower[np.tril_indices(self.order)] = range(self.size)
        return np.maximum(lower, lower.T)

    @cached_property
    def _range(self) -> Exact:
        return identity(self.order) if self.kernel is None else null_space(self.kernel)

    def members(self) -> list[Exact]:
        units = identity(self._range.shape[1])
        pairs = [a + s * b for k, a in enumerate(units) for b in units[:k] for s in (1, -1)]
        return [self._square(vector) for vector in (*units, *pairs)]

    def separating(self, y: Floats) -> list[Exact]:
        values, vectors = np.linalg.eigh(self._matrix(y, floats(self._range)))
        return [self._square(on_grid(vector)) for vector in vectors.T[values < 0]]

    def axis(self) -> Exact:
        return exact(triangle(identity(self.order)))

    def allows(self, y: Exact) -> bool:
        return not self._range.size or weighted_squares(self._matrix(y, self._range)) is not None

    def _square(self, coordinates: Exact) -> Exact:
        vector = self._range @ coordinates
        return exact(triangle(np.outer(vector, vector)))

    def _matrix(self, y: Exact, basis: Exact) -> Exact:
        entries = y[self.positions]
        matrix: Exact = basis.T @ ((entries + np.diag(entries.diagonal())) / 2) @ basis
        return matrix


def cone_named(kind: str, size: int) -> Cone:
    cones: dict[str, Any] = {
        "zero": Zero,
        "nonnegative": Orthant,
        "second_order": SecondOrder,
        "psd": Semidefinite,
    }
    if kind not in cones:
        raise Undecided(f"the oracle knows no bound in the {kind} cone")
    cone: Cone = cones[kind](size)
    return cone
