import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from reformulate import CVaR, Disutility, Expectation, InputError, from_matrices, loads
from reformulate.backends import highs
from reformulate.studies.evaluation import evaluate, risk_of

STOCK = """
[first_stage]
variables = ["x"]
minimize = "2 * x + 1"
subject_to = ["0 <= x <= 9"]
[uncertainty]
variables = ["xi"]
support = ["0 <= xi <= 8"]
samples = [[1], [4]]
weights = [0.75, 0.25]
[recourse]
variables = ["y"]
minimize = "5 * y"
subject_to = ["y >= xi - x", "0 <= y <= 6"]
[ambiguity]
kind = "empirical"
[risk]
kind = "cvar"
level = 0.5
"""


def one_lp(price, W, side, equality):
    def run(cost):
        rows = {"A_ub": -W[~equality], "b_ub": -side[~equality]}
        return linprog(cost, **rows, A_eq=W[equality], b_eq=side[equality], bounds=(None, None))

    if run(0 * price).status == 2:
        return math.inf
    found = run(price)
    return found.fun if found.status == 0 else -math.inf


@given(st.integers(0, 10**6))
def test_costs_are_those_of_one_lp_a_sample(seed):
    random = np.random.default_rng(seed)
    M, N = random.integers(1, 7), random.integers(1, 4)

    def draw(*shape):
        return random.integers(-2, 3, shape)

    W, T, Tx, h, H = draw(M, N), draw(M, 2), draw(M, 2), draw(M) - 2, draw(M, 1)
    q, Q = W.T @ random.integers(0, 3, M), draw(N, 2) * (seed % 2)
    equality, xi = random.random(M) < 0.15, random.integers(-4, 5, (12, 2)) / 4
    problem = from_matrices(
        W=W, q=q, Q=Q, T=T, Tx=[Tx], h=h, H=H, c=[3], recourse_equality=equality, validate=False
    )
    expected = [
        1.5 + one_lp(Q @ p + q, W, (T + 0.5 * Tx) @ p + h + H @ [0.5], equality) for p in xi
    ]
    assert evaluate(problem, {"x": [0.5]}, xi).costs == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_20000_samples_of_20_items_need_two_lps_an_item(monkeypatch, unit):
    solves, run = [], highs.run
    monkeypatch.setattr(highs, "run", lambda *given: solves.append(1) or run(*given))
    E, xi = np.eye(20), unit * np.random.default_rng(0).random((20_000, 20))
    problem = from_matrices(
        W=np.vstack([E, E]), q=[1] * 20, T=np.vstack([-E, 10 * E]), H=np.vstack([E, -10 * E])
    )
    x = np.full(20, 0.6 * unit)
    costs = evaluate(problem, {"x": x}, xi).costs
    assert costs == pytest.approx(np.maximum(x - xi, 10 * (xi - x)).sum(axis=1), rel=1e-9, abs=0)
    assert len(solves) <= 40


def test_a_huge_capacity_hides_no_infeasibility():
    problem = from_matrices(W=[[1], [-1], [-1]], q=[1], T=[[1], [0], [0]], h=[0, -1, -1e12])
    assert evaluate(problem, {}, [[1], [1.00001]]).costs.tolist() == [1, math.inf]


RISKS = [Expectation(), CVaR(Fraction(1)), CVaR(Fraction(1, 4)), CVaR(Fraction(1, 100))]
RISKS += [Disutility((0, 3, Fraction(1, 2), 1, 3), (-1, -4, 0, -9, -2)), Disutility((1, 2), (1, 0))]


@given(
    st.sampled_from(RISKS), st.lists(st.tuples(st.integers(-5, 5), st.integers(1, 4)), min_size=1)
)
def test_risk_is_the_value_of_its_lp(risk, atoms):
    costs, weights = np.array(atoms, dtype=float).T
    weights /= weights.sum()
    pieces = np.array([risk.slopes, risk.intercepts], dtype=float).T
    rows = np.vstack([np.c_[np.full(len(costs), -a), -np.eye(len(costs))] for a, _ in pieces])
    bounds = np.concatenate([-a * costs - b for a, b in pieces])
    expected = linprog([1, *weights], rows, bounds, bounds=(None, None)).fun
    assert risk_of(risk, costs, weights) == pytest.approx(expected, abs=1e-9)


def test_infinite_costs():
    costs, weights = np.array([-math.inf, 2, 4]), np.array([0.5, 0.25, 0.25])
    levels = [risk_of(CVaR(Fraction(n, 4)), costs, weights) for n in (1, 2, 3)]
    assert levels == [4, 3, -math.inf] and risk_of(Expectation(), costs, weights) == -math.inf
    assert risk_of(Expectation(), np.array([-math.inf, math.inf]), weights[1:] * 2) == math.inf


def test_weights_first_stage_cost_and_files(tmp_path):
    problem = loads(STOCK)
    own = evaluate(problem, {"x": 2})
    assert (own.costs.tolist(), own.mean, own.risk) == ([5, 15], 7.5, 10)
    (tmp_path / "test.csv").write_text("w,demand\n0.9,3\n0.1,8.5\n")
    held = evaluate(problem, {"x": 2}, tmp_path / "test.csv", columns=["demand"], weights="w")
    assert (held.risk, held.infeasible, held.outside_support) == (math.inf, 1, 1)
    assert "infeasible for 1" in str(held)


@pytest.mark.parametrize(
    ("decision", "samples", "cause"),
    [
        ({"x": 10}, None, "breaks x <= 9"),
        ({}, None, "x has no value"),
        ({"x": 1, "z": 1}, None, "'z' is not"),
        (None, None, "there is none"),
        ({"x": 1}, np.array([[math.nan]]), "row 1"),
        ({"x": 1}, np.zeros((0, 1)), "none to evaluate"),
    ],
)
def test_bad_input_is_refused(decision, samples, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(loads(STOCK), decision, samples)
