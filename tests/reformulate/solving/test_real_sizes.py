"""Which routes run on larger problems, and what survives when a worker does not."""

import json
import math
import os
import time
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import reformulate
from reformulate import Empirical, InputError, solve
from reformulate.cli import solve as solve_command
from reformulate.cli.main import main
from reformulate.conic.cones import ConeChoice
from reformulate.conic.solver import ConicSolver
from reformulate.cutting import forest, growers, sample_average
from reformulate.cutting.bracket import Bracket
from reformulate.cutting.float_problem import FloatProblem
from reformulate.cutting.route import solve_in_rounds
from reformulate.deadline import NEVER, Deadline
from reformulate.proofs.trees import WrittenTree
from reformulate.rational.arrays import floats
from reformulate.solving.apart import Apart
from reformulate.solving.routes import Routes, merged
from reformulate.solving.schedule import _beside_trees
from reformulate.solving.sizes import suits_trees
from reformulate.workers.pools import Where
from tests.support.ambiguous import assert_proved
from tests.support.applications import lot_sizing
from tests.support.brackets import assert_closed, assert_proofs_hold, hinges
from tests.support.cases import spec_path


def test_the_dual_polyhedrons_dimension_chooses_the_route():
    assert suits_trees(FloatProblem(lot_sizing(7)))
    assert not suits_trees(FloatProblem(lot_sizing(5)))
    assert not suits_trees(FloatProblem(hinges(40, 3, 5)))


def test_a_large_dual_closes_and_keeps_its_programs(monkeypatch):
    monkeypatch.setattr("reformulate.solving.schedule.PROGRAM_SECONDS", 600)
    problem = lot_sizing(7, 2)
    solution = solve(problem)
    assert_proved(problem, solution)
    for program in solution.programs.values():
        assert solution.lower * (1 - 1e-5) <= program.value <= 1.05 * solution.upper


def test_a_tree_gets_the_nodes_that_closed_ones_leave(monkeypatch):
    problem, sizes = lot_sizing(5, 8), {}
    grow = forest.Forest.grow

    def counted(self, place, *orders):
        sizes[place] = (grown := grow(self, place, *orders)).size
        return grown

    monkeypatch.setattr(forest.Forest, "grow", counted)
    solve_in_rounds(problem, lambda _: None)
    share = (max(sizes.values()) + sum(sizes.values()) / 8) / 2
    assert 1.2 * share < max(sizes.values())
    monkeypatch.setattr(forest, "MOST_NUMBERS", int(8 * share) * (2 * 5 + 10))
    assert_closed(problem, solve_in_rounds(problem, lambda _: None))


def routes_for(problem, deadline=NEVER):
    return Routes(problem, ConicSolver(None, ConeChoice.named("sos0"), deadline), True, None)


def first_bounds(routes):
    routes.in_rounds(NEVER, only_first=True)


@pytest.mark.parametrize("fate", ["exit", "memory"])
def test_a_lost_worker_costs_its_route_and_no_bound(fate):
    def dies(routes):
        first_bounds(routes)
        if fate == "memory":
            raise MemoryError
        os._exit(9)

    routes = routes_for(lot_sizing(3))
    with Apart(routes, {"One": dies, "Two": lambda own: own.without_programs("it ran")}) as apart:
        apart.wait()
    assert routes.bracket.lower_proof and routes.bracket.upper_proof
    assert any(note.startswith("One was lost") for note in routes.bracket.notes)
    assert "it ran" in routes.programs["copositive"].status


def test_a_route_that_polls_nothing_is_stopped():
    def hangs(routes):
        first_bounds(routes)
        time.sleep(600)

    routes = routes_for(lot_sizing(3))
    with Apart(routes, {"One": hangs}) as apart:
        apart.wait(lambda: routes.bracket.upper < math.inf)
        routes.solver = replace(routes.solver, deadline=Deadline.after(0))
        apart.wait()
    assert routes.bracket.upper_proof and routes.bracket.notes[-1].kind == "time-limit"


def test_beside_the_trees_an_estimate_does_not_displace_their_proof():
    def estimates(routes):
        routes.take(Bracket(upper=lower))

    first_bounds(routes := routes_for(lot_sizing(3)))
    held, lower = routes.bracket, routes.bracket.lower
    with Apart(routes, {"One": estimates}, partial(_beside_trees, routes)) as apart:
        apart.wait()
    assert held.lower < 0.99 * held.upper and routes.bracket.upper_proof is held.upper_proof


def test_bad_input_comes_back_from_a_worker():
    def refuses(routes):
        raise InputError("here", "it is wrong", "mend it")

    with (
        pytest.raises(InputError, match="it is wrong"),
        Apart(routes_for(lot_sizing(2)), {"One": refuses}) as apart,
    ):
        apart.wait()


def test_reading_ends_at_the_time_limit(monkeypatch, capsys):
    def endless(*_, **__):
        while True:
            time.sleep(0.01)

    monkeypatch.setattr(solve_command, "load_problem", endless)
    assert main(["solve", str(spec_path("hinges")), "--time-limit", "0.01", "--json"]) == 3
    printed = json.loads(capsys.readouterr().out)
    assert printed.keys() == solve(lot_sizing(1, 1)).to_json().keys()
    assert (printed["status"], printed["lower"], printed["upper"]) == ("unknown", "-inf", "inf")
    assert "while the spec was being read" in printed["notes"][0]


@pytest.mark.parametrize("is_lost", [False, True])
def test_workers_prove_the_same_value(is_lost, monkeypatch):
    monkeypatch.setattr(growers, "LEAST_SECONDS", 0.1)
    if is_lost:
        monkeypatch.setattr(growers, "_Grower", lambda _: lambda *task: task and os._exit(9))
    problem = lot_sizing(5)
    bracket = solve_in_rounds(problem, lambda _: None, where=Where(2))
    assert_closed(problem, bracket, solve(problem).lower, 1e-6)
    came_back = any(isinstance(tree, WrittenTree) for tree in bracket.upper_proof.trees)
    assert came_back != is_lost


@pytest.mark.parametrize("options", [{"workers": 0}, {"workers": 2, "scheduler": "there"}])
def test_bad_workers_are_refused(options):
    with pytest.raises(InputError, match="--workers"):
        solve(lot_sizing(2), **options)


def extensive_value(problem):
    """The expectation's linear program, written out for SciPy."""
    first, recourse, samples = problem.first_stage, problem.recourse, problem.uncertainty.samples
    count, needs = len(samples), floats(samples) @ floats(recourse.T0).T + floats(recourse.h0)
    uses = sparse.kron(sparse.eye_array(count), floats(recourse.W))
    on_x = sparse.csr_array(np.tile(floats(recourse.H), (count, 1)))
    rows = sparse.block_array([[on_x, -uses], [sparse.csr_array(floats(first.A)), None]])
    costs = np.append(floats(first.c), np.tile(floats(recourse.q), count) / count)
    return linprog(costs, rows, np.append(-needs, floats(first.b)), bounds=(None, None)).fun


@pytest.mark.parametrize("most_columns", [10**6, 0])
@pytest.mark.parametrize("risk", [reformulate.Expectation(), reformulate.CVaR(0.3)])
def test_a_sample_average_is_made_exact_with_or_without_classes(most_columns, risk, monkeypatch):
    monkeypatch.setattr(sample_average, "MOST_COLUMNS", most_columns)
    problem, found = replace(lot_sizing(3, 60), ambiguity=Empirical(), risk=risk), []
    sample_average.solve_sample_average(FloatProblem(problem), found.append, NEVER)
    is_mean = risk == reformulate.Expectation()
    value = extensive_value(problem) if is_mean else solve(problem, method="conic").upper
    assert_closed(problem, merged(*found), value, 1e-6)


@pytest.mark.parametrize("most_columns", [0, 100])
def test_prices_that_are_one_float_do_not_share_a_multiplier(most_columns, monkeypatch):
    monkeypatch.setattr(sample_average, "MOST_COLUMNS", most_columns)
    samples = [[Fraction(1)], [1 + Fraction(1, 10**30)]]
    data = {"W": [[1]], "q": [0], "Q": [[1]], "T": [[0]], "h": [1], "samples": samples}
    problem, found = reformulate.from_matrices(**data, radius=0), []
    sample_average.solve_sample_average(FloatProblem(problem), found.append, NEVER)
    assert_proofs_hold(problem, found[0])
    assert found[0].lower == 1 + Fraction(1, 2 * 10**30)


def test_a_large_sample_average_reports_its_linear_program():
    problem = replace(lot_sizing(3, 1500), ambiguity=Empirical())
    solution = solve(problem)
    assert_proved(problem, solution)
    values = [program.value for program in solution.programs.values()]
    assert values == pytest.approx([extensive_value(problem)] * 2, rel=1e-7)
