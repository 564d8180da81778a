"""The problem in floats, and batches of (scenario, multiplier) pairs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from reformulate.cutting.polyhedron import Polyhedron
from reformulate.errors import Undecided
from reformulate.problem.standard import Problem
from reformulate.proofs.tables import Tables
from reformulate.rational.arrays import Exact, Floats, floats, zeros

Indices: TypeAlias = NDArray[np.int_]

NO_MULTIPLIER = "in some scenario the recourse problem is unbounded wherever it is feasible"
# Resolving an integer more finely than this would need more digits than a float has.
MOST_LEVERAGE = 1e5


@dataclass(frozen=True, eq=False)
class Point:
    """What all groups share: the decision, theta and the bounds' multipliers."""

    x: Floats
    theta: float
    y: Floats

    def towards(self, other: Point, step: float) -> Point:
        return Point(
            self.x + step * (other.x - self.x),
            self.theta + step * (other.theta - self.theta),
            self.y + step * (other.y - self.y),
        )

    @property
    def vector(self) -> Floats:
        return np.concatenate([[1.0], self.x, [self.theta], self.y])


@dataclass(frozen=True, eq=False)
class Pairs:
    """Candidates for atoms, one a row: a point `(xi, u)` of a cell, and a multiplier there."""

    groups: Indices
    cells: Indices
    pieces: Indices
    points: Floats
    p: Floats

    def __len__(self) -> int:
        return len(self.groups)

    @staticmethod
    def of(groups: Any, cell: int, pieces: Any, points: Floats, p: Floats) -> Pairs:
        """A single group or piece stands for all rows."""
        every = np.zeros(len(points), int)
        return Pairs(every + groups, every + cell, every + pieces, points, p)

    def __getitem__(self, rows: Any) -> Pairs:
        return Pairs(*(getattr(self, field.name)[rows] for field in fields(self)))

    @staticmethod
    def joined(parts: Sequence[Pairs]) -> Pairs:
        return Pairs(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Pairs)))


class FloatProblem:
    """`samples` has a scenario for each group; where the set has none, any in the support.

    A model `is_plain` if its one cell is the polyhedral support, or the sample, and its one bound
    if any is on the squared distance moved: at most `radius` squared. Pricing has short cuts then.
    A part of a plain problem is given its `whole`, and its columns of the scenario.
    """

    def __init__(self, problem: Problem, whole: tuple[FloatProblem, Indices] | None = None) -> None:
        uncertainty, recourse = problem.uncertainty, problem.recourse
        self.problem = problem
        self.support = Polyhedron(
            uncertainty.S, uncertainty.t, uncertainty.equality, uncertainty.nonnegative
        )
        # The recourse problem's dual, where the costs are `q`.
        self.dual = Polyhedron(
            recourse.W.T, recourse.q, np.ones(len(recourse.q), bool), ~recourse.equality
        )
        if whole is None:
            self.tables = tables = Tables.of(problem)
            is_pooled = not tables.samples.shape[1]
            self.exact_samples = self._any_scenario()[None] if is_pooled else tables.samples
            self.is_plain = problem.is_sample_average or _is_plain(problem, tables)
            self.robust = self.is_plain and is_pooled
            self.radius = math.sqrt(tables.g[0]) if self.is_plain and tables.size else 0.0
            self.weights, self.g = floats(tables.weights), floats(tables.g)
        else:
            model, xi = whole
            self.exact_samples, self.weights = model.exact_samples[:, xi], model.weights
            self.robust, self.radius = model.robust, model.radius
        self.samples = floats(self.exact_samples)
        self.slopes, self.intercepts = floats(problem.risk.slopes), floats(problem.risk.intercepts)
        self.c, self.constant = floats(problem.first_stage.c), float(problem.first_stage.constant)
        self.Q, self.q, self.W = floats(recourse.Q), floats(recourse.q), floats(recourse.W)
        self.T0, self.h0, self.H = floats(recourse.T0), floats(recourse.h0), floats(recourse.H)
        self.Tx = {n: floats(matrix) for n, matrix in recourse.Tx.items()}
        self.has_uncertain_costs = bool(self.Q.any())
        # Unless the slopes reach 1 from both sides, theta lowers the risk for ever this way.
        slopes = problem.risk.slopes
        self.theta_drift = int(min(slopes) > 1) - int(max(slopes) < 1)
        self.theta_is_free = not self.theta_drift and min(slopes) < max(slopes)

    @staticmethod
    @lru_cache(maxsize=1)  # Each route of one solve asks.
    def of(problem: Problem) -> FloatProblem:
        return FloatProblem(problem)

    def _any_scenario(self) -> Exact:
        result = self.support.minimise(zeros(len(self.support.nonnegative)))
        if result.status != "optimal":
            raise Undecided("the support is empty")
        return result.point

    @cached_property
    def leverage(self) -> Floats:
        """How many times more finely than usual each integer must be resolved, as for a big M."""
        first, scale = self.problem.first_stage, np.abs(self.samples).max(initial=0.0) or 1.0
        largest = np.abs(np.vstack([floats(first.A), self.H])).max(axis=0, initial=0.0) / scale
        for n, matrix in self.Tx.items():
            largest[n] = max(largest[n], np.abs(matrix).max(initial=0.0))
        return np.where(first.integer, np.clip(largest / 100, 1.0, MOST_LEVERAGE), 1.0)

    @property
    def relaxed(self) -> Problem:
        """The problem with no integer variable."""
        first = self.problem.first_stage
        return replace(self.problem, first_stage=replace(first, integer=np.zeros(first.size, bool)))

    @cached_property
    def first_stage(self) -> Polyhedron:
        first = self.problem.first_stage
        return Polyhedron(first.A, first.b, first.equality, np.zeros(first.size, bool))

    @cached_property
    def pairs(self) -> Polyhedron:
        """All `(xi, p)` with `xi` in the support and `p` dual feasible there."""
        support, dual = self.support, self.dual
        return Polyhedron(
            np.block(
                [
                    [support.A, zeros(len(support.b), len(self.h0))],
                    [-self.problem.recourse.Q, dual.A],
                ]
            ),
            np.concatenate([support.b, dual.b]),
            np.concatenate([support.equality, dual.equality]),
            np.concatenate([support.nonnegative, dual.nonnegative]),
        )

    def T(self, x: Floats) -> Floats:
        return sum((matrix * x[n] for n, matrix in self.Tx.items()), self.T0)

    def h(self, x: Floats) -> Floats:
        return self.h0 + self.H @ x

    @cached_property
    def needs(self) -> Floats:
        """`[T(x), h(x)]` by the coefficients of `(1, x)`."""
        needs = np.zeros((len(self.c) + 1, len(self.h0), self.T0.shape[1] + 1))
        needs[0, :, :-1], needs[:, :, -1] = self.T0, np.vstack([self.h0, self.H.T])
        for n, matrix in self.Tx.items():
            needs[1 + n, :, :-1] = matrix
        return needs

    def quadratic(self, x: Floats) -> tuple[Floats, Floats]:
        """`(T(x) xi + h(x))'p` as `z'form z + linear'z` in `z = (xi, p)`."""
        M, K = self.T0.shape
        form = np.zeros((K + M, K + M))
        form[K:, :K] = self.T(x) / 2
        return form + form.T, np.concatenate([np.zeros(K), self.h(x)])

    def terms(self, pairs: Pairs) -> Floats:
        """Each pair's bound on its group's level, as coefficients of (1, x, theta, y)."""
        n, xi, p = len(self.c), pairs.points[:, : self.tables.K], pairs.p
        terms = np.empty((len(pairs), n + 2 + len(self.g)))
        terms[:, 0] = ((p @ self.T0) * xi).sum(axis=1) + p @ self.h0
        terms[:, 1 : n + 1] = p @ self.H
        for k, matrix in self.Tx.items():
            terms[:, 1 + k] += ((p @ matrix) * xi).sum(axis=1)
        terms[:, n + 1] = -1.0
        terms[:, : n + 2] *= self.slopes[pairs.pieces, None]
        terms[:, 0] += self.intercepts[pairs.pieces]
        if self.radius:
            terms[:, -1] = -((xi - self.samples[pairs.groups]) ** 2).sum(axis=1)
        elif len(self.g):
            extended = np.hstack([pairs.points, self.ends[pairs.groups]])
            for cell, table in enumerate(self.tables.cells):
                chosen = extended[pairs.cells == cell]
                products = chosen[:, table.first] * chosen[:, table.second]
                terms[pairs.cells == cell, n + 2 :] = products @ self.moment_sums[cell]
        return terms

    @cached_property
    def ends(self) -> Floats:
        """Each group's `(sample, 1)`, which follows the point in the statement's coordinates."""
        return np.column_stack([floats(self.tables.samples), np.ones(len(self.weights))])

    @cached_property
    def moment_sums(self) -> list[Floats]:
        """For each cell, the matrix that adds the products of its table up to the moments."""
        every = np.eye(len(self.g))
        return [every[cell.entries] * floats(cell.factors)[:, None] for cell in self.tables.cells]

    def priced_form(self, cell: int, y: Floats) -> Floats:
        """The symmetric matrix of `y'F`, in the statement's coordinates."""
        table, form = self.tables.cells[cell], np.zeros((self.tables.last + 1,) * 2)
        np.add.at(form, (table.first, table.second), floats(table.factors) * y[table.entries] / 2)
        return form + form.T

    def levels(self, pairs: Pairs, heights: Floats) -> Floats:
        """The greatest height among each group's pairs."""
        levels = np.full(len(self.weights), -np.inf)
        np.maximum.at(levels, pairs.groups, heights)
        return levels

    def objective(self, point: Point, levels: Floats) -> float:
        shared = self.constant + self.c @ point.x + point.theta + self.g @ point.y
        return float(shared + self.weights @ levels)


def _is_plain(problem: Problem, tables: Tables) -> bool:
    cell, K = tables.cells[0], tables.K
    rows = len(cell.inequalities) + len(cell.equalities)
    if len(tables.cells) > 1 or tables.width > K or cell.norms or rows > len(problem.uncertainty.t):
        return False
    if not tables.samples.shape[1]:
        return not tables.size
    if tables.size != 1 or not tables.signed[0] or tables.G.size or tables.g[0] <= 0:
        return False
    terms = {
        (min(a, b), max(a, b)): factor
        for a, b, factor in zip(
            cell.first.tolist(), cell.second.tolist(), cell.factors, strict=True
        )
    }
    distance = {(k, k): -1 for k in range(2 * K)} | {(k, K + k): 2 for k in range(K)}
    return terms == distance
