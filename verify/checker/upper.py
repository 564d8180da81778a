"""Checking proofs of upper bounds.

`unbounded`. `start` and `direction` are proofs of any other kind. The direction is checked with
`b`, `constant`, the intercepts and the parts of `T` and `h` that are constant in `x` set to 0, and
without integrality; the set stays as it is. Its bound must be negative. The cost is convex and
homogeneous in the decisions and these data together, so at the start plus `k` times the direction
it is at most the first bound plus `k` times the second. Some multiples, as large as you like, are
integer. The value is therefore `-inf`.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from verify.checker.arithmetic import column, dot, holds
from verify.checker.majorant import majorant
from verify.checker.model import Decision, Model
from verify.checker.reader import Entry
from verify.checker.recourse_proofs import responses, sample_average
from verify.checker.trees import trees

# For each kind of proof of a finite bound, its check. That bounds the worst-case mean disutility.
Kinds = Mapping[str, Callable[[Any, Entry, Decision], Any]]
KINDS: Kinds = {
    "majorant": majorant,
    "trees": trees,
    "outer-trees": partial(trees, is_outer=True),
    "sample-average": sample_average,
    "responses": responses,
}


def upper_bound(model: Model, proof: Entry, kinds: Kinds = KINDS) -> Any:
    """The bound that the proof establishes."""
    if proof["kind"].choice(*kinds, "unbounded") != "unbounded":
        return _finite_bound(model, proof, kinds, 1)
    _, _, start, direction = proof.fields("kind", "value", "start", "direction")
    _finite_bound(model, start, kinds, 1)
    falls = _finite_bound(model, direction, kinds, 0) < 0
    direction.require(falls, "the bound does not fall along it")
    return -math.inf


def _finite_bound(model: Model, proof: Entry, kinds: Kinds, scale: int) -> Any:
    """Every term that is constant in the decisions is multiplied by `scale`: 0 for a direction."""
    check = kinds[proof["kind"].choice(*kinds)]
    x, theta = proof["x"].numbers(len(model.c)), proof["theta"].number()
    slacks = (column(model.b) * scale - model.A * column(x)).entries()
    proof["x"].require(holds(slacks, model.first.equality), "it breaks a first-stage constraint")
    whole = all(v.q == 1 for v, integer in zip(x, model.first.integer, strict=True) if integer)
    proof["x"].require(whole or scale == 0, "an integer variable has a fractional value")
    T = sum((matrix * x[n] for n, matrix in model.Tx.items()), model.T0 * scale)
    h = column(model.h0) * scale + model.H * column(x)
    offsets = [b * scale - a * theta for a, b in zip(model.slopes, model.intercepts, strict=True)]
    worst_mean = check(model, proof, Decision(T, h, offsets))
    return dot(model.c, x) + model.constant * scale + theta + worst_mean
