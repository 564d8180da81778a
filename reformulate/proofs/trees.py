"""Upper bounds by branch and bound in the space of the uncertainty. They list no vertex.

Let `u = a T(x)'p` be the *marginal costs* of the scenario's entries, for a piece of slope `a`. If a
recourse decision `y` is feasible in some scenario `s`, then weak duality gives, for every pair,

    a (T(x) xi + h(x))'p <= a (Q xi + q)'y + (xi - s)'u.

On a box of marginal costs the right side, plus the priced moments, is greatest at ends of the box,
entry by entry. So a leaf is such a decision, with multipliers for the cell's rows.
verify/checker/trees.py has the whole argument.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias, assert_never

import numpy as np
from flint import fmpq

from reformulate.deadline import Deadline
from reformulate.problem.standard import Problem
from reformulate.proofs.recourse_proofs import dot
from reformulate.proofs.separable import Box, PricedMoments, SeparableCell
from reformulate.proofs.tables import Tables
from reformulate.rational.arrays import Exact, fast, fraction, to_fmpq
from reformulate.rational.sparse import SparsePolyhedron, Vector, sparse, sparse_rows

_NOTHING = fmpq()


class Split(NamedTuple):
    """The marginal cost of an entry is at most `value`, or at least that."""

    entry: int
    value: Any


class Knots(NamedTuple):
    """An entry is at one of its knots, or is one of the few that are off theirs at a vertex."""

    entry: int


class Leaf(NamedTuple):
    decision: int
    multipliers: tuple[Any, ...]


Node: TypeAlias = Split | Knots | Leaf


@dataclass(frozen=True, eq=False)
class PricingTree:
    """`nodes` are in preorder, and each of the `decisions` is a vector `(s, y)`."""

    nodes: Sequence[Node]
    decisions: Sequence[Vector]

    def to_json(self) -> dict[str, Any]:
        nodes = list(map(_node_to_json, self.nodes))
        return {"decisions": list(map(vector_to_json, self.decisions)), "nodes": nodes}

    def __reduce__(self) -> tuple[Any, ...]:
        return WrittenTree, (json.dumps(self.to_json(), separators=(",", ":")),)


@dataclass(frozen=True)
class WrittenTree:
    """A proved tree from another process. As text it travels ten times as fast."""

    text: str

    def to_json(self) -> Any:
        return json.loads(self.text)


def vector_to_json(vector: Vector) -> dict[str, Any]:
    return {"at": list(vector), "values": list(map(str, vector.values()))}


def _node_to_json(node: Node) -> list[Any]:
    match node:
        case Split(entry, value):
            return ["split", entry, str(value)]
        case Knots(entry):
            return ["knots", entry]
        case Leaf(decision, multipliers):
            return ["leaf", decision, *map(str, multipliers)]
        case _:
            assert_never(node)


@dataclass(frozen=True, eq=False)
class TreeProof:
    """`cells[c][t][i]` is the index of the tree for a cell, a piece and a group.

    `responses[0][k]` and `responses[1][k]` follow a unit move of entry k down and up, where any
    decision can. Their costs bound that entry's marginal cost.
    """

    value: Fraction
    x: Exact
    theta: Fraction
    multipliers: Exact
    responses: Sequence[Sequence[Vector | None]]
    trees: Sequence[PricingTree | WrittenTree]
    cells: Sequence[Sequence[Sequence[int]]]
    # The trees are on the cells of `outer_set`.
    is_outer: bool = False


class FixedDecision:
    """The recourse problem at `x`. `feasible` holds each `(s, y)`, `moves` its directions."""

    def __init__(self, problem: Problem, x: Exact) -> None:
        recourse, self.K = problem.recourse, problem.uncertainty.size
        rows = [
            needs | {self.K + j: -v for j, v in uses.items()}
            for needs, uses in zip(sparse_rows(recourse.T(x)), sparse_rows(recourse.W), strict=True)
        ]
        free = np.zeros(self.K + len(recourse.q), bool)
        right = fast(-recourse.h(x)).tolist()
        self.feasible = SparsePolyhedron(rows, right, recourse.equality, free)
        self.moves = self.feasible.moved([_NOTHING] * len(rows))
        self._q = {self.K + j: v for j, v in sparse(recourse.q).items()}
        self._Q = {self.K + j: row for j, row in enumerate(sparse_rows(recourse.Q)) if row}

    def cost(self, decision: Vector) -> tuple[Any, Vector]:
        """The constant and the gradient of `(Q xi + q)'y`."""
        q, constant, gradient = self._q, _NOTHING, Vector()
        for j, entry in decision.items():
            if j in q:
                constant += q[j] * entry
        for j in self._Q.keys() & decision.keys():
            for k, value in self._Q[j].items():
                gradient[k] = gradient.get(k, _NOTHING) + value * decision[j]
        return constant, gradient


class PricingProblem:
    """The greatest of `slope * Z + y'F` on one group's cell. `ranges` hold every `u`."""

    def __init__(
        self,
        fixed: FixedDecision,
        cell: SeparableCell,
        priced: PricedMoments,
        slope: Fraction,
        responses: Sequence[Sequence[Vector | None]],
    ) -> None:
        assert cell.box is not None
        self.fixed, self.cell, self.priced, self.box = fixed, cell, priced, cell.box
        self.slope, self._lines = to_fmpq(slope), cell.lines(priced.linear)
        self._peaks: dict[tuple[int, int, int], tuple[Any, ...]] = {}
        self.ranges = [
            (self._range(down, -1), self._range(up, 1)) for down, up in zip(*responses, strict=True)
        ]
        ends = (end for interval in self.box for end in interval)
        self.has_best_vertex = min(priced.curvatures) >= 0 and all(e is not None for e in ends)

    def _range(self, response: Vector | None, sign: int) -> Any:
        if response is None or not self.slope:
            return None if self.slope else _NOTHING
        cost, gradient = self.fixed.cost(response)
        for k, rate in gradient.items():
            if (end := self.box[k][rate > 0] if rate else _NOTHING) is None:
                return None
            cost += rate * end
        return sign * self.slope * cost

    def bound(self, tree: PricingTree, deadline: Deadline) -> Any:
        """What the tree proves, less the moments' constant; None if it proves nothing.

        Its decisions must be members of `fixed.feasible`, as those from `near` are.
        """
        if any(self.priced.linear.get(w, _NOTHING) > 0 for w in self.cell.owners):
            return None
        if any(None not in pair and pair[0] > pair[1] for pair in self.ranges):
            return None
        costs = list(map(self.fixed.cost, tree.decisions))
        # Each has the marginal costs, the scenarios, the entries branched on, and how many are off.
        waiting, bounds = [(self.ranges, self.box, frozenset[int](), 0)], []
        for node in tree.nodes:
            ranges, box, seen, off = waiting.pop()
            if isinstance(node, Split):
                k, (low, high) = node.entry, ranges[node.entry]
                for half in (node.value, high), (low, node.value):
                    waiting.append(([*ranges[:k], half, *ranges[k + 1 :]], box, seen, off))
            elif isinstance(node, Knots):
                assert self.has_best_vertex and node.entry not in seen
                seen |= {node.entry}
                parts = [(ranges, part, seen, off) for part in self.cell.at_knots(box, node.entry)]
                parts += [(ranges, box, seen, off + 1)] * (off < self.cell.rank)
                waiting += reversed(parts)
            else:
                deadline.check()
                decision = tree.decisions[node.decision]
                bound = self._leaf(ranges, box, decision, *costs[node.decision], node.multipliers)
                if bound is None:
                    return None
                bounds.append(bound)
        assert not waiting
        self._peaks.clear()
        return max(bounds, default=None)

    def _leaf(
        self, ranges: Box, box: Box, decision: Vector, cost: Any, rates: Vector, prices: Any
    ) -> Any:
        cell, lines, total = self.cell, self._lines, self.slope * cost
        if rates or any(prices):
            linear = dict(self.priced.linear)
            for k, rate in rates.items():
                linear[k] = linear.get(k, _NOTHING) + self.slope * rate
            for price, row in zip(prices, cell.rows, strict=True):
                assert price >= 0
                total += price * row.constant
                for j, value in row.coefficients.items() if price else ():
                    linear[j] = linear.get(j, _NOTHING) + price * value
            lines = cell.lines(linear)
        for k, ((low, high), (left, right)) in enumerate(zip(ranges, box, strict=True)):
            scenario, best = decision.get(k, _NOTHING), None
            # Where a marginal cost has no end, its term must not grow that way.
            if high is None and (right is None or scenario < right):
                return None
            if low is None and (left is None or scenario > left):
                return None
            for end in [end for end in (low, high) if end is not None] or [_NOTHING]:
                if lines is self._lines and (key := (k, id(end), id(box[k]))) in self._peaks:
                    peak = self._peaks[key][0]
                else:
                    peak = cell.maximum(k, lines[k], end, self.priced.curvatures[k], box[k])
                    if lines is self._lines:
                        # Leaves share their ends, and hashing a fraction costs more than this
                        # maximum. Keeping the objects keeps their identities apart.
                        self._peaks[key] = peak, end, box[k]
                if peak is None:
                    return None
                peak -= scenario * end
                best = peak if best is None or peak > best else best
            total += best
        return total


def tree_value(
    problem: Problem, x: Exact, theta: Fraction, y: Exact, peaks: Sequence[Sequence[Any]]
) -> Fraction:
    """The bound, where `peaks[t][i]` is at least `a_t Z + y'F` on all cells of group i."""
    first, tables, risk = problem.first_stage, Tables.of(problem), problem.risk
    offsets = [to_fmpq(b - a * theta) for a, b in zip(risk.slopes, risk.intercepts, strict=True)]
    levels = [
        fraction(max(peak + offset for peak, offset in zip(own, offsets, strict=True)))
        for own in zip(*peaks, strict=True)
    ]
    shared = first.constant + dot(first.c, x) + theta + dot(tables.g, y)
    return shared + dot(tables.weights, levels)
