"""Maxima, absolute values and norms, against NumPy's own."""

import cvxpy as cp
import numpy as np
import pytest

from reformulate import (
    Empirical,
    Model,
    dumps,
    evaluate,
    from_cvxpy,
    loads,
    solve,
    with_fixed,
)
from reformulate.spec.model import maximum, norm, pos
from reformulate.spec.parser import Parser
from tests.support.specs import contents, edited, refusal

SAMPLES = np.array([[1.0, -2, 3], [0, 4, -1], [2.5, 0.5, 0]])
A = np.array([[1, -2, 0], [3, 1, -1]])


def spec(first="", recourse='minimize = "0 * y"', parameters=""):
    return f"""
[parameters]
A = {A.tolist()}
{parameters}
[first_stage]
variables = ["x[3]"]
{first}
[uncertainty]
variables = ["d[3]"]
support = ["-5 <= d <= 5", "d[0] >= 0"]
samples = {SAMPLES.tolist()}
[recourse]
variables = ["y"]
{recourse}
[ambiguity]
kind = "empirical"
"""


CONVEX = {
    "sum(max(d, x))": lambda x, d: np.maximum(d, x).sum(),
    "sum(max(d - x, 0))": lambda x, d: np.maximum(d - x, 0).sum(),
    "sum(maximum(d, x[0], -1))": lambda x, d: np.maximum(np.maximum(d, x[0]), -1).sum(),
    "max(d - x) - (d + x).min()": lambda x, d: (d - x).max() - (d + x).min(),
    "max(A * d - x, axis=0) @ [1, 2, 3]": lambda x, d: (A * d - x).max(axis=0) @ [1, 2, 3],
    "-min(A * x - d, axis=-1)[1]": lambda x, d: -(A * x - d).min(axis=-1)[1],
    "-sum(minimum(d, 2 * x))": lambda x, d: -np.minimum(d, 2 * x).sum(),
    "sum(pos(d - x) + 3 * neg(d - x))": lambda x, d: np.maximum(d - x, 3 * (x - d)).sum(),
    "pos(sum(abs(d * x)) - 4) / 2": lambda x, d: max(abs(d * x).sum() - 4, 0) / 2,
    "norm(d - x, 1) + norm(x, 'inf')": lambda x, d: abs(d - x).sum() + abs(x).max(),
    "norm(A * d - x, 1)": lambda x, d: np.linalg.norm(A * d - x, 1),
    "norm(A * d - x, ord=inf)": lambda x, d: np.linalg.norm(A * d - x, np.inf),
    "norm(A * d - x, 1, axis=1)[0]": lambda x, d: np.linalg.norm(A * d - x, 1, axis=1)[0],
    "(5 + d[1]) * abs(x[0] - 1)": lambda x, d: (5 + d[1]) * abs(x[0] - 1),
    "pos(d[0] * pos(abs(x[1]) - 1) - 1)": lambda x, d: max(d[0] * max(abs(x[1]) - 1, 0) - 1, 0),
    "sum(abs(A) @ x) - max(A) * min(2, 3)": lambda x, d: (abs(A) @ x).sum() - 6,
}


@pytest.mark.parametrize("text", CONVEX)
def test_a_convex_term_has_the_value_that_numpy_gives(text):
    x = np.random.default_rng(len(text)).integers(-12, 12, 3) / 4
    expected = np.array([CONVEX[text](x, d) for d in SAMPLES])
    for recourse, sign in (
        (f'minimize = "{text}"', 1),
        (f'minimize = "y"\nsubject_to = ["{text} <= y"]', 1),
        (f'maximize = "-({text})"', -1),
    ):
        problem = loads(spec(recourse=recourse))
        assert evaluate(problem, {"x": x}).costs == pytest.approx(sign * expected)
        assert contents(loads(dumps(problem))) == contents(problem)


@pytest.mark.parametrize(
    ("recourse", "parts"),
    [
        ('minimize = "-abs(y)"', ["line 14", "abs(y) is not convex", "less is better"]),
        ('minimize = "min(y, d[0])"', ["min(y, d[0]) is not convex"]),
        ('maximize = "pos(y)"', ["[recourse] maximize", "not convex"]),
        ('minimize = "abs(pos(y) - 1)"', ["max(y, 0) is not convex"]),
        ('minimize = "y"\nsubject_to = ["y <= max(d)"]', ["not convex"]),
        ('minimize = "y"\nsubject_to = ["y == max(d)"]', ["equality"]),
        ('minimize = "d[1] * abs(y)"', ["line 14", "not convex", "d[1] = -5"]),
        ('minimize = "y"\nsubject_to = ["y >= d[1] * abs(x[0])"]', ["subject_to", "d[1] = -5"]),
        ('minimize = "c * abs(y)"', ["sign of a symbol", "--set"]),
        ('minimize = "x[0] * abs(y)"', ["not piecewise linear"]),
        ('minimize = "abs(d[0] * y)"', ["recourse matrix must be fixed"]),
        ('minimize = "norm(d)"', ["norm(v, 1)"]),
        ('minimize = "abs(y, 1)"', ["no further argument"]),
        ('minimize = "max(d, x, axis=0)"', ["no further argument"]),
        ('minimize = "maximum(d)"', ["two or more"]),
        ('minimize = "max(d, axis=1)"', ["no axis 1"]),
        ('minimize = "max(d[:0])"', ["empty"]),
    ],
)
def test_other_uses_are_refused(recourse, parts):
    message = refusal(loads, spec(recourse=recourse, parameters='symbols = ["c"]'))
    assert [part for part in parts if part not in message] == []


def test_the_support_and_the_first_stage_keep_to_their_own():
    assert "cannot stand here" in refusal(loads, edited("0 <= xi <= 8", "abs(xi - x) <= 8"))
    assert "cannot stand here" in refusal(loads, spec('minimize = "pos(max(x - d))"'))
    assert "not convex" in refusal(loads, spec('subject_to = ["norm(x, 1) >= 1"]'))


def test_deep_nesting_under_an_uncertain_factor_is_refused_at_once():
    nested = "abs(" * 40 + "x[0]" + ")" * 40
    text = spec(recourse=f'minimize = "y"\nsubject_to = ["y >= d[0] * {nested}"]')
    assert "not convex" in refusal(loads, text)


def test_no_name_is_reserved():
    text = edited("price = [2, 3]", "max = [2, -3]\nlargest = 1\nfor = 0", "price @ y", "OBJECTIVE")
    problem = loads(text.replace("OBJECTIVE", "abs(max) @ max(y, largest) + for + max(max)"))
    assert evaluate(problem, {"x": [0, 0]}).costs == pytest.approx([2 + 6 + 2, 6 + 12 + 2])
    assert contents(loads(dumps(problem))) == contents(problem)


@pytest.fixture(scope="module")
def budgeted():
    first = 'minimize = "pos(norm(x - 1, 1) - 1)"\nsubject_to = ["norm(x, 1) <= 4"]'
    return loads(spec(first, 'minimize = "2 * pos(d[1] + 1 - x[1])"'))


def test_epigraph_variables_are_no_part_of_a_decision(budgeted):
    assert evaluate(budgeted, {"x": [0, 3, -1]}).costs == pytest.approx([4, 8, 4])
    assert "breaks" in refusal(evaluate, budgeted, {"x": [2, 2, -1]})
    assert "not a first-stage variable" in refusal(with_fixed, budgeted, {"largest": 1})
    assert "do not satisfy" in refusal(with_fixed, budgeted, {"x": [2, 2, -1]})
    assert solve(with_fixed(budgeted, {"x": [0, 3, -1]})).upper == pytest.approx(16 / 3)


def test_epigraph_variables_stay_so_in_a_written_spec(budgeted):
    assert contents(loads(dumps(budgeted))) == contents(budgeted)


@pytest.mark.parametrize(
    ("first", "recourse", "part"),
    [
        ('minimize = "t"', "y", "not bounded from below"),
        ('maximize = "t"\nsubject_to = ["t >= x"]', "y", "less is not always better"),
        ('subject_to = ["t == x[0]"]', "y", "less is not always better"),
        ('subject_to = ["t >= x"]', "y - t", "used by the recourse"),
    ],
)
def test_a_variable_that_is_no_epigraph_cannot_be_listed_as_one(first, recourse, part):
    text = spec(f'epigraph = ["t"]\n{first}', f'minimize = "pos({recourse})"')
    assert part in refusal(loads, text)


def test_a_first_stage_with_maxima_has_the_optimum_that_cvxpy_finds(budgeted):
    x = cp.Variable(3)
    cost = cp.pos(cp.norm1(x - 1) - 1) + 2 * cp.sum(cp.pos(SAMPLES[:, 1] + 1 - x[1])) / 3
    expected = cp.Problem(cp.Minimize(cost), [cp.norm1(x) <= 4]).solve(solver="CLARABEL")
    solution = solve(budgeted)
    assert solution.upper == pytest.approx(expected, abs=1e-6)
    assert evaluate(budgeted, solution.decision).mean == pytest.approx(expected, abs=1e-6)


def test_a_model_and_cvxpy_give_the_form_of_the_spec(budgeted):
    model = Model()
    x, d = model.first_stage.variable("x", 3), model.uncertainty.variable("d", 3)
    model.recourse.variable("y")
    model.first_stage.minimize(pos(norm(x - 1, 1) - 1))
    model.first_stage.subject_to(np.sum(abs(x)) <= 4)
    model.uncertainty.support(d >= -5, d <= 5, d[0] >= 0)
    model.uncertainty.samples(SAMPLES)
    model.recourse.minimize(2 * maximum(d[1] + 1 - x[1], 0))
    for _ in range(2):
        assert contents(model.problem(Empirical())) == contents(budgeted)

    x, d = cp.Parameter(3, name="x"), cp.Parameter(3)
    translated = from_cvxpy(
        cp.Problem(cp.Minimize(2 * cp.pos(d[1] + 1 - x[1]))),
        uncertain=d,
        decisions=x,
        first_stage_cost=cp.pos(cp.norm1(x - 1) - 1),
        first_stage_constraints=[cp.norm1(x) <= 4],
        samples=SAMPLES,
    )
    assert contents(translated.first_stage) == contents(budgeted.first_stage)


@pytest.mark.parametrize(
    ("text", "part"),
    [
        ("sum(y[i] for i in range(2))", "no loops"),
        ("sum([y[i] for i in range(2)])", "sum(y)"),
        ("sum(a * b for (a, b) in zip(c, y))", "c @ y"),
        ("y[i] >= 0 for all i", "no loops"),
        ("sum(range(3))", "no loops"),
        ("np.sum(y)", "leave out the module"),
        ("dot(y, y)", "a @ b"),
        ("1 if 2 else 3", "no conditions"),
        ("|1|", "abs(a)"),
    ],
)
def test_python_habits_get_the_array_form(text, part):
    assert part in refusal(Parser({}).expression, text)
