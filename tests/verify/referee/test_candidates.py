import itertools
import math
import os
import sys
import time

import cvxpy as cp
import highspy
import numpy as np
import picos
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize

from reformulate.conic.solve_program import solve_program
from reformulate.derivation.derive import derive
from reformulate.relation import Relation
from reformulate.spec.file import load
from reformulate.spec.matrices import from_matrices
from tests.support.candidates import line
from tests.support.cases import spec_path
from verify.referee import referee
from verify.referee.answers import Solves, read
from verify.referee.judge import Judge
from verify.referee.reading import ATTEMPTS, Reading

# CVXPY warns about its own code for FiniteSet.
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def in_cvxpy():
    x, n, t = cp.Variable(), cp.Variable(integer=True), cp.Variable(1)
    one_or_four = [cp.FiniteSet(t, [1, 4]), t <= 3]
    rounded_up = partial_optimize(cp.Problem(cp.Minimize(n), [n >= x]), [n], [x])
    return [
        (cp.Problem(cp.Maximize(t[0]), one_or_four), 1),
        (cp.Problem(cp.Maximize(t[0]), [cp.FiniteSet(t, [1, 4], ineq_form=True), t <= 3]), 1),
        (cp.Problem(cp.Maximize(t[0]), [*one_or_four, t >= 2]), -math.inf),
        (cp.Problem(cp.Minimize(cp.transforms.indicator(one_or_four) - t[0])), -1),
        (cp.Problem(cp.Minimize(rounded_up), [x >= 1.5]), 2),
        (cp.Problem(cp.Minimize(x + 5), [x >= 1]), 6),
        (cp.Problem(cp.Maximize(5 - x), [x >= 1, x <= math.inf]), 4),
        (cp.Problem(cp.Minimize((x - 1) ** 2 + 2)), 2),
        (cp.Problem(cp.Minimize(cp.exp(x)), [x >= 1]), math.e),
        (cp.Problem(cp.Minimize(n), [n >= 1.5]), 2),
        (cp.Problem(cp.Minimize(7)), 7),
        (cp.Problem(cp.Minimize(x), [x >= 1, x <= 0]), math.inf),
        (cp.Problem(cp.Maximize(x), [x >= 1, x <= 0]), -math.inf),
        (cp.Problem(cp.Minimize(x), [x <= 0]), -math.inf),
        (cp.Problem(cp.Maximize(x), [x >= 0]), math.inf),
    ]


def in_picos():
    x, X = picos.RealVariable("x", 2, lower=-9), picos.SymmetricVariable("X", 2)
    n = picos.IntegerVariable("n")
    for direction, objective, constraints, value in [
        ("max", x[0] + x[1] + 1, [abs(x) <= 1], 1 + 2**0.5),
        ("min", x[0], [], -9),
        ("min", abs(x - 1) ** 2 + 3, [x[0] == 3], 7),
        ("max", X[0, 1], [X >> 0, X[0, 0] == 1, X[1, 1] <= 4], 2),
        ("min", x[0], [(x[0] // 1 // x[1]) << picos.expcone(), x[1] >= 1], math.e),
        ("min", n, [n >= 1.5], 2),
        ("min", x[0], [x[0] >= n, n >= 1.5], 2),
        (
            "min",
            x[0],
            [x[0] >= picos.max([picos.BinaryVariable("b") - 0.5, 0.5 - n]), n <= 0.5],
            0.5,
        ),
    ]:
        problem = picos.Problem()
        problem.set_objective(direction, objective)
        problem.add_list_of_constraints(constraints)
        yield problem, value


@pytest.mark.parametrize(("model", "value"), [*in_cvxpy(), *in_picos()])
def test_a_model_is_read_within_its_measured_error_in_every_way(model, value):
    readings = [read(model, line(), attempt, Solves()) for attempt in range(ATTEMPTS)]
    found = [reading for reading in readings if reading.value is not None]
    assert len(found) >= 2
    for reading in found:
        assert reading.value == pytest.approx(value, abs=2 * reading.error + 1e-9)
        assert reading.error < 1e-4


def test_a_finite_set_keeps_a_sound_bound_sound():
    def finite(d):
        t, average = cp.Variable(1), d.samples.mean()
        return cp.Problem(cp.Maximize(t[0]), [cp.FiniteSet(t, [average - 1, average])])

    assert referee(finite, "lower", family=[line(1), line(2)]).verdict == "held"


def test_a_curved_integer_program_is_not_read_as_its_relaxation():
    t, n = cp.Variable(1), cp.Variable(integer=True)
    for model in (
        cp.Problem(cp.Minimize((t[0] - 2) ** 2), [cp.FiniteSet(t, [1, 4])]),
        cp.Problem(cp.Minimize((2 * n - 1) ** 2)),
    ):
        assert {read(model, line(), n, Solves()).value for n in range(ATTEMPTS)} <= {None, 1}


def test_a_program_with_a_ray_and_no_point_is_not_called_unbounded():
    x = cp.Variable(2)
    model = cp.Problem(cp.Minimize(x[0]), [x[1] >= 1, x[1] <= 0])
    assert {read(model, line(), n, Solves()).value for n in range(ATTEMPTS)} <= {None, math.inf}


@pytest.mark.parametrize(
    ("said", "outcome"),
    [
        ([(2.9, 1e-8), (2.9, 1e-9)], "refuted"),
        ([(2.9, 0.02), (2.9, 0.02)], "undecided"),
        ([(2.999, 1e-3)], "held"),
        ([(2.9, 1e-8), (2.5, 1e-8)], "undecided"),
        ([(2.9, 1e-4), (3.0, 1e-9)], "held"),
        ([(2.9, 1e-9), (3.0, 1e-4)], "undecided"),
        ([(3.1, 5.0)], "undecided"),
        ([(-math.inf, 0)], "undecided"),
    ],
)
def test_a_violation_needs_to_be_beyond_the_error_and_confirmed(said, outcome):
    readings = [Reading(*each, "a solver") for each in said] + [Reading.missing("failed")] * 4
    answers = dict(enumerate(readings))
    judge = Judge(lambda _, attempt: answers.get(attempt, readings[-1]), Relation.UPPER, 1e-5)
    assert judge.rule(line()).outcome == outcome


def test_a_violation_that_does_not_repeat_is_neither_a_refutation_nor_a_pass():
    calls = itertools.count()
    family = [line(sample) for sample in range(10)]
    report = referee(lambda d: d.samples[0, 0] + 2 - (next(calls) == 3), "upper", family=family)
    assert report.verdict == "inconclusive" and "could not be confirmed" in report.evidence


def test_a_number_from_a_sloppy_solve_is_not_held_against_the_formula():
    def sloppy(d):
        x = cp.Variable(2)
        model = cp.Problem(cp.Maximize(x[0]), [cp.norm(x) <= d.radius, x[1] >= 0])
        return 1 + model.solve(solver="SCS", eps=1e-2)

    assert referee(sloppy, "exact", family=line(), tolerance=1e-8).verdict != "refuted"


def test_a_derived_program_is_not_blamed_for_the_gap_of_the_cone():
    gap = load(spec_path("hinges-gap"))
    assert referee(lambda d: derive(d.problem), "exact", family=gap).verdict == "inconclusive"
    assert referee(lambda d: derive(d.problem), "upper", family=gap).verdict == "held"


def test_a_derived_program_that_is_too_low_is_refuted():
    square = from_matrices(W=[[1]], Q=[[1]], q=[0], T=[[1]], samples=[[3]], radius=2)
    assert referee(lambda d: solve_program(derive(d.problem)), "exact", family=square)
    assert referee(lambda d: derive(d.problem, delta=0.1), "upper", family=square).counterexample


@pytest.mark.parametrize(
    ("candidate", "words"),
    [
        (lambda d: 1 / 0, "ZeroDivisionError: division by zero (test_candidates.py, line"),
        (lambda d: math.nan, "NaN"),
        (lambda d: None, "returned None"),
        (lambda d: "3", "type str"),
        (lambda d: sys.exit(0), "SystemExit"),
        (lambda d: os._exit(0), "ended its process"),
        (lambda d: cp.Problem(cp.Maximize(cp.Variable() ** 2)), "DCP"),
    ],
)
def test_a_fault_is_reported_with_its_instance(candidate, words, tmp_path):
    report = referee(candidate, "upper", family=[line(1), line(2)], out=tmp_path)
    assert (report.verdict, report.errors, report.counterexample) == ("inconclusive", 2, None)
    assert words in report.failure.message
    assert "samples = [[1]]" in report.files["failure"].read_text()


def test_a_candidate_that_hangs_is_stopped(tmp_path):
    def stubborn(d):
        (tmp_path / str(os.getpid())).touch()
        while True:
            time.sleep(1)

    report = referee(stubborn, "upper", timeout=0.5)
    assert (report.verdict, report.errors) == ("inconclusive", 2)
    for path in tmp_path.iterdir():
        with pytest.raises(ProcessLookupError):
            os.kill(int(path.name), 0)


def test_a_fault_does_not_hide_a_refutation():
    report = referee(lambda d: 1 / int(d.samples[0, 0]), "upper", family=[line(0), line(1)])
    assert report.verdict == "refuted" and "ZeroDivisionError" in report.failure.message


def test_a_candidate_may_print_and_change_what_it_is_given(capfd):
    def untidy(d):
        print("noise")
        os.write(1, b"noise")
        d.samples += d.radius
        d.problem.uncertainty.samples[0, 0] = 99
        return d.samples[0, 0]

    assert referee(untidy, "exact", family=[line(1), line(2)])
    assert capfd.readouterr() == ("", "")


def test_highs_works_in_the_worker_after_it_has_had_threads_here():
    def knapsack(threads):
        weights, n = np.arange(30) * 37 % 41 + 5, cp.Variable(30, boolean=True)
        model = cp.Problem(cp.Maximize((weights + 3) @ n), [weights @ n <= 301])
        return model.solve(solver="HIGHS", threads=threads, parallel="on")

    highspy.Highs.resetGlobalScheduler(True)
    knapsack(4)
    assert referee(lambda d: knapsack(4), "upper", family=line())
