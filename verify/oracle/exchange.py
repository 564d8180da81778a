"""The exchange method, in floats: solve the relaxation, and add the rows that its answer breaks.

The rows are exact and true whatever the floats do, which only choose among them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import highspy
import numpy as np

from reformulate.deadline import Deadline
from reformulate.rational.arrays import Exact, Floats, floats
from verify.oracle.cells import Cell
from verify.oracle.peaks import high_points, rising_rays
from verify.oracle.relaxation import Piece, Relaxation, Row

MAX_ROUNDS = 600
# HiGHS's finest tolerance, and the violation of a scaled row that is safely above it.
FEASIBILITY = 1e-10
VIOLATION = 3e-10
# Variables are kept within each of these in turn, for as long as that holds the minimum up.
BOXES = (2**8, 2**13, 2**18, 2**23)
# Where no limit stands for a rise, atoms are placed this far along its direction.
DISTANCES = (2**3, 2**8, 2**13, 2**18, 2**36)
# Tangents are added once a point outside breaks its row this many times more than any pair does.
PATIENCE = 8
# What the polyhedra may add to the upper bound, relative to the value.
OVERHANG = 2e-8
_OPTIMAL, _INFEASIBLE = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible


@dataclass(frozen=True, eq=False)
class Guess:
    """A point `(v, 1)` that breaks no row by much, and the rows that have a multiplier there."""

    point: Floats
    value: float
    binding: list[Row]


class Exchange:
    """`branches` are further rows on the decision."""

    def __init__(self, relaxation: Relaxation, branches: Sequence[Row] = ()):
        self.relaxation, self._size, self._passed = relaxation, relaxation.width - 1, 0
        self._columns = np.arange(self._size, dtype=np.int32)
        self._highs = highspy.Highs()
        self._highs.silent()
        for kind in ("primal", "dual"):
            self._highs.setOptionValue(f"{kind}_feasibility_tolerance", FEASIBILITY)
        self._highs.setOptionValue("small_matrix_value", 1e-12)
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_iteration_limit", 20 * MAX_ROUNDS)
        self._highs.addVars(self._size, np.zeros(self._size), np.zeros(self._size))
        self._highs.changeColsCost(self._size, self._columns, floats(relaxation.costs[:-1]))
        for entries in relaxation.level:
            self._pass(Row(entries), equality=True)
        for row in (*relaxation.rules, *branches):
            self._pass(row)

    def run(self, deadline: Deadline) -> Guess | None:
        """None if no point is left."""
        guess, rounds = None, iter(range(MAX_ROUNDS))
        for box in BOXES:
            limits = np.full(self._size, float(box))
            self._highs.changeColsBounds(self._size, self._columns, -limits, limits)
            while solved := self._solve():
                guess = solved
                deadline.check()
                if next(rounds, None) is None:
                    return guess
                if not self._separate(guess):
                    break
            if solved is None and self._highs.getModelStatus() == _INFEASIBLE:
                guess = None
            elif solved and abs(np.array(self._highs.getSolution().col_dual)).max() < VIOLATION:
                break
        return guess

    def _pass(self, row: Row, *, equality: bool = False) -> None:
        bound = -row.scaled[-1]
        self._highs.addRow(
            bound if equality else -np.inf, bound, self._size, self._columns, row.scaled[:-1]
        )

    def _solve(self) -> Guess | None:
        for row in self.relaxation.rows[self._passed :]:
            self._pass(row)
        self._passed = len(self.relaxation.rows)
        self._highs.run()
        if self._highs.getModelStatus() != _OPTIMAL:
            self._highs.clearSolver()  # The last basis may be to blame.
            self._highs.run()
        if self._highs.getModelStatus() != _OPTIMAL:
            return None
        solution, rows = self._highs.getSolution(), self.relaxation.rows
        point, weights = np.append(solution.col_value, 1), solution.row_dual
        binding = [rows[k] for k in np.flatnonzero(weights[len(weights) - len(rows) :])]
        return Guess(point, float(floats(self.relaxation.costs) @ point), binding)

    def _separate(self, guess: Guess) -> bool:
        """Adds broken rows and tangents, and says whether there were any."""
        relaxation, point = self.relaxation, guess.point
        outside: dict[Cell, list[tuple[float, Exact]]] = {cell: [] for cell in relaxation.cells}
        rows = [
            relaxation.cone_row(at, member)
            for cone, at in relaxation.cones
            for member in cone.separating(point[at])
        ]
        for piece in relaxation.pieces:
            rows += _rows(relaxation, piece, point, outside[piece.cell])
        added = [row for row in rows if row.scaled @ point > VIOLATION and relaxation.add(row)]
        worst = max((float(floats(row.entries) @ point) for row in added), default=0)
        # New tangents mean new faces, which cost far more than a round, so they wait their turn.
        floor = max(PATIENCE * worst, OVERHANG * max(1, abs(guess.value)))
        cut = [
            cell.cut_off([z for height, z in found if height > floor or not (added or z[-1])])
            for cell, found in outside.items()
        ]
        if added or any(cut):
            return True
        for row in rows:  # The exact program can use what floats cannot tell from 0.
            if relaxation.add(row):
                guess.binding.append(row)
        return False


def _rows(
    relaxation: Relaxation, piece: Piece, point: Floats, outside: list[tuple[float, Exact]]
) -> Iterator[Row]:
    """Rows that the point may break. `outside` gets what is no pair, with the breach it shows."""
    cell, form = piece.cell, piece.in_floats @ point
    padded, noise = cell.padded(form), VIOLATION * max(1, abs(form[-1, -1]))

    def moved_inside(found: Exact, *others: Exact) -> Exact | None:
        z = cell.trimmed(found)
        inner = cell.inside(z)
        if inner is not z:
            outside.append((max(float(floats(o) @ padded @ floats(found)) for o in others), z))
        return inner

    for found in high_points(cell.faces, padded, noise):
        if (z := moved_inside(found, found)) is not None:
            yield Row(piece.row(z, z), piece, z)
    for ray, steepest in rising_rays(cell.faces, padded, VIOLATION):
        direction, base = moved_inside(ray, ray, steepest), moved_inside(steepest, ray)
        if direction is None or base is None:
            continue
        curvature = piece.row(direction, direction)
        if curvature.any():
            yield Row(curvature, piece, cell.centre, direction)
        if relaxation.only_slackens(curvature):
            yield Row(piece.row(base, direction), piece, base, direction)
            continue
        for distance in DISTANCES:
            z = (base if base[-1] else cell.centre + base * distance) + direction * distance
            if (row := Row(piece.row(z, z), piece, z)).scaled @ point > VIOLATION:
                break
        yield row
