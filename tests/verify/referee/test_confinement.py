"""The candidate that is judged is the one that the user has, wherever the referee is called."""

import builtins
import importlib
import multiprocessing
import sys
import threading

import clarabel
import cvxpy as cp
import numpy as np
import picos
import pytest

from reformulate.workers import launch
from tests.support.candidates import line
from verify.referee import referee


def least_eigenvalue(order=30):
    X = cp.Variable((order, order), PSD=True)
    costs = np.ones((order, order)) + 3 * np.eye(order)
    return cp.Problem(cp.Minimize(cp.trace(costs @ X)), [cp.trace(X) == 1])


def verdict_on_a_solved_program(_=None):
    """The least eigenvalue is 3, as is the worst case."""
    return referee(
        lambda d: least_eigenvalue().solve(solver="CLARABEL") + 1e-9, "exact", family=line()
    ).verdict


def test_clarabel_works_in_the_worker_after_it_has_had_threads_here():
    assert clarabel.DefaultSettings().max_threads == 0  # As many as there are cores.
    least_eigenvalue().solve(solver="CLARABEL")
    assert verdict_on_a_solved_program() == "held"


def verdict_on_a_number(_):
    return referee(lambda d: 3, "exact", family=line()).verdict


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_referee_works_in_a_pool_of_daemons():
    least_eigenvalue().solve(solver="CLARABEL")
    assert verdict_on_a_number(0) == "held"
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map(verdict_on_a_solved_program, range(2)) == ["held", "held"]


def test_the_referee_works_without_forking(monkeypatch):
    monkeypatch.setattr(launch, "FORKING_IS_SAFE", False)
    assert verdict_on_a_number(0) == "held"


def test_a_function_is_judged_with_its_present_globals(tmp_path, monkeypatch):
    (tmp_path / "my_options.py").write_text("SHIFT = 0\n")
    (tmp_path / "my_bounds.py").write_text(
        "import my_options\nSCALE = 0\ndef bound(d): return SCALE * d.radius + my_options.SHIFT\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("my_bounds")
    del sys.modules["my_bounds"], sys.modules["my_options"]
    monkeypatch.setitem(sys.modules, "my_bounds", module)
    module.SCALE, module.my_options.SHIFT = 1, 1
    assert referee(module.bound, "exact", family=line())


def test_a_function_may_hold_a_lock_a_log_and_a_solved_model(tmp_path):
    lock, x, radius = threading.Lock(), cp.Variable(), cp.Parameter(value=0)
    model = cp.Problem(cp.Minimize(x), [x >= 1 + radius])
    model.solve(solver="CLARABEL")
    with (tmp_path / "log").open("w") as log:

        def bound(d):
            with lock:
                print("called", file=log)
            radius.value = d.radius
            # Enough new variables that one would share its number with x, were that possible.
            others = [cp.Variable() for _ in range(min(x.id, 300))]
            assert cp.Variable().id > x.id
            return cp.Problem(model.objective, [*model.constraints, cp.hstack(others) == 7])

        assert referee(bound, "exact", family=line())
    assert set((tmp_path / "log").read_text().splitlines()) == {"called"}


def test_a_function_may_hold_a_picos_variable():
    x = picos.RealVariable("x")

    def bound(d):
        model, y = picos.Problem(), picos.RealVariable("y")
        model.set_objective("min", x + y)
        model.add_list_of_constraints([x >= 1, y >= d.radius])
        return model

    assert referee(bound, "exact", family=line())


@pytest.mark.parametrize(("value", "verdict"), [(3, "held"), (2, "refuted")])
def test_a_function_that_cannot_travel_runs_here_and_the_report_says_so(value, verdict, capfd):
    values, x, solve = (value for _ in range(99)), cp.Variable(), cp.Problem.solve
    report = referee(
        lambda d: cp.Problem(cp.Minimize(x), [x >= next(values)]), "exact", family=line()
    )
    assert report.verdict == verdict
    assert "time limit could not be enforced" in report.evidence and "generator" in report.evidence
    assert cp.Problem.solve is solve and capfd.readouterr() == ("", "")


def test_a_function_that_cannot_be_loaded_elsewhere_runs_here():
    class Licence:
        def __reduce__(self):
            return int, ("not for another process",)

    licence = Licence()
    report = referee(lambda d: licence and 3, "exact", family=line())
    assert report.verdict == "held" and "loading it there raised ValueError" in report.evidence


def test_a_function_that_runs_here_may_fail_or_exit_and_can_be_interrupted():
    nothing = (_ for _ in ())
    for candidate in (lambda d: next(nothing), lambda d: sys.exit(nothing), lambda d: nothing):
        report = referee(candidate, "exact", family=line())
        assert (report.verdict, report.errors) == ("inconclusive", 1)
    with pytest.raises(KeyboardInterrupt):
        referee(lambda d: nothing.throw(KeyboardInterrupt), "exact", family=line())


def test_a_namespace_travels_whatever_a_library_has_left_among_the_built_in_names(monkeypatch):
    monkeypatch.setattr(builtins, "_left_by_a_library", (_ for _ in ()), raising=False)
    namespace = {"__builtins__": vars(builtins), "value": 3}
    report = referee(lambda d: namespace["value"], "exact", family=line())
    assert (report.verdict, report.notes) == ("held", ())
