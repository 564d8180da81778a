"""A quick lower bound for a set that holds the samples' own distribution: their linear program."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from reformulate.ambiguity.empirical import Empirical
from reformulate.backends.builder import Builder
from reformulate.backends.cones import triangle
from reformulate.cutting.bracket import Bracket
from reformulate.cutting.float_problem import FloatProblem
from reformulate.cutting.sample_average import solve_sample_average
from reformulate.deadline import Deadline
from reformulate.problem.statement import Cone, Region, triangle_order
from reformulate.proofs.dual_cones import in_cones
from reformulate.proofs.lower import LowerProof, Minorant
from reformulate.proofs.tables import Tables
from reformulate.rational.arrays import Exact, floats, nonzero, zeros
from reformulate.rational.rounding import decimals


def bound_by_samples(model: FloatProblem, deadline: Deadline) -> Bracket | None:
    """None unless the set is seen to hold the samples, with each lifted coordinate at 0."""
    problem, tables, support = model.problem, model.tables, model.problem.uncertainty
    count, cell = len(support.samples), tables.cells[0]
    is_pooled = not tables.samples.shape[1]
    if not count or not (is_pooled or np.array_equal(tables.weights, support.weights)):
        return None
    groups = [0] * count if is_pooled else list(range(count))
    points = np.hstack([support.samples, zeros(count, tables.width - tables.K)])
    extended = np.array([tables.extended(*each) for each in zip(points, groups, strict=True)])
    if not all(map(cell.holds, extended)) or (points[:, tables.nonnegative] < 0).any():
        return None
    room = tables.g + support.weights @ tables.exact_moments(0, extended)
    auxiliary = _auxiliary(tables, room, deadline)
    rows, columns = nonzero(tables.G)
    np.add.at(room, rows, tables.G[rows, columns] * auxiliary[columns])
    if not in_cones(tables, room):
        return None
    average = replace(problem, uncertainty=replace(support, region=Region()), ambiguity=Empirical())
    found: list[Bracket] = []
    solve_sample_average(FloatProblem(average), found.append, deadline)
    if not found or (proof := found[0].lower_proof) is None:
        return None
    assert isinstance(proof.tree, Minorant)
    atoms = tuple(
        replace(a, group=groups[a.group], point=points[a.group]) for a in proof.tree.atoms
    )
    leaf = replace(proof.tree, atoms=atoms, auxiliary=auxiliary)
    return Bracket(found[0].lower, LowerProof(leaf), worst_case=atoms)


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
