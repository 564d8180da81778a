"""What comes back when the solver is wrong, time runs out, or the program is too large."""

import math
from dataclasses import replace

import numpy as np
import pytest

from reformulate.backends import with_clarabel
from reformulate.backends.form import SolverReport
from reformulate.conic import size, template
from reformulate.errors import InputError
from reformulate.solving.solve import solve
from reformulate.solving.summary import outward
from reformulate.spec.file import load
from reformulate.spec.matrices import from_matrices
from tests.support.cases import EXPECTED, spec_path
from tests.support.instances import hinge_data, hinges

VALUE = EXPECTED["spot-market"]["value"]
LIES = {
    "small dual": lambda r: replace(r, status="optimal", dual=0.9 * r.dual),
    "both small": lambda r: replace(r, status="optimal", primal=0.9 * r.primal, dual=0.9 * r.dual),
    "zeros": lambda r: replace(r, status="optimal", primal=0 * r.primal, dual=0 * r.dual),
    "infeasible": lambda r: replace(r, status="infeasible"),
    "unbounded": lambda r: replace(r, status="unbounded"),
    "failed": lambda r: SolverReport("failed", detail="out of luck"),
}


@pytest.mark.parametrize("method", ["conic", "auto"])
@pytest.mark.parametrize("lie", LIES)
def test_no_solver_status_is_trusted(lie, method, monkeypatch):
    honest = with_clarabel.solve
    monkeypatch.setattr(with_clarabel, "solve", lambda *args: LIES[lie](honest(*args)))
    solution = solve(load(spec_path("spot-market")), method=method, backend="clarabel")
    assert solution.lower - 1e-6 <= VALUE <= solution.upper + 1e-6
    for program in solution.programs.values():
        assert program.value is None and program.status.startswith("undecided, because")
    assert method == "conic" or solution.status == "optimal"


@pytest.mark.parametrize("calls", range(7))
def test_an_interrupt_returns_the_bracket_so_far(calls):
    seen = []

    def progress(*report):
        seen.append(report)
        if len(seen) == calls + 1:
            raise KeyboardInterrupt

    solution = solve(load(spec_path("hinges-gap")), backend="clarabel", progress=progress)
    assert len(seen) > calls
    assert solution.lower <= 2.5 <= solution.upper
    assert solution.status == "optimal" or any("interrupted" in note for note in solution.notes)


def test_a_time_limit_leaves_a_valid_bracket_and_a_reason():
    solution = solve(load(spec_path("spot-market")), time_limit=1e-9)
    assert solution.lower <= VALUE <= solution.upper
    assert solution.status != "optimal"
    assert any("time limit" in note for note in solution.notes)


def test_an_unproved_bound_says_so():
    solution = solve(load(spec_path("spot-market")), method="conic", certify=False)
    assert solution.certified.lower and not solution.certified.upper
    assert solution.upper == pytest.approx(VALUE, rel=1e-6)
    assert any("floating point" in note for note in solution.notes)


def test_a_program_too_large_is_refused_with_its_size():
    problem = hinges(*hinge_data(40, 50, 4), 0.1)
    with pytest.raises(InputError, match=r"about \S+ GB(.|\n)*sos0"):
        solve(problem, method="conic", cone="sos2")


def test_auto_does_without_a_program_too_large(monkeypatch):
    monkeypatch.setattr(size, "BYTES_PER_NUMBER", 1e12)
    solution = solve(load(spec_path("hinges")))
    assert solution.status == "optimal"
    assert [(p.value, "GB" in p.status) for p in solution.programs.values()] == [(None, True)] * 2
    assert any("GB" in note for note in solution.notes)


def test_a_new_radius_or_delta_reuses_the_lowering(monkeypatch):
    problem, lowered = load(spec_path("hinges")), []
    lower = template._lower
    template._templates.clear()
    monkeypatch.setattr(template, "_lower", lambda *a: lowered.append(a) or lower(*a))
    values = [solve(problem, radius=r, delta=r, backend="clarabel").upper for r in (0.1, 0.2, 0.3)]
    assert len(lowered) == 2
    assert values[0] < values[1] < values[2] == pytest.approx(EXPECTED["hinges"]["value"], abs=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "quick"},
        {"cone": "sos"},
        {"time_limit": 0},
        {"time_limit": math.nan},
        {"delta": -1},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        solve(load(spec_path("hinges")), **options)


def test_printed_bounds_are_rounded_outward():
    for value in np.random.default_rng(0).normal(size=200) * 10.0 ** np.arange(-10, 10, 0.1):
        assert (
            float(outward(float(value), up=False)) <= value <= float(outward(float(value), up=True))
        )


@pytest.mark.parametrize(
    ("matrices", "said"),
    [
        ({"S": [[1]], "t": [4]}, "infeasible at xi = "),
        ({}, "far out in the direction xi = "),
        ({"S": [[1]], "t": [2], "c": [1], "A": [[1], [-1]], "b": [0, -1]}, "first stage"),
    ],
)
def test_an_infinite_value_is_explained(matrices, said):
    problem = from_matrices(
        W=[[1], [-1]], q=[1], T=[[1], [0]], h=[0, -3], samples=[[1]], radius=1, **matrices
    )
    solution = solve(problem)
    assert solution.status == "infeasible" and solution.certified.lower
    assert any(said in note.replace("[", "") for note in solution.notes)
