from dataclasses import replace
from fractions import Fraction

import pytest

from reformulate.problem.validation import require_well_posed, validate
from reformulate.spec.file import loads
from reformulate.spec.matrices import from_matrices
from tests.support.specs import refusal

HINGE = {"W": [[1]], "q": [1], "T": [[1, 1]]}
TINY = Fraction(1, 10**400)


@pytest.mark.parametrize("equality", [False, True])
def test_the_boundary_of_the_support_is_exact(equality):
    support = {"S": [[1, 1]], "t": [0.3], "support_equality": equality}
    assert len(from_matrices(**HINGE, **support, samples=[[0.1, 0.2]]).uncertainty.samples) == 1
    outside = [[0.1, 0.2], [0.1, Fraction(1, 5) + Fraction(1, 10**30)]]
    assert "row 2" in refusal(from_matrices, **HINGE, **support, samples=outside)


def test_numbers_that_floats_cannot_hold():
    assert "breaks xi[0] >= 0" in refusal(from_matrices, **HINGE, samples=[[-TINY, 0]])
    huge = {"S": [[1e300, -1e300]], "t": [0], "samples": [[2e299, 1e299]]}
    assert "outside the support" in refusal(from_matrices, **HINGE, **huge)


def test_an_empty_support_names_only_the_rows_that_clash():
    message = refusal(from_matrices, **HINGE, S=[[1, 0], [0, 1]], t=[5, -1])
    assert "no scenario satisfies xi[1] <= -1; xi[1] >= 0" in message


def test_recourse_that_is_unbounded_far_from_the_samples():
    falling = {"W": [[1]], "Q": [[-1]], "q": [100], "samples": [[1]]}
    message = refusal(from_matrices, **falling, radius=0.1)
    assert "scenario xi[0] = 101" in message and "along y[0] = 1" in message
    assert from_matrices(**falling).is_sample_average
    assert "xi[0] = 200" in refusal(from_matrices, **falling | {"samples": [[1], [200]]})


def test_every_sample_is_tested_where_the_support_is_too_large_to_enumerate():
    spec = f"""
        uncertainty.variables = ["a", "pad[9]"]
        uncertainty.support = ["0 <= pad <= 1"]
        uncertainty.samples = {[[a] + [0] * 9 for a in [1] * 300 + [-300]]}
        recourse.variables = ["y", "w[151]"]
        recourse.minimize = "a * y + sum(w)"
        recourse.subject_to = ["y >= a", "w >= 0"]
        ambiguity = {{kind = "chebyshev", gamma1 = 0, gamma2 = 0}}
    """
    assert "scenario a = -300" in refusal(loads, spec)


@pytest.mark.parametrize(
    ("sample", "rounding"),
    [
        ([0.1, 0.9000000000000001], True),
        ([0.1, 0.8999999999], True),
        ([-1e-17, 1], True),
        ([0.1, 0.9001], False),
        ([-1e-6, 1.000001], False),
    ],
)
def test_a_miss_by_rounding_is_named(sample, rounding):
    simplex = {"S": [[1, 1]], "t": [1], "support_equality": True}
    message = refusal(from_matrices, **HINGE, **simplex, samples=[sample])
    assert ("rounding" in message, "--round-samples" in message) == (rounding, rounding)


SQUARE = {"W": [[1]], "Q": [[1]], "q": [0], "T": [[1]], "nonnegative": False}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (SQUARE | {"samples": [[1]] * 400 + [[-1]], "radius": 1}, "xi[0] = -1"),
        (SQUARE | {"samples": [[1], [5]], "S": [[1]], "t": [4]}, "row 2"),
        (SQUARE | {"S": [[1], [-1]], "t": [0, -1]}, "the support is empty"),
        (SQUARE | {"S": [[1]], "t": [-1]}, "unbounded"),
    ],
)
def test_a_problem_that_no_reader_saw_is_refused_for_solving(data, cause):
    assert cause in refusal(require_well_posed, from_matrices(**data, validate=False))


def test_solving_allows_a_cost_that_is_unbounded_only_away_from_the_samples():
    problem = from_matrices(**SQUARE, samples=[[1]], radius=1, validate=False)
    require_well_posed(problem)
    assert "unbounded" in refusal(validate, problem)
    moved = replace(problem, uncertainty=replace(problem.uncertainty, samples=[[-1]]))
    assert "unbounded" in refusal(require_well_posed, moved)
