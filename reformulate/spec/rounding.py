"""Samples that miss the support by a rounding error, moved exactly onto it.

Everything here is exact and has no random choice, so `solve` and `check` get the same samples.
"""

import warnings
from dataclasses import replace
from fractions import Fraction
from statistics import median_low
from typing import NamedTuple

import numpy as np

from reformulate.problem.expensive import some_scenario
from reformulate.problem.membership import outside_region
from reformulate.problem.names import entry_names
from reformulate.problem.numbers import CANCELLATION, ROUNDING
from reformulate.problem.rows import is_numeric, support_rows
from reformulate.problem.standard import Uncertainty
from reformulate.rational.arrays import ONE, ZERO, Exact, exact, zeros
from reformulate.rational.lp import solve_lp
from reformulate.spec.samples import Samples

Point = list[Fraction]
# Of the way to a point inside a region: the moves that are tried, from a double's last digit on.
_SHARES = [Fraction(1, 10**digits) for digits in range(16, 5, -1)]


class _Row(NamedTuple):
    coefficients: dict[int, Fraction]
    bound: Fraction
    equality: bool

    def excess(self, point: Point) -> Fraction:
        return sum((a * point[k] for k, a in self.coefficients.items()), -self.bound)

    def holds(self, point: Point) -> bool:
        return self.excess(point) == 0 if self.equality else self.excess(point) <= 0


def onto_support(samples: Samples, support: Uncertainty) -> Samples:
    """Warns of what moved. A sample that is further out stays there, and is refused later."""
    if not is_numeric(support.S, support.t) or not len(samples.values):
        return samples
    rows = [
        _Row({k: a for k, a in enumerate(row) if a}, bound, bool(equality))
        for row, bound, equality in zip(*support_rows(support), strict=True)
    ]
    # Bounds go first, so that the rows after them make up for what they moved.
    rows.sort(key=lambda row: len(row.coefficients) > 1)
    typical = [median_low([abs(v) for v in column if v] or [ZERO]) for column in samples.values.T]
    values = samples.values.copy()
    for sample, point in enumerate(values.tolist()):
        if all(row.holds(point) for row in rows):
            continue
        allowed = _allowed_moves(point, typical)
        moved = _row_by_row(point, rows, allowed) or _least_move(point, rows, allowed)
        if moved is None:
            break
        values[sample] = moved
    else:
        if support.region:
            _into_region(values, samples.values, support, typical)
    _report(samples, values, entry_names(support.variables))
    return replace(samples, values=values)


def _into_region(values: Exact, given: Exact, support: Uncertainty, typical: Point) -> None:
    """Draws samples towards their mean, or else to some scenario. Both meet the linear rows."""
    outside = np.flatnonzero(outside_region(support.region, values))
    if not len(outside):
        return
    centres = [values.sum(axis=0) / len(values), some_scenario(support)]
    for sample in outside:
        point, allowed = values[sample], exact(_allowed_moves(given[sample].tolist(), typical))
        moves = np.array(
            [point + (c - point) * s for c in centres if c is not None for s in _SHARES]
        )
        moves = moves[(abs(moves - given[sample]) <= allowed).all(axis=1)]
        inside = moves[~outside_region(support.region, moves)]
        if not len(inside):
            return
        values[sample] = inside[0]


def _allowed_moves(point: Point, typical: Point) -> Point:
    """Each entry's own rounding error, and what a difference leaves of an entry that is 0."""
    neighbours = min(ONE, max(map(abs, point)))
    return [
        ROUNDING * abs(value) + CANCELLATION * max(size, neighbours)
        for value, size in zip(point, typical, strict=True)
    ]


def _row_by_row(point: Point, rows: list[_Row], allowed: Point) -> Point | None:
    """Mends each broken row with the entry that has most room. That is nearly always enough."""
    moved = list(point)
    for row in rows:
        if row.coefficients and not row.holds(moved):
            _, k = max((abs(a) * allowed[k], k) for k, a in row.coefficients.items())
            moved[k] -= row.excess(moved) / row.coefficients[k]
    near = all(abs(new - old) <= most for new, old, most in zip(moved, point, allowed, strict=True))
    return moved if near and all(row.holds(moved) for row in rows) else None


def _least_move(point: Point, rows: list[_Row], allowed: Point) -> Point | None:
    """A linear program in the shares of its allowed move by which each entry rises and falls."""
    size = len(point)
    effect = zeros(len(rows), size)
    for j, row in enumerate(rows):
        for k, a in row.coefficients.items():
            effect[j, k] = a * allowed[k]
    # Unequal costs break the ties between equal entries.
    cost = exact([1 + Fraction(1, k + 2) for k in range(size)] * 2)
    result = solve_lp(
        cost,
        np.vstack([np.hstack([effect, -effect]), exact(np.eye(2 * size, dtype=int))]),
        exact([-row.excess(point) for row in rows] + [ONE] * (2 * size)),
        equality=np.array([row.equality for row in rows] + [False] * (2 * size)),
        nonnegative=np.ones(2 * size, dtype=bool),
    )
    if result.status != "optimal":
        return None
    shares = result.point[:size] - result.point[size:]
    return [value + share * most for value, share, most in zip(point, shares, allowed, strict=True)]


def _report(samples: Samples, values: Exact, names: list[str]) -> None:
    changed = np.argwhere(values != samples.values).tolist()
    if not changed:
        return
    moves = {(i, k): values[i, k] - samples.values[i, k] for i, k in changed}
    sample, entry = max(moves, key=lambda at: abs(moves[at]))
    count = len({i for i, _ in changed})
    warnings.warn(
        f"moved {count} of {len(values)} samples onto the support, by rounding errors. The largest "
        f"move is {float(moves[sample, entry]):+.2g} in {names[entry]}, at {samples.place(sample)}",
        stacklevel=2,
    )
