"""Checking upper bounds that exhibit feasible recourse decisions.

`sample-average`. The samples' mean of `U`, at the cost of a feasible `y` for each, in `recourse`.
That cost is at least `Z`, and `U` never falls.

`responses`. The same, plus `radius * L` times the largest slope. `up[k]` and `down[k]` meet the
recourse rows for the right-hand sides `T(x) e_k` and `-T(x) e_k`. Adding them to a sample's `y`
follows any move `d`, inside the support or not, at a cost of at most `L |d|`, where `L` is the dual
norm of their costs. The root of `a/b` is rounded up, to `ceil(sqrt(a b) 2^64) / (b 2^64)`; wherever
one occurs, that weakens the bound.
"""

from typing import Any

from flint import fmpq

from verify.checker.arithmetic import DUAL_NORMS, column, dot, holds
from verify.checker.model import Decision, Model
from verify.checker.reader import MAX_SUM_BITS, Entry
from verify.checker.sets import Ball, enclosing_ball

MISFIT = "this kind of proof does not fit the spec's ambiguity set"


def sample_average(model: Model, proof: Entry, decision: Decision) -> Any:
    *_, decisions = proof.fields("kind", "value", "x", "theta", "recourse")
    ball = enclosing_ball(model)
    proof.require(ball and ball.radius == 0, MISFIT)
    return _mean_loss(model, decisions, decision)


def responses(model: Model, proof: Entry, decision: Decision) -> Any:
    *_, decisions, up, down = proof.fields("kind", "value", "x", "theta", "recourse", "up", "down")
    ball = enclosing_ball(model)
    proof.require(ball, MISFIT)
    assert ball is not None
    proof.require(not any(model.Q.entries()), f"{MISFIT} when costs are uncertain")
    columns = decision.T.transpose().tolist()
    gains = [
        [
            _recourse_cost(model, entry, column(needs) * sign, model.q)
            for needs, entry in zip(columns, moves.items(model.K), strict=True)
        ]
        for sign, moves in ((1, up), (-1, down))
    ]
    proof.limit_denominator(gains[0] + gains[1], MAX_SUM_BITS)
    slope = max(model.slopes) * steepness(ball, *gains)
    return _mean_loss(model, decisions, decision) + ball.radius * slope


def steepness(ball: Ball, up: list[Any], down: list[Any]) -> Any:
    """The most that a move of cost 1 gains, given the gains of unit moves up and down."""
    gains = [max(u / ball.up, d / ball.down, fmpq(0)) for u, d in zip(up, down, strict=True)]
    return DUAL_NORMS[ball.norm](gains)


def _recourse_cost(model: Model, entry: Entry, needs: Any, prices: Any) -> Any:
    """The cost of the recourse decision in the entry, which must meet the needs."""
    y = entry.numbers(model.W.ncols())
    slacks = (model.W * column(y) - needs).entries()
    entry.require(holds(slacks, model.recourse.equality), "it breaks a recourse constraint")
    return dot(prices.entries(), y)


def _mean_loss(model: Model, decisions: Entry, at: Decision) -> Any:
    model.require_distribution()
    levels = []
    for sample, entry in zip(model.samples, decisions.items(len(model.samples)), strict=True):
        xi = column(sample)
        cost = _recourse_cost(model, entry, at.T * xi + at.h, model.Q * xi + model.q)
        levels.append(max(a * cost + b for a, b in zip(model.slopes, at.offsets, strict=True)))
    decisions.limit_denominator(levels, MAX_SUM_BITS)
    return dot(model.weights, levels)
