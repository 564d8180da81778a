import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from reformulate import Wasserstein
from reformulate.cutting import stages
from reformulate.errors import InputError
from reformulate.rational.arrays import floats
from reformulate.solving.solve import solve
from reformulate.spec.file import load
from reformulate.spec.matrices import from_matrices
from tests.support.ambiguous import BALLS, assert_proved, generated, grid, transport_lp
from tests.support.cases import EXPECTED, spec_path
from tests.support.certificates import cover
from tests.support.instances import hinge_data, hinges
from verify.checker import check


def regularised_deviations(features, labels, radius):
    """Mean absolute residuals, plus the radius times the largest column sum of `|(X, -I)|`."""
    (count, K), L = features.shape, labels.shape[1]
    design = sparse.kron(sparse.eye(L), np.column_stack([features, np.ones(count)]))
    sums = sparse.kron(np.ones((1, L)), sparse.eye(K, K + 1))
    residuals = sparse.eye(L * count)
    equal = sparse.hstack([design, -design, residuals, -residuals, np.zeros((L * count, 1))])
    less = sparse.hstack([sums, sums, sparse.csr_array((K, 2 * L * count)), -np.ones((K, 1))])
    costs = np.r_[np.zeros(2 * L * (K + 1)), np.full(2 * L * count, 1 / count), radius]
    bounds = [(0, None)] * (len(costs) - 1) + [(1, None)]
    return linprog(costs, less, np.zeros(K), equal, labels.T.ravel(), bounds).fun


@pytest.mark.parametrize(("name", "tasks"), [("regression", 1), ("multi-task", 2)])
def test_the_regulariser_holds_the_labels_coefficient(name, tasks):
    problem = load(spec_path(name))
    solution = solve(problem, method="conic")
    assert_proved(problem, solution)
    data, radius = floats(problem.uncertainty.samples), float(problem.ambiguity.radius)
    value = regularised_deviations(data[:, :-tasks], data[:, -tasks:], radius)
    assert value == pytest.approx(EXPECTED[name]["value"], abs=1e-7)
    assert solution.upper == pytest.approx(value, abs=1e-7)
    for program in solution.programs.values():
        assert (program.value, program.relation) == (pytest.approx(value), "equal")


def absolute_values(M, norm):
    E = np.eye(len(M))
    return from_matrices(
        W=np.vstack([E, E]),
        q=np.ones(len(M)),
        T=np.vstack([M, -M]),
        samples=[[0] * M.shape[1]],
        nonnegative=False,
        ambiguity=Wasserstein(1, 1, norm),
    )


@pytest.mark.parametrize(("norm", "dual"), [(1, np.inf), (2, 2), ("inf", 1)])
def test_the_hard_case_is_a_matrix_norm(norm, dual):
    M = np.random.default_rng(1).integers(-4, 5, (5, 4))
    signs = np.array(list(itertools.product((1, -1), repeat=5)))
    problem = absolute_values(M, norm)
    solution = solve(problem)
    assert_proved(problem, solution)
    assert solution.upper == pytest.approx(np.linalg.norm(signs @ M, dual, axis=1).max())
    assert solution.programs["copositive"].relation == ("equal" if norm == 1 else "upper")
    far = max(solution.worst_case, key=lambda atom: np.abs(atom.point["xi"]).max())
    assert far.weight * np.linalg.norm(far.point["xi"], float(norm)) == pytest.approx(1)


@pytest.mark.parametrize("ball", BALLS)
@pytest.mark.parametrize("listed", [500, 0])
def test_a_box_against_transport_to_a_grid(ball, listed, monkeypatch):
    monkeypatch.setattr(stages, "AFFORDABLE", replace(stages.AFFORDABLE, vertices=listed))
    A, b, samples = hinge_data(2, 4, 3, low=-1, seed=2)
    samples = samples.round(1)
    problem = hinges(A, b, samples, None, ambiguity=replace(ball, radius=0.3))
    solution = solve(problem)
    assert_proved(problem, solution)
    points = grid(2, 40, top=1.0)
    losses = np.maximum(points @ A.T - b, 0).sum(axis=1)
    value = transport_lp(losses, points, samples, [0.25] * 4, problem.ambiguity)
    assert value - 1e-8 <= solution.upper <= value + (1e-4 if ball.norm == 2 else 1e-7)


@pytest.mark.parametrize(
    "seed", [*range(30), *(pytest.param(n, marks=pytest.mark.slow) for n in range(30, 400))]
)
def test_generated_problems_close(seed):
    problem = generated(seed, BALLS)
    solution = solve(problem)
    assert_proved(problem, solution)
    program = solution.programs["copositive"]
    assert program.value >= solution.lower - 1e-6
    assert program.relation == "upper" or program.value == pytest.approx(solution.upper, abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "value"),
    [
        ({}, 2.5),
        ({"integer": True}, 3),
        ({"A": [[1]], "b": [2.25]}, math.inf),
        ({"S": None, "t": None}, math.inf),
        ({"c": [-1]}, -math.inf),
    ],
)
def test_every_scenario_must_be_covered(changes, value):
    problem = cover(samples=[[1], [2]], ambiguity=Wasserstein(0.01, 1, 1), **changes)
    solution = solve(problem)
    assert_proved(problem, solution)
    assert solution.lower == pytest.approx(value)


def test_too_many_vertices_are_searched_locally(monkeypatch):
    problem = absolute_values(np.random.default_rng(1).integers(-4, 5, (5, 4)), 2)
    value = solve(problem).upper
    for name in ("AFFORDABLE", "THOROUGH"):
        monkeypatch.setattr(stages, name, replace(stages.THOROUGH, vertices=8))
    solution = solve(problem)
    assert solution.certified.lower and solution.certified.upper
    assert solution.lower <= value <= solution.upper
    assert check(problem, solution.certificate.to_json()).lower == pytest.approx(value)


@pytest.mark.parametrize(
    ("name", "ball", "options", "remedy"),
    [
        ("hinges", Wasserstein(Fraction(1), 2, 1), {}, "order = 1"),
        ("hinges", Wasserstein(Fraction(1), 1, 1), {"delta": 0.1}, "leave delta out"),
    ],
)
def test_a_refusal_names_what_works(name, ball, options, remedy):
    with pytest.raises(InputError) as refusal:
        solve(replace(load(spec_path(name)), ambiguity=ball), **options)
    assert remedy in refusal.value.remedy
