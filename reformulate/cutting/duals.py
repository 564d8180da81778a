"""The dual of the recourse problem in many scenarios at once, as one warm-started LP."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from reformulate.backends import highs
from reformulate.cutting.float_problem import NO_MULTIPLIER, FloatProblem
from reformulate.deadline import Deadline
from reformulate.errors import Undecided
from reformulate.rational.arrays import Floats


@dataclass(frozen=True, eq=False)
class Responses:
    """A row for each scenario. Where the recourse is infeasible `p` is merely dual feasible."""

    p: Floats
    y: Floats
    rays: Floats
    violations: Floats


class Duals:
    def __init__(self, model: FloatProblem, count: int, complete: bool) -> None:
        self.model, self.count = model, count
        self.main = self._program(np.inf)
        self.phase_one = None if complete else self._program(1.0)

    def _program(self, bound: float) -> Any:
        M, N2 = self.model.W.shape
        lower = np.tile(np.where(self.model.dual.nonnegative, 0.0, -bound), self.count)
        program = highs.new_program(np.zeros(len(lower)), lower, np.full(len(lower), bound))
        # Each column of W is listed by its non-zero entries, padded to the longest.
        present = self.model.W.T != 0
        order = np.argsort(~present, axis=1, kind="stable")[:, : present.sum(axis=1).max(initial=0)]
        values = np.tile(np.take_along_axis(self.model.W.T, order, axis=1), (self.count, 1))
        columns = order + M * np.arange(self.count)[:, None, None]
        right = np.zeros(self.count * N2)
        highs.add_rows(program, values, columns.reshape(values.shape), right, right)
        return program

    def solve(self, x: Floats, xi: Floats, deadline: Deadline) -> Responses:
        return self.meet(xi @ self.model.T(x).T + self.model.h(x), xi, deadline)

    def meet(self, needs: Floats, xi: Floats, deadline: Deadline) -> Responses:
        """For given right-hand sides, at the costs of these scenarios."""
        model = self.model
        costs = xi @ model.Q.T + model.q
        rays, violations = np.zeros_like(needs), np.zeros(self.count)
        if needs.size == 0:
            if costs.any():
                raise Undecided(NO_MULTIPLIER)
            return Responses(needs, costs, rays, violations)
        # Large objectives make the solver's absolute tolerance a small relative one.
        unit = np.abs(needs).max(axis=1, keepdims=True) / 100
        unit[unit == 0] = 1.0
        if self.phase_one is not None:
            solution = _maximise(self.phase_one, needs / unit, deadline)
            rays = np.reshape(solution.col_value, needs.shape)
            violations = (rays * needs).sum(axis=1)
            # Lowering the needs to what can be met keeps the main program bounded.
            excess = -np.reshape(solution.col_dual, needs.shape) * unit
            needs = needs - np.where(model.dual.nonnegative, np.maximum(excess, 0.0), excess)
        cost_unit = np.abs(costs).max(initial=0.0) / 100 or 1.0
        right = costs.ravel() / cost_unit
        self.main.changeRowsBounds(len(right), highs.first(len(right)), right, right)
        solution = _maximise(self.main, needs / unit, deadline)
        p = np.reshape(solution.col_value, needs.shape) * cost_unit
        return Responses(p, -np.reshape(solution.row_dual, costs.shape) * unit, rays, violations)


def _maximise(program: Any, gains: Floats, deadline: Deadline) -> Any:
    program.changeColsCost(gains.size, highs.first(gains.size), -gains.ravel())
    status = highs.run(program, deadline)
    if status == "infeasible":
        raise Undecided(NO_MULTIPLIER)
    if status == "unbounded":
        raise Undecided("the LP solver ran into numerical trouble")
    return program.getSolution()
