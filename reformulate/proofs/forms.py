"""The cones of pairs, and the quadratic forms whose non-negativity on them bounds the cost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from flint import fmpq_mat

from reformulate.deadline import Deadline
from reformulate.problem.standard import Problem, Recourse
from reformulate.proofs.face_splitting import Prover
from reformulate.proofs.faces import Face, SignedCone
from reformulate.proofs.norm_rows import NormProver
from reformulate.proofs.tables import Tables
from reformulate.rational.arrays import (
    ONE,
    Exact,
    identity,
    negated,
    nonzero,
    to_flint,
    to_fmpq,
    zeros,
)


class PairCones:
    """A cell's cones for one group, in the coordinates `z = (xi, u, p, slack, tau)`.

    At `tau = 1` a member of `pairs` is a point of the cell with a dual feasible multiplier. `rays`
    has the multipliers of a recourse problem with no cost, and `points` has none.
    """

    def __init__(self, recourse: Recourse, tables: Tables, cell: int, group: int) -> None:
        table, width, M = tables.cells[cell], tables.width, len(recourse.W)
        self.recourse, self.K, self.width = recourse, tables.K, width
        slacks = len(table.inequalities)
        self.order = width + M + slacks + 1
        self.p = range(width, width + M)
        self.scenario = (*range(width), *range(width + M, self.order - 1))
        self._signs = np.concatenate(
            [tables.nonnegative, ~recourse.equality, np.ones(slacks + 1, bool)]
        )
        rows = tables.at_group(np.vstack([table.inequalities, table.equalities]), group)
        self._rows = self._embedded(rows)
        self._rows[np.arange(slacks), width + M + np.arange(slacks)] = -ONE
        self.norms = [
            replace(norm, rows=self._embedded(tables.at_group(norm.rows, group)))
            for norm in table.norms
        ]

    @staticmethod
    def of(problem: Problem, cell: int, group: int) -> PairCones:
        """Groups share them, with the faces found so far, unless the cell holds the sample."""
        tables = Tables.of(problem)
        if tables.cells[cell].moves_with_sample:
            return PairCones(problem.recourse, tables, cell, group)
        known = _SHARED.setdefault(problem, {})
        if cell not in known:
            known[cell] = PairCones(problem.recourse, tables, cell, 0)
        return known[cell]

    def _embedded(self, rows: Exact) -> Exact:
        matrix = zeros(len(rows), self.order)
        matrix[:, : self.width], matrix[:, -1] = rows[:, :-1], rows[:, -1]
        return matrix

    def _dual_rows(self, costs: bool) -> Exact:
        rows = zeros(len(self.recourse.q), self.order)
        rows[:, self.p] = negated(self.recourse.W.T)
        if costs:
            rows[:, : self.K], rows[:, -1] = self.recourse.Q, self.recourse.q
        return rows

    @cached_property
    def pairs(self) -> SignedCone:
        return SignedCone(np.vstack([self._dual_rows(True), self._rows]), self._signs)

    @cached_property
    def rays(self) -> SignedCone:
        return SignedCone(np.vstack([self._dual_rows(False), self._rows]), self._signs)

    @cached_property
    def points(self) -> SignedCone:
        return SignedCone(np.vstack([identity(self.order)[self.p], self._rows]), self._signs)

    @cached_property
    def _recession(self) -> SignedCone:
        outside_p = np.delete(identity(self.order), self.p, axis=0)
        return SignedCone(np.vstack([self._dual_rows(False), outside_p]), self._signs)

    def dual_rays(self, deadline: Deadline) -> Face:
        """The rays and lines of the dual polyhedron, as pairs that are zero outside `p`."""
        face = self._recession.whole
        while (step := self._recession.vanishing(face, deadline)) is not None:
            face = self._recession.child(face, step.weights)
        return face

    def prover(self, cone: SignedCone, deadline: Deadline, *, is_linear: bool) -> Prover:
        """For forms with no product of two multipliers; if `is_linear`, nor of two scenarios."""
        if self.norms:
            return NormProver(cone, [self.p], deadline, norms=self.norms)
        return Prover(cone, [self.p, self.scenario] if is_linear else [self.p], deadline)


_SHARED: WeakKeyDictionary[Problem, dict[int, PairCones]] = WeakKeyDictionary()


class Forms:
    """The matrices of `-B`, and of `level - y'F - slope * B`, on one cell at one decision."""

    def __init__(self, problem: Problem, cell: int, x: Exact, multipliers: Sequence[Any]) -> None:
        tables, recourse = Tables.of(problem), problem.recourse
        self.width = width = tables.width
        order = width + len(recourse.W) + len(tables.cells[cell].inequalities) + 1
        self.tau = tau = order - 1
        coefficients, columns = np.column_stack([recourse.T(x), recourse.h(x)]), range(tables.K)
        self.cost, self._places = fmpq_mat(order, order), set[tuple[int, int]]()
        for m, k in np.transpose(nonzero(coefficients)).tolist():
            a, b = (k, width + m) if k in columns else (width + m, tau)
            self.cost[a, b] = self.cost[b, a] = -to_fmpq(coefficients[m, k]) / 2
            self._places.add((a, b))

        priced = tables.form(cell, [-y for y in multipliers])
        filled = np.transpose(nonzero(priced[:width, :width])).tolist()
        self._curvature = {(a, b): to_fmpq(priced[a, b]) for a, b in filled}
        ends = np.column_stack([tables.samples, np.full(len(tables.samples), ONE)])
        self._ends = to_flint(ends)
        self._borders = self._ends * to_flint(priced[width:])

    @property
    def is_linear(self) -> bool:
        return not self._curvature

    @cached_property
    def places(self) -> list[tuple[int, int]]:
        """The entries on and above the diagonal that a piece's form can fill."""
        border = ((k, self.tau) for k in (*range(self.width), self.tau))
        return [*self._places, *((a, b) for a, b in self._curvature if a <= b), *border]

    def shared(self, slope: Any) -> Any:
        """What the forms of all groups have in common."""
        form = self.cost * slope
        for (a, b), value in self._curvature.items():
            form[a, b] = value
        return form

    def of_group(self, shared: Any, group: int, level: Any) -> Any:
        form, tau, width = fmpq_mat(shared), self.tau, self.width
        for k in range(width):
            form[k, tau] = form[tau, k] = self._borders[group, k]
        ends = range(self._ends.ncols())
        corner = sum(self._borders[group, width + k] * self._ends[group, k] for k in ends)
        form[tau, tau] = corner + level
        return form
