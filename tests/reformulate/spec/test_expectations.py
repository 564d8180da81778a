import random
from fractions import Fraction

import numpy as np
import pytest
from numpy.linalg import eigvalsh
from numpy.linalg import norm as length

from reformulate import Model, Robust, Wasserstein, dumps, loads
from reformulate.entries.program import Cone
from reformulate.rational.polynomial import Symbol
from reformulate.spec.model import E, norm, outer, pos
from tests.support.lifted import PARAMETERS, holds_distributions, problem, spec, stated
from tests.support.specs import edited, refusal

mu, Sigma = (np.array(PARAMETERS[name]) for name in ("mu", "Sigma"))
ATOMS = np.random.default_rng(0).integers(-4, 5, (300, 4, 3)) / 2


def mean(values):
    return values.mean(axis=0)


def second(d):
    return d.T @ d / len(d)


MEANINGS = {
    "E(d[0]) == 0.25": lambda d: mean(d[:, 0]) == 0.25,
    "-0.5 <= E(d) <= 1": lambda d: mean(d).min() >= -0.5 and mean(d).max() <= 1,
    "E((d - mu)**2) >= 1": lambda d: mean((d - mu) ** 2).min() >= 1,
    "E(d[0] * d[1] + 2) <= E(d[2]) + 2": lambda d: mean(d[:, 0] * d[:, 1]) <= mean(d[:, 2]),
    "E(d @ Sigma @ d) <= 10": lambda d: (second(d) * Sigma).sum() <= 10,
    "E(outer(d - mu, d - mu)) << 1.5 * Sigma": (
        lambda d: eigvalsh(1.5 * Sigma - second(d - mu))[0] >= 0
    ),
    "E(outer(d, d)) >> Sigma / 8": lambda d: eigvalsh(second(d) - Sigma / 8)[0] >= 0,
    "E(outer(d, d)) <= Sigma": lambda d: (second(d) <= Sigma).all(),
    "E(abs(d - mu)) <= 1.25": lambda d: mean(abs(d - mu)).max() <= 1.25,
    "E(max(d)) + 2 * E(neg(d[0])) <= 2": lambda d: mean(d.max(1) - 2 * d[:, 0].clip(max=0)) <= 2,
    "E(min(d)) >= -1": lambda d: mean(d.min(1)) >= -1,
    "E(norm(d - mu)) <= 2.2": lambda d: mean(length(d - mu, axis=1)) <= 2.2,
    "E(norm(d, 1) + norm(d, 'inf')) <= 5": lambda d: mean(abs(d).sum(1) + abs(d).max(1)) <= 5,
    "E(norm(d - mu)**2) >= 5": lambda d: mean(length(d - mu, axis=1) ** 2) >= 5,
    "E(pos(d - mu)**2) <= 1": lambda d: mean((d - mu).clip(min=0) ** 2).max() <= 1,
    "E(max(3 * d[0]**2, abs(d[1]), 1)) <= 5": (
        lambda d: mean(np.maximum(3 * d[:, 0] ** 2, abs(d[:, 1]).clip(min=1))) <= 5
    ),
    "abs(E(d) - mu) <= 0.75": lambda d: abs(mean(d) - mu).max() <= 0.75,
    "norm(E(d - mu)) <= 1.1": lambda d: length(mean(d) - mu) <= 1.1,
    "norm(E(d) - mu, 1) <= 1.5": lambda d: length(mean(d) - mu, 1) <= 1.5,
    "norm(E(outer(d, d)) - Sigma) <= 3.1": lambda d: length(second(d) - Sigma) <= 3.1,
    "E(d - mu) @ Sigma @ E(d - mu) <= 3": lambda d: (mean(d) - mu) @ Sigma @ (mean(d) - mu) <= 3,
    "E((d[0] - E(d[0]))**2) >= 1": lambda d: d[:, 0].var() >= 1,
    "norm(E(d)) + max(E(abs(d))) <= 2.6": lambda d: length(mean(d)) + mean(abs(d)).max() <= 2.6,
    "3 * E(d[0])**2 + abs(E(d[1])) + E(abs(d[2])) <= 2": (
        lambda d: 3 * mean(d[:, 0]) ** 2 + abs(mean(d[:, 1])) + mean(abs(d[:, 2])) <= 2
    ),
}


@pytest.mark.parametrize("text", MEANINGS)
def test_a_constraint_holds_the_distributions_that_numpy_says(text):
    read = problem(subject_to=[text])
    wanted = [bool(MEANINGS[text](atoms)) for atoms in ATOMS]
    assert 5 < sum(wanted) < len(wanted) - 5
    assert holds_distributions(read.ambiguity.subject_to, ATOMS).tolist() == wanted
    assert stated(loads(dumps(read))) == stated(read)


def test_any_mixture_of_constraints_comes_back_entry_for_entry():
    draw = random.Random(0)
    for _ in range(15):
        read = problem(subject_to=draw.choices(list(MEANINGS), k=5))
        assert stated(loads(dumps(read))) == stated(read)


def test_a_written_constraint_is_one_bound_and_keeps_its_centre():
    texts = ["E(outer(d - mu, d - mu)) == Sigma", "abs(E(d) - mu) <= 1", "norm(E(d[0])) <= 1"]
    read = problem(subject_to=texts).ambiguity.subject_to
    shapes = [(bound.cone, len(bound.offsets)) for bound in read.bounds]
    assert shapes == [(Cone.ZERO, 6), (Cone.NONNEGATIVE, 6), (Cone.NONNEGATIVE, 2)]
    assert read.cell.moments[0].substitute({Symbol("xi", (0,)): Fraction(1, 2)}) == 0
    assert (read.bounds[0].offsets[0], read.auxiliaries, read.cell.region.lifted) == (-2, 0, 0)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("E(abs(d)) >= 1", "smaller side"),
        ("E(abs(d)) == 1", "equality"),
        ("abs(E(abs(d)) - 1) <= 1", "not convex"),
        ("norm(E(abs(d))) <= 1", "2-norm"),
        ("norm(E(d)) >= 1", "not convex"),
        ("E(d[0]) * E(d[1]) <= 1", "not convex"),
        ("E(d**2) - E(d)**2 <= 1", "give the mean"),
        ("E(abs(d - E(d))) <= 1", "give the mean"),
        ("E(d * abs(d)) <= 1", "can be negative"),
        ("E(max(d)**2) <= 1", "can be negative"),
        ("E((pos(d) - 1)**2) <= 1", "not convex"),
        ("E(max(-d**2, 0)) <= 1", "not convex"),
        ("E(d) <= d", "outside E"),
        ("abs(d) <= 1", "support"),
        ("E(d) <= x", "decision"),
        ("E(max(y, d)) <= 1", "decision"),
        ("E(d**4) <= 3", "degree"),
        ("E(abs(d**2)) * E(d) <= 3", "not convex"),
        ("P(d >= 1) <= 0.1", "E(pos(d - a))"),
        ("E(d >= 1) <= 0.1", "probability"),
        ("E(exp(d)) <= 2", "total-variation"),
        ("E[d] <= 2", "parentheses"),
        ("E(outer(d, mu)) << Sigma", "not symmetric"),
        ("E(outer(d, d)) == Sigma + outer(mu, [1e-9, 0, 0])", "(M + M.T)/2"),
        ("E(outer(d, d)) << 1", "diag"),
        ("E(d) >> mu", "square"),
        ("diag(E(abs(d))) << Sigma", "semidefinite"),
        ("norm(E(d)) <= -1", "empty"),
        ("E(d + 1) <= E(d)", "empty"),
    ],
)
def test_what_cannot_be_stated_is_refused_at_its_line(text, words):
    message = refusal(problem, subject_to=[text])
    assert words in message and "line 19" in message


def test_only_the_set_takes_expectations_and_semidefinite_orders():
    for old, new, words in [
        ("y >= xi - x", "y >= E(xi) - x", "[ambiguity] subject_to"),
        ("y >= xi - x", "y >= pos(xi * xi)", "product of two uncertain"),
        ("y >= xi - x", "y >= abs(xi) * abs(xi)", "not piecewise linear"),
        ("y >= xi - x", "y >= norm(xi)", "piecewise linear"),
        ("y >= xi - x", "diag(y) >> 0", "entry by entry"),
        ("0 <= xi <= 8", "abs(E(xi)) <= 8", "[ambiguity] subject_to"),
    ]:
        assert words in refusal(loads, edited(old, new))


def test_a_symbol_needs_a_value():
    text = spec(subject_to=["E(d) <= r"]).replace("mu =", 'symbols = ["r"]\nmu =')
    assert "--set" in refusal(loads, text)
    assert stated(loads(text, parameters={"r": 2})) == stated(problem(subject_to=["E(d) <= 2"]))


def test_no_name_is_reserved():
    text = spec(["norm(E - norm) <= 9"], ["E(outer(E, E)) << outer", "E(abs(E)) <= 1"])
    for old, new in ("d[3]", "E[3]"), ("sum(d)", "sum(E)"), ("mu =", "norm ="), ("Sigma", "outer"):
        text = text.replace(old, new)
    plain = problem(["norm(d - mu) <= 9"], ["E(outer(d, d)) << Sigma", "E(abs(d)) <= 1"])
    assert stated(loads(text)) == stated(loads(dumps(loads(text)))) == stated(plain)


def test_a_model_states_what_a_spec_does():
    model = Model()
    d = model.uncertainty.variable("d", 3)
    model.recourse.minimize(pos(d.sum()))
    assert "Robust()" in refusal(model.problem)
    model.uncertainty.support(norm(d - mu) <= 3)
    model.uncertainty.samples([[0, 1, 0]])
    model.ambiguity.subject_to(E(d) == mu, Sigma >> E(outer(d, d)))
    assert "not convex" in refusal(model.ambiguity.subject_to, E(abs(d)) <= 1, E(abs(d)) >= 1)
    assert "another model" in refusal(
        model.ambiguity.subject_to, E(Model().uncertainty.variable("d")) <= 1
    )
    texts = ["norm(d - mu) <= 3"], ["E(d) == mu", "E(outer(d, d)) << Sigma"]
    assert stated(model.problem()) == stated(model.problem(Robust())) == stated(problem(*texts))
    ball = problem(*texts, samples=[[0, 1, 0]], ambiguity='kind = "wasserstein"\nradius = 2')
    assert stated(model.problem(Wasserstein(2))) == stated(ball)
