"""Upper bounds of version 2: proofs typed by hand, and a forgery for each condition."""

import math
from dataclasses import replace
from fractions import Fraction

import pytest

from reformulate.ambiguity.empirical import Empirical
from reformulate.ambiguity.robust import Robust
from reformulate.ambiguity.total_variation import TotalVariation
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.errors import InputError
from reformulate.problem.risk import CVaR
from reformulate.problem.statement import NormRow, Region, symbols
from reformulate.rational.polynomial import Polynomial
from reformulate.spec.matrices import from_matrices
from tests.support.certificates import certificate, hinge, step, texts
from tests.support.forgeries import assert_stopped_by, written
from verify.checker import check

HALF = Fraction(1, 2)
(XI,), (V,) = symbols("xi", 1), symbols("v", 1)


def proofs(*shared, own=()):
    return {"shared": shared, "groups": [{"group": i, "steps": steps} for i, steps in own]}


def cell(feasibility, *pieces):
    return {"feasibility": feasibility, "pieces": pieces}


def upper(kind, x=(), **fields):
    return {"kind": kind, "value": "inf", "x": texts(x), "theta": "0", **fields}


def majorant(multipliers, levels, *cells, x=(), reductions=()):
    priced = {"multipliers": texts(multipliers), "levels": texts(levels)}
    return upper("majorant", x, **priced, reductions=reductions, cells=cells)


def reduced(rule, equality, multipliers, level, *losses):
    """The hinge is 0 once `xi` is 0 or 1."""
    priced = {"multipliers": texts(multipliers), "levels": [str(level)]}
    losses = [[proofs(*steps)] for steps in losses]
    reduction = {"rule": rule, "equality": texts(equality), **priced, "losses": losses}
    leaf = ON_FLAT[equality[1]]
    leaves = cell(proofs(step("vanishing", leaf["zero"], weights=[(1, 1), (2, 1)])), proofs(leaf))
    return majorant([0], [0], leaves, reductions=[reduction])


def over(ambiguity, **changes):
    return replace(hinge(**changes), ambiguity=ambiguity)


def costless(cone, *offsets, **more):
    """Z is 0, and the bound holds of every distribution."""
    ambiguity = written(cone, [0] * len(offsets), offsets, **more)
    return replace(from_matrices(W=[[1]], q=[0], T=[[0]]), ambiguity=ambiguity)


def without_dual(**data):
    """The recourse decision is in no row, so the dual is empty wherever it has a price."""
    return from_matrices(W=[[0]], **{"q": [1], "T": [[0]], **data}, validate=False)


# The hinge's coordinates are (xi, p[0], p[1], slack, tau).
NO_RAYS = proofs(step("vanishing", weights=[(1, 1), (2, 1)]))
EITHER_ROW = step("concave", direction=[(1, 1), (2, -1)])
SPLIT, NO_STEPS = cell(NO_RAYS, proofs(EITHER_ROW)), cell(proofs(), proofs())
BELOW_FOUR = cell(NO_RAYS, proofs(EITHER_ROW, step("leaf", [2], products=[(3, 4, 1)])))
QUARTER_MOVES = over(TotalVariation(Fraction(1, 4)))
# Within |xi - 1| <= 1 the hinge is at most 1. The tangent's slack comes between p[1] and tau.
WITHIN_ONE = Region(norms=(NormRow(Polynomial.of(1), (XI - 1,), (Fraction(1),)),))
OPEN = over(Robust(), S=None, t=None)
DISC = replace(OPEN, uncertainty=replace(OPEN.uncertainty, region=WITHIN_ONE))
TANGENT = step("relax", [2], squares=[]) | {"tangents": [[0, ["1"]]], "curved": False}
TANGENT["steps"] = [step("leaf", [2], products=[(3, 4, 1)])]
AT_SAMPLES = upper("sample-average", recourse=[["0"]])
RESPONSES = upper("responses", recourse=[["0"]], up=[["1"]], down=[["0"]])


NO_VARIANCE = over(written("nonnegative", [-(XI - 1) * (XI - 1)], [0]))
SOME_VARIANCE = over(written("nonnegative", [-(XI - 1) * (XI - 1)], [1]))
MEAN_AT_WALL = over(written("nonnegative", [-XI], [0]))
TWICE_XI = step("leaf", [1, 2], products=[(0, 4, 2)])
ON_FLAT = {-1: step("leaf", products=[]), 0: step("leaf", [0], products=[(1, 4, 1)])}


def falling(start, direction):
    return {"kind": "unbounded", "value": "inf", "start": start, "direction": direction}


def with_mean(within):
    return over(written("zero", [XI], [-1], within=within))


@pytest.mark.parametrize(
    ("problem", "proof", "value"),
    [
        (hinge(), majorant([HALF], [HALF], SPLIT), 1),
        (hinge(), majorant([HALF], [HALF], cell(NO_RAYS, proofs(own=[(0, [EITHER_ROW])]))), 1),
        (
            hinge(risk=CVaR(HALF)),
            majorant([1], [1], cell(NO_RAYS, proofs(), proofs(EITHER_ROW))),
            2,
        ),
        (QUARTER_MOVES, majorant([3], [0], NO_STEPS, BELOW_FOUR), Fraction(3, 4)),
        (DISC, majorant([], [1], cell(NO_RAYS, proofs(EITHER_ROW, TANGENT))), 1),
        # The multiplier off the diagonal is twice the matrix's entry.
        (costless("psd", 1, 1, 1), majorant([1, -2, 1], [0], NO_STEPS), 0),
        (costless("zero", 0), majorant([-1], [0], NO_STEPS), 0),
        (NO_VARIANCE, reduced("square", [1, -1], [1], 0, []), 0),
        (MEAN_AT_WALL, reduced("absolute", [1, 0], [1], 0, [], [TWICE_XI]), 0),
        (with_mean(TotalVariation(0)), AT_SAMPLES, 0),
        (with_mean(Wasserstein(2, 1, 1)), RESPONSES, 2),
        (over(Wasserstein(2, "inf")), RESPONSES, 2),
        (
            hinge(c=[-1]),
            falling(majorant([HALF], [HALF], SPLIT, x=[0]), majorant([0], [0], NO_STEPS, x=[1])),
            -math.inf,
        ),
    ],
)
def test_a_true_bound_is_recomputed(problem, proof, value):
    report = check(problem, certificate(problem, upper=proof))
    assert (report.reason, report.upper) == (None, value)


# Each has a problem, its value or less, a proof of a lower bound, and the proof's one flaw.
FORGERIES = [
    (costless("nonnegative", 1), 0, majorant([-1], [0], NO_STEPS), "dual cone"),
    (costless("second_order", 1, 1), 0, majorant([1, -2], [0], NO_STEPS), "dual cone"),
    (costless("second_order", 1, 1), 0, majorant([-1, 0], [0], NO_STEPS), "dual cone"),
    (costless("psd", 1, 1, 1), 0, majorant([1, -3, 1], [0], NO_STEPS), "dual cone"),
    (costless("zero", V - 1, auxiliaries=1), 0, majorant([1], [0], NO_STEPS), "auxiliary"),
    (hinge(), 1, majorant([HALF], [0], SPLIT), "pieces[0], group 0"),
    (hinge(samples=[[1], [1]]), 1, majorant([HALF], [HALF, 0], SPLIT), "pieces[0], group 0"),
    (hinge(samples=[[1], [2]]), 1.5, majorant([HALF], [HALF, HALF], SPLIT), "pieces[0], group 1"),
    (QUARTER_MOVES, 0.75, majorant([0], [0], NO_STEPS, SPLIT), "cells[1].pieces[0]"),
    (QUARTER_MOVES, 0.75, majorant([4], [-1], NO_STEPS, BELOW_FOUR), "cells[0].pieces[0]"),
    (without_dual(h=[1]), math.inf, majorant([], [0], NO_STEPS), "feasibility, group 0"),
    (
        without_dual(T=[[1]], samples=[[0], [1]], ambiguity=Empirical()),
        math.inf,
        majorant([], [0, 0], NO_STEPS),
        "feasibility, group 1",
    ),
    (
        # Z is 0 at the first sample, and -inf at the second, where the disutility is still 0.
        without_dual(Q=[[1]], q=[0], samples=[[0], [1]], ambiguity=Empirical(), risk=CVaR(HALF)),
        0,
        majorant([], [0, -9], cell(proofs(), proofs(), proofs())),
        "pieces[0], group 1",
    ),
    (SOME_VARIANCE, 1, reduced("square", [1, -1], [1], 0, []), "positive cost"),
    (SOME_VARIANCE, 1, reduced("square", [1, -1], [0], 0, []), "losses[0][0]"),
    (
        # The mean of `xi - 1` is not positive, but that of its absolute value can be.
        over(written("nonnegative", [-XI], [1])),
        0.75,
        reduced("absolute", [1, -1], [1], -1, [], []),
        "losses[1][0]",
    ),
    (QUARTER_MOVES, 0.75, AT_SAMPLES, "does not fit"),
    (with_mean(Robust()), 0.75, AT_SAMPLES, "does not fit"),
    (with_mean(Wasserstein(9)), 0.75, AT_SAMPLES, "does not fit"),
    (over(Wasserstein(1, 1, 1), Q=[[1]]), 3, RESPONSES, "costs are uncertain"),
    (
        # Along a direction the radius is still paid for.
        hinge(c=[0]),
        1,
        falling(majorant([HALF], [HALF], SPLIT, x=[0]), majorant([1], [0], NO_STEPS, x=[1])),
        "does not fall",
    ),
]


@pytest.mark.parametrize(("problem", "truth", "proof", "flaw"), FORGERIES)
def test_each_condition_stops_a_false_bound(problem, truth, proof, flaw):
    assert_stopped_by(flaw, problem, certificate(problem, upper=proof), truth)


@pytest.mark.parametrize(
    ("problem", "proof", "reason"),
    [
        (QUARTER_MOVES, majorant([0], [0], NO_STEPS), "1 entries where 2"),
        (hinge(risk=CVaR(HALF)), majorant([0], [0], SPLIT), "1 entries where 2"),
        (QUARTER_MOVES, RESPONSES, "does not fit"),
        (with_mean(Robust()), RESPONSES, "does not fit"),
    ],
)
def test_a_proof_that_leaves_a_part_of_the_problem_out_is_rejected(problem, proof, reason):
    assert reason in check(problem, certificate(problem, upper=proof)).reason


def test_a_group_may_not_have_two_proofs():
    twice = cell(NO_RAYS, proofs(own=[(0, []), (0, [EITHER_ROW])]))
    with pytest.raises(InputError, match="twice"):
        check(hinge(), certificate(hinge(), upper=majorant([HALF], [HALF], twice)))
