"""Large linear programs: HiGHS proposes a basis, and the exact simplex method has the last word."""

from dataclasses import replace
from typing import Any, TypeAlias

import highspy
import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from reformulate.deadline import Deadline
from reformulate.rational.factored import FactoredBasis
from reformulate.rational.simplex import IntegerLP, Outcome, simplex

Integers: TypeAlias = NDArray[np.int_]

SCALING_ROUNDS = 4
LARGE_BITS = 16
# Outliers are cut down to this, well short of what HiGHS takes for infinite.
LARGEST_BITS = 30
REFINEMENTS = 4
# With no more rows, exact pivots are quick enough to settle what refinement could not.
FEW_ROWS = 40


def solve_guided(program: IntegerLP, deadline: Deadline) -> Outcome:
    """HiGHS's basis is of use only at an optimum, so certificates come from programs with one."""
    optimal, basis = _propose(program, deadline)
    if not optimal:
        nearest = _solve_from_proposal(_least_violation(program), deadline)
        if any(j >= len(program.costs) for j in nearest.point):
            return replace(nearest, status="infeasible", point={})
        descent = _solve_from_proposal(_steepest_ray(program), deadline).point
        if sum(program.costs[j] * entry for j, entry in descent.items()) < 0:
            return Outcome("unbounded", nearest.point, {}, descent)
    return simplex(program, basis, deadline)


def solve_nearly(program: IntegerLP, deadline: Deadline) -> Outcome:
    """An exactly feasible basis that HiGHS takes for optimal, found without any exact pivot.

    Where its point is infeasible by a trace, HiGHS goes on from there with that trace magnified
    (iterative refinement; Gleixner, Steffy and Wolter, 2016).
    """
    highs, row_shifts, column_shifts = _solver(program, deadline)
    width, signed = (
        len(program.costs),
        np.array([*program.nonnegative, *[True] * len(program.rows)]),
    )
    fixed, shifts = (
        np.array([False] * width + program.equality),
        np.append(-column_shifts, row_shifts),
    )
    for _ in range(REFINEMENTS):
        highs.run()
        deadline.check()
        if highs.getModelStatus() == highspy.HighsModelStatus.kUnbounded:
            return solve_guided(program, deadline)
        if not highs.getBasis().valid:
            break
        basis = _basis(highs, program)
        point = {k: value for k, value in zip(basis.basic, basis.values(), strict=True) if value}
        broken = [k for k, value in point.items() if fixed[k] or (signed[k] and value < 0)]
        if not broken:
            return Outcome("optimal", {k: v for k, v in point.items() if k < width}, {}, {})
        scaled = {k: value / fmpq(2) ** int(shifts[k]) for k, value in point.items()}
        worst, values = max(abs(scaled[k]) for k in broken), np.zeros(len(signed))
        for k, value in scaled.items():
            values[k] = float(max(min(value / worst, 2**LARGEST_BITS), -(2**LARGEST_BITS)))
        lower, slacks = np.where(signed, -values, -np.inf)[:width], values[width:]
        highs.changeColsBounds(
            width, np.arange(width, dtype=np.int32), lower, np.full(width, np.inf)
        )
        rows = np.arange(len(slacks), dtype=np.int32)
        highs.changeRowsBounds(len(rows), rows, np.where(program.equality, slacks, -np.inf), slacks)
    if len(program.rows) <= FEW_ROWS:
        return solve_guided(program, deadline)
    return Outcome("infeasible", {}, {}, {})


def _solve_from_proposal(program: IntegerLP, deadline: Deadline) -> Outcome:
    return simplex(program, _propose(program, deadline)[1], deadline)


def _least_violation(program: IntegerLP) -> IntegerLP:
    """The program with a further column for each way to violate a row, and only those costing."""
    rows = [dict(row) for row in program.rows]
    end = width = len(program.costs)
    for row, equality in zip(rows, program.equality, strict=True):
        size = _size(row)
        for sign in (-1, 1) if equality else (-1,):
            row[end] = sign * size
            end += 1
    return replace(
        program,
        costs=[0] * width + [1] * (end - width),
        rows=rows,
        nonnegative=program.nonnegative + [True] * (end - width),
    )


def _steepest_ray(program: IntegerLP) -> IntegerLP:
    """The program over its recession cone, cut off where the objective has fallen by one unit."""
    cut = {j: -cost for j, cost in enumerate(program.costs) if cost}
    return replace(
        program,
        rows=[*program.rows, cut],
        right=[0] * len(program.rows) + [_size(cut)],
        equality=[*program.equality, False],
    )


def _size(row: dict[int, int]) -> int:
    return max(map(abs, row.values()), default=1)


def _propose(program: IntegerLP, deadline: Deadline) -> tuple[bool, FactoredBasis]:
    """Whether HiGHS claims an optimum, and the basis at which it stopped."""
    highs, _, _ = _solver(program, deadline)
    highs.run()
    deadline.check()
    if not highs.getBasis().valid:
        return False, FactoredBasis(program, [], [])
    return highs.getModelStatus() == highspy.HighsModelStatus.kOptimal, _basis(highs, program)


def _solver(program: IntegerLP, deadline: Deadline) -> tuple[Any, Integers, Integers]:
    """HiGHS with the program, whose rows and columns are divided by these powers of two."""
    highs = highspy.Highs()
    for option, setting in {
        "output_flag": False,
        "solver": "simplex",
        "time_limit": deadline.remaining,
        "simplex_iteration_limit": 1000 + 100 * (len(program.rows) + len(program.costs)),
        "primal_feasibility_tolerance": 1e-10,
        "dual_feasibility_tolerance": 1e-10,
        "small_matrix_value": 1e-12,
    }.items():
        highs.setOptionValue(option, setting)
    model, row_shifts, column_shifts = _rounded(program)
    highs.passModel(model)
    return highs, row_shifts, column_shifts


def _basis(highs: Any, program: IntegerLP) -> FactoredBasis:
    proposal, basic = highs.getBasis(), highspy.HighsBasisStatus.kBasic
    tight = [i for i, status in enumerate(proposal.row_status) if status != basic]
    columns = [j for j, status in enumerate(proposal.col_status) if status == basic]
    return FactoredBasis(program, tight, columns)


def _rounded(program: IntegerLP) -> tuple[highspy.HighsLp, Integers, Integers]:
    """The program in floats, scaled by powers of two, which leaves its bases as they are.

    HiGHS's tolerances are absolute, and each one that it misjudges costs exact pivots.
    """
    height, width = len(program.rows), len(program.costs)
    lengths = [len(row) for row in program.rows]
    rows = np.repeat(np.arange(height), lengths)
    columns = np.array([j for row in program.rows for j in row], dtype=int)
    entries = [entry for row in program.rows for entry in row.values()]
    bits = _bits(entries)
    column_shifts = np.zeros(width, dtype=int)
    for _ in range(SCALING_ROUNDS):
        row_shifts = _quantiles(bits - column_shifts[columns], rows, height, 0.5)
        column_shifts = _quantiles(bits - row_shifts[rows], columns, width, 0.5)
    row_shifts = _quantiles(bits - column_shifts[columns], rows, height, 1)
    right = _normalised(program.right, row_shifts, rows)

    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = height, width
    model.col_cost_ = _normalised(program.costs, column_shifts, columns)
    model.col_lower_ = np.where(program.nonnegative, 0.0, -np.inf)
    model.col_upper_ = np.full(width, np.inf)
    model.row_lower_ = np.where(program.equality, right, -np.inf)
    model.row_upper_ = right
    matrix = model.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_ = np.cumsum([0, *lengths])
    matrix.index_ = columns
    matrix.value_ = _shifted(entries, row_shifts[rows] + column_shifts[columns])
    return model, row_shifts, column_shifts


def _bits(numbers: list[int]) -> Integers:
    return np.array([number.bit_length() for number in numbers], dtype=int)


def _quantiles(values: Integers, groups: Integers, count: int, level: float) -> Integers:
    """A quantile of the values in each group, and zero for an empty one."""
    sizes = np.bincount(groups, minlength=count)
    positions = np.cumsum(sizes) - sizes + np.ceil(level * (sizes - 1)).astype(int)
    quantiles = np.zeros(count, dtype=int)
    quantiles[sizes > 0] = values[np.lexsort((values, groups))][positions[sizes > 0]]
    return quantiles


def _normalised(numbers: list[int], shifts: Integers, used: Integers) -> list[float]:
    """Shifted further, until a typical number at the used positions is near 1 and few are huge."""
    bits = _bits(numbers) - shifts
    sample = [bits[k] for k in np.unique(used) if numbers[k]]
    typical, large = np.quantile(sample or [0], [0.5, 0.9]).astype(int)
    common = max(typical, large - LARGE_BITS)
    return _shifted(numbers, shifts + np.maximum(common, bits - LARGEST_BITS))


def _shifted(numbers: list[int], shifts: Integers) -> list[float]:
    return [
        number / (1 << shift) if shift >= 0 else float(number << -shift)
        for number, shift in zip(numbers, shifts.tolist(), strict=True)
    ]
