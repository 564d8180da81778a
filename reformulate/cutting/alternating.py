"""Local pricing on bounded, separable cells with certain costs, for a dual polyhedron of any size.

It alternates between the best multiplier for a scenario, which is the recourse LP, and the best
scenario for a multiplier. All groups share a pool of the multipliers that were found.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from reformulate.backends import highs
from reformulate.cutting.duals import Duals
from reformulate.cutting.float_problem import Indices, Pairs, Point
from reformulate.cutting.induced import CUTS_A_ROUND, Induced
from reformulate.cutting.interior import Interior
from reformulate.cutting.master import Master
from reformulate.cutting.polyhedron import Polyhedron
from reformulate.cutting.pricing import LOCAL, Pricing, Rounded, Seed, Trial, raised
from reformulate.cutting.recourse_program import RecourseProgram
from reformulate.cutting.repeats import distinct, first_of_each
from reformulate.cutting.separable_cells import SeparableCells
from reformulate.cutting.tolerances import FACTOR_ERROR
from reformulate.deadline import Deadline
from reformulate.entries.program import Cone
from reformulate.errors import Undecided
from reformulate.proofs.lower_terms import Cut
from reformulate.proofs.tables import Tables
from reformulate.rational.arrays import Exact, Floats, floats, zeros

# The fewest climbs from known starts in a round, those from random ones, and the steps of each.
CLIMBS, RESTARTS, STEPS = 16, 8, 6
# A second look at a point confirms its cost, with so many random starts for each known one.
SECOND_RESTARTS = 3
# With more general rows, a basis that is kept saves more pivots than its factorisation costs.
KEEP_BASES = 40
# The most multipliers in the pool, and the most numbers that a look at them for all groups takes.
POOL, POOL_WORK = 300, 500_000


def can_alternate(cells: list[SeparableCells]) -> bool:
    """Whether the best scenario is a closed form or an LP, and the master knows the cones."""
    model = cells[0].model
    return (
        not model.has_uncertain_costs
        and all(cone in (Cone.ZERO, Cone.NONNEGATIVE) for cone, _ in model.tables.cones)
        and all(cell.is_bounded and (cell.is_linear or not cell.rows.size) for cell in cells)
    )


class AlternatingPricing(Pricing):
    gap = 2e-8  # A fiftieth of the gap that counts as closed.
    is_global = False

    def __init__(self, induced: Induced, cells: list[SeparableCells], x: Floats) -> None:
        super().__init__(induced, LOCAL)
        model, self.cells = self.model, cells
        self._random, self._recourse = np.random.default_rng(0), RecourseProgram(model, model.q)
        self._scenarios = [_CellProgram(cell) if cell.rows.size else None for cell in cells]
        count, self._K = len(model.weights), model.tables.K
        self._groups = np.arange(max(count, CLIMBS)) % count
        self._bases: dict[int, Any] = {}
        self._cuts: list[Cut] = []
        self._suggested: list[tuple[int, Floats]] = []
        home, self.sizes = self._any_distribution()
        self._set_decision(x)
        p = self._multipliers(home.pairs.points, home.pairs.groups, 0)
        pieces = sorted({int(model.slopes.argmin()), int(model.slopes.argmax())})
        pairs = [replace(home.pairs, pieces=home.pairs.pieces + t, p=p) for t in pieces]
        self.home, self._pool = Seed(Pairs.joined(pairs), [*home.cuts, *self._cuts]), distinct(p)
        self._is_second_look, self._seen = False, np.zeros(0)
        self._last: dict[tuple[int, int], Floats] = {}

    def _any_distribution(self) -> tuple[Seed, Floats]:
        """The samples' own if it meets the bounds strictly, and the moments' usual sizes."""
        model, every = self.model, np.arange(len(self.model.weights))
        cell, (low, high) = self.cells[0], self.cells[0].boxes.transpose(1, 0, 2)
        points = cell.points(model.samples, every)
        pairs = Pairs.of(every, 0, 0, points, np.zeros((len(every), len(model.h0))))
        room = model.g + model.weights @ model.terms(pairs)[:, len(model.c) + 2 :]
        slack = np.einsum("grw,gw->gr", cell.rows, np.column_stack([points, np.ones(len(every))]))
        inside = (low <= model.samples).all() and (model.samples <= high).all()
        if inside and (slack > -highs.TOLERANCE).all() and (model.tables.signed & (room > 0)).all():
            return Seed(pairs, ()), np.maximum(room, np.abs(model.g))
        interior = Interior(self.induced.cells, self.deadline)
        return interior.seed, interior.cones.sizes

    def suggest(self, groups: Indices, xi: Floats, point: Point) -> None:
        self._suggested += zip(groups.tolist(), xi, strict=True)

    def cuts(self, x: Floats) -> list[Cut]:
        """Only the search itself meets the scenarios in which the recourse is infeasible."""
        return []

    def _set_decision(self, x: Floats) -> None:
        self._x, self._T, self._h, self._cuts = x, self.model.T(x), self.model.h(x), []

    def made_finite(self, point: Point, master: Master) -> Point | None:
        self._is_second_look, self._seen = np.array_equal(point.vector, self._seen), point.vector
        self._set_decision(point.x)
        found = []
        hints = self._groups[:0], self._pool[:0]
        if self._suggested:
            groups, xi = map(np.array, zip(*self._suggested, strict=True))
            hints, self._suggested = (groups, self._multipliers(xi, groups, None)), []
        for cell in self.cells:
            for piece in range(len(self.model.slopes)):
                found.append(self._climb(cell, piece, point.y, hints))
        self._found = Pairs.joined(found)
        if master.add_cuts(self._cuts, point):
            master.add_pairs(self._found, [point])
            return None
        return point

    def worst(self, point: Point, known: Floats) -> tuple[Pairs, None]:
        return self._found, None

    def _climb(
        self, cell: SeparableCells, piece: int, y: Floats, hints: tuple[Indices, Floats]
    ) -> Pairs:
        """From known multipliers, from random ones, and from some groups' `hints`."""
        slope, (curvatures, linear, _) = self.model.slopes[piece], cell.priced(y)

        def respond(groups: Indices, u: Floats) -> tuple[Floats, Floats]:
            if program := self._scenarios[cell.index]:
                gains = linear[groups] + np.pad(u, ((0, 0), (0, linear.shape[1] - self._K)))
                points = program.best(groups, gains, self.induced.deadline)
                return (points * gains).sum(axis=1), points
            values, xi = cell.gains(curvatures, linear[groups], groups).best(u)
            return values.sum(axis=1), cell.points(xi, groups)

        count = len(self.model.weights)
        if not slope:
            groups = np.arange(count)
            points = respond(groups, np.zeros((count, self._K)))[1]
            return Pairs.of(groups, cell.index, piece, points, self._pool[np.zeros(count, int)])
        known = len(self._groups)
        restarts = SECOND_RESTARTS * known if self._is_second_look else RESTARTS
        groups = np.append(self._groups, self._random.integers(count, size=restarts))
        u = slope * self._starts(cell, piece, curvatures, linear) @ self._T
        # Half of the restarts keep all but about two entries of their group's best.
        kept = self._random.random((restarts, self._K)) > 2 / self._K
        kept[: restarts // 2] = False
        others = slope * self._random_marginal_costs(restarts)
        u = np.vstack([u, np.where(kept, u[groups[known:]], others)])
        groups, u = np.append(groups, hints[0]), np.vstack([u, slope * hints[1] @ self._T])
        points, values = respond(groups, u)[1], np.full(len(groups), -np.inf)
        p, active = np.zeros((len(groups), len(self._h))), np.arange(len(groups))
        for _ in range(STEPS):
            p[active] = self._multipliers(points[active], groups[active], cell.index, active)
            gained, moved = respond(groups[active], slope * p[active] @ self._T)
            gained += slope * p[active] @ self._h
            changed = (
                np.abs(moved - points[active]).max(axis=1) > FACTOR_ERROR * np.abs(moved).max()
            )
            rising = changed & (gained > values[active] + highs.TOLERANCE * np.abs(gained))
            points[active], values[active] = moved, gained
            if not len(active := active[rising]):
                break
        self._last[cell.index, piece] = p[:known]
        self._remember(p)
        rows = first_of_each(np.column_stack([groups, p, points]))
        return Pairs.of(groups[rows], cell.index, piece, points[rows], p[rows])

    def _starts(self, cell: SeparableCells, piece: int, squares: Floats, linear: Floats) -> Floats:
        """The pool's best multipliers for each group; or where that takes LPs, the latest ones."""
        count, slope = len(self.model.weights), self.model.slopes[piece]
        last = self._last.get((cell.index, piece))
        if cell.rows.size:
            starts = self._pool[np.arange(len(self._groups)) % len(self._pool)]
            return starts if last is None else np.vstack([last[:count], starts[count:]])
        pool = self._pool[: max(CLIMBS, POOL_WORK // cell.left.size)]
        gains = cell.gains(squares, linear, slice(None))
        values = gains.best(slope * (pool @ self._T)[:, None])[0].sum(axis=2)
        values += slope * (pool @ self._h)[:, None]
        ranks = np.minimum(np.arange(len(self._groups)) // count, len(pool) - 1)
        starts = pool[np.argsort(-values, axis=0)[ranks, self._groups]]
        if last is not None:
            own = gains.best(slope * last[:count] @ self._T)[0].sum(axis=1)
            better = own + slope * last[:count] @ self._h > values.max(axis=0)
            starts[:count][better] = last[:count][better]
        return floats(starts)

    def _random_marginal_costs(self, count: int) -> Floats:
        """Entries of the pool's, mixed; and some pushed past the least or the greatest of them."""
        known, random = self._pool @ self._T, self._random
        mixed = known[random.integers(len(known), size=(count, self._K)), np.arange(self._K)]
        spread = np.ptp(known, axis=0) + (np.abs(known).mean() or 1.0)
        pushes = random.normal(size=(count, self._K)) + random.normal(size=(count, 1))
        return floats(mixed + random.random((count, 1)) * spread * pushes)

    def _remember(self, p: Floats) -> None:
        self._pool = distinct(np.vstack([p, self._pool[:POOL]]))

    def _multipliers(
        self, points: Floats, groups: Indices, cell: int | None, slots: Indices | None = None
    ) -> Floats:
        """The best for each scenario. A climb's LP starts from the basis that its slot had last."""
        needs = points[:, : self._K] @ self._T.T + self._h
        p, program, infeasible = np.empty_like(needs), self._recourse.program, []
        for row, slot in enumerate([-1] * len(p) if slots is None else slots.tolist()):
            if slot in self._bases:
                program.setBasis(self._bases[slot])
            if (solution := self._recourse.solve(needs[row], self.induced.deadline)) is None:
                infeasible.append(row)
                continue
            p[row] = self._recourse.multipliers(solution)
            if 0 <= slot < len(self._groups) and len(self._recourse.general) > KEEP_BASES:
                self._bases[slot] = program.getBasis()
        if infeasible:
            duals = Duals(self.model, len(infeasible), complete=False)
            responses = duals.solve(self._x, points[infeasible, : self._K], self.induced.deadline)
            p[infeasible] = responses.p
            for k in np.argsort(-responses.violations)[:CUTS_A_ROUND].tolist():
                self._cut(responses.rays[k], points[infeasible[k]], groups[infeasible[k]], cell)
        return p

    def _cut(self, ray: Floats, point: Floats, group: int, cell: int | None) -> None:
        """A scenario from elsewhere may be in any cell, so each takes its nearest point."""
        exact_ray = self.model.dual.recession_cone.snap(ray)
        for each in self.cells if cell is None else self.cells[cell : cell + 1]:
            xi = np.clip(point[: self._K], *each.boxes[group])
            near = self.induced.cells[each.index].snap(each.points(xi, group), int(group))
            if exact_ray is not None and near is not None:
                self._cuts.append(self.induced.cut(exact_ray, near, None, int(group), each.index))

    def majorant(
        self, trial: Trial, x: Exact, theta: Fraction, margin: float, master: Master
    ) -> Rounded | None:
        y = balanced(self.model.tables, trial.point.y)
        return None if y is None else Rounded(y, raised(trial.levels, margin))


def balanced(tables: Tables, y: Floats) -> Exact | None:
    """Exact multipliers near these, with their signs and with `G'y = 0`."""
    count = tables.G.shape[1]
    balance = Polyhedron(tables.G.T, zeros(count), np.ones(count, bool), tables.signed)
    return balance.snap(y) if tables.size else zeros(0)


class _CellProgram:
    """The best point of a cell with rows in several entries, for a linear gain."""

    def __init__(self, cell: SeparableCells) -> None:
        model, self.cell = cell.model, cell
        rows = np.vstack([cell.table.inequalities, cell.table.equalities])
        slopes, self._ends = np.split(floats(rows), [model.tables.width], axis=1)
        self._open = np.where(np.arange(len(rows)) < len(cell.table.inequalities), np.inf, 0.0)
        free = np.full(slopes.shape[1], np.inf)
        lower = np.where(model.tables.nonnegative, 0.0, -free)
        self._program = highs.new_program(np.zeros(len(free)), lower, free)
        highs.add_rows(
            self._program, slopes, np.arange(len(free)), 0 * self._ends[:, 0], self._open
        )

    def best(self, groups: Indices, gains: Floats, deadline: Deadline) -> Floats:
        program, points = self._program, np.empty_like(gains)
        rows, columns = highs.first(len(self._open)), highs.first(gains.shape[1])
        for k, lower in enumerate(-self.cell.model.ends[groups] @ self._ends.T):
            program.changeRowsBounds(len(rows), rows, lower, lower + self._open)
            program.changeColsCost(len(columns), columns, -gains[k])
            if highs.run(program, deadline) != "optimal":
                raise Undecided("no scenario seems to meet the support and the ambiguity set")
            points[k] = program.getSolution().col_value
        return self.cell.points(points[:, : self.cell.model.tables.K], groups)
