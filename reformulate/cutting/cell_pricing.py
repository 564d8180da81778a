"""Pricing for any statement of an ambiguity set.

One conic program over the bases of the recourse dual solves a whole node, and seeds the master.
Where it is not exact, the faces of each cell's pairs give the worst atoms for a point.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from reformulate.cutting.decomposition import decomposed
from reformulate.cutting.dual_bases import list_sheets
from reformulate.cutting.duals import Duals
from reformulate.cutting.face_pricing import FacePricer
from reformulate.cutting.float_problem import Pairs, Point
from reformulate.cutting.induced import Induced
from reformulate.cutting.interior import Interior
from reformulate.cutting.master import Master
from reformulate.cutting.perspective import Blocks, Perspective, PerspectiveSolution, box_rows
from reformulate.cutting.plain_pricing import PlainPricing
from reformulate.cutting.pricing import Effort, Pricing, Rounded, Seed, Trial
from reformulate.cutting.response_program import response_seed
from reformulate.cutting.responses import first_order_ball
from reformulate.cutting.vertex_pool import VertexPool
from reformulate.errors import Undecided
from reformulate.proofs.lower_weights import Constraints, Side
from reformulate.rational.arrays import Exact, Floats, Mask, floats

# The conic program may hold this share of `Effort.work` numbers.
PROGRAM_SHARE = 0.01
# Rounds of the local search for vertices, and the gain in value below which it ends.
POOL_ROUNDS, POOL_GAIN = 40, 1e-9
# The factors by which the step towards the middle of the multipliers' cone grows, and their number.
GROWTH, GROWTHS = 4.0, 24


def pricing_for(induced: Induced, effort: Effort, x: Floats) -> Pricing:
    return (PlainPricing if induced.model.is_plain else CellPricing)(induced, effort, x)


class CellPricing(Pricing):
    gap = 5e-8  # Fifty times the conic solver's residuals, which its levels inherit.

    def __init__(self, induced: Induced, effort: Effort, x: Floats) -> None:
        super().__init__(induced, effort)
        self.interior, self._x = Interior(induced.cells, self.deadline), x
        self.sizes, self._clearance = self.interior.cones.sizes, 1.0
        self.home = replace(self.interior.seed, pairs=self._answered(self.interior.seed.pairs, x))
        ball = first_order_ball(self.model.problem)
        self._ball = (
            ball if ball and ball.norm == 1 and not self.model.problem.uncertainty.region else None
        )
        self._pool: VertexPool | None = None
        self.is_global = induced.is_global
        if self._ball is None:
            self._choose_bases()

    def _choose_bases(self) -> None:
        """All of them if their program fits, and else those that a local search finds."""
        model, frames = self.model, self.interior.frames
        curved = max(frame.curved.sum() + 1 for frame in frames)
        if model.has_uncertain_costs:
            curved = model.tables.K + 1
        width, norms = model.tables.width, max(len(frame.norms) for frame in frames)
        numbers = curved**4 / 4 + 8 * width * (1 + norms * width) + len(model.c)
        count = len(model.weights) * len(frames) * int(np.count_nonzero(model.slopes))
        room = int(PROGRAM_SHARE * self.effort.work / numbers)
        limit = min(self.effort.vertices, max(4, room // count))
        self._sheets = list_sheets(model, limit, self.deadline)
        if self._sheets is None and not model.has_uncertain_costs:
            self._pool = VertexPool(self.induced, frames, self._x, max(4 * room, 8 * count))
        self.is_global &= self._sheets is not None or (self._pool is None and self._has_faces)

    def _answered(self, pairs: Pairs, x: Floats) -> Pairs:
        """The points with their best multipliers, for every piece."""
        model, xi = self.model, pairs.points[:, : self.model.tables.K]
        p = Duals(model, len(pairs), self.induced.complete).solve(x, xi, self.deadline).p
        pieces = {int(model.slopes.argmin()), int(model.slopes.argmax())}
        return Pairs.joined([replace(pairs, pieces=pairs.pieces + t, p=p) for t in pieces])

    def _blocks(self) -> list[Blocks]:
        if self._sheets is None:
            return self._pool.blocks() if self._pool else []
        model, count = self.model, len(self._sheets)
        members = [
            (group, piece, sheet)
            for group in range(len(model.weights))
            for piece, slope in enumerate(model.slopes)
            for sheet in range(count if slope or model.has_uncertain_costs else 1)
        ]
        groups, pieces, sheets = np.array(members).T
        return [Blocks(f, groups, pieces, self._sheets[sheets]) for f in self.interior.frames]

    def seed(self, master: Master, sides: Sequence[Side]) -> Seed | None:
        if self._ball is not None:
            rows = _constraints(master, sides, np.inf)
            if (found := response_seed(self.induced, self._ball, *rows)) is not None:
                return found
            self._ball = None
            self._choose_bases()
        blocks = self._blocks()
        if (solved := self._solve(blocks, master, sides) if blocks else None) is None:
            return None
        gain = np.inf
        for _ in range(POOL_ROUNDS if self._pool and solved.optimum.status == "optimal" else 0):
            explore = gain > POOL_GAIN * abs(solved.optimum.value)
            if master.deadline.passed:
                break
            if not (self._pool and self._pool.grow(blocks, solved, explore=explore)):
                break
            more = self._blocks()
            again = self._solve(more, master, sides)
            if again is None or again.optimum.status != "optimal":
                blocks, solved = (blocks, solved) if again is None else (more, again)
                break
            blocks, solved, gain = more, again, again.optimum.value - solved.optimum.value
        value = solved.optimum.value
        seed = decomposed(self.interior.cones, blocks, solved)
        if solved.optimum.status != "optimal":
            return seed
        return replace(
            seed, trial=Trial(solved.point, solved.levels, value, self._pool is None, True)
        )

    def _solve(
        self, blocks: list[Blocks], master: Master, sides: Sequence[Side]
    ) -> PerspectiveSolution | None:
        """Within the master's box only if need be: wide walls spoil an interior-point method."""
        model, n = self.model, len(self.model.c)
        for box in (np.inf, master.box):
            program, (lower, upper) = (
                Perspective(self.interior.cones, blocks),
                master.limits(box, sides),
            )
            program.require(*_constraints(master, sides, box))
            try:
                optimum = program.builder.solve(self.deadline)
            except Undecided:
                self.deadline.check()
                continue
            if optimum.status != "unbounded":
                solved = program.read(optimum)
                x = np.clip(solved.point.x, lower[:n], upper[:n])
                theta = solved.point.theta if model.theta_is_free else 0.0
                return replace(solved, point=replace(solved.point, x=x, theta=theta))
        return None

    @cached_property
    def _pricers(self) -> list[FacePricer]:
        return [FacePricer(self.induced, cell, self.effort) for cell in self.induced.cells]

    @property
    def _has_faces(self) -> bool:
        return all(pricer.is_global for pricer in self._pricers)

    @property
    def obstacle(self) -> str | None:
        if self._pool is not None:
            return "the search for vertices of the dual polyhedron found no better one"
        if any(cell.norms for cell in self.induced.cells) and not self._has_faces:
            return (
                "with a 2-norm in the support or the set, a problem of this size is solved by a "
                "semidefinite relaxation, which is not exact here"
            )
        return None

    def made_finite(self, point: Point, master: Master) -> Point | None:
        cones, (direction, _) = self.interior.cones, self.interior.direction
        master.add_cuts(cones.separating(point.y))
        for pricer in self._pricers:
            cuts, far = pricer.growth(point)
            master.add_cuts(cuts)
            master.add_pairs(far, [point])
        # Multipliers near the edge of their cone give very far pairs, so keep away at first.
        self._clearance = max(self._clearance / 10, self.gap / 100)
        for step in self._clearance * master.unit * GROWTH ** np.arange(GROWTHS):
            moved = replace(point, y=point.y + step * direction)
            if cones.contain(moved.y) and all(p.is_finite(moved) for p in self._pricers):
                return moved
            if not direction.any():
                break
        return None

    def worst(self, point: Point, known: Floats) -> tuple[Pairs, Floats | None]:
        pairs, floors = zip(*(pricer.worst(point, known) for pricer in self._pricers), strict=True)
        self.is_global &= self._has_faces
        return Pairs.joined(pairs), np.max(floors, axis=0) if self._has_faces else None

    def majorant(
        self, trial: Trial, x: Exact, theta: Fraction, margin: float, master: Master
    ) -> Rounded | None:
        slopes = [cut for cut in master.cuts if cut.limit and cut.limit.rule == "slope"]
        found = self.interior.rounded(x, theta, trial.point.y, trial.levels, margin, slopes)
        if found is None or trial.is_seed or not trial.is_bound:
            return None if found is None else Rounded(*found)
        y, levels = self.interior.direction
        point, levels = replace(trial.point, y=trial.point.y + margin * y), margin * levels
        tangents = {
            (pricer.cell.index, group): pricer.tangents(point, group, level + margin / 2)
            for pricer in self._pricers
            for group, level in enumerate(trial.levels + levels)
            if pricer.cell.norms
        }
        return Rounded(*found, tangents)


def _constraints(master: Master, sides: Sequence[Side], box: float) -> tuple[Floats, Mask]:
    """The first stage, the cuts that keep the recourse feasible, the branches and the box."""
    feasibility = [cut for cut in master.cuts if cut.limit and cut.limit.ray is not None]
    fixed = Constraints.of(master.model.problem, feasibility)
    rows, equality = box_rows(*master.limits(box, sides))
    end = fixed.ends[1]
    return np.vstack([floats(fixed.rows[:end]), rows]), np.append(~fixed.signed[:end], equality)
