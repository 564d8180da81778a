"""Branch and bound over marginal costs, against the oracle, which lists vertices and faces."""

import math
from dataclasses import replace
from functools import cache

import pytest

import reformulate
from reformulate.cutting import forest
from reformulate.cutting.affine_rule import prove_by_rule
from reformulate.cutting.bracket import Bracket
from reformulate.cutting.float_problem import FloatProblem
from reformulate.cutting.growers import Growers
from reformulate.cutting.rounds import Rounds
from reformulate.cutting.route import solve_in_rounds
from reformulate.deadline import NEVER
from reformulate.problem.properties import bounded_support
from reformulate.proofs.trees import TreeProof
from reformulate.rational.arrays import floats
from reformulate.workers.pools import Where
from tests.support.ambiguous import assert_proved
from tests.support.applications import BALL, assembly, lot_sizing, purchases
from tests.support.brackets import assert_closed, assert_proofs_hold
from verify import SET_FAMILIES, draw_instances, true_value

ROBUST = 'kind = "robust"'
BUDGET = ["sum(d) <= 41"]
SMALL = {
    "2-Wasserstein": lambda: lot_sizing(3),
    "1-Wasserstein": lambda: lot_sizing(3, ambiguity=f"{BALL}\norder = 1"),
    "infinity-Wasserstein": lambda: lot_sizing(3, ambiguity=f'{BALL}\norder = "inf"'),
    "total variation": lambda: lot_sizing(3, ambiguity='kind = "total-variation"\nradius = 0.1'),
    "mean deviations": lambda: lot_sizing(
        3, ambiguity='kind = "moments"\nsubject_to = ["E(d) == 9", "E(abs(d - 9)) <= 2"]'
    ),
    "CVaR": lambda: lot_sizing(3, ambiguity=f'{BALL}\n[risk]\nkind = "cvar"\nlevel = 0.5'),
    "integers": lambda: lot_sizing(2, first="integer"),
    "a budget": lambda: lot_sizing(3, ambiguity=ROBUST, support=BUDGET),
    "two budgets": lambda: lot_sizing(
        3, ambiguity=ROBUST, support=["d[0] + 2 * d[1] <= 36", "d[0] + 3 * d[2] <= 48"]
    ),
    "a budget of deviations": lambda: lot_sizing(
        3, ambiguity=ROBUST, support=["norm(d - 9, 1) <= 13"]
    ),
    "a budget and no shortage": lambda: lot_sizing(
        3, ambiguity=ROBUST, support=BUDGET, shortage=False
    ),
    "a budget and a ball": lambda: lot_sizing(2, 2, support=["d[0] + 2 * d[1] <= 31"]),
    "a marginal cost with no end": assembly,
    "uncertain prices": purchases,
}


@cache
def solved(name):
    problem = SMALL[name]()
    return problem, solve_in_rounds(problem, lambda _: None), true_value(problem)


@pytest.mark.parametrize("name", SMALL)
def test_the_trees_close_at_the_oracles_value(name):
    problem, bracket, truth = solved(name)
    assert_closed(problem, bracket, tolerance=1e-6)
    assert bracket.lower <= truth.upper and truth.lower <= bracket.upper


@pytest.mark.parametrize("count", [1, pytest.param(10, marks=pytest.mark.slow)])
@pytest.mark.parametrize("family", SET_FAMILIES)
def test_on_any_instance_its_bounds_hold(family, count, monkeypatch):
    monkeypatch.setattr(forest, "MOST_NUMBERS", 4_000)
    for problem in draw_instances(count, family, first_stage=True, seed=count):
        bracket = solve_in_rounds(problem, lambda _: None)
        truth = true_value(problem)
        assert bracket.lower <= truth.upper and truth.lower <= bracket.upper
        if truth.upper > -math.inf or bracket.upper_proof:
            assert_proofs_hold(problem, bracket)  # The checker refuses an empty certificate.
        # With uncertain costs a marginal cost may have no end, and then one bound can be missing.
        is_certain = not problem.recourse.Q.any()
        if math.isfinite(truth.upper) and is_certain and bounded_support(problem).holds:
            assert bracket.lower_proof and bracket.upper_proof


def test_a_budget_that_binds_along_a_dual_edge_is_bounded_by_trees_and_closed_by_lists(monkeypatch):
    """A known limit: there the gap falls only in proportion to the tree's size."""
    problem = lot_sizing(3, ambiguity=ROBUST, support=[*BUDGET, "d[0] + d[1] <= 25"])
    truth, gaps = true_value(problem), []
    for numbers in 2_000, 20_000:
        monkeypatch.setattr(forest, "MOST_NUMBERS", numbers)
        bracket = solve_in_rounds(problem, lambda _: None)
        assert_proofs_hold(problem, bracket)
        assert bracket.lower == pytest.approx(truth.lower, rel=1e-6)
        gaps.append(bracket.upper - truth.upper)
    assert 0 <= gaps[1] < min(gaps[0], 0.05 * truth.upper)
    assert_proved(problem, reformulate.solve(problem, method="exact"))


def test_each_published_bracket_is_proved_and_no_worse_than_the_last():
    problem, published = lot_sizing(7), []
    last = solve_in_rounds(problem, published.append)
    assert isinstance(last.upper_proof, TreeProof) and len(published) > 2
    for before, after in zip(published, [*published[1:], last], strict=True):
        assert_proofs_hold(problem, before)
        assert before.lower <= after.lower and after.upper <= before.upper


def test_trees_are_planted_anew_when_the_master_alone_finds_their_point_worse():
    problem = SMALL["2-Wasserstein"]()
    with Growers(problem, Where()) as growers:
        rounds = Rounds(problem, NEVER, None, lambda _: None, growers)
        search = rounds._new_search()
        rounds._raise(math.inf)
        best = search.incumbent
        worse = replace(best.point, x=best.point.x + 0.5)
        for _ in range(10):
            search.evaluate(worse, worse)
        rounds._plant(search, replace(best, point=worse))
        rounds.improve()
    assert_closed(problem, rounds.bracket, tolerance=1e-6)


def test_a_tree_that_is_cut_short_proves_a_weaker_bound(monkeypatch):
    problem, _, truth = solved("2-Wasserstein")
    monkeypatch.setattr(forest.Forest, "most_nodes", lambda *_: 1)
    bracket = solve_in_rounds(problem, lambda _: None)
    assert_proofs_hold(problem, bracket)
    assert truth.upper * 1.001 < bracket.upper < math.inf
    assert "cannot grow any further" in bracket.notes[0]


def test_an_affine_rule_is_exact_on_a_simplex():
    """By Bertsimas and Goyal (2012), since any decisions at the vertices can be interpolated."""
    problem = lot_sizing(3, 1, ROBUST, ["sum(d) <= 41"], shortage=False)
    support = problem.uncertainty
    rows = support.S[-1:], support.t[-1:], support.equality[-1:]
    simplex = replace(support, **dict(zip(("S", "t", "equality"), rows, strict=True)))
    for risk in reformulate.Expectation(), reformulate.CVaR(0.5):
        each = replace(problem, uncertainty=simplex, risk=risk)
        proof = prove_by_rule(FloatProblem(each), floats([0, 0, 0]), NEVER)
        assert_proofs_hold(each, Bracket(upper=proof.value, upper_proof=proof))
        assert proof.value == pytest.approx(true_value(each).upper, rel=1e-8)
