"""A whole problem of a family, from a source of integers."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from reformulate.ambiguity.robust import Robust
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.problem.risk import CVaR, Disutility, Expectation, MeanCVaR, Risk
from reformulate.problem.standard import Declaration, FirstStage, Problem, Recourse, Uncertainty
from reformulate.rational.arrays import ZERO, exact
from verify.strategies import recourse
from verify.strategies.dice import Dice, Integers
from verify.strategies.families import Family, Shape
from verify.strategies.recourse import Rows
from verify.strategies.sets import RADII, draw_region, draw_set
from verify.strategies.support import Support, draw_support

LEVELS = tuple(Fraction(level) for level in ("1/2", "1/4", "3/4", "1/10"))
SHARES = tuple(Fraction(share) for share in ("1/2", "1/4", "3/4", "1/2", "1", "0"))
SLOPES = (("0", "2"), ("1/2", "2"), ("1/2", "1"), ("1", "3"), ("0", "1", "3"), ("1/4", "1/2", "2"))


def construct(
    dice: Dice,
    family: Family,
    *,
    first_stage: bool,
    integer: bool,
    max_dimension: int,
    max_samples: int,
) -> Problem:
    shape = dice.one_of(family.shape)
    if shape == "folds" and max_dimension < 2:
        shape = "hinges"
    robust, weighted = dice.one_of(family.robust), dice.one_of(family.weighted)
    equalities = dice.one_of(family.equalities)
    size = 2 if shape == "folds" else dice.between(1, max_dimension)
    support = _support(dice, family, shape, size, max_samples, robust, weighted, equalities)
    rows = _rows(dice, family, shape, support, equalities)
    if dice.one_of(family.degenerate):
        support, rows = _degenerate(dice, support, rows)

    decisions = dice.between(1, 2) if first_stage else 0
    count = 0 if robust else len(support.samples)
    weights = dice.array(1, 3, count) if weighted else np.ones(count, dtype=np.int64)
    if weighted and count > 1 and (weights == weights[0]).all():
        weights[0] += 1
    radii = RADII[1::2] if shape == "folds" else RADII
    problem = Problem(
        "Generated instance",
        _first_stage(dice, family, decisions, integer, equalities),
        Uncertainty(
            (Declaration("xi", (size,)),),
            support.nonnegative,
            exact(support.S),
            exact(support.t),
            support.equality,
            exact(support.samples[:count]),
            exact(weights) / max(1, int(weights.sum())),
        ),
        _recourse(dice, rows, decisions),
        Robust() if robust else Wasserstein(dice.one_of(radii)),
        _risk(dice, family) if dice.one_of(family.risk) else Expectation(),
    )
    return _with_set(dice, family, problem) if family.sets else problem


def _with_set(dice: Dice, family: Family, problem: Problem) -> Problem:
    """A set that needs no samples is drawn around them, and then they are forgotten."""
    data = problem.uncertainty
    if region := dice.one_of(family.region):
        data = replace(data, region=draw_region(dice, region, data.samples))
    ambiguity = draw_set(dice, dice.one_of(family.sets), data)
    if not ambiguity.needs_samples:
        data = replace(data, samples=data.samples[:0], weights=data.weights[:0])
    return replace(problem, uncertainty=data, ambiguity=ambiguity)


def _support(
    dice: Dice,
    family: Family,
    shape: Shape,
    size: int,
    max_samples: int,
    robust: bool,
    weighted: bool,
    equalities: bool,
) -> Support:
    repeated = dice.one_of(family.repeated_samples) and max_samples > 1
    count = dice.between(min(max_samples, 1 + (repeated or weighted)), max_samples)
    nonnegative = np.ones(size, dtype=bool)
    samples = dice.array(0, 3, count, size)
    if dice.one_of(family.signed) and shape != "folds":
        nonnegative[: dice.between(1, size)] = False
        samples[:, ~nonnegative] -= dice.array(0, 3, count, 1)
    if repeated:
        samples[-1] = samples[0]
    tied = equalities and size > 1 and shape != "folds" and dice.between(0, 1)
    if tied:
        samples[:, -1] = samples[:, 0] + 3
    bounded = dice.one_of(family.bounded) or robust or shape == "folds"
    box = bounded and (shape in ("hinges", "folds") or dice.one_of(family.box))
    support = draw_support(dice, samples, nonnegative, bounded=bounded, box=box)
    if tied:
        units = np.eye(size, dtype=np.int64)
        support = support.with_row(units[-1] - units[0], 3, equality=True)
    return support


def _rows(dice: Dice, family: Family, shape: Shape, support: Support, equality: bool) -> Rows:
    if shape == "folds":
        return recourse.folds(dice, support)
    uncertain = dice.one_of(family.uncertain_costs)
    if shape == "complete":
        return recourse.complete(dice, support, uncertain_costs=uncertain, equality=equality)
    if shape == "hinges":
        return recourse.hinges(dice, support, uncertain_costs=uncertain)
    zero_row = shape == "zero row"
    return recourse.incomplete(dice, support, uncertain_costs=uncertain, zero_row=zero_row)


def _degenerate(dice: Dice, support: Support, rows: Rows) -> tuple[Support, Rows]:
    kind = dice.one_of(("recourse row", "idle variable", "support row", "flat support"))
    fixed = np.flatnonzero((support.samples == support.samples[0]).all(axis=0))
    if kind == "flat support" and len(fixed):
        axis = np.eye(support.size, dtype=np.int64)[fixed[0]]
        return support.enclosing(axis, 0).enclosing(-axis, 0), rows
    if kind == "support row" and len(support.t):
        return support.with_row(2 * support.S[0], 2 * support.t[0]), rows
    if kind == "idle variable":
        W, costs = np.column_stack([rows.W, rows.W[:, 0]]), np.vstack([rows.costs, rows.costs[0]])
        return support, replace(rows, W=W, costs=costs)
    factor = dice.between(1, 2)
    return support, rows.with_row(factor * rows.W[0], factor * rows.right[0])


def _first_stage(
    dice: Dice, family: Family, size: int, integer: bool, equalities: bool
) -> FirstStage:
    """A box that holds 0, with a budget, or a tie between its two entries, at times.

    An open one has no upper bound on its first entry, so the value may be `-inf`.
    """
    units = np.eye(size, dtype=np.int64)
    A = np.vstack([-units, units])
    b = np.concatenate([dice.array(0, 1, size), dice.array(1, 3, size)])
    if size and dice.one_of(family.open_first_stage):
        A, b = np.delete(A, size, axis=0), np.delete(b, size)
    equality = np.zeros(len(b), dtype=bool)
    if size == 2 and dice.between(0, 1):
        row, bound = ([1, -2], 0) if equalities else ([1, 1], dice.between(1, 3))
        A, b, equality = np.vstack([A, row]), np.append(b, bound), np.append(equality, equalities)
    return FirstStage(
        (Declaration("x", (size,)),) if size else (),
        exact(dice.array(-2, 2, size)),
        ZERO,
        exact(A),
        exact(b),
        equality,
        (np.arange(size) == 0) & integer,
    )


def _recourse(dice: Dice, rows: Rows, decisions: int) -> Recourse:
    height, size = rows.right[:, :-1].shape
    H = dice.array(-2, 2, height, decisions)
    Tx: dict[int, Integers] = {}
    if decisions and dice.between(0, 1):
        Tx[0] = dice.array(-1, 1, height, size)
    return Recourse(
        (Declaration("y", (rows.W.shape[1],)),),
        exact(rows.costs[:, :-1]),
        exact(rows.costs[:, -1]),
        exact(rows.W),
        exact(rows.right[:, :-1]),
        {n: exact(matrix) for n, matrix in Tx.items() if matrix.any()},
        exact(rows.right[:, -1]),
        exact(H),
        rows.equality,
    )


def _risk(dice: Dice, family: Family) -> Risk:
    if dice.one_of(family.mean_cvar):
        return MeanCVaR(dice.one_of(LEVELS), dice.one_of(SHARES))
    if dice.one_of(family.cvar):
        return CVaR(dice.one_of(LEVELS))
    slopes = exact(dice.one_of(SLOPES))
    return Disutility(tuple(slopes), tuple(exact(dice.array(-2, 2, len(slopes)))))
