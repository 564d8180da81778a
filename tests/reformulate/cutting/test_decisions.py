import math
from fractions import Fraction

import numpy as np
import pytest

from reformulate.cutting.decisions import feasible_decision
from reformulate.cutting.polyhedron import Polyhedron
from reformulate.spec.file import load
from tests.support.brackets import transport
from tests.support.cases import spec_path
from verify.oracle import true_value
from verify.strategies import draw_instances


def test_complete_recourse_needs_no_enumeration(monkeypatch):
    monkeypatch.delattr(Polyhedron, "generators")
    x = feasible_decision(
        load(spec_path("restaurant")), np.array([-1e-9, 100.123456789, 49.8765433])
    )
    assert x[0] == 0
    assert sum(x) == 150
    assert float(x[1]) == pytest.approx(100.123456789)


def test_the_induced_constraint_holds_exactly():
    # Demand can reach 206 + 274 + 220 + 40 * 1.8 = 772.
    problem = load(spec_path("location"))
    x = feasible_decision(problem, np.array([457.9999993, 1e-8, 313.9999999, 1 - 1e-9, 1e-11, 1]))
    assert (sum(x[:3]), list(x[3:]), x[1]) == (772, [1, 0, 1], 0)
    assert feasible_decision(problem, np.array([400.0, 0, 372, 0, 0, 0])) is None


@pytest.mark.parametrize("radius", [0, 1])
def test_a_sample_average_needs_only_its_samples(radius):
    problem = transport(2, 3, 5, radius=radius)
    demand = 3 * Fraction(45) if radius else problem.uncertainty.samples.sum(axis=1).max()
    assert 7 * sum(feasible_decision(problem, np.array([1.0, 2.0]))) == demand


def test_no_decision_is_made_from_nan():
    assert feasible_decision(load(spec_path("spot-market")), np.array([math.nan])) is None


def test_repaired_decisions_have_a_finite_cost():
    random = np.random.default_rng(0)
    for problem in draw_instances(15, "incomplete", seed=2, first_stage=True):
        first = problem.first_stage
        x = feasible_decision(problem, 3 * random.normal(size=first.size))
        if x is None:
            assert true_value(problem).lower == math.inf
        else:
            assert (first.A @ x <= first.b).all()
            assert true_value(problem, x).finite
