import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from reformulate import Empirical, Robust, Wasserstein
from reformulate.cutting.route import solve_exactly
from reformulate.errors import Undecided
from reformulate.problem.risk import CVaR, Disutility
from reformulate.spec.file import load
from reformulate.spec.matrices import from_matrices
from tests.support.brackets import assert_closed, assert_proofs_hold
from tests.support.cases import EXPECTED, spec_path
from verify.oracle import true_value
from verify.strategies import FAMILIES, draw_instances

OTHER_AMBIGUITY = ["chebyshev", "multi-task", "regression"]


@pytest.mark.parametrize("name", sorted(set(EXPECTED) - set(OTHER_AMBIGUITY)))
def test_every_example_closes_at_its_value(name):
    problem = load(spec_path(name))
    assert_closed(problem, solve_exactly(problem), EXPECTED[name]["value"])


@pytest.mark.parametrize("name", OTHER_AMBIGUITY)
def test_other_ambiguity_sets_close_too(name):
    problem = load(spec_path(name))
    assert_closed(problem, solve_exactly(problem), EXPECTED[name]["value"], 1e-6)


def assert_agree_with_oracle(problems, undecided=0):
    """Where the oracle itself is undecided, the checker alone judges the bracket."""
    for problem in problems:
        bracket = solve_exactly(problem)
        try:
            truth = true_value(problem)
        except Undecided:
            undecided -= 1
            assert_proofs_hold(problem, bracket)
            continue
        assert_closed(problem, bracket)
        assert bracket.lower <= truth.upper
        assert truth.lower <= bracket.upper
    assert undecided >= 0


def of_each_first_stage(count, family, **options):
    stages = ({}, {"first_stage": True}, {"integer": True})
    return [p for stage in stages for p in draw_instances(count, family, **stage, **options)]


@pytest.mark.parametrize("family", FAMILIES)
def test_generated_instances_close_at_the_oracles_value(family):
    assert_agree_with_oracle(of_each_first_stage(2, family, seed=7))


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_many_generated_instances_close_at_the_oracles_value(family):
    assert_agree_with_oracle(of_each_first_stage(25, family, seed=8, max_dimension=3), undecided=2)


@pytest.mark.parametrize("ambiguity", [Robust(), Empirical()])
def test_generated_instances_close_under_other_ambiguity(ambiguity):
    drawn = draw_instances(16, "unbounded", seed=9, first_stage=True)
    assert_agree_with_oracle([replace(p, ambiguity=ambiguity) for p in drawn], undecided=2)


def test_the_worst_case_is_worst_for_the_decision():
    for problem in draw_instances(10, "complete", seed=3, integer=True):
        bracket, recourse = solve_exactly(problem), problem.recourse
        x, atoms = bracket.decision, bracket.worst_case
        T, h, samples = recourse.T(x), recourse.h(x), problem.uncertainty.samples
        cost = problem.first_stage.c @ x + sum(a.weight * (T @ a.point + h) @ a.p for a in atoms)
        moved = sum(a.weight * ((a.point - samples[a.group]) ** 2).sum() for a in atoms)
        assert sum(a.weight for a in atoms) == 1
        assert moved <= problem.ambiguity.radius**2
        assert float(cost) == pytest.approx(float(true_value(problem, x).upper), 1e-6, 1e-6)


def newsvendor(cost=1, demand=1, **options):
    """Order x at 1 a unit, and pay 5 for each unit short of a demand of 2 or 6."""
    return from_matrices(
        W=[[1], [1]],
        q=[5 * cost],
        T=[[1], [0]],
        H=[[-1], [0]],
        c=[cost],
        samples=[[2 * demand], [6 * demand]],
        **options,
    )


@pytest.mark.parametrize("cost", [Fraction(1, 1000), 1, 10_000])
@pytest.mark.parametrize("radius", [Fraction(1, 1000), 1, 100])
def test_badly_scaled_data(cost, radius):
    # Only the high demand matters, with mass 1/2, and Scarf's formula gives the rest.
    problem = newsvendor(cost, demand=1000, radius=radius)
    assert_closed(problem, solve_exactly(problem), cost * (6000 + radius * math.sqrt(5)))


def test_a_decision_far_outside_the_first_box():
    problem = from_matrices(
        W=[[1]], q=[1], T=[[1]], c=[-1], A=[[1]], b=[10**9], samples=[[1]], radius=1
    )
    assert_closed(problem, solve_exactly(problem), 2 - 10**9)


def test_a_supremum_that_is_not_attained_takes_a_far_atom():
    # The cost xi^2 - 4 xi is approached by moving less and less mass further and further.
    problem = from_matrices(W=[[1]], q=[0], Q=[[1]], T=[[1]], h=[-4], samples=[[0]], radius=2)
    bracket = solve_exactly(problem)
    assert_closed(problem, bracket, 4)
    assert max(atom.point[0] for atom in bracket.worst_case) > 10**6


def test_one_infeasible_scenario_makes_the_cost_infinite():
    capped = {"W": [[1], [-1]], "q": [1], "T": [[1], [0]], "h": [0, -5], "samples": [[1]]}
    problem = from_matrices(**capped, radius=Fraction(1, 100))
    assert_closed(problem, solve_exactly(problem), math.inf)
    problem = from_matrices(**capped, radius=0)
    assert_closed(problem, solve_exactly(problem), 1)


def test_a_robust_decision_must_stop_the_cost_from_growing():
    # The cost is x + max(0, (1 - 3 x) xi) for every xi >= 0.
    problem = from_matrices(W=[[1], [1]], q=[1], T=[[1], [0]], Tx=[[[-3], [0]]], c=[1])
    bracket = solve_exactly(problem)
    assert_closed(problem, bracket, 1 / 3)
    assert bracket.decision[0] == Fraction(1, 3)


def test_a_robust_cost_that_is_finite_only_inside_a_curved_region():
    # xi'M xi with M = [[-x0, 1], [1, -x1]] is bounded on the orthant when x0 x1 >= 1.
    problem = from_matrices(
        W=np.eye(2),
        q=[0, 0],
        Q=np.eye(2),
        T=[[0, 1], [1, 0]],
        Tx=[[[-1, 0], [0, 0]], [[0, 0], [0, -1]]],
        c=[1, 2],
    )
    assert_closed(problem, solve_exactly(problem), 2 * math.sqrt(2), tolerance=1e-6)


def linear_growth(limit):
    """The cost is x + xi (1 - x xi), at worst x + 1 / (4 x), and infinite at x = 0."""
    return from_matrices(
        W=[[1]], q=[0], Q=[[1]], h=[1], Tx=[[[-1]]], c=[1], A=[[1]], b=[limit], validate=False
    )


def test_far_atoms_turn_a_decision_away_from_linear_growth():
    problem = linear_growth(9)
    assert_closed(problem, solve_exactly(problem), 1)


def test_a_forced_decision_of_linear_growth_gets_a_large_bound_and_a_note():
    problem = linear_growth(0)
    bracket = solve_exactly(problem)
    assert_proofs_hold(problem, bracket)
    assert 10**5 < bracket.lower < bracket.upper == math.inf
    assert "seems infinite" in bracket.notes[0]


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("ambiguity", [Wasserstein(Fraction(1)), Robust(), Empirical()])
def test_unbounded_and_infeasible_first_stages(ambiguity, integer):
    problem = newsvendor(ambiguity=ambiguity, integer=integer, S=[[1]], t=[9])
    paid = replace(problem, first_stage=replace(problem.first_stage, c=-problem.first_stage.c))
    assert_closed(paid, solve_exactly(paid), -math.inf)
    bounds = ["-1/3", "2/3"] if integer else [-1, 0]
    empty = newsvendor(
        ambiguity=ambiguity, integer=integer, A=[[-1], [1]], b=bounds, validate=False
    )
    assert_closed(empty, solve_exactly(empty), math.inf)


@pytest.mark.parametrize("radius", [0, 1])
@pytest.mark.parametrize("slopes", [(2, 3), (0, Fraction(1, 2))])
def test_slopes_that_miss_one_make_the_risk_unbounded(slopes, radius):
    problem = newsvendor(radius=radius, risk=Disutility(slopes, (0, 1)))
    assert_closed(problem, solve_exactly(problem), -math.inf)


def test_cvar_of_the_whole_tail_is_the_mean():
    problem = newsvendor(radius=Fraction(1, 10), risk=CVaR(1))
    assert_closed(problem, solve_exactly(problem), 6 + math.sqrt(5) / 10)


def test_a_repeated_equality_gives_the_dual_a_line():
    # y = 2 xi twice over at a cost of xi y, so the cost is 2 xi^2.
    problem = from_matrices(
        W=[[1], [2]], q=[0], Q=[[1]], T=[[2], [4]], recourse_equality=True, samples=[[3]], radius=1
    )
    assert_closed(problem, solve_exactly(problem), 32)


def test_an_infimum_that_is_not_attained_is_never_overstated():
    # The worst case of max(0, xi - x) is 1 / (4 x), which tends to 0.
    problem = from_matrices(
        W=[[1], [1]], q=[1], T=[[1], [0]], H=[[-1], [0]], c=[0], samples=[[0]], radius=1
    )
    bracket = solve_exactly(problem)
    assert_proofs_hold(problem, bracket)
    assert bracket.lower <= 0 < bracket.upper < 1e-5


def test_a_limit_proves_what_no_one_distribution_does():
    # For the cost xi^2 around 0, far atoms earn the slope 3 whatever theta is, so the value is 3.
    # Any one distribution lets theta rise until only the slope 1 counts, and so proves only 1.
    risk = Disutility((1, 3), (0, 0))
    problem = from_matrices(W=[[1]], q=[0], Q=[[1]], T=[[1]], samples=[[0]], radius=1, risk=risk)
    bracket = solve_exactly(problem)
    assert_closed(problem, bracket, 3)
