"""The recourse cost of one decision in many scenarios, in floating point.

The recourse problem is split into independent blocks. An optimal basis of one scenario is then
tried on all the others at once, so that few of them need an LP of their own.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from reformulate.backends import highs
from reformulate.deadline import NEVER
from reformulate.errors import Undecided
from reformulate.problem.standard import Recourse
from reformulate.rational.arrays import Floats, Mask, floats

# A right-hand side this small beside its own terms is rounding error.
ROUNDING = 1e-13
# A basis is tried on all scenarios only if it fits one of the next few.
PROBE = 64
LONGEST_PAUSE = 256
CHUNK_NUMBERS = 4_000_000


def scenario_costs(recourse: Recourse, x: Floats, scenarios: Floats) -> Floats:
    """`Z(x, xi)` for each row: `inf` where it is infeasible, and `-inf` where it is unbounded."""
    W, Q, q = floats(recourse.W), floats(recourse.Q), floats(recourse.q)
    T, h0, H = floats(recourse.T0), floats(recourse.h0), floats(recourse.H)
    T_size = abs(T)
    for n, matrix in recourse.Tx.items():
        term = x[n] * floats(matrix)
        T, T_size = T + term, T_size + abs(term)
    h, h_size = h0 + H @ x, abs(h0) + abs(H) @ abs(x)

    total, infeasible = np.zeros(len(scenarios)), np.zeros(len(scenarios), dtype=bool)
    for rows, columns in _blocks(W):
        step = max(1, CHUNK_NUMBERS // (len(rows) + len(columns)))
        for start in range(0, len(scenarios), step):
            part = slice(start, start + step)
            xi = scenarios[part]
            sides = _affine(xi, T[rows], h[rows], T_size[rows], h_size[rows])
            prices = _affine(xi, Q[columns], q[columns], abs(Q[columns]), abs(q[columns]))
            costs = _block_costs(W[np.ix_(rows, columns)], recourse.equality[rows], sides, prices)
            infeasible[part] |= costs == math.inf
            total[part] += np.where(costs == math.inf, 0.0, costs)
    return np.where(infeasible, math.inf, total)


def _affine(
    xi: Floats, slope: Floats, level: Floats, slope_size: Floats, level_size: Floats
) -> Floats:
    values = xi @ slope.T + level
    return np.where(abs(values) > ROUNDING * (abs(xi) @ slope_size.T + level_size), values, 0.0)


def _blocks(W: Floats) -> list[tuple[Any, Any]]:
    count, links = len(W), np.nonzero(W)
    order = count + W.shape[1]
    graph = sparse.coo_array((np.ones(len(links[0])), (links[0], count + links[1])), (order, order))
    blocks, labels = connected_components(graph, directed=False)
    return [
        (np.flatnonzero(labels[:count] == block), np.flatnonzero(labels[count:] == block))
        for block in range(blocks)
    ]


def _block_costs(W: Floats, equality: Mask, sides: Floats, prices: Floats) -> Floats:
    """`min {prices[i] @ y : W y >= sides[i]}` for each `i`."""
    if not W.shape[1]:
        return np.where(np.where(equality, sides != 0, sides > 0).any(axis=1), math.inf, 0.0)
    if not W.shape[0]:
        return np.where(prices.any(axis=1), -math.inf, 0.0)
    # The solver's tolerances are absolute, so the data's units are taken out.
    rows = abs(W).max(axis=1)
    columns = abs(W / rows[:, None]).max(axis=0)
    W, sides, prices = W / rows[:, None] / columns, sides / rows, prices / columns
    side_unit, price_unit = _unit(sides), _unit(prices)
    block = _Block(W, equality, sides / side_unit, prices / price_unit)
    return block.costs() * side_unit * price_unit


def _unit(values: Floats) -> float:
    """Near the small entries, so that a huge capacity or penalty does not drown them."""
    present = abs(values[values != 0])
    if not len(present):
        return 1.0
    return float(2.0 ** round(math.log2(np.quantile(present, 0.1, method="lower"))))


class _Block:
    def __init__(self, W: Floats, equality: Mask, sides: Floats, prices: Floats) -> None:
        self.W, self.equality, self.sides, self.prices = W, equality, sides, prices
        free, unlimited = np.full(W.shape[1], math.inf), np.full(len(W), math.inf)
        self.program = highs.new_program(prices[0], -free, free)
        highs.add_rows(self.program, W, np.arange(W.shape[1]), -unlimited, unlimited)
        self.varying_prices = bool((prices != prices[0]).any())

    def costs(self) -> Floats:
        costs, waiting = np.zeros(len(self.sides)), np.arange(len(self.sides))
        pause = skipped = 0
        while len(waiting):
            scenario, waiting = waiting[0], waiting[1:]
            costs[scenario] = self._solve(scenario)
            skipped += 1
            if skipped <= pause or math.isinf(costs[scenario]) or not len(waiting):
                continue
            basis, skipped = self._basis(), 0
            if basis is None or not self._try(basis, waiting[:PROBE])[0].any():
                pause = min(LONGEST_PAUSE, 2 * pause + 1)
                continue
            fits, values = self._try(basis, waiting)
            costs[waiting[fits]], waiting, pause = values[fits], waiting[~fits], 0
        return costs

    def _solve(self, scenario: int) -> float:
        program, side, price = self.program, self.sides[scenario], self.prices[scenario]
        upper = np.where(self.equality, side, math.inf)
        answer = program.changeRowsBounds(len(side), highs.first(len(side)), side, upper)
        if answer.name == "kError":
            raise Undecided("the data's magnitudes are beyond the range of the LP solver")
        if self.varying_prices:
            program.changeColsCost(len(price), highs.first(len(price)), price)
        status = highs.run(program, NEVER)
        if status == "optimal":
            return float(program.getObjectiveValue())
        return {"infeasible": math.inf, "unbounded": -math.inf}[status]

    def _basis(self) -> tuple[Any, Any, Floats] | None:
        """The tight rows, the basic columns, and the inverse of the matrix that they pick."""
        basis = self.program.getBasis()
        tight = np.flatnonzero([status.name != "kBasic" for status in basis.row_status])
        basic = np.flatnonzero([status.name == "kBasic" for status in basis.col_status])
        try:
            return tight, basic, floats(np.linalg.inv(self.W[np.ix_(tight, basic)]))
        except np.linalg.LinAlgError:
            return None

    def _try(self, basis: tuple[Any, Any, Floats], scenarios: Any) -> tuple[Any, Floats]:
        """Where the basis meets every optimality condition, and the cost that it gives."""
        (tight, basic, inverse), W = basis, self.W
        sides = self.sides[scenarios]
        prices = self.prices[scenarios] if self.varying_prices else self.prices[:1]
        y, p = sides[:, tight] @ inverse.T, prices[:, basic] @ inverse
        slack, room = y @ W[:, basic].T - sides, highs.TOLERANCE + ROUNDING * abs(sides)
        two_sided = self.equality.copy()
        two_sided[tight] = True
        primal = (np.where(two_sided, -abs(slack), slack) >= -room).all(axis=1)
        balanced = abs(p @ W[tight] - prices) <= highs.TOLERANCE + ROUNDING * abs(prices)
        dual = balanced.all(axis=1) & ((p >= -highs.TOLERANCE) | self.equality[tight]).all(axis=1)
        return primal & dual, (prices[:, basic] * y).sum(axis=1)
