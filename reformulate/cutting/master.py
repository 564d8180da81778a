"""The master LP over (x, theta, y, levels). Its dual is the worst-case distribution."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from reformulate.backends import highs
from reformulate.cutting.float_problem import FloatProblem, Pairs, Point
from reformulate.deadline import Deadline
from reformulate.errors import Undecided
from reformulate.proofs.lower_terms import Cut
from reformulate.proofs.lower_weights import Constraints, Side
from reformulate.rational.arrays import Floats, Mask, floats

# A row that has been slack for this many rounds may be dropped.
OLD = 4
# The multipliers' artificial box starts at this many units, and grows with the decision's.
MULTIPLIER_BOX = 1e4
# A pair whose moments are so many times their usual size says nothing of the usual costs.
REMOTE = 1e4
# The least unit of cost, relative to terms that cancel in it; and of a variable, to its size.
CANCELLATION, SMALLEST_UNIT = 1e-5, 1e-4
# A row is scaled down to this largest coefficient, so that a big M leaves the others some digits.
STEEPEST = 1e7
# What each of HiGHS's rows is.
FIXED, PAIR, CUT = range(3)


@dataclass(frozen=True, eq=False)
class MasterSolution:
    """A solution of the master. If `boxed`, it leans on the artificial box and bounds nothing.

    `pairs` and `cuts` are those with positive duals, the heaviest pairs first.
    """

    value: float
    point: Point
    boxed: bool
    pairs: Pairs
    cuts: tuple[Cut, ...]


class Master:
    """HiGHS's tolerances are absolute, so costs are measured in `unit` and each `x` in its own.

    `sizes` has the usual size of each moment.
    """

    def __init__(
        self, model: FloatProblem, pairs: Pairs, sizes: Floats, x: Floats, deadline: Deadline
    ) -> None:
        self.model, self.sizes, self.deadline, self.origin = model, sizes, deadline, x
        self.pairs, self.terms = pairs, model.terms(pairs)
        self.cuts: list[Cut] = []
        self.box = 10 * max(1.0, np.abs(model.samples).max(initial=0), np.abs(x).max(initial=0))
        self.sides: Sequence[Side] = ()
        self._first_box, self._n = self.box, len(x)
        self._kept, self._ages = len(pairs), np.zeros(len(pairs), int)
        self._cut_terms = np.zeros((0, self.terms.shape[1]))
        self._known: set[tuple[Fraction, ...]] = set()
        self.unit = math.inf
        point = Point(x, 0.0, np.zeros(len(sizes)))
        self.rescale(point, model.objective(point, self.levels(point)))

    def levels(self, point: Point) -> Floats:
        return self.model.levels(self.pairs, self.terms @ point.vector)

    def _remoteness(self, terms: Floats) -> Floats:
        """How many times their usual size a pair's moments are."""
        return floats((np.abs(terms[:, self._n + 2 :]) / self.sizes).max(axis=1, initial=0.0))

    def rescale(self, point: Point, value: float) -> None:
        """Choose units in which a solution like this one is well resolved."""
        model, remoteness = self.model, self._remoteness(self.terms)
        sizes = np.abs(self.terms[remoteness <= max(REMOTE, remoteness.min()), : self._n + 1])
        extent = np.abs(point.x)
        size = np.median(sizes @ np.append(1.0, extent)) + np.abs(model.c) @ extent
        unit = max(0.1, 0.1 * abs(value - model.constant), CANCELLATION * size)
        if 1 / 10 <= unit / self.unit <= 10:
            return
        rates = np.maximum(sizes[:, 1:].mean(axis=0), np.abs(model.c))
        extent = np.maximum(1.0, extent)
        natural = np.divide(unit, rates, out=extent.copy(), where=rates > 0)
        natural = np.clip(natural, SMALLEST_UNIT * extent, extent)
        x_units = np.where(model.problem.first_stage.integer, 1.0, natural)
        self.unit = unit
        self._units = np.concatenate([x_units, [unit], unit / self.sizes])
        self._build()

    def _build(self) -> None:
        model, n = self.model, self._n
        costs = np.concatenate([model.c, [1.0], model.g]) * self._units / self.unit
        reach = np.full(len(costs) + len(model.weights), np.inf)
        reach[n] = np.inf if model.theta_is_free else 0.0
        self._program = highs.new_program(np.append(costs, model.weights), -reach, reach)
        self._kinds = np.zeros(0, int)
        fixed = Constraints.of(model.problem, ())
        # The signs of the multipliers come last, and are bounds on their columns here.
        rows, equality = floats(fixed.rows[: fixed.ends[-1]]), ~fixed.signed[: fixed.ends[-1]]
        self._add_constraints(rows, equality, FIXED)
        self._add_constraints(self._cut_terms, False, CUT)
        self._add_pairs(self.pairs, self.terms)

    def _normalised(self, terms: Floats) -> Floats:
        scaled = terms * np.append(1.0, self._units)
        leverage = np.append(self.model.leverage, np.ones(1 + len(self.sizes)))
        lengths = np.abs(scaled[:, 1:] / leverage).max(axis=1, initial=0.0)
        lengths = np.where(lengths > 0, lengths, np.abs(scaled[:, 0]))
        return floats(scaled / np.where(lengths > 0, lengths, 1.0)[:, None])

    def _add_constraints(self, terms: Floats, equality: Mask | bool, kind: int) -> None:
        rows = self._normalised(terms)
        lower = np.where(equality, -rows[:, 0], -np.inf)
        highs.add_rows(self._program, rows[:, 1:], np.arange(len(self._units)), lower, -rows[:, 0])
        self._kinds = np.append(self._kinds, np.full(len(rows), kind))

    def _row_scales(self, terms: Floats) -> Floats:
        """A far pair can carry little weight, so its row need only hold loosely."""
        n = self._n
        steepness = np.abs(terms[:, 1 : n + 1] * self._units[:n]).max(axis=1, initial=0.0)
        scales = self.unit * np.maximum(self._remoteness(terms), 1.0)
        return floats(
            np.maximum(scales, np.minimum(steepness / STEEPEST, self.unit / highs.TOLERANCE))
        )

    def _add_pairs(self, pairs: Pairs, terms: Floats) -> None:
        shared, scales = len(self._units), self._row_scales(terms)
        values = np.column_stack([terms[:, 1:] * self._units, np.full(len(terms), -self.unit)])
        columns = np.tile(np.arange(shared + 1), (len(scales), 1))
        columns[:, -1] += pairs.groups
        lower, upper = np.full(len(scales), -np.inf), -terms[:, 0] / scales
        highs.add_rows(self._program, values / scales[:, None], columns, lower, upper)
        self._kinds = np.append(self._kinds, np.full(len(scales), PAIR))

    def add_pairs(self, pairs: Pairs, points: Sequence[Point] = ()) -> bool:
        """Add the pairs that tell something new at one of the points, if any are given.

        The result says whether any was added.
        """
        terms = self.model.terms(pairs)
        useful = np.full(len(pairs), not points)
        for point in points if len(pairs) else ():
            excess = terms @ point.vector - self.levels(point)[pairs.groups]
            useful |= excess > 0.1 * highs.TOLERANCE * self._row_scales(terms)
        if useful.any():
            self._add_pairs(pairs[useful], terms[useful])
            self.pairs = Pairs.joined([self.pairs, pairs[useful]])
            self.terms = np.vstack([self.terms, terms[useful]])
            self._ages = np.append(self._ages, np.zeros(useful.sum(), int))
        return bool(useful.any())

    def add_cuts(self, cuts: Sequence[Cut], point: Point | None = None) -> bool:
        """Add the cuts, and say whether the point violates one by more than the LP's tolerance."""
        keyed = {tuple(c.terms / np.abs(c.terms).max()): c for c in cuts if c.terms.any()}
        if not keyed:
            return False
        if new := [key for key in keyed if key not in self._known]:
            self._add_constraints(floats(new), False, CUT)
            self._known.update(new)
            self._cut_terms = np.vstack([self._cut_terms, floats(new)])
            self.cuts += [keyed[key] for key in new]
        if point is None:
            return False
        excess = self._normalised(floats(list(keyed))) @ (point.vector / [1.0, *self._units])
        return bool(excess.max() > 3 * highs.TOLERANCE)

    def forget(self) -> None:
        """Drop rows that have long been slack, once there are many."""
        old = self._ages > OLD
        old[: self._kept] = False
        if old.sum() > len(self.model.weights) + 100 + 10 * len(self._units):
            dropped = np.flatnonzero(self._kinds == PAIR)[old]
            self._program.deleteRows(len(dropped), dropped.astype(np.int32))
            self._kinds, self._ages = np.delete(self._kinds, dropped), self._ages[~old]
            self.pairs, self.terms = self.pairs[~old], self.terms[~old]

    def walls(self, box: float) -> tuple[Floats, Floats]:
        """The artificial box on `(x, theta, y)`. The pairs at home bound a plain model's `y`."""
        reach = np.inf if self.model.is_plain else MULTIPLIER_BOX * box / self._first_box
        theta, y = np.inf if self.model.theta_is_free else 0.0, reach * self.unit / self.sizes
        return np.concatenate([self.origin - box, [-theta], -y]), np.concatenate(
            [self.origin + box, [theta], y]
        )

    def limits(self, box: float, sides: Sequence[Side]) -> tuple[Floats, Floats]:
        """The walls, where no branch is tighter."""
        lower, upper = self.walls(box)
        for side in sides:
            if side.above:
                lower[side.variable] = max(lower[side.variable], side.floor + 1)
            else:
                upper[side.variable] = min(upper[side.variable], side.floor)
        return lower, upper

    def _run(self, box: float, long: bool = False) -> tuple[str, Mask, Mask]:
        """The status, and the sides of the box where no branch or sign is tighter."""
        walls, (lower, upper) = self.walls(box), self.limits(box, self.sides)
        lower[self._n + 1 :][self.model.tables.signed] = 0.0
        low, high = lower == walls[0], upper == walls[1]
        low[self._n] = high[self._n] = False
        if (lower > upper).any():
            return "infeasible", low, high
        count, units = len(lower), self._units
        self._program.changeColsBounds(count, highs.first(count), lower / units, upper / units)
        return highs.run(self._program, self.deadline, long), low, high

    def solve(self) -> MasterSolution | None:
        """None if no decision meets the cuts. The box grows until it holds one that does."""
        status, low, high = self._run(self.box)
        if status == "infeasible" and self._run(math.inf)[0] == "infeasible":
            return None
        while status == "infeasible" and self.box < highs.INFINITY / 10:
            self.box *= 10
            status, low, high = self._run(self.box)
        if status != "optimal":
            raise Undecided("the LP solver ran into numerical trouble")
        solution = self._program.getSolution()
        duals, prices = -floats(solution.row_dual), floats(solution.col_dual[: len(low)])
        pressure = np.where(prices > 0, prices * low, -prices * high) / self._units
        widths = np.ptp(self.walls(self.box), axis=0) / 2
        pressed = (pressure > 0) & np.isfinite(widths)
        weights = duals[self._kinds == PAIR] / self._row_scales(self.terms)
        self._ages = np.where(weights > 0, 0, self._ages + 1)
        order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights > 0)]
        return MasterSolution(
            value=self._program.getObjectiveValue() * self.unit + self.model.constant,
            point=self._point(solution.col_value),
            boxed=bool(pressure[pressed] @ widths[pressed] > highs.TOLERANCE),
            pairs=self.pairs[order],
            cuts=tuple(self.cuts[k] for k in np.flatnonzero(duals[self._kinds == CUT] > 0)),
        )

    def solve_integer(self, box: float) -> tuple[float, Point] | None:
        """The integer solver's bound and solution within a box; None if it finds it infeasible."""
        columns = np.flatnonzero(self.model.problem.first_stage.integer)
        self.sides = ()
        highs.set_integers(self._program, columns, True)
        self._program.setOptionValue("presolve", "on")
        try:
            status = self._run(box, long=True)[0]
            if status == "unbounded":
                raise Undecided("the integer solver found the master problem unbounded")
            if status == "infeasible":
                return None
            bound = self._program.getInfo().mip_dual_bound * self.unit + self.model.constant
            return bound, self._point(self._program.getSolution().col_value)
        finally:
            self._build()

    def _point(self, values: Sequence[float]) -> Point:
        shared, n = floats(values[: len(self._units)]) * self._units, self._n
        y = np.where(self.model.tables.signed, np.maximum(shared[n + 1 :], 0.0), shared[n + 1 :])
        return Point(shared[:n], float(shared[n]), y)
