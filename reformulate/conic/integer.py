"""Integer first-stage variables, with a conic program as the relaxation of each node."""

import math
from collections.abc import Callable
from dataclasses import replace

from reformulate.accuracy import is_closed
from reformulate.conic.numeric import ConeRows, NumericProgram, sparse_matrix
from reformulate.conic.outcome import INFEASIBLE, Outcome
from reformulate.cutting.branching import Subtree, branch_and_bound, pins
from reformulate.entries.program import Cone
from reformulate.proofs.lower_weights import Side

# An interior-point method leaves an integer about this far from whole.
WHOLE = 1e-7
NODES_EXPECTED = 10


def expected_solves(program: NumericProgram) -> int:
    return NODES_EXPECTED if len(program.integer) else 1


def solve_with_integers(
    program: NumericProgram, solve: Callable[[NumericProgram], Outcome], most_nodes: int
) -> Outcome:
    """The best outcome with whole values. A node that is left undecided decides nothing."""
    if not len(program.integer):
        return solve(program)
    best, cutoff = INFEASIBLE, math.inf

    def relax(node: Subtree) -> tuple[int, float] | None:
        nonlocal best, cutoff
        outcome = solve(_within(program, node.sides))
        if outcome.verdict == "unbounded":
            outcome = Outcome("undecided", reason="the relaxation without integers is unbounded")
        if outcome.verdict == "undecided":
            best, cutoff = outcome, -math.inf
            return None
        node.bound = outcome.copositive
        if outcome.point is None or node.bound >= cutoff:
            return None
        point, ranges = outcome.point, _ranges(node.sides)
        free = [c for c in program.integer.tolist() if len(set(ranges.get(c, (0, 1)))) == 2]
        distance, column = max(((abs(point[c] - round(point[c])), c) for c in free), default=(0, 0))
        if not distance or (distance <= WHOLE and _survives_rounding(program, outcome, solve)):
            best, cutoff = outcome, node.bound
            return None
        low, high = ranges.get(column, (-math.inf, math.inf))
        return column, min(max(point[column], low), high - 0.5)

    if not branch_and_bound(Subtree(), relax, lambda: cutoff, most_nodes):
        return Outcome("undecided", reason=f"branch and bound passed {most_nodes} nodes")
    return best


def _survives_rounding(
    program: NumericProgram, outcome: Outcome, solve: Callable[[NumericProgram], Outcome]
) -> bool:
    """Beside a large coefficient, a billionth of an integer can buy what a whole one does."""
    assert outcome.point is not None
    whole = {column: round(outcome.point[column]) for column in program.integer.tolist()}
    pinned = solve(_within(program, pins(whole)))
    return pinned.verdict == "solved" and is_closed(outcome.copositive, pinned.copositive)


def _ranges(sides: tuple[Side, ...]) -> dict[int, tuple[float, float]]:
    """A later side of a variable is tighter than an earlier one."""
    ranges: dict[int, tuple[float, float]] = {}
    for side in sides:
        low, high = ranges.get(side.variable, (-math.inf, math.inf))
        ranges[side.variable] = (side.floor + 1, high) if side.above else (low, side.floor)
    return ranges


def _within(program: NumericProgram, sides: tuple[Side, ...]) -> NumericProgram:
    """A range of one value is an equality, since two inequalities would leave no interior."""
    constants, rows = program.layout.size, []
    for column, (low, high) in _ranges(sides).items():
        for sign, end in [(1.0, low)] if low == high else [(1.0, low), (-1.0, high)]:
            if math.isfinite(end):
                row = sparse_matrix(0, [column, constants], [sign, -sign * end], (1, constants + 1))
                rows.append(ConeRows(Cone.ZERO if low == high else Cone.NONNEGATIVE, row, (1,)))
    return replace(program, rows=(*program.rows, *rows))
