import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest

from reformulate.deadline import Deadline
from reformulate.errors import Undecided
from reformulate.problem.risk import CVaR, Disutility
from reformulate.proofs import upper
from reformulate.proofs.hints import Products
from reformulate.proofs.recourse_proofs import prove_sample_average
from reformulate.proofs.tables import Tables
from reformulate.proofs.upper import falling, recession
from reformulate.rational.arrays import exact
from reformulate.spec.file import load
from reformulate.spec.matrices import from_matrices
from tests.support.brackets import as_json
from tests.support.cases import EXPECTED, spec_path
from tests.support.certificates import cover, hinge
from verify.checker import check
from verify.oracle import true_value
from verify.strategies import FAMILIES, draw_instances

TINY, HALF = Fraction(1, 10**30), Fraction(1, 2)


def prove_upper(problem, x, theta, price, levels, **options):
    """A ball's one multiplier is the price of transport, and a robust problem has none."""
    multipliers = [price] * Tables.of(problem).size
    return upper.prove_upper(problem, x, theta, multipliers, levels, **options)


def checked_value(problem, proof):
    report = check(problem, as_json(problem, upper=proof))
    assert report.accepted, report
    assert report.upper == proof.value
    return proof.value


def assert_sharp(problem, x, theta, price, levels):
    """The levels are proved as they stand, and not when any one of them is lowered."""
    levels = exact(levels)
    value = checked_value(problem, prove_upper(problem, x, theta, price, levels))
    for lowered in levels - TINY * np.eye(len(levels), dtype=object):
        assert prove_upper(problem, x, theta, price, lowered) is None
    return value


@pytest.mark.parametrize(
    "name", ["hinges", "hinges-gap", "infinite-gap", "spot-market", "balance", "temporal"]
)
def test_the_bundled_cases_are_proved_at_their_values(name):
    problem = load(spec_path(name))
    truth = true_value(problem)
    value = assert_sharp(problem, truth.decision, truth.theta, truth.price, truth.levels)
    assert float(value) == pytest.approx(EXPECTED[name]["value"], abs=1e-6)


def test_location_is_proved_at_its_published_value():
    problem = load(spec_path("location"))
    x = exact(["255.2", 0, "516.8", 1, 0, 1])
    assert assert_sharp(problem, x, 0, 0, [33680 - problem.first_stage.c @ x]) == 33680


@pytest.mark.parametrize("family", FAMILIES)
def test_the_oracles_levels_are_exactly_the_provable_ones(family):
    proved = 0
    for problem in draw_instances(5, family, first_stage=True):
        truth = true_value(problem)
        if truth.finite and not problem.is_sample_average:
            value = assert_sharp(problem, truth.decision, truth.theta, truth.price, truth.levels)
            assert value <= truth.upper
            proved += 1
    assert proved


def test_sixteen_uncertain_entries_need_only_the_dual_vertices():
    rng, price = np.random.default_rng(0), Fraction(3)
    A, samples = exact(rng.integers(-9, 10, (3, 16))) / 10, exact(rng.integers(0, 11, (3, 16))) / 10
    problem = from_matrices(
        W=np.vstack([np.eye(3)] * 2),
        q=np.ones(3),
        T=np.vstack([A, 0 * A]),
        S=np.eye(16),
        t=np.ones(16),
        samples=samples,
        radius=1,
    )
    pulls = exact(list(itertools.product([0, 1], repeat=3))) @ A
    best = np.clip(samples[:, None] + pulls / (2 * price), 0, 1)
    levels = (best * pulls - price * (best - samples[:, None]) ** 2).sum(axis=2).max(axis=1)
    assert assert_sharp(problem, [], 0, price, levels) == price + sum(levels) / 3


def test_equal_samples_are_proved_once_at_their_lowest_level():
    problem = hinge(samples=[[3], [3], [3]])
    proof = prove_upper(problem, [], 0, Fraction(1, 4), [5, Fraction(11, 4), 4])
    assert list(proof.cells[0].pieces[0].own) == [0]
    assert checked_value(problem, proof) == Fraction(1, 4) + Fraction(11, 4)
    assert prove_upper(problem, [], 0, Fraction(1, 4), [5, Fraction(11, 4) - TINY, 4]) is None


def test_a_constant_piece_bounds_the_levels_below():
    problem = hinge(risk=Disutility((0, 2), (1, 0)))
    assert assert_sharp(problem, [], 10, 0, [1]) == 11


def test_the_decision_must_be_feasible_and_whole():
    problem = cover(integer=True, A=[[1]], b=[4])
    assert checked_value(problem, prove_upper(problem, [3], 0, 0, [0])) == 3
    for x in (2, Fraction(5, 2), 5):
        assert prove_upper(problem, [x], 0, 0, [0]) is None


def test_a_negative_price_proves_nothing():
    assert prove_upper(hinge(), [], 0, -1, [100]) is None


def test_an_empty_dual_does_not_hide_infeasible_recourse():
    problem = from_matrices(W=[[0]], q=[1], T=[[1]], S=[[1]], t=[1], validate=False)
    assert prove_upper(problem, [], 0, 0, [0]) is None


def test_misuse_is_an_error_and_a_deadline_is_undecided():
    with pytest.raises(ValueError, match="multipliers"):
        upper.prove_upper(hinge(), [], 0, [], [9])
    with pytest.raises(ValueError, match="levels"):
        prove_upper(hinge(), [], 0, 0, [9, 9])
    with pytest.raises(Undecided):
        prove_upper(hinge(), [], 0, 0, [9], deadline=Deadline.after(0))


def hint(*terms):
    pairs, values = [term[:2] for term in terms], [[term[2] for term in terms]]
    return {(0, 0): Products(np.array(pairs), np.array(values, dtype=float))}


def test_a_hint_is_enough_and_a_wrong_one_falls_back_on_branching():
    # In (xi, p0, p1, slack, tau), 1/2 + (xi - 1)^2 / 2 - (xi - 1) p0 - p0 p1 / 2 >= 0.
    problem, arguments = hinge(), ([], 0, HALF + Fraction(1, 10**6), [HALF + Fraction(1, 10**6)])
    good = hint((1, 2, 0.5 + 1e-9), (2, 4, 0.5 - 1e-9), (0, 3, -1e-13), (0, 1, 1e-300))
    proof = prove_upper(problem, *arguments, products=good, branch=False)
    assert checked_value(problem, proof) == 1 + Fraction(2, 10**6)
    assert len(proof.cells[0].pieces[0].own[0]) == 1 and not proof.cells[0].pieces[0].shared
    for bad in (None, hint((1, 2, 9.0)), hint((1, 2, math.nan))):
        assert prove_upper(problem, *arguments, products=bad, branch=False) is None
        assert checked_value(problem, prove_upper(problem, *arguments, products=bad)) == proof.value


def test_a_hint_is_repaired_along_the_rays_of_the_dual():
    # In (xi, p0, p1, slack, tau), (x tau - xi) p0 is (x - 5/2) tau p0 + slack p0, exactly.
    problem, x = cover(), Fraction(8, 3)
    rough = hint((1, 4, 1 / 6 + 1e-9), (1, 3, 1 - 1e-8), (1, 1, 1e-10), (0, 1, 1e-11), (0, 3, 0.1))
    proof = prove_upper(problem, [x], 0, 0, [0], products=rough, branch=False)
    assert proof is None  # xi * slack has nothing to be taken from
    rough = hint((1, 4, 1 / 6 + 1e-9), (1, 3, 1 - 1e-8), (1, 1, 1e-10), (0, 1, 1e-11))
    assert (
        checked_value(problem, prove_upper(problem, [x], 0, 0, [0], products=rough, branch=False))
        == x
    )


def test_a_hint_is_repaired_where_its_small_terms_must_all_be_zero():
    # At x = 5/2 the form is slack * p0 alone, and every other product with p0 is noise.
    problem, x = cover(), Fraction(5, 2)
    rough = hint((1, 3, 1 - 1e-8), (0, 1, 3e-9), (1, 2, 2e-9), (1, 4, 1e-9))
    proof = prove_upper(problem, [x], 0, 0, [0], products=rough, branch=False)
    assert checked_value(problem, proof) == x
    assert [leaf.products for leaf in proof.cells[0].pieces[0].own[0].values()] == [{(1, 3): 1}]


def test_a_hint_applies_on_the_true_span_of_the_cone():
    problem = load(spec_path("infinite-gap"))
    # The repair takes the second hint down to exactly 0, which is then no product at all.
    for rough in (hint((0, 1, 0.0)), hint((0, 1, 1e-9))):
        proof = prove_upper(problem, [], 0, 0, [0], products=rough, branch=False)
        assert checked_value(problem, proof) == 0


def test_a_sample_average_is_the_risk_of_its_recourse_decisions():
    problem = hinge(samples=[[0], [2], [4]], radius=0, risk=CVaR(Fraction(2, 3)))
    assert checked_value(problem, prove_sample_average(problem, [], 1, [[0], [1], [3]])) == 2
    assert prove_sample_average(problem, [], 1, [[0], [1 - TINY], [3]]) is None


def test_a_sample_average_keeps_its_equalities():
    problem = hinge(samples=[[2]], radius=0, recourse_equality=[True, False])
    assert checked_value(problem, prove_sample_average(problem, [], 0, [[1]])) == 1
    assert prove_sample_average(problem, [], 0, [[2]]) is None


@pytest.mark.parametrize(("gain", "unbounded"), [(2, True), (1, False)])
def test_a_falling_direction_proves_minus_infinity(gain, unbounded):
    data = {"c": [-gain], "H": [[1], [0]], "A": [[-1]], "b": [7], "integer": True}
    ball, samples = hinge(**data), hinge(**data, radius=0)
    proofs = {
        ball: falling(
            prove_upper(ball, [0], 0, 0, [3]), prove_upper(recession(ball), [HALF], 0, 0, [HALF])
        ),
        samples: falling(
            prove_sample_average(samples, [0], 0, [[0]]),
            prove_sample_average(recession(samples), [HALF], 0, [[HALF]]),
        ),
    }
    for problem, proof in proofs.items():
        assert checked_value(problem, proof) == -math.inf if unbounded else proof is None


def test_a_proof_can_be_sent_to_another_process():
    problem = hinge()
    proof = prove_upper(problem, [], 0, HALF, [HALF])
    assert checked_value(problem, pickle.loads(pickle.dumps(proof))) == 1
