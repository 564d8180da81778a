"""The recourse problem as one warm-started LP, for one right-hand side after another."""

from __future__ import annotations

from typing import Any

import numpy as np

from reformulate.backends import highs
from reformulate.cutting.float_problem import FloatProblem
from reformulate.deadline import Deadline
from reformulate.rational.arrays import Floats, Mask, floats


class RecourseProgram:
    """Rows in one variable become its bounds, unless they are `kept`. That leaves a small basis.

    The program's first columns are `y`, and its first rows are the `general` ones.
    """

    def __init__(self, model: FloatProblem, costs: Floats, kept: Mask | bool = False) -> None:
        W, self.is_signed = model.W, model.dual.nonnegative
        is_bound = (np.count_nonzero(W, axis=1) == 1) & np.logical_not(kept)
        self.general, self._bounds = np.flatnonzero(~is_bound), np.flatnonzero(is_bound)
        self._columns = np.nonzero(W[is_bound])[1]
        self._factors = W[self._bounds, self._columns]
        is_equality = ~self.is_signed[self._bounds]
        self._sides = np.array([self._factors > 0, self._factors < 0]) | is_equality
        self._open = np.where(self.is_signed[self.general], np.inf, 0.0)
        self.size, free = len(costs), np.full(len(costs), np.inf)
        self.program: Any = highs.new_program(costs, -free, free)
        highs.set_options(self.program, highs.FOR_MANY_SOLVES)
        still = np.zeros(len(self.general))
        highs.add_rows(self.program, W[self.general], np.arange(len(costs)), still, still)
        self._every_row, self._every_column = highs.first(len(still)), highs.first(len(costs))
        self._ends = np.full(len(self._bounds), np.nan)
        self._binding = np.zeros((2, len(costs)), int)

    def set_costs(self, costs: Floats) -> None:
        self.program.changeColsCost(self.size, self._every_column, costs)

    def require(self, needs: Floats) -> None:
        """`W y >= needs`."""
        rows = needs[self.general]
        self.program.changeRowsBounds(len(rows), self._every_row, rows, rows + self._open)
        ends = needs[self._bounds] / self._factors
        if (ends == self._ends).all():
            return
        self._ends, limits = ends, np.full((2, self.size), np.inf) * [[-1], [1]]
        for side, sign in enumerate((1, -1)):
            # Of several bounds on a variable, the tightest is written last.
            order = np.flatnonzero(self._sides[side])
            order = order[np.argsort(sign * ends[order], kind="stable")]
            limits[side, self._columns[order]] = ends[order]
            self._binding[side, self._columns[order]] = order
        self._is_bounded = np.isfinite(limits)
        self.program.changeColsBounds(self.size, self._every_column, *limits)

    def solve(self, needs: Floats, deadline: Deadline) -> Any | None:
        """HiGHS's solution, or None if there is no optimum."""
        self.require(needs)
        solved = highs.run(self.program, deadline) == "optimal"
        return self.program.getSolution() if solved else None

    def multipliers(self, solution: Any) -> Floats:
        """The dual solution `p`, with an entry for every row."""
        p = np.zeros(len(self.is_signed))
        p[self.general] = solution.row_dual
        if len(self._bounds):
            reduced = floats(solution.col_dual)
            sides = (reduced < 0).astype(int)
            used = np.flatnonzero((reduced != 0) & self._is_bounded[sides, self._every_column])
            rows = self._binding[sides[used], used]
            p[self._bounds[rows]] = reduced[used] / self._factors[rows]
        return np.where(self.is_signed, np.maximum(p, 0.0), p)
