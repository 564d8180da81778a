import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from numpy.linalg import norm

from reformulate import bounded_support, dumps, evaluate, loads, sufficiently_expensive
from reformulate.ambiguity.registry import statement_of
from reformulate.printing.inspection import inspect, inspection_text
from reformulate.problem.membership import outside_region
from reformulate.rational.arrays import exact
from tests.support.lifted import PARAMETERS, lift, problem, spec, stated
from tests.support.specs import refusal

mu, Sigma = (np.array(PARAMETERS[name]) for name in ("mu", "Sigma"))
POINTS = np.random.default_rng(0).integers(-4, 5, (400, 3)) / 2

# With its meaning, whether it needs a region, and whether it is bounded.
SUPPORTS = {
    "abs(d - mu) <= 1.5": (lambda d: abs(d - mu).max() <= 1.5, False, True),
    "norm(d, 'inf') <= 1": (lambda d: abs(d).max() <= 1, False, True),
    "2 * max(abs(d[0]), d[1]) <= d[2]": (lambda d: 2 * max(abs(d[0]), d[1]) <= d[2], False, False),
    "norm(d[:1]) <= 1": (lambda d: abs(d[0]) <= 1, False, False),
    "4 * d**2 <= 9": (lambda d: abs(d).max() <= 1.5, False, True),
    "norm(d[:2] - d[1:]) <= 0": (lambda d: d[0] == d[1] == d[2], False, False),
    "d**2 <= 2": (lambda d: (d**2).max() <= 2, True, True),
    "norm(d - mu, 1) <= 3": (lambda d: norm(d - mu, 1) <= 3, True, True),
    "sum(pos(d)) <= 1": (lambda d: d.clip(min=0).sum() <= 1, True, False),
    "norm(d) <= 1.5": (lambda d: d @ d <= 2.25, True, True),
    "norm(d)**2 <= 5": (lambda d: d @ d <= 5, True, True),
    "norm(d[:2]) <= 1": (lambda d: norm(d[:2]) <= 1, True, False),
    "norm(d[:2]) <= d[2]": (lambda d: norm(d[:2]) <= d[2], True, False),
    "norm(d) <= 1 + d[2] / 4": (lambda d: norm(d) <= 1 + d[2] / 4, True, True),
    "(d - mu) @ Sigma @ (d - mu) <= 7": (lambda d: (d - mu) @ Sigma @ (d - mu) <= 7, True, True),
    "3 * d[0]**2 + d[1] <= d[2]": (lambda d: 3 * d[0] ** 2 + d[1] <= d[2], True, False),
    "d[0]**2 + norm(d[1:], 1) <= 2": (lambda d: d[0] ** 2 + norm(d[1:], 1) <= 2, True, True),
    "norm(d[:2]) + norm(d[1:]) <= 3": (lambda d: norm(d[:2]) + norm(d[1:]) <= 3, True, True),
    "max(d[0]**2, d[1]) + abs(d[2]) <= 2": (
        lambda d: max(d[0] ** 2, d[1]) + abs(d[2]) <= 2,
        True,
        False,
    ),
}


@pytest.mark.parametrize("text", SUPPORTS)
def test_a_support_holds_the_scenarios_that_numpy_says(text):
    meaning, has_region, bounded = SUPPORTS[text]
    read, wanted = problem([text]), [bool(meaning(point)) for point in POINTS]
    assert 0 < sum(wanted) < len(wanted)
    assert lift(statement_of(read).cells[0].region, POINTS)[1].tolist() == wanted
    assert bool(read.uncertainty.region) == has_region
    if has_region:
        assert (~outside_region(read.uncertainty.region, exact(POINTS))).tolist() == wanted
    assert evaluate(read, {"x": 0}, POINTS).outside_support == wanted.count(False)
    assert stated(loads(dumps(read))) == stated(read)
    found = bounded_support(read)
    assert found.holds is bounded
    assert bounded or meaning(POINTS[wanted][0] + 1024 * found.direction.astype(float))


def test_any_mixture_comes_back_entry_for_entry():
    draw = random.Random(0)
    for _ in range(10):
        read = problem(draw.choices(list(SUPPORTS), k=4))
        assert stated(loads(dumps(read))) == stated(read)


def test_an_ellipsoid_has_a_constant_bound():
    (row,) = problem(["d @ Sigma @ d + 3 * d[1] <= 7"]).uncertainty.region.norms
    assert not row.bound.symbols and len(row.entries) == 3


@pytest.mark.parametrize(
    ("support", "words"),
    [
        (["norm(d) >= 1"], "not convex"),
        (["norm(d) == 1"], "equality"),
        (["d[0] * d[1] <= 1"], "not convex"),
        (["d @ d >= 1"], "not convex"),
        (["norm(d, 3) <= 1"], "norm(v)"),
        (["norm(outer(d, mu), 2) <= 1"], "spectral"),
        (["norm(d) <= norm(mu)"], "decimal"),
        (["norm(d - x) <= 1"], "piecewise linear"),
        (["d @ d + 1 <= 0"], "empty"),
        (["norm(d) <= 1", "sum(d) >= 1.8"], "empty"),
        (["norm(d, 1) <= 1", "d >= 0.5"], "empty"),
    ],
)
def test_refusals(support, words):
    assert words in refusal(problem, support)


def test_samples_are_tested_exactly():
    problem(["norm(d) <= 1"], samples=[[0.6, 0.8, 0]])
    message = refusal(problem, ["norm(d) <= 1"], samples=[[0, 0, 0], [0.6, 0.8, 1e-30]])
    assert "row 2" in message and "breaks norm([d[0], d[1], d[2]]) <= 1" in message
    assert "--round-samples" in message
    assert "--round-samples" not in refusal(problem, ["norm(d, 1) <= 1"], samples=[[1, 1, 0]])
    twice_root_two = "2.82842712474619009760337744841939615713934375075389"
    problem([f"norm(d[:2]) + norm(d[1:]) <= {twice_root_two}7"], samples=[[1, 1, 1]])
    refusal(problem, [f"norm(d[:2]) + norm(d[1:]) <= {twice_root_two}6"], samples=[[1, 1, 1]])


@pytest.mark.parametrize(("order", "count"), [(1, 30), (2, 30), (2, 1)])
def test_samples_on_a_sphere_are_rounded_into_it(order, count):
    rows = abs(np.random.default_rng(3).normal(size=(count, 3)))
    rows = rows / norm(rows, order, axis=1, keepdims=True) * (1 + 1e-15)
    text = spec([f"norm(d, {order}) <= 1", "d >= 0"], samples=rows.tolist())
    with pytest.warns(UserWarning, match="onto the support"):
        samples = loads(text, round_samples=True).uncertainty.samples
    assert (samples**order).sum(axis=1).max() <= 1
    assert abs(samples.astype(float) - rows).max() < 1e-13
    far = spec([f"norm(d, {order}) <= 0.999"], samples=rows.tolist())
    assert "outside the support" in refusal(loads, far, round_samples=True)


@pytest.mark.parametrize("cost", ["({}) * y", "y + ({}) * pos(x - 1)"])
@pytest.mark.parametrize(
    ("support", "factor", "least"),
    [
        ("norm(d - 2) <= 1", "d[0]", 1),
        ("norm(d) <= 1", "d @ [2, 3, 6]", -7),
        ("norm(d, 1) <= 1", "d @ [2, 3, 6]", -6),
        ("d @ diag([1, 4, 4]) @ d <= 1", "d @ [2, 6, 12]", -7),
    ],
)
def test_only_scenarios_in_the_region_count(cost, support, factor, least):
    sound = problem([support], cost=cost.format(f"{factor} - {least}"))
    assert sufficiently_expensive(sound).holds
    message = refusal(problem, [support], cost=cost.format(f"{factor} - {least} - 0.25"))
    assert "unbounded" in message or "wrong sign" in message


def test_the_scenario_of_a_failure_is_in_the_region():
    sound = problem(["norm(d - 2) <= 1", "sum(d) >= 7.5"], cost="d[0] * y")
    for Q, q in (0, -1), (1, Fraction(-12, 5)):
        costs = replace(sound.recourse, Q=sound.recourse.Q * Q, q=[q])
        found = sufficiently_expensive(replace(sound, recourse=costs))
        assert found.holds is False and Q * found.scenario[0] + q < 0
        assert ((found.scenario - 2) ** 2).sum() <= 1 and found.scenario.sum() >= 7.5


def test_inspect_counts_a_norm_once_and_knows_that_it_bounds():
    report = inspect(problem(["norm(d, 1) <= 1", "norm(d) <= 1", "d[0] >= 0"]))
    assert report["sizes"]["support_constraints"] == 3
    assert "Bounded support: yes" in inspection_text(report)
