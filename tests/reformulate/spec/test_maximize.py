"""Objectives that are profits, against a newsvendor worked out by hand."""

import math

import cvxpy as cp
import numpy as np
import pytest

from reformulate import calibrate, derive, dumps, evaluate, from_cvxpy, loads, to_json, to_text
from reformulate.printing.inspection import inspect, inspection_text
from tests.support.specs import contents, refusal

DEMAND = np.array([2, 4, 7, 9])
# Of an order of 6, bought at 2 and sold at 5.
REVENUE = 5 * np.minimum(6, DEMAND)
PAYS, COSTS = 'maximize = "-2 * order"', 'minimize = "2 * order"'
EARNS, LOSES = 'maximize = "5 * min(order, demand)"', 'minimize = "-5 * min(order, demand)"'


def newsvendor(first=PAYS, recourse=EARNS, risk=""):
    return loads(f"""
[first_stage]
variables = ["order"]
subject_to = ["0 <= order <= 10"]
{first}
[uncertainty]
variables = ["demand"]
support = ["0 <= demand <= 10"]
samples = {DEMAND.tolist()}
[recourse]
{recourse}
[ambiguity]
kind = "empirical"
{risk}
""")


@pytest.mark.parametrize(
    ("first", "recourse", "maximizes", "values"),
    [
        (PAYS, EARNS, True, REVENUE - 12),
        (PAYS, LOSES, True, REVENUE - 12),
        ("", EARNS, True, REVENUE),
        ('maximize = "0"', LOSES, True, REVENUE),
        (COSTS, EARNS, False, 12 - REVENUE),
        ("minimize = 0", EARNS, False, -REVENUE),
        ("", LOSES, False, -REVENUE),
    ],
)
def test_values_come_in_the_sense_of_the_first_objective(first, recourse, maximizes, values):
    problem = newsvendor(first, recourse)
    found = evaluate(problem, {"order": 6})
    assert problem.maximizes is found.maximizes is maximizes
    assert found.costs == pytest.approx(values)
    assert found.risk == found.mean == pytest.approx(values.mean())
    assert ("profit" in str(found)) is maximizes
    assert contents(loads(dumps(problem))) == contents(problem)


def test_the_tail_is_that_of_the_low_profits():
    problem = newsvendor(risk='[risk]\nkind = "cvar"\nlevel = 0.5')
    assert evaluate(problem, {"order": 6}).risk == pytest.approx((10 + 20) / 2 - 12)


def test_an_infeasible_sample_is_the_worst_profit():
    found = evaluate(
        newsvendor(recourse=f'{EARNS}\nsubject_to = ["demand <= order"]'), {"order": 8}
    )
    assert found.infeasible == 1 and found.risk == found.mean == found.costs[-1] == -math.inf


@pytest.mark.parametrize("pooled", [True, False])
def test_calibration_chooses_the_greatest_profit(pooled):
    options = {"radii": [0, 20], "folds": 2, "workers": 1, "pooled": pooled, "test": [[10]]}
    found = calibrate(newsvendor(), **options)
    as_cost = calibrate(newsvendor(COSTS, LOSES), **options)
    # The wide ball holds a demand of 0, so nothing is ordered; the samples alone ask for 7.
    assert found.parameters == {"radius": 0} and found.test.mean == pytest.approx(3 * 7)
    assert found.scores[0].risk > 1 and found.scores[1].risk == pytest.approx(0, abs=1e-4)
    assert found.scores[0].risk == pytest.approx(-as_cost.scores[0].risk)
    assert np.mean(found.scores[0].fold_risks) == pytest.approx(found.scores[0].risk)
    assert "held-out profit" in str(found)


def test_what_shows_the_standard_form_says_that_it_is_negated():
    for problem, count in (newsvendor(), 1), (newsvendor(COSTS, LOSES), 0):
        derivation = derive(problem)
        texts = to_text(problem), to_text(derivation), inspection_text(inspect(problem))
        assert [text.count("negated") for text in texts] == [count] * 3
        assert to_json(derivation).get("maximizes", False) == problem.maximizes


def test_refusals_name_the_key_that_was_written():
    assert "objective already" in refusal(newsvendor, f"{PAYS}\n{COSTS}")
    assert "minimize or maximize is missing" in refusal(newsvendor, PAYS, "")
    message = refusal(newsvendor, PAYS, 'variables = ["y"]\nmaximize = "y"')
    assert "line 12, [recourse] maximize" in message and "negated" in message


def test_cvxpy_may_maximize():
    order, demand = cp.Parameter(name="order"), cp.Parameter()
    recourse = cp.Problem(cp.Maximize(5 * cp.minimum(order, demand)))
    for first, values in (
        (0, REVENUE),
        (2 * order, 12 - REVENUE),
        (cp.Maximize(-2 * order), REVENUE - 12),
    ):
        problem = from_cvxpy(
            recourse, uncertain=demand, decisions=order, first_stage_cost=first, samples=DEMAND
        )
        assert evaluate(problem, {"order": 6}).costs == pytest.approx(values)
