from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from reformulate.conic import outcome, screening
from reformulate.solving.solve import solve
from reformulate.spec.file import load
from tests.support.cases import spec_path


@pytest.mark.parametrize("spare", [1.6, 0.95])
def test_screening_solves_the_whole_program(spare, monkeypatch):
    """With too small a working set, the samples that were wrongly left out come back in."""
    problem = load(spec_path("restaurant"))
    weights = np.array([Fraction(1 + k % 2, 300) for k in range(200)])
    days = replace(problem.uncertainty, samples=problem.uncertainty.samples[:200], weights=weights)
    problem = replace(problem, uncertainty=days)
    expected = solve(problem, method="exact")

    for name, value in (
        ("FEWEST_SAMPLES", 0),
        ("PILOT_SAMPLES", 60),
        ("CHUNK", 70),
        ("SPARE", spare),
    ):
        monkeypatch.setattr(screening, name, value)
    reports = []

    def watched(*arguments):
        reports.append(screening.solve_screened(*arguments))
        return reports[-1]

    monkeypatch.setattr(outcome, "solve_screened", watched)
    solution = solve(problem, method="conic")
    assert reports[0] is not None
    assert solution.status == "optimal" and solution.certified.upper
    for program in solution.programs.values():
        assert program.value == pytest.approx(expected.lower, rel=1e-6)
