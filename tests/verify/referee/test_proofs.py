"""A program is accused only on a proof, or on evidence that an ill-posed one cannot give."""

import copy
import json
import math
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest

from reformulate import loads
from reformulate.cli.main import main
from reformulate.errors import InputError
from tests.support.candidates import catalogue, line
from tests.support.ill_posed import ill_posed
from verify.checker import check_refutation
from verify.referee import referee
from verify.referee.showing import show


def programs():
    """Each with its value, by hand."""
    x, X, n = cp.Variable(2), cp.Variable((3, 3), PSD=True), cp.Variable(integer=True)
    row = np.array([1, -2, 0])
    yield cp.Problem(cp.Minimize(x[0] / 3), [x[0] + 0.1 * x[1] == 1.3, x[1] <= 4]), 0.3
    yield cp.Problem(cp.Maximize(x[0] + x[1]), [cp.norm(x) <= 0.7]), 0.7 * 2**0.5
    yield cp.Problem(cp.Minimize(cp.exp(x[0])), [x[0] >= 1]), math.e
    yield cp.Problem(cp.Maximize(cp.log(x[0])), [x[0] <= 5]), math.log(5)
    yield cp.Problem(cp.Maximize(X[0, 1]), [cp.diag(X) == [0.3, 1.2, 1]]), 0.6
    yield cp.Problem(cp.Minimize(n), [n >= 2]), 2
    # These have no interior: a kernel, a ray of the cone, and its apex.
    yield cp.Problem(cp.Maximize(X[0, 2]), [row @ X @ row == 0, X[1, 1] <= 1, X[2, 2] == 1]), 2
    yield cp.Problem(cp.Maximize(x[1]), [5 * cp.norm(x) <= 3 * x[0] + 4 * x[1], x[0] <= 3]), 4
    yield cp.Problem(cp.Maximize(x[0] + 1), [cp.norm(x) <= 0]), 1


@pytest.mark.parametrize(("model", "value"), list(programs()))
def test_what_is_true_of_a_value_is_proved_and_what_is_false_is_not(model, value):
    above, below = (Fraction(value + step).limit_denominator(64) for step in (0.1, -0.1))
    assert show(model, above, True).proof and show(model, below, False).proof
    assert not show(model, below, True).proof and not show(model, above, False).proof


def test_an_infeasible_and_an_unbounded_program_are_beyond_any_level():
    x = cp.Variable(2)
    assert show(cp.Problem(cp.Minimize(x[0]), [cp.norm(x) <= 1, x[0] >= 2]), 10**6, False).proof
    assert show(cp.Problem(cp.Minimize(x[0]), [cp.abs(x[1]) <= 1]), -100, True).proof


def test_a_point_that_only_rounding_lets_in_proves_nothing():
    """In floats 0.1 + 0.2 - 0.3 is positive, so that a weakly infeasible matrix has points."""
    y = cp.Variable()
    model = cp.Problem(cp.Minimize(0), [cp.bmat([[0.1 + 0.2 - 0.3, 1], [1, y]]) >> 0])
    assert not show(model, 1, True)


def test_rounded_data_on_a_face_give_evidence_and_no_proof():
    X, row = cp.Variable((2, 2), PSD=True), np.array([0.1, -0.2])
    shown = show(cp.Problem(cp.Maximize(X[0, 0]), [row @ X == 0, X[1, 1] <= 1]), 3, False)
    assert shown.evidence and not shown.proof


@pytest.mark.parametrize(
    "seed", [s if s < 8 else pytest.param(s, marks=pytest.mark.slow) for s in range(200)]
)
def test_an_ill_posed_program_whose_claim_is_true_is_not_refuted(seed):
    candidate, claim, truth = ill_posed(seed)
    assert referee(candidate, claim, family=line(truth - 1, 1)).verdict != "refuted"


def test_a_weakly_infeasible_program_is_called_so():
    report = referee(*ill_posed(0)[:2], family=line(10**6, 1))
    assert report.verdict != "refuted" and "weakly infeasible" in report.evidence


def test_a_matrix_that_is_not_symmetric_is_blamed_only_for_what_holds_either_way():
    def lopsided(d, shift=0):
        X = cp.Variable((2, 2))
        rows = [X >> 0, cp.diag(X) == 3, X[1, 0] >= -6]
        return cp.Problem(cp.Maximize(X[0, 1] + shift), rows)

    report = referee(lopsided, "exact", family=line())
    assert report.verdict == "inconclusive" and "not symmetric" in report.evidence
    report = referee(lambda d: lopsided(d, 20), "exact", family=line())
    assert report.proved and "not symmetric" in report.evidence


def test_a_number_from_an_ill_posed_solve_accuses_nobody():
    candidate, claim, _ = ill_posed(0)

    def solved(d):
        return 1 + candidate(d).solve(solver="SCS")

    assert referee(solved, claim, family=line(10**7, 1)).verdict != "refuted"


@pytest.fixture(scope="module")
def refuted(tmp_path_factory):
    out = tmp_path_factory.mktemp("refuted")
    return referee(*catalogue.SLIPS["moments: h left out"], out=out)


def test_both_halves_are_saved_for_check(refuted, capsys):
    assert refuted.to_json()["proved"] is True
    assert main(["check", *(str(refuted.files[k]) for k in ("spec", "refutation")), "--json"]) == 0
    said = json.loads(capsys.readouterr().out)
    assert refuted.counterexample.value < said["refutation"]["level"] < said["lower"]


def _scaled(vector):
    return [[j, str(Fraction(value) * Fraction(1001, 1000))] for j, value in vector[:1]] + vector[
        1:
    ]


@pytest.mark.parametrize(
    "change",
    [
        lambda r: r.update(side="at least"),
        lambda r: r.update(level="1000000"),
        lambda r: r.update(level="-1000000"),
        lambda r: r["proof"].update(point=_scaled(r["proof"]["point"])),
        lambda r: r["proof"].update(point=[]),
        lambda r: r["program"].update(maximizes=False),
        lambda r: r["certificate"]["lower"].update(value="1000000"),
        lambda r: r.update(certificate="certificate.json"),
        lambda r: r.update(version=2),
    ],
)
def test_an_altered_refutation_is_not_accepted(refuted, change):
    altered = copy.deepcopy(refuted.counterexample.refutation)
    change(altered)
    try:
        assert not check_refutation(loads(refuted.counterexample.spec), altered).accepted
    except InputError as error:
        assert error.place.startswith("refutation")


@pytest.mark.parametrize("big", [1e6, 1e11])
def test_a_big_m_that_a_solver_lets_leak_is_not_held_against_its_author(big):
    def fixed_charge(d):
        is_open, flow = cp.Variable(boolean=True), cp.Variable()
        return cp.Problem(cp.Minimize(2 * is_open + flow), [flow >= 1, flow <= big * is_open])

    assert referee(fixed_charge, "exact", family=line()).verdict != "refuted"


def test_an_exponent_that_cvxpy_changes_is_not_held_against_its_author():
    def power(d):
        x = cp.Variable()
        return cp.Problem(cp.Maximize(3 + cp.power(x, 0.3334) - 1000**0.3334), [x <= 1000])

    report = referee(power, "exact", family=line())
    assert report.verdict == "inconclusive" and "exponent" in report.evidence


def test_a_solver_s_error_that_a_formula_magnifies_accuses_nobody():
    def root(d):
        x = cp.Variable(2)
        model = cp.Problem(cp.Minimize(cp.norm(x) - x[0] / 2))
        return 3 + abs(model.solve(solver="CLARABEL", tol_gap_abs=1e-6, tol_feas=1e-6)) ** 0.5

    assert referee(root, "exact", family=line()).verdict != "refuted"


def test_a_loop_over_a_parameter_is_measured_at_each_of_its_values():
    def loop(d, shift=0):
        y, at, total = cp.Variable(), cp.Parameter(), shift
        model = cp.Problem(cp.Minimize(y), [y >= at])
        for at.value in (1, 2):
            total += model.solve(solver="CLARABEL")
        return total

    assert referee(loop, "exact", family=line())
    assert referee(lambda d: loop(d, 1), "exact", family=line()).verdict == "refuted"
