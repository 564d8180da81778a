"""The trees that bound the cost of one decision: one for each cell, piece and group."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from reformulate.cutting.node_program import NodeProgram
from reformulate.cutting.recourse_program import RecourseProgram
from reformulate.cutting.separable_cells import SeparableCells
from reformulate.cutting.spatial import SpatialSearch
from reformulate.deadline import NEVER, Deadline
from reformulate.proofs.dual_cones import in_dual_cones
from reformulate.proofs.recourse_proofs import is_decision
from reformulate.proofs.separable import PricedMoments
from reformulate.proofs.trees import (
    FixedDecision,
    PricingProblem,
    PricingTree,
    TreeProof,
    tree_value,
)
from reformulate.rational.arrays import Exact, Floats, floats
from reformulate.rational.sparse import Vector

# A first guess at the time to prove a node, by the problem's size. Enough nodes then measure it.
SECONDS_AN_ENTRY, TIMED_NODES = 1e-6, 30
# What a node costs that was proved before, and a margin: a proof that is late is worth nothing.
PROVING_AGAIN, CAUTION = 0.4, 1.25
# The trees of one proof hold about so many numbers at most, well within a certificate's limits.
MOST_NUMBERS = 8_000_000


class Orders(NamedTuple):
    """How far trees grow, and which of them are then proved."""

    tolerance: float
    most_nodes: int
    proves_closed: bool
    proves_open: bool


class Place(NamedTuple):
    cell: int
    piece: int
    group: int


@dataclass(frozen=True, eq=False)
class Grown:
    """`bound` is what `tree` proves. `found`, `scenarios` and `size` are as in `SpatialSearch`.

    One that `is_final` is proved, and will not grow unless it `is_cramped` and gets more nodes.
    """

    tree: PricingTree | None
    bound: Any
    found: float
    scenarios: list[Floats]
    size: int
    is_final: bool
    is_cramped: bool


class Forest:
    """Groups whose cells and prices differ only in a constant share the tree of the first."""

    def __init__(self, cells: list[SeparableCells], x: Exact, theta: Fraction, y: Exact) -> None:
        self.cells, self.model, self.x, self.theta, self.y = cells, cells[0].model, x, theta, y
        self.fixed = FixedDecision(self.model.problem, x)
        self._priced = [cell.priced(floats(y)) for cell in cells]
        self._programs: dict[tuple[int, int, bool], tuple[NodeProgram, int]] = {}
        self._searches: dict[Place, SpatialSearch] = {}
        self._proved_sizes: dict[Place, int] = {}
        self._seconds_a_node = SECONDS_AN_ENTRY * (len(self.model.h0) + 10 * self.model.tables.K)
        tables, count = self.model.tables, len(self.model.weights)
        self._moments = [
            [PricedMoments.of(tables, cell.index, y, group) for group in range(count)]
            for cell in cells
        ]
        self.leaders = []
        for cell, moments in zip(cells, self._moments, strict=True):
            alike = not cell.table.moves_with_sample and all(
                each.linear == moments[0].linear for each in moments
            )
            leaders = np.zeros(count, int)
            for twins in [] if alike else tables.twins:
                leaders[twins] = twins[0]
            self.leaders.append(leaders)
        self.places = [
            Place(cell, piece, group)
            for cell, leaders in enumerate(self.leaders)
            for group in np.unique(leaders).tolist()
            for piece in range(len(self.model.slopes))
        ]

    def most_nodes(self, grown: Mapping[Place, Grown]) -> int:
        """For each tree that is not closed: an equal share of what the closed ones have left."""
        closed = [each.size for each in grown.values() if each.is_final and not each.is_cramped]
        left = MOST_NUMBERS // (2 * self.model.tables.K + 10) - sum(closed)
        return left // max(1, len(self.places) - len(closed))

    def targets(self, levels: Floats) -> dict[Place, float]:
        """For each tree, the bound that keeps all of its groups within these levels."""
        offsets = self.model.intercepts - self.model.slopes * float(self.theta)
        least = np.full((len(self.cells), len(levels)), np.inf)
        for own, leaders, priced in zip(least, self.leaders, self._priced, strict=True):
            np.minimum.at(own, leaders, levels - priced[2])
        return {p: least[p.cell, p.group] - offsets[p.piece] for p in self.places}

    @cached_property
    def responses(self) -> list[list[Vector | None]]:
        """The cheapest for a unit move of each entry down, and up."""
        model, K = self.model, self.model.tables.K
        program, T = (
            RecourseProgram(model, model.Q @ model.samples[0] + model.q),
            model.T(floats(self.x)),
        )

        def response(k: int, sign: int) -> Vector | None:
            if (solution := program.solve(sign * T[:, k], NEVER)) is None:
                return None
            move = dict.fromkeys(range(K), fmpq()) | {k: fmpq(sign)}
            point = np.append(sign * np.eye(K)[k], solution.col_value)
            return self.fixed.moves.near(point, move, held=True)

        return [[response(k, sign) for k in range(K)] for sign in (-1, 1)]

    def _program(self, place: Place, with_rows: bool) -> NodeProgram:
        key = place.cell, place.piece, with_rows
        program, group = self._programs.get(key, (None, -1))
        if program is None:
            slope = self.model.slopes[place.piece]
            program = NodeProgram(
                self.cells[place.cell], floats(self.x), slope, with_rows=with_rows
            )
        if group != place.group:
            curvatures, linear, _ = self._priced[place.cell]
            program.set_group(place.group, curvatures, linear[place.group])
        self._programs[key] = program, place.group
        return program

    def grow(
        self, place: Place, target: float, orders: Orders, seconds: float, deadline: Deadline
    ) -> Grown:
        """Go on with a tree for about so many seconds, any proof of it included."""
        if place not in self._searches:
            problem = PricingProblem(
                self.fixed,
                self.cells[place.cell].exact[place.group],
                self._moments[place.cell][place.group],
                self.model.problem.risk.slopes[place.piece],
                self.responses,
            )
            self._searches[place] = SpatialSearch(problem, partial(self._program, place))
        search, began = self._searches[place], time.monotonic()
        search.found = max(search.found, target)

        def is_open() -> bool:
            return search.is_open(orders.tolerance) and search.size < orders.most_nodes

        def to_prove() -> float:
            return search.size - (1 - PROVING_AGAIN) * self._proved_sizes.get(place, 0)

        while is_open():
            search.step(orders.tolerance, deadline)
            proving = CAUTION * self._seconds_a_node * to_prove() * orders.proves_open
            if time.monotonic() - began + proving > seconds:
                break
        tree = bound = None
        is_due = orders.proves_open if is_open() else orders.proves_closed
        if is_due:
            grown, work = time.monotonic(), to_prove()
            tree = search.proof(deadline)
            bound = tree and search.problem.bound(tree, deadline)
            self._proved_sizes[place] = search.size
            if work > TIMED_NODES:
                self._seconds_a_node = (time.monotonic() - grown) / work
        scenarios, search.scenarios = search.scenarios, []
        is_final, tree = is_due and not is_open(), None if bound is None else tree
        is_cramped = is_final and search.is_open(orders.tolerance)
        return Grown(tree, bound, search.found, scenarios, search.size, is_final, is_cramped)

    def proof(self, grown: dict[Place, Grown]) -> TreeProof | None:
        """From a proved tree for every place."""
        problem, trees = self.model.problem, [each.tree for each in grown.values() if each.tree]
        if len(trees) < len(grown) or not is_decision(problem, self.x):
            return None
        if not in_dual_cones(self.model.tables, self.y):
            return None

        def peak(piece: int, group: int) -> Any:
            return max(
                grown[Place(cell, piece, int(leaders[group]))].bound + moments[group].constant
                for cell, (leaders, moments) in enumerate(
                    zip(self.leaders, self._moments, strict=True)
                )
            )

        groups = range(len(self.model.weights))
        peaks = [[peak(piece, i) for i in groups] for piece in range(len(self.model.slopes))]
        numbers = {place: number for number, place in enumerate(grown)}
        cells = [
            [[numbers[Place(cell, t, i)] for i in leaders.tolist()] for t in range(len(peaks))]
            for cell, leaders in enumerate(self.leaders)
        ]
        value = tree_value(problem, self.x, self.theta, self.y, peaks)
        return TreeProof(value, self.x, self.theta, self.y, self.responses, trees, cells)
