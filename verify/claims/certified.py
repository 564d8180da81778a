"""A certificate of `solve` at a fixed decision, read as a guide to the derived programs.

Its coordinates and moments are those of the checker's own statement of the set.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from reformulate.entries.program import Cone
from reformulate.errors import Undecided
from reformulate.problem.risk import Expectation
from reformulate.problem.standard import Declaration, Problem, Recourse
from reformulate.rational.arrays import (
    ONE,
    ZERO,
    Exact,
    exact,
    from_flint,
    identity,
    to_fmpq,
    zeros,
)
from reformulate.rational.polyhedra import generators
from verify.checker import CheckReport, check
from verify.checker.pair_cones import PairCones
from verify.checker.statement import Statement, value_at
from verify.claims.cones import Member, square
from verify.claims.floors import Probes
from verify.claims.points import Majorant
from verify.claims.truth import FEW_SAMPLES, KEPT, certificate_of, classes, margin, spread, stated

# A gain that is only approached along a line is collected this far out.
FAR = 2**50
# A cell's vertices are listed if it has no more than this many, and a few of them are probes.
MAX_VERTICES, FEW_VERTICES = 200, 8

Decision = tuple[Fraction, ...]


@dataclass(frozen=True, eq=False)
class _Solved:
    problem: Problem
    certificate: dict[str, Any]

    def proof(self, side: str, kind: str) -> dict[str, Any]:
        found: dict[str, Any] | None = self.certificate[side]
        if found is None or found["kind"] != kind or self.certificate["version"] != 2:
            raise Undecided(f"solve gave no proof of the kind {kind} to start from")
        return found


@lru_cache(maxsize=KEPT)
def _solved(problem: Problem, x: Decision) -> _Solved:
    fixed = _at_decision(problem, exact(x))
    return _Solved(fixed, certificate_of(fixed))


@lru_cache(maxsize=8)
def _checked(solved: _Solved) -> CheckReport:
    return check(solved.problem, solved.certificate)


def _at_decision(problem: Problem, x: Exact) -> Problem:
    stage, recourse, nothing = problem.first_stage, problem.recourse, np.zeros(0, dtype=bool)
    constant = stage.c @ x + stage.constant
    return replace(
        problem,
        first_stage=type(stage)((), zeros(0), constant, zeros(0, 0), zeros(0), nothing, nothing),
        recourse=replace(recourse, T0=recourse.T(x), Tx={}, h0=recourse.h(x), H=recourse.H[:, :0]),
    )


def certified_majorant(problem: Problem, x: Decision, *, strict: bool) -> Majorant:
    solved = _solved(problem, x)
    found = _majorant(solved, x)
    if not strict:
        return found
    found = replace(found, proved=_checked(solved).accepted)
    if "bounded" in classes(problem):
        return found
    squares = _solved(*_mean_square(problem))
    if (most := _checked(squares).upper) == math.inf:
        return replace(found, proved=False)
    above, share = _majorant(squares, ()), margin(0) / 4 / max(1, math.ceil(most))
    return replace(
        found,
        multipliers=found.multipliers + share * above.multipliers,
        levels=found.levels + share * (above.levels + above.theta),
    )


def _majorant(solved: _Solved, x: Decision) -> Majorant:
    proof = solved.proof("upper", "majorant")
    prices, levels = _numbers(proof["multipliers"]), _numbers(proof["levels"])
    return Majorant(exact(x), Fraction(proof["theta"]), prices, levels, proved=False)


def bounds_second_moments(problem: Problem) -> bool:
    """Whether `E |xi|^2` is bounded over the set, by a certificate that the checker accepts."""
    report = _checked(_solved(*_mean_square(problem)))
    if report.lower < math.inf == report.upper:
        raise Undecided("the second moments were shown neither bounded nor unbounded over the set")
    return report.upper < math.inf


@lru_cache(maxsize=4)
def _mean_square(problem: Problem) -> tuple[Problem, Decision]:
    """The same set with the cost `min {xi'y : y == xi}`, and a decision, which changes nothing."""
    K, size = problem.uncertainty.size, problem.first_stage.size
    units, y = identity(K), (Declaration("copy", (K,)),)
    recourse = Recourse(
        y, units, zeros(K), units, units, {}, zeros(K), zeros(K, size), np.ones(K, dtype=bool)
    )
    stage = replace(problem.first_stage, constant=ZERO)
    squares = replace(problem, first_stage=stage, recourse=recourse, risk=Expectation())
    return squares, (ZERO,) * size


@lru_cache(maxsize=4)
def certified_probes(problem: Problem, x: Decision) -> Probes:
    """The worst case's atoms and lines, and the room that they leave in the set's cones."""
    solved = _solved(problem, x)
    proof, statement = solved.proof("lower", "distributions"), stated(problem)[1]
    lines = [
        (_Pair.read(statement, line), _Pair.read(statement, line, along=True))
        for line in proof["lines"]
    ]
    pairs = [z + d * step for z, d in lines for step in (0, 1, 2, FAR)] + [d for _, d in lines]
    members: list[Member] = []
    for part in filter(None, [proof["witness"], *proof["tree"]]):
        atoms = [(Fraction(a["weight"]), _Pair.read(statement, a)) for a in part.get("atoms", ())]
        pairs += [pair for _, pair in atoms]
        if "share" in part:
            atoms += [(Fraction(part["share"]), z + d * n) for z, d in lines for n in range(3)]
        moments = sum((weight * z.moments(z) for weight, z in atoms), ZERO)
        for limit in part.get("limits", ()):
            z, d = lines[limit["line"]]
            rates = {"curvature": d.moments(d), "slope": z.moments(d) + d.moments(z)}
            moments = moments + Fraction(limit["weight"]) * rates.get(limit["rule"], ZERO)
        if atoms:
            members += _room(statement, moments, _numbers(part["auxiliary"]))
    vectors, rays = defaultdict(list), defaultdict(list)
    for pair in pairs:
        vectors[pair.group].append(pair.coordinates)
        members += pair.norm_rows()
    for group, vertex in _vertices(problem):
        vectors[group].append(vertex)
    for z, d in lines:
        rays[z.group].append((z.coordinates, d.coordinates))
    return Probes(vectors, rays, members, lambda: -math.inf if lines else _checked(solved).lower)


def _vertices(problem: Problem) -> Iterator[tuple[int, Exact]]:
    """Pairs that a worst case would use if the set were larger, for a few of the groups."""
    model, statement = stated(problem)
    if (cell := statement.cells[-1]).norms:
        return
    cones = PairCones(model, cell, statement.width)
    for group, sample in enumerate(statement.samples[:FEW_SAMPLES]):
        if group == 0 or cones.holds_sample:
            cone = cones.cone("pairs", sample)
            rows, signs = from_flint(cone.equalities), np.isin(range(cone.order), [*cone.signed])
            A, b, equal = rows[:, :-1], -rows[:, -1], np.ones(len(rows), dtype=bool)
            try:
                found = generators(A, b, equality=equal, nonnegative=signs[:-1], limit=MAX_VERTICES)
            except Undecided:
                return
        yield from ((group, exact([*z, ONE])) for z in spread(list(found.vertices), FEW_VERTICES))


def _room(statement: Statement, moments: Any, auxiliary: Exact) -> Iterator[Member]:
    v = [*map(to_fmpq, auxiliary), 1]
    values = moments + exact([value_at(offset, v) for offset in statement.offsets])
    for bound in statement.bounds:
        own, values = np.split(values, [len(bound.offsets)])
        yield Member(Cone(bound.cone), own)


@dataclass(frozen=True, eq=False)
class _Pair:
    """`point` is `(xi, u, sample, 1)`, or for a direction `(xi, u, 0, 0)`."""

    group: int
    cell: Any
    width: int
    point: Exact
    p: Exact

    @staticmethod
    def read(statement: Statement, entry: dict[str, Any], *, along: bool = False) -> _Pair:
        group, keys = entry["group"], ("direction", "p_direction") if along else ("point", "p")
        point, p = (_numbers(entry[key]) for key in keys)
        whole = np.concatenate([point, exact([*statement.samples[group], 1]) * int(not along)])
        return _Pair(group, statement.cells[entry["cell"]], len(point), whole, p)

    def __add__(self, other: _Pair) -> _Pair:
        return replace(self, point=self.point + other.point, p=self.p + other.p)

    def __mul__(self, factor: int) -> _Pair:
        return replace(self, point=self.point * factor, p=self.p * factor)

    @property
    def coordinates(self) -> Exact:
        """`(xi, u, p, slack, tau)`, as in a derived matrix."""
        slacks = self._values(self.cell.inequalities)
        return np.concatenate([self.point[: self.width], self.p, slacks, self.point[-1:]])

    def moments(self, other: _Pair) -> Exact:
        return exact(self.cell.paired(*([*map(to_fmpq, z.point)] for z in (self, other))))

    def norm_rows(self) -> Iterator[Member]:
        """Each row at this point, as a vector and, for one with weights, as a matrix."""
        for norm in self.cell.norms:
            values = self._values([norm.bound, *norm.entries])
            yield Member(Cone.SECOND_ORDER, values, self.group)
            yield Member(Cone.PSD, square(np.roll(values, -1)), self.group)

    def _values(self, functions: Sequence[Any]) -> Exact:
        point = [*map(to_fmpq, self.point)]
        return exact([value_at(function, point) for function in functions])


def _numbers(listed: Sequence[Any]) -> Exact:
    return exact([Fraction(entry) for entry in listed])
