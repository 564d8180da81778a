"""A candidate answers in the spec's sense. The theorems are about the standard form, a minimum."""

from dataclasses import replace

import pytest
from hypothesis.strategies import just

from reformulate import Relation, Step, derive, loads, solve
from verify import true_value, verify
from verify.referee import check_step, referee

# The worst mean of xi is 1 + 2, so the profit is 7 and the cost is -7.
PROFIT = """
[uncertainty]
variables = ["xi"]
support = ["xi >= 0"]
samples = [[1]]
[recourse]
variables = ["y"]
maximize = "y"
subject_to = ["y <= 10 - xi"]
[ambiguity]
kind = "wasserstein"
radius = 2
"""


@pytest.mark.parametrize("truth", [None, true_value, solve])
def test_whatever_is_computed_from_the_instance_is_a_profit(truth):
    for candidate in (lambda d: 7, lambda d: solve(d.problem).upper, lambda d: derive(d.problem)):
        assert referee(candidate, "exact", family=loads(PROFIT), truth=truth)


def test_a_wrong_profit_is_refuted_by_a_spec_whose_value_is_the_one_reported():
    assert referee(lambda d: 6, "lower", family=loads(PROFIT))
    found = referee(lambda d: 8, "lower", family=loads(PROFIT)).counterexample
    assert found.certificate is not None
    assert solve(loads(found.spec)).upper == pytest.approx(float(found.truth[1])) == 7


def test_a_cost_is_refuted_with_a_word_on_the_sign():
    report = referee(lambda d: -7, "exact", family=loads(PROFIT))
    assert report.verdict == "refuted" and "wrong sign" in report.evidence


def test_the_theorems_hold_and_their_evidence_names_its_sense():
    report = verify(loads(PROFIT))
    assert report.verdict == "held"
    assert "the true value is -7" in report.claims[0].evidence
    assert all("is a cost" in c.evidence for c in report.claims if c.verdict == "held")


def test_a_step_is_judged_on_the_minimum_that_is_derived():
    def raised(program):
        return replace(program, objective=program.objective + 1)

    for relation, verdict in [(Relation.UPPER, "held"), (Relation.LOWER, "refuted")]:
        step = Step("raise", "One more.", raised, relation)
        assert check_step(step, family=just(loads(PROFIT)), examples=1).verdict == verdict
