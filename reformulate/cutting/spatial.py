"""Global pricing by best-first branch and bound, over the scenario's marginal costs.

Where a cell has rows in several entries and nothing prices the scenario, the worst case is at a
vertex, and the tree fixes entries of the scenario first. A tree that is cut short is still a proof.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reformulate.cutting.node_program import NodeProgram, Relaxed
from reformulate.cutting.polyhedron import Polyhedron
from reformulate.cutting.separable_cells import ENDLESS, ends_of
from reformulate.deadline import Deadline
from reformulate.errors import Undecided
from reformulate.proofs import trees
from reformulate.proofs.separable import Box
from reformulate.proofs.trees import PricingProblem, PricingTree
from reformulate.rational.arrays import Floats, exact, fraction, identity, to_fmpq
from reformulate.rational.rounding import decimals
from reformulate.rational.sparse import ASTRAY, SparsePolyhedron, Vector, dense, sparse

# Nodes whose children are bounded together, which shares the work outside the LP solver.
BATCH = 16
# A split has so many significant digits, and the most scenarios that a tree hands back.
DIGITS, MOST_SCENARIOS = 10, 40
# A split lies this far from the LP's solution towards the middle. At 0 the optimal vertex is cut
# off exactly, but elsewhere the parts are lopsided, and the trees four times as large.
CENTRING = 0.4


@dataclass(eq=False, slots=True)
class _Node:
    """`box` is None until an entry is fixed. `decision` is sparse, in floats until it is proved."""

    ranges: Floats
    box: Box | None = None
    seen: frozenset[int] = frozenset()
    off: int = 0
    bound: float = np.inf
    decision: Any = None
    multipliers: tuple[Any, ...] = ()
    branch: trees.Split | trees.Knots | None = None
    children: Sequence[_Node] = field(default=())


class SpatialSearch:
    """`found` is a value that some pair attains, and `scenarios` beat what was known before.

    Values leave out the constant of the priced moments, as the proofs do.
    """

    def __init__(self, problem: PricingProblem, programs: Callable[[bool], NodeProgram]) -> None:
        self.problem, self._programs = problem, programs
        self.found, self.size = -np.inf, 0
        self.scenarios: list[Floats] = []
        self._root = _Node(ends_of(problem.ranges, np.inf))
        self._waiting: list[tuple[float, int, _Node]] = []
        self._order, self._stuck = itertools.count(), -np.inf
        is_priced = any(problem.priced.linear.values()) or any(problem.priced.curvatures)
        self._fixes_entries = bool(
            problem.cell.rows
            and problem.has_best_vertex
            and problem.slope
            and (not is_priced or np.isinf(self._root.ranges).any())
        )

    @property
    def bound(self) -> float:
        """No leaf's is greater."""
        return max(self._stuck, -self._waiting[0][0] if self._waiting else -np.inf, self.found)

    def is_open(self, tolerance: float) -> bool:
        return not self.size or bool(
            self._waiting and -self._waiting[0][0] > self.found + tolerance
        )

    def step(self, tolerance: float, deadline: Deadline) -> None:
        """Branch on the leaves with the highest bounds. The deadline leaves the tree as it was."""
        if not self.size:
            self._relax([self._root], tolerance, deadline)
            self._admit([self._root])
            return
        parents: list[tuple[float, int, _Node]] = []
        while self.is_open(tolerance) and len(parents) < min(BATCH, 1 + self.size // 8):
            parents.append(heapq.heappop(self._waiting))
        families = [list(self._children(parent)) for _, _, parent in parents]
        children = [child for family in families for child in family]
        try:
            self._relax(children, tolerance, deadline)
        except BaseException:
            for entry in parents:
                heapq.heappush(self._waiting, entry)
            raise
        for (_, _, parent), family in zip(parents, families, strict=True):
            parent.children, parent.decision = family, None
        self._admit(children)

    def _admit(self, nodes: list[_Node]) -> None:
        self.size += len(nodes)
        for node in nodes:
            if node.branch is None:
                self._stuck = max(self._stuck, node.bound)
            else:
                # Of infinite bounds the latest goes first, to reach a scenario that explains them.
                heapq.heappush(self._waiting, (-node.bound, -next(self._order), node))

    def _children(self, node: _Node) -> Iterator[_Node]:
        assert node.branch is not None
        k, cell = node.branch.entry, self.problem.cell
        if isinstance(node.branch, trees.Split):
            for side in 1, 0:
                ranges = node.ranges.copy()
                ranges[side, k] = node.branch.value
                yield _Node(ranges, node.box, node.seen, node.off)
            return
        box, seen = node.box or self.problem.box, node.seen | {k}
        yield from (_Node(node.ranges, part, seen, node.off) for part in cell.at_knots(box, k))
        if node.off < cell.rank:
            yield _Node(node.ranges, box, seen, node.off + 1)

    def _unfixed(self, node: _Node) -> list[int]:
        if not self._fixes_entries:
            return []
        box = node.box or self.problem.box
        return [k for k, (low, high) in enumerate(box) if k not in node.seen and low != high]

    def _relax(self, nodes: list[_Node], tolerance: float, deadline: Deadline) -> None:
        """While entries are being fixed, the rows' multipliers gain too little for their cost."""
        unfixed = {node: self._unfixed(node) for node in nodes}
        exact_box = self._fixes_entries and self.problem.cell.rank == 1
        by_box = [node for node in nodes if unfixed[node] or exact_box]
        for with_rows, chosen in (False, by_box), (True, [n for n in nodes if n not in by_box]):
            if not chosen:
                continue
            program = self._programs(with_rows)
            boxes = None
            if self._fixes_entries:
                boxes = np.array([ends_of(node.box or self.problem.box) for node in chosen])
            ranges, enough = np.array([node.ranges for node in chosen]), self.found + tolerance
            relaxed = program.relax(ranges, boxes, enough, tolerance / 4, deadline)
            for n, node in enumerate(chosen):
                self._read(node, relaxed, n, program, unfixed[node], tolerance)

    def _read(
        self,
        node: _Node,
        relaxed: Relaxed,
        n: int,
        program: NodeProgram,
        unfixed: list[int],
        tolerance: float,
    ) -> None:
        decision, errors = relaxed.decisions[n], relaxed.errors[n]
        used = np.flatnonzero(decision)
        node.bound, node.decision = float(relaxed.bounds[n]), (used, decision[used])
        node.multipliers = tuple(relaxed.multipliers[n].tolist())
        if not unfixed and (node.bound < np.inf or not errors.any()):
            # An infinite value comes with a scenario in which the recourse seems infeasible.
            value = float(relaxed.attained[n])
            if value > self.found + tolerance / 4:
                xi = relaxed.scenarios[n] if value < np.inf else decision[: len(errors)]
                self.scenarios = [xi, *self.scenarios][:MOST_SCENARIOS]
            self.found = max(self.found, value)
        if unfixed:
            best = unfixed[int(errors[unfixed].argmax())]
            node.branch = trees.Knots(best if errors[best] > tolerance else unfixed[0])
        elif errors[k := int(errors.argmax())] > 0:
            low, high = node.ranges[:, k]
            value = float(f"{_split(relaxed.u[n, k], low, high, program, k):.{DIGITS}g}")
            if low < value < high:
                node.branch = trees.Split(k, value)

    def proof(self, deadline: Deadline) -> PricingTree | None:
        """The tree in exact numbers, or None if a leaf has no bound."""
        if self.bound == np.inf:
            return None
        nodes: list[trees.Node] = []
        decisions, waiting = list[Vector](), [self._root]
        while waiting:
            node = waiting.pop()
            if node.decision is None:
                assert node.branch is not None
                waiting += reversed(node.children)
                nodes.append(_exact_branch(node.branch))
                continue
            if not isinstance(node.decision, dict):
                deadline.check()
                node.decision = self._exact_decision(node)
                node.multipliers = tuple(map(to_fmpq, decimals(node.multipliers, DIGITS + 2)))
            nodes.append(trees.Leaf(len(decisions), node.multipliers))
            decisions.append(node.decision)
        return PricingTree(nodes, decisions)

    def _exact_decision(self, node: _Node) -> Vector:
        """Where a marginal cost has no end, the scenario's entry is held at the box's."""
        feasible, box = self.problem.fixed.feasible, node.box or self.problem.box
        point = np.zeros(len(feasible.nonnegative))
        point[node.decision[0]] = node.decision[1]
        held = {}
        for side, k in np.argwhere(np.isinf(node.ranges)).tolist():
            end = float(box[k][side])
            if abs(point[k] - end) <= ASTRAY * max(1.0, abs(end)):
                held[k] = box[k][side]
        found = feasible.near(point, held, held=True)
        if found is None:
            found = _nearest(feasible, point, held)
        return found


def _split(u: float, low: float, high: float, program: NodeProgram, k: int) -> float:
    """A piecewise linear gain is split at a kink, so that branching ends."""
    kinks = -program.gains.slopes[k]
    curvature, inside = program.curvatures[k], [v for v in kinks.tolist() if low < v < high]
    if inside and not curvature and k not in program.coupled:
        return float(min(inside, key=lambda kink: abs(kink - u)))
    if np.isinf(high - low) and curvature < 0:
        # Past the marginal cost that takes the entry to its bound, the gain is linear.
        first, last = kinks[[0, -1]] - 2 * curvature * program.cell.boxes[program.group, :, k]
        if (np.isinf(low) and u < first < high) or (np.isinf(high) and low < last < u):
            return float(first if u < first else last)
        low, high = max(low, min(first, u)), min(high, max(last, u))
    return u + CENTRING * ((low + high) / 2 - u) if high - low < np.sqrt(ENDLESS) else u


def _exact_branch(branch: trees.Split | trees.Knots) -> trees.Node:
    if isinstance(branch, trees.Split):
        return trees.Split(branch.entry, to_fmpq(fraction(branch.value)))
    return branch


def _nearest(feasible: SparsePolyhedron, point: Floats, held: Vector) -> Vector:
    """By an exact LP, for the rare point whose face floating point has misread."""
    width = len(point)
    A = np.vstack([[dense(row, width) for row in feasible.rows], identity(width)[list(held)]])
    b = exact([*feasible.exact_right, *held.values()])
    equality = np.append(feasible.equality, np.ones(len(held), bool))
    if (found := Polyhedron(A, b, equality, feasible.nonnegative).snap(point)) is None:
        raise Undecided("the decision leaves the recourse problem infeasible by a rounding error")
    return sparse(found)
