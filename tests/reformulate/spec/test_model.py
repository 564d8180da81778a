from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from reformulate import Robust, Wasserstein
from reformulate.spec.file import load, loads
from reformulate.spec.model import Model, diag
from tests.support.cases import spec_path
from tests.support.specs import NEWSVENDOR, contents, refusal


def test_a_model_gives_what_its_spec_file_gives():
    model = Model("Location and transportation (Zeng and Zhao, 2013)")
    capacity = model.first_stage.variable("capacity", 3)
    site = model.first_stage.variable("site", 3, binary=True)
    g, y = model.uncertainty.variable("g", 3), model.recourse.variable("y", (3, 3))
    model.first_stage.minimize([400, 414, 326] @ site + np.array([18, 25, 20]) @ capacity)
    model.first_stage.subject_to(capacity >= 0, capacity <= 800 * site)
    model.uncertainty.support(g >= 0, g <= 1, g[0] + g[1] <= 1.2, sum(g) <= 1.8)
    model.recourse.minimize(np.sum(np.array([[22, 33, 24], [33, 23, 30], [20, 25, 27]]) * y))
    model.recourse.subject_to(y >= 0, (y[i].sum() <= capacity[i] for i in range(3)))
    model.recourse.subject_to(np.array([206, 274, 220]) + 40 * g <= y.sum(axis=0))
    assert contents(model.problem(Robust())) == contents(load(spec_path("location")))


def test_frames_series_and_floats():
    model = Model()
    x, xi = model.first_stage.variable("x", 2), model.uncertainty.variable("xi", 2)
    y = model.recourse.variable("y", 2)
    model.first_stage.minimize(diag(x).sum())
    model.first_stage.subject_to(x >= 0, x <= 10)
    model.uncertainty.support(xi >= 0, xi <= 8)
    model.uncertainty.samples(pd.DataFrame({"b": [2, 4], "a": [1.0, 3.0]}), columns=["a", "b"])
    model.recourse.minimize((pd.Series([2, 3]) * y).sum())
    model.recourse.subject_to(y >= 0, y >= np.hstack([xi[0], xi[1]]) - x)
    assert contents(model.problem(Wasserstein(0.1))) == contents(loads(NEWSVENDOR))


def test_a_symbol_can_be_the_radius():
    model = Model()
    radius, xi = model.symbol("r"), model.uncertainty.variable("xi")
    model.uncertainty.samples([1, 2, 3], weights=np.ones(3) / 3)
    model.recourse.minimize(xi)
    problem = model.problem(Wasserstein(2 * radius))
    assert str(problem.ambiguity.radius) == "2*r"
    assert problem.uncertainty.weights.tolist() == [Fraction(1, 3)] * 3


@pytest.mark.parametrize(
    ("mistake", "part"),
    [
        (lambda stage, x: stage.subject_to(0 <= x <= 1), "write the parts apart"),
        (lambda stage, x: stage.subject_to(x > 0), "write <=, >= or =="),
        (lambda stage, x: stage.subject_to(x), "not a constraint"),
        (lambda stage, x: stage.subject_to(True), "not a constraint"),
        (lambda stage, x: stage.minimize(-abs(x[0])), "abs(x[0]) is not convex"),
        (lambda stage, x: stage.minimize(max(x[0], x[1])), "maximum(a, b)"),
        (lambda stage, x: stage.minimize(x[0] * float("nan")), "not a finite number"),
        (lambda stage, x: Model().first_stage.subject_to(x >= 0), "another model"),
        (lambda stage, x: [stage.minimize(x[0]), stage.minimize(x[1])], "already"),
        (lambda stage, x: stage.variable("z[2]"), "not a name"),
    ],
)
def test_mistakes_are_refused(mistake, part):
    stage = Model().first_stage
    assert part in refusal(mistake, stage, stage.variable("x", 2))
