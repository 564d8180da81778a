"""Questions about a support with a region, put to polyhedra that hold it.

Tangents of the norm rows tighten the polyhedron. An answer is exact; where a few rounds of tangents
give none, the question is left `Undecided`. A point lists the scenario and the lifted coordinates.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from reformulate.errors import Undecided
from reformulate.problem.convex_rows import is_paraboloid
from reformulate.problem.rows import negative_at, support_rows, times
from reformulate.problem.standard import Uncertainty
from reformulate.problem.statement import LIFTED, NormRow, Region
from reformulate.rational.arrays import ONE, ZERO, Exact, exact, identity, zeros
from reformulate.rational.linear import null_space, solve_linear
from reformulate.rational.lp import LPResult, solve_lp
from reformulate.rational.polynomial import Polynomial
from reformulate.rational.roots import root_above

# Each round is an exact linear program, and these questions are asked whenever a spec is read.
_ROUNDS = 25
# Of a tangent's direction: any direction is valid, and a short one keeps the programs cheap.
_BITS = 24


class Relaxation:
    """Rows are affine functions, as coefficients followed by the constant."""

    def __init__(self, support: Uncertainty) -> None:
        region, self._size = support.region, support.size
        self._width = support.size + region.lifted
        A, b, equality = support_rows(support)
        plain = np.column_stack([-A, zeros(len(A), region.lifted), b])
        self._rooms = [*plain[~equality], *map(self._row, region.inequalities)]
        self._zeros = [*plain[equality], *map(self._row, region.equalities)]
        self._norms = [
            (self._row(row.bound), np.vstack([*map(self._row, row.entries)]), exact(row.weights))
            for row in region.norms
        ]
        self._tangents = [
            self._tangent(j, unit * sign)
            for j, (_, entries, _) in enumerate(self._norms)
            for unit in identity(len(entries))
            for sign in (1, -1)
        ]

    def scenario(self) -> Exact | None:
        """One in the support, or None if that is empty."""
        return None if self._inner is None else self._inner[: self._size]

    def is_origin_alone(self) -> bool:
        """For a cone: whether no row can be positive, and the rows have no common kernel."""
        rows = np.vstack([zeros(0, self._width + 1), *self._rooms, *self._tangents])[:, :-1]
        if self._minimise(zeros(self._width) - rows.sum(axis=0)).status != "optimal":
            return False
        return not null_space(np.vstack([rows, *(row[:-1] for row in self._zeros)])).shape[1]

    def lower_bound(self, slope: Exact) -> Fraction | None:
        """On a linear function of the scenario, if one is found."""
        value = self._minimise(self._facing(slope)).value
        return value if isinstance(value, Fraction) else None

    def negative_at(self, slope: Exact, offset: Fraction) -> Exact | None:
        """A point where an affine function is negative, if there is one."""
        cost = self._facing(slope)
        for _ in range(_ROUNDS):
            result = self._minimise(cost)
            if result.status == "infeasible":
                return None
            point, value = result.point, cost @ result.point + offset
            if result.status == "unbounded":
                point = point + result.ray * (abs(value) // -(cost @ result.ray) + 1)
            elif value >= 0:
                return None
            for candidate in self._towards_inner(point, cost, offset):
                if not self._broken(candidate):
                    return candidate
            self._cut_off(point)
        raise Undecided("the sign of a linear function on the curved support was not settled")

    def _towards_inner(self, point: Exact, cost: Exact, offset: Fraction) -> list[Exact]:
        """The point, and one nearer to the support's inside at which the function is negative."""
        with suppress(Undecided):
            if self._norms and self._inner is not None:
                high, low = cost @ self._inner + offset, cost @ point + offset
                crossing = high / (high - low) if high >= 0 else None
                share = ZERO if crossing is None else crossing + (1 - crossing) / 64
                return [point, self._inner + (point - self._inner) * share]
        return [point]

    @cached_property
    def _inner(self) -> Exact | None:
        """The norm rows' centre if it is in the support; else the point with most room in them."""
        centres = [entry for _, entries, _ in self._norms for entry in entries]
        bounds = [bound for bound, _, _ in self._norms]
        result = _solve(zeros(self._width), [*self._rooms, *bounds], [*self._zeros, *centres])
        if result.status != "infeasible":
            return result.point
        for _ in range(_ROUNDS):
            result = self._deepest()
            if result.status == "infeasible" or result.point[-1] < 0:
                return None
            if not self._cut_off(result.point[:-1]):
                return result.point[:-1]
        raise Undecided("no scenario of the curved support was found")

    def _deepest(self) -> LPResult:
        """With one more unknown, at most 1, by which the point clears every tangent."""
        cost, at_most_one = zeros(self._width + 1), zeros(self._width + 2)
        cost[-1], at_most_one[-2:] = -ONE, (-ONE, ONE)

        def widened(rows: list[Exact], factor: Fraction) -> list[Exact]:
            return [exact([*row[:-1], factor, row[-1]]) for row in rows]

        rooms = [*widened(self._rooms, ZERO), *widened(self._tangents, -ONE), at_most_one]
        return _solve(cost, rooms, widened(self._zeros, ZERO))

    def _minimise(self, cost: Exact) -> LPResult:
        return _solve(cost, [*self._rooms, *self._tangents], self._zeros)

    def _facing(self, slope: Exact) -> Exact:
        """Adds the tangent on which each ellipsoid alone has its least value. Returns the cost."""
        cost = np.concatenate([slope, zeros(self._width - len(slope))])
        for j, (_, entries, weights) in enumerate(self._norms):
            factors = solve_linear(entries[:, :-1].T, -cost)
            if factors is not None and np.count_nonzero(factors) > 1:
                self._tangents.append(self._tangent(j, factors / weights))
        return cost

    def _broken(self, point: Exact) -> dict[int, Exact]:
        """The norm rows that a point breaks, with the values of their entries."""
        broken, affine = {}, exact([*point, ONE])
        for j, (bound, entries, weights) in enumerate(self._norms):
            room, values = bound @ affine, times(entries, affine)
            if room < 0 or weights @ (values * values) > room * room:
                broken[j] = values
        return broken

    def _cut_off(self, point: Exact) -> bool:
        broken = self._broken(point)
        for j, values in broken.items():
            scale = 2**_BITS / (abs(values).max() or ONE)
            self._tangents.append(self._tangent(j, exact([round(v * scale) for v in values])))
        return bool(broken)

    def _tangent(self, j: int, direction: Exact) -> Exact:
        bound, entries, weights = self._norms[j]
        length = root_above(weights @ (direction * direction)) or ONE
        used = np.flatnonzero(direction)
        row: Exact = bound - (weights * direction / length)[used] @ entries[used]
        return row

    def _row(self, affine: Polynomial) -> Exact:
        row = zeros(self._width + 1)
        for monomial, coefficient in affine.terms.items():
            place = -1
            for symbol in monomial:
                place = symbol.position[0] + self._size * (symbol.name == LIFTED)
            row[place] = Fraction(coefficient)
        return row


def _solve(cost: Exact, rooms: list[Exact], vanishing: list[Exact]) -> LPResult:
    rows = np.vstack([zeros(0, len(cost) + 1), *rooms, *vanishing])
    return solve_lp(cost, -rows[:, :-1], rows[:, -1], equality=np.arange(len(rows)) >= len(rooms))


def negative_scenario(slope: Exact, offset: Fraction, support: Uncertainty) -> Exact | None:
    """One where an affine function is negative, if there is one. May raise `Undecided`."""
    scenario = negative_at(slope, offset, support)
    if scenario is None or not support.region:
        return scenario
    point = Relaxation(support).negative_at(slope, offset)
    return None if point is None else point[: support.size]


def endless_direction(support: Uncertainty) -> Exact | None:
    """One along which the support goes on for ever, if there is one. May raise `Undecided`."""
    region = _recession_cone(support.region)
    cone = replace(support, t=zeros(len(support.t)), region=region)
    if Relaxation(cone).is_origin_alone():
        return None
    # A curved set can be unbounded in the scenario while its only rays are in lifted coordinates.
    width = support.size + region.lifted * bool(support.region.norms)
    axes = Region(
        region.lifted,
        (*region.inequalities, *(row.bound for row in region.norms)),
        (*region.equalities, *(entry for row in region.norms for entry in row.entries)),
    )
    # Tangents approach a cone from outside, so its axes are the likelier place to find a ray.
    for part in [replace(cone, region=axes), cone] if region.norms else [cone]:
        relaxation = Relaxation(part)
        for slope in (zeros(width) - ONE, *identity(width)):
            if (ray := relaxation.negative_at(slope, ZERO)) is not None:
                if not ray[: support.size].any():
                    raise Undecided("a lifted coordinate of the support has no bound")
                return ray[: support.size]
    return None


def _recession_cone(region: Region) -> Region:
    def linear(rows: tuple[Polynomial, ...]) -> list[Polynomial]:
        return [row - row.constant for row in rows]

    inequalities, equalities, norms = linear(region.inequalities), linear(region.equalities), []
    for row in region.norms:
        bound, *entries = linear((row.bound, *row.entries))
        if not bound or is_paraboloid(row):
            inequalities.append(bound)
            equalities += entries[:-1] if bound else entries
        else:
            norms.append(NormRow(bound, tuple(entries), row.weights))
    return Region(region.lifted, tuple(inequalities), tuple(equalities), tuple(norms))
