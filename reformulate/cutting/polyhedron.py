"""A polyhedron in exact numbers, and the way onto it from a point in floats."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reformulate.cutting.tolerances import FACTOR_ERROR
from reformulate.deadline import Deadline
from reformulate.errors import Undecided
from reformulate.rational.arrays import (
    ONE,
    Exact,
    Floats,
    Mask,
    exact,
    fast,
    floats,
    identity,
    to_fmpq,
    zeros,
)
from reformulate.rational.lp import LPResult, solve_lp
from reformulate.rational.polyhedra import Generators, generators
from reformulate.rational.sparse import SparsePolyhedron, decimals, dense, sparse_rows


@dataclass(frozen=True, eq=False)
class Polyhedron:
    """`{v : A v <= b}`, with `==` on the rows in `equality` and `v[nonnegative] >= 0`."""

    A: Exact
    b: Exact
    equality: Mask
    nonnegative: Mask

    @cached_property
    def rows(self) -> Floats:
        return floats(self.A)

    @cached_property
    def right(self) -> Floats:
        return floats(self.b)

    @cached_property
    def inequalities(self) -> tuple[Floats, Floats]:
        """`(G, g)` of `G v <= g`: the inequality rows, then the signs."""
        signs = -np.eye(len(self.nonnegative))[self.nonnegative]
        return (
            np.vstack([self.rows[~self.equality], signs]),
            np.concatenate([self.right[~self.equality], np.zeros(len(signs))]),
        )

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The box that the signs and the rows of one entry describe."""
        lower = np.where(self.nonnegative, 0.0, -np.inf)
        upper = np.full(len(lower), np.inf)
        for i in np.flatnonzero(np.count_nonzero(self.rows, axis=1) == 1):
            j = np.flatnonzero(self.rows[i])[0]
            bound = float(self.b[i] / self.A[i, j])
            if self.equality[i] or self.rows[i, j] > 0:
                upper[j] = min(upper[j], bound)
            if self.equality[i] or self.rows[i, j] < 0:
                lower[j] = max(lower[j], bound)
        return lower, upper

    @cached_property
    def recession_cone(self) -> Polyhedron:
        return replace(self, b=zeros(len(self.b)))

    @cached_property
    def sparse(self) -> SparsePolyhedron:
        right = fast(self.b).tolist()
        return SparsePolyhedron(sparse_rows(self.A), right, self.equality, self.nonnegative)

    def moved(self, b: Exact) -> Polyhedron:
        """The same rows with another right-hand side."""
        moved = replace(self, b=b)
        moved.__dict__.update(rows=self.rows, sparse=self.sparse.moved(fast(b).tolist()))
        return moved

    def minimise(self, costs: Exact) -> LPResult:
        return solve_lp(costs, self.A, self.b, equality=self.equality, nonnegative=self.nonnegative)

    def generators(self, limit: int, deadline: Deadline) -> Generators | None:
        """The vertices, rays and lines, or None when there are more than `limit`."""
        if not limit:
            return None
        try:
            return generators(
                self.A,
                self.b,
                equality=self.equality,
                nonnegative=self.nonnegative,
                limit=limit,
                deadline=deadline,
            )
        except Undecided:
            deadline.check()
            return None

    def snap(self, point: Floats, anchor: Exact | None = None) -> Exact | None:
        """An exact point of short numbers near `point`, on the same face; None if there is none.

        Entries that are all but equal to those of `anchor` are given its values.
        """
        near = self.near(point, anchor)
        if near is not None:
            return near
        return self._nearest(exact(decimals(point, self.sparse.scale(point))))

    def near(self, point: Floats, anchor: Exact | None = None) -> Exact | None:
        """`snap` by linear algebra alone: None unless the point is all but on a face."""
        anchored = {}
        if anchor is not None:
            close = np.abs(point - floats(anchor)) <= FACTOR_ERROR * self.sparse.scale(point)
            anchored = {j: to_fmpq(anchor[j]) for j in np.flatnonzero(close).tolist()}
        found = self.sparse.near(point, anchored)
        return None if found is None else dense(found, len(point))

    def _nearest(self, point: Exact) -> Exact | None:
        """The nearest point in the 1-norm, as `point + up - down`."""
        signs = -identity(len(point))[self.nonnegative]
        A = np.vstack([self.A, signs])
        result = solve_lp(
            np.full(2 * len(point), ONE),
            np.hstack([A, -A]),
            np.concatenate([self.b, zeros(len(signs))]) - A @ point,
            equality=np.concatenate([self.equality, np.zeros(len(signs), bool)]),
            nonnegative=np.ones(2 * len(point), bool),
        )
        if result.status != "optimal":
            return None
        nearest: Exact = point + result.point[: len(point)] - result.point[len(point) :]
        return nearest
