"""Linear programs in exact arithmetic, with a certificate for every answer."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from reformulate.deadline import NEVER, Deadline
from reformulate.rational.arrays import ZERO, Exact, Extended, Mask, fraction, zeros
from reformulate.rational.simplex import IntegerLP, Sparse, Status, Tableau, simplex

# Up to this many entries in `A`, pivoting from the start is quicker than asking HiGHS.
TABLEAU_LIMIT = 400


@dataclass(frozen=True, eq=False)
class LPResult:
    """The answer to `solve_lp`. An array that the status gives no meaning to is all zeros.

    - "optimal": `point` is a basic solution. The `multipliers` y are non-negative on inequalities,
      `c + A'y` is zero on free variables and non-negative on the others, and `value == -b'y`.
    - "infeasible": `value` is `inf`. The same holds of y with `c` left out, and `b'y < 0`.
    - "unbounded": `value` is `-inf`, `point` is feasible, and the objective falls along `ray`.
    """

    status: Status
    value: Extended
    point: Exact
    multipliers: Exact
    ray: Exact


def solve_lp(
    c: Exact,
    A: Exact,
    b: Exact,
    *,
    equality: Mask | None = None,
    nonnegative: Mask | None = None,
    deadline: Deadline = NEVER,
    nearly: bool = False,
) -> LPResult:
    """Minimise `c'v` over `A v <= b`.

    The rows marked in `equality` hold with `==`. Variables are free unless marked in `nonnegative`.
    Raises `Undecided` only when the deadline passes. With `nearly`, a large program's point is
    exactly feasible and all but optimal, "infeasible" is not proved, and there are no multipliers.
    """
    height, width = len(b), len(c)
    matrix = np.asarray(A, dtype=object)
    if matrix.shape != (height, width) and (matrix.size or height * width):
        raise ValueError(f"A has shape {matrix.shape}, but b and c need {(height, width)}")
    rows, right, scales = [], [], []
    for entries, bound in zip(matrix.reshape(height, width).tolist(), b, strict=True):
        row, scale = _integers([*entries, bound])
        right.append(row.pop(width, 0))
        rows.append(row)
        scales.append(scale)
    costs, cost_scale = _integers(list(c))
    program = IntegerLP(
        [costs.get(j, 0) for j in range(width)],
        rows,
        right,
        _flags(equality, height),
        _flags(nonnegative, width),
    )
    if height * width <= TABLEAU_LIMIT:
        outcome = simplex(program, Tableau(program), deadline)
    else:
        from reformulate.rational.guided import solve_guided, solve_nearly

        outcome = (solve_nearly if nearly else solve_guided)(program, deadline)

    divisor = int(outcome.denominator)
    value: Extended = math.inf if outcome.status == "infeasible" else -math.inf
    if outcome.status == "optimal":
        total = sum(program.costs[j] * entry for j, entry in outcome.point.items())
        value = _quotient(total, divisor * cost_scale)
    multipliers = {i: entry * scales[i] for i, entry in outcome.multipliers.items()}
    return LPResult(
        outcome.status,
        value,
        _dense(outcome.point, width, divisor),
        _dense(multipliers, height, divisor * cost_scale),
        _dense(outcome.ray, width, divisor),
    )


def _integers(entries: list[Any]) -> tuple[dict[int, int], int]:
    """The non-zero entries times their common denominator, and that denominator."""
    ratios = [
        (j, (v if type(v) is Fraction else fraction(v)).as_integer_ratio())
        for j, v in enumerate(entries)
        if v is not ZERO
    ]
    scale = math.lcm(*{q for _, (_, q) in ratios})
    return {j: int(p) * (scale // int(q)) for j, (p, q) in ratios if p}, scale


def _flags(mask: Mask | None, length: int) -> list[bool]:
    if mask is None:
        return [False] * length
    if len(mask) != length:
        raise ValueError(f"a mask has {len(mask)} entries where {length} are needed")
    return [bool(flag) for flag in mask]


def _quotient(number: Any, divisor: int) -> Fraction:
    return Fraction(int(number.numerator), int(number.denominator) * divisor)


def _dense(entries: Sparse, length: int, divisor: int) -> Exact:
    vector = zeros(length)
    for position, entry in entries.items():
        if entry:
            vector[position] = _quotient(entry, divisor)
    return vector
