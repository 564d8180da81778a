import pytest

from reformulate import Wasserstein
from reformulate.problem.overrides import require_numbers, with_fixed, with_radius
from reformulate.spec.file import load, loads
from reformulate.spec.matrices import from_matrices
from tests.support.cases import spec_path
from tests.support.specs import edited, refusal


def test_with_radius():
    assert with_radius(load(spec_path("regression")), 2).ambiguity == Wasserstein(2, 1, 1)
    empirical = from_matrices(W=[[1]], q=[1], samples=[[1]])
    assert with_radius(empirical, "1/2").ambiguity == Wasserstein(0.5)
    assert "0 or more" in refusal(with_radius, empirical, -1)
    assert "no radius" in refusal(with_radius, load(spec_path("temporal")), 1)


def test_a_radius_brings_the_whole_support_into_play():
    empirical = from_matrices(W=[[1]], Q=[[-1]], q=[100], samples=[[1]])
    assert "unbounded" in refusal(with_radius, empirical, 1)


def test_a_radius_stands_in_for_its_symbol():
    problem = loads(edited("[2, 3]", '[2, 3]\nsymbols = ["r"]', "0.1", '"r"'))
    assert "--set r=VALUE" in refusal(require_numbers, problem)
    assert with_radius(problem, 1).symbols == ()


def test_with_fixed_appends_equalities():
    problem = load(spec_path("location"))
    first = with_fixed(problem, {"site": [1, 0, 1], "capacity[2]": 0.5}).first_stage
    assert first.A[12:].nonzero()[1].tolist() == [2, 3, 4, 5]
    assert first.b[12:].tolist() == [0.5, 1, 0, 1]
    assert first.equality.tolist() == [False] * 12 + [True] * 4


@pytest.mark.parametrize(
    ("values", "part"),
    [
        ({"site": [1, 0.5, 1]}, "site[1] is an integer variable"),
        ({"site": [1, 2, 1]}, "site[1] <= 1"),
        ({"capacity": [900, 0, 0]}, "800 * site[0] <= 0 together with site[0] <= 1"),
        ({"site": [1, 1]}, "give 3 numbers"),
        ({"sight": [1, 1, 1]}, "did you mean 'site'"),
        ({"site": [1, 1, 1], "site[0]": 0}, "two values"),
    ],
)
def test_values_that_cannot_be_fixed(values, part):
    assert part in refusal(with_fixed, load(spec_path("location")), values)


def test_a_broken_constraint_is_quoted_in_the_users_variables():
    problem = loads(edited("0 <= x <= 10", "norm(x - 1, 1) <= 4"))
    message = refusal(with_fixed, problem, {"x": [9, 0]})
    assert "abs(x[0] - 1) + abs(x[1] - 1) <= 4" in message and "largest" not in message
