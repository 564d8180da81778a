import math
from dataclasses import replace
from fractions import Fraction

import pytest

from reformulate.ambiguity.chebyshev import Chebyshev
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.problem.risk import Disutility
from reformulate.spec.matrices import from_matrices
from tests.support.certificates import certificate, cover, hinge, hinge_certificate, step, texts
from verify.checker import check

HALF = Fraction(1, 2)
HINGE = hinge_certificate()["upper"]
NO_STEPS = [{"shared": [], "samples": []}]
# -B is the first multiplier times the slack below 5/2.
BY_SLACK = {"direction": [(1, 1)], "multipliers": [(3, HALF)]}
COVER = HINGE | {"value": "5/2", "x": ["5/2"], "price": "0", "levels": ["0"]}
COVER["feasibility"] = [step("monotone", [2], **BY_SLACK)]
COVER["pieces"] = [{"shared": [step("monotone", **BY_SLACK)], "samples": []}]


def changed(proof, **fields):
    for key, value in fields.items():
        if key != "pieces":
            fields[key] = texts(value) if isinstance(value, list) else str(value)
    return proof | fields


def sample_average(x, y):
    return {
        "kind": "sample-average",
        "value": "inf",
        "x": texts(x),
        "theta": "0",
        "recourse": [[str(y)]],
    }


def falling(dx, dy):
    parts = {"start": sample_average([0], 9), "direction": sample_average([dx], dy)}
    return {"kind": "unbounded", "value": "-inf", **parts}


def test_the_proofs_that_are_forged_below_hold_as_they_are():
    for problem, proof, value in (
        (hinge(), HINGE, 1),
        (cover(), COVER, Fraction(5, 2)),
        (hinge(radius=0, c=[-1]), falling(1, 0), -math.inf),
    ):
        report = check(problem, certificate(problem, 1, upper=proof))
        assert (report.reason, report.upper) == (None, value)


@pytest.mark.parametrize(
    ("problem", "proof", "reason"),
    [
        (hinge(), changed(HINGE, value=1 - Fraction(1, 10**40)), "only a higher value"),
        (hinge(), changed(HINGE, value=-math.inf), "only a higher value"),
        (hinge(), changed(HINGE, levels=[0]), "needs a step"),
        (hinge(), changed(HINGE, theta=-1), "needs a step"),
        (hinge(), changed(HINGE, pieces=()), "0 entries where 1"),
        (hinge(), changed(HINGE, pieces=NO_STEPS), "needs a step"),
        (hinge(radius=2), HINGE, "only a higher value"),
        (hinge(), changed(HINGE, price=-1), "negative"),
        (hinge(samples=[[1], [1]]), changed(HINGE, levels=[HALF, 0]), "needs a step"),
        (hinge(samples=[[1], [2]]), changed(HINGE, levels=[HALF, HALF]), "needs a step"),
        (
            hinge(risk=Disutility((1, 0), (0, 9))),
            changed(HINGE, pieces=HINGE["pieces"] + NO_STEPS),
            "constant piece",
        ),
        (cover(A=[[1]], b=[2]), COVER, "first-stage constraint"),
        (cover(A=[[1]], b=[3], first_stage_equality=True), COVER, "first-stage constraint"),
        (cover(integer=True), COVER, "fractional"),
        (cover(), changed(COVER, x=[2]), "slope"),
        (
            from_matrices(W=[[0]], q=[1], T=[[0]], h=[1], validate=False),
            changed(HINGE, price=0, levels=[0], feasibility=[], pieces=NO_STEPS),
            "needs a step",
        ),
        (replace(hinge(), ambiguity=Wasserstein(1, 1, 1)), HINGE, "ambiguity set"),
        (replace(hinge(), ambiguity=Wasserstein(1, 2, "inf")), HINGE, "ambiguity set"),
        (replace(hinge(), ambiguity=Chebyshev(1, 1)), HINGE, "ambiguity set"),
        (hinge(), sample_average([], 0), "ambiguity set"),
        (hinge(radius=0), sample_average([], -1), "recourse constraint"),
        (hinge(radius=0, recourse_equality=True), sample_average([], 1), "recourse constraint"),
        (hinge(radius=0, c=[1]), falling(0, 0), "does not fall"),
        (hinge(radius=0, c=[-1], A=[[1]], b=[5]), falling(1, 0), "first-stage constraint"),
        (hinge(radius=0, c=[0], h=[-9, -9]), falling(0, -1), "recourse constraint"),
        (hinge(radius=0, c=[0], risk=Disutility((1,), (-9,))), falling(0, 0), "does not fall"),
        (hinge(radius=0, c=[-1], h=[99, 0]), falling(1, 0), "recourse constraint"),
    ],
)
def test_a_forged_proof_is_rejected(problem, proof, reason):
    report = check(problem, certificate(problem, 1, upper=proof))
    assert not report.accepted and reason in report.reason


def test_the_bounds_come_from_the_spec_and_not_from_the_claim():
    assert check(hinge(radius=HALF), hinge_certificate() | {"lower": None}).upper == Fraction(5, 8)


def test_a_certificate_with_no_proof_is_rejected():
    assert "no proof" in check(hinge(), certificate(hinge(), 1)).reason


def test_a_rejection_says_how_the_spec_differs_from_the_record():
    reason = check(hinge(radius=HALF), hinge_certificate()).reason
    assert "records the radius 1, but the spec has 1/2" in reason
    reason = check(hinge(c=[1], A=[[-1]], b=[0]), hinge_certificate()).reason
    assert "records 0 first-stage rows (see --fix), but the spec has 1" in reason
