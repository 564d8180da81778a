"""Checking the upper bounds of version 1."""

from typing import Any

from flint import fmpq, fmpq_mat

from verify.checker import upper
from verify.checker.arithmetic import column, dot, matrix, rationals, root_above
from verify.checker.majorant import CellClaims
from verify.checker.model import Decision
from verify.checker.reader import MAX_SUM_BITS, Entry
from verify.checker.recourse_proofs import responses, sample_average, steepness
from verify.checker.statement import combination
from verify.checker.version1.hypotheses import require_kind
from verify.checker.version1.model import KnownSetModel
from verify.checker.version1.vertices import vertex_zeros


def upper_bound(model: KnownSetModel, proof: Entry) -> Any:
    kinds = {"levels": _levels, "vertices": _vertices, "quadratic": _quadratic}
    linear = {"sample-average": sample_average, "responses": responses}
    return upper.upper_bound(model, proof, {**kinds, **linear})


def _feasible_cost(model: KnownSetModel, feasibility: Entry, decision: Decision) -> Any:
    """The form `-B`, once it is shown that the recourse problem is feasible on the support."""
    negated_cost, rays = (
        decision.negated_cost(model.cones.order, model.K),
        model.cones.cone("rays", ()),
    )
    rays.check(negated_cost, rays.read_steps(feasibility), feasibility.place)
    return negated_cost


def _levels(model: KnownSetModel, proof: Entry, decision: Decision) -> Any:
    """A `majorant` with one cell, in which a constant piece needs no steps."""
    keys = ("kind", "value", "x", "theta", "price", "levels", "feasibility", "pieces")
    *_, given, listed, feasibility, pieces = proof.fields(*keys)
    require_kind(model, proof, "wasserstein", "robust")
    statement = model.statement
    price, levels = given.number(), listed.numbers(len(statement.weights))
    given.require(price >= 0, "the price of transport is negative")
    negated_cost = _feasible_cost(model, feasibility, decision)
    penalty = combination((-price, moment) for moment in statement.cells[0].moments)
    claims = CellClaims(model.cones, statement.samples, levels, "sample")
    offsets = decision.offsets
    for piece, a, b in zip(pieces.items(len(offsets)), model.slopes, offsets, strict=True):
        if a == 0:
            piece.require(min(levels) >= b, "a level is below this constant piece")
        claims.prove(piece, "pairs", claims.forms(negated_cost * a, penalty, b) if a else ())
    return model.budget * price + dot(statement.weights, levels)


def _vertices(model: KnownSetModel, proof: Entry, decision: Decision) -> Any:
    *_, feasibility, listed = proof.fields("kind", "value", "x", "theta", "feasibility", "vertices")
    require_kind(model, proof, "1-wasserstein")
    _feasible_cost(model, feasibility, decision)
    T, h, offsets, support = decision.T, decision.h, decision.offsets, model.support
    missing = vertex_zeros(model, listed)
    listed.require(missing, "the dual of the recourse problem has no feasible point")
    K, signed = model.K, [k for k in range(model.K) if model.support.nonnegative[k]]
    # Each row is an affine function of xi that is non-negative, or zero, on the support.
    rows = [
        [*row, t]
        for row, t in zip((-matrix(support.S)).tolist(), rationals(support.t), strict=True)
    ]
    rows += [[int(j == k) for j in range(K + 1)] for k in signed]
    rooms = fmpq_mat(len(rows), K + 1, [v for row in rows for v in row]).transpose()
    free = [*support.equality, *[False] * len(signed)]
    points = fmpq_mat([[*sample, 1] for sample in model.samples])
    flat = [b for a, b in zip(model.slopes, offsets, strict=True) if a == 0]
    price, levels = fmpq(0), [max(flat, default=None)] * len(model.samples)
    for vertex in listed.items():
        point, pieces = vertex.fields("p", "pieces")
        p = point.numbers(model.M)
        point.require(model.is_dual(p, [0] * K), "it is not feasible for the dual")
        missing.discard(
            frozenset(j for j, v in enumerate(p) if v == 0 and not model.recourse.equality[j])
        )
        plane = column([*(T.transpose() * column(p)).entries(), dot(h.entries(), p)])
        for piece, a, b in zip(pieces.items(len(offsets)), model.slopes, offsets, strict=True):
            above = []
            for choice in piece.items():
                gamma = choice.numbers(len(rows))
                signs = all(v >= 0 or equal for v, equal in zip(gamma, free, strict=True))
                choice.require(signs, "an inequality's multiplier is negative")
                above.append((plane * a + rooms * column(gamma)).entries())
                slope = above[-1][:-1]
                price = max(price, steepness(model.ball, slope, [-v for v in slope]))
            piece.require(above or a == 0, "a piece of positive slope needs multipliers")
            if above:
                heights = (min(row) + b for row in (points * fmpq_mat(above).transpose()).tolist())
                levels = [
                    new if old is None else max(new, old)
                    for new, old in zip(heights, levels, strict=True)
                ]
    listed.require(not missing, "a vertex of the dual polyhedron is missing")
    listed.limit_denominator(levels, MAX_SUM_BITS)
    return model.budget * price + dot(model.weights, levels)


def _quadratic(model: KnownSetModel, proof: Entry, decision: Decision) -> Any:
    keys = ("kind", "value", "x", "theta", "level", "slope", "curvature", "feasibility", "pieces")
    *_, rows, feasibility, pieces = proof.fields(*keys)
    require_kind(model, proof, "chebyshev")
    offsets = decision.offsets
    K, order, mean = model.K, model.cones.order, column(model.mean)
    level, slope = proof["level"].number(), column(proof["slope"].numbers(K))
    entries = [v for row in rows.items(K) for v in row.numbers(K)]
    rows.limit_denominator(entries, MAX_SUM_BITS)
    curvature = fmpq_mat(K, K, entries)
    model.allowance.earn(entries)
    model.require_semidefinite(rows, curvature, "it is not symmetric and positive semidefinite")
    negated_cost, linear = _feasible_cost(model, feasibility, decision), slope - curvature * mean
    for piece, a, b in zip(pieces.items(len(offsets)), model.slopes, offsets, strict=True):
        form = negated_cost * a
        for k in range(K):
            form[k, order - 1] = form[order - 1, k] = linear[k, 0]
            for j in range(K):
                form[k, j] = curvature[k, j]
        form[order - 1, order - 1] = level - b - dot((slope + linear).entries(), model.mean)
        # A constant piece counts in every scenario, whether it has a multiplier or not.
        cone = model.cones.cone("pairs" if a else "rays", ())
        cone.check(form, cone.read_steps(piece), piece.place)
    spread = (1 + model.gamma2) * dot(model.covariance.entries(), entries)
    variance = (slope.transpose() * model.covariance * slope)[0, 0]
    return level + spread + 2 * root_above(model.gamma1 * variance)
