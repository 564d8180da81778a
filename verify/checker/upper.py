"""Checking proofs of upper bounds."""

import math
from typing import Any

from verify.checker.hypotheses import require_kind
from verify.checker.majorants import feasible_cost, mean_loss, quadratic, responses, vertices
from verify.checker.model import Model, column, dot, holds
from verify.checker.reader import Entry


def upper_bound(model: Model, proof: Entry) -> Any:
    """The bound that the proof establishes."""
    if proof["kind"].choice(*FINITE_KINDS, "unbounded") != "unbounded":
        return _finite_bound(model, proof, 1)
    _, _, start, direction = proof.fields("kind", "value", "start", "direction")
    _finite_bound(model, start, 1)
    direction.require(_finite_bound(model, direction, 0) < 0, "the bound does not fall along it")
    return -math.inf


def _finite_bound(model: Model, proof: Entry, scale: int) -> Any:
    """Every term that is constant in the decisions is multiplied by `scale`: 0 for a direction."""
    check, sets = FINITE_KINDS[proof["kind"].choice(*FINITE_KINDS)]
    require_kind(model, proof, *sets)
    x, theta = proof["x"].numbers(len(model.c)), proof["theta"].number()
    slacks = (column(model.b) * scale - model.A * column(x)).entries()
    proof["x"].require(holds(slacks, model.first.equality), "it breaks a first-stage constraint")
    whole = all(v.q == 1 for v, integer in zip(x, model.first.integer, strict=True) if integer)
    proof["x"].require(whole or scale == 0, "an integer variable has a fractional value")
    T = sum((matrix * x[n] for n, matrix in model.Tx.items()), model.T0 * scale)
    h = column(model.h0) * scale + model.H * column(x)
    # Piece t of the disutility is slopes[t] * Z + offsets[t].
    offsets = [b * scale - a * theta for a, b in zip(model.slopes, model.intercepts, strict=True)]
    return dot(model.c, x) + model.constant * scale + theta + check(model, proof, T, h, offsets)


def _sample_average(model: Model, proof: Entry, T: Any, h: Any, offsets: list[Any]) -> Any:
    *_, decisions = proof.fields("kind", "value", "x", "theta", "recourse")
    return mean_loss(model, decisions, T, h, offsets)


def _levels(model: Model, proof: Entry, T: Any, h: Any, offsets: list[Any]) -> Any:
    keys = ("kind", "value", "x", "theta", "price", "levels", "feasibility", "pieces")
    *_, feasibility, pieces = proof.fields(*keys)
    price, levels = proof["price"].number(), proof["levels"].numbers(len(model.samples))
    proof["price"].require(price >= 0, "the price of transport is negative")

    cone, tau = model.pairs, model.pairs.order - 1
    negated_cost = feasible_cost(model, feasibility, T, h)

    for piece, slope, offset in zip(pieces.items(len(offsets)), model.slopes, offsets, strict=True):
        common, listed = piece.fields("shared", "samples")
        shared, own = cone.read_steps(common), {}
        for item in listed.items():
            index, steps = item.fields("sample", "steps")
            own[index.index(len(levels))] = steps
        if len(own) != len(listed.value):
            listed.malformed("the same sample appears twice")
        if slope == 0:
            piece.require(min(levels) >= offset, "a level is below this constant piece")
            continue
        for sample, indices in model.twins.items():
            form = negated_cost * slope
            for k, value in enumerate(sample):
                form[k, k] = price
                form[k, tau] = form[tau, k] = -price * value
            form[tau, tau] = min(levels[i] for i in indices) - offset + price * dot(sample, sample)
            first = indices[0]
            added = cone.read_steps(own[first]) if first in own else {}
            cone.check(form, {**shared, **added}, f"{piece.place}, sample {first}")
    return model.budget * price + dot(model.weights, levels)


# For each kind of proof of a finite bound: its check, and the ambiguity sets that it fits.
FINITE_KINDS = {
    "levels": (_levels, ("wasserstein", "robust")),
    "sample-average": (_sample_average, ("sample-average",)),
    "responses": (responses, ("1-wasserstein",)),
    "vertices": (vertices, ("1-wasserstein",)),
    "quadratic": (quadratic, ("chebyshev",)),
}
