import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from reformulate import Chebyshev
from reformulate.conic.template import Instance
from reformulate.cutting import stages
from reformulate.derivation.derive import derive
from reformulate.problem.risk import CVaR
from reformulate.solving.solve import solve
from reformulate.spec.file import load
from reformulate.spec.matrices import from_matrices
from tests.support.ambiguous import MOMENT_SETS, assert_proved, generated, moment_lp
from tests.support.cases import EXPECTED, spec_path
from tests.support.certificates import cover, hinge
from tests.support.instances import hinge_data, hinges
from verify.checker import check


def newsvendor(samples, given, **more):
    E = np.eye(len(samples[0]))
    return from_matrices(
        W=np.vstack([E, E]),
        q=np.ones(len(E)),
        T=np.vstack([-E, 9 * E]),
        H=np.vstack([E, -9 * E]),
        c=np.zeros(len(E)),
        samples=samples,
        ambiguity=given,
        **more,
    )


@pytest.mark.parametrize("method", ["auto", "conic", "exact"])
def test_the_example(method):
    problem = load(spec_path("chebyshev"))
    solution = solve(problem, method=method)
    assert_proved(problem, solution)
    assert solution.upper == pytest.approx(EXPECTED["chebyshev"]["value"], abs=1e-6)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e6])
@pytest.mark.parametrize("gamma2", [0, 3])
def test_scarfs_rule(unit, gamma2):
    problem = newsvendor([[8 * unit], [12 * unit]], Chebyshev(0, gamma2))
    solution = solve(problem)
    assert_proved(problem, solution)
    deviation = 2 * unit * math.sqrt(1 + gamma2)
    assert solution.upper == pytest.approx(3 * deviation, rel=1e-6, abs=1e-7)
    assert solution.decision["x"] == pytest.approx([10 * unit + deviation * 4 / 3], rel=1e-3)


@pytest.mark.parametrize("given", MOMENT_SETS)
@pytest.mark.parametrize("growth", [0, 1])
def test_one_parameter_against_a_moment_lp(given, growth):
    weights = [0.25, 0.75]
    data = {"samples": [[0.5], [2.5]], "weights": weights, "Q": [[growth]], "h": [-2, 0]}
    problem = hinge(radius=None, ambiguity=given, **data)
    solution = solve(problem)
    assert_proved(problem, solution)
    points = np.linspace(0, 4, 2001)
    losses = (1 + growth * points) * np.maximum(points - 2, 0)
    value = moment_lp(losses, points, 2, 0.75, given)
    assert value - 1e-8 <= solution.upper <= value + 1e-5
    assert solution.programs["copositive"].value >= value - 1e-6


def test_a_cost_that_grows_quadratically():
    """`E[xi^2] = mean^2 + 2 mean E[d] + E[d^2]`, and both terms can be at their bounds."""
    data = {"W": [[1]], "q": [0], "Q": [[1]], "T": [[1]], "samples": [[1], [3]]}
    problem = from_matrices(**data, ambiguity=Chebyshev(0.25, 1))
    solution = solve(problem)
    assert_proved(problem, solution)
    assert solution.upper == pytest.approx(4 + 2 * 2 * 0.5 + 2)


def test_a_singular_covariance_keeps_the_mass_on_a_line():
    given = Chebyshev(0.25, 1)
    problem = newsvendor([[8, 16], [12, 24]], given)
    solution = solve(problem)
    assert_proved(problem, solution)
    assert solution.upper == pytest.approx(3 * solve(newsvendor([[8], [12]], given)).upper)
    for atom in solution.worst_case:
        assert atom.point["xi"][1] == pytest.approx(2 * atom.point["xi"][0])


def test_a_loose_first_cone_is_closed(monkeypatch):
    problem = hinges(*hinge_data(4, 12, 4, low=-1, seed=3), None, ambiguity=Chebyshev(1, 4))
    first_cone, closed = solve(problem, method="conic"), solve(problem)
    assert_proved(problem, closed)
    assert first_cone.status == "bounded"
    assert first_cone.upper > closed.upper + 0.05
    for name in ("AFFORDABLE", "THOROUGH"):
        monkeypatch.setattr(stages, name, replace(stages.THOROUGH, vertices=8))
    limited = solve(problem)
    report = check(problem, limited.certificate.to_json())
    assert report.lower == pytest.approx(closed.lower, rel=1e-5)
    assert closed.lower <= report.upper <= first_cone.upper + 1e-6


def test_the_first_cone_is_that_of_the_mended_proposition():
    import cvxpy as cp

    samples = np.exp(np.random.default_rng(0).normal(1, 1, (40, 3))).round(2)
    problem = newsvendor(samples, Chebyshev(0.25, 1), risk=CVaR(Fraction(1, 10)))
    mean, covariance, E = samples.mean(axis=0), np.cov(samples.T, bias=True), np.eye(3)
    x, m, theta, s = cp.Variable(3), cp.Variable(3), cp.Variable(), cp.Variable()
    M = cp.Variable((3, 3), PSD=True)
    # In (xi, p, 1), where p multiplies the overage rows and 1 - p the others.
    xi, p, one = np.eye(7)[:3], np.eye(7)[3:6], np.eye(7)[6:]
    gaps = xi - cp.reshape(x, (3, 1), order="C") @ one
    above = xi.T @ M @ xi + one.T @ cp.reshape(m, (1, 3), order="C") @ xi + s * one.T @ one
    cost = gaps.T @ (9 * (np.ones((3, 1)) @ one - p) - E @ p) - theta * one.T @ one
    rows, constraints = np.vstack([xi, p, np.ones((3, 1)) @ one - p, one]), []
    for form in (above, above - cost):
        rest = form - rows.T @ cp.Variable((10, 10), nonneg=True) @ rows
        constraints.append(rest + rest.T >> 0)
    drift = 0.5 * cp.norm(np.linalg.cholesky(covariance).T @ (m + 2 * M @ mean))
    expected = s + cp.trace((2 * covariance + np.outer(mean, mean)) @ M) + mean @ m + drift
    value = cp.Problem(cp.Minimize(theta + 10 * expected), constraints).solve(solver="CLARABEL")
    assert solve(problem, method="conic", certify=False).upper == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("more", [{}, {"risk": CVaR(Fraction(1, 10))}])
def test_the_conic_bound_is_proved_without_splitting(more):
    samples = np.random.default_rng(0).integers(1, 30, (20, 5))
    solution = solve(newsvendor(samples, Chebyshev(0.25, 1), **more), method="conic")
    *_, piece = solution.certificate.to_json()["upper"]["cells"][0]["pieces"]
    steps = piece["shared"] + piece["groups"][0]["steps"]
    assert [step["rule"] for step in steps] == ["leaf"]
    assert solution.upper == pytest.approx(solution.programs["copositive"].value, rel=1e-6)


def test_another_risk_does_not_reuse_the_exact_work():
    risks = (CVaR(Fraction(1, n)) for n in (2, 3))
    first, second = (newsvendor([[8], [12]], Chebyshev(1, 0), risk=risk) for risk in risks)
    assert Instance.derived(derive(first)).template is not Instance.derived(derive(second)).template


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(n, marks=pytest.mark.slow) for n in range(12, 200))]
)
def test_generated_problems_close(seed):
    problem = generated(seed, MOMENT_SETS)
    solution = solve(problem)
    assert_proved(problem, solution)
    assert all("contradicts" not in program.status for program in solution.programs.values())


@pytest.mark.parametrize(
    ("changes", "value"),
    [
        ({}, 2.5),
        ({"samples": [[1]]}, 1),
        ({"integer": True}, 3),
        ({"S": None, "t": None}, math.inf),
        ({"c": [-1]}, -math.inf),
    ],
)
def test_every_scenario_that_can_be_reached_must_be_covered(changes, value):
    problem = cover(**{"samples": [[1], [2]], "ambiguity": Chebyshev(0, 0), **changes})
    solution = solve(problem)
    assert_proved(problem, solution)
    assert solution.lower == pytest.approx(value)
