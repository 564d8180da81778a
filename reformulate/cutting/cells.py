"""A cell of the ambiguity set in floats, and the way from floats to exact members of it."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from reformulate.backends.builder import Builder
from reformulate.cutting.float_problem import FloatProblem, Indices
from reformulate.cutting.polyhedron import Polyhedron
from reformulate.deadline import Deadline
from reformulate.entries.program import Cone
from reformulate.errors import Undecided
from reformulate.proofs.lower import Line
from reformulate.rational.arrays import ONE, ZERO, Exact, Floats, floats, zeros

# A direction of length 1 that gains less than this, relative to its gain's size, gains nothing.
NO_GAIN = 1e-8
# The shares of the way to the middle of a cell that a rounded point tries, to meet the norm rows.
PULLS = tuple(Fraction(1, 10**k) for k in range(13, 0, -1))


class CellModel:
    """Arrays of rows have an axis for the groups, and columns for `(xi, u, 1)`."""

    def __init__(self, model: FloatProblem, index: int) -> None:
        self.model, self.index, self.table = model, index, model.tables.cells[index]
        self.width = model.tables.width
        # The groups whose cells differ.
        self.groups = np.arange(len(model.weights) if self.table.moves_with_sample else 1)
        self.polyhedron = lru_cache(maxsize=None)(self._polyhedron)
        self.pairs = lru_cache(maxsize=None)(self._pairs)

    def _by_group(self, rows: Exact) -> Floats:
        matrix, ends = floats(rows), self.model.ends
        slopes = np.broadcast_to(matrix[:, : self.width], (len(ends), len(rows), self.width))
        return np.concatenate([slopes, (ends @ matrix[:, self.width :].T)[..., None]], axis=-1)

    @cached_property
    def inequalities(self) -> Floats:
        """The cell's own, and then the signs of the scenario."""
        tables = self.model.tables
        signs = np.eye(self.width, tables.last + 1, dtype=int)[tables.nonnegative]
        return self._by_group(np.vstack([self.table.inequalities, signs]))

    @cached_property
    def equalities(self) -> Floats:
        return self._by_group(self.table.equalities)

    @cached_property
    def norms(self) -> list[Floats]:
        """Each takes a point of the cell into the second-order cone."""
        return [
            self._by_group(norm.rows) * np.sqrt(floats([ONE, *norm.weights]))[:, None]
            for norm in self.table.norms
        ]

    def _polyhedron(self, group: int) -> Polyhedron:
        """The cell without its norm rows."""
        if group and not self.table.moves_with_sample:
            return self.polyhedron(0)
        table, tables = self.table, self.model.tables
        rows = tables.at_group(np.vstack([table.inequalities, table.equalities]), group)
        if group:
            return self.polyhedron(0).moved(rows[:, -1])
        equality = np.arange(len(rows)) >= len(table.inequalities)
        return Polyhedron(-rows[:, :-1], rows[:, -1], equality, tables.nonnegative)

    def _pairs(self, group: int) -> Polyhedron:
        """Its points, each with the dual feasible multipliers there."""
        if group and not self.table.moves_with_sample:
            return self.pairs(0)
        points, dual, Q = self.polyhedron(group), self.model.dual, self.model.problem.recourse.Q
        if group:
            return self.pairs(0).moved(np.concatenate([points.b, dual.b]))
        costs = np.hstack([-Q, zeros(len(Q), self.width - Q.shape[1])])
        return Polyhedron(
            np.block([[points.A, zeros(len(points.b), len(dual.nonnegative))], [costs, dual.A]]),
            np.concatenate([points.b, dual.b]),
            np.concatenate([points.equality, dual.equality]),
            np.concatenate([points.nonnegative, dual.nonnegative]),
        )

    def _meets_norms(self, point: Exact, group: int, *, direction: bool = False) -> bool:
        if not self.table.norms:
            return True
        extended = self.model.tables.extended(point, group, direction=direction)
        return all(norm.holds(extended) for norm in self.table.norms)

    def anchor(self, group: int) -> Exact:
        """The point whose entries a rounded one takes where it is all but equal to it."""
        return np.append(self.model.exact_samples[group], zeros(self.width - self.model.tables.K))

    def snap(self, point: Floats, group: int) -> Exact | None:
        """An exact point of the cell near this one."""
        polyhedron = self.polyhedron(group)
        near = polyhedron.snap(point, self.anchor(group))
        if near is None or self._meets_norms(near, group):
            return near
        middle = polyhedron.snap(self.middles[group if len(self.groups) > 1 else 0])
        pulled = (near + (middle - near) * share for share in PULLS if middle is not None)
        return next((each for each in pulled if self._meets_norms(each, group)), None)

    def snap_pair(self, point: Floats, p: Floats, group: int) -> tuple[Exact, Exact] | None:
        model = self.model
        if model.has_uncertain_costs and not self.table.norms:
            anchor = np.append(self.anchor(group), zeros(len(p)))
            z = self.pairs(group).snap(np.append(point, p), anchor)
            return None if z is None else (z[: self.width], z[self.width :])
        if (near := self.snap(point, group)) is None:
            return None
        recourse = model.problem.recourse
        multiplier = model.dual.moved(recourse.Q @ near[: model.tables.K] + recourse.q).snap(p)
        return None if multiplier is None else (near, multiplier)

    def snap_direction(self, direction: Floats) -> Exact | None:
        """An exact direction near this one, along which the cell goes on for ever."""
        cone, K = self.polyhedron(0).recession_cone, self.model.tables.K
        for share in (ZERO, *PULLS[:8]):
            # Raising `u`, which only bounds norms from above, is the way into their cones.
            raised = direction + float(share) * (np.arange(self.width) >= K)
            near = cone.snap(raised / np.abs(raised).max())
            if near is None or self._meets_norms(near, 0, direction=True):
                return near if near is not None and near.any() else None
        return None

    def line(self, group: int, start: Floats, direction: Floats) -> Line | None:
        """An exact line near a pair and a direction of pairs, each with its multiplier last."""
        width, recourse = self.width, self.model.problem.recourse
        direction = direction / np.abs(direction[:width]).max()
        base = self.snap_pair(start[:width], start[width:], group)
        if base is None:
            return None
        if not self.table.norms:
            d = self.pairs(0).recession_cone.snap(direction)
            return None if d is None else Line(group, self.index, *base, d[:width], d[width:])
        if (move := self.snap_direction(direction[:width])) is None:
            return None
        dual = self.model.dual.moved(recourse.Q @ move[: self.model.tables.K])
        rise = dual.snap(direction[width:])
        return None if rise is None else Line(group, self.index, *base, move, rise)

    @cached_property
    def middles(self) -> Floats:
        """For each of the `groups`, a point that is well within the norm rows."""
        builder, groups = Builder(), self.groups
        points = builder.variables(np.zeros((len(groups), self.width)))
        room = builder.variables(-np.ones((len(groups), 1)))
        size = 1 + np.abs(self.model.samples).max(initial=0.0)
        builder.require(Cone.NONNEGATIVE, np.full(room.shape, size), (-1, room[..., None]))
        self._require(builder, groups, points, 1.0, room)
        optimum = builder.solve(Deadline(), interior=True)
        if optimum.status != "optimal":
            raise Undecided("the support's norm constraints leave no room")
        return optimum.point[points]

    def _require(
        self, builder: Builder, groups: Indices, points: Indices, tau: float, room: Indices | None
    ) -> None:
        parts = [(Cone.NONNEGATIVE, self.inequalities), (Cone.ZERO, self.equalities)]
        for cone, every in parts + [(Cone.SECOND_ORDER, norm) for norm in self.norms]:
            rows = every[groups]
            terms = [(rows[..., :-1], points[:, None])]
            if room is not None and cone is Cone.SECOND_ORDER:
                terms.append((-np.eye(rows.shape[1], 1), room[:, None]))
            builder.require(cone, tau * rows[..., -1], *terms)

    def escapes(self, gains: Floats, deadline: Deadline) -> Floats:
        """For each gain on the scenario, a direction of the cell along which it rises, or 0."""
        builder, padded = Builder(), self._padded(gains)
        directions = builder.variables(-padded)
        for sign in (1, -1):
            builder.require(Cone.NONNEGATIVE, np.ones(padded.shape), (sign, directions[..., None]))
        self._require(builder, np.zeros(len(gains), int), directions, 0.0, None)
        found = builder.solve(deadline).point[directions]
        return floats(found * ((found * padded).sum(axis=1, keepdims=True) > NO_GAIN))

    def extremes(self, gains: Floats, deadline: Deadline) -> Floats:
        """For each of the `groups` and each gain that is bounded, where it is greatest."""
        builder = Builder()
        points = builder.variables(-np.tile(self._padded(gains), (len(self.groups), 1)))
        self._require(builder, np.repeat(self.groups, len(gains)), points, 1.0, None)
        optimum = builder.solve(deadline)
        if optimum.status != "optimal":
            raise Undecided("the worst scenario for the recourse constraints was not found")
        return optimum.point[points].reshape(len(self.groups), len(gains), self.width)

    def _padded(self, gains: Floats) -> Floats:
        sizes = np.abs(gains).max(axis=1, keepdims=True, initial=0.0)
        unit = gains / np.where(sizes > 0, sizes, 1.0)
        return np.pad(unit, ((0, 0), (0, self.width - gains.shape[1])))
