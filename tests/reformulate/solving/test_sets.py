"""Every set, support and risk through `solve`, against closed forms and the oracle."""

import math
from fractions import Fraction

import pytest

import reformulate
from reformulate import InputError, solve
from reformulate.cli.main import main
from reformulate.cutting.emptiness import has_slater_point
from tests.support.ambiguous import assert_proved
from tests.support.cases import EXPECTED, spec_path
from verify import SET_FAMILIES, draw_instances, true_value

BUNDLED = ["scarf", "deviation", "infinity", "total-variation", "ball-and-mean", "covariance"]
BUNDLED += ["concave", "gelbrich", "ellipsoid", "budget", "mean-cvar"]


def text(*rows, objective='minimize = "pos(d - 5)"', support='"0 <= d <= 10"', kind='"moments"'):
    return f"""
        [uncertainty]
        variables = ["d"]
        support = [{support}]
        samples = [[2], [4], [9]]
        [recourse]
        {objective}
        [ambiguity]
        kind = {kind}
        subject_to = {list(rows)}
    """


@pytest.mark.parametrize("name", BUNDLED)
def test_a_bundled_set_closes_at_its_value(name):
    problem = reformulate.load(spec_path(name))
    solution = solve(problem)
    assert_proved(problem, solution)
    assert solution.upper == pytest.approx(EXPECTED[name]["value"], abs=2e-6)


@pytest.mark.parametrize("count", [2, pytest.param(12, marks=pytest.mark.slow)])
@pytest.mark.parametrize("family", SET_FAMILIES)
def test_a_generated_instance_closes_where_the_oracle_says(family, count):
    for problem in draw_instances(count, family, first_stage=True, seed=count):
        solution, truth = solve(problem, method="exact"), true_value(problem)
        assert_proved(problem, solution)
        assert solution.lower <= truth.upper and truth.lower <= solution.upper


@pytest.mark.parametrize(
    ("rows", "value"),
    [
        # All mass is at 7, at 10, or on [0, 6] with two thirds of it at 6.
        (["E(d) == 7", "E(d**2) <= 49"], 2),
        (["E(d) == 7", "E(abs(d - 7)) <= 0"], 2),
        (["E(d) >= 10"], 5),
        (["E(d) == 4", "E(pos(d - 6)**2) <= 0"], Fraction(2, 3)),
    ],
)
def test_a_set_without_an_interior_closes(rows, value):
    problem = reformulate.loads(text(*rows))
    solution = solve(problem)
    assert_proved(problem, solution)
    assert solution.lower <= value <= solution.upper


def test_a_bound_that_does_not_bind_gets_no_price_along_a_ray():
    """All mass may go to `b = 0`, where the cost is 3. Any price on `a` would be infinite."""
    problem = reformulate.loads("""
        [uncertainty]
        variables = ["a", "b"]
        support = ["a >= 0", "b >= 0"]
        samples = [[0, 2], [0, 2]]
        [recourse]
        variables = ["y"]
        minimize = "y"
        subject_to = ["y >= 3 - b"]
        [ambiguity]
        kind = "total-variation"
        radius = 1
        subject_to = ["E(a - b) >= -3"]
        [risk]
        kind = "cvar"
        level = 0.1
    """)
    solution = solve(problem)
    assert_proved(problem, solution)
    assert solution.lower <= 3 <= solution.upper


def test_a_tail_bound_has_the_value_of_its_one_atom():
    """By Jensen's inequality the mean of `pos(d - 5)` is at most the root of its mean square."""
    problem = reformulate.loads(text("E(pos(d - 5)**2) <= 2"))
    solution = solve(problem)
    assert_proved(problem, solution)
    assert solution.lower <= math.sqrt(2) <= solution.upper


def test_a_profit_is_bounded_in_its_own_sense():
    """The least mean of `min(d, 5)` puts all mass at the two ends."""
    problem = reformulate.loads(text("E(d) == 4", objective='maximize = "d - pos(d - 5)"'))
    solution = solve(problem)
    assert_proved(problem, solution)
    assert solution.lower <= 2 <= solution.upper


EMPTY = {
    "a mean outside the support": text("E(d) == 11"),
    "a spread that does not fit": text("E(d) == 4", "E(d**2) >= 41"),
    "a negative variance": text("E(d) == 4", "E(d**2) <= 15", support=""),
    "a mean that the ball cannot reach": text("E(d) == 7", kind='"wasserstein"\nradius = 1'),
}


@pytest.mark.parametrize("name", EMPTY)
@pytest.mark.parametrize("command", ["solve", "derive", "inspect"])
def test_an_empty_set_is_bad_input(name, command, tmp_path, capsys):
    (tmp_path / "empty.toml").write_text(EMPTY[name])
    assert main([command, str(tmp_path / "empty.toml")]) == 2
    assert "the set is empty" in capsys.readouterr().err


def test_a_larger_radius_fills_an_empty_set(tmp_path):
    (tmp_path / "ball.toml").write_text(EMPTY["a mean that the ball cannot reach"])
    assert main(["inspect", str(tmp_path / "ball.toml"), "--radius", "3"]) == 0
    with pytest.raises(InputError, match="a moments ambiguity set has no radius"):
        solve(reformulate.loads(text("E(d) == 4")), radius=1)


@pytest.mark.parametrize(
    ("rows", "found"),
    [(["E(d) == 4", "E(d**2) <= 17"], True), (["E(d) == 4", "E(d**2) <= 16"], None)],
)
def test_duality_is_called_strong_only_with_a_slater_point(rows, found):
    problem = reformulate.loads(text(*rows))
    assert has_slater_point(problem) is found
    assert str(reformulate.derive(problem).relation) == ("equal" if found else "upper")
