"""Notes have kinds, and agree with the status however a solve ends."""

import itertools
import json
import math
import pickle
from dataclasses import replace

import pytest

from reformulate import Chebyshev, Empirical, Robust, Wasserstein
from reformulate.backends import with_clarabel
from reformulate.backends.form import SolverReport
from reformulate.cutting import integers, stages
from reformulate.deadline import Deadline
from reformulate.errors import Undecided
from reformulate.notes import INTERRUPTION, Note, NoteKind
from reformulate.solving.solve import solve
from reformulate.spec.file import load
from reformulate.spec.matrices import from_matrices
from tests.support.cases import EXPECTED, spec_path

GAP = load(spec_path("hinges-gap"))
SETS = {
    "2-wasserstein": GAP,
    "1-wasserstein": replace(GAP, ambiguity=Wasserstein(GAP.ambiguity.radius, order=1, norm=1)),
    "chebyshev": replace(GAP, ambiguity=Chebyshev(GAP.ambiguity.radius, GAP.ambiguity.radius)),
    "robust": replace(GAP, ambiguity=Robust()),
    "empirical": replace(GAP, ambiguity=Empirical()),
}
METHODS = ["auto", "conic", "exact"]


def assert_agree(solution, stop=None):
    """`stop` is the kind of the only stop that the run can have met."""
    kinds = {note.kind for note in solution.notes}
    said = " ".join([*solution.notes, *(p.status for p in solution.programs.values())])
    is_open = solution.status in ("bounded", "unknown")
    for kind, bound, certified in (
        ("unproved-lower", solution.lower, solution.certified.lower),
        ("unproved-upper", solution.upper, solution.certified.upper),
    ):
        assert (kind in kinds) == (math.isfinite(bound) and not certified)
    assert ("infeasible" in kinds) == (solution.status == "infeasible")
    assert is_open or ("open-gap" not in kinds and "is open" not in said)
    assert not is_open or kinds & {"open-gap", "route-failed", "time-limit", "interrupted"}
    for kind, words in (("time-limit", "time limit"), ("interrupted", "interrupted")):
        assert kind == stop or (kind not in kinds and words not in said)
    assert not (is_open and stop) or stop in kinds or "open-gap" in kinds
    assert "time-limit" not in kinds or is_open or not all(vars(solution.certified).values())
    return kinds


def test_a_note_is_still_a_string():
    solution = solve(GAP, method="conic")
    (note,) = pickle.loads(pickle.dumps(solution.notes))
    assert isinstance(note, Note) and note.kind is NoteKind.OPEN_GAP
    report = json.loads(json.dumps(solution.to_json()))
    assert (report["notes"], report["note_kinds"]) == ([note], ["open-gap"])


@pytest.mark.parametrize("certify", [True, False])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", SETS)
def test_a_run_to_the_end(name, method, certify):
    assert_agree(solve(SETS[name], method=method, certify=certify))


@pytest.mark.parametrize("method", METHODS)
def test_infinite_values(method):
    data = {"W": [[1]], "q": [1], "T": [[1]], "samples": [[1]], "radius": 1, "c": [1]}
    assert assert_agree(solve(from_matrices(**data), method=method)) == set()
    nothing = from_matrices(**data, A=[[1], [-1]], b=[0, -1])
    assert "infeasible" in assert_agree(solve(nothing, method=method))


@pytest.mark.parametrize("stop", ["interrupted", "time-limit"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", SETS)
def test_a_stop_at_any_moment_is_called_by_its_name(name, method, stop, monkeypatch):
    """Time is counted in looks at the clock, and none is left for proofs after Ctrl-C."""
    monkeypatch.setattr(stages, "GRACE", 0.0)
    for moment in (0, 3, 10, 30, 100):
        looks = itertools.count()

        def remaining(deadline, looks=looks, moment=moment):
            look = next(looks)
            if stop == "time-limit":
                return 0.0 if look >= moment and math.isfinite(deadline.moment) else 1e3
            if look == moment:
                raise KeyboardInterrupt
            return 0.0 if deadline.reason is INTERRUPTION else 1e3

        monkeypatch.setattr(Deadline, "remaining", property(remaining))
        monkeypatch.setattr(Deadline, "passed", property(lambda d: remaining(d) == 0))
        assert_agree(solve(SETS[name], method=method, time_limit=1e3), stop)


def test_programs_tell_an_interruption_from_a_time_limit(monkeypatch):
    late = solve(GAP, method="conic", time_limit=1e-9)
    assert "time limit" in late.programs["copositive"].status

    def interrupt(*_):
        raise KeyboardInterrupt

    for solver in (interrupt, lambda *_: SolverReport("time_limit")):
        monkeypatch.setattr(with_clarabel, "solve", solver)
        stopped = solve(GAP, method="conic", backend="clarabel")
        assert "interrupted" in assert_agree(stopped, "interrupted")
        assert "interrupted" in stopped.programs["copositive"].status


@pytest.mark.parametrize("method", METHODS)
def test_optimal_with_an_unproved_upper_bound(method, monkeypatch):
    def give_up(*_, **__):
        raise Undecided("the proof grew too large")

    monkeypatch.setattr(stages, "prove_above", give_up)
    monkeypatch.setattr("reformulate.conic.upper_bound.prove_upper", give_up)
    solution = solve(load(spec_path("spot-market")), method=method)
    assert solution.status == "optimal" and "unproved-upper" in assert_agree(solution)


def test_optimal_with_an_unproved_lower_bound(monkeypatch):
    monkeypatch.setattr(integers, "branch_and_bound", lambda _: False)
    data = {"W": [[1], [1]], "q": [3], "T": [[1], [0]], "H": [[-2], [0]], "c": [1]}
    problem = from_matrices(**data, integer=[True], samples=[[1], [3]], radius=0)
    assert "unproved-lower" in assert_agree(solve(problem, method="exact"))


def test_a_panic_costs_one_route_and_not_the_result(monkeypatch):
    def panic(*_):
        raise type("PanicException", (BaseException,), {})("Eigval error")

    monkeypatch.setattr(with_clarabel, "solve", panic)
    solution = solve(load(spec_path("spot-market")), backend="clarabel")
    assert solution.status == "optimal" and "Eigval" in solution.programs["copositive"].status
    assert solution.upper == pytest.approx(EXPECTED["spot-market"]["value"])
    for problem in SETS.values():
        assert_agree(solve(problem, backend="clarabel"))
