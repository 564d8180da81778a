"""Each way of finding worst pairs gives the same value as the others."""

import math

import numpy as np
import pytest

from reformulate import Robust
from reformulate.cutting import induced, stages, support
from reformulate.cutting.components import split
from reformulate.cutting.float_problem import FloatProblem
from reformulate.cutting.pricing import Effort
from reformulate.cutting.route import bound_below, solve_exactly
from reformulate.deadline import NEVER
from reformulate.spec.file import load
from reformulate.spec.matrices import from_matrices
from tests.support.brackets import assert_closed, assert_proofs_hold, hinges, transport
from tests.support.cases import EXPECTED, spec_path
from verify.oracle import true_value
from verify.strategies import draw_instances

NOTHING_LISTED = Effort(vertices=0, faces=0, work=0)


@pytest.mark.parametrize("name", ["hinges", "hinges-gap", "spot-market", "temporal", "location"])
def test_local_search_finds_the_examples_values(name, monkeypatch):
    monkeypatch.setattr(stages, "AFFORDABLE", NOTHING_LISTED)
    problem = load(spec_path(name))
    bracket = bound_below(problem)
    assert_proofs_hold(problem, bracket)
    assert bracket.lower == pytest.approx(EXPECTED[name]["value"])
    assert "local" in bracket.notes[-1]


def test_local_search_is_valid_and_global_search_takes_over(monkeypatch):
    monkeypatch.setattr(stages, "AFFORDABLE", NOTHING_LISTED)
    for problem in draw_instances(8, "any", seed=5, first_stage=True):
        assert bound_below(problem).lower <= true_value(problem).upper
        assert_closed(problem, solve_exactly(problem))


def test_the_prover_can_confirm_a_local_search(monkeypatch):
    monkeypatch.setattr(stages, "AFFORDABLE", NOTHING_LISTED)
    monkeypatch.setattr(stages, "THOROUGH", NOTHING_LISTED)
    problem = load(spec_path("spot-market"))
    assert_closed(problem, solve_exactly(problem), EXPECTED["spot-market"]["value"])


def test_rays_that_are_not_listed_are_discovered(monkeypatch):
    problem = transport(2, 3, 1, ambiguity=Robust())
    monkeypatch.setattr(induced, "RAY_LIMIT", 0)
    assert_closed(problem, solve_exactly(problem), true_value(problem).lower)


@pytest.mark.parametrize("newton", [0, math.inf])
def test_supports_whose_faces_are_not_listed(newton, monkeypatch):
    monkeypatch.setattr(support, "FACE_LIMIT", 0)
    monkeypatch.setattr(support, "VERTEX_LIMIT", 0)
    monkeypatch.setattr(support, "NEWTON_WORK", newton)
    problems = [hinges(3, 4, 3, budget=1), *(load(spec_path(n)) for n in ("temporal", "location"))]
    for problem in problems:
        assert_closed(problem, solve_exactly(problem), true_value(problem).lower)


def test_independent_items_are_priced_apart():
    assert len(split(FloatProblem(load(spec_path("restaurant"))), NEVER)) == 3
    assert len(split(FloatProblem(load(spec_path("hinges"))), NEVER)) == 1
    # The sum of 30 absolute values has 2^30 vertices. Moving along the signs gains sqrt(30).
    axes = np.eye(30)
    problem = from_matrices(
        W=np.vstack([axes, axes]),
        q=np.ones(30),
        T=np.vstack([axes, -axes]),
        nonnegative=False,
        samples=[(-1) ** np.arange(30)],
        radius=1,
    )
    bracket = bound_below(problem)
    assert bracket.notes == ()
    assert bracket.lower == pytest.approx(30 + math.sqrt(30), rel=1e-8)


def test_many_samples_in_many_dimensions():
    problem, seen = hinges(64, 160, 5), []
    bracket = bound_below(problem, progress=lambda _, upper: seen.append(upper))
    assert_proofs_hold(problem, bracket)
    assert bracket.lower == pytest.approx(seen[-1], rel=1e-8)
    assert len(bracket.worst_case) <= 161
