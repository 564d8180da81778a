"""What atoms and limits add to a minorant, as exact coefficients of `(1, x, theta, y)`.

`y` has an entry for each of the set's bounds, so its coefficients are the moments.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import flint
import numpy as np

from reformulate.problem.standard import Problem
from reformulate.proofs.lower import Atom, Limit, Line
from reformulate.proofs.tables import Tables
from reformulate.rational.arrays import ONE, ZERO, Exact, exact, fast, to_flint, zeros


@dataclass(frozen=True, eq=False)
class Cut:
    """`terms @ (1, x, theta, y) <= 0`, which holds wherever the dual's cost is finite.

    It comes from a `limit`, or else from a vector of the bounds' cones, on which `y` is positive.
    """

    terms: Exact
    limit: Limit | None = None

    @staticmethod
    def of_slack(problem: Problem, slack: Exact) -> Cut:
        return Cut(np.concatenate([zeros(problem.first_stage.size + 2), -slack]))

    @staticmethod
    def along(problem: Problem, line: Line, piece: int) -> Cut:
        """The limit of the highest order in which an atom on the line grows."""
        linear, quadratic = growth_along(problem, line, piece)
        if quadratic.any():
            return Cut(quadratic, Limit("curvature", line, piece))
        return Cut(linear, Limit("slope", line, piece))

    @staticmethod
    def of_limit(problem: Problem, limit: Limit) -> Cut:
        line, tables = limit.line, Tables.of(problem)
        if limit.ray is None:
            linear, quadratic = growth_along(problem, line, limit.piece)
            return Cut(linear if limit.rule == "slope" else quadratic, limit)
        far = limit.rule == "far-cut"
        xi = (line.direction if far else line.point)[: tables.K]
        terms = _products(problem, fast([xi]), fast([[ZERO if far else ONE]]), fast([limit.ray]))
        return Cut(np.concatenate([exact(terms[0]), zeros(1 + tables.size)]), limit)


def atom_terms(problem: Problem, atoms: Sequence[Atom]) -> Exact:
    """A row for a unit of each atom's weight, in flint's fractions."""
    tables, one = Tables.of(problem), fast([[ONE]] * len(atoms))
    points, p = fast([atom.point for atom in atoms]), fast([atom.p for atom in atoms])
    pieces = [atom.piece for atom in atoms]
    slopes, intercepts = fast([problem.risk.slopes, problem.risk.intercepts])[:, pieces]
    costs = _products(problem, points[:, : tables.K], one, p) * slopes[:, None]
    costs[:, 0] += intercepts
    moments = tables.moments_at([a.group for a in atoms], [a.cell for a in atoms], points)
    return np.column_stack([costs, -slopes, moments])


def three_points(line: Line, piece: int = 0) -> list[Atom]:
    """The pairs at `s = 0, 1, 2`, which determine any quadratic along the line."""
    pairs = ((line.point + s * line.direction, line.p + s * line.p_direction) for s in range(3))
    return [Atom(ZERO, line.group, line.cell, piece, point, p) for point, p in pairs]


def growth_along(problem: Problem, line: Line, piece: int) -> tuple[Exact, Exact]:
    """The coefficients of `s` and `s^2` in the terms of an atom on the line."""
    start, near, far = atom_terms(problem, three_points(line, piece))
    quadratic = (start - 2 * near + far) / 2
    return exact(near - start - quadratic), exact(quadratic)


def _products(problem: Problem, xi: Exact, tau: Exact, p: Exact) -> Exact:
    """Row by row, the coefficients of (1, x) in `(T(x) xi + h(x) tau)'p`."""
    recourse = problem.recourse
    multipliers = flint.fmpq_mat(*p.shape, list(p.flat))

    def times(matrix: Exact) -> Exact:
        entries = (multipliers * to_flint(matrix)).entries()
        return np.array(entries, dtype=object).reshape(len(p), matrix.shape[1])

    terms: Exact = times(np.column_stack([recourse.h0, recourse.H])) * tau
    for n, matrix in [(-1, recourse.T0), *recourse.Tx.items()]:
        terms[:, 1 + n] += (times(matrix) * xi).sum(axis=1)
    return terms
