import numpy as np
import pytest

from reformulate import Spec, load, load_family, loads, with_fixed, with_radius
from reformulate.errors import InputError
from reformulate.spec.family import spec_text
from tests.support.cases import EXAMPLES
from tests.support.specs import contents

NEWSVENDOR = EXAMPLES / "families" / "newsvendor.toml"
VALUES = {"c": [1, 2], "b": [3, 5], "upper": [8, 9], "budget": 7, "epsilon": "1/3"}
BY_HAND = """
name = "Multi-item newsvendor"
[first_stage]
variables = ["stock[2]"]
minimize = "[1, 2] @ stock"
subject_to = ["stock >= 0", "sum(stock) <= 7"]
[uncertainty]
variables = ["demand[2]"]
support = ["0 <= demand <= [8, 9]"]
samples = [[1, 4]]
[recourse]
variables = ["rush[2]"]
minimize = "[3, 5] @ rush"
subject_to = ["rush >= demand - stock", "rush >= 0"]
[ambiguity]
kind = "wasserstein"
order = 1
radius = "1/3"
"""


def test_values_give_the_problem_that_is_written_with_numbers():
    spec = load_family(NEWSVENDOR, parameters=VALUES).with_samples([[1, 4]])
    assert not spec.is_family and spec.sizes == {"n": range(2, 3)}
    assert contents(spec.problem()) == contents(loads(spec.text())) == contents(loads(BY_HAND))


def test_a_size_stands_in_shapes_slices_and_expressions_also_outside_its_range():
    text = """
    family = { sizes = { n = [1, 2] } }
    uncertainty = { variables = ["d[2 * n - 1]"], support = ["0 <= d <= n"] }
    recourse = { minimize = "sum(d[n - 1:]) / n" }
    ambiguity = { kind = "robust" }
    """
    problem = loads(text, parameters={"n": 4})
    assert (4 * problem.recourse.T0).tolist() == [[0, 0, 0, 1, 1, 1, 1]]
    assert set(problem.uncertainty.t) == {4}


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_the_text_needs_no_other_file(path):
    assert contents(loads(spec_text(load(path)))) == contents(load(path))


def test_the_text_follows_a_new_radius_and_a_fixed_decision():
    problem = load_family(NEWSVENDOR, parameters=VALUES).with_samples([[1, 4]]).problem()
    again = loads(spec_text(with_fixed(with_radius(problem, 2), {"stock[1]": 3})))
    assert again.ambiguity.radius == again.written.parameters["epsilon"] == 2
    assert np.abs(again.first_stage.b[again.first_stage.equality]).tolist() == [3]


@pytest.mark.parametrize(
    ("old", "new", "values", "words"),
    [
        ("", "", {}, "line 4.*needs a value for the size n"),
        ("", "", VALUES, "no samples"),
        ("", "", VALUES | {"n": 3}, "c has shape"),
        ("", "", {"n": 1.5}, "not a whole number"),
        ("[1, 3]", "[3, 1]", {}, "or a range"),
        ("c[n]", "c[m]", {}, "'m' is not a size"),
        ("stock[n]", "stock[n / 3]", VALUES, "whole length"),
        ('"budget", ', '"n", ', {}, "declared twice"),
        ("[family]", "[notation]\nc = 3\n[family]", {}, "not text"),
        ("assume", "assumptions", {}, "write assume"),
    ],
)
def test_mistakes_have_a_place_and_a_remedy(old, new, values, words):
    with pytest.raises(InputError, match=words):
        loads(NEWSVENDOR.read_text().replace(old, new), parameters=values)


def test_values_that_break_an_assumption_are_refused():
    spec = Spec.parse(NEWSVENDOR.read_text(), VALUES | {"b": [3, 2]}).with_samples([[1, 4]])
    with pytest.raises(InputError, match=r"line 5.*'c < b'.*break"):
        spec.problem()
