"""Bounds for sets that are not separable: from single members, and from a larger set that is."""

import copy
import math

import numpy as np
import pytest

import reformulate
from reformulate.cutting.distribution_bound import of_samples
from reformulate.cutting.distribution_search import rising_bounds
from reformulate.cutting.float_problem import FloatProblem
from reformulate.cutting.growers import Growers
from reformulate.cutting.rounds import Rounds
from reformulate.deadline import NEVER
from reformulate.workers.pools import Where
from tests.support.applications import BALL, assembly, lot_sizing
from tests.support.brackets import as_json, assert_proofs_hold
from verify import draw_instances, true_value
from verify.checker import check

SETS = {
    "Chebyshev": 'kind = "chebyshev"\ngamma1 = 0.1\ngamma2 = 0.1',
    "Gelbrich": 'kind = "gelbrich"\nradius = 1',
    "order 1, 2-norm": f"{BALL}\norder = 1\nnorm = 2",
    "order 1, inf-norm": 'kind = "wasserstein"\nradius = 1\norder = 1\nnorm = "inf"',
}


def from_other_sets(problem):
    with Growers(problem, Where()) as growers:
        rounds = Rounds(problem, NEVER, None, lambda _: None, growers)
        rounds.from_other_sets(only_first=False)
    assert_proofs_hold(problem, rounds.bracket)
    return rounds.bracket


@pytest.mark.parametrize("name", SETS)
def test_both_bounds_hold_and_the_upper_one_beats_the_robust_value(name):
    problem = lot_sizing(2, ambiguity=SETS[name])
    bracket, truth = from_other_sets(problem), true_value(problem)
    assert -math.inf < bracket.lower <= truth.upper
    assert truth.lower <= bracket.upper < 0.99 * 10 * 2 * 20


def test_a_ball_around_each_sample_lies_between_its_diamond_and_its_box():
    def ball(norm):
        return lot_sizing(2, ambiguity=f'{BALL}\norder = "inf"\nnorm = {norm}')

    upper = from_other_sets(ball(2)).upper
    assert true_value(ball(1)).upper < upper < true_value(ball('"inf"')).lower


def test_prover_and_checker_agree_on_the_equalities_of_a_singular_covariance():
    problem = lot_sizing(3, 2, SETS["Chebyshev"])
    bracket, truth = from_other_sets(problem), true_value(problem)
    assert bracket.lower <= truth.upper and truth.lower <= bracket.upper < math.inf


def on_a_disc(gains, support="norm(d - 1) <= 1"):
    return reformulate.loads(f"""
        [uncertainty]
        variables = ["d[2]"]
        support = ["{support}"]
        [recourse]
        variables = ["y"]
        minimize = "y"
        subject_to = ["y >= {gains} @ (d - 1)"]
        [ambiguity]
        kind = "robust"
    """)


@pytest.mark.parametrize(("gains", "value"), [([1, 1], math.sqrt(2)), ([0, -1], 1)])
def test_the_octagon_around_a_disc_touches_it(gains, value):
    assert from_other_sets(on_a_disc(gains)).upper == pytest.approx(value, rel=1e-6)


def test_the_checker_takes_the_outer_cell_from_the_problem():
    problem = on_a_disc([1, 1])
    honest = as_json(problem, upper=from_other_sets(problem).upper_proof)
    assert not check(on_a_disc([1, 1], "norm(d - 1) <= 1.01"), honest).accepted
    plain = copy.deepcopy(honest)
    plain["upper"]["kind"] = "trees"
    assert check(problem, honest).accepted and not check(problem, plain).accepted


def test_samples_outside_the_set_give_no_lower_bound():
    given = 'kind = "chebyshev"\ngamma1 = 0\ngamma2 = 0\nmean = [6, 5]\ncovariance = {}'.format
    assert of_samples(FloatProblem(assembly(given([[9, 0], [0, 9]]))), NEVER)
    assert not of_samples(FloatProblem(assembly(given([[5, 0], [0, 5]]))), NEVER)


def last_member_bound(problem):
    *_, last = rising_bounds(FloatProblem(problem), np.zeros(problem.first_stage.size), NEVER)
    assert_proofs_hold(problem, last)
    return float(last.lower)


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize("risk", ["", '\n[risk]\nkind = "cvar"\nlevel = 0.3'])
def test_the_search_among_members_comes_near_the_oracle(name, risk):
    problem = lot_sizing(2, ambiguity=SETS[name] + risk)
    truth = true_value(problem)
    assert 0.99 * truth.lower < last_member_bound(problem) <= truth.upper


def test_members_meet_equalities_exactly_and_give_scarfs_bound():
    problem = reformulate.loads("""
        [uncertainty]
        variables = ["d"]
        [recourse]
        variables = ["short"]
        minimize = "short"
        subject_to = ["short >= d - 6", "short >= 0"]
        [ambiguity]
        kind = "moments"
        subject_to = ["E(d) == 5", "E((d - 5)**2) == 4"]
    """)
    scarf = (math.sqrt(4 + 1) - 1) / 2
    assert scarf - 1e-3 < last_member_bound(problem) <= scarf


def test_under_a_member_the_integers_are_branched_on():
    """Relaxed, 0.6 of the unit would be bought, and the value would be 1.2."""
    problem = reformulate.loads("""
        [first_stage]
        variables = ["open"]
        binary = ["open"]
        minimize = "2 * open"
        [uncertainty]
        variables = ["d[2]"]
        support = ["norm(d) <= 0.2"]
        [recourse]
        variables = ["short"]
        minimize = "short"
        subject_to = ["short >= 3 * d[0] + 4 * d[1] + 5 - 10 * open", "short >= 0"]
        [ambiguity]
        kind = "robust"
    """)
    assert last_member_bound(problem) == pytest.approx(2)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_on_generated_sets_what_they_give_is_accepted_and_true():
    """The fifth has a ray along which the larger set's cost rises for ever."""
    brackets = []
    for problem in draw_instances(12, "any-set", first_stage=True, seed=77):
        with Growers(problem, Where()) as growers:
            rounds = Rounds(problem, NEVER, None, lambda _: None, growers)
            rounds.from_other_sets(only_first=False)
        if (bracket := rounds.bracket).lower_proof or bracket.upper_proof:
            assert_proofs_hold(problem, bracket)
            truth = true_value(problem)
            assert bracket.lower <= truth.upper and truth.lower <= bracket.upper
            brackets.append(bracket)
    assert any(b.lower_proof for b in brackets) and any(b.upper_proof for b in brackets)
