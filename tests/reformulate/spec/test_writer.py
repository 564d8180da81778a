from dataclasses import replace
from fractions import Fraction
from unittest.mock import patch

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reformulate import Wasserstein
from reformulate.problem.risk import Disutility
from reformulate.spec.file import load, loads
from reformulate.spec.writer import dumps
from tests.support.cases import EXAMPLES
from tests.support.specs import NEWSVENDOR, contents, edited, raw_problems


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_examples_come_back(path):
    problem = load(path)
    assert contents(loads(dumps(problem))) == contents(problem)


@given(raw_problems(numbers=(0, 0, 0, 1, -1, -1, Fraction(-2, 3), 0.125, 1e-40, 10**25)))
def test_any_matrices_come_back(problem):
    with patch("reformulate.problem.validation.validate"):
        assert contents(loads(dumps(problem))) == contents(problem)


@given(st.text())
def test_any_name_stays_text(name):
    assert loads(dumps(replace(loads(NEWSVENDOR), name=name))).name == name


def test_symbols_and_settings_come_back():
    text = edited(
        "price = [2, 3]", 'symbols = ["a", "B[2,2]"]', "price @ y", "sum(B @ y) / (2 - a**2)"
    )
    problem = replace(
        loads(text),
        ambiguity=Wasserstein(Fraction(1, 3), 2, 1, Fraction(2), Fraction(1)),
        risk=Disutility((Fraction(0), Fraction(7, 3)), (Fraction(1), Fraction(0))),
    )
    assert contents(loads(dumps(problem))) == contents(problem)


def test_a_bound_on_a_whole_array_is_written_once():
    assert 'subject_to = ["x >= 0", "x <= 10"]' in dumps(loads(NEWSVENDOR))
