"""An upper bound from a recourse decision that is affine in the scenario (Ben-Tal et al., 2004).

The rule is feasible on the whole of the support's linear rows, and its greatest cost there bounds
the risk under any set. Multipliers `G[m]` show that each recourse row m has a non-negative slack,
and the last row of `G` does the same for the cost. Times the recourse's multipliers, they are the
products of one leaf of the usual proof.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from flint import fmpq

from reformulate.backends import highs
from reformulate.cutting.float_problem import FloatProblem
from reformulate.deadline import Deadline
from reformulate.proofs.forms import PairCones
from reformulate.proofs.recourse_proofs import dot, is_decision
from reformulate.proofs.steps import GroupSteps, Leaf
from reformulate.proofs.upper import CellProof, Majorant
from reformulate.rational.arrays import Floats, fast, floats, identity, zeros
from reformulate.rational.sparse import SparsePolyhedron, Vector, dense, sparse, sparse_rows

# An LP with more multipliers takes longer than branch and bound does to beat it.
MOST_MULTIPLIERS = 300_000


def prove_by_rule(model: FloatProblem, x: Floats, deadline: Deadline) -> Majorant | None:
    """With the best decision whose integers are those of `x`. None if there is no such rule.

    It needs certain costs, and one cell that all groups share.
    """
    problem, tables = model.problem, model.tables
    if model.has_uncertain_costs or len(tables.cells) > 1 or tables.cells[0].moves_with_sample:
        return None
    if len(model.h0) * (len(tables.cells[0].inequalities) + tables.width) > MOST_MULTIPLIERS:
        return None
    program = _RuleProgram(model, x, deadline)
    if (solution := program.solve(deadline)) is None:
        return None
    n, first = len(x), problem.first_stage
    shared = dense({j: v for j, v in solution.items() if j <= n}, n + 1)
    decision, cost = shared[:n], shared[n]
    if not is_decision(problem, decision):
        return None
    cones, pieces = PairCones.of(problem, 0, 0), []
    on_rows, on_cost = program.products(solution, cones.order - 1)
    for slope in fast(problem.risk.slopes):
        products = {pair: slope * v for pair, v in (on_rows | on_cost).items()}
        pieces.append(GroupSteps({cones.pairs.whole.name: Leaf(products)} if slope else {}, {}))
    feasibility = GroupSteps({cones.rays.whole.name: Leaf(on_rows)}, {})
    # With theta at the greatest cost, no piece exceeds its intercept.
    level = max(problem.risk.intercepts)
    value = first.constant + dot(first.c, decision) + cost + level
    levels, cells = np.full(len(model.weights), level), (CellProof(feasibility, tuple(pieces)),)
    return Majorant(value, decision, cost, zeros(tables.size), levels, cells)


class _RuleProgram:
    """Its variables are `x`, the greatest cost, the rule `y = Y (point, 1)`, and the multipliers.

    For each recourse row and then the cost, the slack equals the multipliers times the cell's rows,
    coefficient by coefficient. Those rows are its inequalities, the signs, 1, and its equalities.
    """

    def __init__(self, model: FloatProblem, x: Floats, deadline: Deadline) -> None:
        problem, tables, self.model = model.problem, model.tables, model
        first, recourse, cell = problem.first_stage, problem.recourse, tables.cells[0]
        n, width, K = len(x), tables.width + 1, tables.K
        signs = identity(width)[np.append(tables.nonnegative, True)]
        signed = np.vstack([tables.at_group(cell.inequalities, 0), signs])
        walls = np.vstack([signed, tables.at_group(cell.equalities, 0)])
        by_coordinate, self._walls, self._signed = sparse_rows(walls.T), len(walls), len(signed)
        self._start = start = n + 1 + len(recourse.q) * width

        rows, right = sparse_rows(first.A), fast(first.b).tolist()
        whole = np.flatnonzero(first.integer).tolist()
        rows += [{j: fmpq(1)} for j in whole]
        right += [fmpq(round(x[j])) for j in whole]
        uses = [*sparse_rows(recourse.W), sparse(-recourse.q)]
        needs = sparse_rows(
            np.column_stack([recourse.T0, zeros(len(uses) - 1, width - K - 1), recourse.h0])
        )
        on_x: dict[tuple[int, int], Vector] = {(len(uses) - 1, width - 1): {n: fmpq(1)}}
        on_x |= {(m, width - 1): row for m, row in enumerate(sparse_rows(-recourse.H))}
        for j, matrix in recourse.Tx.items():
            for m, row in enumerate(sparse_rows(-matrix)):
                for k, value in row.items():
                    on_x.setdefault((m, k), {})[j] = value
        is_equality = [*recourse.equality.tolist(), False]
        for m, (used, needed) in enumerate(zip(uses, [*needs, {}], strict=True)):
            deadline.check()
            for k, column in enumerate(by_coordinate):
                row = {n + 1 + j * width + k: v for j, v in used.items()} | on_x.get((m, k), {})
                for r, value in column.items():
                    if r >= len(signed) or not is_equality[m]:
                        row[start + m * len(walls) + r] = -value
                rows.append(row)
                right.append(needed.get(k, fmpq()))
        equality = np.append(first.equality, np.ones(len(rows) - len(first.b), bool))
        nonnegative = np.append(
            np.zeros(start, bool), np.tile(np.arange(len(walls)) < len(signed), len(uses))
        )
        self.feasible = SparsePolyhedron(rows, right, equality, nonnegative)

    def solve(self, deadline: Deadline) -> Vector | None:
        feasible, costs = self.feasible, np.zeros(len(self.feasible.nonnegative))
        costs[: len(self.model.c) + 1] = np.append(self.model.c, 1.0)
        lower = np.where(feasible.nonnegative, 0.0, -np.inf)
        program = highs.new_program(costs, lower, np.full(len(costs), np.inf))
        highs.set_options(program, {"presolve": "on", "solver": "ipm"})
        least = np.where(feasible.equality, feasible.right, -np.inf)
        entries = feasible.row_of, feasible.column_of, feasible.values
        highs.add_sparse_rows(program, *entries, least, feasible.right)
        if highs.attempt(program, deadline, long=True) != "optimal":
            return None
        return feasible.near(floats(program.getSolution().col_value))

    def products(self, solution: Vector, tau: int) -> tuple[dict[Any, Any], dict[Any, Any]]:
        """Those of the recourse rows and those of the cost, in the coordinates of the pairs."""
        tables, M = self.model.tables, len(self.model.h0)
        slacks = range(tables.width + M, tau)
        places = [*slacks, *np.flatnonzero(tables.nonnegative).tolist(), tau]
        found: tuple[dict[Any, Any], dict[Any, Any]] = {}, {}
        for j, value in solution.items():
            m, r = divmod(j - self._start, self._walls)
            if m >= 0 and r < self._signed and (m == M or self.model.dual.nonnegative[m]):
                found[m == M][tuple(sorted((places[r], tau if m == M else tables.width + m)))] = (
                    value
                )
        return found
