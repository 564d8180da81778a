"""The two ends of an enclosure, in exact arithmetic, from what the exchange method has found."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from reformulate.deadline import Deadline
from reformulate.problem.risk import Expectation
from reformulate.problem.standard import FirstStage, Problem
from reformulate.rational.arrays import ZERO, Exact, Extended, exact, identity, zeros
from reformulate.rational.linear import weighted_squares
from reformulate.rational.lp import LPResult, solve_lp
from verify.oracle.exchange import Exchange, Guess
from verify.oracle.peaks import Escape
from verify.oracle.relaxation import Relaxation, Row

# The exact program is tried on the tightest rows before all: this many for each variable.
ROWS_TRIED = 6
# A float is taken for a fraction with a denominator up to `SIMPLE` that is this near it.
SIMPLE, NEAR = 10**4, 1e-12
# A majorant from floats is curved up by each of these in turn, to make up for their errors.
DAMPINGS = (0, *(Fraction(1, 8**k) for k in range(11, 1, -1)))
MAX_REPAIRS = 8


@dataclass(frozen=True, eq=False)
class Below:
    """A lower bound, and the rows whose weights prove it."""

    value: Extended
    weighted: tuple[tuple[Fraction, Row], ...] = ()


@dataclass(frozen=True, eq=False)
class Above:
    """An upper bound, and the point `(v, 1)` that breaks no row at all."""

    value: Extended
    point: Exact | None = None


def lower_end(
    relaxation: Relaxation,
    branches: Sequence[Row],
    guess: Guess | None,
    margin: float,
    deadline: Deadline,
) -> Below:
    """The relaxation's minimum. Its limits count only if mass can reach their paths."""
    fixed, rows = [*relaxation.rules, *branches], relaxation.rows
    for chosen in _choices(rows, guess):
        found = _minimum(relaxation, fixed + chosen, deadline)
        if guess and found.value >= guess.value - margin:
            break
    limits = [row for _, row in found.weighted if row.direction is not None]
    if limits and not _are_reached(relaxation, limits, deadline):
        return _minimum(relaxation, fixed + _without_limits(rows), deadline)
    return found


def _choices(rows: list[Row], guess: Guess | None) -> Iterator[list[Row]]:
    """Exact pivots are dear, so the rows that hold the guess up are tried before more, and all."""
    if guess:
        rows = sorted(rows, key=lambda row: -row.scaled @ guess.point)
        if guess.binding:
            yield guess.binding
        yield rows[: ROWS_TRIED * len(guess.point)]
    yield rows


def _without_limits(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if row.direction is None]


def _minimum(relaxation: Relaxation, rows: Sequence[Row], deadline: Deadline) -> Below:
    result = _solve(relaxation.costs[:-1], [r.entries for r in rows], relaxation.level, deadline)
    pairs = zip(result.multipliers, rows, strict=False)
    weighted = tuple((weight, row) for weight, row in pairs if weight and row.piece)
    return Below(result.value + relaxation.costs[-1], weighted)


def _solve(costs: Exact, rows: list[Exact], level: list[Exact], deadline: Deadline) -> LPResult:
    system = np.vstack([*rows, *level])
    equality = np.arange(len(system)) >= len(rows)
    return solve_lp(costs, system[:, :-1], -system[:, -1], equality=equality, deadline=deadline)


def _are_reached(relaxation: Relaxation, limits: Sequence[Row], deadline: Deadline) -> bool:
    """Whether a distribution of the set has mass on all the limits' stepping stones.

    That is a worst case too: of a gain that is 1 for equal mass on each of them, and else 0.
    """
    search = Relaxation(_without_loss(relaxation.problem), relaxation.described, relaxation.cells)
    pieces = {piece.cell: piece for piece in search.pieces}
    stones = [(row.piece.cell, z) for row in limits if row.piece for z in row.stepping_stones()]
    prize = sum(pieces[cell].row(z, z) for cell, z in stones) + identity(search.width)[-1]
    search.add(Row(prize))
    for row in relaxation.rows:
        if row.piece is None:
            search.add(search.cone_row(search.y, -row.entries[relaxation.y]))
        elif row.direction is None:
            search.add_atom(row.piece.cell, row.base)
    for cell, z in stones:
        search.add_atom(cell, z)

    def is_shown() -> bool:
        return _minimum(search, search.rules + _without_limits(search.rows), deadline).value > 0

    return is_shown() or (Exchange(search).run(deadline) is not None and is_shown())


def _without_loss(problem: Problem) -> Problem:
    problem = at_decision(problem, zeros(problem.first_stage.size))
    recourse = problem.recourse
    return replace(
        problem,
        first_stage=replace(problem.first_stage, constant=ZERO),
        recourse=replace(recourse, T0=recourse.T0 * 0, h0=recourse.h0 * 0),
        risk=Expectation(),
    )


def at_decision(problem: Problem, x: Exact) -> Problem:
    """With no decision left, and the cost of this one in the constant."""
    stage, recourse, none = problem.first_stage, problem.recourse, np.zeros(0, dtype=bool)
    cost = stage.c @ x + stage.constant
    return replace(
        problem,
        first_stage=FirstStage((), zeros(0), cost, zeros(0, 0), zeros(0), none, none),
        recourse=replace(recourse, T0=recourse.T(x), Tx={}, h0=recourse.h(x), H=recourse.H[:, :0]),
    )


def upper_end(relaxation: Relaxation, guess: Guess, margin: float, deadline: Deadline) -> Above:
    """The best bound from exact points near the guess, whose integer entries are rounded."""
    start, level = exact([_simple(entry) for entry in guess.point]), list(relaxation.level)
    for n in np.flatnonzero(relaxation.problem.first_stage.integer):
        level.append(identity(relaxation.width)[n])
        level[-1][-1] = Fraction(-round(start[n]))
    damping, best = _damping(relaxation), Above(math.inf)
    for amount in DAMPINGS:
        deadline.check()
        found = _repaired(relaxation, start + damping * amount, level, deadline)
        if found.value > best.value and found.point is not None:
            break
        best = min(best, found, key=lambda above: above.value)
        if best.value <= guess.value + margin:
            break
    return best


def _simple(entry: float) -> Fraction:
    simple = Fraction(entry).limit_denominator(SIMPLE)
    return simple if abs(simple - entry) <= NEAR * max(1, abs(entry)) else Fraction(entry)


def _damping(relaxation: Relaxation) -> Exact:
    """A change of `y` that leads into the dual cones, and adds concave moments to each row."""
    change, moments = zeros(relaxation.width), relaxation.cells[0].moments
    for cone, at in relaxation.cones:
        change[at] = cone.axis()
    for k, moment in enumerate(moments, start=relaxation.y.start):
        if any(row[k] for row in relaxation.level) or not moment[:-1].any():
            continue
        cone, at = next((cone, at) for cone, at in relaxation.cones if k < at.stop)
        unit = identity(relaxation.width)[k]
        for sign in (1, -1):
            concave = weighted_squares(moment[:-1, :-1] * -sign) is not None
            if concave and cone.allows(unit[at] * sign):
                change[k] += sign
    return change


def _repaired(
    relaxation: Relaxation, target: Exact, level: list[Exact], deadline: Deadline
) -> Above:
    """The bound of the nearest point at which no form rises without end, if one is soon found."""
    rows = [row.entries for row in relaxation.rules]
    for _ in range(MAX_REPAIRS):
        point = _nearest(target, rows, level, deadline)
        if point is None or not all(cone.allows(point[at]) for cone, at in relaxation.cones):
            break
        peaks = [(piece, piece.cell.peak(piece.form(point))) for piece in relaxation.pieces]
        rises = [p.row(e.base, e.direction) for p, e in peaks if isinstance(e, Escape)]
        if not rises:
            for group, k in enumerate(range(relaxation.s.start, relaxation.s.stop)):
                point[k] += max(
                    h for p, h in peaks if p.cell.group == group and isinstance(h, Fraction)
                )
            return Above(relaxation.costs @ point, point)
        rows += rises
    return Above(math.inf)


def _nearest(
    target: Exact, rows: list[Exact], level: list[Exact], deadline: Deadline
) -> Exact | None:
    """The point that meets the rows and is nearest in the 1-norm."""
    if all(row @ target <= 0 for row in rows) and not any(row @ target for row in level):
        return target.copy()
    system, size = np.vstack([*rows, *level]), len(target) - 1
    result = solve_lp(
        exact([1] * 2 * size),
        np.hstack([system[:, :-1], -system[:, :-1]]),
        -(system @ target),
        equality=np.arange(len(system)) >= len(rows),
        nonnegative=np.ones(2 * size, dtype=bool),
        deadline=deadline,
    )
    if result.status != "optimal":
        return None
    moved: Exact = target + np.append(result.point[:size] - result.point[size:], zeros(1))
    return moved
