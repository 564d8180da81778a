"""The LP that bounds pricing on a box of marginal costs. Its solution is the proof of that bound.

Each entry's gain `g(u)`, the most of `u * xi + y'F`, is convex, and lies below its secant. The dual
of the resulting LP is the recourse problem in the scenario that the secants' slopes make up. Each
entry of that scenario may be bought off at the box's upper end, and sold at its lower one.

An entry is *coupled* if it is in a row with others, or in the recourse costs. Its gain then depends
on the LP's own variables, and is built up from tangents by Kelley's method.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from reformulate.backends import highs
from reformulate.cutting.float_problem import Indices
from reformulate.cutting.recourse_program import RecourseProgram
from reformulate.cutting.separable_cells import ENDLESS, Gains, SeparableCells
from reformulate.deadline import Deadline
from reformulate.rational.arrays import Floats, floats

# A scenario moves at most this many times the data's size. An empty box then has a finite bound.
ELASTIC = 1e3
# Rounds of tangents for a box, and the tangents for each coupled entry at which they start afresh.
KELLEY_ROUNDS, MOST_TANGENTS = 30, 40


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A row for each box. `errors` are the secants' heights above the gains, at the LP's `u`.

    The LP's multiplier is worth `attained` in its best scenario, if the rows were heeded. Where a
    bound is infinite, the scenario in `decisions` is one in which no recourse was found.
    """

    bounds: Floats
    decisions: Floats
    multipliers: Floats
    u: Floats
    errors: Floats
    attained: Floats
    scenarios: Floats


class NodeProgram:
    """For one cell, piece and decision. Unless `with_rows`, the cell is taken for its box."""

    def __init__(self, cell: SeparableCells, x: Floats, slope: float, *, with_rows: bool) -> None:
        model, self.cell, self.slope = cell.model, cell, slope
        T, K = model.T(x), model.tables.K
        recourse = RecourseProgram(model, slope * model.q, np.count_nonzero(T, axis=1) > 0)
        recourse.require(model.h(x))
        self.program, self._N, self._T = recourse.program, len(model.q), T[recourse.general]
        self._rows = cell.rows[0, :, :-1] * with_rows
        # How `y` and the rows' multipliers change the gain on each coordinate of the point.
        costs = np.pad(slope * model.Q, ((0, 0), (0, model.tables.width - K)))
        self._shifts = np.vstack([costs, self._rows])
        self.coupled = np.unique(cell.owner[self._shifts.any(axis=0)])
        self._size = max(
            1.0,
            np.abs(model.samples).max(),
            *np.abs(cell.boxes[0][np.abs(cell.boxes[0]) < ENDLESS]),
        )

        # After `y`: the slopes, the moves up and down, two gains for each coupled entry, and `mu`.
        columns = np.hstack([-self._T, -self._T, self._T])
        highs.add_columns(
            self.program, np.pad(columns, ((0, 0), (0, 2 * len(self.coupled) + len(self._rows))))
        )
        self._moves = highs.first(3 * K) + self._N
        self._gains = self._N + 3 * K + highs.first(2 * len(self.coupled)).reshape(2, -1)
        self._mu = self._N + 3 * K + self._gains.size + highs.first(len(self._rows))
        count = self._gains.size
        self.program.changeColsBounds(
            count, self._gains.ravel(), np.full(count, -np.inf), np.full(count, np.inf)
        )
        self._secants = self.program.getNumRow()
        places = np.column_stack([self._N + self.coupled, *self._gains])
        still = np.zeros(len(self.coupled))
        highs.add_rows(self.program, np.ones(places.shape), places, still, still)

    def set_group(self, group: int, curvatures: Floats, linear: Floats) -> None:
        self.group, self.curvatures, self.linear = group, curvatures, linear
        self.gains = self.cell.gains(curvatures, linear, group)
        self._box: Floats | None = None
        self._constants = self.cell.rows[group, :, -1] * self._rows.any(axis=1)
        self.program.changeColsCost(len(self._mu), self._mu, self._constants)

    def relax(
        self, ranges: Floats, boxes: Floats | None, enough: float, room: float, deadline: Deadline
    ) -> Relaxed:
        """For boxes of marginal costs, and perhaps of scenarios. Bounds may be `room` too high.

        No more work goes into one that is at most `enough`.
        """
        gains = self.gains if boxes is None else self.gains.within(boxes)
        boxes = (
            np.broadcast_to(self.cell.boxes[self.group], ranges.shape) if boxes is None else boxes
        )
        count, _, K = ranges.shape
        has_end = np.isfinite(ranges.transpose(1, 0, 2))
        ends = np.where(has_end, ranges.transpose(1, 0, 2), np.nan)
        ends = np.nan_to_num(np.where(has_end, ends, ends[::-1]))
        widths = ends[1] - ends[0]
        heights, places = gains.best(ends)
        slopes = np.divide(heights[1] - heights[0], widths, out=places[0], where=widths > 0)
        # Without an end, the secant is the gain's asymptote.
        slopes = np.where(has_end[1], np.where(has_end[0], slopes, boxes[:, 0]), boxes[:, 1])
        slopes = np.clip(slopes, boxes[:, 0], boxes[:, 1])
        unbounded = (np.abs(heights) > np.sqrt(ENDLESS)).any(axis=0) | (np.abs(slopes) == ENDLESS)
        unbounded[:, self.coupled] &= ~(has_end[0] & has_end[1])[:, self.coupled]
        unbounded |= ~has_end.any(axis=0) & (boxes[:, 0] < boxes[:, 1])

        lower = np.hstack([slopes, np.zeros((count, 2 * K))])
        upper = np.hstack([slopes, *(has_end * ELASTIC * self._size)])
        costs = np.hstack([-ends[0], -ends[0], ends[1]])
        offsets = np.delete(heights[0], self.coupled, axis=1).sum(axis=1)
        values, duals = np.zeros((count, self.program.getNumCol())), np.zeros((count, len(self._T)))
        bounds, lacks, moves = np.full(count, np.inf), np.zeros(count), self._moves
        mixtures = np.zeros((count, 3, len(self.coupled)))
        for n in np.flatnonzero(~unbounded.any(axis=1)).tolist():
            if len(self.coupled):
                secant = self.coupled[widths[n, self.coupled] > 0]
                lower[n, secant], upper[n, secant] = -ELASTIC * self._size, ELASTIC * self._size
            self.program.changeColsBounds(len(moves), moves, lower[n], upper[n])
            self.program.changeColsCost(len(moves), moves, costs[n])
            if len(self.coupled):
                bound, lacks[n], mixtures[n] = self._with_tangents(
                    ends[:, n], boxes[n], enough - offsets[n], room, deadline
                )
            else:
                bound = self._solve(deadline)
            if bound < np.inf:
                solution = self.program.getSolution()
                values[n], duals[n] = solution.col_value, solution.row_dual[: len(self._T)]
                bounds[n] = bound + offsets[n]

        parts, is_infinite = values[:, self._moves].reshape(count, 3, K), np.isinf(bounds)[:, None]
        decisions = np.where(is_infinite, slopes, [1, 1, -1] @ parts)
        y, mu = values[:, : self._N], np.maximum(values[:, self._mu], 0.0)
        u = np.clip(duals @ self._T, ranges[:, 0], ranges[:, 1])
        gained, scenarios = gains.best(u)
        errors = heights[0] + slopes * (u - ends[0]) - gained
        xi, mean_u, excess = mixtures.transpose(1, 0, 2)
        scenarios[:, self.coupled] = xi
        errors[:, self.coupled] = excess + (u[:, self.coupled] - mean_u) * (
            slopes[:, self.coupled] - xi
        )
        errors = np.where(is_infinite, unbounded & ~has_end.any(axis=0), errors)
        attained = bounds - errors.sum(axis=1)
        return Relaxed(
            bounds + lacks, np.hstack([decisions, y]), mu, u, errors, attained, scenarios
        )

    def _solve(self, deadline: Deadline) -> float:
        solved = highs.run(self.program, deadline) == "optimal"
        return float(self.program.getObjectiveValue()) if solved else np.inf

    def _shifted(self, variables: Floats, boxes: Floats) -> Gains:
        linear = self.linear + variables @ self._shifts
        return self.cell.gains(self.curvatures, linear, self.group).within(boxes)

    def _with_tangents(
        self, ends: Floats, box: Floats, enough: float, room: float, deadline: Deadline
    ) -> tuple[float, float, Floats]:
        """The LP's value, what its tangents lack of the true gains, and its `_mixture`."""
        program, coupled = self.program, self.coupled
        if (
            self._box is None
            or (box != self._box).any()
            or len(self._tangents) > MOST_TANGENTS * len(coupled)
        ):
            self._first_tangents(box)
        for k, (low, high) in enumerate(ends[:, coupled].T.tolist()):
            # The secant's slope is the rise over the width. Without a width the row says nothing.
            row = self._secants + k
            program.changeCoeff(row, self._N + coupled[k], high - low)
            program.changeCoeff(row, self._gains[1, k], -1.0)
        program.changeColsCost(len(coupled), self._gains[0], np.ones(len(coupled)))
        sides, entries = self._tangents[:, :2].T.astype(int)
        right = ends[sides, entries] * self._tangents[:, 2] + self._tangents[:, 3]
        rows = self._secants + len(coupled) + highs.first(len(right))
        program.changeRowsBounds(len(rows), rows, right, np.full(len(rows), np.inf))
        for left in reversed(range(KELLEY_ROUNDS)):
            if (value := self._solve(deadline)) == np.inf:
                return value, 0.0, np.zeros((3, len(coupled)))
            solution = floats(program.getSolution().col_value)
            variables = np.append(solution[: self._N], np.maximum(solution[self._mu], 0.0))
            heights, places = self._shifted(variables, box).best(ends)
            missed = heights[:, coupled] - solution[self._gains]
            lack = missed.max(axis=0).sum()
            # A box that must be split anyway needs its bound only roughly.
            if not left or value + lack <= enough or lack <= max(room, (value - enough) / 2):
                break
            sides, entries = np.nonzero(missed > lack / (4 * missed.size))
            self._add_tangents(sides, coupled[entries], places[sides, coupled[entries]], ends)
        return value, lack, self._mixture(ends)

    def _mixture(self, ends: Floats) -> Floats:
        """The tangents' multipliers mix points `(xi, u)` of each coupled entry.

        These are the means of both, and by how much the mean gain exceeds the gain at the means.
        """
        weights = floats(self.program.getSolution().row_dual[self._secants + len(self.coupled) :])
        (sides, entries), (xi, rest) = self._tangents[:, :2].T.astype(int), self._tangents[:, 2:].T
        u, K = ends[sides, entries], len(self.curvatures)
        mean_xi, mean_u, gain = (
            np.bincount(entries, weights * v, K) for v in (xi, u, u * xi + rest)
        )
        linear = np.bincount(
            self.cell.owner, self.linear * self.cell.points(floats(mean_xi), self.group)
        )
        excess = floats(gain) - (self.curvatures * mean_xi + mean_u) * mean_xi - linear
        return floats([mean_xi, mean_u, excess])[:, self.coupled]

    def _first_tangents(self, box: Floats) -> None:
        """At the kinks and the ends, which is all that a piecewise linear gain needs."""
        first = self._secants + len(self.coupled)
        old = first + highs.first(self.program.getNumRow() - first)
        self.program.deleteRows(len(old), old)
        self._box, self._tangents, gains = box, np.zeros((0, 4)), self.gains.within(box)
        resting = gains.best(np.zeros(len(gains.left)))[1][:, None]
        knots = np.hstack([gains.left, gains.right, resting])
        knots = np.clip(knots, -ELASTIC * self._size, ELASTIC * self._size)
        listed = [(s, k, xi) for s in (0, 1) for k in self.coupled for xi in np.unique(knots[k])]
        sides, entries, xi = map(np.array, zip(*listed, strict=True))
        self._add_tangents(sides, entries, xi, np.zeros(box.shape))

    def _add_tangents(self, sides: Indices, entries: Indices, xi: Floats, ends: Floats) -> None:
        """The gain at an end is at least that of the point with these values of these entries."""
        cell, K = self.cell, len(self.curvatures)
        points = cell.points(np.repeat(xi[:, None], K, axis=1), self.group)
        points *= cell.owner == entries[:, None]
        rest = self.curvatures[entries] * xi**2 + points @ self.linear
        values = np.zeros((len(xi), self.program.getNumCol()))
        values[:, np.append(np.arange(self._N), self._mu)] = -points @ self._shifts.T
        values[np.arange(len(xi)), self._gains[sides, np.searchsorted(self.coupled, entries)]] = 1.0
        lower, columns = ends[sides, entries] * xi + rest, np.arange(values.shape[1])
        highs.add_rows(self.program, values, columns, lower, np.full(len(xi), np.inf))
        self._tangents = np.vstack([self._tangents, np.column_stack([sides, entries, xi, rest])])
