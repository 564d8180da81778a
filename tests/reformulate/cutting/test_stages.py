"""Starts, targets, time limits and interruptions."""

import math
from dataclasses import replace

import numpy as np
import pytest

from reformulate.cutting import stages, upper_bound
from reformulate.cutting.float_problem import Point
from reformulate.cutting.route import bound_below, solve_exactly
from reformulate.cutting.start import Start
from reformulate.deadline import Deadline
from reformulate.errors import Undecided
from reformulate.rational.arrays import floats
from reformulate.spec.file import load
from tests.support.brackets import assert_closed, assert_proofs_hold
from tests.support.cases import EXPECTED, spec_path

SPOT_MARKET = EXPECTED["spot-market"]["value"]


@pytest.fixture(scope="module")
def problem():
    return load(spec_path("spot-market"))


def start_at(x, theta, price, K=3):
    none = np.zeros(0, int)
    return Start(Point(floats(x), theta, floats([price])), none, np.zeros((0, K)))


def rounds(route, problem, **options):
    seen = []
    return route(problem, progress=lambda *bounds: seen.append(bounds), **options), seen


def test_progress_narrows_around_the_value(problem):
    _, seen = rounds(solve_exactly, problem)
    lowers, uppers = np.array(seen).T
    assert (lowers <= SPOT_MARKET + 1e-6).all()
    assert (uppers >= SPOT_MARKET - 1e-6).all()
    assert uppers[-1] - lowers[-1] < 1e-6 < uppers[0] - lowers[0]


def test_a_good_start_saves_rounds():
    problem = load(spec_path("restaurant"))
    cold, cold_rounds = rounds(solve_exactly, problem)
    proof = cold.upper_proof
    start = start_at(proof.x, float(proof.theta), float(proof.multipliers[0]))
    warm, warm_rounds = rounds(bound_below, problem, start=start, target=cold.upper)
    assert warm.lower_proof is not None
    assert warm.lower >= cold.upper * (1 - 1e-7)
    assert len(warm_rounds) <= len(cold_rounds) / 2


@pytest.mark.parametrize("x, price", [(math.nan, 1), (1e9, -4), (-3, 1e12), (2, math.inf), (0, 0)])
def test_a_bad_start_costs_only_time(problem, x, price):
    assert_closed(problem, solve_exactly(problem, start=start_at([x], 5.0, price)), SPOT_MARKET)


def test_the_lower_bound_stops_at_its_target_or_at_the_value(problem):
    (low, few), (high, many) = (rounds(bound_below, problem, target=t) for t in (13.0, 20.0))
    assert len(few) < len(many)
    assert 13 - 2e-6 <= low.lower <= high.lower == pytest.approx(SPOT_MARKET)
    assert (high.upper, high.upper_proof) == (math.inf, None)
    assert_proofs_hold(problem, low)


def test_a_proof_in_hand_is_kept_unless_it_is_beaten(problem):
    proof = solve_exactly(problem).upper_proof
    assert solve_exactly(problem, upper=proof).upper_proof is proof
    loose = replace(proof, value=proof.value + 1, levels=proof.levels + 1)
    assert_closed(problem, solve_exactly(problem, upper=loose), SPOT_MARKET)


def test_no_time_gives_the_bracket_in_hand(problem):
    proof = solve_exactly(problem).upper_proof
    bracket = solve_exactly(problem, upper=proof, deadline=Deadline.after(0))
    assert (bracket.lower, bracket.upper_proof) == (-math.inf, proof)
    assert "time limit" in bracket.notes[0]


@pytest.mark.parametrize("name", ["spot-market", "location"])
@pytest.mark.parametrize("after", [1, 4, 6])
@pytest.mark.parametrize("stop", [KeyboardInterrupt(), Undecided("the time limit was reached")])
def test_stopping_midway_leaves_a_valid_bracket(name, after, stop):
    problem, seen = load(spec_path(name)), []

    def progress(*bounds):
        seen.append(bounds)
        if len(seen) == after:
            raise stop

    bracket = solve_exactly(problem, progress=progress)
    assert len(seen) == after
    assert bracket.lower <= EXPECTED[name]["value"] + 1e-7 <= bracket.upper + 2e-7
    assert bracket.lower_proof is not None
    assert_proofs_hold(problem, bracket)
    assert any("interrupted" in note or "time limit" in note for note in bracket.notes)


def test_a_second_interruption_skips_the_proofs(problem, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(stages, "prove_above", interrupt)
    bracket = solve_exactly(problem)
    assert bracket.lower == pytest.approx(SPOT_MARKET)
    assert bracket.upper == math.inf
    assert "interrupted" in bracket.notes[0]


def test_an_upper_bound_that_the_prover_gave_up_on_says_so(problem, monkeypatch):
    def give_up(*_, **__):
        raise Undecided("the proof grew too large")

    monkeypatch.setattr(upper_bound, "prove_upper", give_up)
    bracket = solve_exactly(problem)
    assert bracket.upper_proof is None
    assert bracket.lower <= bracket.upper == pytest.approx(SPOT_MARKET)
    assert bracket.notes == ("The upper bound is not certified: the proof grew too large.",)


def test_an_upper_bound_that_the_prover_refutes_is_not_given(problem, monkeypatch):
    monkeypatch.setattr(upper_bound, "prove_upper", lambda *_, **__: None)
    bracket = solve_exactly(problem)
    assert bracket.upper == math.inf
    assert "could not be confirmed" in bracket.notes[0]
