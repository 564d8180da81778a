"""A lower bound from one distribution in the set: the value of its sample average problem.

The set's cones are tested once, on the distribution, and no LP has to follow them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from reformulate.ambiguity.empirical import Empirical
from reformulate.backends.builder import Builder
from reformulate.backends.cones import triangle
from reformulate.cutting.bracket import Bracket
from reformulate.cutting.float_problem import FloatProblem, Indices
from reformulate.cutting.induced import Induced
from reformulate.cutting.sample_average import solve_sample_average
from reformulate.cutting.stages import Stages
from reformulate.deadline import Deadline
from reformulate.errors import InputError
from reformulate.problem.statement import Cone, Region, triangle_order
from reformulate.proofs.dual_cones import in_cones
from reformulate.proofs.lower import Atom, Branch, LowerProof, Tree, limits_of
from reformulate.proofs.tables import Tables
from reformulate.rational.arrays import Exact, Floats, exact, fast, floats, sparse_product, zeros
from reformulate.rational.linear import solve_linear
from reformulate.rational.rounding import decimals

# A conic program over more entries of the set's bounds takes minutes, and gigabytes.
MOST_MOMENTS = 2000


@dataclass(frozen=True, eq=False)
class Distribution:
    """A row for each atom, and the set's auxiliary variables. The numbers are floats or exact."""

    groups: Indices
    cells: Indices
    points: Exact | Floats
    weights: Exact | Floats
    auxiliary: Exact | Floats


def of_samples(model: FloatProblem, deadline: Deadline) -> Distribution | None:
    """None unless the set is seen to hold the samples, with each lifted coordinate at 0."""
    tables, support = model.tables, model.problem.uncertainty
    count, is_pooled = len(support.samples), not tables.samples.shape[1]
    if not count or not (is_pooled or np.array_equal(tables.weights, support.weights)):
        return None
    if tables.G.size and tables.size > MOST_MOMENTS:
        return None
    cells = np.zeros(count, int)
    groups = cells if is_pooled else np.arange(count)
    points = np.hstack([support.samples, zeros(count, tables.width - tables.K)])
    extended = (tables.extended(*each) for each in zip(points, groups.tolist(), strict=True))
    if not all(map(tables.cells[0].holds, extended)) or (points[:, tables.nonnegative] < 0).any():
        return None
    moments = tables.moments_at(groups, cells, fast(points))
    auxiliary = _auxiliary(tables, tables.g + exact(fast(support.weights) @ moments), deadline)
    found = Distribution(groups, cells, points, support.weights, auxiliary)
    return found if _is_in_set(tables, found, moments) else None


def made_exact(induced: Induced, near: Distribution) -> Distribution | None:
    """One in the set, from floats that meet its inequalities with room for rounding."""
    tables = induced.model.tables
    places = zip(near.groups.tolist(), near.cells.tolist(), near.points, strict=True)
    snapped = []
    for group, cell, point in places:
        induced.deadline.check()
        snapped.append(induced.cells[cell].snap(point, group))
    if any(point is None for point in snapped):
        return None
    points, count, level = np.array(snapped, dtype=object), len(snapped), tables.levelled
    moments = tables.moments_at(near.groups, near.cells, fast(points))
    masses = exact((near.groups == np.arange(len(tables.weights))[:, None]).astype(int))
    rows = np.block(
        [
            [masses, zeros(len(masses), len(near.auxiliary))],
            [exact(moments[:, level].T), tables.G[level]],
        ]
    )
    guess = floats([*near.weights, *near.auxiliary])
    solution = _mended(rows, np.append(tables.weights, -tables.g[level]), guess, count)
    if solution is None or (solution[:count] < 0).any():
        return None
    weights, auxiliary = np.split(solution, [count])
    used = weights > 0
    found = Distribution(
        near.groups[used], near.cells[used], points[used], weights[used], auxiliary
    )
    return found if _is_in_set(tables, found, moments[used]) else None


def _mended(rows: Exact, right: Exact, guess: Floats, count: int) -> Exact | None:
    """A solution near the guess. Of its first `count` entries, the large ones take the change."""
    from scipy.linalg import qr  # Slow to load, and seldom needed.

    leeway = np.append(guess[:count], np.ones(len(guess) - count))
    scaled = floats(rows) * leeway
    scaled /= np.maximum(np.abs(scaled).max(axis=1, keepdims=True), np.finfo(float).tiny)
    moving = qr(scaled, mode="r", pivoting=True)[1][: len(rows)]
    solution = decimals(guess)
    misses = right - sparse_product(rows, solution)
    if (change := solve_linear(rows[:, moving], misses)) is None:
        return None
    solution[moving] += change
    return solution


def bounds_by(
    model: FloatProblem, member: Distribution, deadline: Deadline, *, branch: bool = False
) -> Iterator[Bracket]:
    """From an exact member of the set: with integers relaxed, and then with a `branch` on them."""
    problem, samples = model.problem, member.points[:, : model.tables.K]
    try:
        support = replace(
            problem.uncertainty, samples=samples, weights=member.weights, region=Region()
        )
        average = replace(problem, uncertainty=support, ambiguity=Empirical())
    except InputError:
        return  # Its numbers are past the limits of a problem, through no fault of the user's.
    found: list[Bracket] = []
    solve_sample_average(FloatProblem(average), found.append, deadline, only_lower=True)
    for below in found:
        yield from _restated(below, member)
    # Cutting planes also get past a degenerate basis that the one LP could not make exact.
    if not found or (branch and problem.first_stage.integer.any()):
        stages = Stages(average, None, deadline, None)
        stages.run(stages.explore, stages.prove_lower)
        yield from _restated(below := stages.finished(stages.bracket.lower), member)
        if below.interrupted:
            raise KeyboardInterrupt


def _restated(below: Bracket, member: Distribution) -> Iterator[Bracket]:
    """For the set itself, where each sample is an atom. A proof with cuts does not carry over."""
    if (proof := below.lower_proof) is None or limits_of(proof.tree):
        return
    points = list(member.points)

    def placed(atoms: tuple[Atom, ...]) -> tuple[Atom, ...]:
        groups, cells = member.groups.tolist(), member.cells.tolist()
        return tuple(
            replace(a, group=groups[a.group], cell=cells[a.group], point=points[a.group])
            for a in atoms
        )

    def restated(node: Tree) -> Tree:
        if isinstance(node, Branch):
            return replace(node, below=restated(node.below), above=restated(node.above))
        auxiliary = member.auxiliary if node.atoms else zeros(len(member.auxiliary))
        return replace(node, atoms=placed(node.atoms), auxiliary=auxiliary)

    yield Bracket(
        below.lower, LowerProof(restated(proof.tree)), worst_case=placed(below.worst_case)
    )


def _is_in_set(tables: Tables, member: Distribution, moments: Exact) -> bool:
    room = tables.g + exact(fast(member.weights) @ moments)
    return in_cones(tables, room + sparse_product(tables.G, member.auxiliary))


def _auxiliary(tables: Tables, room: Exact, deadline: Deadline) -> Exact:
    """With no objective, an interior-point method ends well within the cones."""
    if not tables.G.size:
        return zeros(tables.G.shape[1])
    builder = Builder()
    v = builder.variables(np.zeros(tables.G.shape[1]))
    for cone, place in tables.cones:
        factors = np.ones(place.stop - place.start)
        if cone is Cone.PSD:
            factors = triangle(triangle_order(len(factors)))[2]
        rows = floats(tables.G[place]) * factors[:, None]
        builder.require(cone, floats(room[place]) * factors, (rows, v))
    return decimals(builder.solve(deadline, interior=True).point)
