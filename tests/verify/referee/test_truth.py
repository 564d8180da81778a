"""What the report may say of the true value. On `line()` it is 3."""

import json
import math
from fractions import Fraction
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import picos
import pytest

from reformulate import from_matrices
from reformulate.errors import InputError
from tests.support.candidates import line
from verify.referee import referee
from verify.referee.truth import Truth, given_truth


@pytest.mark.parametrize("value", [0, 3])
def test_a_certificate_neither_backs_nor_overrules_a_truth_that_it_contradicts(value, tmp_path):
    report = referee(lambda d: value, "exact", family=[line()], truth=lambda p: 999, out=tmp_path)
    assert report.verdict == "refuted" and "another value, 3" in report.evidence
    assert report.to_json()["true_value"]["certified"] is False
    said = [str(report), json.dumps(report.to_json()), report.files["latex"].read_text()]
    assert not any("checked certificate" in each for each in said)
    assert "certificate" not in report.files and "worst-case" not in report.statement


def test_a_certificate_is_cited_for_a_truth_that_it_proves():
    report = referee(lambda d: 0, "exact", family=line(), truth=lambda p: 3)
    assert "3, from the given function and by a checked certificate" in report.evidence


def test_a_loose_certificate_is_not_cited_for_the_value(monkeypatch):
    monkeypatch.setattr("verify.referee.evidence._proof", lambda _: Truth(2, math.inf))
    report = referee(lambda d: 0, "upper", family=line())
    assert report.verdict == "refuted" and report.counterexample.certificate is None


def test_an_oracle_that_a_certificate_contradicts_accuses_nobody(monkeypatch):
    monkeypatch.setattr("verify.referee.run.oracle", lambda _, **__: 7)
    report = referee(lambda d: 0, "upper", family=line())
    assert (report.verdict, report.counterexample) == ("inconclusive", None)


def test_the_violation_that_could_hide_includes_the_tolerance():
    report = referee(lambda d: 2.98, "upper", family=line(), tolerance=0.01)
    assert report.verdict == "held" and report.tightness.error >= 0.02 / 3


def in_cvxpy(_):
    x = cp.Variable(2)
    return cp.Problem(cp.Maximize(1 + x[0]), [cp.norm(x) <= 2])


def in_picos(_):
    model, x = picos.Problem(), picos.RealVariable("x", 2)
    model.set_objective("max", 1 + x[0])
    model.add_constraint(abs(x) <= 2)
    return model


@pytest.mark.parametrize("truth", [in_cvxpy, in_picos])
def test_a_problem_given_as_the_truth_is_solved(truth):
    assert referee(lambda d: 3, "exact", family=line(), truth=truth).verdict == "held"
    assert referee(lambda d: 2.9, "exact", family=line(), truth=truth).verdict == "refuted"


@pytest.mark.parametrize(
    "answer",
    [
        3,
        3.0,
        Fraction(3),
        np.array([3.0]),
        (3, 3),
        np.full(2, 3),
        SimpleNamespace(lower=3, upper=3),
    ],
)
def test_the_ways_to_give_a_number(answer):
    assert given_truth(lambda _: answer, line()) == (3, 3)


@pytest.mark.parametrize(
    "answer",
    [
        *("3", True, 3j, {"value": 3}, (1, 2, 3), ("1", "2"), (None, 3), object(), cp.Variable()),
        cp.Problem(cp.Maximize(cp.Variable() ** 2)),
    ],
)
def test_any_other_truth_is_refused(answer):
    with pytest.raises(InputError, match="truth: it returned"):
        referee(lambda d: 3, "exact", family=line(), truth=lambda _: answer)


def test_a_stand_in_that_no_reader_would_take_is_still_reported(tmp_path):
    stray = from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[-1]], radius=2, validate=False)
    report = referee(lambda d: 0, "exact", family=stray, truth=lambda _: 3, out=tmp_path)
    assert report.verdict == "refuted" and "samples = [[-1]]" in report.files["spec"].read_text()
