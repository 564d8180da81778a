"""Integer first stages and sample averages, against the extensive form in SciPy."""

import os
import signal
import threading

import numpy as np
import pytest
from scipy import optimize, sparse

from reformulate.backends import highs
from reformulate.cutting import integers
from reformulate.cutting.route import solve_exactly
from reformulate.deadline import NEVER
from reformulate.proofs.lower import Branch
from reformulate.rational.arrays import floats
from reformulate.spec.file import load
from tests.support.brackets import assert_closed, assert_proofs_hold, transport
from tests.support.cases import EXPECTED, spec_path


def extensive_value(problem):
    first, recourse, samples = problem.first_stage, problem.recourse, problem.uncertainty.samples
    count = len(samples)
    on_y = sparse.kron(sparse.eye(count), floats(recourse.W))
    rows = sparse.hstack([np.tile(-floats(recourse.H), (count, 1)), on_y])
    needs = (floats(samples) @ floats(recourse.T0).T).ravel()
    result = optimize.milp(
        np.append(floats(first.c), np.tile(floats(recourse.q) / count, count)),
        constraints=optimize.LinearConstraint(rows, lb=needs),
        integrality=np.append(first.integer, np.zeros(on_y.shape[1])),
        options={"mip_rel_gap": 0},
    )
    return result.fun


@pytest.mark.parametrize(
    "plants, markets, samples, integer",
    [(4, 4, 60, False), (3, 3, 20, True), pytest.param(4, 4, 576, False, marks=pytest.mark.slow)],
)
def test_sample_averages_with_incomplete_recourse(plants, markets, samples, integer):
    problem = transport(plants, markets, samples, integer=integer)
    assert_closed(problem, solve_exactly(problem), extensive_value(problem))


def test_location_is_proved_by_a_tree():
    bracket = solve_exactly(load(spec_path("location")))
    assert isinstance(bracket.lower_proof.tree, Branch)
    assert bracket.lower == 33680
    assert list(bracket.decision[3:]) == [1, 0, 1]


@pytest.mark.parametrize("robust", [True, False])
def test_a_tree_that_is_too_large_leaves_the_bound_to_the_integer_solver(robust, monkeypatch):
    monkeypatch.setattr(integers, "LEAF_LIMIT", 1)
    problem = load(spec_path("location")) if robust else transport(3, 3, 20, integer=True)
    value = EXPECTED["location"]["value"] if robust else extensive_value(problem)
    bracket = solve_exactly(problem)
    assert_proofs_hold(problem, bracket)
    assert bracket.lower_proof is None
    assert bracket.lower < value == pytest.approx(float(bracket.lower), rel=1e-6)
    assert bracket.upper == pytest.approx(value)
    assert sum(atom.weight for atom in bracket.worst_case) == 1
    assert "rests on the integer solver" in bracket.notes[0]


def test_ctrl_c_stops_the_integer_solver():
    # A market split problem, which takes hours.
    rows = np.random.default_rng(0).integers(0, 99, (6, 50)).astype(float)
    program = highs.new_program(np.zeros(50), np.zeros(50), np.ones(50))
    highs.add_rows(program, rows, np.arange(50), rows.sum(axis=1) // 2, rows.sum(axis=1) // 2)
    highs.set_integers(program, np.arange(50), True)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
            highs.run(program, NEVER, long=True)
    finally:
        signal.signal(signal.SIGINT, previous)
