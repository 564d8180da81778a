import math
from dataclasses import replace
from fractions import Fraction

import pytest

from reformulate.ambiguity.chebyshev import Chebyshev
from reformulate.ambiguity.empirical import Empirical
from reformulate.ambiguity.robust import Robust
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.errors import InputError
from reformulate.problem.risk import CVaR, Disutility
from reformulate.spec.matrices import from_matrices
from tests.support.certificates import certificate, cover, hinge, texts
from verify.checker import check


def atom(weight, xi, p, sample=0, piece=0):
    return {"weight": str(weight), "sample": sample, "piece": piece, "xi": texts(xi), "p": texts(p)}


def cut(multiplier, xi, p, tau, xi_direction, p_direction):
    vectors = {"xi": xi, "p": p, "xi_direction": xi_direction, "p_direction": p_direction}
    return {"multiplier": str(multiplier), "tau": str(tau)} | {
        k: texts(v) for k, v in vectors.items()
    }


def minorant(atoms=(), cuts=(), rows=(), branches=()):
    """A tree of one leaf."""
    return [
        {
            "node": "minorant",
            "atoms": atoms,
            "cuts": cuts,
            "rows": texts(rows),
            "branches": texts(branches),
        }
    ]


def branch(floor, below, above):
    return [{"node": "branch", "variable": 0, "floor": str(floor)}, *below, *above]


ON, OFF = [1, 0], [0, 1]
AT_THE_TOP = cut(1, ["5/2"], OFF, 1, [0], [1, 0])
COSTLESS = atom(1, [0], OFF)
BELOW, ABOVE = minorant(cuts=[AT_THE_TOP], branches=[1]), minorant([COSTLESS], branches=[1])
WHOLE_COVER = branch(2, BELOW, ABOVE)
OPEN_HINGE = {"S": None, "t": None}
RISING = cut(1, [0], ON, 1, [1], [0, 0])
# Z = xi^2, and Z = xi (1 - xi).
SQUARE = {"W": [[1]], "q": [0], "Q": [[1]], "T": [[1]]}
ARCH = {**SQUARE, "T": [[-1]], "h": [1]}


def verdict(problem, tree, value=-math.inf, base=None):
    proof = {"kind": "minorants", "value": str(value), "base": base, "tree": tree}
    if problem.ambiguity.kind == "chebyshev" or getattr(problem.ambiguity, "order", 2) == 1:
        proof |= {"kind": "limit-minorants", "tree": [leaf | {"directions": []} for leaf in tree]}
    return check(problem, certificate(problem, 1, lower=proof))


@pytest.mark.parametrize(
    ("problem", "proof", "value"),
    [
        (hinge(), minorant([atom(1, [2], ON)]), 1),
        (hinge(radius=None, ambiguity=Robust()), minorant([atom(1, [4], ON)]), 3),
        (hinge(samples=[[3]], radius=0), minorant([atom(1, [3], ON)]), 2),
        (
            hinge(risk=CVaR(Fraction(1, 4))),
            minorant([atom("1/4", [3], ON, piece=1), atom("3/4", [1], ON)]),
            2,
        ),
        (hinge(risk=Disutility((1,), (5,))), minorant([atom(1, [2], ON)]), 6),
        (hinge(c=[1], A=[[-1]], b=[-2]), minorant([atom(1, [2], ON)], rows=[1]), 3),
        (
            hinge(c=[1], A=[[1]], b=[2], first_stage_equality=True),
            minorant([atom(1, [2], ON)], rows=[-1]),
            3,
        ),
        (cover(), minorant([COSTLESS], [AT_THE_TOP]), Fraction(5, 2)),
        (cover(integer=True), WHOLE_COVER, 3),
        (cover(A=[[1]], b=[2]), minorant(cuts=[AT_THE_TOP], rows=[1]), math.inf),
        (hinge(**OPEN_HINGE, radius=None, ambiguity=Robust()), minorant(cuts=[RISING]), math.inf),
    ],
)
def test_a_true_bound_is_recomputed_and_no_more_is_granted(problem, proof, value):
    report = verdict(problem, proof, value)
    assert (report.accepted, report.lower, report.upper) == (True, value, math.inf)
    assert verdict(problem, proof, Fraction(-7)).lower == value
    if value < math.inf:
        for claim in (value + Fraction(1, 10**40), math.inf):
            assert verdict(problem, proof, claim).place == "certificate.lower.value"


def ball(*arguments):
    return replace(hinge(), ambiguity=Wasserstein(Fraction(1), *arguments))


@pytest.mark.parametrize(
    ("problem", "proof", "reason"),
    [
        (hinge(), minorant([atom(1, [3], ON)]), "further than the radius"),
        (hinge(radius="1/2"), minorant([atom(1, ["8/5"], ON)]), "further than the radius"),
        (hinge(radius=0), minorant([atom(1, [2], ON)]), "further than the radius"),
        (hinge(radius=9), minorant([atom(1, [5], ON)]), "outside the support"),
        (hinge(radius=9), minorant([atom(1, [-1], OFF)]), "outside the support"),
        (hinge(), minorant([atom(1, [2], [2, 0])]), "not feasible for the dual"),
        (hinge(), minorant([atom(1, [2], [2, -1])]), "not feasible for the dual"),
        (hinge(), minorant([atom(2, [2], ON), atom(-1, [0], ON)]), "negative"),
        (hinge(samples=[[1], [4]]), minorant([atom(1, [4], ON, sample=1)]), "sample 0"),
        (hinge(), minorant([atom(1, [2], ON, sample=1)]), "indices below 1"),
        (hinge(risk=CVaR(Fraction(1, 4))), minorant([atom(1, [2], ON, piece=1)]), "theta"),
        (hinge(c=[1]), minorant([atom(1, [2], ON)]), "do not cancel"),
        (hinge(c=[0], Tx=[[[1], [0]]]), minorant([atom(1, [2], ON)]), "do not cancel"),
        (hinge(c=[1], A=[[1]], b=[2]), minorant([atom(1, [2], ON)], rows=[-1]), "negative"),
        (hinge(), minorant(), "must be positive"),
        (cover(), WHOLE_COVER, "only integers"),
        (cover(integer=True), branch("9/4", BELOW, ABOVE), "only integers"),
        (cover(integer=True), ABOVE, "more multipliers than branches"),
        (
            cover(integer=True),
            branch(9, minorant([COSTLESS], branches=[-1]), ABOVE),
            "negative",
        ),
        (cover(), minorant([COSTLESS], [cut(1, [3], OFF, 1, [0], [1, 0])]), "outside the support"),
        (cover(), minorant([COSTLESS], [cut(1, [2], OFF, 1, [0], [1, 1])]), "cone of pairs"),
        (cover(c=[-1]), minorant([COSTLESS], [AT_THE_TOP | {"multiplier": "-1"}]), "negative"),
        (cover(samples=[[0]]), minorant([COSTLESS], [AT_THE_TOP]), "at a sample"),
        (cover(**OPEN_HINGE), minorant(cuts=[cut(1, [0], OFF, -1, [0], [1, 0])]), "support"),
        (hinge(**OPEN_HINGE), minorant(cuts=[RISING]), "only a robust"),
        (hinge(radius=None, ambiguity=Robust()), minorant(cuts=[RISING]), "cone of pairs"),
        (from_matrices(**ARCH), minorant(cuts=[cut(1, [0], [0], 1, [1], [1])]), "bend"),
        (
            from_matrices(W=[[1]], q=[1], T=[[-1]]),
            minorant(cuts=[cut(1, [0], [-1], 1, [1], [0])]),
            "its start",
        ),
        (
            from_matrices(W=[[0]], q=[0], T=[[1, 0]], S=[[0, 1]], t=[-1], validate=False),
            minorant(cuts=[cut(1, [1, 0], [0], 0, [0, 0], [1])]),
            "needs the proof's base",
        ),
        (
            hinge(samples=[[5]], validate=False),
            minorant([atom(1, [4], ON)]),
            "a sample of the spec",
        ),
        (ball(1, 1, 9, 9), minorant([atom(1, [2], ON)]), "further"),
        (ball(2, 1), minorant([atom(1, [2], ON)]), "ambiguity set"),
        (replace(hinge(), ambiguity=Chebyshev(0, 0)), minorant([atom(1, [2], ON)]), "support"),
        (replace(hinge(), ambiguity=Empirical()), minorant([atom(1, [2], ON)]), "further"),
    ],
)
def test_a_forged_proof_is_rejected(problem, proof, reason):
    report = verdict(problem, proof)
    assert not report.accepted and reason in report.reason
    assert (report.lower, report.upper) == (-math.inf, math.inf)


def test_a_cut_far_away_starts_from_a_base_that_is_a_pair():
    far, base = minorant(cuts=[cut(1, [1], [0, 0], 0, [0], [1, 0])]), {"xi": ["0"], "p": ["0", "1"]}
    assert verdict(cover(**OPEN_HINGE), far, base=base).lower == math.inf
    assert "at a sample" in verdict(cover(**OPEN_HINGE, samples=[[1]]), far, base=base).reason
    square, curving = from_matrices(**SQUARE), minorant(cuts=[cut(1, [1], [1], 0, [1], [1])])
    assert verdict(square, curving, base={"xi": ["1"], "p": ["1"]}).lower == math.inf
    assert (
        verdict(square, curving, base={"xi": ["1"], "p": ["2"]}).place == "certificate.lower.base"
    )


def test_the_tree_must_be_whole():
    tree = WHOLE_COVER
    for nodes, reason in ((tree[:2], "missing"), ([], "missing"), (tree + tree[2:], "has ended")):
        assert reason in verdict(cover(integer=True), nodes).reason


def test_a_deep_tree_needs_no_recursion_and_a_deeper_one_is_refused():
    problem, leaf = cover(integer=True), minorant([COSTLESS], [AT_THE_TOP])
    proof = leaf
    for floor in range(1200):
        proof = branch(floor, proof, leaf)
    assert verdict(problem, proof).lower == Fraction(5, 2)
    for floor in range(1200):
        proof = branch(floor, proof, leaf)
    with pytest.raises(InputError, match="deep"):
        verdict(problem, proof)
