"""Lower bounds of version 2: proofs typed by hand, and a forgery for each condition."""

import math
from dataclasses import replace
from fractions import Fraction

import pytest

from reformulate.ambiguity.chebyshev import Chebyshev
from reformulate.ambiguity.gelbrich import Gelbrich
from reformulate.ambiguity.robust import Robust
from reformulate.ambiguity.total_variation import TotalVariation
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.problem.risk import CVaR, Disutility, MeanCVaR
from reformulate.problem.statement import NormRow, Region, symbols
from reformulate.rational.polynomial import Polynomial
from reformulate.spec.matrices import from_matrices
from tests.support.certificates import certificate, cover, hinge, texts
from tests.support.forgeries import assert_stopped_by, written
from verify.checker import check

ON, OFF, STILL = [1, 0], [0, 1], [0, 0]
OPEN = {"S": None, "t": None}
QUARTER, TOP = Fraction(1, 4), Fraction(5, 2)
(XI,) = symbols("xi", 1)


def over(ambiguity, **changes):
    return replace(hinge(**changes), ambiguity=ambiguity)


def pair(point, p, group=0, cell=0):
    return {"group": group, "cell": cell, "point": texts(point), "p": texts(p)}


def atom(weight, point, p, piece=0, **place):
    return {"weight": str(weight), "piece": piece, **pair(point, p, **place)}


def line(point, p, direction, p_direction=STILL):
    return pair(point, p) | {"direction": texts(direction), "p_direction": texts(p_direction)}


def limit(rule, weight=1, ray=None, line=0):
    own = {"piece": 0} if ray is None else {"ray": texts(ray)}
    return {"rule": rule, "line": line, "weight": str(weight), **own}


def witness(share, *atoms):
    return {"share": str(share), "atoms": atoms, "auxiliary": []}


ON_THE_LINE = witness("1/3")


def proof(atoms=(), limits=(), lines=(), reach=ON_THE_LINE, auxiliary=()):
    leaf = {"node": "minorant", "atoms": atoms, "limits": limits, "auxiliary": texts(auxiliary)}
    head = {"kind": "distributions", "value": "-inf", "lines": lines}
    return head | {
        "witness": reach if lines else None,
        "tree": [leaf | {"rows": [], "branches": []}],
    }


# A point of a ball of order 1 ends in the length of its move.
RAY = over(Wasserstein(1, 1, 1), **OPEN)
OUTWARD, AT_SAMPLE = line([1, 0], ON, [1, 1]), atom(1, [1, 0], ON)
NEAR_SAMPLE = witness("1/10", atom("7/10", [1, 0], ON))
PLANE = over(Wasserstein(1, 1, 2), T=[[1, 0], [0, 0]], samples=[[1, 0]], **OPEN)
ROBUST, OPEN_ROBUST = over(Robust()), over(Robust(), **OPEN)
WITHIN_ONE = Region(norms=(NormRow(Polynomial.of(2), (XI - 1,), (Fraction(4),)),))
DISC = replace(OPEN_ROBUST, uncertainty=replace(OPEN_ROBUST.uncertainty, region=WITHIN_ONE))
GELBRICH = over(Gelbrich(1, (1,), ((1,),)), nonnegative=False, **OPEN)
# Z = xi^2, and Z = xi (1 - xi).
SQUARE = from_matrices(W=[[1]], q=[0], Q=[[1]], T=[[1]], samples=[[0]], radius=1)
ARCH = from_matrices(W=[[1]], q=[0], Q=[[1]], T=[[-1]], h=[1])
CURVING = [line([0], [0], [1], [1])], witness("1/10", atom("7/10", [0], [0]))
COSTLESS, CUT, AT_THE_TOP = [atom(1, [0], OFF)], [limit("cut", ray=ON)], [line([TOP], OFF, [0])]
FAR_CUT = proof([], [limit("far-cut", ray=ON)], [line([0], OFF, [1])])
# A mean of 0 keeps all mass at 0, so that there is nothing to cover.
PINNED = replace(cover(), ambiguity=written("zero", [XI - TOP], [TOP]))


def spread(distance):
    return [atom("1/2", [1 - distance], OFF), atom("1/2", [1 + distance], ON)]


@pytest.mark.parametrize(
    ("problem", "lower", "value"),
    [
        (hinge(), proof([atom(1, [2], ON)]), 1),
        (over(Wasserstein(1, "inf")), proof([atom(1, [2], ON)]), 1),
        (over(Wasserstein(1, "inf", 1, 2, 1)), proof([atom(1, ["3/2", 1], ON)]), Fraction(1, 2)),
        (PLANE, proof([atom(1, [2, 0, 1], ON)]), 1),
        (DISC, proof([atom(1, [2], ON)]), 1),
        (
            over(TotalVariation(QUARTER)),
            proof([atom("3/4", [1], ON), atom("1/4", [4], ON, cell=1)]),
            Fraction(3, 4),
        ),
        (over(Chebyshev(0, 0, (1,), ((1,),))), proof(spread(1)), Fraction(1, 2)),
        (over(Gelbrich(0, (1,), ((1,),))), proof(spread(1)), Fraction(1, 2)),
        (GELBRICH, proof(spread(2), auxiliary=[2]), 1),
        (
            # Half of the mean, 1/2, and half of the tail's mean, 2.
            hinge(risk=MeanCVaR(QUARTER, Fraction(1, 2))),
            proof([atom("3/4", [1], ON), atom("1/4", [3], ON, piece=1)]),
            Fraction(5, 4),
        ),
        (hinge(risk=Disutility((1,), (5,))), proof([atom(1, [2], ON)]), 6),
        (RAY, proof([AT_SAMPLE], [limit("slope")], [OUTWARD], NEAR_SAMPLE), 1),
        (SQUARE, proof([atom(1, [0], [0])], [limit("curvature")], *CURVING), 1),
        (cover(), proof(COSTLESS, CUT, AT_THE_TOP), TOP),
        (cover(**OPEN), FAR_CUT, math.inf),
        (OPEN_ROBUST, proof([], [limit("slope")], [line([0], ON, [1])]), math.inf),
    ],
)
def test_a_true_bound_is_recomputed(problem, lower, value):
    report = check(problem, certificate(problem, lower=lower))
    assert (report.reason, report.lower) == (None, value)


AT_FOUR = proof([atom(1, [4], ON)])
# Each has a problem, its value or more, a proof of a higher bound, and the proof's one flaw.
ATOMS = [
    (hinge(), 1, proof([atom(2, [2], ON), atom(-1, [0], ON)]), "negative"),
    (hinge(radius=9), 3, proof([atom(1, [5], ON)]), "outside its cell"),
    (hinge(radius=9, T=[[-1], [0]]), 0, proof([atom(1, [-2], ON)]), "outside its cell"),
    (over(TotalVariation(QUARTER)), 1, AT_FOUR, "outside its cell"),
    (over(Wasserstein(1, "inf")), 1, AT_FOUR, "outside its cell"),
    (DISC, 1, proof([atom(1, ["5/2"], ON)]), "outside its cell"),
    (PLANE, 1, proof([atom(1, [4, 0, -3], ON)]), "outside its cell"),
    (hinge(), 1, proof([atom(1, [2], [2, 0])]), "not feasible for the dual"),
    (hinge(), 1, proof([atom(1, [2], [2, -1])]), "not feasible for the dual"),
    (hinge(samples=[[1], [4]]), TOP, proof([atom(1, [4], ON, group=1)]), "mass of group"),
    (hinge(risk=CVaR(QUARTER)), 2, proof([atom(1, [2], ON, piece=1)]), "theta"),
    (hinge(c=[1]), -math.inf, proof([atom(1, [2], ON)]), "do not cancel"),
    (hinge(), 1, proof(), "must be positive"),
]
BOUNDS = [
    (hinge(), 1, AT_FOUR, "break bound 0"),
    (over(TotalVariation(QUARTER)), 1, proof([atom(1, [4], ON, cell=1)]), "break bound 0"),
    (over(written("zero", [XI], [-1])), 1, AT_FOUR, "break bound 0"),
    (over(written("second_order", [0, XI], [1, 0])), 1, AT_FOUR, "break bound 0"),
    (over(written("second_order", [-XI, 0], [1, 0])), 1, AT_FOUR, "break bound 0"),
    (over(written("psd", [0, XI, 0], [1, 0, 4])), 2, AT_FOUR, "break bound 0"),
    (over(written("zero", [XI], [-1], within=Wasserstein(9))), 1, AT_FOUR, "break bound 1"),
    (over(Chebyshev(1, 8, (1,), ((1,),))), 2, AT_FOUR, "break bound 1"),
    (GELBRICH, 2, proof(spread(10), auxiliary=[10]), "break bound 0"),
    (GELBRICH, 2, proof(spread(10), auxiliary=[50]), "break bound 1"),
]
WITNESSES = [
    (PINNED, 0, proof(COSTLESS, CUT, AT_THE_TOP, reach), flaw)
    for reach, flaw in (
        (None, "need a witness"),
        (witness(0, *COSTLESS), "share: it must be positive"),
        (ON_THE_LINE, "witness: the moments break"),
        (witness("1/3", *COSTLESS), "witness: the mass"),
        (witness("1/3", *COSTLESS, atom(-1, [TOP], OFF)), "negative"),
    )
] + [
    (replace(cover(**OPEN), ambiguity=written("nonnegative", [-F], [0])), 0, FAR_CUT, "witness")
    for F in (XI, XI * XI)
]
SLOPE = [limit("slope")]
LIMITS = [
    (cover(), TOP, proof(COSTLESS, CUT, [line([3], OFF, [0])]), "outside its cell"),
    (cover(), TOP, FAR_CUT, "for ever"),
    (DISC, 1, proof([], SLOPE, [line([1], ON, [1])]), "for ever"),
    (ROBUST, 3, proof([], SLOPE, [line([4], ON, [0], ON)]), "p_direction: it is not feasible"),
    (
        RAY,
        1,
        proof([AT_SAMPLE], SLOPE, [line([1, 0], [2, 0], [1, 1])], NEAR_SAMPLE),
        "p: it is not feasible",
    ),
    (
        hinge(**OPEN),
        1,
        proof([], SLOPE, [line([1], ON, [1])], witness("1/10", atom("7/10", [1], ON))),
        "moments bend",
    ),
    (ARCH, QUARTER, proof([], SLOPE, [line([0], [0], [1], [1])]), "cost may bend"),
    (ROBUST, 3, proof([], CUT, [line([4], ON, [0])]), "not a ray"),
    (ROBUST, 3, proof([], [limit("cut", ray=[1, -1])], [line([4], ON, [0])]), "not a ray"),
    (RAY, 1, proof([AT_SAMPLE], [limit("slope", 2)], [OUTWARD], NEAR_SAMPLE), "break bound"),
    (SQUARE, 1, proof([atom(1, [0], [0])], [limit("curvature", 2)], *CURVING), "break bound"),
    # With no atoms, nothing of the radius is there to spend.
    (RAY, 1, proof([], SLOPE, [OUTWARD], NEAR_SAMPLE), "break bound"),
    (
        RAY,
        1,
        proof(
            [AT_SAMPLE],
            [limit("slope", 2), limit("slope", -1, line=1)],
            [OUTWARD, line([1, 0], OFF, [1, 1])],
            witness("1/6"),
        ),
        "negative",
    ),
]


@pytest.mark.parametrize(("problem", "truth", "lower", "flaw"), ATOMS + BOUNDS + WITNESSES + LIMITS)
def test_each_condition_stops_a_false_bound(problem, truth, lower, flaw):
    assert_stopped_by(flaw, problem, certificate(problem, lower=lower), truth)


def test_a_maximum_is_reported_in_the_users_sense():
    problem = replace(hinge(), maximizes=True)
    report = check(problem, certificate(problem, lower=proof([atom(1, [2], ON)]) | {"value": "1"}))
    assert (report.accepted, report.lower, report.upper) == (True, -math.inf, -1)
