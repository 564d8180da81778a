"""Each condition on a proof by trees, with a forgery that needs it, and random alterations."""

import copy
import random
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import pytest

import reformulate
from reformulate.errors import InputError
from tests.reformulate.cutting.test_rounds import SMALL, solved
from tests.support.brackets import as_json
from tests.verify.checker.test_alterations import EXAMPLES, alter
from verify.checker import check

SPEC = """
[uncertainty]
variables = ["d[2]"]
support = ["0 <= d <= 2", "sum(d) <= 3"]
[recourse]
variables = ["y"]
minimize = "y"
subject_to = ["y >= d[0] + 2 * d[1]", "y >= 0"]
[ambiguity]
kind = "robust"
"""
PROBLEM = reformulate.loads(SPEC)


def vector(*entries):
    return {"at": list(range(len(entries))), "values": list(map(str, entries))}


def move(k, sign, y):
    return {"at": [k, 2], "values": [str(sign), str(y)]}


def certificate(nodes, *decisions, **changes):
    proof = {"kind": "trees", "value": "inf", "x": [], "theta": "0", "multipliers": []}
    proof |= {"down": [move(0, -1, 0), move(1, -1, 0)], "up": [move(0, 1, 1), move(1, 1, 2)]}
    proof |= {"trees": [{"decisions": [vector(*d) for d in decisions], "nodes": nodes}]}
    return as_json(PROBLEM) | {"upper": proof | {"cells": [[[0]]]} | changes}


CORNER = (2, 2, 6)
# Entry 0 is at 0, at 2, or off its knots; then entry 1 is at 0 or at 2. The worst is (1, 2).
BY_VERTICES = [["knots", 0], ["leaf", 0, "0"], ["leaf", 1, "0"], ["knots", 1]]
BY_VERTICES += [["leaf", 1, "0"], ["leaf", 2, "0"]]
VERTICES = (0, 2, 4), (2, 1, 4), (1, 2, 5)


def test_proofs_typed_by_hand_give_their_bounds():
    assert check(PROBLEM, certificate([["leaf", 0, "0"]], CORNER)).upper == 6
    assert check(PROBLEM, certificate(BY_VERTICES, *VERTICES)).upper == 5
    # The budget's multiplier 1: 3 + 3, and the entries' terms max(0, -1) + max(-2, 0).
    assert check(PROBLEM, certificate([["leaf", 0, "1"]], (1, 1, 3))).upper == 6


LEAF = ["leaf", 0, "0"]
FORGERIES = {
    "breaks a recourse constraint": certificate([LEAF], (2, 2, 1)),
    "a multiplier is negative": certificate([["leaf", 0, "-1"]], CORNER),
    "is cut off": certificate([["split", 0, "1/2"], LEAF], CORNER),
    "has ended before it": certificate([LEAF, LEAF], CORNER),
    "needs 3 entries": certificate([["leaf", 0]], CORNER),
    "branched on before": certificate([["knots", 0], LEAF, LEAF, ["knots", 0]], CORNER),
    "its bound is infinite": certificate([LEAF], (0, 0, 0), up=[None, None]),
    "unit move": certificate([LEAF], (0, 0, 0), up=[move(0, 0, 0), move(1, 0, 0)]),
    "it breaks": certificate([LEAF], (0, 0, 0), up=[move(0, 1, 0), move(1, 1, 0)]),
}


@pytest.mark.parametrize("reason", FORGERIES)
def test_a_forgery_is_rejected(reason):
    report = check(PROBLEM, FORGERIES[reason])
    assert not report.accepted and reason in report.reason


def test_the_worst_case_of_a_ball_need_not_be_at_a_vertex():
    samples = replace(PROBLEM.uncertainty, samples=[[1, 1]], weights=[1])
    ball = replace(PROBLEM, uncertainty=samples, ambiguity=reformulate.Wasserstein(1))
    report = check(ball, certificate(BY_VERTICES, *VERTICES, multipliers=["1"]))
    assert not report.accepted and "need not be at a vertex" in report.reason


def test_moments_that_mix_entries_are_refused():
    mixed = reformulate.loads(
        SPEC.replace('"robust"', '"moments"\nsubject_to = ["E(d[0]*d[1]) <= 1"]')
    )
    report = check(mixed, certificate([LEAF], CORNER, multipliers=["1"]))
    assert not report.accepted and "mix no entries" in report.reason


@pytest.mark.parametrize("name", SMALL)
def test_an_altered_proof_never_gives_a_false_bound(name):
    problem, bracket, truth = solved(name)
    whole, rng = as_json(problem, upper=bracket.upper_proof), random.Random(0)
    for _ in range(EXAMPLES // 10):
        proof = copy.deepcopy(whole["upper"]) | {"value": "inf"}
        for _ in range(rng.choice((1, 2, 4))):
            alter(proof, rng)
        with suppress(InputError):
            report = check(problem, whole | {"upper": proof})
            assert not report.accepted or report.upper >= Fraction(truth.lower)
