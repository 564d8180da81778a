"""However a certificate or its spec is altered, an accepted bound is a true one."""

import copy
import math
import random
from dataclasses import replace
from fractions import Fraction
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reformulate import from_matrices, solve
from reformulate.ambiguity.chebyshev import Chebyshev
from reformulate.ambiguity.empirical import Empirical
from reformulate.ambiguity.gelbrich import Gelbrich
from reformulate.ambiguity.moments import Moments
from reformulate.ambiguity.robust import Robust
from reformulate.ambiguity.total_variation import TotalVariation
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.errors import InputError, Undecided
from reformulate.problem.risk import CVaR, Disutility, Expectation, MeanCVaR
from reformulate.problem.statement import Region
from reformulate.problem.validation import validate
from reformulate.spec.file import load
from tests.support.cases import spec_path
from tests.support.certificates import cover, hinge, places
from verify.checker import check
from verify.checker.reader import RATIONAL
from verify.oracle import Enclosure, true_value
from verify.strategies import draw_instances
from verify.strategies.families import SET_FAMILIES

EXAMPLES = max(400, 5 * settings().max_examples)
NUMBER_CHANGES = [
    lambda v: -v,
    lambda v: 0 * v,
    lambda v: 2 * v,
    lambda v: v / 2,
    lambda v: v + 1,
    lambda v: v - 1,
    lambda v: v + Fraction(1, 10**5),
    lambda v: v - Fraction(1, 10**5),
]
AMBIGUITIES = [
    Robust(),
    Empirical(),
    *(Wasserstein(Fraction(radius)) for radius in (0, "1/10", "0.99", "1.01", 5)),
    *(Wasserstein(Fraction(1, 2), 1, norm) for norm in (1, 2, "inf")),
    *(Wasserstein(Fraction(1, 2), "inf", norm) for norm in (1, "inf")),
    TotalVariation(Fraction(1, 3)),
    Chebyshev(0, 1),
    Gelbrich(1),
]
RISKS = [
    Expectation(),
    CVaR(Fraction(1, 2)),
    CVaR(Fraction(1, 10)),
    MeanCVaR(Fraction(1, 2), Fraction(1, 2)),
    Disutility((Fraction(1),), (Fraction(1),)),
    Disutility((Fraction(0), Fraction(2)), (Fraction(-1), Fraction(0))),
]
# Each word's twin has the same keys.
TWINS = {"slope": "curvature", "curvature": "slope", "cut": "far-cut", "far-cut": "cut"}
ARRAYS = {
    "first_stage": ("c", "A", "b", "equality", "integer"),
    "uncertainty": ("nonnegative", "S", "t", "equality", "samples"),
    "recourse": ("Q", "q", "W", "T0", "h0", "H", "equality"),
}


@cache
def solved():
    """Problems with their certificates and their true values."""
    falling = hinge(c=[-2], H=[[1], [0]])
    problems = [
        *(load(spec_path(name)) for name in ("hinges", "infinite-gap", "temporal")),
        hinge(samples=[[0], [2], [2]], radius=0, risk=CVaR(Fraction(1, 2))),
        falling,
        cover(integer=True),
        from_matrices(W=[[1]], q=[0], Q=[[1]], T=[[1]]),
        cover(S=None, t=None),
        *draw_instances(6, "any", first_stage=True),
        *draw_instances(4, "incomplete", integer=True),
        *draw_instances(2, "risk"),
        *(
            hinge(S=None, t=None, radius=None, ambiguity=far)
            for far in (Wasserstein(1, 1, 1), Gelbrich(1))
        ),
        *(draw_instances(2, family, first_stage=True)[1] for family in SET_FAMILIES),
    ]
    cases = []
    for problem in problems:
        truth = Enclosure(-math.inf, -math.inf, None) if problem is falling else true_value(problem)
        cases.append((problem, solve(problem, method="exact").certificate.to_json(), truth))
    return cases


def one_side(certificate, rng):
    """One proof alone, claiming nothing, so that whatever bound it gives is accepted."""
    side = rng.choice([side for side in ("lower", "upper") if certificate[side]])
    proof = {**copy.deepcopy(certificate[side]), "value": "-inf" if side == "lower" else "inf"}
    return {**certificate, "lower": None, "upper": None, side: proof}, proof


def alter(proof, rng):
    container, key = rng.choice(list(places(proof)))
    value = container[key]
    if isinstance(value, str) and RATIONAL.fullmatch(value):
        container[key] = str(rng.choice(NUMBER_CHANGES)(Fraction(value)))
    elif isinstance(value, str):
        container[key] = TWINS.get(value, value)
    elif isinstance(value, bool):
        container[key] = not value
    elif isinstance(value, int):
        container[key] = value + rng.choice((-1, 1, 2))
    elif isinstance(value, list) and value:
        k = rng.randrange(len(value))
        options = value[:k] + value[k + 1 :], [*value, value[k]], value[::-1], value[:k]
        container[key] = rng.choice(options)


def resized(ambiguity, rng):
    if isinstance(ambiguity, Moments):
        return rng.choice(
            [ambiguity.within, replace(ambiguity, within=resized(ambiguity.within, rng))]
        )
    sizes = [name for name in ("radius", "gamma1", "gamma2") if hasattr(ambiguity, name)]
    return replace(
        ambiguity, **{n: abs(rng.choice(NUMBER_CHANGES)(getattr(ambiguity, n))) for n in sizes}
    )


def altered_spec(problem, rng):
    part = rng.choice([*ARRAYS, *ARRAYS, "ambiguity", "risk", "parameter", "region"])
    if part == "parameter":
        return replace(problem, ambiguity=resized(problem.ambiguity, rng))
    if part == "region":
        return replace(problem, uncertainty=replace(problem.uncertainty, region=Region()))
    if part == "risk":
        return replace(problem, risk=rng.choice(RISKS))
    if part == "ambiguity":
        sampled = len(problem.uncertainty.samples)
        return replace(problem, ambiguity=rng.choice(AMBIGUITIES) if sampled else Robust())
    name = rng.choice(ARRAYS[part])
    array = getattr(getattr(problem, part), name).copy()
    if array.size:
        k = rng.randrange(array.size)
        flip = array.dtype == bool
        array.flat[k] = ~array.flat[k] if flip else rng.choice(NUMBER_CHANGES)(array.flat[k])
    return replace(problem, **{part: replace(getattr(problem, part), **{name: array})})


def test_the_unaltered_certificates_are_accepted_and_tight():
    for problem, certificate, truth in solved():
        report = check(problem, certificate)
        assert report.accepted, report
        assert report.lower <= truth.upper and truth.lower <= report.upper
        assert float(report.lower) == pytest.approx(float(report.upper), rel=1e-6, abs=1e-6)


@given(st.integers(0, 2**32))
@settings(max_examples=EXAMPLES)
def test_an_altered_certificate_never_gives_a_false_bound(seed):
    rng = random.Random(seed)
    problem, certificate, truth = rng.choice(solved())
    certificate, proof = one_side(certificate, rng)
    for _ in range(rng.choice((1, 1, 2, 3))):
        alter(proof, rng)
    try:
        report = check(problem, certificate)
    except InputError:
        return
    assert report.lower <= truth.upper and truth.lower <= report.upper


def test_an_altered_spec_never_gets_a_false_bound():
    rng, judged, rejected = random.Random(0), 0, 0
    for _ in range(EXAMPLES // 3):
        problem, certificate, _ = rng.choice(solved())
        problem = altered_spec(problem, rng)
        report = check(problem, one_side(certificate, rng)[0])
        if not report.accepted:
            rejected += 1
            continue
        try:
            validate(problem)
            truth = true_value(problem)
        except (InputError, Undecided):
            continue
        judged += 1
        assert report.lower <= truth.upper and truth.lower <= report.upper
    assert min(judged, rejected) > EXAMPLES / 15


def test_a_claim_past_the_truth_is_never_accepted():
    for problem, certificate, truth in solved():
        for side, claim in (("lower", truth.upper + 1), ("upper", truth.lower - 1)):
            if certificate[side] and math.isfinite(claim):
                forged = {**certificate, side: {**certificate[side], "value": str(claim)}}
                assert check(problem, forged).place == f"certificate.{side}.value"
