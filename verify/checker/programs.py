"""Bounds on the value of a conic program whose data are floats, and so may have been rounded.

A bound is proved by a point: of the program with its objective capped, or of the Farkas system
that shows the capped program infeasible. The point must serve for every change of the data that
rounding could explain, since such a change can make a weakly infeasible program feasible.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from flint import arb, fmpq, fmpq_mat

from verify.checker.arithmetic import is_semidefinite
from verify.checker.reader import Entry

CONES = ("zero", "nonnegative", "second-order", "semidefinite", "exponential")
# The index of the constant term in a row.
CONSTANT = -1
MAX_VARIABLES = 10**7
# A float with no more bits than these, in all and after the point, was not rounded.
SHORT_BITS, SHORT_PLACES = 40, 20
# Another may be off by this share of the largest such float in its row, or of 1: 256 last places.
ROUNDING = fmpq(1, 2**44)

Point: TypeAlias = Mapping[int, Any]


class Affine(NamedTuple):
    """Coefficients by variable, and how far those that may have been rounded can be off."""

    terms: dict[int, Any]
    doubts: dict[int, Any]

    def at(self, point: Point) -> tuple[Any, Any]:
        """Its value, and the most that the doubts change it. The point has its own `CONSTANT`."""
        value = sum((c * point[j] for j, c in self.terms.items() if j in point), fmpq(0))
        error = sum((c * abs(point[j]) for j, c in self.doubts.items() if j in point), fmpq(0))
        return value, error


class Membership(NamedTuple):
    """The rows lie in the cone. A matrix lists its upper triangle, column by column."""

    cone: str
    rows: list[Affine]


@dataclass(frozen=True)
class System:
    size: int
    memberships: list[Membership]
    integers: Sequence[int] = ()

    @property
    def equalities(self) -> list[Affine]:
        """Each once: rows that are the same in floats are taken to be the same."""
        rows = (row for cone, rows in self.memberships if cone == "zero" for row in rows)
        return list({tuple(sorted(row.terms.items())): row for row in rows}.values())


def read_system(program: Entry, level: Any, at_most: bool) -> System:
    """What has a point only if the program's value is at most the level, or else at least that."""
    keys = ("maximizes", "variables", "integers", "objective", "constraints")
    maximizes, variables, integers, objective, constraints = program.fields(*keys)
    size, memberships = variables.index(MAX_VARIABLES), []
    for constraint in constraints.items():
        kind, listed = constraint.fields("cone", "rows")
        cone, rows = kind.choice(*CONES), [_row(row, size) for row in listed.items()]
        order = triangle_order(len(rows))
        wanted = {"semidefinite": order * (order + 1) // 2, "exponential": 3}.get(cone, len(rows))
        listed.require(0 < len(rows) == wanted, "no such cone has this many rows")
        memberships.append(Membership(cone, rows))
    cost, sign = _row(objective, size), -1 if maximizes.truth() else 1
    room = {j: -sign * c for j, c in cost.terms.items()}
    room[CONSTANT] = room.get(CONSTANT, 0) + sign * level
    memberships.append(Membership("nonnegative", [Affine(room, cost.doubts)]))
    capped = System(size, memberships, integers.indices(size))
    return capped if at_most != maximizes.truth() else _farkas(capped)


def check_point(system: System, proof: Entry) -> None:
    """The `point` may miss an equality that has rounded data, which then needs a direction.

    The corners `point +- direction` lie in the cones. Each direction moves mainly its own equality,
    so by Brouwer's theorem all are met somewhere between the corners.
    """
    centre, listed = proof.fields("point", "directions")
    point = _vector(centre, system.size) | {CONSTANT: fmpq(1)}
    directions = [_vector(each, system.size) for each in listed.items()]
    for j in system.integers:
        is_whole = fmpq(point.get(j, 0)).q == 1 and not any(each.get(j) for each in directions)
        centre.require(is_whole, f"the variable {j} is not a whole number")
    values = [[row.at(each) for each in (point, *directions)] for row in system.equalities]
    unmet = [row for row in values if any(map(any, row))]
    listed.require(len(unmet) == len(directions), f"{len(unmet)} equalities are not met exactly")
    if unmet:
        step = min(row[i + 1][0] for i, row in enumerate(unmet))
        misses = [
            sum(abs(row[k][0] - step * (k == i + 1)) + row[k][1] for i, row in enumerate(unmet))
            for k in range(len(unmet) + 1)
        ]
        listed.require(misses[0] + max(misses[1:]) < step, "they do not reach the equalities")
    for corner in _corners(point, directions):
        for number, (cone, rows) in enumerate(system.memberships):
            inside = cone == "zero" or _is_inside(cone, [row.at(corner) for row in rows])
            centre.require(inside, f"constraint {number} may fail, in the {cone} cone")


def triangle_order(entries: int) -> int:
    return (math.isqrt(8 * entries + 1) - 1) // 2


def triangle(entries: int) -> list[tuple[int, int]]:
    return [(i, j) for j in range(triangle_order(entries)) for i in range(j + 1)]


def _row(entry: Entry, size: int) -> Affine:
    """In the file, the constant has the index after the last variable."""
    terms = {CONSTANT if j == size else j: c for (j,), c in entry.sparse(1, size + 1).items() if c}
    long = [j for j, c in terms.items() if 2**SHORT_PLACES % c.q or abs(c.p) >= 2**SHORT_BITS]
    doubt = ROUNDING * max([fmpq(1), *(abs(terms[j]) for j in long)])
    return Affine(terms, dict.fromkeys(long, doubt))


def _vector(entry: Entry, size: int) -> dict[int, Any]:
    return {j: c for (j,), c in entry.sparse(1, size).items()}


def _farkas(system: System) -> System:
    """A multiplier for each row, in the dual cones, that adds the rows up to -1 or less."""
    columns = {j: Affine({}, {}) for j in (*range(system.size), CONSTANT)}
    memberships, start = [], 0
    for cone, rows in system.memberships:
        own = [{start + k: fmpq(1)} for k in range(len(rows))]
        weights = [1] * len(rows)
        if cone == "semidefinite":
            weights = [1 if i == j else 2 for i, j in triangle(len(rows))]
        elif cone == "exponential":  # (u, v, w) is in its dual if (u - v, -u, w) is in it.
            own[:2] = {start: fmpq(1), start + 1: fmpq(-1)}, {start: fmpq(-1)}
        for k, (row, weight) in enumerate(zip(rows, weights, strict=True), start):
            for j, coefficient in row.terms.items():
                columns[j].terms[k] = -weight * coefficient
            for j, doubt in row.doubts.items():
                columns[j].doubts[k] = weight * doubt
        if cone != "zero":
            memberships.append(Membership(cone, [Affine(terms, {}) for terms in own]))
        start += len(rows)
    total = columns.pop(CONSTANT)
    total.terms[CONSTANT] = fmpq(-1)
    sums = Membership("zero", list(columns.values())), Membership("nonnegative", [total])
    return System(start, [*memberships, *sums])


def _corners(point: Point, directions: Sequence[Point]) -> Iterator[Point]:
    if not directions:
        yield point
    for direction in directions:
        for sign in (1, -1):
            yield {**point, **{j: point.get(j, 0) + sign * c for j, c in direction.items()}}


def _is_inside(cone: str, entries: list[tuple[Any, Any]]) -> bool:
    """Whatever the errors of the entries are."""
    if cone == "nonnegative":
        return all(value >= error for value, error in entries)
    if cone == "second-order":
        bound = entries[0][0] - entries[0][1]
        return bool(bound >= 0 and bound**2 >= sum((abs(v) + e) ** 2 for v, e in entries[1:]))
    if cone == "exponential":
        (x, x_error), (y, y_error), (z, z_error) = entries
        x, z = x + x_error, z - z_error
        if y == y_error == 0:
            return bool(x <= 0 <= z)
        ends = y - y_error, y + y_error  # y exp(x / y) is convex in y.
        return ends[0] > 0 and all(arb(end) * arb(x / end).exp() < arb(z) for end in ends)
    order = triangle_order(len(entries))
    matrix = fmpq_mat(order, order)
    for (i, j), (value, error) in zip(triangle(len(entries)), entries, strict=True):
        matrix[i, j] += value
        matrix[i, i] -= error
        if i != j:
            matrix[j, i] += value
            matrix[j, j] -= error
    return is_semidefinite(matrix)
