"""The ladder of cones, against the dense cone and the value that branch and bound proves."""

import math
from functools import cache

import pytest

from reformulate import derive, solve
from reformulate.backends.registry import get_backend
from reformulate.conic import tightening
from reformulate.conic.cones import ConeChoice
from reformulate.conic.solver import ConicSolver
from reformulate.conic.template import Instance
from reformulate.conic.values import UNFINISHED, growing_values, solve_down_to
from reformulate.cutting.route import solve_in_rounds
from reformulate.deadline import NEVER, Deadline
from reformulate.notes import OUT_OF_TIME
from reformulate.solving.large_programs import LargePrograms
from reformulate.solving.routes import Routes
from tests.support.applications import BALL, dispatch, lot_sizing, wide_assembly
from tests.support.brackets import assert_closed, assert_proofs_hold
from verify import true_value
from verify.checker import check


@cache
def truth(model):
    problem = model()
    bracket = solve_in_rounds(problem, lambda _: None)
    assert_closed(problem, bracket, tolerance=1e-6)
    return float(bracket.lower)


def rungs(growing):
    derivation = derive(dispatch())
    solver = ConicSolver(get_backend(None, None), ConeChoice(), NEVER)
    instance = Instance.derived(derivation)
    return list(growing_values(derivation, instance, solver, lambda _: False, lambda: growing))


@pytest.fixture
def sparsest_first(monkeypatch):
    monkeypatch.setattr(tightening, "SLOW", 0)
    monkeypatch.setattr(tightening, "MUCH_SMALLER", 1)


def test_generated_products_end_at_the_dense_cones_values(sparsest_first, monkeypatch):
    ladder = rungs(NEVER)
    monkeypatch.setattr(tightening, "SMALL", 10**12)
    ((_, dense, _),) = rungs(NEVER)
    assert [is_last for *_, is_last in ladder] == [False] * (len(ladder) - 1) + [True]
    for name, whole in dense.items():
        assert ladder[-1][1][name].value == pytest.approx(whole.value, rel=1e-5)
        assert "sparser" not in ladder[-1][1][name].status
        assert whole.value >= truth(dispatch) * (1 - 1e-5)
    first = ladder[0][1]["completely_positive"]
    assert first.value > 1.001 * dense["completely_positive"].value and UNFINISHED in first.status


def test_at_the_deadline_the_last_cone_is_reported_by_name(sparsest_first):
    *_, (_, values, is_last) = rungs(Deadline.after(0))
    assert is_last
    for program in values.values():
        assert program.value >= truth(dispatch) and program.relation == "upper"
        assert "products of rows, and PSD blocks of order 3 at most" in program.status
        assert "the time limit" in program.status


def test_bounded_multipliers_give_the_value_and_trees_prove_it():
    problem, value = wide_assembly(), truth(wide_assembly)
    solution = solve(problem, method="conic")
    dual = solution.programs["completely_positive"]
    assert "proved bounds on the multipliers" in dual.status
    assert dual.value == pytest.approx(value, rel=1e-3)
    assert solution.programs["copositive"].value >= dual.value - 1e-4
    report = check(problem, solution.certificate.to_json())
    assert report.accepted and report.lower <= value + 1e-6
    assert value <= report.upper <= dual.value + 1e-4 * abs(value)


def test_a_first_cone_that_runs_out_of_time_is_undecided_and_not_refused():
    solver = ConicSolver(get_backend(None, None), ConeChoice(), Deadline.after(0))
    reached = solve_down_to(solver, Instance.derived(derive(dispatch())).on_face, -math.inf)
    reached.require_a_solve()
    assert reached.outcome.reason == OUT_OF_TIME


@pytest.mark.parametrize("risk", ["", '\n[risk]\nkind = "cvar"\nlevel = 0.5'])
def test_the_solvers_multipliers_of_a_norm_row_prove_its_value_with_no_split(risk):
    problem = lot_sizing(2, ambiguity=f'{BALL}\norder = "inf"\nnorm = 2{risk}')
    solver = ConicSolver(get_backend(), ConeChoice.named("sos0"), NEVER)
    routes = Routes(problem, solver, True, None)
    LargePrograms(routes, alone=False).solve()
    assert_proofs_hold(problem, routes.bracket)
    value = routes.programs["completely_positive"].value
    assert true_value(problem).lower <= routes.bracket.upper == pytest.approx(value, rel=1e-4)
